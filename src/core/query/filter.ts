// What an application's filter, sort or projection does with a document.
import { badInput, quote } from '../errors.js';
import { and, type Condition, toFilter } from '../filter/logic.js';
import { conjunctsOf, JOINS } from '../filter/parts.js';
import { bsonType, type Document, type Filter, isList, isPlainObject } from '../values/bson.js';
import { isWithin } from '../values/paths.js';
import { mayFail, pathsInExpression, refuseScript, SEARCHED, WHOLE } from './expression.js';

const READ_NOTHING = ['$comment', '$sampleRate', '$alwaysTrue', '$alwaysFalse'];
/** The keys of a DBRef are fields, though they look like operators. */
const DBREF_KEYS = ['$ref', '$id', '$db'];

const isOperator = (key: string): boolean => key.startsWith('$') && !DBREF_KEYS.includes(key);

function branchesOf(join: string, value: unknown): Filter[] {
  if (isList(value) && value.length > 0 && value.every(isPlainObject)) return [...value];
  throw badInput(`${join} takes a list of one or more filters, not ${quote(value)}.`);
}

/** The paths that a filter tests. It refuses a malformed one, and an operator that it does not know. */
export function pathsInFilter(filter: unknown): string[] {
  if (!isPlainObject(filter)) throw badInput(`Expected a filter object, not ${quote(filter)}.`);
  return Object.entries(filter).flatMap(([key, test]) => {
    if (!isOperator(key)) return pathsInTest(key, test);
    refuseScript(key);
    if (JOINS.includes(key)) return branchesOf(key, test).flatMap(pathsInFilter);
    if (key === '$expr') return pathsInExpression(test);
    if (key === '$text') return SEARCHED;
    if (key === '$jsonSchema') return WHOLE;
    if (READ_NOTHING.includes(key)) return [];
    throw badInput(`A filter on a guarded collection cannot have the operator ${quote(key)}.`);
  });
}

export function pathsInTest(path: string, test: unknown): string[] {
  const { $elemMatch, ...others } = isPlainObject(test) ? test : { $elemMatch: undefined };
  if (!isPlainObject($elemMatch) || Object.keys(others).length > 0) return [path];
  if (Object.keys($elemMatch).some((key) => isOperator(key) && !JOINS.includes(key))) return [path];
  const inner = pathsInFilter($elemMatch);
  return inner.length === 0 || inner.includes(WHOLE) ? [path] : inner.map((each) => `${path}.${each}`);
}

const isFallible = (filter: Filter): boolean =>
  Object.entries(filter).some(([key, test]) =>
    JOINS.includes(key) ? (test as Filter[]).some(isFallible) : key === '$expr' && mayFail(test),
  );

/**
 * MongoDB tests the parts of a filter in any order, so one that can fail must not stand beside the access filter.
 * `fallible` is `true` if there is none. The filter must have passed `pathsInFilter`.
 */
export function splitByRisk(filter: Filter): { safe: Condition; fallible: Condition } {
  if (!isFallible(filter)) return { safe: filter, fallible: true };
  const parts = conjunctsOf(filter);
  return {
    safe: and(...parts.filter((part) => !isFallible(part))),
    fallible: and(...parts.filter(isFallible)),
  };
}

/** No optimization moves a `$match` before a `$limit`, so what follows this sees only what passed before it. */
export const BARRIER = { $limit: Number.MAX_SAFE_INTEGER };

/** The stages that give the documents which pass both, and test no others for what may fail. */
export function matchStages(access: Condition, filter: Filter): Document[] {
  const { safe, fallible } = splitByRisk(filter);
  return [
    { $match: toFilter(and(access, safe)) },
    ...(fallible === true ? [] : [BARRIER, { $match: fallible }]),
  ];
}

/** Values of which the path must hold one, if the filter says so plainly. */
export function valuesRequiredAt(filter: Filter, path: string): unknown[] | undefined {
  const isPlainValue = (value: unknown): boolean =>
    !['object', 'array', 'regex', 'null'].includes(bsonType(value));
  for (const { [path]: test } of conjunctsOf(filter)) {
    const values = !isPlainObject(test) ? [test] : '$eq' in test ? [test.$eq] : test.$in;
    if (isList(values) && values.every(isPlainValue)) return [...values];
  }
  return undefined;
}

/** The driver takes a sort in many forms. Every name in it counts, since one too many does no harm. */
export function pathsInSort(sort: unknown): string[] {
  if (typeof sort === 'string') return [sort];
  if (isList(sort)) return sort.flatMap(pathsInSort);
  if (!isPlainObject(sort)) return [];
  return '$meta' in sort
    ? pathsInExpression(sort)
    : Object.entries(sort).flatMap(([key, direction]) => [key, ...pathsInSort(direction)]);
}

/** The paths that a `find` projection tests or copies. To include a path is neither. */
export function pathsInProjection(projection: Document, above = ''): string[] {
  return Object.entries(projection).flatMap(([key, value]) => {
    const path = above + key;
    if (['number', 'bool'].includes(bsonType(value))) return [];
    // With another's `_id`, a document would be shown with that one's rights.
    if (isWithin(path, '_id')) return [WHOLE, ...pathsInExpression(value)];
    if (!isPlainObject(value)) return pathsInExpression(value);
    if ('$elemMatch' in value) return pathsInTest(path, value);
    return Object.keys(value).some(isOperator)
      ? pathsInExpression(value)
      : pathsInProjection(value, `${path}.`);
  });
}
