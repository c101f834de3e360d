// What a change to a document does as a row, and to the rows that name it by one of its fields.
import { keyOfValues } from '../../core/conditions/values.js';
import { mayCount } from '../../core/decision/choices/open-grid.js';
import type { Entry } from '../../core/decision/entry.js';
import { getOrAdd, groupBy, missingFrom } from '../../core/group.js';
import { MAX_REACHED_ROWS } from '../../core/limits.js';
import { HIERARCHIES } from '../../core/model/definition.js';
import { ruledPathsIn } from '../../core/model/field-rules.js';
import {
  fieldsReadBy,
  isOwnDocument,
  type Model,
  type Relation,
  relationsFrom,
  yieldsEntries,
} from '../../core/model/model.js';
import { ALL_PERMISSIONS } from '../../core/model/permissions.js';
import { conditionTermsOf } from '../../core/relations/condition-terms.js';
import { identityOf, type Pairing, pairingsIn, termPathsOf } from '../../core/relations/pairings.js';
import { type LookedUp, lookedUpAmong } from '../../core/relations/lookups.js';
import { canName } from '../../core/relations/references.js';
import { entriesOfRow } from '../../core/relations/row-entries.js';
import type { Document } from '../../core/values/bson.js';
import { changesAt, firstDifference } from '../../core/values/difference.js';
import { isWithin, pick } from '../../core/values/paths.js';
import { ANYONE } from '../../core/values/refs.js';
import { documentsNaming, findLookedUp } from '../reads/load/looked-up.js';
import { findUpTo } from '../reads/load/source.js';
import { type DocumentChange, entitiesOf, rowEntriesOf } from './document-change.js';
import type { Draft } from './draft.js';
import { tooManyRows } from './guards/bounds.js';
import type { Rejoined } from './lookup-changes.js';

export interface RowChanges {
  readonly change: DocumentChange;
  /** Set when the rows are elsewhere, and the change is to the field that they name the document by, or look up in it. */
  readonly by?: string;
  readonly isLookedUp?: boolean;
  readonly removed: readonly Pairing[];
  readonly added: readonly Pairing[];
  /** The entries that are new or last longer, and those that are gone or end sooner. */
  readonly gained: readonly Entry[];
  readonly lost: readonly Entry[];
}

/** Some applications mark a document as deleted in a way that the model reads as shutting everyone out of it. */
export const isSoftDeletion = ({ effect, permission, subject, origin, condition }: Entry): boolean =>
  effect === 'forbid' &&
  !condition &&
  permission === ALL_PERMISSIONS &&
  subject === ANYONE &&
  !!origin &&
  isOwnDocument(origin.relation, origin.relation.sides[1]);

/** Every document of its type gives this conditional entry on itself, so it is the model's doing and no writer's. */
export const isStandingRule = ({ condition, origin }: Entry): boolean =>
  !!condition &&
  !!origin &&
  !origin.relation.lookup &&
  origin.relation.sides[0].constant !== undefined &&
  isOwnDocument(origin.relation, origin.relation.sides[1]) &&
  termPathsOf(origin.relation).length === 0;

/** The entry's condition, with those of its row's values that are terms of the grant. */
function conditionOf({ condition, origin }: Entry): string | undefined {
  if (!condition) return undefined;
  const terms = conditionTermsOf(origin!.relation);
  return (
    condition.when.text + keyOfValues(new Map([...condition.row].filter(([path]) => terms.includes(path))))
  );
}

/** A row whose terms rule its entry out, such as a link with no secret, gives nothing yet. */
const isGiven = (entry: Entry): boolean =>
  !entry.condition || conditionTermsOf(entry.origin!.relation).length === 0 || mayCount(entry);

function uncovered(entries: readonly Entry[], others: readonly Entry[], now: number): Entry[] {
  const termsOf = ({ subject, resource, permission, effect }: Entry): string =>
    JSON.stringify([subject, resource, permission, effect]);
  const byTerms = groupBy(others, termsOf);
  const covers = (entry: Entry) => (other: Entry) =>
    other.expiresAt >= entry.expiresAt &&
    (other.inherit !== false || entry.inherit === false) &&
    (!other.condition || conditionOf(other) === conditionOf(entry));
  return entries.filter(
    (entry) => entry.expiresAt > now && isGiven(entry) && !byTerms.get(termsOf(entry))?.some(covers(entry)),
  );
}

/** Where types share a collection, a relation about its own document as one type says nothing of a document of another. */
function speaksOf(
  model: Model,
  collection: string,
  states: (Document | undefined)[],
): (relation: Relation) => boolean {
  // A document that is of no type counts as what it is in its other state.
  const nodes = states
    .map((state) => (state ? entitiesOf(model, collection, state) : []))
    .find(({ length }) => length > 0);
  return (relation) =>
    !nodes ||
    relation.sides.every(
      (side) => !isOwnDocument(relation, side) || nodes.some(({ type }) => type === side.type),
    );
}

