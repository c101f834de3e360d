import type { Database, Databases } from '../databases.js';
import type { Row } from '../report.js';
import { checks } from './checks.js';
import { collections } from './collections.js';
import { JOINED_MODEL, loadWithGrants, loadWithRows, MODEL } from './data.js';
import { guardedRows } from './guarded-rows.js';
import { pages } from './pages.js';
import { peers } from './peers.js';
import { writes } from './writes.js';

const withGrants = (databases: Databases): Promise<Database> =>
  databases.loaded('grants', MODEL, loadWithGrants);
export const withRows = (databases: Databases): Promise<Database> =>
  databases.loaded('rows', JOINED_MODEL, loadWithRows);

const bothWays = (measure: (database: Database) => Promise<Row[]>) => async (databases: Databases) => ({
  'Stored grants': await measure(await withGrants(databases)),
  'Join collection': await measure(await withRows(databases)),
});

export const PARTS = {
  pages: bothWays(pages),
  peers: async (databases: Databases) => ({ 'Join collection': await peers(await withRows(databases)) }),
  checks: bothWays(checks),
  guard: bothWays(guardedRows),
  writes: bothWays(writes),
  collections: async (databases: Databases) => ({
    'Join collection': await collections(await withRows(databases)),
  }),
};
