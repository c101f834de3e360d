// When a chunk moves, its old shard keeps the documents for a while, as they were. Such an orphan still matches the
// filter of someone whose access has since been revoked, and three kinds of read do not leave it out.
import type { Collection } from 'mongodb';
import { type Document, isList, isPlainObject } from '../../../core/values/bson.js';

/** `available` is `local` with the orphans, and it may be the cluster's default. */
export function readConcernFor(collection: Collection, { readConcern }: Document): unknown {
  const given: unknown = readConcern ?? collection.readConcern;
  const level = typeof given === 'string' ? given : (given as Document | undefined)?.level;
  return !level || level === 'available' ? { level: 'local' } : given;
}

/** It changes nothing, but the `$group` after it cannot be answered from an index alone, which holds orphans. */
const BEFORE_GROUP = { $set: { _id: '$_id' } };

export const withoutOrphans = (pipeline: readonly Document[]): Document[] =>
  pipeline.flatMap((stage): Document[] => {
    const [name, parts] = Object.entries(stage)[0]!;
    if (name === '$group') return [BEFORE_GROUP, stage];
    if (!isPlainObject(parts)) return [stage];
    const nested =
      name === '$facet' ? Object.keys(parts) : /^\$(lookup|unionWith)$/.test(name) ? ['pipeline'] : [];
    const rewritten = nested.flatMap((key) =>
      isList(parts[key]) ? [[key, withoutOrphans(parts[key] as Document[])] as const] : [],
    );
    return [nested.length === 0 ? stage : { [name]: { ...parts, ...Object.fromEntries(rewritten) } }];
  });

const isPosition = (part: string): boolean => /^\d+$/.test(part);

/** The command `distinct` as an aggregation. It gives one document with the `values`, or none. */
export function distinctPipeline(path: string, filter: Document): Document[] {
  const steps = path.split('.').flatMap((part, index, parts) => {
    const element = /^(0|[1-9]\d{0,8})$/.test(part) ? { $arrayElemAt: ['$value', Number(part)] } : '$$REMOVE';
    const value = { $cond: [{ $isArray: '$value' }, element, `$value.${part}`] };
    // With a bare `$` before it, the path `$ROOT` would be a variable.
    const step = { $replaceWith: { value: index === 0 ? `$$ROOT.${part}` : value } };
    // An array stands for its elements, unless the path goes on with a position in it.
    return isPosition(parts[index + 1] ?? '')
      ? [step]
      : [step, { $unwind: { path: '$value', preserveNullAndEmptyArrays: true } }];
  });
  return [
    { $match: filter },
    ...steps,
    { $group: { _id: null, values: { $addToSet: '$value' } } },
    { $project: { values: { $sortArray: { input: '$values', sortBy: 1 } } } },
  ];
}
