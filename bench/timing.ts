import { seeded, shuffled } from './random.js';

export const median = (values: readonly number[]): number =>
  values.toSorted((a, b) => a - b)[values.length >> 1]!;

export async function millisecondsOf(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

type Sides<Side extends string> = Record<Side, (round: number) => Promise<number>>;

interface Rounds {
  rounds: number;
  warmUp?: number;
  /** For sides so short that one pays for what happened during the one before. */
  shuffles?: boolean;
}

/** Measures the sides in turn, round after round, so that a slow spell falls on all alike. The first rounds warm up. */
export async function inRounds<Side extends string>(
  sides: Sides<Side>,
  { rounds, warmUp = 1, shuffles }: Rounds,
): Promise<Record<Side, number[]>> {
  const names = Object.keys(sides) as Side[];
  const results = names.map((): number[] => []);
  const [turns, random] = [[...names.entries()], seeded(5)];
  for (let round = 0; round < warmUp + rounds; round++)
    for (const [index, name] of shuffles ? shuffled(turns, random) : turns)
      results[index]!.push(await sides[name](round));
  const counted = names.map((name, index) => [name, results[index]!.slice(warmUp)]);
  return Object.fromEntries(counted) as Record<Side, number[]>;
}

/** The median of each side's rounds. */
export async function alternate<Side extends string>(
  sides: Sides<Side>,
  rounds: Rounds,
): Promise<Record<Side, number>> {
  const results = Object.entries<number[]>(await inRounds(sides, rounds));
  return Object.fromEntries(results.map(([name, values]) => [name, median(values)])) as Record<Side, number>;
}