function ownRowChanges({ model, now, lookups }: Draft, change: DocumentChange): RowChanges {
  const { collection, before, after } = change;
  const [spoke, speaks] = [
    speaksOf(model, collection, [before, after]),
    speaksOf(model, collection, [after, before]),
  ];
  const isTouched = (relation: Relation): boolean =>
    !before ||
    !after ||
    !!relation.lookup ||
    spoke(relation) !== speaks(relation) ||
    firstDifference(pick(before, rootsOf(relation)), pick(after, rootsOf(relation))) !== undefined;
  const relations = relationsFrom(model, collection).filter(isTouched);
  const read = (
    document: Document | undefined,
    counts: typeof speaks,
    lookedUp: LookedUp,
  ): [Pairing[], Entry[]] => [
    relations.filter(counts).flatMap((relation) => pairingsIn(model, relation, document, lookedUp)),
    relations.length > 0
      ? rowEntriesOf(model, collection, document, lookedUp).filter(({ origin }) => counts(origin!.relation))
      : [],
  ];
  const [[olds, oldEntries], [nows, entries]] = [
    read(before, spoke, lookups.before),
    read(after, speaks, lookups.after),
  ];
  return {
    change,
    removed: missingFrom(olds, nows, identityOf),
    added: missingFrom(nows, olds, identityOf),
    gained: uncovered(entries, oldEntries, now),
    lost: uncovered(oldEntries, entries, now),
  };
}

const rootsOf = (relation: Relation): string[] => fieldsReadBy(relation).map((path) => path.split('.')[0]!);

/** What happens to the rows of one document, told as a change of the document that they look up. */
function rejoinedRowChanges(draft: Draft, rejoined: Rejoined): RowChanges {
  const { lookup, through: change } = rejoined;
  const { collection, before, after } = change;
  const ruled = before ? ruledPathsIn(draft.model, collection, before) : [];
  const changed = lookup.paths.filter((path) => changesAt(path, before, after).length > 0);
  const by = changed.find((path) => !ruled.some((rule) => isWithin(path, rule))) ?? changed[0] ?? '_id';
  return { ...ownRowChanges(draft, rejoined), change, by, isLookedUp: true };
}

interface Renaming {
  readonly ref: string;
  readonly change: DocumentChange;
  readonly alias: string;
  readonly isGained: boolean;
}

/** A row that names an entity `by` a field starts or stops naming it when that field changes. */
async function aliasChanges({ before, model, now, written }: Draft): Promise<RowChanges[]> {
  const renamings = written.flatMap(({ ref, old, node, change }) => {
    const [olds, nows] = [old, node].map((each) => each?.names.slice(1) ?? []) as [string[], string[]];
    const of = (aliases: string[], others: string[], isGained: boolean): Renaming[] =>
      aliases.filter((alias) => !others.includes(alias)).map((alias) => ({ ref, change, alias, isGained }));
    return node ? [...of(olds, nows, false), ...of(nows, olds, true)] : [];
  });
  const limit = Math.min(MAX_REACHED_ROWS, before.limits.expansionIds);
  const onSide = async (relation: Relation, index: 0 | 1): Promise<RowChanges[]> => {
    const side = relation.sides[index];
    const wanted = renamings.filter(({ alias }) => canName(side, alias));
    if (wanted.length === 0) return [];
    const condition = await documentsNaming(
      before,
      relation,
      side,
      wanted.map(({ alias }) => alias),
    );
    const documents = await findUpTo(before, relation.from, condition, fieldsReadBy(relation), limit + 1);
    if (documents.length > limit) throw tooManyRows(limit, relation.from);
    const others = await findLookedUp(before, [relation], () => documents);
    const lookedUp = lookedUpAmong((lookup) => others.get(lookup)!);
    const [role, end] = [index === 0 ? 'holder' : 'target', HIERARCHIES[index]] as const;
    const byName = groupBy(
      documents
        .flatMap((document) => pairingsIn(model, relation, document, lookedUp))
        .flatMap((pairing) => (pairing[role]?.names ?? []).map((name) => ({ name, pairing }))),
      ({ name }) => name,
    );
    return wanted.map(({ ref, change, alias, isGained }) => {
      const found = (byName.get(alias) ?? []).map(({ pairing }) => pairing);
      const pairings = found.map((each) => ({ ...each, [role]: { key: ref, names: [ref], field: side.by } }));
      const entries = [...new Set(found.filter(({ gives }) => gives.length > 0).map(({ row }) => row))]
        .flatMap((row) =>
          yieldsEntries(relation) ? entriesOfRow(relation, row, { [end]: new Set([alias]) }) : [],
        )
        .filter(({ expiresAt }) => expiresAt > now)
        .map((entry) => ({ ...entry, [end]: ref }));
      const none = { change, by: side.by, removed: [], added: [], gained: [], lost: [] };
      return isGained
        ? { ...none, added: pairings, gained: entries }
        : { ...none, removed: pairings, lost: entries };
    });
  };
  return (await Promise.all(model.relations.flatMap((each) => [onSide(each, 0), onSide(each, 1)]))).flat();
}

const found = new WeakMap<Draft, Promise<RowChanges[]>>();

/** For a draft that is settled, and takes no further change. */
export const rowChangesOf = (draft: Draft): Promise<RowChanges[]> =>
  getOrAdd(found, draft, async () => [
    ...draft.changes.map((change) => ownRowChanges(draft, change)),
    ...draft.rejoined.map((each) => rejoinedRowChanges(draft, each)),
    ...(await aliasChanges(draft)),
  ]);
