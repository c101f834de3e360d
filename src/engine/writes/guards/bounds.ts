import type { Entry } from '../../../core/decision/entry.js';
import { overLimit, type TreegateError } from '../../../core/errors.js';
import { unique } from '../../../core/group.js';
import type { Hierarchy } from '../../../core/model/definition.js';
import type { EntryRelation } from '../../../core/model/model.js';
import { isAlias } from '../../../core/values/aliases.js';
import { entriesFor } from '../../reads/load/entries.js';
import type { Facts } from '../../reads/load/facts.js';
import { holdersOf } from '../../reads/load/nodes.js';
import { withExcluded } from '../../reads/load/source.js';

// Reads for the guards. Each is whole, or refuses the write.

export const tooLargeToCheck = (limit: number): TreegateError =>
  overLimit(`Checking this write takes more than ${limit} entities or entries. Nothing was written.`);

export const tooManyRows = (limit: number, collection: string): TreegateError =>
  overLimit(
    `This would change what the rows of more than ${limit} documents in ${collection} give. Make it with the application's own collection, or change those rows first. Nothing was written.`,
  );

export async function boundedEntries(
  facts: Facts,
  side: Hierarchy,
  names: readonly string[],
  relations?: readonly EntryRelation[],
): Promise<Entry[]> {
  const limit = facts.limits.expansionIds;
  const entries = names.length > 0 ? await entriesFor(facts, { side, names, limit }, relations) : [];
  if (!entries) throw tooLargeToCheck(limit);
  return entries;
}

/** The same names, with each alias replaced by those that answer to it. */
export async function refsNamed(facts: Facts, names: readonly string[]): Promise<string[]> {
  const limit = facts.limits.expansionIds;
  const holders = unique(
    [...(await holdersOf(withExcluded(facts), unique(names.filter(isAlias)), limit + 1)).values()].flat(),
  );
  if (holders.length > limit) throw tooLargeToCheck(limit);
  return unique([...names.filter((name) => !isAlias(name)), ...holders]);
}
