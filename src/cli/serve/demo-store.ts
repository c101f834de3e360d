import { isDeepStrictEqual } from 'node:util';
import { META, OWN_COLLECTIONS } from '../../core/collections.js';
import { badInput } from '../../core/errors.js';
import type { ModelDefinition } from '../../core/model/definition.js';
import { collectionsOf, type Model } from '../../core/model/model.js';
import { counted } from '../../core/text.js';
import type { Document } from '../../core/values/bson.js';
import { recordedDefinition } from '../../engine/recorded-model.js';
import { backfillTenants, typesWithTenant } from '../../engine/tenants/backfill.js';
import type { Store } from '../../store/store.js';
import { print } from '../terminal.js';

const ACME = 'organization:acme';
const MARK = { _id: 'demo' };

const recordIn = async (store: Store, collection: string, _id: string): Promise<Document | undefined> =>
  (await store.find(collection, { _id: { $in: [_id] } }))[0];

/** Refuses a store that the demo did not make, before anything is written. One of its own is brought up to the model. */
export async function claimStore(store: Store, model: Model, directory: string): Promise<void> {
  const recorded = await recordedDefinition(store);
  if (!(await recordIn(store, META, MARK._id))) {
    if (!(recorded ? await isEarlierDemo(store, recorded, model) : await isEmpty(store, model)))
      throw badInput(
        `The store in ${directory} was not made by the demo, which would add its company to it. Nothing was changed. Name another directory with --data.`,
      );
    await store.note([MARK]);
  }
  if (!recorded || typesWithTenant(model).every(({ name }) => recorded.types[name]?.tenant)) return;
  // The example once had no tenants. It holds no application's data, so what lies in no one organization can go to Acme.
  const { filled, byFallback } = await backfillTenants(store, model, { fallback: ACME });
  if (filled > 0) print(`Set the organization of ${counted(filled, 'stored document')}.`);
  if (byFallback > 0) print(`${byFallback} of them lay in none or in several, and went to ${ACME}.`);
}

async function isEmpty(store: Store, model: Model): Promise<boolean> {
  if ((await store.revision()).count > 0) return false;
  for (const collection of [...OWN_COLLECTIONS.filter((name) => name !== META), ...collectionsOf(model)])
    if ((await store.find(collection, {}, { limit: 1, fields: [] })).length > 0) return false;
  return true;
}

/** The demo did not always mark its store. Such a one holds Acme, and was last served with the example's own model. */
async function isEarlierDemo(store: Store, recorded: ModelDefinition, model: Model): Promise<boolean> {
  const lastingPartOf = ({ types, permissions, roles }: ModelDefinition): unknown =>
    JSON.parse(
      JSON.stringify({ types, permissions, roles }, (key, value: unknown) =>
        key === 'tenant' ? undefined : value,
      ),
    );
  return (
    (await recordIn(store, META, 'model'))?.by === 'serve' &&
    !recorded.relations?.length &&
    isDeepStrictEqual(lastingPartOf(recorded), lastingPartOf(model.definition)) &&
    (await recordIn(store, 'organizations', 'acme')) !== undefined
  );
}
