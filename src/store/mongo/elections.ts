import { setTimeout as sleep } from 'node:timers/promises';
import { META } from '../../core/collections.js';
import { TreegateError } from '../../core/errors.js';
import { atMost } from '../async/at-most.js';
import { SharedRead } from '../async/shared-read.js';
import type { Database } from './database.js';
import { Silence, within } from './deadline.js';
import { isFromLostPrimary, isLate, translate } from './errors.js';
import { awaitOplogState, isNotPrimary, type OplogState, reachShards, readOplogState } from './primary.js';

const PAUSE_MS = 100;
/** A primary that hangs never answers, so the question is put again, to whichever node the driver then names. */
const PROBE_MS = 1_000;

/** Carries reads through an election. The driver retries only once, and goes on waiting for a primary that hangs. */
export class Elections {
  private readonly probes = new SharedRead(() => this.probe());
  /** The last term seen. Unknown where there is no other member to turn to. */
  private term?: string;
  /** A cluster shows no terms. There, each probe that a shard fails counts as one. */
  private outages = 0;

  constructor(
    private readonly database: Database,
    readonly timeoutMs: number,
    private readonly collections: () => readonly string[],
  ) {}

  /** Gives `operation` `timeoutMs`. If the primary was lost meanwhile, runs it again once there is one. */
  async read<Result>(timeoutMs: number, operation: () => Promise<Result>): Promise<Result> {
    const deadline = performance.now() + this.timeoutMs;
    for (;;) {
      const { term } = this;
      const { isCluster } = this.database;
      // By the time that the read has failed, the election may be over and have left no trace.
      const watch = isCluster ? setTimeout(this.look, Math.min(PROBE_MS, timeoutMs / 4)) : undefined;
      try {
        return await within(timeoutMs, operation());
      } catch (error) {
        const { cause } = error as Error;
        const wasSilent = cause instanceof Silence || (isCluster && isLate(cause));
        const mayBeElection = wasSilent || isNotPrimary(error) || isFromLostPrimary(cause);
        if (!mayBeElection || term === undefined || performance.now() >= deadline) throw error;
        await this.awaitPrimary(deadline, cause);
        // The same primary was only slow, and the same read again would make it slower.
        if (wasSilent && this.term === term) throw error;
      } finally {
        clearTimeout(watch);
      }
    }
  }

  async oplogState(timeoutMs: number): Promise<OplogState | undefined> {
    const state = await this.read(timeoutMs, () => awaitOplogState(this.database));
    this.note(state);
    return state;
  }

  /** For start-up, which goes ahead on a node that is not the primary. */
  async learnTerm(): Promise<void> {
    this.note(await readOplogState(this.database).catch(() => undefined));
  }

  note(state: OplogState | undefined): void {
    if (this.database.isCluster) return void (this.term = String(this.outages));
    const canFailOver = state?.hasOtherMembers && !this.database.client.options.directConnection;
    this.term = canFailOver ? state.term : undefined;
  }

  private readonly look = (): void => void this.probes.next().catch(() => undefined);

  private async awaitPrimary(deadline: number, cause: unknown): Promise<void> {
    while (performance.now() < deadline)
      if (await atMost(deadline - performance.now(), this.probes.next())) return;
    const message = `The database had no primary for ${this.timeoutMs} ms. Try again.`;
    throw new TreegateError('UNAVAILABLE', message, { cause });
  }

  /** Whether a primary answers. All waiting reads share it. */
  private async probe(): Promise<boolean> {
    const closing = new AbortController();
    const stopListening = this.database.shared.onClose(() => closing.abort());
    try {
      await sleep(PAUSE_MS, undefined, { signal: closing.signal });
      const hasAnswered = await (this.database.isCluster ? this.askShards() : this.askPrimary());
      // Another command would open the application's client again.
      closing.signal.throwIfAborted();
      return hasAnswered;
    } catch (error) {
      throw translate(error);
    } finally {
      stopListening();
    }
  }

  private async askPrimary(): Promise<boolean> {
    const state = await atMost(PROBE_MS, readOplogState(this.database)).catch(() => undefined);
    if (state) this.note(state);
    return state !== undefined;
  }

  private async askShards(): Promise<boolean> {
    const reached = reachShards(this.database, [META, ...this.collections()], PROBE_MS).then(() => true);
    if (await atMost(PROBE_MS, reached).catch(() => false)) return true;
    this.term = String(++this.outages);
    return false;
  }
}
