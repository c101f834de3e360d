import { TreegateError } from '../../core/errors.js';
import { WRITE_LIMITS } from '../../core/limits.js';
import { targetOf } from '../operation.js';
import type { Operation, Submission, Work } from '../store.js';
import type { Verdict } from './verdict.js';

/**
 * - `waiting` for its place in its author's lane: to be judged, or with a verdict that refuses it;
 * - `judging` outside the lock;
 * - `queued` for the lock: with a verdict to commit, or without one, to be judged there;
 * - `staged` in a transaction that may commit;
 * - `done`, once its caller has an answer.
 */
type State = 'waiting' | 'judging' | 'queued' | 'staged' | 'done';

const KEPT_CHANGING = 'Other writes kept changing what this one must check. Nothing was written. Try again.';

let tickets = 0;

/** A write between its submission and its answer. */
export class PendingWrite {
  state: State = 'waiting';
  verdict?: Verdict;
  /** The lowest goes first. */
  ticket = tickets++;
  /** It may have made a shared transaction fail, so it gets one of its own. */
  alone = false;
  /** How often it was judged outside the lock. */
  tries = 0;
  /** How long its last judging took. */
  judgedMs = 0;
  /** How long it may keep other writers waiting. */
  allowanceMs: number;
  readonly answer: Promise<unknown>;
  private readonly changedByLater = new Set<string>();
  private settle!: { resolve(result: unknown): void; reject(error: unknown): void };

  constructor(
    readonly work: Work<unknown>,
    readonly submission: Submission,
    private readonly onChange: (write: PendingWrite) => void,
  ) {
    this.allowanceMs = submission.trusted ? Infinity : WRITE_LIMITS.longestLockedMs;
    this.answer = new Promise((resolve, reject) => (this.settle = { resolve, reject }));
  }

  get size(): number {
    return this.submission.size ?? 1;
  }

  get isLarge(): boolean {
    return this.size >= WRITE_LIMITS.largeWrite;
  }

  get isReady(): boolean {
    return this.state === 'queued' && this.verdict !== undefined;
  }

  get isRefused(): boolean {
    return this.state === 'waiting' && this.verdict !== undefined;
  }

  get operations(): readonly Operation[] {
    return this.verdict?.commit?.operations ?? [];
  }

  become(state: State, verdict?: Verdict): void {
    if (this.state === 'done') return;
    this.state = state;
    this.verdict = verdict;
    this.onChange(this);
  }

  /** A refusal waits for its author's earlier writes, since one of them may yet remove its cause. */
  conclude(verdict: Verdict): void {
    this.become(verdict.commit ? 'queued' : 'waiting', verdict);
  }

  /** For when it has no verdict that holds. Inside the lock it cannot lose again, but a slow write first tries outside. */
  retry(): void {
    if (this.judgedMs >= WRITE_LIMITS.quickMs && this.tries < WRITE_LIMITS.slowTries) this.become('waiting');
    else if (this.judgedMs < this.allowanceMs) this.become('queued');
    else this.fail(new TreegateError('UNAVAILABLE', KEPT_CHANGING));
  }

  overtakenBy(later: PendingWrite): void {
    for (const operation of later.operations) this.changedByLater.add(targetOf(operation));
  }

  /** Whether it would write over a revocation that its author meant to come after it. */
  get undoesLaterWrite(): boolean {
    const { changedByLater, operations } = this;
    return changedByLater.size > 0 && operations.some((operation) => changedByLater.has(targetOf(operation)));
  }

  isolate(): void {
    this.alone = true;
    this.goToBack();
  }

  goToBack(): void {
    this.ticket = tickets++;
  }

  succeed(result: unknown): void {
    this.settle.resolve(result);
    this.become('done');
  }

  fail(error: unknown): void {
    this.settle.reject(error);
    this.become('done');
  }
}
