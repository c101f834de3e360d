import { type Filter, isList } from '../../../core/values/bson.js';
import { forbidden, TreegateError } from '../../../core/errors.js';
import type { EntityType } from '../../../core/model/model.js';
import type { Permission } from '../../../core/model/permissions.js';
import { ANYONE, canonicalSubject, pairKey } from '../../../core/values/refs.js';
import type { Engine } from '../../../engine/engine.js';
import { allowsEach, type Question } from '../../../engine/reads/checks.js';
import type { Facts } from '../../../engine/reads/load/facts.js';
import { isShutOut } from '../../../engine/reads/shut-out.js';
import { type Answer, isAllowing, type Judge, overruled } from '../../../engine/reads/verdicts.js';
import type { Caller } from '../../../engine/request.js';
import { Scope } from '../../../engine/scope.js';
import { termsOfViewer, type Viewer } from '../../context.js';
import { coordinateOf, type FieldName, GUARD, noteAdmission } from '../admissions.js';
import { after, type Eventually, isPending } from '../eventually.js';
import { ChangedId, type DecodeId, isMalformedId, mayBeWholeReference, TwoIds } from './ids.js';

/** The permission that a directive asks for on a type, with its names resolved when the schema was built. */
export interface Rule {
  readonly type: EntityType;
  readonly permission: Permission;
  readonly refer: (id: unknown) => string | undefined;
}

export interface CheckerOptions {
  /** Makes no events. */
  quietly?: boolean;
  /** Reads the database. Mutations write straight to it, and what follows one must see what it wrote. */
  strictly?: boolean;
  /** Before a mutation: collects what is allowed, to become `allowedBefore`. */
  record?: Set<string>;
  /** Set once a mutation has run: what was allowed just before it. */
  allowedBefore?: ReadonlySet<string>;
  /** An id that names no entity passes. Only for a wrapper's copies of rows that have passed. */
  allowsUnknownIds?: boolean;
  onAnswer?: (question: Question, allowed: boolean) => void;
}

/** A question, and the row whose verdict it is part of. */
interface RowQuestion extends Question {
  readonly row: number;
}

type OnInvalidId = (value: unknown, cause?: unknown) => void;

/** An id as the database holds it, which needs no decoding. */
class StoredId {
  constructor(readonly id: unknown) {}
}

/** A soft-deleted document counts. */
const exists = (facts: Facts, resource: string): boolean =>
  Boolean(facts.node(resource) ?? facts.excludedNode(resource));

const checkKey = (permission: Permission, resource: string): string => pairKey(permission.name, resource);

/** One viewer's checks in one execution: a query, one mutation or one event. */
export class Checker {
  /** Whom the checks are about: `anyone` for an anonymous caller, if the model lets them ask. */
  private readonly subject?: string;
  /** The subject that signed in. */
  readonly signedIn?: string;
  private readonly scope: Scope;
  /** Asked once for the same facts, since a rule on a field runs for each row. */
  private shutOut?: { facts: Facts; answer: Eventually<boolean> };

  constructor(
    private readonly engine: Engine,
    readonly viewer: Viewer,
    readonly options: CheckerOptions = {},
    private readonly decodeId?: DecodeId,
    scope?: Scope,
  ) {
    if (typeof viewer.subject === 'string') this.signedIn = canonicalSubject(engine.model, viewer.subject);
    this.subject = this.signedIn ?? (engine.model.rules.anonymous ? ANYONE : undefined);
    const caller: Caller = this.signedIn ? { kind: 'user', subject: this.signedIn } : { kind: 'anonymous' };
    this.scope =
      scope ??
      new Scope(
        engine,
        engine.request(
          options.strictly ? 'STRICT' : (viewer.consistency ?? 'FRESH'),
          caller,
          termsOfViewer(engine.model, viewer),
        ),
        'owner',
      );
  }

  /** A fresh checker for checks that the viewer did not ask for, and that are not logged. */
  quiet(more?: CheckerOptions): Checker {
    return new Checker(this.engine, this.viewer, { ...this.options, ...more, quietly: true }, this.decodeId);
  }

  /** On the same facts, for checks that the enforcer will make again and report then. */
  rehearsal(): Checker {
    return new Checker(
      this.engine,
      this.viewer,
      { ...this.options, quietly: true },
      this.decodeId,
      this.scope,
    );
  }

  /** Records a refusal that no check of a resource accounts for. Gives the error back, to be thrown. */
  turnAway<Refusal>(field: string, error: Refusal): Refusal {
    this.noteAdmission(field, error);
    return error;
  }

  private noteAdmission(field: string, error?: unknown): void {
    if (!this.options.quietly) noteAdmission(this.engine, this.viewer, field, error);
  }

