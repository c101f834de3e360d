import { type ReactNode, useState } from 'react';
import { askFor } from '../api/client.js';
import type { ModelType, PlacedEntity } from '../api/types.js';
import { parentsOf, useParentSources } from '../entity/parents.js';
import { useSession } from '../state/session.js';
import { EntityName } from '../ui/entity-name.js';
import { EntityPicker } from '../ui/entity-picker.js';
import { Card, Table } from '../ui/layout.js';
import { Source } from '../ui/row-source.js';
import { Empty, Loaded } from '../ui/states.js';
import { DialogButton } from './dialog-button.js';
import {
  ADD_TO_TEAM,
  PREVIEW_ADD_TO_TEAM,
  PREVIEW_REMOVE_FROM_TEAM,
  REMOVE_FROM_TEAM,
} from './operations.js';
import { PreviewedDialog } from './previewed-dialog.js';

const teamTypes = (links: ModelType['parents']): { name: string }[] =>
  [
    ...new Set(links.filter(({ hierarchies }) => hierarchies.includes('SUBJECT')).map(({ type }) => type)),
  ].map((name) => ({ name }));

interface DialogProps {
  member: string;
  onClose: () => void;
}

function AddDialog({ member, onClose }: DialogProps): ReactNode {
  const { parents } = useSession().typeOf(member)!;
  const [team, setTeam] = useState<string>();
  return (
    <PreviewedDialog
      title="Add to a team"
      about={<EntityName id={member} plain />}
      confirm="Add"
      done="Added."
      preview={PREVIEW_ADD_TO_TEAM}
      variables={team ? { member, team } : undefined}
      send={(variables) => askFor(ADD_TO_TEAM, variables)}
      onClose={onClose}
    >
      <EntityPicker label="Team" types={teamTypes(parents)} value={team} onChange={setTeam} />
      <p className="notice">They inherit the team's allows and denies, and keep their other teams.</p>
    </PreviewedDialog>
  );
}

const RemoveDialog = ({ member, team, onClose }: DialogProps & { team: string }): ReactNode => (
  <PreviewedDialog
    title="Remove from a team"
    about={
      <>
        <EntityName id={member} plain /> from <EntityName id={team} plain />
      </>
    }
    confirm="Remove"
    done="Removed."
    danger
    takesAccess
    preview={PREVIEW_REMOVE_FROM_TEAM}
    variables={{ member, team }}
    send={(variables) => askFor(REMOVE_FROM_TEAM, variables)}
    onClose={onClose}
  >
    <p className="notice">
      The team's allows and denies stop reaching them. They keep their own grants and what they own, so shut
      out someone who is leaving.
    </p>
  </PreviewedDialog>
);

export function TeamsCard({ entity }: { entity: PlacedEntity }): ReactNode {
  const { parents, relationParents } = useSession().typeOf(entity.id)!;
  const [leaving, setLeaving] = useState<string>();
  const sources = useParentSources(entity.id);
  const linked = teamTypes(parents);
  const inRows = teamTypes(relationParents).map(({ name }) => name);
  if (linked.length + inRows.length === 0) return null;
  return (
    <Card
      title="Member of"
      hint={
        inRows.length > 0 &&
        `The application's own rows hold memberships of a ${inRows.join(' or ')}. Add and remove those in the application.`
      }
      actions={
        linked.length > 0 && (
          <DialogButton label="Add to a team">
            {(close) => <AddDialog member={entity.id} onClose={close} />}
          </DialogButton>
        )
      }
    >
      <Loaded query={sources}>
        {(found) => {
          const teams = parentsOf(entity, found).filter(({ hierarchy }) => hierarchy === 'SUBJECT');
          if (teams.length === 0) return <Empty icon="tree" title="No team" />;
          return (
            <Table columns={['Team', 'From']} actions>
              {teams.map(({ id, source }) => (
                <tr key={id}>
                  <td>
                    <EntityName id={id} />
                  </td>
                  <td>{source ? <Source source={source} /> : <span className="muted">its own link</span>}</td>
                  <td className="row-actions">
                    {!source && (
                      <button type="button" className="button small" onClick={() => setLeaving(id)}>
                        Remove
                      </button>
                    )}
                  </td>
                </tr>
              ))}
            </Table>
          );
        }}
      </Loaded>
      {leaving && <RemoveDialog member={entity.id} team={leaving} onClose={() => setLeaving(undefined)} />}
    </Card>
  );
}
