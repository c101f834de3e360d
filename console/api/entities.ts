import { useQuery, type UseQueryResult } from '@tanstack/react-query';
import DataLoader from 'dataloader';
import { isName, NAME_FIELDS } from '../../src/core/name-fields.js';
import { type Session, useSession } from '../state/session.js';
import { askFor, askForEach } from './client.js';
import { ALL_ENTITIES, FIND_ALL } from './operations.js';
import type { Entity, Hierarchy, Page, PlacedEntity } from './types.js';

/** Well under the gateway's 200 aliases and 1,000 selections. */
const ENTITIES_PER_REQUEST = 100;
const MAX_SEARCH_LENGTH = 200;

const loader = new DataLoader<string, PlacedEntity | null>(
  (ids) => askForEach(ids, (id) => `entity(id: ${id}) { id type data parents subjectParents tenant role }`),
  { cache: false, maxBatchSize: ENTITIES_PER_REQUEST },
);

/** Null when it is missing or hidden. Entities that appear together are read in one request. */
export function useEntity(ref: string | undefined): UseQueryResult<PlacedEntity | null> {
  const session = useSession();
  return useQuery({
    queryKey: ['entity', ref],
    queryFn: () => (session.typeOf(ref!) ? loader.load(ref!) : null),
    enabled: ref !== undefined,
    staleTime: 5_000,
    gcTime: 30_000,
  });
}

/** Its first parent, or its tenant if it lies at the top of one. */
export const containerOf = (entity?: PlacedEntity | null): string | undefined =>
  entity?.parents[0] ?? entity?.tenant ?? undefined;

export const idOf = (ref: string): string => ref.slice(ref.indexOf(':') + 1);

export function nameOf(ref: string, entity?: Entity | null): string {
  const names = NAME_FIELDS.map((field) => entity?.data[field]);
  return names.find(isName) ?? idOf(ref);
}

export interface Listing {
  types: string[];
  /** A user is listed what they hold this on. The operator and services are listed everything. */
  permission: string;
  first: number;
  search?: string;
  parent?: string;
  hierarchy?: Hierarchy;
  after?: string | null;
}

export type TypedPage = Page<Entity> & { type: string };

/** One page for each type, so that a crowded type does not bury the others. */
export function useListing(listing: Listing, enabled = true): UseQueryResult<TypedPage[]> {
  const session = useSession();
  return useQuery({
    queryKey: ['listing', listing],
    queryFn: ({ signal }) => list(session, listing, signal),
    enabled,
  });
}

function list(session: Session, listing: Listing, signal: AbortSignal): Promise<TypedPage[]> {
  const { types, search = '', ...rest } = listing;
  // "user:an" looks for "an" among users.
  const named = types.find((type) => search.startsWith(`${type}:`));
  const variables = { ...rest, search: (named ? idOf(search) : search).slice(0, MAX_SEARCH_LENGTH) };
  const query = session.user ? FIND_ALL : ALL_ENTITIES;
  return Promise.all(
    (named ? [named] : types)
      .filter((type) => session.isStored(type))
      .map(async (type) => ({
        type,
        ...(await askFor<Page<Entity>>(query, { ...variables, type }, signal)),
      })),
  );
}
