import type { DeclaredContext } from '../conditions/context.js';
import type { When } from '../conditions/expression.js';
import { badInput } from '../errors.js';
import { type Condition, toFilter } from '../filter/logic.js';
import { unique } from '../group.js';
import { unknownName } from '../suggest.js';
import type { Document, Filter } from '../values/bson.js';
import type { IdKind } from '../values/ids.js';
import { isWithin } from '../values/paths.js';
import type { Effect, Hierarchy, ModelDefinition, Precedence, RelationDefinition } from './definition.js';
import type { Permission, Permissions } from './permissions.js';

export interface Link {
  readonly field: string;
  readonly target: EntityType;
  readonly many: boolean;
  readonly hierarchies: readonly Hierarchy[];
}

/** It covers a path, all beneath it, and any write that replaces what is above it. */
export interface FieldRule {
  readonly path: string;
  readonly read?: Permission | 'never';
  /** The map gives a permission for each value that may be written. */
  readonly write?: Permission | 'caller' | 'never' | Map<string, Permission>;
}

/** The `collection` of a type that has no documents, and the `from` of a relation that has a single, empty row. */
export const NO_COLLECTION = '';

export interface EntityType {
  readonly name: string;
  readonly collection: string;
  /** The field that says which tenant an entity is in. `where` excludes a document in which it does not. */
  readonly tenant?: Link;
  /** The model's tenant type, if this type has a `tenant` or can lie beneath one that has. */
  readonly tenantType?: EntityType;
  readonly isSubject: boolean;
  readonly idKind: IdKind;
  /** The model's claim that no `_id` of the collection is on two shards. */
  readonly uniqueIds: boolean;
  /** A document that does not match is no entity. */
  readonly where: Where;
  readonly fields: readonly string[];
  readonly fieldRules: readonly FieldRule[];
  /** Who may create one that has no parent: `signedIn`, or a group's reference. */
  readonly creatableBy?: string;
  readonly links: readonly Link[];
  readonly linksIn: Readonly<Record<Hierarchy, readonly Link[]>>;
  /** The relations that give it parents. */
  readonly relationsIn: Readonly<Record<Hierarchy, readonly ParentRelation[]>>;
  readonly parentTypes: Readonly<Record<Hierarchy, ReadonlySet<EntityType>>>;
  /** The types that an entity of this type can have as ancestors. */
  readonly above: Readonly<Record<Hierarchy, ReadonlySet<EntityType>>>;
  /** The paths that relations name it `by`. */
  readonly aliasFields: readonly string[];
  /** The paths of its own document that conditions read, as `resource` or as `subject`. */
  readonly conditionFields: readonly string[];
  /** Those of them that nothing reads but a condition's `resource`. */
  readonly contentFields: readonly string[];
  /** `conditionFields`, and the paths that say whether it exists, where it stands and what it is called. */
  readonly decisionFields: readonly string[];
  readonly self: readonly string[];
  readonly roleField?: string;
  readonly defaultRole?: string;
}

/** How a field spells ids as text. */
export type Spelling =
  | { readonly kind: 'text' }
  | { readonly kind: 'keys'; readonly prefix: string }
  | { readonly kind: 'prefix' | 'split'; readonly text: string };

/** One end of a relation: the same name for every row, or the entities that a field of the row names. */
export type Side = {
  /** Tells it from every other side in the model. */
  readonly key: string;
  readonly type: EntityType;
  /** Set for denies and forbids: an id stored as text, or text stored as an id, still names its entity. */
  readonly lenient?: boolean;
  /** With `flatten`, the paths on the field's way at which a list may hold lists. */
  readonly nestedAt?: readonly string[];
} & (
  | {
      readonly constant: string;
      readonly field?: undefined;
      readonly by?: undefined;
      readonly spelling?: undefined;
    }
  | {
      readonly constant?: undefined;
      readonly field: string;
      readonly by?: string;
      readonly spelling?: Spelling;
    }
);

/** A `where` of the model. */
export interface Where {
  readonly written: Filter;
  /** The same, for the database. If not `exact`, it matches more, and `matches` decides. */
  readonly condition: Condition;
  readonly exact: boolean;
  /** The paths that it reads. */
  readonly paths: readonly string[];
  readonly matches: (document: Document) => boolean;
}

