import { getOrAdd, groupBy, reachable } from '../../group.js';
import type { EntityType } from '../../model/model.js';
import { isInTenant } from '../link-filters.js';
import { and, type Condition } from '../logic.js';
import type { Containers, HandedDown, Inheritance } from './containers.js';
import { type Seeds, STEP, TENANT_DISTANCE, type Walk } from './seeds.js';

/** The types of the ancestors that come before the tenant, and those from the tenant on. */
export function typesAround(type: EntityType): Record<'below' | 'above', Set<EntityType>> {
  const tenant = type.tenantType!;
  return {
    below: reachable(type, ({ parentTypes }) => [...parentTypes.resource].filter((each) => each !== tenant)),
    above: new Set([tenant, ...tenant.above.resource]),
  };
}

/** For a type with a `tenant`. What stands on a tenant is matched by that field, so nothing beneath it is read. */
export class TenantContainers implements Inheritance {
  private readonly inTenants = new Map<Condition, Map<string, Condition>>();
  private readonly tenantByCondition = new Map<Condition, string>();

  constructor(
    private readonly type: EntityType,
    private readonly below: Containers,
    private readonly above: Containers,
  ) {}

  get parentNames(): string[] {
    return this.below.parentNames;
  }

  get tenants(): string[] {
    return this.above.parentNames;
  }

  get steps(): number {
    return this.below.steps + this.above.steps;
  }

  namesOf(refs: readonly string[]): string[] {
    return this.below.namesOf(refs);
  }

  tenantOf(onlyIf: Condition): string | undefined {
    return this.tenantByCondition.get(onlyIf);
  }

  *handedDown(walk: Walk): Iterable<HandedDown> {
    for (const seeds of walk)
      yield* seeds.staysInTenant
        ? this.withinTenants(seeds)
        : [this.below.pushDown(seeds), this.toTenants(seeds)];
  }

  private toTenants(seeds: Seeds): HandedDown {
    const { ranks, onlyIf } = this.above.pushDown(seeds);
    return {
      by: 'tenants',
      onlyIf,
      ranks: ranks.map(([ref, rank]) => [ref, rank + TENANT_DISTANCE * STEP.resource]),
    };
  }

  private withinTenants(seeds: Seeds): HandedDown[] {
    const byTenant = groupBy(this.below.seeded(seeds), ([{ tenant }]) => tenant!);
    const known = getOrAdd(this.inTenants, seeds.onlyIf, () => new Map());
    return [...byTenant].map(([tenant, ranks]) => {
      const onlyIf = getOrAdd(known, tenant, () => and(isInTenant(this.type, [tenant]), seeds.onlyIf));
      this.tenantByCondition.set(onlyIf, tenant);
      const inherited = new Map(ranks.map(([{ ref }, rank]) => [ref, rank]));
      return { ...this.below.pushDown({ ...seeds, inherited }), onlyIf };
    });
  }
}
