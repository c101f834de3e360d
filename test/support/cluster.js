// Starts a sharded cluster on loopback, for the tests and the benchmark.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { MongoClient } from 'mongodb';
import { startReplicaSet } from './mongod.js';

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

const seedList = ({ replSetOpts, servers }) =>
  `${replSetOpts.name}/${servers.map(({ instanceInfo }) => `127.0.0.1:${instanceInfo.port}`).join()}`;

export const mongosOf = ({ systemBinary }) => join(dirname(systemBinary), 'mongos');

async function startRouter(binary, config, args) {
  const port = await freePort();
  const router = spawn(
    mongosOf(binary),
    ['--configdb', seedList(config), '--bind_ip', '127.0.0.1', '--port', String(port), ...args],
    { stdio: 'ignore' },
  );
  const exited = once(router, 'exit').then(() => Promise.reject(new Error('mongos exited.')));
  const ended = exited.catch(() => undefined);
  const kill = () => router.kill('SIGKILL');
  process.once('exit', kill);
  const stop = () => {
    process.off('exit', kill);
    kill();
    return ended;
  };
  const uri = `mongodb://127.0.0.1:${port}/`;
  return { uri, client: new MongoClient(uri, { serverSelectionTimeoutMS: 90_000 }), exited, stop };
}

/**
 * A config server, `shards` shards of one node each, and `routers` of `mongos` from the folder of `binary`.
 * `args` go to every process but `mongos`, which gets `routerArgs`. `lastShard` has further settings for that shard.
 */
export async function startCluster(
  binary,
  { shards = 2, routers = 1, args = [], routerArgs = [], lastShard = {} } = {},
) {
  const names = Array.from({ length: shards }, (_, index) => `shard${index}`);
  // A chunk cannot move back until its old copy is deleted, which by default waits 15 minutes.
  const shardArgs = ['--shardsvr', '--setParameter', 'orphanCleanupDelaySecs=0', ...args];
  const config = await startReplicaSet(binary, { name: 'config', args: ['--configsvr', ...args] });
  const sets = await Promise.all(
    names.map((name) =>
      startReplicaSet(binary, { name, args: shardArgs, ...(name === names.at(-1) && lastShard) }),
    ),
  );
  const started = [];
  const stop = async () => {
    await Promise.allSettled([...started, ...sets].map((each) => each.stop()));
    await config.stop();
  };
  try {
    while (started.length < routers) started.push(await startRouter(binary, config, routerArgs));
    await Promise.all(started.map(({ client, exited }) => Promise.race([client.connect(), exited])));
    const admin = started[0].client.db('admin');
    for (const [index, set] of sets.entries())
      await admin.command({ addShard: seedList(set), name: names[index] });
    // Chunks move only where a test moves them.
    await admin.command({ balancerStop: 1 });
  } catch (error) {
    await stop();
    throw error;
  } finally {
    await Promise.all(started.map(({ client }) => client.close()));
  }
  return {
    uri: started[0].uri,
    routerUris: started.map(({ uri }) => uri),
    shards: sets.map((set, index) => ({ name: names[index], uri: set.getUri(), set })),
    stop,
  };
}
