import { MongoClient } from 'mongodb';
import { MongoMemoryServer } from 'mongodb-memory-server-core';
import { expect, inject, onTestFinished, test } from 'vitest';
import { startCluster } from '../support/cluster.js';
import { SLOW } from '../support/stores.js';
import { annEdits, commandsDuring, open, seed, setOwner } from './support.js';

const SERVERS = {
  'a standalone server': async () => {
    const server = await MongoMemoryServer.create({
      binary: inject('mongod'),
      instance: { storageEngine: 'wiredTiger' },
    });
    return { uri: server.getUri(), stop: () => server.stop() };
  },
  'a cluster': () => startCluster(inject('mongod')),
};

for (const [kind, start] of Object.entries(SERVERS))
  test.skipIf(!inject('hasMongos'))(
    `instances on one client of ${kind} answer apart, and are silent when idle`,
    SLOW,
    async () => {
      const server = await start();
      const client = new MongoClient(server.uri, { monitorCommands: true });
      onTestFinished(() => client.close().then(() => server.stop()));
      const databases = ['acme', 'zeta'].map((name) => client.db(name));
      await Promise.all(databases.map((db, n) => seed(db, ['ann', 'bob'][n])));
      const listeners = client.listenerCount('topologyClosed');
      const instances = await Promise.all(Array.from({ length: 12 }, (_, n) => open(databases[n % 2])));
      const answers = () => Promise.all(instances.map((each) => annEdits(each, 'CACHED')));
      expect(await answers()).toEqual(instances.map((_, n) => n % 2 === 0));
      await Promise.all(databases.map((db, n) => setOwner(db, ['bob', 'ann'][n])));
      expect(await answers()).toEqual(instances.map((_, n) => n % 2 === 1));
      await expect.poll(() => commandsDuring(client, 450), { timeout: 30_000 }).toEqual([]);
      await Promise.all(instances.map((each) => each.close()));
      expect([client.listenerCount('topologyClosed'), client.s.activeSessions.size]).toEqual([listeners, 0]);
    },
  );
