// Revoked grants keep the names that they had. So each carry-over leaves a record of its renames,
// by which an import knows a revoked grant under its new names, and does not make it again.
import { hash } from 'node:crypto';
import { GRANTS, META } from '../../core/collections.js';
import { unique } from '../../core/group.js';
import { idOfRef, isBuiltIn } from '../../core/values/refs.js';
import type { Reader, Store } from '../../store/store.js';
import type { GrantRecord } from '../ledger.js';
import type { Pair } from '../writes/pair-ledger.js';
import { partsOf, typeNameOf } from './orphans.js';

const PREFIX = 'renames ';

/** From old name to new. */
export type Renames = Record<'permissions' | 'types', [old: string, name: string][]>;

const newName = (names: Renames['types'], name: string): string | undefined =>
  names.find(([old]) => old === name)?.[1];

export function renamedRef({ types }: Renames, ref: string): string {
  const type = isBuiltIn(ref) ? undefined : newName(types, typeNameOf(ref));
  return type ? `${type}:${idOfRef(ref)}` : ref;
}

export function renamedPermission({ permissions, types }: Renames, name: string): string {
  const [action, type] = partsOf(name);
  const whole = newName(permissions, name);
  if (whole || type === undefined) return whole ?? name;
  return `${newName(permissions, action) ?? action}-${newName(types, type) ?? type}`;
}

export function recordRenames(store: Store, renames: Renames): Promise<void> {
  const document = { _id: PREFIX + hash('sha256', JSON.stringify(renames)), ...renames, at: new Date() };
  return store.note([document]);
}

/** The grants around these pairs that were revoked before a rename, under today's names. */
export async function revokedBeforeRenames(reader: Reader, pairs: readonly Pair[]): Promise<GrantRecord[]> {
  const found = await reader.find(META, { _id: { $gt: PREFIX, $lt: `${PREFIX}~` } });
  if (found.length === 0) return [];
  const runs = (found as (Renames & { at: Date })[]).toSorted((a, b) => Number(a.at) - Number(b.at));
  const oldTypes = runs.flatMap(({ types }) => types.map(([old]) => old));
  const spellings = (ref: string): string[] =>
    isBuiltIn(ref) ? [ref] : [ref, ...oldTypes.map((type) => `${type}:${idOfRef(ref)}`)];
  const revoked = (await reader.find(GRANTS, {
    subjectId: { $in: unique(pairs.flatMap(([subject]) => spellings(subject))) },
    resourceId: { $in: unique(pairs.flatMap(([, resource]) => spellings(resource))) },
    status: 'revoked',
  })) as GrantRecord[];
  return revoked.map((record) =>
    runs
      .filter(({ at }) => at >= record.revokedAt!)
      .reduce(
        (grant, run) => ({
          ...grant,
          subjectId: renamedRef(run, grant.subjectId),
          resourceId: renamedRef(run, grant.resourceId),
          permission: renamedPermission(run, grant.permission),
        }),
        record,
      ),
  );
}
