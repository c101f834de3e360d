import { z } from 'zod';
import { OWN_PREFIX } from '../collections.js';
import { exactObject, oneOf } from '../validate.js';
import { ID_KINDS } from '../values/ids.js';
import { CONTEXT_TYPES } from './definition.js';

const typeName = z
  .string()
  .regex(/^[A-Za-z][\w-]*$/, 'A type name is a letter, then letters, digits, _ or -.');

const permissionName = z
  .string()
  .regex(/^[A-Za-z][\w:-]*$/, 'A permission name is a letter, then letters, digits, _, : or -.');

const isPath = (path: string): boolean =>
  path.split('.').every((key) => /^[^$\0][^\0]*$/.test(key) && !/^(\d+|__proto__)$/.test(key));

const fieldPath = z
  .string()
  .refine(isPath, 'Expected a field name or a dotted path, with no $ prefix and no array position.');

/** A path that holds an id, which may be a DBRef's. */
const idPath = z
  .string()
  .refine(
    (path) => isPath(path.replace(/\.\$id$/, '')),
    'Expected a field name or a dotted path, with no array position, and no $ prefix but a last $id.',
  );

const collectionName = z
  .string('Expected a collection name.')
  .regex(/^[^$\0]+$/, 'Expected a collection name.')
  .refine((name) => !name.startsWith(OWN_PREFIX), `Collections named ${OWN_PREFIX}* are Treegate's own.`);

const where = z.record(z.string(), z.unknown(), 'Expected a MongoDB filter, such as { active: true }.');

const link = exactObject({
  field: idPath,
  type: z.string(),
  many: z.boolean().optional(),
  hierarchy: oneOf(['subject', 'resource']).optional(),
});

const fieldRule = exactObject({
  read: z.string().optional(),
  write: z
    .union(
      [z.string(), z.record(z.string(), z.string())],
      'Expected a permission, caller, never, or a map from each value to a permission.',
    )
    .optional(),
});

const type = exactObject({
  collection: collectionName.optional(),
  tenant: exactObject({ field: idPath, type: z.string() }).optional(),
  subject: z.boolean().optional(),
  id: oneOf(ID_KINDS).optional(),
  uniqueIds: z.boolean().optional(),
  where: where.optional(),
  fields: z.array(fieldPath).optional(),
  fieldRules: z.record(fieldPath, fieldRule).optional(),
  creatableBy: z.string().optional(),
  parents: z.array(link).optional(),
  self: z.array(z.string()).optional(),
  roleField: fieldPath.optional(),
  defaultRole: z.string().optional(),
});

const permission = exactObject({
  abstract: z.boolean().optional(),
  impliedBy: z.array(z.string()).optional(),
  requires: z.array(z.string()).optional(),
  internal: z.boolean().optional(),
});

const someText = z.string().min(1, 'Expected text that is not empty.');

const speltField = {
  field: idPath,
  text: z.boolean().optional(),
  prefix: someText.optional(),
  split: someText.optional(),
};

const lookup = exactObject({
  from: collectionName,
  as: z.string().regex(/^[A-Za-z]\w*$/, 'Expected a name: a letter, then letters, digits or _.'),
  on: z.record(
    idPath,
    z.union([idPath, exactObject(speltField)], 'Expected a path of the row, or { field }.'),
    'Expected a map from each field of the other document to a path of the row.',
  ),
});

const reference = z.union(
  [
    z.string(),
    exactObject({
      type: z.string(),
      ...speltField,
      by: idPath.optional(),
      keys: z.boolean().optional(),
      flatten: z.boolean().optional(),
    }),
  ],
  'Expected type:id, a built-in name, or { type, field }.',
);

const effect = z.union(
  [z.array(z.string()), z.record(z.string(), where.nullable())],
  'Expected a list of permissions, or a map from each permission to a filter.',
);

const relation = exactObject({
  name: someText.optional(),
  from: collectionName.optional(),
  each: fieldPath.optional(),
  eachKey: fieldPath.optional(),
  lookup: lookup.optional(),
  where: where.optional(),
  subject: reference.optional(),
  resource: reference.optional(),
  memberOf: reference.optional(),
  under: reference.optional(),
  allow: effect.optional(),
  deny: effect.optional(),
  forbid: effect.optional(),
  when: z
    .string('Expected a condition as text. In YAML, put one that starts with ! in quotes.')
    .regex(/\S/, 'The condition is empty. In YAML, put one that starts with ! in quotes.')
    .optional(),
  until: fieldPath.optional(),
  inherit: z.boolean().optional(),
});

const contextName = z
  .string()
  .regex(/^[A-Za-z]\w*$/, 'A context name is a letter, then letters, digits or _.');

const contextValue = exactObject({
  type: oneOf(CONTEXT_TYPES),
  claim: someText.optional(),
  clientAddress: z.boolean().optional(),
  fromCaller: z.boolean().optional(),
});

/** The shape of a model. `compileModel` checks the names that it refers to. */
export const modelSchema = exactObject({
  precedence: oneOf(['gracl', 'nearest', 'levels']).optional(),
  types: z.record(typeName, type),
  permissions: z.record(permissionName, permission.nullable()),
  roles: z.record(z.string(), z.array(z.string())).optional(),
  context: z.record(contextName, contextValue).nullish(),
  // Null, as YAML reads a list whose lines are all commented out.
  relations: z.array(relation).nullish(),
  rules: exactObject({
    read: z.string().optional(),
    update: z.string().optional(),
    delete: z.string().optional(),
    openCollections: z.array(collectionName).optional(),
    manage: z.string().optional(),
    create: z.string().optional(),
    createSubject: z.string().optional(),
    publish: z.string().optional(),
    anonymous: z.boolean().optional(),
    monotonic: z.boolean().optional(),
  }).optional(),
});
