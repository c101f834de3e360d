import type { Explanation } from '../core/decision/explain/explanation.js';
import { badInput, forbidden, overLimit, quote } from '../core/errors.js';
import { sealed } from '../core/filter/sealed.js';
import { CHECKS_IN_TURN, MAX_BATCH_CHECKS, SEPARATE_CHECKS_IN_TURN } from '../core/limits.js';
import type {
  ModelDefinition,
  PermissionName,
  Ref,
  ResourceRef,
  SubjectRef,
  TypeName,
} from '../core/model/definition.js';
import { type Filter, isList } from '../core/values/bson.js';
import { EVERYTHING, subjectOrBuiltIn } from '../core/values/refs.js';
import { Authorized } from './authorized.js';
import {
  type CallerTerms,
  hasTerms,
  optionsIn,
  QUESTION_KEYS,
  type QuestionOptions,
  requireKeys,
  termsOf,
} from './caller-terms.js';
import type { Engine } from './engine.js';
import { type Asked, explanationFound, type Found, namesFound, pageFound, wordsIn } from './events/event.js';
import { answerEarly, answerFrom, workEarly } from './reads/answers.js';
import { allowsEach, type Question, questionOf } from './reads/checks.js';
import { describedFacts } from './reads/described/described-facts.js';
import {
  describes,
  DESCRIPTION_KEYS,
  descriptionOf,
  type Descriptions,
  notForUsers,
  refuseForBatch,
  requireOtherCollection,
  type ResourceData,
  type SubjectData,
} from './reads/described/description.js';
import { fieldsOfSubject } from './reads/described/same-subject.js';
import type { Entity } from './reads/entity.js';
import { explanationOf } from './reads/explain.js';
import { EarlyRows } from './reads/lists/early-rows.js';
import {
  accessFilterOf,
  type ListInput,
  resourceListing,
  type WhoCanPage,
  whoCanPage,
} from './reads/lists/lists.js';
import type { Page, PageInput } from './reads/lists/page.js';
import { canReadEarly, trustedListPage, userListPage } from './reads/lists/subject-list.js';
import type { Facts } from './reads/load/facts.js';
import { isShutOut } from './reads/shut-out.js';
import type { Answer, Judge } from './reads/verdicts.js';
import type { Request } from './request.js';
import { inTurns, inTurnsWithin } from './turns.js';

export interface Check<M extends ModelDefinition = ModelDefinition> extends Descriptions {
  subject: SubjectRef<M>;
  permission: PermissionName<M>;
  resource: ResourceRef<M>;
}

export interface FindAllInput<M extends ModelDefinition = ModelDefinition>
  extends ListInput<Ref<M>>, QuestionOptions<M>, SubjectData {
  subject: SubjectRef<M>;
  type: TypeName<M>;
  /** `view` by default. */
  permission?: PermissionName<M>;
}

export interface WhoCanInput<M extends ModelDefinition = ModelDefinition>
  extends PageInput, QuestionOptions<M>, ResourceData {
  permission: PermissionName<M>;
  resource: ResourceRef<M>;
  /** The subject type to list; `user` by default. */
  type?: TypeName<M>;
}

/** Who ends these questions in events. An `Actor` and the guard do it themselves, as they have rules of their own. */
export type Reporter = 'self' | 'owner';

const CHECK_KEYS = [...QUESTION_KEYS, ...DESCRIPTION_KEYS];

/** Questions about any subject. In a user's request, which only an `Actor` or the guard makes, lists hide what the user may not see. */
export abstract class Questions<M extends ModelDefinition = ModelDefinition> {
  /** @internal */
  constructor(
    /** @internal */ readonly engine: Engine,
    /** @internal */ readonly request: Request,
    /** @internal */ readonly reporter: Reporter = 'self',
  ) {}

  /** @internal */
  abstract facts(): Facts | Promise<Facts>;

  /**
   * While `facts` is pending, those that it will probably give.
   * @internal
   */
  abstract provisionalFacts(): Facts | undefined;

