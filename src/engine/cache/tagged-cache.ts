import { hash } from '../../core/hash.js';
import { Account, CacheBudgets } from './budget.js';
import { EvictionQueue, Queued } from './eviction-queue.js';
import { type Part, SharedChains } from './shared-chains.js';

/** How many recent invalidations are remembered for loads that are still under way. */
const REMEMBERED_INVALIDATIONS = 20_000;
const BYTES_PER_SLOT = 160;
const BYTES_PER_TAG = 130;
/** Narrow values, which serve one item or caller, may fill what the others leave, but push none of them out beyond this share. */
const NARROW_SHARE = 1 / 4;
const NEARLY_FULL = 0.9;
const CHEAP_BYTES = 1_000;

export interface PutOptions {
  /** `clock` from before the first read that the value depends on. */
  since: number;
  bytes: number;
  tags?: readonly string[];
  parts?: readonly Part[];
  /** It serves one item or one caller. There are so many that they would push out what all share. */
  narrow?: boolean;
}

const NONE: readonly never[] = [];

class Slot extends Queued<Slot> implements Part {
  live = true;
  isPart = false;

  constructor(
    readonly key: string,
    public value: unknown,
    readonly size: number,
    public tags: readonly string[],
    readonly parts: readonly Part[],
    readonly queue: EvictionQueue<Slot>,
  ) {
    super();
  }

  holds(): boolean {
    // So that the parts of a value in use are not evicted.
    this.used = true;
    return this.live;
  }
}

/** A bounded cache that a slow load cannot put an invalidated value back into. */
export class TaggedCache {
  /** Rises with each invalidation. A load notes it before it reads. */
  clock = 0;
  hits = 0;
  misses = 0;
  /** When a request last asked for it. The budget takes first from a cache that is idle. */
  usedAt = performance.now();
  readonly chains: SharedChains;
  private readonly slots = new Map<string, Slot>();
  /** The values that many callers use, and the narrow ones, each in their order of eviction. */
  private readonly common = new EvictionQueue<Slot>();
  private readonly narrow = new EvictionQueue<Slot>();
  /** Most tags have one slot, which needs no set. */
  private readonly slotsByTag = new Map<string, Slot | Set<Slot>>();
  private readonly invalidatedAt = new Map<string, number>();
  private readonly room: Account;
  private readonly remembered: Account;
  private readonly offered: Int32Array;
  /** Tells its offers from those of the caches that share the table. */
  private readonly salt = (Math.random() * 2 ** 32) | 0;
  private isClosed = false;
  /** Invalidations before this time are forgotten, so a load that began earlier is not kept. */
  private floor = 0;

  constructor(maxBytes: number, budgets = new CacheBudgets()) {
    this.room = new Account(budgets.values, maxBytes, this, (bytes) => this.evict(bytes));
    this.remembered = new Account(budgets.invalidations, REMEMBERED_INVALIDATIONS, this, () =>
      this.forgetInvalidations(),
    );
    this.offered = budgets.offered;
    this.chains = new SharedChains(maxBytes, budgets, this);
  }

  get bytes(): number {
    return this.room.amount;
  }

  /** The key's prefix fixes the type of its value. */
  get<Value>(key: string): Value | undefined {
    const slot = this.slots.get(key);
    if (slot && (slot.parts === NONE || slot.parts.every((part) => part.holds()))) {
      this.hits++;
      slot.used = true;
      return slot.value as Value;
    }
    this.misses++;
    return undefined;
  }

  /** The same, without counting as a use. */
  peek<Value>(key: string): Value | undefined {
    return this.slots.get(key)?.value as Value | undefined;
  }

  /** Whether every invalidation since this time of the clock is still known. */
  remembers(since: number): boolean {
    return since >= this.floor;
  }

  /** Whether a value that was read after this time of the clock is known to hold still. */
  isCurrent(key: string, tags: readonly string[], since: number): boolean {
    const outdated = (tag: string): boolean => (this.invalidatedAt.get(tag) ?? 0) > since;
    return this.remembers(since) && !outdated(key) && !tags.some(outdated);
  }

