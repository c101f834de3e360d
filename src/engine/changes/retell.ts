// A record holds ids and terms. What it meant, and whom, is worked out for each page from the records around it.
import { GRANTS } from '../../core/collections.js';
import { groupBy, unique } from '../../core/group.js';
import { type DeletedEntity, type EntityEvent, expiryOf, type Grant, type GrantRecord } from '../ledger.js';
import type { Page } from '../reads/lists/page.js';
import type { Visibility } from '../reads/visibility.js';
import { grantAction, revokeAction } from './action.js';
import { type Change, momentOf, partsOfId, placeOf } from './change.js';
import { type Lives, type Moment, momentOfGrant } from './lives.js';
import { Past } from './past.js';

/** An entity that a record names. `isKnown` is for the one that the caller reads the record for. */
type Mention = [ref: string | null, moment: Moment, isKnown?: boolean];

async function withDeleted<Item extends { deleted?: DeletedEntity[] }>(
  visibility: Visibility,
  items: readonly Item[],
  mentionsIn: (item: Item) => Mention[],
): Promise<{ items: Item[]; lives: Lives }> {
  const refs = items.flatMap((item) => mentionsIn(item).flatMap(([ref]) => (ref?.includes(':') ? ref : [])));
  const past = await Past.of(visibility, refs);
  const named = await visibility.facts.resolve(() =>
    items.map((item) => {
      const all = mentionsIn(item).flatMap(
        ([ref, at, isKnown]) => (ref && past.deleted(ref, at, { isKnown })) || [],
      );
      const deleted = [...new Map(all.map((each) => [each.id, each])).values()];
      return deleted.length > 0 ? { ...item, deleted } : item;
    }),
  );
  return { items: named, lives: past.lives };
}

const writeKey = (
  at: Date,
  by: string | null | undefined,
  { permission, effect }: Grant | GrantRecord,
  resource: string,
): string => JSON.stringify([at, by, resource, permission, effect]);

/** A change of expiry, like a hand-over, revokes one grant and makes another in the same write. */
async function withCauses({ facts }: Visibility, lives: Lives, grants: readonly Grant[]): Promise<Grant[]> {
  const written = async (
    time: 'grantedAt' | 'revokedAt',
    others: readonly Grant[],
    times: Date[],
  ): Promise<GrantRecord[]> => {
    if (others.length === 0) return [];
    const filter = {
      [time]: { $in: unique(times.map(Number)).map((each) => new Date(each)) },
      resourceId: { $in: unique(others.map(({ resource }) => resource)) },
      $or: [
        { subjectId: { $in: unique(others.map(({ subject }) => subject)) } },
        { handedFrom: { $exists: true } },
      ],
    };
    return (await facts.reader.find(GRANTS, filter, {
      timeoutMs: facts.limits.listTimeoutMs,
    })) as GrantRecord[];
  };
  const revoked = grants.filter(({ revokedAt }) => revokedAt);
  const [earlier, later] = await Promise.all([
    written(
      'revokedAt',
      grants,
      grants.map(({ grantedAt }) => grantedAt),
    ),
    written(
      'grantedAt',
      revoked,
      revoked.map(({ revokedAt }) => revokedAt!),
    ),
  ]);
  const ended = groupBy(
    earlier,
    (each) => writeKey(each.revokedAt!, each.revokedBy, each, each.resourceId) + each.subjectId,
  );
  const made = groupBy(
    later,
    (each) =>
      writeKey(each.grantedAt, each.grantedBy, each, each.resourceId) + (each.handedFrom ?? each.subjectId),
  );

  return grants.map((grant) => {
    const { id, subject, resource, grantedAt, grantedBy, revokedAt, revokedBy } = grant;
    const told = { ...grant };
    const olds = ended
      .get(writeKey(grantedAt, grantedBy, grant, resource) + subject)
      ?.filter(({ _id }) => _id < id);
    if (olds?.length && !grant.cause) {
      const old = olds.reduce((last, each) => (expiryOf(each) > expiryOf(last) ? each : last));
      const [before, now] = [expiryOf(old), expiryOf(grant)];
      told.cause = now > before ? 'extended' : now < before ? 'shortened' : 'renewed';
      told.formerExpiresAt = old.expiresAt;
    }
    if (!revokedAt) return told;
    const next = made
      .get(writeKey(revokedAt, revokedBy, grant, resource) + subject)
      ?.find(({ _id }) => _id > id);
    if (next) return { revokeCause: 'replaced', ...told, replacedBy: next._id };
    return lives.wentWithEntity(grant) ? { revokeCause: 'ended', ...told } : told;
  });
}

export async function retellGrants(visibility: Visibility, grants: readonly Grant[]): Promise<Grant[]> {
  const { items, lives } = await withDeleted(visibility, grants, (grant) => {
    const { id: record, grantedAt, revokedAt } = grant;
    return [
      [grant.subject, momentOfGrant(grant, grantedAt)],
      [grant.resource, momentOfGrant(grant, grantedAt)],
      [grant.grantedBy, { at: grantedAt, record }],
      [grant.revokedBy, { at: revokedAt ?? grantedAt, record }],
    ];
  });
  return withCauses(visibility, lives, items);
}

const parentsIn = ({ kind, from, to }: Pick<Change, 'kind' | 'from' | 'to'>): string[] =>
  kind === 'roleChanged' ? [] : [...from, ...to];

export async function retellEvents(
  visibility: Visibility,
  page: Page<EntityEvent>,
): Promise<Page<EntityEvent>> {
  const { items } = await withDeleted(visibility, page.nodes, (event) =>
    [event.entity, event.by, ...parentsIn(event)].map((ref) => [ref, { at: event.at, record: event.id }]),
  );
  return visibility.withoutHiddenParentsOrRoles({ ...page, nodes: items });
}

export async function retellChanges(visibility: Visibility, page: Page<Change>): Promise<Page<Change>> {
  const { items, lives } = await withDeleted(visibility, page.nodes, (change) => {
    const { id, at, by, grant, entry } = change;
    const then = { at, record: partsOfId(id).record };
    return [
      [by, then],
      ...parentsIn(change).map((ref): Mention => [ref, then]),
      [(grant ?? entry)?.subject ?? null, momentOf(change)],
      [placeOf(change), momentOf(change), true],
    ];
  });
  const grants = await withCauses(
    visibility,
    lives,
    items.flatMap(({ grant }) => grant ?? []),
  );
  let next = 0;
  const nodes = items.map((change): Change => {
    if (!change.grant) return change;
    const grant = grants[next++]!;
    // Its time was needed until now, but goes with a revoker who is withheld.
    if (visibility.user && grant.revokedBy === null) grant.revokedAt = null;
    if (change.kind === 'granted') return { ...change, grant, action: grantAction(grant) };
    const partOf = grant.replacedBy && { partOf: `granted:${grant.replacedBy}` };
    return { ...change, grant, action: revokeAction(grant), ...partOf };
  });
  return visibility.withoutHiddenParentsOrRoles({ ...page, nodes });
}
