// A collection of the application's, as one subject: the driver's methods, held to what that subject may do.
import type { Collection, Document as DriverDocument } from 'mongodb';
import { badInput, quote } from '../../core/errors.js';
import type { Document, Filter } from '../../core/values/bson.js';
import type { Engine } from '../engine.js';
import { reportCall } from './events.js';
import { Handle, type Runner } from './handle.js';
import { type Method, optionsFor } from './options.js';
import {
  addMethods,
  AggregationCursor,
  FindCursor,
  refusing,
  rejecting,
  type Terms,
} from './reads/cursor.js';
import { PipelineGuard } from './reads/pipeline.js';
import { find, inBatches, type Query, summarize } from './reads/read.js';
import { reportJoins } from './shadow/joins.js';
import type { Choice } from './target.js';
import { bulkResultOf, listOf, operationsOf } from './writes/bulk.js';
import { type ChangeMethod, changeOf, type Insertion, insertionOf } from './writes/operation.js';
import { write } from './writes/write.js';

export type GuardedMethod = Method | 'collectionName';

/**
 * The driver's `Collection`, as one subject. Its methods take a caller's filters and updates safely.
 *
 * @example
 * const boards = treegate.as('user:ann').collection('boards');
 * await boards.updateOne({ _id }, { $set: { title: 'Plans' } }); // matches only if she may edit it
 */
export type GuardedCollection<Shape extends DriverDocument = DriverDocument> = Pick<
  Collection<Shape>,
  GuardedMethod
>;

class Guarded {
  readonly collectionName: string;
  /** Private in JavaScript too, so that a log of this object holds no engine. */
  readonly #handle: Handle;

  constructor(handle: Handle) {
    this.#handle = handle;
    this.collectionName = handle.name;
  }

