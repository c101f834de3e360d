import type { Entry } from '../../decision/entry.js';
import { groupBy, unique } from '../../group.js';
import type { Hierarchy } from '../../model/definition.js';
import type { Clause, EntryRelation } from '../../model/model.js';
import { NO_WHERE } from '../../model/where.js';
import { type Condition, or } from '../logic.js';
import { documentsWithRow, exactly, naming, type RowTest } from '../row-filters.js';
import { canFilter, LISTED_ROW } from './entry-filters.js';
import { otherSide } from './seeds.js';
import { unexpired } from '../until.js';

interface Candidate {
  readonly relation: EntryRelation;
  readonly clause: Clause;
  /** The name in the fixed chain that the row must hold. */
  readonly name: string;
}

/**
 * Relations whose rows are the listed documents themselves. Those rows are never loaded. Each clause,
 * for each name in the fixed chain, is ranked as if it were an entry, and becomes a condition in the end.
 */
export class InlineEntries {
  private readonly candidates = new Map<string, Candidate>();

  constructor(private readonly listed: Hierarchy) {}

  /** The entries that stand for these clauses, or nothing when no exact condition can. */
  add(relation: EntryRelation, clauses: readonly Clause[], names: readonly string[]): Entry[] | undefined {
    if (!clauses.every((clause) => this.test(relation, clause, names).exact)) return undefined;
    const { when, arrays } = relation;
    const readsRow = when !== undefined && when.reads.row.length > 0;
    if (readsRow && (arrays.length > 0 || !canFilter(when, [this.listed, 'row']))) return undefined;
    const condition = when && { when, row: LISTED_ROW };
    return clauses.flatMap((clause) =>
      names.map((name) => {
        // It starts with a digit, as no name does.
        const standIn = String(this.candidates.size);
        this.candidates.set(standIn, { relation, clause, name });
        const [subject, resource] = this.listed === 'resource' ? [name, standIn] : [standIn, name];
        const { effect, permission } = clause;
        return {
          subject,
          resource,
          effect,
          permission,
          expiresAt: Infinity,
          inherit: relation.inherit,
          condition,
        };
      }),
    );
  }

  /** For a stand-in: the relation, and the name that its row must hold. */
  rowBehind(standIn: string): Omit<Candidate, 'clause'> | undefined {
    return this.candidates.get(standIn);
  }

  /** The documents that hold a row for any of the stand-ins among `names`. */
  condition(names: readonly string[]): Condition {
    const chosen = names.flatMap((name) => this.candidates.get(name) ?? []);
    const unconditional = groupBy(
      chosen.filter(({ clause }) => clause.where === NO_WHERE),
      ({ name }) => name,
    );
    // A row that passes a further `where` also passes the clause that has none.
    const simplest = chosen.map(
      (candidate) =>
        unconditional
          .get(candidate.name)
          ?.find(
            ({ relation, clause }) =>
              relation === candidate.relation && clause.effect === candidate.clause.effect,
          ) ?? candidate,
    );
    return or(
      ...[...groupBy(simplest, ({ clause }) => clause)].map(
        ([clause, group]) =>
          this.test(group[0]!.relation, clause, unique(group.map(({ name }) => name))).condition,
      ),
    );
  }

  private test(relation: EntryRelation, { where, effect }: Clause, names: readonly string[]): RowTest {
    const named = naming(relation[otherSide(this.listed)], names);
    return documentsWithRow(relation, [named, where, exactly(unexpired(relation, effect))]);
  }
}
