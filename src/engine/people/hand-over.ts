import type { Entry } from '../../core/decision/entry.js';
import { allParents, type EntityNode, withinCeiling } from '../../core/decision/node.js';
import type { Chain } from '../../core/decision/snapshot.js';
import { badInput, conflict, forbidden, TreegateError } from '../../core/errors.js';
import { groupBy, unique } from '../../core/group.js';
import { type Document, isList } from '../../core/values/bson.js';
import { keyOf } from '../../core/values/compare.js';
import { valueAt } from '../../core/values/paths.js';
import { canonicalSubject, EVERYTHING, refOfStoredId, storedId, typeOfRef } from '../../core/values/refs.js';
import { type Draft, isMoved } from '../writes/draft.js';
import { requireManager, requireToPlace } from '../writes/guards/rights/authority.js';
import { idIn, placeOf, valueFor } from '../writes/stages/dbrefs.js';
import { withValues } from '../writes/stages/links.js';
import type { Preview } from '../writes/write-path.js';
import {
  grantedTo,
  heldInRows,
  type Linked,
  linkedTo,
  type Owned,
  ownedByGrant,
  ownedByLink,
} from './owned.js';
import { requireNotShutOutOf, shutOutsOf } from './shut-out.js';
import { refuse } from '../writes/refusal.js';

/** The most links and grants that one write changes, which keeps its transaction short. */
export const HANDED_AT_ONCE = 500;

export interface HandOverInput<R = string> {
  from: R;
  /** A subject of the same type. */
  to: R;
}

export interface HandOver {
  handed: Owned[];
  /** There was more than one write takes. The same call hands over the next part. */
  hasMore: boolean;
  /** How many things stay with the owner, because the application's rows hold them. */
  leftInRows: number;
}

/** With `hasMore` it covers the first part alone, and is not `complete`. */
export interface HandOverPreview extends Preview, Pick<HandOver, 'handed' | 'hasMore'> {}

/** Rewrites the links that name the owner, and gives the heir the owner's grants of the managing action. */
export async function handOver(draft: Draft, input: HandOverInput): Promise<HandOver> {
  const { before } = draft;
  const [owner, heir] = await partiesOf(draft, input);
  const allLinked = await linkedTo(before, owner, HANDED_AT_ONCE + 2);
  const linked = allLinked.slice(0, HANDED_AT_ONCE);
  const room = HANDED_AT_ONCE - linked.length;
  const allGranted =
    room > 0 || allLinked.length === linked.length ? await grantedTo(before, owner, room + 1) : [];
  const granted = allGranted.slice(0, room);
  const handed = [...linked.map(ownedByLink), ...granted.map(ownedByGrant)];
  const things = unique(handed.map(({ resource }) => resource));
  await requireManagerOfAll(draft, owner, things);

  await relink(draft, owner, heir, linked);
  await regrant(draft, owner, heir, granted);
  await requireNotShutOutOf(draft, heir.ref, things);
  const left = await heldInRows(draft.visibility, owner);
  draft.countsAsMove = true;
  return {
    handed,
    hasMore: allLinked.length + allGranted.length > handed.length,
    leftInRows: unique(left.map(({ resource }) => resource)).length,
  };
}

async function partiesOf(draft: Draft, input: HandOverInput): Promise<[EntityNode, EntityNode]> {
  const { model, writer, visibility } = draft;
  const [from, to] = [canonicalSubject(model, input.from), canonicalSubject(model, input.to)];
  const type = typeOfRef(model, from);
  if (from === to) throw badInput(`Name someone other than ${from} to take over.`);
  if (typeOfRef(model, to) !== type) throw badInput(`Only another ${type.name} can take over from ${from}.`);
  if (from !== writer) await requireManager(draft, from);
  if (await visibility.isHidden(to)) throw forbidden(`${to} does not exist, or is hidden from you.`);
  const [owner, heir] = await draft.existing([from, to]);
  if ((await shutOutsOf(visibility, to)).some(({ resource }) => resource === EVERYTHING))
    throw conflict(`${to} is shut out, and so cannot take anything over.`);
  return [owner!, heir!];
}

/** The refusal names none of them, as it may be hidden from the writer. */
async function requireManagerOfAll(draft: Draft, owner: EntityNode, refs: string[]): Promise<void> {
  const managed = await draft.before.resolve(() => refs.map((ref) => draft.visibility.manages(ref)));
  if (managed.includes(false)) throw forbidden(`You do not manage everything that ${owner.ref} owns.`);
}

