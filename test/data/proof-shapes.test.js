// Shapes of data in which an ordinary write is easily taken for one that needs more rights.
import { expect, test } from 'vitest';
import { openApplication } from '../relations/support.js';
import { describeMongo, outcomeOf } from '../support/stores.js';

const side = (type, field) => ({ type, field });
const permissions = { own: {}, edit: { impliedBy: ['own'] }, view: { impliedBy: ['edit'] } };
const user = { collection: 'users', subject: true };
const users = [{ _id: 'ann' }, { _id: 'bob' }];
const allowing = (from, field, type, permission) => ({
  from,
  subject: side('user', field),
  resource: side(type, '_id'),
  allow: [permission],
});

async function open(model, documents) {
  const { treegate, db } = await openApplication(
    'mongodb',
    { permissions, ...model },
    { users, ...documents },
  );
  const as = (name) => (collection) => treegate.as(`user:${name}`).collection(collection);
  return { db, ann: as('ann'), bob: as('bob') };
}

describeMongo('guarded writes', () => {
  test('a relation about one type of a shared collection asks nothing for a document of another', async () => {
    const type = (kind) => ({ collection: 'things', where: { kind }, creatableBy: 'signedIn' });
    const relations = [
      allowing('things', 'ownerId', 'folder', 'own'),
      allowing('things', 'ownerId', 'item', 'own'),
      allowing('things', 'readers', 'folder', 'view'),
      {
        from: 'things',
        where: { open: true },
        subject: 'signedIn',
        resource: side('folder', '_id'),
        allow: ['view'],
      },
    ];
    const { ann, db } = await open(
      { types: { user, folder: type('folder'), item: type('item') }, relations },
      {},
    );
    const things = ann('things');
    await things.insertMany(
      ['a', 'b', 'c'].map((_id) => ({ _id, kind: 'item', ownerId: 'ann', readers: ['bob'], open: true })),
    );
    // As a folder it would be public, and the model has no rules.publish.
    await expect(things.updateOne({ _id: 'a' }, { $set: { kind: 'folder' } })).rejects.toThrow(
      'rules.publish',
    );
    await things.updateOne({ _id: 'a' }, { $set: { ownerId: 'bob', readers: [] } });
    await things.updateOne({ _id: 'b' }, { $set: { kind: 'gone' } });
    await things.deleteOne({ _id: 'c' });
    expect(await db.collection('things').find().sort('_id').toArray()).toMatchObject([
      { kind: 'item', ownerId: 'bob' },
      { kind: 'gone' },
    ]);
  });

  test("a new document names its container's tenant with no right there, but no other tenant or person", async () => {
    const link = (type) => ({ field: `${type}Id`, type });
    const types = {
      user,
      org: { collection: 'orgs' },
      board: { collection: 'boards', parents: [link('org')] },
      card: { collection: 'cards', parents: [link('board'), link('org'), link('user')] },
    };
    const relations = [
      allowing('boards', 'editors', 'board', 'edit'),
      { from: 'boards', resource: side('board', '_id'), under: side('user', 'ownerId') },
      { from: 'cards', resource: side('card', '_id'), under: side('org', 'tenant') },
    ];
    const boards = [
      { _id: 'plans', orgId: 'acme', ownerId: 'ann', editors: ['bob'] },
      { _id: 'shut', orgId: 'acme' },
    ];
    const { bob } = await open({ types, relations }, { orgs: [{ _id: 'acme' }, { _id: 'rival' }], boards });
    const insert = (fields, index) =>
      outcomeOf(bob('cards').insertOne({ _id: `c${index}`, boardId: 'plans', ...fields }));
    const [fine, refused] = [
      [{ orgId: 'acme' }, { tenant: 'acme' }],
      [
        { orgId: 'rival' },
        { tenant: 'rival' },
        { userId: 'ann' },
        { boardId: 'shut', orgId: 'acme' },
        { boardId: null, orgId: 'acme' },
      ],
    ];
    expect(await Promise.all([...fine, ...refused].map(insert))).toEqual([
      ...fine.map(() => 'OK'),
      ...refused.map(() => 'FORBIDDEN'),
    ]);
  });

  test("the row that files an item in a folder is reached by the item's manager", async () => {
    const types = {
      user: { ...user, self: ['own-item'] },
      folder: { collection: 'folders' },
      item: { collection: 'items', parents: [{ field: 'ownerId', type: 'user' }] },
    };
    const relations = [
      { from: 'filings', resource: side('item', 'itemId'), under: side('folder', 'folderId') },
    ];
    const filings = [{ _id: 1, itemId: 'plan', folderId: 'shelf' }];
    const { ann, bob } = await open(
      { types, relations },
      { folders: [{ _id: 'shelf' }], items: [{ _id: 'plan', ownerId: 'ann' }], filings },
    );
    for (const filter of [{}, { _id: 1 }]) {
      expect(await ann('filings').find(filter).toArray()).toEqual(filings);
      expect(await bob('filings').find(filter).toArray()).toEqual([]);
    }
    expect((await ann('filings').deleteOne({ itemId: 'plan' })).deletedCount).toBe(1);
  });

  test('a subject can be given an empty list of groups, but no field that is not exposed', async () => {
    const parents = [{ field: 'teamIds', type: 'team', many: true }];
    const { ann } = await open({
      types: {
        user: { ...user, parents, fields: ['name'], self: ['edit-user'] },
        team: { collection: 'teams', subject: true },
      },
    });
    const set = (values) => outcomeOf(ann('users').updateOne({ _id: 'ann' }, { $set: values }));
    expect([await set({ name: 'Ann', teamIds: [] }), await set({ passkeys: [] })]).toEqual([
      'OK',
      'FORBIDDEN',
    ]);
  });
});
