import type { EntityNode } from '../../../core/decision/node.js';
import { ancestry, nodesIn } from '../../../core/decision/snapshot.js';
import { badInput } from '../../../core/errors.js';
import { namesOf } from '../../../core/filter/children.js';
import { groupBy } from '../../../core/group.js';
import { MAX_PAGE_SIZE } from '../../../core/limits.js';
import { HIERARCHIES, type Hierarchy } from '../../../core/model/definition.js';
import { childrenOf, descendants } from '../../reads/load/descendants.js';
import { type Draft, isMoved } from '../draft.js';

/** Refuses a loop through an entity's links, or through any parent that the write gives to anyone. */
async function requireNoLoop({ before, after }: Draft, nodes: readonly EntityNode[]): Promise<void> {
  const loopsAt = (node: EntityNode, hierarchy: Hierarchy): string[] => {
    const { ref, parents, rowParents = [] } = node;
    const isOldRow = (parent: string): boolean =>
      rowParents.some((each) => each.hierarchy === hierarchy && each.parent === parent) &&
      before.node(ref)?.parents[hierarchy].includes(parent) === true;
    return nodesIn(
      after,
      parents[hierarchy].filter((parent) => !isOldRow(parent)),
    )
      .filter((parent) => ancestry(after, parent, hierarchy).some((level) => level.includes(ref)))
      .map(
        (parent) =>
          `Nothing can lie beneath itself. That would make a loop: ${parent.ref} is ${ref} or lies beneath it.`,
      );
  };
  const [problem] = await before.resolve(() =>
    nodes.flatMap((node) => HIERARCHIES.flatMap((hierarchy) => loopsAt(node, hierarchy))),
  );
  if (problem) throw badInput(problem);
}

/** Refuses to put these entities, or anything beneath them, past `maxDepth`. */
async function requireWithinDepth({ before, after }: Draft, nodes: readonly EntityNode[]): Promise<void> {
  const { model, limits } = before;
  for (const hierarchy of HIERARCHIES) {
    const roomBeneath = (node: EntityNode): number =>
      limits.maxDepth + 1 - ancestry(after, node, hierarchy).length;
    for (const [room, roots] of await before.resolve(() => groupBy(nodes, roomBeneath))) {
      const beneath = [...model.types.values()].filter(({ above }) =>
        roots.some(({ type }) => above[hierarchy].has(type)),
      );
      const containers = beneath.filter((type) => beneath.some(({ above }) => above[hierarchy].has(type)));
      const nests = beneath.some((type) => type.above[hierarchy].has(type));
      if (!nests && beneath.length <= room) continue;
      // A subtree too large to measure is let through: a check past the limit is refused in any case.
      const descent = { hierarchy, types: containers, limit: limits.expansionIds, depth: room };
      const { deepest, complete } = await descendants(before, roots, descent);
      if (!complete || deepest.length === 0) continue;
      const past = await childrenOf(before, namesOf(deepest), {
        hierarchy,
        types: beneath,
        limit: MAX_PAGE_SIZE,
      });
      // One of these may have a shorter way to the top. `ancestry` refuses those that have not.
      await before.resolve(() =>
        past?.map((child) => ancestry(after, after.node(child.ref) ?? child, hierarchy)),
      );
    }
  }
}

/** New parents may make no loop, and no chain that is too long. */
export async function guardShape(draft: Draft): Promise<void> {
  const placed = draft.written.filter((each) => !each.old || isMoved(each));
  // Rows can give parents to entities whose own documents stay as they are.
  const own = new Set(draft.written.map(({ ref }) => ref));
  const adopted = draft.data
    ? [...draft.entities].flatMap(([ref, node]) => (node && !own.has(ref) ? node : []))
    : [];
  if (
    placed.length + adopted.length === 0 &&
    draft.written.every(({ newlyLinked }) => newlyLinked.length === 0)
  )
    return;
  await requireNoLoop(
    draft,
    [...draft.entities.values()].filter((node) => node !== undefined),
  );
  await requireWithinDepth(draft, [...placed.map(({ node }) => node!), ...adopted]);
}
