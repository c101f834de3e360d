// What an application's update does with a document.
import { badInput, quote } from '../errors.js';
import { unknownName } from '../suggest.js';
import { isList, isPlainObject } from '../values/bson.js';
import { pathsInExpression, WHOLE } from './expression.js';
import { pathsInFilter, pathsInTest } from './filter.js';

export interface UpdatePaths {
  /** All that it can change. */
  readonly written: readonly string[];
  /** Of those, all but the arrays that it only appends to or pulls from. */
  readonly overwritten: readonly string[];
  /** The arrays that it pulls from. MongoDB lets no other part of the update touch one. */
  readonly pulled: readonly string[];
  /** Those whose values bear on its result or its error. */
  readonly read: readonly string[];
  /** It has `$`, which stands for the element that the filter matched. */
  readonly isPositional: boolean;
  /** On the same document it gives the same result each time. */
  readonly isRepeatable: boolean;
}

const BLIND = ['$set', '$unset', '$currentDate'];
const OPERATORS = [
  ...BLIND,
  ...'$setOnInsert $inc $mul $min $max $rename $bit $push $addToSet $pop $pull $pullAll'.split(' '),
];
const STAGES = ['$set', '$addFields', '$unset', '$project', '$replaceRoot', '$replaceWith'];

export const REPLACEMENT: UpdatePaths = {
  written: [WHOLE],
  overwritten: [],
  pulled: [],
  read: [],
  isPositional: false,
  isRepeatable: false,
};

/** It refuses a malformed update, and an operator that it does not know. */
export function pathsInUpdate(update: unknown, arrayFilters: unknown = []): UpdatePaths {
  if (isList(update) && update.length > 0) return pathsInPipeline(update);
  if (!isPlainObject(update) || Object.keys(update).length === 0)
    throw badInput(`Expected an update, such as { $set: { title: 'Plans' } }, not ${quote(update)}.`);
  if (!isList(arrayFilters)) throw badInput(`arrayFilters: expected a list, not ${quote(arrayFilters)}.`);
  const tested = arrayFilters.flatMap(pathsInFilter);
  const [written, overwritten, pulled, read]: [string[], string[], string[], string[]] = [[], [], [], []];
  for (const [operator, fields] of Object.entries(update)) {
    if (!OPERATORS.includes(operator)) throw badInput(unknownName('update operator', operator, OPERATORS));
    if (!isPlainObject(fields)) throw badInput(`${operator} takes an object, not ${quote(fields)}.`);
    // A new document is judged whole.
    if (operator === '$setOnInsert') continue;
    for (const [path, operand] of Object.entries(fields)) {
      const paths = operator === '$rename' ? [path, String(operand)] : [path];
      const appends =
        operator === '$push' && !(isPlainObject(operand) && Object.keys(operand).some(reorders));
      written.push(...paths);
      if (operator === '$pull') {
        pulled.push(path);
        read.push(...pathsInTest(path, { $elemMatch: operand }));
      } else if (!appends) {
        overwritten.push(...paths);
        if (!BLIND.includes(operator)) read.push(path);
      }
      read.push(...testedOnTheWay(path, tested));
    }
  }
  const isPositional = written.some((path) => path.split('.').includes('$'));
  return { written, overwritten, pulled, read, isPositional, isRepeatable: !('$currentDate' in update) };
}

const reorders = (modifier: string): boolean => ['$sort', '$slice', '$position'].includes(modifier);

/** For `members.$[m].role`, what the array filters test of `m`, as paths from the document. */
function testedOnTheWay(path: string, tested: readonly string[]): string[] {
  const steps = path.split('.');
  return steps.flatMap((step, index) => {
    const name = /^\$\[(.+)\]$/.exec(step)?.[1];
    return tested
      .filter((each) => name !== undefined && each.split('.')[0] === name)
      .map((each) => steps.slice(0, index).join('.') + each.slice(name!.length));
  });
}

function pathsInPipeline(stages: readonly unknown[]): UpdatePaths {
  const parts = stages.map((stage) => {
    const [name, specification] = onlyEntryOf(stage);
    if (!STAGES.includes(name)) throw badInput(unknownName('update stage', name, STAGES));
    if (name === '$unset')
      return { named: [specification].flat().map(String), read: [], replacesOuter: false };
    const isPartial = (name === '$set' || name === '$addFields') && isPlainObject(specification);
    const named = isPartial ? Object.keys(specification) : [WHOLE];
    return { named, read: pathsInExpression(specification), replacesOuter: true };
  });
  const overwritten = parts.flatMap((part) => part.named);
  // Here, setting `a.b` replaces an `a` that is no object. Such a one holds no other field.
  const written = parts.flatMap(({ named, replacesOuter }) =>
    replacesOuter ? named.map((path) => path.split('.')[0]!) : named,
  );
  const read = parts.flatMap((part) => part.read);
  return { written, overwritten, pulled: [], read, isPositional: false, isRepeatable: false };
}

/** A stage of a pipeline, or an operation of `bulkWrite`. */
export function onlyEntryOf(value: unknown): [name: string, specification: unknown] {
  const entries = Object.entries(isPlainObject(value) ? value : {});
  if (entries.length !== 1) throw badInput(`Expected an object with exactly one key, not ${quote(value)}.`);
  return entries[0]!;
}
