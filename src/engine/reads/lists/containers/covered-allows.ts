// An allow inside a tenant that is allowed as a whole is "covered". It adds only what it takes back from a refusal.
import type { EntityNode } from '../../../../core/decision/node.js';
import { Containers, parentsAmong } from '../../../../core/filter/access/containers.js';
import type { InlineEntries } from '../../../../core/filter/access/inline-entries.js';
import {
  containersIn,
  rankAllows,
  refusing,
  type Seeds,
  type Stages,
} from '../../../../core/filter/access/seeds.js';
import { contestedBy, wholeTenants } from '../../../../core/filter/access/whole-tenants.js';
import { namesOf } from '../../../../core/filter/children.js';
import { mayHaveManyParents } from '../../../../core/filter/link-filters.js';
import { and, or } from '../../../../core/filter/logic.js';
import { unique } from '../../../../core/group.js';
import type { EntityType } from '../../../../core/model/model.js';
import { isAlias, typeOfName } from '../../../../core/values/aliases.js';
import { childrenCondition } from '../../load/descendants.js';
import type { Facts } from '../../load/facts.js';
import { dependOn, dependOnAll, findNodes, nodesByName, nodesNamed } from '../../load/nodes.js';
import type { Source } from '../../load/source.js';
import type { Nodes } from './shared-loads.js';

export interface Cover {
  /** The seeds without their covered allows. */
  readonly open: Seeds[];
  /** The containers of the covered allows. */
  readonly roots: string[];
  /** The names with a refusal that a covered allow could override. */
  readonly contested: Record<'own' | 'inherited', string[]>;
}

/** `tenants` holds those that the seeds reach. Nothing when the allows inside tenants are more than `limit`. */
export async function coverOf(
  facts: Facts,
  source: Source,
  parts: readonly Stages[],
  tenants: Containers,
  limit: number,
): Promise<Cover | undefined> {
  const wholes = parts.map((stages) => wholeTenants(stages, tenants));
  const inside = parts.flatMap((stages, at) => (wholes[at]!.size > 0 ? stages.flat(2) : []));
  const names = containersIn(inside.filter(({ staysInTenant }) => staysInTenant));
  if (names.length > limit) return undefined;
  const refs = names.filter((name) => !isAlias(name));
  const [known, aliased] = await Promise.all([
    facts.resolve(() => refs.flatMap((ref) => facts.node(ref) ?? [])),
    nodesNamed(source, names.filter(isAlias), limit + 1),
  ]);
  if (aliased.length > limit) return undefined;
  for (const node of known) dependOn(source.dependencies, node);
  const byName = nodesByName([...known, ...aliased]);

  const covers = parts.map((stages, at) => {
    const isCovered = (name: string): boolean =>
      byName.get(name)?.every(({ tenant }) => wholes[at]!.has(tenant!)) ?? false;
    // Under `levels`, an allow of a weaker permission stays in its tenant too, but it refuses.
    const coveredIn = ({ staysInTenant, inherited }: Seeds): string[] =>
      staysInTenant
        ? [...inherited].flatMap(([name, rank]) => (rankAllows(rank) && isCovered(name) ? name : []))
        : [];
    const allows = new Set(stages.flat(2).filter((seeds) => coveredIn(seeds).length > 0));
    const withoutCovered = (seeds: Seeds): Seeds => {
      const covered = new Set(coveredIn(seeds));
      return covered.size > 0
        ? { ...seeds, inherited: new Map([...seeds.inherited].filter(([name]) => !covered.has(name))) }
        : seeds;
    };
    const { own, inherited } = contestedBy(stages, allows);
    const roots = own.length + inherited.length > 0 ? [...allows].flatMap(coveredIn) : [];
    return { open: stages.flat(2).map(withoutCovered), roots, own, inherited };
  });
  const all = (key: 'roots' | 'own' | 'inherited'): string[] => unique(covers.flatMap((cover) => cover[key]));
  return {
    open: covers.flatMap(({ open }) => open),
    roots: all('roots'),
    contested: { own: all('own'), inherited: all('inherited') },
  };
}

/** Containers that were read from below. */
export interface Climbed {
  readonly nodes: Nodes;
  /** Those among them that are a parent of a contested document. The others only hand ranks on. */
  readonly parents: ReadonlySet<string>;
}

interface Contest {
  readonly type: EntityType;
  /** The types that come before the tenant. */
  readonly types: ReadonlySet<EntityType>;
  readonly contested: Cover['contested'];
  /** All that is beneath the refusals. */
  readonly loaded: Nodes;
  readonly inline: InlineEntries;
  readonly limit: number;
}

/** The contested documents whose parents are not all beneath a refusal. */
async function withOtherParents(
  source: Source,
  { type, contested, inline, limit }: Contest,
  refused: readonly EntityNode[],
): Promise<EntityNode[] | undefined> {
  const beneath = await childrenCondition(source, type, 'resource', namesOf(refused), limit);
  if (beneath === undefined) return undefined;
  const byOwnRow = inline.condition(contested.own);
  if (byOwnRow !== false) dependOnAll(source, type);
  const named = contested.own.filter((name) => !inline.rowBehind(name));
  const found = await Promise.all([
    findNodes(source, type, or(and(beneath, mayHaveManyParents(type, 'resource')), byOwnRow), limit + 1),
    nodesNamed(source, named, limit + 1),
  ]);
  return found.some(({ length }) => length > limit) ? undefined : found.flat();
}

/**
 * Every parent of a contested document, with its ancestors. They hold each path by which a covered allow
 * reaches such a document, so nothing beneath that allow is read. Nothing when they are more than the limit.
 */
export async function climbFromRefusals(
  facts: Facts,
  source: Source,
  contest: Contest,
): Promise<Climbed | undefined> {
  const { type, types, contested, loaded, limit } = contest;
  const containers = new Containers(loaded, 'resource', parentsAmong(loaded, type, 'resource'));
  const refused = containers.pushDown(refusing(contested.inherited, true)).ranks.map(([ref]) => ref);
  const documents = await withOtherParents(
    source,
    contest,
    refused.map((ref) => loaded.get(ref)!),
  );
  if (!documents) return undefined;
  const parentsOf = (node: EntityNode): string[] =>
    node.parents.resource.filter((ref) => types.has(typeOfName(facts.model, ref)));
  const parents = new Set([...refused, ...documents.flatMap(parentsOf)]);
  const { refs, nodes } = await facts.resolve(() => {
    const [refs, nodes] = [new Set(parents), new Map<string, EntityNode>()];
    for (const ref of refs) {
      const node = loaded.get(ref) ?? facts.node(ref, 'resource');
      if (node) nodes.set(ref, node);
      for (const parent of node && !node.excluded ? parentsOf(node) : []) refs.add(parent);
      if (refs.size > limit) break;
    }
    return { refs, nodes };
  });
  if (refs.size > limit) return undefined;
  for (const ref of refs) source.dependencies?.onName(typeOfName(facts.model, ref), ref);
  for (const node of nodes.values()) dependOn(source.dependencies, node);
  return { nodes, parents };
}
