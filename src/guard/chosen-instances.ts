import { GraphQLError, type GraphQLResolveInfo } from 'graphql';
import { TreegateError } from '../core/errors.js';
import { toFilter } from '../core/filter/logic.js';
import { getOrAdd } from '../core/group.js';
import type { Model } from '../core/model/model.js';
import type { Engine } from '../engine/engine.js';
import type { Treegate } from '../engine/treegate.js';
import type { Enforcer, EnforcerOptions } from './enforce/enforcer.js';
import type { Enforcers } from './enforce/enforcers.js';
import { after, type Eventually, isPending } from './enforce/eventually.js';
import { executionKey } from './enforce/execution-key.js';
import type { Invocation } from './enforce/late-call.js';
import { withRealOperation } from './enforce/mercurius-cache.js';
import { makeHintPrivate } from './enforce/private-answers.js';
import { noteCall } from './enforce/resolver-calls.js';
import { enforcerOfEvent } from './enforce/subscription.js';
import type { OnAddedField } from './plan/attach/added-fields.js';
import type { FieldPlan } from './plan/plan-schema.js';
import type { Resolver } from './plan/schema/read-rules.js';
import { offerFilter } from './visible-filter.js';

/** An enforcer, or why the request has none. */
type Outcome = Enforcer | Error;

interface Choice {
  readonly context: unknown;
  outcome: Eventually<Outcome>;
}

interface Options {
  readonly model: Model;
  readonly choose: (context: unknown) => unknown;
  readonly enforcerFor: (engine: Engine, options: EnforcerOptions) => Enforcer;
  /** Set in shadow mode, where a request with no instance goes on unchecked. */
  readonly onUnchecked?: (fault: Error) => void;
}

const unavailable = (fault: string, cause?: unknown): TreegateError =>
  new TreegateError('UNAVAILABLE', `This request has no Treegate instance, because ${fault}`, { cause });

/** Any other error may name hosts or hold a password, so a client does not see its words. */
const failure = (error: unknown): Error =>
  error instanceof TreegateError || error instanceof GraphQLError
    ? error
    : unavailable('the function that chooses it failed.', error);

const whileOpen = (outcome: Outcome): Outcome =>
  !(outcome instanceof Error) && outcome.engine.isClosed ? unavailable('the chosen one is closed.') : outcome;

/** A public field, such as the one for signing in, may be asked for before there is a tenant. */
const checksNothing = (plan: FieldPlan): boolean =>
  !(plan.isDenied || plan.dependsOnViewer || plan.givesListedRows || plan.summary || plan.listFilter);

/**
 * Lets each request choose its instance. An instance has an enforcer of its own, so neither a verdict nor its
 * shadow setting can reach another's requests.
 */
export class ChosenInstances implements Enforcers {
  private readonly byEngine = new WeakMap<Engine, Enforcer>();
  /** Not by context, which may be kept and changed between requests. */
  private readonly byExecution = new WeakMap<object, Choice>();

  constructor(private readonly options: Options) {}

  readonly onAddedField: OnAddedField = (context, info, refusal) =>
    after(this.outcomeOf(context, info), (outcome) => {
      if (outcome instanceof Error && this.options.onUnchecked) return this.options.onUnchecked(outcome);
      if (outcome instanceof Error || !outcome.onAddedField) throw refusal;
      return outcome.onAddedField(context, info, refusal);
    });

  guarding(plan: FieldPlan, resolve: Resolver, guard: (enforcer: Enforcer) => Resolver): Resolver {
    return (...invocation: Invocation) => {
      const [source, , context, info] = invocation;
      // Each event is an execution apart, but belongs to the instance that its subscription chose.
      const subscribed = enforcerOfEvent(source);
      if (subscribed && this.byEngine.get(subscribed.engine) === subscribed) {
        this.byExecution.set(executionKey(info), { context, outcome: subscribed });
        return guard(subscribed)(...invocation);
      }
      return after(this.outcomeOf(context, info), (outcome) =>
        outcome instanceof Error
          ? this.withoutInstance(plan, resolve, invocation, outcome)
          : guard(outcome)(...invocation),
      );
    };
  }

  private outcomeOf(context: unknown, info: GraphQLResolveInfo): Eventually<Outcome> {
    const first = getOrAdd(this.byExecution, executionKey(info), () => this.choiceFor(context));
    if (first.context === context) return after(first.outcome, whileOpen);
    // A wrapper has passed on another context, by which its resolver may read another tenant's data.
    const { outcome: later } = this.choiceFor(context);
    return after(first.outcome, (own) =>
      after(later, (other) => {
        if (own === other || own instanceof Error) return whileOpen(own);
        return other instanceof Error ? other : unavailable('its contexts choose different ones.');
      }),
    );
  }

  private choiceFor(context: unknown): Choice {
    const choice: Choice = { context, outcome: this.choose(context) };
    // The later fields then need no promise.
    if (isPending(choice.outcome)) void choice.outcome.then((outcome) => (choice.outcome = outcome));
    return choice;
  }

  private choose(context: unknown): Eventually<Outcome> {
    try {
      const outcome = after(this.options.choose(context), (chosen) => this.enforcerOf(chosen));
      return isPending(outcome) ? Promise.resolve(outcome).catch(failure) : outcome;
    } catch (error) {
      return failure(error);
    }
  }

  private enforcerOf(chosen: unknown): Enforcer {
    if (!chosen) throw unavailable('the function that chooses it gave none.');
    const { engine, close } = chosen as Partial<Treegate>;
    // A scope has an engine too, but its narrowing would be lost.
    if (!engine || !close) throw unavailable('what was chosen is not the result of createTreegate.');
    const { model, enforcerFor } = this.options;
    if (engine.model !== model)
      throw unavailable(
        JSON.stringify(engine.model.definition) === JSON.stringify(model.definition)
          ? 'the chosen one was made by another copy of the package. See `npm ls treegate`.'
          : 'the chosen one has another model than guardSchema was given.',
      );
    return getOrAdd(this.byEngine, engine, () => {
      const enforcer = enforcerFor(engine, {
        onSubscriptionCheck: (context, info) => this.keep(enforcer, context, info),
      });
      return enforcer;
    });
  }

  private keep(enforcer: Enforcer, context: unknown, info: GraphQLResolveInfo): void {
    const outcome = whileOpen(enforcer);
    if (outcome instanceof Error) throw outcome;
    this.byExecution.set(executionKey(info), { context, outcome });
  }

  private withoutInstance(
    plan: FieldPlan,
    resolve: Resolver,
    [source, args, context, marked]: Invocation,
    fault: Error,
  ): unknown {
    const { onUnchecked } = this.options;
    if (!checksNothing(plan)) {
      if (!onUnchecked) throw fault;
      onUnchecked(fault);
    }
    const info = withRealOperation(marked);
    const { isPrivate, listFilter, trimArguments } = plan;
    if (isPrivate) makeHintPrivate(plan, info, false);
    if (listFilter) offerFilter(info, listFilter, { filter: () => Promise.resolve(toFilter(true)) });
    noteCall(info, {
      ...{ context, path: info.path, isPrivate, isShadowed: false },
      get engine(): never {
        throw fault;
      },
    });
    return resolve(source, trimArguments && !onUnchecked ? trimArguments(args) : args, context, info);
  }
}
