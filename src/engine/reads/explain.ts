import { explain } from '../../core/decision/explain/explain.js';
import {
  bareDenial,
  type Explanation,
  type Refusal,
  type Viewpoint,
} from '../../core/decision/explain/explanation.js';
import { holdsAny } from '../../core/decision/snapshot.js';
import { narrowingOf } from '../request.js';
import type { Question } from './checks.js';
import type { Facts } from './load/facts.js';

// These run inside `facts.resolve`.

const MOST_NAMED = 3;

function onlyRefusal({ request }: Facts, { subject, permission }: Question): Refusal | undefined {
  if (narrowingOf(request, subject)?.only?.has(permission) ?? true) return undefined;
  return { by: 'only', why: `the caller's "only" does not include ${permission.name}` };
}

function withinRefusal(facts: Facts, { subject, resource }: Question): Refusal | undefined {
  const chain = facts.resourceChain(resource);
  const refs = chain && narrowingOf(facts.request, subject)?.within.find((each) => !holdsAny(chain, each));
  if (!refs) return undefined;
  const named = [...refs].slice(0, MOST_NAMED).join(', ') + (refs.size > MOST_NAMED ? ' and others' : '');
  return { by: 'within', why: `${resource} is outside the caller's "within" (${named || 'an empty list'})` };
}

/** Why the caller's own `only` or `within` refuses it, if one does. */
export const refusalOf = (facts: Facts, question: Question): Refusal | undefined =>
  onlyRefusal(facts, question) ?? withinRefusal(facts, question);

export function explanationOf(facts: Facts, question: Question, viewpoint?: Viewpoint): Explanation {
  const refusal = refusalOf(facts, question);
  return explain(facts.model, facts, { ...question, ...facts.circumstances(), viewpoint, refusal });
}

/** It is the same whether or not the resource exists, and wherever it is. */
export function hiddenDenial(facts: Facts, question: Question): Explanation {
  const { subject, permission, resource } = question;
  const refusal = onlyRefusal(facts, question);
  if (refusal) return bareDenial(facts.model, permission, `Denied: ${refusal.why}.`, refusal.by);
  const outside = narrowingOf(facts.request, subject)?.within.length
    ? ` is outside the caller's "within",`
    : '';
  return bareDenial(
    facts.model,
    permission,
    `Denied: ${resource} does not exist,${outside} or is hidden from you.`,
  );
}
