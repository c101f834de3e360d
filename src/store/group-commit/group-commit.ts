import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { TreegateError } from '../../core/errors.js';
import { WRITE_LIMITS } from '../../core/limits.js';
import { SharedRead } from '../async/shared-read.js';
import type { Reader, Store, Submission, Work } from '../store.js';
import { timedOut, UNCONFIRMED } from '../write-errors.js';
import { Admission } from './admission.js';
import { Batch } from './batch.js';
import { readHistory } from './commit-log.js';
import type { Footprint } from './footprint.js';
import { Gate } from './gate.js';
import { Lanes } from './lanes.js';
import { PendingWrite } from './pending-write.js';
import { judge, type Position, type Verdict } from './verdict.js';

/** Enough for the verdicts of the large writes that are under way. */
const OWN_COMMITS_KEPT = 4;

export interface GroupCommitOptions {
  /** Makes what one cohort of writes reads from, outside the lock. */
  cohortReader: () => Reader;
  /** See `Position.term`. Without one, each write is judged inside the lock. */
  readTerm: () => Promise<string | undefined>;
  timeoutMs?: number;
}

/**
 * Serializable writes that do not wait for each other to be judged. Each is judged outside the
 * store's lock, and its reads are noted. Inside the lock, the commit log shows whether anything has
 * changed them since, and all the writes whose verdicts hold are committed in one transaction.
 */
export class GroupCommit {
  private readonly lanes = new Lanes();
  private readonly positions = new SharedRead(() => this.readPosition());
  private readonly gate = new Gate(() => this.options.cohortReader());
  /** Revocations have their own, so that they wait for no grants. */
  private readonly admissions = { revoking: new Admission(), others: new Admission() };
  private readonly ownCommits = new Map<unknown, readonly Footprint[]>();
  /** Small writes only, as the large ones join no cohort. */
  private underWay = 0;
  private term?: string;
  private committing = false;
  private lastCommit?: { position: Position; at: number };

  constructor(
    private readonly store: Pick<Store, 'write' | 'revision' | 'find' | 'count'>,
    private readonly options: GroupCommitOptions,
  ) {}

  async submit<Result>(work: Work<Result>, submission: Submission): Promise<Result> {
    const { timeoutMs } = this.options;
    const write = new PendingWrite(work, submission, this.advance);
    const expire = (): void =>
      write.fail(write.state === 'staged' ? new TreegateError('UNAVAILABLE', UNCONFIRMED) : timedOut());
    const expedite = (): void => {
      this.lanes.expedite(write);
      this.advance(write);
    };
    const timers = [
      timeoutMs === undefined ? undefined : setTimeout(expire, timeoutMs),
      submission.revokes ? setTimeout(expedite, WRITE_LIMITS.quickMs) : undefined,
    ];
    if (!write.isLarge) this.underWay++;
    this.lanes.add(write);
    this.advance(write);
    try {
      return (await write.answer) as Result;
    } finally {
      if (!write.isLarge) this.underWay--;
      for (const timer of timers) clearTimeout(timer);
    }
  }

  async drained(): Promise<void> {
    await Promise.allSettled(this.lanes.all.map(({ answer }) => answer));
  }

  /** Starts whatever a change in this write's state lets go on. */
  private readonly advance = (changed: PendingWrite): void => {
    if (changed.state === 'judging' || changed.state === 'staged') return;
    if (changed.state === 'done') this.lanes.remove(changed);
    if (changed.isRefused) this.lanes.leaveExpress(changed);
    for (const write of this.lanes.frontOf(changed)) {
      if (write.state !== 'waiting') continue;
      if (!write.verdict) void this.judgeOutside(write);
      else if (this.lanes.isFirst(write)) void this.refuse(write, write.verdict);
    }
    if (!this.committing) void this.commitAll();
  };

