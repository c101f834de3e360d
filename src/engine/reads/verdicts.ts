import { type Grounds, groundsOf } from '../../core/decision/explain/grounds.js';
import { absenceReason } from '../../core/decision/explain/reasons.js';
import type { Circumstances } from '../../core/decision/grid.js';
import { allowsEach, type Question } from './checks.js';
import { refusalOf } from './explain.js';
import type { Facts } from './load/facts.js';

/** A check's answer, with its question and its grounds. */
export interface Verdict extends Grounds {
  readonly question: Question;
  readonly allowed: boolean;
}

/** A bare answer, or a verdict if someone will read it. */
export type Answer = boolean | Verdict;

/** `allowsEach` or `verdictsOn`. It runs inside `facts.resolve`. */
export type Judge<Kind extends Answer> = (facts: Facts, questions: readonly Question[]) => Kind[];

export const isAllowing = (answer: Answer): boolean =>
  typeof answer === 'boolean' ? answer : answer.allowed;

/** For a rule outside the walk that turns its answer round. */
export function overruled<Kind extends Answer>(answer: Kind, reason: string): Kind {
  const given: Answer = answer;
  return (
    typeof given === 'boolean' ? !given : { question: given.question, allowed: !given.allowed, reason }
  ) as Kind;
}

/** The answers are those of `allowsEach`, and their grounds come from the same facts at the same moment. */
export function verdictsOn(facts: Facts, questions: readonly Question[]): Verdict[] {
  const circumstances = facts.circumstances();
  return allowsEach(facts, questions, circumstances).map((allowed, index) => {
    const question = questions[index]!;
    return { question, allowed, ...groundsFor(facts, question, circumstances) };
  });
}

function groundsFor(facts: Facts, question: Question, circumstances: Circumstances): Grounds {
  const [subject, resource] = [facts.subjectChain(question.subject), facts.resourceChain(question.resource)];
  if (!subject || !resource) {
    const absent = subject ? question.resource : question.subject;
    return { reason: `Denied: ${absenceReason(absent, facts.excludedNode(absent))}` };
  }
  const refusal = refusalOf(facts, question);
  if (refusal) return { reason: `Denied: ${refusal.why}.` };
  return groundsOf(facts.model, question.permission, [subject, resource], circumstances);
}
