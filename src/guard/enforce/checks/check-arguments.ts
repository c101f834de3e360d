import { forbidden, overLimit } from '../../../core/errors.js';
import { MAX_BATCH_CHECKS } from '../../../core/limits.js';
import { after, type Eventually, mapAll } from '../eventually.js';
import type { FieldPlan } from '../../plan/plan-schema.js';
import type { Watcher } from '../../shadow/watcher.js';
import { type AskedIds, askedIds, type Written } from './argument-ids.js';
import type { Checker } from './checker.js';

export const noRuleError = ({ coordinate }: FieldPlan): Error =>
  forbidden(`${coordinate} has no access rule, so it is denied.`);

/** The checks that need no data from a resolver. It throws the refusal. */
export function checkArguments(
  plan: FieldPlan,
  args: unknown,
  written: Written,
  checker: Checker,
  watcher?: Watcher,
): Eventually<unknown> {
  const { coordinate, rules } = plan;
  if (plan.isDenied) throw noRuleError(plan);
  if (rules.needsSignIn) checker.requireSignIn(coordinate);
  if (rules.needsSubject) checker.requireSubject(coordinate);
  return after(rules.needsSignIn && checker.requireNotShutOut(coordinate), () =>
    mapAll(askedIds(plan, args, written), (asked) =>
      watcher?.covers(asked.rule.type)
        ? watcher.watch(asked.rule.type, checker, (each) => checkAskedIds(coordinate, asked, each))
        : checkAskedIds(coordinate, asked, checker),
    ),
  );
}

function checkAskedIds(
  coordinate: string,
  { rule, ids, given }: AskedIds,
  checker: Checker,
): Eventually<unknown> {
  const what = given === undefined ? coordinate : `${coordinate} with "${given}"`;
  if (rule.isOptional && ids.length === 0) return checker.requireNotShutOut(coordinate, what);
  const name = rule.path.join('.');
  if (ids.length > MAX_BATCH_CHECKS)
    throw checker.turnAway(coordinate, overLimit(`"${name}" can hold at most ${MAX_BATCH_CHECKS} ids.`));
  return after(checker.allows(coordinate, rule, [ids]), ([allowed]) => {
    // `false`: beneath a mutation, this field may be a grouped mutation, which has not run.
    if (!allowed) throw checker.refusal(what, `needs ${rule.permission.name} on what "${name}" names`, false);
  });
}

/**
 * Before a mutation, checks the ids in its arguments by every rule that its result may meet. What is allowed
 * then still counts afterwards, or else deleting something would work and then be reported as refused.
 */
export function checkResultRulesEarly(
  plan: FieldPlan,
  args: unknown,
  written: Written,
  checker: Checker,
): Eventually<unknown> {
  return mapAll(askedIds(plan, args, written), ({ rule, ids }) =>
    mapAll(
      plan.mutation!.resultRules,
      (later) => later.type === rule.type && checker.allows(plan.coordinate, later, ids),
    ),
  );
}
