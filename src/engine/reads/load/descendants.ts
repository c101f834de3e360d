import type { EntityNode } from '../../../core/decision/node.js';
import { tooDeep } from '../../../core/decision/snapshot.js';
import { isChildOf, type ParentRelations, namesOf } from '../../../core/filter/children.js';
import { isInTenant, isOneOf } from '../../../core/filter/link-filters.js';
import { and, type Condition, not, or } from '../../../core/filter/logic.js';
import { documentsWithRow, naming } from '../../../core/filter/row-filters.js';
import { append } from '../../../core/group.js';
import type { Hierarchy } from '../../../core/model/definition.js';
import { type EntityType, isOwnDocument, type ParentRelation } from '../../../core/model/model.js';
import { namesOn } from '../../../core/relations/references.js';
import type { Dependencies } from '../../cache/dependencies.js';
import { fallingThrough } from './fall-through.js';
import { findNodes, hasMoreNodesThan } from './nodes.js';
import { findRows } from './rows.js';
import { type Source, withExcluded } from './source.js';

/** By type, how many containers there are at least, and how many of them have a child. */
export type Tally = Map<EntityType, { readonly all: number; readonly withChildren: number }>;

export interface Descent {
  hierarchy: Hierarchy;
  /** The types to descend through. */
  types: Iterable<EntityType>;
  limit: number;
  depth?: number;
  /** Goes wherever a forbid does, and so gives excluded documents too. */
  withDetours?: boolean;
  /** Goes into no container whose own field names another tenant than this. */
  tenant?: string;
  /** If set, each level is counted first. One that would go past the limit is noted here, and not read. */
  counted?: Tally;
}

export interface Subtree {
  nodes: Map<string, EntityNode>;
  /** False when the limit cut it short. */
  complete: boolean;
  /** Those at the greatest depth that was asked for. */
  deepest: EntityNode[];
}

/** How relations put entities of `type` beneath these names. Nothing when that takes over `limit` rows. */
export async function parentRelationsOf(
  source: Source,
  type: EntityType,
  hierarchy: Hierarchy,
  parents: readonly string[],
  limit: number,
): Promise<ParentRelations | undefined> {
  const relations = type.relationsIn[hierarchy];
  const inline = relations.filter(
    (relation) =>
      isOwnDocument(relation, relation.child) &&
      documentsWithRow(relation, [naming(relation.parent, parents)]).exact,
  );
  const childNames = new Map<string, string[]>();
  const read = async (relation: ParentRelation): Promise<boolean> => {
    const wanted = new Set(parents);
    const { rows, complete } = await findRows(source, relation, {
      naming: [[relation.parent, parents]],
      limit,
    });
    for (const row of rows) {
      const children = namesOn(relation.child, row);
      for (const parent of namesOn(relation.parent, row))
        for (const child of wanted.has(parent) ? children : []) append(childNames, parent, child);
    }
    return complete;
  };
  const complete = await Promise.all(relations.filter((relation) => !inline.includes(relation)).map(read));
  return complete.every(Boolean) ? { inline, childNames } : undefined;
}

/** Notes that a value depends on which entities of the type lie beneath these names. */
export function dependOnChildren(
  dependencies: Dependencies,
  type: EntityType,
  hierarchy: Hierarchy,
  parents: readonly string[],
  { inline, childNames }: ParentRelations,
  withDetours = false,
): void {
  const tenant = hierarchy === 'resource' && type.tenant;
  const linked = [...type.linksIn[hierarchy], ...(tenant ? [tenant] : [])].map(
    ({ target }) => `${target.name}:`,
  );
  for (const parent of parents.filter((name) => linked.some((prefix) => name.startsWith(prefix)))) {
    dependencies.onChildren(type, parent);
    if (withDetours) dependencies.onDetours(type, parent);
  }
  for (const relation of inline) dependencies.onNaming(relation, relation.parent, parents);
  for (const parent of parents)
    for (const name of childNames.get(parent) ?? []) dependencies.onName(type, name);
}

/** The condition for the children of these names. A tenant's are all that name it as theirs. Nothing when that takes over `limit` rows. */
export async function childrenCondition(
  source: Source,
  type: EntityType,
  hierarchy: Hierarchy,
  parents: readonly string[],
  limit: number,
): Promise<Condition | undefined> {
  const parentRelations = await parentRelationsOf(source, type, hierarchy, parents, limit);
  if (!parentRelations) return undefined;
  const { dependencies, withExcluded } = source;
  if (dependencies) dependOnChildren(dependencies, type, hierarchy, parents, parentRelations, withExcluded);
  return or(
    isChildOf(type, hierarchy, parents, parentRelations),
    hierarchy === 'resource' && isInTenant(type, parents),
  );
}

/** Up to one more than `limit` children of each type, that pass `also`. Nothing when their rows are too many. */
export async function childrenOf(
  given: Source,
  parents: readonly string[],
  { hierarchy, types, limit, withDetours, tenant, counted }: Descent,
  also: (type: EntityType) => Condition = () => true,
  known: ReadonlyMap<string, EntityNode> = new Map(),
): Promise<EntityNode[] | undefined> {
  const source = withDetours ? withExcluded(given) : given;
  const direct = async (type: EntityType): Promise<EntityNode[] | undefined> => {
    const condition = await childrenCondition(source, type, hierarchy, parents, limit);
    if (condition === undefined) return undefined;
    const wanted = and(condition, also(type), !tenant || !type.tenant || isInTenant(type, [tenant]));
    const room = limit - known.size;
    if (counted && (await hasMoreNodesThan(source, type, wanted, room))) {
      // A container with two parents can be met twice.
      const refs = [...known.values()].filter((node) => node.type === type).map(({ ref }) => ref);
      if (
        refs.length === 0 ||
        (await hasMoreNodesThan(source, type, and(wanted, not(isOneOf(type, refs))), room))
      ) {
        counted.set(type, { all: refs.length + room + 1, withChildren: 0 });
        return undefined;
      }
    }
    return findNodes(source, type, wanted, limit + 1);
  };
  const found = await Promise.all(
    [...types].flatMap((type) => [
      direct(type),
      ...(withDetours ? [fallingThrough(source, type, hierarchy, parents, also(type), limit)] : []),
    ]),
  );
  return found.every((nodes) => nodes !== undefined) ? found.flat() : undefined;
}

/** The roots and what is beneath them, with one read for each type at each depth. */
export async function descendants(
  source: Source,
  roots: readonly EntityNode[],
  descent: Descent,
): Promise<Subtree> {
  const { limit, depth = Infinity } = descent;
  const maxDepth = source.limits?.maxDepth ?? Infinity;
  const nodes = new Map(roots.map((node) => [node.ref, node]));
  let frontier = [...nodes.values()];
  for (let level = 0; level < depth && frontier.length > 0 && nodes.size <= limit; level++) {
    if (level > maxDepth) throw tooDeep(maxDepth);
    const children = await childrenOf(source, namesOf(frontier), descent, undefined, nodes);
    if (!children) return { nodes, complete: false, deepest: [] };
    frontier = children.filter(({ ref }) => !nodes.has(ref));
    for (const child of frontier) nodes.set(child.ref, child);
  }
  return { nodes, complete: nodes.size <= limit, deepest: frontier };
}
