import { BSON } from 'mongodb';
import { expect, test } from 'vitest';
import { pathsIn } from '../../../src/core/filter/parts.js';
import { unsealed } from '../../../src/core/filter/sealed.js';
import { alwaysWaitForCache, describeEachStore, describeMongo, openTreegate } from '../../support/stores.js';

const tenant = { field: 'orgId', type: 'org' };
const model = {
  types: {
    org: { collection: 'orgs' },
    team: { collection: 'teams', subject: true },
    user: { collection: 'users', subject: true, parents: [{ field: 'teamId', type: 'team' }] },
    folder: { collection: 'folders', tenant, parents: [{ field: 'parentId', type: 'folder' }] },
    item: { collection: 'items', tenant, parents: [{ field: 'folderId', type: 'folder' }] },
  },
  permissions: { edit: {}, view: { impliedBy: ['edit'] } },
};
const owners = {
  from: 'items',
  subject: { type: 'user', field: 'ownerId' },
  resource: { type: 'item', field: '_id' },
  allow: ['edit'],
};
const people = {
  org: [{ _id: 'a' }, { _id: 'b' }],
  team: [{ _id: 'all' }],
  user: [{ _id: 'ann', teamId: 'all' }],
};
const inA = (_id, more) => ({ _id, orgId: 'a', ...more });
const entry = (subject, effect, permission, resource) => ({ subject, effect, permission, resource });

async function listOf({ treegate, store }, type = 'item') {
  const filter = unsealed(await treegate.accessFilter('user:ann', 'view', type));
  const ids = (await store.find(`${type}s`, filter)).map(({ _id }) => _id).sort();
  return { filter, ids };
}

describeEachStore('someone who sees a whole tenant', (open) => {
  const tree = {
    ...people,
    folder: [
      inA('root'),
      ...Array.from({ length: 1_000 }, (_, n) => inA(`f${n}`, { parentId: 'root' })),
      inA('inner', { parentId: 'f1' }),
      inA('reopened', { parentId: 'f1' }),
    ],
    item: [
      inA('plain', { folderId: 'f0' }),
      inA('denied', { folderId: 'inner' }),
      inA('reopened', { folderId: 'reopened' }),
      inA('twice', { folderId: ['inner', 'root'] }),
    ],
  };
  const grants = [
    entry('user:ann', 'allow', 'view', 'org:a'),
    entry('team:all', 'allow', 'view', 'folder:root'),
    entry('user:ann', 'deny', 'view', 'folder:f1'),
    entry('user:ann', 'allow', 'view', 'folder:reopened'),
  ];

  test('has a small filter although an allow on the top folder reaches all the others', async () => {
    const limits = { expansionIds: 300, accessFilterIds: 20 };
    const opened = await open({ model, entities: tree, grants, limits });
    const { filter, ids } = await listOf(opened);
    expect(ids).toEqual(['plain', 'reopened', 'twice']);
    expect(BSON.calculateObjectSize(filter)).toBeLessThan(1_500);
    const folders = (await listOf(opened, 'folder')).ids;
    expect(tree.folder.map(({ _id }) => _id).filter((id) => !folders.includes(id))).toEqual(['f1', 'inner']);
  });

  test('is not taken to, where a deny on the tenant comes before a stronger allow on it', async () => {
    const opened = await open({
      model: { ...model, precedence: 'gracl' },
      entities: tree,
      grants: [
        entry('user:ann', 'allow', 'edit', 'org:a'),
        entry('team:all', 'deny', 'view', 'org:a'),
        entry('user:ann', 'allow', 'view', 'folder:f0'),
      ],
    });
    expect((await listOf(opened)).ids).toEqual(['plain']);
  });

  test('is held to a lower level on a folder, however many lie beneath it', async () => {
    const opened = await open({
      model: { ...model, precedence: 'levels' },
      entities: { ...tree, item: [...tree.item, inA('loose')] },
      grants: [
        entry('user:ann', 'allow', 'edit', 'org:a'),
        entry('user:ann', 'allow', 'view', 'folder:root'),
      ],
    });
    const filter = unsealed(await opened.treegate.accessFilter('user:ann', 'edit', 'item'));
    expect((await opened.store.find('items', filter)).map(({ _id }) => _id)).toEqual(['loose']);
  });

  test('has no test of the owner in a filter whose denies are all on folders', async () => {
    const parents = [...model.types.item.parents, { field: 'ownerId', type: 'user' }];
    const user = { ...model.types.user, self: ['view'] };
    const opened = await open({
      model: {
        ...model,
        types: { ...model.types, user: { ...user, tenant }, item: { ...model.types.item, parents } },
      },
      entities: {
        ...tree,
        user: [inA('ann', { teamId: 'all' })],
        item: [
          ...tree.item,
          inA('loose', { ownerId: 'ann' }),
          inA('filed', { ownerId: 'ann', folderId: 'inner' }),
        ],
      },
      grants,
    });
    const { filter, ids } = await listOf(opened);
    expect(ids).toEqual(['loose', 'plain', 'reopened', 'twice']);
    expect(pathsIn(filter)).not.toContain('ownerId');
  });
});

