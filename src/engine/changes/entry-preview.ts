import { badInput, TreegateError } from '../../core/errors.js';
import { type Grant, grantOf } from '../ledger.js';
import type { Draft } from '../writes/draft.js';
import { revoke, setExpiry, storedGrants } from '../writes/stages/grants.js';
import { type Preview, preview as previewOf } from '../writes/write-path.js';
import { type EntryInput, revokeEntry, setEntryExpiry } from '../writes/stages/entries.js';

/** One grant by its id, or an entry with all its grants. */
export interface Target<Entry = EntryInput> {
  id?: string | null;
  entry?: Entry | null;
}

export interface EntryPreview extends Preview {
  /** Access changes for the subject's members, or beneath the resource, as they inherit the entry. */
  inherited: boolean;
  /** The equal grants that the write leaves as they are. */
  untouched: Grant[];
}

export const previewRevoke = (draft: Draft, { id, entry }: Target): Promise<EntryPreview> =>
  previewOn(draft, { id, entry }, () => (id ? revoke(draft, { id }) : revokeEntry(draft, { entry: entry! })));

export const previewExpiry = (
  draft: Draft,
  { id, entry, expiresAt }: Target & { expiresAt: Date | null },
): Promise<EntryPreview> =>
  previewOn(draft, { id, entry }, () =>
    id ? setExpiry(draft, { id, expiresAt }) : setEntryExpiry(draft, { entry: entry!, expiresAt }),
  );

async function previewOn(
  draft: Draft,
  { id, entry }: Target,
  stage: () => Promise<unknown>,
): Promise<EntryPreview> {
  if (!id === !entry) throw badInput("Pass either a grant's id or an entry.");
  const { preview, result } = await previewOf(draft, stage);
  if (preview.outcome === 'BAD_USER_INPUT')
    throw new TreegateError(preview.outcome, preview.message!, { details: preview.details });
  const [ledger] = draft.editedPairs;
  if (!result || !ledger) return { ...preview, inherited: false, untouched: [] };

  const named = id ? (await storedGrants(draft, [id])).get(id) : undefined;
  const equal = named ? ledger.live(named.permission, named.effect).map(({ _id }) => _id) : [];
  // The grant that the write would make is not stored.
  const stored = await storedGrants(draft, equal);
  return {
    ...preview,
    inherited:
      preview.abridged ||
      preview.changes.some(
        ({ subject, resource }) => subject !== ledger.subject || resource !== ledger.resource,
      ),
    untouched: [...stored.values()].map((record) => grantOf(record, draft.now)),
  };
}
