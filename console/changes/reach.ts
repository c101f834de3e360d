import type { AccessGroup } from '../api/schema.js';
import { ANYONE, SIGNED_IN } from '../state/built-ins.js';

/** The widest built-in name among the groups' subjects. */
export const publicIn = (groups: AccessGroup[]): string | undefined =>
  [ANYONE, SIGNED_IN].find((name) => groups.some(({ subjects }) => subjects.includes(name)));

/** Begins a sentence. The public is named, since a count would take it for one subject. */
export function whoIsIn(groups: AccessGroup[], complete: boolean): string | undefined {
  const name = publicIn(groups);
  if (name) return name === ANYONE ? 'Anyone, signed in or not,' : 'Everyone who is signed in';
  const { size } = new Set(groups.flatMap(({ subjects }) => subjects));
  if (size === 0) return undefined;
  return `${complete ? '' : 'At least '}${size.toLocaleString()} subject${size === 1 ? '' : 's'}`;
}
