import type { GraphQLResolveInfo } from 'graphql';
import type { EntityType } from '../core/model/model.js';
import type { Filter } from '../core/values/bson.js';
import type { ListFilter } from './plan/plan-schema.js';
import { coordinateOf } from './enforce/admissions.js';
import type { Checker } from './enforce/checks/checker.js';
import { PathMap } from './enforce/path-map.js';
import { processWide } from './process-wide.js';

/** What the filter of a `@visible` field asks. */
export interface VisibleRule {
  readonly type: Pick<EntityType, 'name' | 'collection'>;
  /** All must hold: that of `@visible` first, then any other that the rows' own type asks of the same entity. */
  readonly permissions: readonly string[];
}

/** What a `@visible` field leaves for its resolver. */
interface Offer extends VisibleRule {
  readonly isConnection: boolean;
  filter(): Promise<Filter>;
}

// A resolver may import visibleFilter from another copy of this package than the one that guards it.
const offers = processWide('filterOffers', new PathMap<Offer>());
/** The fields whose resolvers were given the filter. */
const filtered = processWide('filteredFields', new PathMap<true>());

export const noteFiltered = (info: GraphQLResolveInfo): void => filtered.set(info, true);

export const tookFilter = (info: GraphQLResolveInfo): boolean => filtered.get(info) ?? false;

/** This field of a connection was given the filter, or the field above it was. */
export const isFiltered = (info: GraphQLResolveInfo): boolean =>
  tookFilter(info) || (filtered.ofParent(info) ?? false);

export const offerFilter = (
  info: GraphQLResolveInfo,
  listFilter: ListFilter,
  checker: Pick<Checker, 'filter'>,
): void =>
  offers.set(info, {
    type: listFilter.filterRules[0]!.type,
    permissions: listFilter.filterRules.map(({ permission }) => permission.name),
    isConnection: listFilter.isConnection,
    filter: () => filterOf(listFilter, checker, coordinateOf(info)),
  });

export async function filterOf(
  { filterRules }: ListFilter,
  checker: Pick<Checker, 'filter'>,
  field: string,
): Promise<Filter> {
  const filters = await Promise.all(filterRules.map((rule) => checker.filter(rule, field)));
  return filters.length === 1 ? filters[0]! : { $and: filters };
}

/**
 * The MongoDB filter of the `@visible` field that is being resolved. The fields of its connection,
 * such as `totalCount`, can ask too. It is built only when asked for, and past the `accessFilterIds`
 * limit it rejects with LIMIT_EXCEEDED.
 *
 * @example
 * posts: async (_, { first }, { db }, info) =>
 *   db.collection('posts').find({ $and: [await visibleFilter(info), { draft: false }] }).limit(first).toArray()
 */
export async function visibleFilter(info: GraphQLResolveInfo): Promise<Filter> {
  const filter = await offerTo(info).filter();
  noteFiltered(info);
  return filter;
}

export const visibleRuleOf = (info: GraphQLResolveInfo): VisibleRule | undefined => offerAt(info);

function offerAt(info: GraphQLResolveInfo): Offer | undefined {
  const above = offers.ofParent(info);
  return offers.get(info) ?? (above?.isConnection ? above : undefined);
}

function offerTo(info: GraphQLResolveInfo): Offer {
  const path = (info as Partial<GraphQLResolveInfo> | undefined)?.path;
  if (!path) throw new Error("visibleFilter takes a resolver's fourth argument, info.");
  const offer = offerAt(info);
  if (!offer)
    throw new Error(
      `${info.parentType.name}.${info.fieldName} has no filter: it is not a guarded @visible field.`,
    );
  return offer;
}
