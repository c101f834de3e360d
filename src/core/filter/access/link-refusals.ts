// Most refusals stand on a few folders. Their part of a filter can then be smaller, and an index can serve it.
import { TINY_FILTER_IDS } from '../../limits.js';
import type { Hierarchy } from '../../model/definition.js';
import type { EntityType } from '../../model/model.js';
import type { Filter } from '../../values/bson.js';
import { and, type Condition, idCount, not, or } from '../logic.js';
import type { Names, Tier } from './tiers.js';

/** With the overrides, a page still reads each branch by itself. */
const MOST_BRANCHES = 3;

const namesIn = (tiers: Tier[]): Names[] => tiers.flatMap(({ names }) => [...names.values()]);

/** Whether a document can match them only by a link to a parent. */
export const goByLinks = (refusals: Tier[], type: EntityType, hierarchy: Hierarchy): boolean =>
  type.relationsIn[hierarchy].length === 0 &&
  namesIn(refusals).every(({ own, tenants }) => own.length + tenants.length === 0);

/**
 * Leaves out the parents that no document can have which such refusals reach. Only one of a document's links counts,
 * so one that is refused for its folder is not beneath its owner.
 */
export function besideRefusals(
  refusals: Tier[],
  type: EntityType,
  hierarchy: Hierarchy,
): (names: Names) => Names {
  const refused = namesIn(refusals).flatMap(({ parents }) => parents);
  const prefixes = type.linksIn[hierarchy]
    .map(({ target }) => `${target.name}:`)
    .filter((prefix) => refused.some((ref) => ref.startsWith(prefix)));
  return (names) => ({
    ...names,
    parents: names.parents.filter((ref) => prefixes.some((prefix) => ref.startsWith(prefix))),
  });
}

/**
 * What `allowed` matches and `refused` does not, and in a branch of its own what is refused but `overridden`.
 * MongoDB tests a bare refusal on the link's index, where with its overrides it would read every document.
 */
export function withOverridesApart(
  allowed: Condition,
  refused: Condition,
  overridden: Condition,
): Condition | undefined {
  if (typeof allowed !== 'object' || typeof refused !== 'object' || typeof overridden !== 'object')
    return undefined;
  const branches = Object.keys(allowed).join() === '$or' ? (allowed.$or as Filter[]) : [allowed];
  if (branches.length > MOST_BRANCHES || '$or' in refused || idCount(refused) > TINY_FILTER_IDS)
    return undefined;
  return or(...branches.map((branch) => and(branch, not(refused))), and(refused, not(not(overridden))));
}
