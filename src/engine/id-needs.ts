// The collections in which the model takes an `_id` to name one document, with no claim that it does.
import { META } from '../core/collections.js';
import { hasLookup, looksUpById, type Model, NO_COLLECTION, typesIn } from '../core/model/model.js';
import type { IdNeeds } from '../store/store.js';

export function idNeedsOf(model: Model): IdNeeds {
  const needs = new Map([[META, 'Leave it unsharded, or shard it by _id.']]);
  for (const { name, collection, uniqueIds } of model.types.values())
    if (collection !== NO_COLLECTION && !uniqueIds)
      needs.set(
        collection,
        `If your application never repeats one, add "uniqueIds: true" to the type "${name}", and check it with treegate doctor. Or shard it by _id alone.`,
      );
  for (const { name, lookup } of model.relations.filter(hasLookup))
    if (looksUpById(lookup) && typesIn(model, lookup.from).length === 0)
      needs.set(
        lookup.from,
        `The relation "${name}" looks it up by _id alone. Add the shard key to its "on", or give the collection a type with "uniqueIds: true".`,
      );
  return needs;
}
