import type { Grounds } from '../../core/decision/explain/grounds.js';
import { type ErrorCode, TreegateError } from '../../core/errors.js';
import type { Question } from '../reads/checks.js';
import type { Facts } from '../reads/load/facts.js';
import { verdictsOn } from '../reads/verdicts.js';
import type { ShadowKind, ShadowReport } from './report.js';

/** One thing that Treegate would have decided. */
export interface Finding extends Pick<ShadowReport, 'kind' | 'rule' | 'resource' | 'field' | 'treegate'> {
  /** With a resource, what the application is asked. */
  readonly action?: string;
  /** Of a refusal that was thrown. */
  readonly code?: ErrorCode;
  /** A function is called only for a finding that is reported. */
  readonly reason: string | (() => Grounds | Promise<Grounds>);
}

export const findingOfCheck = (
  kind: ShadowKind,
  facts: Facts,
  question: Question,
  allowed: boolean,
): Finding => ({
  kind,
  rule: question.permission.name,
  action: question.permission.action ?? question.permission.name,
  resource: question.resource,
  treegate: allowed ? 'allows' : 'refuses',
  reason: () => facts.resolve(() => verdictsOn(facts, [question])[0]!),
});

export const unjudged = (kind: ShadowKind, rule: string, reason: string): Finding => ({
  kind,
  rule,
  treegate: 'unjudged',
  reason,
});

/** Only Treegate's own messages are logged, since MongoDB's and a resolver's may quote a document. Nor is one that quotes the context. */
export function findingOfError(kind: ShadowKind, error: unknown): Finding {
  if (!(error instanceof TreegateError)) {
    const { name = 'an error', codeName } = Object(error) as { name?: string; codeName?: string };
    return unjudged(kind, 'UNAVAILABLE', `Judging it failed with ${codeName ?? name}.`);
  }
  const { code, message, extensions } = error;
  if (code === 'UNAVAILABLE') return unjudged(kind, code, message);
  const { permission = code, field } = extensions as { permission?: string; field?: string };
  const context = /^context(\.\w+)?/.exec(message)?.[0];
  const reason = context ? `The caller's ${context} does not fit the model.` : message;
  return { kind, rule: permission, field, treegate: 'refuses', code, reason };
}
