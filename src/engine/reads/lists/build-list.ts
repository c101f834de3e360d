import { parentsForForbids } from '../../../core/decision/detours.js';
import { type Entry, nextExpiry } from '../../../core/decision/entry.js';
import { withinCeiling } from '../../../core/decision/node.js';
import { type Plan, planFor, rulesOf } from '../../../core/decision/plan.js';
import { type Chain, chainOf } from '../../../core/decision/snapshot.js';
import { allowedWithoutLinks, compileFilter } from '../../../core/filter/access/compile.js';
import { EntryFilters } from '../../../core/filter/access/entry-filters.js';
import { InlineEntries } from '../../../core/filter/access/inline-entries.js';
import {
  beneathAny,
  canAllow,
  containersIn,
  otherSide,
  type Seeds,
  seedStages,
  type Walk,
} from '../../../core/filter/access/seeds.js';
import { isOfType, isOneOf, roleCanHold } from '../../../core/filter/link-filters.js';
import { and, type Condition, not, or } from '../../../core/filter/logic.js';
import { filterAt } from '../../../core/filter/until.js';
import { unique } from '../../../core/group.js';
import { CHECKS_IN_TURN, MAX_FILTER_CONDITIONS, SMALL_FILTER_IDS } from '../../../core/limits.js';
import type { Hierarchy } from '../../../core/model/definition.js';
import type { EntityType } from '../../../core/model/model.js';
import type { Permission } from '../../../core/model/permissions.js';
import { isBuiltIn, isPublicName, typeOfRef } from '../../../core/values/refs.js';
import { Dependencies } from '../../cache/dependencies.js';
import { giveWay, inTurns } from '../../turns.js';
import { parentRelationsOf, type Tally } from '../load/descendants.js';
import type { Facts } from '../load/facts.js';
import { dependOn } from '../load/nodes.js';
import type { Source } from '../load/source.js';
import { exceptionsOf } from './exceptions.js';
import type { LoadedInheritance } from './containers/beneath-seeds.js';
import { loadInheritance } from './containers/inheritance.js';
import { endOfWait, lanesFor } from './containers/lanes.js';
import { type StraySearch, straySearchFor } from './strays.js';
import { entriesForList } from './list-entries.js';
import { nextMoment } from './containers/shared-loads.js';
import { mustListMoreThan, tooManyIds } from './containers/too-large.js';

/** A list, as far as its filter depends on it. */
export interface ListTerms {
  readonly listed: Hierarchy;
  readonly type: EntityType;
  /** The subject when resources are listed, and the other way round. */
  readonly fixed: string;
  /** All that must hold, with the one that was asked for first. */
  readonly needed: readonly Permission[];
  /** The resource's chain must hold a member of each. */
  readonly within: readonly ReadonlySet<string>[];
  /** Leaves out the subjects that only `signedIn` or `anyone` allow. */
  readonly withoutPublic: boolean;
  /** The filter may match too much where a condition computes with the listed document's fields. */
  readonly mayBeLoose: boolean;
  /** The check that the filter stands for. For use inside `facts.resolve`. */
  readonly allows: (facts: Facts, ref: string) => boolean;
}

export interface BuiltList {
  /** Pass it through `filterAt` before use. */
  readonly condition: Condition;
  /** When an entry that it rests on expires. */
  readonly validUntil: number;
  /** Set if conditions read the time. */
  readonly timed?: Pick<EntryFilters, 'holdAt'>;
  /** How many conditions it keeps, for an estimate of its size. */
  readonly conditions?: number;
  /** A filter that leads with the tenants alone, and is as exact while these find nothing. */
  readonly inTenants?: { readonly condition: Condition; readonly searches: readonly StraySearch[] };
}

export const NOTHING: BuiltList = { condition: false, validUntil: Infinity };

const ONE_WALK: Plan = [{ rules: [], perGroup: false }];

export const isPublicAllow = ({ subject, effect }: Entry): boolean =>
  effect === 'allow' && isPublicName(subject);