  /** An unknown subject or resource is denied. An unknown type or permission is an error. */
  async isAllowed(
    subject: SubjectRef<M>,
    permission: PermissionName<M>,
    resource: ResourceRef<M>,
    options?: QuestionOptions<M> & Descriptions,
  ): Promise<boolean> {
    const answers = this.isReporting
      ? this.engine.decisions.reportChecks(
          this.request,
          { operation: 'isAllowed' },
          [{ subject, permission, resource }],
          (judge) => this.judgeOne(judge, subject, permission, resource, options),
        )
      : this.judgeOne(allowsEach, subject, permission, resource, options);
    return (answers instanceof Promise ? await answers : answers)[0]!;
  }

  /** @internal */
  judgeOne<Kind extends Answer>(
    judge: Judge<Kind>,
    subject: string,
    permission: string,
    resource: string,
    options?: QuestionOptions & Descriptions,
  ): Kind[] | Promise<Kind[]> {
    return this.withOptions(options, 'isAllowed', subject, resource).answer(judge, [
      questionOf(this.engine.model, subject, permission, resource),
    ]);
  }

  /** Up to 10,000 checks, answered in order. */
  areAllowed(checks: readonly Check<M>[], options?: QuestionOptions<M>): Promise<boolean[]> {
    if (!this.isReporting) return this.judgeAll(allowsEach, checks, options);
    return Promise.resolve(
      this.engine.decisions.reportChecks(this.request, { operation: 'areAllowed' }, checks, (judge) =>
        this.judgeAll(judge, checks, options),
      ),
    );
  }

  /** @internal */
  async judgeAll<Kind extends Answer>(
    judge: Judge<Kind>,
    checks: readonly Check<M>[],
    options?: QuestionOptions,
  ): Promise<Kind[]> {
    if (!isList(checks)) throw badInput(`Expected a list of checks, not ${quote(checks)}.`);
    if (checks.length > MAX_BATCH_CHECKS)
      throw overLimit(`A batch can hold at most ${MAX_BATCH_CHECKS} checks.`);
    const { model } = this.engine;
    if (checks.some((check) => hasTerms(check as QuestionOptions)))
      throw badInput('context, within and only go with the whole batch, and not with one check.');
    if (options) refuseForBatch(options);
    const asked = this.withOptions(options, 'areAllowed');
    const questions = checks.map((check) =>
      questionOf(model, check.subject, check.permission, check.resource),
    );
    if (checks.some(describes)) return asked.answerSeparately(judge, checks, questions);
    if (questions.length <= CHECKS_IN_TURN) return asked.answer(judge, questions);
    const answers: Kind[] = [];
    for await (const slice of inTurns(questions, CHECKS_IN_TURN))
      answers.push(...(await asked.answer(judge, slice)));
    return answers;
  }

  /**
   * Whether the subject has no access at all: a forbid of `*` on `everything` reaches it, or its type's
   * `where` excludes its document. Someone who has no document yet is not shut out.
   */
  isShutOut(subject: SubjectRef<M>): Promise<boolean> {
    const read = async (): Promise<boolean> => {
      const ref = subjectOrBuiltIn(this.engine.model, subject);
      const facts = await this.facts();
      return facts.resolve(() => isShutOut(facts, ref));
    };
    return this.report({ kind: 'read', operation: 'isShutOut' }, { subject }, read, (answer) => ({ answer }));
  }

  /** Returns a proof of the permission, or throws FORBIDDEN. */
  async require<P extends PermissionName<M>, R extends ResourceRef<M>>(
    subject: SubjectRef<M>,
    permission: P,
    resource: R,
    options?: QuestionOptions<M> & Descriptions,
  ): Promise<Authorized<P, R>> {
    if (await this.isAllowed(subject, permission, resource, options))
      return new Authorized(subject, permission, resource);
    throw forbidden(`This needs ${permission} on ${resource}.`);
  }

