import { GRANTS, META } from '../../core/collections.js';
import { CLEARING_LIMITS } from '../../core/limits.js';
import type { Commit, Operation } from '../../store/store.js';
import type { GrantRecord } from '../ledger.js';
import type { Source } from '../reads/load/source.js';
import { Clearings } from './clearings.js';

/** For each side, the field that follows it in an index of the ledger. */
const RANGES = [
  { side: 'resourceId', key: 'subjectId' },
  { side: 'subjectId', key: '_id' },
] as const;

/**
 * Records the next revocations of a clearing, and gives whether there are more. Its place moves in the same
 * transaction, so any instance can make any part.
 */
export async function nextPart(source: Source, id: string): Promise<Commit<boolean>> {
  const { grantsAtOnce: limit, readsAtOnce } = CLEARING_LIMITS;
  const clearings = await Clearings.read(source.reader);
  const clearing = clearings.pending.find(({ _id }) => _id === id);
  if (!clearing) return { operations: [], touched: [], result: false };

  const ranges = clearing.names.flatMap((name) => RANGES.map((range) => ({ name, ...range })));
  // By id, since a grant between two of the names is found twice.
  const revoked = new Map<string, GrantRecord>();
  let { done, after } = clearing;
  for (const { name, side, key } of ranges.slice(done, done + readsAtOnce)) {
    const filter = { [side]: name, [key]: { $gt: after }, status: 'active' };
    const page = (await source.reader.find(GRANTS, filter, { sort: [[key, 1]], limit })) as GrantRecord[];
    const leftOver = await clearings.leftOver(source, page);
    if (revoked.size + leftOver.length > limit) break;
    for (const record of leftOver) revoked.set(record._id, record);
    if (page.length === limit) {
      // One subject may have more grants here than a page holds, so it is done only when none of them is left over.
      const unfinished = leftOver.at(-1)?.[key];
      const last = page.at(-1)![key];
      after = last !== unfinished ? last : (page.findLast((each) => each[key] !== last)?.[key] ?? after);
      break;
    }
    [done, after] = [done + 1, ''];
  }

  const hasMore = done < ranges.length;
  const operations: Operation[] = [
    ...[...revoked.values()].map((document): Operation => ({
      kind: 'replace',
      collection: GRANTS,
      document,
    })),
    hasMore
      ? { kind: 'update', collection: META, id, values: { done, after, workedAt: new Date() } }
      : { kind: 'delete', collection: META, id },
  ];
  return { operations, touched: [], result: hasMore };
}
