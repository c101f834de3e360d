import { randomUUID } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { BSON } from 'mongodb';
import type { Document, Filter } from '../../core/values/bson.js';
import { matcherFor } from '../../core/values/match/matcher.js';
import { TreegateError } from '../../core/errors.js';
import { EXACT_TYPES, inClasses, OWN_CLASSES } from '../bson-classes.js';
import { formatStamp, readFormat } from '../format.js';
import { GroupCommit } from '../group-commit/group-commit.js';
import { OWN_INDEXES } from '../indexes.js';
import { applied, commitOfNotes, documentKey, idOf, isByFilter } from '../operation.js';
import { Queue } from '../async/queue.js';
import type {
  ChangeListener,
  Feed,
  FindIndex,
  FindOptions,
  IndexNeed,
  Operation,
  LockedReader,
  Revision,
  Store,
  Submission,
  Watched,
  Work,
} from '../store.js';
import { Warnings } from '../warnings.js';
import { Disk, type Row } from './disk.js';
import { Table } from './table.js';

const SWEEP_MS = 60_000;

const copyOf = (document: Document): Document => BSON.deserialize(BSON.serialize(document));
const exactCopyOf = (document: Document): Document => BSON.deserialize(BSON.serialize(document), EXACT_TYPES);

/** Keeps every document in memory, and commits each write to disk before it is seen. */
export class EmbeddedStore implements Store {
  readonly kind = 'embedded';
  readonly warnings = new Warnings();
  private readonly tables = new Map<string, Table>();
  private readonly writes = new Queue();
  private readonly listeners: ChangeListener[] = [];
  private current: Revision = { epoch: randomUUID(), count: 0, commitId: '' };
  private readonly groupCommit = new GroupCommit(this, {
    cohortReader: () => this,
    readTerm: async () => this.current.epoch,
  });
  private sweptAt = -Infinity;
  private closed = false;

  private constructor(private readonly disk?: Disk) {}

  /** With no directory the store is scratch space, and is gone when it is closed. */
  static async open(directory?: string): Promise<EmbeddedStore> {
    const disk = directory === undefined ? undefined : await Disk.open(directory);
    const store = new EmbeddedStore(disk);
    try {
      store.remember(disk?.rows() ?? []);
      await readFormat(store);
    } catch (error) {
      await store.close();
      throw error;
    }
    return store;
  }

  async find(collection: string, filter: Filter, options?: FindOptions): Promise<Document[]> {
    return this.table(collection).find(filter, options).map(copyOf);
  }

  async count(collection: string, filter: Filter): Promise<number> {
    return this.table(collection).find(filter).length;
  }

  async estimatedCount(collection: string): Promise<number> {
    return this.table(collection).size;
  }

  async *scan(collection: string, fields?: readonly string[]): AsyncIterable<Document> {
    const copy = fields ? copyOf : exactCopyOf;
    for (const document of this.table(collection).find({}, { sort: [['_id', 1]] })) yield copy(document);
  }

  write<Result>(work: Work<Result, LockedReader>): Promise<Result> {
    return this.writes.run(async () => {
      // A commit blocks while it syncs, so a long line of writes must let reads in between.
      await nextTurn();
      const revision = { ...this.current, count: this.current.count + 1, commitId: randomUUID() };
      const { operations, touched, result } = await work({
        find: this.find.bind(this),
        count: this.count.bind(this),
        previous: this.current,
        revision,
      });
      this.commit([...(await formatStamp(this)), ...this.expired(), ...inClasses(OWN_CLASSES, operations)]);
      this.current = revision;
      for (const listener of this.listeners) listener.committed(touched);
      return result;
    });
  }

  submit<Result>(work: Work<Result>, submission: Submission): Promise<Result> {
    return this.groupCommit.submit(work, submission);
  }

  note(documents: readonly Document[]): Promise<void> {
    return this.write(async () => commitOfNotes(documents));
  }

  toCallerBson<Value>(value: Value): Value {
    return inClasses(OWN_CLASSES, value);
  }

  async revision(): Promise<Revision> {
    this.requireOpen();
    return this.current;
  }

  async follow(_watched: Watched, listener: ChangeListener): Promise<Feed> {
    this.listeners.push(listener);
    listener.confirmed(Infinity);
    return { catchUp: async () => true };
  }

  /** Every collection here is plain, and is indexed as it is used. */
  async requirePlain(): Promise<void> {}

  async requirePlainNow(): Promise<void> {}

  readonly shardKeyOf = async (): Promise<[]> => [];

  async requireUsable(): Promise<void> {
    this.requireOpen();
  }

  async indexFinder(): Promise<FindIndex> {
    return (fields) => fields.join();
  }

  async indexesOn(): Promise<string[][]> {
    return [];
  }

  async missingIndexes(): Promise<IndexNeed[]> {
    return [];
  }

  async close(): Promise<void> {
    await this.groupCommit.drained();
    await this.writes.drained();
    if (this.closed) return;
    this.closed = true;
    for (const listener of this.listeners) listener.restarted();
    await this.disk?.close();
  }

  private requireOpen(): void {
    if (this.closed) throw new TreegateError('UNAVAILABLE', 'The store is closed.');
  }

  private table(collection: string): Table {
    this.requireOpen();
    let table = this.tables.get(collection);
    if (!table) this.tables.set(collection, (table = new Table()));
    return table;
  }

  /** Does the work of MongoDB's TTL indexes. */
  private expired(): Operation[] {
    if (performance.now() - this.sweptAt < SWEEP_MS) return [];
    this.sweptAt = performance.now();
    return OWN_INDEXES.filter(({ expires }) => expires).flatMap(({ collection, fields }) =>
      this.table(collection)
        .find({ [fields[0]!]: { $lte: new Date() } })
        .map(({ _id: id }): Operation => ({ kind: 'delete', collection, id })),
    );
  }

  private commit(operations: readonly Operation[]): void {
    const staged = new Map<string, Row>();
    for (const operation of operations) {
      const { collection } = operation;
      const ids = isByFilter(operation) ? this.idsMatching(operation, staged) : [idOf(operation)];
      for (const id of ids) {
        const key = documentKey(collection, id);
        const previous = staged.has(key) ? staged.get(key)?.document : this.table(collection).get(id);
        staged.set(key, { collection, id, document: applied(operation, previous) });
      }
    }
    const rows = [...staged.values()];
    try {
      this.remember(
        this.disk?.commit(rows) ??
          rows.map((row) => ({ ...row, document: row.document && exactCopyOf(row.document) })),
      );
    } catch (cause) {
      if (cause instanceof TreegateError) throw cause;
      throw new TreegateError('UNAVAILABLE', 'The write could not be saved. Nothing was written.', { cause });
    }
  }

  /** As the earlier operations of the commit leave the collection. */
  private idsMatching(
    { collection, filter }: { collection: string; filter: Filter },
    staged: ReadonlyMap<string, Row>,
  ): unknown[] {
    const matches = matcherFor(filter);
    const stored = this.table(collection)
      .find(filter)
      .filter(({ _id }) => !staged.has(documentKey(collection, _id)));
    const changed = [...staged.values()].filter(
      (row) => row.collection === collection && row.document && matches(row.document),
    );
    return [...stored.map(({ _id }) => _id), ...changed.map(({ id }) => id)];
  }

  private remember(rows: Iterable<Row>): void {
    for (const { collection, id, document } of rows) this.table(collection).set(id, document);
  }
}
