import { v7 as timeOrderedId } from 'uuid';
import type { Effect } from '../core/model/definition.js';

export type GrantStatus = 'active' | 'revoked' | 'expired';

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
}

export type EventRecord = Omit<EntityEvent, 'id' | 'entity'> & { _id: string; entityId: string };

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
  const { _id: id, subjectId: subject, resourceId: resource, ...rest } = record;
  const unrevoked = { revokedBy: null, revokedAt: null, revokeReason: null };
  return { id, subject, resource, ...unrevoked, ...rest, status: statusOf(record, now) };
}

export const eventOf = ({ _id: id, entityId: entity, ...rest }: EventRecord): EntityEvent => ({
  id,
  entity,
  ...rest,
});
