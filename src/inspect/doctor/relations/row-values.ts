import { quote } from '../../../core/errors.js';
import { isOwnDocument, type Relation, type Side, yieldsEntries } from '../../../core/model/model.js';
import { namesOfValue, textsIn, valuesOfSide } from '../../../core/relations/references.js';
import type { Row } from '../../../core/relations/rows.js';
import { bsonType, isPlainObject } from '../../../core/values/bson.js';
import { isHex, textOfSpelling } from '../../../core/values/ids.js';
import { valueAt } from '../../../core/values/paths.js';
import { withArticle } from '../../names.js';
import type { KnownEntities } from '../entities.js';
import { type FindingKind, type Report, Tally } from '../finding.js';

type Problem = readonly [kind: FindingKind, message: string];

/** One id in a row. A path or a map holds several in one value. */
interface Use {
  relation: Relation;
  row: Row;
  side: Side;
  value: unknown;
  names: string[];
}

function usesOf(relation: Relation, side: Side, row: Row): Use[] {
  if (side.field === undefined || isOwnDocument(relation, side)) return [];
  const { spelling } = side;
  return valuesOfSide(side, row).flatMap((held) => {
    const isSeveral =
      spelling?.kind === 'keys'
        ? isPlainObject(held)
        : spelling?.kind === 'split' && typeof held === 'string';
    const read = isSeveral ? { ...side, spelling: { kind: 'text' as const } } : side;
    return (isSeveral ? textsIn(spelling!, held) : [held])
      .filter((value) => value !== '' && bsonType(value) !== 'null')
      .map((value) => ({ relation, row, side: read, value, names: namesOfValue(read, value) }));
  });
}

/** Why a value names nothing. Nothing when the relation means to pass it over. */
function problemOf({ side, value, names }: Use): Problem | undefined {
  const { type, by, spelling } = side;
  const [text] = spelling || side.lenient ? textsIn(spelling ?? { kind: 'text' }, value) : [];
  if (spelling?.kind === 'prefix' && text === undefined) return undefined;
  if (by && names.length > 0) return ['dangling-row', `name no ${type.name} by "${by}"`];
  if (names.length > 0) return ['dangling-row', `name ${withArticle(type.name)} that does not exist`];
  if (text !== undefined && isHex(type.idKind) && textOfSpelling(type.idKind, text.toLowerCase()))
    return ['mixed-case', 'mixes upper and lower case, and hex counts only when it is all in one'];
  if (by && !spelling) return ['wrong-type', `has the type ${bsonType(value)}, which "by" never matches`];
  const problem = `has the type ${bsonType(value)}, and is no ${type.name} id (${type.idKind}${spelling ? ', as text' : ''})`;
  const isSpelt = !spelling && typeof value === 'string' && textOfSpelling(type.idKind, value.toLowerCase());
  if (isSpelt) return ['wrong-type', `${problem}; read it with text: true`];
  const isUnspelt = spelling && namesOfValue({ ...side, spelling: undefined }, value).length > 0;
  if (isUnspelt) return ['wrong-type', `${problem}; read it with a relation that has no "${spelling.kind}"`];
  return ['wrong-type', problem];
}

/** Counts the values in rows that do not say what they seem to. */
export class RowValues {
  private readonly tallies = new Map<string, { names: Set<string>; problem: Problem; tally: Tally }>();
  /** What is counted of the present document, which several relations may read. */
  private readonly counted = new Set<string>();

  constructor(private readonly known: KnownEntities) {}

  /** Takes all the rows of one document, since one relation may read a value that means nothing to another. */
  examine(rows: readonly { relation: Relation; row: Row }[]): void {
    this.counted.clear();
    const { nodes, aliases, excluded } = this.known;
    const isKnown = (name: string): boolean =>
      nodes.has(name) || aliases.count(name) > 0 || excluded.has(name);
    const uses = rows.flatMap(({ relation, row }) =>
      relation.sides.flatMap((side) => usesOf(relation, side, row)),
    );
    const unknown = uses.filter(({ names }) => !names.some(isKnown));
    // That a deny reads an id of the wrong type does not help the allow beside it.
    const keyOf = ({ side, value }: Use): string =>
      JSON.stringify([side.field, side.lenient, bsonType(value), value]);
    const read = new Set(
      unknown.length > 0 ? uses.filter(({ names }) => names.some(isKnown)).map(keyOf) : [],
    );
    // A value of the right type for one relation, though it names nothing, is not of the wrong type.
    const wellTyped = new Set(unknown.filter(({ names }) => names.length > 0).map(keyOf));
    for (const use of unknown) {
      const isExplained = read.has(keyOf(use)) || (use.names.length === 0 && wellTyped.has(keyOf(use)));
      const problem = isExplained ? undefined : problemOf(use);
      if (problem) this.count(use.relation, use.row, use.side.field!, use.value, problem);
    }
    for (const { relation, row } of rows) {
      if (!yieldsEntries(relation) || relation.until === undefined) continue;
      const until = valueAt(row, relation.until);
      if (bsonType(until) === 'null' || (until instanceof Date && !Number.isNaN(until.getTime()))) continue;
      const problem = 'is not a date, so an allow counts as expired, and a deny or a forbid as lasting';
      this.count(relation, row, relation.until, until, ['wrong-type', problem]);
    }
  }

  report(report: Report): void {
    for (const { names, problem, tally } of this.tallies.values())
      for (const name of names) report(problem[0], name, `${problem[1]}: ${tally.describe('value')}.`);
  }

  private count(relation: Relation, row: Row, field: string, value: unknown, [kind, message]: Problem): void {
    // Most old databases have dangling rows in every collection, so those are counted together.
    const isDangling = kind === 'dangling-row';
    const problem: Problem = [kind, isDangling ? `Some rows ${message}` : `"${field}" ${message}`];
    const key = isDangling ? problem[1] : `${relation.name} ${problem[1]}`;
    const found = this.tallies.get(key) ?? { names: new Set(), problem, tally: new Tally() };
    this.tallies.set(key, found);
    found.names.add(relation.name);
    const place = JSON.stringify([key, field, value]);
    if (this.counted.has(place)) return;
    this.counted.add(place);
    const origin = isDangling ? `${relation.from}.${field} of` : 'the document';
    found.tally.add(() => `${quote(value)} in ${origin} ${quote(row._id)}`);
  }
}
