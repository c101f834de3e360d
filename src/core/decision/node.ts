import { valueOnPath, type Values, valuesOf } from '../conditions/values.js';
import { unique } from '../group.js';
import type { Hierarchy } from '../model/definition.js';
import { BUILT_IN_TYPE, type EntityType, type Link, type Model, type Origin } from '../model/model.js';
import type { Permission } from '../model/permissions.js';
import { aliasesOf } from '../values/aliases.js';
import { bsonType, type Document, isList } from '../values/bson.js';
import { valueAt, valuesAt } from '../values/paths.js';
import { refOfStoredId } from '../values/refs.js';

/** A parent that a relation's row gives. */
export interface RowParent {
  readonly hierarchy: Hierarchy;
  readonly parent: string;
  readonly origin: Origin;
}

/** A parent that does not count, because an earlier link of the entity holds a value. */
export interface PassedLink {
  readonly hierarchy: Hierarchy;
  readonly field: string;
  readonly parent: string;
  /** The field of the link that is in force. */
  readonly inFavourOf: string;
}

/** All that decisions need to know of one entity. */
export interface EntityNode {
  readonly ref: string;
  readonly type: EntityType;
  /** Its reference, and then its aliases. */
  readonly names: readonly string[];
  /** From links and relations together. */
  readonly parents: Readonly<Record<Hierarchy, readonly string[]>>;
  /** Those of the parents that only relations give. */
  readonly rowParents?: readonly RowParent[];
  readonly passedOver?: readonly PassedLink[];
  /** From its own field, where its type has one. */
  readonly tenant?: string;
  /** What conditions read of its document. */
  readonly values?: Values;
  /** The role in force; absent when the field holds no usable name. */
  readonly role?: string;
  /** Its type's `where` excludes the document. It is no entity, and only forbids pass through it. */
  readonly excluded?: boolean;
  /** It is excluded because several documents hold its id. */
  readonly isShared?: boolean;
}

const NONE: readonly string[] = [];

/** The values that a link holds. `holdsNoValue` in link-filters.ts is the same test as a filter. */
export function linkValues(document: Document, { field }: Link): readonly unknown[] {
  const found = valuesAt(document, field);
  if (field.includes('.'))
    return found.flat().filter((value) => !['null', 'array'].includes(bsonType(value)));
  const [value] = found;
  return isList(value) ? value : value === null || value === undefined ? [] : found;
}

function followLinks(
  document: Document,
  type: EntityType,
  hierarchy: Hierarchy,
  passedOver: PassedLink[],
): readonly string[] {
  let inForce: Link | undefined;
  let parents = NONE;
  for (const link of type.linksIn[hierarchy]) {
    const values = linkValues(document, link);
    if (values.length === 0) continue;
    const named = values.map((id) => refOfStoredId(link.target, id)).filter((ref) => ref !== undefined);
    const refs = named.length > 1 ? unique(named) : named;
    if (!inForce) [inForce, parents] = [link, refs];
    else
      for (const parent of refs)
        passedOver.push({ hierarchy, field: link.field, parent, inFavourOf: inForce.field });
  }
  return parents;
}

function roleOf(document: Document, { roleField, defaultRole }: EntityType): string | undefined {
  if (!roleField) return undefined;
  const role = valueAt(document, roleField) ?? defaultRole;
  return typeof role === 'string' ? role : undefined;
}

/** Nothing when the document is no entity of the type. */
export function nodeOf(type: EntityType, document: Document): EntityNode | undefined {
  return type.where.matches(document) ? nodeOrExcludedOf(type, document) : undefined;
}

/**
 * The node with the parents that its links give; `withRowParents` adds those of relations. Nothing
 * when no reference of the type can name the document.
 */
export function nodeOrExcludedOf(type: EntityType, document: Document): EntityNode | undefined {
  const ref = refOfStoredId(type, document._id);
  if (!ref) return undefined;
  const passed: PassedLink[] = [];
  const parents = {
    subject: followLinks(document, type, 'subject', passed),
    resource: followLinks(document, type, 'resource', passed),
  };
  const names = type.aliasFields.length > 0 ? [ref, ...aliasesOf(type, document)] : [ref];
  const passedOver = passed.length > 0 ? passed : undefined;
  const [role, excluded] = [roleOf(document, type), !type.where.matches(document)];
  const tenant = type.tenant && refOfStoredId(type.tenant.target, valueOnPath(document, type.tenant.field));
  const values = valuesOf(document, type.conditionFields);
  return { ref, type, names, parents, rowParents: undefined, passedOver, tenant, values, role, excluded };
}

export function withRowParents(node: EntityNode, found: readonly RowParent[]): EntityNode {
  if (found.length === 0) return node;
  const parents = { subject: new Set(node.parents.subject), resource: new Set(node.parents.resource) };
  const rowParents = found.filter(
    ({ hierarchy, parent }) => !parents[hierarchy].has(parent) && parents[hierarchy].add(parent),
  );
  return { ...node, parents: { subject: [...parents.subject], resource: [...parents.resource] }, rowParents };
}

export const builtInNode = (ref: string): EntityNode => ({
  ref,
  type: BUILT_IN_TYPE,
  names: [ref],
  parents: { subject: NONE, resource: NONE },
});

export const allParents = ({ parents }: EntityNode): string[] =>
  unique([...parents.resource, ...parents.subject]);

function withinRole(model: Model, { type, role }: EntityNode, permission: Permission): boolean {
  return !type.roleField || (role !== undefined && model.roles.get(role)?.has(permission) === true);
}

/** A subject with no role of its own, such as an API key, is held to those of its nearest ancestors. One suffices. */
export const withinCeiling = (
  model: Model,
  { roleBearers }: { roleBearers: readonly EntityNode[] },
  permission: Permission,
): boolean => roleBearers.length === 0 || roleBearers.some((bearer) => withinRole(model, bearer, permission));
