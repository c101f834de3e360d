import type { EntityNode } from '../../../core/decision/node.js';
import { typesAround } from '../../../core/filter/access/tenant-containers.js';
import { namesOf } from '../../../core/filter/children.js';
import { isInTenant } from '../../../core/filter/link-filters.js';
import { not } from '../../../core/filter/logic.js';
import { groupBy, unique } from '../../../core/group.js';
import { BUILT_IN_TYPE, type EntityType, type Model } from '../../../core/model/model.js';
import { childrenOf } from '../../reads/load/descendants.js';
import type { Facts } from '../../reads/load/facts.js';

/** The tenant type itself counts too. */
export const isAboveTenants = (model: Model, type: EntityType): boolean =>
  type === BUILT_IN_TYPE ||
  [...model.types.values()].some(
    ({ tenant }) => tenant && (tenant.target === type || tenant.target.above.resource.has(type)),
  );

/** Whatever has a tenant, its own or an ancestor's, reaches an entity of this type through that tenant alone. */
export const standsAsTenant = (model: Model, type: EntityType): boolean =>
  type !== BUILT_IN_TYPE &&
  isAboveTenants(model, type) &&
  ![...model.types.values()].some((each) => each.tenantType && typesAround(each).below.has(type));

export const withoutOwnTenant = (model: Model): EntityType[] =>
  [...model.types.values()].filter(({ tenant }) => !tenant);

export const typesAbove = (types: readonly EntityType[]): EntityType[] =>
  unique(types.flatMap(({ above }) => [...above.resource]));

/** The children of these whose own field names none of the tenants. Nothing when their rows are too many. */
export const childrenOutside = (
  facts: Facts,
  parents: readonly EntityNode[],
  tenants: readonly string[],
  limit: number,
): Promise<EntityNode[] | undefined> =>
  childrenOf(
    facts,
    namesOf(parents),
    { hierarchy: 'resource', types: [...facts.model.types.values()].filter(({ tenant }) => tenant), limit },
    (type) => not(isInTenant(type, tenants)),
  );

/** The children of these that name a tenant which their parent's own field does not. */
export async function straysAmong(
  facts: Facts,
  parents: readonly EntityNode[],
  limit: number,
): Promise<EntityNode[] | undefined> {
  const found = await Promise.all(
    [...groupBy(parents, ({ tenant }) => tenant)].map(([tenant, group]) =>
      childrenOutside(facts, group, tenant ? [tenant] : [], limit),
    ),
  );
  return found.every((nodes) => nodes !== undefined) ? found.flat() : undefined;
}
