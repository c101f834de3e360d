import { quote } from '../../../core/errors.js';
import { getOrAdd } from '../../../core/group.js';
import { hasLookup, type Lookup, type Relation } from '../../../core/model/model.js';
import { joinKeyOfRow, type LookedUp } from '../../../core/relations/lookups.js';
import { ownRowsIn } from '../../../core/relations/rows.js';
import type { Document } from '../../../core/values/bson.js';
import { valueAt } from '../../../core/values/paths.js';
import { type Report, Tally } from '../finding.js';
import type { Examination } from '../known/examination.js';
import { readLookedUp } from '../known/looked-up.js';

/** Finds the documents that some relations look up, and counts the rows that find none. */
export class Lookups {
  private readonly unmatched = new Map<string, { lookup: Lookup; tally: Tally }>();

  private constructor(
    private readonly relations: readonly Relation[],
    readonly lookedUp: LookedUp,
  ) {}

  static async read(examination: Examination, relations: readonly Relation[]): Promise<Lookups> {
    const finders = new Map<Lookup, (row: Document) => Document[]>();
    for (const { lookup } of relations.filter(hasLookup))
      if (!finders.has(lookup)) finders.set(lookup, await readLookedUp(examination, lookup));
    return new Lookups(relations, (lookup, row) => finders.get(lookup)!(row));
  }

  examine(document: Document): void {
    // One relation of the model may be compiled into several.
    const counted = new Set<string>();
    for (const relation of this.relations.filter(hasLookup)) {
      const { name, lookup } = relation;
      if (counted.has(name) || !relation.documents.matches(document)) continue;
      // A row that names nothing, such as a member with no role, means to match nothing.
      const row = ownRowsIn(relation, document).find(
        (each) =>
          joinKeyOfRow(lookup, each).every(({ length }) => length > 0) &&
          this.lookedUp(lookup, each).length === 0,
      );
      if (!row) continue;
      counted.add(name);
      const wanted = lookup.on.map(({ field }) => `${field} ${quote(valueAt(row, field))}`).join(' and ');
      getOrAdd(this.unmatched, name, () => ({ lookup, tally: new Tally() })).tally.add(
        () => `${quote(document._id)} with ${wanted}`,
      );
    }
  }

  report(report: Report): void {
    for (const [name, { lookup, tally }] of this.unmatched)
      report(
        'unmatched-lookup',
        name,
        `Nothing in "${lookup.from}" matches ${tally.describe('document')}. Such a row yields nothing, not even a deny.`,
      );
  }
}
