import type { EntityNode } from '../../../../core/decision/node.js';
import { unique } from '../../../../core/group.js';
import type { Hierarchy } from '../../../../core/model/definition.js';

/** An entity whose ancestors in one hierarchy are wanted. */
export interface Step {
  readonly ref: string;
  readonly hierarchy: Hierarchy;
}

type NodeOf = (ref: string) => EntityNode | null | undefined;

export interface Climber {
  readonly maxDepth: number;
  /** `undefined` for one that is yet to be loaded. */
  readonly known: NodeOf;
  /** What the node was a short while ago. That decides only what is read. */
  readonly guess?: NodeOf;
  /** Whether its ancestors are known too. */
  readonly hasChain: (step: Step) => boolean;
  readonly load: (ref: string) => Promise<void>;
  /** Reads more in the round that `loading` has just begun. */
  readonly beside?: (loading: Promise<unknown>) => Promise<void>;
}

/** Gives the parents of one level after another, each parent only once. */
export function levelsAbove(nodeOf: NodeOf): (level: readonly Step[]) => Step[] {
  const seen = { subject: new Set<string>(), resource: new Set<string>() };
  return (level) => {
    const next: Step[] = [];
    for (const { ref, hierarchy } of level) {
      const { parents, tenant } = nodeOf(ref) ?? {};
      const above = parents?.[hierarchy] ?? [];
      for (const parent of tenant && hierarchy === 'resource' ? [...above, tenant] : above) {
        if (!seen[hierarchy].has(parent)) next.push({ ref: parent, hierarchy });
        seen[hierarchy].add(parent);
      }
    }
    return next;
  };
}

/** Loads `refs`, and the ancestors of `start`. It takes a round of reads for each level that was not guessed. */
export async function climb(
  { maxDepth, known, guess, hasChain, load, beside }: Climber,
  refs: readonly string[],
  start: readonly Step[],
): Promise<void> {
  const [parentsOf, likelyParentsOf] = [levelsAbove(known), guess && levelsAbove(guess)];
  const isMissing = (ref: string): boolean => known(ref) === undefined;
  let [level, missing] = [start, [...refs]];
  for (let depth = 0; depth <= maxDepth + 1; depth++) {
    if (missing.length > 0) {
      let likely = likelyParentsOf?.(level) ?? [];
      for (let height = depth; likely.length > 0 && height <= maxDepth; height++) {
        for (const { ref } of likely) if (isMissing(ref)) missing.push(ref);
        likely = likelyParentsOf!(likely);
      }
      const loading = Promise.all(unique(missing).map(load));
      await (beside ? Promise.all([loading, beside(loading)]) : loading);
    }
    level = parentsOf(level).filter((step) => !hasChain(step));
    if (level.length === 0) return;
    missing = level.map(({ ref }) => ref).filter(isMissing);
  }
}
