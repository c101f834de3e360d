import { getOrAdd, groupBy } from '../../../../core/group.js';
import { SMALL_FILTER_IDS } from '../../../../core/limits.js';
import { isAlias, typeOfName } from '../../../../core/values/aliases.js';
import { pairKey } from '../../../../core/values/refs.js';
import { Dependencies } from '../../../cache/dependencies.js';
import { type Descent, descendants, type Tally } from '../../load/descendants.js';
import type { Facts } from '../../load/facts.js';
import { nodesNamed, dependOn } from '../../load/nodes.js';
import { type Source, withExcluded } from '../../load/source.js';
import type { Lane } from './lanes.js';
import { isOversized, type Load, type Nodes, type Oversized } from './shared-loads.js';

/** One build's place in a lane. */
export interface Turn {
  readonly lane: Lane;
  /** The `nextMoment` at which the build was asked for. */
  readonly askedAt: number;
}

/** Up to this many roots, each subtree is cached for all callers. More are read together, and not cached. */
const MOST_SHARED_ROOTS = 4;
const BYTES_PER_NODE = 400;

const isLarge = ({ limit }: Descent): boolean => limit > SMALL_FILTER_IDS;

const tallies = new WeakMap<Nodes, Tally>();

function tallyOf(nodes: Nodes): Tally {
  const parents = new Set<string>();
  for (const node of nodes.values()) for (const parent of node.parents.resource) parents.add(parent);
  const tally: Tally = new Map();
  for (const [type, all] of groupBy(nodes.values(), (node) => node.type))
    tally.set(type, { all: all.length, withChildren: all.filter(({ ref }) => parents.has(ref)).length });
  return tally;
}

/** Subtrees can overlap, so each count only rises to the larger. */
export function raise(tally: Tally, found: Nodes | Oversized): void {
  for (const [type, { all, withChildren }] of isOversized(found)
    ? found.tally
    : getOrAdd(tallies, found, () => tallyOf(found))) {
    const old = tally.get(type) ?? { all: 0, withChildren: 0 };
    tally.set(type, { all: Math.max(all, old.all), withChildren: Math.max(withChildren, old.withChildren) });
  }
}

async function readBeneath(
  facts: Facts,
  source: Source,
  names: readonly string[],
  descent: Descent,
): Promise<Nodes | Oversized> {
  const refs = names.filter((name) => !isAlias(name));
  const [known, aliased] = await Promise.all([
    facts.resolve(() =>
      refs.flatMap((ref) => (descent.withDetours ? facts.nodeOrExcluded(ref) : facts.node(ref)) ?? []),
    ),
    nodesNamed(descent.withDetours ? withExcluded(source) : source, names.filter(isAlias), descent.limit + 1),
  ]);
  for (const ref of refs) source.dependencies?.onName(typeOfName(facts.model, ref), ref);
  for (const node of known) dependOn(source.dependencies, node);
  const tally: Tally = new Map();
  const counted = facts.sharesReads && isLarge(descent) ? tally : undefined;
  const { nodes, complete } = await descendants(source, [...known, ...aliased], { ...descent, counted });
  if (complete) return nodes;
  raise(tally, nodes);
  return { limit: descent.limit, tally };
}

/** Others may be served by it, so it takes nothing from what its own request has read before. */
async function loadForAll(
  given: Facts,
  source: Source,
  root: string,
  descent: Descent,
  key: string,
): Promise<Load> {
  const facts = given.sibling();
  const { cache, since } = facts;
  const dependencies = cache && new Dependencies();
  const found = await readBeneath(facts, { ...source, dependencies }, [root], descent);
  const tags = dependencies?.tags ?? [];
  if (!isOversized(found)) cache?.put(key, found, { since, bytes: BYTES_PER_NODE * found.size, tags });
  else if (!settles(cache?.peek(key), descent)) cache?.put(key, found, { since, bytes: 0, tags });
  return { found, dependencies, isCurrent: () => cache?.isCurrent(key, tags, since) ?? false };
}

const settles = (found: Nodes | Oversized | undefined, { limit }: Descent): boolean =>
  found !== undefined && (!isOversized(found) || found.limit >= limit);

async function sharedSubtree(
  facts: Facts,
  source: Source,
  { lane, askedAt }: Turn,
  root: string,
  descent: Descent,
): Promise<Nodes | Oversized> {
  const { cache } = facts;
  const { hierarchy, types, limit, withDetours = false, tenant = '' } = descent;
  const key = `D${hierarchy} ${withDetours} ${[...types].map(({ name }) => name).join()} ${pairKey(tenant, root)}`;
  const cached = cache?.get<Nodes | Oversized>(key);
  // A load that used the cache is no use to a request that may not.
  const { found, dependencies }: Omit<Load, 'isCurrent'> =
    cached && settles(cached, descent)
      ? { found: cached }
      : await lane.loads.get(`${!!cache} ${limit} ${key}`, askedAt, () =>
          loadForAll(facts, source, root, descent, key),
        );
  const part = cache?.partFor(key, found);
  if (part) source.dependencies?.parts.push(part);
  else source.dependencies?.include(dependencies);
  return found;
}

const bases = new WeakMap<Nodes, Nodes>();

/** The subtree that a union was built on. Its nodes come first in the union. */
export const largestIn = (nodes: Nodes): Nodes => bases.get(nodes) ?? nodes;

/** A large subtree is copied only if the other has something to add. */
export function unionOf(one: Nodes, other: Nodes): Nodes {
  const [small, large] = one.size < other.size ? [one, other] : [other, one];
  const more = [...small].filter(([ref]) => !large.has(ref));
  if (more.length === 0) return large;
  const union = new Map(large);
  for (const [ref, node] of more) union.set(ref, node);
  bases.set(union, largestIn(large));
  return union;
}

/** The containers at and beneath these names. Nothing when they are more than the descent's limit; `tally` then has what was seen. */
export async function subtreesOf(
  facts: Facts,
  source: Source,
  turn: Turn,
  names: readonly string[],
  descent: Descent,
  tally?: Tally,
): Promise<Nodes | undefined> {
  if (names.length > descent.limit) return undefined;
  let nodes: Nodes = new Map();
  const add = (found: Nodes | Oversized): boolean => {
    const fits = !isOversized(found) && found.size <= descent.limit;
    if (fits) nodes = unionOf(nodes, found);
    if (fits && nodes.size <= descent.limit) return true;
    if (tally) raise(tally, fits ? nodes : found);
    return false;
  };
  const shared = (root: string): Promise<Nodes | Oversized> =>
    sharedSubtree(facts, source, turn, root, descent);
  // With no cache, small subtrees are cheaper to read together than to share.
  const shares = facts.cache !== undefined || (facts.sharesReads && isLarge(descent));
  // The types nearest the top come first, since the other roots often lie beneath them.
  const byDepth = groupBy(names, (name) => typeOfName(facts.model, name).above[descent.hierarchy].size);
  const unshared: string[] = [];
  for (const [, group] of [...byDepth].sort(([a], [b]) => a - b)) {
    const roots = group.filter((name) => !nodes.has(name));
    if (!shares || unshared.length > 0 || roots.length > MOST_SHARED_ROOTS) {
      for (const root of roots) unshared.push(root);
    } else if (isLarge(descent)) {
      // One by one, since each may be as large as the limit.
      for (const root of roots) if (!nodes.has(root) && !add(await shared(root))) return undefined;
    } else if (!(await Promise.all(roots.map(shared))).every(add)) return undefined;
  }
  return unshared.length === 0 || add(await readBeneath(facts, source, unshared, descent))
    ? nodes
    : undefined;
}