/** One entry that a row yields if it passes `where`. */
export interface Clause {
  readonly effect: Effect;
  readonly permission: string;
  readonly where: Where;
}

/** One pair of a lookup's `on`. The row names the other document as a side names an entity `by` a field. */
export type Match = Side & { readonly field: string; readonly by: string };

export interface Lookup {
  readonly from: string;
  readonly as: string;
  readonly on: readonly Match[];
  /** Which documents can be looked up at all. */
  readonly documents: Where;
  /** Every path that is read of the other document. */
  readonly paths: readonly string[];
}

/** One relation of the model can be several of these, with one name, since allows and denies read rows differently. */
export interface RelationBase {
  readonly index: number;
  readonly name: string;
  readonly definition: RelationDefinition;
  readonly from: string;
  readonly each?: string;
  readonly eachKey?: string;
  readonly lookup?: Lookup;
  /** The paths at which a row holds one element of an array. One that lies within another comes after it. */
  readonly arrays: readonly string[];
  /** Which documents have rows at all. */
  readonly documents: Where;
  readonly where: Where;
  readonly sides: readonly [Side, Side];
  /** Every path whose value it reads in a document of `from`. `each` is read for its shape alone, and is not among them. */
  readonly paths: readonly string[];
}

/** `memberOf` or `under`. */
export interface ParentRelation extends RelationBase {
  readonly hierarchy: Hierarchy;
  readonly child: Side;
  readonly parent: Side;
}

export interface EntryRelation extends RelationBase {
  readonly subject: Side;
  readonly resource: Side;
  readonly clauses: readonly Clause[];
  readonly when?: When;
  readonly until?: string;
  readonly inherit: boolean;
}

export type Relation = ParentRelation | EntryRelation;

export type LookupRelation = Relation & { readonly lookup: Lookup };

/** The row behind an entry or a parent. */
export interface Origin {
  readonly relation: Relation;
  /** The `_id` of the row's document. */
  readonly id: unknown;
  /** The `_id` of the document that the row looked up. */
  readonly lookedUpId?: unknown;
}

/** A validated model, with its names resolved. */
export interface Model {
  readonly definition: ModelDefinition;
  readonly precedence: Precedence;
  readonly types: ReadonlyMap<string, EntityType>;
  readonly permissions: Permissions;
  readonly roles: ReadonlyMap<string, ReadonlySet<Permission>>;
  readonly context: DeclaredContext;
  readonly relations: readonly Relation[];
  readonly entryRelations: readonly EntryRelation[];
  readonly rules: {
    /** Absent when the model names none, and has neither `view` nor `read`. */
    readonly read?: string;
    readonly update: string;
    readonly delete: string;
    readonly openCollections: readonly string[];
    readonly manage: string;
    readonly create: string;
    readonly createSubject: string;
    readonly publish?: string;
    readonly anonymous: boolean;
    readonly monotonic: boolean;
  };
}

/** Stands in as the type of `anyone`, `signedIn` and `everything`, which have no documents. */
export const BUILT_IN_TYPE: EntityType = {
  name: '*',
  collection: NO_COLLECTION,
  isSubject: true,
  idKind: 'string',
  uniqueIds: false,
  where: { written: toFilter(false), condition: false, exact: true, paths: [], matches: () => false },
  fields: [],
  fieldRules: [],
  links: [],
  linksIn: { subject: [], resource: [] },
  relationsIn: { subject: [], resource: [] },
  parentTypes: { subject: new Set(), resource: new Set() },
  above: { subject: new Set(), resource: new Set() },
  aliasFields: [],
  conditionFields: [],
  contentFields: [],
  decisionFields: [],
  self: [],
};

export const typesIn = (model: Model, collection: string): EntityType[] =>
  [...model.types.values()].filter((type) => type.collection === collection && collection !== NO_COLLECTION);

export const relationsFrom = (model: Model, collection: string): Relation[] =>
  model.relations.filter(({ from }) => from === collection);

export const looksUpById = ({ on }: Lookup): boolean => on.every(({ by }) => by === '_id');

export const hasLookup = (relation: Relation): relation is LookupRelation => relation.lookup !== undefined;

