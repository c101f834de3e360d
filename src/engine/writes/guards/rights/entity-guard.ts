import { gridOf } from '../../../../core/decision/grid.js';
import { allParents, type EntityNode } from '../../../../core/decision/node.js';
import { chainOf } from '../../../../core/decision/snapshot.js';
import { isOneOf } from '../../../../core/filter/link-filters.js';
import { toFilter } from '../../../../core/filter/logic.js';
import { groupBy, unique } from '../../../../core/group.js';
import { HIERARCHIES } from '../../../../core/model/definition.js';
import { ruledPathsIn } from '../../../../core/model/field-rules.js';
import { relationsFrom, relationsLookingUp, placesChild } from '../../../../core/model/model.js';
import { pairingsIn } from '../../../../core/relations/pairings.js';
import { changesAt } from '../../../../core/values/difference.js';
import { isWithin } from '../../../../core/values/paths.js';
import { EVERYTHING, refOfStoredId, SIGNED_IN, typeOfRef } from '../../../../core/values/refs.js';
import { isShutOut } from '../../../reads/shut-out.js';
import { entitiesOf } from '../../document-change.js';
import { type Draft, hasOtherValues, isMoved, type WrittenEntity } from '../../draft.js';
import { tenantsAt } from '../../tenants.js';
import { requireManager, requireToPlace } from './authority.js';
import { isAboveContainer, linkFieldTo, strayLinkNeeds } from './documents/link-guard.js';
import { guardForbidsOf, guardOwnForbidsOn } from './forbid-guard.js';
import { type Need, requireNeeds } from './needs.js';
import { requireNoChildren, requireUnnamed } from './rows-guard.js';
import { operatorOnly, refuse } from '../../refusal.js';

/** Each entity that a write makes, ends or moves must be the writer's to change, and have parents that exist. */
export async function guardEntities(draft: Draft): Promise<void> {
  const { written, data } = draft;
  // The application's own update can make or end an entity. Its other changes are judged in documents/.
  const isSimple = ({ kind }: WrittenEntity): boolean => kind !== 'update' || data !== undefined;
  for (const entity of written.filter((each) => !isSimple(each))) await guardUpdate(draft, entity);
  if (data) await requireNeeds(draft, () => written.flatMap(strayLinkNeeds));
  const [made, ended] = [written.filter(({ old }) => !old), written.filter(({ node }) => !node)];
  if (made.some(isSimple)) await guardCreations(draft, made.filter(isSimple));
  // What its creator changes later in the transaction needs no right to edit, so it must pass as a creation too.
  const amended = written.filter(({ ref, old, node }) => draft.isNew(ref) && hasOtherValues(old, node));
  await requireNeeds(draft, () => amended.flatMap((entity) => needsToCreate(draft, entity)));
  if (ended.some(isSimple)) await guardDeletions(draft, ended.filter(isSimple));
}

/** The parents that a new entity names, in force or not. */
const parentsOfNew = ({ node, newlyLinked }: WrittenEntity): string[] =>
  unique([...newlyLinked, ...allParents(node!)]);

async function guardCreations(draft: Draft, made: readonly WrittenEntity[]): Promise<void> {
  await requireNeeds(draft, () => made.flatMap((entity) => needsToCreate(draft, entity)));
  await draft.existing(
    unique(
      made.flatMap(({ newlyLinked, node }) => [...newlyLinked, ...(node!.tenant ? [node!.tenant] : [])]),
    ).filter((ref) => !draft.makes(ref)),
  );
  const inserted = made.filter(({ kind }) => kind === 'insert').map(({ node }) => node!);
  for (const [type, nodes] of groupBy(inserted, (node) => node.type)) {
    const refs = nodes.map(({ ref }) => ref);
    // By `_id` alone, since a document that the type's `where` excludes holds its id too.
    const [taken] = await draft.before.reader.find(type.collection, toFilter(isOneOf(type, refs)), {
      fields: [],
    });
    const entity = taken && refOfStoredId(type, taken._id)!;
    if (entity) throw refuse('CONFLICT', `${entity} already exists.`, { kind: 'idTaken', entity });
    if (!draft.writer) continue;
    await requireUnnamed(draft, nodes);
    await guardForbidsOf(draft, nodes, ({ ref }) => [ref]);
  }
}

/** A membership may be an entity too, beneath what it is about. The first is made before anyone has a right there. */
const isRowOfNew = ({ model, data, lookups }: Draft, { change }: WrittenEntity, parent: string): boolean =>
  data?.created.has(parent) === true &&
  relationsFrom(model, change.collection)
    .flatMap((relation) => pairingsIn(model, relation, change.after, lookups.after))
    .some(
      (each) => !placesChild(each.relation) && each.gives.length > 0 && each.target!.names.includes(parent),
    );

/** So may a role, which that first membership needs. */
const isRoleOfNew = ({ model, data }: Draft, { change }: WrittenEntity, parent: string): boolean =>
  data?.created.has(parent) === true &&
  relationsLookingUp(model, change.collection).some(
    (relation) => !placesChild(relation) && relation.sides[1].type === typeOfRef(model, parent),
  );

