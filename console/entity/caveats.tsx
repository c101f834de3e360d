// A write can be saved and still not do what its button said. These ask the gateway what holds afterwards.
import type { ReactNode } from 'react';
import { askFor } from '../api/client.js';
import { STANDING } from '../api/operations.js';
import type { ShutOut } from '../api/schema.js';
import type { Entry, ExplainedEntry, Explanation } from '../api/types.js';
import { PREVIEW_REVOKE } from '../changes/operations.js';
import type { Preview } from '../changes/outcome.js';
import { Reason } from '../explain/verdict.js';
import { overrideCount, overridesOf } from '../people/deny-warning.js';
import { SHUT_OUTS } from '../people/operations.js';
import { ALL_PERMISSIONS, isBuiltIn } from '../state/built-ins.js';
import { linkTo } from '../state/route.js';
import type { Session } from '../state/session.js';
import { EntityName } from '../ui/entity-name.js';
import { Expiry } from '../ui/entry.js';

type Ending = Pick<Entry, 'expiresAt'>;
type Question = Pick<Entry, 'subject' | 'permission' | 'resource'>;

const endOf = ({ expiresAt }: Ending): number => (expiresAt ? Date.parse(expiresAt) : Infinity);

export const outlasts = (one: Ending, other: Ending): boolean => endOf(one) > endOf(other);

/** An entry for all permissions is asked about by the usual one. */
function questionOn(session: Session, { subject, permission, resource }: Entry): Question {
  const name = permission === ALL_PERMISSIONS ? session.usualAction : permission;
  return { subject, permission: session.askable(name, resource), resource };
}

const why = (question: Question): ReactNode => <a href={linkTo('explain', question)}>Why?</a>;

const verdict = (question: Question, now: Explanation): ReactNode => (
  <>
    <EntityName id={question.subject} /> {now.allowed ? 'still has' : 'still does not have'}{' '}
    {question.permission} on <EntityName id={question.resource} />. <Reason explanation={now} />{' '}
    {why(question)}
  </>
);

async function overridden(entry: Entry, withStronger: boolean): Promise<ReactNode> {
  const { subject, resource, permission } = entry;
  const preview = await overridesOf({ subject, resource, permission, withStronger });
  const example = preview.overriddenBy[0]?.example;
  if (!example)
    return !preview.complete && 'Not every member was checked for allows that override this deny.';
  return (
    <>
      {overrideCount(preview)} <EntityName id={example.subject} /> keeps {example.permission} on{' '}
      <EntityName id={example.resource} />. {why(example)}
    </>
  );
}

/** A longer allow may give only a prerequisite. It stands in for this one if revoking this one would cost nothing. */
async function isCovered({ subject, resource, permission, effect }: Entry): Promise<boolean> {
  const { groups } = await askFor<Preview>(PREVIEW_REVOKE, {
    entry: { subject, resource, permission, effect },
  });
  return !groups.some(
    (each) => !each.widens && each.subjects.includes(subject) && each.resources.includes(resource),
  );
}

async function outlasted(entry: Entry, question: Question, now: Explanation): Promise<ReactNode> {
  const longer = now.entries.filter(
    (each) => each.relevant && each.effect === entry.effect && outlasts(each, entry),
  );
  const isEqual = (each: ExplainedEntry): boolean =>
    !each.self &&
    !each.source &&
    (['subject', 'resource', 'permission'] as const).every((key) => each[key] === entry[key]);
  const equal = longer.find(isEqual);
  if (equal) {
    return (
      <>
        It will not end when you chose, because an earlier grant of the same entry{' '}
        {equal.expiresAt ? (
          <>
            lasts until <Expiry at={equal.expiresAt} />
          </>
        ) : (
          'never ends'
        )}
        . To shorten it, choose Expiry under{' '}
        <a href={linkTo('browse', { id: entry.resource, tab: 'entries' })}>Entries</a>.
      </>
    );
  }
  if (longer.length === 0 || (entry.effect === 'ALLOW' && !(now.allowed && (await isCovered(entry)))))
    return null;
  return (
    <>
      This entry ends at <Expiry at={entry.expiresAt!} />, but another {entry.effect.toLowerCase()} that
      reaches <EntityName id={entry.subject} /> there lasts longer. {why(question)}
    </>
  );
}

/** For an entry that was just granted, or given another expiry. */
export async function caveatsOfEntry(
  session: Session,
  entry: Entry,
  withStronger = false,
): Promise<ReactNode[]> {
  const { effect, expiresAt } = entry;
  // Nothing overrides a forbid.
  if (effect === 'FORBID' && !expiresAt) return [];
  const question = questionOn(session, entry);
  const now = await askFor<Explanation>(STANDING, question);
  const lines = await Promise.all([
    now.allowed === (effect === 'ALLOW')
      ? effect === 'DENY' && overridden(entry, withStronger)
      : verdict(question, now),
    expiresAt && outlasted(entry, question, now),
  ]);
  return lines.filter(Boolean);
}

export async function caveatsOfRevoking(session: Session, entry: Entry): Promise<ReactNode[]> {
  const question = questionOn(session, entry);
  if (entry.permission === ALL_PERMISSIONS && !isBuiltIn(entry.subject)) return shutOutsLeft(entry.subject);
  // A permission that the model no longer has gives nothing.
  const { actions, permissions } = session.model;
  if (![...actions, ...permissions].includes(question.permission)) return [];
  const now = await askFor<Explanation>(STANDING, question);
  const isAsBefore = entry.effect === 'ALLOW' ? now.allowed : !now.allowed && !!now.decidedBy;
  return isAsBefore ? [verdict(question, now)] : [];
}

/** For a subject that was just let back in. */
export async function shutOutsLeft(subject: string): Promise<ReactNode[]> {
  return (await askFor<ShutOut[]>(SHUT_OUTS, { subject })).map((each) => (
    <>
      <EntityName id={subject} /> is still shut out of <EntityName id={each.resource} />
      {each.subject !== subject && (
        <>
          , as a member of <EntityName id={each.subject} />
        </>
      )}
      .
    </>
  ));
}
