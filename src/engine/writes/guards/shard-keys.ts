// In a collection with a shard key, MongoDB neither asks a new document for that key nor keeps its id unique.
import { badInput } from '../../../core/errors.js';
import { append, groupBy } from '../../../core/group.js';
import { typesIn } from '../../../core/model/model.js';
import { type Document, isList } from '../../../core/values/bson.js';
import { keyOf } from '../../../core/values/compare.js';
import { valueAt } from '../../../core/values/paths.js';
import { findHolders, findSoleHolders, haveSameKey, idTaken, shardedBy } from '../../../store/shard-key.js';
import type { Reader, ShardKey } from '../../../store/store.js';
import type { Draft } from '../draft.js';

/** `cure` says how to give a field. */
export function requireShardKey(
  collection: string,
  key: ShardKey,
  document: Document,
  cure: (field: string) => string = () => 'Set it.',
): void {
  const field = key.find((each) => valueAt(document, each) === undefined || isList(valueAt(document, each)));
  if (field)
    throw badInput(
      `${shardedBy(collection, key)}, so a new document needs one value in "${field}". ${cure(field)}`,
    );
}

/** A holder with the same key lies on the same shard, where MongoDB refuses the new one in its own words. */
export async function requireFreeIds(
  reader: Reader,
  collection: string,
  key: ShardKey,
  documents: readonly Document[],
): Promise<void> {
  const ids = documents.map(({ _id }) => _id);
  const holders = groupBy(await findHolders(reader, collection, ids, key), ({ _id }) => keyOf(_id));
  for (const document of documents) {
    const id = keyOf(document._id);
    if (holders.get(id)?.some((holder) => !haveSameKey(key, holder, document)))
      throw idTaken(collection, document._id);
    append(holders, id, document);
  }
}

function cureIn({ model }: Draft, collection: string, field: string): string {
  const link = typesIn(model, collection)
    .flatMap(({ links }) => links)
    .find((each) => each.field === field);
  return link ? `Name its ${link.target.name} among the parents.` : 'Pass it in data.';
}

/** Writes are judged one after another, so of two that race for an id the second finds it taken. */
export async function guardShardKeys(draft: Draft): Promise<void> {
  const { before, changes, rejoined, data } = draft;
  const made = changes.filter((change) => !change.before);
  for (const [collection, group] of groupBy(made, (change) => change.collection)) {
    const key = await before.shardKeyOf(collection);
    if (key.length === 0) continue;
    const documents = group.map(({ after }) => after!);
    const cure = data ? undefined : (field: string): string => cureIn(draft, collection, field);
    for (const document of documents) requireShardKey(collection, key, document, cure);
    await requireFreeIds(before.reader, collection, key, documents);
  }
  // The guards tell rows apart by their ids.
  for (const [collection, group] of groupBy(rejoined, (change) => change.collection)) {
    const ids = group.map(({ id }) => id);
    if ((await before.shardKeyOf(collection)).length > 0)
      await findSoleHolders(before.reader, collection, ids);
  }
}
