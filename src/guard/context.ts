import { badInput, quote, TreegateError } from '../core/errors.js';
import type { ModelDefinition } from '../core/model/definition.js';
import type { Model } from '../core/model/model.js';
import { unknownName } from '../core/suggest.js';
import {
  CALLER_KEYS,
  type CallerOptions,
  type CallerTerms,
  copyOfOptions,
  hasTerms,
  termsOf,
} from '../engine/caller-terms.js';
import { CONSISTENCIES, type Consistency } from '../engine/request.js';

/** Who a request is from. Your own sign-in has verified it. */
export interface Viewer<M extends ModelDefinition = ModelDefinition> extends CallerOptions<M> {
  /** A whole reference, such as `user:ann`. Absent for an anonymous caller. */
  readonly subject?: string | null;
  /** When the sign-in runs out. Subscriptions end then. */
  readonly expiresAt?: Date | null;
  /** `FRESH` by default. */
  readonly consistency?: Consistency;
  /**
   * The proxy's, which the gateway has checked already.
   * @internal
   */
  readonly terms?: CallerTerms;
}

/** A symbol, so that it collides with nothing in the application's own context. */
export const VIEWER = Symbol.for('treegate.viewer');

export interface GuardContext {
  readonly [VIEWER]: Viewer;
}

const KEYS = ['subject', 'expiresAt', 'consistency', ...CALLER_KEYS];

/** What `&&` or a template makes of a missing id. `user:undefined` would pass for a caller who has signed in. */
const isNobody = (subject: unknown): boolean =>
  typeof subject === 'string' && /^([^:]*:(undefined|null))?$/.test(subject);

/**
 * What a guarded schema needs in its context. It holds no answers, so it can be shared and kept.
 *
 * @example
 * await startStandaloneServer(server, {
 *   context: async ({ req }) => ({ ...guardContext({ subject: await signIn(req) }), db }),
 * });
 */
export function guardContext<M extends ModelDefinition = ModelDefinition>(
  viewer: Viewer<M> = {},
): GuardContext {
  if (typeof viewer !== 'object' || viewer === null)
    throw badInput(`guardContext takes { ${KEYS.join(', ')} }, not ${quote(viewer)}.`);
  const stray = Object.keys(viewer).find((key) => !KEYS.includes(key));
  if (stray !== undefined) throw badInput(`guardContext: ${unknownName('key', stray, KEYS)}`);
  const { expiresAt = null, consistency = 'FRESH' } = viewer;
  const subject = isNobody(viewer.subject) ? null : (viewer.subject ?? null);
  if (subject !== null && (typeof subject !== 'string' || !subject.includes(':')))
    throw badInput(`subject: expected a reference such as "user:ann", not ${quote(subject)}.`);
  if (expiresAt !== null && !(expiresAt instanceof Date && Number.isFinite(expiresAt.getTime())))
    throw badInput(`expiresAt: expected a Date, such as new Date(exp * 1000), not ${quote(expiresAt)}.`);
  if (!CONSISTENCIES.includes(consistency))
    throw badInput(unknownName('consistency', consistency, CONSISTENCIES));
  return { [VIEWER]: Object.freeze({ subject, expiresAt, consistency, ...copyOfOptions(viewer) }) };
}

/** Only here are the names checked, since `guardContext` has no model. */
export const termsOfViewer = (model: Model, viewer: Viewer): CallerTerms =>
  termsOf(model, viewer, viewer.terms);

export const hasOwnTerms = (context: unknown): boolean =>
  hasTerms((context as Partial<GuardContext> | null | undefined)?.[VIEWER] ?? {});

/** Throws once the sign-in has run out, so that it never passes for an anonymous caller's shorter list. */
export function viewerOf(context: unknown): Viewer {
  const viewer = (context as Partial<GuardContext> | null | undefined)?.[VIEWER];
  if (!viewer) {
    throw new TreegateError(
      'UNAUTHENTICATED',
      'The context does not say who is asking. Spread guardContext({ subject }) into it.',
    );
  }
  if (viewer.expiresAt && viewer.expiresAt.getTime() <= Date.now())
    throw new TreegateError('UNAUTHENTICATED', 'The sign-in has expired.');
  return viewer;
}
