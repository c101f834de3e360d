import { type ReactNode, useState } from 'react';
import { ApiError, askFor, type Variables } from '../api/client.js';
import { usePages } from '../api/hooks.js';
import type { HandOver, Owned } from '../api/schema.js';
import { useSession } from '../state/session.js';
import { EntityName } from '../ui/entity-name.js';
import { EntityPicker } from '../ui/entity-picker.js';
import { Card, Table } from '../ui/layout.js';
import { Source } from '../ui/row-source.js';
import { Empty, Paged } from '../ui/states.js';
import { DialogButton } from './dialog-button.js';
import { HAND_OVER, OWNED, PREVIEW_HAND_OVER } from './operations.js';
import { PreviewedDialog } from './previewed-dialog.js';

/** Each part is a write of its own, so after a failure the earlier parts stand. */
async function handOverAll(variables: Variables): Promise<HandOver> {
  for (let parts = 0; ; parts++) {
    try {
      // The preview covers the first part alone.
      const part = parts === 0 ? variables : { ...variables, previewId: undefined };
      const result = await askFor<HandOver>(HAND_OVER, part);
      if (!result.hasMore) return result;
    } catch (error) {
      if (parts === 0 || !(error instanceof ApiError)) throw error;
      throw error.after('Only a part was handed over.');
    }
  }
}

function HandOverDialog({ from, onClose }: { from: string; onClose: () => void }): ReactNode {
  const type = useSession().typeOf(from)!;
  const [to, setTo] = useState<string>();
  return (
    <PreviewedDialog
      title="Hand over"
      about={
        <>
          All that <EntityName id={from} plain /> owns
        </>
      }
      confirm="Hand over"
      done="Handed over."
      preview={PREVIEW_HAND_OVER}
      variables={to ? { from, to } : undefined}
      send={handOverAll}
      caveats={({ leftInRows }) =>
        leftInRows > 0
          ? [
              `The application's rows keep ${leftInRows.toLocaleString()} of these things with the old owner. Change those in the application.`,
            ]
          : []
      }
      onClose={onClose}
    >
      <EntityPicker label="New owner" types={[type]} value={to} onChange={setTo} />
      <p className="notice">
        Shares on these things stay. Access that came through the old owner or their teams ends, and whoever
        has access through the new owner gains it.
      </p>
    </PreviewedDialog>
  );
}

function Through({ owned: { source, permission, field, inForce } }: { owned: Owned }): ReactNode {
  if (source) return <Source source={source} />;
  return (
    <span className="muted">
      {permission ? 'a grant of' : 'its link'} <code>{permission ?? field}</code>
      {!inForce && ', which an earlier link overrides'}
    </span>
  );
}

export function OwnedCard({ subject }: { subject: string }): ReactNode {
  const pages = usePages<Owned>(OWNED, { subject });
  const canHandOver = !!pages.more || pages.nodes?.some(({ via }) => via !== 'ROW');
  const inRows = pages.nodes?.some(({ via }) => via === 'ROW');
  return (
    <Card
      title="Owns"
      hint={`What lies beneath these goes with them.${inRows ? " A padlock marks the application's row: change that in the application." : ''}`}
      actions={
        canHandOver && (
          <DialogButton label="Hand over">
            {(close) => <HandOverDialog from={subject} onClose={close} />}
          </DialogButton>
        )
      }
    >
      <Paged pages={pages} empty={<Empty icon="tree" title="Nothing" />}>
        {(nodes) => (
          <Table columns={['Resource', 'Through']}>
            {nodes.map((owned) => (
              <tr key={JSON.stringify(owned)}>
                <td>
                  <EntityName id={owned.resource} />
                </td>
                <td>
                  <Through owned={owned} />
                </td>
              </tr>
            ))}
          </Table>
        )}
      </Paged>
    </Card>
  );
}
