import { abortSignalOf } from '../../graphql-versions.js';
import { after, type Eventually, isPending, mapAll } from '../eventually.js';
import type { Call, RowCheck } from './check-rows.js';

/** How the objects that one field returns are checked. */
export interface ResultCheck {
  /** How many lists deep they are. */
  readonly depth: number;
  readonly checkRows: RowCheck;
  /** Callers match this list to their input by position, so a hidden row leaves an error in its place. */
  readonly keepsPositions: boolean;
  /** No rule is written on the rows' type, so a refusal may surprise the schema's author. */
  readonly isImplied: boolean;
}

/** Stands for a single object that may not be seen. */
export const HIDDEN = Symbol('hidden');

export const hiddenError = ({ checker, info }: Call, isImplied = false): Error =>
  checker.refusal(
    `${info.parentType.name}.${info.fieldName}`,
    `gave an object that is hidden from you${isImplied ? '. If it is meant to, mark the field @public' : ''}`,
  );

const isRow = (value: unknown): boolean => value !== null && value !== undefined && !(value instanceof Error);

/** A resolver's result without its hidden rows, or `HIDDEN`. The result itself is never changed. */
export function checkResult(
  result: unknown,
  { depth, checkRows, keepsPositions }: ResultCheck,
  call: Call,
): Eventually<unknown> {
  return after(settled(result, depth, call), (tree) => {
    const rows: unknown[] = [];
    collect(tree, depth, rows);
    if (rows.length === 0) return tree;
    return after(checkRows(rows, call), (verdicts) => {
      if (!verdicts.includes(false)) return tree;
      let next = 0;
      const prune = (value: unknown, levels: number): unknown => {
        if (!isRow(value)) return value;
        if (levels > 0)
          return (value as unknown[])
            .map((item) => prune(item, levels - 1))
            .filter((item) => item !== HIDDEN);
        return verdicts[next++] ? value : keepsPositions ? hiddenError(call) : HIDDEN;
      };
      return prune(tree, depth);
    });
  });
}

function collect(value: unknown, depth: number, rows: unknown[]): void {
  if (!isRow(value)) return;
  if (depth === 0) rows.push(value);
  else for (const item of value as unknown[]) collect(item, depth - 1, rows);
}

/** Plain arrays of plain values, from any mix of promises and iterables. A rejected item stays an error. */
export function settled(value: unknown, depth: number, call: Call): Eventually<unknown> {
  if (isPending(value)) return Promise.resolve(value).then((inner) => settled(inner, depth, call));
  if (depth === 0 || !isRow(value)) return value;
  return after(itemsOf(value, call), (items) =>
    mapAll(items, (item) => {
      const result = settled(item, depth - 1, call);
      return isPending(result) ? result.then(undefined, asError) : result;
    }),
  );
}

export const asError = (reason: unknown): Error =>
  reason instanceof Error ? reason : new Error('A resolver failed.', { cause: reason });

function itemsOf(list: unknown, { info }: Call): Eventually<unknown[]> {
  if (Array.isArray(list)) return list as unknown[];
  if (typeof list === 'object' && list !== null) {
    if (Symbol.iterator in list) return Array.from(list as Iterable<unknown>);
    if (Symbol.asyncIterator in list) return drained(list as AsyncIterable<unknown>, abortSignalOf(info));
  }
  throw new Error('The resolver of a list field did not return a list.');
}

/** The executor never sees this iterator, so it cannot close it when the request is aborted. */
async function drained(list: AsyncIterable<unknown>, signal?: AbortSignal): Promise<unknown[]> {
  const items: unknown[] = [];
  for await (const item of list) {
    signal?.throwIfAborted();
    items.push(item);
  }
  return items;
}
