import type { ReactNode } from 'react';
import type { Grant } from '../api/types.js';
import { Stamp } from '../changes/phrases.js';
import { Deleted, EntityName } from '../ui/entity-name.js';
import { EntryChip, Until } from '../ui/entry.js';
import { Card, Table } from '../ui/layout.js';

/** Who made the entry that decided, and why. */
export function DecidingGrants({ grants }: { grants: Grant[] }): ReactNode {
  if (grants.length === 0) return null;
  return (
    <Card
      title={grants.length === 1 ? 'The deciding grant' : 'The deciding grants'}
      hint={grants.length > 1 && 'The entry stands until the last of them ends.'}
    >
      <Table columns={['Grant', 'Made']}>
        {grants.map((grant) => (
          <tr key={grant.id}>
            <td>
              <span className="phrase">
                <EntityName id={grant.subject} /> <EntryChip {...grant} /> on{' '}
                <EntityName id={grant.resource} /> <Until at={grant.expiresAt} />
              </span>
            </td>
            <td>
              <Deleted value={grant.deleted}>
                <Stamp at={grant.grantedAt} by={grant.grantedBy} actor={grant.actor} reason={grant.reason} />
              </Deleted>
            </td>
          </tr>
        ))}
      </Table>
    </Card>
  );
}
