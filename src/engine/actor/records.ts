// The records behind decisions, as far as one caller may read them.
import { canonicalRef, resourceOrBuiltIn, subjectOrBuiltIn } from '../../core/values/refs.js';
import { retellEvents, retellGrants } from '../changes/retell.js';
import type { EntityEvent, Grant } from '../ledger.js';
import type { Page } from '../reads/lists/page.js';
import { documentsPage, eventsPage, grantsPage, type RecordQuery } from '../reads/records.js';
import { relationEntriesPage, type RelationEntry } from '../reads/relation-entries.js';
import type { Visibility } from '../reads/visibility.js';
import type { PermissionDocument } from '../writes/permission-document.js';
import type { Asker } from './asker.js';
import type { EntriesInput, EventsInput, GrantsInput, RecordsInput } from './inputs.js';

export async function grants(asker: Asker, input: GrantsInput): Promise<Page<Grant>> {
  const visibility = await asker.visibility(input);
  const query = await recordQuery(asker, visibility, input);
  // Another subject's coming and going must not cut short a manager's view of their own resource.
  const own = query.subject === asker.user ? query.subject : undefined;
  const since = await visibility.historyOf([own, query.resource]);
  const page = await grantsPage(visibility.facts, query, input.status, since);
  return { ...page, nodes: await retellGrants(visibility, page.nodes) };
}

export async function permissionDocuments(
  asker: Asker,
  input: EntriesInput,
): Promise<Page<PermissionDocument>> {
  const visibility = await asker.visibility(input);
  const query = await recordQuery(asker, visibility, input);
  return documentsPage(visibility, query, await mayInherit(visibility, query, input.inherited));
}

export async function relationEntries(asker: Asker, input: EntriesInput): Promise<Page<RelationEntry>> {
  const visibility = await asker.visibility(input);
  const query = await recordQuery(asker, visibility, input);
  return relationEntriesPage(visibility, query, await mayInherit(visibility, query, input.inherited));
}

export async function events(asker: Asker, input: EventsInput): Promise<Page<EntityEvent>> {
  asker.requireSignedIn();
  const visibility = await asker.visibility(input);
  const { facts } = visibility;
  const entity = typeof input.entity === 'string' ? canonicalRef(facts.model, input.entity) : undefined;
  if (entity) await visibility.requireManager(entity);
  else asker.refuseUsers('events with no entity');
  const since = await visibility.historyOf([entity]);
  return retellEvents(visibility, await eventsPage(facts, entity, input, since));
}

/** A hidden resource's ancestors would show that it exists, and where. */
async function mayInherit(
  visibility: Visibility,
  { resource }: RecordQuery,
  asked?: boolean,
): Promise<boolean> {
  return asked === true && !(resource && (await visibility.isHidden(resource)));
}

async function recordQuery(asker: Asker, visibility: Visibility, input: RecordsInput): Promise<RecordQuery> {
  asker.requireSignedIn();
  const { facts } = visibility;
  const { user } = asker;
  const { first, after } = input;
  const resource =
    typeof input.resource === 'string' ? resourceOrBuiltIn(facts.model, input.resource) : undefined;
  const named = typeof input.subject === 'string' ? subjectOrBuiltIn(facts.model, input.subject) : undefined;
  if (!user) return { subject: named, resource, first, after };
  if (resource && named !== user) {
    await visibility.requireManager(resource);
    return { subject: named, resource, first, after, shows: (ref) => visibility.manages(ref) };
  }
  return {
    subject: asker.subjectOf(input),
    resource,
    first,
    after,
    shows: (ref) => visibility.knows(ref),
  };
}
