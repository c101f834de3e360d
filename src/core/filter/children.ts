import type { EntityNode } from '../decision/node.js';
import { unique } from '../group.js';
import type { Hierarchy } from '../model/definition.js';
import type { EntityType, ParentRelation } from '../model/model.js';
import { isLinkedTo, isNamed } from './link-filters.js';
import { type Condition, or } from './logic.js';
import { documentsWithRow, naming } from './row-filters.js';

/** How relations put the documents of one type beneath a set of parents. */
export interface ParentRelations {
  /** Relations that can be tested on the child's own document. */
  readonly inline: readonly ParentRelation[];
  /** From the rows of the others: the children's names, by their parent's name. */
  readonly childNames: ReadonlyMap<string, readonly string[]>;
}

export function namesOf(nodes: Iterable<EntityNode>): string[] {
  const all = new Set<string>();
  for (const { names } of nodes) for (const name of names) all.add(name);
  return [...all];
}

/** The documents of `type` that a relation puts beneath one of these names. */
export function isChildByRelation(
  type: EntityType,
  parents: readonly string[],
  { inline, childNames }: ParentRelations,
): Condition {
  return or(
    ...inline.map((relation) => documentsWithRow(relation, [naming(relation.parent, parents)]).condition),
    childNames.size > 0 && isNamed(type, unique(parents.flatMap((name) => childNames.get(name) ?? []))),
  );
}

/** The same, by a link or a relation. */
export const isChildOf = (
  type: EntityType,
  hierarchy: Hierarchy,
  parents: readonly string[],
  parentRelations: ParentRelations,
): Condition => or(isLinkedTo(type, hierarchy, parents), isChildByRelation(type, parents, parentRelations));
