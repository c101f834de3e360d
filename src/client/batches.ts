import {
  bytesOf,
  type CanOptions,
  type Check,
  type ClientOptions,
  mayBeAboutOneCheck,
  sendChecks,
  tokenOf,
} from './send.js';
import { mayServeMany } from './sign-in.js';

/** The most checks that the gateway takes in one request. */
const MAX_BATCH_CHECKS = 10_000;
/** Leaves room under the gateway's 2 MiB limit on a body. */
const MAX_BATCH_BYTES = 2_000_000;
/** A bad check is found by halving its batch. Past this many further requests, the rest share its error. */
const MAX_RETRIES = 32;

/** `terms` are the other arguments, as JSON. */
export type Ask = (check: Check, terms: string) => Promise<boolean>;

interface Waiting {
  check: Check;
  bytes: number;
  resolve: (allowed: boolean) => void;
  reject: (error: unknown) => void;
}

/** One tick's calls that have the same token and terms. */
interface Group {
  sender: ClientOptions;
  terms: string;
  waiting: Waiting[];
  answers: Map<string, Promise<boolean>>;
}

/** Gathers one tick's checks that have the same token and terms into one request. */
export function batching(options: ClientOptions): Ask {
  let gathering: Map<string, Group> | undefined;

  async function settle(batch: Waiting[], group: Group, budget: { retries: number }): Promise<void> {
    try {
      const answers = await sendChecks(
        group.sender,
        batch.map(({ check }) => check),
        JSON.parse(group.terms) as CanOptions,
      );
      batch.forEach(({ resolve }, index) => resolve(answers[index]!));
    } catch (error) {
      if (!mayBeAboutOneCheck(error) || batch.length === 1 || (budget.retries -= 2) < 0)
        return batch.forEach(({ reject }) => reject(error));
      const half = batch.length >> 1;
      await Promise.all([
        settle(batch.slice(0, half), group, budget),
        settle(batch.slice(half), group, budget),
      ]);
    }
  }

  function flush(): void {
    const groups = gathering!;
    gathering = undefined;
    for (const group of groups.values())
      for (const batch of batchesOf(group.waiting, MAX_BATCH_BYTES - bytesOf(group.terms)))
        void settle(batch, group, { retries: MAX_RETRIES });
  }

  return async (check, terms) => {
    // Read within the caller's own request, since the batch is sent from the first caller's.
    const token = mayServeMany(options) ? await tokenOf(options) : undefined;
    if (!gathering) {
      gathering = new Map();
      // A timer, so that calls made after an await in the same tick still join.
      setTimeout(flush);
    }
    const name = `${terms}${token ?? ''}`;
    if (!gathering.has(name)) {
      const sender = token === undefined ? options : { ...options, token };
      gathering.set(name, { sender, terms, waiting: [], answers: new Map() });
    }
    const { waiting, answers } = gathering.get(name)!;
    const key = JSON.stringify(check);
    if (!answers.has(key)) {
      const bytes = bytesOf(key) + 1;
      answers.set(key, new Promise((resolve, reject) => waiting.push({ check, bytes, resolve, reject })));
    }
    return answers.get(key)!;
  };
}

function batchesOf(all: readonly Waiting[], mostBytes: number): Waiting[][] {
  const batches: Waiting[][] = [];
  let bytes = Infinity;
  for (const waiting of all) {
    if ((bytes += waiting.bytes) > mostBytes || batches.at(-1)!.length === MAX_BATCH_CHECKS) {
      batches.push([]);
      bytes = waiting.bytes;
    }
    batches.at(-1)!.push(waiting);
  }
  return batches;
}
