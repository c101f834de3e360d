import { setTimeout as sleep } from 'node:timers/promises';
import { MongoClient } from 'mongodb';
import { afterAll, beforeAll, describe, expect, inject, onTestFinished, test, vi } from 'vitest';
import { serveInProcess, startCli } from '../support/http.js';
import { membership, seedMembership, sees, seesFromCache, setMember } from '../support/membership.js';
import { openTreegate, outcomeOf } from '../support/stores.js';
import { Members, PATIENTLY } from './members.js';
import { expectCacheInUse, expectWholeWrites, keepWriting, seed } from './writes.js';

function connect(uri, options) {
  const client = new MongoClient(uri, options);
  onTestFinished(() => client.close());
  return client.db();
}

const open = (db, options) => openTreegate('mongodb', { db, onWarning() {}, ...options });

describe.skipIf(!inject('mongod'))('a replica set of three', () => {
  let set;
  beforeAll(async () => void (set = await Members.start(3)));
  afterAll(() => set?.stop());

  async function seeded(name) {
    const db = connect(set.uri(name));
    await seedMembership(db);
    return { db, ...(await open(db, membership)) };
  }

  test('with no write majority, a gateway starts, answers, and shows a weak write to CACHED within a second', async () => {
    const { db, treegate } = await seeded('stalled');
    const unused = connect(set.uri('unused'));
    await seedMembership(unused);
    expect(await seesFromCache(treegate)).toBe(true);
    const [, ...secondaries] = await set.roles();
    try {
      await set.stopReplication(...secondaries);
      await setMember(db, false, 1);
      expect(await sees(treegate, 'STRICT')).toBe(false);
      // Not a race: a cache that is more than a second behind is not used, however slow the machine.
      await sleep(1_000);
      expect([await sees(treegate, 'CACHED'), await sees(treegate, 'FRESH')]).toEqual([false, false]);

      // Its first write would outlast the test, if start-up waited for it.
      const started = await open(unused, { limits: { writeTimeoutMs: 600_000 } });
      expect(await sees(started.treegate)).toBe(false);
    } finally {
      await set.resumeReplication();
    }
  });

  test('a write that is rolled back does not live on in the cache', async () => {
    const { db, treegate, store } = await seeded('rollback');
    await setMember(db, false, 3);
    await seesFromCache(treegate);
    const [primary, ...secondaries] = await set.roles();
    await set.stopReplication(...secondaries);
    await setMember(db, true, 1);
    // As a request does that was handed the cache just before replication stopped.
    treegate.engine.live.cache.clear();
    vi.spyOn(treegate.engine.live, 'cacheFor').mockResolvedValueOnce(treegate.engine.live.cache);
    expect(await sees(treegate)).toBe(true);
    expect(treegate.engine.live.cache.get('nuser:sandy')).toBeDefined();

    await primary.run({ replSetStepDown: 5, force: true, secondaryCatchUpPeriodSecs: 0 });
    await set.elect(...secondaries);
    await set.resumeReplication();
    await vi.waitFor(() => store.requireUsable(), PATIENTLY);
    expect(await sees(treegate)).toBe(false);
    expect(await seesFromCache(treegate)).toBe(false);
    expect(await sees(treegate, 'CACHED')).toBe(false);
  });

  test('databases that share a stream each follow their own writes across an election', async () => {
    const { client } = connect(set.uri('unused'));
    const tenants = await Promise.all(
      ['one', 'two', 'three'].map(async (name) => {
        const db = client.db(`tenant-${name}`);
        await seedMembership(db);
        return { db, ...(await open(db, membership)) };
      }),
    );
    const answers = (ask) => Promise.all(tenants.map(({ treegate }) => ask(treegate)));
    expect(await answers(seesFromCache)).toEqual([true, true, true]);

    const [primary, ...secondaries] = await set.roles();
    await setMember(tenants[0].db, false, 3);
    await primary.run({ replSetStepDown: 5, force: true, secondaryCatchUpPeriodSecs: 0 });
    await set.elect(...secondaries);
    await vi.waitFor(() => setMember(tenants[1].db, false, 3), PATIENTLY);
    expect(await answers(sees)).toEqual([false, false, true]);
    expect(await answers(seesFromCache)).toEqual([false, false, true]);
    await setMember(tenants[2].db, false, 1);
    expect(await answers(sees)).toEqual([false, false, false]);
  });

  const SHORT = { readTimeoutMs: 2_000, electionTimeoutMs: 100_000 };
  const stepDown = ({ run }) => run({ replSetStepDown: 5, force: true, secondaryCatchUpPeriodSecs: 0 });

  test.each([
    ['steps down', stepDown],
    [
      'hangs',
      async ({ process, run }) => {
        process.kill('SIGSTOP');
        // Its threads go on answering until the signal has reached them.
        const answers = () => Promise.race([run({ ping: 1 }).catch(() => false), sleep(500, false)]);
        await vi.waitUntil(async () => !(await answers()), PATIENTLY);
      },
    ],
  ])('when the primary %s, questions wait for the next, and get its answer', async (how, lose) => {
    const name = how.replace(' ', '');
    // As the gateway's own client, this one gives up looking for a primary after the read time-out.
    const client = () => connect(set.uri(name), { serverSelectionTimeoutMS: SHORT.readTimeoutMs });
    const { db } = await seeded(name);
    const { treegate, store } = await open(client(), { limits: SHORT });
    const uncached = await open(client(), { limits: { ...SHORT, cacheMegabytes: 0 } });
    const hurried = await open(client(), { limits: { ...SHORT, electionTimeoutMs: 4_000 } });
    await setMember(db, false, 3);
    const [primary, ...secondaries] = await set.roles();
    try {
      // The next primary never hears of this, so "allowed" would be an answer from before the election.
      await set.stopReplication(...secondaries);
      await setMember(db, true, 1);
      expect(await sees(treegate)).toBe(true);
      await lose(primary);
      await sleep(1_000);

      const answers = Promise.allSettled([
        ...['CACHED', 'FRESH', 'STRICT'].map((consistency) => sees(treegate, consistency)),
        sees(uncached.treegate),
        treegate.findAll({ subject: 'user:sandy', type: 'item' }).then(({ nodes }) => nodes.length > 0),
        // As in a question that was under way.
        store.count('users', { teamIds: 'product' }).then((count) => count > 0),
      ]);
      await expect(sees(hurried.treegate)).rejects.toMatchObject({
        code: 'UNAVAILABLE',
        message: expect.stringContaining('no primary for 4000 ms'),
      });
      await set.elect(...secondaries);
      expect(await answers).toEqual(Array(6).fill({ status: 'fulfilled', value: false }));
    } finally {
      primary.process.kill('SIGCONT');
      await set.resumeReplication();
      await set.roles();
    }
    expect(await seesFromCache(treegate)).toBe(false);
  });

  test('a read that a living primary does not answer is not sent again', async () => {
    const { db } = await seeded('slow');
    const { store } = await open(db, { limits: SHORT });
    const read = vi.fn(() => new Promise(() => {}));
    await expect(store.elections.read(100, read)).rejects.toThrow(/did not answer/);
    expect(read).toHaveBeenCalledOnce();
  });

  test('a direct connection answers only while its node is the primary', async () => {
    const { db } = await seeded('direct');
    const [node, successor] = await set.roles();
    const { treegate } = await open(connect(node.uri('direct')));
    const uncached = await open(connect(node.uri('direct')), { limits: { cacheMegabytes: 0 } });
    // This driver hears of no election by itself.
    const unaware = await open(
      connect(set.uri('direct'), { serverMonitoringMode: 'poll', heartbeatFrequencyMS: 600_000 }),
    );
    const { url } = await serveInProcess(treegate);
    expect([await seesFromCache(treegate), await seesFromCache(unaware.treegate)]).toEqual([true, true]);

    await set.elect(successor);
    await set.stopReplication(node);
    await setMember(db, false);
    const asked = [sees(treegate, 'FRESH'), sees(treegate, 'STRICT'), sees(uncached.treegate)];
    expect(await Promise.all(asked.map(outcomeOf))).toEqual(asked.map(() => 'UNAVAILABLE'));
    await vi.waitFor(() => expect(sees(treegate, 'CACHED')).rejects.toThrow(/not the primary/), 2_000);
    expect(await sees(unaware.treegate)).toBe(false);
    const ready = await fetch(`${url}/readyz`);
    expect([ready.status, (await ready.json()).reason]).toEqual([
      503,
      expect.stringMatching(/not the primary/),
    ]);

    await set.resumeReplication();
    await setMember(db, false, 3);
    await set.elect(node);
    expect(await seesFromCache(treegate)).toBe(false);
    expect((await fetch(`${url}/readyz`)).status).toBe(200);
  });

  test('losing the primary during writes loses nothing, repeats nothing, and needs no restart', async () => {
    const [primary, ...secondaries] = await set.roles();
    const gateway = await startCli(['serve'], { env: { MONGODB_URI: set.uri('app') } });
    await seed(gateway);
    const acknowledged = [];
    const writing = keepWriting(gateway, 'failover', acknowledged);
    await vi.waitFor(() => expect(acknowledged.length).toBeGreaterThan(10), PATIENTLY);
    primary.process.kill('SIGKILL');
    const beforeTheLoss = acknowledged.length;
    await set.elect(...secondaries);

    await vi.waitFor(() => expect(acknowledged.length).toBeGreaterThan(beforeTheLoss + 20), PATIENTLY);
    await writing.stop();
    await expectWholeWrites(gateway, acknowledged);
    await vi.waitFor(() => expectCacheInUse(gateway), PATIENTLY);
  }, 400_000);
});
