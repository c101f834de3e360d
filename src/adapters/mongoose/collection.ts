// Stands in for one of Mongoose's collections: what it would send to the driver goes to a guarded collection.
import type { Collection } from 'mongodb';
import { type Document, isList, isPlainObject } from '../../core/values/bson.js';
import { type Method, METHODS, optionsIn } from '../../engine/data/options.js';
import { pathsLeftOutOf } from '../../engine/data/reads/hidden-fields.js';
import { collectionFor, isShadowed } from '../../engine/data/shadow/collection.js';
import type { Engine } from '../../engine/engine.js';
import { applicationDataOf } from '../../store/application.js';
import type { Access } from './access.js';
import { bookkeepingIn, changesIn } from './bookkeeping.js';
import { jointCaller } from './caller.js';
import { setOrigin } from './origins.js';
import { noteCommand } from './shadow.js';
import type { AnyModel } from './types.js';

export type MongooseCollection = AnyModel['collection'];

type Commands = Record<Method, (...args: unknown[]) => unknown>;
type Cursor = Record<string, (...args: unknown[]) => unknown>;

/** The driver's collection, once Mongoose is connected. */
export async function nativeOf(collection: MongooseCollection): Promise<Collection> {
  const inner = collection as unknown as { buffer: boolean; _getCollection(): Collection | null };
  // Any command waits for the connection, or fails, as the application's settings say.
  if (inner.buffer || !inner._getCollection()) await collection.findOne({ _id: { $in: [] } });
  return inner._getCollection()!;
}

/** For the reads that take no guarded collection, which would check this by itself. */
export async function requireSameDatabase(engine: Engine, collection: MongooseCollection): Promise<void> {
  const data = applicationDataOf(engine.store);
  if (data) await data.collection(await nativeOf(collection)).open(undefined);
}

async function send(
  collection: MongooseCollection,
  marks: readonly Access[],
  method: Method,
  args: unknown[],
): Promise<unknown> {
  const native = await nativeOf(collection);
  const caller = jointCaller(await Promise.all(marks.map((mark) => mark.caller())));
  const { engine, subject, terms, permissions, type, isInternal } = caller;
  const [{ model, since }] = marks as [Access];
  const shadowed = isShadowed(caller, native);
  if (engine.shadowFor(terms)) noteCommand(marks, shadowed);
  if (caller.populates && engine.model.rules.openCollections.includes(collection.name)) {
    if (!shadowed) await requireSameDatabase(engine, collection);
    if (method === 'find') return (collection as unknown as Commands).find(...args);
  }
  const bookkeeping =
    model.collection === collection ? bookkeepingIn(model, since, changesIn(method, args)) : [];
  const guarded = collectionFor(engine, subject, native, {
    terms,
    permissions,
    type,
    bookkeeping,
    isInternal,
    dropsOtherOptions: true,
  });
  caller.onNarrowed?.();
  // By way of Mongoose's own method, which logs the command and tells its listeners.
  const replaced = { buffer: { value: false }, _getCollection: { value: () => guarded } };
  const result = (Object.create(collection, replaced) as Commands)[method](...args);
  if (shadowed || (method !== 'insertMany' && method !== 'bulkWrite')) return result;
  return (result as Promise<unknown>).catch((error: unknown) => {
    throw asWholeFailure(model, error);
  });
}

/** Mongoose needs a cursor at once, before the caller is known. These are the methods that it calls. */
function cursorOf(opening: Promise<unknown>, note: (row: unknown) => unknown): Cursor {
  let opened = opening as Promise<Cursor>;
  const call = async (name: string, ...args: unknown[]): Promise<unknown> => (await opened)[name]!(...args);
  const later =
    (name: string) =>
    (...args: unknown[]) => {
      opened = opened.then((cursor) => (cursor[name]!(...args), cursor));
      opened.catch(() => {});
    };
  // The first read reports a failure, and there may be none.
  opened.catch(() => {});
  return {
    next: async () => note(await call('next')),
    toArray: async () => ((await call('toArray')) as unknown[]).map(note),
    explain: (...args) => call('explain', ...args),
    close: () =>
      opening.then(
        (cursor) => (cursor as Cursor).close!(),
        () => {},
      ),
    rewind: later('rewind'),
    addCursorFlag: later('addCursorFlag'),
  };
}

/** From a bulk error, Mongoose would take every document that it does not list for saved. None was. */
function asWholeFailure({ base: { mongo } }: AnyModel, error: unknown): unknown {
  if (!(error instanceof mongo.MongoBulkWriteError)) return error;
  const { message, code, errorLabels } = error;
  return new mongo.MongoServerError({ message, code, errorLabels });
}

export function commandAs(
  collection: MongooseCollection,
  marks: readonly Access[],
  method: Method,
  args: unknown[],
): unknown {
  const note = (row: unknown): unknown => {
    if (isPlainObject(row))
      setOrigin(row, { access: marks[0]!, hidden: pathsLeftOutOf(row), gaps: new Map() });
    // `$facet`, `$group` and `$lookup` put whole rows inside others.
    if (method === 'aggregate' && (isPlainObject(row) || isList(row))) Object.values(row).forEach(note);
    return row;
  };
  // With `lean`, Mongoose populates and returns the very rows that it inserts.
  if (method === 'insertMany') (args[0] as unknown[]).forEach(note);
  const sending = send(collection, marks, method, args);
  if (method === 'find' || method === 'aggregate') return cursorOf(sending, note);
  if (!method.startsWith('findOne')) return sending;
  const { includeResultMetadata } = (optionsIn(method, args) ?? {}) as Document;
  return sending.then((result) => {
    if (includeResultMetadata && method !== 'findOne') note((result as Document).value);
    return note(result);
  });
}

export const collectionAs = (access: Access): Commands =>
  Object.fromEntries(
    METHODS.map((method) => [
      method,
      (...args: unknown[]) => commandAs(access.model.collection, [access], method, args),
    ]),
  ) as Commands;
