// A call on one entity is judged by a filter or by a write's guards, which name no entry. So its event gets the
// grounds of the call's main right, checked just before.
import { questionOf } from '../reads/checks.js';
import type { Facts } from '../reads/load/facts.js';
import { type Verdict, verdictsOn } from '../reads/verdicts.js';
import type { Asked, Ending } from './event.js';

/** The first of the permissions that the caller lacks, or else the first. Nothing if the entity does not exist. */
export async function mainRightOf(
  opening: Facts | Promise<Facts>,
  permissions: readonly string[],
  resource: string,
): Promise<Verdict | undefined> {
  const facts = await opening;
  const questions = permissions.map((each) => questionOf(facts.model, facts.request.user!, each, resource));
  return facts.resolve(() => {
    if (!questions[0] || !facts.node(questions[0].resource, 'resource')) return undefined;
    const verdicts = verdictsOn(facts, questions);
    return verdicts.find(({ allowed }) => !allowed) ?? verdicts[0];
  });
}

/** Grounds that do not fit how the call ended are left out, as another rule decided it. */
export function withGrounds(parts: Asked & Ending, right?: Verdict): Asked & Ending {
  if (!right) return parts;
  const { question, allowed, reason, decidedBy } = right;
  const grounds = { permission: question.permission.name, resource: question.resource, decidedBy };
  if (parts.outcome === 'OK' && allowed) return { ...parts, ...grounds, reason };
  if (parts.outcome === 'OK' && parts.count === 0) return { ...parts, ...grounds, reason, outcome: 'denied' };
  const isRefusal = parts.outcome === 'FORBIDDEN' || parts.outcome === 'NOT_FOUND';
  return isRefusal && !allowed ? { ...parts, ...grounds } : parts;
}
