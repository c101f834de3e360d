// Callers share a large subtree, but each has other entries in it. Those touch few of its containers. All the rest
// of one depth have the same ranks, so one of them goes through the compiler for all.
import type { EntityNode } from '../../../../core/decision/node.js';
import { Containers, parentsAmong } from '../../../../core/filter/access/containers.js';
import { namesOf } from '../../../../core/filter/children.js';
import { append, getOrAdd, groupBy } from '../../../../core/group.js';
import { SMALL_FILTER_IDS } from '../../../../core/limits.js';
import type { EntityType } from '../../../../core/model/model.js';
import type { Nodes } from './shared-loads.js';
import { largestIn } from './subtrees.js';

interface Shape {
  /** Absent unless all the others lie beneath this one. */
  readonly top?: EntityNode;
  readonly children: ReadonlyMap<string, readonly EntityNode[]>;
  /** The same in their depth, their type, and whether they have children. */
  readonly peers: readonly (readonly EntityNode[])[];
}

const shapes = new WeakMap<Nodes, Shape>();

function shapeOf(subtree: Nodes): Shape {
  const children = new Map<string, EntityNode[]>();
  for (const node of subtree.values())
    for (const parent of node.parents.resource) append(children, parent, node);
  const [top] = subtree.values();
  const seen = new Set([top!]);
  const peers: EntityNode[][] = [];
  for (let level = [top!]; level.length > 0;) {
    const next: EntityNode[] = [];
    for (const { ref } of level)
      for (const child of children.get(ref) ?? []) if (!seen.has(child) && seen.add(child)) next.push(child);
    peers.push(...groupBy(next, ({ type, ref }) => (children.has(ref) ? type.name : type)).values());
    level = next;
  }
  const isPlain = seen.size === subtree.size && ![...seen].some(({ excluded }) => excluded);
  return { top: isPlain ? top : undefined, children, peers };
}

class FoldedContainers extends Containers {
  constructor(
    nodes: Nodes,
    isParent: (node: EntityNode) => boolean,
    /** The names of the containers that were left out, by the one that stands for them. */
    private readonly folded: ReadonlyMap<string, readonly string[]>,
  ) {
    super(nodes, 'resource', isParent);
  }

  override get parentNames(): string[] {
    return this.withFolded(super.parentNames);
  }

  override namesOf(refs: readonly string[]): string[] {
    return this.withFolded(super.namesOf(refs));
  }

  private withFolded(names: string[]): string[] {
    return names.concat(
      ...names.filter((name) => this.folded.has(name)).map((name) => this.folded.get(name)!),
    );
  }
}

/** For a list of resources. `seeded` are all the names on which a rank starts. */
export function containersOf(nodes: Nodes, listed: EntityType, seeded: ReadonlySet<string>): Containers {
  const whole = (): Containers => new Containers(nodes, 'resource', parentsAmong(nodes, listed, 'resource'));
  const subtree = largestIn(nodes);
  if (subtree.size <= SMALL_FILTER_IDS) return whole();
  const { top, children, peers } = getOrAdd(shapes, subtree, () => shapeOf(subtree));
  if (!top) return whole();

  const kept = new Set([...nodes.values()].slice(subtree.size));
  for (const node of subtree.values())
    if (node !== top && node.names.some((name) => seeded.has(name))) kept.add(node);
  for (const { ref } of kept) for (const child of children.get(ref) ?? []) kept.add(child);
  // What lies above the top reaches all of it, and so keeps all of it.
  if (kept.has(top)) return whole();
  const standIns = peers.map((group) => group.find((node) => !kept.has(node)));
  for (const node of [top, ...standIns]) if (node) kept.add(node);
  for (const { parents } of kept)
    for (const parent of parents.resource) if (subtree.has(parent)) kept.add(subtree.get(parent)!);

  const folded = new Map<string, string[]>();
  for (const [index, standIn] of standIns.entries()) {
    if (!standIn) continue;
    const others = peers[index]!.filter((node) => !kept.has(node));
    folded.set(
      standIn.ref,
      standIn.type.aliasFields.length > 0 ? namesOf(others) : others.map(({ ref }) => ref),
    );
  }
  const few = new Map([...kept].map((node) => [node.ref, node]));
  const isParent = parentsAmong(few, listed, 'resource');
  const hasChildren = ({ type, ref }: EntityNode): boolean =>
    listed.parentTypes.resource.has(type) && children.has(ref);
  return new FoldedContainers(few, (node) => isParent(node) || hasChildren(node), folded);
}
