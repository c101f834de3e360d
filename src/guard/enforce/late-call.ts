// A late resolver is one that is assigned after guardSchema. It may replace the guarded resolver, so it
// gets a guard of its own. If it is a wrapper and calls the guarded resolver, a call runs through both:
//
//   outer guard → late resolver → inner guard → the application's resolver
//
// Either guard alone is enough. A LateCall, passed along in `info`, spares one from repeating the other's checks.
import type { GraphQLResolveInfo } from 'graphql';
import { type GuardContext, VIEWER } from '../context.js';
import type { FieldPlan } from '../plan/plan-schema.js';
import type { Resolver } from '../plan/schema/read-rules.js';
import { askedIds } from './checks/argument-ids.js';
import type { ResultCheck } from './checks/check-result.js';
import { after } from './eventually.js';

const LATE_CALL = Symbol('treegate.lateCall');

interface MarkedInfo extends GraphQLResolveInfo {
  readonly [LATE_CALL]?: LateCall;
}

/** The arguments of a resolver. */
export type Invocation = [source: unknown, args: unknown, context: unknown, info: GraphQLResolveInfo];

const viewerIn = (context: unknown): unknown => (context as Partial<GuardContext> | undefined)?.[VIEWER];

/** All that the checks before a resolver depend on. */
const inputsOf = (plan: FieldPlan, [source, args, context, info]: Invocation): unknown[] => [
  source,
  context,
  ...askedIds(plan, args, info).flatMap(({ rule, ids }) => [rule, ...ids]),
];

/** One call of a late resolver. The outer guard makes it once the checks before the resolver have passed. */
export class LateCall {
  /** A guard beneath refused the single object that it got. A subscription then skips the event. */
  hidObject = false;
  private readonly inputs: unknown[];
  private readonly passedRows = new Map<ResultCheck, unknown[]>();

  constructor(
    private readonly plan: FieldPlan,
    private readonly invocation: Invocation,
    private readonly outer?: LateCall,
  ) {
    this.inputs = inputsOf(plan, invocation);
  }

  /** The call that an inner guard runs within. None if the wrapper changed the viewer. */
  static around(plan: FieldPlan, [, , context, info]: Invocation): LateCall | undefined {
    const call = (info as MarkedInfo)[LATE_CALL];
    return call?.plan === plan && viewerIn(call.invocation[2]) === viewerIn(context) ? call : undefined;
  }

  run(resolve: Resolver): unknown {
    const [source, args, context, info] = this.invocation;
    const marked: MarkedInfo = { ...info, [LATE_CALL]: this };
    return resolve(source, args, context, marked);
  }

  /** False when the wrapper has swapped an id, the parent or the context. */
  hasChecked(invocation: Invocation): boolean {
    const inputs = inputsOf(this.plan, invocation);
    return inputs.length === this.inputs.length && inputs.every((each, at) => each === this.inputs[at]);
  }

  noteHiddenObject(): void {
    this.hidObject = true;
    this.outer?.noteHiddenObject();
  }

  /** `check` for a guard that runs within the call `outer`, or has made the call `inner`, or both. */
  static sharing(check: ResultCheck, { outer, inner }: LateCalls): ResultCheck {
    if (!outer && !inner) return check;
    return {
      ...check,
      checkRows(rows, call) {
        const passedBeneath = inner?.passedRows.get(check) ?? [];
        const passed = new Set(passedBeneath);
        const others = rows.filter((row) => !passed.has(row));
        // A wrapper that returns no more rows than it got may have copied them, with encoded ids.
        const mayBeCopies = others.length > 0 && rows.length <= passedBeneath.length;
        const checker = mayBeCopies ? call.checker.quiet({ allowsUnknownIds: true }) : call.checker;
        return after(others.length > 0 ? check.checkRows(others, { ...call, checker }) : [], (answers) => {
          let next = 0;
          const verdicts = rows.map((row) => passed.has(row) || answers[next++]!);
          const allowed = rows.filter((_, at) => verdicts[at]);
          outer?.passedRows.set(check, [...(outer.passedRows.get(check) ?? []), ...allowed]);
          return verdicts;
        });
      },
    };
  }
}

/** The late calls on either side of a guard. */
export interface LateCalls {
  readonly outer?: LateCall;
  readonly inner?: LateCall;
}
