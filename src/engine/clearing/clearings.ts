// An entity with very many grants loses its permission documents at once, and a clearing stands for the revocations
// that the ledger still lacks. Whatever reads the ledger meanwhile asks here what those will be.
import { GRANTS, META, PERMISSIONS } from '../../core/collections.js';
import { entriesHeldIn } from '../../core/decision/entry.js';
import type { Condition } from '../../core/filter/logic.js';
import { getOrAdd, unique } from '../../core/group.js';
import type { Model } from '../../core/model/model.js';
import type { Document, Filter } from '../../core/values/bson.js';
import { refOfSpelling, spellingsOf } from '../../core/values/refs.js';
import type { Reader, Store } from '../../store/store.js';
import { type GrantRecord, newLedgerId, revocationBy, type Stamp, statusOf } from '../ledger.js';
import type { Source } from '../reads/load/source.js';

export type Clearing = {
  _id: string;
  kind: 'clearing';
  /** Each spelling of each entity, so that an instance with another model can finish it. */
  names: readonly string[];
  /** That of the deletion, which is when the access ended. */
  stamp: Stamp;
  /** How many ranges of the ledger are done. Each name has one as a resource, and one as a subject. */
  done: number;
  /** The last key that is done in the next range. */
  after: string;
  workedAt: Date;
};

/** The range of ids serves MongoDB's index. The kind serves the embedded store's, and footprints. */
const PENDING = { _id: { $gt: 'clearing ', $lt: 'clearing!' }, kind: 'clearing' };
const SETTLED_AT_ONCE = 1_000;

export const newClearing = (names: readonly string[], stamp: Stamp): Clearing => ({
  _id: `clearing ${newLedgerId()}`,
  kind: 'clearing',
  names,
  stamp,
  done: 0,
  after: '',
  workedAt: new Date(),
});

/** The grants whose entries are in none of the documents. */
export function unbacked(
  model: Model,
  records: readonly GrantRecord[],
  documents: readonly Document[],
): GrantRecord[] {
  if (records.length === 0) return [];
  const keyOf = (
    { subjectId, resourceId }: Document,
    { permission, effect }: Pick<GrantRecord, 'permission' | 'effect'>,
  ): string =>
    JSON.stringify([
      ...[subjectId, resourceId].map((id) => refOfSpelling(model, id) ?? id),
      permission,
      effect,
    ]);
  const entries = new Set(
    documents.flatMap((document) => entriesHeldIn(document, '', '').map((entry) => keyOf(document, entry))),
  );
  return records.filter((record) => !entries.has(keyOf(record, record)));
}

/**
 * The clearings that are unfinished. A grant is left over if it names one of their entities, and has no entry.
 * That needs no clock to tell it from a grant of a later entity with the same id, or from a subject's forbid.
 */
export class Clearings {
  /** Matches at least the grants that are left over. */
  readonly mayEnd: Condition;
  private readonly byName = new Map<string, Clearing[]>();

  private constructor(readonly pending: readonly Clearing[]) {
    for (const clearing of pending)
      for (const name of clearing.names) getOrAdd(this.byName, name, () => []).push(clearing);
    const named = { $in: [...this.byName.keys()] };
    this.mayEnd = pending.length > 0 && {
      status: 'active',
      $or: [{ subjectId: named }, { resourceId: named }],
    };
  }

  /** Outside a write, call it before the ledger is read, since a clearing that is finished is gone. */
  static async read(reader: Pick<Reader, 'find'>): Promise<Clearings> {
    return new Clearings((await reader.find(META, PENDING)) as Clearing[]);
  }

  /** Of grants that have no entry, those that are left over, as they will be recorded. */
  revoke(records: readonly GrantRecord[]): GrantRecord[] {
    return records.flatMap((record) => {
      const stamp = this.stampFor(record);
      return stamp ? { ...record, ...revocationBy(stamp) } : [];
    });
  }

  /** The same for any grants. */
  async leftOver({ model, reader }: Source, records: readonly GrantRecord[]): Promise<GrantRecord[]> {
    const named = records.filter((record) => this.stampFor(record));
    if (named.length === 0) return [];
    const spelled = (side: 'subjectId' | 'resourceId'): Filter => ({
      $in: unique(named.map((record) => record[side])).flatMap((id) =>
        refOfSpelling(model, id) ? spellingsOf(model, id) : id,
      ),
    });
    const between = { subjectId: spelled('subjectId'), resourceId: spelled('resourceId') };
    return this.revoke(unbacked(model, named, await reader.find(PERMISSIONS, between)));
  }

  /** All the grants, in order, as they will be when the clearings are finished. */
  async settle(source: Source, records: readonly GrantRecord[]): Promise<GrantRecord[]> {
    const revoked = new Map((await this.leftOver(source, records)).map((record) => [record._id, record]));
    return records.map((record) => revoked.get(record._id) ?? record);
  }

  /** The first clearing since the grant was made. Gateways' clocks may differ, so the last one serves otherwise. */
  private stampFor(record: GrantRecord): Stamp | undefined {
    const { subjectId, resourceId, grantedAt } = record;
    const stamps = [subjectId, resourceId]
      .flatMap((name) => this.byName.get(name) ?? [])
      .map(({ stamp }) => stamp)
      .sort((a, b) => a.at.getTime() - b.at.getTime());
    if (stamps.length === 0) return undefined;
    const stamp = stamps.find(({ at }) => at >= grantedAt) ?? { ...stamps.at(-1)!, at: grantedAt };
    return statusOf(record, stamp.at.getTime()) === 'active' ? stamp : undefined;
  }
}

/** Every grant in order of id, with those that are left over as they will be recorded. */
export async function* scanLedger(model: Model, store: Store): AsyncIterable<GrantRecord> {
  const clearings = await Clearings.read(store);
  const batch: GrantRecord[] = [];
  const settled = (): Promise<GrantRecord[]> => clearings.settle({ model, reader: store }, batch.splice(0));
  for await (const record of store.scan(GRANTS))
    if (batch.push(record as GrantRecord) === SETTLED_AT_ONCE) yield* await settled();
  yield* await settled();
}
