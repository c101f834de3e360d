// A transaction that spans shards cannot create a collection, and learns so only when it commits.
import { OWN_COLLECTIONS } from '../../../core/collections.js';
import { unique } from '../../../core/group.js';
import type { Database } from '../database.js';
import { codeOf } from '../errors.js';

const NOT_IN_TRANSACTION = 263;
const NAMESPACE_EXISTS = 48;

/** The transaction was aborted. */
export const lacksCollection = (error: unknown): boolean => codeOf(error) === NOT_IN_TRANSACTION;

/** Of those that an aborted transaction wrote to. The right to insert is enough. False if none was missing. */
export async function createMissing(database: Database, written: Iterable<string>): Promise<boolean> {
  const names = unique([...written, ...OWN_COLLECTIONS]);
  const options = { ...database.options, nameOnly: true } as const;
  const existing = await database.db.listCollections({ name: { $in: names } }, options).toArray();
  const missing = names.filter((each) => !existing.some(({ name }) => name === each));
  for (const create of missing)
    await database.command({ create, writeConcern: { w: 'majority' } }).catch((error: unknown) => {
      if (codeOf(error) !== NAMESPACE_EXISTS) throw error;
    });
  return missing.length > 0;
}
