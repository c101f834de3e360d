import { unique } from '../../../../../core/group.js';
import { placesChild } from '../../../../../core/model/model.js';
import type { Party } from '../../../../../core/relations/pairings.js';
import { isAlias } from '../../../../../core/values/aliases.js';
import { isBuiltIn } from '../../../../../core/values/refs.js';
import { holdersOf, nodesByName } from '../../../../reads/load/nodes.js';
import { withExcluded } from '../../../../reads/load/source.js';
import type { Draft } from '../../../draft.js';
import type { RowChanges } from '../../../row-changes.js';
import { tooLargeToCheck } from '../../bounds.js';

/** Who the names in the changed rows stand for. Its methods run inside `before.resolve`. */
export class Parties {
  private constructor(
    private readonly draft: Draft,
    private readonly holders: ReadonlyMap<string, readonly string[]>,
  ) {}

  static async of(draft: Draft, all: readonly RowChanges[], targets: readonly Party[]): Promise<Parties> {
    const { before, writer, entities } = draft;
    const limit = before.limits.expansionIds;
    const pairings = all.flatMap(({ removed, added }) => [...removed, ...added]);
    const aliasesOf = (parties: readonly (Party | undefined)[]): string[] =>
      unique(parties.flatMap((party) => party?.names.filter(isAlias) ?? []));
    const places = aliasesOf([
      ...targets,
      ...pairings.flatMap((each) => [each.target, placesChild(each.relation) ? each.holder : undefined]),
    ]);
    // A subject's alias can be a role that thousands hold. All that matters is whether it stands for just one.
    const own = (await before.resolve(() => before.node(writer!)?.names)) ?? [];
    const personal = aliasesOf(pairings.map(({ holder }) => holder)).filter(
      (alias) => !places.includes(alias) && (own.includes(alias) || draft.isEnded(alias)),
    );
    const found = await Promise.all([
      holdersOf(withExcluded(before), places, limit + 1),
      ...personal.map((alias) => holdersOf(before, [alias], 2)),
    ]);
    if (unique([...found[0].values()].flat()).length > limit) throw tooLargeToCheck(limit);
    const renamed = nodesByName([...entities.values()].filter((node) => node !== undefined));
    const withRenamed = (alias: string, refs: string[]): string[] =>
      unique([...refs, ...(renamed.get(alias) ?? []).map(({ ref }) => ref)]);
    const holders = found.flatMap((each) =>
      [...each].map(([alias, refs]) => [alias, withRenamed(alias, refs)] as const),
    );
    return new Parties(draft, new Map(holders));
  }

  /** Those that exist, or did until their type's `where` excluded them. Not for a subject's alias. */
  refsOf(names: readonly string[] = []): string[] {
    const { draft, holders } = this;
    return names.flatMap((name) => {
      if (isAlias(name)) return holders.get(name) ?? [];
      return isBuiltIn(name) || draft.makes(name) || draft.before.nodeOrExcluded(name) ? name : [];
    });
  }

  /** The writer and nobody else. */
  isWriter(names: readonly string[] = []): boolean {
    const { writer } = this.draft;
    return names.some((name) => name === writer || this.holders.get(name)?.join() === writer);
  }

  /** An entity that this write ends, or that an earlier one in its transaction did, and nothing else. */
  isEnded(names: readonly string[] = []): boolean {
    const { draft, holders } = this;
    const isEnded = (name: string): boolean => draft.isEnded(name);
    return names.some(isEnded) && names.every((name) => (holders.get(name) ?? []).every(isEnded));
  }
}
