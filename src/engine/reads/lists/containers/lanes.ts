import { TreegateError } from '../../../../core/errors.js';
import { LIST_LANES, type Limits, SMALL_FILTER_IDS } from '../../../../core/limits.js';
import { SharedLoads } from './shared-loads.js';

/** Lets a few filters of one size be built at once. The others wait in order, and hold no containers meanwhile. */
export class Lane {
  readonly loads = new SharedLoads();
  private running = 0;
  private readonly waiting = new Set<() => void>();

  constructor(
    /** The containers that one build may load. */
    readonly containers: number,
    private readonly atOnce: number,
    /** Bounds the queries under way whose filters are of this size. */
    readonly queries?: Lane,
  ) {}

  /** `build` must enter no lane, so that nobody waits while holding a place. */
  async run<Result>(waitUntil: number, build: () => Promise<Result>): Promise<Result> {
    if (this.running < this.atOnce) this.running++;
    else await this.place(waitUntil);
    try {
      // Finished filters must not pile up in front of a slow database.
      if (this.queries?.waiting.size) await this.queries.run(waitUntil, () => Promise.resolve());
      return await build();
    } finally {
      const [next] = this.waiting;
      if (next) next();
      else {
        this.running--;
        this.loads.forget();
      }
    }
  }

  private place(waitUntil: number): Promise<void> {
    return new Promise((resolve, reject) => {
      const enter = (): void => {
        this.waiting.delete(enter);
        clearTimeout(timer);
        resolve();
      };
      const timer = setTimeout(() => {
        this.waiting.delete(enter);
        const message = 'Too many large lists and filters are being built at once. Try again shortly.';
        reject(new TreegateError('UNAVAILABLE', message));
      }, waitUntil - performance.now());
      this.waiting.add(enter);
    });
  }
}

/** The `performance.now()` time until which something that is asked for now waits for a place. */
export const endOfWait = ({ listTimeoutMs }: Limits): number =>
  performance.now() + listTimeoutMs * LIST_LANES.waitShare;

/** Runs the queries of a filter with this many ids. Each copies it, and the database holds it too. */
export function withFilterOf<Result>(
  ids: number,
  { lanes, limits }: { readonly lanes?: readonly Lane[]; readonly limits: Limits },
  query: () => Promise<Result>,
): Promise<Result> {
  const lane = lanes?.find(({ containers }) => ids <= containers) ?? lanes?.at(-1);
  return lane?.queries?.run(endOfWait(limits), query) ?? query();
}

/** Smallest first. A build that outgrows one starts again in the next, so small ones never wait for large ones. */
export function lanesFor({ accessFilterIds, expansionIds }: Limits, { isShared = true } = {}): Lane[] {
  const { small, medium, large, mediumQueries, largeQueries, mediumMargin } = LIST_LANES;
  const lane = (containers: number, atOnce: number, queries?: number): Lane =>
    new Lane(
      Math.min(containers, expansionIds),
      isShared ? atOnce : Infinity,
      isShared && queries ? new Lane(0, queries) : undefined,
    );
  const lanes = [
    lane(SMALL_FILTER_IDS, small),
    lane(Math.max(SMALL_FILTER_IDS, Math.ceil(accessFilterIds * mediumMargin)), medium, mediumQueries),
    lane(expansionIds, large, largeQueries),
  ];
  return lanes.filter(({ containers }, index) => containers !== lanes[index - 1]?.containers);
}
