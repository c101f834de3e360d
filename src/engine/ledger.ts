import { v7 as timeOrderedId } from 'uuid';
import type { Effect } from '../core/model/definition.js';

export type GrantStatus = 'active' | 'revoked' | 'expired';

/** An entity that a record names, and that has been deleted since. Another may have its id today. */
export interface DeletedEntity {
  id: string;
  /** What it was called, if that was recorded and the caller may read it. */
  name: string | null;
}

/** A line of the ledger. Only its status, and who revoked it, when and why, ever change. */
export interface Grant {
  id: string;
  subject: string;
  resource: string;
  permission: string;
  effect: Effect;
  status: GrantStatus;
  expiresAt: Date | null;
  /** A subject's reference, or `operator`, `import` or `external`. */
  grantedBy: string;
  /** Who was really there, if the caller named an `actor`. */
  actor?: string;
  grantedAt: Date;
  reason: string | null;
  revokedBy: string | null;
  revokeActor?: string;
  revokedAt: Date | null;
  revokeReason: string | null;
  /** Set when it took the place of another grant. Only lists tell a change of expiry. */
  cause?: 'extended' | 'shortened' | 'renewed' | 'handedOver';
  /** After a change of expiry, that of the grant before. */
  formerExpiresAt?: Date | null;
  /** `ended` is for a grant that went with its subject or its resource. */
  revokeCause?: 'replaced' | 'handedOver' | 'ended';
  /** The id of the grant that took its place. */
  replacedBy?: string;
  deleted?: DeletedEntity[];
}

/** A grant as it is stored. Expiry is read off the clock, so it is never a stored status. */
export type GrantRecord = {
  _id: string;
  subjectId: string;
  resourceId: string;
  permission: string;
  effect: Effect;
  status: 'active' | 'revoked';
  expiresAt: Date | null;
  grantedBy: string;
  actor?: string;
  grantedAt: Date;
  reason: string | null;
  revokedBy?: string;
  revokeActor?: string;
  revokedAt?: Date;
  revokeReason?: string | null;
  /** The other party to the hand-over that made it, or revoked it. */
  handedFrom?: string;
  handedTo?: string;
};

export type EventKind = 'created' | 'moved' | 'deleted' | 'roleChanged';

/** A change to the hierarchy. `from` and `to` hold parents, or for `roleChanged` the role. */
export interface EntityEvent {
  id: string;
  kind: EventKind;
  entity: string;
  from: string[];
  to: string[];
  by: string;
  /** Who was really there, if the caller named an `actor`. */
  actor?: string;
  at: Date;
  reason: string | null;
  /** The role that it was created with. Users are not shown it. */
  role?: string;
  /** The move was part of a hand-over. */
  handedOver?: boolean;
  deleted?: DeletedEntity[];
}

/** What a deletion keeps of its entity. */
export interface Remains {
  /** Its parents as a resource. */
  parents: string[];
  tenant?: string;
  name?: { field: string; text: string; authorRead: boolean };
}

export type EventRecord = Omit<EntityEvent, 'id' | 'entity' | 'deleted'> & {
  _id: string;
  entityId: string;
  remains?: Remains;
};

export type EventDetails = Pick<EventRecord, 'role' | 'handedOver' | 'remains'>;

/** Who makes a write, when and why. */
export interface Stamp {
  readonly by: string;
  readonly actor?: string;
  readonly at: Date;
  readonly reason: string | null;
}

/** A record has no key for an actor that was not named. */
export const withActor = (actor: string | undefined): { actor?: string } =>
  actor === undefined ? {} : { actor };

/** The author of an entry that was written straight into a permission document. */
export const EXTERNAL = 'external';

export const newLedgerId = (): string => timeOrderedId();

export const expiryOf = (record: Pick<GrantRecord, 'expiresAt'>): number =>
  record.expiresAt?.getTime() ?? Infinity;

export const statusOf = (record: GrantRecord, now: number): GrantStatus =>
  record.status === 'active' && expiryOf(record) <= now ? 'expired' : record.status;

/** The fields that a revocation sets. */
export const revocationBy = ({ by, actor, at, reason }: Stamp): Partial<GrantRecord> => ({
  ...(actor !== undefined && { revokeActor: actor }),
  status: 'revoked',
  revokedBy: by,
  revokedAt: at,
  revokeReason: reason,
});

export function grantOf(record: GrantRecord, now: number): Grant {
  const { _id: id, subjectId: subject, resourceId: resource, handedFrom, handedTo, ...rest } = record;
  const unrevoked = { revokedBy: null, revokedAt: null, revokeReason: null };
  const grant: Grant = { id, subject, resource, ...unrevoked, ...rest, status: statusOf(record, now) };
  if (handedFrom) grant.cause = 'handedOver';
  if (handedTo) grant.revokeCause = 'handedOver';
  return grant;
}

export function eventOf(record: EventRecord): EntityEvent {
  const { _id: id, entityId: entity, ...rest } = record;
  delete rest.remains;
  return { id, entity, ...rest };
}
