// What an application's aggregation expression does with a document.
import { badInput, quote } from '../errors.js';
import { isList, isPlainObject } from '../values/bson.js';
import { overlaps } from '../values/paths.js';

/** In a list of paths: all of the document. */
export const WHOLE = '';
/** In a list of paths: whatever the collection's text and geospatial indexes hold. */
export const SEARCHED = '$index';

const SCRIPTS = ['$where', '$function', '$accumulator'];
/** The others, such as `indexKey`, hold values of fields. */
const SCORES: unknown[] = ['textScore', 'geoNearDistance', 'randVal'];
/** No values make one of these fail. */
const INFALLIBLE = '$eq $ne $gt $gte $lt $lte $cmp $and $or $not $ifNull $cond $type $isArray $rand'.split(
  ' ',
);

export function refuseScript(operator: string): void {
  if (SCRIPTS.includes(operator))
    throw badInput(`${operator} is refused in a guarded collection, since a script can read any field.`);
}

/** `members.0.role` and `members.$[m].role` give `members.role`. */
export const withoutPositions = (path: string): string => path.replace(/\.(\d+|\$(\[[^.]*\])?)(?=\.|$)/g, '');

export const touches = (paths: readonly string[], path: string): boolean =>
  paths.some((each) => each === WHOLE || overlaps(withoutPositions(each), path));

/** The paths that it reads. It refuses what could read others unseen. */
export function pathsInExpression(value: unknown): string[] {
  if (typeof value === 'string') {
    const [, variable, path = WHOLE] = /^\$(?:\$([^.]*)\.?)?([^]+)?$/.exec(value) ?? [];
    if (!value.startsWith('$') || (variable !== undefined && variable !== 'ROOT' && variable !== 'CURRENT'))
      return [];
    return [path];
  }
  if (isList(value)) return value.flatMap(pathsInExpression);
  if (!isPlainObject(value)) return [];
  return Object.entries(value).flatMap(([key, inner]) => {
    refuseScript(key);
    if (key === '$literal' || key === '$const') return [];
    if (key.startsWith('$_') || (key === '$meta' && !SCORES.includes(inner)))
      throw badInput(`${quote({ [key]: inner })} is refused in a guarded collection.`);
    const readsCurrent = key === '$getField' && !(isPlainObject(inner) && 'input' in inner);
    return [...(readsCurrent ? [WHOLE] : []), ...pathsInExpression(inner)];
  });
}

/** Whether some document could make it fail, and so be quoted in an error. */
export function mayFail(value: unknown): boolean {
  if (isList(value)) return value.some(mayFail);
  if (!isPlainObject(value)) return false;
  return Object.entries(value).some(
    ([key, inner]) =>
      key !== '$literal' && ((key.startsWith('$') && !INFALLIBLE.includes(key)) || mayFail(inner)),
  );
}
