import { keyOfValues } from '../../../core/conditions/values.js';
import { type BySubject, bySubject, type Entry } from '../../../core/decision/entry.js';
import { type Grid, wholeGridOf } from '../../../core/decision/grid.js';
import { type MemberEntries, memberEntriesOf } from '../../../core/decision/snapshot.js';
import { append, getOrAdd, groupBy, unique } from '../../../core/group.js';
import { REVIEW_LARGE_GROUP, REVIEW_FEW_NAMES, REVIEW_REMEMBERED } from '../../../core/limits.js';
import { isAlias } from '../../../core/values/aliases.js';
import { keyOf } from '../../../core/values/compare.js';
import { isBuiltIn } from '../../../core/values/refs.js';
import { entriesBetween, entriesFor } from '../../reads/load/entries.js';
import type { Facts } from '../../reads/load/facts.js';
import { giveWay } from '../../turns.js';
import type { BlockGuide, Reach } from './block-guide.js';
import type { ReviewedEntity } from './entities.js';
import type { SubjectBlock } from './subject-block.js';

/**
 * Entries on one resource or alias that are judged together: those for one large group, such as an organization or `anyone`,
 * or else all those for smaller groups and single subjects.
 */
export interface Layer {
  readonly on: string;
  /** Two layers with one key have the same effect, wherever they stand. */
  readonly key: string;
  /** For each model. */
  readonly entries: readonly BySubject[];
  /** The subjects that it bears on, under any model. */
  readonly holders: ReadonlySet<ReviewedEntity>;
  readonly allows: boolean;
  /** The paths of the resource that its conditions read. Its effect is the same only where they hold the same. */
  readonly resourcePaths: readonly string[];
}

/** A resource, with the layers on it and on its ancestors. The widest comes first, but those that read the resource come last. */
export interface LayeredResource {
  readonly resource: ReviewedEntity;
  readonly layers: readonly Layer[];
}

/** Gives a subject's whole grid on the resource under one model, from these layers alone. */
export function gridsOf(
  { resource, layers }: LayeredResource,
  modelIndex: number,
): (subject: ReviewedEntity) => Grid {
  const chain = resource.chains[modelIndex];
  if (!chain) return () => [];
  const memberEntries: MemberEntries[] = [];
  for (const { on, entries } of layers)
    for (const member of chain.reach.get(on) ?? [])
      memberEntries.push(memberEntriesOf(member, entries[modelIndex]!));
  memberEntries.sort((a, b) => a.distance - b.distance);
  const depth = chain.levels.length - 2;
  const placed = { node: chain.node, depth, memberEntries, above: undefined, links: 0, ancestors: [] };
  return (subject) => wholeGridOf(subject.chains[modelIndex], placed);
}

const NO_LAYERS: readonly Layer[] = [];

const isShared = ({ resourcePaths }: Layer): number => Number(resourcePaths.length === 0);

function namesAbove({ chains }: ReviewedEntity): string[] {
  const names = new Set<string>();
  for (const chain of chains) for (const name of chain?.reach.keys() ?? []) names.add(name);
  return [...names];
}

/** The entries on one name. Its layers are made only if a resource needs them. */
interface OnName {
  readonly reach?: Reach;
  /** For each model, those that the block holds. */
  held?: readonly Entry[][];
  layers?: readonly Layer[];
}

/** Reads the entries that one block of subjects holds, a bounded number at a time. */
export class LayerReader {
  private readonly known = new Map<string, OnName>();
  private readonly largeGroups = new Map<string, Set<ReviewedEntity>>();
  private weight = 0;
  private serial = 0;

  constructor(
    private readonly factsByModel: readonly Facts[],
    private readonly block: SubjectBlock,
    /** For the first block. Resources on which it can have no outcome are then left out. */
    private readonly guide?: BlockGuide,
  ) {}

