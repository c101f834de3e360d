import { PERMISSIONS } from '../../core/collections.js';
import { allParents, nodeOrExcludedOf } from '../../core/decision/node.js';
import { unique } from '../../core/group.js';
import {
  collectionsOf,
  type EntityType,
  hasLookup,
  isContainer,
  type LookupRelation,
  type Model,
  pathsReadIn,
  type Relation,
  relationsFrom,
  relationsLookingUp,
  typesIn,
} from '../../core/model/model.js';
import { withoutPositions } from '../../core/query/expression.js';
import { namesOn } from '../../core/relations/references.js';
import { type Half, type LookupEnd, lookedUpHalvesIn, ownHalvesIn } from '../../core/relations/halves.js';
import { rowsIn } from '../../core/relations/rows.js';
import type { Document } from '../../core/values/bson.js';
import { isWithin } from '../../core/values/paths.js';
import { refOfSpelling, refOfStoredId } from '../../core/values/refs.js';
import type { DirectWrite, Watch, Watched } from '../../store/store.js';
import { tags, tagsOfJoinKey, tagsOfPair } from './tags.js';

/** Whether an update of the `changed` paths can alter what is read. No list of paths means the whole document. */
function alters(changed: readonly string[] | undefined, read: readonly string[], each?: string): boolean {
  if (!changed) return true;
  const paths = read.map(withoutPositions);
  return changed.some(
    (path) =>
      paths.some((field) => isWithin(field, path) || isWithin(path, field)) ||
      (each !== undefined && isWithin(each, path)),
  );
}

/** Nothing that is cached looks for the entities of a plain leaf type with no tenant, so their new values are not needed. */
function fieldsWatchedIn(model: Model, collection: string): string[] {
  const isLookedFor = (type: EntityType): boolean =>
    type.aliasFields.length > 0 || type.tenant !== undefined || isContainer(model, type);
  const relations = [...relationsFrom(model, collection), ...relationsLookingUp(model, collection)];
  if (relations.length === 0 && !typesIn(model, collection).some(isLookedFor)) return [];
  return unique(['_id', ...pathsReadIn(model, collection)].map((path) => path.split('.')[0]!));
}

/** An update that overlaps none of these has no tags, so this must cover all that `tagsOfDocument` tests. */
function pathsWatchedIn(model: Model, collection: string): string[] {
  // A path inside `each` already overlaps whatever holds `each`, and leaves out the elements' other fields.
  const readBy = ({ paths, each }: Relation): readonly string[] =>
    each === undefined || paths.some((path) => isWithin(path, each)) ? paths : [...paths, each];
  return unique([
    ...typesIn(model, collection).flatMap(({ decisionFields }) => decisionFields),
    ...relationsFrom(model, collection).flatMap(readBy),
    ...relationsLookingUp(model, collection).flatMap(({ lookup }) => lookup.paths),
  ]);
}

/** Works out which cached facts a write outdates. */
export class Invalidation {
  readonly watched: Watched;

  constructor(private readonly model: Model) {
    this.watched = new Map([
      ...collectionsOf(model).map((collection): [string, Watch] => [
        collection,
        { fields: fieldsWatchedIn(model, collection), paths: pathsWatchedIn(model, collection) },
      ]),
      [PERMISSIONS, { fields: ['subjectId', 'resourceId'] }],
    ]);
  }

  /** Nothing means that any fact may be stale. */
  tagsOf(write: DirectWrite): string[] | undefined {
    if (write.collection !== PERMISSIONS) return tagsOfDocument(this.model, write);
    // The stream does not say whose permission document was changed or deleted, only whose was inserted.
    const subject = refOfSpelling(this.model, write.document?.subjectId);
    const resource = refOfSpelling(this.model, write.document?.resourceId);
    return write.inserted && subject && resource ? tagsOfPair(subject, resource) : undefined;
  }
}

/** The tags that a write to one of the application's documents outdates. */
export function tagsOfDocument(
  model: Model,
  { collection, id, paths, document }: Omit<DirectWrite, 'inserted'>,
): string[] {
  const changed = paths?.map(withoutPositions);
  const types = typesIn(model, collection).filter(({ decisionFields }) => alters(changed, decisionFields));
  const entering = types.filter(({ tenant, where }) => tenant && alters(changed, where.paths));
  // A document that becomes an entity again, or enters another tenant, takes along what its own rows give.
  const relations = relationsFrom(model, collection).filter(
    (relation) =>
      alters(changed, relation.paths, relation.each) ||
      ('child' in relation ? types.includes(relation.child.type) : entering.includes(relation.resource.type)),
  );
  return unique([
    ...types.flatMap((type) => tagsOfEntity(type, id, document)),
    ...relations.flatMap((relation) => tagsOfRows(relation, id, document)),
    ...relationsLookingUp(model, collection)
      .filter(({ lookup }) => alters(changed, lookup.paths))
      .flatMap((relation) => [
        tags.lookedUp(relation, id),
        ...tagsOfHalves(relation, 'lookedUp', document ? lookedUpHalvesIn(relation, document) : []),
      ]),
  ]);
}

function tagsOfEntity(type: EntityType, id: unknown, document: Document | undefined): string[] {
  const ref = refOfStoredId(type, id);
  if (!ref) return [];
  const node = document && nodeOrExcludedOf(type, document);
  const found = node
    ? [
        ...[...allParents(node), ...(node.tenant ? [node.tenant] : [])].map((parent) =>
          (node.excluded ? tags.detours : tags.children)(type, parent),
        ),
        ...(node.passedOver ?? []).map(({ parent }) => tags.detours(type, parent)),
        ...node.names.slice(1).map(tags.alias),
      ]
    : [];
  return [tags.type(type), tags.node(ref), ...found];
}

/** The other half of each row is not known, so these go by what one document names and matches. */
const tagsOfHalves = (relation: LookupRelation, end: LookupEnd, halves: readonly Half[]): string[] => [
  tags.relation(relation),
  ...halves.flatMap(({ key, names }) => [
    ...(tagsOfJoinKey(relation, end, key) ?? [tags.matchingMany(relation, end)]),
    ...[...names].flatMap(([side, held]) => held.map((name) => tags.naming(side, name))),
  ]),
];

function tagsOfRows(relation: Relation, id: unknown, document: Document | undefined): string[] {
  if (hasLookup(relation))
    return [
      tags.row(relation, id),
      ...tagsOfHalves(relation, 'own', document ? ownHalvesIn(relation, document) : []),
    ];
  const named = (document ? rowsIn(relation, document) : []).flatMap((row) =>
    relation.sides.flatMap((side) => namesOn(side, row).map((name) => tags.naming(side, name))),
  );
  return [tags.relation(relation), tags.row(relation, id), ...named];
}
