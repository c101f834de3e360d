import type { GraphQLResolveInfo } from 'graphql';
import { TreegateError } from '../../core/errors.js';
import type { Engine } from '../../engine/engine.js';
import { hasOwnTerms } from '../context.js';
import type { OnAddedField } from '../plan/attach/added-fields.js';
import type { Connection, FieldPlan } from '../plan/plan-schema.js';
import type { Resolver } from '../plan/schema/read-rules.js';
import { offerFilter } from '../visible-filter.js';
import { coordinateOf, turnedAway } from './admissions.js';
import type { Written } from './checks/argument-ids.js';
import { checkResultRulesEarly, checkArguments, noRuleError } from './checks/check-arguments.js';
import { checkResult, HIDDEN, hiddenError } from './checks/check-result.js';
import type { Call } from './checks/check-rows.js';
import type { Checker } from './checks/checker.js';
import { checkSummary } from './checks/check-summary.js';
import { after, type Eventually } from './eventually.js';
import { Executions } from './executions.js';
import { isOwnRead } from './checks/field-reader.js';
import type { DecodeId } from './checks/ids.js';
import { type Invocation, LateCall, type LateCalls } from './late-call.js';
import { withRealOperation } from './mercurius-cache.js';
import { PathMap } from './path-map.js';
import { makeHintPrivate } from './private-answers.js';
import { noteCall } from './resolver-calls.js';

export interface EnforcerOptions {
  readonly decodeId?: DecodeId;
  readonly privateCaching?: boolean;
  /** Told of each execution in which a subscription is checked again. It throws to end the subscription. */
  readonly onSubscriptionCheck?: (context: unknown, info: GraphQLResolveInfo) => void;
}

/** Carries out the plans of one guarded schema. Directives, decorators and the proxy all end here. */
export class Enforcer {
  readonly executions: Executions;
  /** If it is set, a field that is added later is not denied. */
  onAddedField?: OnAddedField;
  /** What its resolvers do as their caller is shadowed, though the instance is not. */
  protected shadowsCallers = false;
  /**
   * By response path, since two fields can return one connection type under different rules. `null`: it
   * has none.
   */
  private readonly connections = new PathMap<Connection | null>();

  constructor(
    readonly engine: Engine,
    readonly options: EnforcerOptions,
  ) {
    this.executions = new Executions(engine, options.decodeId);
  }

  /** `resolve` between the checks before it and after it. `isLate` says that it was assigned after guardSchema. */
  guard(plan: FieldPlan, resolve: Resolver, isLate: boolean): Resolver {
    const checksResult = plan.resultCheck || plan.givesListedRows || plan.summary;
    return (source, given, context, marked) => {
      const info = withRealOperation(marked);
      const args = this.argumentsOf(plan, given);
      const invocation: Invocation = [source, args, context, info];
      if (plan.isPrivate)
        makeHintPrivate(plan, info, this.options.privateCaching === true && !hasOwnTerms(context));
      this.noteCall(plan, context, info);
      if (isOwnRead(plan.coordinate, info)) return resolve(...invocation);
      if (plan.givesConnection) this.connections.set(info, plan.connection ?? null);
      const outer = LateCall.around(plan, invocation);
      const checked = after(outer?.hasChecked(invocation) || this.admit(plan, invocation), () => {
        const inner = isLate ? new LateCall(plan, invocation, outer) : undefined;
        const run = (): unknown => (inner ? inner.run(resolve) : resolve(...invocation));
        const check = (result: unknown): unknown =>
          checksResult ? this.checkAfter(plan, result, this.callOf(context, info), { outer, inner }) : result;
        return plan.mutation ? this.mutate(run, info).then(check) : check(run());
      });
      return after(checked, (value) => {
        if (value !== HIDDEN) return value;
        outer?.noteHiddenObject();
        throw hiddenError(this.callOf(context, info), plan.resultCheck?.isImplied);
      });
    };
  }

  /** The checks that come before the resolver. */
  checkBefore(plan: FieldPlan, source: unknown, args: unknown, call: Call): Eventually<unknown> {
    const { coordinate, rules, checkParent } = plan;
    this.enterField(plan, call);
    const admitted = checkArguments(plan, args, call.info, call.checker, call.watcher);
    if (!checkParent) return admitted;
    return after(admitted, () =>
      after(checkParent([source], call), ([allowed]) => {
        if (allowed) return;
        const names = rules.ofParent.map(({ permission }) => permission.name);
        throw call.checker.refusal(coordinate, `needs ${names.join(' and ')}`);
      }),
    );
  }

