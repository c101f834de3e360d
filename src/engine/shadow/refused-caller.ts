// A caller whom Treegate would turn away before any check. Shadow mode lets them reach what it covers.
import { TreegateError } from '../../core/errors.js';
import { MAX_EVENT_TEXT } from '../../core/limits.js';
import { ANYONE } from '../../core/values/refs.js';
import { type CallerTerms, NO_TERMS } from '../caller-terms.js';
import type { Engine } from '../engine.js';

/** Stands for their subject. Whatever is enforced still refuses it. */
export const UNKNOWN_CALLER = 'unauthenticated';

export const refusalOf = (terms?: CallerTerms): unknown =>
  terms?.refused?.error ?? new TreegateError('UNAUTHENTICATED', 'The caller has no valid sign-in.');

/** What the application said of its caller. None of it has been checked. */
interface Claim {
  readonly subject?: unknown;
  readonly actor?: unknown;
  readonly requestId?: unknown;
  readonly isShadowed?: boolean;
}

const textOf = (value: unknown): string | undefined =>
  typeof value === 'string' && value !== '' ? value.slice(0, MAX_EVENT_TEXT) : undefined;

/** Outside shadow mode it throws the error. */
export function refusedCaller(
  engine: Engine,
  error: unknown,
  { subject, actor, requestId, isShadowed }: Claim,
): { subject: string; terms: CallerTerms } {
  const terms: CallerTerms = {
    ...NO_TERMS,
    actor: textOf(actor),
    requestId: textOf(requestId),
    isShadowed,
    refused: { error, subject: textOf(subject) ?? ANYONE },
  };
  if (!engine.shadowFor(terms)) throw error;
  return { subject: UNKNOWN_CALLER, terms };
}
