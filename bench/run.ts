// npm run bench             measures everything, and rewrites the tables in docs/performance.md and results.md
// npm run bench -- writes   does so for the parts named
import type { Databases } from './databases.js';
import { type Row, tableOf, writeSection } from './report.js';

// graphql-js reads this as it loads, here and in the servers started from here.
process.env.NODE_ENV = 'production';
const { bounds } = await import('./bounds/run.js');
const { cluster } = await import('./cluster/run.js');
const { conditions } = await import('./conditions/run.js');
const { loading } = await import('./loading.js');
const { onboarding } = await import('./onboarding/run.js');
const { relations } = await import('./relations/run.js');
const { replicas } = await import('./replicas.js');
const { review } = await import('./review/run.js');
const { scale } = await import('./scale/run.js');
const { tenantDatabases } = await import('./tenant-databases.js');
const { tuning } = await import('./tuning/run.js');
const { watchers } = await import('./watchers.js');
const tenants = await import('./tenants/run.js');
const server = await import('./databases.js');

const PARTS: Record<string, (databases: Databases) => Promise<Record<string, Row[]>>> = {
  ...tenants.PARTS,
  onboarding,
  conditions,
  scale,
  relations,
  bounds,
  review,
  replicas,
  databases: tenantDatabases,
  cluster,
  watchers,
  loading,
  tuning,
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
const unknown = chosen.find((name) => !(name in PARTS));
if (unknown) throw new Error(`No part is called ${unknown}. The parts: ${Object.keys(PARTS).join(', ')}.`);

await server.Databases.run(async (databases) => {
  await writeSection('machine', `Measured on ${await databases.machine()}.`);
  for (const name of chosen) {
    const table = tableOf(await PARTS[name]!(databases));
    console.log(`\n${name}\n${table}`);
    await writeSection(name, table);
  }
});
