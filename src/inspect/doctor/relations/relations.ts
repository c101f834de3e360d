import { valuesOf } from '../../../core/conditions/values.js';
import { quote } from '../../../core/errors.js';
import { getOrAdd, groupBy, unique } from '../../../core/group.js';
import {
  type EntryRelation,
  fieldsReadBy,
  NO_COLLECTION,
  type Relation,
  yieldsEntries,
} from '../../../core/model/model.js';
import { namesOn } from '../../../core/relations/references.js';
import { entriesOfRow } from '../../../core/relations/row-entries.js';
import { type Row, rowsIn } from '../../../core/relations/rows.js';
import { isBuiltIn } from '../../../core/values/refs.js';
import { scanWithProgress } from '../../../store/scan-with-progress.js';
import { HeldValues } from '../conditions/held-values.js';
import type { KnownEntities } from '../entities.js';
import type { EntryIndex } from '../known/entry-index.js';
import type { Examination } from '../known/examination.js';
import { Lookups } from './lookups.js';
import { RowValues } from './row-values.js';
import { SharedNames } from './shared-names.js';

export interface RelationResults {
  /** What the rows that yield entries hold for their conditions. */
  rowValues: Map<EntryRelation, HeldValues>;
  missingCollections: Set<string>;
}

/** Reads every relation's rows, in one pass over each collection. Their parents go to the nodes, and their entries to `index`. */
export async function examineRelations(
  examination: Examination,
  known: KnownEntities,
  index: EntryIndex | undefined,
): Promise<RelationResults> {
  const { model, store, report, onProgress } = examination;
  const { nodes, aliases } = known;
  const isOwnName = (name: string): boolean => isBuiltIn(name) || nodes.has(name);
  const namesAny = (name: string): boolean => isOwnName(name) || aliases.count(name) > 0;
  function* entitiesCalled(names: readonly string[]): Iterable<string> {
    for (const name of names) yield* isOwnName(name) ? [name] : aliases.get(name);
  }
  const rowValues = new Map<EntryRelation, HeldValues>();
  const values = new RowValues(known);
  const shared = new SharedNames(examination, known);

  /** Whether the row yields anything. */
  const take = (relation: Relation, row: Row): boolean => {
    const [first = [], second = []] = relation.sides.map((side) => namesOn(side, row).filter(namesAny));
    if (first.length === 0 || second.length === 0) return false;
    shared.note(relation, relation.sides[0], first);
    shared.note(relation, relation.sides[1], second);
    if (yieldsEntries(relation)) {
      if (index) for (const entry of entriesOfRow(relation, row)) index.add(entry);
      const yields = relation.clauses.some(({ where }) => where.matches(row));
      if (yields && relation.when)
        getOrAdd(rowValues, relation, () => new HeldValues()).add(
          valuesOf(row, relation.when.reads.row),
          () => quote(row._id),
        );
      return yields;
    }
    for (const child of entitiesCalled(first)) {
      // A stored path often ends in the document's own id, which is no loop.
      for (const parent of entitiesCalled(second))
        if (parent !== child) nodes.addRowParent(child, parent, relation);
    }
    return true;
  };

  const sourcesOf = ({ from, lookup }: Relation): string[] =>
    [from, lookup?.from ?? NO_COLLECTION].filter((collection) => collection !== NO_COLLECTION);
  // Every collection that exists has this index.
  const needs = unique(model.relations.flatMap(sourcesOf)).map((collection) => ({
    collection,
    fields: ['_id'],
  }));
  const missingCollections = new Set((await store.missingIndexes(needs)).map(({ collection }) => collection));
  const readable = model.relations.filter((relation) => {
    const missing = sourcesOf(relation).find((collection) => missingCollections.has(collection));
    if (missing)
      report(
        'missing-collection',
        relation.name,
        `There is no collection "${missing}", so it yields nothing.`,
      );
    return !missing;
  });

  for (const [collection, relations] of groupBy(readable, ({ from }) => from)) {
    const lookups = await Lookups.read(examination, relations);
    const documents =
      collection === NO_COLLECTION
        ? [{}]
        : scanWithProgress(
            store,
            onProgress,
            `Reading the rows of ${collection}`,
            collection,
            unique(relations.flatMap(fieldsReadBy)),
          );
    // By name, since one relation of the model may be compiled into several.
    const matched = new Set<string>();
    const yielding = new Set<string>();
    let isEmpty = true;
    for await (const document of documents) {
      isEmpty = false;
      const rows = relations.flatMap((relation) =>
        rowsIn(relation, document, lookups.lookedUp).map((row) => ({ relation, row })),
      );
      values.examine(rows);
      lookups.examine(document);
      for (const { relation, row } of rows) {
        matched.add(relation.name);
        if (take(relation, row)) yielding.add(relation.name);
      }
    }
    lookups.report(report);
    for (const relation of relations) {
      for (const { constant } of relation.sides) {
        if (constant !== undefined && !namesAny(constant) && !known.excluded.has(constant))
          report('missing-entity', relation.name, `It names ${constant}, which does not exist.`);
      }
      if (yielding.has(relation.name) || collection === NO_COLLECTION) continue;
      const cause = isEmpty
        ? 'the collection holds no documents'
        : matched.has(relation.name)
          ? 'no row names an entity on both sides and meets the conditions of an effect'
          : `no document gives a row that ${relation.lookup ? 'finds a match and ' : ''}passes "where"`;
      report('empty-relation', relation.name, `Nothing is yielded: ${cause}.`);
    }
  }
  values.report(report);
  shared.report();
  return { rowValues, missingCollections };
}
