import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { MongoClient } from 'mongodb';
import { bundleCli, removeCliBundle } from './bundled-cli.js';
import { mongosOf } from './cluster.js';
import { findMongod, startReplicaSet } from './mongod.js';

// Never MONGODB_URI: that one may name a database that matters.
const { TREEGATE_TEST_MONGODB_URI: existing, TREEGATE_TEST_REQUIRE_ALL: required } = process.env;

/** Nobody reads this server's log or metrics, and the tests drop thousands of collections whose files it would keep for minutes. */
const LEAN = [
  ...['--quiet', '--slowms', '60000'],
  ...['--setParameter', 'diagnosticDataCollectionEnabled=false'],
  ...['--setParameter', 'minSnapshotHistoryWindowInSeconds=5'],
];

async function dropDatabases(uri, prefix) {
  const client = await new MongoClient(uri).connect();
  const filter = { name: { $regex: `^${prefix}` } };
  const { databases } = await client.db().admin().listDatabases({ filter, nameOnly: true });
  for (const { name } of databases) await client.db(name).dropDatabase();
  await client.close();
}

function skipLoudly(message) {
  if (required) throw new Error(message);
  console.warn(`\n${'!'.repeat(100)}\n${message}\n${'!'.repeat(100)}\n`);
}

export default async function setUp(project) {
  const binary = findMongod();
  const hasMongos = binary !== undefined && existsSync(mongosOf(binary));
  if (!binary) {
    const skipped = existing ? 'THE TESTS THAT START THEIR OWN MONGODB ARE' : 'ALL MONGODB TESTS ARE';
    skipLoudly(`No mongod could be found or fetched, so ${skipped} SKIPPED. Put mongod on the PATH.`);
  } else if (!hasMongos)
    skipLoudly('There is no mongos beside mongod, so THE TESTS ON A CLUSTER ARE SKIPPED.');
  project.provide('bundledCli', project.config.mode === 'quick' ? null : await bundleCli());
  const replicaSet = binary && !existing ? await startReplicaSet(binary, { args: LEAN }) : undefined;
  // Each Node process would parse these certificates as it starts, and nothing on loopback needs them.
  if (!existing) delete process.env.NODE_EXTRA_CA_CERTS;
  project.provide('mongod', binary ?? null);
  project.provide('hasMongos', hasMongos);
  project.provide('mongoUri', existing ?? replicaSet?.getUri() ?? null);
  const databasePrefix = `treegate_test_${randomUUID().slice(0, 8)}_`;
  project.provide('databasePrefix', databasePrefix);
  return async () => {
    removeCliBundle();
    await replicaSet?.stop();
    if (existing) await dropDatabases(existing, databasePrefix);
  };
}
