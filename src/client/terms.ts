import { type CanOptions, TreegateClientError } from './send.js';

export const CAN_KEYS = ['context', 'within', 'only'];

const badInput = (message: string): Error => new TreegateClientError('BAD_USER_INPUT', message);
const isObject = (value: unknown): value is object =>
  Object.prototype.toString.call(value) === '[object Object]';

/** A misspelt `within` must not pass for a caller with full rights. */
export function requireKeys(options: unknown, keys: readonly string[], taker: string): void {
  const takes = `${taker} takes the options { ${keys.join(', ')} }`;
  if (!isObject(options)) throw badInput(`${takes}.`);
  const stray = Object.keys(options).find((key) => !keys.includes(key));
  if (stray !== undefined) throw badInput(`${takes}, not "${stray}".`);
}

function valuesOf({ context }: CanOptions): [string, unknown][] {
  if (!isObject(context ?? {})) throw badInput('context: expected an object.');
  const values = Object.entries(context ?? {}).filter(([, value]) => value !== undefined && value !== null);
  // As JSON these would be null or nothing, and so pass for a value that was not given.
  const lost = values.find(
    ([, value]) => typeof value === 'bigint' || (JSON.stringify(value) ?? 'null') === 'null',
  );
  if (lost) throw badInput(`context.${lost[0]}: this value cannot be sent as JSON.`);
  return values;
}

/**
 * The arguments, as JSON, under each of which a check must pass. A request has one `within` and one `only`, so a
 * call that narrows its client further takes two.
 */
export function termsOf(client: CanOptions, call: CanOptions, taker: string): string[] {
  requireKeys(call, CAN_KEYS, taker);
  const values = [...valuesOf(client), ...valuesOf(call)];
  const context = values.length > 0 ? Object.fromEntries(values) : undefined;
  const terms = (first: CanOptions, second: CanOptions): string =>
    JSON.stringify({ context, within: first.within ?? second.within, only: first.only ?? second.only });
  return [...new Set([terms(call, client), terms(client, call)])];
}
