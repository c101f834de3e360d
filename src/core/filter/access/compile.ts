import type { Plan } from '../../decision/plan.js';
import { getOrAdd, unique } from '../../group.js';
import type { Hierarchy } from '../../model/definition.js';
import type { EntityType } from '../../model/model.js';
import { isBuiltIn } from '../../values/refs.js';
import { isChildByRelation, isChildOf, type ParentRelations } from '../children.js';
import type { HandedDown, Inheritance } from './containers.js';
import type { InlineEntries } from './inline-entries.js';
import { isInTenant, isNamed } from '../link-filters.js';
import { and, type Condition, idCount, not, or } from '../logic.js';
import { besideRefusals, goByLinks, withOverridesApart } from './link-refusals.js';
import { rankAllows, type Stages as Seeded, type Walk } from './seeds.js';
import { type Beyond, beyondIn, leadOf, type Names, type Tier, unionOf, type Way, WAYS } from './tiers.js';

/*
 * Why the filter is exact.
 *
 * A walk ends at the relevant entry of least rank. Seen from an entity, that is the least of its own
 * entries' ranks and each parent's result plus one step; taking the least over all paths gives every
 * ancestor its shortest distance, and going round a loop never improves a rank. So ranks can be
 * pushed down from the seeds to every container, without looking at the listed documents.
 *
 * A listed document then matches a rank by one of its names, by a row that it holds itself, or by a
 * parent, and its result is the least rank that it matches. Sort the ranks into alternating tiers of
 * allows and refusals, and cut the list anywhere: the document is allowed if the first part allows
 * it, or if it matches no refusal in the first part and the second part allows it. Cutting in the
 * middle keeps the filter's nesting logarithmic in the number of tiers.
 *
 * An entry with a condition counts for some documents only, and so does an allow on a container of
 * one tenant. Such entries are pushed down apart from the others, and a document matches their ranks
 * only if it also passes that test. The argument stays the same.
 *
 * MongoDB plans that nest badly. But the order of the tiers matters only to a document that matches
 * both an allow and a refusal. So the filter leads with all the allows as one flat condition, which
 * an index can serve, and keeps the nest inside a negation, where the planner does not look.
 */

/** What was loaded in order to list one type. */
export interface ListInputs {
  readonly type: EntityType;
  readonly hierarchy: Hierarchy;
  readonly containers: Inheritance;
  readonly parentRelations: ParentRelations;
  readonly inline: InlineEntries;
}

/** The names that an earlier stage refuses. No document that matches one reaches a later stage. */
type Refused = Record<Way, Set<string>>;

const noNames = (): Names => ({ own: [], parents: [], tenants: [] });

function tiersOf(walk: Walk, handedDown: readonly HandedDown[], refused: Refused): Tier[] {
  const matches = [
    ...walk.map(({ own, onlyIf }) => ({ by: 'own' as const, onlyIf, ranks: [...own] })),
    ...handedDown,
  ]
    .flatMap(({ by, onlyIf, ranks }) => ranks.map(([name, rank]) => ({ by, onlyIf, name, rank })))
    .filter(({ by, name }) => !refused[by].has(name))
    .sort((a, b) => a.rank - b.rank);
  const tiers: Tier[] = [];
  for (const { by, onlyIf, name, rank } of matches) {
    const allows = rankAllows(rank);
    if (tiers.at(-1)?.allows !== allows) tiers.push({ allows, names: new Map() });
    getOrAdd(tiers.at(-1)!.names, onlyIf, noNames)[by].push(name);
  }
  return tiers;
}

/** For each stage, the tiers of each of its walks. */
type Stages = Tier[][][];
type MatchesAny = (tiers: Tier[]) => Condition;

const allowsIn = (tiers: Tier[]): Tier[] => tiers.filter(({ allows }) => allows);
const refusalsIn = (tiers: Tier[]): Tier[] => tiers.filter(({ allows }) => !allows);

function stagesOf(plan: Plan, seeds: Seeded, containers: Inheritance, mostSteps: number): Stages | undefined {
  const refused: Refused = { own: new Set(), parents: new Set(), tenants: new Set() };
  const stages: Stages = [];
  for (const [index, { perGroup }] of plan.entries()) {
    const walks: Tier[][] = [];
    for (const walk of seeds[index]!) {
      const handedDown: HandedDown[] = [];
      for (const each of containers.handedDown(walk, perGroup)) {
        if (containers.steps > mostSteps) return undefined;
        handedDown.push(each);
      }
      walks.push(tiersOf(walk, handedDown, refused));
    }
    for (const { names } of refusalsIn(walks.flat()))
      for (const by of WAYS) for (const name of names.get(true)?.[by] ?? []) refused[by].add(name);
    stages.push(walks);
  }
  return stages;
}

/** Drops the last allows of a walk where no refusal comes after them, since those override nothing. */
function contested(stages: Stages): Stages {
  return stages.map((walks, index) =>
    walks.map((tiers) => {
      const rivals = [...walks.filter((other) => other !== tiers), ...stages.slice(index + 1).flat()].flat();
      return refusalsIn(rivals).length > 0
        ? tiers
        : tiers.slice(0, tiers.findLastIndex(({ allows }) => !allows) + 1);
    }),
  );
}

