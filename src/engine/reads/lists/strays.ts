/*
 * Someone who sees a whole tenant often has allows that hold in any tenant too, such as on what they own. Each adds a
 * branch beside the equality on the tenant, and then MongoDB cannot read a page from that field's index. So the
 * branches are left out for as long as they match no stray: a document that lies outside the tenant.
 */
import type { ListInputs } from '../../../core/filter/access/compile.js';
import type { Beyond } from '../../../core/filter/access/tiers.js';
import { isChildOf } from '../../../core/filter/children.js';
import { isInTenant, isNamed, isOfType } from '../../../core/filter/link-filters.js';
import { and, type Condition, idCount, not, or, toFilter } from '../../../core/filter/logic.js';
import { filterAt, keyOfFilter } from '../../../core/filter/until.js';
import { SMALL_FILTER_IDS, STRAY_SEARCH } from '../../../core/limits.js';
import type { EntityType } from '../../../core/model/model.js';
import type { Reader } from '../../../store/store.js';
import { Dependencies } from '../../cache/dependencies.js';
import { dependOnChildren } from '../load/descendants.js';
import type { Facts } from '../load/facts.js';
import { isServedByIndex } from './branches.js';

export interface StraySearch {
  readonly key: string;
  /** All that the branches match. */
  readonly among: Condition;
  readonly outside: Condition;
  /** One of these changes whenever a document becomes a stray. */
  readonly tags: readonly string[];
}

/** Nothing when the branches are too many to be worth it. */
export function straySearchFor(
  { type, containers, parentRelations, inline }: ListInputs,
  { tenants, own, parents }: Beyond,
): StraySearch | undefined {
  const names = containers.namesOf(parents);
  const among = or(
    isNamed(type, own),
    inline.condition(own),
    isChildOf(type, 'resource', names, parentRelations),
  );
  if (idCount(among) > SMALL_FILTER_IDS) return undefined;
  const dependencies = new Dependencies();
  dependOnChildren(dependencies, type, 'resource', names, parentRelations);
  for (const name of own) {
    const row = inline.rowBehind(name);
    if (row) dependencies.onNaming(row.relation, row.relation.subject, [row.name]);
    else dependencies.onName(type, name);
  }
  const outside = and(not(isInTenant(type, tenants)), isOfType(type));
  return {
    key: `X${type.name} ${keyOfFilter(and(among, outside))}`,
    among,
    outside,
    tags: dependencies.tags,
  };
}

/** Whether it is known that there are none. Without a cache, finding that out would cost more than it saves. */
export async function hasNoStrays(
  facts: Facts,
  reader: Reader,
  { collection }: EntityType,
  { key, among, outside, tags }: StraySearch,
): Promise<boolean> {
  const { cache, since } = facts;
  if (!cache) return false;
  // No tag tells that a stray has gone, so a search that failed is made again at that time.
  const known = cache.get<true | number>(key);
  if (known === true || (known ?? 0) > facts.now()) return known === true;
  const findIndex = await facts.reader.indexFinder?.(collection);
  const count = (condition: Condition, enough: number): Promise<number> =>
    reader.count(collection, toFilter(filterAt(condition, facts.now())), undefined, enough);
  const hasNone =
    (!findIndex || isServedByIndex(among, (path) => findIndex([path]) !== undefined)) &&
    (await count(among, STRAY_SEARCH.documents + 1)) <= STRAY_SEARCH.documents &&
    (await count(and(among, outside), 1)) === 0;
  if (hasNone) cache.put(key, true, { since, bytes: 0, tags, narrow: true });
  else cache.put(key, facts.now() + STRAY_SEARCH.retryMs, { since, bytes: 0, narrow: true });
  return hasNone;
}
