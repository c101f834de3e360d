import { PERMISSIONS } from '../../../core/collections.js';
import { entriesOf, type Entry, selfEntries } from '../../../core/decision/entry.js';
import type { Condition } from '../../../core/filter/logic.js';
import { otherSide } from '../../../core/filter/access/seeds.js';
import type { Hierarchy } from '../../../core/model/definition.js';
import type { EntityType, EntryRelation, Model } from '../../../core/model/model.js';
import { entriesOfRow } from '../../../core/relations/row-entries.js';
import { isAlias } from '../../../core/values/aliases.js';
import type { Filter } from '../../../core/values/bson.js';
import { ANYONE, EVERYTHING, SIGNED_IN, spellingsOf } from '../../../core/values/refs.js';
import { tags } from '../../cache/tags.js';
import type { NoteRows } from './joins.js';
import { findRows } from './rows.js';
import { findUpTo, type Source } from './source.js';

export const spelledAs = (model: Model, names: Iterable<string>): Filter => ({
  $in: [...names].flatMap((name) => (isAlias(name) ? [] : spellingsOf(model, name))),
});

/** Every reference of a type sorts between `type:` and `type;`. */
export const refsOfType = ({ name }: EntityType): Filter => ({ $gt: `${name}:`, $lt: `${name};` });

/** Which entries to read: those that `names` hold as subjects, or bear as resources. */
export interface EntryQuery {
  readonly side: Hierarchy;
  readonly names: readonly string[];
  /** Past this many documents of one source, the result is nothing. */
  readonly limit: number;
}

/** With their self entries; only those whose other side is built in or of `otherTypes`, if given. */
export async function storedEntries(
  source: Source,
  { side, names, limit }: EntryQuery,
  otherTypes?: Iterable<EntityType>,
): Promise<Entry[] | undefined> {
  const { model, dependencies } = source;
  const filter: Filter = { [`${side}Id`]: spelledAs(model, names) };
  if (otherTypes) {
    const tests = [...[...otherTypes].map(refsOfType), { $in: [ANYONE, SIGNED_IN, EVERYTHING] }];
    filter.$or = tests.map((test) => ({ [`${otherSide(side)}Id`]: test }));
  }
  const documents = await findUpTo(source, PERMISSIONS, filter, undefined, limit + 1);
  for (const name of names)
    dependencies?.onTag(side === 'subject' ? tags.entriesOf(name) : tags.entriesOn(name));
  if (documents.length > limit) return undefined;
  return [
    ...documents.flatMap((document) => entriesOf(model, document)),
    ...names.flatMap((name) => selfEntries(model, name)),
  ];
}

/** Those of these subjects, read without their other documents. Past `limit` documents, the result is nothing. */
export async function storedForbids(
  source: Source,
  subjects: readonly string[],
  limit: number,
): Promise<Entry[] | undefined> {
  const { model } = source;
  const filter = { subjectId: spelledAs(model, subjects), forbid: { $exists: true } };
  const documents = await findUpTo(source, PERMISSIONS, filter, undefined, limit + 1);
  if (documents.length > limit) return undefined;
  return documents
    .flatMap((document) => entriesOf(model, document))
    .filter(({ effect }) => effect === 'forbid');
}

/** The entries of one relation, from the rows that pass `also`. */
export async function relationEntries(
  source: Source,
  relation: EntryRelation,
  { side, names, limit }: EntryQuery,
  also?: Condition,
): Promise<Entry[] | undefined> {
  const { rows, complete } = await findRows(source, relation, {
    naming: [[relation[side], names]],
    also,
    limit,
  });
  const wanted = { [side]: new Set(names) };
  return complete ? rows.flatMap((row) => entriesOfRow(relation, row, wanted)) : undefined;
}

export async function allOrNothing(
  reads: readonly Promise<Entry[] | undefined>[],
): Promise<Entry[] | undefined> {
  const parts = await Promise.all(reads);
  return parts.every((part) => part !== undefined) ? parts.flat() : undefined;
}

/** Stored entries, self entries, and those of `relations`. */
export const entriesFor = (
  source: Source,
  query: EntryQuery,
  relations = source.model.entryRelations,
): Promise<Entry[] | undefined> =>
  allOrNothing([
    storedEntries(source, query),
    ...relations.map((relation) => relationEntries(source, relation, query)),
  ]);

/** Every entry of one of these subjects on one of these resources. `notes` is filled for relations with a lookup. */
export async function entriesBetween(
  source: Source,
  subjects: readonly string[],
  resources: readonly string[],
  notes?: Map<EntryRelation, NoteRows>,
): Promise<Entry[]> {
  const { model, reader } = source;
  const wanted = { subject: new Set(subjects), resource: new Set(resources) };
  const stored = reader.find(PERMISSIONS, {
    subjectId: spelledAs(model, subjects),
    resourceId: spelledAs(model, resources),
  });
  const ofRelations = model.entryRelations.map(async (relation) => {
    const query = {
      naming: [
        [relation.resource, resources],
        [relation.subject, subjects],
      ],
    } as const;
    const { rows, note } = await findRows(source, relation, query);
    if (note) notes?.set(relation, note);
    return rows.flatMap((row) => entriesOfRow(relation, row, wanted));
  });
  const [documents, ...fromRows] = await Promise.all([stored, ...ofRelations]);
  return [
    ...documents.flatMap((document) => entriesOf(model, document)),
    ...resources.flatMap((name) => (wanted.subject.has(name) ? selfEntries(model, name) : [])),
    ...fromRows.flat(),
  ];
}
