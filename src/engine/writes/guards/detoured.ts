import { keyOfFormula } from '../../../core/decision/choices/formula.js';
import { opened } from '../../../core/decision/choices/open-grid.js';
import { wholeGridOf } from '../../../core/decision/grid.js';
import type { EntityNode } from '../../../core/decision/node.js';
import { type Chain, type ResourceChain, resourceChain } from '../../../core/decision/snapshot.js';
import { namesOf } from '../../../core/filter/children.js';
import { unique } from '../../../core/group.js';
import { type EntityType, tenantTypeIn } from '../../../core/model/model.js';
import { isBuiltIn } from '../../../core/values/refs.js';
import { childrenOf, descendants } from '../../reads/load/descendants.js';
import type { Facts } from '../../reads/load/facts.js';
import { fallingThrough } from '../../reads/load/fall-through.js';
import type { Draft } from '../draft.js';
import { tooLargeToCheck } from './bounds.js';
import { typesAbove, withoutOwnTenant } from './strays.js';

function forbidsOn(subject: Chain | undefined, resource: ResourceChain | undefined): string {
  const forbids = opened(wholeGridOf(subject, resource), subject?.node)
    .filter(({ entry }) => entry.effect === 'forbid')
    .map(
      ({ entry, opens = true }) =>
        `${entry.permission} ${entry.expiresAt} ${entry.inherit !== false} ${keyOfFormula(opens)}`,
    );
  return unique(forbids).sort().join();
}

/** The roots beneath which the subject's forbids may differ. One that is no entity has no grid to tell by. */
function rootsWithOtherForbids(
  { before, after }: Draft,
  roots: readonly string[],
  oldChain: Chain | undefined,
  newChain: Chain,
): EntityNode[] {
  return roots.flatMap((ref) => {
    if (isBuiltIn(ref)) return [];
    const old = before.resourceChain(ref);
    if (old && forbidsOn(oldChain, old) === forbidsOn(newChain, resourceChain(after, ref))) return [];
    return before.nodeOrExcluded(ref) ?? after.node(ref) ?? [];
  });
}

/**
 * The entities that a changed forbid reaches only past a deleted or missing parent. They lie in no
 * root's subtree, so no other resource stands for them.
 */
export async function detouredBeneath(
  draft: Draft,
  roots: readonly string[],
  oldChain: Chain | undefined,
  newChain: Chain,
): Promise<string[]> {
  const { before, model } = draft;
  const starts = await before.resolve(() => rootsWithOtherForbids(draft, roots, oldChain, newChain));
  // What names its tenant needs no parent to reach it, so the tenant stands for that.
  const isTenant = ({ type, excluded }: EntityNode): boolean => !excluded && type === tenantTypeIn(model);
  const found = await Promise.all([
    detouredFrom(before, starts.filter(isTenant), withoutOwnTenant(model)),
    detouredFrom(
      before,
      starts.filter((node) => !isTenant(node)),
      [...model.types.values()],
    ),
  ]);
  return found.flat();
}

/** At least those of the `wanted` types. */
async function detouredFrom(
  before: Facts,
  starts: readonly EntityNode[],
  wanted: readonly EntityType[],
): Promise<string[]> {
  if (starts.length === 0) return [];
  const limit = before.limits.expansionIds;
  const types = typesAbove(wanted);
  const descent = { hierarchy: 'resource', types, limit } as const;
  const entities = starts.filter(({ excluded }) => !excluded);
  const [reached, present] = await Promise.all([
    descendants(before, starts, { ...descent, withDetours: true }),
    descendants(before, entities, descent),
  ]);
  if (!reached.complete || !present.complete) throw tooLargeToCheck(limit);
  const containers = [...reached.nodes.values()].filter(({ ref }) => !present.nodes.has(ref));
  const leafTypes = wanted.filter((type) => !types.includes(type));
  const names = namesOf(reached.nodes.values());
  const leaves = await Promise.all([
    childrenOf(before, namesOf(containers), { ...descent, types: leafTypes }),
    ...leafTypes.map((type) => fallingThrough(before, type, 'resource', names, true, limit)),
  ]);
  if (leaves.some((nodes) => !nodes || nodes.length > limit)) throw tooLargeToCheck(limit);
  return [...containers, ...leaves.flatMap((nodes) => nodes!)].map(({ ref }) => ref);
}
