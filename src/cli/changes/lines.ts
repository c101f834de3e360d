import { groupBy, unique } from '../../core/group.js';
import { counted } from '../../core/text.js';
import { ANYONE, SIGNED_IN } from '../../core/values/refs.js';
import { type AccessGroup, foldChanges } from '../../engine/changes/fold.js';
import type { Grant } from '../../engine/ledger.js';
import type { RelationEntry } from '../../engine/reads/relation-entries.js';
import type { Preview } from '../../engine/writes/write-path.js';
import { describeGrant } from '../../files/data/grant.js';
import { timeText, type TimeZoneFlag } from '../time-flags.js';

const MOST_NAMES = 10;

export const grantText = (grant: Grant | RelationEntry, zone: TimeZoneFlag): string =>
  `${describeGrant(grant)}${grant.expiresAt ? ` until ${timeText(grant.expiresAt, zone)}` : ''}`;

const namesText = (names: string[]): string =>
  names.slice(0, MOST_NAMES).join(', ') +
  (names.length > MOST_NAMES ? ` and ${names.length - MOST_NAMES} more` : '');

/** The public is named, since a count would take it for one subject. */
function whoIsIn(groups: AccessGroup[], complete: boolean): string {
  const names = unique(groups.flatMap(({ subjects }) => subjects));
  if (names.includes(ANYONE)) return 'THE PUBLIC, signed in or not';
  if (names.includes(SIGNED_IN)) return 'EVERYONE who is signed in';
  return `${complete ? '' : 'at least '}${counted(names.length, 'subject')}`;
}

/** Gains come first, as the thing to check. With `inTime`, only how long access lasts has changed. */
export function previewLines({ changes, complete, abridged }: Preview, inTime = false): string[] {
  const groups = foldChanges(changes);
  const section = (widens: boolean, heading: (count: string) => string): string[] => {
    const own = groups.filter((group) => group.widens === widens);
    if (own.length === 0) return [];
    return [
      heading(whoIsIn(own, complete)),
      ...[...groupBy(own, ({ subjects }) => JSON.stringify(subjects)).values()].flatMap((rows) => [
        `  ${widens ? '+' : '-'} ${namesText(rows[0]!.subjects)}`,
        ...rows.map(
          ({ permissions, resources, conditional }) =>
            `      ${permissions.join(', ')} on ${namesText(resources)}${conditional ? ', under a condition' : ''}`,
        ),
      ]),
    ];
  };
  const isCut = groups.some(
    ({ subjects, resources }) => Math.max(subjects.length, resources.length) > MOST_NAMES,
  );
  return [
    ...section(true, (count) => `CHECK: access ${inTime ? 'lasts longer' : 'widens'} for ${count}:`),
    ...section(false, (count) => `Access is lost${inTime ? ', for some of the time,' : ''} by ${count}:`),
    ...(abridged ? ['The tree is large, so each resource above stands for all that inherits from it.'] : []),
    ...(isCut ? ['Pass --json for the other names.'] : []),
    ...(complete ? [] : ['There are too many changes to list them all. Others may gain or lose too.']),
    ...(complete && groups.length === 0 ? ['Nobody gains or loses access.'] : []),
  ];
}
