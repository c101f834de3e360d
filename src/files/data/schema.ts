import { z } from 'zod';
import { quote } from '../../core/errors.js';
import { MAX_REASON_LENGTH } from '../../core/limits.js';
import { EFFECTS } from '../../core/model/definition.js';
import { exactObject, oneOf } from '../../core/validate.js';

export const required = (what: string): { error: (issue: { input?: unknown }) => string } => ({
  error: ({ input }) => (input === undefined ? 'This is missing.' : `Expected ${what}, not ${quote(input)}.`),
});

export const reference = z.string(required('a reference such as user:ann'));
export const permissionName = z.string(required('the name of a permission'));
export const time = z.union([z.string(), exactObject({ $date: z.string() })], required('a date and time'));

export const grantSchema = exactObject({
  subject: reference,
  resource: reference,
  permission: permissionName,
  effect: oneOf(EFFECTS).optional(),
  expiresAt: z.string(required('a date and time')).nullable().optional(),
  reason: z.string().max(MAX_REASON_LENGTH).nullable().optional(),
});

/** A line of the ledger in an exported file. */
export const grantRecordSchema = exactObject({
  _id: z.string(),
  subjectId: z.string(),
  resourceId: z.string(),
  permission: z.string(),
  effect: oneOf(EFFECTS),
  status: oneOf(['active', 'revoked']),
  expiresAt: z.date().nullable(),
  grantedBy: z.string(),
  actor: z.string().optional(),
  grantedAt: z.date(),
  reason: z.string().nullable(),
  revokedBy: z.string().optional(),
  revokeActor: z.string().optional(),
  revokedAt: z.date().optional(),
  revokeReason: z.string().nullable().optional(),
  handedFrom: z.string().optional(),
  handedTo: z.string().optional(),
});

/** A line under `imported` in an exported file. */
export const marksSchema = z.string(required('the marks of an import'));

export const eventRecordSchema = exactObject({
  _id: z.string(),
  kind: oneOf(['created', 'moved', 'deleted', 'roleChanged']),
  entityId: z.string(),
  from: z.array(z.string()),
  to: z.array(z.string()),
  by: z.string(),
  actor: z.string().optional(),
  at: z.date(),
  reason: z.string().nullable(),
  role: z.string().optional(),
  handedOver: z.boolean().optional(),
  remains: exactObject({
    parents: z.array(z.string()),
    tenant: z.string().optional(),
    name: exactObject({ field: z.string(), text: z.string(), authorRead: z.boolean() }).optional(),
  }).optional(),
});

/** The timeline reads an alias's parts from its name. */
const recordedName = z.union(
  [z.string().regex(/^(?!\[)/), z.string().refine(isJsonOfAlias)],
  required('a reference, a built-in name or the parts of an alias'),
);

function isJsonOfAlias(text: string): boolean {
  try {
    return z.array(z.string()).length(4).safeParse(JSON.parse(text)).success;
  } catch {
    return false;
  }
}

export const rowChangeRecordSchema = exactObject({
  _id: z.string(),
  kind: oneOf(['granted', 'revoked']),
  subjectId: recordedName,
  resourceId: recordedName,
  permission: z.string(),
  effect: oneOf(EFFECTS),
  expiresAt: z.date().nullable(),
  inherit: z.boolean(),
  relation: z.string(),
  collection: z.string(),
  row: z.unknown(),
  paths: z.array(z.string()),
  lookedUp: exactObject({ collection: z.string(), id: z.unknown(), paths: z.array(z.string()) }).optional(),
  when: z.string().optional(),
  by: z.string(),
  actor: z.string().optional(),
  at: z.date(),
  reason: z.string().nullable(),
});
