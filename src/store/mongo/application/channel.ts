import type { AbstractCursor, ClientSession, Collection } from 'mongodb';
import type { Document } from '../../../core/values/bson.js';
import type { Channel, LockedChannel } from '../../application.js';
import { footprintOfWrite } from '../../group-commit/batch.js';
import type { Footprint } from '../../group-commit/footprint.js';
import { groupBy } from '../../../core/group.js';
import type { Operation, Reader, Store } from '../../store.js';
import type { Database } from '../database.js';
import { type InTurn, readerIn } from '../reader.js';
import { distinctPipeline, readConcernFor, withoutOrphans } from '../shards/orphans.js';
import { bulksOf } from '../shards/targeted-writes.js';

export interface Route {
  /** Whose client sends the commands. */
  readonly database: Database;
  readonly collection: Collection;
  /** For every command, beneath its own. */
  readonly options: Document;
  /** How long any command may take, whatever its own options say. */
  readonly longestMs?: number;
  readonly reader: Reader;
  readonly inTurn: <Value>(command: (session?: ClientSession) => Promise<Value>) => Promise<Value>;
  /** Puts a result into the classes of the caller's driver, if that is another. */
  readonly toCaller?: <Value>(value: Value) => Value;
}

type Methods = Record<string, (...args: unknown[]) => unknown>;

/** Documents are read as they are now, and decoded whole, or hidden fields could not be left out. */
const FIXED = { readPreference: 'primary', raw: false, fieldsAsRaw: {} };
const READS = ['find', 'findOne', 'countDocuments', 'aggregate'];
const TRANSACTION_WIDE = { writeConcern: undefined, readConcern: undefined, readPreference: undefined };

export function channelOf({
  database,
  collection,
  options: defaults,
  reader,
  inTurn,
  toCaller,
  longestMs,
}: Route): Channel {
  const call = (
    method: string,
    args: readonly unknown[],
    options: Document,
    session?: ClientSession,
  ): unknown => {
    const bounded = longestMs && {
      maxTimeMS: Math.min(longestMs, Number(options.maxTimeMS) || Infinity),
      // eslint-disable-next-line no-restricted-syntax -- Some drivers let a caller's timeoutMS replace maxTimeMS.
      timeoutMS: database.options.timeoutMS,
    };
    const all = {
      ...defaults,
      ...options,
      ...FIXED,
      ...(database.isCluster &&
        READS.includes(method) && { readConcern: readConcernFor(collection, options) }),
      ...(session?.inTransaction() && TRANSACTION_WIDE),
      ...bounded,
    };
    const given = Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
    const sent =
      database.isCluster && method === 'aggregate' ? [withoutOrphans(args[0] as Document[])] : args;
    return (collection as unknown as Methods)[method]!(...database.toDriver(sent), {
      ...database.toDriver(given),
      session,
    });
  };
  return {
    reader,
    toCaller: toCaller ?? ((value) => database.toDriver(value)),
    async send<Result>(method: string, args: readonly unknown[], options: Document = {}): Promise<Result> {
      const result = await inTurn(async (session) => {
        if (database.isCluster && method === 'distinct') {
          const pipeline = distinctPipeline(args[0] as string, args[1] as Document);
          const [found] = await (
            call('aggregate', [pipeline], options, session) as AbstractCursor<Document>
          ).toArray();
          return (found?.values ?? []) as Result;
        }
        const made = call(method, args, options, session);
        return (
          method === 'find' || method === 'aggregate' ? (made as AbstractCursor).toArray() : made
        ) as Result;
      });
      return toCaller ? toCaller(result) : result;
    },
    async *batches(method, argument, options) {
      let cursor: AbstractCursor<Document> | undefined;
      const hasNext = (session?: ClientSession): Promise<boolean> =>
        (cursor ??= call(method, [argument], options, session) as AbstractCursor<Document>).hasNext();
      try {
        while (await inTurn(hasNext)) yield cursor!.readBufferedDocuments();
      } finally {
        await cursor?.close();
      }
    },
  };
}

export async function applyIn(
  database: Database,
  inTurn: InTurn,
  shardKeyOf: Store['shardKeyOf'],
  operations: readonly Operation[],
): Promise<void> {
  for (const [name, group] of groupBy(operations, ({ collection }) => collection)) {
    for (const bulk of await bulksOf(readerIn(database, inTurn), name, await shardKeyOf(name), group))
      await inTurn((session) =>
        database.collection(name).bulkWrite(database.toDriver(bulk), { ...database.options, session }),
      );
  }
}

/** What the changes in one hold of the lock leave for other writers and for caches. */
export interface Traces {
  readonly footprints: Footprint[];
  readonly touched: (readonly string[] | undefined)[];
}

export const lockedChannel = (
  channel: Channel,
  traces: Traces,
  apply: (operations: readonly Operation[]) => Promise<void>,
): LockedChannel => ({
  ...channel,
  async record({ operations, touched }, states) {
    traces.footprints.push(await footprintOfWrite(channel.reader, operations, states));
    traces.touched.push(touched);
    await apply(operations);
  },
});
