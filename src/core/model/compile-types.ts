import { reachable, unique } from '../group.js';
import { unknownName } from '../suggest.js';
import { invalidAt } from '../validate.js';
import { isWithin } from '../values/paths.js';
import {
  HIERARCHIES,
  type Hierarchy,
  type LinkDefinition,
  type ModelDefinition,
  type TypeDefinition,
} from './definition.js';
import {
  BUILT_IN_TYPE,
  type EntityType,
  type FieldRule,
  fieldsReadBy,
  isOwnDocument,
  type Link,
  NO_COLLECTION,
  type ParentRelation,
  type Relation,
  type Where,
  yieldsEntries,
} from './model.js';
import { tenantTypeOf, withTenant } from './compile-tenants.js';
import { NO_WHERE, whereOfType } from './where.js';

/** Types refer to each other and to relations, so they are made first and linked afterwards. */
export interface UnlinkedType extends EntityType {
  where: Where;
  tenant?: Link;
  tenantType?: EntityType;
  fieldRules: FieldRule[];
  creatableBy?: string;
  links: Link[];
  linksIn: Record<Hierarchy, Link[]>;
  relationsIn: Record<Hierarchy, ParentRelation[]>;
  parentTypes: Record<Hierarchy, Set<EntityType>>;
  above: Record<Hierarchy, Set<EntityType>>;
  aliasFields: string[];
  conditionFields: string[];
  contentFields: string[];
  decisionFields: string[];
}

/** Without a collection every id names an entity, so a forgotten one must not pass where these give it away. */
const DOCUMENT_KEYS = ['where', 'fields', 'fieldRules', 'creatableBy', 'uniqueIds'] as const;

export function compileTypes(definition: ModelDefinition): Map<string, UnlinkedType> {
  const types = new Map(Object.entries(definition.types).map(([name, type]) => [name, unlinked(name, type)]));
  if (![...types.values()].some(({ isSubject }) => isSubject)) {
    throw invalidAt(['types'], 'Mark at least one type with subject: true.');
  }
  for (const type of types.values()) {
    const first = [...types.values()].find(
      ({ collection, where }) => collection === type.collection && where === NO_WHERE,
    );
    if (type.collection === NO_COLLECTION) {
      const key = DOCUMENT_KEYS.find((each) => definition.types[type.name]![each] !== undefined);
      if (key)
        throw invalidAt(
          ['types', type.name, key],
          'This is about documents, so the type needs a collection.',
        );
    } else if (type.where === NO_WHERE && first !== type) {
      const problem = `The type "${first?.name}" already uses it. To share a collection, tell the types apart with "where".`;
      throw invalidAt(['types', type.name, 'collection'], problem);
    }
    definition.types[type.name]?.parents?.forEach((link, index) => addLink(types, type, link, index));
  }
  for (const type of types.values()) {
    const { tenant } = definition.types[type.name]!;
    if (tenant) Object.assign(type, withTenant(types, type, tenant));
  }
  return types;
}

/** Tells each type of the relations that give it parents or aliases, and works out what can stand above it. */
export function linkTypes(types: Iterable<UnlinkedType>, relations: readonly Relation[]): void {
  const all = [...types];
  const parentRelations = relations.filter((relation) => 'child' in relation);
  for (const type of all) {
    const sides = relations.flatMap((relation) => relation.sides).filter((side) => side.type === type);
    type.aliasFields = unique(sides.flatMap(({ by }) => by ?? []));
    const asChild = parentRelations.filter(({ child }) => child.type === type);
    const own = asChild.filter((relation) => isOwnDocument(relation, relation.child));
    type.decisionFields = unique([
      ...type.decisionFields,
      ...type.where.paths,
      ...type.aliasFields,
      ...own.flatMap(fieldsReadBy),
    ]);
    for (const hierarchy of HIERARCHIES) {
      type.relationsIn[hierarchy] = asChild.filter((relation) => relation.hierarchy === hierarchy);
      type.parentTypes[hierarchy] = new Set([
        ...type.linksIn[hierarchy].map(({ target }) => target),
        ...type.relationsIn[hierarchy].map(({ parent }) => parent.type),
      ]);
    }
  }
  for (const type of all) {
    for (const hierarchy of HIERARCHIES)
      type.above[hierarchy] = reachable<EntityType>(type, ({ parentTypes, tenant }) => [
        ...parentTypes[hierarchy],
        ...(tenant && hierarchy === 'resource' ? [tenant.target] : []),
      ]);
  }
  for (const type of all) {
    type.tenantType = tenantTypeOf(type);
    type.conditionFields = conditionFieldsOf(type, relations);
    const readOtherwise = [...type.decisionFields, ...conditionFieldsOf(type, relations, ['subject'])];
    type.contentFields = type.conditionFields.filter((path) => !readOtherwise.includes(path));
    type.decisionFields = unique([...type.decisionFields, ...type.conditionFields]);
  }
}

