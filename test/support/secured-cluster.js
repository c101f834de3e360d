// A cluster whose `mongos` asks for a password. `startCluster` cannot make one: its harness passes `--noauth`.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { MongoClient } from 'mongodb';
import { freePort } from './cluster.js';

/** `uriOf(user, database)` is for a user of that database who has `password`. The user `root` exists. */
export async function startSecuredCluster({ systemBinary }) {
  const folder = mkdtempSync(join(tmpdir(), 'treegate-cluster-'));
  const [keyFile, password] = [join(folder, 'key'), randomUUID()];
  writeFileSync(keyFile, randomUUID().replaceAll('-', ''), { mode: 0o600 });
  const exits = [];
  const processes = [];
  const kill = () => processes.forEach((each) => each.kill('SIGKILL'));
  process.once('exit', kill);
  const stop = async () => {
    process.off('exit', kill);
    kill();
    await Promise.all(exits);
    rmSync(folder, { recursive: true });
  };

  async function start(program, args) {
    const port = await freePort();
    const all = ['--bind_ip', '127.0.0.1', '--port', String(port), '--keyFile', keyFile, ...args];
    processes.push(spawn(join(dirname(systemBinary), program), all, { stdio: 'ignore' }));
    exits.push(once(processes.at(-1), 'exit'));
    return `127.0.0.1:${port}`;
  }
  async function run(address, ...commands) {
    const options = { directConnection: true, serverSelectionTimeoutMS: 90_000 };
    const client = new MongoClient(`mongodb://${address}`, options);
    try {
      for (const command of commands) await client.db('admin').command(command);
    } finally {
      await client.close();
    }
  }
  async function startSet(name, role) {
    mkdirSync(join(folder, name));
    const host = await start('mongod', [role, '--replSet', name, '--dbpath', join(folder, name)]);
    await run(host, { replSetInitiate: { _id: name, members: [{ _id: 0, host }] } });
    return `${name}/${host}`;
  }

  try {
    const [config, ...shards] = await Promise.all([
      startSet('config', '--configsvr'),
      startSet('shard0', '--shardsvr'),
      startSet('shard1', '--shardsvr'),
    ]);
    const router = await start('mongos', ['--configdb', config]);
    await run(router, { createUser: 'root', pwd: password, roles: ['root'] });
    const added = shards.map((addShard) => ({ addShard }));
    await run(`root:${password}@${router}`, ...added, { balancerStop: 1 });
    const uriOf = (user, database) => `mongodb://${user}:${password}@${router}/${database}`;
    return { uri: uriOf('root', 'admin'), uriOf, password, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
