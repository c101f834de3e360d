import { ALL_PERMISSIONS } from '../../core/model/permissions.js';
import type { Change } from '../../engine/changes/change.js';
import type { Grant } from '../../engine/ledger.js';
import { describeRow } from '../../engine/people/wording.js';
import type { RelationEntry } from '../../engine/reads/relation-entries.js';
import { timeText, type TimeZoneFlag } from '../time-flags.js';

/** An id alone would be taken for the entity that has it today. */
function nameIn({ deleted, kind, entity }: Change, ref: string): string {
  const gone = deleted?.find(({ id }) => id === ref);
  const isSaid = kind === 'deleted' && ref === entity;
  const notes = [gone?.name && JSON.stringify(gone.name), gone && !isSaid && 'deleted'].filter(Boolean);
  return notes.length > 0 ? `${ref} (${notes.join(', ')})` : ref;
}

function entryText(change: Change, terms: Grant | RelationEntry, zone: TimeZoneFlag): string {
  const { action, grant, from, to } = change;
  const { permission, effect, expiresAt } = terms;
  const [who, where] = [nameIn(change, terms.subject), nameIn(change, terms.resource)];
  const until = expiresAt ? ` until ${timeText(expiresAt, zone)}` : '';
  const end = (at?: Date | null): string => (at ? timeText(at, zone) : 'no end');
  const entry =
    permission === ALL_PERMISSIONS
      ? `the shut-out of ${who} from ${where}`
      : `the ${effect} of ${permission} for ${who} on ${where}`;
  switch (action) {
    case 'allowed':
    case 'denied':
    case 'forbade':
      return `${action} ${who} ${permission} on ${where}${until}`;
    case 'shutOut':
      return `shut out ${who} from ${where}${until}`;
    case 'letBackIn':
      return `let ${who} back in to ${where}`;
    case 'handedOver':
      return `handed over ${permission} on ${where} from ${nameIn(change, from[0]!)} to ${nameIn(change, to[0]!)}`;
    case 'extended':
    case 'shortened':
      return `${action} ${entry} from ${end(grant!.formerExpiresAt)} to ${end(expiresAt)}`;
    default:
      return `${action} ${entry}${until}`;
  }
}

function eventText(change: Change): string {
  const { action, from, to, role } = change;
  const entity = nameIn(change, change.entity!);
  const places = (refs: string[], but: string[] = []): string =>
    refs
      .filter((ref) => !but.includes(ref))
      .map((ref) => nameIn(change, ref))
      .join(' + ') || 'the top';
  switch (action) {
    case 'created':
      return `created ${entity} at ${places(to)}${role ? ` with the role ${role}` : ''}`;
    case 'deleted':
      return `deleted ${entity} from ${places(from)}`;
    case 'added':
      return `added ${entity} to ${places(to, from)}`;
    case 'removed':
      return `removed ${entity} from ${places(from, to)}`;
    case 'handedOver':
      return `handed over ${entity} from ${places(from)} to ${places(to)}`;
    case 'roleChanged':
      return from[0] === to[0]
        ? `left ${entity} with ${to[0] ? `the role ${to[0]}` : 'no role'}`
        : `changed the role of ${entity} from ${from[0] ?? 'no role'} to ${to[0] ?? 'no role'}`;
    default:
      return `moved ${entity} from ${places(from)} to ${places(to)}`;
  }
}

export function changeLine(change: Change, zone: TimeZoneFlag): string {
  const { at, by, actor, reason, grant, entry } = change;
  const what = grant
    ? `${entryText(change, grant, zone)} (grant ${grant.id})`
    : entry
      ? `${entryText(change, entry, zone)} by ${describeRow(entry.source)}`
      : eventText(change);
  const author = nameIn(change, by) + (actor ? ` (by ${JSON.stringify(actor)})` : '');
  return [timeText(at, zone), author, what, ...(reason ? [JSON.stringify(reason)] : [])].join('  ');
}
