import { and, type Condition } from '../../../core/filter/logic.js';
import { unique } from '../../../core/group.js';
import type { EntityType } from '../../../core/model/model.js';
import { conjunctsOf } from '../../../core/filter/parts.js';
import { type Filter, isPlainObject } from '../../../core/values/bson.js';
import { keyOf } from '../../../core/values/compare.js';

const MOST_BRANCHES = 4;

/** The paths that a condition holds to one value, or with `$in` to one of a list. */
export function pathsPinnedBy(condition: Condition, operator: '$eq' | '$in'): string[] {
  return (condition === false ? [] : conjunctsOf(condition))
    .flatMap((part) => Object.entries(part))
    .filter(([, test]) => isPlainObject(test) && operator in test)
    .map(([path]) => path);
}

/** Whether MongoDB can find all that it matches by indexes. */
export function isServedByIndex(condition: Condition, isIndexed: (path: string) => boolean): boolean {
  if (typeof condition === 'boolean') return !condition;
  return conjunctsOf(condition).some((part) =>
    Array.isArray(part.$or)
      ? (part.$or as Filter[]).every((branch) => isServedByIndex(branch, isIndexed))
      : [...pathsPinnedBy(part, '$in'), ...pathsPinnedBy(part, '$eq')].some(isIndexed),
  );
}

/**
 * Conditions that together match what this one does. MongoDB sorts all that an `$or` matches, while
 * it reads a single `$in` from an index in order, and stops when the page is full. A branch that no
 * index serves could scan the collection for nothing, so then the condition stays whole.
 */
export function branchesOf(condition: Condition, isIndexed: (path: string) => boolean): Condition[] {
  const conjuncts = typeof condition === 'boolean' ? [] : conjunctsOf(condition);
  const isServed = (branch: Filter): boolean => pathsPinnedBy(branch, '$in').some(isIndexed);
  const choice = conjuncts.find(
    ({ $or }) => Array.isArray($or) && $or.length <= MOST_BRANCHES && $or.every(isServed),
  );
  if (!choice) return [condition];
  const rest = conjuncts.filter((part) => part !== choice);
  return (choice.$or as Filter[]).map((branch) => and(branch, ...rest));
}

/** No entity matches such a branch, as its tenant field holds one value. `mongos` would send it to any shard. */
export function needsTwoTenants(branch: Condition, { tenant }: EntityType): boolean {
  if (!tenant || typeof branch === 'boolean') return false;
  const [first, ...others] = conjunctsOf(branch).flatMap(({ [tenant.field]: test }) =>
    isPlainObject(test) && Array.isArray(test.$in) ? new Set(test.$in.map(keyOf)) : [],
  );
  return first !== undefined && ![...first].some((key) => others.every((keys) => keys.has(key)));
}

/** The rows whose link holds one of `values`, and that pass `rest`. */
export interface LinkBranch {
  readonly field: string;
  readonly values: readonly unknown[];
  readonly rest: Condition;
}

/** Nothing if the branch also tests another link, whose index may serve it better. */
export function asLinkBranch(branch: Condition, { links }: EntityType): LinkBranch | undefined {
  const conjuncts = typeof branch === 'boolean' ? [] : conjunctsOf(branch);
  const [tested, another] = unique(links.map(({ field }) => field)).filter((field) =>
    conjuncts.some((part) => field in part),
  );
  const pin = conjuncts.find((part) => pathsPinnedBy(part, '$in')[0] === tested);
  if (!tested || another || !pin) return undefined;
  const { $in: values, ...others } = pin[tested] as { $in: unknown[] };
  const rest = conjuncts.filter((part) => part !== pin);
  return {
    field: tested,
    values,
    rest: and(Object.keys(others).length === 0 || { [tested]: others }, ...rest),
  };
}
