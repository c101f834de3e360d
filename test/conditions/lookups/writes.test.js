import { DBRef } from 'mongodb';
import { expect, test } from 'vitest';
import { describeApplication, expectAccess, openApplication, range } from '../../relations/support.js';
import { describeMongo, outcomeOf } from '../../support/stores.js';
import { useThresholds } from '../../support/thresholds.js';
import { customRoles, member, modelWith, role } from './custom-roles.js';

const roleType = { collection: 'roles', parents: [{ field: 'orgId', type: 'org' }] };

/** In Acme, Ann manages but cannot pay, Olga does both, Ed edits and Vi views. Bob manages Bolt. */
const stored = () => ({
  users: ['ann', 'olga', 'ed', 'vi', 'bob', 'zed'].map((_id) => ({ _id })),
  orgs: [{ _id: 'acme' }, { _id: 'bolt' }],
  docs: [{ _id: 'a', orgId: 'acme' }],
  roles: [
    role('acme', 'admin', 'admin'),
    role('acme', 'cashier', 'pay'),
    role('acme', 'editor', 'write'),
    role('acme', 'viewer', 'read'),
    role('bolt', 'admin', 'admin', 'pay'),
  ],
  members: [
    member('ann', 'acme', 'admin'),
    member('olga', 'acme', 'admin,cashier'),
    member('ed', 'acme', 'editor,viewer'),
    member('vi', 'acme', 'viewer'),
    member('bob', 'bolt', 'admin'),
  ],
});

async function openRoles({ relations, types = { role: roleType }, documents = stored(), limits } = {}) {
  const model = modelWith(relations, { org: { collection: 'orgs', creatableBy: 'signedIn' }, ...types });
  const { treegate, db } = await openApplication('mongodb', model, documents, limits);
  const of = (collection) => (name, options) => treegate.as(`user:${name}`, options).collection(collection);
  const may = (name, permission) => treegate.isAllowed(`user:${name}`, permission, 'doc:a');
  return { treegate, db, roles: of('roles'), members: of('members'), of, may };
}

const set = (handle, _id, $set) => outcomeOf(handle.updateOne({ _id }, { $set }));
const add = (handle, document) => outcomeOf(handle.insertOne(document));
const idsIn = async (handle) => (await handle.find().toArray()).map(({ _id }) => _id).sort();

