'use client';
import {
  createContext,
  createElement,
  type ReactElement,
  type ReactNode,
  useContext,
  useMemo,
  useSyncExternalStore,
} from 'react';
import type { CanOptions, Client, TreegateClientError } from '../client/index.js';

export interface CanState {
  /** True only while a live stream says so. */
  readonly allowed: boolean;
  readonly loading: boolean;
  /** Why the answer is not known. */
  readonly error?: TreegateClientError;
}

export interface TreegateProviderProps<Permission extends string, Resource extends string> {
  /** With none, every check is loading. */
  client: Client<Permission, Resource> | null;
  children?: ReactNode;
}

const LOADING: CanState = { allowed: false, loading: true };

const ClientContext = createContext<Client | null | undefined>(undefined);

/** The hooks beneath it share the client's stream. */
export function TreegateProvider<Permission extends string, Resource extends string>({
  client,
  children,
}: TreegateProviderProps<Permission, Resource>): ReactElement {
  return createElement(ClientContext.Provider, { value: (client ?? null) as Client | null }, children);
}

/** One for each client and check, so that a render never reads the answer to an earlier question. */
function storeFor(
  client: Client | null,
  permission: string,
  resource: string | null | undefined,
  options?: CanOptions,
): { subscribe: (onChange: () => void) => () => void; read: () => CanState } {
  let state = LOADING;
  return {
    read: () => state,
    subscribe(onChange) {
      if (!client || resource === null || resource === undefined) return () => undefined;
      const show = ([allowed]: boolean[], error?: TreegateClientError): void => {
        state = { allowed: allowed === true, loading: false, error };
        onChange();
      };
      let stop: (() => void) | undefined;
      try {
        stop = client.watch([{ permission, resource }], show, options);
      } catch (error) {
        show([], error as TreegateClientError);
      }
      return () => {
        stop?.();
        // React keeps a hidden component, and shows it again as it last rendered.
        state = LOADING;
        onChange();
      };
    },
  };
}

/** `useCan`, with why the answer is no. */
export function useCanState(
  permission: string,
  resource: string | null | undefined,
  options?: CanOptions,
): CanState {
  const client = useContext(ClientContext);
  if (client === undefined) throw new Error('useCan needs a <TreegateProvider client={client}> above it.');
  // By value, since options are mostly written in place.
  const terms = JSON.stringify(options);
  const store = useMemo(
    () => storeFor(client, permission, resource, options),
    [client, permission, resource, terms],
  );
  return useSyncExternalStore(store.subscribe, store.read, () => LOADING);
}

/**
 * Whether the user holds the permission now. It is false while loading, while cut off, on the server, and
 * without a resource.
 *
 * @example
 * const mayEdit = useCan('edit', `item:${id}`);
 */
export const useCan = (
  permission: string,
  resource: string | null | undefined,
  options?: CanOptions,
): boolean => useCanState(permission, resource, options).allowed;
