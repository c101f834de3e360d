// Databases whose collections lie on both shards of a cluster.
import { setTimeout as sleep } from 'node:timers/promises';
import { Long, MongoClient } from 'mongodb';
import { afterAll, beforeAll, describe, expect, inject } from 'vitest';
import { startCluster } from '../support/cluster.js';
import { scratchDatabase } from '../support/stores.js';

/** A quarter of the hashes. In every release, it lies within one of a new collection's chunks. */
const MOVING = { min: { _id: Long.ZERO }, max: { _id: Long.fromString('4611686018427387902') } };
const PAUSE_MS = 100;

export const describeCluster = describe.skipIf(!inject('hasMongos'));

/** For a list of the stores that a suite runs on. */
export const CLUSTER = inject('hasMongos') ? ['cluster'] : [];

/** Starts a cluster for the enclosing suite. Each of its `shards` has a `client` that goes past mongos. */
export function useCluster(options) {
  const cluster = {};
  beforeAll(async () => {
    Object.assign(cluster, await startCluster(inject('mongod'), options));
    cluster.client = new MongoClient(cluster.uri);
    for (const shard of cluster.shards) shard.client = new MongoClient(shard.uri);
  });
  afterAll(async () => {
    await Promise.all([cluster, ...(cluster.shards ?? [])].map(({ client }) => client?.close()));
    await cluster.stop?.();
  });
  return cluster;
}

/** A new database. What is not sharded lies on the first shard. */
export class Spread {
  names = new Set();
  moves = 0;

  static async open(cluster, Client = MongoClient, options = {}) {
    const { db } = await scratchDatabase(cluster.uri, Client, options);
    const spread = Object.assign(new Spread(), { cluster, db });
    await spread.run({ enableSharding: db.databaseName, primaryShard: 'shard0' });
    return spread;
  }

  run(command) {
    return this.cluster.client.db('admin').command(command);
  }

  namespaceOf(name) {
    return `${this.db.databaseName}.${name}`;
  }

  async byHash(names) {
    for (const name of names.filter((each) => !this.names.has(each))) {
      await this.run({ shardCollection: this.namespaceOf(name), key: { _id: 'hashed' } });
      this.names.add(name);
    }
  }

  /** Values from `middle` on lie on the second shard. */
  async byField(name, field, middle) {
    await this.run({ shardCollection: this.namespaceOf(name), key: { [field]: 1 } });
    await this.run({ split: this.namespaceOf(name), middle: { [field]: middle } });
    await this.run({ moveChunk: this.namespaceOf(name), find: { [field]: middle }, to: 'shard1' });
  }

  /** Moves a chunk of one hashed collection after another, to and fro, for as long as `work` takes. */
  async whileMoving(work) {
    let isWorking = true;
    const move = async () => {
      for (const names = [...this.names]; isWorking; await sleep(PAUSE_MS)) {
        const turn = this.moves++;
        const toShard = `shard${(turn + Math.floor(turn / names.length) * (names.length + 1)) % 2}`;
        const moveRange = this.namespaceOf(names[turn % names.length]);
        // A move gives way to a transaction that holds its collection.
        await this.run({ moveRange, ...MOVING, toShard, waitForDelete: true }).catch((error) => {
          if (error.codeName !== 'LockTimeout') throw error;
        });
      }
    };
    const [worked, moved] = await Promise.allSettled([work().finally(() => (isWorking = false)), move()]);
    for (const { status, reason } of [worked, moved]) if (status === 'rejected') throw reason;
    return worked.value;
  }

  /** By the cluster's own records: documents have moved, and each shard holds some. */
  async expectMoved() {
    const { client, shards } = this.cluster;
    const ns = { $in: [...this.names].map((name) => this.namespaceOf(name)) };
    const moved = { what: 'moveChunk.commit', ns, 'details.counts.cloned': { $gt: 0 } };
    expect(await client.db('config').collection('changelog').countDocuments(moved)).toBeGreaterThan(0);
    for (const shard of shards) {
      const db = shard.client.db(this.db.databaseName);
      const counts = await Promise.all([...this.names].map((name) => db.collection(name).countDocuments()));
      expect(Math.max(...counts), shard.name).toBeGreaterThan(0);
    }
  }
}