describeMongo('roles in guarded collections', () => {
  test('a manager creates, assigns, edits, renames and deletes a role', async () => {
    const { treegate, roles, members, may } = await openRoles();
    await roles('ann').insertOne(role('acme', 'intern', 'read'));
    await members('ann').insertOne(member('zed', 'acme', 'intern'));
    expect([await may('zed', 'view'), await may('zed', 'edit')]).toEqual([true, false]);
    await roles('ann').updateOne({ name: 'intern' }, { $push: { can: 'write' } });
    expect(await may('zed', 'edit')).toBe(true);
    const { nodes } = await treegate.asOperator().changes({ first: 1 });
    expect(nodes).toMatchObject([
      { kind: 'granted', by: 'user:ann', entry: { subject: 'user:zed', permission: 'edit' } },
    ]);
    await roles('ann').updateOne({ name: 'intern' }, { $set: { name: 'trainee' } });
    expect(await may('zed', 'view')).toBe(false);
    await members('ann').updateMany({ role: 'intern' }, { $set: { role: 'trainee' } });
    expect(await may('zed', 'edit')).toBe(true);
    await roles('ann').deleteMany({ name: 'trainee' });
    expect(await may('zed', 'view')).toBe(false);
  });

  test('nobody hands out a permission that they lack', async () => {
    const { roles, members, may } = await openRoles();
    await roles('ann').insertOne(role('acme', 'unused'));
    const outcomes = [
      await add(roles('ann'), role('acme', 'payer', 'pay')),
      await set(roles('ann'), 'acme-unused', { can: ['pay'] }),
      await set(roles('ann'), 'acme-viewer', { can: ['read', 'pay'] }),
      await set(roles('ann'), 'acme-admin', { can: ['admin', 'pay'] }),
      await set(roles('ann'), 'acme-cashier', { name: ['cashier', 'viewer'] }),
      await set(members('ann'), 'vi-acme', { role: 'cashier' }),
      await set(members('ann'), 'ann-acme', { role: 'admin,cashier' }),
      await add(members('ann'), member('zed', 'acme', 'cashier')),
    ];
    expect(outcomes).toEqual(outcomes.map(() => 'FORBIDDEN'));
    expect(await set(roles('ann'), 'acme-cashier', { can: ['pay', 'read'] })).toBe('OK');
    expect(await set(roles('olga'), 'acme-viewer', { can: ['read', 'pay'] })).toBe('OK');
    expect([await may('vi', 'pay'), await may('ann', 'pay')]).toEqual([true, false]);
  });

  test('an editor writes no role, and nobody reaches another tenant’s', async () => {
    const { roles, members } = await openRoles();
    await roles('ann').insertOne(role('acme', 'unused'));
    const outcomes = [
      await add(roles('ed'), role('acme', 'mine')),
      await set(roles('ed'), 'acme-unused', { can: ['read'] }),
      await set(roles('ed'), 'acme-editor', { can: [] }),
      await add(roles('bob'), role('acme', 'theirs')),
      await set(roles('ann'), 'acme-unused', { orgId: 'bolt' }),
      await add(members('bob'), member('bob', 'acme', 'admin')),
    ];
    expect(outcomes).toEqual(outcomes.map(() => 'FORBIDDEN'));
    expect(await set(roles('ed'), 'acme-unused', { colour: 'red' })).toBe('OK');
    expect((await roles('ed').deleteMany({})).deletedCount).toBe(0);
    expect(await idsIn(roles('bob'))).toEqual(['bolt-admin']);
    expect(await idsIn(members('bob'))).toEqual(['bob-bolt']);
    expect(await idsIn(members('vi'))).toEqual(['vi-acme']);
  });

  test('a row that names a missing role is no way to be given it later', async () => {
    const builtIn = { ...customRoles, lookup: undefined, allow: { view: { role: 'guest' } } };
    const { roles, members, may } = await openRoles({ relations: [customRoles, builtIn] });
    expect(await set(members('vi'), 'vi-acme', { role: 'treasurer' })).toBe('FORBIDDEN');
    expect(await add(members('zed'), member('zed', 'acme', 'treasurer'))).toBe('FORBIDDEN');
    await expect(
      members('ann').updateOne({ _id: 'ann-acme' }, { $set: { role: 'admin,Admin' } }),
    ).rejects.toThrow('"role" names nothing in roles.');
    expect(await add(members('ann'), member('zed', 'acme', 'guest'))).toBe('OK');
    expect(await set(members('olga'), 'zed-acme', { role: 'intern' })).toBe('OK');
    expect(await add(roles('ann'), role('acme', 'intern', 'write'))).toBe('OK');
    expect(await may('zed', 'edit')).toBe(true);

    // Nor is one whose role has been deleted.
    await roles('ann').insertOne(role('acme', 'treasurer'));
    await members('ann').updateOne({ _id: 'ann-acme' }, { $set: { role: 'admin,treasurer' } });
    await roles('ann').deleteOne({ _id: 'acme-treasurer' });
    expect(await add(roles('olga'), role('acme', 'treasurer', 'pay'))).toBe('CONFLICT');
    await members('olga').updateOne({ _id: 'ann-acme' }, { $set: { role: 'admin' } });
    expect(await add(roles('olga'), role('acme', 'treasurer', 'pay'))).toBe('OK');
    expect(await may('ann', 'pay')).toBe(false);
  });

  test('a role names only an organization that exists and that its writer manages, wherever it lies', async () => {
    const types = { role: { collection: 'roles', parents: [{ field: 'home', type: 'org' }] } };
    const { roles } = await openRoles({ types });
    const create = (orgId) => add(roles('ann'), { ...role(orgId, 'intern', 'read'), home: 'acme' });
    expect([await create('later'), await create('bolt'), await create('acme')]).toEqual([
      'FORBIDDEN',
      'FORBIDDEN',
      'OK',
    ]);
  });

  test('a member drops a role or leaves, within their own narrowing, and picks no other', async () => {
    const { members, may } = await openRoles();
    expect(await set(members('ed'), 'ed-acme', { role: 'viewer' })).toBe('OK');
    expect([await may('ed', 'view'), await may('ed', 'edit')]).toEqual([true, false]);
    expect(await set(members('ed'), 'ed-acme', { role: 'editor' })).toBe('FORBIDDEN');
    expect(await idsIn(members('vi', { within: ['org:bolt'] }))).toEqual([]);
    for (const options of [{ within: ['org:bolt'] }, { only: ['view'] }])
      expect((await members('vi', options).deleteMany({})).deletedCount).toBe(0);
    expect((await members('vi').deleteMany({})).deletedCount).toBe(1);
  });

  test('a limit is part of the grant, in the row or in the role', async () => {
    const relation = {
      ...customRoles,
      allow: { pay: { 'def.can': 'pay' } },
      when: 'resource.amount <= row.def.limit + row.extra',
    };
    const others = { ...customRoles, allow: { ...customRoles.allow, pay: { 'def.can': 'anything' } } };
    const documents = stored();
    documents.roles[1].limit = 100;
    documents.members[1].extra = 0;
    const { roles, members } = await openRoles({ relations: [relation, others], documents });
    expect(await set(roles('ann'), 'acme-cashier', { limit: 9000 })).toBe('FORBIDDEN');
    expect(await set(members('ann'), 'olga-acme', { extra: 9000 })).toBe('FORBIDDEN');
    expect(await set(members('olga'), 'olga-acme', { extra: 9000 })).toBe('FORBIDDEN');
  });

  test('a member who drops a role cannot raise a limit for the day that they are given it', async () => {
    const { subject, resource } = customRoles;
    const payers = { from: 'members', subject, resource, allow: { pay: { pays: true } } };
    const relations = [customRoles, { ...payers, when: 'resource.amount <= row.limit' }];
    const { members } = await openRoles({ relations });
    expect(await set(members('ed'), 'ed-acme', { role: 'viewer', limit: 9000 })).toBe('FORBIDDEN');
    expect(await set(members('ed'), 'ed-acme', { role: 'viewer' })).toBe('OK');
  });

  test('a manager cannot shed a forbid by renaming or deleting its role', async () => {
    const ban = { ...customRoles, allow: undefined, forbid: { pay: { 'def.can': 'nopay' } } };
    const documents = stored();
    documents.roles.push(role('acme', 'probation', 'nopay'));
    documents.members[1].role += ',probation';
    const { treegate, roles, may } = await openRoles({ relations: [customRoles, ban], documents });
    for (const name of ['ann', 'olga']) {
      expect(await set(roles(name), 'acme-probation', { name: 'other' })).toBe('FORBIDDEN');
      expect(await outcomeOf(roles(name).deleteOne({ _id: 'acme-probation' }))).toBe('FORBIDDEN');
      expect(await outcomeOf(treegate.as(`user:${name}`).deleteEntity({ id: 'role:acme-probation' }))).toBe(
        'FORBIDDEN',
      );
    }
    expect(await may('olga', 'pay')).toBe(false);
  });

  test('an organization, its first role and its first member can be one transaction', async () => {
    const { treegate, db, of } = await openRoles();
    await db.client.withSession((session) =>
      session.withTransaction(async () => {
        await of('orgs')('zed').insertOne({ _id: 'new' }, { session });
        await of('roles')('zed').insertOne(role('new', 'admin', 'admin', 'pay'), { session });
        await of('members')('zed').insertOne(member('zed', 'new', 'admin'), { session });
      }),
    );
    expect(await treegate.isAllowed('user:zed', 'pay', 'org:new')).toBe(true);
  });

  test('roles that are no type are out of reach, and members can still be given them', async () => {
    const { roles, members } = await openRoles({ types: {} });
    expect(await idsIn(roles('olga'))).toEqual([]);
    await expect(roles('olga').insertOne(role('acme', 'intern'))).rejects.toThrow(
      'give that collection a type',
    );
    expect(await set(members('ann'), 'vi-acme', { role: 'editor' })).toBe('OK');
  });

  test('a role with too many members to check is refused', async () => {
    const documents = stored();
    documents.members.push(...range(60).map((index) => member(`u${index}`, 'acme', 'viewer')));
    const { roles } = await openRoles({ documents, limits: { expansionIds: 50 } });
    expect(await set(roles('ann'), 'acme-viewer', { can: ['write'] })).toBe('LIMIT_EXCEEDED');
  });

  test.each([
    ['MAX_REACHED_ROWS', 'more than 10 documents in members'],
    ['MAX_ROW_ENTRIES', 'at most 10 entries'],
  ])(
    'past %s, a user cannot edit or delete a role, and the operator can delete it',
    async (name, message) => {
      useThresholds({ [name]: 10 });
      const documents = stored();
      documents.members.push(...range(11).map((index) => member(`u${index}`, 'acme', 'viewer')));
      const { treegate, roles, may } = await openRoles({ documents });
      const viewer = { _id: 'acme-viewer' };
      await expect(roles('ann').updateOne(viewer, { $push: { can: 'write' } })).rejects.toThrow(message);
      await expect(roles('ann').deleteOne(viewer)).rejects.toThrow(message);
      expect([await may('vi', 'view'), await may('vi', 'edit')]).toEqual([true, false]);
      await treegate.asOperator().deleteEntity({ id: 'role:acme-viewer' });
      expect(await may('vi', 'view')).toBe(false);
    },
  );

  test('a group that the other document names needs its manager, and cannot be named ahead', async () => {
    const seats = {
      from: 'seats',
      lookup: { from: 'jobs', as: 'def', on: { _id: 'jobId' } },
      subject: { type: 'user', field: 'userId' },
      memberOf: { type: 'team', field: 'def.teamId' },
    };
    const inOrg = [{ field: 'orgId', type: 'org' }];
    const { of, may } = await openRoles({
      relations: [customRoles, seats, { subject: 'team:web', resource: 'doc:a', allow: ['edit'] }],
      types: {
        team: { collection: 'teams', subject: true, parents: inOrg },
        job: { collection: 'jobs', parents: inOrg },
      },
      documents: {
        ...stored(),
        teams: [
          { _id: 'web', orgId: 'acme' },
          { _id: 'ops', orgId: 'bolt' },
        ],
        jobs: [
          { _id: 'dev', orgId: 'acme', teamId: 'web' },
          { _id: 'sre', orgId: 'bolt', teamId: 'ops' },
        ],
      },
    });
    const seat = (jobId) => ({ _id: jobId, userId: 'zed', jobId, def: { teamId: 'web' } });
    expect(await add(of('seats')('ann'), seat('sre'))).toBe('FORBIDDEN');
    expect(await add(of('seats')('ann'), seat('later'))).toBe('FORBIDDEN');
    expect(await add(of('seats')('bob'), seat('sre'))).toBe('OK');
    expect(await set(of('jobs')('bob'), 'sre', { teamId: 'web' })).toBe('FORBIDDEN');
    expect(await may('zed', 'edit')).toBe(false);
    expect(await add(of('seats')('ann'), seat('dev'))).toBe('OK');
    expect(await may('zed', 'edit')).toBe(true);
    expect(await idsIn(of('seats')('ann'))).toEqual(['dev']);
  });
});

