import type { ReactNode } from 'react';
import { askFor } from '../api/client.js';
import { containerOf } from '../api/entities.js';
import type { PlacedEntity } from '../api/types.js';
import { Caution } from '../changes/outcome.js';
import { goTo } from '../state/route.js';
import { useSession } from '../state/session.js';
import { EntityName } from '../ui/entity-name.js';
import { Card } from '../ui/layout.js';
import { CreateButton } from './create.js';
import { DialogButton } from './dialog-button.js';
import { DELETE } from './operations.js';
import { OwnedCard } from './owned.js';
import { ReasonedDialog } from './reasoned-dialog.js';
import { RoleDialog } from './role.js';
import { ShutOutDialog } from './shut-out.js';
import { TeamsCard } from './teams.js';

function DeleteDialog({ entity, onClose }: { entity: PlacedEntity; onClose: () => void }): ReactNode {
  const { id } = entity;
  const { name, isSubject, isNamedByRows } = useSession().typeOf(id)!;
  async function remove(reason?: string): Promise<void> {
    await askFor(DELETE, { id, reason });
    goTo('browse', { id: containerOf(entity) });
  }
  return (
    <ReasonedDialog
      title="Delete"
      about={<EntityName id={id} plain />}
      confirm="Delete"
      done="Deleted."
      danger
      send={({ reason }) => remove(reason)}
      onClose={onClose}
    >
      <p className="notice problem">
        This deletes the application's own document, with all of its fields, and revokes its grants. There is
        no undo.{isSubject && ' If it is shut out, that stays in force.'}
      </p>
      {isNamedByRows && (
        <Caution>
          The application's rows that name this {name} stay, and will count for any {name} created with the
          same id. Change those in the application.
        </Caution>
      )}
    </ReasonedDialog>
  );
}

const Job = ({ text, children }: { text: ReactNode; children: ReactNode }): ReactNode => (
  <div className="job">
    <p>{text}</p>
    {children}
  </div>
);

/** The jobs that come with joining and leaving, for someone who manages the entity. */
export function Manage({ entity }: { entity: PlacedEntity }): ReactNode {
  const session = useSession();
  const { id, role } = entity;
  const { name, isSubject, hasRole, hasCollection } = session.typeOf(id)!;
  // On a person's page, shutting someone else out of that person would be taken for shutting the person out.
  const isPerson = isSubject && session.childTypes(name, 'SUBJECT').length === 0;
  const isLinkedTo = session.model.types.some((type) =>
    session.placesFor(type).some((each) => each.name === name),
  );
  return (
    <>
      {isSubject && hasCollection && <TeamsCard entity={entity} />}
      {isSubject && <OwnedCard subject={id} />}
      <Card title="Other changes">
        {hasRole && !session.user && (
          <Job
            text={`The role is ${role ?? 'not set'}. A role gives nothing: it is the most that its holder can be given.`}
          >
            <DialogButton label="Set the role">
              {(close) => <RoleDialog entity={entity} onClose={close} />}
            </DialogButton>
          </Job>
        )}
        {isLinkedTo && (
          <Job text={`Create a new entity with this ${name} as its parent.`}>
            <CreateButton parent={id} />
          </Job>
        )}
        {!isPerson && (
          <Job text={`Forbid someone every permission on this ${name} and all beneath it.`}>
            <DialogButton label="Shut someone out">
              {(close) => <ShutOutDialog resource={id} onClose={close} />}
            </DialogButton>
          </Job>
        )}
        {hasCollection && (
          <Job text={`Delete this ${name}. Nothing may lie beneath it.`}>
            <DialogButton label="Delete">
              {(close) => <DeleteDialog entity={entity} onClose={close} />}
            </DialogButton>
          </Job>
        )}
      </Card>
    </>
  );
}