async function fixedChain(
  facts: Facts,
  { dependencies, model }: Source,
  terms: ListTerms,
): Promise<Chain | undefined> {
  const { fixed } = terms;
  const hierarchy = otherSide(terms.listed);
  const chain = await facts.resolve(() => chainOf(facts, fixed, hierarchy));
  if (!dependencies || isBuiltIn(fixed)) return chain;
  // A parent or a tenant that is missing counts too, since it may appear.
  const refs = unique([...(chain?.reach.values() ?? [])].flat().map(({ ref }) => ref));
  const { nodes, parents } = await facts.resolve(() => {
    const nodes = refs.flatMap((ref) => (isBuiltIn(ref) ? undefined : facts.nodeOrExcluded(ref)) ?? []);
    const isEntity = (ref: string): boolean => facts.node(ref) !== undefined;
    return { nodes, parents: nodes.flatMap((node) => parentsForForbids(node, hierarchy, isEntity)) };
  });
  const tenants = nodes.flatMap(({ tenant }) => (hierarchy === 'resource' && tenant) || []);
  for (const ref of [fixed, ...parents, ...tenants]) dependencies.onName(typeOfRef(model, ref), ref);
  for (const node of nodes) dependOn(dependencies, node);
  return chain;
}

/** The filter, with each of `refs` decided by a check. */
async function withChecked(
  facts: Facts,
  { type, allows }: ListTerms,
  condition: Condition,
  refs: readonly string[],
): Promise<Condition> {
  const allowed: string[] = [];
  for await (const slice of inTurns(refs, CHECKS_IN_TURN)) {
    const own = facts.sibling();
    allowed.push(...(await own.resolve(() => slice.filter((ref) => allows(own, ref)))));
  }
  return or(and(condition, not(isOneOf(type, refs))), isOneOf(type, allowed));
}

/**
 * The list as a filter, or nothing when no exact one can be made of `budget` entries and containers.
 * It throws as soon as the filter is certain to list more than `mostIds`.
 */
export async function buildList(
  facts: Facts,
  source: Source,
  terms: ListTerms,
  budget: number,
  mostIds = Infinity,
): Promise<BuiltList | undefined> {
  const askedAt = nextMoment();
  const waitUntil = endOfWait(facts.limits);
  const { model, limits } = facts;
  const { listed, type, needed } = terms;
  const chain = await fixedChain(facts, source, terms);
  if (!chain) return NOTHING;
  const isOpen =
    listed === 'resource'
      ? needed.every((each) => withinCeiling(model, chain, each))
      : terms.within.every((refs) => [...refs].some((ref) => chain.members.has(ref)));
  if (!isOpen) return NOTHING;

  const draftWithin = (limit: number): ReturnType<typeof draftOf> =>
    draftOf(facts, source, terms, chain, limit, budget);
  // A request that waits for a lane holds no more entries than these.
  const few = Math.min(budget, SMALL_FILTER_IDS);
  const held = await draftWithin(few);
  if (held === 'outgrown' && few === budget) return undefined;
  if (held !== 'outgrown' && !isDraft(held)) return held;
  const isSmall = held !== 'outgrown' && containersIn(held.seeds).length === 0;
  for (const lane of (isSmall ? undefined : facts.lanes) ?? lanesFor(limits, { isShared: false })) {
    const isLast = lane.containers >= Math.min(budget, limits.expansionIds);
    if (held === 'outgrown' && lane.containers <= few && !isLast) continue;
    const outcome = await lane.run(waitUntil, async () => {
      const limit = Math.min(budget, lane.containers);
      const draft = held === 'outgrown' ? await draftWithin(limit) : held;
      if (draft === 'outgrown' || !isDraft(draft)) return draft;
      const { seeds, inline } = draft;
      const parts = draft.parts.map(({ stages }) => stages);
      const turn = { lane, askedAt };
      const tally: Tally = new Map();
      // What a try that is given up has read must not outdate the filter.
      const dependencies = source.dependencies && new Dependencies();
      const own = { ...source, dependencies };
      const wanted = { type, hierarchy: listed, seeds, parts, inline, budget: limit, turn, tally };
      const loaded = await loadInheritance(facts, own, wanted);
      if (!loaded && !isLast) {
        const glimpse = { type, parts, inline, tally };
        if (listed === 'resource' && (await mustListMoreThan(facts, own, turn, glimpse, mostIds)))
          throw tooManyIds(mostIds);
        return 'outgrown';
      }
      source.dependencies?.include(dependencies);
      return loaded && filterOf(facts, source, draft, loaded);
    });
    if (outcome !== 'outgrown') return outcome;
    if (isLast) break;
  }
  return undefined;
}

const isDraft = (list: Draft | BuiltList | undefined): list is Draft => list !== undefined && 'parts' in list;