describeMongo('an item that denies someone who sees its tenant', () => {
  test('is listed as soon as it is made in a folder that their team sees', async () => {
    const blocked = {
      ...owners,
      subject: { type: 'user', field: 'blockedId' },
      allow: undefined,
      deny: ['view'],
    };
    const opened = await openTreegate('mongodb', {
      model: { ...model, precedence: 'levels', relations: [blocked] },
      entities: { ...people, folder: [inA('top'), inA('low', { parentId: 'top' })], item: [inA('plain')] },
      grants: [entry('user:ann', 'allow', 'view', 'org:a'), entry('team:all', 'allow', 'view', 'folder:top')],
    });
    alwaysWaitForCache(opened.treegate);
    expect((await listOf(opened)).ids).toEqual(['plain']);
    await opened.db
      .collection('items')
      .insertMany([
        inA('overridden', { folderId: 'low', blockedId: 'ann' }),
        inA('denied', { blockedId: 'ann' }),
      ]);
    expect(await opened.treegate.isAllowed('user:ann', 'view', 'item:overridden')).toBe(true);
    expect((await listOf(opened)).ids).toEqual(['overridden', 'plain']);
  });
});

describeMongo('what someone owns, beside a whole tenant', () => {
  async function open(index) {
    const item = [inA('mine', { ownerId: 'ann' }), inA('theirs'), { _id: 'far', orgId: 'b' }];
    const opened = await openTreegate('mongodb', {
      model: { ...model, relations: [owners] },
      entities: { ...people, item },
      grants: [entry('user:ann', 'allow', 'view', 'org:a')],
    });
    if (index) await opened.db.collection('items').createIndex(index);
    alwaysWaitForCache(opened.treegate);
    return opened;
  }

  test.for([
    [
      'is made there',
      (items) => items.insertOne({ _id: 'new', orgId: 'b', ownerId: 'ann' }),
      ['mine', 'new', 'theirs'],
    ],
    [
      'moves there',
      (items) => items.updateOne({ _id: 'mine' }, { $set: { orgId: 'b' } }),
      ['mine', 'theirs'],
    ],
    [
      'there becomes theirs',
      (items) => items.updateOne({ _id: 'far' }, { $set: { ownerId: 'ann' } }),
      ['far', 'mine', 'theirs'],
    ],
  ])('is no branch of the filter until, in another tenant, an item %s', async ([, write, expected]) => {
    const opened = await open({ ownerId: 1 });
    const before = await listOf(opened);
    expect(before.ids).toEqual(['mine', 'theirs']);
    expect(pathsIn(before.filter)).not.toContain('ownerId');
    await write(opened.db.collection('items'));
    expect((await listOf(opened)).ids).toEqual(expected);
  });

  test('stays a branch where no index could find it', async () => {
    expect(pathsIn((await listOf(await open())).filter)).toContain('ownerId');
  });
});
