import { type ReactNode, useState } from 'react';
import { askFor } from '../api/client.js';
import type { EntryInput } from '../api/schema.js';
import type { Entry } from '../api/types.js';
import { expiryOf, instantOf } from '../changes/days.js';
import { PREVIEW_EXPIRY, PREVIEW_REVOKE, REVOKE_ENTRY, SET_ENTRY_EXPIRY } from '../changes/operations.js';
import { Caution } from '../changes/outcome.js';
import { PreviewedDialog } from '../people/previewed-dialog.js';
import { ALL_PERMISSIONS } from '../state/built-ins.js';
import { useSession } from '../state/session.js';
import { EntityName } from '../ui/entity-name.js';
import { EntryChip } from '../ui/entry.js';
import { ExpiryField } from '../ui/expiry-field.js';
import { useSettled } from '../ui/fields.js';
import { caveatsOfEntry, caveatsOfRevoking, outlasts } from './caveats.js';

interface EntryProps {
  entry: Entry;
  /** The entity whose page lists the entry. */
  seenFrom: { subject?: string; resource?: string };
  onClose: () => void;
}

const describe = (entry: Entry): ReactNode => (
  <>
    <EntityName id={entry.subject} plain /> <EntryChip {...entry} /> on{' '}
    <EntityName id={entry.resource} plain />
  </>
);

const inputOf = ({ subject, resource, permission, effect }: Entry): EntryInput => ({
  subject,
  resource,
  permission,
  effect,
});

function InheritanceWarning({
  entry,
  seenFrom: { subject, resource },
}: Omit<EntryProps, 'onClose'>): ReactNode {
  const side =
    resource && resource !== entry.resource ? 'resource' : subject !== entry.subject && subject && 'subject';
  if (!side) return null;
  const [source, heir] = side === 'resource' ? [entry.resource, resource!] : [entry.subject, subject!];
  return (
    <Caution>
      <b>This entry is inherited</b> from <EntityName id={source} plain />. The change reaches{' '}
      {side === 'resource' ? 'everything beneath that' : 'every member of that'}, not only{' '}
      <EntityName id={heir} plain />.
    </Caution>
  );
}

/** In the words of Changes. "Revoked" would read as a loss where the subject gains. */
export function undoingOf({ effect, permission }: Entry): Record<'title' | 'confirm' | 'done', string> {
  if (effect === 'ALLOW') return { title: 'Revoke this entry', confirm: 'Revoke', done: 'Revoked.' };
  return permission === ALL_PERMISSIONS
    ? { title: 'Let back in', confirm: 'Let back in', done: 'Let back in.' }
    : { title: `Lift this ${effect.toLowerCase()}`, confirm: 'Lift', done: 'Lifted.' };
}

export function RevokeDialog({ entry, seenFrom, onClose }: EntryProps): ReactNode {
  const session = useSession();
  return (
    <PreviewedDialog
      {...undoingOf(entry)}
      about={describe(entry)}
      danger
      takesAccess={entry.effect === 'ALLOW'}
      preview={PREVIEW_REVOKE}
      variables={{ entry: inputOf(entry) }}
      send={(variables) => askFor(REVOKE_ENTRY, variables)}
      caveats={() => caveatsOfRevoking(session, entry)}
      onClose={onClose}
    >
      <InheritanceWarning entry={entry} seenFrom={seenFrom} />
    </PreviewedDialog>
  );
}

export function ExpiryDialog({ entry, seenFrom, onClose }: EntryProps): ReactNode {
  const session = useSession();
  const before = expiryOf(entry.expiresAt);
  const [expiry, setExpiry] = useState<string | undefined>(before);
  const isChosen = useSettled(expiry) === expiry && expiry !== undefined && expiry !== before;
  const changed = { ...entry, expiresAt: instantOf(expiry ?? '') };
  return (
    <PreviewedDialog
      title="Change when it expires"
      about={describe(entry)}
      confirm="Save"
      done="The expiry is changed."
      takesAccess={outlasts(entry, changed) === (entry.effect === 'ALLOW')}
      inTime
      preview={PREVIEW_EXPIRY}
      variables={isChosen ? { entry: inputOf(entry), expiresAt: changed.expiresAt } : undefined}
      send={(variables) => askFor(SET_ENTRY_EXPIRY, variables)}
      caveats={() => caveatsOfEntry(session, changed)}
      onClose={onClose}
    >
      <InheritanceWarning entry={entry} seenFrom={seenFrom} />
      <ExpiryField initial={before} onChange={setExpiry} />
    </PreviewedDialog>
  );
}
