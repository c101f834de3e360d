import { setTimeout as sleep } from 'node:timers/promises';
import { MongoClient } from 'mongodb';
import { MongoClient as MongoClient6 } from 'mongodb6';
import { afterAll, beforeAll, describe, expect, inject, onTestFinished, test, vi } from 'vitest';
import { FEED_LIMITS } from '../../src/core/limits.js';
import { startReplicaSet } from '../support/mongod.js';
import { SLOW } from '../support/stores.js';
import { useThresholds } from '../support/thresholds.js';
import { annEdits, commandsDuring, fromCache, open, seed, setOwner } from './support.js';

const password = 'password-for-the-tests';
const NAMES = Array.from({ length: 200 }, (_, n) => `tenant${n}`);
const FEW = NAMES.slice(0, 4);
/** Neither may write, so no instance spends time on its indexes. */
const ROLES = {
  wide: [{ role: 'readAnyDatabase', db: 'admin' }],
  narrow: NAMES.map((db) => ({ role: 'read', db })),
};

describe.skipIf(!inject('mongod'))('instances on one client', SLOW, () => {
  let replicaSet, root;
  beforeAll(async () => {
    const auth = { enable: true, customRootName: 'root', customRootPwd: password };
    replicaSet = await startReplicaSet(inject('mongod'), { auth });
    root = new MongoClient(replicaSet.getUri(), { auth: { username: 'root', password } });
    for (const [createUser, roles] of Object.entries(ROLES))
      await root.db('admin').command({ createUser, pwd: password, roles });
  });
  afterAll(async () => {
    await root?.close();
    await replicaSet?.stop();
  });

  async function connect(username, Client = MongoClient, options = {}) {
    for (const [n, name] of FEW.entries()) await seed(root.db(name), n % 2 === 0 ? 'ann' : 'bob');
    const auth = { username, password };
    const client = await new Client(replicaSet.getUri(), {
      auth,
      monitorCommands: true,
      ...options,
    }).connect();
    onTestFinished(() => client.close());
    return client;
  }
  const openAll = (client, names, options) =>
    Promise.all(names.map((name) => open(client.db(name), options)));
  const openCursors = async () =>
    (await root.db('admin').command({ serverStatus: 1 })).metrics.cursor.open.total;

  describe.each([
    ['may watch every database', 'wide', 1],
    ['may read only the tenants', 'narrow', NAMES.length],
  ])('whose user %s', (_, user, cursors) => {
    test('poll together, keep to a few connections, and leave nothing behind', async () => {
      const client = await connect(user);
      let [busy, mostBusy] = [0, 0];
      client.on('connectionCheckedOut', () => (mostBusy = Math.max(mostBusy, ++busy)));
      client.on('connectionCheckedIn', () => busy--);
      const listeners = client.listenerCount('topologyClosed');
      const warnings = [];
      const instances = await openAll(client, NAMES, { onWarning: ({ message }) => warnings.push(message) });
      await vi.waitFor(async () => expect(await openCursors()).toBe(cursors), 60_000);
      expect(await Promise.all(instances.slice(0, 3).map((each) => fromCache(each)))).toEqual([
        true,
        false,
        true,
      ]);
      expect(client.listenerCount('topologyClosed')).toBe(listeners + 1);
      expect(warnings.filter((message) => /stream/.test(message))).toEqual([]);

      // The oplog moves all the while, and no instance is asked.
      await vi.waitFor(async () => {
        const commands = await commandsDuring(client, async () => {
          for (let n = 0; n < 10; n++) await Promise.all([setOwner(root.db('other'), n), sleep(100)]);
        });
        const polls = commands.filter((name) => name === 'hello').length;
        expect(polls).toBeGreaterThan(0);
        expect(commands.length).toBeLessThanOrEqual(2 * polls + 1);
      }, 20_000);
      const asking = () => Promise.all(instances.map((each) => each.engine.live.feed.catchUp()));
      expect((await commandsDuring(client, asking)).filter((name) => name === 'hello').length).toBeLessThan(
        10,
      );
      expect(mostBusy).toBeLessThan(50);

      for (const parity of [1, 0])
        await Promise.all(instances.filter((_, n) => n % 2 === parity).map((each) => each.close()));
      await vi.waitFor(
        async () => expect([await openCursors(), client.s.activeSessions.size]).toEqual([0, 0]),
        10_000,
      );
      expect(client.listenerCount('topologyClosed')).toBe(listeners);
      expect(await commandsDuring(client, 450)).toEqual([]);
    });

    test('each see their own writes and no others, while neighbours come and go', async () => {
      const client = await connect(user, MongoClient6, { serverApi: { version: '1', strict: true } });
      const instances = await openAll(client, FEW);
      const expected = [true, false, true, false];
      expect(await Promise.all(instances.map((each) => fromCache(each)))).toEqual(expected);
      const clears = instances.map(({ engine }) => vi.spyOn(engine.live.cache, 'clear'));
      let isChanging = true;
      const neighbours = (async () => {
        for (let n = 10; isChanging; n++) await (await open(client.db(NAMES[n % 200]))).close();
      })();
      try {
        for (let round = 0; round < 60; round++) {
          const n = (round * round + (round >> 2)) % FEW.length;
          expected[n] = !expected[n];
          await setOwner(root.db(FEW[n]), expected[n] ? 'ann' : 'bob', round % 3 === 0 ? 1 : 'majority');
          expect(await Promise.all(instances.map((each) => annEdits(each)))).toEqual(expected);
        }
      } finally {
        isChanging = false;
        await neighbours;
      }
      for (const consistency of ['FRESH', 'CACHED'])
        expect(await Promise.all(instances.map((each) => fromCache(each, consistency)))).toEqual(expected);
      await Promise.all(FEW.map((name, n) => setOwner(root.db(name), expected[n] ? 'bob' : 'ann')));
      await sleep(1_000);
      expect(await Promise.all(instances.map((each) => annEdits(each, 'CACHED')))).toEqual(
        expected.map((was) => !was),
      );
      for (const clear of clears) expect(clear).not.toHaveBeenCalled();
    });

    test.each([
      ['is dropped', (db) => db.dropDatabase(), false],
      ['gets a view', (db) => db.createCollection('folders', { viewOn: 'posts' }), /"folders" is a view/],
      [
        'has a bulk write',
        async (db) => {
          await db
            .collection('posts')
            .insertMany(Array.from({ length: 8_000 }, (_, n) => ({ _id: `p${n}` })));
          await setOwner(db, 'bob');
        },
        false,
      ],
    ])('keep their caches when a neighbour %s', async (_, happen, outcome) => {
      const client = await connect(user);
      onTestFinished(() => root.db(FEW[0]).dropDatabase());
      const [hit, ...others] = await openAll(client, FEW);
      expect(await Promise.all([hit, ...others].map((each) => fromCache(each)))).toEqual([
        true,
        false,
        true,
        false,
      ]);
      const clears = others.map(({ engine }) => vi.spyOn(engine.live.cache, 'clear'));
      await happen(root.db(FEW[0]));
      await setOwner(root.db(FEW[1]), 'ann');
      expect(await Promise.all(others.map((each) => annEdits(each)))).toEqual([true, true, false]);
      if (outcome) await expect(annEdits(hit)).rejects.toThrow(outcome);
      else expect([await annEdits(hit), await fromCache(hit)]).toEqual([false, false]);
      expect(await Promise.all(others.map((each) => fromCache(each)))).toEqual([true, true, false]);
      for (const clear of clears) expect(clear).not.toHaveBeenCalled();
    });
  });

  test('a look-up that hangs in one database keeps no other from its cache', async () => {
    const [stuck, other] = await openAll(await connect('wide'), FEW.slice(0, 2));
    expect([await fromCache(stuck), await fromCache(other)]).toEqual([true, false]);
    const { store } = stuck.engine;
    const find = store.find.bind(store);
    let release;
    const held = new Promise((resolve) => (release = resolve));
    const lookUp = vi
      .spyOn(store, 'find')
      .mockImplementationOnce((...args) => held.then(() => find(...args)));
    await setOwner(root.db(FEW[0]), 'bob');
    await vi.waitUntil(() => lookUp.mock.calls.length, 30_000);
    await setOwner(root.db(FEW[1]), 'ann');
    expect([await annEdits(stuck), await fromCache(other)]).toEqual([false, true]);
    release();
    expect(await fromCache(stuck)).toBe(false);
  });

  test('a stream of its own is closed after a long rest, and a request opens it again', async () => {
    const instances = await openAll(await connect('narrow'), FEW);
    expect(await fromCache(instances[0])).toBe(true);
    useThresholds({ FEED_LIMITS: { ...FEED_LIMITS, longestRestMs: 500 } });
    await vi.waitFor(async () => expect(await openCursors()).toBeLessThanOrEqual(1), 30_000);
    await Promise.all(FEW.map((name) => setOwner(root.db(name), 'bob')));
    await sleep(1_000);
    expect([await annEdits(instances[0], 'CACHED'), await fromCache(instances[0], 'CACHED')]).toEqual([
      false,
      false,
    ]);
  });

  test('a start that fails leaves nothing behind, at whichever step', async () => {
    const client = await connect('narrow');
    const listeners = client.listenerCount('topologyClosed');
    const timers = [vi.spyOn(globalThis, 'setTimeout'), vi.spyOn(globalThis, 'clearTimeout')];
    onTestFinished(() => timers.forEach((spy) => spy.mockRestore()));
    await expect(open(client.db('other'))).rejects.toThrow(/lacks a right/);
    await expect(open(client.db(FEW[0]), { onEvent: 'log' })).rejects.toThrow(/onEvent/);
    const left = () =>
      timers[0].mock.results.filter(({ value }) => !value._destroyed && value._idleTimeout >= 60_000);
    expect([left(), client.listenerCount('topologyClosed'), await openCursors()]).toEqual([[], listeners, 0]);
    expect([client.s.activeSessions.size, await commandsDuring(client, 450)]).toEqual([0, []]);
  });

  test('closing the client stops them all, and does not open it again', async () => {
    const client = await connect('wide');
    const instances = await openAll(client, FEW);
    await fromCache(instances[0]);
    await client.close();
    expect(await commandsDuring(client, 450)).toEqual([]);
    expect(client.topology).toBeUndefined();
  });

  test('share the largest of their cache limits, and give it back when they close', async () => {
    const client = await connect('wide');
    const sizes = [1, 2, 2];
    const instances = await Promise.all(
      sizes.map((cacheMegabytes, n) => open(client.db(FEW[n]), { limits: { cacheMegabytes } })),
    );
    await Promise.all(instances.map((each) => fromCache(each)));
    const caches = instances.map(({ engine }) => engine.live.cache);
    const fill = (cache) => {
      for (let n = 0; n < 300; n++) cache.put(`k${n}`, n, { since: cache.clock, bytes: 10_000 });
    };
    const megabytes = () => caches.reduce((sum, { bytes }) => sum + bytes, 0) / 2 ** 20;
    fill(caches[0]);
    expect(megabytes()).toBeCloseTo(1, 1);
    caches.forEach(fill);
    expect(megabytes()).toBeCloseTo(2, 1);
    expect(megabytes()).toBeLessThanOrEqual(2);
    await Promise.all([instances[1].close(), instances[2].close()]);
    caches.forEach(fill);
    expect([caches[1].bytes, caches[2].bytes]).toEqual([0, 0]);
    expect(megabytes()).toBeCloseTo(1, 1);
  });
});