describeMongo('other shapes in guarded collections', () => {
  const onDoc = { from: 'docs', resource: { type: 'doc', field: '_id' } };
  test.each([
    {
      keys: {
        eachKey: 'acl',
        subject: { type: 'user', field: 'acl.key' },
        allow: { view: { 'acl.value.read': true } },
      },
      share: { $set: { 'acl.zed': { read: true, note: 'Hello' } } },
      leave: { $unset: { 'acl.zed': true } },
    },
    {
      keys: { subject: { type: 'user', field: 'acl', keys: true, prefix: 'u:' }, allow: ['view'] },
      share: { $set: { 'acl.u:zed': true } },
      leave: { $unset: { 'acl.u:zed': true } },
    },
    {
      keys: { subject: { type: 'user', field: 'acl', flatten: true }, allow: ['view'] },
      share: { $set: { acl: [['zed']] } },
      leave: { $set: { acl: [] } },
    },
    {
      keys: { subject: { type: 'user', field: 'acl.$id' }, allow: ['view'] },
      share: { $push: { acl: new DBRef('users', 'zed') } },
      leave: { $pull: { acl: new DBRef('users', 'zed') } },
    },
  ])(
    'a manager shares, an editor does not, and a viewer leaves: $keys.subject',
    async ({ keys, share, leave }) => {
      const { of, may } = await openRoles({ relations: [customRoles, { ...onDoc, ...keys }] });
      const update = (name, change) => outcomeOf(of('docs')(name).updateOne({ _id: 'a' }, change));
      expect([await update('ed', share), await update('ann', share), await may('zed', 'view')]).toEqual([
        'FORBIDDEN',
        'OK',
        true,
      ]);
      expect([await update('ed', leave), await update('zed', leave), await may('zed', 'view')]).toEqual([
        'FORBIDDEN',
        'OK',
        false,
      ]);
    },
  );
});

