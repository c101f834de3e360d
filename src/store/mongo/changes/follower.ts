import { MAX_STALENESS_MS } from '../../../core/limits.js';
import type { ChangeListener, Reader, Watched } from '../../store.js';
import type { Catalog } from '../catalog.js';
import type { Database } from '../database.js';
import type { Elections } from '../elections.js';
import type { OplogState } from '../primary.js';
import { timeOf } from './change-stream.js';
import type { Change } from './pipeline.js';
import { Reporter } from './reporter.js';
import type { SharedStream, Subscriber } from './shared-stream.js';

/** The stream does not wait for one database, so one that falls this far behind skips its changes. */
const MOST_WAITING_CHANGES = 50_000;

export interface FeedOptions {
  database: Database;
  reader: Reader;
  catalog: Catalog;
  elections: Elections;
  timeoutMs: number;
  watched: Watched;
  listener: ChangeListener;
}

/**
 * Follows one database in one primary's oplog, for one term. The cache may hold writes that are not yet committed.
 * Only an election can roll those back, and it ends the follower, which empties the cache.
 */
export class Follower implements Subscriber {
  ended = false;
  /** The `performance.now()` time at which it ended because the listener would take no more writes. */
  skippedAt = -Infinity;
  readonly database: Database;
  private readonly reporter: Reporter;
  private hasStarted = false;
  /** Every change up to this oplog timestamp has been reported. */
  private reported: bigint;
  /** Settles once all that it has taken is reported. */
  private reporting: Promise<void> = Promise.resolve();
  private waitingChanges = 0;
  private unconfirmed: OplogState[] = [];
  private leaving?: Promise<void>;

  constructor(
    private readonly options: FeedOptions,
    readonly stream: SharedStream,
    readonly term: string,
    committed: bigint,
    private readonly onFault: (fault: unknown) => void,
  ) {
    this.database = options.database;
    this.reporter = new Reporter(options.reader, options.watched, (writes) => this.accepts(writes));
    this.reported = committed;
  }

  /** The stream starts from before the check, so no drop can fall between the two. A fault ends the follower. */
  async start(): Promise<void> {
    await this.stream.subscribe(this);
    await this.reading(() => this.options.catalog.requireUsable());
    if (this.ended) return;
    this.options.listener.restarted();
    this.hasStarted = true;
  }

  /** Reports what was committed in `state`. True if that is every write that the primary had applied. */
  async reach(state: OplogState, { mayRead = true } = {}): Promise<boolean> {
    const { term, latest, committed } = state;
    if (term !== this.term || committed === undefined) void this.end();
    if (this.ended || !this.hasStarted || committed === undefined) return false;
    this.unconfirmed.push(state);
    if (committed > this.reported && mayRead) {
      const handedOut = await this.stream.readTo(committed);
      await this.reporting;
      if (handedOut > this.reported) this.reported = handedOut;
    }
    this.confirm();
    return !this.ended && latest <= this.reported;
  }

  take(changes: readonly Change[]): Promise<void> {
    // A stream that it shares may be further back, or may have been opened again.
    const unseen = changes.filter(({ _id }) => timeOf(_id) > this.reported);
    if (unseen.length === 0) return this.reporting;
    this.waitingChanges += unseen.length;
    if (this.waitingChanges > MOST_WAITING_CHANGES) this.skip();
    this.reporting = this.reporting.then(async () => {
      await this.reading(() => this.report(unseen));
      this.waitingChanges -= unseen.length;
    });
    return this.reporting;
  }

  async end(fault?: unknown): Promise<void> {
    if (this.ended) return this.leaving;
    this.ended = true;
    this.options.listener.restarted();
    if (fault) this.onFault(fault);
    this.leaving = this.stream.unsubscribe(this);
    return this.leaving;
  }

  private async reading(work: () => Promise<void>): Promise<void> {
    if (this.ended) return;
    await this.database.shared.reads
      .run(async () => (this.ended ? undefined : work()))
      .catch((fault: unknown) => void this.end(fault));
  }

  private async report(changes: readonly Change[]): Promise<void> {
    const others = changes.filter(({ operationType }) => operationType !== 'create');
    // What was missing may have come as a view, or with a collation.
    if (others.length < changes.length) await this.options.catalog.requireUsable();
    const reports = await this.reporter.reportsOf(others);
    if (!reports) void this.end();
    else if (!this.ended) for (const report of reports) report(this.options.listener);
  }

  private accepts(writes: number): boolean {
    if (this.ended) return false;
    const isAccepted = this.options.listener.accepts(writes);
    if (!isAccepted) this.skip();
    return isAccepted;
  }

  private skip(): void {
    this.skippedAt = performance.now();
    void this.end();
  }

  /** A write with `w: 1` reaches the stream only once it is committed, so a state waits here until then. */
  private confirm(): void {
    const reached = this.unconfirmed.findLast(({ latest }) => latest <= this.reported);
    if (reached && !this.ended) this.options.listener.confirmed(reached.askedAt);
    const tooOld = performance.now() - MAX_STALENESS_MS;
    this.unconfirmed = this.unconfirmed.filter(
      ({ latest, askedAt }) => latest > this.reported && askedAt > tooOld,
    );
  }
}
