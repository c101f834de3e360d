import type { Entry } from '../../decision/entry.js';
import type { Plan } from '../../decision/plan.js';
import type { Chain } from '../../decision/snapshot.js';
import { ALLOWS, DENIES, forceOf, type Rule } from '../../decision/walk.js';
import { getOrAdd, unique } from '../../group.js';
import type { Hierarchy } from '../../model/definition.js';
import { BUILT_IN_TYPE, type EntityType, type Model } from '../../model/model.js';
import { typeOfName } from '../../values/aliases.js';
import { ANYONE, EVERYTHING, isBuiltIn, SIGNED_IN } from '../../values/refs.js';
import type { Condition } from '../logic.js';
import type { EntryFilters } from './entry-filters.js';

/** A walk's position and an entry's force as one number: resource distance, then subject distance, then force. */
export type Rank = number;
export const STEP: Readonly<Record<Hierarchy, number>> = { subject: 4, resource: 4 * 2 ** 24 };
export const rankAllows = (rank: Rank): boolean => rank % STEP.subject === ALLOWS;

/** How far a tenant is from each listed entity varies, but it is beyond all that parents lead to. */
export const TENANT_DISTANCE = 2 ** 22;

/** How far a built-in name is from each listed entity varies, but it is beyond every ancestor. */
const BEYOND = new Map([
  [EVERYTHING, 2 ** 23],
  [SIGNED_IN, 2 ** 23],
  [ANYONE, 2 ** 23 + 1],
]);

/** The entries of one chain, split by how they reach the listed documents. One entry can be in both. */
export interface ListedEntries {
  /** Those that name a listed document itself, or all of them through a built-in name. */
  readonly own: readonly Entry[];
  /** Those that name a container, and are handed down. */
  readonly inherited: readonly Entry[];
}

/** Where ranks start, before they are handed down: the least that each name has from its own entries. */
export interface Seeds extends Readonly<Record<keyof ListedEntries, Map<string, Rank>>> {
  /** The listed documents for which these count. */
  readonly onlyIf: Condition;
  /** They are allows on containers that have a tenant, and so count only for the documents of that tenant. */
  readonly staysInTenant?: boolean;
  /** They are forbids, which count on excluded documents too. */
  readonly forbids?: boolean;
}

/** A walk's seeds, in groups that count for the same documents. */
export type Walk = readonly Seeds[];

/** One permission's walks, by stage. The first stage holds the forbids, which nothing overrides. */
export type Stages = readonly (readonly Walk[])[];

/** What a list is made from. */
export interface ListBasis {
  readonly model: Model;
  readonly listed: Hierarchy;
  readonly chain: Chain;
  readonly filters: EntryFilters;
  readonly now: number;
}

export const otherSide = (side: Hierarchy): Hierarchy => (side === 'subject' ? 'resource' : 'subject');

/** The seeds of each walk in each stage, for listing one hierarchy against a chain in the other. */
export function seedStages(
  plan: Plan,
  { model, listed, chain, filters, now }: ListBasis,
  entries: ListedEntries,
): Walk[][] {
  const fixed = otherSide(listed);
  const hasTenant = (name: string): boolean => listed === 'resource' && !!typeOfName(model, name).tenant;

  function walksOf(rule: Rule, perGroup: boolean): Walk[] {
    const walks = new Map<string, Map<Condition, Seeds[]>>();
    const seedsIn = (group: string, onlyIf: Condition, staysInTenant: boolean): Seeds => {
      const groups = getOrAdd(walks, group, () => new Map());
      const pair = getOrAdd(groups, onlyIf, () => []);
      const forbids = rule.forbid !== undefined;
      return (pair[Number(staysInTenant)] ??= {
        own: new Map(),
        inherited: new Map(),
        onlyIf,
        staysInTenant,
        forbids,
      });
    };
    for (const reach of ['own', 'inherited'] as const) {
      for (const entry of entries[reach]) {
        const force = forceOf(rule, entry, now);
        const onlyIf = force !== undefined && filters.of(entry, force);
        if (onlyIf === false) continue;
        const [name, isAllow] = [entry[listed], entry.effect === 'allow'];
        const staysInTenant = isAllow && reach === 'inherited' && hasTenant(name);
        for (const { ref, distance, isForeign } of (rule.forbid ? chain.reach : chain.members).get(
          entry[fixed],
        ) ?? []) {
          if (isForeign && isAllow) continue;
          if (entry.inherit === false && (fixed === 'resource' ? distance > 0 : isBuiltIn(name))) continue;
          // Listed subjects are groups too: themselves, their ancestors, and each built-in name.
          const group = !perGroup ? '' : fixed === 'subject' ? ref : isBuiltIn(name) ? name : reach;
          const ranks = seedsIn(group, onlyIf, staysInTenant)[reach];
          const rank = distance * STEP[fixed] + (BEYOND.get(name) ?? 0) * STEP[listed] + force;
          ranks.set(name, Math.min(rank, ranks.get(name) ?? Infinity));
        }
      }
    }
    return [...walks.values()].map((groups) => [...groups.values()].flat());
  }

  return plan.map(({ rules, perGroup }) => rules.flatMap((rule) => walksOf(rule, perGroup)));
}

export const canAllow = (stages: Stages): boolean =>
  stages.flat(2).some(({ own, inherited }) => [...own.values(), ...inherited.values()].some(rankAllows));

/** The containers that these start from. */
export const containersIn = (seeds: readonly Seeds[]): string[] =>
  unique(seeds.flatMap(({ inherited }) => [...inherited.keys()]));

/** Seeds that forbid whatever lies beneath these containers. */
export const refusing = (refs: readonly string[], onlyIf: Condition): Seeds => ({
  own: new Map(),
  inherited: new Map(refs.map((ref) => [ref, DENIES])),
  onlyIf,
  forbids: true,
});

/** Seeds that take in the documents of a type whose chain holds one of these resources. */
export function beneathAny(model: Model, type: EntityType, refs: Iterable<string>): Seeds {
  const ranks = (takes: (each: EntityType) => boolean): Map<string, Rank> =>
    new Map([...refs].filter((ref) => takes(typeOfName(model, ref))).map((ref) => [ref, ALLOWS]));
  return {
    own: ranks((each) => each === type || each === BUILT_IN_TYPE),
    inherited: ranks((each) => type.above.resource.has(each)),
    onlyIf: true,
  };
}