/** A condition reads the entity that a question is about, which can lie anywhere beneath the entry. */
export function conditionFieldsOf(
  type: EntityType,
  relations: readonly Relation[],
  sides: readonly Hierarchy[] = HIERARCHIES,
): string[] {
  const readAs = (side: Hierarchy, relation: Relation): readonly string[] => {
    if (!yieldsEntries(relation) || !relation.when || (side === 'subject' && !type.isSubject)) return [];
    const named = relation[side].type;
    const isBeneath = named === BUILT_IN_TYPE || type.above[side].has(named);
    // The check of a parent reads the document that is being placed.
    const isChild = type.parentTypes[side].has(named) || type.tenant?.target === named;
    return named === type || (isBeneath && (side === 'subject' || relation.inherit || isChild))
      ? relation.when.reads[side]
      : [];
  };
  return unique(relations.flatMap((relation) => sides.flatMap((side) => readAs(side, relation))));
}

function unlinked(name: string, type: TypeDefinition): UnlinkedType {
  const linkFields = (type.parents ?? []).map(({ field }) => field);
  return {
    name,
    collection: type.collection ?? NO_COLLECTION,
    isSubject: type.subject ?? false,
    idKind: type.id ?? 'string',
    uniqueIds: type.uniqueIds ?? false,
    fields: type.fields ?? [],
    where: whereOfType(type.where, ['types', name, 'where']),
    fieldRules: [],
    links: [],
    relationsIn: { subject: [], resource: [] },
    parentTypes: { subject: new Set(), resource: new Set() },
    aliasFields: [],
    conditionFields: [],
    contentFields: [],
    linksIn: { subject: [], resource: [] },
    above: { subject: new Set(), resource: new Set() },
    decisionFields: type.roleField ? [...linkFields, type.roleField] : linkFields,
    self: type.self ?? [],
    roleField: type.roleField,
    defaultRole: type.defaultRole,
  };
}

function addLink(
  types: Map<string, EntityType>,
  type: UnlinkedType,
  link: LinkDefinition,
  index: number,
): void {
  const at = ['types', type.name, 'parents', index];
  const target = types.get(link.type);
  if (!target) throw invalidAt([...at, 'type'], unknownName('type', link.type, types.keys()));
  const joinsSubjects = type.isSubject && target.isSubject;
  if (link.hierarchy === 'subject' && !joinsSubjects) {
    throw invalidAt([...at, 'hierarchy'], 'The subject hierarchy links subject types only.');
  }
  const clash = type.decisionFields.find(
    (field, other) => other !== index && (isWithin(field, link.field) || isWithin(link.field, field)),
  );
  if (clash) throw invalidAt([...at, 'field'], `It overlaps "${clash}", another link or the role.`);
  const hierarchies = link.hierarchy ? [link.hierarchy] : joinsSubjects ? HIERARCHIES : ['resource' as const];
  const compiled = { field: link.field, target, many: link.many ?? false, hierarchies };
  type.links.push(compiled);
  for (const hierarchy of hierarchies) type.linksIn[hierarchy].push(compiled);
}
