// Why a check came out as it did, in short. Unlike an explanation, it reads nothing that the check did not.
import type { Model } from '../../model/model.js';
import type { Permission } from '../../model/permissions.js';
import { decidingHit, holdsAlone, partFor } from '../decide.js';
import { type Circumstances, type Grid, type GridEntry, inForce, wholeGridOf } from '../grid.js';
import { withinCeiling } from '../node.js';
import { forcesOn } from '../plan.js';
import type { Chain, ResourceChain } from '../snapshot.js';
import { ALLOWS } from '../walk.js';
import { showEntry } from './explain.js';
import { type ExplainedEntry, SEES_ALL } from './explanation.js';
import { entryName, entryReason, expiryNote, roleReason } from './reasons.js';

export type DecidingEntry = Pick<
  ExplainedEntry,
  'subject' | 'effect' | 'permission' | 'resource' | 'expiresAt' | 'source'
>;

export interface Grounds {
  readonly reason: string;
  readonly decidedBy?: DecidingEntry;
}

/** A condition may compare a secret in the context with a literal, or with its row's id. So neither is shown. */
function show(at: GridEntry): ExplainedEntry {
  const reads = at.entry.condition?.when.reads;
  const mayBeSecret = reads !== undefined && reads.context.length > 0 && reads.row.includes('_id');
  return showEntry(at, true, { ...SEES_ALL, readsModel: false, showsRow: () => !mayBeSecret });
}

export function groundsOf(
  model: Model,
  asked: Permission,
  [subject, resource]: readonly [Chain, ResourceChain],
  circumstances: Circumstances,
): Grounds {
  const { now } = circumstances;
  const whole = partFor(model, asked, wholeGridOf(subject, resource));
  const grid = inForce(whole, subject.node, resource.node, circumstances);
  const unmet = [asked, ...asked.prerequisites].find((each) => !holdsAlone(model, each, subject, grid, now));
  const deciding = unmet ?? asked;
  const opening = `${unmet ? 'Denied' : 'Allowed'}: ${deciding === asked ? '' : `${asked.name} requires ${deciding.name}, and `}`;
  if (!withinCeiling(model, subject, deciding))
    return { reason: `${opening}${roleReason(subject, deciding)}.` };

  const hit = decidingHit(model, deciding, subject, grid, now);
  const entry = hit ? show(hit.at) : null;
  const reason = `${opening}${entryReason(deciding, entry, hit?.force)}.`;
  return entry
    ? { reason, decidedBy: essentialsOf(entry) }
    : { reason: reason + missedAllowNote(model, deciding, whole, now) };
}

function essentialsOf({
  subject,
  effect,
  permission,
  resource,
  expiresAt,
  source,
}: ExplainedEntry): DecidingEntry {
  return { subject, effect, permission, resource, expiresAt, ...(source && { source }) };
}

/** Where no entry decided, an allow in the whole grid has either expired or failed its condition. */
function missedAllowNote(model: Model, permission: Permission, whole: Grid, now: number): string {
  const missed = whole.find(({ entry }) => forcesOn(model, [permission], entry).includes(ALLOWS));
  if (!missed) return '';
  const entry = show(missed);
  if (missed.entry.expiresAt <= now) return ` ${expiryNote(entry)}`;
  return ` ${entryName(entry)} does not count, because its condition ${entry.source?.when} does not hold.`;
}
