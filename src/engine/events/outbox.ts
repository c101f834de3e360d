import { EVENT_LIMITS } from '../../core/limits.js';
import type { Warnings } from '../../store/warnings.js';
import type { DecisionEvent } from './event.js';

/** A promise that it returns is not waited for, and counts as a waiting event until it settles. */
export type Listener = (event: DecisionEvent) => unknown;

export interface ListenerOptions {
  /** What warnings call it. */
  readonly name: string;
  readonly wants?: (event: DecisionEvent) => boolean;
  /** While it keeps up, it is called before the answer is returned. Otherwise that is in a later turn. */
  readonly atOnce?: boolean;
}

/** So many are delivered without waiting for a turn, which a loop of cached checks would never give. */
const FULL_BATCH = EVENT_LIMITS.waiting / 5;
/** A listener that takes less than this for each event is never made to rest. */
const FREE_MS = 0.2;
/** Once it has held the thread for this long beyond that, it rests for as long as it held it. */
const MOST_DEBT_MS = 50;
const WARN_EVERY_MS = 60_000;

/** Stands between requests and one listener. It keeps the events in order, and bounds their memory and their time. */
export class Outbox {
  lost = 0;
  private waiting: DecisionEvent[] = [];
  private next = 0;
  private unsettled = 0;
  /** Delivering or resting. */
  private isBusy = false;
  private isScheduled = false;
  private debtMs = 0;
  private lastCallEnded = 0;
  private said = 0;
  private lastFault?: unknown;
  private quietPeriod?: NodeJS.Timeout;
  private onIdle?: () => void;
  private closing?: Promise<void>;
  private isClosed = false;

  constructor(
    private readonly listener: Listener,
    readonly options: ListenerOptions,
    private readonly warnings: Warnings,
  ) {}

  push(event: DecisionEvent): void {
    if (this.options.wants?.(event) === false) return;
    if (this.held >= EVENT_LIMITS.waiting) return this.lose();
    this.waiting.push(event);
    if (this.isBusy) return;
    if (this.options.atOnce || this.waiting.length >= FULL_BATCH) this.deliver();
    else this.schedule();
  }

  /** Waits a short while for the listener, and counts what it has not taken by then as lost. */
  close(): Promise<void> {
    return (this.closing ??= this.drain());
  }

  private get held(): number {
    return this.waiting.length - this.next + this.unsettled;
  }

  private async drain(): Promise<void> {
    let deadline: NodeJS.Timeout | undefined;
    if (this.held > 0)
      await new Promise<void>((resolve) => {
        this.onIdle = resolve;
        deadline = setTimeout(resolve, EVENT_LIMITS.closingMs);
      });
    clearTimeout(deadline);
    this.lost += this.held;
    [this.waiting, this.next, this.isClosed] = [[], 0, true];
    this.sayLoss();
  }

  private schedule(): void {
    if (this.isScheduled) return;
    this.isScheduled = true;
    setImmediate(() => {
      this.isScheduled = false;
      if (!this.isBusy) this.deliver();
    });
  }

  private deliver(): void {
    this.isBusy = true;
    // What the listener's own questions add is left for the next turn.
    const end = this.waiting.length;
    while (this.next < end && this.debtMs <= MOST_DEBT_MS) this.timedCall(this.waiting[this.next++]!);
    this.waiting = this.waiting.slice(this.next);
    this.next = 0;
    if (this.debtMs > MOST_DEBT_MS && !this.isClosed) this.rest();
    else {
      [this.isBusy, this.debtMs] = [false, Math.min(this.debtMs, MOST_DEBT_MS)];
      if (this.waiting.length > 0) this.schedule();
    }
    if (this.held === 0) this.onIdle?.();
  }

  private rest(): void {
    setTimeout(() => {
      this.debtMs = 0;
      this.deliver();
    }, this.debtMs);
  }

  private timedCall(event: DecisionEvent): void {
    const started = performance.now();
    const owed = Math.max(0, this.debtMs - (started - this.lastCallEnded));
    this.call(event);
    this.lastCallEnded = performance.now();
    this.debtMs = Math.max(0, owed + this.lastCallEnded - started - FREE_MS);
  }

  private call(event: DecisionEvent): void {
    try {
      const result = this.listener(this.lost > 0 ? { ...event, lostSoFar: this.lost } : { ...event });
      if (typeof (result as Partial<PromiseLike<unknown>> | undefined)?.then !== 'function') return;
      Promise.resolve(result).then(
        () => this.settle(),
        (fault: unknown) => {
          if (!this.isClosed) this.lose(fault);
          this.settle();
        },
      );
      this.unsettled++;
    } catch (fault) {
      this.lose(fault);
    }
  }

  private settle(): void {
    this.unsettled--;
    if (this.held === 0) this.onIdle?.();
  }

  private lose(fault?: unknown): void {
    this.lost++;
    this.lastFault = fault;
    if (!this.quietPeriod) this.sayLoss();
  }

  private sayLoss(): void {
    clearTimeout(this.quietPeriod);
    this.quietPeriod = undefined;
    if (this.lost === this.said) return;
    this.said = this.lost;
    this.quietPeriod = setTimeout(() => this.sayLoss(), WARN_EVERY_MS).unref();
    const why = this.lastFault === undefined ? 'it does not keep up' : 'it failed';
    const events = this.lost === 1 ? '1 event' : `${this.lost} events`;
    this.warnings.warn(`${this.options.name} has lost ${events} so far, because ${why}.`, this.lastFault);
  }
}
