import type { GraphQLResolveInfo } from 'graphql';
import { createParameterDecorator } from 'type-graphql';
import { overLimit } from '../core/errors.js';
import { MAX_BATCH_CHECKS, WORK } from '../core/limits.js';
import { Actor } from '../engine/actor/actor.js';
import {
  type CallerTerms,
  countOfTerms,
  hasTerms,
  type QuestionOptions,
  refuseVouching,
  termsOf,
} from '../engine/caller-terms.js';
import type { Consistency } from '../engine/request.js';
import { type Caller, notSignedIn } from '../engine/request.js';
import type { Engine } from '../engine/engine.js';
import { WorkBudget } from './work.js';

interface RequestState {
  budget?: WorkBudget;
  checks: number;
  /** By response key, for the root fields that were given `context`, `within` or `only`. */
  beneath?: Map<string | number, ApiContext>;
}

/** One request to the API. */
export class ApiContext {
  // Objects, because Apollo hands resolvers a shallow copy of the context.
  private readonly own: { actor?: Actor } = {};

  constructor(
    private readonly engine: Engine,
    private readonly caller: Caller | undefined,
    private readonly terms: CallerTerms,
    private readonly request: RequestState = { checks: 0 },
  ) {}

  get actor(): Actor {
    if (!this.caller || this.caller.kind === 'anonymous') throw this.turnAway(notSignedIn());
    return this.asker;
  }

  /** For the questions that the model can open to callers with no credentials. */
  get asker(): Actor {
    if (!this.caller && !this.engine.model.rules.anonymous) throw this.turnAway(notSignedIn());
    return (this.own.actor ??= new Actor(this.engine, this.caller ?? { kind: 'anonymous' }, {
      servesOneRequest: true,
      terms: this.terms,
    }));
  }

  /** Runs before each root field. */
  acceptTerms({ context, within, only }: QuestionOptions, { path }: GraphQLResolveInfo): void {
    const options = { context, within, only };
    if (!hasTerms(options)) return;
    const { engine, caller, request } = this;
    // First, so that a stranger learns no names from the errors below.
    const { kind } = this.asker.caller;
    // Aliases can share one long variable.
    this.budget.charge(countOfTerms(options) * WORK.field);
    let terms: CallerTerms;
    try {
      if (kind === 'user' || kind === 'anonymous') refuseVouching(engine.model, context);
      terms = termsOf(engine.model, options, this.terms);
    } catch (error) {
      throw this.turnAway(error);
    }
    (request.beneath ??= new Map()).set(path.key, new ApiContext(engine, caller, terms, request));
  }

  /** For a nested field, which is read on the terms that its root field was given. */
  at({ path }: GraphQLResolveInfo): ApiContext {
    while (path.prev) path = path.prev;
    return this.request.beneath?.get(path.key) ?? this;
  }

  /** Runs a heavy step within the request's budget of work. */
  spend<Result>(work: number, step: () => Result | Promise<Result>): Promise<Result> {
    return this.budget.spend(work, step);
  }

  /** The batch limit holds for the request, so aliases cannot multiply it. */
  countChecks(count: number): void {
    if ((this.request.checks += count) <= MAX_BATCH_CHECKS) return;
    throw overLimit(`A request can hold at most ${MAX_BATCH_CHECKS} checks.`);
  }

  private turnAway<Refusal>(error: Refusal): Refusal {
    return this.engine.decisions.turnAway(this.caller, this.terms, error);
  }

  private get budget(): WorkBudget {
    return (this.request.budget ??= new WorkBudget(this.engine.limits));
  }
}

/** In place of `@Ctx()`, on a nested field that asks the engine anything. */
export const NestedCtx = (): ParameterDecorator =>
  createParameterDecorator<ApiContext>(({ context, info }) => context.at(info)) as ParameterDecorator;

/** Lets an entity's fields be read as freshly as the entity was. */
export interface ReadAt {
  consistency?: Consistency | null;
}
