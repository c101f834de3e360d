import { type FieldNode, type GraphQLResolveInfo, type GraphQLSchema, OperationTypeNode } from 'graphql';
import { badInput } from '../../core/errors.js';
import { toFilter } from '../../core/filter/logic.js';
import { getOrAdd } from '../../core/group.js';
import { entitiesAllowing } from '../../engine/data/reach/entity-reach.js';
import type { Engine } from '../../engine/engine.js';
import type { Finding } from '../../engine/shadow/finding.js';
import { DEFAULT_WAIT_MS } from '../../engine/shadow/options.js';
import type { ShadowKind } from '../../engine/shadow/report.js';
import { type Judge, Shadow } from '../../engine/shadow/shadow.js';
import type { Site } from '../../engine/shadow/site.js';
import { type GuardContext, VIEWER } from '../context.js';
import { coordinateOf, GUARD, namesOf } from '../enforce/admissions.js';
import type { Written } from '../enforce/checks/argument-ids.js';
import { checkArguments, checkResultRulesEarly } from '../enforce/checks/check-arguments.js';
import { asError, settled } from '../enforce/checks/check-result.js';
import type { Call } from '../enforce/checks/check-rows.js';
import type { Checker } from '../enforce/checks/checker.js';
import { Enforcer, type EnforcerOptions } from '../enforce/enforcer.js';
import { after, type Eventually } from '../enforce/eventually.js';
import { executionKey } from '../enforce/execution-key.js';
import type { Invocation, LateCalls } from '../enforce/late-call.js';
import type { FieldPlan, SchemaPlan } from '../plan/plan-schema.js';
import { listDepth } from '../plan/schema/list-shapes.js';
import { checksBefore, type Coverage, coverageOf } from './coverage.js';
import { findingsOf, silent, type Watcher } from './watcher.js';

/** It shares the log and the hook of an instance that shadows some types. Otherwise it reports only in events. */
function schemaShadowOf(engine: Engine): Shadow {
  const settings = engine.shadow?.settings ?? { log: () => undefined, waitMs: DEFAULT_WAIT_MS };
  return (engine.schemaShadow ??= new Shadow(engine, { ...settings, types: 'all' }, ' in a guarded schema'));
}

/** For a start-up warning that a field is denied, which in shadow mode it is not. */
export const onceEnforced = (warning: string): string => `Open in shadow mode. Once that is off: ${warning}`;

export function enforcerFor(
  engine: Engine,
  schema: GraphQLSchema,
  plan: SchemaPlan,
  options: EnforcerOptions & { mode?: 'enforce' | 'shadow' },
): Enforcer {
  if (options.mode === 'enforce' && engine.shadow)
    throw badInput(
      `guardSchema: mode is "enforce", but createTreegate was given "shadow". Remove one of them.`,
    );
  const shadow =
    options.mode === 'shadow' && !engine.shadow?.isWhole ? schemaShadowOf(engine) : engine.shadow;
  return shadow
    ? new ShadowEnforcer(engine, shadow, coverageOf(schema, plan, shadow), options)
    : new Enforcer(engine, options);
}

interface ShadowCall extends Call {
  /** Why there is no checker, as when the sign-in has expired. */
  readonly viewerError?: Error;
}

/** What is only reported must not be recorded as if it had been refused. */
function quietCheckerOf(call: ShadowCall): Checker {
  if (call.viewerError) throw call.viewerError;
  return call.checker.rehearsal();
}

/** Not a spread, which would ask for the checker. */
const withWatcher = (call: ShadowCall, watcher?: Watcher, checkerOf = () => call.checker): ShadowCall => ({
  context: call.context,
  info: call.info,
  viewerError: call.viewerError,
  watcher,
  get checker() {
    return checkerOf();
  },
});

function siteOf(
  { context, info }: Pick<Call, 'context' | 'info'>,
  kind: ShadowKind,
  coordinate?: string,
): Site {
  const viewer = (context as Partial<GuardContext> | null | undefined)?.[VIEWER];
  return {
    ...namesOf(viewer),
    call: { operation: GUARD, field: coordinate ?? coordinateOf(info) },
    kind,
    context,
  };
}

/** Beneath the root of a mutation, a field with such a rule may be a grouped mutation. */
const mayWrite = ({ mutation, rules, inputs }: FieldPlan, { operation }: GraphQLResolveInfo): boolean =>
  mutation !== undefined ||
  (operation.operation === OperationTypeNode.MUTATION && (rules.ofArguments.length > 0 || !!inputs));

/** Makes the guard's own checks, but reports those that shadow mode covers in place of enforcing them. */
class ShadowEnforcer extends Enforcer {
  /** By execution, the fields whose arguments were reported before the proxy sent them. */
  private readonly reportedAhead = new WeakMap<object, Set<FieldNode>>();

  constructor(
    engine: Engine,
    private readonly shadow: Shadow,
    private readonly coverage: Coverage,
    options: EnforcerOptions,
  ) {
    super(engine, options);
    this.shadowsCallers = shadow !== engine.shadow;
    if (shadow.isWhole)
      this.onAddedField = (context, info, refusal) =>
        shadow.observe(siteOf({ context, info }, 'field'), () => Promise.reject(refusal));
  }

  override isShadowed({ coordinate }: FieldPlan): boolean {
    return this.coverage.before.has(coordinate) && this.coverage.after.has(coordinate);
  }

