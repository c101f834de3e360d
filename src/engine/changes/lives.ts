import { EVENTS } from '../../core/collections.js';
import { append, unique } from '../../core/group.js';
import type { Reader } from '../../store/store.js';
import type { EventRecord, Grant } from '../ledger.js';

/** When a record named an entity. */
export interface Moment {
  at: Date;
  /** The record's id, which settles the order within one millisecond. */
  record: string;
  /** A creation shows that an earlier entity had the id only from this time on. By default, just after `at`. */
  lastsUntil?: number;
}

/** Gateways' clocks may differ, so a grant that outlasts a creation is the new entity's, whatever its time. */
export const momentOfGrant = ({ id, revokedAt, expiresAt }: Grant, at: Date): Moment => ({
  at,
  record: id,
  lastsUntil: (revokedAt ?? expiresAt)?.getTime() ?? Infinity,
});

/** A deletion that an earlier release recorded has only the parents of both hierarchies together. */
export const formerPlaces = ({ from, remains }: EventRecord): string[] =>
  remains ? [...remains.parents, ...(remains.tenant ? [remains.tenant] : [])] : from;

/** The recorded creations and deletions of some ids. They tell apart the entities that have had one id. */
export class Lives {
  private constructor(private readonly marks: ReadonlyMap<string, readonly EventRecord[]>) {}

  /** Also those of all that the deleted ones lay beneath. */
  static async of(reader: Reader, refs: readonly string[]): Promise<Lives> {
    const marks = new Map<string, EventRecord[]>();
    for (let wanted = unique(refs); wanted.length > 0;) {
      for (const ref of wanted) marks.set(ref, []);
      const filter = { entityId: { $in: wanted }, kind: { $in: ['created', 'deleted'] } };
      const events = (await reader.find(EVENTS, filter, { sort: [['_id', 1]] })) as EventRecord[];
      for (const event of events) append(marks, event.entityId, event);
      wanted = unique(events.flatMap(formerPlaces)).filter((ref) => !marks.has(ref));
    }
    return new Lives(marks);
  }

  get deletions(): EventRecord[] {
    return [...this.marks.values()].flat().filter(({ kind }) => kind === 'deleted');
  }

  /** Whether the record was made since the entity began: today's, or the one that `end` deleted. */
  isInLife(ref: string, record: string, end?: EventRecord): boolean {
    const start = this.marks.get(ref)?.findLast(({ _id }) => !end || _id < end._id);
    return !start || record > start._id || (record === start._id && start.kind === 'created');
  }

  /** The deletion of the entity that had the id then. Where the application deleted it, the next one's creation. */
  endOf(ref: string, { at, record, lastsUntil = at.getTime() + 1 }: Moment): EventRecord | undefined {
    return this.marks.get(ref)?.find((mark) => {
      const later = mark.at.getTime() - at.getTime();
      const isAfter = later > 0 || (later === 0 && mark._id >= record);
      return isAfter && (mark.kind === 'deleted' || mark.at.getTime() >= lastsUntil);
    });
  }

  /** The deletion that had left the id with no entity by then. */
  endBefore(ref: string, at: Date): EventRecord | undefined {
    const mark = this.marks.get(ref)?.findLast((each) => each.at <= at);
    return mark?.kind === 'deleted' ? mark : undefined;
  }

  /** Whether it was revoked by a deletion or a creation, which clears all that names the entity. */
  wentWithEntity(grant: Grant): boolean {
    const { subject, resource, revokedAt, effect } = grant;
    // A subject's forbids outlast it.
    return [resource, ...(effect === 'forbid' ? [] : [subject])].some(
      (ref) =>
        revokedAt && this.endOf(ref, momentOfGrant(grant, revokedAt))?.at.getTime() === revokedAt.getTime(),
    );
  }
}