  async *stack(resources: readonly ReviewedEntity[]): AsyncIterable<LayeredResource[]> {
    if (this.weight > REVIEW_REMEMBERED) {
      this.known.clear();
      this.weight = 0;
    }
    const names = resources.map(namesAbove);
    const wanted = unique(names.flat()).filter((name) => !this.known.has(name));
    const read = await Promise.all(
      this.factsByModel.map((_, modelIndex) => this.read(modelIndex, wanted, resources.length > 1)),
    );
    if (!read.every((each) => each !== undefined)) {
      const half = resources.length >> 1;
      yield* this.stack(resources.slice(0, half));
      yield* this.stack(resources.slice(half));
      return;
    }
    const perModel = read.map(({ entries }) => groupBy(entries, ({ resource }) => resource));
    const areEveryones = read.every((each) => each.areEveryones);
    const own = new Set(resources.map(({ ref }) => ref));
    const fresh = new Map<string, OnName>();
    for (const name of wanted) {
      const entries = perModel.map((byName) => byName.get(name) ?? []);
      const reach = this.guide?.reachOf(entries, areEveryones);
      const held = entries.map((ofModel, modelIndex) =>
        ofModel.filter(({ subject }) => this.block.holdersOf(modelIndex, subject).length > 0),
      );
      const count = held.reduce((sum, { length }) => sum + length, 0);
      // Most resources are nobody's ancestor, and will not be met again.
      (own.has(name) ? fresh : this.known).set(name, { reach, held: count > 0 ? held : undefined });
      if (!own.has(name)) this.weight += count + 1;
    }
    const stacked: LayeredResource[] = [];
    for (const [index, resource] of resources.entries()) {
      const above = names[index]!.map((name) => fresh.get(name) ?? this.known.get(name)!);
      if (
        this.guide?.addResource(
          resource,
          above.map(({ reach }) => reach!),
        ) === false
      )
        continue;
      const layers = above.flatMap(
        (on, place) => (on.layers ??= on.held ? this.layersOf(names[index]![place]!, on.held) : NO_LAYERS),
      );
      layers.sort((a, b) => isShared(b) - isShared(a) || b.holders.size - a.holders.size);
      if (layers.length > 0) stacked.push({ resource, layers });
      await giveWay();
    }
    yield stacked;
  }

  /** Nothing when there are too many, and the resources can be split. */
  private async read(
    modelIndex: number,
    wanted: readonly string[],
    canSplit: boolean,
  ): Promise<{ entries: Entry[]; areEveryones: boolean } | undefined> {
    const facts = this.factsByModel[modelIndex]!;
    const isKnown = (name: string): boolean =>
      isBuiltIn(name) || facts.model.types.has(name.slice(0, name.indexOf(isAlias(name) ? '#' : ':')));
    const names = wanted.filter(isKnown);
    const subjects = this.block.names(modelIndex);
    if (names.length === 0 || subjects.length === 0) return { entries: [], areEveryones: names.length === 0 };
    if (subjects.length > REVIEW_FEW_NAMES) {
      const entries = await entriesFor(facts, { side: 'resource', names, limit: REVIEW_REMEMBERED });
      if (entries || canSplit) return entries && { entries, areEveryones: true };
    }
    return { entries: await entriesBetween(facts, subjects, names), areEveryones: false };
  }

  private layersOf(on: string, perModel: readonly Entry[][]): Layer[] {
    const { block } = this;
    const groups = new Map<string | undefined, [modelIndex: number, entry: Entry][]>();
    perModel.forEach((entries, modelIndex) => {
      for (const entry of entries) {
        const isLarge = perModel.some(
          (_, any) => block.holdersOf(any, entry.subject).length > REVIEW_LARGE_GROUP,
        );
        append(groups, isLarge ? entry.subject : undefined, [modelIndex, entry]);
      }
    });
    return [...groups].map(([largeGroup, group]) => {
      const entries = perModel.map((_, modelIndex) =>
        bySubject(group.flatMap(([of, entry]) => (of === modelIndex ? entry : []))),
      );
      const layer = {
        on,
        entries,
        allows: group.some(([, { effect }]) => effect === 'allow'),
        resourcePaths: unique(group.flatMap(([, { condition }]) => condition?.when.reads.resource ?? [])),
      };
      if (largeGroup !== undefined)
        return { ...layer, holders: this.largeGroup(largeGroup), key: layerKey(largeGroup, group) };
      const holders = entries.flatMap((held, modelIndex) =>
        [...held.keys()].flatMap((name) => block.holdersOf(modelIndex, name)),
      );
      return { ...layer, holders: new Set(holders), key: String(this.serial++) };
    });
  }

  private largeGroup(name: string): Set<ReviewedEntity> {
    const holders = (): ReviewedEntity[] =>
      this.factsByModel.flatMap((_, index) => this.block.holdersOf(index, name));
    return getOrAdd(this.largeGroups, name, () => new Set(holders()));
  }
}

function layerKey(largeGroup: string, group: readonly [number, Entry][]): string {
  const effects = group.map(([modelIndex, { permission, effect, expiresAt, inherit, condition, origin }]) => [
    modelIndex,
    permission,
    effect,
    expiresAt,
    inherit,
    condition?.when.text,
    condition?.row.size && [origin!.relation.from, keyOf(origin!.id), keyOfValues(condition.row)],
  ]);
  return JSON.stringify([largeGroup, effects]);
}
