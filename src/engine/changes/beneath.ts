// A resource's filter covers what lies beneath it, and what did when it was deleted.
import { EVENTS } from '../../core/collections.js';
import { unique } from '../../core/group.js';
import { isBuiltIn, typeOfRef } from '../../core/values/refs.js';
import type { Model } from '../../core/model/model.js';
import { descendants } from '../reads/load/descendants.js';
import type { Facts } from '../reads/load/facts.js';
import type { Visibility } from '../reads/visibility.js';
import { type Line, momentOf, placeOf } from './change.js';
import type { Past } from './past.js';
import type { Party } from './timeline.js';

/** In a larger tree, every change of the period is read and tested. */
const MOST_NAMED = 1_000;

export function canHoldOthers(model: Model, ref: string): boolean {
  if (isBuiltIn(ref)) return false;
  const type = typeOfRef(model, ref);
  return [...model.types.values()].some(
    ({ above, tenant }) => above.resource.has(type) || tenant?.target === type,
  );
}

/** At least the root and all that its filter covers, or nothing if those are too many to name in a query. */
export async function refsBeneath(facts: Facts, root: string, since?: Date): Promise<string[] | undefined> {
  const { model, limits, reader } = facts;
  const limit = Math.min(MOST_NAMED, limits.expansionIds);
  const node = await facts.resolve(() => facts.node(root));
  const descent = { hierarchy: 'resource', types: [...model.types.values()], limit } as const;
  const { nodes, complete } = await descendants(facts, node ? [node] : [], descent);
  if (!complete) return undefined;
  const refs = new Set([root, ...nodes.keys()]);
  for (let places = [...refs]; places.length > 0;) {
    const filter = {
      kind: 'deleted',
      ...(since && { at: { $gte: since } }),
      $or: [{ from: { $in: places } }, { 'remains.tenant': { $in: places } }],
    };
    const options = { fields: ['entityId'], limit, timeoutMs: limits.listTimeoutMs };
    const deleted = await reader.find(EVENTS, filter, options);
    places = unique(deleted.map(({ entityId }) => entityId as string)).filter((ref) => !refs.has(ref));
    for (const ref of places) refs.add(ref);
    if (deleted.length === limit || refs.size > limit) return undefined;
  }
  return [...refs];
}

/** For use inside `facts.resolve`. */
export function isCovered(
  { knows, fields }: Visibility,
  past: Past,
  root: Party,
  { change, row }: Line,
): boolean {
  const { kind, entity, from, to } = change;
  const [place, moment] = [row?.resourceId ?? placeOf(change), momentOf(change)];
  if (root.names.includes(place) || past.liesBeneath(root.ref, place, moment)) return true;
  if (!entity || kind === 'roleChanged') return false;
  const isShown = (parent: string): boolean =>
    past.isEntity(parent) && past.isEntity(entity) && knows(parent) && fields.readsPastParent(entity, parent);
  return [...from, ...to].some(
    (parent) => parent === root.ref || (isShown(parent) && past.liesBeneath(root.ref, parent, moment)),
  );
}
