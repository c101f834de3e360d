import type { ClientSession, Collection, MongoClient } from 'mongodb';
import { badInput, quote, TreegateError } from '../../../core/errors.js';
import { getOrAdd, unique } from '../../../core/group.js';
import { type Limits, WRITE_LIMITS } from '../../../core/limits.js';
import type { Document } from '../../../core/values/bson.js';
import type { ApplicationCollection, ApplicationData, Channel, LockedChannel } from '../../application.js';
import { Queue } from '../../async/queue.js';
import { logEntry } from '../../group-commit/commit-log.js';
import { isByFilter } from '../../operation.js';
import { refuseIfStandalone } from '../../standalone.js';
import type { Operation, Store, Work } from '../../store.js';
import type { Warnings } from '../../warnings.js';
import { Database } from '../database.js';
import { within } from '../deadline.js';
import { codeOf, INTERRUPTED, isTransient } from '../errors.js';
import { metaOf, REVISION } from '../meta.js';
import { raiseRevision, type TransactionReader } from '../writes/transaction.js';
import { CallersSession } from './callers-session.js';
import { applyIn, channelOf, lockedChannel, type Traces } from './channel.js';
import { type InTurn, readerIn } from '../reader.js';

type NativeCollection = Collection & { readonly client: MongoClient };

interface Host extends Pick<Store, 'find' | 'count' | 'revision' | 'shardKeyOf'> {
  readonly warnings: Warnings;
  /** Refuses once a collection is sharded so that its ids could repeat. Only questions find that out by themselves. */
  requireUniqueIds(): Promise<void>;
  write<Result>(work: Work<Result, TransactionReader>): Promise<Result>;
}

/** Carries MongoDB's answer to the application's own command past the store, which would reword it. */
class CommandFailed extends TreegateError {
  constructor(cause: unknown) {
    super('BAD_USER_INPUT', 'The database refused the command.', { cause });
  }
}

const passingOnFaults =
  (inTurn: InTurn): InTurn =>
  (command) =>
    inTurn((session) =>
      command(session).catch((error: unknown) => {
        throw isTransient(error) || codeOf(error) === INTERRUPTED ? error : new CommandFailed(error);
      }),
    );

export class MongoApplicationData implements ApplicationData {
  private readonly otherClients = new WeakMap<MongoClient, Promise<Database>>();

  constructor(
    private readonly host: Host,
    private readonly database: Database,
    private readonly limits: Limits,
  ) {}

