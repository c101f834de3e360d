import { TreegateError } from '../../../core/errors.js';
import { groupBy } from '../../../core/group.js';
import { pairKey } from '../../../core/values/refs.js';
import { Clearings } from '../../../engine/clearing/clearings.js';
import { expiryOf, type GrantRecord, statusOf } from '../../../engine/ledger.js';
import type { Source } from '../../../engine/reads/load/source.js';
import { revokedBeforeRenames } from '../../../engine/renames/former-names.js';
import { PairLedger } from '../../../engine/writes/pair-ledger.js';
import { describeGrant, type WantedGrant } from '../../data/grant.js';
import { errorAt } from '../../read/location.js';
import type { Faults } from '../faults.js';
import { AUTHOR, type Job } from '../job.js';
import { historyOf } from '../stored.js';

const OUTLASTED_IN_STORE = 'because of a grant in the store. To shorten that, use import --replace';

export function conflict(file: string, grant: WantedGrant, where: string): Error {
  const state = grant.effect === 'allow' ? 'denied' : 'allowed';
  const problem = `${grant.subject} is already ${state} ${grant.permission} on ${grant.resource}, ${where}.`;
  return errorAt(file, grant.line, new TreegateError('CONFLICT', problem));
}

/** Says that an entry would not end as written, since it stands until the last of its grants does. */
export function outlasted(
  file: string,
  { what, line }: { what: string; line: number },
  written: number,
  end: number,
  why: string,
): Error {
  const actual = end === Infinity ? 'would never end' : `would last until ${new Date(end).toISOString()}`;
  const problem = `${what} is written to end at ${new Date(written).toISOString()}, but ${actual}, ${why}.`;
  return errorAt(file, line, new TreegateError('CONFLICT', problem));
}

/** The key by which an expiry is marked as read. */
export const expiryKey = (what: string, end: number): string => `${what} until ${end}`;

/** An expired grant is not written to the ledger, so only a mark (see marks.ts) shows that it was imported before. */
export function leaveExpired({ marks, report }: Job, grant: WantedGrant): void {
  report.leave('grantExpired', describeGrant(grant));
  marks.note(expiryKey(describeGrant(grant), expiryOf(grant)));
}

/**
 * Compares grants with what the store has for their subjects and resources, and returns those to write.
 * A grant that the ledger has ever held is not made again, so what was revoked stays revoked.
 */
export async function againstHistory(
  job: Job,
  store: Source,
  batch: readonly WantedGrant[],
  faults: Faults,
): Promise<WantedGrant[]> {
  const { engine, source, replace, marks, atStart, report } = job;
  const now = engine.now();
  const pairs = batch.map(({ subject, resource }) => [subject, resource] as const);
  const clearings = await Clearings.read(store.reader);
  const { documents, records } = await historyOf(store, pairs);
  const leftOver = await clearings.leftOver(store, [...records.values()].flat() as GrantRecord[]);
  const ended = new Set(leftOver.map(({ _id }) => _id));
  const renamed = groupBy(await revokedBeforeRenames(store.reader, pairs), ({ subjectId, resourceId }) =>
    pairKey(subjectId, resourceId),
  );
  return batch.flatMap((grant) => {
    const key = pairKey(grant.subject, grant.resource);
    const end = expiryOf(grant);
    const ledger = new PairLedger(
      store.model,
      grant.subject,
      grant.resource,
      documents.get(key) ?? [],
      [],
      now,
    );
    const conflicting = ledger.conflictWith(grant.permission, grant.effect);
    const storedEnd = conflicting ? undefined : ledger.entry(grant.permission, grant.effect)?.expiresAt;
    if (replace && (storedEnd ?? end) !== end) return { ...grant, replaces: true };

    const alike = [...((records.get(key) ?? []) as GrantRecord[]), ...(renamed.get(key) ?? [])].filter(
      ({ permission, effect }) => permission === grant.permission && effect === grant.effect,
    );
    const active = alike.filter((record) => statusOf(record, now) === 'active' && !ended.has(record._id));
    const isEqual = (record: GrantRecord): boolean => expiryOf(record) === end;
    if (storedEnd !== undefined && storedEnd > end) {
      // A row that was read before must not undo, or be refused for, what a person has granted since.
      const wasRead = alike.some(isEqual) || marks.has(expiryKey(describeGrant(grant), end));
      const contradictsImport = active.some(
        (record) => record.grantedBy === AUTHOR && expiryOf(record) > end,
      );
      if (wasRead && (atStart || !contradictsImport)) report.leave('grantExtended', describeGrant(grant));
      else
        faults.add(
          outlasted(
            source.file,
            { what: describeGrant(grant), line: grant.line },
            end,
            storedEnd,
            OUTLASTED_IN_STORE,
          ),
        );
      return [];
    }
    if (end <= now) {
      leaveExpired(job, grant);
      return [];
    }
    if (alike.some(isEqual)) {
      report.leave(active.some(isEqual) ? 'grantExists' : 'grantRevoked', describeGrant(grant));
      return [];
    }
    if (!conflicting) return grant;
    if (replace) return { ...grant, replaces: true };
    faults.add(conflict(source.file, grant, 'in the store. Revoke that first, or use import --replace'));
    return [];
  });
}
