import type { Document, Filter } from '../../core/values/bson.js';
import { META } from '../../core/collections.js';
import { type Limits, START_UP_WRITE_MS } from '../../core/limits.js';
import { atMost } from '../async/at-most.js';
import { bundlingReader } from '../bundling-reader.js';
import { formatStamp, readFormat } from '../format.js';
import { GroupCommit } from '../group-commit/group-commit.js';
import { mergingReader } from '../group-commit/merging-reader.js';
import { SharedRead } from '../async/shared-read.js';
import { commitOfNotes } from '../operation.js';
import { refuseIfStandalone } from '../standalone.js';
import type {
  ChangeListener,
  Feed,
  FindIndex,
  FindOptions,
  IdNeeds,
  IndexNeed,
  Revision,
  Store,
  Submission,
  Watched,
  Work,
} from '../store.js';
import { Warnings } from '../warnings.js';
import { Bundler } from './bundler.js';
import { MongoApplicationData } from './application/application-data.js';
import { Catalog } from './catalog.js';
import { ChangeFeed } from './changes/change-feed.js';
import { Database, type MongoDatabase } from './database.js';
import { within } from './deadline.js';
import { Elections } from './elections.js';
import { BAD_VALUE, codeOf, translate } from './errors.js';
import { createOwnIndexes, type Index, indexesOn, KnownIndexes, missingIndexes } from './indexes.js';
import { metaOf, newEpoch, REVISION, revisionOf } from './meta.js';
import { readOplogState, requireUsableServer } from './primary.js';
import { countDocuments, findDocuments, scanDocuments } from './reader.js';
import { ShardKeys } from './shards/shard-keys.js';
import { requireTransactions } from './transaction-probe.js';
import { toBulkOperation } from './writes/bulk-operation.js';
import type { TransactionReader } from './writes/transaction.js';
import { Writer } from './writes/writer.js';

/** Reads are `local` on the primary, which has every acknowledged write; its majority snapshot may not. */
export class MongoStore implements Store {
  readonly kind = 'mongodb';
  readonly warnings = new Warnings();
  private readonly bundler: Bundler;
  readonly application: MongoApplicationData;
  readonly shardKeyOf: Store['shardKeyOf'];
  private readonly writer: Writer;
  private readonly groupCommit: GroupCommit;
  private readonly catalog: Catalog;
  private readonly shardKeys: ShardKeys;
  private readonly elections: Elections;
  private readonly feeds: ChangeFeed[] = [];
  private readonly usability = new SharedRead(async () =>
    this.catalog.requireUsable(await this.elections.oplogState(this.limits.readTimeoutMs)),
  );
  private readonly knownIndexes = new KnownIndexes((collection) => this.readIndexes(collection));
  private preparing?: Promise<void>;
  private preparedEpoch?: string;

  private constructor(
    private readonly database: Database,
    private readonly limits: Limits,
  ) {
    this.elections = new Elections(database, limits.electionTimeoutMs, () => this.catalog.collections);
    this.bundler = new Bundler(database, limits.readTimeoutMs);
    const shardKeys = new ShardKeys(database, this.elections, limits.readTimeoutMs);
    this.shardKeys = shardKeys;
    this.shardKeyOf = shardKeys.of;
    this.writer = new Writer(database, limits, this.warnings, shardKeys.of);
    this.groupCommit = new GroupCommit(this, {
      cohortReader: () => mergingReader(bundlingReader(this)),
      readTerm: async () => (await within(limits.readTimeoutMs, readOplogState(database)))?.term,
      timeoutMs: limits.writeTimeoutMs,
    });
    this.application = new MongoApplicationData(this, database, limits);
    this.catalog = new Catalog(
      database,
      bundlingReader(this),
      this.elections,
      shardKeys,
      limits.readTimeoutMs,
    );
  }

  /** With `readOnly`, nothing is created, so a database can be inspected as it is. `mustWrite` refuses a standalone. */
  static async open(
    db: MongoDatabase,
    limits: Limits,
    { readOnly = false, mustWrite = false } = {},
  ): Promise<MongoStore> {
    const database = new Database(db);
    const store = new MongoStore(database, limits);
    await database.shared.opening(async () => {
      await within(limits.readTimeoutMs, store.learnServer(), 'Cannot open the database.');
      if (mustWrite) refuseIfStandalone(store);
      await readFormat(store);
      if (!readOnly) await store.prepare();
    });
    return store;
  }

  private async learnServer(): Promise<void> {
    const { database, elections, limits } = this;
    const { isWritablePrimary, isCluster, isStandalone } = await requireUsableServer(database);
    database.isCluster = isCluster;
    database.isStandalone = isStandalone;
    if (isStandalone) {
      await database.learnDriver(limits.readTimeoutMs);
      // The test that each question makes, which refuses an imitation and a former member.
      return void (await readOplogState(database));
    }
    await Promise.all([database.learnDriver(limits.readTimeoutMs), elections.learnTerm()]);
    // A secondary runs no transaction, and is asked no question either.
    if (isWritablePrimary) await requireTransactions(database, limits.readTimeoutMs);
  }

  /** Questions can be answered without this, so it is not waited for long. After a failure, the next write tries again. */
  private async prepare(): Promise<void> {
    if (this.preparing) return;
    this.preparing = this.createOwnCollections().catch((error: unknown) => {
      this.preparing = undefined;
      this.warnings.warn("Treegate's own collections and indexes could not be created.", translate(error));
    });
    await atMost(START_UP_WRITE_MS, this.preparing);
  }

