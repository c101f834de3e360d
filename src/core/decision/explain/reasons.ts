import { quote } from '../../errors.js';
import type { Effect } from '../../model/definition.js';
import { ALL_PERMISSIONS, type Permission } from '../../model/permissions.js';
import { doesNotExist } from '../../values/refs.js';
import type { ExplainedCondition, ExplainedEntry, ExplainedLink } from './explanation.js';
import type { EntityNode } from '../node.js';
import type { Chain } from '../snapshot.js';
import { ALLOWS, type Force, LOWERS } from '../walk.js';

// The sentences of an explanation.

export const VERBS: Record<Effect, string> = { allow: 'allowed', deny: 'denied', forbid: 'forbidden' };

const nameOf = ({ permission }: ExplainedEntry): string =>
  permission === ALL_PERMISSIONS ? 'all permissions' : permission;

function resourceText({ self, resource, source }: ExplainedEntry): string {
  if (self) return "itself, by the model's self list";
  if (!source) return resource;
  const row = source.row === null ? 'a row' : `the row ${source.row}`;
  const from = source.collection === null ? '' : ` (${row} of ${source.collection})`;
  return `${resource}, by the relation ${quote(source.relation)}${from}`;
}

const whenText = ({ source }: ExplainedEntry): string => (source?.when ? ` when ${source.when}` : '');

export const entryStatement = (entry: ExplainedEntry): string =>
  `${entry.subject} is ${VERBS[entry.effect]} ${nameOf(entry)} on ${resourceText(entry)}${whenText(entry)}`;

export const entryName = (entry: ExplainedEntry): string =>
  `The ${entry.effect} of ${nameOf(entry)} for ${entry.subject} on ${resourceText(entry)}`;

/** Why the entries allow or refuse a permission, without the leading verdict. */
export function entryReason(
  permission: Permission,
  entry: ExplainedEntry | null,
  force: Force | undefined,
): string {
  if (!entry) return `no entry on either path allows ${permission.name}`;
  if (force === LOWERS)
    return `${entry.subject} has only ${nameOf(entry)} on ${resourceText(entry)}${whenText(entry)}, which is below ${permission.name}`;
  const isAsked = entry.permission === permission.name || entry.permission === permission.action;
  if (entry.effect === 'forbid') return `${entryStatement(entry)}, which no allow overrides`;
  const implied = force === ALLOWS && !isAsked ? `, which implies ${permission.name}` : '';
  return entryStatement(entry) + implied;
}

export const HIDDEN_REASON = 'it is decided through a field that is hidden from you';

export const UNTOLD_REASON = 'it is decided by conditions on values that are hidden from you';

export const absenceReason = (ref: string, excluded: EntityNode | undefined): string =>
  excluded?.isShared
    ? `${ref} is no entity, because several documents hold its id. Run treegate doctor.`
    : excluded?.type.tenant && !excluded.tenant
      ? `${ref} is no entity, because its field "${excluded.type.tenant.field}" does not hold the id of one ${excluded.type.tenant.target.name}, its tenant.`
      : doesNotExist(ref);

function outcomeText({ value, counted, missing }: ExplainedCondition, effect: Effect): string {
  const lacking = missing.length > 0 ? ` (no value for ${missing.join(', ')})` : '';
  if (value !== 'hidden') return `is ${value}${lacking}`;
  if (counted === null) return `reads a value that is hidden from you${lacking}`;
  return `is not ${String(effect === 'allow')}${lacking}`;
}

/** For the entry that decided, which the reason has just named. */
export function decidingNote({ condition, effect }: ExplainedEntry): string[] {
  if (!condition) return [];
  const rule = condition.value === 'true' ? '' : `, and a ${effect} counts unless its condition is false`;
  return [`That condition ${outcomeText(condition, effect)}${rule}.`];
}

export function uncountedNote(entry: ExplainedEntry): string {
  const { condition, effect, otherTenant, resource } = entry;
  if (otherTenant) return `${entryName(entry)} does not count, because ${resource} is in another tenant.`;
  const counts = condition!.counted === null ? 'may or may not count' : 'does not count';
  return `${entryName(entry)} ${counts}, because its condition ${condition!.text} ${outcomeText(condition!, effect)}.`;
}

export function roleReason(
  { node, roleBearers }: Chain,
  permission: Permission,
  showsRole: (bearer: EntityNode) => boolean = () => true,
): string {
  if (!showsRole(roleBearers[0]!)) return `${node.ref} is held to a role that cannot hold ${permission.name}`;
  const { ref, role } = roleBearers[0]!;
  const holds = role === undefined ? 'has no role, so it' : `has the role "${role}", which`;
  const who = ref === node.ref ? ref : `${node.ref} is held to the role of ${ref}, and that`;
  return `${who} ${holds} cannot hold ${permission.name}`;
}

export const DETOUR_NOTE =
  'The forbid reaches here past a parent that is deleted or missing, since deleting data does not lift a forbid.';

export function expiryNote(entry: ExplainedEntry): string {
  const ended = entry.expiresAt?.getTime()
    ? `expired at ${entry.expiresAt.toISOString()}`
    : 'counts as expired, because its expiry is not a date';
  return `${entryName(entry)} ${ended}.`;
}

export const linkNote = ({ entity, field, parent, inFavourOf }: ExplainedLink): string =>
  `The link "${field}" from ${entity} to ${parent} was passed over, because "${inFavourOf}" comes first and holds a value.`;
