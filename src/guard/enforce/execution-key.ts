import type { GraphQLResolveInfo } from 'graphql';
import { getOrAdd } from '../../core/group.js';

/** On a subscription's event: the keys of the executions that have it as their root value. */
export const EXECUTION_KEYS = Symbol.for('treegate.executionKeys');

/**
 * An object that the fields of one execution share with no other. `variableValues` is new for each request, but
 * graphql 17 and Yoga keep it for all the events of a subscription.
 */
export function executionKey({ variableValues, rootValue }: GraphQLResolveInfo): object {
  const keys = (rootValue as { [EXECUTION_KEYS]?: unknown } | null | undefined)?.[EXECUTION_KEYS];
  // The event alone will not do, since a delegated request is given the same root value.
  return keys instanceof WeakMap
    ? getOrAdd(keys as WeakMap<object, object>, variableValues, () => ({}))
    : variableValues;
}
