import { unique } from '../../../core/group.js';
import { type Document, type Filter, isList, isPlainObject } from '../../../core/values/bson.js';
import { valuesAt } from '../../../core/values/paths.js';
import { anyWord, lastKey, secretIn, stemOf } from '../../names.js';
import { idKey, spellsId } from './ids.js';

const DEEPEST_PATH = 4;
/** Objects that are used as maps have no end of paths. */
const MOST_FIELDS = 500;
const USABLE_KEY = /^(?!\d+$|__proto__$)[^$.][^.]{0,99}$/;
const ACCESS_MAP = anyWord(`member user collaborator participant admin manager editor viewer
  acl access permission role share shared`);

/** One path in a set of documents. */
export interface Field {
  path: string;
  /** The distinct values there, without null. For a map, its keys. */
  values: unknown[];
  many: boolean;
  /** The arrays of objects that the path passes through. */
  arrays: string[];
  /** It holds an object whose keys may be ids. */
  isMap: boolean;
  /** As a map, some key holds more than true, false or null. */
  hasDetails?: boolean;
}

type Seen = Omit<Field, 'values'> & { values: Map<string, unknown> };

/** What one document holds in a field. */
export function heldBy(document: Document, { path, isMap }: Field): unknown[] {
  const values = valuesAt(document, path).flat();
  return isMap
    ? values.filter(isPlainObject).flatMap((map) => Object.keys(map))
    : values.filter((value) => value !== null && value !== undefined);
}

export const fills = (document: Document, field: Field): boolean => heldBy(document, field).length > 0;

export const countFilled = (documents: readonly Document[], field: Field): number =>
  documents.filter((document) => fills(document, field)).length;

export const anyFillsBoth = (documents: readonly Document[], a: Field, b: Field): boolean =>
  documents.some((document) => fills(document, a) && fills(document, b));

/** The same condition on each field. */
export const whereEach = (fields: readonly Field[], condition: unknown): Filter =>
  Object.fromEntries(fields.map(({ path }) => [path, condition]));

/** The paths that seem to hold passwords, tokens or keys. A flag or a count of that name is none. */
export const secretsAmong = (fields: readonly Field[]): string[] =>
  unique(
    fields
      .filter(
        ({ values }) =>
          values.length === 0 || values.some((value) => !['boolean', 'number'].includes(typeof value)),
      )
      .flatMap(({ path }) => secretIn(path) ?? []),
  );

export function fieldsOf(documents: readonly Document[]): Field[] {
  const seen = new Map<string, Seen>();
  const note = (
    path: string,
    value: unknown,
    many: boolean,
    arrays: string[],
    isMap: boolean,
  ): Seen | undefined => {
    const key = `${isMap} ${path}`;
    if (!seen.has(key) && seen.size < MOST_FIELDS)
      seen.set(key, { path, values: new Map(), many, arrays, isMap });
    const field = seen.get(key);
    if (!field) return undefined;
    field.many ||= many;
    if (arrays.length > field.arrays.length) field.arrays = arrays;
    if (value !== null) field.values.set(idKey(value), value);
    return field;
  };
  const visit = (value: unknown, keys: string[], many: boolean, arrays: string[]): void => {
    const path = keys.join('.');
    if (isList(value)) {
      for (const element of value.filter((each) => !isList(each)))
        visit(element, keys, true, isPlainObject(element) ? [...arrays, path] : arrays);
    } else if (!isPlainObject(value)) note(path, value, many, arrays, false);
    else if (keys.length < DEEPEST_PATH) {
      for (const [key, inner] of Object.entries(value)) {
        if (keys.length > 0 && (spellsId(key) || ACCESS_MAP.test(stemOf(lastKey(path))))) {
          const map = note(path, key, true, arrays, true);
          if (map && inner !== null && typeof inner !== 'boolean') map.hasDetails = true;
        }
        if (USABLE_KEY.test(key) && !spellsId(key)) visit(inner, [...keys, key], arrays.length > 0, arrays);
      }
    }
  };
  for (const document of documents) visit(document, [], false, []);
  seen.delete('false _id');
  return [...seen.values()].map((field) => ({ ...field, values: [...field.values.values()] }));
}
