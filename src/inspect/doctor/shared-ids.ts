import { quote } from '../../core/errors.js';
import { collectionsOf, type Model, typesIn } from '../../core/model/model.js';
import { keyOf } from '../../core/values/compare.js';
import { shardedBy } from '../../store/shard-key.js';
import type { Store } from '../../store/store.js';
import { type Report, Tally } from './finding.js';

/** Checks the claim `uniqueIds`, and the rows of relations. A scan is in `_id` order, so it holds one id at a time. */
export async function examineSharedIds(model: Model, store: Store, report: Report): Promise<void> {
  for (const collection of collectionsOf(model)) {
    const key = await store.shardKeyOf(collection);
    if (key.length === 0) continue;
    const tally = new Tally();
    let [last, holders]: [string | undefined, number] = [undefined, 0];
    for await (const { _id } of store.scan(collection, [])) {
      const id = keyOf(_id);
      [last, holders] = [id, id === last ? holders + 1 : 1];
      if (holders === 2) tally.add(() => quote(_id));
    }
    if (tally.count === 0) continue;
    const effect =
      typesIn(model, collection).length > 0
        ? '"uniqueIds" does not hold. Such an id names no entity, though a filter can match its documents.'
        : 'Such rows count, but Treegate refuses to change them, or to choose them by id.';
    report(
      'shared-id',
      collection,
      `${shardedBy(collection, key)}, and several documents hold each of ${tally.describe('id')}. ${effect} Give all but one a new _id.`,
    );
  }
}
