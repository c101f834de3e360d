import type { ReactNode } from 'react';
import type { Change, ChangeAction } from '../api/schema.js';
import type { Entry, Grant } from '../api/types.js';
import { ALL_PERMISSIONS, EVERYTHING } from '../state/built-ins.js';
import { Author, EntityName, EntityNames } from '../ui/entity-name.js';
import { EntryChip, Expiry, Time, Until } from '../ui/entry.js';

export const Stamp = ({
  at,
  by,
  actor,
  reason,
}: Pick<Change, 'at' | 'by' | 'actor' | 'reason'>): ReactNode => (
  <div className="stamp">
    <span className="phrase">
      <Time at={at} /> by <Author by={by} actor={actor} />
    </span>
    {reason && <q dir="auto">{reason}</q>}
  </div>
);

/** For the action that ended a grant, these are its status too. */
export const VERBS: Record<ChangeAction, string> = {
  ALLOWED: 'Allowed',
  DENIED: 'Denied',
  FORBADE: 'Forbade',
  SHUT_OUT: 'Shut out',
  EXTENDED: 'Extended',
  SHORTENED: 'Shortened',
  RENEWED: 'Renewed',
  HANDED_OVER: 'Handed over',
  REVOKED: 'Revoked',
  LIFTED: 'Lifted',
  LET_BACK_IN: 'Let back in',
  REPLACED: 'Replaced',
  ENDED: 'Ended',
  CREATED: 'Created',
  MOVED: 'Moved',
  ADDED: 'Added',
  REMOVED: 'Removed',
  DELETED: 'Deleted',
  ROLE_CHANGED: 'Role changed',
};

const places = (ids: string[], but: string[] = []): ReactNode =>
  ids.length > 0 ? <EntityNames ids={ids.filter((id) => !but.includes(id))} /> : 'the top';

type Terms = Entry & Partial<Pick<Grant, 'formerExpiresAt'>>;

interface EntryProps extends Partial<Pick<Change, 'from' | 'to'>> {
  action: ChangeAction;
  terms: Terms;
}

function entryWords({ action, terms, from, to }: EntryProps): ReactNode {
  const { subject, resource, permission, effect, expiresAt, formerExpiresAt } = terms;
  const who = <EntityName id={subject} />;
  const where = <EntityName id={resource} />;
  const reach = (word: string): ReactNode =>
    resource === EVERYTHING ? (
      'everywhere'
    ) : (
      <>
        {word} {where}
      </>
    );
  const what = (
    <span className={`chip ${effect.toLowerCase()}`}>
      <b>{permission}</b>
    </span>
  );
  const entry =
    permission === ALL_PERMISSIONS ? (
      <>
        the shut-out of {who} {reach('from')}
      </>
    ) : (
      <>
        <EntryChip {...terms} /> for {who} on {where}
      </>
    );
  const until = <Until at={expiresAt} />;
  switch (action) {
    case 'ALLOWED':
    case 'DENIED':
    case 'FORBADE':
      return (
        <>
          {who} {what} on {where} {until}
        </>
      );
    case 'SHUT_OUT':
      return (
        <>
          {who} {reach('from')} {until}
        </>
      );
    case 'LET_BACK_IN':
      return (
        <>
          {who} {reach('to')}
        </>
      );
    case 'REVOKED':
      return (
        <>
          {what} on {where} from {who}
        </>
      );
    case 'HANDED_OVER':
      return (
        <>
          {what} on {where} {from && <>from {places(from)}</>} to {to ? places(to) : who} {until}
        </>
      );
    case 'EXTENDED':
    case 'SHORTENED':
      return (
        <>
          {entry} {expiresAt ? until : 'with no end'}{' '}
          <span className="muted">
            (
            {formerExpiresAt ? (
              <>
                was until <Expiry at={formerExpiresAt} />
              </>
            ) : (
              'had no end'
            )}
            )
          </span>
        </>
      );
    case 'ENDED':
      return (
        <>
          {entry} <span className="muted">by a deletion</span>
        </>
      );
    default:
      return (
        <>
          {entry} {until}
        </>
      );
  }
}

/** A change to an entry, in words. */
export const EntryPhrase = (props: EntryProps): ReactNode => (
  <>
    <b>{VERBS[props.action]}</b> {entryWords(props)}
  </>
);

type EventProps = Pick<Change, 'action' | 'from' | 'to' | 'role'> & { entity?: string | null };

function eventWords({ action, from, to, role, entity }: EventProps): ReactNode {
  const name = entity && <EntityName id={entity} />;
  switch (action) {
    case 'CREATED':
      return (
        <>
          {name} at {places(to)} {role && `with the role ${role}`}
        </>
      );
    case 'DELETED':
      return (
        <>
          {name} {from.length > 0 && <>from {places(from)}</>}
        </>
      );
    case 'ADDED':
      return (
        <>
          {name} to {places(to, from)}
        </>
      );
    case 'REMOVED':
      return (
        <>
          {name} from {places(from, to)}
        </>
      );
    case 'ROLE_CHANGED': {
      const [old = 'no role', now = 'no role'] = [from[0], to[0]];
      // A user is shown neither role.
      return (
        <>
          {name && <>for {name}</>} {old === now ? to[0] && `as ${now}` : `from ${old} to ${now}`}
        </>
      );
    }
    default:
      return (
        <>
          {name} from {places(from)} to {places(to)}
        </>
      );
  }
}

/** A change to the hierarchy, in words. The entity is named only where it is given. */
export function EventPhrase(event: EventProps): ReactNode {
  const { action, from, to } = event;
  // Earlier releases recorded a role that was set to what it was.
  const isKept = action === 'ROLE_CHANGED' && to.length > 0 && from[0] === to[0];
  return (
    <>
      <b>{isKept ? 'Role kept' : VERBS[action]}</b> {eventWords(event)}
    </>
  );
}
