import { Binary } from 'mongodb';
import { META } from '../../core/collections.js';
import type { LockedReader, Operation, Reader, Revision } from '../store.js';
import type { Footprint } from './footprint.js';

/** The log is a ring, so it needs no sweeping. A write that was judged longer ago is judged again. */
const LENGTH = 4_096;
const MARK_BYTES = 4;

const idAt = (count: number): string => `commit ${count % LENGTH}`;

/** Goes with the commit that makes `revision`, so that every gateway can see what it changed. */
export function logEntry(
  { previous, revision }: Pick<LockedReader, 'previous' | 'revision'>,
  footprints: readonly Footprint[],
): Operation {
  const marks = new Set(footprints.flatMap((footprint) => [...footprint.marks]));
  const bytes = Buffer.alloc(marks.size * MARK_BYTES);
  let offset = 0;
  for (const mark of marks) offset = bytes.writeInt32LE(mark, offset);
  const document = {
    _id: idAt(revision.count),
    ...revision,
    follows: previous.commitId,
    marks: new Binary(bytes),
  };
  return { kind: 'put', collection: META, document };
}

function footprintIn(marks: Binary): Footprint {
  const bytes = Buffer.from(marks.value());
  const footprint = new Set<number>();
  for (let offset = 0; offset < bytes.length; offset += MARK_BYTES) footprint.add(bytes.readInt32LE(offset));
  return { marks: footprint };
}

/** The footprints of the commits that followed a revision. Nothing if one is not known, as for an import. */
export type History = (base: Revision) => Footprint[] | undefined;

/** The whole footprints of a gateway's own latest commits, by `commitId`. */
export type OwnCommits = ReadonlyMap<unknown, readonly Footprint[]>;

/** Reads the log from the earliest of `bases` up to `latest`. */
export async function readHistory(
  reader: Pick<Reader, 'find'>,
  bases: readonly Revision[],
  latest: Revision,
  own: OwnCommits,
): Promise<History> {
  const countsAfter = ({ epoch, count }: Revision): number[] | undefined => {
    const length = latest.count - count;
    if (epoch !== latest.epoch || length < 0 || length > LENGTH) return undefined;
    return Array.from({ length }, (_, index) => count + 1 + index);
  };
  const ids = [...new Set(bases.flatMap((base) => countsAfter(base) ?? []))].map(idAt);
  const entries = ids.length > 0 ? await reader.find(META, { _id: { $in: ids } }) : [];
  const byCount = new Map(
    entries.flatMap(({ count, commitId, follows, marks }) =>
      marks instanceof Binary
        ? [
            [
              Number(count),
              { commitId, follows, footprints: own.get(commitId) ?? [footprintIn(marks)] },
            ] as const,
          ]
        : [],
    ),
  );
  // After a backup is restored, the log can hold commits that never led here. So each must follow the one before.
  return (base) => {
    const counts = countsAfter(base);
    const footprints: Footprint[] = [];
    let reached: unknown = base.commitId;
    for (const count of counts ?? []) {
      const entry = byCount.get(count);
      if (!entry || entry.follows !== reached) return undefined;
      footprints.push(...entry.footprints);
      reached = entry.commitId;
    }
    return counts && reached === latest.commitId ? footprints : undefined;
  };
}
