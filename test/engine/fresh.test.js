import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { membership, seedMembership, sees, seesFromCache, setMember } from '../support/membership.js';
import {
  alwaysWaitForCache,
  describeMongo,
  emptyDatabase,
  openTreegate,
  readsDuring,
  SLOW,
} from '../support/stores.js';

const monitoredDatabase = () => emptyDatabase({ monitorCommands: true });

async function open() {
  const { db, client } = await monitoredDatabase();
  await seedMembership(db);
  const opened = await openTreegate('mongodb', { ...membership, db });
  expect(await seesFromCache(opened.treegate)).toBe(true);
  const commands = [];
  client.on('commandStarted', ({ commandName }) => commands.push(commandName));
  return { ...opened, db, commands };
}

describeMongo('FRESH', () => {
  test.each([
    ['quiet', 0],
    ['busy', 2_000],
  ])(
    "sees each of the application's majority writes at once on a %s database",
    SLOW,
    async (_, otherWrites) => {
      const { treegate, db } = await open();
      const cacheFor = vi.spyOn(treegate.engine.live, 'cacheFor');
      let asking = true;
      const noise = (async () => {
        for (let n = 0; asking && n < otherWrites; n++) {
          await db.collection('items').insertOne({ _id: `other${n}` }, { writeConcern: { w: 1 } });
          await sees(treegate);
        }
      })();
      try {
        for (let round = 0; round < 100; round++) {
          await setMember(db, round % 2 === 1);
          expect(await sees(treegate)).toBe(round % 2 === 1);
        }
      } finally {
        asking = false;
        await noise;
      }
      expect(cacheFor.mock.settledResults.some(({ value }) => value)).toBe(true);
    },
  );

  test('sees the last change of a transaction that takes several batches', async () => {
    const { treegate, db } = await open();
    treegate.engine.live.accepts = () => true;
    await db.client.withSession((session) =>
      session.withTransaction(async () => {
        await db.collection('items').insertMany(
          Array.from({ length: 4_500 }, (_, n) => ({ _id: `i${n}` })),
          { session },
        );
        await db.collection('teams').deleteOne({ _id: 'product' }, { session });
      }),
    );
    expect([await sees(treegate), await seesFromCache(treegate)]).toEqual([false, false]);
  });

  test.each([
    ['fill a reply', [9e6, 9e6]],
    ['do not fit in one after a small change', [100e3, 2 ** 24 - 50e3]],
  ])('sees the last change of a transaction whose changes %s', async (_, lengths) => {
    const { treegate, db } = await open();
    await db.client.withSession((session) =>
      session.withTransaction(async () => {
        for (const [n, length] of lengths.entries())
          await db
            .collection('users')
            .insertOne({ _id: `u${n}`, teamIds: [{ text: 'x'.repeat(length) }] }, { session });
        await db.collection('teams').deleteOne({ _id: 'product' }, { session });
      }),
    );
    alwaysWaitForCache(treegate);
    expect([await sees(treegate), await seesFromCache(treegate)]).toEqual([false, false]);
  });

  test('needs no second read of the stream to know that a change was the last', async () => {
    const { treegate, db } = await open();
    alwaysWaitForCache(treegate);
    const next = vi.spyOn(treegate.engine.live.feed.follower.stream.cursor, 'next');
    for (const member of [false, true]) {
      await setMember(db, member);
      expect(await sees(treegate)).toBe(member);
    }
    const { changes, through } = next.mock.settledResults.findLast(
      ({ value }) => value?.changes.length,
    ).value;
    expect(through).toBeGreaterThanOrEqual(BigInt(`0x${changes.at(-1)._id._data.slice(2, 18)}`));
  });

  test('sees a write by an instance whose model names the entities otherwise', async () => {
    const { treegate, db } = await open();
    const model = { types: { group: { collection: 'teams', subject: true } }, permissions: { view: {} } };
    const { operator } = await openTreegate('mongodb', { model, db });
    expect(await seesFromCache(treegate)).toBe(true);
    await operator.deleteEntity({ id: 'group:product' });
    expect(await sees(treegate)).toBe(false);
  });

  test('requests that arrive together share one round, and CACHED makes none', async () => {
    const { treegate } = await open();
    const round = vi.spyOn(treegate.engine.live.feed, 'round');
    await Promise.all(Array.from({ length: 100 }, () => sees(treegate, 'CACHED')));
    expect(round).toHaveBeenCalledTimes(0);
    await Promise.all(Array.from({ length: 100 }, () => sees(treegate, 'FRESH')));
    expect(round).toHaveBeenCalledTimes(1);
  });

  test('a kept scope does not add its own second to the age of the cache', async () => {
    const { treegate, db } = await open();
    const { live } = treegate.engine;
    Object.assign(live, { confirmed() {}, wroteDirectly() {} });
    await setMember(db, false, 1);
    const aSecond = sleep(1_000);
    await sleep(live.trustedUntil - performance.now() - 200);
    const scopes = ['FRESH', 'CACHED'].map((consistency) => treegate.scope({ consistency }));
    const ask = () => Promise.all(scopes.map((scope) => scope.isAllowed('user:sandy', 'view', 'item:photo')));
    await ask();
    await aSecond;
    expect(await ask()).toEqual([false, false]);
  });

  test('an instance that is idle, or starts on known data and answers, writes nothing', async () => {
    const { db, commands } = await open();
    const { treegate } = await openTreegate('mongodb', { db });
    for (const consistency of ['FRESH', 'CACHED', 'STRICT'])
      expect(await sees(treegate, consistency)).toBe(true);
    await vi.waitUntil(() => commands.filter((name) => name === 'hello').length > 16, 30_000);
    const reads = ['hello', 'find', 'aggregate', 'getMore', 'listCollections', 'listIndexes'];
    // The one transaction is start-up's probe, which only reads.
    expect(commands.filter((name) => !reads.includes(name))).toEqual(['commitTransaction']);
  });
});