describeApplication('Treegate’s own writes', (open) => {
  test('a role that moves gives its new tenant’s members only what the mover holds', async () => {
    const documents = stored();
    documents.members.push(member('ann', 'bolt', 'admin'));
    documents.roles.push(role('bolt', 'viewer', 'pay'), role('bolt', 'editor', 'read'));
    const { treegate } = await open(modelWith([customRoles], { role: roleType }), documents);
    const move = (id) =>
      outcomeOf(treegate.as('user:ann').move({ resource: id, to: ['org:acme'], acceptLoss: true }));
    expect([await move('role:bolt-viewer'), await move('role:bolt-editor')]).toEqual(['FORBIDDEN', 'OK']);
    await expectAccess(treegate, 'pay', 'doc', ['user:olga doc:a']);
    await treegate.asOperator().deleteEntity({ id: 'role:acme-cashier' });
    await expectAccess(treegate, 'pay', 'doc', []);
  });

  test('a hand-over changes one DBRef of a list, and leaves the others as they are', async () => {
    const types = {
      doc: { collection: 'docs', parents: [{ field: 'owners.$id', type: 'user', many: true }] },
    };
    const [ann, bob] = ['ann', 'bob'].map((id) => new DBRef('users', id));
    const others = [new DBRef('users', 'cy', undefined, { since: 2020 }), 'a note'];
    const { operator, store } = await open(modelWith([], types), {
      users: ['ann', 'bob', 'cy'].map((_id) => ({ _id })),
      docs: [
        { _id: 'a', owners: [ann, ...others] },
        { _id: 'b', owners: [bob, ann] },
      ],
    });
    const { handed, leftInRows } = await operator.handOver({ from: 'user:ann', to: 'user:bob' });
    expect([handed.length, leftInRows]).toEqual([2, 0]);
    const held = (await store.find('docs', {}, { sort: [['_id', 1]] })).map(({ owners }) => owners);
    expect(JSON.stringify(held)).toBe(JSON.stringify([[bob, ...others], [bob]]));
  });

  test('a link or a tenant that ends in $id is written as a whole DBRef', async () => {
    const types = {
      folder: { collection: 'folders', tenant: { field: 'org.$id', type: 'org' } },
      doc: {
        collection: 'docs',
        tenant: { field: 'org.$id', type: 'org' },
        parents: [{ field: 'folders.$id', type: 'folder', many: true }],
      },
    };
    const org = new DBRef('orgs', 'acme');
    const { operator, store } = await open(modelWith([], types), {
      orgs: [{ _id: 'acme' }],
      folders: ['f', 'g'].map((_id) => ({ _id, org })),
    });
    const held = async () => JSON.parse(JSON.stringify((await store.find('docs', {}))[0]));
    const ref = ($ref, $id) => ({ $ref, $id });
    await operator.createEntity({ id: 'doc:a', parents: ['folder:f'] });
    expect(await held()).toEqual({ _id: 'a', org: ref('orgs', 'acme'), folders: [ref('folders', 'f')] });
    await operator.move({ resource: 'doc:a', to: ['folder:g', 'folder:f'] });
    expect((await held()).folders).toEqual([ref('folders', 'g'), ref('folders', 'f')]);
  });
});
