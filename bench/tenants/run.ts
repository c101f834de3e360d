import type { Database, Databases } from '../databases.js';
import type { Row } from '../report.js';
import { checks } from './checks.js';
import { collections } from './collections.js';
import { JOINED_MODEL, loadWithGrants, loadWithRows, MODEL, TENANT_MODEL } from './data.js';
import { guardedRows } from './guarded-rows.js';
import { largeTenant } from './large-tenant.js';
import { pages } from './pages.js';
import { peers } from './peers.js';
import { writes } from './writes.js';

const withGrants = (databases: Databases): Promise<Database> =>
  databases.loaded('grants', MODEL, loadWithGrants);
export const withRows = (databases: Databases): Promise<Database> =>
  databases.loaded('rows', JOINED_MODEL, loadWithRows);
const withTenant = (databases: Databases): Promise<Database> =>
  databases.loaded('rows', TENANT_MODEL, loadWithRows);

const bothWays = (measure: (database: Database) => Promise<Row[]>) => async (databases: Databases) => ({
  'Stored grants': await measure(await withGrants(databases)),
  'Join collection': await measure(await withRows(databases)),
});

export const PARTS = {
  pages: async (databases: Databases) => ({
    ...(await bothWays(pages)(databases)),
    'With `tenant`': await pages(await withTenant(databases)),
  }),
  peers: async (databases: Databases) => ({
    'Join collection': await peers(await withRows(databases)),
    'With `tenant`': await peers(await withTenant(databases)),
  }),
  folders: async (databases: Databases) => ({ Measured: await largeTenant(databases) }),
  checks: bothWays(checks),
  guard: bothWays(guardedRows),
  writes: bothWays(writes),
  collections: async (databases: Databases) => ({
    'Join collection': await collections(await withRows(databases)),
  }),
};
