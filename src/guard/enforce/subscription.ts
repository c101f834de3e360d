import { setTimeout as sleep } from 'node:timers/promises';
import { defaultFieldResolver, getArgumentValues, type GraphQLResolveInfo } from 'graphql';
import { MAX_STALENESS_MS } from '../../core/limits.js';
import { checkArguments } from './checks/check-arguments.js';
import { viewerOf } from '../context.js';
import { asVariableValues } from '../graphql-versions.js';
import { silent } from '../shadow/watcher.js';
import { noteFiltered, tookFilter } from '../visible-filter.js';
import type { Call } from './checks/check-rows.js';
import type { Checker } from './checks/checker.js';
import { EXECUTION_KEYS } from './execution-key.js';
import { type Invocation, LateCall } from './late-call.js';
import type { Resolver } from '../plan/schema/read-rules.js';
import type { Enforcer } from './enforcer.js';
import type { FieldPlan } from '../plan/plan-schema.js';
import { asError, HIDDEN } from './checks/check-result.js';

/** An event that has been resolved and checked. That happens early, so that a hidden one can be skipped. */
class CheckedEvent {
  readonly [EXECUTION_KEYS] = new WeakMap<object, object>();

  constructor(
    readonly enforcer: Enforcer,
    readonly value: unknown,
    /** Goes on to check the fields beneath it. */
    readonly checker?: Checker,
    readonly tookFilter = false,
  ) {}
}

/** The pause between looks at a subscriber of a field that has no rule to check again. */
const IDLE_MS = 60_000;

export const enforcerOfEvent = (source: unknown): Enforcer | undefined =>
  source instanceof CheckedEvent ? source.enforcer : undefined;

const DONE = { done: true, value: undefined } as const;

interface Steps {
  readonly enforcer: Enforcer;
  /** Throws when the subscription must end. */
  checkEvent(event: unknown): Promise<CheckedEvent>;
  /** Rejects when the subscription must end, and never resolves before it is aborted. */
  watch(signal: AbortSignal): Promise<never>;
}

/** Guards a subscription field's `subscribe`. */
export function guardSubscribe(
  enforcer: Enforcer,
  plan: FieldPlan,
  subscribe: Resolver,
  isLate: boolean,
): Resolver {
  return async (source, given, context, info) => {
    const invocation: Invocation = [source, given, context, info];
    enforcer.noteCall(plan, context, info);
    // A wrapper of `subscribe` is part of the source of events, which the outer guard checks.
    if (LateCall.around(plan, invocation)?.hasChecked(invocation))
      return subscribe(source, given, context, info);
    const args: unknown = given === info.variableValues ? argumentsOf(info) : given;
    if (enforcer.isShadowed?.(plan)) {
      await enforcer.admit(plan, [source, args, context, info]);
      return isLate ? new LateCall(plan, invocation).run(subscribe) : subscribe(...invocation);
    }
    enforcer.requireRule(plan, context);
    const call = enforcer.callOf(context, info);
    await enforcer.checkBefore(plan, source, args, call);
    await checkSubscriber(plan, call.checker);
    const events = await (isLate
      ? new LateCall(plan, [source, args, context, info]).run(subscribe)
      : subscribe(source, args, context, info));
    // Anything but a stream is the executor's to report.
    if (typeof events !== 'object' || events === null || !(Symbol.asyncIterator in events)) return events;
    return checkedEvents(events as AsyncIterable<unknown>, stepsFor(enforcer, plan, args, call));
  };
}

/** `@visible` alone would leave a shut-out subscriber connected, with every event skipped. `@authenticated` has asked already. */
const checkSubscriber = ({ rules, coordinate }: FieldPlan, checker: Checker): unknown =>
  rules.needsSubject && !rules.needsSignIn && checker.requireNotShutOut(coordinate);

/** graphql-jit hands `subscribe` the operation's variables in place of the field's arguments. */
const argumentsOf = ({ parentType, fieldName, fieldNodes, variableValues }: GraphQLResolveInfo): unknown =>
  getArgumentValues(parentType.getFields()[fieldName]!, fieldNodes[0]!, asVariableValues(variableValues));