  private async commitAll(): Promise<void> {
    this.committing = true;
    let heldMs = 0;
    for (await nextTurn(); this.lanes.runs().length > 0; await nextTurn()) {
      const startedAt = performance.now();
      const batch = new Batch(this.lanes, this.readTerm, this.ownCommits);
      const position = await batch.commit(this.store);
      if (position && batch.isLarge) this.keep(position, batch);
      this.lastCommit = position && { position, at: performance.now() };
      // Large transactions can follow each other with no gap for another gateway to find.
      heldMs = (batch.isLarge ? heldMs : 0) + performance.now() - startedAt;
      if (heldMs <= WRITE_LIMITS.quickMs) continue;
      heldMs = 0;
      await sleep(WRITE_LIMITS.restMs);
    }
    if (this.lanes.all.length === 0) this.ownCommits.clear();
    this.committing = false;
  }

  private keep({ revision }: Position, { footprints }: Batch): void {
    const { ownCommits } = this;
    ownCommits.set(revision.commitId, footprints);
    if (ownCommits.size > OWN_COMMITS_KEPT) ownCommits.delete(ownCommits.keys().next().value);
  }

  /** Waits until the write may be judged, and gives what it is to read from. */
  private async turnOf(write: PendingWrite): Promise<Reader> {
    if (!write.isLarge) return this.gate.pass(this.underWay);
    if (write.tries === 1) {
      await this.admissions[write.submission.revokes ? 'revoking' : 'others'].enter(write);
      // Otherwise a long line of large writes would all take the lock before a small one that came later.
      write.goToBack();
    }
    return this.options.cohortReader();
  }

  private async judgeOutside(write: PendingWrite): Promise<void> {
    write.become('judging');
    write.tries++;
    const reader = await this.turnOf(write);
    if (write.state === 'done') return;
    const startedAt = performance.now();
    let verdict: Verdict | undefined;
    try {
      const base = this.recentPosition ?? (await this.positions.next());
      if (base.term === undefined) {
        // A sharded cluster has no one election term, so there a write is judged inside the lock, however long it takes.
        write.allowanceMs = Infinity;
        return write.become('queued');
      }
      verdict = await judge(write.work, reader, base);
    } catch {
      // The lock's retries ride out a fault that passes, and report one that does not.
    }
    write.judgedMs = performance.now() - startedAt;
    // A database that does not answer is waited for until the write's time is up.
    if (!verdict && write.judgedMs >= write.allowanceMs) return write.become('waiting');
    // A slow write has a long stretch of the log to read, which is better done before it takes the lock.
    const isSlow = write.judgedMs >= WRITE_LIMITS.quickMs;
    if (!verdict || (isSlow && !(await this.bringUpToDate(verdict)))) write.retry();
    else write.conclude(verdict);
  }

  /** A refusal changes nothing, so it needs no lock. */
  private async refuse(write: PendingWrite, verdict: Verdict): Promise<void> {
    write.become('judging');
    if ('refusal' in verdict.outcome && (await this.bringUpToDate(verdict)))
      write.fail(verdict.outcome.refusal);
    else write.retry();
  }

  /** False unless the verdict is shown to hold now. */
  private async bringUpToDate(verdict: Verdict): Promise<boolean> {
    if (!verdict.dependsOnReads) return true;
    try {
      const { base } = verdict;
      const { revision } = await this.positions.next();
      const history = await readHistory(this.store, [base.revision], revision, this.ownCommits);
      return await verdict.advanceTo(revision, history(base.revision), this.store);
    } catch {
      return false;
    }
  }

  /** An earlier position is as safe as the current one. It only leaves more of the log to check. */
  private get recentPosition(): Position | undefined {
    const { lastCommit } = this;
    return lastCommit && performance.now() - lastCommit.at < WRITE_LIMITS.quickMs
      ? lastCommit.position
      : undefined;
  }

  /** A term that is out of date is safe: the next batch finds that it has changed. */
  private async readPosition(): Promise<Position> {
    const term = (this.term ??= await this.options.readTerm());
    return { term, revision: await this.store.revision() };
  }

  private readonly readTerm = async (): Promise<string | undefined> =>
    (this.term = await this.options.readTerm().catch(() => undefined));
}