  collection(given: string | object): ApplicationCollection {
    const { database, host, limits } = this;
    const collection = (
      typeof given === 'string' ? database.given.collection(given) : given
    ) as NativeCollection;
    if (typeof collection?.client?.startSession !== 'function')
      throw badInput(`collection() takes a name or the driver's Collection, not ${quote(given)}.`);
    const { collectionName: name, dbName, client, bsonOptions } = collection;
    if (dbName !== database.db.databaseName) throw this.ofAnotherDatabase(collection);

    const callers = (): Database | Promise<Database> =>
      client === database.client ? database : this.databaseOf(collection);
    const checked = (): Promise<Database> => host.requireUniqueIds().then(callers);
    // Treegate's own transactions are on its own client, and keep others waiting.
    const inOwnTransaction = async (
      inTurn: InTurn,
      reader = readerIn(database, inTurn),
    ): Promise<Channel> => {
      const theirs = await checked();
      return channelOf({
        database,
        collection: database.collection(name),
        options: { ...bsonOptions },
        longestMs: WRITE_LIMITS.longestLockedMs,
        reader,
        inTurn,
        toCaller: theirs === database ? undefined : (value) => theirs.toDriver(value),
      });
    };
    const inCallers = (theirs: Database, inTurn: InTurn): Channel =>
      channelOf({ database: theirs, collection, options: {}, reader: readerIn(theirs, inTurn), inTurn });

    return {
      name,
      native: collection,
      ignoresUndefined: bsonOptions.ignoreUndefined === true,
      newId: (): unknown => client.options.pkFactory.createPk(),
      searchedPaths: () => within(limits.readTimeoutMs, searchedPathsOf(database.collection(name))),

      open: async (session) =>
        channelOf({
          database: await callers(),
          collection,
          options: {},
          reader: host,
          inTurn: (command) => command(sessionOf(session)),
        }),

      join(given) {
        const session = sessionOf(given);
        if (!session?.inTransaction()) return undefined;
        refuseIfStandalone(database);
        const caller = CallersSession.of(session);
        const key = caller.transaction;
        const write = async <Result>(
          inTurn: InTurn,
          work: (channel: LockedChannel) => Promise<Result>,
        ): Promise<Result> => {
          const theirs = await checked();
          // The application's own writes may share this transaction, so the change stream reports each change.
          const [revisions] = await Promise.all([
            inTurn((each) => raiseRevision(theirs, each, { announces: false })),
            caller.takeLease(theirs, host.warnings),
          ]);
          const traces: Traces = { footprints: [], touched: [] };
          const apply = (operations: readonly Operation[]): Promise<void> => {
            const send = (): Promise<void> => applyIn(theirs, inTurn, host.shardKeyOf, operations);
            return operations.some(isByFilter) ? caller.keepingLease(send) : send();
          };
          caller.writesTo(theirs, name);
          const channel = lockedChannel(inCallers(theirs, inTurn), traces, apply);
          const result = await work({ ...channel, latest: caller.readsOneSnapshot ? undefined : host });
          await applyIn(theirs, inTurn, host.shardKeyOf, [logEntry(revisions, traces.footprints)]);
          return result;
        };
        return {
          key,
          run: (work) => caller.run(key, async (inTurn) => work(inCallers(await checked(), inTurn))),
          write: (work) =>
            caller.run(key, (inTurn) =>
              write(inTurn, work).catch(async (error: unknown) => {
                await caller.fail(error);
                throw error;
              }),
            ),
        };
      },

      write: (work) =>
        host
          .write(async (reader) => {
            const traces: Traces = { footprints: [], touched: [] };
            const channel = await inOwnTransaction(passingOnFaults(reader.inTurn), reader);
            const apply = (operations: readonly Operation[]): Promise<void> => {
              reader.allowFor(operations);
              return applyIn(database, reader.inTurn, host.shardKeyOf, operations);
            };
            reader.written.add(name);
            const result = await work(lockedChannel(channel, traces, apply));
            const { footprints, touched } = traces;
            const tags = touched.every((each) => each !== undefined) ? unique(touched.flat()) : undefined;
            return { operations: [logEntry(reader, footprints)], touched: tags, result };
          })
          .catch((error: unknown) => {
            throw error instanceof CommandFailed ? error.cause : error;
          }),

      async trial(work) {
        const [session, commands] = [database.startSession(), new Queue()];
        session.startTransaction({
          readPreference: 'primary',
          readConcern: { level: 'local' },
          writeConcern: { w: 1 },
        });
        const inTurn: InTurn = (command) =>
          commands.run(() =>
            session.inTransaction() ? command(session) : Promise.reject(new Error('Ended.')),
          );
        try {
          return await work(await inOwnTransaction(inTurn));
        } catch (error) {
          if (isTransient(error)) return undefined;
          throw error;
        } finally {
          // This aborts the transaction.
          await commands.run(() => session.endSession());
        }
      },
    };
  }

  /** Another client may lead to another cluster, whose database has the same name. */
  private databaseOf(collection: NativeCollection): Promise<Database> {
    const { client, dbName } = collection;
    const open = async (): Promise<Database> => {
      const { readTimeoutMs } = this.limits;
      const theirs = new Database(client.db(dbName));
      theirs.isCluster = this.database.isCluster;
      await within(readTimeoutMs, theirs.learnDriver(readTimeoutMs));
      const found = await within(readTimeoutMs, metaOf(theirs).findOne(REVISION, theirs.options));
      if (!found || found.epoch !== (await this.host.revision()).epoch)
        throw this.ofAnotherDatabase(collection);
      return theirs;
    };
    return getOrAdd(this.otherClients, client, () =>
      open().catch((error: unknown) => {
        this.otherClients.delete(client);
        throw error;
      }),
    );
  }

  private ofAnotherDatabase({ namespace }: Collection): TreegateError {
    return badInput(
      `${quote(namespace)} is not in the database that this Treegate guards. Open a Treegate for each database, ` +
        'and give guardSchema and accessPlugin a function that chooses it. See docs/tenant-databases.md.',
    );
  }
}

function sessionOf(given: unknown): ClientSession | undefined {
  if (given === undefined || given === null) return undefined;
  const session = given as ClientSession;
  if (typeof session.inTransaction !== 'function')
    throw badInput("session: expected the driver's ClientSession.");
  if (session.snapshotEnabled)
    throw badInput('A snapshot session would show past documents by present access. Use a transaction.');
  return session;
}

async function searchedPathsOf(collection: Collection<Document>): Promise<string[]> {
  const indexes = await collection.indexes().catch((error: unknown) => {
    if ((error as { codeName?: string }).codeName === 'NamespaceNotFound') return [];
    throw error;
  });
  return indexes
    .filter(({ key }) => Object.values(key).some((kind) => typeof kind === 'string' && kind !== 'hashed'))
    .flatMap(({ key, weights, partialFilterExpression }) =>
      partialFilterExpression ? ['$**'] : Object.keys({ ...key, ...weights }),
    );
}
