// Lets MongoDB make a change inside a transaction, and notes each document before and after.
import { BSON } from 'mongodb';
import { badInput, forbidden, overLimit, quote } from '../../../core/errors.js';
import { and, toFilter } from '../../../core/filter/logic.js';
import { MAX_COMPARED_DOCUMENTS } from '../../../core/limits.js';
import { touches } from '../../../core/query/expression.js';
import { splitByRisk } from '../../../core/query/filter.js';
import { type Document, type Filter } from '../../../core/values/bson.js';
import { keyOf } from '../../../core/values/compare.js';
import { changesAt } from '../../../core/values/difference.js';
import { isInArray, overlaps, valueAt, withValueAt } from '../../../core/values/paths.js';
import { EXACT_TYPES, inClasses, OWN_CLASSES } from '../../../store/bson-classes.js';
import { codeOf, NO_SHARD_KEY, translate } from '../../../store/mongo/errors.js';
import { findHolders, findSoleHolders, idTaken, shardedBy } from '../../../store/shard-key.js';
import type { Facts } from '../../reads/load/facts.js';
import type { DocumentChange } from '../../writes/document-change.js';
import type { Call, Handle } from '../handle.js';
import { accessFor, byIds, idsMatching, narrowed, NO_DOCUMENT, reachOf } from '../reach/narrow.js';
import { hiddenPathsOf } from '../reads/hidden-fields.js';
import { tenantToSet } from './fill-tenants.js';
import { type Change, fieldsJudged, type Insertion, wantedBy } from './operation.js';
import { resultOf, send, viewOf } from './send.js';
import { onShardOf, targetable } from './shard-filters.js';
import { requireBlindWrites } from './stage.js';

export interface Applied {
  readonly result: unknown;
  /** One for each document that was matched or made, even if it stayed as it was. */
  readonly changes: readonly DocumentChange[];
  /** The command's own filter. */
  readonly filter: Filter;
}

/** Each document as it would be read back. */
export function changesOfInsertion({ name: collection }: Handle, { documents }: Insertion): DocumentChange[] {
  return documents.map((document) => {
    try {
      const after = BSON.deserialize(BSON.serialize(document));
      return { collection, id: after._id as unknown, after };
    } catch (error) {
      const { code } = translate(error);
      throw code === 'LIMIT_EXCEEDED'
        ? translate(error)
        : badInput(`The document cannot be stored: ${(error as Error).message}`);
    }
  });
}

