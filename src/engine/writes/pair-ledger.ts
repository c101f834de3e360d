import { ObjectId } from 'mongodb';
import { GRANTS, PERMISSIONS } from '../../core/collections.js';
import { entriesOf, type Entry } from '../../core/decision/entry.js';
import { TreegateError } from '../../core/errors.js';
import { groupBy, unique } from '../../core/group.js';
import type { Effect } from '../../core/model/definition.js';
import type { Model } from '../../core/model/model.js';
import type { Document } from '../../core/values/bson.js';
import { pairKey } from '../../core/values/refs.js';
import type { Operation } from '../../store/store.js';
import { Clearings, unbacked } from '../clearing/clearings.js';
import {
  expiryOf,
  EXTERNAL,
  type GrantRecord,
  newLedgerId,
  revocationBy,
  type Stamp,
  statusOf,
  withActor,
} from '../ledger.js';
import { documentsOfPairs, pairKeyIn } from '../reads/load/pairs.js';
import type { Source } from '../reads/load/source.js';
import { type PermissionDocument, permissionDocumentOf } from './permission-document.js';

export type Pair = readonly [subject: string, resource: string];

/** A permission holds an allow or a deny, and beside that a forbid. */
type Slot = `${'access' | 'forbid'} ${string}`;

export const slotOf = ({ permission, effect }: { permission: string; effect?: Effect }): Slot =>
  `${effect === 'forbid' ? 'forbid' : 'access'} ${permission}`;

const outlasting = (entries: ReadonlyMap<Slot, Entry>, others: ReadonlyMap<Slot, Entry>): Entry[] =>
  [...entries.values()].filter((entry) => {
    const other = others.get(slotOf(entry));
    return other?.effect !== entry.effect || other.expiresAt < entry.expiresAt;
  });

/**
 * One subject's permission document on one resource, edited together with the grants behind it.
 * The document is what counts: where it was changed directly, the ledger is brought into step with
 * it before a permission is edited.
 */
export class PairLedger {
  readonly added = new Set<GrantRecord>();
  readonly revoked = new Set<GrantRecord>();
  private readonly standing = new Map<Slot, Entry>();
  private readonly originalEntries: ReadonlyMap<Slot, Entry>;
  private readonly originalGrants: readonly GrantRecord[];
  private readonly reconciled = new Set<Slot>();

  constructor(
    model: Model,
    readonly subject: string,
    readonly resource: string,
    private readonly documents: readonly Document[],
    private readonly records: GrantRecord[],
    private readonly now: number,
    /** Grants that a clearing has ended, as it will record them. An edit records them first, so none seems to stand again. */
    private readonly leftOver: readonly GrantRecord[] = [],
  ) {
    for (const entry of documents.flatMap((document) => entriesOf(model, document))) {
      const rival = this.standing.get(slotOf(entry));
      const wins =
        !rival ||
        (rival.effect === entry.effect ? entry.expiresAt > rival.expiresAt : entry.effect === 'deny');
      if (entry.expiresAt > now && wins) this.standing.set(slotOf(entry), entry);
    }
    this.originalEntries = new Map(this.standing);
    this.originalGrants = this.liveIn();
  }

  /** An entry and the grants behind it, as they were before any edit. */
  original(permission: string, effect: Effect): { entry?: Entry; grants: GrantRecord[] } {
    const slot = slotOf({ permission, effect });
    return {
      entry: this.originalEntries.get(slot),
      grants: this.originalGrants.filter((each) => slotOf(each) === slot),
    };
  }

  /** The entries that are new, or last longer than they did. */
  get strengthened(): Entry[] {
    return outlasting(this.standing, this.originalEntries);
  }

  /** The entries, as they were, that are gone or end sooner. */
  get weakened(): Entry[] {
    return outlasting(this.originalEntries, this.standing);
  }

  get entries(): Entry[] {
    return [...this.standing.values()];
  }

  get changed(): boolean {
    return this.added.size + this.revoked.size > 0;
  }

  /** The allow or deny of a permission; with the effect `forbid`, its forbid. */
  entry(permission: string, effect?: Effect): Entry | undefined {
    return this.standing.get(slotOf({ permission, effect }));
  }

  /** The entry that must be cleared before one of this effect is added. */
  conflictWith(permission: string, effect: Effect): Entry | undefined {
    const standing = this.entry(permission, effect);
    return standing?.effect === effect ? undefined : standing;
  }

  /** The active, unexpired grants: all of them, or those behind `entry(permission, effect)`. */
  live(permission?: string, effect?: Effect): GrantRecord[] {
    return this.liveIn(permission === undefined ? undefined : slotOf({ permission, effect }));
  }

  /** The caller first clears an entry of the opposite effect. */
  add(permission: string, effect: Effect, expiresAt: Date | null, stamp: Stamp): GrantRecord {
    const slot = slotOf({ permission, effect });
    this.reconcile(slot);
    const record = this.record(permission, effect, expiresAt, stamp);
    this.restate(slot);
    return record;
  }

  /** The grant was active when the ledger was loaded. */
  revoke(id: string, stamp: Stamp): GrantRecord {
    if (this.leftOver.some(({ _id }) => _id === id))
      throw new TreegateError('NOT_ACTIVE', 'The grant is already revoked.');
    const record = this.records.find(({ _id }) => _id === id)!;
    const slot = slotOf(record);
    this.markRevoked(record, stamp);
    if (this.standing.get(slot)?.effect === record.effect) {
      this.dropGrantsOutOfStep(slot);
      this.restate(slot);
    }
    return record;
  }

