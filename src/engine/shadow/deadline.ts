import { TreegateError } from '../../core/errors.js';

/** Runs one step, and rejects once the time for all of them is up. */
export type InTime = <Value>(work: () => Value | PromiseLike<Value>) => Promise<Value>;

export interface Outcome {
  readonly isLate: boolean;
}

export async function withDeadline(
  limitMs: number,
  run: (inTime: InTime) => Promise<unknown>,
): Promise<Outcome> {
  let isLate = false;
  let timer: NodeJS.Timeout | undefined;
  const late = (): Error => new TreegateError('UNAVAILABLE', `There was no answer within ${limitMs} ms.`);
  const deadline = new Promise<never>((_, reject) => {
    timer = setTimeout(() => ((isLate = true), reject(late())), limitMs);
  });
  deadline.catch(() => undefined);
  await run(async (work) => {
    if (isLate) throw late();
    return Promise.race([work(), deadline]);
  }).finally(() => clearTimeout(timer));
  return { isLate };
}

export const waitAtMost = (limitMs: number, work: () => Promise<unknown>): Promise<Outcome> =>
  withDeadline(limitMs, (inTime) => inTime(work).catch(() => undefined));
