import type { IdKind } from '../values/ids.js';

export type Precedence = 'gracl' | 'nearest' | 'levels';
export const HIERARCHIES = ['subject', 'resource'] as const;
export type Hierarchy = (typeof HIERARCHIES)[number];
export const EFFECTS = ['allow', 'deny', 'forbid'] as const;
export type Effect = (typeof EFFECTS)[number];

/** A MongoDB filter. Its values may be written in Extended JSON. */
export type WhereDefinition = Readonly<Record<string, unknown>>;

export interface LinkDefinition {
  /** The field, or dotted path, that holds the parent's id. */
  readonly field: string;
  readonly type: string;
  /** The field holds a list of ids. */
  readonly many?: boolean;
  /** Restricts the link to one hierarchy. */
  readonly hierarchy?: Hierarchy;
}

/** It covers a path, all beneath it, and any write that replaces what is above it. */
export interface FieldRuleDefinition {
  /** A permission, or `never`. */
  readonly read?: string;
  /** A permission, `caller`, `never`, or a permission for each value that may be written. */
  readonly write?: string | Readonly<Record<string, string>>;
}

export interface TenantDefinition {
  /** The field, or dotted path, that holds the tenant's id. */
  readonly field: string;
  readonly type: string;
}

export interface TypeDefinition {
  /** Without one, the type has no documents: every id names an entity, and none can be listed. */
  readonly collection?: string;
  /** The field is the authority on which tenant an entity is in, wherever its parents are. */
  readonly tenant?: TenantDefinition;
  /** Entities of this type can be given permissions. */
  readonly subject?: boolean;
  readonly id?: IdKind;
  /** Claims that no `_id` is on two shards. A collection that is sharded by anything but `_id` needs it. */
  readonly uniqueIds?: boolean;
  /** A document that does not match is no entity. */
  readonly where?: WhereDefinition;
  /** What lists may show, filter and sort on. */
  readonly fields?: readonly string[];
  /** By path: what reading or changing a field takes. */
  readonly fieldRules?: Readonly<Record<string, FieldRuleDefinition>>;
  /** Who may create one that has no parent: `signedIn`, or a group. */
  readonly creatableBy?: string;
  /** In order: the first link that holds a value gives the parents. */
  readonly parents?: readonly LinkDefinition[];
  /** Permissions that each such subject is allowed on itself. */
  readonly self?: readonly string[];
  readonly roleField?: string;
  readonly defaultRole?: string;
}

export interface PermissionDefinition {
  readonly abstract?: boolean;
  readonly impliedBy?: readonly string[];
  /** It, and everything stronger, holds only where these hold too. */
  readonly requires?: readonly string[];
  /** For an abstract permission that is only a prerequisite. */
  readonly internal?: boolean;
}

/** The entities that a field of a row names. */
export interface FieldReference {
  readonly type: string;
  readonly field: string;
  /** The field holds a value of this field of the target, in place of its `_id`. */
  readonly by?: string;
  /** The field holds the id as text. */
  readonly text?: boolean;
  /** The field holds this text, and then the id. */
  readonly prefix?: string;
  /** The field holds several ids, with this text between them. */
  readonly split?: string;
  /** The field holds an object whose keys are the ids. */
  readonly keys?: boolean;
  /** The field holds lists inside lists. */
  readonly flatten?: boolean;
}

/** Joins each row to the documents of another collection that match it. */
export interface LookupDefinition {
  readonly from: string;
  /** The name under which a row holds the other document. */
  readonly as: string;
  /** For each field of the other document, the path of the row that must hold its value. */
  readonly on: Readonly<Record<string, string | Pick<FieldReference, 'field' | 'text' | 'prefix' | 'split'>>>;
}

export const CONTEXT_TYPES = ['string', 'number', 'boolean', 'timestamp', 'ip', 'strings'] as const;
export type ContextType = (typeof CONTEXT_TYPES)[number];

/** A value that comes with a request. The keys beside `type` say where the gateway takes a user's from. */
export interface ContextDefinition {
  readonly type: ContextType;
  /** A claim of the token, or a dotted path to one. */
  readonly claim?: string;
  /** The address that the request came from. */
  readonly clientAddress?: boolean;
  /** A user may give it in the `context` argument. */
  readonly fromCaller?: boolean;
}

