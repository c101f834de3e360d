import { type ReactNode, useState } from 'react';
import { askFor } from '../api/client.js';
import { GRANT } from '../api/operations.js';
import type { Effect, Entry } from '../api/types.js';
import { DenyWarning, requireSameOverrides, useDenyPreview } from '../people/deny-warning.js';
import { newId } from '../people/new-id.js';
import { ReasonedDialog } from '../people/reasoned-dialog.js';
import { instantOf } from '../changes/days.js';
import { ALL_PERMISSIONS, EVERYTHING, meaningOf, PUBLIC_NAMES } from '../state/built-ins.js';
import { useSession } from '../state/session.js';
import { useAcceptLoss } from '../ui/accept-loss.js';
import { EntityName } from '../ui/entity-name.js';
import { EntityPicker } from '../ui/entity-picker.js';
import { ExpiryField } from '../ui/expiry-field.js';
import { Checkbox, Choice, PermissionSelect } from '../ui/fields.js';
import { caveatsOfEntry } from './caveats.js';

const VERBS = { ALLOW: 'Allow', DENY: 'Deny', FORBID: 'Forbid' };
const DONE = { ALLOW: 'Allowed.', DENY: 'Denied.', FORBID: 'Forbidden.' };

export function GrantDialog({ resource, onClose }: { resource: string; onClose: () => void }): ReactNode {
  const session = useSession();
  const [subject, setSubject] = useState<string>();
  const [effect, setEffect] = useState<Effect>('ALLOW');
  const [permission, setPermission] = useState(session.usualAction);
  const [expiry, setExpiry] = useState<string | undefined>('');
  const [withStronger, setWithStronger] = useState(false);
  const [replace, setReplace] = useState(false);
  const [keys] = useState(() => new Map<string, string>());
  const denies = effect === 'DENY';
  const forbids = effect === 'FORBID';
  const reach = subject && meaningOf(subject);
  const terms = {
    subject,
    resource,
    permission,
    effect,
    replace: !forbids && replace,
    withStronger: denies && withStronger,
    expiresAt: instantOf(expiry ?? ''),
  };
  const loss = useAcceptLoss(terms);
  const deny = denies && subject ? { subject, resource, permission, withStronger } : undefined;
  const overrides = useDenyPreview(deny);

  async function grant({ reason }: { reason?: string }): Promise<Entry> {
    if (deny && overrides.isSuccess) await requireSameOverrides(deny, overrides.data);
    const input = { ...terms, acceptLoss: loss.acceptLoss, reason };
    // Sending the same again, after an answer was lost, must not grant twice.
    const text = JSON.stringify(input);
    if (!keys.has(text)) keys.set(text, newId('uuid'));
    return (await askFor<Entry[]>(GRANT, { ...input, idempotencyKey: keys.get(text) }))[0]!;
  }

  function choose(chosen: Effect): void {
    setEffect(chosen);
    if (permission === ALL_PERMISSIONS) setPermission(session.usualAction);
  }

  return (
    <ReasonedDialog
      title="Allow, deny or forbid"
      about={
        <>
          On <EntityName id={resource} plain /> {resource !== EVERYTHING && 'and everything beneath it'}
        </>
      }
      confirm={VERBS[effect]}
      danger={effect !== 'ALLOW'}
      ready={subject !== undefined && expiry !== undefined && !overrides.isFetching}
      done={DONE[effect]}
      terms={terms}
      send={grant}
      caveats={(entry) => caveatsOfEntry(session, entry, terms.withStronger)}
      loss={loss}
      onClose={onClose}
    >
      <EntityPicker
        label="Subject"
        types={session.subjectTypes}
        builtIns={session.publishes ? PUBLIC_NAMES : []}
        value={subject}
        onChange={setSubject}
      />
      {reach && <p className="notice">This reaches {reach.toLowerCase()}.</p>}
      <div className="field-row">
        <Choice label="Effect" choices={VERBS} value={effect} onChange={choose} />
        <PermissionSelect
          names={session.permissionsOn(resource)}
          withAll={forbids}
          value={permission}
          onChange={setPermission}
        />
      </div>
      {denies && (
        <Checkbox
          label="Deny every stronger permission too"
          value={withStronger}
          onChange={setWithStronger}
        />
      )}
      {deny && <DenyWarning query={overrides} onForbid={() => choose('FORBID')} />}
      {forbids ? (
        <p className="notice">
          No allow overrides a forbid, however near it is. Every stronger permission is refused too, even to
          an owner.
        </p>
      ) : (
        <Checkbox
          label={`Replace ${denies ? 'an allow' : 'a deny'} of the same permission`}
          value={replace}
          onChange={setReplace}
        />
      )}
      <ExpiryField onChange={setExpiry} />
    </ReasonedDialog>
  );
}
