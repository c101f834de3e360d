import { getOrAdd, groupBy } from '../../../core/group.js';
import type { Document } from '../../../core/values/bson.js';
import { atMost } from '../../async/at-most.js';
import { SharedRead } from '../../async/shared-read.js';
import type { Database } from '../database.js';
import { within } from '../deadline.js';
import { codeOf, isLate, isRefusal } from '../errors.js';
import { ChangeStream } from './change-stream.js';
import type { Change } from './pipeline.js';

/** How long one database's work on a batch may keep the others from the next. */
const PATIENCE_MS = 50;
const HISTORY_LOST = 286;

export interface Subscriber {
  readonly database: Database;
  /** Takes changes of its own database, in order. Some may come twice. It never fails. */
  take(changes: readonly Change[]): Promise<void>;
  end(fault?: unknown): Promise<void>;
}

interface StreamOptions {
  stages: Document[];
  timeoutMs: number;
  /** The server will not show this user the whole deployment. */
  onRefused(): void;
  onEnd(): void;
}

const nameOf = ({ database }: Subscriber): string => database.db.databaseName;

const isForGood = (error: unknown): boolean =>
  isRefusal(error) && !isLate(error) && codeOf(error) !== HISTORY_LOST;

/**
 * One cursor for the databases of its subscribers. Each cursor reads the whole oplog, so one for each database would
 * multiply every write by their number. When they change, it is opened again where it was.
 */
export class SharedStream {
  private readonly subscribers = new Map<string, Set<Subscriber>>();
  private readonly steps = new SharedRead(() => (this.stepping = this.step()));
  private stepping?: Promise<void>;
  private ending?: Promise<void>;
  private cursor?: ChangeStream<Change>;
  /** The databases that the cursor reports. */
  private covered = new Set<string>();
  /** It has brought changes that nobody takes. */
  private isTooWide = false;
  private wanted: bigint;

  constructor(
    /** Every change up to this oplog timestamp has been handed to those who had subscribed. */
    private position: bigint,
    private readonly options: StreamOptions,
  ) {
    this.wanted = position;
  }

  get servesSeveral(): boolean {
    return this.subscribers.size > 1;
  }

  /** After this, the subscriber gets every change that is not yet committed, or is ended. */
  async subscribe(subscriber: Subscriber): Promise<void> {
    getOrAdd(this.subscribers, nameOf(subscriber), () => new Set()).add(subscriber);
    await this.steps.next();
  }

  async unsubscribe(subscriber: Subscriber): Promise<void> {
    const others = this.subscribers.get(nameOf(subscriber));
    if (others?.delete(subscriber) && others.size === 0) this.subscribers.delete(nameOf(subscriber));
    if (this.subscribers.size === 0) await this.end();
  }

  /** Gives the timestamp that it has reached. A fault ends the subscribers. */
  async readTo(timestamp: bigint): Promise<bigint> {
    if (timestamp > this.wanted) this.wanted = timestamp;
    if (timestamp > this.position) await this.steps.next();
    return this.position;
  }

  private get all(): Subscriber[] {
    return [...this.subscribers.values()].flatMap((each) => [...each]);
  }

  private end(fault?: unknown): Promise<void> {
    if (this.ending) return this.ending;
    this.options.onEnd();
    // After the step, so that a cursor which is being opened is closed too.
    this.ending = Promise.resolve(this.stepping).then(() => this.cursor?.close());
    for (const subscriber of this.all) void subscriber.end(fault);
    return this.ending;
  }

  private async step(): Promise<void> {
    const { wanted } = this;
    try {
      await this.cover();
      while (wanted > this.position && !this.ending) {
        const batch = await this.send(this.cursor!.database, () => this.cursor!.next());
        if (!batch) return;
        const { changes, through } = batch;
        const taken = this.handOut(changes);
        if (through > this.position) this.position = through < wanted ? through : wanted;
        if (through >= wanted || changes.length === 0) return;
        await atMost(this.servesSeveral ? PATIENCE_MS : Infinity, taken);
        await this.cover();
      }
    } catch (error) {
      void this.end(error);
    }
  }

  private async cover(): Promise<void> {
    const names = [...this.subscribers.keys()];
    if (this.ending || (!this.isTooWide && names.every((name) => this.covered.has(name)))) return;
    const [{ database }] = this.all as [Subscriber];
    const previous = this.cursor;
    const cursor = new ChangeStream<Change>(database, names, this.options.timeoutMs);
    this.cursor = cursor;
    this.covered = new Set(names);
    this.isTooWide = false;
    try {
      await Promise.all([
        this.send(database, () => cursor.open(this.position, this.options.stages)),
        previous?.close(),
      ]);
    } catch (error) {
      if (names.length === 1 || !isForGood((error as Error).cause)) throw error;
      // It is no fault: each database gets a stream of its own.
      this.options.onRefused();
      void this.end();
    }
  }

  private handOut(changes: readonly Change[]): Promise<unknown> {
    const taken: Promise<void>[] = [];
    for (const [name, own] of groupBy(changes, ({ ns }) => ns?.db)) {
      // The server closes the stream of one database when that is dropped.
      const isLast = this.covered.size === 1 && own.some((each) => each.operationType === 'dropDatabase');
      if (name === undefined || isLast) return (void this.end(), Promise.resolve());
      if (!this.subscribers.has(name)) this.isTooWide = true;
      for (const subscriber of this.subscribers.get(name) ?? []) taken.push(subscriber.take(own));
    }
    return Promise.all(taken);
  }

  /** Nothing, if the stream has ended before its turn. A command would open a closed client again. */
  private send<Reply>({ shared }: Database, command: () => Promise<Reply>): Promise<Reply | undefined> {
    return shared.streams.run(async () =>
      this.ending ? undefined : within(this.options.timeoutMs, command()),
    );
  }
}