function needsToCreate(draft: Draft, entity: WrittenEntity): Need[] {
  const { data, model } = draft;
  const placed = entity.node!;
  const { ref, type, tenant } = placed;
  const permission = type.isSubject ? model.rules.createSubject : model.rules.create;
  const needOn = (on: string): Need => {
    const field = linkFieldTo(entity, on) ?? (on === tenant ? type.tenant!.field : undefined);
    return { permission, type, on, placed, field: data && field };
  };
  const parents = (data ? parentsOfNew(entity) : entity.newlyLinked).filter((on) => on !== tenant);
  const needs = parents
    .filter(
      (on) =>
        !data ||
        !(
          isAboveContainer(draft, ref, on) ||
          isRowOfNew(draft, entity, on) ||
          isRoleOfNew(draft, entity, on)
        ),
    )
    .map(needOn);
  // A parent may lie in two tenants, and `creatableBy` asks no right, so the new entity itself is held to `within`.
  const inScope = { permission, on: ref, isWaived: true };
  const creating = `${permission}-${type.name}`;
  if (tenant) {
    const isFree = isRowOfNew(draft, entity, tenant) || entersFreely(draft, placed, parents, creating);
    return [...needs, ...(isFree ? [] : [needOn(tenant)]), inScope];
  }
  if (parents.length > 0) return [...needs, inScope];
  if (!type.creatableBy)
    return [
      {
        problem: `Only the operator creates an entity with no parent, as the type "${type.name}" has no creatableBy.`,
      },
    ];
  return isCreator(draft, placed, creating)
    ? [inScope]
    : [{ problem: `You are not among those who may create a ${type.name} with no parent.` }];
}

/** Whether the right to create it where it is put will do for its tenant too. */
function entersFreely(draft: Draft, node: EntityNode, parents: readonly string[], creating: string): boolean {
  const { before, after, data, writer } = draft;
  const tenant = node.tenant!;
  if (node.parents.subject.includes(tenant) || isForbidden(draft, node, creating, tenant)) return false;
  const hasParentIn = tenantsAt(after, node.type.tenant!.target, parents, { throughSubjects: true }).includes(
    tenant,
  );
  // A subject gains its tenant's rights once that link comes into force.
  if (node.passedOver?.some(({ hierarchy, parent }) => hierarchy === 'subject' && parent === tenant))
    return !data && hasParentIn;
  const isBeneath = HIERARCHIES.some((hierarchy) => chainOf(before, writer!, hierarchy)?.members.has(tenant));
  return hasParentIn || (isBeneath && (parents.length > 0 || isCreator(draft, node, creating)));
}

function isForbidden(
  { before, model, now, writer }: Draft,
  placed: EntityNode,
  creating: string,
  on: string,
): boolean {
  const circumstances = { ...before.circumstances(now), placed: placed.values };
  return gridOf(before.subjectChain(writer!), before.resourceChain(on), circumstances).some(
    ({ entry: { effect, permission, expiresAt } }) =>
      effect === 'forbid' &&
      expiresAt > now &&
      model.permissions.refusedBy(permission).some(({ name }) => name === creating),
  );
}

function isCreator(draft: Draft, placed: EntityNode, creating: string): boolean {
  const { before, writer } = draft;
  const group = placed.type.creatableBy;
  const chain = before.subjectChain(writer!);
  return (
    !!group &&
    !!chain &&
    (group === SIGNED_IN || chain.members.has(group)) &&
    !isForbidden(draft, placed, creating, EVERYTHING) &&
    !isShutOut(before, writer!)
  );
}

async function guardUpdate(draft: Draft, entity: WrittenEntity): Promise<void> {
  const { ref, old, node, newlyLinked } = entity;
  if (draft.writer) {
    if (!old || !node)
      throw operatorOnly('Only the operator makes a move that changes the types of a document.');
    if (old.role !== node.role) throw operatorOnly('Only the operator sets roles.');
    await requireManager(draft, ref);
    if (isMoved(entity)) await guardMove(draft, old, node);
  }
  await draft.existing(newlyLinked);
}

async function guardMove(draft: Draft, old: EntityNode, node: EntityNode): Promise<void> {
  const { before } = draft;
  const gained = HIERARCHIES.flatMap((hierarchy) =>
    node.parents[hierarchy].filter((parent) => !old.parents[hierarchy].includes(parent)),
  );
  await requireToPlace(draft, node, gained);
  const parents = await before.resolve(() => allParents(node).filter((parent) => before.node(parent)));
  if (parents.length > 0) return;
  if (!node.tenant) throw operatorOnly('Only the operator can leave an entity with no parent.');
  await requireToPlace(draft, node, [node.tenant]);
}

/** A soft deletion through fields whose `write` rules replace the right to delete. */
function isEndedByRule({ model }: Draft, { old, change }: WrittenEntity): boolean {
  const { collection, before, after } = change;
  if (!after || entitiesOf(model, collection, after).length > 0) return false;
  const ruled = ruledPathsIn(model, collection, before!);
  const changed = old!.type.where.paths.filter((path) => changesAt(path, before, after).length > 0);
  return changed.length > 0 && changed.every((path) => ruled.some((rule) => isWithin(path, rule)));
}

async function guardDeletions(draft: Draft, ended: readonly WrittenEntity[]): Promise<void> {
  const { data, model, writer } = draft;
  const nodes = ended.map(({ old }) => old!);
  const permission = data ? model.rules.delete : model.rules.manage;
  await requireNeeds(draft, () =>
    ended
      .filter((each) => !draft.isNew(each.ref) && !isEndedByRule(draft, each))
      .map(({ ref }) => ({ permission, on: ref })),
  );
  if (writer) await guardForbidsOf(draft, nodes, ({ names }) => names);
  if (writer) await guardOwnForbidsOn(draft, nodes);
  // An application clears up after a deletion in its own way.
  for (const node of data ? [] : nodes) await requireNoChildren(draft, node);
}
