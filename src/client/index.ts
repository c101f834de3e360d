import { batching } from './batches.js';
import { type CanOptions, type Check, type ClientOptions, TreegateClientError } from './send.js';
import { CAN_KEYS, requireKeys, termsOf } from './terms.js';
import { type WatchListener, watching } from './watch.js';

export { TreegateClientError };
export type { CanOptions, Check, ClientOptions, WatchListener };

const CLIENT_KEYS = [
  'url',
  'watchUrl',
  'token',
  'consistency',
  'timeoutMs',
  'silenceMs',
  'fetch',
  ...CAN_KEYS,
];

export interface Client<Permission extends string = string, Resource extends string = string> {
  /** Whether the caller holds the permission. It rejects when the gateway gives no answer. */
  can: (permission: Permission, resource: Resource, options?: CanOptions) => Promise<boolean>;
  /**
   * Calls the listener with the answers, and again whenever one changes. What is not known is `false`, and comes
   * with an error. It reconnects by itself, until the function that it returns is called.
   */
  watch: (
    checks: readonly Check<Permission, Resource>[],
    listener: WatchListener,
    options?: CanOptions,
  ) => () => void;
}

const isCheck = (check: Partial<Check> | undefined): boolean =>
  typeof check?.permission === 'string' && typeof check.resource === 'string';

/**
 * One tick's `can` calls that have the same options share a request, and watches that do share a stream.
 *
 * @example
 * const { can } = createClient({ url: '/graphql', token: () => session.token });
 * const [mayEdit, mayDelete] = await Promise.all([can('edit', 'item:plan'), can('delete', 'item:plan')]);
 */
export function createClient<Permission extends string = string, Resource extends string = string>(
  options: ClientOptions,
): Client<Permission, Resource> {
  requireKeys(options, CLIENT_KEYS, 'createClient');
  const ask = batching(options);
  const watch = watching(options);

  return {
    async can(permission, resource, own = {}) {
      if (!isCheck({ permission, resource })) {
        const message = 'can takes a permission and a reference, such as can("edit", "item:plan").';
        throw new TreegateClientError('BAD_USER_INPUT', message);
      }
      const asked = termsOf(options, own, 'can').map((terms) => ask({ permission, resource }, terms));
      return (await Promise.all(asked)).every(Boolean);
    },

    watch(checks, listener, own = {}) {
      if (!Array.isArray(checks) || !checks.every(isCheck) || typeof listener !== 'function') {
        const message = 'watch takes a list of { permission, resource }, and a function.';
        throw new TreegateClientError('BAD_USER_INPUT', message);
      }
      // A check with a `within` of its own must not pass for one with full rights.
      for (const check of checks) requireKeys(check, ['permission', 'resource'], 'A check');
      return watch(checks, termsOf(options, own, 'watch'), listener);
    },
  };
}
