import type { ClientSession, MongoError } from 'mongodb';
import { badInput } from '../../../core/errors.js';
import { getOrAdd } from '../../../core/group.js';
import { Queue } from '../../async/queue.js';
import type { Warnings } from '../../warnings.js';
import type { Database } from '../database.js';
import { Lease } from '../writes/lease.js';
import type { InTurn } from '../reader.js';
import { createMissing, lacksCollection } from '../shards/missing-collections.js';

const sessions = new WeakMap<ClientSession, CallersSession>();

/**
 * A session of the application's. MongoDB applies an update before it can be judged, so the session's commit and
 * abort are made to wait for the calls under way: a change is then never committed unjudged, even if its promise
 * was not awaited, and no command of a call goes out after its transaction has ended.
 */
export class CallersSession {
  private readonly calls = new Queue();
  private readonly commands = new Queue();
  private readonly abort: () => Promise<void>;
  private failure?: { transaction: object; error: unknown };
  private lease?: Lease;
  private written?: { database: Database; collections: Set<string> };

  private constructor(private readonly session: ClientSession) {
    const [commit, abort] = [session.commitTransaction.bind(session), session.abortTransaction.bind(session)];
    this.abort = abort;
    const ending = (end: () => Promise<void>): Promise<void> =>
      this.calls.run(() => end().finally(() => this.dropLease()));
    session.abortTransaction = (options) =>
      ending(async () => (this.hasFailed && !session.inTransaction() ? undefined : abort(options)));
    session.commitTransaction = (options) =>
      ending(async () => {
        if (!this.hasFailed) return commit(options).catch((error: unknown) => this.prepareRetry(error));
        if (session.inTransaction()) await abort();
        throw this.failure!.error;
      });
  }

  static of(session: ClientSession): CallersSession {
    return getOrAdd(sessions, session, () => new CallersSession(session));
  }

  /** The driver makes a new one for each transaction. */
  get transaction(): object {
    return (this.session as unknown as { transaction: object }).transaction;
  }

  /** Otherwise each shard of a cluster shows it the moment at which it first came there. */
  get readsOneSnapshot(): boolean {
    const { options } = this.transaction as { options: { readConcern?: { level?: string } } };
    return options.readConcern?.level === 'snapshot';
  }

  writesTo(database: Database, collection: string): void {
    (this.written ??= { database, collections: new Set() }).collections.add(collection);
  }

  /** Once the collection exists the transaction can pass, and `withTransaction` runs it again by this label. */
  private async prepareRetry(error: unknown): Promise<never> {
    const { written } = this;
    if (written && lacksCollection(error) && (await createMissing(written.database, written.collections)))
      (error as MongoError).addErrorLabel('TransientTransactionError');
    throw error;
  }

  private get hasFailed(): boolean {
    return this.failure?.transaction === this.transaction;
  }

  run<Result>(transaction: object, work: (inTurn: InTurn) => Promise<Result>): Promise<Result> {
    const { session } = this;
    const requireOpen = (): void => {
      if (this.hasFailed) throw this.failure!.error;
      if (!session.inTransaction() || this.transaction !== transaction)
        throw badInput('The transaction ended before this call in it was done. Await each call.');
    };
    return this.calls.run(async () => {
      requireOpen();
      try {
        return await work((command) => this.commands.run(async () => (requireOpen(), command(session))));
      } finally {
        await this.commands.drained();
      }
    });
  }

  /** It is not renewed between calls, so a writer that this transaction keeps waiting for long aborts it. */
  async takeLease(database: Database, warnings: Warnings): Promise<void> {
    if (!this.lease) await (this.lease = new Lease(database, warnings, this.session)).renew();
  }

  /** For a long command of Treegate's own, whose time is not the application's to answer for. */
  keepingLease(send: () => Promise<void>): Promise<void> {
    return this.lease!.hold(send);
  }

  /**
   * Undoes the transaction. Another, which refuses to commit, takes its place: without one, whatever a caller who
   * caught the error sent next would be committed on its own.
   */
  async fail(error: unknown): Promise<void> {
    const { session } = this;
    await this.commands.run(async () => {
      await this.abort();
      session.startTransaction();
      // `withTransaction` asks this of whatever a commit throws.
      if (!('hasErrorLabel' in Object(error)))
        Object.defineProperty(error, 'hasErrorLabel', { value: () => false });
      this.failure = { transaction: this.transaction, error };
    });
    await this.dropLease();
  }

  private async dropLease(): Promise<void> {
    const { lease } = this;
    this.lease = this.written = undefined;
    await lease?.remove();
  }
}
