import type { AnyBulkWriteOperation } from 'mongodb';
import type { Document } from '../../../core/values/bson.js';
import { keyOf } from '../../../core/values/compare.js';
import { inClasses, OWN_CLASSES } from '../../bson-classes.js';
import { applied, idOf, isByFilter } from '../../operation.js';
import { findSoleHolders, haveSameKey, shardOf } from '../../shard-key.js';
import type { Operation, Reader, ShardKey } from '../../store.js';
import { toBulkOperation } from '../writes/bulk-operation.js';

type Bulk = AnyBulkWriteOperation<Document>[];

/**
 * The commands for one collection's operations, in order. `reader` is in their transaction. Under a shard key each
 * names its document's shard, and one that may change the key goes alone: MongoDB moves a document only so.
 */
export async function bulksOf(
  reader: Pick<Reader, 'find'>,
  collection: string,
  key: ShardKey,
  given: readonly Operation[],
): Promise<Bulk[]> {
  if (key.length === 0) return [given.map((operation) => toBulkOperation(operation))];
  const operations = inClasses(OWN_CLASSES, given);
  const ids = operations.filter((each) => each.kind !== 'insert' && !isByFilter(each)).map(idOf);
  const stored = await findSoleHolders(reader, collection, ids, key);
  const current = new Map<string, Document | undefined>(stored.map((each) => [keyOf(each._id), each]));
  const bulks: Bulk[] = [[]];
  for (const operation of operations) {
    if (isByFilter(operation)) {
      bulks.at(-1)!.push(toBulkOperation(operation));
      continue;
    }
    const id = keyOf(idOf(operation));
    // A restore puts back each holder of a shared id.
    const before = operation.kind === 'insert' ? undefined : current.get(id);
    const after = applied(operation, before);
    // Its document holds only some fields.
    const isPartial = operation.kind === 'operators';
    current.set(id, after && isPartial ? { ...before, ...after } : after);
    const found = before ?? after;
    if (!found) continue;
    const command = toBulkOperation(operation, shardOf(key, found));
    if (before && after && (isPartial || !haveSameKey(key, before, after))) bulks.push([command], []);
    else bulks.at(-1)!.push(command);
  }
  return bulks.filter(({ length }) => length > 0);
}
