import { types } from 'node:util';
import { badInput, overLimit } from '../../core/errors.js';
import { bsonTag, type Document, isList } from '../../core/values/bson.js';
import { fieldsOf } from '../../core/values/contents.js';

/** MongoDB takes no deeper command. */
const MAX_DEPTH = 200;

/**
 * A copy that holds what the driver would send, in plain objects and lists. The driver also takes maps, instances
 * of classes and objects with `toBSON`, which could hide an operator, or change after they were looked at.
 */
export function asSent(given: unknown, ignoresUndefined: boolean, depth = 0): unknown {
  if (depth > MAX_DEPTH)
    throw overLimit(`A filter, update or document is nested more than ${MAX_DEPTH} deep.`);
  const copy = (inner: unknown): unknown => asSent(inner, ignoresUndefined, depth + 1);
  const source = given as { toBSON?: unknown } | null | undefined;
  const value: unknown = typeof source?.toBSON === 'function' ? (source.toBSON as () => unknown)() : given;
  if (value === undefined || value === null) return null;
  if (typeof value === 'function' || typeof value === 'symbol')
    throw badInput('A filter, update or document cannot hold a function or a symbol.');
  if (typeof value !== 'object' || types.isUint8Array(value)) return value;
  if (types.isDate(value)) return new Date(value.getTime());
  if (types.isRegExp(value)) return new RegExp(value.source, value.flags);
  if (isList(value)) return Array.from(value, copy);
  const tag = bsonTag(value);
  if (tag !== undefined && tag !== 'DBRef') return value;
  const entries = types.isMap(value) ? [...value] : Object.entries(fieldsOf(value) ?? (value as Document));
  // The driver leaves out functions. Its own encoder decides by a `_bsontype` what an object is.
  const sent = entries.filter(
    ([, inner]) => typeof inner !== 'function' && !(ignoresUndefined && inner === undefined),
  );
  if (sent.some(([key]) => key === '_bsontype')) throw badInput('A key cannot be named "_bsontype".');
  return Object.fromEntries(sent.map(([key, inner]) => [String(key), copy(inner)]));
}
