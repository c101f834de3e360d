import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Question } from './checks.js';
import type { Facts } from './load/facts.js';
import type { Answer, Judge } from './verdicts.js';

/** From this many checks on, the work takes about as long as a round trip. */
const MANY_CHECKS = 100;

export const answerFrom = <Kind extends Answer>(
  judge: Judge<Kind>,
  facts: Facts,
  questions: readonly Question[],
): Kind[] | Promise<Kind[]> => facts.resolve(() => judge(facts, questions));

/**
 * Starts the work on `provisional` during the round trip that `opening` waits for. Its result
 * counts only if that ends by giving the very same facts.
 */
export async function workEarly<Result>(
  opening: Promise<Facts>,
  provisional: Facts | undefined,
  work: (facts: Facts) => Result | Promise<Result>,
  start: (facts: Facts) => Promise<Result> | undefined,
): Promise<Result> {
  const early = provisional && start(provisional);
  early?.catch(() => undefined);
  const facts = await opening;
  return early && facts === provisional ? early : work(facts);
}

export const answerEarly = <Kind extends Answer>(
  judge: Judge<Kind>,
  questions: readonly Question[],
  opening: Promise<Facts>,
  provisional: Facts | undefined,
): Promise<Kind[]> =>
  workEarly(
    opening,
    provisional,
    (facts) => answerFrom(judge, facts, questions),
    (facts) => startOn(judge, facts, questions),
  );

async function startOn<Kind extends Answer>(
  judge: Judge<Kind>,
  facts: Facts,
  questions: readonly Question[],
): Promise<Kind[]> {
  // The round trip starts in the next turn, and must not wait for the work that it is to hide.
  if (questions.length >= MANY_CHECKS) await nextTurn().then(nextTurn);
  return answerFrom(judge, facts, questions);
}
