// Stored values as JSON, and back. Extended JSON would lose a date that is out of range, and give numbers another class.
import { BSON } from 'mongodb';
import { THROUGH_LIST, type Values } from '../../../core/conditions/values.js';
import { isList, isPlainObject } from '../../../core/values/bson.js';

export type Packed =
  | string
  | number
  | boolean
  | null
  | ['list', Packed[]]
  | ['object', PackedFields]
  | ['date', string]
  | ['bson', string]
  | ['through'];

export type PackedFields = [key: string, value: Packed][];

export const packFields = (fields: Iterable<readonly [string, unknown]> = []): PackedFields =>
  [...fields].map(([key, value]) => [key, pack(value)]);

export const unpackFields = (fields: PackedFields): Values =>
  new Map(fields.map(([key, value]) => [key, unpack(value)]));

export function pack(value: unknown): Packed {
  if (value === null || value === undefined) return null;
  if (typeof value === 'string' || typeof value === 'boolean') return value;
  if (typeof value === 'number' && Number.isFinite(value)) return value;
  if (value === THROUGH_LIST) return ['through'];
  if (value instanceof Date) return ['date', String(value.getTime())];
  if (isList(value)) return ['list', value.map(pack)];
  if (isPlainObject(value)) return ['object', packFields(Object.entries(value))];
  return ['bson', Buffer.from(BSON.serialize({ value })).toString('base64')];
}

export function unpack(packed: Packed): unknown {
  if (!Array.isArray(packed)) return packed;
  switch (packed[0]) {
    case 'through':
      return THROUGH_LIST;
    case 'date':
      return new Date(Number(packed[1]));
    case 'list':
      return packed[1].map(unpack);
    case 'object':
      return Object.fromEntries(unpackFields(packed[1]));
    case 'bson':
      return BSON.deserialize(Buffer.from(packed[1], 'base64')).value;
  }
}
