import { type ReactNode, useState } from 'react';
import { askFor } from '../api/client.js';
import { useResult } from '../api/hooks.js';
import type { ShutOut } from '../api/schema.js';
import { Caution } from '../changes/outcome.js';
import { shutOutsLeft } from '../entity/caveats.js';
import { EVERYTHING } from '../state/built-ins.js';
import { useSession } from '../state/session.js';
import { useAcceptLoss } from '../ui/accept-loss.js';
import { EntityName } from '../ui/entity-name.js';
import { EntityPicker } from '../ui/entity-picker.js';
import { Until } from '../ui/entry.js';
import { Choice } from '../ui/fields.js';
import { Icon } from '../ui/icon.js';
import { Source } from '../ui/row-source.js';
import { Problem } from '../ui/states.js';
import { DialogButton } from './dialog-button.js';
import { LET_BACK_IN, SHUT_OUT, SHUT_OUTS } from './operations.js';
import { ReasonedDialog } from './reasoned-dialog.js';

type Fixed = { subject: string; resource?: undefined } | { subject?: undefined; resource: string };

/** Opened for a subject, it asks where; opened for a resource, it asks whom. */
export function ShutOutDialog({ onClose, ...fixed }: Fixed & { onClose: () => void }): ReactNode {
  const session = useSession();
  // Only the operator writes entries on everything.
  const mayReachAll = !session.user && !fixed.resource;
  const [reach, setReach] = useState<'all' | 'one'>(mayReachAll ? 'all' : 'one');
  const [subject, setSubject] = useState(fixed.subject);
  const [tenant, setTenant] = useState(fixed.resource);
  const resource = reach === 'all' ? EVERYTHING : tenant;
  const loss = useAcceptLoss([subject, resource]);
  const { data: standing } = useResult<ShutOut[]>(SHUT_OUTS, { subject }, !!subject);
  const isAlready = standing?.some(
    (each) => each.subject === subject && each.resource === resource && !each.source && !each.expiresAt,
  );
  const hasMembers = subject && session.childTypes(session.typeOf(subject)!.name, 'SUBJECT').length > 0;
  return (
    <ReasonedDialog
      title="Shut out"
      about={
        <>
          {fixed.resource && 'Of'} <EntityName id={fixed.subject ?? fixed.resource} plain />
        </>
      }
      confirm="Shut out"
      done={isAlready ? 'Still shut out.' : 'Shut out.'}
      danger
      ready={!!subject && !!resource}
      loss={loss}
      send={({ reason }) => askFor(SHUT_OUT, { subject, resource, acceptLoss: loss.acceptLoss, reason })}
      onClose={onClose}
    >
      {!fixed.subject && (
        <EntityPicker label="Subject" types={session.subjectTypes} value={subject} onChange={setSubject} />
      )}
      {mayReachAll && (
        <Choice
          label="Reach"
          choices={{ all: 'Everywhere', one: 'One tenant' }}
          value={reach}
          onChange={setReach}
        />
      )}
      {reach === 'one' && !fixed.resource && (
        <EntityPicker label="Tenant" types={session.model.types} value={tenant} onChange={setTenant} />
      )}
      <p className="notice">
        They lose every permission {reach === 'all' ? 'everywhere' : 'there and beneath'}, at once, even on
        what they own. Their grants and memberships are kept, so this can be undone.
      </p>
      {isAlready && (
        <Caution>
          They are shut out {reach === 'all' ? 'everywhere' : 'there'} already. This only adds your reason to
          the history.
        </Caution>
      )}
      {hasMembers && <p className="notice problem">This is a group. All of its members are shut out too.</p>}
    </ReasonedDialog>
  );
}

const LetBackInDialog = ({ shutOut, onClose }: { shutOut: ShutOut; onClose: () => void }): ReactNode => (
  <ReasonedDialog
    title="Let back in"
    about={
      <>
        <EntityName id={shutOut.subject} plain /> to <EntityName id={shutOut.resource} plain />
      </>
    }
    confirm="Let back in"
    done="Let back in."
    caveats={() => shutOutsLeft(shutOut.subject)}
    send={({ reason }) =>
      askFor(LET_BACK_IN, { subject: shutOut.subject, resource: shutOut.resource, reason })
    }
    onClose={onClose}
  >
    <p className="notice">
      Their grants and memberships count again. What was handed over stays with its new owner.
    </p>
  </ReasonedDialog>
);

/** Says where the subject is shut out. A group's shut-out is undone on that group's page. */
export function ShutOutNotices({ subject }: { subject: string }): ReactNode {
  const { me, user } = useSession();
  const { data, error, refetch } = useResult<ShutOut[]>(SHUT_OUTS, { subject });
  if (error) return <Problem error={`Could not check for a shut-out. ${error.message}`} retry={refetch} />;
  const mayUndo = (each: ShutOut): boolean =>
    me.kind !== 'SERVICE' &&
    !each.source &&
    each.subject === subject &&
    (!user || (user !== subject && each.resource !== EVERYTHING));
  return data?.map((each) => (
    <div key={JSON.stringify(each)} className="notice shut-out" role="note" aria-label="Shut out">
      <Icon name="forbid" />
      <p className="phrase">
        <b>Shut out</b> of <EntityName id={each.resource} />
        {each.subject !== subject && (
          <>
            as a member of <EntityName id={each.subject} />
          </>
        )}
        <Until at={each.expiresAt} />
        <Source source={each.source} />
      </p>
      {mayUndo(each) && (
        <DialogButton label="Let back in" small>
          {(close) => <LetBackInDialog shutOut={each} onClose={close} />}
        </DialogButton>
      )}
    </div>
  ));
}
