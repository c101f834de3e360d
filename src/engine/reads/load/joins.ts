// Reads the rows of a relation that has a lookup: one half first, and then the documents that match it.
import type { Condition } from '../../../core/filter/logic.js';
import { lookedUpBy, lookingUp } from '../../../core/filter/lookup-filters.js';
import { documentsWithRow, lookedUpByRow, type RowTest } from '../../../core/filter/row-filters.js';
import { append } from '../../../core/group.js';
import {
  fieldsReadBy,
  isLookedUp,
  looksUpById,
  type Lookup,
  type LookupRelation,
  type Side,
  typesIn,
} from '../../../core/model/model.js';
import { type Half, lookedUpHalvesIn, ownHalvesIn } from '../../../core/relations/halves.js';
import { joinIndex, joinKeyOfDocument, lookedUpAmong } from '../../../core/relations/lookups.js';
import { type Row, rowsIn } from '../../../core/relations/rows.js';
import type { Document } from '../../../core/values/bson.js';
import { findSoleHolders } from '../../../store/shard-key.js';
import type { Dependencies } from '../../cache/dependencies.js';
import { findUpTo, type Source } from './source.js';

/** Sides, each with the names of which it must hold one. */
export type Naming = readonly (readonly [Side, readonly string[]])[];

/** Notes what the rows for some of the names that were asked for depend on, also where they matched nothing. */
export type NoteRows = (dependencies: Dependencies, naming: Naming) => void;

export interface FoundRows {
  readonly rows: Row[];
  /** False when the limit was reached. */
  readonly complete: boolean;
  /** Set for a relation with a lookup, whose rows do not show all that they depend on. */
  readonly note?: NoteRows;
}

/** It starts from the document that holds a side which was asked about. `most` bounds each of the two reads. */
export async function findJoinedRows(
  source: Source,
  relation: LookupRelation,
  naming: Naming,
  tests: readonly RowTest[],
  most?: number,
): Promise<FoundRows> {
  const sides = naming.map(([side]) => side);
  const fields = sides.filter(({ field }) => field !== undefined);
  const start = fields.findLast(({ field }) => !isLookedUp(relation, field)) ?? fields.at(-1) ?? sides[0]!;
  const { from, lookup } = relation;
  if (!isLookedUp(relation, start.field)) {
    const { condition } = documentsWithRow(relation, tests);
    const documents = await findUpTo(source, from, condition, fieldsReadBy(relation), most);
    return joinDocuments(source, relation, documents, start, tests, most);
  }
  const others = await findOthers(source, lookup, lookedUpByRow(relation, tests), most);
  const halves = others.flatMap((other) => lookedUpHalvesIn(relation, other));
  const keys = halves.map(({ key }) => key);
  const documents = await findUpTo(
    source,
    from,
    lookingUp(relation, keys, tests),
    fieldsReadBy(relation),
    most,
  );
  const matching = joinIndex(
    documents.flatMap((document) => ownHalvesIn(relation, document)),
    ({ key }) => key,
  );
  return {
    ...joined(relation, documents, others, most),
    note: noting(relation, start, halves, (dependencies, { id, key }) => {
      dependencies.onLookedUp(relation, id);
      dependencies.onMatching(relation, 'own', key);
      for (const own of matching(key)) dependencies.onRow({ relation, id: own.id });
    }),
  };
}

/** For documents of the relation's own that were found by the side `start`. */
export async function joinDocuments(
  source: Source,
  relation: LookupRelation,
  documents: readonly Document[],
  start: Side,
  tests: readonly RowTest[] = [],
  most?: number,
): Promise<FoundRows> {
  const { lookup } = relation;
  const halves = documents.flatMap((document) => ownHalvesIn(relation, document));
  const keys = halves.map(({ key }) => key);
  const others = await findOthers(source, lookup, lookedUpBy(relation, keys, tests), most);
  const matching = joinIndex(others, (other) => joinKeyOfDocument(lookup, other));
  return {
    ...joined(relation, documents, others, most),
    note: noting(relation, start, halves, (dependencies, { id, key }) => {
      dependencies.onRow({ relation, id });
      dependencies.onMatching(relation, 'lookedUp', key);
      for (const other of matching(key)) dependencies.onLookedUp(relation, other._id);
    }),
  };
}

/** A row that names a shared id could take either tenant's document. Leaving both out could lift a deny, so it fails. */
async function findOthers(
  source: Source,
  lookup: Lookup,
  where: Condition,
  most?: number,
): Promise<Document[]> {
  const others = await findUpTo(source, lookup.from, where, lookup.paths, most);
  if (looksUpById(lookup) && typesIn(source.model, lookup.from).some(({ uniqueIds }) => uniqueIds))
    await findSoleHolders(
      source.reader,
      lookup.from,
      others.map(({ _id }) => _id),
    );
  return others;
}

function joined(
  relation: LookupRelation,
  documents: readonly Document[],
  others: readonly Document[],
  most?: number,
): FoundRows {
  const lookedUp = lookedUpAmong(() => others);
  return {
    rows: documents.flatMap((document) => rowsIn(relation, document, lookedUp)),
    complete: documents.length !== most && others.length !== most,
  };
}

function noting(
  relation: LookupRelation,
  start: Side,
  halves: readonly Half[],
  noteHalf: (dependencies: Dependencies, half: Half) => void,
): NoteRows {
  const byName = new Map<string, Half[]>();
  for (const half of halves) for (const name of half.names.get(start)!) append(byName, name, half);
  return (dependencies, naming) => {
    const [, names] = naming.find(([side]) => side === start)!;
    const others = naming.filter(([side]) => side !== start);
    const fits = (half: Half): boolean =>
      others.every(([side, wanted]) => half.names.get(side)?.some((name) => wanted.includes(name)) ?? true);
    dependencies.onNaming(relation, start, names);
    for (const half of names.flatMap((name) => byName.get(name) ?? []))
      if (fits(half)) noteHalf(dependencies, half);
  };
}
