import { setTimeout as sleep } from 'node:timers/promises';
import { CATCH_UP_MS, MAX_STALENESS_MS } from '../../../core/limits.js';
import { atMost } from '../../async/at-most.js';
import { SharedRead } from '../../async/shared-read.js';
import type { Feed } from '../../store.js';
import type { Warnings } from '../../warnings.js';
import { within } from '../deadline.js';
import { isFromClosedClient, translate } from '../errors.js';
import { awaitCommit, type OplogState, readOplogState } from '../primary.js';
import { Follower, type FeedOptions } from './follower.js';

const POLL_MS = MAX_STALENESS_MS / 5;
const ROUND_TRIPS = 10;
const RETRY_MS = MAX_STALENESS_MS;
/** After a commit that took too long, requests read the database at once instead of waiting for the next. */
const NO_WAITING_MS = MAX_STALENESS_MS;
/** After a skip, the bulk write is likely to go on, and each new stream would fetch a batch of it. */
const SKIP_MS = MAX_STALENESS_MS;

/**
 * Keeps a listener current without writing anything. The primary says how far its oplog reaches, and
 * the change stream is read up to there: for each round of FRESH requests, and a few times a second.
 */
export class ChangeFeed implements Feed {
  private readonly stopping = new AbortController();
  private readonly rounds = new SharedRead(() => this.round());
  private follower?: Follower;
  private slowCommitAt = -Infinity;

  constructor(
    private readonly options: FeedOptions,
    private readonly warnings: Warnings,
  ) {}

  /** Waits briefly for the stream. Without one the gateway still works, from the database. */
  async start(): Promise<void> {
    this.options.database.client.on('topologyClosed', this.halt);
    const first = this.poll();
    void this.keepPolling(first);
    await atMost(MAX_STALENESS_MS, first);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    this.options.database.client.off('topologyClosed', this.halt);
    if (this.follower) await atMost(MAX_STALENESS_MS, this.follower.end());
  }

  catchUp(): Promise<boolean> {
    return this.rounds.next();
  }

  private readonly halt = (): void => void this.stop();

  private async round(): Promise<boolean> {
    const { follower, options } = this;
    if (!follower || follower.ended) return false;
    const state = await options.elections.oplogState(options.timeoutMs);
    if (!state) return false;
    const { term, latest, committed } = state;
    // The stream shows a write only once a majority has it, and a write with `w: 1` is acknowledged before that.
    const mustWait = term === follower.term && committed !== undefined && committed < latest;
    if (mustWait && state.askedAt < this.slowCommitAt + NO_WAITING_MS) return false;
    const waitLimitMs = this.waitLimitMs(state);
    const reached = mustWait ? this.waitForCommit(follower, state, waitLimitMs) : follower.reach(state);
    const isCurrent = await atMost(
      waitLimitMs,
      reached.catch((error: unknown) => this.warn(error)),
    );
    if (mustWait && !isCurrent) this.slowCommitAt = performance.now();
    return isCurrent === true;
  }

  /** Where everything is slow, requests that gave up on the cache would only make it slower. */
  private waitLimitMs({ askedAt }: OplogState): number {
    return Math.min(POLL_MS, Math.max(CATCH_UP_MS, ROUND_TRIPS * (performance.now() - askedAt)));
  }

  private async waitForCommit(follower: Follower, state: OplogState, ms: number): Promise<boolean> {
    const isCommitted = await awaitCommit(this.options.database, state.latest, ms);
    return isCommitted && follower.reach({ ...state, committed: state.latest });
  }

  private async keepPolling(first: Promise<number | undefined>): Promise<void> {
    const { signal } = this.stopping;
    for (let pauseMs = await first; pauseMs !== undefined; pauseMs = await this.poll()) {
      await sleep(pauseMs, undefined, { signal }).catch(() => undefined);
      if (signal.aborted) return;
    }
  }

  /** The pause before the next poll, or nothing when there is no use in another. */
  private async poll(): Promise<number | undefined> {
    if (this.follower && performance.now() < this.follower.skippedAt + SKIP_MS) return POLL_MS;
    try {
      const state = await within(this.options.timeoutMs, readOplogState(this.options.database));
      this.options.elections.note(state);
      if (!state) {
        this.warnings.warn('The cache is not used, as the server does not say where its oplog ends.');
        return undefined;
      }
      if (!this.follower || this.follower.ended) await this.startFollower(state);
      await this.follower?.reach(state);
      return POLL_MS;
    } catch (error) {
      void this.follower?.end();
      this.warn(error);
      return RETRY_MS;
    }
  }

  private async startFollower({ term, committed }: OplogState): Promise<void> {
    const { signal } = this.stopping;
    if (committed === undefined || signal.aborted) return;
    const follower = new Follower(this.options, term, committed);
    try {
      await follower.start();
      if (!signal.aborted) this.follower = follower;
    } finally {
      if (this.follower !== follower) void follower.end();
    }
  }

  private warn(error: unknown): void {
    if (this.stopping.signal.aborted || isFromClosedClient(error)) return;
    this.warnings.warn('The change stream cannot be followed, so the cache is not used.', translate(error));
  }
}
