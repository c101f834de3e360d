import type { EntityNode } from '../../decision/node.js';
import { ALLOWS } from '../../decision/walk.js';
import { append, getOrAdd } from '../../group.js';
import type { Hierarchy } from '../../model/definition.js';
import type { EntityType } from '../../model/model.js';
import { namesOf } from '../children.js';
import { and, type Condition, not, or } from '../logic.js';
import { keyOfFilter } from '../until.js';
import { type Rank, rankAllows, type Seeds, STEP, type Walk } from './seeds.js';

/** The ranks that listed documents have through their parents, or through their tenants, if they pass `onlyIf`. */
export interface HandedDown {
  readonly by: 'parents' | 'tenants';
  readonly onlyIf: Condition;
  readonly ranks: readonly (readonly [string, Rank])[];
}

/** How the entries on containers come down to the listed documents. */
export interface Inheritance {
  /** The names of all that can be a listed document's parent. */
  readonly parentNames: string[];
  /** All that a listed document's tenant field is tested for. */
  readonly tenants: readonly string[];
  /** The containers visited for seeds that have a condition. Each condition visits its own. */
  readonly steps: number;
  namesOf(refs: readonly string[]): string[];
  /** For an `onlyIf` that it has handed down: the one tenant that this holds a document to. */
  tenantOf?(onlyIf: Condition): string | undefined;
  handedDown(walk: Walk, perGroup: boolean): Iterable<HandedDown>;
}

/** Tells which of the loaded containers can be a listed document's parent. */
export function parentsAmong(
  nodes: ReadonlyMap<string, EntityNode>,
  listed: EntityType,
  hierarchy: Hierarchy,
): (node: EntityNode) => boolean {
  // A type that nests has had all its documents loaded; those with no children are leaves.
  const nests = listed.above[hierarchy].has(listed);
  const withChildren = new Set(nests ? [...nodes.values()].flatMap(({ parents }) => parents[hierarchy]) : []);
  return ({ type, ref }) => listed.parentTypes[hierarchy].has(type) && (!nests || withChildren.has(ref));
}

/** The entities that have an entry bearing on a list, and all beneath them that can be an ancestor of a listed one. */
export class Containers implements Inheritance {
  steps = 0;
  readonly tenants = [];
  private readonly children = new Map<string, string[]>();
  private readonly byAlias = new Map<string, EntityNode[]>();

  constructor(
    private readonly nodes: ReadonlyMap<string, EntityNode>,
    private readonly hierarchy: Hierarchy,
    private readonly isParent: (node: EntityNode) => boolean,
  ) {
    for (const node of nodes.values()) {
      for (const parent of node.excluded ? [] : node.parents[hierarchy])
        append(this.children, parent, node.ref);
      for (const alias of node.names.slice(1)) append(this.byAlias, alias, node);
    }
  }

  get parentNames(): string[] {
    return namesOf([...this.nodes.values()].filter(this.isParent));
  }

  namesOf(refs: readonly string[]): string[] {
    return namesOf(refs.map((ref) => this.nodes.get(ref)!));
  }

  /** The containers that the seeds name, each with its least rank. */
  seeded({ inherited, forbids }: Seeds): Map<EntityNode, Rank> {
    const ranks = new Map<EntityNode, Rank>();
    for (const [name, rank] of inherited) {
      const named = this.nodes.get(name);
      for (const node of named ? [named] : (this.byAlias.get(name) ?? []))
        if (forbids || !node.excluded) ranks.set(node, Math.min(rank, ranks.get(node) ?? Infinity));
    }
    return ranks;
  }

  *handedDown(walk: Walk, perGroup: boolean): Iterable<HandedDown> {
    const groups = perGroup && this.hierarchy === 'subject' ? this.allowsOfGroups(walk) : walk;
    for (const seeds of groups) yield this.pushDown(seeds);
  }

  /** Under `levels`, a group's deny takes nothing from its members. It only undoes that group's own allows. */
  private allowsOfGroups(walk: Walk): Seeds[] {
    const byGroup = new Map<string, [Rank, Condition][]>();
    for (const seeds of walk)
      for (const [{ ref }, rank] of this.seeded(seeds)) append(byGroup, ref, [rank, seeds.onlyIf]);
    const allows = new Map<string, Seeds>();
    for (const [ref, found] of byGroup) {
      const onlyIf = found
        .sort(([a], [b]) => b - a)
        .reduce<Condition>(
          (further, [rank, counts]) => (rankAllows(rank) ? or(counts, further) : and(not(counts), further)),
          false,
        );
      if (onlyIf === false) continue;
      getOrAdd(allows, keyOfFilter(onlyIf), () => ({
        own: new Map(),
        inherited: new Map(),
        onlyIf,
      })).inherited.set(ref, ALLOWS);
    }
    return [...allows.values()];
  }

  pushDown(seeds: Seeds): HandedDown {
    const step = STEP[this.hierarchy];
    const ranks = new Map([...this.seeded(seeds)].map(([{ ref }, rank]) => [ref, rank]));
    const pending = new Set(ranks.keys());
    for (const ref of pending) {
      pending.delete(ref);
      const inherited = ranks.get(ref)! + step;
      for (const child of this.children.get(ref) ?? []) {
        if (inherited >= (ranks.get(child) ?? Infinity)) continue;
        ranks.set(child, inherited);
        pending.add(child);
      }
    }
    const { onlyIf } = seeds;
    if (onlyIf !== true) this.steps += ranks.size;
    const ofParents = [...ranks].filter(([ref]) => this.isParent(this.nodes.get(ref)!));
    return { by: 'parents', onlyIf, ranks: ofParents.map(([ref, rank]) => [ref, rank + step]) };
  }
}
