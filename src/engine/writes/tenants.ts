// Which tenant a new document is put in.
import { type EntityNode, linkValues } from '../../core/decision/node.js';
import { graphOf, nodesIn, type Snapshot } from '../../core/decision/snapshot.js';
import { quote, TreegateError } from '../../core/errors.js';
import type { Refusal } from '../../core/refusal.js';
import { climb } from '../../core/graph.js';
import { unique } from '../../core/group.js';
import type { EntityType } from '../../core/model/model.js';
import type { Document } from '../../core/values/bson.js';
import { refOfStoredId } from '../../core/values/refs.js';
import type { Draft } from './draft.js';
import { requireNeeds } from './guards/rights/needs.js';

/**
 * The tenants that these entities are, or lie in. A person may belong to several and work in another, so what only
 * a subject's groups say is left out, unless `throughSubjects`. For use inside `resolve`.
 */
export function tenantsAt(
  snapshot: Snapshot,
  tenantType: EntityType,
  refs: readonly string[],
  { throughSubjects = false } = {},
): string[] {
  const own = ({ ref, type, tenant }: EntityNode): string | undefined => (type === tenantType ? ref : tenant);
  const graph = {
    ...graphOf(snapshot, 'resource'),
    parentsOf: (node: EntityNode) =>
      own(node) || (node.type.isSubject && !throughSubjects) ? [] : node.parents.resource,
  };
  return unique(
    nodesIn(snapshot, refs).flatMap((start) =>
      climb(graph, start, snapshot.limits?.maxDepth)
        .flat()
        .flatMap((node) => own(node) ?? []),
    ),
  );
}

/**
 * The one tenant that the parents of a new document lie in. `snapshot` may hold the documents that are made with it.
 * `node` has no tenant yet.
 */
export async function tenantFromParents(
  draft: Draft,
  node: EntityNode,
  document: Document,
  snapshot: Snapshot = draft.before,
): Promise<string> {
  const { before, model } = draft;
  const { type } = node;
  const { target, field } = type.tenant!;
  const parents = node.parents.resource;
  const [bound, loose] = await before.resolve(() =>
    [false, true].map((throughSubjects) => tenantsAt(snapshot, target, parents, { throughSubjects })),
  );
  const [tenant, another] = bound!.length > 0 ? bound! : loose!;
  if (tenant && !another) return tenant;

  // First, so that a missing parent reads the same as a hidden one.
  const permission = type.isSubject ? model.rules.createSubject : model.rules.create;
  const fieldTo = (parent: string): string | undefined =>
    type.links.find((link) =>
      linkValues(document, link).some((id) => refOfStoredId(link.target, id) === parent),
    )?.field;
  await requireNeeds(draft, () =>
    parents
      .filter((on) => !draft.isNew(on))
      .map((on) => ({ permission, type, on, placed: node, field: draft.data && fieldTo(on) })),
  );
  await draft.existing(parents);
  const refusal: Refusal = { kind: 'noTenant', type: type.name, tenantType: target.name };
  const cure = draft.data ? `Set ${quote(field)}.` : `Name its ${target.name} among the parents.`;
  throw new TreegateError(
    'BAD_USER_INPUT',
    bound!.length > 1
      ? `Each ${type.name} lies in one ${target.name}, and its parents lie in several.`
      : `Each ${type.name} lies in one ${target.name}, and its parents do not say which. ${cure}`,
    { details: { missing: 'tenant', refusal } },
  );
}