  /** For rows that are denied without a check. */
  private noteUnchecked(field: FieldName, why: string): void {
    if (!this.engine.decisions.isHeard) return;
    const coordinate = coordinateOf(field);
    this.noteAdmission(coordinate, this.refusal(coordinate, why, false));
  }

  /** This checker, with its reads, for checks that decide nothing. They go to `onAnswer`, and not to the decision log. */
  overheardBy(onAnswer: CheckerOptions['onAnswer']): Checker {
    const options: CheckerOptions = { ...this.options, quietly: true, onAnswer };
    return Object.create(this, { options: { value: options } }) as Checker;
  }

  facts(): Eventually<Facts> {
    return this.scope.facts();
  }

  get hasSubject(): boolean {
    return this.subject !== undefined;
  }

  requireSubject(field: string): string {
    return this.subject ?? this.requireSignIn(field);
  }

  requireSignIn(field: string): string {
    if (this.signedIn === undefined)
      throw this.turnAway(field, new TreegateError('UNAUTHENTICATED', `Sign in to use ${field}.`));
    return this.signedIn;
  }

  /**
   * A forbid applies only when a resource is checked, so the rules that check none, such as
   * `@authenticated`, ask this.
   */
  requireNotShutOut(field: string, what = field): Eventually<void> {
    const subject = this.requireSubject(field);
    const isOut = after(this.scope.facts(), (facts) => {
      if (this.shutOut?.facts !== facts)
        this.shutOut = { facts, answer: facts.resolve(() => isShutOut(facts, subject)) };
      return this.shutOut.answer;
    });
    const admit = (refused: boolean): void => {
      if (refused)
        throw this.turnAway(
          field,
          this.refusal(what, 'is closed to a caller who is shut out or deleted', false),
        );
      this.noteAdmission(field);
    };
    return isPending(isOut)
      ? Promise.resolve(isOut).then(admit, (error: unknown) => {
          throw this.turnAway(field, error);
        })
      : admit(isOut);
  }

  /** The error for a caller who is refused. It names no id, since the id may be a hidden object's. */
  refusal(
    what: string,
    why: string,
    followsMutation = this.options.allowedBefore !== undefined,
  ): TreegateError {
    const message = `${followsMutation ? 'The mutation ran, but ' : ''}${what} ${why}.`;
    return this.signedIn ? forbidden(message) : new TreegateError('UNAUTHENTICATED', `${message} Sign in.`);
  }

  /** Starts the check of the cache's freshness, so that it overlaps the resolver's own reads. */
  prepare(): void {
    // A failure is met again by the check that needs the facts.
    if (this.subject !== undefined) Promise.resolve(this.scope.facts()).catch(() => undefined);
  }

  filter({ permission: { name: permission }, type: { name: type } }: Rule, field: string): Promise<Filter> {
    const subject = this.requireSubject(field);
    return this.engine.decisions.report(
      this.scope.request,
      () => ({ kind: 'filter', operation: GUARD, field, subject, permission, type }),
      () => this.scope.accessFilter(subject, permission, type),
    );
  }

  /**
   * A verdict for each row, from one batch. A row is an id, or a list of ids that must all pass.
   * Anything else is denied, and `onNoId` hears of it.
   */
  allows(
    field: FieldName,
    rule: Rule,
    rows: readonly unknown[],
    onInvalidId?: OnInvalidId,
  ): Eventually<boolean[]> {
    if (!this.hasSubject || !rows.some((row) => row instanceof TwoIds))
      return this.allowsIds(field, rule, rows, onInvalidId);
    return after(this.scope.facts(), (facts) =>
      after(
        facts.resolve(() => rows.map((row) => (row instanceof TwoIds ? this.idsOf(row, rule, facts) : row))),
        (ids) => this.allowsIds(field, rule, ids, onInvalidId),
      ),
    );
  }

  /** A row is the document that its `_id` names. Only where there is none is it what its `id` says. */
  private idsOf({ given, stored, isProperty }: TwoIds, { refer, permission }: Rule, facts: Facts): unknown {
    const resource = refer(stored)!;
    const wasAllowed = this.options.allowedBefore?.has(checkKey(permission, resource));
    if (!wasAllowed && !exists(facts, resource)) return given;
    return isProperty ? new StoredId(stored) : [given, new StoredId(stored)];
  }

