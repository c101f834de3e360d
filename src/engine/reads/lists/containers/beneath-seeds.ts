import type { EntityNode } from '../../../../core/decision/node.js';
import type { Inheritance } from '../../../../core/filter/access/containers.js';
import type { InlineEntries } from '../../../../core/filter/access/inline-entries.js';
import { containersIn, refusing, type Seeds, type Stages } from '../../../../core/filter/access/seeds.js';
import type { Condition } from '../../../../core/filter/logic.js';
import { groupBy } from '../../../../core/group.js';
import type { Hierarchy } from '../../../../core/model/definition.js';
import type { EntityType } from '../../../../core/model/model.js';
import { typeOfName } from '../../../../core/values/aliases.js';
import type { Tally } from '../../load/descendants.js';
import type { Facts } from '../../load/facts.js';
import type { Source } from '../../load/source.js';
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

export interface Wanted {
  readonly type: EntityType;
  readonly hierarchy: Hierarchy;
  readonly seeds: readonly Seeds[];
  /** The same seeds, by the permission that they answer for. */
  readonly parts: readonly Stages[];
  readonly inline: InlineEntries;
  readonly budget: number;
  readonly turn: Turn;
  /** Takes what was seen beneath the seeds that are no forbids, if that was too much. */
  readonly tally: Tally;
}

export interface Loaded {
  readonly nodes: ReadonlyMap<string, EntityNode>;
  readonly forbidden: readonly Forbidden[];
}

/** The entities of these types at and beneath the seeds. */
export async function loadBeneath(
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

export const refusalsOf = (
  forbidden: readonly Forbidden[],
  takes: (node: EntityNode) => boolean = () => true,
): Seeds[] =>
  forbidden.map(({ nodes, onlyIf }) =>
    refusing(
      nodes.filter(takes).map(({ ref }) => ref),
      onlyIf,
    ),
  );
