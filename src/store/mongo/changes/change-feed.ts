import { CATCH_UP_MS, FEED_LIMITS, MAX_STALENESS_MS } from '../../../core/limits.js';
import { atMost } from '../../async/at-most.js';
import { SharedRead } from '../../async/shared-read.js';
import type { Feed } from '../../store.js';
import type { Warnings } from '../../warnings.js';
import { isFromClosedClient, translate } from '../errors.js';
import type { OplogState } from '../primary.js';
import { Follower, type FeedOptions } from './follower.js';
import { pipelineFor } from './pipeline.js';
import { POLL_MS, type Polled, Poller, RETRY_MS } from './poller.js';

const ROUND_TRIPS = 10;
/** After a commit that took too long, requests read the database at once instead of waiting for the next. */
const NO_WAITING_MS = MAX_STALENESS_MS;
/** After a skip, the bulk write is likely to go on, and each new stream would fetch a batch of it. */
const SKIP_MS = MAX_STALENESS_MS;

/**
 * Keeps a listener current without writing anything. The primary says how far its oplog reaches, and
 * the change stream is read up to there: for each round of FRESH requests, and a few times a second.
 * Where each of a client's databases needs a stream of its own, those that nobody asks are left to rest.
 */
export class ChangeFeed implements Feed, Polled {
  private readonly poller: Poller;
  private readonly rounds = new SharedRead(() => this.round());
  private follower?: Follower;
  private keepingUp?: Promise<void>;
  private stopped = false;
  private failedAt = -Infinity;
  private usedAt = performance.now();
  private awakeUntil = -Infinity;

  constructor(
    readonly options: FeedOptions,
    private readonly warnings: Warnings,
  ) {
    this.poller = Poller.join(this);
  }

  /** Waits briefly for the stream. Without one the gateway still works, from the database. */
  async start(): Promise<void> {
    await atMost(
      MAX_STALENESS_MS,
      this.poller.pollNow().then(() => this.keepingUp),
    );
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.poller.leave(this);
    if (this.follower) await atMost(MAX_STALENESS_MS, this.follower.end());
  }

  catchUp(): Promise<boolean> {
    return this.rounds.next();
  }

  keepAwake(): boolean {
    this.usedAt = performance.now();
    const wasResting = this.isResting(this.usedAt);
    this.awakeUntil = this.usedAt + FEED_LIMITS.awakeMs;
    return wasResting;
  }

  polled(state: OplogState | undefined): void {
    this.options.elections.note(state);
    if (state) this.keepingUp ??= this.keepUp(state).finally(() => (this.keepingUp = undefined));
    else this.warnings.warn('The cache is not used, as the server does not say where its oplog ends.');
  }

  failed(error: unknown): void {
    void this.follower?.end();
    this.warn(error);
  }

  private async round(): Promise<boolean> {
    const { follower, poller } = this;
    this.usedAt = performance.now();
    if (!follower || follower.ended) return false;
    const state = await poller.state();
    if (!state) return false;
    this.options.elections.note(state);
    const { term, latest, committed } = state;
    // The stream shows a write only once a majority has it, and a write with `w: 1` is acknowledged before that.
    const mustWait = term === follower.term && committed !== undefined && committed < latest;
    if (mustWait && state.askedAt < poller.slowCommitAt + NO_WAITING_MS) return false;
    const waitLimitMs = this.waitLimitMs(state);
    const reached = mustWait ? this.waitForCommit(follower, state, waitLimitMs) : follower.reach(state);
    return (await atMost(waitLimitMs, reached)) === true;
  }

  /** Where everything is slow, requests that gave up on the cache would only make it slower. */
  private waitLimitMs({ askedAt }: OplogState): number {
    return Math.min(POLL_MS, Math.max(CATCH_UP_MS, ROUND_TRIPS * (performance.now() - askedAt)));
  }

  private async waitForCommit(follower: Follower, state: OplogState, ms: number): Promise<boolean> {
    const committing = this.poller.isCommitted(state, this.options, ms);
    if (await atMost(ms, committing).catch((error: unknown) => this.warn(error)))
      return follower.reach({ ...state, committed: state.latest });
    this.poller.slowCommitAt = performance.now();
    return false;
  }

  private isResting(now: number): boolean {
    const { follower, poller } = this;
    if (!follower || now <= this.awakeUntil) return false;
    return follower.ended ? poller.servesSeveral : poller.streams.isOneOfMany(follower.stream);
  }

  private async keepUp(state: OplogState): Promise<void> {
    const now = performance.now();
    const isResting = this.isResting(now);
    // Only a request has it try again, since a missing right would fail all of them each second.
    if (isResting && this.failedAt > this.usedAt) return;
    // By then, reading the oplog from where it stopped may cost more than filling the cache again.
    if (isResting && now > this.usedAt + FEED_LIMITS.longestRestMs) return void this.follower?.end();
    if (!this.follower || this.follower.ended) await this.startFollower(state, now);
    await this.follower?.reach(state, { mayRead: !this.isResting(now) });
  }

  private async startFollower({ term, committed }: OplogState, now: number): Promise<void> {
    const pausedUntil = Math.max(this.failedAt + RETRY_MS, (this.follower?.skippedAt ?? -Infinity) + SKIP_MS);
    if (committed === undefined || this.stopped || now < pausedUntil) return;
    const { options } = this;
    const stream = this.poller.streams.streamFor(options, pipelineFor(options.watched), term, committed);
    this.follower = new Follower(options, stream, term, committed, (fault) => {
      this.failedAt = performance.now();
      this.warn(fault);
    });
    await this.follower.start();
  }

  private warn(error: unknown): void {
    if (this.stopped || isFromClosedClient(error)) return;
    this.warnings.warn('The change stream cannot be followed, so the cache is not used.', translate(error));
  }
}
