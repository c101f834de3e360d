import { AsyncResource } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { TreegateError } from '../../core/errors.js';
import { WATCH_LIMITS } from '../../core/limits.js';
import { atMost } from '../../store/async/at-most.js';
import type { TaggedCache } from '../cache/tagged-cache.js';
import type { Engine } from '../engine.js';
import type { Consistency } from '../request.js';
import { giveWay } from '../turns.js';
import type { Basis } from './basis.js';

const { roundMs, pollMs, longestLagMs, patienceMs, checksAtOnce } = WATCH_LIMITS;

export interface Watched {
  readonly size: number;
  readonly basis: Basis;
  /** Works the answers out again. It never rejects. */
  refresh(consistency: Consistency): Promise<void>;
  fail(error: Error): void;
}

/** Or the rounds would run in the trace of whichever request watched first. */
const outsideRequests = new AsyncResource('treegate.watch');

const unreachable = (cause?: unknown): TreegateError =>
  new TreegateError('UNAVAILABLE', 'The answers can no longer be kept current.', { cause });

async function inTime<Result>(work: Promise<Result>): Promise<Result> {
  const done = await atMost(
    patienceMs,
    work.then((result) => ({ result })),
  );
  if (!done) throw new Error(`No answer within ${patienceMs} ms.`);
  return done.result;
}

function slicesOf(watches: readonly Watched[]): Watched[][] {
  const slices: Watched[][] = [];
  let size = Infinity;
  for (const watch of watches) {
    if ((size += watch.size) > checksAtOnce) {
      slices.push([]);
      size = watch.size;
    }
    slices.at(-1)!.push(watch);
  }
  return slices;
}

/**
 * Keeps one instance's watches current. While the cache hears of no change and no watch's time is up, a round
 * looks at none of them. With no cache that is current, each round asks the database about all.
 */
export class Rounds {
  private readonly watches = new Set<Watched>();
  private isRunning = false;
  /** The cache's clock, and the engine's time, up to which every watch is known to hold. */
  private settled?: { clock: number; until: number };

  constructor(private readonly engine: Engine) {}

  add(watch: Watched): void {
    this.watches.add(watch);
    this.settled = undefined;
    if (!this.isRunning) void outsideRequests.runInAsyncScope(() => this.run());
  }

  delete(watch: Watched): void {
    this.watches.delete(watch);
  }

  private async run(): Promise<void> {
    const { live, store } = this.engine;
    this.isRunning = true;
    for (let began = performance.now(); this.watches.size > 0;) {
      const untilPoll = live && !store.isCluster ? 0 : began + pollMs - performance.now();
      await sleep(Math.max(roundMs, untilPoll));
      began = performance.now();
      await this.round().catch((cause: unknown) => {
        for (const watch of this.watches) watch.fail(unreachable(cause));
      });
    }
    this.isRunning = false;
  }

  private async round(): Promise<void> {
    const { live, isClosed } = this.engine;
    if (isClosed) throw new Error('The instance is closed.');
    let due = this.dueBy(await this.recentCache());
    if (due.length === 0) return;
    // An answer that came from the database must not be followed by an older one from the cache.
    const cache = live && (await inTime(live.cacheFor('FRESH')));
    if (cache) due = this.dueBy(cache);
    const lateAt = performance.now() + patienceMs;
    for (const slice of slicesOf(due)) {
      await giveWay();
      // Under overload the newest watches end, so that none is left with old answers.
      if (performance.now() > lateAt) for (const watch of slice) watch.fail(unreachable());
      else await inTime(Promise.all(slice.map((watch) => watch.refresh(cache ? 'CACHED' : 'STRICT'))));
    }
  }

  private async recentCache(): Promise<TaggedCache | undefined> {
    const { live } = this.engine;
    const cache = live && (await inTime(live.cacheFor('CACHED')));
    return cache && live.lagMs < longestLagMs ? cache : undefined;
  }

  private dueBy(cache: TaggedCache | undefined): Watched[] {
    const now = this.engine.now();
    if (cache && cache.clock === this.settled?.clock && now < this.settled.until) return [];
    const all = [...this.watches];
    const due = cache ? all.filter(({ basis }) => !basis.holds(cache, now)) : all;
    const until = all.reduce((first, { basis }) => Math.min(first, basis.until), Infinity);
    this.settled = cache && due.length === 0 ? { clock: cache.clock, until } : undefined;
    return due;
  }
}
