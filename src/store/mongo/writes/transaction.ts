import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { AnyBulkWriteOperation, ClientSession } from 'mongodb';
import { FORMAT_VERSION, META } from '../../../core/collections.js';
import { TreegateError } from '../../../core/errors.js';
import { groupBy } from '../../../core/group.js';
import type { Document } from '../../../core/values/bson.js';
import { atMost } from '../../async/at-most.js';
import { READABLE_FORMATS, readFormat } from '../../format.js';
import { isByFilter } from '../../operation.js';
import { Queue } from '../../async/queue.js';
import type { Commit, LockedReader, Operation, Reader, Store, Work } from '../../store.js';
import { timedOut, UNCONFIRMED } from '../../write-errors.js';
import type { Database } from '../database.js';
import { codeOf, DUPLICATE_KEY, hasLabel, INTERRUPTED, isTransient } from '../errors.js';
import { type Announcement, metaOf, newEpoch, REVISION, revisionOf } from '../meta.js';
import { findDocuments, type InTurn, readerIn } from '../reader.js';
import { lacksCollection } from '../shards/missing-collections.js';
import { bulksOf } from '../shards/targeted-writes.js';
import { toBulkOperation } from './bulk-operation.js';

/** Past this many tags, emptying the caches is cheaper than naming them. */
const MOST_ANNOUNCED = 20_000;
const COMMIT_PAUSE_MS = 50;

/** Does the work of `formatStamp` without a read. On a later format it finds no match, and its upsert collides. */
const STAMP_FORMAT: AnyBulkWriteOperation<Document> = {
  updateOne: {
    filter: { _id: 'format', version: { $in: READABLE_FORMATS } } as Document,
    update: { $set: { version: FORMAT_VERSION } },
    upsert: true,
  },
};

type Revisions = Pick<LockedReader, 'previous' | 'revision'>;

export interface TransactionReader extends LockedReader {
  /** Runs any other command in the transaction. */
  readonly inTurn: InTurn;
  /** Call it before operations are sent through `inTurn`, so that they get the time that they need. */
  readonly allowFor: (operations: readonly Operation[]) => void;
  /** The collections that the transaction writes to. Such a command must add its own. */
  readonly written: Set<string>;
}

/** Takes the lock. A transaction that `announces` what it touched is not reported change by change. */
export async function raiseRevision(
  database: Database,
  session: ClientSession,
  { announces }: { announces: boolean },
): Promise<Revisions> {
  const commitId = randomUUID();
  const first = newEpoch();
  const found = await metaOf(database).findOneAndUpdate(
    REVISION,
    { $inc: { count: 1 }, $set: { commitId, staging: announces }, $setOnInsert: first },
    { ...database.options, session, upsert: true, returnDocument: 'before', projection: { commit: 0 } },
  );
  const previous = revisionOf(found ?? first);
  return { previous, revision: { ...previous, count: previous.count + 1, commitId } };
}

/** A command got no answer in time. */
export class NoAnswer extends Error {}

/**
 * One attempt at a write. Snapshot isolation alone would let two writes each pass a check that the
 * other breaks. Every transaction therefore starts by raising the revision: of two that overlap,
 * MongoDB aborts one, which runs again on the other's result.
 */
export class Transaction {
  /** Commands that were given up on. While there is one, the session cannot be used again. */
  readonly unanswered: Promise<unknown>[] = [];
  private readonly reads = new Queue();
  private reading = true;

  /** `deadline` is a `performance.now()` time, and `commandTimeoutMs` bounds each command. */
  constructor(
    private readonly database: Database,
    private readonly session: ClientSession,
    private readonly deadline: number,
    private commandTimeoutMs: number,
    private readonly shardKeyOf: Store['shardKeyOf'],
    private readonly written: Set<string>,
  ) {}

  async run<Result>(work: Work<Result, TransactionReader>): Promise<Result> {
    this.session.startTransaction({
      readPreference: 'primary',
      readConcern: { level: 'snapshot' },
      writeConcern: { w: 'majority' },
    });
    let result: Result;
    try {
      result = await this.stage(work);
      if (this.remainingMs <= 0) throw timedOut();
    } catch (error) {
      // If this fails too, the lease runs out and the transaction is ended from outside.
      await this.send(() => this.session.abortTransaction()).catch(() => undefined);
      throw error;
    }
    await this.commit();
    return result;
  }

  private get remainingMs(): number {
    return this.deadline - performance.now();
  }

