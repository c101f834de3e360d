import { escapeRegExp } from '../text.js';
import { isList, isObjectId, isPlainObject } from '../values/bson.js';
import { badInput, overLimit, quote } from '../errors.js';
import { MAX_WHERE_DEPTH, MAX_WHERE_VALUES } from '../limits.js';
import type { EntityType } from '../model/model.js';
import { isWithin } from '../values/paths.js';
import { storedId } from '../values/refs.js';
import { unknownName } from '../suggest.js';
import { isTagged, untagged } from '../values/tagged.js';
import { and, type Condition, not, or } from './logic.js';
import { withStableNulls } from './nulls.js';
import { joined, JOINS } from './parts.js';

const COMPARISONS = ['$eq', '$ne', '$gt', '$gte', '$lt', '$lte'];
const OPERATORS = [...COMPARISONS, '$in', '$nin', '$exists', '$not'];

/** The stored path for a field that callers may filter and sort on. A hidden field looks like a missing one. */
export function exposedPath(type: EntityType, field: string): string {
  const plain = typeof field === 'string' && field.split('.').every((key) => /^[^$\0][^\0]*$/.test(key));
  if (plain && type.fields.some((exposed) => isWithin(field, exposed))) return field;
  if (field === 'id' || field === '_id') return '_id';
  throw badInput(unknownName(`${type.name} field`, field, ['id', ...type.fields]));
}

/** Rebuilds a caller's `where` from exposed fields, plain comparisons and plain values; nothing else gets through. */
export function compileWhere(type: EntityType, where: unknown): Condition {
  let values = 0;

  function clause(input: unknown, depth: number): Condition {
    if (!isPlainObject(input)) throw badInput(`where: expected an object, not ${quote(input)}.`);
    return and(
      ...Object.entries(input).map(([key, value]) => {
        if (JOINS.includes(key))
          return joined(
            key,
            listFor(key, value, 1).map((part) => clause(part, deeper(depth))),
          );
        if (key.startsWith('$')) throw badInput(`where: ${unknownName('operator', key, JOINS)}`);
        return comparison(key, value, depth);
      }),
    );
  }

  function comparison(field: string, test: unknown, depth: number): Condition {
    const path = exposedPath(type, field);
    const operand = (value: unknown): unknown => {
      if (++values > MAX_WHERE_VALUES) throw overLimit(`where: more than ${MAX_WHERE_VALUES} values.`);
      if (typeof value === 'string') requireUnicode('where', value);
      return path === '_id' && typeof value === 'string' ? idOperand(type, field, value) : plainValue(value);
    };
    const operators =
      isPlainObject(test) && !isTagged(test) ? Object.entries(test) : [['$eq', test] as const];
    if (operators.length === 0) throw badInput(`where: "${field}" needs a value or an operator.`);
    return and(
      ...operators.map(([operator, value]) => {
        if (!OPERATORS.includes(operator))
          throw badInput(`where: ${unknownName('operator', operator, OPERATORS)}`);
        if (operator === '$not') return not(comparison(field, value, deeper(depth)));
        if (operator === '$exists' && typeof value !== 'boolean')
          throw badInput('where: $exists takes true or false.');
        const takesList = operator === '$in' || operator === '$nin';
        const operands = takesList ? listFor(operator, value, 0).map(operand) : operand(value);
        return withStableNulls({ [path]: { [operator]: operands } });
      }),
    );
  }

  function listFor(operator: string, value: unknown, least: number): readonly unknown[] {
    if (!isList(value) || value.length < least) {
      throw badInput(`where: ${operator} takes a list${least ? ' that is not empty' : ''}.`);
    }
    if (value.length > MAX_WHERE_VALUES) throw overLimit(`where: more than ${MAX_WHERE_VALUES} values.`);
    return value;
  }

  return where === undefined || where === null ? true : clause(where, 0);
}

function deeper(depth: number): number {
  if (depth >= MAX_WHERE_DEPTH) throw overLimit(`where: nested more than ${MAX_WHERE_DEPTH} deep.`);
  return depth + 1;
}

/** `id` takes a whole reference, as lists show it; `_id` takes the bare id. */
function idOperand(type: EntityType, field: string, value: string): unknown {
  const isRef = field === 'id' && value.startsWith(`${type.name}:`);
  return storedId(type, isRef ? value : `${type.name}:${value}`) ?? value;
}

/** BSON would send half of a surrogate pair as U+FFFD, which is other text. */
function requireUnicode(argument: string, text: string): void {
  if (!text.isWellFormed()) throw badInput(`${argument}: ${quote(text)} is not valid Unicode.`);
}

function plainValue(value: unknown): unknown {
  if (value === null || ['string', 'number', 'boolean'].includes(typeof value)) return value;
  if ((value instanceof Date && !Number.isNaN(value.getTime())) || isObjectId(value)) return value;
  if (isTagged(value)) return untagged(value, 'where');
  throw badInput(`where: expected text, a number, a boolean, null, {$date} or {$oid}, not ${quote(value)}.`);
}

/** Documents whose id or exposed text contains `text`, in any letter case. A field counts only where `counts` holds. */
export function compileSearch(
  type: EntityType,
  text: string,
  counts: (field: string) => Condition = () => true,
): Condition {
  if (text.includes('\0') || text.length > 200)
    throw badInput('search: expected at most 200 characters of text.');
  requireUnicode('search', text);
  const contains = { $regex: escapeRegExp(text), $options: 'i' };
  const id = type.idKind === 'string' ? contains : { $eq: idOperand(type, 'id', text) };
  return or({ _id: id }, ...type.fields.map((field) => and({ [field]: contains }, counts(field))));
}
