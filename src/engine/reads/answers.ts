import { setImmediate as nextTurn } from 'node:timers/promises';
import { allowsEach, type Question } from './checks.js';
import type { Facts } from './load/facts.js';

/** From this many checks on, the work takes about as long as a round trip. */
const MANY_CHECKS = 100;

export const answerFrom = (facts: Facts, questions: readonly Question[]): boolean[] | Promise<boolean[]> =>
  facts.resolve(() => allowsEach(facts, questions));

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

export const answerEarly = (
  questions: readonly Question[],
  opening: Promise<Facts>,
  provisional: Facts | undefined,
): Promise<boolean[]> =>
  workEarly(
    opening,
    provisional,
    (facts) => answerFrom(facts, questions),
    (facts) => startOn(facts, questions),
  );

async function startOn(facts: Facts, questions: readonly Question[]): Promise<boolean[]> {
  // The round trip starts in the next turn, and must not wait for the work that it is to hide.
  if (questions.length >= MANY_CHECKS) await nextTurn().then(nextTurn);
  return answerFrom(facts, questions);
}