  private async stage<Result>(work: Work<Result, TransactionReader>): Promise<Result> {
    const { previous, revision } = await this.send(() =>
      raiseRevision(this.database, this.session, { announces: true }),
    );
    const { operations, touched, result } = await this.readFor(work, { previous, revision });
    this.allowFor(operations);
    const announcement: Announcement = { ...revision };
    if (touched && touched.length <= MOST_ANNOUNCED) announcement.touched = touched;
    const values = { commit: JSON.stringify(announcement), staging: false };
    const announce: Operation = { kind: 'update', collection: META, id: REVISION._id, values };
    const batches = groupBy([...operations, announce], ({ collection }) => collection);
    const reader = readerIn(this.database, (command) => this.send(() => command(this.session)));
    for (const [collection, batch] of batches) {
      if (collection === META) continue;
      this.written.add(collection);
      for (const bulk of await bulksOf(reader, collection, await this.shardKeyOf(collection), batch))
        await this.apply(collection, bulk);
    }
    await this.apply(META, [STAMP_FORMAT, ...batches.get(META)!.map((each) => toBulkOperation(each))]).catch(
      this.explainLaterFormat,
    );
    return result;
  }

  /** An operation by filter may be silent for long, and to start it again would only keep others waiting twice. */
  private readonly allowFor = (operations: readonly Operation[]): void => {
    if (operations.some(isByFilter))
      this.commandTimeoutMs = Math.max(this.commandTimeoutMs, this.remainingMs);
  };

  private apply(collection: string, bulk: AnyBulkWriteOperation<Document>[]): Promise<unknown> {
    const { database, session } = this;
    return this.send(() =>
      database.collection(collection).bulkWrite(database.toDriver(bulk), { ...database.options, session }),
    );
  }

  private readonly explainLaterFormat = async (error: unknown): Promise<never> => {
    const within = { maxTimeMS: Math.ceil(this.commandTimeoutMs) };
    const find: Reader['find'] = (collection, filter) =>
      this.answerTo(findDocuments(this.database, collection, filter, {}, within));
    if (codeOf(error) === DUPLICATE_KEY) await readFormat({ find });
    throw error;
  };

  /** A session takes one command at a time, and none from an attempt that has ended. */
  private async readFor<Result>(
    work: Work<Result, TransactionReader>,
    revisions: Revisions,
  ): Promise<Commit<Result>> {
    const { database, session, allowFor } = this;
    const inTurn: InTurn = (command) =>
      this.reads.run(() =>
        this.reading
          ? this.send(() => command(session))
          : Promise.reject(new Error('The transaction has ended.')),
      );
    const reader: TransactionReader = {
      ...revisions,
      ...readerIn(database, inTurn),
      inTurn,
      allowFor,
      written: this.written,
    };
    try {
      const commit = await atMost(this.remainingMs, work(reader));
      if (!commit) throw timedOut();
      return commit;
    } finally {
      this.reading = false;
      await this.reads.drained();
    }
  }

  /** Committing twice is safe, so a commit that goes unanswered is sent again, on another connection. */
  private async commit(): Promise<void> {
    for (;;) {
      try {
        return await this.answerTo(this.session.commitTransaction());
      } catch (cause) {
        const unknown =
          cause instanceof NoAnswer ||
          hasLabel(cause, 'UnknownTransactionCommitResult') ||
          codeOf(cause) === INTERRUPTED;
        if (!unknown && (isTransient(cause) || lacksCollection(cause))) throw cause;
        if (!unknown || this.remainingMs <= COMMIT_PAUSE_MS)
          throw new TreegateError('UNAVAILABLE', UNCONFIRMED, { cause });
      }
      await sleep(COMMIT_PAUSE_MS);
    }
  }

  private async send<Value>(command: () => Promise<Value>): Promise<Value> {
    if (this.unanswered.length > 0) throw new NoAnswer('An earlier command got no answer.');
    return this.answerTo(command());
  }

  private async answerTo<Value>(command: Promise<Value>): Promise<Value> {
    const waitMs = Math.max(COMMIT_PAUSE_MS, Math.min(this.commandTimeoutMs, this.remainingMs));
    const answer = await atMost(
      waitMs,
      command.then((value) => ({ value })),
    );
    if (answer) return answer.value;
    this.unanswered.push(command);
    throw new NoAnswer(`No answer within ${Math.round(waitMs)} ms.`);
  }
}
