import { GRANTS } from '../../core/collections.js';
import type { ExplainedEntry } from '../../core/decision/explain/explanation.js';
import { refOfSpelling } from '../../core/values/refs.js';
import { type Grant, grantOf, type GrantRecord } from '../ledger.js';
import type { Visibility } from '../reads/visibility.js';
import { retellGrants } from './retell.js';

/** The active grants behind an entry, newest first, if the caller may read them. */
export async function grantsBehind(visibility: Visibility, entry: ExplainedEntry): Promise<Grant[]> {
  const { facts } = visibility;
  const { subject, resource, permission, effect, self, source } = entry;
  // A resource that is hidden from the caller has a stand-in name.
  if (self || source || !refOfSpelling(facts.model, resource)) return [];
  if (!(await facts.resolve(() => visibility.readsGrant(entry)))) return [];
  const filter = { resourceId: resource, subjectId: subject, permission, effect, status: 'active' };
  const records = (await facts.reader.find(GRANTS, filter)) as GrantRecord[];
  const grants = records
    .map((record) => grantOf(record, facts.now()))
    .filter(({ status }) => status === 'active')
    .sort((a, b) => b.grantedAt.getTime() - a.grantedAt.getTime() || (a.id < b.id ? 1 : -1));
  return retellGrants(visibility, grants);
}
