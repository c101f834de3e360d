import type { EntityNode } from '../../../../core/decision/node.js';
import type { Snapshot } from '../../../../core/decision/snapshot.js';
import { Containers, type Inheritance, parentsAmong } from '../../../../core/filter/access/containers.js';
import { ParentChains } from '../../../../core/filter/access/parent-chains.js';
import { containersIn, refusing, type Seeds } from '../../../../core/filter/access/seeds.js';
import { TenantContainers, typesAround } from '../../../../core/filter/access/tenant-containers.js';
import type { Condition } from '../../../../core/filter/logic.js';
import { groupBy } from '../../../../core/group.js';
import type { Hierarchy } from '../../../../core/model/definition.js';
import type { EntityType } from '../../../../core/model/model.js';
import { typeOfName } from '../../../../core/values/aliases.js';
import { NO_ENTRIES } from '../../../../core/decision/entry.js';
import type { Tally } from '../../load/descendants.js';
import type { Facts } from '../../load/facts.js';
import { dependOn } from '../../load/nodes.js';
import type { Source } from '../../load/source.js';
import { containersOf } from './folded.js';
import { subtreesOf, type Turn, unionOf } from './subtrees.js';

/** The containers that forbids with one condition reach, past deleted data too. */
export interface Forbidden {
  readonly onlyIf: Condition;
  readonly nodes: readonly EntityNode[];
}

export interface LoadedInheritance {
  readonly containers: Inheritance;
  readonly forbidden: readonly Forbidden[];
  /** What to add to the forbids' own seeds, which are pushed down past no deleted data. */
  readonly refusals: readonly Seeds[];
}

interface Wanted {
  readonly type: EntityType;
  readonly hierarchy: Hierarchy;
  readonly seeds: readonly Seeds[];
  readonly budget: number;
  readonly turn: Turn;
  /** Takes what was seen beneath the seeds that are no forbids, if that was too much. */
  readonly tally: Tally;
}

interface Loaded {
  readonly nodes: ReadonlyMap<string, EntityNode>;
  readonly forbidden: readonly Forbidden[];
}

/** The entities of these types at and beneath the seeds. */
async function loadBeneath(
  facts: Facts,
  source: Source,
  { hierarchy, seeds, budget, turn, tally }: Wanted,
  types: ReadonlySet<EntityType>,
): Promise<Loaded | undefined> {
  const beneath = (
    from: readonly Seeds[],
    limit: number,
    withDetours: boolean,
  ): ReturnType<typeof subtreesOf> => {
    const roots = containersIn(from).filter((name) => types.has(typeOfName(facts.model, name)));
    return subtreesOf(
      facts,
      source,
      turn,
      roots,
      { hierarchy, types, limit, withDetours },
      withDetours ? undefined : tally,
    );
  };
  const loadForbidden = async (): Promise<Forbidden[] | undefined> => {
    const found: Forbidden[] = [];
    let left = budget;
    for (const [onlyIf, group] of groupBy(
      seeds.filter(({ forbids }) => forbids),
      (each) => each.onlyIf,
    )) {
      const nodes = await beneath(group, left, true);
      if (!nodes) return undefined;
      if (nodes.size > 0) found.push({ onlyIf, nodes: [...nodes.values()] });
      left -= nodes.size;
    }
    return found;
  };
  const [forbidden, others] = await Promise.all([
    loadForbidden(),
    beneath(
      seeds.filter(({ forbids }) => !forbids),
      budget,
      false,
    ),
  ]);
  if (!forbidden || !others) return undefined;
  const more = forbidden.flatMap(({ nodes }) => nodes.map((node) => [node.ref, node] as const));
  const nodes = unionOf(others, new Map(more));
  return nodes.size > budget ? undefined : { nodes, forbidden };
}

const refusalsOf = (
  forbidden: readonly Forbidden[],
  takes: (node: EntityNode) => boolean = () => true,
): Seeds[] =>
  forbidden.map(({ nodes, onlyIf }) =>
    refusing(
      nodes.filter(takes).map(({ ref }) => ref),
      onlyIf,
    ),
  );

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
  if (tenantType && type.tenant) {
    const types = typesAround(type);
    const [below, above] = await Promise.all(
      [types.below, types.above].map((each) => loadBeneath(facts, source, wanted, each)),
    );
    if (!below || !above) return undefined;
    return {
      containers: new TenantContainers(type, below.nodes, above.nodes),
      forbidden: below.forbidden,
      refusals: [
        ...refusalsOf(below.forbidden),
        ...refusalsOf(above.forbidden, (node) => node.type === tenantType),
      ],
    };
  }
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
