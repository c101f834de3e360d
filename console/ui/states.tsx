import type { UseQueryResult } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import type { Pages } from '../api/hooks.js';
import { ErrorText } from './error-text.js';
import { Icon, type IconName } from './icon.js';

export const Loading = (): ReactNode => (
  <div className="loading" role="status" aria-label="Loading">
    <span />
    <span />
    <span />
  </div>
);

export function Empty(props: { icon: IconName; title: string; children?: ReactNode }): ReactNode {
  return (
    <div className="empty">
      <Icon name={props.icon} />
      <strong>{props.title}</strong>
      {props.children && <p>{props.children}</p>}
    </div>
  );
}

export function Problem({ error, retry }: { error: Error | string; retry?: () => unknown }): ReactNode {
  return (
    <div className="notice problem" role="alert">
      <Icon name="alert" />
      <p>
        <ErrorText error={error} />
      </p>
      {retry && (
        <button type="button" className="button small" onClick={() => retry()}>
          Try again
        </button>
      )}
    </div>
  );
}

interface LoadedProps<Data> {
  query: UseQueryResult<Data>;
  /** Keeps the last answer under an error, where a half-filled form hangs on it. */
  lasting?: boolean;
  children: (data: Data) => ReactNode;
}

/** An error takes the place of the old answer, which may no longer be true. */
export function Loaded<Data>({ query, lasting, children }: LoadedProps<Data>): ReactNode {
  const { data, error, refetch } = query;
  return (
    <>
      {error && <Problem error={error} retry={refetch} />}
      {data === undefined ? !error && <Loading /> : (lasting || !error) && children(data)}
    </>
  );
}

interface PagedProps<Node> {
  pages: Pages<Node>;
  empty: ReactNode;
  children: (nodes: Node[]) => ReactNode;
}

export function Paged<Node>({ pages, empty, children }: PagedProps<Node>): ReactNode {
  const { nodes, error, isFetching, refetch, more } = pages;
  if (error) return <Problem error={error} retry={refetch} />;
  if (!nodes) return <Loading />;
  if (nodes.length === 0 && !more) return empty;
  return (
    <>
      {nodes.length > 0 && children(nodes)}
      {more && (
        <button
          type="button"
          className="more"
          aria-disabled={isFetching}
          onClick={() => isFetching || more()}
        >
          {isFetching ? 'Loading…' : 'Show more'}
        </button>
      )}
    </>
  );
}
