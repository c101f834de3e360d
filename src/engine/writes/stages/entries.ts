import { badInput, quote } from '../../../core/errors.js';
import { type Effect, EFFECTS } from '../../../core/model/definition.js';
import type { Model } from '../../../core/model/model.js';
import { unknownName } from '../../../core/suggest.js';
import { resourceOrBuiltIn, subjectOrBuiltIn } from '../../../core/values/refs.js';
import { type Grant, grantOf } from '../../ledger.js';
import type { Draft } from '../draft.js';
import { newExpiry, renew } from './grants.js';
import { requireEditor } from '../guards/rights/authority.js';
import type { PairLedger } from '../pair-ledger.js';
import { refuse } from '../refusal.js';

// An entry stands until the last of its grants ends, and one that was written straight into a
// permission document has none. These writes deal with the entry whole, whatever lies behind it.

export interface EntryInput<S = string, R = string, P = string> {
  subject: S;
  resource: R;
  permission: P;
  /** `allow` by default. */
  effect?: Effect;
}

export type EntryName = Required<EntryInput>;

function entryNamed(model: Model, input: EntryInput): EntryName {
  if (typeof input !== 'object' || input === null)
    throw badInput(`entry: expected an object, not ${quote(input)}.`);
  const { subject, resource, permission, effect = 'allow' } = input;
  if (!EFFECTS.includes(effect)) throw badInput(unknownName('effect', effect, EFFECTS));
  return {
    subject: subjectOrBuiltIn(model, subject),
    resource: resourceOrBuiltIn(model, resource),
    permission,
    effect,
  };
}

async function ledgerHolding(
  draft: Draft,
  { subject, resource, permission, effect }: EntryName,
): Promise<PairLedger> {
  await requireEditor(draft, subject, resource);
  const ledger = await draft.pair(subject, resource);
  const standing = ledger.entry(permission, effect);
  if (standing?.effect === effect) return ledger;
  // Only now, since a name that the model no longer has can still be revoked.
  draft.model.permissions.requireEntryName(permission, effect);
  const held = ledger.entries.map((entry) => `${entry.effect} ${entry.permission}`).join(', ');
  throw refuse(
    'NOT_FOUND',
    `No ${effect} of ${permission} is set for ${subject} on ${resource}.${held && ` What is set there: ${held}.`}`,
    { kind: 'noEntry', subject, resource, permission, effect },
  );
}

export async function revokeEntry(draft: Draft, input: { entry: EntryInput }): Promise<Grant[]> {
  const entry = entryNamed(draft.model, input.entry);
  const records = (await ledgerHolding(draft, entry)).clear(entry.permission, draft.stamp, entry.effect);
  return records.map((record) => grantOf(record, draft.now));
}

export async function setEntryExpiry(
  draft: Draft,
  input: { entry: EntryInput; expiresAt: Date | null },
): Promise<Grant> {
  const entry = entryNamed(draft.model, input.entry);
  const until = newExpiry(draft, input.expiresAt, 'an entry');
  const ledger = await ledgerHolding(draft, entry);
  return renew(draft, ledger, ledger.entry(entry.permission, entry.effect)!, until);
}
