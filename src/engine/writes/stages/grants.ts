import { GRANTS } from '../../../core/collections.js';
import type { Entry } from '../../../core/decision/entry.js';
import { badInput, forbidden, quote, TreegateError } from '../../../core/errors.js';
import { type Effect, EFFECTS } from '../../../core/model/definition.js';
import { unknownName } from '../../../core/suggest.js';
import { isBuiltIn, resourceOrBuiltIn, subjectOrBuiltIn } from '../../../core/values/refs.js';
import { parseTimestamp } from '../../../core/values/timestamp.js';
import { expiryOf, type Grant, grantOf, type GrantRecord, statusOf } from '../../ledger.js';
import { manages } from '../../reads/checks.js';
import type { Draft } from '../draft.js';
import { requireEditor, requireWritable } from '../guards/rights/authority.js';
import { mayLift } from '../guards/rights/lifting.js';
import type { Pair, PairLedger } from '../pair-ledger.js';
import { refuse } from '../refusal.js';

export interface GrantInput<S = string, R = string, P = string> {
  subject: S;
  resource: R;
  permission: P;
  /** `allow` by default. */
  effect?: Effect;
  expiresAt?: Date | null;
  /** Revokes the opposite entry in the same write, instead of refusing with CONFLICT. */
  replace?: boolean;
  /** Also denies every stronger permission. */
  withStronger?: boolean;
}

/** An edit that waits for its pair's ledger, so that a batch can load all its ledgers at once. */
export interface PairEdit {
  readonly pair: Pair;
  readonly apply: (ledger: PairLedger) => GrantRecord[];
}

function futureExpiry({ now }: Draft, value: unknown): Date | null {
  if (value === undefined || value === null) return null;
  const expiresAt = parseTimestamp(value, 'expiresAt');
  const at = expiresAt.toISOString();
  if (expiresAt.getTime() <= now)
    throw refuse('BAD_USER_INPUT', `expiresAt is in the past: ${at}.`, { kind: 'pastExpiry', at });
  return expiresAt;
}

/** The caller asks `requireEditor` before it applies the edit. */
export function grantEdit(draft: Draft, input: GrantInput): PairEdit {
  const { model, stamp } = draft;
  const { permission, effect = 'allow', replace, withStronger } = input;
  const subject = subjectOrBuiltIn(model, input.subject);
  const resource = resourceOrBuiltIn(model, input.resource);
  if (!EFFECTS.includes(effect)) throw badInput(unknownName('effect', effect, EFFECTS));
  model.permissions.requireEntryName(permission, effect);
  if (withStronger && effect === 'allow')
    throw badInput('withStronger is for denies. To allow more, name the permission.');
  const expiresAt = futureExpiry(draft, input.expiresAt);

  // A forbid refuses everything stronger as it is.
  const names =
    withStronger && effect === 'deny'
      ? [permission, ...model.permissions.strongerNames(permission)]
      : [permission];

  requireWritable(draft, names);
  const apply = (ledger: PairLedger): GrantRecord[] =>
    names.map((name) => {
      if (!replace) requireNoConflict(ledger, name, effect);
      if (effect !== 'forbid' && ledger.entry(name)?.effect !== effect) ledger.clear(name, stamp);
      return ledger.add(name, effect, expiresAt, stamp);
    });
  return { pair: [subject, resource], apply };
}

function requireNoConflict(pair: PairLedger, permission: string, effect: Effect): void {
  const standing = pair.conflictWith(permission, effect);
  if (!standing) return;
  const state = standing.effect === 'allow' ? 'allowed' : 'denied';
  const { subject, resource } = pair;
  throw refuse(
    'CONFLICT',
    `${subject} is ${state} ${permission} on ${resource}, and cannot have the opposite too. Revoke that, or pass replace.`,
    { kind: 'opposite', subject, resource, permission, effect: standing.effect },
  );
}

export async function storedGrants(draft: Draft, ids: readonly string[]): Promise<Map<string, GrantRecord>> {
  for (const id of ids)
    if (typeof id !== 'string') throw badInput(`Expected a grant's id, not ${quote(id)}.`);
  if (ids.length === 0) return new Map();
  const found = (await draft.before.reader.find(GRANTS, { _id: { $in: ids } })) as GrantRecord[];
  return new Map(found.map((record) => [record._id, record]));
}