function nested(stages: Stages, matchesAny: MatchesAny): Condition {
  const matchesNoRefusal = (tiers: Tier[]): Condition => not(matchesAny(refusalsIn(tiers)));
  const allowedBy = (tiers: Tier[]): Condition => {
    if (tiers.length <= 1) return matchesAny(allowsIn(tiers));
    const [first, second] = [tiers.slice(0, tiers.length >> 1), tiers.slice(tiers.length >> 1)];
    return or(allowedBy(first), and(allowedBy(second), matchesNoRefusal(first)));
  };
  // Walks whose allows nothing overrides share one condition, which keeps the filter small.
  const allowedByAny = (walks: Tier[][]): Condition => {
    const isPlain = (tiers: Tier[]): boolean => tiers.findLastIndex(({ allows }) => allows) === 0;
    return or(
      matchesAny(walks.filter(isPlain).map(([first]) => first!)),
      ...walks.filter((tiers) => !isPlain(tiers)).map(allowedBy),
    );
  };

  let laterStages: Condition = false;
  let walks: Tier[][] = [];
  for (const own of stages.toReversed()) {
    // A stage that refuses nothing is one with those that follow it.
    if (refusalsIn(own.flat()).length > 0) {
      laterStages = and(or(allowedByAny(walks), laterStages), matchesNoRefusal(own.flat()));
      walks = [];
    }
    walks = [...own, ...walks];
  }
  return or(allowedByAny(walks), laterStages);
}

export interface Compiled {
  readonly condition: Condition;
  /** A filter that leads with the tenants alone. It is as exact, while no document in another has a name in `beyond`. */
  readonly inTenants?: { readonly condition: Condition; readonly beyond: Beyond };
}

/**
 * The documents that `plan` allows, given the seeds of its stages. For the planner's sake it may grow to `room` ids.
 * Nothing when its conditions take over `mostSteps` to hand down.
 */
export function compileFilter(
  inputs: ListInputs,
  plan: Plan,
  seeds: Seeded,
  { room, mostSteps }: { room: number; mostSteps: number },
): Compiled | undefined {
  const { type, hierarchy, containers, parentRelations, inline } = inputs;
  const matchesOne = ({ own, parents, tenants }: Names): Condition =>
    own.some(isBuiltIn) ||
    or(
      isInTenant(type, tenants),
      isNamed(type, own),
      inline.condition(own),
      isChildOf(type, hierarchy, containers.namesOf(parents), parentRelations),
    );
  const matchesAnyOf =
    (narrow: (names: Names) => Names): MatchesAny =>
    (tiers) =>
      or(...[...unionOf(tiers, containers)].map(([onlyIf, names]) => and(matchesOne(narrow(names)), onlyIf)));
  const matchesAny = matchesAnyOf((names) => names);
  const stages = stagesOf(plan, seeds, containers, mostSteps);
  if (!stages) return undefined;
  const tiers = stages.flat(2);
  const refused = matchesAny(refusalsIn(tiers));
  const byLinks = goByLinks(refusalsIn(tiers), type, hierarchy);
  const overridden =
    typeof refused === 'object' &&
    nested(
      contested(stages),
      byLinks ? matchesAnyOf(besideRefusals(refusalsIn(tiers), type, hierarchy)) : matchesAny,
    );
  const notRefused = refused === true ? nested(stages, matchesAny) : not(and(refused, not(overridden)));

  const allows = unionOf(allowsIn(tiers), containers);
  const beyond = type.tenant && beyondIn(allows);
  const inTenants = beyond && { condition: and(isInTenant(type, beyond.tenants), notRefused), beyond };
  if (inTenants && beyond.own.length + beyond.parents.length === 0) return { condition: inTenants.condition };
  if (refused === true) return { condition: notRefused, inTenants };
  const lead = leadOf(allows, inputs, matchesOne);
  const flat =
    (byLinks && !type.tenantType && withOverridesApart(lead, refused, overridden)) || and(lead, notRefused);
  if (refused === false || idCount(flat) <= room) return { condition: flat, inTenants };
  const compact = nested(stages, matchesAny);
  return { condition: idCount(compact) < idCount(flat) ? compact : flat, inTenants };
}

/** At least the documents that these seeds allow although none of their links names an entity. */
export function allowedWithoutLinks(
  { type, containers, parentRelations, inline }: ListInputs,
  seeds: Seeded,
): Condition {
  const own = unique(
    seeds.flat(2).flatMap((each) => [...each.own].flatMap(([name, rank]) => (rankAllows(rank) ? name : []))),
  );
  return (
    own.some(isBuiltIn) ||
    or(
      isInTenant(type, containers.tenants),
      isNamed(type, own),
      inline.condition(own),
      isChildByRelation(type, containers.parentNames, parentRelations),
    )
  );
}
