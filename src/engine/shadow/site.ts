import type { CallerTerms } from '../caller-terms.js';
import type { Asked } from '../events/event.js';
import type { ShadowKind } from './report.js';

/** Who called what. */
export interface Site extends Pick<CallerTerms, 'actor' | 'requestId'> {
  readonly subject: string;
  readonly call: Pick<Asked, 'operation' | 'field' | 'collection'>;
  /** Of a refusal that is thrown. */
  readonly kind: ShadowKind;
  readonly context?: unknown;
  /** How many rows are held while it is judged. */
  readonly size?: number;
}

export const siteOn = (
  collection: string,
  operation: string,
  subject: string,
  terms?: CallerTerms,
): Omit<Site, 'kind'> => ({
  subject: terms?.refused?.subject ?? subject,
  actor: terms?.actor,
  requestId: terms?.requestId,
  call: { operation, collection },
});

/** Such as `Query.posts` or `posts.updateOne`. */
export const placeOf = ({ operation, field, collection }: Site['call']): string =>
  field ?? `${collection}.${operation}`;
