import { GRANTS, PERMISSIONS } from '../../core/collections.js';
import { overLimit } from '../../core/errors.js';
import { refOfSpelling } from '../../core/values/refs.js';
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
  const limit = before.limits.expansionIds;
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
  if (found.some(({ length }) => length > limit))
    throw overLimit(`${refs.size === 1 ? [...refs][0] : 'What this deletes'} has more than ${limit} grants.`);
  const pairs = found.flat().flatMap(({ subjectId, resourceId }): Pair[] => {
    const [subject, resource] = [refOfSpelling(model, subjectId), refOfSpelling(model, resourceId)];
    return subject && resource ? [[subject, resource]] : [];
  });
  for (const pair of await draft.pairs(pairs))
    pair.clearAll(draft.stamp, { keepForbids: refs.has(pair.subject) });
}
