import { EVENTS, GRANTS, ROW_CHANGES } from '../../core/collections.js';
import type { Document } from '../../core/values/bson.js';
import {
  type DeletedEntity,
  type EventKind,
  type EventRecord,
  type Grant,
  grantOf,
  type GrantRecord,
  withActor,
} from '../ledger.js';
import type { RelationEntry } from '../reads/relation-entries.js';
import { type Action, eventAction, grantAction, revokeAction } from './action.js';
import { type Moment, momentOfGrant } from './lives.js';
import { entryOfRowChange, type RowChangeRecord } from './row-change.js';

export type ChangeKind = 'granted' | 'revoked' | EventKind;

export const EVENT_KINDS: readonly EventKind[] = ['created', 'moved', 'deleted', 'roleChanged'];
export const CHANGE_KINDS: readonly ChangeKind[] = ['granted', 'revoked', ...EVENT_KINDS];

/** One line of the timeline. A grant that was revoked gives two, each with its own time, author and reason. */
export interface Change {
  id: string;
  kind: ChangeKind;
  action: Action;
  at: Date;
  by: string;
  /** Who was really there, if the caller named an `actor`. */
  actor?: string;
  reason: string | null;
  /** For `granted` and `revoked`: the grant as it stands today. */
  grant: Grant | null;
  /** In place of `grant`: the entry that a row started or stopped giving, through a guarded collection. */
  entry: RelationEntry | null;
  /** For the other kinds. `from` and `to` hold its parents, or for `roleChanged` its role. */
  entity: string | null;
  /** For a grant that was handed over, `from` and `to` hold its old holder and its new one. */
  from: string[];
  to: string[];
  /** The role that the entity was created with. Users are not shown it. */
  role?: string;
  /** For the revocation in a change of expiry or a hand-over: the id of the line that tells the whole. */
  partOf?: string;
  deleted?: DeletedEntity[];
}

/** The resource or the entity that it changed. */
export const placeOf = ({ grant, entry, entity }: Change): string => (grant ?? entry)?.resource ?? entity!;

/** When it named its subject and its place. A new row may name an entity that is yet to be created. */
export const momentOf = ({ id, kind, at, grant, entry }: Change): Moment =>
  grant
    ? momentOfGrant(grant, at)
    : { at, record: partsOfId(id).record, ...(entry && kind === 'granted' && { lastsUntil: Infinity }) };

/** A change, with the record that says who may be shown its `entry`. */
export interface Line {
  change: Change;
  row?: RowChangeRecord;
}

/** Where one sort of change is stored, and which fields hold its time, author and reason. */
export interface Stream {
  name: 'granted' | 'revoked' | 'event' | 'row';
  collection: string;
  at: string;
  by: string;
  reason: string;
}

/** A grant comes before its revocation, which settles their order within one millisecond. */
export const STREAMS: readonly Stream[] = [
  { name: 'granted', collection: GRANTS, at: 'grantedAt', by: 'grantedBy', reason: 'reason' },
  { name: 'revoked', collection: GRANTS, at: 'revokedAt', by: 'revokedBy', reason: 'revokeReason' },
  { name: 'event', collection: EVENTS, at: 'at', by: 'by', reason: 'reason' },
  { name: 'row', collection: ROW_CHANGES, at: 'at', by: 'by', reason: 'reason' },
];

export function lineOf(stream: Stream, row: Document, now: number): Line {
  const bare = {
    id: `${stream.name}:${row._id as string}`,
    at: row[stream.at] as Date,
    by: (row[stream.by] as string | undefined) ?? '',
    ...withActor(row[stream.name === 'revoked' ? 'revokeActor' : 'actor'] as string | undefined),
    reason: (row[stream.reason] as string | undefined) ?? null,
    ...{ grant: null, entry: null, entity: null, from: [], to: [] },
  };
  const actionOf = (kind: ChangeKind): typeof grantAction =>
    kind === 'granted' ? grantAction : revokeAction;
  if (stream.name === 'row') {
    const record = row as RowChangeRecord;
    const { kind } = record;
    return {
      change: { ...bare, kind, action: actionOf(kind)(record), entry: entryOfRowChange(record) },
      row: record,
    };
  }
  if (stream.name === 'event') {
    const record = row as EventRecord;
    const { kind, entityId: entity, from, to, role } = record;
    return {
      change: { ...bare, kind, action: eventAction(record), entity, from, to, ...(role && { role }) },
    };
  }
  const [kind, record] = [stream.name, row as GrantRecord] as const;
  const grant = grantOf(record, now);
  const [giver, taker] =
    kind === 'granted' ? [record.handedFrom, grant.subject] : [grant.subject, record.handedTo];
  const parties = giver && taker && { from: [giver], to: [taker] };
  return { change: { ...bare, kind, action: actionOf(kind)(grant), grant, ...parties } };
}

/** The stream's place in `STREAMS` (-1 for none), and the id of the record. */
export function partsOfId(id: string): { rank: number; record: string } {
  const [name, ...rest] = id.split(':');
  return { rank: STREAMS.findIndex((stream) => stream.name === name), record: rest.join(':') };
}
