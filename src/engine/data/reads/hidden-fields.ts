import { type ReadRule, readRulesIn } from '../../../core/model/field-rules.js';
import { type Document, isPlainObject } from '../../../core/values/bson.js';
import { omit } from '../../../core/values/paths.js';
import type { Facts } from '../../reads/load/facts.js';
import { ReadableFields } from '../../reads/readable-fields.js';
import type { Handle } from '../handle.js';

export const hasReadRules = ({ model, name }: Handle): boolean => readRulesIn(model, name).length > 0;

/** For each id, the paths that the caller may not read. That is all which have a rule, if it is no entity's. */
export async function hiddenPathsOf(
  handle: Handle,
  facts: Facts,
  ids: readonly unknown[],
): Promise<string[][]> {
  const { model, name, subject, types } = handle;
  const rules = readRulesIn(model, name);
  const pathsOf = (hiding: readonly ReadRule[]): string[] => hiding.map(({ path }) => path);
  // Then no entity has to be loaded.
  const isSameForAll = rules.every(({ permission }) => types.length === 1 && permission === 'never');
  if (isSameForAll) return ids.map(() => pathsOf(rules));
  const fields = new ReadableFields(facts, subject);
  return facts.resolve(() => ids.map((id) => pathsOf(fields.unmet(rules, id))));
}

const isOff = (value: unknown): boolean =>
  value === false || (!isPlainObject(value) && typeof value !== 'string' && Number(value) === 0);

/** A document is judged by its `_id`, so that is read even where the caller leaves it out. */
export function withId(options: Document): Document {
  const { _id, ...projection } = (options.projection ?? {}) as Document;
  return _id !== undefined && isOff(_id) ? { ...options, projection } : options;
}

const leftOut = new WeakMap<Document, readonly string[]>();

/** The paths that `shown` has left out of this result, whether or not the document holds them. */
export const pathsLeftOutOf = (result: Document): readonly string[] => leftOut.get(result) ?? [];

/** `options` are the caller's own, before `withId`. */
export function shown(document: Document, hidden: readonly string[], options: Document): Document {
  const paths = withId(options) === options ? hidden : [...hidden, '_id'];
  if (paths.length === 0) return document;
  const result = omit(document, paths);
  leftOut.set(result, hidden);
  return result;
}
