import { allParents, type EntityNode } from '../../../core/decision/node.js';
import { badInput } from '../../../core/errors.js';
import { unique } from '../../../core/group.js';
import { type EntityType, type Link, type Model, requireCollection } from '../../../core/model/model.js';
import type { Document } from '../../../core/values/bson.js';
import { keyOf } from '../../../core/values/compare.js';
import { canonicalRef, typeOfRef } from '../../../core/values/refs.js';
import { type Entity, entityOf } from '../../reads/entity.js';
import { type Draft, isMoved } from '../draft.js';
import { loadDocument } from './entities.js';
import { requireManager } from '../guards/rights/authority.js';
import {
  canonicalParents,
  linksToTenant,
  linkValuesFor,
  relationHint,
  tenantValues,
  withoutTenant,
  withValues,
} from './links.js';
import { withWholeDbRefs } from './dbrefs.js';
import { operatorOnly } from '../refusal.js';

export interface MoveInput<R = string> {
  resource: R;
  /** The new parents, all of one type. The operator may pass none, to make the entity a root, or add a new tenant. */
  to: readonly R[];
}

/** A move whose input is valid. Whether it may be made is not yet known. */
interface Move {
  readonly ref: string;
  readonly type: EntityType;
  readonly to: readonly string[];
  /** The link fields to write. */
  readonly values: Document;
}

export function parseMove(model: Model, input: MoveInput): Move {
  const ref = canonicalRef(model, input.resource);
  const type = requireCollection(typeOfRef(model, ref), 'be moved');
  const to = canonicalParents(model, input.to);
  const { others, tenant } = withoutTenant(model, type, to);
  const [target, another] = linkValuesFor(
    model,
    type,
    others.length === 0 && linksToTenant(type) ? to : others,
  );
  if (another) throw badInput('A move sets one link, so the new parents must all be of one type.');
  if (type.links.length === 0 && !tenant)
    throw badInput(`The type "${type.name}" has no links.${relationHint(type)}`);

  // An earlier link in the same hierarchy would hide the new one.
  const hides = (link: Link): boolean =>
    target
      ? type.links.indexOf(link) < type.links.indexOf(target[0]) &&
        link.hierarchies.some((hierarchy) => target[0].hierarchies.includes(hierarchy))
      : !tenant || link.hierarchies.includes('resource');
  const values: Document = Object.fromEntries(
    type.links
      .filter((link) => hides(link) && link.field !== type.tenant?.field)
      .map(({ field, many }) => [field, many ? [] : undefined]),
  );
  if (target) values[target[0].field] = target[1];
  return { ref, type, to, values: tenant ? { ...values, ...tenantValues(type, tenant) } : values };
}

export async function move(draft: Draft, input: MoveInput): Promise<Entity> {
  const { ref, type, to, values } = parseMove(draft.model, input);
  await requireManager(draft, ref);
  // A user is not told of a missing parent here, since the guards refuse it just as they do a hidden one.
  if (!draft.writer) await draft.existing([ref, ...to]);
  else if (to.length === 0) throw operatorOnly('Only the operator can leave an entity with no parent.');
  return relink(draft, type, await loadDocument(draft, type, ref), values);
}

/** Writes link fields, and records that as a move. */
export async function relink(
  draft: Draft,
  type: EntityType,
  document: Document,
  ids: Document,
): Promise<Entity> {
  const values = withWholeDbRefs(type, document, ids);
  const updated = withValues(document, values);
  const { ref } = draft.updateEntity(type, document, updated, values);
  await draft.settle();
  const { old, node } = draft.written.find((each) => each.ref === ref)!;
  const placesOf = (each: EntityNode): string[] => {
    const parents = allParents(each);
    return each.tenant && (parents.length === 0 || old!.tenant !== node!.tenant)
      ? unique([...parents, each.tenant])
      : parents;
  };
  const isSame = !isMoved({ old, node }) && keyOf(old!.passedOver ?? []) === keyOf(node!.passedOver ?? []);
  if (!isSame) draft.recordEvent('moved', ref, placesOf(old!), placesOf(node!));
  return (await draft.visibility.withReadableData([entityOf(type, updated)]))[0]!;
}