/** One entity, a built-in name, or a field. */
export type ReferenceDefinition = string | FieldReference;

/** Permissions, or for each permission a further `where`. */
export type EffectDefinition = readonly string[] | Readonly<Record<string, WhereDefinition | null>>;

/** Rows of the application's own that give parents or entries. */
export interface RelationDefinition {
  readonly name?: string;
  /** The collection. Without one, the relation has a single, empty row. */
  readonly from?: string;
  /** One row for each object in this array. */
  readonly each?: string;
  /** One row for each key of this object, with `{ key, value }` in its place. */
  readonly eachKey?: string;
  readonly lookup?: LookupDefinition;
  readonly where?: WhereDefinition;
  readonly subject?: ReferenceDefinition;
  readonly resource?: ReferenceDefinition;
  readonly memberOf?: ReferenceDefinition;
  readonly under?: ReferenceDefinition;
  readonly allow?: EffectDefinition;
  readonly deny?: EffectDefinition;
  readonly forbid?: EffectDefinition;
  /** A condition, in a subset of CEL, on `resource`, `subject`, `row`, `context` and `now`. */
  readonly when?: string;
  /** The path of the entries' expiry. */
  readonly until?: string;
  /** With `false`, the entries count only on their own resource. */
  readonly inherit?: boolean;
}

export interface RulesDefinition {
  /** What reading an entity's fields takes; `view` by default, where the model has it. */
  readonly read?: string;
  /** What changing a document through a guarded collection takes; `edit` by default. */
  readonly update?: string;
  /** What deleting one there takes; the same as `manage` by default. */
  readonly delete?: string;
  /** Collections outside the model that a guarded query may join, with no check. */
  readonly openCollections?: readonly string[];
  readonly manage?: string;
  readonly create?: string;
  /** What creating a subject takes; the same as `manage` by default. */
  readonly createSubject?: string;
  /** What a user needs, beside `manage`, to write entries for `anyone` or `signedIn`. */
  readonly publish?: string;
  /** A caller with no credentials asks as `anyone`. */
  readonly anonymous?: boolean;
  readonly monotonic?: boolean;
}

/** The contents of a model file. */
export interface ModelDefinition {
  readonly precedence?: Precedence;
  readonly types: Readonly<Record<string, TypeDefinition>>;
  readonly permissions: Readonly<Record<string, PermissionDefinition | null>>;
  readonly roles?: Readonly<Record<string, readonly string[]>>;
  readonly context?: Readonly<Record<string, ContextDefinition>> | null;
  readonly relations?: readonly RelationDefinition[] | null;
  readonly rules?: RulesDefinition;
}

export type TypeName<M extends ModelDefinition> = keyof M['types'] & string;

type DeclaredName<M extends ModelDefinition> = keyof M['permissions'] & string;

export type ActionName<M extends ModelDefinition> = {
  [Name in DeclaredName<M>]: M['permissions'][Name] extends { abstract: true }
    ? never
    : Name extends `${string}-${string}`
      ? never
      : Name;
}[DeclaredName<M>];

/** Every action, typed permission and abstract permission of a model. */
export type PermissionName<M extends ModelDefinition> = DeclaredName<M> | `${ActionName<M>}-${TypeName<M>}`;

/** `type:id`. Any string, when the model's names are not known at compile time. */
export type Ref<M extends ModelDefinition> = string extends TypeName<M> ? string : `${TypeName<M>}:${string}`;

/** The subject of a question or an entry. */
export type SubjectRef<M extends ModelDefinition> = Ref<M> | 'anyone' | 'signedIn';

interface ContextValueOf {
  string: string;
  number: number;
  boolean: boolean;
  timestamp: Date | string;
  ip: string;
  strings: readonly string[];
}

type ContextOf<Declared> =
  Declared extends Readonly<Record<string, ContextDefinition>>
    ? { readonly [Name in keyof Declared]?: ContextValueOf[Declared[Name]['type']] | null }
    : never;

/** A request's values for the names that the model declares under `context`. */
export type Context<M extends ModelDefinition = ModelDefinition> =
  string extends TypeName<M> ? Readonly<Record<string, unknown>> : ContextOf<M['context']>;

/** The resource of a question or an entry. */
export type ResourceRef<M extends ModelDefinition> = Ref<M> | 'everything';
