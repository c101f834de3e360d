// Scratch storage has no MongoDB to apply an update, so a scenario takes only the part whose meaning is beyond doubt.
import { badInput, quote } from '../../core/errors.js';
import { JOINS } from '../../core/filter/parts.js';
import { atKey, invalidAt } from '../../core/validate.js';
import { type Document, isList, isPlainObject } from '../../core/values/bson.js';
import { keyOf } from '../../core/values/compare.js';
import { isExpression, isRegex } from '../../core/values/match/comparisons.js';
import { matcherFor } from '../../core/values/match/matcher.js';
import { isWithin, overlaps } from '../../core/values/paths.js';

/** Gives a path's new value. `undefined` stands for none. */
type Edit = (held: unknown) => unknown;

function listIn(held: unknown): readonly unknown[] {
  if (held === undefined || isList(held)) return held ?? [];
  throw badInput(`It holds ${quote(held)}, and not a list.`);
}

function oneElement(operand: unknown): unknown {
  if (!isExpression(operand)) return operand;
  throw badInput('A scenario adds one value at a time. To add several, $set the whole list.');
}

function pulledBy(operand: unknown): (element: unknown) => boolean {
  if (isRegex(operand) || (isExpression(operand) && !JOINS.includes(Object.keys(operand)[0]!))) {
    const matches = matcherFor({ element: operand });
    return (element) => matches({ element });
  }
  if (!isPlainObject(operand)) return (element) => keyOf(element) === keyOf(operand);
  const matches = matcherFor(operand);
  return (element) => isPlainObject(element) && matches(element);
}

const OPERATORS: Record<string, (operand: unknown) => Edit> = {
  $set: (operand) => () => operand,
  $unset: () => () => undefined,
  $push(operand) {
    const added = oneElement(operand);
    return (held) => [...listIn(held), added];
  },
  $addToSet(operand) {
    const added = oneElement(operand);
    return (held) => (listIn(held).map(keyOf).includes(keyOf(added)) ? held : [...listIn(held), added]);
  },
  $pull(operand) {
    const isPulled = pulledBy(operand);
    return (held) => (held === undefined ? held : listIn(held).filter((element) => !isPulled(element)));
  },
};

function edited(value: unknown, [key, ...rest]: readonly string[], edit: Edit): unknown {
  if (key === undefined) return edit(value);
  if (isList(value) && /^(0|[1-9]\d*)$/.test(key) && Number(key) < value.length)
    return value.map((element, index) =>
      index === Number(key) ? (edited(element, rest, edit) ?? null) : element,
    );
  if (value !== undefined && !isPlainObject(value))
    throw badInput(`${quote(value)} has no place for ${quote(key)}.`);
  const fields = value ?? {};
  const inner = edited(Object.hasOwn(fields, key) ? fields[key] : undefined, rest, edit);
  if (inner !== undefined) return { ...fields, [key]: inner };
  return value && Object.fromEntries(Object.entries(value).filter(([each]) => each !== key));
}

/** Checks an update, and gives the function that applies it to a copy of a document. */
export function updaterFor(update: unknown): (document: Document) => Document {
  if (!isPlainObject(update) || Object.keys(update).length === 0)
    throw badInput(`Expected an update, such as { $set: { title: Plans } }, not ${quote(update)}.`);
  const edits = Object.entries(update).flatMap(([operator, fields]) => {
    if (!Object.hasOwn(OPERATORS, operator))
      throw invalidAt(
        [operator],
        `A scenario takes ${Object.keys(OPERATORS).join(', ')}. For any other change, $set the value that it leaves.`,
      );
    if (!isPlainObject(fields) || Object.keys(fields).length === 0)
      throw invalidAt([operator], `Expected fields with their values, not ${quote(fields)}.`);
    return Object.entries(fields).map(([path, operand]) => {
      const at = [operator, path];
      return { path, at, edit: atKey(at, () => OPERATORS[operator]!(operand)) };
    });
  });
  edits.forEach(({ path, at }, index) => {
    if (!path.split('.').every((key) => /^[^$\0][^\0]*$/.test(key)))
      throw invalidAt(at, 'Expected a dotted path. Name an element by its position, as in members.0.role.');
    if (isWithin(path, '_id')) throw invalidAt(at, 'An "_id" cannot change.');
    const earlier = edits.slice(0, index).find((other) => overlaps(path, other.path));
    if (earlier) throw invalidAt(at, `This update already changes ${quote(earlier.path)}.`);
  });
  return (document) =>
    edits.reduce(
      (changed, { path, at, edit }) => atKey(at, () => edited(changed, path.split('.'), edit) as Document),
      document,
    );
}
