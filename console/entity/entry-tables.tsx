import { type ReactNode, useState } from 'react';
import type { Pages } from '../api/hooks.js';
import type { Entry, RelationEntry } from '../api/types.js';
import { EVERYTHING, PUBLIC_NAMES } from '../state/built-ins.js';
import { useSession } from '../state/session.js';
import { EntityName } from '../ui/entity-name.js';
import { EntryChip, Expiry, Reach, Until } from '../ui/entry.js';
import { Table } from '../ui/layout.js';
import { Source } from '../ui/row-source.js';
import { Paged } from '../ui/states.js';
import { ExpiryDialog, RevokeDialog, undoingOf } from './entry-dialogs.js';

const hereFirst = <Row extends Entry>(entries: Row[], here?: string): Row[] =>
  entries.toSorted((a, b) => Number(b.resource === here) - Number(a.resource === here));

const EntryCells = (props: { entry: Entry; here?: string; children?: ReactNode }): ReactNode => {
  const { entry, here, children } = props;
  return (
    <>
      <td>
        <EntityName id={entry.subject} />
      </td>
      <td>
        <span className="phrase">
          <EntryChip {...entry} /> {children}
        </span>
      </td>
      <td data-label="on">
        {entry.resource === here && here !== EVERYTHING ? 'this entity' : <EntityName id={entry.resource} />}
      </td>
    </>
  );
};

interface StoredProps {
  pages: Pages<Entry>;
  here?: string;
  /** The subject whose entries these are. */
  holder?: string;
  writes: boolean;
  empty: ReactNode;
}

export function StoredTable({ pages, here, holder, writes, empty }: StoredProps): ReactNode {
  const { publishes } = useSession();
  const [editing, setEditing] = useState<{ Dialog: typeof RevokeDialog; entry: Entry }>();
  const buttons = (entry: Entry): ReactNode =>
    Object.entries({ Expiry: ExpiryDialog, [undoingOf(entry).confirm]: RevokeDialog }).map(
      ([label, Dialog]) => (
        <button
          key={label}
          type="button"
          className="button small"
          onClick={() => setEditing({ Dialog, entry })}
        >
          {label}
        </button>
      ),
    );
  return (
    <>
      <Paged pages={pages} empty={empty}>
        {(entries) => (
          <Table columns={['Subject', 'Entry', 'On', 'Expires']} actions={writes}>
            {hereFirst(entries, here).map((entry) => (
              <tr key={JSON.stringify([entry.subject, entry.resource, entry.permission, entry.effect])}>
                <EntryCells entry={entry} here={here} />
                <td data-label="expires" className="muted">
                  {entry.expiresAt ? <Expiry at={entry.expiresAt} /> : 'never'}
                </td>
                {writes && (
                  <td className="row-actions">
                    {(publishes || !PUBLIC_NAMES.includes(entry.subject)) && (
                      <span className="buttons">{buttons(entry)}</span>
                    )}
                  </td>
                )}
              </tr>
            ))}
          </Table>
        )}
      </Paged>
      {editing && (
        <editing.Dialog
          entry={editing.entry}
          seenFrom={{ resource: here, subject: holder }}
          onClose={() => setEditing(undefined)}
        />
      )}
    </>
  );
}

export const RelationTable = ({ entries, here }: { entries: RelationEntry[]; here?: string }): ReactNode => (
  <Table columns={['Subject', 'Entry', 'On', 'From']}>
    {hereFirst(entries, here).map((entry, index) => (
      <tr key={index}>
        <EntryCells entry={entry} here={here}>
          <Reach inherit={entry.inherit} /> <Until at={entry.expiresAt} />
        </EntryCells>
        <td>
          <Source source={entry.source} />
        </td>
      </tr>
    ))}
  </Table>
);