/** Guards a subscription field's `resolve`. */
export function guardEvents(
  enforcer: Enforcer,
  plan: FieldPlan,
  resolve: Resolver,
  isLate: boolean,
): Resolver {
  const guarded = enforcer.guard(plan, resolve, isLate);
  return (source, args, context, info) => {
    // Some servers execute a subscription like a query, with no call to `subscribe`.
    if (!(source instanceof CheckedEvent)) return guarded(source, args, context, info);
    const { value, checker } = source;
    if (!checker) return value;
    enforcer.executions.resume(info, checker);
    enforcer.noteCall(plan, context, info);
    enforcer.enterField(plan, { checker, context, info });
    if (source.tookFilter) noteFiltered(info);
    return value;
  };
}

function stepsFor(
  enforcer: Enforcer,
  plan: FieldPlan,
  args: unknown,
  { context, info: opening, checker: first, watcher }: Call,
): Steps {
  return {
    enforcer,
    async checkEvent(event) {
      // Its own `variableValues` make it an execution apart, so that no event counts by another's filter.
      const info = { ...opening, rootValue: event, variableValues: { ...opening.variableValues } };
      enforcer.options.onSubscriptionCheck?.(context, info);
      // The check must see the write that caused the event, even where the context asks for `CACHED`.
      enforcer.executions.restart(info, { strictly: true });
      const call = enforcer.callOf(context, info);
      // The source of events may ask for the filter again.
      enforcer.enterField(plan, { ...call, info: opening });
      await enforcer.checkBefore(plan, event, args, call);
      await checkSubscriber(plan, call.checker);
      const { resolve = defaultFieldResolver } = info.parentType.getFields()[info.fieldName]!;
      const inner = new LateCall(plan, [event, args, context, info]);
      try {
        const value = await enforcer.checkAfter(plan, await inner.run(resolve), call, { inner });
        const isFiltered = tookFilter(opening) || tookFilter(info);
        return new CheckedEvent(enforcer, inner.hidObject ? HIDDEN : value, call.checker, isFiltered);
      } catch (error) {
        return new CheckedEvent(enforcer, inner.hidObject ? HIDDEN : asError(error));
      }
    },
    async watch(signal) {
      const pauseMs = plan.dependsOnViewer ? MAX_STALENESS_MS : IDLE_MS;
      for (;;) {
        const untilExpiry = (viewerOf(context).expiresAt?.getTime() ?? Infinity) - Date.now();
        await sleep(Math.min(untilExpiry, pauseMs), undefined, { signal });
        try {
          viewerOf(context); // Throws if the sign-in has run out meanwhile.
          enforcer.options.onSubscriptionCheck?.(context, opening);
          const checker = first.quiet();
          await checkArguments(plan, args, opening, checker, silent(watcher));
          await checkSubscriber(plan, checker);
        } catch (error) {
          throw signal.aborted ? error : first.turnAway(plan.coordinate, error);
        }
      }
    },
  };
}

/** Written by hand, because a generator that is waiting for an event cannot be ended. */
function checkedEvents(source: AsyncIterable<unknown>, steps: Steps): AsyncIterableIterator<unknown> {
  const events = source[Symbol.asyncIterator]();
  const ended = new AbortController();

  function end(): void {
    if (ended.signal.aborted) return;
    ended.abort();
    // Not awaited: a source that is a generator finishes only at its next event.
    void Promise.resolve(events.return?.()).catch(() => undefined);
  }

  async function nextEvent(): Promise<IteratorResult<unknown>> {
    const waiting = new AbortController();
    const stop = (): void => waiting.abort();
    ended.signal.addEventListener('abort', stop);
    try {
      return await Promise.race([events.next(), steps.watch(waiting.signal)]);
    } finally {
      ended.signal.removeEventListener('abort', stop);
      stop();
    }
  }

  return {
    async next() {
      try {
        while (!ended.signal.aborted) {
          const event = await nextEvent();
          if (event.done) break;
          const checked = await steps.checkEvent(event.value);
          if (checked.value !== HIDDEN && !ended.signal.aborted) return { done: false, value: checked };
        }
      } catch (error) {
        if (ended.signal.aborted) return DONE;
        end();
        // The last result tells the client why the stream ends.
        return { done: false, value: new CheckedEvent(steps.enforcer, asError(error)) };
      }
      end();
      return DONE;
    },
    async return() {
      end();
      return DONE;
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