export const relationsLookingUp = (model: Model, collection: string): LookupRelation[] =>
  model.relations.filter(hasLookup).filter(({ lookup }) => lookup.from === collection);

/** Whether a path of a row lies in the document that it looked up. */
export const isLookedUp = (
  { lookup }: { readonly lookup?: Pick<Lookup, 'as'> },
  path: string | undefined,
): boolean => lookup !== undefined && path?.split('.')[0] === lookup.as;

/** The document that holds a path of a row, and its place there. What `eachKey` gives is held by its object. */
export function storedAt(relation: Relation, path: string): { collection: string; path: string } {
  const { from, lookup, eachKey } = relation;
  const whole = eachKey !== undefined && isWithin(path, eachKey) ? eachKey : path;
  return lookup && isLookedUp(relation, whole)
    ? { collection: lookup.from, path: whole.slice(lookup.as.length + 1) }
    : { collection: from, path: whole };
}

/** The application's collections that decisions read. */
export const collectionsOf = ({ types, relations }: Model): string[] =>
  unique([
    ...[...types.values()].map(({ collection }) => collection),
    ...relations.flatMap(({ from, lookup }) => (lookup ? [from, lookup.from] : from)),
  ]).filter((name) => name !== NO_COLLECTION);

/** Every path of a collection's documents that a decision may read. */
export const pathsReadIn = (
  model: Model,
  collection: string,
  fieldsOf = ({ decisionFields }: EntityType): readonly string[] => decisionFields,
): string[] =>
  unique([
    ...typesIn(model, collection).flatMap(fieldsOf),
    ...relationsFrom(model, collection).flatMap(fieldsReadBy),
    ...relationsLookingUp(model, collection).flatMap(({ lookup }) => lookup.paths),
  ]);

export const tenantTypeIn = ({ types }: Model): EntityType | undefined =>
  [...types.values()].find(({ tenant }) => tenant)?.tenant!.target;

export function typeNamed(model: Model, name: string): EntityType {
  const type = model.types.get(name);
  if (!type) throw badInput(unknownName('type', name, model.types.keys()));
  return type;
}

export function requireSubjectType(model: Model, type: EntityType): EntityType {
  if (type.isSubject) return type;
  const subjects = [...model.types.values()].filter(({ isSubject }) => isSubject).map(({ name }) => name);
  throw badInput(`The type "${type.name}" cannot be a subject. Subject types: ${subjects.join(', ')}.`);
}

/** `use` completes "so it cannot ...". */
export function requireCollection(type: EntityType, use = 'be listed'): EntityType {
  if (type.collection !== NO_COLLECTION) return type;
  throw badInput(`The type "${type.name}" has no collection, so it cannot ${use}.`);
}

/** False for the likes of `view-team` on an item, which no team can be beneath. */
export function appliesOn(model: Model, permission: Permission, type: EntityType): boolean {
  if (permission.type === undefined || permission.type === type.name || type === BUILT_IN_TYPE) return true;
  return typeNamed(model, permission.type).above.resource.has(type);
}

/** What an entry of this name confers on, and beneath, a resource of that type. */
export function conferredOn(model: Model, name: string, type: EntityType): readonly Permission[] {
  const covered = model.permissions.covered(name);
  return covered.length === 1 ? covered : covered.filter((permission) => appliesOn(model, permission, type));
}

/** Whether anything can lie beneath an entity of this type, in either hierarchy. */
export function isContainer(model: Model, type: EntityType): boolean {
  for (const { above } of model.types.values())
    if (above.subject.has(type) || above.resource.has(type)) return true;
  return false;
}

export const yieldsEntries = (relation: Relation): relation is EntryRelation => 'clauses' in relation;

/** It is an `under` relation. */
export const placesChild = (relation: Relation): boolean =>
  'child' in relation && relation.hierarchy === 'resource';

/** The side is the row's own document, so the relation can be a condition on that type's collection. */
export const isOwnDocument = (
  { from }: Pick<Relation, 'from'>,
  { type, field, by, spelling }: Side,
): boolean => from === type.collection && from !== NO_COLLECTION && field === '_id' && !by && !spelling;

/** The paths to fetch for a relation's rows. */
export const fieldsReadBy = ({ paths, each }: Relation): readonly string[] =>
  each ? [...paths, each] : paths;
