import { setTimeout as sleep } from 'node:timers/promises';
import { CLEARING_LIMITS, WRITE_LIMITS } from '../../core/limits.js';
import type { Model } from '../../core/model/model.js';
import { Queue } from '../../store/async/queue.js';
import type { Store, Submission } from '../../store/store.js';
import { type Clearing, Clearings } from './clearings.js';
import { nextPart } from './part.js';
import { Rota } from './rota.js';

/** It has a lane of its own, so nobody's writes wait in line behind it. */
const SUBMISSION: Submission = { author: 'clearing', trusted: true, revokes: false };
const UNFINISHED =
  'The ledger still lacks some revocations of a large deletion. Their access has ended, and any instance will record them.';

/** Two instances may work on one clearing, but would only take the lock from other writers. */
const isAbandoned = ({ workedAt }: Clearing): boolean =>
  Math.abs(Date.now() - workedAt.getTime()) > CLEARING_LIMITS.abandonedMs;

/** Finishes clearings in the background: this instance's own, and those that another has left. It never throws. */
export class Finisher {
  private readonly runs = new Queue();
  private readonly rota: Rota;
  private timer?: NodeJS.Timeout;
  private eagerUntil = -Infinity;
  private hasWork = false;
  private stopped = false;

  constructor(
    private readonly model: Model,
    private readonly store: Store,
  ) {
    this.rota = Rota.of(store.sharedClient ?? store);
  }

  /** Takes up whatever is unfinished, and looks for more until it is stopped. */
  async start(): Promise<void> {
    if ((await this.pending()).length > 0) this.expect();
    else this.schedule();
  }

  /** A write has staged a clearing. It may be committed much later, or never. */
  expect(): void {
    if (this.stopped) return this.store.warnings.warn(UNFINISHED);
    this.eagerUntil = performance.now() + CLEARING_LIMITS.eagerMs;
    this.schedule();
  }

  /** Finishes every clearing now. `onWork` is called first, if there is any. */
  finish(onWork?: () => void): Promise<void> {
    return this.run(() => true, onWork);
  }

  /** Waits for the part under way, and warns if there are more. */
  async stop(): Promise<void> {
    if (this.stopped) return;
    const mayLeaveWork = this.hasWork || this.isEager;
    this.stopped = true;
    this.unschedule();
    await this.runs.drained();
    if (mayLeaveWork && (await this.pending()).length > 0) this.store.warnings.warn(UNFINISHED);
  }

  private get isEager(): boolean {
    return performance.now() < this.eagerUntil;
  }

  private schedule(): void {
    this.unschedule();
    if (this.stopped) return;
    const { lookMs, eagerLookMs } = CLEARING_LIMITS;
    this.timer = this.isEager
      ? setTimeout(this.look, eagerLookMs)
      : setTimeout(() => this.rota.join(this.look), lookMs);
    this.timer.unref();
  }

  private unschedule(): void {
    clearTimeout(this.timer);
    this.rota.leave(this.look);
  }

  private readonly look = (): void =>
    void this.run((clearing) => this.isEager || isAbandoned(clearing)).then(() => this.schedule());

  private run(isWanted: (clearing: Clearing) => boolean, onWork?: () => void): Promise<void> {
    const { model, store } = this;
    return this.runs.run(async () => {
      const wanted = this.stopped ? [] : (await this.pending()).filter(isWanted);
      if (wanted.length === 0) return;
      onWork?.();
      this.hasWork = true;
      try {
        for (const { _id } of wanted)
          while (
            !this.stopped &&
            (await store.submit((reader) => nextPart({ model, reader }, _id), SUBMISSION))
          )
            await sleep(WRITE_LIMITS.restMs);
      } catch (error) {
        store.warnings.warn(UNFINISHED, error);
      } finally {
        this.hasWork = false;
      }
    });
  }

  private async pending(): Promise<readonly Clearing[]> {
    // One that came with a restored backup must wait for a replica set. Readers allow for it.
    if (this.store.isStandalone) return [];
    try {
      return (await Clearings.read(this.store)).pending;
    } catch (error) {
      this.store.warnings.warn(
        'Could not look for a deletion whose revocations are still to be recorded.',
        error,
      );
      return [];
    }
  }
}
