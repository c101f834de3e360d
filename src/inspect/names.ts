// What the names of collections, types and fields suggest. Mongoose runs a collection's words
// together (`teammembers`), so the patterns for types do not always ask for a word boundary.
import pluralize from 'pluralize';
import { unique } from '../core/group.js';
import { prefixesOf } from '../core/values/paths.js';

export const wordsOf = (name: string): string[] =>
  name
    .replace(/([a-z\d])([A-Z])/g, '$1_$2')
    .toLowerCase()
    .match(/[a-z][a-z\d]*/g) ?? [];

export const snake = (name: string): string => wordsOf(name).join('_');

export const withArticle = (name: string): string => `${/^[aeio]/i.test(name) ? 'an' : 'a'} ${name}`;

export const lastKey = (path: string): string => path.slice(path.lastIndexOf('.') + 1);

/** What a field is about: `teams.teamId` and `team_ids` both give `team`. */
export const stemOf = (path: string): string =>
  unique(
    wordsOf(path)
      .filter((word) => !/^(o?ids?|uuids?|refs?)$/.test(word))
      .map((word) => pluralize.singular(word) || word),
  ).join('_');

/** Matches snake-case text that holds one of these words. */
export const anyWord = (words: string): RegExp => new RegExp(`(^|_)(${words.replace(/\s+/g, '|')})(_|$)`);
/** Matches snake-case text that ends in one of these words. */
export const lastWord = (words: string): RegExp => new RegExp(`(^|_)(${words.replace(/\s+/g, '|')})$`);

export const PERSON_TYPE = lastWord('user member person employee');
export const TENANT_TYPE = lastWord('account org organi[sz]ation company tenant workspace');
export const GROUP_TYPE = new RegExp(
  `${TENANT_TYPE.source}|${lastWord('team (user)?group department').source}`,
);

/** Types whose access usually covers what links to them. */
export const CONTAINER_TYPE = lastWord(`folder directory drive project board list column swimlane space
  room channel conversation chat thread topic forum collection notebook library repo repository site app
  course album calendar database dataset base table form survey environment
  post article page doc document note issue ticket card task`);

/** Types that describe what links to them, and contain nothing. */
export const LOOKUP_TYPE = lastWord(`tag label status state priority type role permission plan currency
  country language locale theme template image avatar icon photo address setting`);

/** A role describes a membership, and can also be a group of its own. */
export const ROLE_TYPE = lastWord('role');

/** Types that record what someone did, which says nothing of what they may do. */
export const ACTIVITY_TYPE =
  /(like|follow|follower|favou?rite|bookmark|reaction|vote|notification|activity|history|receipt|watcher)$|(^|_)(star|view|read|visit|log|audit|rating|pin)$|(audit|access)log$/;

const HOUSEKEEPING =
  /(^|_|user)(session|secret|credential|api_?key|password_?reset|verification|share_?link|migration|changelog)s?(_lock)?$|tokens?$/;

/** Such a collection's ids can be secrets, and lists show ids. */
export const isHousekeeping = (collection: string): boolean => HOUSEKEEPING.test(snake(collection));

export const isInvitation = (collection: string): boolean =>
  /(invite|invitation|(join|access|member|membership)_?request)s?$/.test(snake(collection));

/** People who wait to join, or have left. */
export const isOutsiders = (collection: string): boolean =>
  /(pending|invited|former|removed|past|left)_?(team|group|board|project|org)?_?(member|membership|user|participant|collaborator)s?$/.test(
    snake(collection),
  );

/** Types whose rows shut someone out. */
export const BAN_TYPE =
  /((?<!kan|ur)ban|(black|block|deny|ban)_?list|suspension|exclusion|(user|member)_?block)$|banned|blocked|denied|excluded|kicked|suspended/;

export const LABEL_FIELDS = ['name', 'title', 'displayName', 'label'];
/** A list of what is fit to show, not of what is secret, so that a secret under an odd name stays out. */
export const DESCRIPTIVE_FIELD =
  /^((first|last|full|given|family|user|nick)_?name|email|slug|subject|status)$/i;

const SECRET_KEY = new RegExp(
  `(^|_)(passwords?|passwd|pwd|passphrase|passcode|secrets?|tokens?|salt|bcrypt|totp|otp|credentials?|${[
    '(api|private|secret|access|signing|encryption)_?keys?',
    '(backup|recovery|reset|verification|confirmation)_?codes?',
  ].join('|')})(_(hash|hashed|digest|encrypted|salt))?$|^hash$`,
);

/** The outermost part of the path whose name says that it holds a secret. `passwordChangedAt` does not. */
export const secretIn = (path: string): string | undefined =>
  prefixesOf(path).find((prefix) => SECRET_KEY.test(snake(lastKey(prefix))));

// The rest are tested against a field's stem.

export const OWNER_FIELD = anyWord('owner owned');
export const AUTHOR_FIELD = anyWord(
  '(created|added|posted|uploaded|submitted|written|sent)_?by creator author reporter sender uploader',
);
/** People who saw, liked or await something. Access to it is not theirs to pass on. */
const AUDIENCE_FIELD = anyWord(`seen (un|dis)?liked? liker viewed (un)?read_by unread visited visitor
  follow(er|ed|ing)? watch(er|ed|ing)? subscriber star(red|gazer)? favou?rited? bookmark(ed)? saved pinned hidden archived trashed dismissed
  (up|down)?vote[dr]? reaction mention(ed)? friend contact muted typing notified
  invite[der]? invitee invitation pending request(ed)? applicant former removed`);
export const BAN_FIELD = anyWord(
  'ban banned blocked denied excluded kicked suspended (black|block|deny|ban)_?list(ed)?',
);
/** `bannedBy` names the moderator. */
export const isBan = (stem: string): boolean => BAN_FIELD.test(stem) && !/(_|ed)by(_|$)/.test(stem);
const POINTER_FIELD = anyWord(
  'last recent previous next current default selected original source copied forked linked',
);

/** The field names who touched a document, or something that it merely points at. */
export const isMention = (stem: string): boolean =>
  AUDIENCE_FIELD.test(stem) ||
  POINTER_FIELD.test(stem) ||
  (/(_|ed)by(_|$)/.test(stem) && !AUTHOR_FIELD.test(stem) && !OWNER_FIELD.test(stem));

/** Whether the field is called after the type and nothing else, as `orgId`, `parentFolder` and `rid` can be. */
export function isNamedAfter(path: string, typeName: string): boolean {
  const stem = stemOf(path).replace(/^parent_/, '');
  const joined = stem.replaceAll('_', '');
  const last = wordsOf(typeName).at(-1) ?? '';
  if (joined === '') return false;
  return (
    (joined.length > 2 && (typeName.replaceAll('_', '').endsWith(joined) || last.startsWith(joined))) ||
    joined === last[0] ||
    joined === `${last[0]}id`
  );
}

export const abbreviates = (stem: string, name: string): boolean =>
  stem.length > 2 && stem.length < 6 && new RegExp(`^${[...stem].join('.*')}`).test(name);
