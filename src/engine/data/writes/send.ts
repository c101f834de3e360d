// Sends a change, and keeps what the caller may not read out of its result and its error.
import { type Document, type Filter, isPlainObject } from '../../../core/values/bson.js';
import { refOfStoredId } from '../../../core/values/refs.js';
import { codeOf, DUPLICATE_KEY } from '../../../store/mongo/errors.js';
import { readsFields } from '../../reads/checks.js';
import type { Facts } from '../../reads/load/facts.js';
import type { Call, Handle } from '../handle.js';
import { reachOf } from '../reach/narrow.js';
import { hasReadRules, hiddenPathsOf, shown, withId } from '../reads/hidden-fields.js';
import type { Change } from './operation.js';

/** The driver's result, with that of `findOneAnd...` in its long form. */
export interface Outcome {
  matchedCount?: number;
  modifiedCount?: number;
  deletedCount?: number;
  upsertedCount?: number;
  upsertedId?: unknown;
  value?: Document | null;
  lastErrorObject?: { n?: number; upserted?: unknown };
}

export const matchedIn = ({ matchedCount, deletedCount, lastErrorObject }: Outcome): number | undefined =>
  matchedCount ?? deletedCount ?? lastErrorObject?.n;

export const send = (
  { channel }: Call,
  { method, args, returns, options }: Change,
  filter: Filter,
): Promise<Outcome> =>
  channel.send(
    method,
    [filter, ...args],
    returns ? { ...withId(options), includeResultMetadata: true } : options,
  );

/** The paths to leave out of a document that a write returns. Nothing, if the caller may not read it at all. */
export async function viewOf(call: Call, facts: Facts, id: unknown): Promise<string[] | undefined> {
  const { handle } = call;
  const { subject, types } = handle;
  const isReadable =
    types.length === 0
      ? (await (await reachOf(call, { permissions: [], paths: [] })).among(facts, { _id: id }))?.length
      : await facts.resolve(() => {
          const refs = types
            .flatMap((type) => refOfStoredId(type, id) ?? [])
            .filter((ref) => facts.node(ref, 'resource'));
          return refs.length > 0 && refs.every((ref) => readsFields(facts, subject, ref));
        });
  return isReadable ? (await hiddenPathsOf(handle, facts, [id]))[0] : undefined;
}

export function resultOf(change: Change, outcome: Outcome, view: readonly string[] | undefined): unknown {
  const { returns, options } = change;
  change.reached = (matchedIn(outcome) ?? 0) + (outcome.upsertedCount ?? 0);
  if (!returns) return outcome;
  const value = outcome.value && view ? shown(outcome.value, view, options) : null;
  return options.includeResultMetadata ? { ...outcome, value } : value;
}

const QUOTING = ['errmsg', 'errInfo', 'keyValue', 'errorResponse', 'writeErrors', 'result', 'cause'];

/** MongoDB quotes the document that it could not update, or the key that collides. The code and the labels stay. */
export function withoutQuotes(error: unknown, handle: Handle, changes: readonly Change[]): unknown {
  const fault = error as Error & { codeName?: string; keyPattern?: Document };
  if (changes.length === 0 || !/^Mongo(Server|BulkWrite)Error$/.test(fault?.name)) return error;
  const mayBeHidden = ({ read }: Change): boolean => read.every((path) => path === '_id');
  if (!hasReadRules(handle) && (handle.types.length === 0 || !changes.some(mayBeHidden))) return error;
  const isCallers = (path: string): boolean =>
    changes.every(({ kind, args: [update] }) => {
      const values = isPlainObject(update) && (kind === 'replace' ? update : update.$set);
      return path === '_id' || (isPlainObject(values) && Object.hasOwn(values, path));
    });
  const isDuplicate = codeOf(error) === DUPLICATE_KEY;
  if (isDuplicate && fault.keyPattern && Object.keys(fault.keyPattern).every(isCallers)) return error;
  const reason = isDuplicate
    ? 'E11000 duplicate key error'
    : `MongoDB refused the write (${fault.codeName ?? `code ${String(codeOf(error))}`})`;
  for (const key of QUOTING) Reflect.deleteProperty(fault, key);
  fault.message = `${reason}. Its own words are left out, as they may quote what the caller cannot read.`;
  fault.stack = `${fault.name}: ${fault.message}`;
  return error;
}
