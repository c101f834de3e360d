import { overLimit, type TreegateError } from '../../../../core/errors.js';
import type { InlineEntries } from '../../../../core/filter/access/inline-entries.js';
import { containersIn, rankAllows, type Seeds, type Stages } from '../../../../core/filter/access/seeds.js';
import { typesAround } from '../../../../core/filter/access/tenant-containers.js';
import { groupBy, unique } from '../../../../core/group.js';
import type { EntityType } from '../../../../core/model/model.js';
import { isAlias, typeOfName } from '../../../../core/values/aliases.js';
import { isBuiltIn } from '../../../../core/values/refs.js';
import type { Tally } from '../../load/descendants.js';
import type { Facts } from '../../load/facts.js';
import type { Source } from '../../load/source.js';
import { raise, subtreesOf, type Turn } from './subtrees.js';

export const tooManyIds = (limit: number): TreegateError =>
  overLimit(
    `This filter would list more than ${limit} ids, which is the limit accessFilterIds. Use findAll, which pages a list of any size.`,
  );

/** A list of resources whose containers were too many for a lane. */
interface Glimpse {
  readonly type: EntityType;
  /** All must allow a document. */
  readonly parts: readonly Stages[];
  readonly inline: InlineEntries;
  /** What the load that was cut short found beneath the seeds that are no forbids. */
  readonly tally: Tally;
}

/** A filter must list each container that lies beneath one of `named`, and beneath none of `rivals`. */
interface Roots {
  readonly named: readonly string[];
  readonly rivals: readonly string[];
  /** The filter matches something, even if it lists none. */
  readonly isWide: boolean;
}

const namesIn = (seeds: readonly Seeds[], reach: 'own' | 'inherited', allows: boolean): string[] =>
  unique(
    seeds.flatMap((each) =>
      [...each[reach]].flatMap(([name, rank]) => (rankAllows(rank) === allows ? name : [])),
    ),
  );

/** Nothing when it cannot be told. An allow on everything or on a tenant takes the place of ids, and leaves the refusals. */
async function rootsOf(facts: Facts, type: EntityType, stages: Stages): Promise<Roots | undefined> {
  const all = stages.flat(2);
  const isOnEverything = (seeds: Seeds, allows: boolean): boolean =>
    namesIn([seeds], 'own', allows).some(isBuiltIn);
  const firstWith = (has: (seeds: Seeds) => boolean): number =>
    [...stages.map((walks) => walks.flat().some(has)), true].indexOf(true);
  const firstOnEverything = (allows: boolean): number =>
    firstWith((seeds) => seeds.onlyIf === true && isOnEverything(seeds, allows));
  const rootsIn = (counted: Stages, allows: boolean): Omit<Roots, 'isWide'> => {
    const absorbed = new Set(all.filter((each) => isOnEverything(each, allows)).map(({ onlyIf }) => onlyIf));
    const naming = counted.flat(2).filter(({ onlyIf }) => !absorbed.has(onlyIf));
    return { named: namesIn(naming, 'inherited', allows), rivals: namesIn(all, 'inherited', !allows) };
  };
  const above = type.tenant ? typesAround(type).above : new Set();
  const onTenants = (seeds: readonly Seeds[], allows: boolean): string[] =>
    namesIn(seeds, 'inherited', allows).filter((name) => above.has(typeOfName(facts.model, name)));

  const refusesAll = firstOnEverything(false);
  const allowsAll = firstOnEverything(true);
  const wide = Math.min(
    allowsAll,
    firstWith((seeds) => onTenants([seeds], true).length > 0),
  );
  // No document gets past a stage that refuses everything.
  if (wide === stages.length) return { ...rootsIn(stages.slice(0, refusesAll + 1), true), isWide: false };
  if (refusesAll < stages.length || onTenants(all, false).length > 0) return undefined;
  const tenants = onTenants(stages[wide]!.flat(), true).filter((name) => !isAlias(name));
  const isTenant = (ref: string): boolean => facts.node(ref)?.type === type.tenantType;
  if (wide < allowsAll && !(await facts.resolve(() => tenants.some(isTenant)))) return undefined;
  // One walk that allows is enough, so a refusal in another beside it may count for nothing.
  return { ...rootsIn(stages.slice(0, stages[wide]!.length === 1 ? wide + 1 : wide), false), isWide: true };
}

