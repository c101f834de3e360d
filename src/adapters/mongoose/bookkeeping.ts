import { type Document, isList, isPlainObject } from '../../core/values/bson.js';
import { overlaps, valueAt } from '../../core/values/paths.js';
import type { AnyModel } from './types.js';

interface Timestamps {
  readonly createdAt?: string | null;
  readonly updatedAt?: string | null;
}

/** A new document, or an update or replacement. */
type Change = { readonly inserted: Document } | { readonly update: Document | readonly Document[] };

/** Whether Mongoose would write this by itself. */
type IsOwn = (operator: string, value: unknown) => boolean;

const timestampsOf = ({ schema }: AnyModel): Timestamps =>
  (schema as { $timestamps?: Timestamps }).$timestamps ?? {};

export const isBookkeeping = (model: AnyModel, path: string): boolean =>
  path === model.schema.options.versionKey || Object.values(timestampsOf(model)).includes(path);

/** The time that the schema's timestamps would take. */
export function clockOf({ schema, base }: AnyModel): unknown {
  const { timestamps } = schema.options;
  return typeof timestamps === 'object' && timestamps.currentTime ? timestamps.currentTime() : base.now();
}

/** Mongoose hands on some documents as its own objects. */
const stored = (value: unknown): Document =>
  ((value as { toBSON?: () => unknown } | null)?.toBSON?.() ?? value ?? {}) as Document;

/** What a call of the driver's method writes. */
export function changesIn(method: string, [first, second]: readonly unknown[]): Change[] {
  if (method.startsWith('insert')) return [first].flat().map((each) => ({ inserted: stored(each) }));
  if (/update|replace/i.test(method)) return second ? [{ update: stored(second) }] : [];
  if (method !== 'bulkWrite') return [];
  return (first as Record<string, Document>[])
    .flatMap((operation) => Object.entries(operation))
    .flatMap(([name, { document, update, replacement }]) =>
      changesIn(name, [document, update ?? replacement]),
    );
}

function writesOnlyOwn(change: Change, path: string, isOwn: IsOwn): boolean {
  if ('inserted' in change) {
    const value = valueAt(change.inserted, path);
    return value === undefined || isOwn('$setOnInsert', value);
  }
  const { update } = change;
  if (isList(update)) return isOwn('$set', (update.at(-1)?.$set as Document | undefined)?.[path]);
  if (!Object.keys(update).some((key) => key.startsWith('$'))) return isOwn('$set', valueAt(update, path));
  return Object.entries(update).every(
    ([operator, fields]) =>
      isPlainObject(fields) &&
      Object.entries(fields).every(([key, value]) => {
        if (operator === '$rename' && overlaps(String(value), path)) return false;
        return !overlaps(key, path) || (key === path && isOwn(operator, value));
      }),
  );
}

/**
 * The timestamps and the version key, where these changes give them only what Mongoose does by itself: a time
 * between `since` and now, or the next version. Any other value is the caller's, and is judged as such.
 */
export function bookkeepingIn(model: AnyModel, since: unknown, changes: readonly Change[]): string[] {
  if (changes.length === 0) return [];
  const { createdAt, updatedAt } = timestampsOf(model);
  const { versionKey } = model.schema.options;
  const isNow = (path: string, value: unknown): boolean => {
    const type = model.schema.path(path);
    const [from, to] = [since, clockOf(model)].map((time) => (type?.cast(time) ?? time) as number);
    return typeof value === typeof to && from! <= (value as number) && (value as number) <= to!;
  };
  const own: [path: unknown, isOwn: IsOwn][] = [
    [createdAt, (operator, value) => operator === '$setOnInsert' && isNow(createdAt!, value)],
    [
      updatedAt,
      (operator, value) =>
        operator === '$currentDate' ? value === true : /^\$set/.test(operator) && isNow(updatedAt!, value),
    ],
    [
      versionKey,
      (operator, value) => (operator === '$inc' ? value === 1 : operator === '$setOnInsert' && value === 0),
    ],
  ];
  return own.flatMap(([path, isOwn]) =>
    typeof path === 'string' && changes.every((change) => writesOnlyOwn(change, path, isOwn)) ? [path] : [],
  );
}
