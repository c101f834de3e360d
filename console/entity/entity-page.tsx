import { type ReactNode, useState } from 'react';
import { nameOf, useEntity } from '../api/entities.js';
import { useResult } from '../api/hooks.js';
import { ALLOWED_PERMISSIONS } from '../api/operations.js';
import type { PlacedEntity } from '../api/types.js';
import { Manage } from '../people/manage.js';
import { ShutOutDialog, ShutOutNotices } from '../people/shut-out.js';
import { linkTo, type Params } from '../state/route.js';
import { useSession } from '../state/session.js';
import { Icon } from '../ui/icon.js';
import { Tabs, useTitle } from '../ui/layout.js';
import { Empty, Loaded } from '../ui/states.js';
import { EntityHeader } from './entity-header.js';
import { EntriesHeld, EntriesOn } from './entries.js';
import { GrantDialog } from './grant-dialog.js';
import { EventHistory, GrantHistory } from './history.js';
import { MoveDialog } from './move-dialog.js';
import { Parents } from './parents.js';
import { WhoCan } from './who-can.js';
import { YourAccess } from './your-access.js';

export function EntityPage({ id, ...params }: Params & { id: string }): ReactNode {
  const { user } = useSession();
  const query = useEntity(id);
  const allowed = useResult<string[]>(ALLOWED_PERMISSIONS, { resource: id }, !!user && !!query.data);
  useTitle(nameOf(id, query.data));
  return (
    <Loaded query={query} lasting>
      {(entity) => {
        if (!entity) return <Missing id={id} />;
        if (!user) return <Found entity={entity} params={params} />;
        return (
          <Loaded query={allowed} lasting>
            {(held) => <Found entity={entity} params={params} held={held} />}
          </Loaded>
        );
      }}
    </Loaded>
  );
}

function Missing({ id }: { id: string }): ReactNode {
  const session = useSession();
  const type = session.typeOf(id);
  const seesLedger = !session.user && !!type;
  const wasSubject = seesLedger && type.isSubject;
  return (
    <>
      <Empty icon="search" title="Not found">
        <code>{id}</code> does not exist{session.user && ', or is hidden from you'}.
      </Empty>
      {wasSubject && <ShutOutNotices subject={id} />}
      {seesLedger && <GrantHistory title="Grants on it" resource={id} />}
      {wasSubject && <GrantHistory title="Grants to it" subject={id} />}
      {seesLedger && <EventHistory entity={id} />}
    </>
  );
}

/** `held` is what a signed-in user may do to it. It picks what is offered; the gateway decides what is done. */
function Found({
  entity,
  params,
  held,
}: {
  entity: PlacedEntity;
  params: Params;
  held?: string[];
}): ReactNode {
  const session = useSession();
  const { id } = entity;
  const type = session.typeOf(id)!;
  const [dialog, setDialog] = useState<'grant' | 'move' | 'shutOut'>();
  const manages = !held || held.includes(session.model.manage);
  const writes = manages && session.me.kind !== 'SERVICE';
  const asksAsIt = type.isSubject && (!session.user || session.user === id);
  const views = [
    manages && session.typesIn('SUBJECT').length > 0 && { key: 'access', label: 'Who has access' },
    manages && { key: 'entries', label: 'Entries' },
    held && { key: 'yours', label: 'Your access' },
    asksAsIt && { key: 'holds', label: 'What it holds' },
    type.relationParents.length > 0 && { key: 'parents', label: 'Parents' },
    manages && { key: 'history', label: 'History' },
    writes && { key: 'manage', label: 'Manage' },
  ].filter((view) => !!view);
  const { key: tab } = views.find(({ key }) => key === params.tab) ?? views[0]!;
  const close = (): void => setDialog(undefined);
  return (
    <>
      <EntityHeader entity={entity}>
        {asksAsIt && (
          <a className="button" href={linkTo('view-as', { subject: id })}>
            <Icon name="eye" /> View as
          </a>
        )}
        <a className="button" href={linkTo('explain', { resource: id })}>
          <Icon name="grid" /> Explain
        </a>
        {writes && (type.parents.length > 0 || (!!type.tenant && !session.user)) && (
          <button type="button" className="button" onClick={() => setDialog('move')}>
            <Icon name="move" /> Move
          </button>
        )}
        {writes && type.isSubject && session.user !== id && (
          <button type="button" className="button" onClick={() => setDialog('shutOut')}>
            <Icon name="forbid" /> Shut out
          </button>
        )}
        {writes && (
          <button type="button" className="button primary" onClick={() => setDialog('grant')}>
            <Icon name="plus" /> Allow or deny
          </button>
        )}
      </EntityHeader>
      {type.isSubject && <ShutOutNotices subject={id} />}
      <Tabs
        label="About this entity"
        current={tab}
        tabs={views.map((view) => ({ ...view, href: linkTo('browse', { id, tab: view.key }) }))}
      />
      {tab === 'entries' && <EntriesOn resource={id} writes={writes} />}
      {tab === 'access' && <WhoCan resource={id} permission={params.permission} type={params.type} />}
      {tab === 'yours' && <YourAccess resource={id} held={held!} manages={manages} />}
      {tab === 'holds' && <EntriesHeld subject={id} />}
      {tab === 'parents' && <Parents entity={entity} />}
      {tab === 'history' && <GrantHistory title="Grants on it" resource={id} />}
      {tab === 'history' && asksAsIt && <GrantHistory title="Grants to it" subject={id} />}
      {tab === 'history' && <EventHistory entity={id} />}
      {tab === 'manage' && <Manage entity={entity} />}
      {dialog === 'shutOut' && <ShutOutDialog subject={id} onClose={close} />}
      {dialog === 'grant' && <GrantDialog resource={id} onClose={close} />}
      {dialog === 'move' && <MoveDialog entity={entity} onClose={close} />}
    </>
  );
}
