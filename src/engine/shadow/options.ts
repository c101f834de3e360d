import { badInput, quote } from '../../core/errors.js';
import type { ModelDefinition, TypeName } from '../../core/model/definition.js';
import { type Model, typeNamed, typesIn } from '../../core/model/model.js';
import { atKey } from '../../core/validate.js';
import { isList } from '../../core/values/bson.js';
import { requireKeys } from '../caller-terms.js';
import type { ShadowLine, ShadowQuestion } from './report.js';

export interface ShadowOptions<M extends ModelDefinition = ModelDefinition> {
  /** The types whose rules are reported and not enforced. Only `all` also covers the rules that name no type. */
  types: 'all' | readonly TypeName<M>[];
  /** A file to append to, or a function that takes each line. */
  log: string | ((line: ShadowLine) => unknown);
  /** The application's own answer. Return nothing where it has none. */
  applicationAllows?: (question: ShadowQuestion) => boolean | undefined | PromiseLike<boolean | undefined>;
  /** How long a write may wait to be judged by the state before it. 500 by default. */
  waitMs?: number;
}

const KEYS = ['types', 'log', 'applicationAllows', 'waitMs'];
export const DEFAULT_WAIT_MS = 500;
export const LONGEST_JUDGING_MS = 10_000;

export type ShadowSettings = ShadowOptions & { readonly waitMs: number };

/** Nothing when it is off. Only a whole and well-formed object turns it on, so no flag or variable does by accident. */
export function shadowSettings(model: Model, given: unknown): ShadowSettings | undefined {
  if (given === undefined || given === null || given === false) return undefined;
  requireKeys(given, KEYS, 'shadow');
  const { types, log, applicationAllows, waitMs = DEFAULT_WAIT_MS } = given as ShadowOptions;
  if (types !== 'all') requireTypes(model, types);
  if (typeof log !== 'function' && (typeof log !== 'string' || log === ''))
    throw badInput(`shadow.log: expected a file's name or a function, not ${quote(log)}.`);
  if (applicationAllows !== undefined && typeof applicationAllows !== 'function')
    throw badInput(`shadow.applicationAllows: expected a function, not ${quote(applicationAllows)}.`);
  if (!Number.isInteger(waitMs) || waitMs < 1 || waitMs > LONGEST_JUDGING_MS)
    throw badInput(`shadow.waitMs: expected 1 to ${LONGEST_JUDGING_MS}, not ${quote(waitMs)}.`);
  return { types: types === 'all' ? types : [...types], log, applicationAllows, waitMs };
}

function requireTypes(model: Model, names: readonly string[]): void {
  if (!isList(names) || names.length === 0)
    throw badInput(`shadow.types: expected "all" or a list of one or more types, not ${quote(names)}.`);
  for (const name of names) {
    const { collection } = atKey(['shadow', 'types'], () => typeNamed(model, name));
    const other = typesIn(model, collection).find((type) => !names.includes(type.name));
    if (other)
      throw badInput(
        `shadow.types: ${name} and ${other.name} share the collection ${quote(collection)}. Choose both or neither.`,
      );
  }
}