  /** Clears an allow or a deny; with the effect `forbid`, the forbid. Returns the grants that it revoked. */
  clear(permission: string, stamp: Stamp, effect?: Effect): GrantRecord[] {
    return this.clearSlot(slotOf({ permission, effect }), stamp);
  }

  clearAll(stamp: Stamp, { keepForbids }: { keepForbids: boolean }): void {
    for (const slot of unique([...this.standing.keys(), ...this.live().map(slotOf)]))
      if (!keepForbids || slot.startsWith('access')) this.clearSlot(slot, stamp);
  }

  toDocument(): PermissionDocument {
    return permissionDocumentOf(this.subject, this.resource, this.entries);
  }

  operations(): Operation[] {
    const ledger = [...new Set([...this.leftOver, ...this.added, ...this.revoked])].map(
      (document): Operation => ({
        kind: this.added.has(document) ? 'insert' : 'replace',
        collection: GRANTS,
        document,
      }),
    );
    const kept = this.standing.size > 0 ? this.documents[0] : undefined;
    const removals = this.documents
      .filter((document) => document !== kept)
      .map(({ _id: id }): Operation => ({ kind: 'delete', collection: PERMISSIONS, id }));
    if (this.standing.size === 0) return [...ledger, ...removals];
    const document: Document = {
      _id: new ObjectId(),
      ...kept,
      forbid: {},
      forbidExpires: {},
      ...this.toDocument(),
    };
    for (const key of ['expires', 'forbid', 'forbidExpires'])
      if (Object.keys(document[key] as object).length === 0) delete document[key];
    return [...ledger, ...removals, { kind: kept ? 'replace' : 'insert', collection: PERMISSIONS, document }];
  }

  private get externally(): Stamp {
    return { by: EXTERNAL, at: new Date(this.now), reason: 'The permission document was changed directly.' };
  }

  private liveIn(slot?: Slot): GrantRecord[] {
    return this.records.filter(
      (record) => statusOf(record, this.now) === 'active' && (!slot || slotOf(record) === slot),
    );
  }

  private clearSlot(slot: Slot, stamp: Stamp): GrantRecord[] {
    this.reconcile(slot);
    const records = this.liveIn(slot);
    for (const record of records) this.markRevoked(record, stamp);
    this.restate(slot);
    return records;
  }

  private reconcile(slot: Slot): void {
    if (this.reconciled.has(slot)) return;
    this.reconciled.add(slot);
    this.dropGrantsOutOfStep(slot);
    const entry = this.standing.get(slot);
    if (entry && this.liveIn(slot).every((record) => expiryOf(record) < entry.expiresAt)) {
      const expiresAt = entry.expiresAt === Infinity ? null : new Date(entry.expiresAt);
      this.record(entry.permission, entry.effect, expiresAt, this.externally);
    }
  }

  private dropGrantsOutOfStep(slot: Slot): void {
    const entry = this.standing.get(slot);
    for (const record of this.liveIn(slot)) {
      if (record.effect !== entry?.effect || expiryOf(record) > entry.expiresAt)
        this.markRevoked(record, this.externally);
    }
  }

  /** The entry stands until the last of its grants is revoked or expires. */
  private restate(slot: Slot): void {
    const [last] = this.liveIn(slot).sort(
      (a, b) => Number(expiryOf(b) > expiryOf(a)) - Number(expiryOf(b) < expiryOf(a)),
    );
    const { subject, resource } = this;
    if (last)
      this.standing.set(slot, {
        subject,
        resource,
        permission: last.permission,
        effect: last.effect,
        expiresAt: expiryOf(last),
      });
    else this.standing.delete(slot);
  }

  private record(
    permission: string,
    effect: Effect,
    expiresAt: Date | null,
    { by, actor, at, reason }: Stamp,
  ): GrantRecord {
    const record: GrantRecord = {
      _id: newLedgerId(),
      subjectId: this.subject,
      resourceId: this.resource,
      permission,
      effect,
      status: 'active',
      expiresAt,
      grantedBy: by,
      ...withActor(actor),
      grantedAt: at,
      reason,
    };
    this.records.push(record);
    this.added.add(record);
    return record;
  }

  private markRevoked(record: GrantRecord, stamp: Stamp): void {
    this.revoked.add(Object.assign(record, revocationBy(stamp)));
  }
}

/** The result is in the order of `pairs`, which must be distinct. */
export async function loadPairLedgers(
  source: Source,
  pairs: readonly Pair[],
  now: number,
): Promise<PairLedger[]> {
  if (pairs.length === 0) return [];
  const { model, reader } = source;
  const keyOf = (document: Document): string => pairKeyIn(model, document);
  const [stored, active] = await Promise.all([
    documentsOfPairs(source, PERMISSIONS, pairs),
    documentsOfPairs(source, GRANTS, pairs, { status: 'active' }) as Promise<GrantRecord[]>,
  ]);
  const lost = unbacked(model, active, stored).filter((record) => expiryOf(record) > now);
  const revoked = lost.length > 0 ? (await Clearings.read(reader)).revoke(lost) : [];
  const revokedIds = new Set(revoked.map(({ _id }) => _id));
  const standing = active.filter(({ _id }) => !revokedIds.has(_id));
  const [documents, records, leftOver] = [
    groupBy(stored, keyOf),
    groupBy(standing, keyOf),
    groupBy(revoked, keyOf),
  ];
  return pairs.map(([subject, resource]) => {
    const key = pairKey(subject, resource);
    const [own, grants] = [documents.get(key) ?? [], records.get(key) ?? []];
    return new PairLedger(model, subject, resource, own, grants, now, leftOver.get(key));
  });
}
