import { getOrAdd } from '../../core/group.js';
import { CLEARING_LIMITS } from '../../core/limits.js';

const byOwner = new WeakMap<object, Rota>();

/** Spaces out the routine looks of the instances on one client, so that many cost little more than one. */
export class Rota {
  private readonly waiting = new Set<() => void>();
  private timer?: NodeJS.Timeout;
  private lastTurnAt = -Infinity;

  static of(owner: object): Rota {
    return getOrAdd(byOwner, owner, () => new Rota());
  }

  join(turn: () => void): void {
    this.waiting.add(turn);
    this.schedule();
  }

  leave(turn: () => void): void {
    if (!this.waiting.delete(turn) || this.waiting.size > 0) return;
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private schedule(): void {
    if (this.timer || this.waiting.size === 0) return;
    const { lookMs, mostLooks } = CLEARING_LIMITS;
    const pauseMs = Math.max(0, this.lastTurnAt + lookMs / mostLooks - performance.now());
    this.timer = setTimeout(() => this.giveTurn(), pauseMs).unref();
  }

  private giveTurn(): void {
    const [turn] = this.waiting;
    this.timer = undefined;
    this.lastTurnAt = performance.now();
    this.waiting.delete(turn!);
    this.schedule();
    turn!();
  }
}