  /** What another value can depend on, if `value` is still the one that is cached. */
  partFor(key: string, value: unknown): Part | undefined {
    const slot = this.slots.get(key);
    if (!slot || slot.value !== value) return undefined;
    slot.isPart = true;
    return slot;
  }

  put(key: string, value: unknown, { since, bytes, tags = NONE, parts = NONE, narrow }: PutOptions): void {
    if (this.isClosed || !this.isCurrent(key, tags, since)) return;
    const size = Math.ceil(bytes + 2 * key.length + BYTES_PER_SLOT + BYTES_PER_TAG * tags.length);
    this.delete(key);
    if (size > this.room.limit) return;
    if (narrow && bytes < CHEAP_BYTES && this.room.wouldPass(size, NEARLY_FULL) && !this.wasOffered(key))
      return;
    this.room.makeRoom(size);
    const slot = new Slot(
      key,
      value,
      size,
      tags.length > 0 ? tags : NONE,
      parts,
      narrow ? this.narrow : this.common,
    );
    this.slots.set(key, slot);
    slot.queue.add(slot);
    this.room.amount += size;
    for (const tag of tags) {
      const others = this.slotsByTag.get(tag);
      if (others instanceof Set) others.add(slot);
      else this.slotsByTag.set(tag, others ? new Set([others, slot]) : slot);
    }
  }

  invalidate(tags: readonly string[]): void {
    if (this.isClosed) return this.forgetInvalidations();
    this.remembered.makeRoom(0);
    this.clock++;
    for (const tag of tags) {
      this.invalidatedAt.set(tag, this.clock);
      this.delete(tag);
      const tagged = this.slotsByTag.get(tag);
      for (const slot of tagged instanceof Slot ? [tagged] : (tagged ?? NONE)) this.drop(slot);
    }
    this.remembered.amount = this.invalidatedAt.size;
  }

  clear(): void {
    this.slotsByTag.clear();
    for (const slot of this.slots.values()) this.drop(slot);
    this.chains.clear();
    this.forgetInvalidations();
  }

  /** Gives its room back. It keeps nothing from then on. */
  close(): void {
    this.isClosed = true;
    this.clear();
    for (const part of [this.room, this.remembered, this.chains]) part.close();
  }

  private evict(bytes: number): void {
    const narrowShare = this.bytes * NARROW_SHARE;
    for (const left = Math.max(0, this.bytes - bytes); this.bytes > left;) {
      const isNarrowsTurn = this.narrow.size > narrowShare || this.common.size === 0;
      this.drop((isNarrowsTurn ? this.narrow : this.common).victim()!);
    }
  }

  /** Most narrow values are wanted only once, so when room is short the small ones are kept from the second time. */
  private wasOffered(key: string): boolean {
    const mark = hash(key) ^ this.salt;
    const place = (mark >>> 0) % this.offered.length;
    const seen = this.offered[place] === mark;
    this.offered[place] = mark;
    return seen;
  }

  private delete(key: string): void {
    const slot = this.slots.get(key);
    if (slot) this.drop(slot);
  }

  private drop(slot: Slot): void {
    this.slots.delete(slot.key);
    slot.queue.remove(slot);
    this.room.amount -= slot.size;
    for (const tag of slot.tags) {
      const tagged = this.slotsByTag.get(tag);
      if (tagged === slot || (tagged instanceof Set && tagged.delete(slot) && tagged.size === 0))
        this.slotsByTag.delete(tag);
    }
    slot.live = false;
    slot.value = undefined;
    slot.tags = NONE;
    if (slot.isPart) this.chains.partLost(slot.size);
  }

  private forgetInvalidations(): void {
    this.invalidatedAt.clear();
    this.remembered.amount = 0;
    this.floor = ++this.clock;
  }
}