  /** The checks of a nested field's arguments, before the proxy sends it. `call` is the root field's. */
  checkAhead(plan: FieldPlan, args: unknown, written: Written, call: Call): Eventually<unknown> {
    return checkArguments(plan, args, written, call.checker.rehearsal());
  }

  /** The checks on what the resolver returned. A single object that may not be seen becomes `HIDDEN`. */
  checkAfter(plan: FieldPlan, result: unknown, call: Call, lateCalls: LateCalls): Eventually<unknown> {
    const isOfConnection = plan.givesListedRows || plan.summary;
    const above = isOfConnection && call.info.path.prev ? this.connections.ofParent(call.info) : null;
    if (above === undefined) {
      const message = `${plan.coordinate} cannot be checked, because the field above it was not guarded.`;
      throw new TreegateError('UNAVAILABLE', message);
    }
    const listed = above?.resultChecks.get(plan.fieldName);
    let rows = listed ? checkResult(result, LateCall.sharing(listed, lateCalls), call) : result;
    // Only once the resolver has finished is it known whether it asked for the filter.
    if (plan.summary) rows = after(rows, (value) => (checkSummary(plan, above, call), value));
    // A connection's check includes the rules on types, but not a @visible on this field itself.
    const own = !above?.resultChecks.has(plan.fieldName) || plan.listFilter ? plan.resultCheck : undefined;
    return own ? checkResult(rows, LateCall.sharing(own, lateCalls), call) : rows;
  }

  /** Lets the resolver, and the fields of its connection, find a field's `@visible` rule. */
  enterField({ listFilter, givesConnection, connection }: FieldPlan, call: Call): void {
    if (listFilter) offerFilter(call.info, listFilter, this.filtersOf(call));
    if (givesConnection) this.connections.set(call.info, connection ?? null);
  }

  filtersOf({ checker }: Call): Pick<Checker, 'filter'> {
    return checker;
  }

  /** Set in shadow mode, where it says that none of a field's rules is enforced. */
  isShadowed?(plan: FieldPlan): boolean;

  /** Lets the resolver find its caller. */
  noteCall({ isPrivate }: FieldPlan, context: unknown, info: GraphQLResolveInfo): void {
    noteCall(info, {
      engine: this.engine,
      context,
      path: info.path,
      isPrivate,
      isShadowed: this.shadowsCallers,
      decodeId: this.options.decodeId,
    });
  }

  callOf(context: unknown, info: GraphQLResolveInfo): Call {
    try {
      return { checker: this.executions.checkerOf(context, info), context, info };
    } catch (error) {
      throw turnedAway(this.engine, context, coordinateOf(info), error);
    }
  }

  requireRule(plan: FieldPlan, context: unknown): void {
    if (plan.isDenied) throw turnedAway(this.engine, context, plan.coordinate, noRuleError(plan));
  }

  /** Throws the refusal, if the resolver may not run. */
  admit(plan: FieldPlan, invocation: Invocation): Eventually<unknown> {
    this.requireRule(plan, invocation[2]);
    if (plan.mutation) return this.admitMutation(plan, invocation);
    if (!plan.dependsOnViewer && !plan.givesListedRows) return;
    const [source, args, context, info] = invocation;
    const call = this.callOf(context, info);
    if (plan.resultCheck && !info.path.prev) call.checker.prepare();
    return (plan.rules.needsSubject || plan.inputs) && this.checkBefore(plan, source, args, call);
  }

  protected argumentsOf({ trimArguments }: FieldPlan, given: unknown): unknown {
    return trimArguments ? trimArguments(given) : given;
  }

  private async admitMutation(plan: FieldPlan, [source, args, context, info]: Invocation): Promise<void> {
    this.executions.beforeMutation(info);
    if (!plan.rules.needsSubject && !plan.inputs) return;
    const call = this.callOf(context, info);
    await this.checkBefore(plan, source, args, call);
    await checkResultRulesEarly(plan, args, info, call.checker.quiet());
  }

  private async mutate(run: () => unknown, info: GraphQLResolveInfo): Promise<unknown> {
    try {
      return await run();
    } finally {
      this.executions.afterMutation(info);
    }
  }
}
