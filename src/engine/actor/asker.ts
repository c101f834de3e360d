import { badInput, forbidden } from '../../core/errors.js';
import { ANYONE, canonicalSubject, subjectOrBuiltIn } from '../../core/values/refs.js';
import type { About, ReadOptions } from './inputs.js';
import { type CallerTerms, hasTerms, optionsIn, type QuestionOptions, termsOf } from '../caller-terms.js';
import type { RightCheck } from '../decisions.js';
import type { Engine } from '../engine.js';
import { type Asked, type Found, namesIn, type Origin, wordsIn } from '../events/event.js';
import { mainRightOf } from '../events/main-right.js';
import { refuseInternal } from '../reads/checks.js';
import { Visibility } from '../reads/visibility.js';
import { type Caller, type Consistency, notSignedIn, type Request } from '../request.js';
import type { Questions } from '../questions.js';
import { Scope } from '../scope.js';

export interface AskerSetting {
  readonly terms?: CallerTerms;
  /** Otherwise it may be kept, so only questions asked in one tick share their reads. */
  readonly servesOneRequest?: boolean;
}

/** Who the caller is, and whom and what they may ask about. */
export class Asker {
  /** The caller's own subject, or `anyone`; absent for the operator and services. */
  readonly user?: string;
  private readonly scopes = new Map<Consistency, Scope>();

  constructor(
    readonly engine: Engine,
    readonly caller: Caller,
    private readonly setting: AskerSetting = {},
  ) {
    if (caller.kind === 'user') this.user = canonicalSubject(engine.model, caller.subject);
    if (caller.kind !== 'anonymous') return;
    if (!engine.model.rules.anonymous) throw notSignedIn();
    this.user = ANYONE;
  }

  request(consistency: Consistency, input: QuestionOptions = {}): Request {
    const { caller, user, engine } = this;
    const terms = termsOf(engine.model, optionsIn(input), this.setting.terms);
    return engine.request(
      consistency,
      caller.kind === 'user' ? { ...caller, subject: user! } : caller,
      terms,
    );
  }

  /** The same caller, for one request that shares no facts with earlier ones. */
  afresh(): Asker {
    return new Asker(this.engine, this.caller, { terms: this.setting.terms, servesOneRequest: true });
  }

  get origin(): Origin {
    const { actor, requestId } = this.setting.terms ?? {};
    return { caller: this.caller, user: this.user, actor, requestId };
  }

  /** Runs a question about a subject's rights, the caller's own by default, and ends it in an event. */
  reportQuestion<Result>(
    call: Asked,
    input: unknown,
    run: () => Promise<Result>,
    found?: (result: Result) => Found,
  ): Promise<Result> {
    const describe = (): Asked => ({ subject: this.user, ...call, ...wordsIn(input) });
    return this.engine.decisions.report(this.origin, describe, run, found);
  }

  /** The same for a write or a read, whose input names others than the one whose rights count. */
  reportCall<Result>(
    call: Asked,
    input: unknown,
    run: () => Promise<Result>,
    found?: (result: Result) => Found,
  ): Promise<Result> {
    const describe = (): Asked => ({ ...call, subject: this.user, input: namesIn(input) });
    const start: RightCheck['start'] = ({ kind, operation, input: names = {} }) => {
      const resource = operation === 'deleteEntity' ? names.id : names.resource;
      if (kind !== 'write' || this.caller.kind !== 'user' || typeof resource !== 'string') return undefined;
      const { engine } = this;
      return mainRightOf(
        engine.facts(this.request('FRESH', input as ReadOptions)),
        { toReach: [], toChange: [engine.model.rules.manage] },
        resource,
      );
    };
    return this.engine.decisions.report(this.origin, describe, run, found, { start });
  }

  scope(options: ReadOptions): Questions {
    const consistency = options.consistency ?? 'FRESH';
    if (this.scopes.size === 0 && !this.setting.servesOneRequest) queueMicrotask(() => this.scopes.clear());
    if (!this.scopes.has(consistency))
      this.scopes.set(consistency, new Scope(this.engine, this.request(consistency), 'owner'));
    return this.scopes.get(consistency)!.under(options);
  }

  /** A key with no subject is an error: a forgotten argument must not mean "the operator, who sees all". */
  subjectOf({ subject }: About): string {
    const { user } = this;
    if (subject === undefined || subject === null) {
      if (!user)
        throw badInput(
          `The ${this.caller.kind} is not a subject. Pass "subject" to say whom you are asking about.`,
        );
      return user;
    }
    if (user && subjectOrBuiltIn(this.engine.model, subject) !== user) {
      this.requireSignedIn();
      throw forbidden('You may ask only about yourself.');
    }
    return subject;
  }

  requireSignedIn(): void {
    if (this.caller.kind === 'anonymous') throw notSignedIn();
  }

  askable(permission: string): string {
    if (this.user) refuseInternal(this.engine.model, permission);
    return permission;
  }

  refuseUsers(what: string): void {
    this.requireSignedIn();
    if (this.user) throw forbidden(`${what} is for the operator and services.`);
  }

  /** Where trusted code names no subject, nothing is narrowed. Ignored, they would let through what it meant to rule out. */
  refuseNarrowing({ within, only }: QuestionOptions, what: string): void {
    if (!this.user && (hasTerms({ within, only }) || this.setting.terms?.narrowing))
      throw badInput(
        `within and only narrow a user's rights. ${what} as the ${this.caller.kind} cannot take them.`,
      );
  }

  async visibility(options: ReadOptions): Promise<Visibility> {
    this.refuseNarrowing(options, 'This read');
    return new Visibility(await this.scope(options).facts(), this.user);
  }
}