describeMongo('a FRESH check that starts during its round trip', () => {
  /** Asks about an item that is not cached, and ends the round trip only after its read and `meanwhile`. */
  async function askAround(meanwhile) {
    const { treegate, operator, store, db } = await open();
    await db.collection('items').insertOne({ _id: 'new' });
    await operator.grant({ ...membership.grants[0], resource: 'item:new' });
    await seesFromCache(treegate);
    const { live } = treegate.engine;
    const provisional = vi.spyOn(live, 'provisionalCacheFor').mockReturnValue(live.cache);
    const answered = vi.spyOn(store, 'find');
    const hasRead = () => answered.mock.settledResults.some(({ value }) => value?.[0]?._id === 'new');
    alwaysWaitForCache(treegate);
    const { cacheFor } = live;
    live.cacheFor = async (consistency) => {
      await vi.waitUntil(hasRead, 30_000);
      await meanwhile({ db, live });
      return cacheFor(consistency);
    };
    let allowed;
    const ask = async () => (allowed = await treegate.isAllowed('user:sandy', 'view', 'item:new'));
    const reads = await readsDuring(store, ask);
    expect(provisional).toHaveBeenCalledOnce();
    return { allowed, readsOfItem: reads.filter((name) => name === 'items').length };
  }

  test('keeps its answer if nothing has changed', async () => {
    expect(await askAround(() => {})).toEqual({ allowed: true, readsOfItem: 1 });
  });

  test('decides again if something has, and keeps only what it has read itself', async () => {
    const revoke = async ({ db, live }) => {
      await setMember(db, false);
      live.cache.invalidate(['nitem:new']);
    };
    expect(await askAround(revoke)).toEqual({ allowed: false, readsOfItem: 1 });
  });

  test('keeps nothing if the cache was emptied, as after an election', async () => {
    const rollBack = async ({ db, live }) => {
      await db.collection('items').deleteOne({ _id: 'new' });
      live.cache.clear();
    };
    expect(await askAround(rollBack)).toEqual({ allowed: false, readsOfItem: 2 });
  });

  test('gives no answer if the round trip fails', async () => {
    await expect(askAround(() => Promise.reject(new Error('away')))).rejects.toThrow('away');
  });
});

