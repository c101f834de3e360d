import { idOf, nameOf, useListing } from '../api/entities.js';
import type { Entity } from '../api/types.js';
import { useSession } from '../state/session.js';
import { useSettled } from './fields.js';

const SUGGESTIONS_PER_TYPE = 6;

interface Suggestions {
  items: Entity[];
  /** The one that the text names beyond doubt. */
  exact?: Entity;
  note?: string;
}

export function useSuggestions(
  types: string[],
  builtIns: string[],
  text: string,
  enabled: boolean,
): Suggestions {
  const session = useSession();
  const search = useSettled(text);
  const { data, error } = useListing(
    { types, search, permission: session.usualAction, first: SUGGESTIONS_PER_TYPE },
    enabled,
  );
  const pages = search === text ? data : undefined;
  const wanted = text.toLowerCase();
  const isNamesake = (entity: Entity): boolean =>
    [nameOf(entity.id, entity), idOf(entity.id)].some((name) => name.toLowerCase() === wanted);
  const rank = (entity: Entity): number =>
    isNamesake(entity) ? 2 : Number(nameOf(entity.id, entity).toLowerCase().startsWith(wanted));
  const found = pages?.flatMap(({ nodes }) => nodes).sort((a, b) => rank(b) - rank(a)) ?? [];
  // A whole reference is always offered: one may share with a subject that one cannot list.
  const type = session.typeOf(text)?.name;
  const typed =
    type && types.includes(type) ? [found.find(({ id }) => id === text) ?? { id: text, type, data: {} }] : [];
  const named = (matches: (name: string) => boolean): Entity[] =>
    builtIns.filter((name) => matches(name.toLowerCase())).map((id) => ({ id, type: '', data: {} }));
  // Half of a built-in name comes last, and waits for the search: "an" and Enter must not choose anyone for Ann.
  const items = [
    ...named((name) => name === wanted),
    ...typed,
    ...found.filter(({ id }) => id !== text),
    ...named((name) => !!pages && name !== wanted && name.startsWith(wanted)),
  ];
  const hasMore = pages?.some(({ pageInfo }) => pageInfo.hasNextPage);
  const [namesake, another] = found.filter(isNamesake);
  const exact =
    named((name) => name === wanted)[0] ?? typed[0] ?? (hasMore || another ? undefined : namesake);
  if (error || !pages) return { items, exact, note: error?.message ?? 'Searching…' };
  if (items.length === 0)
    return { items, note: `No match. You can also type a reference, like ${types.at(-1)}:id.` };
  return { items, exact, note: hasMore ? 'There are more. Type to narrow.' : undefined };
}
