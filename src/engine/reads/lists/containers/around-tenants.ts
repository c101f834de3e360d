import type { EntityNode } from '../../../../core/decision/node.js';
import { Containers, parentsAmong } from '../../../../core/filter/access/containers.js';
import { containersIn } from '../../../../core/filter/access/seeds.js';
import { TenantContainers, typesAround } from '../../../../core/filter/access/tenant-containers.js';
import { TINY_FILTER_IDS } from '../../../../core/limits.js';
import { Dependencies } from '../../../cache/dependencies.js';
import type { Facts } from '../../load/facts.js';
import type { Source } from '../../load/source.js';
import {
  loadBeneath,
  type Loaded,
  type LoadedInheritance,
  refusalsOf,
  type Wanted,
} from './beneath-seeds.js';
import { climbFromRefusals, type Cover, coverOf } from './covered-allows.js';
import { containersOf } from './folded.js';
import { subtreesOf, unionOf } from './subtrees.js';

/** What the covered allows need beside `loaded`. A few containers are cheaper to read from above, and to share. */
async function loadCovered(
  facts: Facts,
  source: Source,
  { type, seeds, inline, budget, turn }: Wanted,
  { roots, contested }: Cover,
  { nodes: loaded, forbidden }: Loaded,
): Promise<Containers | undefined> {
  const types = typesAround(type).below;
  const dependencies = source.dependencies && new Dependencies();
  const descent = { hierarchy: 'resource', types, limit: Math.min(budget, TINY_FILTER_IDS) } as const;
  const few = await subtreesOf(facts, { ...source, dependencies }, turn, roots, descent);
  if (few) {
    source.dependencies?.include(dependencies);
    const seeded = new Set(containersIn([...seeds, ...refusalsOf(forbidden)]));
    return containersOf(unionOf(loaded, few), type, seeded);
  }
  const climbed = await climbFromRefusals(facts, source, {
    type,
    types,
    contested,
    loaded,
    inline,
    limit: budget,
  });
  if (!climbed) return undefined;
  const isParent = parentsAmong(loaded, type, 'resource');
  return new Containers(
    new Map([...climbed.nodes, ...loaded]),
    'resource',
    (node) => climbed.parents.has(node.ref) || (loaded.has(node.ref) && isParent(node)),
  );
}

/** For a type with a `tenant`. */
export async function loadAroundTenants(
  facts: Facts,
  source: Source,
  wanted: Wanted,
): Promise<LoadedInheritance | undefined> {
  const { type, parts, budget } = wanted;
  const types = typesAround(type);
  const isTenant = (node: EntityNode): boolean => node.type === type.tenantType;
  const above = await loadBeneath(facts, source, wanted, types.above);
  if (!above) return undefined;
  const tenants = new Containers(above.nodes, 'resource', isTenant);
  const cover = await coverOf(facts, source, parts, tenants, budget);
  const below = cover && (await loadBeneath(facts, source, { ...wanted, seeds: cover.open }, types.below));
  const containers = below && (await loadCovered(facts, source, wanted, cover, below));
  return (
    containers && {
      containers: new TenantContainers(type, containers, tenants),
      forbidden: below.forbidden,
      refusals: [...refusalsOf(below.forbidden), ...refusalsOf(above.forbidden, isTenant)],
    }
  );
}
