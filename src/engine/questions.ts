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
import type { Asked } from './decisions.js';
import type { Engine } from './engine.js';
import { answerEarly, answerFrom, workEarly } from './reads/answers.js';
import { type Question, questionOf } from './reads/checks.js';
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

const CHECK_KEYS = [...QUESTION_KEYS, ...DESCRIPTION_KEYS];

/** Questions about any subject. In a user's request, which only an `Actor` or the guard makes, lists hide what the user may not see. */
export abstract class Questions<M extends ModelDefinition = ModelDefinition> {
  /** @internal */
  constructor(
    /** @internal */ readonly engine: Engine,
    /** @internal */ readonly request: Request,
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
    const answers = this.withOptions(options, 'isAllowed', subject, resource).answer([
      questionOf(this.engine.model, subject, permission, resource),
    ]);
    return (answers instanceof Promise ? await answers : answers)[0]!;
  }

  /** Up to 10,000 checks, answered in order. */
  async areAllowed(checks: readonly Check<M>[], options?: QuestionOptions<M>): Promise<boolean[]> {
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
    if (checks.some(describes)) return asked.answerSeparately(checks, questions);
    if (questions.length <= CHECKS_IN_TURN) return asked.answer(questions);
    const answers: boolean[] = [];
    for await (const slice of inTurns(questions, CHECKS_IN_TURN))
      answers.push(...(await asked.answer(slice)));
    return answers;
  }

  /**
   * Whether the subject has no access at all: a forbid of `*` on `everything` reaches it, or its type's
   * `where` excludes its document. Someone who has no document yet is not shut out.
   */
  async isShutOut(subject: SubjectRef<M>): Promise<boolean> {
    const ref = subjectOrBuiltIn(this.engine.model, subject);
    const facts = await this.facts();
    return facts.resolve(() => isShutOut(facts, ref));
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
  async allowedPermissions(
    subject: SubjectRef<M>,
    resource: ResourceRef<M>,
    options?: QuestionOptions<M> & Descriptions,
  ): Promise<PermissionName<M>[]> {
    const { model } = this.engine;
    const { actions } = model.permissions;
    const names = model.permissions.names.filter(
      (name) => resource !== EVERYTHING || !actions.includes(name),
    );
    const answers = await this.withOptions(options, 'allowedPermissions', subject, resource).answer(
      names.map((name) => questionOf(model, subject, name, resource)),
      { quietly: true },
    );
    return names.filter((_, index) => answers[index]);
  }

  async explain(
    subject: SubjectRef<M>,
    permission: PermissionName<M>,
    resource: ResourceRef<M>,
    options?: QuestionOptions<M> & Descriptions,
  ): Promise<Explanation> {
    const question = questionOf(this.engine.model, subject, permission, resource);
    const facts = await this.withOptions(options, 'explain', subject, resource).facts();
    return facts.resolve(() => explanationOf(facts, question));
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
    return this.under(input)
      .describing(input, subject)
      .list({ kind: 'list', subject, permission, type }, read, readEarly);
  }

  /**
   * The same list as a MongoDB filter on the type's collection. Join it to your own under `$and`.
   *
   * @example
   * const mine = await treegate.accessFilter('user:ann', 'view', 'item');
   * await db.collection('items').find({ $and: [mine, { archived: false }] }).toArray();
   */
  async accessFilter(
    subject: SubjectRef<M>,
    permission: PermissionName<M>,
    type: TypeName<M>,
    options?: QuestionOptions<M> & SubjectData,
  ): Promise<Filter> {
    if (options?.subjectData) requireOtherCollection(this.engine.model, subject, type);
    const build = (facts: Facts): Promise<Filter> =>
      accessFilterOf(resourceListing(facts, subject, permission, type));
    return sealed(
      await this.withOptions(options, 'accessFilter', subject).list(
        { kind: 'filter', subject, permission, type },
        build,
      ),
    );
  }

  /** A page of the subjects that hold the permission on the resource, directly or by inheritance. */
  async whoCan(input: WhoCanInput<M>): Promise<WhoCanPage> {
    const { permission, resource, type = 'user' } = input;
    return this.under(input)
      .describing(input, undefined, resource)
      .list({ kind: 'list', permission, resource, type }, (facts) => whoCanPage(facts, { ...input, type }));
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
  private async answerSeparately(
    checks: readonly Check<M>[],
    questions: readonly Question[],
  ): Promise<boolean[]> {
    const answers: boolean[] = [];
    const timeoutMs = this.engine.limits.listTimeoutMs;
    for await (const slice of inTurnsWithin(timeoutMs, [...checks.entries()], SEPARATE_CHECKS_IN_TURN)) {
      const asked = slice.map(async ([index, check]) =>
        this.describing(check, check.subject, check.resource).answer([questions[index]!]),
      );
      answers.push(...(await Promise.all(asked)).flat());
    }
    return answers;
  }

  private list<Result>(
    asked: Asked,
    read: (facts: Facts) => Promise<Result>,
    readEarly?: (facts: Facts) => Promise<Result> | undefined,
  ): Promise<Result> {
    const { decisions, store } = this.engine;
    return decisions.report(this.request, asked, async () => {
      const facts = this.facts();
      const result =
        facts instanceof Promise && readEarly
          ? workEarly(facts, this.provisionalFacts(), read, readEarly)
          : read(await facts);
      return store.toCallerBson(await result);
    });
  }

  /**
   * Any number of checks, answered without a promise when nothing has to be read.
   * @internal
   */
  answer(questions: readonly Question[], options?: { quietly: boolean }): boolean[] | Promise<boolean[]> {
    const facts = this.facts();
    const answers =
      facts instanceof Promise
        ? answerEarly(questions, facts, this.provisionalFacts())
        : answerFrom(facts, questions);
    return options?.quietly ? answers : this.engine.decisions.reportChecks(this.request, questions, answers);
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
    super(outer.engine, request);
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
