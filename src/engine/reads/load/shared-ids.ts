// An id that two documents hold names no entity. Only a type with `uniqueIds` can have one, since start-up refuses
// any other in such a collection. A read that tests more than the id may see one holder alone, so it asks again by id.
import type { EntityNode } from '../../../core/decision/node.js';
import { and, not, oneOfValues, toFilter } from '../../../core/filter/logic.js';
import { unique } from '../../../core/group.js';
import { HIERARCHIES } from '../../../core/model/definition.js';
import type { EntityType } from '../../../core/model/model.js';
import { type Document, type Filter, isPlainObject } from '../../../core/values/bson.js';
import { keyOf } from '../../../core/values/compare.js';
import { findHolders, repeatedIds } from '../../../store/shard-key.js';
import type { FindOptions, Reader } from '../../../store/store.js';

/** What a query finds, and which of those ids are shared. */
async function findAndTell(
  reader: Reader,
  { collection, uniqueIds }: EntityType,
  filter: Filter,
  options: FindOptions,
): Promise<{ found: Document[]; shared: Map<string, unknown> }> {
  const found = await reader.find(collection, filter, options);
  if (!uniqueIds) return { found, shared: new Map() };
  const hasAllHolders = Object.keys(filter).join() === '_id' && found.length !== options.limit;
  const ids = found.map(({ _id }) => _id);
  return { found, shared: repeatedIds(hasAllHolders ? found : await findHolders(reader, collection, ids)) };
}

/** Finds as if the documents that share an id were not there. So fewer than the limit still means that there are no more. */
export async function findUnshared(
  reader: Reader,
  type: EntityType,
  filter: Filter,
  options: FindOptions,
): Promise<Document[]> {
  const { found, shared } = await findAndTell(reader, type, filter, options);
  if (shared.size === 0) return found;
  if (found.length !== options.limit) return found.filter(({ _id }) => !shared.has(keyOf(_id)));
  const others = and(filter, not(oneOfValues('_id', [...shared.values()])));
  return findUnshared(reader, type, toFilter(others), options);
}

/** Finds, and adds the other holders of each id that it found. */
export async function findWithShared(
  reader: Reader,
  type: EntityType,
  filter: Filter,
  options: FindOptions,
): Promise<Document[]> {
  const { found, shared } = await findAndTell(reader, type, filter, options);
  if (shared.size === 0) return found;
  const holders = await findHolders(reader, type.collection, [...shared.values()], options.fields);
  return [...found.filter(({ _id }) => !shared.has(keyOf(_id))), ...holders];
}

/** Stands for the holders of one id. It is no entity, but a forbid passes through it from wherever any of them lies. */
export function sharedNode(holders: readonly EntityNode[]): EntityNode {
  const { ref, type } = holders[0]!;
  const tenants = unique(holders.flatMap((holder) => holder.tenant ?? [])).sort();
  const [subject, resource] = HIERARCHIES.map((hierarchy) =>
    unique(
      holders.flatMap(({ parents, passedOver = [] }) => [
        ...parents[hierarchy],
        ...passedOver.flatMap((link) => (link.hierarchy === hierarchy ? link.parent : [])),
      ]),
    ).sort(),
  );
  return {
    ref,
    type,
    names: unique(holders.flatMap(({ names }) => names)),
    parents: {
      subject: subject!,
      resource: tenants.length > 1 ? unique([...resource!, ...tenants]) : resource!,
    },
    tenant: tenants.length > 1 ? undefined : tenants[0],
    excluded: true,
    isShared: true,
  };
}

/** Whether an access filter lets a document through for its id. */
export const namesIds = ({ _id, $and = [], $or = [] }: Filter): boolean =>
  (_id !== undefined && (!isPlainObject(_id) || '$in' in _id || '$eq' in _id)) ||
  [...($and as Filter[]), ...($or as Filter[])].some(namesIds);
