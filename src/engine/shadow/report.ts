/** What would have been hidden or refused: a row, a field, a write, or a whole call. */
export const SHADOW_KINDS = ['row', 'field', 'write', 'call'] as const;

export type ShadowKind = (typeof SHADOW_KINDS)[number];

/** One line of the shadow log. It holds ids, and no values from a document or a context. */
export interface ShadowReport {
  /** Tells these lines from others in the same log. */
  treegateShadow: 'report';
  time: string;
  subject: string;
  actor?: string;
  requestId?: string;
  /** Such as `Query.posts` or `posts.updateOne`. */
  place: string;
  kind: ShadowKind;
  /** The permission that was needed, or else the code of the refusal. */
  rule: string;
  resource?: string;
  /** The document's field that the rule is on. */
  field?: string;
  /** `unjudged`: there was no answer, as when the database failed. */
  treegate: 'allows' | 'refuses' | 'unjudged';
  /** Null when `applicationAllows` gave no answer. */
  application: 'allows' | 'refuses' | null;
  reason: string;
}

export type ShadowLine =
  | ShadowReport
  | { treegateShadow: 'start'; time: string; types: 'all' | readonly string[] }
  /** Calls that were not judged, or reports that were not written, so as not to hold up the application. */
  | { treegateShadow: 'skipped'; time: string; count: number };

/** What `applicationAllows` is asked. */
export interface ShadowQuestion {
  /** Such as `user:ann`, or `anyone`. */
  subject: string;
  /** The rule's action, such as `view`. For what a write changes, `create`, `update` or `delete`. */
  action: string;
  type: string;
  id: string;
  field?: string;
  place: string;
  /** The GraphQL context, where the guard asks. */
  context?: unknown;
}
