// A change that cannot alter anyone's access is one command, narrowed to the documents that the caller may change.
import { PERMISSIONS } from '../../../core/collections.js';
import { overLimit } from '../../../core/errors.js';
import { and, type Condition, not, toFilter } from '../../../core/filter/logic.js';
import { unique } from '../../../core/group.js';
import { pathsReadIn } from '../../../core/model/model.js';
import { valuesRequiredAt } from '../../../core/query/filter.js';
import type { Document } from '../../../core/values/bson.js';
import { keyOf } from '../../../core/values/compare.js';
import { withValueAt } from '../../../core/values/paths.js';
import { refOfStoredId } from '../../../core/values/refs.js';
import { inClasses, OWN_CLASSES } from '../../../store/bson-classes.js';
import type { ShardKey } from '../../../store/store.js';
import { refsOfType, spelledAs } from '../../reads/load/entries.js';
import type { Facts } from '../../reads/load/facts.js';
import type { Call } from '../handle.js';
import { isCollated } from '../options.js';
import { accessFor, byIds, idsMatching, narrowed, reachOf } from '../reach/narrow.js';
import { type Change, wantedBy } from './operation.js';
import { matchedIn, resultOf, send, viewOf } from './send.js';
import { onShardOf, targetable } from './shard-filters.js';

/** A standalone has no transaction to turn to when the document changes between the check and the command. */
const STANDALONE_RETRIES = 3;

/** A hash of the fields of a document that decide access to it. */
interface Pin {
  readonly condition: Condition;
  readonly key: string;
  /** Its shard key. With the hash in a filter, MongoDB 7 no longer finds a document by `_id` alone. */
  readonly shard?: Document;
}

async function pinOf({ handle, channel }: Call, id: unknown, key: ShardKey): Promise<Pin> {
  const roots = unique(pathsReadIn(handle.model, handle.name).map((path) => path.split('.')[0]!)).filter(
    (root) => root !== '_id',
  );
  if (roots.length === 0) return { condition: true, key: '' };
  const hash = {
    $toHashedIndexKey: Object.fromEntries(roots.map((root, index) => [`f${index}`, `$${root}`])),
  };
  const options = {
    projection: { hash, ...(key.length > 0 && { shard: key.map((field) => `$${field}`) }) },
    promoteLongs: false,
    useBigInt64: false,
    readConcern: { level: 'local' },
  };
  const found = await channel.send<Document | null>('findOne', [{ _id: { $eq: id } }], options);
  if (!found) return { condition: false, key: '' };
  const values = inClasses(OWN_CLASSES, (found.shard ?? []) as unknown[]);
  return {
    condition: { $expr: { $eq: [hash, found.hash] } },
    key: keyOf([found.hash, values]),
    shard: key.reduce<Document>((shard, field, index) => withValueAt(shard, field, values[index]), {}),
  };
}

/** Nothing, if it turns out that the change must be judged. */
export async function plainWrite(
  call: Call,
  change: Change,
  retries = call.handle.engine.store.isStandalone ? STANDALONE_RETRIES : 0,
): Promise<{ result: unknown } | undefined> {
  const { handle, memory } = call;
  const { filter, options, kind, returns, paths } = change;
  const named = isCollated(options) ? undefined : valuesRequiredAt(filter, '_id');
  const id = named?.length === 1 ? named[0] : undefined;
  // A check and a command are two steps. The pin holds the command to the document as it was before the check, so a
  // revocation in that document cannot come between them. A list's filter and a transaction do that by themselves.
  const isPinned = id !== undefined && !memory && handle.types.length > 0;
  const key = change.isMany ? [] : await handle.engine.store.shardKeyOf(handle.name);
  const pin = isPinned ? await pinOf(call, id, key) : undefined;
  const facts = await call.facts();
  const accessAs = async (isJudged: boolean): Promise<Condition> => {
    const reach = await reachOf(call, wantedBy(handle, change, { isJudged }));
    if (pin || memory || handle.types.length === 0) return accessFor(reach, facts, filter, options);
    // A filter alone would match the holders of a shared id.
    const mayShare = named && handle.types.some(({ uniqueIds }) => uniqueIds);
    const entities = mayShare && (await reach.among(facts, filter));
    return and(await reach.condition(facts), !entities || byIds(entities));
  };
  let access = await accessAs(false);

  // A document that was chosen by another permission, and that the caller may not change, is refused and not passed over.
  const chosen = handle.choice.permissions?.length ? await accessAs(true) : access;
  if (chosen !== access && keyOf(chosen) !== keyOf(access))
    if ((await idsMatching(call, and(chosen, not(access)), filter, options, 1)).length > 0) return undefined;
  if (kind === 'delete') {
    const ungranted = await withoutGrants(call, facts, change, access, id);
    if (ungranted === undefined) return undefined;
    access = ungranted;
  }

  const earlyView = returns && kind === 'delete' ? await viewOf(call, facts, id) : undefined;
  const aimed = pin?.shard && key.length > 0 ? toFilter(onShardOf(key, pin.shard, filter)) : filter;
  const reached = targetable(and(access, pin?.condition ?? true), key, aimed);
  const outcome = await send(call, change, narrowed(reached, aimed, options, paths.isPositional));
  if (pin && access !== false && matchedIn(outcome) === 0 && (await pinOf(call, id, key)).key !== pin.key)
    return retries > 0 ? plainWrite(call, change, retries - 1) : undefined;
  const view =
    earlyView ??
    (outcome.value && kind !== 'delete' ? await viewOf(call, facts, outcome.value._id) : undefined);
  return { result: resultOf(change, outcome, view) };
}

/** The documents to delete, unless one has a stored grant, which its deletion would have to revoke. */
export async function withoutGrants(
  call: Call,
  facts: Facts,
  change: Change,
  access: Condition,
  id: unknown,
): Promise<Condition | undefined> {
  const { model, types } = call.handle;
  const { reader, limits } = facts;
  const isGranted = async (resourceId: Document): Promise<boolean> =>
    (await reader.find(PERMISSIONS, { resourceId }, { fields: [], limit: 1 })).length > 0;
  const isAnyGranted = (ids: readonly unknown[]): Promise<boolean> =>
    isGranted(
      spelledAs(
        model,
        ids.flatMap((each) => types.flatMap((type) => refOfStoredId(type, each) ?? [])),
      ),
    );
  if (id !== undefined) return access !== false && (await isAnyGranted([id])) ? undefined : access;
  if (change.returns) return undefined;
  if (!(await Promise.all(types.map((type) => isGranted(refsOfType(type))))).includes(true)) return access;
  if (!change.isMany) return undefined;
  const limit = limits.expansionIds;
  const ids = await idsMatching(call, access, change.filter, change.options, limit + 1);
  if (ids.length > limit)
    throw overLimit(`One call deletes at most ${limit} documents of a type that has stored grants.`);
  return (await isAnyGranted(ids)) ? undefined : and(access, byIds(ids));
}
