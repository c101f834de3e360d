import { mayHold, openGridOf } from '../../../../core/decision/choices/open-grid.js';
import { type Entry, momentsOf } from '../../../../core/decision/entry.js';
import { entriesIn } from '../../../../core/decision/grid.js';
import { chainOf } from '../../../../core/decision/snapshot.js';
import { MAX_COMPARED_SUBJECTS } from '../../../../core/limits.js';
import { appliesOn } from '../../../../core/model/model.js';
import type { Permission } from '../../../../core/model/permissions.js';
import { isAlias } from '../../../../core/values/aliases.js';
import { typeOfRef } from '../../../../core/values/refs.js';
import { expiryOf } from '../../../ledger.js';
import { manages } from '../../../reads/checks.js';
import { inTurns } from '../../../turns.js';
import { Draft } from '../../draft.js';
import { Affected } from '../affected.js';
import { lacking } from './authority.js';
import { withMembers } from '../members.js';
import { refuse } from '../../refusal.js';

const CHECKED_AT_ONCE = 250;

export interface Forbid extends Pick<Entry, 'subject' | 'resource' | 'permission' | 'origin'> {
  /** The one grant to end. Without it, all those behind the entry. */
  readonly id?: string;
}

/** For a writer who manages the resource: they wrote the forbid, or hold all that its subject would regain. */
export async function requireLiftable(draft: Draft, forbid: Forbid): Promise<void> {
  const obstacle = await obstacleTo(draft, forbid);
  if (obstacle)
    throw refuse(
      'FORBIDDEN',
      `You cannot lift this forbid. ${obstacle} Ask the forbid's author, someone who holds that, or the operator to lift it.`,
      { kind: 'forbidStands' },
    );
}

export async function mayLift(draft: Draft, forbid: Forbid): Promise<boolean> {
  const { before, model, writer } = draft;
  if (!writer) return true;
  if (model.permissions.isInternal(forbid.permission) || isAlias(forbid.resource)) return false;
  const isManager = await before.resolve(() => manages(before, writer, forbid.resource));
  return isManager && (await obstacleTo(draft, forbid)) === undefined;
}

/** Why the writer may not lift the forbid, or nothing if they may. */
async function obstacleTo(draft: Draft, forbid: Forbid): Promise<string | undefined> {
  const { before, model, writer } = draft;
  if (!writer) return undefined;
  const { subject, resource, permission } = forbid;
  const refused = model.permissions
    .refusedBy(permission)
    .filter((each) => appliesOn(model, each, typeOfRef(model, resource)));
  const missing = await before.resolve(() => lacking(draft, refused, resource, subject));
  if (missing.length === 0 || (await isAuthor(draft, forbid))) return undefined;

  // What a row, a missing subject or a crowd would regain is not worked out, so it may be anything. Nor may
  // writers clear their own way to a permission that they do not hold yet.
  const bindsWriter = await before.resolve(() => before.subjectChain(writer)?.reach.has(subject));
  const members =
    forbid.origin || bindsWriter ? undefined : await withMembers(draft, [subject], MAX_COMPARED_SUBJECTS);
  const regained = members?.length ? await regainedBy(draft, forbid, members, missing) : missing;
  if (regained.length === 0) return undefined;
  const list = regained.map(({ name }) => name).join(', ');
  return `This could give ${subject} back ${list}, which you do not hold on ${resource}.`;
}

async function isAuthor(
  draft: Draft,
  { subject, resource, permission, origin, id }: Forbid,
): Promise<boolean> {
  if (origin) return false;
  const { entry, grants } = (await draft.pair(subject, resource)).original(permission, 'forbid');
  // A grant that only records a direct edit was not there before the write. It stands for the whole entry.
  const named = grants.find(({ _id }) => _id === id);
  return (
    // One that outlasts its grants was written straight into the permission document.
    grants.some((grant) => expiryOf(grant) >= (entry?.expiresAt ?? 0)) &&
    (named ? [named] : grants).every(({ grantedBy }) => grantedBy === draft.writer)
  );
}

/**
 * Some of `missing` that a member would hold where the writer does not. Every forbid is set aside, or a
 * writer could cover another's forbid with their own, and then lift both.
 */
async function regainedBy(
  draft: Draft,
  forbid: Forbid,
  members: readonly string[],
  missing: readonly Permission[],
): Promise<Permission[]> {
  const { before, model, now, stamp } = draft;
  const lifted = new Draft(before, stamp);
  (await lifted.pair(forbid.subject, forbid.resource)).clear(forbid.permission, stamp, 'forbid');
  const affected = new Affected(lifted);

  const regainedOn = (member: string, resource: string): Permission[] => {
    if (!chainOf(before, resource, 'resource')?.reach.has(forbid.resource)) return [];
    const [chain, places] = [before.subjectChain(member), before.resourceChain(resource)!];
    const grids = [0, 1].map((distance) =>
      openGridOf(chain, places, distance).filter(({ entry }) => entry.effect !== 'forbid'),
    );
    const held = missing.filter(
      (permission) =>
        appliesOn(model, permission, places.node.type) &&
        grids.some((grid) =>
          momentsOf(entriesIn(grid), now).some((moment) => mayHold(model, permission, chain, grid, moment)),
        ),
    );
    return lacking(draft, held, resource, member);
  };
  for (const member of members) {
    const chain = await before.resolve(() => before.subjectChain(member));
    const resources = chain ? (await affected.resourcesFor(chain, chain)).resources : [];
    for await (const slice of inTurns(resources, CHECKED_AT_ONCE)) {
      const found = await before.resolve(() => slice.map((resource) => regainedOn(member, resource)));
      const regained = found.find(({ length }) => length > 0);
      if (regained) return regained;
    }
  }
  return [];
}