/** `facts` are those of the state before. */
export async function apply(call: Call, facts: Facts, given: Change): Promise<Applied> {
  const { handle, channel } = call;
  const { filter, options, isMany, kind, paths } = given;
  const reach = await reachOf(call, wantedBy(handle, given, { isJudged: true }));
  const access = await accessFor(reach, facts, filter, options);
  const ids = await idsMatching(call, access, filter, options, isMany ? MAX_COMPARED_DOCUMENTS + 1 : 1);
  if (ids.length > MAX_COMPARED_DOCUMENTS)
    throw overLimit(`A write that can change access may match at most ${MAX_COMPARED_DOCUMENTS} documents.`);
  const key = await facts.shardKeyOf(handle.name);
  // From here on documents go by their ids, so none may be shared.
  const holders = key.length > 0 ? await findSoleHolders(channel.reader, handle.name, ids, key) : [];
  const fields = fieldsJudged(handle, given);
  const read = async (wanted: readonly unknown[], only?: string[]): Promise<Map<string, Document>> => {
    const found =
      wanted.length > 0
        ? await channel.reader.find(handle.name, toFilter(byIds(wanted)), { fields: only })
        : [];
    return new Map(found.map((document) => [keyOf(document._id), document]));
  };
  const befores = await read(ids, fields);
  const hidden = await hiddenPathsOf(handle, facts, ids);
  const showsBefore = given.returns && (kind === 'delete' || options.returnDocument !== 'after');
  const earlyView = showsBefore && ids.length > 0 ? await viewOf(call, facts, ids[0]) : undefined;

  const { sort, hint, ...rest } = options;
  const { change, overwritten } =
    kind === 'replace' && hidden[0]?.length
      ? await keepingHidden(call, given, ids[0], hidden[0])
      : { change: given, overwritten: paths.overwritten };
  const blind = ids.filter((_, index) => hidden[index]!.some((path) => touches(overwritten, path)));
  await requireBlindWrites(
    call,
    facts,
    blind.map((id) => befores.get(keyOf(id))).filter((document) => document !== undefined),
    overwritten,
  );
  // The filter stays, since `$` and an upsert's new document come from it.
  const { safe } = splitByRisk(filter);
  const sent =
    ids.length === 0 && options.upsert
      ? toFilter(and(NO_DOCUMENT, filter))
      : holders.length === 1
        ? narrowed(byIds(ids), onShardOf(key, holders[0]!, !paths.isPositional || safe), options)
        : narrowed(targetable(byIds(ids), isMany ? [] : key, filter), safe, options);
  const outcome = await send(
    call,
    { ...change, options: { ...rest, upsert: ids.length === 0 ? rest.upsert : undefined } },
    sent,
  ).catch((error: Error) => {
    const lacksKey = ids.length === 0 && options.upsert && codeOf(error.cause ?? error) === NO_SHARD_KEY;
    throw lacksKey
      ? badInput(`${shardedBy(handle.name, key)}, so an upsert must name that in its filter.`)
      : error;
  });

  const upserted = outcome.upsertedCount === 1 ? outcome.upsertedId : outcome.lastErrorObject?.upserted;
  const isUpserted = ids.length === 0 && options.upsert === true;
  const written = isUpserted ? [inClasses(OWN_CLASSES, upserted ?? null)] : ids;
  const [holder, earlier] =
    isUpserted && key.length > 0 ? await findHolders(channel.reader, handle.name, written, key) : [];
  if (earlier) throw idTaken(handle.name, written[0]);
  const afters =
    kind === 'delete' ? new Map<string, Document>() : await read(written, isUpserted ? undefined : fields);
  const made = isUpserted ? afters.get(keyOf(written[0])) : undefined;
  const tenant = made && (await tenantToSet(call, facts, made));
  if (tenant) {
    const { value } = await send(
      call,
      settingOf(given, tenant),
      toFilter(and(byIds(written), !holder || onShardOf(key, holder))),
    );
    if (outcome.value) outcome.value = value;
    for (const [id, document] of await read(written)) afters.set(id, document);
  }
  const changes = written.map((id) => {
    const [before, after] = [befores.get(keyOf(id)), afters.get(keyOf(id))];
    // What cannot be compared must not be committed.
    if ((!before && !isUpserted) || (!after && kind !== 'delete'))
      throw badInput(`A document with the _id ${quote(id)} cannot be judged.`);
    return {
      collection: handle.name,
      id: (before ?? after)!._id,
      before,
      after,
      overwritten,
      pulled: paths.pulled,
    };
  });

  // Whether a hidden field changed would tell what it held.
  const unchanged = blind.map(keyOf).filter((id) => keyOf(befores.get(id)) === keyOf(afters.get(id)));
  if (outcome.modifiedCount !== undefined)
    outcome.modifiedCount = Math.min(ids.length, outcome.modifiedCount + unchanged.length);
  const view = showsBefore || !outcome.value ? earlyView : await viewOf(call, await call.facts(), written[0]);
  return { result: resultOf(given, outcome, view), changes, filter: sent };
}

const CHOOSING_OPTIONS = ['upsert', 'arrayFilters', 'sort', 'hint', 'collation'];

/** Sets more fields in the document that an upsert made, and gives it back in the form that the upsert asked for. */
function settingOf(upsert: Change, $set: Document): Change {
  const options = {
    ...Object.fromEntries(
      Object.entries(upsert.options).filter(([name]) => !CHOOSING_OPTIONS.includes(name)),
    ),
    returnDocument: 'after',
  };
  return { ...upsert, method: 'findOneAndUpdate', returns: true, args: [{ $set }], options };
}

/** A replacement is made from what its writer could read, so the fields that they could not are carried over. */
async function keepingHidden(
  { channel }: Call,
  change: Change,
  id: unknown,
  hidden: readonly string[],
): Promise<{ change: Change; overwritten: string[] }> {
  const found = await channel.send<Document>('findOne', [{ _id: { $eq: id } }], {
    ...EXACT_TYPES,
    useBigInt64: false,
  });
  const stored = inClasses(OWN_CLASSES, found);
  const replacement = change.args[0] as Document;
  const overwritten = hidden.filter((path) => changesAt(path, {}, replacement).length > 0);
  let kept = replacement;
  for (const path of hidden.filter((each) => !overwritten.some((other) => overlaps(each, other)))) {
    if (isInArray(stored, path) || isInArray(replacement, path))
      throw forbidden(`A replacement would erase ${quote(path)}, which you may not read. Use an update.`);
    // It refuses a path that cannot be written even where there is nothing to keep, so that a refusal does not tell.
    const withValue = withValueAt(kept, path, valueAt(stored, path) ?? null);
    if (valueAt(stored, path) !== undefined) kept = withValue;
  }
  return { change: { ...change, args: [kept] }, overwritten };
}
