import { getOrAdd } from '../group.js';
import { invalidAt, type KeyPath } from '../validate.js';
import type { Document } from '../values/bson.js';
import { isWithin } from '../values/paths.js';
import { refOfStoredId } from '../values/refs.js';
import type { FieldRuleDefinition } from './definition.js';
import { type EntityType, type FieldRule, type Model, typesIn } from './model.js';
import type { Permission, Permissions } from './permissions.js';

export function compileFieldRules(
  type: EntityType,
  definitions: Readonly<Record<string, FieldRuleDefinition>>,
  permissions: Permissions,
): FieldRule[] {
  const permissionAt = (name: string, at: KeyPath): Permission => {
    permissions.covered(name, at);
    if (permissions.isInternal(name)) throw invalidAt(at, `${name} is internal, so no rule can ask for it.`);
    return permissions.asked(name, type.name);
  };
  const wordOrPermission = <const Word extends string>(
    name: string,
    words: readonly Word[],
    at: KeyPath,
  ): Word | Permission => {
    const word = words.find((each) => each === name);
    if (word && permissions.has(word))
      throw invalidAt(at, `"${word}" has a meaning of its own here. Rename the permission of that name.`);
    return word ?? permissionAt(name, at);
  };
  return Object.entries(definitions).map(([path, { read, write }]): FieldRule => {
    const at = ['types', type.name, 'fieldRules', path];
    if (isWithin(path, '_id')) throw invalidAt(at, '"_id" names the entity, so it can have no rule.');
    if (read === undefined && write === undefined) throw invalidAt(at, 'Give it "read", "write" or both.');
    const byValue = (values: Readonly<Record<string, string>>): Map<string, Permission> =>
      new Map(
        Object.entries(values).map(([value, name]) => [value, permissionAt(name, [...at, 'write', value])]),
      );
    return {
      path,
      read: read === undefined ? read : wordOrPermission(read, ['never'], [...at, 'read']),
      write:
        typeof write === 'string'
          ? wordOrPermission(write, ['caller', 'never'], [...at, 'write'])
          : write && byValue(write),
    };
  });
}

/** The paths of a document that have a `write` rule. */
export const ruledPathsIn = (model: Model, collection: string, document: Document): string[] =>
  typesIn(model, collection)
    .filter(({ fieldRules, where }) => fieldRules.length > 0 && where.matches(document))
    .filter((type) => refOfStoredId(type, document._id))
    .flatMap(({ fieldRules }) => fieldRules.flatMap(({ path, write }) => (write ? path : [])));

/** A `read` rule, with the type whose documents it binds. */
export interface ReadRule {
  readonly type: EntityType;
  readonly path: string;
  readonly permission: Permission | 'never';
}

const readRules = new WeakMap<Model, Map<string, ReadRule[]>>();

/** Those of every type in the collection. A document of several types is bound by the rules of each. */
export function readRulesIn(model: Model, collection: string): readonly ReadRule[] {
  const byCollection = getOrAdd(readRules, model, () => new Map());
  return getOrAdd(byCollection, collection, () =>
    [...model.types.values()]
      .filter((type) => type.collection === collection)
      .flatMap((type) =>
        type.fieldRules.flatMap(({ path, read }) => (read ? { type, path, permission: read } : [])),
      ),
  );
}
