import type { Aggregate } from 'mongoose';
import { unique } from '../../../core/group.js';
import { type Document, isPlainObject } from '../../../core/values/bson.js';
import type { Access } from '../access.js';
import { wrap } from '../wrap.js';
import { andOf, filterOf, marksIn, unmarkedStages } from './marks.js';

export type AnyAggregate = Aggregate<unknown> & { _pipeline: Document[] };

const bound = new WeakMap<AnyAggregate, Access[]>();

/** The marks join a first stage that has a filter, since Mongoose and hooks look there for `$geoNear` and `$text`. */
function marked(stages: Document[], marks: Access[]): Document[] {
  const [first, ...others] = stages;
  const filter = (filterOf(first) ?? {}) as Document;
  const joined = { ...filter, $and: [...andOf(filter), ...marks] };
  if (isPlainObject(first?.$geoNear)) return [{ $geoNear: { ...first.$geoNear, query: joined } }, ...others];
  return isPlainObject(first?.$match)
    ? [{ $match: joined }, ...others]
    : [{ $match: { $and: marks } }, ...stages];
}

/** Keeps the marks in the pipeline for good. A hook can remove their stage, so they are put back whenever it is read. */
export function bindAggregate(aggregate: AnyAggregate, marks: Access[]): AnyAggregate {
  if (marks.length === 0) return aggregate;
  const earlier = bound.get(aggregate);
  bound.set(aggregate, unique([...(earlier ?? []), ...marks]));
  if (earlier) return aggregate;

  let stages: Document[];
  const set = (given: Document[]): void => {
    const all = unique([...bound.get(aggregate)!, ...marksIn(given)]);
    stages = marked(unmarkedStages(given, all), all);
  };
  // At the end, and `pipeline()` leaves an empty list as it is, so that a loop which removes every stage ends.
  const get = (): Document[] => {
    const present = marksIn(stages);
    const missing = bound.get(aggregate)!.filter((mark) => !present.includes(mark));
    if (missing.length > 0) stages.push({ $match: { $and: missing } });
    return stages;
  };
  set(aggregate._pipeline);
  return Object.defineProperties(aggregate, {
    _pipeline: { get, set, enumerable: true },
    pipeline: { value: () => (stages.length > 0 ? get() : stages), writable: true, configurable: true },
  });
}

/** Binds an aggregation as soon as a mark comes into it. Its constructor calls `append` too. */
export function bindCopiedAggregates(prototype: object): void {
  wrap(prototype, 'append', (aggregate: AnyAggregate, append, args) => {
    append(...args);
    return bindAggregate(aggregate, marksIn(aggregate._pipeline));
  });
}