  private allowsIds(
    field: FieldName,
    { type, permission, refer }: Rule,
    rows: readonly unknown[],
    onInvalidId?: OnInvalidId,
  ): Eventually<boolean[]> {
    const { subject } = this;
    const verdicts = new Array<boolean>(rows.length).fill(subject !== undefined);
    if (rows.length === 0) return verdicts;
    if (subject === undefined) {
      this.noteUnchecked(field, `needs ${permission.name}`);
      return verdicts;
    }
    let hasInvalidId = false;
    const questions: RowQuestion[] = [];
    const ambiguous: RowQuestion[][] = [];
    const ask = (value: unknown, row: number): void => {
      if (isList(value) && value.length > 0) return value.forEach((each) => ask(each, row));
      if (value instanceof Error) throw value;
      const id = this.decoded(value, type);
      const resource = refer(id);
      if (resource === undefined) {
        verdicts[row] = false;
        if (!hasInvalidId) this.noteUnchecked(field, `met a value that is no ${type.name} id`);
        hasInvalidId = true;
        onInvalidId?.(value, id instanceof Error ? id : undefined);
      } else if (!mayBeWholeReference(type, id)) questions.push({ subject, permission, resource, row });
      else ambiguous.push([id, resource].map((reading) => ({ subject, permission, resource: reading, row })));
    };
    rows.forEach(ask);
    if (this.options.allowsUnknownIds)
      return after(this.known([...questions, ...ambiguous.flat()]), (known) =>
        this.decide(field, known, verdicts),
      );
    const decided =
      ambiguous.length === 0
        ? this.decide(field, questions, verdicts)
        : after(this.existing(ambiguous), (more) => this.decide(field, [...questions, ...more], verdicts));
    return after(decided, () => {
      // A denied row is hidden in silence, unless its id looks like a mistake and names no entity.
      const isSuspect = ({ row, resource }: RowQuestion): boolean =>
        isMalformedId(type, resource) || (rows[row] instanceof ChangedId && !this.decodeId);
      const suspects = onInvalidId && questions.filter((each) => !verdicts[each.row] && isSuspect(each));
      if (!suspects?.length) return verdicts;
      return after(this.known(suspects), (known) => {
        for (const suspect of suspects) if (!known.includes(suspect)) onInvalidId!(suspect.resource);
        return verdicts;
      });
    });
  }

  /** A decoder may throw on what a client made up, which then names nothing. */
  private decoded(value: unknown, type: EntityType): unknown {
    const { decodeId } = this;
    if (value instanceof StoredId) return value.id;
    if (value instanceof ChangedId) return this.decoded(value.id, type);
    if (!decodeId || value === null || value === undefined || isList(value)) return value;
    try {
      return decodeId(value, type.name);
    } catch (cause) {
      return new Error('decodeId failed.', { cause });
    }
  }

  private decide(field: FieldName, questions: RowQuestion[], verdicts: boolean[]): Eventually<boolean[]> {
    const { decisions } = this.engine;
    const answers =
      decisions.isHeard && !this.options.quietly && questions.length > 0
        ? decisions.reportChecks(
            this.scope.request,
            { operation: GUARD, field: coordinateOf(field), permission: questions[0]!.permission.name },
            questions,
            (judge) => this.judge(judge, questions),
          )
        : this.judge(allowsEach, questions);
    return after(answers, (allowed) => {
      questions.forEach(({ permission, resource, row }, index) => {
        if (allowed[index]) this.options.record?.add(checkKey(permission, resource));
        else verdicts[row] = false;
        this.options.onAnswer?.(questions[index]!, allowed[index]!);
      });
      return verdicts;
    });
  }

  private judge<Kind extends Answer>(
    judge: Judge<Kind>,
    questions: readonly Question[],
  ): Kind[] | Promise<Kind[]> {
    const { allowedBefore } = this.options;
    const answers = this.scope.answer(judge, questions);
    if (!allowedBefore) return answers;
    const withEarlier = (all: Kind[]): Kind[] =>
      questions.map(({ permission, resource }, index) =>
        !isAllowing(all[index]!) && allowedBefore.has(checkKey(permission, resource))
          ? overruled(all[index]!, 'Allowed: it was allowed just before the mutation.')
          : all[index]!,
      );
    return answers instanceof Promise ? answers.then(withEarlier) : withEarlier(answers);
  }

  private known(questions: RowQuestion[]): Eventually<RowQuestion[]> {
    return after(this.scope.facts(), (facts) =>
      facts.resolve(() => questions.filter(({ resource }) => exists(facts, resource))),
    );
  }

  /**
   * `item:plan` may be a reference or a bare id. We cannot know which the resolver takes, so each that
   * exists must pass.
   */
  private existing(ambiguous: RowQuestion[][]): Eventually<RowQuestion[]> {
    return after(this.scope.facts(), (facts) =>
      facts.resolve(() =>
        ambiguous.flatMap((readings) => {
          const found = readings.filter(({ resource }) => facts.node(resource));
          return found.length > 0 ? found : readings.slice(0, 1);
        }),
      ),
    );
  }
}
