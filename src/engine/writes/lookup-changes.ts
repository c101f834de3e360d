// A row with a lookup changes with either of its documents.
import { lookingUp } from '../../core/filter/lookup-filters.js';
import { groupBy } from '../../core/group.js';
import { DEFAULT_LIMITS } from '../../core/limits.js';
import { hasLookup, type Lookup, type LookupRelation, pathsReadIn } from '../../core/model/model.js';
import { ownHalvesIn } from '../../core/relations/halves.js';
import { joinIndex, joinKeyOfDocument, lookedUpAmong } from '../../core/relations/lookups.js';
import type { Document } from '../../core/values/bson.js';
import { firstDifference } from '../../core/values/difference.js';
import { pick } from '../../core/values/paths.js';
import { documentKey } from '../../store/operation.js';
import { findLookedUp } from '../reads/load/looked-up.js';
import { findUpTo, type Source } from '../reads/load/source.js';
import type { DocumentChange, Lookups } from './document-change.js';
import { tooManyRows } from './guards/bounds.js';

/** A document that is not written, but looks up one that is. It is the same before and after. */
export interface Rejoined extends DocumentChange {
  readonly lookup: Lookup;
  readonly through: DocumentChange;
}

export interface LookupChanges {
  readonly lookups: Lookups;
  readonly rejoined: readonly Rejoined[];
}

const statesOf = ({ before, after }: DocumentChange): Document[] =>
  [before, after].filter((state) => state !== undefined);

/** Whether the change can alter what the lookup finds. */
export function altersLookup(
  { from, paths }: Lookup,
  { collection, before, after }: DocumentChange,
): boolean {
  if (collection !== from) return false;
  const roots = paths.map((path) => path.split('.')[0]!);
  return !before || !after || firstDifference(pick(before, roots), pick(after, roots)) !== undefined;
}

/** `source` reads the state before the changes. More than `limit` documents that look one up are refused. */
export async function lookupChangesOf(
  source: Source,
  changes: readonly DocumentChange[],
  limit = (source.limits ?? DEFAULT_LIMITS).expansionIds,
): Promise<LookupChanges> {
  const relations = source.model.relations.filter(hasLookup);
  const written = new Set(changes.map(({ collection, id }) => documentKey(collection, id)));
  const found = await Promise.all(
    relations.map((relation) => lookingUpChanged(source, relation, changes, limit)),
  );
  const byKey = new Map(found.flat().map((change) => [documentKey(change.collection, change.id), change]));
  const rejoined = [...byKey].filter(([key]) => !written.has(key)).map(([, change]) => change);

  const byCollection = groupBy([...changes, ...rejoined], ({ collection }) => collection);
  const stored = await findLookedUp(source, relations, ({ from }) =>
    (byCollection.get(from) ?? []).flatMap(statesOf),
  );
  const afterwards = (lookup: Lookup): Document[] => [
    ...stored.get(lookup)!.filter(({ _id }) => !written.has(documentKey(lookup.from, _id))),
    ...changes.flatMap(({ collection, after }) => (collection === lookup.from && after ? [after] : [])),
  ];
  return {
    rejoined,
    lookups: { before: lookedUpAmong((lookup) => stored.get(lookup)!), after: lookedUpAmong(afterwards) },
  };
}

async function lookingUpChanged(
  source: Source,
  relation: LookupRelation,
  changes: readonly DocumentChange[],
  limit: number,
): Promise<Rejoined[]> {
  const { from: collection, lookup } = relation;
  const states = changes
    .filter((change) => altersLookup(lookup, change))
    .flatMap((through) =>
      statesOf(through).map((state) => ({ through, key: joinKeyOfDocument(lookup, state) })),
    );
  if (states.length === 0) return [];
  const keys = states.map(({ key }) => key);
  const fields = pathsReadIn(source.model, collection);
  const matching = joinIndex(states, ({ key }) => key);
  const documents = await findUpTo(source, collection, lookingUp(relation, keys, []), fields, limit + 1);
  if (documents.length > limit) throw tooManyRows(limit, collection);
  return documents.flatMap((document) => {
    const [found] = ownHalvesIn(relation, document).flatMap(({ key }) => matching(key));
    const unchanged = { collection, id: document._id, before: document, after: document };
    return found ? { ...unchanged, lookup, through: found.through } : [];
  });
}