/** How many of the containers beneath these roots a link of the listed type can point at, at least. */
async function parentsBeneath(
  facts: Facts,
  source: Source,
  turn: Turn,
  { type, parts, tally: known }: Glimpse,
  { named, rivals }: Roots,
): Promise<number> {
  const types = type.tenantType ? typesAround(type).below : type.above.resource;
  const linked = unique(type.linksIn.resource.map(({ target }) => target)).filter((each) => types.has(each));
  // In a list of a type that nests, the leaves go unnamed.
  const kind = type.above.resource.has(type) ? 'withChildren' : 'all';
  const sumIn = (tally: Tally, counted = linked): number =>
    counted.reduce((sum, each) => sum + (tally.get(each)?.[kind] ?? 0), 0);
  const tallyOf = async (roots: readonly string[], tenant?: string): Promise<Tally> => {
    const tally: Tally = new Map();
    const descent = { hierarchy: 'resource', types, limit: turn.lane.containers, tenant } as const;
    const nodes = await subtreesOf(facts, source, turn, roots, descent, tally);
    if (nodes) raise(tally, nodes);
    return tally;
  };
  const isBelow = (name: string): boolean => types.has(typeOfName(facts.model, name));
  if (!type.tenantType) {
    const here = new Set([...named, ...rivals]);
    const tallied = containersIn(parts.flat(3).filter(({ forbids }) => !forbids));
    const isKnown = known.size > 0 && tallied.every((name) => here.has(name));
    return sumIn(isKnown ? known : await tallyOf(named));
  }
  if (type.tenant) return sumIn(await tallyOf(named.filter(isBelow)));

  // The listed type takes its parents' tenants, and an entry need not reach a parent in another tenant than its own.
  const refs = named.filter((name) => !isAlias(name));
  const nodes = await facts.resolve(() => refs.flatMap((ref) => facts.node(ref) ?? []));
  const [[tenant, roots = []] = []] = [
    ...groupBy(
      nodes.filter((node) => node.type === type.tenantType || isBelow(node.ref)),
      (node) => (node.type === type.tenantType ? node.ref : node.tenant),
    ),
  ].sort(([a], [b]) => Number(!a) - Number(!b));
  const tally = await tallyOf(
    roots.map(({ ref }) => ref),
    tenant,
  );
  return sumIn(tally, tenant ? linked.filter((each) => each.tenant) : linked);
}

/**
 * Whether the filter is certain to list more than `ids`. Many containers can make a small filter, so this counts only
 * those that it must name.
 */
export async function mustListMoreThan(
  facts: Facts,
  source: Source,
  turn: Turn,
  glimpse: Glimpse,
  ids: number,
): Promise<boolean> {
  const { type, parts, inline } = glimpse;
  const limit = turn.lane.containers;
  if (parts.length * (limit + 1) <= ids || type.where.condition === false) return false;
  // What holds for every document takes the place of the ids.
  if (type.relationsIn.resource.some(({ parent }) => parent.field === undefined)) return false;
  if (inline.condition(unique(parts.flat(3).flatMap(({ own }) => [...own.keys()]))) === true) return false;
  const types = type.tenant ? typesAround(type).below : type.above.resource;
  let listed = 0;
  for (const stages of parts) {
    const roots = await rootsOf(facts, type, stages);
    if (!roots) return false;
    const parents = roots.named.length > 0 ? await parentsBeneath(facts, source, turn, glimpse, roots) : 0;
    const rivals = roots.rivals.filter((name) => types.has(typeOfName(facts.model, name)));
    const descent = { hierarchy: 'resource', types, limit, withDetours: true } as const;
    const rivalled = parents > 0 ? await subtreesOf(facts, source, turn, rivals, descent) : undefined;
    const least = Math.max(0, parents - (rivalled?.size ?? Infinity));
    // Where one part allows nothing, the filter is small however much the others allow.
    if (least === 0 && !roots.isWide) return false;
    listed += least;
  }
  return listed > ids;
}
