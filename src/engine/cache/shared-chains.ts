import type { Chain, ResourceChain } from '../../core/decision/snapshot.js';
import { Account, type CacheBudgets } from './budget.js';

/** One ready-made chain is kept for this many bytes of cache. A resource's is mostly its parent's. */
const BYTES_PER_CHAIN = { subject: 2_000, resource: 700 };
/** An outdated chain keeps its parts in memory. Past this share of the cache, all chains are dropped. */
const LOST_SHARE = 1 / 8;

/** A cached value that others are made from. They are outdated when it is. */
export interface Part {
  /** False for good once it is outdated or evicted. */
  holds(): boolean;
}

/** A chain that is ready to walk, for as long as the cached facts that it was assembled from hold. */
export class SharedChain<Value> implements Part {
  private checkedAt = -1;

  constructor(
    readonly value: Value,
    private readonly parts: readonly Part[],
    private readonly chains: { readonly losses: number },
  ) {}

  holds(): boolean {
    if (this.checkedAt === this.chains.losses) return true;
    for (const part of this.parts) if (!part.holds()) return false;
    this.checkedAt = this.chains.losses;
    return true;
  }
}

export type ChainMap<Value> = Map<string, SharedChain<Value>>;

/** The chains that requests share. */
export class SharedChains {
  readonly subjects: ChainMap<Chain> = new Map();
  readonly resources: ChainMap<ResourceChain> = new Map();
  /** Rises whenever a chain may have ceased to hold. */
  losses = 0;
  private readonly kept: Account;
  private readonly lost: Account;
  private isClosed = false;

  constructor(cacheBytes: number, budgets: CacheBudgets, user: Account['user']) {
    this.kept = new Account(budgets.chains, cacheBytes, user, () => this.clear());
    this.lost = new Account(budgets.lostParts, cacheBytes * LOST_SHARE, user, () => this.clear());
  }

  share<Value>(map: ChainMap<Value>, key: string, value: Value, parts: readonly Part[]): SharedChain<Value> {
    const { subject, resource } = BYTES_PER_CHAIN;
    this.kept.makeRoom(0);
    const chain = new SharedChain(value, parts, this);
    if (this.isClosed) return chain;
    map.set(key, chain);
    this.kept.amount = this.subjects.size * subject + this.resources.size * resource;
    return chain;
  }

  partLost(bytes: number): void {
    this.losses++;
    this.lost.amount += bytes;
    this.lost.makeRoom(0);
  }

  clear(): void {
    this.subjects.clear();
    this.resources.clear();
    this.kept.amount = this.lost.amount = 0;
  }

  close(): void {
    this.isClosed = true;
    this.kept.close();
    this.lost.close();
  }
}
