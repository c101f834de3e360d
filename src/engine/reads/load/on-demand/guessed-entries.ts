import { isDeepStrictEqual } from 'node:util';
import { type BySubject, NO_ENTRIES } from '../../../../core/decision/entry.js';
import type { EntityNode } from '../../../../core/decision/node.js';
import type { Hierarchy } from '../../../../core/model/definition.js';
import { ANYONE, EVERYTHING, isBuiltIn, SIGNED_IN } from '../../../../core/values/refs.js';
import { type Climber, levelsAbove, type Step } from './climb.js';

type ReadEntries = (
  subjects: readonly string[],
  resources: ReadonlySet<string>,
) => Promise<Map<string, BySubject>>;

interface GuessedChains {
  /** Those that the chains are expected to hold. */
  readonly names: Record<Hierarchy, Set<string>>;
  /** The nodes that are yet to be read, as they were guessed. */
  readonly guessed: ReadonlyMap<string, EntityNode | null>;
}

/** Nothing unless every ancestor is known or can be guessed. */
function guessChains({ known, guess, maxDepth }: Climber, start: readonly Step[]): GuessedChains | undefined {
  const names = { subject: new Set([SIGNED_IN, ANYONE]), resource: new Set([EVERYTHING]) };
  const guessed = new Map<string, EntityNode | null>();
  const nodeOf = (ref: string): EntityNode | null | undefined => known(ref) ?? guessed.get(ref);
  const parentsOf = levelsAbove(nodeOf);
  let level = start.filter(({ ref }) => !isBuiltIn(ref));
  for (let depth = 0; level.length > 0; depth++, level = parentsOf(level)) {
    if (depth > maxDepth) return undefined;
    for (const { ref, hierarchy } of level) {
      if (known(ref) === undefined) {
        const node = guess?.(ref);
        if (node === undefined) return undefined;
        guessed.set(ref, node);
      }
      for (const name of nodeOf(ref)?.names ?? []) names[hierarchy].add(name);
    }
  }
  return { names, guessed };
}

/** One request's entries that were read in the same round as their chains, by what those were a short while ago. */
export class GuessedEntries {
  private readonly byResource = new Map<string, { subjects: ReadonlySet<string>; entries: BySubject }>();

  constructor(private readonly read: ReadEntries) {}

  /** Nothing unless the read asked for each of these subjects. */
  on(resource: string, subjects: readonly string[]): BySubject | undefined {
    const found = this.byResource.get(resource);
    return found && subjects.every((name) => found.subjects.has(name)) ? found.entries : undefined;
  }

  /** Reads the entries between the chains of `start`, while `loading` reads those chains. */
  async readBeside(loading: Promise<unknown>, climber: Climber, start: readonly Step[]): Promise<void> {
    const { names, guessed } = guessChains(climber, start) ?? {};
    if (!names || !guessed) return;
    const [found] = await Promise.all([this.read([...names.subject], names.resource), loading]);
    // Entries must not be older than a change to a chain: a deny may have been made just before a move.
    if (![...guessed].every(([ref, node]) => isDeepStrictEqual(climber.known(ref), node))) return;
    for (const name of names.resource)
      this.byResource.set(name, { subjects: names.subject, entries: found.get(name) ?? NO_ENTRIES });
  }
}
