import { createHash } from 'node:crypto';
import { MAX_STALENESS_MS } from '../../core/limits.js';
import type { Model } from '../../core/model/model.js';
import type { ChangeListener, DirectWrite, Feed, Store } from '../../store/store.js';
import type { Consistency } from '../request.js';
import { CacheBudgets } from './budget.js';
import { Invalidation } from './invalidation.js';
import { TaggedCache } from './tagged-cache.js';
import { Upkeep } from './upkeep.js';

/** Goes with the tags that a write touched, to say by which model they were worked out. */
export const tagOfModel = ({ definition }: Model): string =>
  `#${createHash('sha256').update(JSON.stringify(definition)).digest('base64url').slice(0, 16)}`;

/** The shared cache, kept current by the store's reports, and handed out only while it can be trusted. */
export class LiveCache implements ChangeListener {
  readonly cache: TaggedCache;
  private readonly invalidation: Invalidation;
  private readonly modelTag: string;
  private readonly upkeep = new Upkeep();
  private feed?: Feed;
  private confirmedUpTo = -Infinity;

  constructor(
    model: Model,
    private readonly store: Store,
    maxBytes: number,
  ) {
    this.cache = new TaggedCache(maxBytes, CacheBudgets.of(store.sharedClient ?? store));
    this.invalidation = new Invalidation(model);
    this.modelTag = tagOfModel(model);
  }

  async start(): Promise<void> {
    this.feed = await this.store.follow(this.invalidation.watched, this);
  }

  /** How long ago the cache was last known to be complete. */
  get lagMs(): number {
    return Math.max(0, performance.now() - this.confirmedUpTo);
  }

  /** The `performance.now()` time from which what the cache holds now would be too old. */
  get trustedUntil(): number {
    return this.confirmedUpTo + MAX_STALENESS_MS;
  }

  /** The cache, or nothing when this request must read the database. */
  async cacheFor(consistency: Consistency): Promise<TaggedCache | undefined> {
    this.cache.usedAt = performance.now();
    if (consistency === 'STRICT') return undefined;
    const hasLapsed = consistency === 'CACHED' && this.feed?.keepAwake?.() && !this.recentCache;
    if ((hasLapsed || this.mustCatchUp(consistency)) && !(await this.feed?.catchUp())) return undefined;
    const cache = this.recentCache;
    if (cache) this.upkeep.served();
    return cache;
  }

  /** The cache, if `cacheFor` is likely to give it, but only after a round trip. */
  provisionalCacheFor(consistency: Consistency): TaggedCache | undefined {
    return this.mustCatchUp(consistency) ? this.recentCache : undefined;
  }

  restarted(): void {
    this.cache.clear();
    this.confirmedUpTo = -Infinity;
  }

  committed(touched: readonly string[] | undefined): void {
    // A writer with another model, such as a script with part of it, cannot name all that is stale here.
    if (touched?.includes(this.modelTag)) this.cache.invalidate(touched);
    else if (touched?.length !== 0) this.cache.clear();
  }

  accepts(writes: number): boolean {
    return this.upkeep.affords(writes, this.cache.bytes);
  }

  wroteDirectly(write: DirectWrite): void {
    const stale = this.invalidation.tagsOf(write);
    if (!stale) this.cache.clear();
    else if (stale.length > 0) this.cache.invalidate(stale);
  }

  confirmed(upTo: number): void {
    this.confirmedUpTo = Math.max(this.confirmedUpTo, upTo);
  }

  private mustCatchUp(consistency: Consistency): boolean {
    return consistency === 'FRESH' && this.confirmedUpTo < Infinity;
  }

  private get recentCache(): TaggedCache | undefined {
    return performance.now() < this.trustedUntil ? this.cache : undefined;
  }
}
