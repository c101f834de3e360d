import { TreegateError } from '../core/errors.js';
import type { CallerTerms, Narrowing } from './caller-terms.js';

/** The operator may do anything, a service or trusted code may ask anything, and a user speaks for one subject. */
export type Caller =
  | { readonly kind: 'operator' }
  | { readonly kind: 'service' }
  /** Asks as `anyone`, where the model's rules let it. */
  | { readonly kind: 'anonymous' }
  | { readonly kind: 'user'; readonly subject: string };

export const CONSISTENCIES = ['FRESH', 'CACHED', 'STRICT'] as const;

/**
 * - `FRESH` sees every write that was acknowledged before the request, even with `w: 1`.
 * - `CACHED` makes no round trip for what is cached, and is at most 1 s old.
 * - `STRICT` sees the same writes as `FRESH`, and takes nothing from the cache.
 *
 * On a sharded cluster or a standalone server, each is `STRICT`.
 */
export type Consistency = (typeof CONSISTENCIES)[number];

/** Gives milliseconds since 1970. */
export type Clock = () => number;

/** Who asks, when, on what terms and at which consistency. It goes with every question and write, down to the loaders. */
export interface Request extends CallerTerms {
  readonly caller: Caller;
  /** The caller's own subject, or `anyone`; absent for the operator and services. */
  readonly user?: string;
  /** The time by which entries expire. A clock, since a scope can be kept while they do. */
  readonly now: Clock;
  readonly consistency: Consistency;
}

/**
 * The key under which an answer is cached. Requests share an answer only if they agree on all that can change
 * it: whether a user asks, `within`, and the context values that it `reads`. Time is left out, because each answer says how long it holds.
 */
export function answerKeyOf(
  { user, context, narrowing }: Request,
  question: string,
  reads: readonly string[],
): string {
  const within = narrowing?.within.map((refs) => [...refs]) ?? [];
  const values = reads.map((name) => context.get(name) ?? null);
  // A user's `within` narrows no answer about someone else.
  const asker = user && (within.length > 0 ? user : 'user');
  return `${JSON.stringify([asker, within, values])}${question}`;
}

/** A user's request narrows that user alone. Trusted code asks on behalf of each subject that it names. */
export const narrowingOf = ({ user, narrowing }: Request, subject: string): Narrowing | undefined =>
  user === undefined || user === subject ? narrowing : undefined;

export const notSignedIn = (): TreegateError =>
  new TreegateError('UNAUTHENTICATED', 'Sign in: send "Authorization: Bearer <token or key>".');
