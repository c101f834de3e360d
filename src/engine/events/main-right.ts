// A call on one entity is judged by a filter or by a write's guards, which name no entry. So its event gets the
// grounds of the call's main right, checked just before.
import { questionOf } from '../reads/checks.js';
import type { Facts } from '../reads/load/facts.js';
import { type Verdict, verdictsOn } from '../reads/verdicts.js';
import { type Asked, type Ending, permissionLackedIn } from './event.js';

export interface Needs {
  /** A caller who lacks one of these does not reach the entity. */
  readonly toReach: readonly string[];
  /** What the call's changes are then judged by, if that is another right. */
  readonly toChange?: readonly string[];
}

export interface MainRight extends Verdict {
  /** The caller lacks it, and so does not reach the entity. */
  readonly keepsOut: boolean;
}

/** The first right that the caller lacks, or else the most telling. Nothing if the entity does not exist. */
export async function mainRightOf(
  opening: Facts | Promise<Facts>,
  { toReach, toChange = [] }: Needs,
  resource: string,
): Promise<MainRight | undefined> {
  const facts = await opening;
  const questions = [...toReach, ...toChange].map((each) =>
    questionOf(facts.model, facts.request.user!, each, resource),
  );
  return facts.resolve(() => {
    if (!questions[0] || !facts.node(questions[0].resource, 'resource')) return undefined;
    const verdicts = verdictsOn(facts, questions);
    const lacked = verdicts.findIndex(({ allowed }) => !allowed);
    const verdict = verdicts[lacked] ?? verdicts[toReach.length] ?? verdicts[0]!;
    return { ...verdict, keepsOut: lacked >= 0 && lacked < toReach.length };
  });
}

/** Grounds that do not fit how the call ended are left out, as another rule decided it. */
export function withGrounds(parts: Asked & Ending, right?: MainRight, error?: unknown): Asked & Ending {
  if (!right) return parts;
  const { question, allowed, reason, decidedBy, keepsOut } = right;
  const grounds = { permission: question.permission.name, resource: question.resource, decidedBy };
  if (parts.outcome === 'OK' && allowed) return { ...parts, ...grounds, reason };
  // A cursor's event has no count.
  const foundNothing = parts.count === 0 || (parts.kind === 'list' && parts.count === undefined);
  if (parts.outcome === 'OK' && keepsOut && foundNothing)
    return { ...parts, ...grounds, reason, outcome: 'denied' };
  const isRefusal = parts.outcome === 'FORBIDDEN' || parts.outcome === 'NOT_FOUND';
  const isThisRight = (permissionLackedIn(error) ?? grounds.permission) === grounds.permission;
  return isRefusal && !allowed && isThisRight ? { ...parts, ...grounds } : parts;
}
