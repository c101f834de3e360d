import { badInput, TreegateError } from '../../core/errors.js';
import { getOrAdd } from '../../core/group.js';
import type { Asker } from '../actor/asker.js';
import { judgeAll } from '../actor/checks.js';
import type { ChecksInput } from '../actor/inputs.js';
import type { Engine } from '../engine.js';
import { allowsEach } from '../reads/checks.js';
import { type Answer, isAllowing, type Judge, verdictsOn } from '../reads/verdicts.js';
import type { Consistency } from '../request.js';
import { Basis } from './basis.js';
import { Latest } from './latest.js';
import { Places, sizeOf } from './places.js';
import { Rounds, type Watched } from './rounds.js';

const CALL = { operation: 'watchAllowed' };
/** A longer timer would fire at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface WatchOptions {
  /** When the caller's sign-in runs out, by `Date.now()`. */
  readonly endsAt?: number;
  /** Makes what the stream gives of the answers. */
  readonly shown?: (answers: boolean[]) => boolean[];
}

const byEngine = new WeakMap<Engine, { places: Places; rounds: Rounds }>();

class Watch implements Watched {
  basis = new Basis();
  readonly size: number;
  readonly stream: Latest<boolean[]>;
  private readonly rounds: Rounds;
  private answers: boolean[] = [];
  private expiry?: NodeJS.Timeout;

  constructor(
    private readonly asker: Asker,
    private readonly input: ChecksInput,
    private readonly options: WatchOptions,
  ) {
    const { engine, user } = asker;
    const { places, rounds } = getOrAdd(byEngine, engine, () => ({
      places: new Places(engine.limits.watchedChecks),
      rounds: new Rounds(engine),
    }));
    this.rounds = rounds;
    this.size = sizeOf(input);
    const leave = places.take(user, this.size);
    this.stream = new Latest(() => {
      leave();
      rounds.delete(this);
      clearTimeout(this.expiry);
    });
  }

  async start(): Promise<void> {
    const { asker, input } = this;
    try {
      this.show(
        await asker.engine.decisions.reportChecks(asker.origin, CALL, input.checks, (judge) =>
          this.ask(judge, asker.afresh(), 'FRESH'),
        ),
      );
    } catch (error) {
      this.stream.end();
      throw error;
    }
    this.rounds.add(this);
    this.awaitExpiry();
  }

  async refresh(consistency: Consistency): Promise<void> {
    if (this.stream.isEnded) return;
    const { engine, origin } = this.asker;
    const isNew = (answer: Answer, index: number): boolean => isAllowing(answer) !== this.answers[index];
    try {
      const asker = this.asker.afresh();
      let answers: Answer[] = await this.ask(allowsEach, asker, consistency);
      if (!answers.some(isNew)) return;
      if (engine.decisions.isHeard) answers = await this.ask(verdictsOn, asker, consistency);
      const changed = answers.filter(isNew);
      if (this.stream.isEnded || changed.length === 0) return;
      if (engine.decisions.isHeard) void engine.decisions.reportChecks(origin, CALL, [], () => changed);
      this.show(answers.map(isAllowing));
    } catch (error) {
      this.fail(error instanceof Error ? error : new Error(String(error)));
    }
  }

  fail(error: Error): void {
    if (this.stream.isEnded) return;
    noteRefusal(this.asker, error);
    this.stream.end(error);
  }

  private async ask<Kind extends Answer>(
    judge: Judge<Kind>,
    asker: Asker,
    consistency: Consistency,
  ): Promise<Kind[]> {
    const basis = new Basis();
    const noting: Judge<Kind> = (facts, questions) => {
      basis.note(facts, questions);
      return judge(facts, questions);
    };
    const answers = await judgeAll(noting, asker, { ...this.input, consistency });
    this.basis = basis;
    return answers;
  }

  private show(answers: boolean[]): void {
    this.answers = answers;
    this.stream.put(this.options.shown?.(answers) ?? answers);
  }

  private awaitExpiry(): void {
    const left = (this.options.endsAt ?? Infinity) - Date.now();
    if (left <= 0) this.fail(new TreegateError('UNAUTHENTICATED', 'The sign-in has expired.'));
    else this.expiry = setTimeout(() => this.awaitExpiry(), Math.min(left, LONGEST_TIMER_MS));
  }
}

const noteRefusal = ({ engine, origin }: Asker, error: unknown): void =>
  engine.decisions.note(origin, { kind: 'admission', ...CALL }, error);

/**
 * The answers of `areAllowed` now, and again whenever one of them changes. If they cannot be kept current, the
 * last value is the error that says why. The first answers and each that changes get an event.
 */
export async function watchAnswers(
  asker: Asker,
  input: ChecksInput,
  options: WatchOptions = {},
): Promise<AsyncIterableIterator<boolean[] | Error>> {
  let watch: Watch;
  try {
    watch = new Watch(asker, input, options);
  } catch (error) {
    noteRefusal(asker, error);
    throw error;
  }
  await watch.start();
  return watch.stream;
}

/** The `resolve` of a field that subscribes with `watchAnswers`. */
export function resolveWatched(value: unknown): unknown {
  if (value instanceof Error) throw value;
  if (Array.isArray(value)) return value;
  throw badInput('watchAllowed needs a stream. Send "Accept: text/event-stream" to a server of graphql-sse.');
}
