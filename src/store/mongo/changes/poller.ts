import { AsyncResource } from 'node:async_hooks';
import { getOrAdd } from '../../../core/group.js';
import { MAX_STALENESS_MS } from '../../../core/limits.js';
import { SharedRead } from '../../async/shared-read.js';
import { within } from '../deadline.js';
import { awaitCommit, type OplogState, readOplogState } from '../primary.js';
import type { SharedClient } from '../shared-client.js';
import type { FeedOptions } from './follower.js';
import { Streams } from './streams.js';

export const POLL_MS = MAX_STALENESS_MS / 5;
export const RETRY_MS = MAX_STALENESS_MS;

export interface Polled {
  readonly options: FeedOptions;
  /** Nothing, if the server does not say where its oplog ends. */
  polled(state: OplogState | undefined): void;
  failed(error: unknown): void;
  stop(): Promise<void>;
}

/** Or every poll would run in the trace of the request that last opened an instance. */
const outsideRequests = new AsyncResource('treegate.poll');

/** By their time-outs, so that no instance waits by another's. */
const pollers = new WeakMap<SharedClient, Map<string, Poller>>();

/** A replica set has one oplog for all its databases, so one question about it serves every feed on a client. */
export class Poller {
  readonly streams = new Streams();
  /** When a request last gave up waiting for a majority. */
  slowCommitAt = -Infinity;
  private readonly feeds = new Set<Polled>();
  private readonly polls = new SharedRead(() => this.poll());
  private readonly states = new SharedRead(() => this.readState());
  private readonly commits = new WeakMap<OplogState, Promise<boolean>>();
  private readonly stopListening: () => void;
  private timer?: NodeJS.Timeout;

  private constructor(
    client: SharedClient,
    private readonly forget: () => void,
  ) {
    this.stopListening = client.onClose(() => this.feeds.forEach((feed) => void feed.stop()));
  }

  static join(feed: Polled): Poller {
    const { database, elections, timeoutMs } = feed.options;
    const ofClient = getOrAdd(pollers, database.shared, () => new Map<string, Poller>());
    const key = `${timeoutMs} ${elections.timeoutMs}`;
    const poller = getOrAdd(ofClient, key, () => new Poller(database.shared, () => ofClient.delete(key)));
    poller.feeds.add(feed);
    return poller;
  }

  get servesSeveral(): boolean {
    return this.feeds.size > 1;
  }

  leave(feed: Polled): void {
    if (!this.feeds.delete(feed) || this.feeds.size > 0) return;
    clearTimeout(this.timer);
    this.stopListening();
    this.forget();
  }

  /** Tells every feed where the oplog ends, and goes on doing so. It never fails. */
  pollNow(): Promise<void> {
    return this.polls.next();
  }

  /** Where the oplog ended at some moment after this call. It waits through an election. */
  state(): Promise<OplogState | undefined> {
    return this.states.next();
  }

  /** Whether a majority has all of `state` within `ms`. The wait holds a connection, so its askers share one. */
  isCommitted(state: OplogState, { database }: FeedOptions, ms: number): Promise<boolean> {
    return getOrAdd(this.commits, state, () => awaitCommit(database, state.latest, ms));
  }

  private async readState(): Promise<OplogState | undefined> {
    const [feed] = this.feeds;
    return feed?.options.elections.oplogState(feed.options.timeoutMs);
  }

  private async poll(): Promise<void> {
    const [first] = this.feeds;
    if (!first) return;
    try {
      const state = await within(first.options.timeoutMs, readOplogState(first.options.database));
      for (const feed of this.feeds) feed.polled(state);
      if (state) this.pollAfter(POLL_MS);
    } catch (error) {
      for (const feed of this.feeds) feed.failed(error);
      this.pollAfter(RETRY_MS);
    }
  }

  private pollAfter(ms: number): void {
    clearTimeout(this.timer);
    if (this.feeds.size === 0) return;
    this.timer = outsideRequests.runInAsyncScope(() => setTimeout(() => void this.pollNow(), ms));
  }
}
