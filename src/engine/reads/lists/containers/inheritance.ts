import { NO_ENTRIES } from '../../../../core/decision/entry.js';
import type { EntityNode } from '../../../../core/decision/node.js';
import type { Snapshot } from '../../../../core/decision/snapshot.js';
import { Containers, parentsAmong } from '../../../../core/filter/access/containers.js';
import { ParentChains } from '../../../../core/filter/access/parent-chains.js';
import { containersIn } from '../../../../core/filter/access/seeds.js';
import { typeOfName } from '../../../../core/values/aliases.js';
import type { Facts } from '../../load/facts.js';
import { dependOn } from '../../load/nodes.js';
import type { Source } from '../../load/source.js';
import { loadAroundTenants } from './around-tenants.js';
import {
  loadBeneath,
  type Loaded,
  type LoadedInheritance,
  refusalsOf,
  type Wanted,
} from './beneath-seeds.js';
import { containersOf } from './folded.js';

/** The parents' chains can lead to ancestors that lie beneath no seed. Those are read here. */
async function parentChainsOf(
  facts: Facts,
  source: Source,
  { type, seeds }: Wanted,
  { nodes }: Loaded,
): Promise<ParentChains> {
  const isParent = parentsAmong(nodes, type, 'resource');
  const parents = new Map([...nodes].filter(([, node]) => isParent(node)));
  const further = new Map<string, EntityNode | undefined>();
  const nodeOrExcluded = (ref: string): EntityNode | undefined =>
    nodes.get(ref) ?? further.set(ref, facts.nodeOrExcluded(ref, 'resource')).get(ref);
  const snapshot: Snapshot = {
    limits: facts.limits,
    node: (ref) => [nodeOrExcluded(ref)].find((node) => !node?.excluded),
    excludedNode: (ref) => [nodeOrExcluded(ref)].find((node) => node?.excluded),
    isPending: (ref) => !nodes.has(ref) && facts.isPending(ref),
    entriesOn: () => NO_ENTRIES,
  };
  const seeded = new Set(containersIn(seeds));
  const chains = await facts.resolve(() => new ParentChains(snapshot, type, parents, seeded));
  for (const [ref, node] of further) {
    source.dependencies?.onName(typeOfName(facts.model, ref), ref);
    if (node) dependOn(source.dependencies, node);
  }
  return chains;
}

/** Reads the containers through which the seeds reach the listed type. Nothing when they are more than the budget. */
export async function loadInheritance(
  facts: Facts,
  source: Source,
  wanted: Wanted,
): Promise<LoadedInheritance | undefined> {
  const { type, hierarchy } = wanted;
  const tenantType = hierarchy === 'resource' ? type.tenantType : undefined;
  if (tenantType && type.tenant) return loadAroundTenants(facts, source, wanted);
  const loaded = await loadBeneath(facts, source, wanted, type.above[hierarchy]);
  if (!loaded) return undefined;
  const { nodes, forbidden } = loaded;
  if (tenantType)
    return { containers: await parentChainsOf(facts, source, wanted, loaded), forbidden, refusals: [] };
  const refusals = refusalsOf(forbidden);
  const containers =
    hierarchy === 'resource'
      ? containersOf(nodes, type, new Set(containersIn([...wanted.seeds, ...refusals])))
      : new Containers(nodes, hierarchy, parentsAmong(nodes, type, hierarchy));
  return { containers, forbidden, refusals };
}
