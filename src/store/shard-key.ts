// Unless a collection is sharded by `_id` alone, MongoDB keeps an `_id` unique only within each shard.
import { conflict, quote, type TreegateError } from '../core/errors.js';
import type { Document, Filter } from '../core/values/bson.js';
import { keyOf } from '../core/values/compare.js';
import { valueAt } from '../core/values/paths.js';
import type { Reader, ShardKey } from './store.js';

const IDS_AT_ONCE = 5_000;

export const shardedBy = (collection: string, key: ShardKey): string =>
  `"${collection}" is sharded by ${key.map((field) => `"${field}"`).join(', ')}`;

/** The equalities that send a command to the document's shard. */
export const shardOf = (key: ShardKey, document: Document): Filter =>
  Object.fromEntries(key.map((field) => [field, { $eq: valueAt(document, field) ?? null }]));

export const haveSameKey = (key: ShardKey, a: Document, b: Document): boolean =>
  keyOf(shardOf(key, a)) === keyOf(shardOf(key, b));

/** The documents that hold these ids, on any shard. */
export async function findHolders(
  reader: Pick<Reader, 'find'>,
  collection: string,
  wanted: readonly unknown[],
  fields: readonly string[] = [],
): Promise<Document[]> {
  const ids = [...new Map(wanted.map((id) => [keyOf(id), id])).values()];
  const found: Document[][] = [];
  for (let start = 0; start < ids.length; start += IDS_AT_ONCE)
    found.push(
      await reader.find(collection, { _id: { $in: ids.slice(start, start + IDS_AT_ONCE) } }, { fields }),
    );
  return found.flat();
}

/** The ids that two of these documents hold, by `keyOf`. */
export function repeatedIds(documents: readonly Document[]): Map<string, unknown> {
  const [seen, repeated] = [new Set<string>(), new Map<string, unknown>()];
  for (const { _id } of documents.length > 1 ? documents : []) {
    const key = keyOf(_id);
    if (seen.has(key)) repeated.set(key, _id);
    seen.add(key);
  }
  return repeated;
}

export const idTaken = (collection: string, id: unknown): TreegateError =>
  conflict(`A document of "${collection}" with the _id ${quote(id)} already exists.`);

export const heldTwice = (collection: string, id: unknown): TreegateError =>
  conflict(
    `Two documents of "${collection}" have the _id ${quote(id)}, so neither can be told by it. Run treegate doctor.`,
  );

/** The same as `findHolders`, for what must not take one document for another. */
export async function findSoleHolders(...query: Parameters<typeof findHolders>): Promise<Document[]> {
  const found = await findHolders(...query);
  for (const id of repeatedIds(found).values()) throw heldTwice(query[1], id);
  return found;
}