/** A user is not told whether a grant that they do not manage exists. */
async function activeGrant(draft: Draft, id: string, stored: GrantRecord | undefined): Promise<GrantRecord> {
  const { before, writer, now } = draft;
  if (writer && !(stored && (await before.resolve(() => manages(before, writer, stored.resourceId))))) {
    throw forbidden(`No grant ${quote(id)} is on a resource that you manage.`);
  }
  if (!stored) throw new TreegateError('NOT_FOUND', `There is no grant ${quote(id)}.`);
  const status = statusOf(stored, now);
  if (status !== 'active') throw new TreegateError('NOT_ACTIVE', `The grant is already ${status}.`);
  return stored;
}

export async function revocationEdit(
  draft: Draft,
  id: string,
  stored: GrantRecord | undefined,
): Promise<PairEdit> {
  const { subjectId, resourceId } = await activeGrant(draft, id, stored);
  return { pair: [subjectId, resourceId], apply: (ledger) => [ledger.revoke(id, draft.stamp)] };
}

/** The guards will need the entities on both sides, so they are read in one round with the ledgers. */
export function readAhead(draft: Draft, pairs: readonly Pair[]): Promise<unknown> {
  const { before } = draft;
  return Promise.all([
    draft.pairs(pairs),
    before.resolve(() => pairs.flat().map((ref) => isBuiltIn(ref) || before.node(ref))),
  ]);
}

export async function grant(draft: Draft, input: GrantInput): Promise<Grant[]> {
  const { pair, apply } = grantEdit(draft, input);
  await Promise.all([requireEditor(draft, ...pair), readAhead(draft, [pair])]);
  return apply(await draft.pair(...pair)).map((record) => grantOf(record, draft.now));
}

export async function revoke(draft: Draft, { id }: { id: string }): Promise<Grant> {
  const { pair, apply } = await revocationEdit(draft, id, (await storedGrants(draft, [id])).get(id));
  return grantOf(apply(await draft.pair(...pair))[0]!, draft.now);
}

/** A grant's terms never change, so it is revoked and made again. */
export async function setExpiry(
  draft: Draft,
  { id, expiresAt }: { id: string; expiresAt: Date | null },
): Promise<Grant> {
  const until = newExpiry(draft, expiresAt, 'a grant');
  const old = await activeGrant(draft, id, (await storedGrants(draft, [id])).get(id));
  const ledger = await draft.pair(old.subjectId, old.resourceId);
  const entry = ledger.entry(old.permission, old.effect);
  if (entry?.effect !== old.effect || entry.expiresAt < expiryOf(old))
    throw new TreegateError('NOT_ACTIVE', 'The grant no longer stands: its permission document was edited.');
  return renew(draft, ledger, { ...entry, expiresAt: expiryOf(old), id }, until);
}

export function newExpiry(draft: Draft, value: Date | null | undefined, what: string): Date | null {
  if (value === undefined) throw badInput(`Pass expiresAt: a time, or null for ${what} that does not end.`);
  return futureExpiry(draft, value);
}

/** Puts a grant with another end in place of one grant or, with no `id`, of all those behind the entry. */
export async function renew(
  draft: Draft,
  ledger: PairLedger,
  old: Entry & { id?: string },
  expiresAt: Date | null,
): Promise<Grant> {
  const { stamp } = draft;
  const { permission, effect, id } = old;
  const grants = ledger.live(permission, effect).filter(({ _id }) => _id === (id ?? _id));
  // A writer may extend a forbid that they could not lift. The old one then stays beside theirs.
  if (effect !== 'forbid' || expiryOf({ expiresAt }) <= old.expiresAt || (await mayLift(draft, old))) {
    const ending = { ...stamp, reason: stamp.reason ?? 'Its expiry was changed.' };
    if (id) ledger.revoke(id, ending);
    else ledger.clear(permission, ending, effect);
  }
  const reason = stamp.reason ?? grants.findLast((record) => record.reason)?.reason ?? null;
  return grantOf(ledger.add(permission, effect, expiresAt, { ...stamp, reason }), draft.now);
}
