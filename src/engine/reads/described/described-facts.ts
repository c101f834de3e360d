// Facts as they would be if the described documents were stored.
import DataLoader from 'dataloader';
import { badInput } from '../../../core/errors.js';
import { conjunctsOf } from '../../../core/filter/parts.js';
import { getOrAdd, groupBy, unique } from '../../../core/group.js';
import { CHECKS_IN_TURN } from '../../../core/limits.js';
import { HIERARCHIES } from '../../../core/model/definition.js';
import {
  type EntityType,
  fieldsReadBy,
  isOwnDocument,
  NO_COLLECTION,
  type ParentRelation,
  pathsReadIn,
  type Relation,
  typesIn,
} from '../../../core/model/model.js';
import { canName } from '../../../core/relations/references.js';
import { type Document, isList, isPlainObject } from '../../../core/values/bson.js';
import { keyOf } from '../../../core/values/compare.js';
import { refOfStoredId, typeOfRef } from '../../../core/values/refs.js';
import { documentKey } from '../../../store/operation.js';
import type { Reader } from '../../../store/store.js';
import { type DocumentChange, withChanges } from '../../writes/document-change.js';
import { Facts } from '../load/facts.js';
import { type Description, rootOf } from './description.js';
import { requireAsStored } from './same-subject.js';

/** A subject can be its own resource, and two types can share a document. */
function merged(descriptions: readonly Description[]): Description[] {
  const keyOfDocument = ({ type, id }: Description): string =>
    JSON.stringify([type.collection, type.collection === NO_COLLECTION && type.name, keyOf(id)]);
  return [...groupBy(descriptions, keyOfDocument).values()].map((group) =>
    group.reduce((first, { fields, fixed }) => {
      const clash = Object.keys(fields).find(
        (name) => Object.hasOwn(first.fields, name) && keyOf(first.fields[name]) !== keyOf(fields[name]),
      );
      if (clash)
        throw badInput(`The subject and the resource are one document, with two values for "${clash}".`);
      return { ...first, fixed: first.fixed ?? fixed, fields: { ...first.fields, ...fields } };
    }),
  );
}

interface Wanted {
  readonly collection: string;
  readonly id: unknown;
  readonly paths: readonly string[];
}

/** Questions that are asked together read their documents together. A loader remembers nothing. */
const documentLoaders = new WeakMap<Reader, DataLoader<Wanted, Document[]>>();

async function readDocuments(reader: Reader, wanted: readonly Wanted[]): Promise<Document[][]> {
  const reads = [...groupBy(wanted, ({ collection }) => collection)].map(async ([collection, group]) => {
    const filter = { _id: { $in: group.map(({ id }) => id) } };
    const fields = unique(group.flatMap(({ paths }) => paths));
    const documents = await reader.find(collection, filter, { fields, mayBundle: true });
    return documents.map((document) => [documentKey(collection, document._id), document] as const);
  });
  const found = groupBy((await Promise.all(reads)).flat(), ([key]) => key);
  return wanted.map(({ collection, id }) =>
    (found.get(documentKey(collection, id)) ?? []).map(([, document]) => document),
  );
}

/** None for an id that several documents hold: it stays no entity, however it is described. */
async function changeOf(
  { model, reader }: Facts,
  { type, id, fields }: Description,
): Promise<DocumentChange[]> {
  const { collection } = type;
  const loader = getOrAdd(
    documentLoaders,
    reader,
    () =>
      new DataLoader((wanted) => readDocuments(reader, wanted), {
        cache: false,
        maxBatchSize: CHECKS_IN_TURN,
      }),
  );
  const exposed = typesIn(model, collection).flatMap((each) => each.fields);
  const [before, another] = await loader.load({
    collection,
    id,
    paths: [...exposed, ...pathsReadIn(model, collection)],
  });
  const after = { ...(before ?? { _id: id }), ...fields };
  return another ? [] : [{ collection, id, before, after, overwritten: Object.keys(fields) }];
}

/** Most look-ups ask for the described documents alone, whose stored forms would only be thrown away. */
function withoutRereading(reader: Reader, changes: readonly DocumentChange[]): Reader {
  const changed = new Set(changes.map(({ collection, id }) => documentKey(collection, id)));
  return {
    count: (...question) => reader.count(...question),
    async find(collection, filter, options) {
      const isChanged = (id: unknown): boolean => changed.has(documentKey(collection, id));
      const asksOnlyForChanged = conjunctsOf(filter).some(
        ({ _id }) => isPlainObject(_id) && isList(_id.$in) && _id.$in.every(isChanged),
      );
      return asksOnlyForChanged ? [] : reader.find(collection, filter, { ...options, mayBundle: true });
    },
  };
}

/** The result has no cache. It takes from `stored` whatever the descriptions cannot change. */
export async function describedFacts(stored: Facts, given: readonly Description[]): Promise<Facts> {
  const { model, limits, request } = stored;
  const descriptions = merged(given);
  const changes = (
    await Promise.all(
      descriptions
        .filter(({ type }) => type.collection !== NO_COLLECTION)
        .map((each) => changeOf(stored, each)),
    )
  ).flat();
  for (const each of descriptions) {
    const isOwn = ({ collection, id }: DocumentChange): boolean =>
      collection === each.type.collection && id === each.id;
    requireAsStored(each, changes.find(isOwn)?.before);
  }
  const unstored = (type: EntityType): Document[] =>
    descriptions.filter((each) => each.type === type).map(({ id, fields }) => ({ _id: id, ...fields }));

  const describedRefs = new Set(
    descriptions.flatMap(({ type, id }) =>
      [type, ...typesIn(model, type.collection)].map((each) => refOfStoredId(each, id)),
    ),
  );
  const isChanged = (collection: string, paths: readonly string[]): boolean =>
    changes.some(
      ({ before, overwritten, ...change }) =>
        change.collection === collection &&
        (!before || paths.some((path) => overwritten!.includes(rootOf(path)))),
    );
  const looksUpOther = ({ lookup }: Relation): boolean => !!lookup && isChanged(lookup.from, lookup.paths);
  const hasOtherRows = (relation: Relation): boolean =>
    isChanged(relation.from, fieldsReadBy(relation)) || looksUpOther(relation);
  const givesOtherParents = (relation: ParentRelation): boolean => {
    const { type, by } = relation.parent;
    const hasOtherHolders =
      by !== undefined && (isChanged(type.collection, [by]) || unstored(type).length > 0);
    return (
      hasOtherHolders || (isOwnDocument(relation, relation.child) ? looksUpOther : hasOtherRows)(relation)
    );
  };
  const changedRelations = model.entryRelations.filter(hasOtherRows);
  const reader = withChanges(withoutRereading(stored.reader, changes), changes);
  return new Facts(model, { ...reader, unstored }, limits, request, {
    unchanged: {
      facts: stored,
      hasNode: (ref) =>
        !describedRefs.has(ref) &&
        !HIERARCHIES.some((hierarchy) =>
          typeOfRef(model, ref).relationsIn[hierarchy].some(givesOtherParents),
        ),
      hasEntriesOn: (name) => !changedRelations.some(({ resource }) => canName(resource, name)),
    },
  });
}
