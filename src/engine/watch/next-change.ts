// When an answer can change though no document does.
import { truthOfAtom } from '../../core/conditions/evaluate.js';
import { atomsIn } from '../../core/conditions/expression.js';
import type { EntryCondition } from '../../core/decision/entry.js';
import { bindingsOf, type Circumstances, wholeGridOf } from '../../core/decision/grid.js';
import type { EntityNode } from '../../core/decision/node.js';
import type { Chain, ResourceChain } from '../../core/decision/snapshot.js';

/** A test of the time compares it with a moment, or reads its hour or day. So it does not turn twice within this. */
const HORIZON_MS = 30_000;

/** The first time at which one of the condition's tests comes out otherwise, or else the horizon. */
function nextTurnOf(
  condition: EntryCondition,
  subject: EntityNode,
  resource: EntityNode,
  circumstances: Circumstances,
): number {
  const atoms = atomsIn(condition.when.test);
  const bindings = bindingsOf(condition, subject, resource, circumstances);
  const truths = atoms.map((atom) => truthOfAtom(atom, bindings));
  const isSameAt = (now: number): boolean =>
    atoms.every((atom, index) => truthOfAtom(atom, { ...bindings, now }) === truths[index]);
  let [same, other] = [circumstances.now, circumstances.now + HORIZON_MS];
  if (isSameAt(other)) return other;
  while (other - same > 1) {
    const middle = (same + other) / 2;
    if (isSameAt(middle)) same = middle;
    else other = middle;
  }
  return other;
}

/** Before this time, no entry between the two expires, and no condition on one turns. */
export function nextChangeBetween(
  subject: Chain,
  resource: ResourceChain,
  circumstances: Circumstances,
): number {
  let next = Infinity;
  for (const { entry } of wholeGridOf(subject, resource)) {
    if (entry.expiresAt <= circumstances.now) continue;
    next = Math.min(next, entry.expiresAt);
    if (entry.condition?.when.readsNow)
      next = Math.min(next, nextTurnOf(entry.condition, subject.node, resource.node, circumstances));
  }
  return next;
}
