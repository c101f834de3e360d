import { GRANTS, META, PERMISSIONS } from '../../core/collections.js';
import { overLimit } from '../../core/errors.js';
import { CLEARING_LIMITS } from '../../core/limits.js';
import { refOfSpelling, spellingsOf } from '../../core/values/refs.js';
import { newClearing } from '../clearing/clearings.js';
import { spelledAs } from '../reads/load/entries.js';
import type { Draft } from './draft.js';
import type { Pair } from './pair-ledger.js';

/**
 * Revokes all that a deleted entity holds as a subject or bears as a resource. A new entity gets the same,
 * since the application may have deleted an earlier one of that id. A subject's forbids stay, because an
 * application may create the same person again when they next sign in.
 */
export async function clearEntriesOf(draft: Draft): Promise<void> {
  const { model, before } = draft;
  const limit = Math.min(CLEARING_LIMITS.grantsAtOnce, before.limits.expansionIds);
  const options = { fields: ['subjectId', 'resourceId'], limit: limit + 1 };
  const refs = new Set(draft.written.filter(({ kind }) => kind !== 'update').map(({ ref }) => ref));
  if (refs.size === 0) return;
  const found = await Promise.all(
    options.fields.flatMap((side) => {
      const filter = { [side]: spelledAs(model, refs) };
      return [
        before.reader.find(PERMISSIONS, filter, options),
        before.reader.find(GRANTS, { ...filter, status: 'active' }, options),
      ];
    }),
  );
  if (found.some(({ length }) => length > limit)) return clearUnread(draft, [...refs]);
  const pairs = found.flat().flatMap(({ subjectId, resourceId }): Pair[] => {
    const [subject, resource] = [refOfSpelling(model, subjectId), refOfSpelling(model, resourceId)];
    return subject && resource ? [[subject, resource]] : [];
  });
  for (const pair of await draft.pairs(pairs))
    pair.clearAll(draft.stamp, { keepForbids: refs.has(pair.subject) });
}

/**
 * The permission documents go by filter, in this same transaction, so no decision needs to know of a clearing.
 * That takes a small part of the time that the ledger would, and the ledger is left for later.
 */
async function clearUnread(draft: Draft, refs: readonly string[]): Promise<void> {
  const { model, before } = draft;
  const limit = before.limits.expansionIds;
  const names = refs.flatMap((ref) => spellingsOf(model, ref));
  const [held, borne] = [{ subjectId: { $in: names } }, { resourceId: { $in: names } }];
  const counts = await Promise.all(
    [held, borne].map((filter) => before.reader.count(PERMISSIONS, filter, undefined, limit + 1)),
  );
  if (counts[0]! + counts[1]! > limit)
    throw overLimit(
      `${refs.length === 1 ? refs[0] : 'What this deletes'} has more than ${limit} permission documents. Revoke some of its grants first.`,
    );
  for (const ref of refs) draft.cleared.add(ref);
  const collection = PERMISSIONS;
  draft.record({ kind: 'deleteMany', collection, filter: { ...borne, subjectId: { $nin: names } } });
  draft.record({ kind: 'deleteMany', collection, filter: { ...held, forbid: { $exists: false } } });
  draft.record({ kind: 'updateMany', collection, filter: held, values: { access: {}, expires: undefined } });
  draft.record({ kind: 'insert', collection: META, document: newClearing(names, draft.stamp) });
}
