import type { AnyBulkWriteOperation } from 'mongodb';
import type { Document, Filter } from '../../../core/values/bson.js';
import type { Operation } from '../../store.js';
import { BYTEWISE } from '../reader.js';

/** `shard` is the shard key of the stored document. */
export function toBulkOperation(operation: Operation, shard?: Filter): AnyBulkWriteOperation<Document> {
  const byId = (id: unknown): { filter: Document } => ({
    filter: { ...shard, _id: { $eq: id } },
    ...BYTEWISE,
  });
  switch (operation.kind) {
    case 'insert':
      return { insertOne: { document: operation.document } };
    case 'replace':
    case 'put': {
      const { document: replacement, kind } = operation;
      return { replaceOne: { ...byId(replacement._id), replacement, upsert: kind === 'put' } };
    }
    case 'operators': {
      const { filter, update, arrayFilters } = operation;
      // A filter that tests more than the id names its shard itself.
      const chosen = '_id' in filter ? { ...shard, ...filter } : filter;
      return { updateOne: { filter: chosen, update, arrayFilters, ...BYTEWISE } };
    }
    case 'delete':
      return { deleteOne: byId(operation.id) };
    case 'deleteMany':
      return { deleteMany: { filter: operation.filter, ...BYTEWISE } };
    case 'update':
      return { updateOne: { ...byId(operation.id), update: updateOf(operation.values) } };
    case 'updateMany':
      return { updateMany: { filter: operation.filter, update: updateOf(operation.values), ...BYTEWISE } };
  }
}

function updateOf(values: Document): Document {
  const entries = Object.entries(values);
  return {
    $set: Object.fromEntries(entries.filter(([, value]) => value !== undefined)),
    $unset: Object.fromEntries(
      entries.flatMap(([path, value]) => (value === undefined ? [[path, true] as const] : [])),
    ),
  };
}