  find(filter: unknown = {}, options?: Document): FindCursor {
    const open = (terms: Terms): AsyncGenerator<Document[]> => {
      const query = this.#queryOf('find', terms);
      return find(this.#reader('find', query.options, query.filter), query);
    };
    return new FindCursor(open, { argument: filter, options: { ...options } });
  }

  findOne(filter: unknown = {}, given?: Document): Promise<Document | null> {
    const read = async (): Promise<Document | null> => {
      const { options, ...query } = this.#queryOf('findOne', { argument: filter, options: given ?? {} });
      const { batchSize, ...rest } = options;
      const first = { ...query, options: { ...rest, limit: 1, singleBatch: true } };
      for await (const [document] of find(this.#handle.runner(options.session), first))
        return document ?? null;
      return null;
    };
    const call = { kind: 'list', operation: 'findOne', about: filter, options: given } as const;
    return reportCall(this.#handle, call, read, (document) => ({ count: document ? 1 : 0 }));
  }

  countDocuments(filter: unknown = {}, options: Document = {}): Promise<number> {
    const read = async (): Promise<number> => {
      const query = this.#queryOf('countDocuments', { argument: filter, options });
      return this.#handle.runner(query.options.session)((call) =>
        summarize(call, 'countDocuments', [], query),
      );
    };
    const call = { kind: 'list', operation: 'countDocuments', about: filter, options } as const;
    return reportCall(this.#handle, call, read, (count) => ({ count }));
  }

  distinct(key: unknown, filter: unknown = {}, options: Document = {}): Promise<unknown[]> {
    return reportCall(
      this.#handle,
      { kind: 'list', operation: 'distinct', about: filter, options },
      async () => {
        if (typeof key !== 'string') throw badInput(`distinct takes a path, not ${quote(key)}.`);
        const query = { ...this.#queryOf('distinct', { argument: filter, options }), paths: [key] };
        return this.#handle.runner(query.options.session)((call) =>
          summarize<unknown[]>(call, 'distinct', [key], query),
        );
      },
    );
  }

  aggregate(pipeline: unknown = [], given?: Document): AggregationCursor {
    const handle = this.#handle;
    const readerFor = (options: Document): Runner => this.#reader('aggregate', options);
    async function* open(terms: Terms): AsyncGenerator<Document[]> {
      const [stages, options] = [
        handle.copy(terms.argument, terms.options),
        optionsFor(handle, 'aggregate', terms.options),
      ];
      const inCall = readerFor(options);
      const batches = await inCall(async (call) => {
        const guarded = await new PipelineGuard(call, await call.facts(), options).guarded(stages);
        reportJoins(handle, stages);
        return call.channel.batches('aggregate', guarded, options);
      });
      yield* inBatches(inCall, batches);
    }
    return new AggregationCursor(open, { argument: pipeline, options: { ...given } });
  }

  insertOne(document: unknown, options?: unknown): Promise<unknown> {
    return this.#insert('insertOne', () => [document], options, document);
  }

  insertMany(documents: unknown, options?: unknown): Promise<unknown> {
    return this.#insert('insertMany', () => listOf(documents, 'documents'), options);
  }

  updateOne(filter: unknown, update: unknown, options?: unknown): Promise<unknown> {
    return this.#change('updateOne', filter, update, options);
  }

  updateMany(filter: unknown, update: unknown, options?: unknown): Promise<unknown> {
    return this.#change('updateMany', filter, update, options);
  }

  replaceOne(filter: unknown, replacement: unknown, options?: unknown): Promise<unknown> {
    return this.#change('replaceOne', filter, replacement, options);
  }

  findOneAndUpdate(filter: unknown, update: unknown, options?: unknown): Promise<unknown> {
    return this.#change('findOneAndUpdate', filter, update, options);
  }

  findOneAndReplace(filter: unknown, replacement: unknown, options?: unknown): Promise<unknown> {
    return this.#change('findOneAndReplace', filter, replacement, options);
  }

  deleteOne(filter: unknown = {}, options?: unknown): Promise<unknown> {
    return this.#change('deleteOne', filter, undefined, options);
  }

  deleteMany(filter: unknown = {}, options?: unknown): Promise<unknown> {
    return this.#change('deleteMany', filter, undefined, options);
  }

  findOneAndDelete(filter: unknown, options?: unknown): Promise<unknown> {
    return this.#change('findOneAndDelete', filter, undefined, options);
  }

  async bulkWrite(operations: unknown, given?: unknown): Promise<unknown> {
    const handle = this.#handle;
    const results = await write(handle, { operation: 'bulkWrite' }, () => {
      const options = optionsFor(handle, 'bulkWrite', given);
      return { operations: operationsOf(handle, operations, options), options };
    });
    return bulkResultOf(results);
  }

  #queryOf(method: Method, { argument, options }: Terms): Query {
    return {
      filter: this.#handle.copy<Filter>(argument, options),
      options: optionsFor(this.#handle, method, options),
    };
  }

  /** The first part of a cursor's read, in which its documents are chosen, ends in the event. */
  #reader(operation: Method, options: Document, about?: Filter): Runner {
    const handle = this.#handle;
    const inCall = handle.runner(options.session);
    let parts = 0;
    return (work) =>
      parts++ > 0
        ? inCall(work)
        : reportCall(handle, { kind: 'list', operation, about, options }, () => inCall(work));
  }

  async #insert(
    method: Insertion['method'],
    documents: () => readonly unknown[],
    given: unknown,
    about?: unknown,
  ): Promise<unknown> {
    const handle = this.#handle;
    const [result] = await write(handle, { operation: method, about }, () => {
      const options = optionsFor(handle, method, given);
      return { operations: [insertionOf(handle, method, documents(), options)], options };
    });
    return result;
  }

  async #change(method: ChangeMethod, filter: unknown, change: unknown, given: unknown): Promise<unknown> {
    const handle = this.#handle;
    const [result] = await write(handle, { operation: method, about: filter, options: given }, () => {
      const options = optionsFor(handle, method, given);
      return { operations: [changeOf(handle, method, filter, change, options)], options };
    });
    return result;
  }
}

const THROWING = 'watch initializeOrderedBulkOp initializeUnorderedBulkOp listIndexes listSearchIndexes';
const REJECTING =
  'estimatedDocumentCount count drop rename options isCapped ' +
  'createIndex createIndexes dropIndex dropIndexes indexes indexExists indexInformation ' +
  'createSearchIndex createSearchIndexes dropSearchIndex updateSearchIndex';
addMethods(Guarded.prototype, THROWING, refusing);
addMethods(Guarded.prototype, REJECTING, rejecting);

export const REFUSED_METHODS = `${THROWING} ${REJECTING}`.split(' ');

/** `subject` is canonical, or a built-in name. `collection` is a name, or a `Collection` of the application's driver. */
export const guardedCollection = <Shape extends DriverDocument = DriverDocument>(
  engine: Engine,
  subject: string,
  collection: string | object,
  choice?: Choice,
): GuardedCollection<Shape> =>
  new Guarded(new Handle(engine, subject, collection, choice)) as unknown as GuardedCollection<Shape>;