  /** Every action, typed permission and abstract permission for which `isAllowed` is true. */
  allowedPermissions(
    subject: SubjectRef<M>,
    resource: ResourceRef<M>,
    options?: QuestionOptions<M> & Descriptions,
  ): Promise<PermissionName<M>[]> {
    const { model } = this.engine;
    const { actions } = model.permissions;
    const names = model.permissions.names.filter(
      (name) => resource !== EVERYTHING || !actions.includes(name),
    );
    const read = async (): Promise<PermissionName<M>[]> => {
      const answers = await this.withOptions(options, 'allowedPermissions', subject, resource).answer(
        allowsEach,
        names.map((name) => questionOf(model, subject, name, resource)),
      );
      return names.filter((_, index) => answers[index]);
    };
    return this.report(
      { kind: 'read', operation: 'allowedPermissions' },
      { subject, resource },
      read,
      namesFound,
    );
  }

  explain(
    subject: SubjectRef<M>,
    permission: PermissionName<M>,
    resource: ResourceRef<M>,
    options?: QuestionOptions<M> & Descriptions,
  ): Promise<Explanation> {
    const read = async (): Promise<Explanation> => {
      const question = questionOf(this.engine.model, subject, permission, resource);
      const facts = await this.withOptions(options, 'explain', subject, resource).facts();
      return facts.resolve(() => explanationOf(facts, question));
    };
    const words = { subject, permission, resource };
    return this.report({ kind: 'read', operation: 'explain' }, words, read, explanationFound);
  }

  /**
   * A page of the entities of one type that the subject may act on, without the fields that `fieldRules` keep
   * from it. The list is complete, or an error.
   */
  async findAll({ subject, type, permission = 'view', ...input }: FindAllInput<M>): Promise<Page<Entity>> {
    const { user } = this.request;
    const asked = { ...input, type, permission };
    let early: EarlyRows | undefined;
    const read = (facts: Facts): Promise<Page<Entity>> =>
      user ? userListPage(facts, user, asked, early) : trustedListPage(facts, subject, asked, early);
    const readEarly = (facts: Facts): Promise<Page<Entity>> | undefined => {
      if (!canReadEarly(facts, user ?? subject, asked)) return undefined;
      early = new EarlyRows();
      return read(facts);
    };
    return this.report(
      { kind: 'list', operation: 'findAll' },
      { subject, permission, type },
      async () => this.under(input).describing(input, subject).list(read, readEarly),
      pageFound,
    );
  }

  /**
   * The same list as a MongoDB filter on the type's collection. Join it to your own under `$and`.
   *
   * @example
   * const mine = await treegate.accessFilter('user:ann', 'view', 'item');
   * await db.collection('items').find({ $and: [mine, { archived: false }] }).toArray();
   */
  accessFilter(
    subject: SubjectRef<M>,
    permission: PermissionName<M>,
    type: TypeName<M>,
    options?: QuestionOptions<M> & SubjectData,
  ): Promise<Filter> {
    const build = (facts: Facts): Promise<Filter> =>
      accessFilterOf(resourceListing(facts, subject, permission, type));
    return this.report(
      { kind: 'filter', operation: 'accessFilter' },
      { subject, permission, type },
      async () => {
        if (options?.subjectData) requireOtherCollection(this.engine.model, subject, type);
        return sealed(await this.withOptions(options, 'accessFilter', subject).list(build));
      },
    );
  }

  /** A page of the subjects that hold the permission on the resource, directly or by inheritance. */
  async whoCan(input: WhoCanInput<M>): Promise<WhoCanPage> {
    const { permission, resource, type = 'user' } = input;
    const read = async (): Promise<WhoCanPage> =>
      this.under(input)
        .describing(input, undefined, resource)
        .list((facts) => whoCanPage(facts, { ...input, type }));
    return this.report(
      { kind: 'list', operation: 'whoCan' },
      { permission, resource, type },
      read,
      pageFound,
    );
  }

  /**
   * The same questions, with the further context and narrowing that an input holds.
   * @internal
   */
  under(input: QuestionOptions): Questions<M> {
    const options = optionsIn(input);
    return hasTerms(options) ? this.on(termsOf(this.engine.model, options, this.request)) : this;
  }

  /** @internal */
  on(terms: CallerTerms): Questions<M> {
    const request = { ...this.request, ...terms };
    return new DerivedQuestions(this, request, (facts) => facts.sibling(request));
  }

