// Joins a caller's filter to the documents that they may reach.
import { badInput, overLimit } from '../../../core/errors.js';
import { and, type Condition, oneOfValues, toFilter } from '../../../core/filter/logic.js';
import { COLLATION_ERROR, comparesText } from '../../../core/filter/self-checks.js';
import { matchStages, splitByRisk } from '../../../core/query/filter.js';
import type { Document, Filter } from '../../../core/values/bson.js';
import { inClasses, OWN_CLASSES } from '../../../store/bson-classes.js';
import type { Facts } from '../../reads/load/facts.js';
import type { Call } from '../handle.js';
import { isCollated, matchingOptions } from '../options.js';
import type { Target } from '../target.js';
import { EntityReach } from './entity-reach.js';
import type { Asking, Reach, Wanted } from './reach.js';
import { RowReach } from './row-reach.js';

/** No document lacks an `_id`, and the planner cannot know that. So it neither drops this nor what stands beside it. */
export const NO_DOCUMENT = { _id: { $exists: false } };

export const reachFor = (asking: Asking, wanted: Wanted): Reach =>
  asking.handle.types.length === 0 ? new RowReach(asking, wanted) : new EntityReach(asking, wanted);

export const reachOf = async (call: Call, wanted: Wanted): Promise<Reach> =>
  reachFor(call, { ...wanted, paths: await call.handle.spelledOut(wanted.paths) });

/** The model's action for a kind of call. Rows have none. */
export function actionFor({ model, types }: Target, rule: 'read' | 'update' | 'delete'): string[] {
  const action = model.rules[rule];
  if (types.length === 0) return [];
  if (action !== undefined && model.permissions.actions.includes(action)) return [action];
  throw badInput(
    `The model has no action "${action ?? 'view'}". Name the one to ${rule} with in rules.${rule}.`,
  );
}

export const readPermissions = (handle: Target): readonly string[] =>
  handle.choice.permissions?.length ? handle.choice.permissions : actionFor(handle, 'read');

export const byIds = (ids: readonly unknown[]): Condition => oneOfValues('_id', ids);

/** Under a collation an id can equal others, so the filter's own ids say nothing. */
export const namedIn = (
  reach: Reach,
  facts: Facts,
  filter: Filter,
  options: Document,
): Promise<unknown[] | undefined> =>
  isCollated(options) ? Promise.resolve(undefined) : reach.among(facts, filter);

export async function accessFor(
  reach: Reach,
  facts: Facts,
  filter: Filter,
  options: Document,
): Promise<Condition> {
  const ids = await namedIn(reach, facts, filter, options);
  return ids ? byIds(ids) : reach.condition(facts);
}

export function exactUnder(options: Document, access: Condition): Condition {
  if (isCollated(options) && comparesText(access)) throw badInput(COLLATION_ERROR);
  return access;
}

/** For a filter that cannot fail. */
export function narrowed(
  access: Condition,
  filter: Condition,
  options: Document,
  isPositional = false,
): Filter {
  const exact = toFilter(exactUnder(options, access));
  // `$` stands for the element that the query last matched. What is matched inside an `$or` does not count.
  return { $and: [isPositional ? { $or: [exact, NO_DOCUMENT] } : exact, toFilter(filter)] };
}

/** The ids of up to `limit` documents that pass both, in the order of `options.sort`. */
export async function idsMatching(
  call: Call,
  access: Condition,
  filter: Filter,
  options: Document,
  limit: number,
): Promise<unknown[]> {
  const { sort } = options;
  const query = await withoutRisk(call, access, filter, options, sort === undefined ? limit : undefined);
  const found = await call.channel.send<Document[]>('find', [query], {
    ...matchingOptions(options),
    ...{ sort, limit, batchSize: limit + 1, projection: { _id: 1 } },
  });
  return found.map(({ _id }) => inClasses(OWN_CLASSES, _id));
}

/**
 * A filter that shows nothing of a hidden document, even by failing on it. An `$expr` that can fail is first run apart,
 * on the documents that the caller may reach, and stands as the ids that it matched. With `enough`, only that many.
 */
export async function withoutRisk(
  { handle, channel }: Call,
  access: Condition,
  filter: Filter,
  options: Document,
  enough?: number,
): Promise<Filter> {
  const { safe, fallible } = splitByRisk(filter);
  const isPositional = Object.keys(options.projection ?? {}).some((path) => path.endsWith('.$'));
  if (fallible === true) return narrowed(access, filter, options, isPositional);
  const limit = handle.engine.limits.accessFilterIds;
  const stages = matchStages(exactUnder(options, access), filter);
  const pipeline = [...stages, { $limit: Math.min(enough ?? Infinity, limit + 1) }, { $project: { _id: 1 } }];
  const found = await channel.send<Document[]>('aggregate', [pipeline], matchingOptions(options));
  if (found.length > limit)
    throw overLimit(
      `More than ${limit} documents match an $expr that can fail, which is the limit accessFilterIds. Use aggregate.`,
    );
  return narrowed(and(access, byIds(found.map(({ _id }) => _id))), safe, options, isPositional);
}