  /** A viewer who is missing or has expired fails only the checks that ask for the checker. */
  override callOf(context: unknown, info: GraphQLResolveInfo): ShadowCall {
    const watcher = this.watcherAt(siteOf({ context, info }, 'row'));
    try {
      return { checker: this.executions.checkerOf(context, info), context, info, watcher };
    } catch (error) {
      const refuse = (): Checker => super.callOf(context, info).checker;
      return {
        ...{ context, info, watcher, viewerError: asError(error) },
        get checker() {
          return refuse();
        },
      };
    }
  }

  override admit(plan: FieldPlan, invocation: Invocation): Eventually<unknown> {
    if (!this.coverage.before.has(plan.coordinate)) return super.admit(plan, invocation);
    const [source, args, context, info] = invocation;
    if (plan.mutation) this.executions.beforeMutation(info);
    return checksBefore(plan) && this.checkBefore(plan, source, args, this.callOf(context, info));
  }

  override checkBefore(plan: FieldPlan, source: unknown, args: unknown, call: Call): Eventually<unknown> {
    const { info } = call;
    const wasReported = this.reportedAhead.get(executionKey(info))?.has(info.fieldNodes[0]!);
    const site = siteOf(call, mayWrite(plan, info) && !wasReported ? 'write' : 'field');
    if (!this.coverage.before.has(plan.coordinate)) {
      const watcher = this.watcherAt(site);
      return super.checkBefore(
        plan,
        source,
        args,
        withWatcher(call, wasReported ? silent(watcher) : watcher),
      );
    }
    this.enterField(plan, call);
    return this.aside(site, call, async (watched) => {
      if (wasReported) return plan.checkParent?.([source], watched);
      await super.checkBefore(plan, source, args, watched);
      if (plan.mutation) await checkResultRulesEarly(plan, args, info, watched.checker.quiet());
      return undefined;
    });
  }

  override checkAhead(plan: FieldPlan, args: unknown, written: Written, call: Call): Eventually<unknown> {
    const isCovered = this.coverage.before.has(plan.coordinate);
    const check = ({ checker, watcher }: Call): unknown =>
      checkArguments(plan, args, written, checker.rehearsal(), watcher);
    if (!mayWrite(plan, call.info)) return isCovered || check(withWatcher(call, silent(call.watcher)));
    getOrAdd(this.reportedAhead, executionKey(call.info), () => new Set()).add(written.fieldNodes[0]!);
    const site = siteOf(call, 'write', plan.coordinate);
    return isCovered ? this.aside(site, call, check) : check(withWatcher(call, this.watcherAt(site)));
  }

  override checkAfter(
    plan: FieldPlan,
    result: unknown,
    call: Call,
    lateCalls: LateCalls,
  ): Eventually<unknown> {
    if (!this.coverage.after.has(plan.coordinate)) return super.checkAfter(plan, result, call, lateCalls);
    // A cursor or a query can be read only once, so both the client and the check get what it gave.
    return after(settled(result, listDepth(call.info.returnType), call), (value) => {
      const site = {
        ...siteOf(call, plan.summary ? 'field' : 'row'),
        size: Array.isArray(value) ? value.length : 0,
      };
      const judging = this.aside(site, call, (watched) => super.checkAfter(plan, value, watched, lateCalls));
      return after(judging, () => value);
    });
  }

  override filtersOf(call: Call): Pick<Checker, 'filter'> {
    return {
      filter: async (rule, field) => {
        const { type, permission } = rule;
        if (!this.shadow.covers(type)) return call.checker.filter(rule, field);
        // The real filter may be past a limit.
        this.shadow.observe(siteOf(call, 'field'), async () => {
          const checker = quietCheckerOf(call);
          if (checker.hasSubject)
            await entitiesAllowing(await checker.facts(), checker.requireSubject(field), type, permission);
        });
        return toFilter(true);
      },
    };
  }

  protected override argumentsOf(plan: FieldPlan, given: unknown): unknown {
    return this.shadow.isWhole ? given : super.argumentsOf(plan, given);
  }

  private observe(site: Site, judge: Judge): Eventually<void> {
    return site.kind === 'write'
      ? this.shadow.observeFirst(site, judge)
      : this.shadow.observeRead(site, judge);
  }

  /** Among checks that are enforced, it sets those of shadowed types aside. */
  private watcherAt(site: Site): Watcher {
    return {
      covers: (type) => this.shadow.covers(type),
      watch: (type, checker, check) =>
        this.observe(site, async (findings) => {
          for (const finding of await findingsOf(site.kind, type, checker, check)) findings.push(finding);
        }),
    };
  }

  /** Sets whole checks aside, so that nothing which they throw reaches the request. */
  private aside(site: Site, call: Call, checks: (watched: Call) => unknown): Eventually<void> {
    return this.observe(site, async (findings) => {
      const watching: Promise<unknown>[] = [];
      const add = (found: Finding[]): void => found.forEach((finding) => findings.push(finding));
      const watcher: Watcher = {
        covers: () => true,
        watch(type, checker, check) {
          const done = findingsOf(site.kind, type, checker, check).then(add);
          // A failure is met below.
          done.catch(() => undefined);
          watching.push(done);
        },
      };
      let quiet: Checker | undefined;
      try {
        await checks(withWatcher(call, watcher, () => (quiet ??= quietCheckerOf(call))));
      } finally {
        await Promise.all(watching);
      }
    });
  }
}
