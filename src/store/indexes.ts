import { EVENTS, GRANTS, META, PERMISSIONS, ROW_CHANGES } from '../core/collections.js';
import type { Model, Relation } from '../core/model/model.js';
import { conjunctsOf } from '../core/filter/parts.js';
import { isPlainObject } from '../core/values/bson.js';
import type { IndexNeed, Store } from './store.js';

// Not unique: a second document that someone writes for the same pair counts too, and is merged on the next write.
export const OWN_INDEXES: readonly IndexNeed[] = [
  { collection: PERMISSIONS, fields: ['resourceId', 'subjectId'] },
  { collection: PERMISSIONS, fields: ['subjectId', 'resourceId'] },
  { collection: GRANTS, fields: ['resourceId', 'subjectId'] },
  { collection: GRANTS, fields: ['subjectId', '_id'] },
  { collection: EVENTS, fields: ['entityId', '_id'] },
  // The timeline reads these three in order of time.
  { collection: GRANTS, fields: ['grantedAt', '_id'] },
  { collection: GRANTS, fields: ['revokedAt', '_id'] },
  { collection: EVENTS, fields: ['at', '_id'] },
  { collection: META, fields: ['expiresAt'], expires: true },
  // Last, so that a user whose role does not name this collection still gets the others.
  { collection: ROW_CHANGES, fields: ['at', '_id'] },
  { collection: ROW_CHANGES, fields: ['resourceId', 'at', '_id'] },
  { collection: ROW_CHANGES, fields: ['subjectId', 'at', '_id'] },
];

/** Indexes of which any one will do. The first is the one to make. */
type Choices = readonly IndexNeed[];

/** The paths that a relation's `where` pins to one value, or to one of a few. */
function pinnedPaths({ where: { condition, paths } }: Relation): string[] {
  const pins = (test: unknown): boolean => !isPlainObject(test) || '$eq' in test || '$in' in test;
  const parts = condition === false ? [] : conjunctsOf(condition).flatMap((part) => Object.entries(part));
  return parts.filter(([path, test]) => paths.includes(path) && pins(test)).map(([path]) => path);
}

/** Rows are looked up from either side. An index such as (resourceType, resourceId) serves a relation that pins the type. */
function sideIndexes(relation: Relation): Choices[] {
  const pinned = pinnedPaths(relation);
  const pairs = pinned.flatMap((first) =>
    pinned.filter((second) => second !== first).map((second) => [first, second]),
  );
  const prefixes = [[], ...pinned.map((path) => [path]), ...pairs];
  // No ordinary index covers the keys of an object.
  return relation.sides
    .filter(({ field, spelling }) => field !== undefined && field !== '_id' && spelling?.kind !== 'keys')
    .map(({ field }) =>
      prefixes.map((prefix) => ({ collection: relation.from, fields: [...prefix, field!] })),
    );
}

/** A relation with a fixed side, such as `anyone`, has only its `where` to find that side's rows by. */
export const whereIndexes = (relations: readonly Relation[]): Choices[] =>
  relations
    .filter(({ sides }) => sides.some(({ constant }) => constant !== undefined))
    .map((relation) => pinnedPaths(relation).map((path) => ({ collection: relation.from, fields: [path] })))
    .filter((choices) => choices.length > 0);

/** The indexes to make, each once. */
export async function unserved(
  store: Pick<Store, 'missingIndexes'>,
  needs: readonly Choices[],
): Promise<IndexNeed[]> {
  const missing = new Set(await store.missingIndexes(needs.flat()));
  const unmet = needs.filter((choices) => choices.every((choice) => missing.has(choice)));
  return [...new Map(unmet.map(([first]) => [JSON.stringify(first), first!])).values()];
}

/** What the application's collections lack for the model's links, relations and `by` fields. */
export function missingModelIndexes(
  store: Pick<Store, 'missingIndexes'>,
  { types, relations }: Pick<Model, 'types' | 'relations'>,
): Promise<IndexNeed[]> {
  const onTypes = [...types.values()].flatMap(({ collection, links, aliasFields }) =>
    [...links.map(({ field }) => field), ...aliasFields].map((field) => [{ collection, fields: [field] }]),
  );
  return unserved(store, [...onTypes, ...relations.flatMap(sideIndexes)]);
}

/** An index that leads with an exposed field shows an order that the application lists in. Each link needs it too. */
export async function missingOrderIndexes(
  store: Pick<Store, 'indexesOn' | 'missingIndexes'>,
  { types }: Pick<Model, 'types'>,
): Promise<IndexNeed[]> {
  const needs: Choices[] = [];
  for (const { collection, fields, linksIn, decisionFields } of types.values()) {
    const isOrder = ([first, second]: string[]): boolean =>
      second === '_id' && fields.includes(first!) && !decisionFields.includes(first!);
    const indexes = await store.indexesOn(collection);
    // A field that leads a longer index is one that lists are narrowed by.
    const isScope = (field: string): boolean =>
      indexes.some(([first, second = '_id']) => first === field && second !== '_id');
    for (const [order] of indexes.filter((keys) => isOrder(keys) && !isScope(keys[0]!)))
      for (const { field } of linksIn.resource) needs.push([{ collection, fields: [field, order!, '_id'] }]);
  }
  return unserved(store, needs);
}

/** The mongosh command that makes it. `_id` comes last so that lists come back in order without a sort. */
export function createIndexCommand({ collection, fields }: IndexNeed): string {
  const keys = fields.length === 1 ? [...fields, '_id'] : fields;
  const specification = keys.map((field) => `${JSON.stringify(field)}: 1`).join(', ');
  return `db.getCollection(${JSON.stringify(collection)}).createIndex({ ${specification} })`;
}
