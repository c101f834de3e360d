import { QueryClient, useInfiniteQuery, useQuery, type UseQueryResult } from '@tanstack/react-query';
import { askFor, type Variables } from './client.js';
import type { Page } from './types.js';

export const PAGE_SIZE = 25;

export const createQueryClient = (): QueryClient =>
  new QueryClient({
    defaultOptions: {
      // A gateway on this machine answers while the browser is "offline". And an answer about access is
      // dropped when it leaves the screen, so that coming back never shows an old one.
      queries: { networkMode: 'always', retry: false, gcTime: 0 },
      mutations: { networkMode: 'always' },
    },
  });

export const useResult = <Result>(
  query: string,
  variables: Variables,
  enabled = true,
): UseQueryResult<Result> =>
  useQuery({
    queryKey: [query, variables],
    queryFn: ({ signal }) => askFor<Result>(query, variables, signal),
    enabled,
  });

export interface Pages<Node> {
  /** Absent until the first page has come. */
  nodes: Node[] | undefined;
  /** Set for who-can. */
  isPublic?: boolean | null;
  error: Error | null;
  isFetching: boolean;
  refetch: () => unknown;
  /** Absent after the last page. */
  more: (() => unknown) | undefined;
}

/** `complete` may add to the nodes of each page. */
export function usePages<Node, Shown = Node>(
  query: string,
  variables: Variables,
  complete?: (nodes: Node[]) => Promise<Shown[]>,
): Pages<Shown> {
  const { data, error, isFetching, refetch, hasNextPage, fetchNextPage } = useInfiniteQuery({
    queryKey: ['pages', query, variables],
    queryFn: async ({ pageParam: after, signal }) => {
      const page = await askFor<Page<Node>>(query, { first: PAGE_SIZE, ...variables, after }, signal);
      return (complete ? { ...page, nodes: await complete(page.nodes) } : page) as Page<Shown>;
    },
    initialPageParam: null as string | null,
    getNextPageParam: ({ pageInfo }) => (pageInfo.hasNextPage ? pageInfo.endCursor : undefined),
  });
  const nodes = data?.pages.flatMap((page) => page.nodes);
  const isPublic = data?.pages[0]?.isPublic;
  return { nodes, isPublic, error, isFetching, refetch, more: hasNextPage ? fetchNextPage : undefined };
}

/** A preview stays as it was read, so that what is confirmed is what was seen. A refused write reads it again. */
export const usePreview = <Result>(query: string, variables: Variables | undefined): UseQueryResult<Result> =>
  useQuery({
    queryKey: [query, variables],
    queryFn: ({ signal }) => askFor<Result>(query, variables!, signal),
    enabled: variables !== undefined,
    refetchOnWindowFocus: false,
    refetchOnReconnect: false,
  });
