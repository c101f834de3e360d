import type { Entry } from '../../../core/decision/entry.js';
import { type Inversion, inversionsAt } from '../../../core/decision/monotonic.js';
import { builtInNode } from '../../../core/decision/node.js';
import { chainOf, nodesIn } from '../../../core/decision/snapshot.js';
import { TreegateError } from '../../../core/errors.js';
import { namesOf } from '../../../core/filter/children.js';
import { groupBy, unique } from '../../../core/group.js';
import { isAlias } from '../../../core/values/aliases.js';
import { isBuiltIn } from '../../../core/values/refs.js';
import { knowsOf } from '../../reads/checks.js';
import { nodesByName } from '../../reads/load/nodes.js';
import { type Draft, isMoved } from '../draft.js';
import type { Pair } from '../pair-ledger.js';
import { Affected } from './affected.js';
import { boundedEntries, refsNamed } from './bounds.js';

/**
 * One check of `rules.monotonic`. A move must leave its whole subtree monotonic. Other
 * writes must add no inversion, so that data which was broken by a direct write can still be mended.
 * `awakened` are stored entries that only begin to count with this write, as it creates what they name.
 */
export async function requireNoInversion(
  draft: Draft,
  moved?: string,
  awakened: readonly Entry[] = [],
): Promise<void> {
  const { before, after, model, now } = draft;
  if (!model.rules.monotonic) return;
  const affected = new Affected(draft);
  const edits = [...draft.edits, ...awakened];
  const roots = moved
    ? [moved]
    : await refsAnswering(
        draft,
        edits.map(({ resource }) => resource),
      );
  const small = await affected.smallSubtree(roots);
  const groups = await refsAnswering(draft, [
    ...(moved ? await groupsAround(draft, moved, small) : []),
    ...edits.map(({ subject }) => subject),
  ]);
  const places =
    small && small.length * groups.length <= before.limits.expansionIds
      ? groups.flatMap((group) => small.map((child) => [group, child] as const))
      : await placesWithEntries(draft, groups);

  const [inversion] = await before.resolve(() =>
    places.flatMap(([group, child]) => {
      const found = inversionsAt(model, after, group, child, now);
      if (found.length === 0) return [];
      if (moved && chainOf(after, child, 'resource')?.members.has(moved)) return found;
      if (moved && edits.length === 0) return [];
      const earlier = new Set(
        inversionsAt(model, before, group, child, now).map((each) => JSON.stringify(each)),
      );
      return found.filter((each) => !earlier.has(JSON.stringify(each)));
    }),
  );
  if (inversion) throw await refusal(draft, inversion);
}

/**
 * Holds `rules.monotonic` for every writer. A new entity can count as a move, since stored links and rows may
 * already give it children, and its own rows may adopt others.
 */
export async function guardMonotonic(draft: Draft): Promise<void> {
  const { model, before, entities, written } = draft;
  if (!model.rules.monotonic) return;
  const created = written.filter(({ old }) => !old).map(({ ref }) => ref);
  const adopted = await before.resolve(() =>
    [...(created.length > 0 || draft.data ? entities : [])].flatMap(([ref, node]) => {
      const old = before.node(ref)?.parents.resource;
      return old && node?.parents.resource.some((parent) => !old.includes(parent)) ? ref : [];
    }),
  );
  const waiting = await new Affected(draft).childrenOf(created);
  await requireNoInversion(draft, undefined, await entriesAwaiting(draft, created));
  const moved = written.filter(isMoved).map(({ ref }) => ref);
  for (const root of [...(waiting.length > 0 ? created : []), ...adopted, ...moved])
    await requireNoInversion(draft, root);
}

/** Stored rows and permission documents can name an entity before it exists, by its id or by an alias. */
export async function entriesAwaiting(
  { before, entities }: Draft,
  refs: readonly string[],
): Promise<Entry[]> {
  const nodes = refs.flatMap((ref) => entities.get(ref) ?? []);
  const subjects = nodes.filter(({ type }) => type.isSubject);
  return [
    ...(await boundedEntries(before, 'resource', unique(namesOf(nodes)))),
    ...(await boundedEntries(before, 'subject', unique(namesOf(subjects)))),
  ].filter(({ self }) => !self);
}

/** Those that answer to these names, the entities that the write adds included. */
async function refsAnswering({ before, entities }: Draft, names: readonly string[]): Promise<string[]> {
  const aliases = new Set(names.filter(isAlias));
  const written = aliases.size > 0 ? [...entities.values()] : [];
  return unique([
    ...(await refsNamed(before, names)),
    ...written.flatMap((node) => (node?.names.some((name) => aliases.has(name)) ? node.ref : [])),
  ]);
}

/** The groups with an entry on the moved entity's new chain, or in its subtree if that is small. */
async function groupsAround(
  { before, after }: Draft,
  moved: string,
  subtree: string[] = [],
): Promise<string[]> {
  const names = await before.resolve(() => [
    ...chainOf(after, moved, 'resource')!.members.keys(),
    ...namesOf(nodesIn(after, subtree)),
  ]);
  return (await boundedEntries(before, 'resource', unique(names))).map(({ subject }) => subject);
}

/** Each group with each resource on which it has an entry. */
async function placesWithEntries(draft: Draft, groups: readonly string[]): Promise<Pair[]> {
  const { before, after } = draft;
  const holders = nodesByName([
    ...groups.filter(isBuiltIn).map(builtInNode),
    ...(await before.resolve(() => nodesIn(after, groups))),
  ]);
  const entries = [...(await boundedEntries(before, 'subject', [...holders.keys()])), ...draft.edits];
  const places: Pair[][] = [];
  for (const [name, held] of groupBy(entries, ({ subject }) => subject)) {
    const resources = await refsAnswering(
      draft,
      held.map(({ resource }) => resource),
    );
    for (const { ref } of holders.get(name) ?? []) places.push(resources.map((resource) => [ref, resource]));
  }
  return places.flat();
}

/** `inversion` is for Treegate's own code, since it names entities that the writer may not know of. */
export class NotMonotonic extends TreegateError {
  readonly #inversion: Inversion;

  constructor(inversion: Inversion, [who, lower, higher]: readonly string[]) {
    super(
      'NOT_MONOTONIC',
      `A level cannot fall on the way down the tree. The level of ${who} on ${lower} would be below its level on ${higher}, above it.`,
    );
    this.#inversion = inversion;
  }

  get inversion(): Inversion {
    return this.#inversion;
  }
}

async function refusal({ before, writer }: Draft, inversion: Inversion): Promise<TreegateError> {
  const { group, child, ancestor } = inversion;
  const shown = (ref: string): string => (!writer || knowsOf(before, writer, ref) ? ref : 'a hidden entity');
  return new NotMonotonic(inversion, await before.resolve(() => [group, child, ancestor].map(shown)));
}
