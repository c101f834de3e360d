import { MongoClient } from 'mongodb';
import { expect, onTestFinished, test, vi } from 'vitest';
import { PATIENTLY } from '../faults/members.js';
import { membership, seedMembership, sees, setMember } from '../support/membership.js';
import { openTreegate, outcomeOf } from '../support/stores.js';
import { describeCluster, Spread, useCluster } from './spread.js';

const READ_TIMEOUT_MS = 500;

describeCluster("a shard's election", () => {
  const cluster = useCluster({ args: ['--setParameter', 'enableTestCommands=1'] });

  /** Sandy's document lies on the second shard. */
  async function open(electionTimeoutMs = 90_000) {
    const spread = await Spread.open(cluster);
    const { db } = spread;
    await spread.byField('users', '_id', 'm');
    await seedMembership(db);
    const { treegate } = await openTreegate('mongodb', { db, ...membership, limits: { electionTimeoutMs } });
    expect(await sees(treegate)).toBe(true);
    treegate.engine.limits.readTimeoutMs = READ_TIMEOUT_MS;
    const { port } = cluster.shards[1].set.servers[0].instanceInfo;
    const node = new MongoClient(`mongodb://127.0.0.1:${port}/admin?directConnection=true`);
    onTestFinished(() => node.close());
    return { db, treegate, run: (command) => node.db().command(command) };
  }

  /** The shard has no primary until the result is called. */
  async function depose(run) {
    await run({ replSetStepDown: 600, force: true });
    return async () => {
      if (!(await run({ hello: 1 })).isWritablePrimary) await run({ replSetFreeze: 0 });
      await vi.waitUntil(async () => (await run({ hello: 1 })).isWritablePrimary, PATIENTLY);
    };
  }

  test('is waited out by a check, which then sees what was written before it', async () => {
    const { db, treegate, run } = await open();
    await setMember(db, false);
    const elect = await depose(run);
    const probes = vi.spyOn(treegate.engine.store.elections, 'askShards');
    const answer = sees(treegate).catch((error) => error);
    // Each takes a second, so the read has had its time by then.
    await vi.waitUntil(() => probes.mock.calls.length > 2, PATIENTLY).finally(elect);
    expect(await answer).toBe(false);
  });

  test('fails a check when it outlasts the election time-out', async () => {
    const { treegate, run } = await open(2_000);
    const elect = await depose(run);
    await expect(sees(treegate).finally(elect)).rejects.toThrow('no primary for 2000 ms');
  });

  test('is not assumed when a read is only slow', async () => {
    const { db, treegate, run } = await open();
    // On a busy machine, a probe may be slow too.
    vi.spyOn(treegate.engine.store.elections, 'askShards').mockResolvedValue(true);
    const data = {
      failCommands: ['find'],
      namespace: `${db.databaseName}.users`,
      failInternalCommands: true,
      blockConnection: true,
      blockTimeMS: 2_000,
    };
    await run({ configureFailPoint: 'failCommand', mode: { times: 1 }, data });
    // A second try would succeed.
    expect(await outcomeOf(treegate.engine.store.find('users', {}))).toBe('UNAVAILABLE');
  });
});