/** Reads up to `limit` entries of each source. They may be enough to tell the list, or that it can have no filter. */
async function draftOf(
  facts: Facts,
  source: Source,
  terms: ListTerms,
  chain: Chain,
  limit: number,
  budget: number,
): Promise<Draft | BuiltList | undefined | 'outgrown'> {
  const { model } = facts;
  const { listed, type, needed } = terms;
  const now = facts.now();
  const inline = new InlineEntries(listed);
  const filters = new EntryFilters(listed, chain.node, facts.circumstances(now));
  const basis = { model, listed, type, chain, filters, now };
  const rules = needed.flatMap((each) => rulesOf(model, each));
  const entries = await entriesForList(source, basis, rules, inline, limit);
  if (!entries) return 'outgrown';
  const asked = needed.map((each, index) => {
    const own =
      terms.withoutPublic && index === 0 ? entries.own.filter((entry) => !isPublicAllow(entry)) : entries.own;
    const plan = planFor(model, each);
    return { plan, stages: seedStages(plan, basis, { ...entries, own }) };
  });
  if (filters.count > MAX_FILTER_CONDITIONS || !(filters.isExact || terms.mayBeLoose)) return undefined;
  const lifetime = {
    validUntil: nextExpiry([...entries.own, ...entries.inherited], now),
    timed: filters.timedCount > 0 ? filters : undefined,
    conditions: filters.timedCount > 0 ? filters.workedOut : filters.count,
  };
  // These come first, so that the filter leads with the tenant.
  const within = (listed === 'resource' ? terms.within : []).map((refs) => ({
    plan: ONE_WALK,
    stages: [[[beneathAny(model, type, refs)]]],
  }));
  const parts = [...within, ...asked];
  if (!parts.every(({ stages }) => canAllow(stages))) return { ...NOTHING, ...lifetime };

  const seeds = parts.flatMap(({ stages }) => stages.flat(2));
  return { terms, inline, parts, seeds, stages: asked[0]!.stages, now, lifetime, budget };
}

/** A list whose entries are read, and whose containers are not. */
interface Draft {
  readonly terms: ListTerms;
  readonly inline: InlineEntries;
  /** All must allow a document. */
  readonly parts: readonly { readonly plan: Plan; readonly stages: Walk[][] }[];
  readonly seeds: readonly Seeds[];
  /** Those of the permission that was asked for. */
  readonly stages: Walk[][];
  readonly now: number;
  readonly lifetime: Omit<BuiltList, 'condition'>;
  readonly budget: number;
}

async function filterOf(
  facts: Facts,
  source: Source,
  { terms, inline, parts, stages, now, lifetime, budget }: Draft,
  { containers, forbidden, refusals }: LoadedInheritance,
): Promise<BuiltList | undefined> {
  const { model, limits } = facts;
  const { listed, type, needed } = terms;
  // A plan's first stage is its forbids.
  stages[0]!.push(refusals);
  const parentRelations = await parentRelationsOf(source, type, listed, containers.parentNames, budget);
  if (!parentRelations) return undefined;
  const inputs = { type, hierarchy: listed, containers, parentRelations, inline };
  const candidates = forbidden.length > 0 && filterAt(allowedWithoutLinks(inputs, stages), now);
  const exceptions = await exceptionsOf(source, inputs, forbidden, candidates, budget);
  if (!exceptions) return undefined;
  await giveWay();
  const room = Math.min(SMALL_FILTER_IDS, limits.accessFilterIds) / parts.length;
  const compiled = parts.map((part) =>
    compileFilter(inputs, part.plan, part.stages, { room, mostSteps: limits.expansionIds }),
  );
  if (!compiled.every((each) => each !== undefined)) return undefined;
  const rest = and(
    ...needed.map((each) => listed === 'resource' || roleCanHold(model, type, each)),
    not(exceptions.refused),
  );
  const condition = and(...compiled.map((each) => each.condition), rest);
  const { doubtful } = exceptions;
  if (doubtful.length === 0) {
    const searches = compiled.map(({ inTenants }) => inTenants && straySearchFor(inputs, inTenants.beyond));
    const narrow = compiled.map((each, at) => (searches[at] ? each.inTenants! : each).condition);
    const inTenants = searches.some(Boolean)
      ? { condition: and(...narrow, rest, isOfType(type)), searches: searches.flatMap((each) => each ?? []) }
      : undefined;
    return { condition: and(condition, isOfType(type)), inTenants, ...lifetime };
  }
  // What those checks read was not noted, so it serves this request alone.
  return {
    condition: and(await withChecked(facts, terms, condition, doubtful), isOfType(type)),
    validUntil: now,
  };
}
