import { conjunctsOf } from '../../core/filter/parts.js';
import { type Document, type Filter, isPlainObject } from '../../core/values/bson.js';
import { compareValues, keyOf } from '../../core/values/compare.js';
import { matcherFor } from '../../core/values/match/matcher.js';
import type { FindOptions } from '../store.js';
import { HashIndex } from './hash-index.js';
import { narrow } from './narrow.js';
import { sorted } from '../sort.js';

/** Skips the documents before a filter's `_id: { $gt }`, so that reading page after page does not take quadratic time. */
function* fromLeastId(inIdOrder: readonly Document[], filter: Filter): Iterable<Document> {
  let low = 0;
  for (const { _id: test } of conjunctsOf(filter)) {
    if (!isPlainObject(test) || !('$gt' in test)) continue;
    for (let high = inIdOrder.length; low < high;) {
      const middle = (low + high) >> 1;
      if (compareValues(inIdOrder[middle]!._id, test.$gt) < 0) low = middle + 1;
      else high = middle;
    }
  }
  while (low < inIdOrder.length) yield inIdOrder[low++]!;
}

/** One collection in memory. A field gets a hash index the first time that it is looked up by value. */
export class Table {
  private readonly documents = new Map<string, Document>();
  private readonly indexes = new Map<string, HashIndex>();
  private inIdOrder?: Document[];

  get size(): number {
    return this.documents.size;
  }

  get(id: unknown): Document | undefined {
    return this.documents.get(keyOf(id));
  }

  /** Stores the document under that id, or removes it. */
  set(id: unknown, document: Document | undefined): void {
    const previous = this.get(id);
    for (const index of this.indexes.values()) {
      if (previous) index.remove(previous);
      if (document) index.add(document);
    }
    if (document) this.documents.set(keyOf(id), document);
    else this.documents.delete(keyOf(id));
    this.inIdOrder = undefined;
  }

  find(filter: Filter, { sort, limit = Infinity }: FindOptions = {}): Document[] {
    const matches = matcherFor(filter);
    const narrowed = narrow(filter, (path, values) => this.lookUp(path, values));
    const presorted = !narrowed && sort?.length === 1 && sort[0]?.[0] === '_id' && sort[0][1] === 1;
    if (presorted)
      this.inIdOrder ??= [...this.documents.values()].sort((a, b) => compareValues(a._id, b._id));
    const found: Document[] = [];
    for (const document of narrowed ??
      (presorted ? fromLeastId(this.inIdOrder!, filter) : this.documents.values())) {
      if (matches(document)) found.push(document);
      if (found.length >= limit && (presorted || !sort)) break;
    }
    return sort && !presorted ? sorted(found, sort).slice(0, limit) : found;
  }

  private lookUp(path: string, values: readonly unknown[]): Set<Document> {
    if (path === '_id')
      return new Set(values.map((id) => this.get(id)).filter((found) => found !== undefined));
    let index = this.indexes.get(path);
    if (!index) {
      this.indexes.set(path, (index = new HashIndex(path)));
      for (const document of this.documents.values()) index.add(document);
    }
    return index.holding(values);
  }
}
