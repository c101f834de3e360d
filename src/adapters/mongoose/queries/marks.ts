import { isRegExp } from 'node:util/types';
import { type Document, isList, isPlainObject } from '../../../core/values/bson.js';
import { Access, LOST } from '../access.js';
import { isCopyInShadow } from '../stray-marks.js';

const LOGICAL = ['$and', '$or', '$nor'];
const HOLDERS = [...LOGICAL, '$match', '$geoNear', 'query'];

export const andOf = ({ $and = [] }: Document): readonly unknown[] => (isList($and) ? $and : [{ $and }]);

/** The filter of a stage that has one. */
export function filterOf(stage: unknown): unknown {
  if (!isPlainObject(stage)) return undefined;
  return isPlainObject(stage.$geoNear) ? stage.$geoNear.query : stage.$match;
}

/** The marks that bind a whole filter, or a whole pipeline. */
export function marksIn(value: unknown): Access[] {
  if (value instanceof Access) return [value];
  if (isList(value)) return value.flatMap((stage) => marksIn(filterOf(stage)));
  return isPlainObject(value) && isList(value.$and) ? value.$and.flatMap(marksIn) : [];
}

/** Without these marks, which bind the whole command and so hold of every document that it reaches. */
export function unmarked(filter: unknown, marks: readonly unknown[]): unknown {
  if (marks.includes(filter)) return {};
  if (!isPlainObject(filter)) return filter;
  const copy = { ...filter };
  for (const key of LOGICAL) {
    const parts = filter[key];
    if (!isList(parts) || parts.length === 0) continue;
    const kept = key === '$and' ? parts.filter((part) => !marks.includes(part)) : parts;
    if (kept.length > 0) copy[key] = kept.map((part) => unmarked(part, marks));
    else delete copy[key];
  }
  return copy;
}

/** A stage that held only marks goes, since the next may have to be first. */
export const unmarkedStages = (stages: readonly Document[], marks: readonly unknown[]): Document[] =>
  stages.flatMap((stage): Document[] => {
    if (!isPlainObject(filterOf(stage))) return [stage];
    const filter = unmarked(filterOf(stage), marks) as Document;
    if (isPlainObject(stage.$geoNear)) return [{ $geoNear: { ...stage.$geoNear, query: filter } }];
    const isSpent = Object.keys(filter).length === 0 && marksIn(stage.$match).length > 0;
    return isSpent ? [] : [{ ...stage, $match: filter }];
  });

/** What copies have left of the marks of shadowed models. */
export function copiesIn(value: unknown): Document[] {
  if (isList(value)) return value.flatMap(copiesIn);
  if (!isPlainObject(value)) return [];
  return isCopyInShadow(value) && Object.keys(value).length === 1
    ? [value]
    : HOLDERS.flatMap((key) => copiesIn(value[key]));
}

export function hasLostMark(value: unknown): boolean {
  if (isList(value)) return value.some(hasLostMark);
  if (isPlainObject(value)) return HOLDERS.some((key) => hasLostMark(value[key]));
  return isRegExp(value) && value.source === LOST.source;
}
