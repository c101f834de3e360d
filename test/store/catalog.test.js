import { expect, test, vi } from 'vitest';
import { serveInProcess } from '../support/http.js';
import { membership, seedMembership, sees, seesFromCache } from '../support/membership.js';
import { describeMongo, openTreegate, scratchDatabase } from '../support/stores.js';

const collation = { locale: 'en', strength: 2 };
const drop = (name) => (db) => db.dropCollection(name);
const setFormat = (version) => (db) =>
  db.collection('treegate_meta').updateOne({ _id: 'format' }, { $set: { version } });

describeMongo('what start-up checked', () => {
  test.each([
    [
      'a collection is created with a collation',
      (db) => db.createCollection('folders', { collation }),
      /"folders" has a default collation/,
      drop('folders'),
    ],
    [
      'a view is created',
      (db) => db.createCollection('folders', { viewOn: 'items' }),
      /"folders" is a view/,
      drop('folders'),
    ],
    [
      'a collection is dropped and comes back as a view',
      (db) =>
        db
          .dropCollection('organizations')
          .then(() => db.createCollection('organizations', { viewOn: 'items' })),
      /is a view/,
      drop('organizations'),
    ],
    [
      'a collection with a collation is renamed over one',
      async (db) =>
        (await db.createCollection('next', { collation })).rename('organizations', { dropTarget: true }),
      /default collation/,
      drop('organizations'),
    ],
    ['a later release stamps its format', setFormat(3), /format 3/, setFormat(2)],
  ])(
    'is checked again when %s, and questions and writes are refused until it is mended',
    async (what, spoil, message, mend) => {
      const { db } = await scratchDatabase();
      await seedMembership(db);
      await db.createCollection('organizations');
      if (!/is created/.test(what)) await db.createCollection('folders');
      const warnings = [];
      const { treegate } = await openTreegate('mongodb', {
        ...membership,
        db,
        onWarning: (warning) => warnings.push(warning.message),
      });
      const uncached = (await openTreegate('mongodb', { db, limits: { cacheMegabytes: 0 } })).treegate;
      const { url } = await serveInProcess(treegate);
      expect([await seesFromCache(treegate), await sees(uncached)]).toEqual([true, true]);

      await spoil(db);
      await expect(sees(treegate, 'FRESH')).rejects.toThrow(message);
      await expect(sees(treegate, 'STRICT')).rejects.toThrow(message);
      await expect(uncached.accessFilter('user:sandy', 'view', 'folder')).rejects.toThrow(message);
      await vi.waitFor(() => expect(sees(treegate, 'CACHED')).rejects.toThrow(message), 2_000);
      const share = { subject: 'user:sandy', resource: 'everything', permission: 'edit' };
      for (const instance of [treegate, uncached]) {
        await expect(instance.asOperator().grant(share)).rejects.toThrow(message);
        await expect(instance.as('user:sandy').grant(share)).rejects.toThrow(message);
      }
      expect((await fetch(`${url}/readyz`)).status).toBe(503);
      expect(warnings).toContainEqual(expect.stringMatching(message));

      await mend(db);
      expect(await uncached.asOperator().grant(share)).toMatchObject([{ status: 'active' }]);
      expect([await sees(uncached), await seesFromCache(treegate)]).toEqual([true, true]);
    },
  );

  test('reads and writes that are already under way ignore a new collation', async () => {
    const { db, store } = await openTreegate('mongodb', { onWarning() {} });
    await (await db.createCollection('items', { collation })).insertOne({ _id: 'Plan', ownerId: 'ANN' });
    expect(await store.find('items', { ownerId: 'ann' })).toEqual([]);
    await store.write(async () => ({ operations: [{ kind: 'delete', collection: 'items', id: 'plan' }] }));
    expect([await store.count('items', { ownerId: 'ann' }), await store.count('items', {})]).toEqual([0, 1]);
  });
});