async function relink(draft: Draft, owner: EntityNode, heir: EntityNode, linked: Linked[]): Promise<void> {
  const { before, entities } = draft;
  const byDocument = groupBy(
    linked,
    ({ node, document }) => `${node.type.collection} ${keyOf(document._id)}`,
  );
  for (const group of byDocument.values()) {
    const { node, document } = group[0]!;
    const values = Object.fromEntries(group.map((each) => [placeOf(each.link), withHeir(each, owner, heir)]));
    draft.updateEntity(node.type, document, withValues(document, values), values);
  }
  await draft.settle();

  // A link may be a relation's field as well, and so move entities whose own documents stay. The guards ask
  // no rights for those.
  const changes = await before.resolve(() =>
    [...entities].map(([ref, node]) => ({ ref, old: before.node(ref), node })),
  );
  if (changes.some(({ old, node }) => !old || !node))
    throw refuse(
      'BAD_USER_INPUT',
      'A hand-over cannot change the types of a document. Change its owner in the application.',
      { kind: 'inApplication' },
    );
  const moved = changes
    .filter(isMoved)
    .map(({ old, node }) => ({ node: node!, from: allParents(old!), to: allParents(node!) }));
  const movedRefs = moved.map(({ node }) => node.ref);
  await requireManagerOfAll(draft, owner, movedRefs);
  for (const { node, from, to } of moved) {
    await requireToPlace(
      draft,
      node,
      to.filter((parent) => !from.includes(parent)),
    );
    requireRoleToOwn(draft, await before.resolve(() => before.subjectChain(heir.ref)!), node);
  }

  const parents = new Map(moved.map(({ node, ...ends }) => [node.ref, ends]));
  for (const ref of unique(linked.map(({ node }) => node.ref))) {
    const { from, to } = parents.get(ref) ?? { from: [owner.ref], to: [heir.ref] };
    draft.recordEvent('moved', ref, from, to, { handedOver: true });
  }
}

/** The link's value with the heir in the owner's place. Its other values stay as they are. */
function withHeir({ link, document }: Linked, owner: EntityNode, heir: EntityNode): Document[string] {
  const id = valueFor(link, storedId(link.target, heir.ref));
  const values = valueAt(document, placeOf(link));
  if (!isList(values)) return id;
  const refOf = (value: unknown): string | undefined => refOfStoredId(link.target, idIn(link, value));
  const place = values.some((value) => refOf(value) === heir.ref)
    ? -1
    : values.findIndex((value) => refOf(value) === owner.ref);
  return values.flatMap((value, index) =>
    index === place ? [id] : refOf(value) === owner.ref ? [] : [value],
  );
}

/** Where people own what is beneath them, an heir whose role cannot would leave the things with no owner. */
function requireRoleToOwn({ model }: Draft, heir: Chain, { type }: EntityNode): void {
  const owning = heir.node.type.self
    .flatMap((name) => model.permissions.covered(name))
    .find((each) => each.action === model.rules.manage && each.type === type.name);
  if (owning && !withinCeiling(model, heir, owning))
    throw new TreegateError('ROLE_LIMIT', `The role of ${heir.node.ref} cannot hold ${owning.name}.`);
}

async function regrant(draft: Draft, owner: EntityNode, heir: EntityNode, granted: Entry[]): Promise<void> {
  const { stamp } = draft;
  const pairsOf = ({ ref }: EntityNode): ReturnType<Draft['pairs']> =>
    draft.pairs(granted.map(({ resource }) => [ref, resource]));
  const [old, next] = [await pairsOf(owner), await pairsOf(heir)];
  for (const [index, { permission, resource }] of granted.entries()) {
    const standing = old[index]!.entry(permission);
    const ended = old[index]!.clear(permission, stamp);
    // Where two documents for one pair disagree, the deny is what counted.
    if (standing?.effect !== 'allow') continue;
    for (const record of ended) record.handedTo = heir.ref;
    const pair = next[index]!;
    if (pair.entry(permission)?.effect === 'deny')
      throw conflict(`${heir.ref} is denied ${permission} on ${resource}. Revoke that first.`);
    const { expiresAt } = standing;
    if ((pair.entry(permission)?.expiresAt ?? 0) >= expiresAt) continue;
    const made = pair.add(permission, 'allow', expiresAt === Infinity ? null : new Date(expiresAt), stamp);
    made.handedFrom = owner.ref;
  }
}
