import { keyOfValues } from '../../core/conditions/values.js';
import type { Entry } from '../../core/decision/entry.js';
import { allParents, type EntityNode, nodeOf } from '../../core/decision/node.js';
import { groupBy } from '../../core/group.js';
import { type Model, type Relation, relationsFrom, typesIn } from '../../core/model/model.js';
import { type LookedUp, NOTHING_LOOKED_UP } from '../../core/relations/lookups.js';
import { namesOn } from '../../core/relations/references.js';
import { entriesOfRow } from '../../core/relations/row-entries.js';
import { type Row, rowsIn } from '../../core/relations/rows.js';
import type { Document } from '../../core/values/bson.js';
import { keyOf } from '../../core/values/compare.js';
import { matcherFor } from '../../core/values/match/matcher.js';
import { pairKey } from '../../core/values/refs.js';
import { sorted } from '../../store/sort.js';
import type { Reader } from '../../store/store.js';
import type { Pair } from './pair-ledger.js';

/** One of the application's documents, before and after a write. It may be an entity, a row, or both. */
export interface DocumentChange {
  readonly collection: string;
  readonly id: unknown;
  readonly before?: Document;
  readonly after?: Document;
  /** The paths that the write set, even to the values that they held. */
  readonly overwritten?: readonly string[];
  /** The arrays from which it only removed whole elements. */
  readonly pulled?: readonly string[];
}

/** What the rows of a write's documents look up. */
export type Lookups = Readonly<Record<'before' | 'after', LookedUp>>;

export const NO_LOOKUPS: Lookups = { before: NOTHING_LOOKED_UP, after: NOTHING_LOOKED_UP };

/** Types can share a collection, so one document may be several entities. */
export const entitiesOf = (model: Model, collection: string, document: Document): EntityNode[] =>
  typesIn(model, collection).flatMap((type) => nodeOf(type, document) ?? []);

/** For a node that has only its links' parents. */
export const linkedBy = (node: EntityNode): string[] => [
  ...allParents(node),
  ...(node.passedOver ?? []).map(({ parent }) => parent),
];

/** The values that one list has and the other lacks. */
function differing<Value>(
  old: readonly Value[],
  now: readonly Value[],
  identify: (value: Value) => string,
): Value[] {
  const [oldKeys, newKeys] = [old, now].map((values) => new Set(values.map(identify)));
  return [...old, ...now].filter((value) => oldKeys!.has(identify(value)) !== newKeys!.has(identify(value)));
}

const rowsOf = (relation: Relation, document: Document | undefined, lookedUp: LookedUp): Row[] =>
  document ? rowsIn(relation, document, lookedUp) : [];

/** The entries that a document gives as a row. */
export const rowEntriesOf = (
  model: Model,
  collection: string,
  document: Document | undefined,
  lookedUp: LookedUp,
): Entry[] =>
  model.entryRelations
    .filter(({ from }) => from === collection)
    .flatMap((relation) =>
      rowsOf(relation, document, lookedUp).flatMap((row) => entriesOfRow(relation, row)),
    );

const identityOf = ({ origin, condition, ...entry }: Entry): string =>
  JSON.stringify([origin?.relation.index, entry, keyOfValues(condition?.row)]);

/** The entries that the change adds or takes away. */
export const changedEntries = (
  model: Model,
  { collection, before, after }: DocumentChange,
  lookups: Lookups,
): Entry[] =>
  differing(
    rowEntriesOf(model, collection, before, lookups.before),
    rowEntriesOf(model, collection, after, lookups.after),
    identityOf,
  );

export function lostEntries(
  model: Model,
  { collection, before, after }: DocumentChange,
  lookups: Lookups,
): Entry[] {
  const kept = new Set(rowEntriesOf(model, collection, after, lookups.after).map(identityOf));
  return rowEntriesOf(model, collection, before, lookups.before).filter(
    (entry) => !kept.has(identityOf(entry)),
  );
}

/** The names of those whose parents the change alters as a row. */
export const reparentedNames = (
  model: Model,
  { collection, before, after }: DocumentChange,
  lookups: Lookups,
): string[] =>
  relationsFrom(model, collection)
    .filter((relation) => 'child' in relation)
    .flatMap((relation) => {
      const edgesIn = (document: Document | undefined, lookedUp: LookedUp): Pair[] =>
        rowsOf(relation, document, lookedUp).flatMap((row) =>
          namesOn(relation.child, row).flatMap((child) =>
            namesOn(relation.parent, row).map((parent): Pair => [child, parent]),
          ),
        );
      return differing(edgesIn(before, lookups.before), edgesIn(after, lookups.after), (edge) =>
        pairKey(...edge),
      ).map(([child]) => child);
    });

/** The aliases that the document gains or loses. */
export const changedAliases = (model: Model, { collection, before, after }: DocumentChange): string[] =>
  typesIn(model, collection).flatMap((type) => {
    const aliases = (document: Document | undefined): string[] =>
      (document && nodeOf(type, document)?.names.slice(1)) ?? [];
    return differing(aliases(before), aliases(after), (alias) => alias);
  });

/** Reads as if the changes had been made. */
export function withChanges(reader: Reader, changes: readonly DocumentChange[]): Reader {
  const byCollection = groupBy(changes, ({ collection }) => collection);
  return {
    async count(collection, filter, timeoutMs) {
      const own = byCollection.get(collection) ?? [];
      const others = { $and: [filter, { _id: { $nin: own.map(({ id }) => id) } }] };
      const matching = own.filter(({ after }) => after && matcherFor(filter)(after));
      return (await reader.count(collection, others, timeoutMs)) + matching.length;
    },
    async find(collection, filter, options) {
      const own = byCollection.get(collection) ?? [];
      // An insertion that repeats an id is refused later, and until then it is one document.
      const changed = new Map(own.map(({ id, after }) => [keyOf(id), after]));
      if (own.length === 0) return reader.find(collection, filter, options);
      // Some of what is read may be dropped, and the result must still show whether it reached the limit.
      const limit = options?.limit && options.limit + own.length;
      const stored = await reader.find(collection, filter, { ...options, limit });
      const matches = matcherFor(filter);
      const found = [
        ...stored.filter(({ _id }) => !changed.has(keyOf(_id))),
        ...[...changed.values()].flatMap((after) => (after && matches(after) ? [after] : [])),
      ];
      return (options?.sort ? sorted(found, options.sort) : found).slice(0, options?.limit);
    },
  };
}
