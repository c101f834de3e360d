import type { ReactNode } from 'react';
import { usePages } from '../api/hooks.js';
import type { Change } from '../api/schema.js';
import type { Params } from '../state/route.js';
import { useSession } from '../state/session.js';
import { Author, Deleted } from '../ui/entity-name.js';
import { Reach, Time } from '../ui/entry.js';
import { Card, PageHeading, Table } from '../ui/layout.js';
import { Source } from '../ui/row-source.js';
import { Empty, Paged, Problem } from '../ui/states.js';
import { endOfDay, isDay, startOfDay, TIME_ZONE } from './days.js';
import { EVER, Filters, firstDayOf } from './filters.js';
import { CHANGES } from './operations.js';
import { EntryPhrase, EventPhrase, VERBS } from './phrases.js';

export function ChangesPage(params: Params): ReactNode {
  const { user } = useSession();
  const { until, by, subject, resource, kind } = params;
  const since = firstDayOf(params);
  const wrong = [since === EVER ? undefined : since, until].find((day) => day && !isDay(day));
  return (
    <main className="page" tabIndex={-1}>
      <PageHeading title="Changes">
        {user
          ? 'Your own grants, the changes to what you manage, and yours to what has been deleted.'
          : 'Who changed access, when and why. A resource covers all that lies beneath it.'}
      </PageHeading>
      <Filters {...params} />
      {wrong ? (
        <Problem error={`The link holds "${wrong}", which is not a day like 2030-01-31.`} />
      ) : (
        <Timeline
          since={since === EVER ? undefined : startOfDay(since)}
          until={until && endOfDay(until)}
          kinds={kind ? [kind] : undefined}
          {...{ by, subject, resource }}
        />
      )}
    </main>
  );
}

function Timeline(variables: Record<string, string | string[] | undefined>): ReactNode {
  const empty = (
    <Empty icon="clock" title="No changes match">
      Only changes made through Treegate, or a guarded collection, are recorded, and not the application's own
      writes.
    </Empty>
  );
  return (
    <Card title="Timeline" hint={`Newest first. Time zone: ${TIME_ZONE}.`}>
      <Paged pages={usePages<Change>(CHANGES, variables)} empty={empty}>
        {(changes) => (
          <div className="timeline">
            <Table columns={['When', 'Change', 'By']}>
              {folded(changes).map((change) => (
                <Deleted key={change.id} value={change.deleted}>
                  <ChangeRow {...change} />
                </Deleted>
              ))}
            </Table>
          </div>
        )}
      </Paged>
    </Card>
  );
}

const actOf = ({ id, kind, at, by, grant }: Change): string =>
  kind === 'REVOKED' && grant
    ? JSON.stringify([at, by, grant.subject, grant.resource, grant.permission, grant.effect])
    : id;

/** A change of expiry is one row, as is a hand-over, and the revocation of an entry that had several grants. */
function folded(changes: Change[]): Change[] {
  const ids = new Set(changes.map(({ id }) => id));
  const whole = changes.filter(({ partOf }) => !partOf || !ids.has(partOf));
  return [...new Map(whole.map((change) => [actOf(change), change])).values()];
}

function ChangeRow(change: Change): ReactNode {
  const { kind, action, at, by, actor, reason, grant, entry, from, to } = change;
  const terms = grant ?? entry;
  return (
    <tr>
      <td className="muted">
        <Time at={at} />
      </td>
      <td>
        <span className="phrase">
          {terms ? (
            <>
              <EntryPhrase {...{ action, terms, from, to }} />{' '}
              {entry && (
                <>
                  <Reach inherit={entry.inherit} /> <Source source={entry.source} />
                </>
              )}
              {kind === 'GRANTED' && grant && grant.status !== 'ACTIVE' && (
                <span className="until">
                  ({grant.revokeAction ? VERBS[grant.revokeAction].toLowerCase() : 'expired'} since)
                </span>
              )}
            </>
          ) : (
            <EventPhrase {...change} />
          )}
        </span>
        {reason && (
          <div className="stamp">
            <q dir="auto">{reason}</q>
          </div>
        )}
      </td>
      <td data-label="by">
        <Author by={by} actor={actor} />
      </td>
    </tr>
  );
}
