import { expect, test } from 'vitest';
import { describeMongo, openTreegate } from '../support/stores.js';

const range = (length) => Array.from({ length }, (_, n) => n);
const inFolder = (field) => ({ field, type: 'folder' });
const byOwner = { field: 'ownerId', type: 'user' };
const model = {
  types: {
    user: { collection: 'users', subject: true, self: ['view'] },
    folder: { collection: 'folders', parents: [inFolder('parentId'), byOwner] },
    item: { collection: 'items', parents: [inFolder('folderId'), byOwner] },
  },
  permissions: { view: {} },
};

describeMongo('a sorted page by accessFilter', () => {
  test('is found in the index, although a nearer allow can override a deny', async () => {
    const { treegate, db } = await openTreegate('mongodb', {
      model,
      entities: {
        user: [{ _id: 'ann' }],
        folder: [
          // More than MongoDB merges in order.
          ...range(226).map((n) => ({ _id: `f${n}`, ownerId: 'ann' })),
          ...range(3).map((n) => ({ _id: `inner${n}`, parentId: n === 0 ? 'f0' : `inner${n - 1}` })),
        ],
        item: [
          ...range(450).map((n) => ({ _id: `i${n}`, folderId: `f${1 + (n % 225)}`, at: n })),
          ...range(1_000).map((n) => ({ _id: `other${n}`, folderId: 'elsewhere', at: n })),
          { _id: 'denied', folderId: 'inner2', at: 500 },
          { _id: 'twice', folderId: 'inner1', at: 501 },
        ],
      },
      grants: [{ subject: 'user:ann', effect: 'deny', permission: 'view', resource: 'folder:f0' }],
    });
    const items = db.collection('items');
    await items.createIndexes([{ key: { folderId: 1, at: 1, _id: 1 } }]);
    const page = async () =>
      items.find(await treegate.accessFilter('user:ann', 'view', 'item'), { sort: { at: -1 }, limit: 2 });
    const { executionStats } = await (await page()).explain('executionStats');
    expect(executionStats.totalDocsExamined).toBeLessThan(10);

    await items.updateOne({ _id: 'twice' }, { $set: { folderId: ['inner2', 'f1'] } });
    expect((await (await page()).toArray()).map(({ _id }) => _id)).toEqual(['twice', 'i449']);
  });
});
