// The names by which a document matches ranks, and how several tiers of them join into one test.
import { groupBy, unique } from '../../group.js';
import { TINY_FILTER_IDS } from '../../limits.js';
import type { EntityType } from '../../model/model.js';
import { isBuiltIn } from '../../values/refs.js';
import { isInTenant } from '../link-filters.js';
import { and, type Condition, not, or } from '../logic.js';
import { keyOfFilter } from '../until.js';
import type { Inheritance } from './containers.js';

/** The ways in which a listed document can match a rank. */
export const WAYS = ['own', 'parents', 'tenants'] as const;
export type Way = (typeof WAYS)[number];
export type Names = Record<Way, string[]>;

export interface Tier {
  readonly allows: boolean;
  /** By the further condition that a document must pass. */
  readonly names: Map<Condition, Names>;
}

/** The names of some tiers, by their further condition. What lies in a tenant that matches as a whole is left out. */
export function unionOf(tiers: Tier[], containers: Inheritance): Map<Condition, Names> {
  const groups = groupBy(
    tiers.flatMap(({ names }) => [...names]),
    ([onlyIf]) => onlyIf,
  );
  const whole = new Set(groups.get(true)?.flatMap(([, { tenants }]) => tenants));
  const union = new Map<Condition, Names>();
  for (const [onlyIf, all] of groups) {
    if (whole.has(containers.tenantOf?.(onlyIf) ?? '')) continue;
    const namesBy = (way: Way): string[] => unique(all.flatMap(([, names]) => names[way]));
    const tenants = namesBy('tenants').filter((tenant) => onlyIf === true || !whole.has(tenant));
    union.set(onlyIf, { own: namesBy('own'), parents: namesBy('parents'), tenants });
  }
  return union;
}

/**
 * The documents that match an allow. The parents that count only in one tenant share a branch with those that count
 * in any, since MongoDB plans each branch apart. The test of the tenant then stands beside it.
 */
export function leadOf(
  allows: Map<Condition, Names>,
  { type, containers }: { type: EntityType; containers: Inheritance },
  matchesOne: (names: Names) => Condition,
): Condition {
  const isBare = (onlyIf: Condition): boolean => {
    const tenant = containers.tenantOf?.(onlyIf);
    return tenant !== undefined && keyOfFilter(onlyIf) === keyOfFilter(isInTenant(type, [tenant]));
  };
  const branches = (groups: [Condition, Names][]): Condition =>
    or(...groups.map(([onlyIf, names]) => and(matchesOne(names), onlyIf)));
  const [bare, second] = [...allows].filter(([onlyIf, { parents }]) => parents.length > 0 && isBare(onlyIf));
  const anywhere = allows.get(true);
  if (!bare || second || !anywhere || anywhere.parents.length > TINY_FILTER_IDS) return branches([...allows]);
  const [inTenant, { parents }] = bare;
  const rest = [...allows].filter(([onlyIf]) => onlyIf !== true && onlyIf !== inTenant);
  return and(
    or(matchesOne({ ...anywhere, parents: unique([...anywhere.parents, ...parents]) }), branches(rest)),
    not(not(or(inTenant, matchesOne(anywhere), branches(rest)))),
  );
}

/** The tenants that are allowed as a whole, and the names by which a document in another could be allowed. */
export type Beyond = Names;

/** Nothing unless some tenants are allowed as a whole, and all else that is allowed goes by a name. */
export function beyondIn(allows: Map<Condition, Names>): Beyond | undefined {
  const [own, parents, tenants] = WAYS.map((way) =>
    unique([...allows.values()].flatMap((names) => names[way])),
  );
  const whole = allows.get(true)?.tenants ?? [];
  if (whole.length === 0 || tenants!.length > whole.length || own!.some(isBuiltIn)) return undefined;
  return { own: own!, parents: parents!, tenants: whole };
}
