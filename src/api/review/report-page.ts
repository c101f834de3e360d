import { createHash } from 'node:crypto';
import { badInput, conflict, quote } from '../../core/errors.js';
import { type PageInput, pageSize } from '../../engine/reads/lists/page.js';
import type { AccessRow } from '../../engine/review/access-report.js';
import type { AccessReport } from './types.js';

/**
 * A report cannot start in the middle, so each page makes the earlier rows again. The cursor holds their number
 * and their digest: had they changed, counting alone would skip a row or repeat one.
 */
export async function reportPage(
  batches: AsyncIterable<AccessRow[]>,
  page: PageInput,
): Promise<AccessReport> {
  const size = pageSize(page);
  const digest = createHash('sha256');
  let count = 0;
  const cursor = (): string => `${count}-${digest.copy().digest('hex').slice(0, 32)}`;
  const after = page.after ?? cursor();
  if (!/^\d{1,12}-[\da-f]{32}$/.test(after))
    throw badInput(`after: expected the endCursor of a page of this report, not ${quote(after)}.`);
  const start = parseInt(after);
  let reached = cursor();
  const rows: AccessRow[] = [];
  let hasNextPage = false;
  reading: for await (const batch of batches) {
    for (const row of batch) {
      hasNextPage = count === start + size;
      if (hasNextPage) break reading;
      digest.update(JSON.stringify([row.subject, row.resource, row.permissions, row.conditions]));
      if (++count === start) reached = cursor();
      if (count > start) rows.push(row);
    }
  }
  if (reached !== after)
    throw conflict('The report has changed since its earlier rows were read. Read it again from the start.');
  return {
    rows,
    complete: !hasNextPage,
    pageInfo: { hasNextPage, endCursor: rows.length > 0 ? cursor() : null },
  };
}
