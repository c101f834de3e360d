import type { AnyBulkWriteOperation } from 'mongodb';
import type { Document } from '../../../core/values/bson.js';
import type { Operation } from '../../store.js';
import { BYTEWISE } from '../reader.js';

export function toBulkOperation(operation: Operation): AnyBulkWriteOperation<Document> {
  const byId = (id: unknown): { filter: Document } => ({ filter: { _id: { $eq: id } }, ...BYTEWISE });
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
      return { updateOne: { filter, update, arrayFilters, ...BYTEWISE } };
    }
    case 'delete':
      return { deleteOne: byId(operation.id) };
    case 'update': {
      const values = Object.entries(operation.values);
      const $set = Object.fromEntries(values.filter(([, value]) => value !== undefined));
      const $unset = Object.fromEntries(
        values.flatMap(([path, value]) => (value === undefined ? [[path, true] as const] : [])),
      );
      return { updateOne: { ...byId(operation.id), update: { $set, $unset } } };
    }
  }
}
