// Starts a sharded cluster on loopback, for the tests and the benchmark.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { MongoClient } from 'mongodb';
import { startReplicaSet } from './mongod.js';

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

const seedList = ({ replSetOpts, servers }) =>
  `${replSetOpts.name}/${servers.map(({ instanceInfo }) => `127.0.0.1:${instanceInfo.port}`).join()}`;

/**
 * A config server, `shards` shards of one node each, and a `mongos` from the folder of `binary`.
 * `args` go to every process but `mongos`, which gets `routerArgs`.
 */
export async function startCluster(binary, { shards = 2, args = [], routerArgs = [] } = {}) {
  const names = Array.from({ length: shards }, (_, index) => `shard${index}`);
  // A chunk cannot move back until its old copy is deleted, which by default waits 15 minutes.
  const shardArgs = ['--shardsvr', '--setParameter', 'orphanCleanupDelaySecs=0', ...args];
  const config = await startReplicaSet(binary, { name: 'config', args: ['--configsvr', ...args] });
  const sets = await Promise.all(names.map((name) => startReplicaSet(binary, { name, args: shardArgs })));
  const port = await freePort();
  const router = spawn(
    join(dirname(binary.systemBinary), 'mongos'),
    ['--configdb', seedList(config), '--bind_ip', '127.0.0.1', '--port', String(port), ...routerArgs],
    { stdio: 'ignore' },
  );
  const exited = once(router, 'exit');
  const killRouter = () => router.kill('SIGKILL');
  process.once('exit', killRouter);
  const stop = async () => {
    process.off('exit', killRouter);
    killRouter();
    await Promise.allSettled([exited, ...sets.map((set) => set.stop())]);
    await config.stop();
  };
  const uri = `mongodb://127.0.0.1:${port}/`;
  const client = new MongoClient(uri, { serverSelectionTimeoutMS: 90_000 });
  try {
    await Promise.race([client.connect(), exited.then(() => Promise.reject(new Error('mongos exited.')))]);
    const admin = client.db('admin');
    for (const [index, set] of sets.entries())
      await admin.command({ addShard: seedList(set), name: names[index] });
    // Chunks move only where a test moves them.
    await admin.command({ balancerStop: 1 });
  } catch (error) {
    await stop();
    throw error;
  } finally {
    await client.close();
  }
  return { uri, shards: sets.map((set, index) => ({ name: names[index], uri: set.getUri() })), stop };
}
