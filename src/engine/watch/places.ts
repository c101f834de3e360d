import { overLimit } from '../../core/errors.js';
import { WATCH_LIMITS } from '../../core/limits.js';
import { ANYONE } from '../../core/values/refs.js';

const { checks: mostChecks, characters, leastChecks, ofUser, anonymousShare } = WATCH_LIMITS;

/** How many checks a watch counts as. A stream has a cost of its own, and so has a long input. */
export function sizeOf(input: { checks: readonly unknown[] }): number {
  if (input.checks.length > mostChecks) throw overLimit(`A watch can hold at most ${mostChecks} checks.`);
  const { length } = JSON.stringify(input);
  if (length > characters) throw overLimit(`A watch's arguments can have at most ${characters} characters.`);
  return Math.max(leastChecks, input.checks.length, Math.ceil((mostChecks * length) / characters));
}

/** Shares out the checks that one instance watches. The operator and services are held only to the whole. */
export class Places {
  private taken = 0;
  private readonly byUser = new Map<string | undefined, { watches: number; checks: number }>();

  constructor(private readonly capacity: number) {}

  /** Gives the function that frees the place. */
  take(user: string | undefined, size: number): () => void {
    const own = this.byUser.get(user) ?? { watches: 0, checks: 0 };
    if (user === ANYONE) {
      if (own.checks + size > this.capacity * anonymousShare)
        throw overLimit('Anonymous callers already watch their share of the limit watchedChecks.');
    } else if (user && (own.watches >= ofUser.watches || own.checks + size > ofUser.checks)) {
      throw overLimit(
        `A user can have at most ${ofUser.watches} watches, with ${ofUser.checks} checks in all.`,
      );
    }
    if (this.taken + size > this.capacity)
      throw overLimit(
        `At most ${this.capacity} checks can be watched at once, which is the limit watchedChecks.`,
      );
    const count = (sign: 1 | -1): void => {
      this.taken += sign * size;
      own.checks += sign * size;
      if ((own.watches += sign) > 0) this.byUser.set(user, own);
      else this.byUser.delete(user);
    };
    count(1);
    return () => count(-1);
  }
}
