import type { Span } from '@opentelemetry/api';
import { MAX_BATCH_CHECKS } from '../core/limits.js';
import { isList } from '../core/values/bson.js';
import { ANYONE } from '../core/values/refs.js';
import type { Warnings } from '../store/warnings.js';
import type { CallerTerms } from './caller-terms.js';
import {
  type Asked,
  type Ending,
  eventOf,
  failureOf,
  type Found,
  type Origin,
  outcomeOf,
  partsOfAnswer,
  wordsIn,
} from './events/event.js';
import { type MainRight, withGrounds } from './events/main-right.js';
import { type Listener, type ListenerOptions, Outbox } from './events/outbox.js';
import { endSpan, hasTracerProvider, inSpan, startSpan } from './events/spans.js';
import { allowsEach } from './reads/checks.js';
import { type Answer, isAllowing, type Judge, verdictsOn } from './reads/verdicts.js';
import type { Caller } from './request.js';

type Counter = (kind: Asked['kind'], outcome: Ending['outcome']) => void;

/** Which call asked some checks. */
export type ChecksAsked = Pick<Asked, 'operation' | 'field' | 'permission'>;

export interface RightCheck {
  start(asked: Asked): Promise<MainRight | undefined> | undefined;
  /** The call queues behind it in a transaction. Made to wait here, it could miss that transaction's end. */
  readonly isQueued?: boolean;
}

/** The call itself meets whatever is wrong, and says so. */
const groundsFor = async (asked: Asked, check: RightCheck): Promise<MainRight | undefined> =>
  (async () => check.start(asked))().catch(() => undefined);

/** Ends each question and write in one event. Only the outermost layer of a call reports it. */
export class Decisions {
  makesSpans = true;
  private readonly outboxes: Outbox[] = [];
  private readonly counters: Counter[] = [];

  constructor(private readonly warnings: Warnings) {}

  /** While it is false, a check can skip all of this. */
  get isHeard(): boolean {
    return this.outboxes.length > 0 || this.counters.length > 0 || this.isTraced;
  }

  /** Some listener expects an event before its answer is returned. */
  get isHeardAtOnce(): boolean {
    return this.outboxes.some(({ options }) => options.atOnce);
  }

  get lost(): number {
    return this.outboxes.reduce((sum, { lost }) => sum + lost, 0);
  }

  listen(listener: Listener, options: ListenerOptions): void {
    this.outboxes.push(new Outbox(listener, options, this.warnings));
  }

  /** For metrics, which need no event to be made. */
  count(counter: Counter): void {
    this.counters.push(counter);
  }

  async close(): Promise<void> {
    await Promise.all(this.outboxes.map((outbox) => outbox.close()));
  }

  /** Runs anything but a check. `found` says what of the result goes into the event. */
  async report<Result>(
    origin: Origin,
    describe: () => Asked,
    run: () => Promise<Result>,
    found?: (result: Result) => Found,
    check?: RightCheck,
  ): Promise<Result> {
    const asked = this.isHeard && this.safely(describe);
    if (!asked) return run();
    const span = this.spanFor(asked);
    const right = check && this.hearsEveryEvent ? groundsFor(asked, check) : undefined;
    try {
      // A write may change the right. A read shares its round trip.
      const waits = right && asked.kind === 'write' && !check?.isQueued;
      const result = await inSpan(span, waits ? () => right.then(run) : run);
      const verdict = right && (await right);
      this.end(origin, span, () => [withGrounds({ ...asked, outcome: 'OK', ...found?.(result) }, verdict)]);
      return result;
    } catch (error) {
      const verdict = right && (await right);
      this.end(origin, span, () => [withGrounds({ ...asked, ...failureOf(error) }, verdict, error)]);
      throw error;
    }
  }

  /** For what is decided on the spot. Without an error, it passed. */
  note(origin: Origin, asked: Asked, error?: unknown): void {
    if (this.isHeard)
      this.add(origin, { ...asked, ...(error === undefined ? { outcome: 'OK' } : failureOf(error)) });
  }

  add(origin: Origin, parts: Asked & Ending): void {
    this.end(origin, this.spanFor(parts), () => [parts]);
  }

  /** For a request to the gateway that is refused before it asks anything. Gives the error back, to be thrown. */
  turnAway<Refusal>(
    caller: Caller | undefined,
    { actor, requestId }: Partial<CallerTerms>,
    error: Refusal,
  ): Refusal {
    const user =
      caller?.kind === 'user' ? caller.subject : !caller || caller.kind === 'anonymous' ? ANYONE : undefined;
    this.note(
      { caller: caller ?? { kind: 'anonymous' }, user, actor, requestId },
      { kind: 'admission', operation: 'request' },
      error,
    );
    return error;
  }

  /**
   * Runs checks, and gives each an event. `checks` are in the caller's words, for those that get no verdict.
   * It adds no promise to answers that have none.
   */
  reportChecks(
    origin: Origin,
    call: ChecksAsked,
    checks: unknown,
    run: (judge: Judge<Answer>) => Answer[] | Promise<Answer[]>,
  ): boolean[] | Promise<boolean[]> {
    const span = this.spanFor(call);
    const isRead = span !== undefined || this.outboxes.length > 0;
    const askedBy = (check: unknown): Asked => ({
      kind: 'check',
      ...call,
      ...wordsIn(check, { subject: origin.user }),
    });
    const answered = (answers: Answer[]): boolean[] => {
      const allowed = answers.map(isAllowing);
      const partsAt = (answer: Answer, index: number): Asked & Ending => ({
        ...askedBy((checks as unknown[])[index]),
        ...partsOfAnswer(answer),
      });
      if (isRead) this.end(origin, span, () => answers.map(partsAt));
      else for (const counter of this.counters) for (const each of allowed) counter('check', outcomeOf(each));
      return allowed;
    };
    const failed = (error: unknown): never => {
      const each = isList(checks) && checks.length > 0 && checks.length <= MAX_BATCH_CHECKS ? checks : [{}];
      this.end(origin, span, () => each.map((check) => ({ ...askedBy(check), ...failureOf(error) })));
      throw error;
    };
    let answers: ReturnType<typeof run>;
    try {
      answers = inSpan(span, () => run(isRead ? verdictsOn : allowsEach));
    } catch (error) {
      return failed(error);
    }
    return answers instanceof Promise ? answers.then(answered, failed) : answered(answers);
  }

  private get hearsEveryEvent(): boolean {
    return this.outboxes.some(({ options }) => !options.wants);
  }

  private get isTraced(): boolean {
    return this.makesSpans && hasTracerProvider();
  }

  private spanFor({ operation }: ChecksAsked): Span | undefined {
    return this.isTraced ? this.safely(() => startSpan(operation)) : undefined;
  }

  private end(origin: Origin, span: Span | undefined, endings: () => (Asked & Ending)[]): void {
    const events = this.safely(() =>
      endings().map((parts) => eventOf(origin, parts, span?.spanContext().traceId)),
    );
    if (span) this.safely(() => endSpan(span, events ?? []));
    for (const event of events ?? []) {
      for (const counter of this.counters) counter(event.kind, event.outcome);
      for (const outbox of this.outboxes) outbox.push(event);
    }
  }

  /** A span processor is the application's code, and so is a getter in an input. */
  private safely<Result>(step: () => Result): Result | undefined {
    try {
      return step();
    } catch (fault) {
      this.warnings.warn('An event or its span could not be recorded.', fault);
      return undefined;
    }
  }
}
