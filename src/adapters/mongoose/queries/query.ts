import { badInput, quote } from '../../../core/errors.js';
import { unique } from '../../../core/group.js';
import { type Document, isPlainObject } from '../../../core/values/bson.js';
import { Access } from '../access.js';
import { refuseEstimate } from '../shadow.js';
import type { AnyModel, AnyQuery } from '../types.js';
import { wrap } from '../wrap.js';
import { isHookedWrite, narrowForHooks } from './hooks.js';
import { andOf, marksIn } from './marks.js';

const bound = new WeakMap<AnyQuery, Access[]>();

/**
 * Keeps the marks in the query's `$and` for good. `setQuery`, `where` and hooks can all replace that list, so they
 * are put back whenever the filter is read.
 */
export function bindQuery<Bound extends AnyQuery>(query: Bound, marks: Access[]): Bound {
  if (marks.length === 0) return query;
  const earlier = bound.get(query);
  bound.set(query, unique([...(earlier ?? []), ...marks]));
  if (earlier) return query;

  let conditions: Document;
  const set = (filter: unknown): void => {
    if (!isPlainObject(filter)) throw badInput(`accessibleBy needs a filter object, not ${quote(filter)}.`);
    // A copy, since the application may use its object for other callers' queries too.
    conditions = { ...filter };
  };
  const get = (): Document => {
    const missing = bound.get(query)!.filter((mark) => !andOf(conditions).includes(mark));
    if (missing.length > 0) conditions.$and = [...andOf(conditions), ...missing];
    return conditions;
  };
  set(query.getFilter());
  return Object.defineProperty(query, '_conditions', { get, set, enumerable: true });
}

const bindCopy = (query: AnyQuery): AnyQuery => bindQuery(query, marksIn(query.getFilter()));

/** Binds a query as soon as a mark comes into it, before anything can take the mark out again. */
export function bindCopiedQueries(prototype: object): void {
  // A query's constructor calls `collection` once it has the filter of a `toConstructor`.
  for (const name of ['merge', 'and', 'setQuery', 'collection']) {
    wrap(prototype, name, (query: AnyQuery, original, args) => {
      const result = original(...args);
      bindCopy(query);
      return result;
    });
  }
  wrap(prototype, 'clone', (_, clone: () => AnyQuery) => bindCopy(clone()));
  wrap(prototype, 'cursor', (query: AnyQuery, cursor, args) => (bindCopy(query), cursor(...args)));
  wrap(prototype, 'exec', (query: AnyQuery, exec, args) => {
    const marks = bound.get(bindCopy(query));
    if (!marks) return exec(...args);
    if (typeof args[0] === 'string') query.op = args[0];
    if (query.op === 'estimatedDocumentCount')
      return refuseEstimate(marks[0]!, query.model as AnyModel).then(() => exec(...args));
    if (!isHookedWrite(query)) return exec(...args);
    return narrowForHooks(query, marks).then((more) => (bindQuery(query, more), exec(...args)));
  });
  // Options are all that `populate` hands on to its queries.
  wrap(prototype, 'setOptions', (query: AnyQuery, setOptions, args: [options?: Document, ...unknown[]]) => {
    if (!(args[0]?.accessibleBy instanceof Access)) return setOptions(...args);
    const [{ accessibleBy, ...options } = {}, ...others] = args;
    bindQuery(query, [accessibleBy]);
    // A hook's populate that was put off would run on lean copies, which have no origin.
    if (options.lean && options.clone) delete options._deferPopulate;
    return setOptions(options, ...others);
  });
}