  private withOptions(
    options: (QuestionOptions & Descriptions) | undefined,
    taker: string,
    subject?: string,
    resource?: string,
  ): Questions<M> {
    if (options === undefined) return this;
    requireKeys(options, subject === undefined ? QUESTION_KEYS : CHECK_KEYS, taker);
    return this.under(options).describing(options, subject, resource);
  }

  /** The same questions, as if the subject's and the resource's documents were stored as described. */
  private describing(input: Descriptions, subject?: string, resource?: string): Questions<M> {
    if (!describes(input)) return this;
    if (this.request.user) throw notForUsers();
    const descriptions = DESCRIPTION_KEYS.flatMap((key) => {
      const [data, ref] = [input[key], key === 'subjectData' ? subject : resource];
      if (data === undefined || data === null) return [];
      if (ref === undefined) throw badInput(`${key} describes one entity, and not those that are listed.`);
      const { model } = this.engine;
      const description = descriptionOf(model, ref, data, key);
      if (key === 'subjectData' || subject === undefined) return description;
      return { ...description, fixed: fieldsOfSubject(model, subject, description, input.subjectData ?? {}) };
    });
    return new DerivedQuestions(this, this.request, (facts) => describedFacts(facts, descriptions));
  }

  /** No check may see what another describes. */
  private async answerSeparately<Kind extends Answer>(
    judge: Judge<Kind>,
    checks: readonly Check<M>[],
    questions: readonly Question[],
  ): Promise<Kind[]> {
    const answers: Kind[] = [];
    const timeoutMs = this.engine.limits.listTimeoutMs;
    for await (const slice of inTurnsWithin(timeoutMs, [...checks.entries()], SEPARATE_CHECKS_IN_TURN)) {
      const asked = slice.map(async ([index, check]) =>
        this.describing(check, check.subject, check.resource).answer(judge, [questions[index]!]),
      );
      answers.push(...(await Promise.all(asked)).flat());
    }
    return answers;
  }

  private get isReporting(): boolean {
    return this.reporter === 'self' && this.engine.decisions.isHeard;
  }

  private report<Result>(
    call: Asked,
    words: object,
    run: () => Promise<Result>,
    found?: (result: Result) => Found,
  ): Promise<Result> {
    if (!this.isReporting) return run();
    return this.engine.decisions.report(this.request, () => ({ ...call, ...wordsIn(words) }), run, found);
  }

  private async list<Result>(
    read: (facts: Facts) => Promise<Result>,
    readEarly?: (facts: Facts) => Promise<Result> | undefined,
  ): Promise<Result> {
    const facts = this.facts();
    const result =
      facts instanceof Promise && readEarly
        ? workEarly(facts, this.provisionalFacts(), read, readEarly)
        : read(await facts);
    return this.engine.store.toCallerBson(await result);
  }

  /**
   * Any number of checks, answered without a promise when nothing has to be read. They make no events.
   * @internal
   */
  answer<Kind extends Answer>(judge: Judge<Kind>, questions: readonly Question[]): Kind[] | Promise<Kind[]> {
    const facts = this.facts();
    return facts instanceof Promise
      ? answerEarly(judge, questions, facts, this.provisionalFacts())
      : answerFrom(judge, facts, questions);
  }
}

/** One call's questions, on terms or descriptions of its own. They share the check of the cache's freshness with `outer`. */
class DerivedQuestions<M extends ModelDefinition> extends Questions<M> {
  private current?: Facts | Promise<Facts>;

  constructor(
    private readonly outer: Questions<M>,
    request: Request,
    private readonly derive: (facts: Facts) => Facts | Promise<Facts>,
  ) {
    super(outer.engine, request, outer.reporter);
  }

  facts(): Facts | Promise<Facts> {
    if (this.current) return this.current;
    const outer = this.outer.facts();
    return (this.current = outer instanceof Promise ? outer.then(this.derive) : this.derive(outer));
  }

  provisionalFacts(): undefined {
    return undefined;
  }
}
