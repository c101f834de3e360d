// What graphql 16 and 17 keep in different places.
import {
  getArgumentValues,
  type GraphQLArgument,
  type GraphQLField,
  type GraphQLInputField,
  type GraphQLResolveInfo,
  isRequiredArgument,
  Kind,
  versionInfo,
} from 'graphql';
import { badInput } from '../core/errors.js';
import { getOrAdd } from '../core/group.js';
import { isPlainObject } from '../core/values/bson.js';

type Input = GraphQLArgument | GraphQLInputField;

export const invalidDefault = ({ name, type }: Input): Error =>
  badInput(`The default of "${name}" is not a valid ${String(type)}.`);

/** What a resolver gets when the caller leaves this input out. Only the executor's own code reads every form of it. */
export function defaultOf(input: Input): unknown {
  if (isRequiredArgument(input)) return undefined;
  // A copy, because 17 remembers the value in the input, whose scalar may get its parser later.
  const field = { args: [{ ...input }] } as unknown as GraphQLField<unknown, unknown>;
  try {
    const values = getArgumentValues(field, {
      kind: Kind.FIELD,
      name: { kind: Kind.NAME, value: input.name },
    });
    return Object.hasOwn(values, input.name) ? values[input.name] : undefined;
  } catch {
    throw invalidDefault(input);
  }
}

export type Variables = Pick<GraphQLResolveInfo, 'variableValues' | 'fragments'>;

const fragmentVariables = new WeakMap<Variables['fragments'], ReadonlySet<string>>();

const declaredBy = (fragments: Variables['fragments']): ReadonlySet<string> =>
  new Set(
    Object.values(fragments)
      .flatMap(({ variableDefinitions }) => variableDefinitions ?? [])
      .map(({ variable }) => variable.name.value),
  );

const holds = (values: Variables['variableValues'], name: string): boolean =>
  Object.hasOwn(values, name) && values[name] !== undefined;

/** 17 does not tell a resolver the arguments of a fragment, so a variable that any fragment declares may be set. */
export function mayBeSet(name: string, { variableValues, fragments }: Variables): boolean {
  if (versionInfo.major < 17) return holds(variableValues, name);
  if (getOrAdd(fragmentVariables, fragments, () => declaredBy(fragments)).has(name)) return true;
  // An executor that was written for 16, such as graphql-jit, still gives the values themselves.
  const { coerced } = variableValues;
  return holds(variableValues, name) || (isPlainObject(coerced) && holds(coerced, name));
}

/** Variables by name, as `getArgumentValues` takes them. */
export const asVariableValues = (coerced: Variables['variableValues']): Variables['variableValues'] =>
  versionInfo.major < 17 ? coerced : { coerced, sources: {} };

/** Aborted once nobody waits for this resolver. graphql 16 has none. */
export const abortSignalOf = (
  info: GraphQLResolveInfo & { getAbortSignal?(): AbortSignal | undefined },
): AbortSignal | undefined => info.getAbortSignal?.();
