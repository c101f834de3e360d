// What an event holds. It is made only of the parts named here, so no context, filter or document gets into one.
import type { DecidingEntry } from '../../core/decision/explain/grounds.js';
import { type ErrorCode, TreegateError } from '../../core/errors.js';
import { MAX_EVENT_TEXT } from '../../core/limits.js';
import { codeOf, DUPLICATE_KEY } from '../../store/mongo/errors.js';
import type { Answer } from '../reads/verdicts.js';
import type { Request } from '../request.js';

export interface Asked {
  /** An `admission` lets a caller in, or turns them away, without checking a resource. */
  kind: 'check' | 'list' | 'filter' | 'read' | 'write' | 'admission';
  /** The method that was called, such as `isAllowed` or `updateOne`, or `guard` for a schema's rule. */
  operation: string;
  /** The guarded field, such as `Query.item`. */
  field?: string;
  /** Whose rights were asked about. */
  subject?: string;
  permission?: string;
  resource?: string;
  type?: string;
  collection?: string;
  /** The names in the input of a write or a read, such as a grant's subject, permission and resource. */
  input?: Record<string, string | string[]>;
}

export interface Found {
  /** The rows of a page, or the documents that a call reached. */
  count?: number;
  /** Of `explain`, `isShutOut` and `allowedPermissions`. */
  answer?: boolean | string[];
}

export const pageFound = ({ nodes }: { nodes: readonly unknown[] }): Found => ({ count: nodes.length });
export const namesFound = (names: readonly string[]): Found => ({ answer: [...names] });
export const explanationFound = ({ allowed }: { allowed: boolean }): Found => ({ answer: allowed });

export interface Ending extends Found {
  /** A check is `allowed` or `denied`. The others are `OK`, or `denied` if their one entity was kept from them. Any can end in an error's code. */
  outcome: 'allowed' | 'denied' | 'OK' | ErrorCode;
  /** Set for a check that was answered. */
  allowed?: boolean;
  /** It is for you, and can name what is hidden from the caller. */
  reason?: string;
  decidedBy?: DecidingEntry;
  /** Set in shadow mode: the call went ahead whatever the outcome. */
  enforced?: false;
  /** In shadow mode, what `shadow.applicationAllows` answered. */
  applicationAllows?: boolean;
}

/** How one question or write ended. */
export interface DecisionEvent extends Asked, Ending {
  /** Milliseconds since 1970. */
  time: number;
  requestId?: string;
  traceId?: string;
  /** A user's reference, `anyone`, `operator`, or `service` for a service key and for your own code. */
  caller: string;
  /** Who was really there, if the caller said so. */
  actor?: string;
  /** How many events this listener has missed so far, if any. */
  lostSoFar?: number;
}

/** A check that was answered, or a refusal that shadow mode did not make. If that names no resource, it is empty here. */
export interface Decision extends DecisionEvent {
  subject: string;
  /** The typed or abstract permission that the question came down to. */
  permission: string;
  resource: string;
  allowed: boolean;
}

export const isDecision = (event: DecisionEvent): boolean => event.allowed !== undefined;

/** All that an event takes from a request. */
export type Origin = Pick<Request, 'caller' | 'user' | 'actor' | 'requestId'>;

/** Their messages can quote a value from a context or a document. */
export const mayQuote = (code: ErrorCode): boolean => code === 'BAD_USER_INPUT' || code === 'CONFLICT';

export function permissionLackedIn(error: unknown): string | undefined {
  const permission = error instanceof TreegateError ? error.extensions.permission : undefined;
  return isText(permission) ? permission : undefined;
}

export function failureOf(error: unknown): Ending & Pick<Asked, 'permission'> {
  if (!(error instanceof TreegateError))
    return { outcome: codeOf(error) === DUPLICATE_KEY ? 'CONFLICT' : 'UNAVAILABLE' };
  const permission = permissionLackedIn(error);
  const reason = mayQuote(error.code) ? undefined : error.message;
  return { outcome: error.code, reason, ...(permission && { permission }) };
}

export const outcomeOf = (allowed: boolean): Ending['outcome'] => (allowed ? 'allowed' : 'denied');

/** A slice would keep the whole text in memory, so it is copied. */
const clipped = (text: string): string =>
  text.length > MAX_EVENT_TEXT ? structuredClone(`${text.slice(0, MAX_EVENT_TEXT - 1)}…`) : text;

const isText = (value: unknown): value is string => typeof value === 'string';

const fieldsOf = (input: unknown): Record<string, unknown> => Object(input) as Record<string, unknown>;

/** The names in a question, as the caller gave them. They may not have been checked, so only text is taken. */
export function wordsIn(input: unknown, defaults?: Partial<Asked>): Partial<Asked> {
  const words = { ...defaults };
  for (const key of ['subject', 'permission', 'resource', 'type'] as const) {
    const value = fieldsOf(input)[key];
    if (isText(value)) words[key] = value;
  }
  return words;
}

const INPUT_KEYS = 'id subject effect permission resource entity type role member team from to parents'.split(
  ' ',
);
const MOST_NAMES = 10;

export function namesIn(input: unknown): Asked['input'] {
  const given = { ...fieldsOf(input), ...fieldsOf(fieldsOf(input).entry) };
  const names: Asked['input'] = {};
  for (const key of INPUT_KEYS) {
    const value = given[key];
    if (isText(value)) names[key] = clipped(value);
    else if (Array.isArray(value)) names[key] = value.slice(0, MOST_NAMES).filter(isText).map(clipped);
  }
  return names;
}

export function partsOfAnswer(answer: Answer): Partial<Asked> & Ending {
  if (typeof answer === 'boolean') return { outcome: outcomeOf(answer), allowed: answer };
  const { question, allowed, reason, decidedBy } = answer;
  const { subject, permission, resource } = question;
  return {
    subject,
    permission: permission.name,
    resource,
    outcome: outcomeOf(allowed),
    allowed,
    reason,
    decidedBy,
  };
}

export function eventOf(origin: Origin, parts: Asked & Ending, traceId?: string): DecisionEvent {
  const { user, caller, actor, requestId } = origin;
  const whole = { time: Date.now(), requestId, traceId, caller: user ?? caller.kind, actor, ...parts };
  const event: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(whole))
    if (value !== undefined) event[key] = isText(value) ? clipped(value) : value;
  return event as unknown as DecisionEvent;
}
