import { allParents, nodeOf, nodeOrExcludedOf } from '../../../core/decision/node.js';
import { badInput, TreegateError } from '../../../core/errors.js';
import { isOneOf } from '../../../core/filter/link-filters.js';
import { toFilter } from '../../../core/filter/logic.js';
import { type EntityType, pathsReadIn, requireCollection } from '../../../core/model/model.js';
import type { Document } from '../../../core/values/bson.js';
import { canonicalRef, canonicalSubject, doesNotExist, typeOfRef } from '../../../core/values/refs.js';
import { creationDetails, deletionDetails } from '../../changes/details.js';
import { type Entity, entityOf } from '../../reads/entity.js';
import { entitiesOf } from '../document-change.js';
import type { Draft } from '../draft.js';
import { asOfType, newDocument, requireInertData, requireKnownRole } from './entity-data.js';
import { requireManager } from '../guards/rights/authority.js';
import { tenantFromParents } from '../tenants.js';
import {
  canonicalParents,
  linksToTenant,
  linkValuesFor,
  tenantValues,
  withoutTenant,
  withLinks,
  withValues,
} from './links.js';
import { operatorOnly } from '../refusal.js';

export interface CreateInput<R = string> {
  id: R;
  parents?: readonly R[];
  /** The document's other fields. It cannot hold a link or the tenant, or for a user any field that decides access, except one that conditions read only as `resource`. */
  data?: Record<string, unknown> | null;
  /** For the operator. The subject has it from the start, and never holds the default role. */
  role?: string | null;
}

/** `signInFields` holds, by type, the paths that sign-in reads. */
export async function createEntity(
  draft: Draft,
  input: CreateInput,
  signInFields: ReadonlyMap<string, readonly string[]>,
): Promise<Entity> {
  const { model, writer } = draft;
  const ref = canonicalRef(model, input.id);
  const type = requireCollection(typeOfRef(model, ref), 'be created');
  const parents = canonicalParents(model, input.parents ?? []);
  const { others, tenant } = withoutTenant(model, type, parents);
  const links = [...linkValuesFor(model, type, linksToTenant(type) ? parents : others)].map(
    ([{ field }, value]) => [field, value] as const,
  );
  const given = newDocument(model, type, ref, input.data ?? {}, !writer);
  if (writer) requireInertData(model, type, given, signInFields);
  const role = input.role === undefined || input.role === null ? {} : roleValues(draft, type, input.role);
  const linked = withLinks(type, given, { ...Object.fromEntries(links), ...role });
  const inTenant =
    type.tenant && (tenant ?? (await tenantFromParents(draft, nodeOrExcludedOf(type, linked)!, linked)));
  const document = asOfType(type, inTenant ? withLinks(type, linked, tenantValues(type, inTenant)) : linked);
  draft.insertDocument(type.collection, document);
  const nodes = entitiesOf(model, type.collection, document);
  for (const node of nodes)
    draft.recordEvent('created', node.ref, [], parents, creationDetails(node, document));
  const types = nodes.map((node) => node.type);
  return draft.before.resolve(() =>
    draft.visibility.fields.shownNewEntity(entityOf(type, document), types, parents),
  );
}

export async function deleteEntity(draft: Draft, { id }: { id: string }): Promise<boolean> {
  const ref = canonicalRef(draft.model, id);
  const type = requireCollection(typeOfRef(draft.model, ref), 'be deleted');
  await requireManager(draft, ref);
  draft.deleteEntity(type, await loadDocument(draft, type, ref));
  await draft.settle();
  for (const { ref: deleted, old, change } of draft.written) {
    const details = await draft.before.resolve(() => deletionDetails(draft.visibility, old!, change.before));
    draft.recordEvent('deleted', deleted, allParents(old!), [], details);
  }
  return true;
}

/** The values to write so that an entity of the type has the role. */
function roleValues({ model, writer }: Draft, type: EntityType, role: string | null): Document {
  if (writer) throw operatorOnly('Only the operator sets roles.');
  if (!type.roleField) throw badInput(`The type "${type.name}" has no roleField.`);
  requireKnownRole(model, role);
  return { [type.roleField]: role ?? undefined };
}

export async function setRole(
  draft: Draft,
  { subject, role }: { subject: string; role: string | null },
): Promise<Entity> {
  const { model } = draft;
  const ref = canonicalSubject(model, subject);
  const type = typeOfRef(model, ref);
  const values = roleValues(draft, type, role);
  const document = await loadDocument(draft, type, ref);
  const updated = withValues(document, values);
  const [from, to] = [nodeOf(type, document)!, draft.updateEntity(type, document, updated, values)].map(
    (node) => node.role,
  );
  if (from !== to) draft.recordEvent('roleChanged', ref, [from ?? []].flat(), [to ?? []].flat());
  return entityOf(type, updated);
}

export async function loadDocument(
  { before, model }: Draft,
  type: EntityType,
  ref: string,
): Promise<Document> {
  requireCollection(type, 'be changed');
  const fields = [...type.fields, ...pathsReadIn(model, type.collection)];
  const [document, another] = await before.reader.find(type.collection, toFilter(isOneOf(type, [ref])), {
    fields,
  });
  if (!document || another || !nodeOf(type, document))
    throw new TreegateError('NOT_FOUND', doesNotExist(ref));
  return document;
}
