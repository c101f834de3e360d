import type { FieldView } from '../../core/decision/explain/explanation.js';
import type { EntityNode } from '../../core/decision/node.js';
import { getOrAdd } from '../../core/group.js';
import { type ReadRule, readRulesIn } from '../../core/model/field-rules.js';
import { HIERARCHIES, type Hierarchy } from '../../core/model/definition.js';
import {
  type EntityType,
  isLookedUp,
  isOwnDocument,
  type Model,
  type Origin,
  type ParentRelation,
  type Relation,
  storedAt,
  typesIn,
} from '../../core/model/model.js';
import type { Permission } from '../../core/model/permissions.js';
import { isWithin, omit, overlaps } from '../../core/values/paths.js';
import { isBuiltIn, refOfStoredId, storedId, typeOfRef } from '../../core/values/refs.js';
import type { DeletedEntity } from '../ledger.js';
import { allows, readsFields } from './checks.js';
import type { Entity } from './entity.js';
import type { Facts } from './load/facts.js';

/** An event, or a line of the timeline. */
export interface Happening {
  kind: string;
  entity: string | null;
  by: string;
  from: string[];
  to: string[];
  role?: string;
  grant?: { subject: string } | null;
  deleted?: DeletedEntity[];
}

/** The rules that hide any part of these paths. */
export const readRulesOn = (model: Model, collection: string, paths: readonly string[]): ReadRule[] =>
  readRulesIn(model, collection).filter((rule) => paths.some((path) => overlaps(path, rule.path)));

const linkFieldsTo = (type: EntityType, parent: EntityType): string[] =>
  [...type.links, ...(type.tenant ? [type.tenant] : [])]
    .filter(({ target }) => target === parent)
    .map(({ field }) => field);

const relationsTo = (type: EntityType, parent: EntityType): ParentRelation[] =>
  HIERARCHIES.flatMap((hierarchy) => type.relationsIn[hierarchy]).filter(
    (each) => each.parent.type === parent,
  );

const mayHideLookedUp = (model: Model, { lookup }: Relation): boolean =>
  !!lookup && readRulesOn(model, lookup.from, lookup.paths).length > 0;

/** Whether a rule covers a field that gives entities of one type parents of the other. */
export const mayHideParent = (model: Model, type: EntityType, parent: EntityType): boolean =>
  readRulesOn(model, type.collection, linkFieldsTo(type, parent)).length > 0 ||
  relationsTo(type, parent).some(
    (relation) =>
      readRulesOn(model, relation.from, relation.paths).length > 0 || mayHideLookedUp(model, relation),
  );

/**
 * What the `read` rules let one subject read, and so what may be shown of the parents, roles and entries
 * that fields give. With no `reader`, that is everything. It is for use inside `facts.resolve`.
 */
export class ReadableFields implements FieldView {
  private readonly model: Model;
  private readonly readsFieldsOf: (ref: string) => boolean;
  private readonly holders = new Map<Permission, (ref: string) => boolean>();

  constructor(
    private readonly facts: Facts,
    private readonly reader: string | undefined,
  ) {
    this.model = facts.model;
    this.readsFieldsOf = facts.remembering((ref) => readsFields(facts, reader!, ref));
  }

  /** Those of the rules that keep a field of the document from the reader. */
  unmet(rules: readonly ReadRule[], id: unknown): ReadRule[] {
    const { facts, reader } = this;
    if (!reader || rules.length === 0) return [];
    const nodeAs = (type: EntityType): EntityNode | undefined => {
      const ref = refOfStoredId(type, id);
      return ref === undefined ? undefined : facts.node(ref);
    };
    return rules.filter(({ type, permission }) => {
      const node = nodeAs(type);
      // Nothing is held on a deleted document, so all its rules bind.
      if (!node) return !typesIn(this.model, type.collection).some(nodeAs);
      return permission === 'never' || !this.holds(permission, node.ref);
    });
  }

  readsDocument(collection: string, id: unknown, paths: readonly string[]): boolean {
    return !this.reader || this.unmet(readRulesOn(this.model, collection, paths), id).length === 0;
  }

  readsEntity(ref: string, paths: readonly string[]): boolean {
    if (paths.length === 0) return true;
    const type = typeOfRef(this.model, ref);
    return this.readsDocument(type.collection, storedId(type, ref), paths);
  }

  readsRow({ relation: { from, paths, lookup }, id, lookedUpId }: Origin): boolean {
    return (
      this.readsDocument(from, id, paths) &&
      (!lookup || this.readsDocument(lookup.from, lookedUpId, lookup.paths))
    );
  }

