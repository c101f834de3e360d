import { setTimeout as sleep } from 'node:timers/promises';
import type { Limits } from '../../../core/limits.js';
import { atMost } from '../../async/at-most.js';
import { Queue } from '../../async/queue.js';
import type { Store, Work } from '../../store.js';
import type { Warnings } from '../../warnings.js';
import { timedOut, UNCONFIRMED } from '../../write-errors.js';
import type { Database } from '../database.js';
import { within } from '../deadline.js';
import { codeOf, INTERRUPTED, isTransient, translate, WRITE_CONFLICT } from '../errors.js';
import { createMissing, lacksCollection } from '../shards/missing-collections.js';
import { endAbandonedWrites, Lease, RENEW_MS } from './lease.js';
import { NoAnswer, Transaction, type TransactionReader } from './transaction.js';

// The driver's own back-off grows so long that a busy gateway could starve a revocation.
const LONGEST_PAUSE_MS = 8;
const FAULT_PAUSE_MS = 100;
/** The share of the write time-out for which one command may be silent. It doubles, in case it was only slow. */
const FIRST_COMMAND_SHARE = 1 / 4;

const notTaken = (error: unknown): never => {
  throw translate(error, 'The database did not take the write. Nothing was written.');
};

/** Runs one gateway's writes in turn, each until it commits or its time is up. */
export class Writer {
  // Writes conflict with each other by design, so they wait here instead of retrying.
  private readonly queue = new Queue();
  private lease?: Lease;
  private sweptAt = -Infinity;

  constructor(
    private readonly database: Database,
    private readonly limits: Limits,
    private readonly warnings: Warnings,
    private readonly shardKeyOf: Store['shardKeyOf'],
  ) {}

  write<Result>(prepare: () => Promise<void>, work: Work<Result, TransactionReader>): Promise<Result> {
    const { writeTimeoutMs } = this.limits;
    const deadline = performance.now() + writeTimeoutMs;
    const written = this.queue.run(() => prepare().then(() => this.retry(deadline, work)));
    return within(writeTimeoutMs, written, UNCONFIRMED);
  }

  async close(): Promise<void> {
    await atMost(this.limits.writeTimeoutMs, this.queue.drained());
    const { lease } = this;
    this.lease = undefined;
    if (lease) await atMost(RENEW_MS, lease.release());
  }

  private async retry<Result>(deadline: number, work: Work<Result, TransactionReader>): Promise<Result> {
    let commandTimeoutMs = this.limits.writeTimeoutMs * FIRST_COMMAND_SHARE;
    let lastError: unknown;
    let hasCreated = false;
    while (performance.now() < deadline) {
      const written = new Set<string>();
      try {
        return await this.attempt(deadline, commandTimeoutMs, work, written);
      } catch (error) {
        lastError = error;
        if (error instanceof NoAnswer) commandTimeoutMs *= 2;
        else if (codeOf(error) === WRITE_CONFLICT) await this.waitForOthers();
        else if (isTransient(error) || codeOf(error) === INTERRUPTED) await sleep(FAULT_PAUSE_MS);
        else if (lacksCollection(error) && !hasCreated) {
          hasCreated = true;
          await createMissing(this.database, written).catch(notTaken);
        } else notTaken(error);
      }
    }
    throw timedOut(lastError);
  }

  private async attempt<Result>(
    deadline: number,
    commandTimeoutMs: number,
    work: Work<Result, TransactionReader>,
    written: Set<string>,
  ): Promise<Result> {
    if (!this.lease || this.lease.session.hasEnded) this.lease = new Lease(this.database, this.warnings);
    const { lease } = this;
    const transaction = new Transaction(
      this.database,
      lease.session,
      deadline,
      commandTimeoutMs,
      this.shardKeyOf,
      written,
    );
    try {
      return await lease.hold(() => transaction.run(work));
    } finally {
      if (transaction.unanswered.length > 0) {
        this.warnings.warn('A command in a write got no answer in time, so its session was given up.');
        this.lease = undefined;
        lease.abandon(transaction.unanswered).catch(() => undefined);
      }
    }
  }

  private async waitForOthers(): Promise<void> {
    await sleep(Math.random() * LONGEST_PAUSE_MS);
    if (performance.now() - this.sweptAt < RENEW_MS) return;
    this.sweptAt = performance.now();
    const swept = endAbandonedWrites(this.database).catch((error: unknown) =>
      this.warnings.warn(
        "A dead gateway's write could not be aborted, so writes wait for MongoDB to end it.",
        translate(error),
      ),
    );
    await atMost(RENEW_MS, swept);
  }
}
