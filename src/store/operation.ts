import { META } from '../core/collections.js';
import { quote, TreegateError } from '../core/errors.js';
import type { Document } from '../core/values/bson.js';
import { keyOf } from '../core/values/compare.js';
import { withValueAt } from '../core/values/paths.js';
import type { Commit, Operation } from './store.js';

export const isByFilter = (
  operation: Operation,
): operation is Extract<Operation, { kind: 'updateMany' | 'deleteMany' }> =>
  operation.kind === 'updateMany' || operation.kind === 'deleteMany';

/** What `Store.note` writes. */
export const commitOfNotes = (documents: readonly Document[]): Commit<void> => ({
  operations: documents.map((document) => ({ kind: 'put', collection: META, document })),
  touched: [],
  result: undefined,
});

/** An operation by filter has none. */
export const idOf = (operation: Operation): unknown =>
  'document' in operation ? operation.document._id : isByFilter(operation) ? null : operation.id;

/** The same for two ids exactly when they name one document. */
export const documentKey = (collection: string, id: unknown): string => `${collection}\0${keyOf(id)}`;

export const targetOf = (operation: Operation): string => documentKey(operation.collection, idOf(operation));

/** The document as the operation leaves it. */
export function applied(operation: Operation, previous: Document | undefined): Document | undefined {
  switch (operation.kind) {
    case 'insert':
      if (previous) throw new TreegateError('CONFLICT', `A document with _id ${quote(previous._id)} exists.`);
      return operation.document;
    case 'replace':
    case 'operators':
      return previous && operation.document;
    case 'put':
      return operation.document;
    case 'update':
    case 'updateMany':
      return (
        previous &&
        Object.entries(operation.values).reduce(
          (document, [path, value]) => withValueAt(document, path, value),
          previous,
        )
      );
    case 'delete':
    case 'deleteMany':
      return undefined;
  }
}
