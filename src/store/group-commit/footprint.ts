import { isOwnCollection } from '../../core/collections.js';
import { getOrAdd, groupBy } from '../../core/group.js';
import { hash } from '../../core/hash.js';
import { type Document, bsonType, type Filter, isList } from '../../core/values/bson.js';
import { keyOf } from '../../core/values/compare.js';
import { fieldsOf } from '../../core/values/contents.js';
import { isExpression } from '../../core/values/match/comparisons.js';
import { matcherFor } from '../../core/values/match/matcher.js';
import type { FindOptions } from '../store.js';

/*
 * Tells whether a write can have changed what a read returned, without the write's documents.
 *
 * A write's footprint has a mark for each value that its documents held, before and after. A filter
 * that asks for certain values cannot match a document that holds none of them. Every doubt, and
 * every collision of two marks, counts as a change: that only makes a write be judged again.
 *
 * Two large writes nearly always share a subject and a resource, though seldom in one document. So where
 * the documents are at hand, they are asked instead.
 */

/** Without a document, it stands for any in the collection. */
export type DocumentState = readonly [collection: string, document?: Document];

export interface Footprint {
  /** Hashes of a collection, a top-level field and a value. Only these are logged. */
  readonly marks: Marks;
  /** The documents themselves, which only the gateway that wrote them has. */
  readonly states?: readonly DocumentState[];
}

type Marks = ReadonlySet<number>;
type MarksTest = (held: Marks) => boolean;

/** Whether the read may give something else after a write. */
export type ConflictTest = (footprint: Footprint) => boolean;

const MOST_MARKS = 8_192;
const MOST_VALUES_IN_FIELD = 64;
/** The types that ids have. Others tell too few documents apart to be worth a mark. */
const MARKED_TYPES = new Set(['string', 'objectId', 'binData', 'number']);
const isMarked = (value: unknown): boolean => MARKED_TYPES.has(bsonType(value));

const marks = {
  someDocument: (collection: string): number => hash(collection),
  anyDocument: (collection: string): number => hash(`${collection}\0`),
  anyValue: (collection: string, field: string): number => hash(`${collection}\0${field}\0`),
  value: (anyValue: number, value: unknown): number => hash(keyOf(value), anyValue),
};

function leavesOf(value: unknown): unknown[] {
  if (isMarked(value)) return [value];
  if (typeof value !== 'object' || value === null) return [];
  return (isList(value) ? value : Object.values(fieldsOf(value) ?? {})).flatMap(leavesOf);
}

export function footprintOf(states: readonly DocumentState[]): Footprint {
  const footprint = new Set<number>();
  for (const [collection, group] of groupBy(states, ([name]) => name)) {
    footprint.add(marks.someDocument(collection));
    const byField = new Map<string, number>();
    for (const [, document] of group) {
      if (!document || footprint.size > MOST_MARKS) {
        footprint.add(marks.anyDocument(collection));
        break;
      }
      for (const field of Object.keys(document)) {
        const anyValue = getOrAdd(byField, field, () => marks.anyValue(collection, field));
        const leaves = leavesOf(document[field]);
        if (leaves.length > MOST_VALUES_IN_FIELD) footprint.add(anyValue);
        else for (const leaf of leaves) footprint.add(marks.value(anyValue, leaf));
      }
    }
  }
  return { marks: footprint, states };
}

function overlap(a: Marks, b: Marks): boolean {
  if (a.size > b.size) return overlap(b, a);
  for (const mark of a) if (b.has(mark)) return true;
  return false;
}

function mayMatch(collection: string, filter: Filter): MarksTest {
  const parts = Object.entries(filter).flatMap<MarksTest>(([key, test]) => {
    if (key === '$and' || key === '$or') {
      const branches = (test as Filter[]).map((branch) => mayMatch(collection, branch));
      return key === '$and' ? branches : (held) => branches.some((branch) => branch(held));
    }
    if (key.startsWith('$')) return [];
    const values = !isExpression(test) ? [test] : '$eq' in test ? [test.$eq] : test.$in;
    if (!isList(values) || !values.every(isMarked)) return [];
    const anyValue = marks.anyValue(collection, key.split('.')[0]!);
    const wanted = new Set(values.map((value) => marks.value(anyValue, value))).add(anyValue);
    return (held) => overlap(wanted, held);
  });
  return (held) => parts.every((part) => part(held));
}

export function conflictTestOf(
  collection: string,
  filter: Filter,
  isWanted?: FindOptions['isWanted'],
): ConflictTest {
  const [some, any] = [marks.someDocument(collection), marks.anyDocument(collection)];
  // Built late, since most commits leave most collections alone.
  let mayHold: MarksTest | undefined;
  let matches = isWanted;
  return ({ marks: held, states }) => {
    if (!held.has(some)) return false;
    const mayConflict = (): boolean => held.has(any) || (mayHold ??= mayMatch(collection, filter))(held);
    // The application's documents may be known only in part.
    if (!states || !isOwnCollection(collection)) return mayConflict();
    if (!isWanted && !mayConflict()) return false;
    return states.some(
      ([name, document]) => name === collection && (!document || (matches ??= matcherFor(filter))(document)),
    );
  };
}
