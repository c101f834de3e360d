import type { Relation } from '../model/model.js';
import { type Document, isPlainObject } from '../values/bson.js';
import { valueAt, withValueAt } from '../values/paths.js';

/** A document as a relation reads it: each of the relation's `arrays` holds one of its objects. */
export type Row = Document;

/** Added to an array's path, it gives the place where a row keeps all of that array. */
export const WHOLE_ARRAY = ' (whole array)';

/** The rows of one document that pass the relation's `where`. */
export function rowsIn(relation: Relation, document: Document): Row[] {
  return relation.documents.matches(document)
    ? allRowsIn(relation, document).filter(relation.where.matches)
    : [];
}

/** Those that give nothing too. */
export const allRowsIn = ({ arrays }: Relation, document: Document): Row[] =>
  arrays.reduce((rows, array) => rows.flatMap((row) => withEachElement(row, array)), [document]);

function withEachElement(row: Row, array: string): Row[] {
  const whole = valueAt(row, array);
  const kept = withValueAt(row, array + WHOLE_ARRAY, whole);
  return [whole]
    .flat()
    .filter(isPlainObject)
    .map((element) => withValueAt(kept, array, element));
}
