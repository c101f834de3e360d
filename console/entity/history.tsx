import type { ReactNode } from 'react';
import { usePages } from '../api/hooks.js';
import { EVENTS, GRANTS } from '../api/operations.js';
import type { EntityEvent, Grant } from '../api/types.js';
import { EntryPhrase, EventPhrase, Stamp, VERBS } from '../changes/phrases.js';
import { linkTo } from '../state/route.js';
import { Deleted } from '../ui/entity-name.js';
import { Card, Table } from '../ui/layout.js';
import { Empty, Paged } from '../ui/states.js';

function GrantRow(grant: Grant): ReactNode {
  const { action, status, revokeAction, revokedAt, revokedBy } = grant;
  return (
    <tr>
      <td>
        <span className="phrase">
          <EntryPhrase action={action} terms={grant} />
        </span>
      </td>
      <td>
        <Stamp at={grant.grantedAt} by={grant.grantedBy} actor={grant.actor} reason={grant.reason} />
      </td>
      <td>
        <div className="stamp">
          <span className={`status ${status.toLowerCase()}`}>
            {revokeAction ? VERBS[revokeAction] : status === 'ACTIVE' ? 'Active' : 'Expired'}
          </span>
          {revokedAt && revokedBy && (
            <Stamp at={revokedAt} by={revokedBy} actor={grant.revokeActor} reason={grant.revokeReason} />
          )}
        </div>
      </td>
    </tr>
  );
}

export function GrantHistory({
  title,
  ...about
}: {
  title: string;
  subject?: string;
  resource?: string;
}): ReactNode {
  const empty = (
    <Empty icon="clock" title="No grants yet">
      What relations give has no history here.
    </Empty>
  );
  return (
    <Card
      title={title}
      hint="Newest first. No record is ever deleted."
      actions={<a href={linkTo('changes', { ...about, since: 'ever' })}>Open the timeline</a>}
    >
      <Paged pages={usePages<Grant>(GRANTS, about)} empty={empty}>
        {(grants) => (
          <Table columns={['Grant', 'Made', 'Status']}>
            {grants.map((grant) => (
              <Deleted key={grant.id} value={grant.deleted}>
                <GrantRow {...grant} />
              </Deleted>
            ))}
          </Table>
        )}
      </Paged>
    </Card>
  );
}

export function EventHistory({ entity }: { entity: string }): ReactNode {
  const empty = (
    <Empty icon="clock" title="None recorded">
      Only changes made through Treegate are recorded.
    </Empty>
  );
  return (
    <Card title="Moves and other changes">
      <Paged pages={usePages<EntityEvent>(EVENTS, { entity })} empty={empty}>
        {(events) => (
          <Table columns={['Change', 'Made']}>
            {events.map((event) => (
              <Deleted key={event.id} value={event.deleted}>
                <tr>
                  <td>
                    <span className="phrase">
                      <EventPhrase
                        {...event}
                        entity={event.deleted?.some(({ id }) => id === entity) ? entity : undefined}
                      />
                    </span>
                  </td>
                  <td>
                    <Stamp {...event} />
                  </td>
                </tr>
              </Deleted>
            ))}
          </Table>
        )}
      </Paged>
    </Card>
  );
}
