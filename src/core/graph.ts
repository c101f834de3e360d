// Ancestors, loops and depth. Checks, writes, import and doctor all measure a hierarchy with these.

/** One hierarchy. A parent for which `nodeAt` has nothing does not count. */
export interface Graph<Node> {
  nodeAt(ref: string): Node | undefined;
  parentsOf(node: Node): readonly string[];
}

/** Every member of a `loop` is an ancestor of every member. */
export type ShapeFault = { kind: 'loop'; members: string[] } | { kind: 'too-deep'; ref: string };

/**
 * The node, and then its ancestors, as far as one level past `maxDepth`. It goes breadth first, so
 * each ancestor comes once, at its shortest distance, and a loop ends the climb.
 */
export function climb<Node extends { ref: string }>(
  graph: Graph<Node>,
  start: Node,
  maxDepth = Infinity,
): Node[][] {
  const levels: Node[][] = [];
  const seen = new Set([start.ref]);
  for (let level = [start]; level.length > 0;) {
    if (levels.push(level) > maxDepth + 1) break;
    const next: Node[] = [];
    for (const node of level) {
      for (const ref of graph.parentsOf(node)) {
        const parent = seen.has(ref) ? undefined : graph.nodeAt(ref);
        seen.add(ref);
        if (parent) next.push(parent);
      }
    }
    level = next;
  }
  return levels;
}

/** A number for each node that was met. */
export interface Marks {
  get(ref: string): number | undefined;
  set(ref: string, value: number): unknown;
}

/** A node whose group has been given. */
const CLOSED = Number.MAX_SAFE_INTEGER;

/** The loops at and above these nodes, and those with over `maxDepth` levels of ancestors. Ancestors come first. */
export function* shapeFaults<Node extends { ref: string }>(
  graph: Graph<Node>,
  refs: Iterable<string>,
  maxDepth: number,
  newMarks = (): Marks => new Map(),
): Generator<ShapeFault> {
  const parentsOf = (ref: string): string[] =>
    graph.parentsOf(graph.nodeAt(ref)!).filter((parent) => graph.nodeAt(parent));
  // Upper bounds, which cost one step for each parent. Levels are counted only where a bound is too high.
  const depths = newMarks();
  for (const members of components(refs, parentsOf, newMarks())) {
    const above = members.flatMap(parentsOf);
    if (above.includes(members[0]!)) yield { kind: 'loop', members };
    const bound = members.length + above.reduce((most, ref) => Math.max(most, depths.get(ref) ?? -1), -1);
    for (const ref of members.toReversed()) {
      // Whatever has one parent, and that too deep, is too deep itself.
      const [parent = '', another] = bound > maxDepth ? parentsOf(ref) : [];
      const isKnown = bound <= maxDepth || (!another && (depths.get(parent) ?? 0) > maxDepth);
      depths.set(ref, isKnown ? bound : climb(graph, graph.nodeAt(ref)!, maxDepth).length - 1);
      if (depths.get(ref)! > maxDepth) yield { kind: 'too-deep', ref };
    }
  }
}

/**
 * Groups the nodes that lie on loops together, by Tarjan's method; any other node is a group of one.
 * Ancestors come before their descendants. It keeps its own stack, since a chain can be very long.
 */
function* components(
  refs: Iterable<string>,
  parentsOf: (ref: string) => string[],
  /** Each node's position in `open`, or `CLOSED`. */
  positions: Marks,
): Generator<string[]> {
  const open: string[] = [];
  const path: { ref: string; parents: Iterator<string, undefined>; lowest: number }[] = [];
  const enter = (ref: string): void => {
    positions.set(ref, open.length);
    path.push({ ref, parents: parentsOf(ref).values(), lowest: open.length });
    open.push(ref);
  };
  for (const start of refs) {
    if (positions.get(start) === undefined) enter(start);
    for (let step; (step = path.at(-1));) {
      const parent = step.parents.next().value;
      if (parent !== undefined) {
        const position = positions.get(parent);
        if (position === undefined) enter(parent);
        else step.lowest = Math.min(step.lowest, position);
        continue;
      }
      path.pop();
      if (step.lowest < positions.get(step.ref)!) {
        const child = path.at(-1)!;
        child.lowest = Math.min(child.lowest, step.lowest);
        continue;
      }
      const group = open.splice(step.lowest);
      for (const ref of group) positions.set(ref, CLOSED);
      yield group;
    }
  }
}