describeMongo('a direct write', () => {
  test('is reported with its watched fields, and an update only if it changes a watched path', async () => {
    const { db, client } = await monitoredDatabase();
    const { store } = await openTreegate('mongodb', { db, limits: { cacheMegabytes: 0 } });
    const writes = [];
    const listener = {
      restarted() {},
      committed() {},
      confirmed() {},
      accepts: () => true,
      wroteDirectly: (write) => writes.push(write),
    };
    const fields = ['members', 'open'];
    const feed = await store.follow(new Map([['rows', { fields, paths: fields }]]), listener);
    await vi.waitUntil(() => feed.catchUp(), 30_000);
    let lookUps = 0;
    client.on('commandStarted', ({ command }) => (lookUps += Number(command.find === 'rows')));
    const rows = db.collection('rows');
    const reportOf = async (write) => {
      await write;
      await vi.waitUntil(() => feed.catchUp(), 30_000);
      return writes
        .splice(0)
        .map(({ paths, document, inserted }) => ({ paths, document, inserted, lookUps }));
    };
    expect(await reportOf(rows.insertOne({ _id: 1, members: ['a'], open: true, title: 'x' }))).toEqual([
      { inserted: true, document: { _id: 1, members: ['a'], open: true }, lookUps: 0 },
    ]);
    expect(await reportOf(rows.updateOne({}, { $set: { title: 'y' } }))).toEqual([]);
    expect(await reportOf(rows.updateOne({}, { $push: { members: 'b' } }))).toEqual([
      {
        inserted: false,
        paths: [expect.stringMatching(/^members/)],
        document: { _id: 1, members: ['a', 'b'], open: true },
        lookUps: 1,
      },
    ]);
    expect(await reportOf(rows.replaceOne({}, { open: false, title: 'z' }))).toEqual([
      { inserted: false, document: { _id: 1, open: false }, lookUps: 1 },
    ]);
    expect(await reportOf(rows.deleteOne({}))).toEqual([{ inserted: false, lookUps: 1 }]);
  });
});

const PAGES = {
  findAll: async (treegate) => (await treegate.findAll({ subject: 'user:sandy', type: 'item' })).nodes,
  'a guarded collection': (treegate) =>
    treegate.as('user:sandy').collection('items').find().sort({ _id: 1 }).limit(5).toArray(),
};

for (const [way, page] of Object.entries(PAGES))
  describeMongo(`a page that ${way} reads during its round trip`, () => {
    async function listAround(meanwhile) {
      const { treegate, db } = await open();
      const list = async () => (await page(treegate)).length;
      alwaysWaitForCache(treegate);
      expect(await list()).toBe(1);
      const { live } = treegate.engine;
      vi.spyOn(live, 'provisionalCacheFor').mockReturnValue(live.cache);
      let pages = 0;
      db.client.on(
        'commandStarted',
        ({ command }) => (pages += Number(command.find === 'items' && !!command.sort)),
      );
      const { cacheFor } = live;
      live.cacheFor = async (consistency) => {
        if (consistency === 'CACHED') return cacheFor(consistency);
        await vi.waitUntil(() => pages, 30_000);
        await meanwhile(db, live);
        return cacheFor(consistency);
      };
      return { rows: await list(), pages };
    }

    test('is read once if nothing has changed', async () => {
      expect(await listAround(() => {})).toEqual({ rows: 1, pages: 1 });
    });

    test("is read once if only someone else's access has", async () => {
      const join = (db) => db.collection('users').insertOne({ _id: 'theo', teamIds: ['product'] });
      expect(await listAround(join)).toEqual({ rows: 1, pages: 1 });
    });

    test('is read again if the cache was emptied, as after an election', async () => {
      expect(await listAround((_, live) => live.cache.clear())).toEqual({ rows: 1, pages: 2 });
    });

    test('is not given if the round trip brings a revocation', async () => {
      expect(await listAround((db) => setMember(db, false))).toMatchObject({ rows: 0 });
    });
  });