  /** Stricter than `readsEntity`: the type must list the field, and the reader must be allowed the entity's fields. */
  readsValue(ref: string, path: string): boolean {
    if (!this.reader || isBuiltIn(ref) || path === '_id') return true;
    const isListed = typeOfRef(this.model, ref).fields.some((field) => isWithin(path, field));
    return isListed && this.readsFieldsOf(ref) && this.readsEntity(ref, [path]);
  }

  /** Only a row that is an entity has fields that a user can read. */
  readsRowValue(origin: Origin, rowPath: string): boolean {
    if (!this.reader) return true;
    const { collection, path } = storedAt(origin.relation, rowPath);
    const id = isLookedUp(origin.relation, rowPath) ? origin.lookedUpId : origin.id;
    const isReadAs = (type: EntityType): boolean => {
      const ref = refOfStoredId(type, id);
      return ref !== undefined && this.readsFieldsOf(ref) && this.readsValue(ref, path);
    };
    return this.readsRow(origin) && typesIn(this.model, collection).some(isReadAs);
  }

  shownEntity(entity: Entity): Entity {
    const type = typeOfRef(this.model, entity.id);
    const rules = readRulesOn(this.model, type.collection, type.fields);
    return without(entity, this.unmet(rules, storedId(type, entity.id)));
  }

  /** For an entity that is being created. The permissions are asked on its parents, and need all of them. */
  shownNewEntity(entity: Entity, types: readonly EntityType[], parents: readonly string[]): Entity {
    const { facts, model, reader } = this;
    if (!reader) return entity;
    const isMet = ({ permission }: ReadRule): boolean =>
      permission !== 'never' &&
      parents.length > 0 &&
      parents.every((parent) => allows(facts, reader, permission, parent));
    const { collection, fields } = typeOfRef(model, entity.id);
    const rules = readRulesOn(model, collection, fields).filter(({ type }) => types.includes(type));
    return without(
      entity,
      rules.filter((rule) => !isMet(rule)),
    );
  }

  shownNode(node: EntityNode): EntityNode {
    if (!this.reader) return node;
    const { ref, type, rowParents = [] } = node;
    const shownIn = (hierarchy: Hierarchy): string[] => {
      const rows = rowParents.filter((each) => each.hierarchy === hierarchy);
      const origins = new Map(rows.map(({ parent, origin }) => [parent, origin]));
      return node.parents[hierarchy].filter((parent) => {
        const origin = origins.get(parent);
        return origin ? this.readsRow(origin) : this.readsLinks(ref, parent);
      });
    };
    return {
      ...node,
      parents: { subject: shownIn('subject'), resource: shownIn('resource') },
      rowParents: rowParents.filter(({ origin }) => this.readsRow(origin)),
      passedOver: node.passedOver?.filter(({ field, inFavourOf }) =>
        this.readsEntity(ref, [field, inFavourOf]),
      ),
      tenant: this.readsEntity(ref, type.tenant ? [type.tenant.field] : []) ? node.tenant : undefined,
      role: this.readsEntity(ref, type.roleField ? [type.roleField] : []) ? node.role : undefined,
    };
  }

  /** An event does not say which field gave a parent, so all that could have must be readable. */
  readsPastParent(ref: string, parent: string): boolean {
    const { model } = this;
    const parentType = model.types.get(parent.split(':')[0]!);
    if (!this.reader || !parentType) return true;
    return (
      this.readsLinks(ref, parent) &&
      relationsTo(typeOfRef(model, ref), parentType).every((relation) => {
        if (mayHideLookedUp(model, relation)) return false;
        if (isOwnDocument(relation, relation.child)) return this.readsEntity(ref, relation.paths);
        if (isOwnDocument(relation, relation.parent)) return this.readsEntity(parent, relation.paths);
        return readRulesOn(model, relation.from, relation.paths).length === 0;
      })
    );
  }

  /** False for the author of a creation, where a hidden field holds who that was. */
  readsAuthor({ kind, entity, by, to }: Happening): boolean {
    if (!this.reader || kind !== 'created') return true;
    const { fieldRules } = typeOfRef(this.model, entity!);
    const paths = fieldRules.filter(({ write }) => write === 'caller').map(({ path }) => path);
    return this.readsEntity(entity!, paths) && (!to.includes(by) || this.readsPastParent(entity!, by));
  }

  private holds(permission: Permission, ref: string): boolean {
    const { facts, reader, holders } = this;
    const check = (on: string): boolean => allows(facts, reader!, permission, on);
    return getOrAdd(holders, permission, () => facts.remembering(check))(ref);
  }

  private readsLinks(ref: string, parent: string): boolean {
    return this.readsEntity(ref, linkFieldsTo(typeOfRef(this.model, ref), typeOfRef(this.model, parent)));
  }
}

function without(entity: Entity, rules: readonly ReadRule[]): Entity {
  const paths = rules.map(({ path }) => path);
  return paths.length === 0 ? entity : { ...entity, data: omit(entity.data, paths) };
}
