// A query's hooks run whether or not it matches, and many pass its filter on: to delete a post's comments, say.
import { forbidden } from '../../../core/errors.js';
import { unique } from '../../../core/group.js';
import { WHOLE, withoutPositions } from '../../../core/query/expression.js';
import { REPLACEMENT } from '../../../core/query/update.js';
import { type Document, isList, isPlainObject } from '../../../core/values/bson.js';
import { refuseWrite } from '../../../engine/data/events.js';
import { Handle } from '../../../engine/data/handle.js';
import { isShadowed } from '../../../engine/data/shadow/collection.js';
import { type Change, type ChangeMethod, wantedBy } from '../../../engine/data/writes/operation.js';
import { requireServerCanDelete } from '../../../engine/data/writes/standalone-deletion.js';
import { refuseIfStandalone } from '../../../store/standalone.js';
import { Access } from '../access.js';
import { isBookkeeping } from '../bookkeeping.js';
import { jointCaller, typesOf } from '../caller.js';
import { nativeOf } from '../collection.js';
import type { AnyModel, AnyQuery } from '../types.js';

const BUILT_IN = Symbol.for('mongoose:built-in-middleware');

const kindOf = ({ op = '' }: AnyQuery): Change['kind'] | undefined =>
  (['delete', 'update', 'replace'] as const).find((kind) => op.toLowerCase().includes(kind));

const lateUpdates = new WeakMap<AnyQuery, unknown>();

/** Mongoose 9 fills a document's `updateOne` in only once its hooks have begun. */
export function noteLateUpdate(query: AnyQuery, _id: unknown, update: unknown): void {
  if ('_id' in query.getFilter()) return;
  query.merge({ _id });
  lateUpdates.set(query, update);
}

const updateOf = (query: AnyQuery): unknown => lateUpdates.get(query) ?? query.getUpdate();

/** Whether this is a write that can match nothing, and has hooks of the application's. */
export function isHookedWrite(query: AnyQuery): boolean {
  const { op = '', _queryMiddleware: hooks } = query;
  const kind = kindOf(query);
  if (!kind || !hooks || query.getOptions().upsert) return false;
  if (kind !== 'delete' && !updateOf(query)) return false;
  return [hooks._pres, hooks._posts].some((byName) => byName.get(op)?.some(({ fn }) => !(BUILT_IN in fn)));
}

/** As far as can be told before casting, which drops what is undefined or not in the schema. */
function pathsWrittenBy(query: AnyQuery): string[] {
  const update = updateOf(query);
  if (isList(update)) return [WHOLE];
  return Object.entries((update ?? {}) as Document)
    .flatMap(([key, value]) => (key.startsWith('$') ? Object.entries(value ?? {}) : [[key, value] as const]))
    .filter(
      ([path, value]) =>
        value !== undefined && query.model.schema.pathType(withoutPositions(path)) !== 'adhocOrUndefined',
    )
    .map(([path]) => path)
    .filter((path) => !isBookkeeping(query.model as AnyModel, path));
}

const hasExpression = (filter: unknown): boolean =>
  isList(filter)
    ? filter.some(hasExpression)
    : isPlainObject(filter) &&
      ('$expr' in filter || [filter.$and, filter.$or, filter.$nor].some(hasExpression));

/** So that an event can name the document. */
function castId(query: AnyQuery, { _id }: Document): Document | undefined {
  try {
    return query.cast(query.model, { _id }) as Document;
  } catch {
    return undefined;
  }
}

/** The ids that pass, as a read with no hooks. */
async function idsOf(query: AnyQuery, filter: Document, marks: Access[], limit: number): Promise<unknown[]> {
  const { session, collation } = query.getOptions();
  const options = { ...(session !== undefined && { session }), ...(collation && { collation }), limit };
  // Mongoose's own `find`, since a plugin's may leave out what the write reaches.
  const { find } = query.model.base.Model as unknown as { find: (...args: unknown[]) => AnyQuery };
  const read = find.call(query.model, { $and: [filter, ...marks] }, '_id', options).lean();
  const rows = (await Object.assign(read, { _queryMiddleware: null })) as Document[];
  return rows.map(({ _id }) => _id);
}

/**
 * Keeps a write's hooks to the documents that its caller may write. With none, they do not run. Returns the marks to
 * add, so that a hook's copy of the filter reaches no further than the write.
 */
export async function narrowForHooks(query: AnyQuery, marks: Access[]): Promise<Access[]> {
  const [model, kind, filter] = [query.model as AnyModel, kindOf(query)!, query.getFilter() as Document];
  const { _id } = filter;
  const listed = isPlainObject(_id) ? _id.$in : _id;
  const isById = listed !== undefined;

  const caller = jointCaller(await Promise.all(marks.map((mark) => mark.caller())));
  if (isShadowed(caller, model.collection.name)) return [];
  const handle = new Handle(caller.engine, caller.subject, await nativeOf(model.collection), {
    terms: caller.terms,
  });
  const paths = { ...REPLACEMENT, written: pathsWrittenBy(query) };
  const wanted = wantedBy(handle, { kind, paths, read: isById ? [] : [WHOLE] }, { isJudged: false });
  // Types that share a collection can need different actions, and only what all of them need is certain.
  const byType = typesOf(caller.engine, model, caller.type).map((type) => wanted.permissionsOn?.(type) ?? []);
  const actions = (byType[0] ?? []).filter((action) => byType.every((each) => each.includes(action)));
  const permissions = unique([...actions, ...wanted.permissions, ...caller.permissions]);
  const writer = new Access(model, kind, () => Promise.resolve({ ...caller, permissions }));
  const internal = new Access(model, kind, () => Promise.resolve({ ...caller, isInternal: true }));

  // A hook may yet rewrite the rest of the filter.
  const asked = isById ? { _id } : filter;
  const refuse = (error: unknown): Promise<never> =>
    refuseWrite(
      handle,
      { operation: query.op!, about: castId(query, asked), options: query.getOptions() },
      error,
    );
  const idsFor = (some: Access[], limit: number): Promise<unknown[]> =>
    idsOf(query, asked, [...some, internal], limit).catch(refuse);
  const ids = await idsFor([...marks, writer], isList(listed) ? listed.length : 1);
  if (ids.length > 0) {
    if (kind === 'delete') {
      // One that can fail needs a transaction, and that cannot be told before casting.
      if (hasExpression(filter)) refuseIfStandalone(handle.engine.store);
      await requireServerCanDelete(handle, query.op as ChangeMethod, isById ? ids : undefined);
    }
    if (isList(listed)) filter._id = isList(_id) ? ids : { ...(_id as Document), $in: ids };
    return !isById && kind === 'delete' ? [writer] : [];
  }
  // A permission that was named chooses the documents, and the write's own right is then an error to lack.
  if (caller.permissions.length > 0 && (await idsFor(marks, 1)).length > 0)
    return refuse(forbidden(`To ${kind} this ${model.modelName} needs ${actions.join(' and ')}.`));
  query._queryMiddleware = null;
  query.and([{ $nor: [{}] }]);
  return [];
}