  private async createOwnCollections(): Promise<void> {
    // Only when it is missing: a write to it would wait for any transaction that is open.
    let { epoch } = await this.revision();
    if (!epoch) {
      const first = { $setOnInsert: { ...newEpoch(), count: 0 } };
      await metaOf(this.database).updateOne(REVISION, first, { upsert: true });
      ({ epoch } = await this.revision());
    }
    await createOwnIndexes(this.database, this.limits.readTimeoutMs);
    this.preparedEpoch = epoch;
  }

  /** A database that was dropped has a new epoch and no indexes. The next write makes them again. */
  private noteEpoch(epoch: string): void {
    if (this.preparedEpoch && epoch !== this.preparedEpoch) this.preparing = this.preparedEpoch = undefined;
  }

  async find(collection: string, filter: Filter, options: FindOptions = {}): Promise<Document[]> {
    // A bundle's parts run in turn, and each on a sharded collection would be a round trip inside the cluster.
    const mayBundle = options.mayBundle && this.shardKeys.seemsUnsharded(collection);
    const bundled = mayBundle && (await this.bundler.find({ collection, filter, options }));
    if (bundled) return bundled;
    const maxTimeMS = options.timeoutMs ?? this.limits.readTimeoutMs;
    const read = (hint?: string): Promise<Document[]> =>
      findDocuments(this.database, collection, filter, options, { maxTimeMS, hint });
    // The index may just have been dropped.
    const withoutIndex = (error: Error): Promise<Document[]> =>
      codeOf(error) === BAD_VALUE ? read() : Promise.reject(error);
    return this.elections.read(maxTimeMS, () =>
      options.index ? read(options.index).catch(withoutIndex) : read(),
    );
  }

  count(
    collection: string,
    filter: Filter,
    maxTimeMS = this.limits.readTimeoutMs,
    enough?: number,
  ): Promise<number> {
    return this.elections.read(maxTimeMS, () =>
      countDocuments(this.database, collection, filter, { maxTimeMS }, enough),
    );
  }

  async *scan(collection: string, fields?: readonly string[]): AsyncIterable<Document> {
    try {
      yield* scanDocuments(this.database, collection, fields);
    } catch (error) {
      throw translate(error);
    }
  }

  async estimatedCount(collection: string): Promise<number> {
    try {
      return await this.database.collection(collection).estimatedDocumentCount();
    } catch (error) {
      throw translate(error);
    }
  }

  async write<Result>(work: Work<Result, TransactionReader>): Promise<Result> {
    refuseIfStandalone(this);
    return this.writer.write(
      () => this.prepare(),
      (reader) => {
        this.noteEpoch(reader.previous.epoch);
        return work(reader);
      },
    );
  }

  async submit<Result>(work: Work<Result>, submission: Submission): Promise<Result> {
    refuseIfStandalone(this);
    return this.groupCommit.submit(work, submission);
  }

  async note(documents: readonly Document[]): Promise<void> {
    const commit = commitOfNotes(documents);
    if (!this.isStandalone) return this.write(async () => commit);
    const { database, limits } = this;
    // The stamp goes first, so that a release which would misread the notes never sees them without it.
    const bulk = [...(await formatStamp(this)), ...commit.operations].map((each) => toBulkOperation(each));
    const written = database.collection(META).bulkWrite(database.toDriver(bulk), database.options);
    await within(limits.writeTimeoutMs, written);
  }

  toCallerBson<Value>(value: Value): Value {
    return this.database.toDriver(value);
  }

  async revision(): Promise<Revision> {
    return revisionOf((await this.find(META, REVISION, { fields: ['epoch', 'count', 'commitId'] }))[0]);
  }

  async follow(watched: Watched, listener: ChangeListener): Promise<Feed> {
    const { database, catalog, elections, limits } = this;
    catalog.add([...watched.keys()]);
    const options = {
      database,
      reader: this,
      catalog,
      elections,
      timeoutMs: limits.readTimeoutMs,
      watched,
      listener,
    };
    const feed = new ChangeFeed(options, this.warnings);
    this.feeds.push(feed);
    await feed.start();
    return feed;
  }

  requirePlain(collections: readonly string[], ids?: IdNeeds): Promise<void> {
    this.catalog.add(collections, ids);
    return this.catalog.requireUsable();
  }

  requirePlainNow(collections: readonly string[], ids?: IdNeeds): Promise<void> {
    return this.catalog.requirePlainNow(collections, ids);
  }

  requireUsable(): Promise<void> {
    return this.isCluster ? this.catalog.requireUsable() : this.usability.next();
  }

  requireUniqueIds(): Promise<void> {
    return this.catalog.checkShardKeys();
  }

  get sharedClient(): object {
    return this.database.shared;
  }

  get databaseName(): string {
    return this.database.db.databaseName;
  }

  get isCluster(): boolean {
    return this.database.isCluster;
  }

  get isStandalone(): boolean {
    return this.database.isStandalone;
  }

  get seemsUnusable(): boolean {
    return this.catalog.lastCheckFailed;
  }

  indexFinder(collection: string): Promise<FindIndex> {
    return this.knownIndexes.of(collection);
  }

  async indexesOn(collection: string): Promise<string[][]> {
    return (await this.readIndexes(collection)).map(({ fields }) => fields);
  }

  private readIndexes(collection: string): Promise<Index[]> {
    const { readTimeoutMs } = this.limits;
    return this.elections.read(readTimeoutMs, () => indexesOn(this.database, collection, readTimeoutMs));
  }

  missingIndexes(needs: readonly IndexNeed[]): Promise<IndexNeed[]> {
    return missingIndexes(this.database, needs, this.limits.readTimeoutMs);
  }

  /** The client belongs to the caller and stays open. */
  async close(): Promise<void> {
    const written = this.groupCommit.drained().then(() => this.writer.close());
    await Promise.all([written, ...this.feeds.map((feed) => feed.stop())]);
  }
}
