import { useSyncExternalStore } from 'react';

export type PageName = 'browse' | 'explain' | 'view-as' | 'changes' | 'review' | 'graphiql';
export type Params = Partial<
  Record<
    | 'id'
    | 'tab'
    | 'subject'
    | 'permission'
    | 'resource'
    | 'type'
    | 'without'
    | 'since'
    | 'until'
    | 'by'
    | 'kind',
    string
  >
>;

// All of a view's state is in the fragment, so any view can be linked to, and no id reaches a proxy's log.
export function linkTo(page: PageName, params: Params = {}): string {
  const query = new URLSearchParams(Object.entries(params).filter(([, value]) => value)).toString();
  return `#/${page}${query && `?${query.replaceAll('%3A', ':')}`}`;
}

export function goTo(page: PageName, params: Params): void {
  location.hash = linkTo(page, params);
}

function subscribe(listener: () => void): () => void {
  addEventListener('hashchange', listener);
  return () => removeEventListener('hashchange', listener);
}

export function useRoute(): { page: string; params: Params } {
  const hash = useSyncExternalStore(subscribe, () => location.hash);
  const [, page, query] = /^#?\/?([^?]*)\??(.*)$/s.exec(hash)!;
  return { page: page || 'browse', params: Object.fromEntries(new URLSearchParams(query)) };
}
