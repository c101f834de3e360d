import { getOrAdd } from '../../core/group.js';

/** So much of the limit is freed at once, since choosing where looks at every account. */
const FREED_SHARE = 1 / 256;
const REMEMBERED_OFFERS = 65_521;

/** One cache's part of a budget. */
export class Account {
  private held = 0;

  constructor(
    private readonly budget: Budget,
    /** The most that it may hold by itself. */
    readonly limit: number,
    readonly user: { readonly usedAt: number },
    /** Gives up at least this much, or all that it has. */
    readonly free: (amount: number) => void,
  ) {
    budget.open(this);
  }

  get amount(): number {
    return this.held;
  }

  set amount(amount: number) {
    this.budget.total += amount - this.held;
    this.held = amount;
  }

  /** Whether this much more would take it, or its budget, past this share of the limit. */
  wouldPass(amount: number, share: number): boolean {
    const { budget } = this;
    return this.held + amount > this.limit * share || budget.total + amount > budget.limit * share;
  }

  makeRoom(amount: number): void {
    if (this.held + amount > this.limit) this.free(this.held + amount - this.limit);
    this.budget.makeRoom(amount);
  }

  close(): void {
    this.amount = 0;
    this.budget.close(this);
  }
}

/** Holds several accounts together to the largest of their limits. */
export class Budget {
  total = 0;
  limit = 0;
  private readonly accounts = new Set<Account>();

  open(account: Account): void {
    this.accounts.add(account);
    this.limit = Math.max(this.limit, account.limit);
  }

  close(account: Account): void {
    this.accounts.delete(account);
    this.limit = [...this.accounts].reduce((most, { limit }) => Math.max(most, limit), 0);
    this.makeRoom(0);
  }

  makeRoom(amount: number): void {
    while (this.total + amount > this.limit) {
      const giver = this.leastDeserving();
      if (!giver) return;
      giver.free(Math.max(this.total + amount - this.limit, this.limit * FREED_SHARE));
    }
  }

  /** Large and long idle goes first. So a busy cache takes from idle ones, and never from a smaller busy one. */
  private leastDeserving(): Account | undefined {
    const now = performance.now();
    let [chosen, highest]: [Account | undefined, number] = [undefined, 0];
    for (const account of this.accounts) {
      const weight = account.amount * (1 + (now - account.user.usedAt) / 1_000);
      if (weight > highest) [chosen, highest] = [account, weight];
    }
    return chosen;
  }
}

const byOwner = new WeakMap<object, CacheBudgets>();

/** All that grows with use in the caches of one MongoDB client. They share room, and never a value. */
export class CacheBudgets {
  readonly values = new Budget();
  readonly chains = new Budget();
  /** The evicted values that outdated chains keep in memory. */
  readonly lostParts = new Budget();
  readonly invalidations = new Budget();
  /** Hashes of the keys that were offered and not kept. */
  readonly offered = new Int32Array(REMEMBERED_OFFERS);

  static of(owner: object): CacheBudgets {
    return getOrAdd(byOwner, owner, () => new CacheBudgets());
  }
}
