import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DEFAULT_MODEL } from '../../src/core/model/default-model.js';
import { describeApplication, openApplication, range } from '../relations/support.js';
import { alwaysWaitForCache, describeMongo, outcomeOf, readsDuring } from '../support/stores.js';
import { propertyRuns } from '../support/worlds.js';

const users = [{ _id: 'ann' }, { _id: 'bob' }];
/** Folders f0 to f<length - 1>, each in the one before. */
const nested = (length, top) =>
  range(length).map((n) => ({ _id: `f${n}`, ...(n ? { parentId: `f${n - 1}` } : top) }));

test('the nearest entry wins in a long line or loop of folders, in whatever order they are asked about', async () => {
  const LENGTH = 80;
  const folder = fc.nat(LENGTH - 1);
  const property = fc.asyncProperty(
    fc.option(folder),
    fc.uniqueArray(fc.tuple(folder, fc.boolean()), { selector: ([at]) => at, minLength: 1, maxLength: 5 }),
    fc.array(folder, { minLength: 1, maxLength: 8 }),
    async (loopsTo, entries, askedFirst) => {
      const folders = nested(LENGTH, loopsTo === null ? {} : { parentId: `f${loopsTo}` });
      const { treegate, operator } = await openApplication('embedded', DEFAULT_MODEL, { users, folders });
      const standing = new Map();
      const nearest = (start) => {
        const path = [...range(start + 1).reverse(), ...range((loopsTo ?? -1) + 1).reverse()];
        return standing.get(path.find((at) => standing.has(at))) ?? false;
      };
      const check = (at) => ({ subject: 'user:bob', permission: 'view', resource: `folder:f${at}` });
      for (const [at, allows] of entries) {
        await operator.grant({ ...check(at), effect: allows ? 'allow' : 'deny' });
        standing.set(at, allows);
        for (const asked of askedFirst)
          expect(await treegate.areAllowed([check(asked)])).toEqual([nearest(asked)]);
        expect(await treegate.areAllowed(range(LENGTH).map(check))).toEqual(range(LENGTH).map(nearest));
      }
    },
  );
  await fc.assert(property, propertyRuns(25));
});

describeApplication('ancestors that the cache has seen', (open) => {
  test('are read in one round by a STRICT check and by a write', async () => {
    const { treegate, store } = await open(DEFAULT_MODEL, { users, folders: nested(50, { ownerId: 'ann' }) });
    alwaysWaitForCache(treegate);
    const question = ['user:ann', 'view', 'folder:f49'];
    const ofFolders = async (action) =>
      (await readsDuring(store, action)).filter((name) => name === 'folders');
    const strictly = () => treegate.scope({ consistency: 'STRICT' }).isAllowed(...question);
    expect(await ofFolders(strictly)).toHaveLength(50);
    expect(await treegate.isAllowed(...question)).toBe(true);
    expect(await ofFolders(strictly)).toHaveLength(1);
    const grant = { subject: 'user:bob', permission: 'view', resource: 'folder:f49' };
    expect(await ofFolders(() => treegate.as('user:ann').grant(grant))).toHaveLength(1);
  });
});

describeMongo('a cache that is out of date', () => {
  test('misleads no STRICT check and no write', async () => {
    const folders = [...nested(5, { ownerId: 'ann' }), { _id: 'other', ownerId: 'bob' }];
    const { treegate, db } = await openApplication('mongodb', DEFAULT_MODEL, { users, folders });
    alwaysWaitForCache(treegate);
    expect(await treegate.isAllowed('user:ann', 'own', 'folder:f4')).toBe(true);
    treegate.engine.live.wroteDirectly = () => {};
    await db.collection('folders').updateOne({ _id: 'f2' }, { $set: { parentId: 'other' } });
    expect(await treegate.isAllowed('user:ann', 'own', 'folder:f4')).toBe(true);

    const strictly = treegate.scope({ consistency: 'STRICT' });
    expect(await strictly.isAllowed('user:ann', 'own', 'folder:f4')).toBe(false);
    expect(await strictly.isAllowed('user:bob', 'own', 'folder:f4')).toBe(true);
    const share = (from, to) =>
      outcomeOf(treegate.as(from).grant({ subject: to, permission: 'view', resource: 'folder:f4' }));
    expect([await share('user:ann', 'user:bob'), await share('user:bob', 'user:ann')]).toEqual([
      'FORBIDDEN',
      'OK',
    ]);
  });
});
