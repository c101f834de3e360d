import { badInput, quote, TreegateError } from '../../core/errors.js';
import { hasIdOf, isOfType } from '../../core/filter/link-filters.js';
import { and, type Condition, isNull, toFilter } from '../../core/filter/logic.js';
import type { EntityType, Model } from '../../core/model/model.js';
import { whereOf } from '../../core/model/where.js';
import type { Store } from '../../store/store.js';
import { recordedDefinition } from '../recorded-model.js';
import { typesWithTenant } from './backfill.js';

const CURE =
  "To set it from each document's ancestors, run: treegate backfill-tenants --model FILE. To leave such documents out, exclude them in the type's where.";

/**
 * A document that lacks its tenant field is no entity, and a deny on it counts for nothing. So a model is refused if it
 * gives a `tenant` to a type that had such documents under the store's last model.
 */
export async function requireTenantFields(store: Store, model: Model): Promise<void> {
  const types = typesWithTenant(model);
  const earlier = types.length > 0 ? (await recordedDefinition(store))?.types : undefined;
  for (const type of types) {
    const old = earlier?.[type.name];
    const { field, target } = type.tenant!;
    if (old?.tenant?.field === field) continue;
    const lack = `no ${target.name} id in ${quote(field)}`;
    const hides = await (old ? hidesAny : hidesAll)(store, type).catch((cause: unknown) => {
      // Once this model is recorded, nothing would look again.
      if (old)
        throw new TreegateError(
          'UNAVAILABLE',
          `The model gives the type "${type.name}" a tenant, and the search for documents with ${lack} failed. Give that field an index in ${quote(type.collection)}, and try again.`,
          { cause },
        );
      store.warnings.warn(
        `Run treegate doctor, to see whether some of ${type.collection} have ${lack}.`,
        cause,
      );
    });
    if (!hides) continue;
    const problem = `The model gives the type "${type.name}" a tenant, but documents of it have ${lack}, and so would not exist. ${CURE}`;
    if (old) throw badInput(problem);
    // Nothing shows that they were ever entities.
    store.warnings.warn(problem);
  }
}

const hasAny = async (store: Store, { collection }: EntityType, where: Condition): Promise<boolean> =>
  (await store.find(collection, toFilter(where), { limit: 1, fields: [] })).length > 0;

const butForTenant = (type: EntityType): Condition =>
  and(hasIdOf(type), whereOf(type.where.written).condition);

const hidesAll = async (store: Store, type: EntityType): Promise<boolean> =>
  !(await hasAny(store, type, isOfType(type))) && hasAny(store, type, butForTenant(type));

/** An index on the field answers both reads. It would not find the odd value of a wrong kind, which `doctor` does. */
const hidesAny = async (store: Store, type: EntityType): Promise<boolean> =>
  (await hasAny(store, type, and(butForTenant(type), isNull(type.tenant!.field)))) || hidesAll(store, type);
