// The ordinary day of five real applications, through guarded collections. Their models gain only rules.
import { BSON, ObjectId } from 'mongodb';
import { expect, test } from 'vitest';
import { openApplication } from '../relations/support.js';
import { describeMongo, readScenario, SLOW } from '../support/stores.js';

async function openDay(file, { rules, types }, grants = () => []) {
  const { model, documents: written } = readScenario(`apps/${file}.yaml`);
  for (const [name, more] of Object.entries(types)) Object.assign(model.types[name], more);
  const documents = BSON.EJSON.deserialize(written);
  const { treegate, operator, db } = await openApplication('mongodb', { ...model, rules }, documents);
  const [subjectType, { collection: people }] = Object.entries(model.types)[0];
  const ids = new Proxy(
    {},
    {
      get: (_, name) =>
        [documents[people], ...Object.values(documents)]
          .flat()
          .find((each) => [each.name, each.username, each.title, each.teamDisplayName].includes(name))._id,
    },
  );
  const refOf = (name) => `${subjectType}:${ids[name]}`;
  for (const grant of grants(ids)) await operator.grant(grant);
  const everything = () =>
    Promise.all(Object.keys(documents).map((name) => db.collection(name).find().toArray()));
  const as = (name, collection) => treegate.as(refOf(name)).collection(collection);

  /** `OK`, `NO_MATCH` or the refusal's code. Only the first changes anything. */
  async function outcome(name, collection, method, ...args) {
    const before = await everything();
    const guarded = as(name, collection);
    const result = await guarded[method](...args).then(
      ({ matchedCount, deletedCount, upsertedId }) =>
        (matchedCount ?? deletedCount) === 0 && !upsertedId ? 'NO_MATCH' : 'OK',
      (error) => `${error.code}: ${error.message}`,
    );
    (result === 'OK' ? expect(await everything()).not : expect(await everything())).toEqual(before);
    return result;
  }
  return {
    ids,
    db,
    as,
    does: async (...call) => expect(await outcome(...call)).toBe('OK'),
    misses: async (...call) => expect(await outcome(...call)).toBe('NO_MATCH'),
    isRefused: async (...call) => expect(await outcome(...call)).toMatch(/^(FORBIDDEN|SELF_ESCALATION):/),
    together: (work) => db.client.withSession((session) => session.withTransaction(() => work({ session }))),
    /** Those of the model's actions that the person holds. */
    holds: async (name, resource) => {
      const actions = Object.keys(model.permissions).filter((each) => !model.permissions[each].abstract);
      const held = await treegate.areAllowed(
        actions.map((permission) => ({ subject: refOf(name), permission, resource })),
      );
      return actions.filter((_, index) => held[index]).join(' ');
    },
  };
}

const LIKES = { likes: { write: 'view' } };

describeMongo('an ordinary day', SLOW, () => {
  test('with members in an array on the board', async () => {
    const { ids, db, as, does, misses, isRefused, holds } = await openDay(
      'member-objects-on-resource',
      {
        rules: { manage: 'admin', publish: 'admin' },
        types: {
          user: { fields: ['username'] },
          board: { creatableBy: 'signedIn' },
          card: { fieldRules: { ...LIKES, userId: { write: 'caller' } } },
        },
      },
      ({ gus }) =>
        ['view', 'edit'].map((permission) => ({
          subject: `user:${gus}`,
          resource: `user:${gus}`,
          permission,
        })),
    );
    const member = (name, flags) => ({ userId: ids[name], isActive: true, isAdmin: false, ...flags });
    const board = { _id: 'trip' };
    const rowOf = (name) => ({ ...board, 'members.userId': ids[name] });
    const card = { _id: 'tent' };

    await does('gus', 'boards', 'insertOne', {
      ...board,
      permission: 'private',
      members: [member('gus', { isAdmin: true })],
    });
    expect(await holds('gus', 'board:trip')).toBe('view edit admin');
    const invited = [member('ben'), member('di', { isReadOnly: true }), member('cy')];
    await does('gus', 'boards', 'updateOne', board, { $push: { members: { $each: invited } } });
    await does('gus', 'boards', 'updateOne', board, {
      $push: { teams: { teamId: ids.Ops, isActive: true } },
    });
    await does('ben', 'cards', 'insertOne', { ...card, boardId: 'trip', userId: ids.ben });
    await does('ben', 'boards', 'updateOne', board, { $set: { title: 'Trip' } });
    await does('di', 'cards', 'updateOne', card, { $addToSet: { likes: ids.di } });
    await does('fay', 'cards', 'updateOne', card, { $addToSet: { likes: ids.fay } });
    expect(await as('di', 'cards').distinct('likes', { boardId: 'trip' })).toEqual([ids.di, ids.fay].sort());

    await isRefused('di', 'cards', 'insertOne', { _id: 'stove', boardId: 'trip' });
    await isRefused('ben', 'cards', 'insertOne', { _id: 'stove', boardId: 'trip', userId: ids.gus });
    await misses('di', 'cards', 'updateOne', card, { $set: { title: 'Mine' } });
    await isRefused('ben', 'boards', 'updateOne', rowOf('ben'), { $set: { 'members.$.isAdmin': true } });
    await isRefused('di', 'boards', 'updateOne', rowOf('di'), { $unset: { 'members.$.isReadOnly': '' } });
    await isRefused('ben', 'boards', 'updateOne', board, { $push: { members: member('eve') } });
    await isRefused('ben', 'boards', 'updateOne', board, {
      $push: { members: member('eve', { isActive: false }) },
    });
    await isRefused('ben', 'boards', 'updateOne', board, { $pull: { members: { userId: ids.gus } } });
    await isRefused('ben', 'boards', 'updateOne', board, { $set: { permission: 'public' } });
    await isRefused('ben', 'cards', 'updateOne', card, { $set: { boardId: ids.roadmap } });
    await isRefused(
      'gus',
      'boards',
      'updateOne',
      { _id: ids.roadmap },
      { $push: { members: member('gus') } },
    );
    await isRefused('gus', 'users', 'updateOne', { _id: ids.gus }, { $push: { teams: { teamId: ids.Ops } } });
    await isRefused(
      'gus',
      'users',
      'updateOne',
      { _id: ids.gus },
      { $set: { 'emails.0.address': 'ada@example.test' } },
    );
    await misses(
      'eve',
      'boards',
      'updateOne',
      { 'members.userId': ids.eve },
      { $set: { 'members.$.isActive': true } },
    );
    await does('gus', 'users', 'updateOne', { _id: ids.gus }, { $set: { username: 'gustav' } });

    await does('gus', 'boards', 'updateOne', rowOf('ben'), { $set: { 'members.$.isAdmin': true } });
    await does('ben', 'boards', 'updateOne', rowOf('cy'), { $set: { 'members.$.isCommentOnly': true } });
    expect(await holds('cy', 'card:tent')).toBe('view');
    await does('di', 'boards', 'updateOne', board, { $pull: { members: { userId: ids.di } } });
    await does('cy', 'boards', 'updateOne', rowOf('cy'), { $set: { 'members.$.isActive': false } });
    expect([await holds('di', 'card:tent'), await holds('cy', 'card:tent')]).toEqual(['', '']);
    await does('ben', 'boards', 'updateOne', board, { $set: { permission: 'public' } });

    await misses('fay', 'boards', 'deleteOne', board);
    await does('gus', 'cards', 'deleteMany', { boardId: 'trip' });
    await does('gus', 'boards', 'deleteOne', board);
    expect(await db.collection('boards').countDocuments()).toBe(3);
  });

  test('with a join collection that holds roles', async () => {
    const { ids, db, as, does, misses, isRefused, together, holds } = await openDay('member-join-with-role', {
      rules: { manage: 'edit', delete: 'delete' },
      types: { organization: { creatableBy: 'signedIn' }, team: { fieldRules: LIKES } },
    });
    const [organizationId, teamId] = [new ObjectId(), new ObjectId()];
    const rowOf = (name) => ({ organizationId, userId: ids[name] });
    const organization = `organization:${organizationId}`;

    await together(async (options) => {
      await as('di', 'organization').insertOne({ _id: organizationId, name: 'west' }, options);
      await as('di', 'member').insertOne({ ...rowOf('di'), role: 'owner' }, options);
    });
    expect(await holds('di', organization)).toBe('view edit delete');
    await does('di', 'member', 'insertOne', { ...rowOf('ben'), role: 'admin' });
    await does('ben', 'member', 'insertOne', { ...rowOf('cy'), role: 'member' });
    await does('ben', 'team', 'insertOne', { _id: teamId, organizationId, name: 'web' });
    await does('cy', 'team', 'updateOne', { _id: teamId }, { $addToSet: { likes: ids.cy } });
    expect(await as('ben', 'member').countDocuments({ organizationId })).toBe(3);
    expect(await as('cy', 'member').countDocuments({ organizationId })).toBe(1);

    await isRefused('cy', 'team', 'insertOne', { organizationId, name: 'mine' });
    await isRefused('cy', 'member', 'updateOne', rowOf('cy'), { $set: { role: 'admin' } });
    await isRefused('ben', 'member', 'updateOne', rowOf('ben'), { $set: { role: 'admin,owner' } });
    await isRefused('ben', 'member', 'updateOne', rowOf('cy'), { $set: { role: 'owner' } });
    await isRefused('ada', 'member', 'insertOne', { ...rowOf('ada'), role: 'member' });
    await isRefused('di', 'member', 'updateOne', rowOf('di'), { $set: { organizationId: ids.north } });
    await isRefused('cy', 'member', 'updateOne', rowOf('cy'), { $set: { userId: ids.ada } });
    await isRefused('di', 'team', 'updateOne', { _id: teamId }, { $set: { organizationId: ids.north } });
    await misses('cy', 'member', 'deleteOne', rowOf('ben'));
    await misses('ben', 'organization', 'deleteOne', { _id: organizationId });

    await does('ben', 'member', 'updateOne', rowOf('cy'), { $set: { role: 'member,admin' } });
    expect(await holds('cy', organization)).toBe('view edit');
    await does('cy', 'member', 'updateOne', rowOf('cy'), { $set: { role: 'member' } });
    await does('cy', 'member', 'deleteOne', rowOf('cy'));
    expect(await holds('cy', organization)).toBe('');

    await together(async (options) => {
      await as('di', 'team').deleteMany({ organizationId }, options);
      await as('di', 'organization').deleteOne({ _id: organizationId }, options);
      await as('di', 'member').deleteMany({ organizationId }, options);
    });
    for (const name of ['team', 'member'])
      expect(await db.collection(name).countDocuments({ organizationId })).toBe(0);
    expect(await db.collection('organization').countDocuments()).toBe(2);
  });

  test('with one collection of bit masks for every kind of subject and resource', async () => {
    const { ids, db, as, does, misses, isRefused, together, holds } = await openDay(
      'polymorphic-acl-collection-bitmask',
      {
        rules: { manage: 'share', delete: 'delete', publish: 'share' },
        types: {
          user: { fields: ['name'] },
          agent: { creatableBy: 'signedIn', fieldRules: { ...LIKES, author: { write: 'caller' } } },
        },
      },
      ({ di, support }) =>
        [`user:${di}`, `group:${support}`].flatMap((resource) =>
          ['view', 'edit'].map((permission) => ({ subject: `user:${di}`, resource, permission })),
        ),
    );
    const _id = new ObjectId();
    const on = { resourceType: 'agent', resourceId: _id };
    const rowOf = (name) => ({ ...on, principalType: 'user', principalId: ids[name] });
    const agent = `agent:${_id}`;

    await together(async (options) => {
      await as('ada', 'agents').insertOne({ _id, name: 'scribe', author: ids.ada }, options);
      await as('ada', 'aclentries').insertOne({ ...rowOf('ada'), permBits: 15 }, options);
    });
    expect(await holds('ada', agent)).toBe('view edit delete share');
    await does('ada', 'aclentries', 'updateOne', rowOf('di'), { $set: { permBits: 3 } }, { upsert: true });
    await does('ada', 'aclentries', 'insertOne', {
      ...on,
      principalType: 'group',
      principalId: ids.support,
      permBits: 1,
    });
    await does('di', 'agents', 'updateOne', { _id }, { $push: { versions: { name: 'scribe 2' } } });
    await does('cy', 'agents', 'updateOne', { _id }, { $addToSet: { likes: ids.cy } });

    await isRefused('di', 'aclentries', 'updateOne', rowOf('di'), { $bit: { permBits: { or: 8 } } });
    await isRefused('di', 'aclentries', 'insertOne', {
      ...on,
      principalType: 'role',
      principalId: 'ANALYST',
      permBits: 15,
    });
    await isRefused('di', 'aclentries', 'insertOne', { ...on, principalType: 'public', permBits: 1 });
    await isRefused('di', 'aclentries', 'updateOne', rowOf('di'), { $set: { resourceId: ids.triage } });
    await isRefused('di', 'agents', 'updateOne', { _id }, { $set: { author: ids.di } });
    await isRefused('di', 'users', 'updateOne', { _id: ids.di }, { $set: { role: 'ADMIN' } });
    await isRefused(
      'di',
      'users',
      'updateOne',
      { _id: ids.di },
      { $set: { idOnTheSource: String(ids.ben) } },
    );
    await isRefused(
      'di',
      'groups',
      'updateOne',
      { _id: ids.support },
      { $push: { memberIds: String(ids.di) } },
    );
    await misses(
      'ben',
      'aclentries',
      'updateOne',
      { ...on, principalType: 'group' },
      { $set: { permBits: 15 } },
    );
    await misses('di', 'agents', 'deleteOne', { _id });

    await does('ada', 'aclentries', 'updateOne', rowOf('di'), { $set: { permBits: 11 } });
    await isRefused('di', 'aclentries', 'insertOne', { ...rowOf('ben'), permBits: 15 });
    await does('di', 'aclentries', 'insertOne', { ...rowOf('ben'), permBits: 3 });
    await does('di', 'aclentries', 'deleteOne', rowOf('di'));
    expect(await holds('di', agent)).toBe('');
    await does('root', 'groups', 'updateOne', { _id: ids.support }, { $push: { memberIds: String(ids.di) } });
    expect(await holds('di', agent)).toBe('view');
    await does('di', 'groups', 'updateOne', { _id: ids.support }, { $pull: { memberIds: String(ids.di) } });
    await does('ada', 'aclentries', 'insertOne', { ...on, principalType: 'public', permBits: 1 });
    expect(await holds('di', agent)).toBe('view');

    await together(async (options) => {
      await as('ada', 'agents').deleteOne({ _id }, options);
      await as('ada', 'aclentries').deleteMany(on, options);
    });
    expect(await db.collection('aclentries').countDocuments(on)).toBe(0);
    expect(await db.collection('agents').countDocuments()).toBe(3);
  });

  test('with subscriptions that hold lists of roles', async () => {
    const { ids, db, as, does, misses, isRefused, together, holds } = await openDay(
      'subscription-join-with-role-arrays',
      {
        rules: { manage: 'edit', create: 'post' },
        types: {
          user: { fields: ['name', 'username'] },
          room: { creatableBy: 'signedIn' },
          message: { fieldRules: { ...LIKES, 'u._id': { write: 'caller' } } },
        },
      },
      ({ ben }) =>
        ['view', 'edit'].map((permission) => ({
          subject: `user:${ben}`,
          resource: `user:${ben}`,
          permission,
        })),
    );
    const [rooms, subscriptions, messages] = ['room', 'subscription', 'message'].map(
      (name) => `rocketchat_${name}`,
    );
    const by = (name) => ({ rid: 'trip', u: { _id: ids[name], username: name } });
    const rowOf = (name) => ({ rid: 'trip', 'u._id': ids[name] });
    const room = { _id: 'trip' };

    await together(async (options) => {
      await as('cy', rooms).insertOne({ ...room, t: 'p', ro: false }, options);
      await as('cy', subscriptions).insertOne({ ...by('cy'), roles: ['owner'] }, options);
    });
    expect(await holds('cy', 'room:trip')).toBe('view edit post');
    await does('cy', subscriptions, 'insertMany', [by('ben'), by('guest')]);
    await does('ben', messages, 'insertOne', { _id: 'hello', ...by('ben'), msg: 'hello' });
    await does('guest', messages, 'updateOne', { _id: 'hello' }, { $addToSet: { likes: 'guest' } });
    await does('guest', subscriptions, 'updateOne', rowOf('guest'), { $set: { open: false, unread: 0 } });
    await does('cy', rooms, 'updateOne', room, { $set: { topic: 'Tents' } });

    await isRefused('ada', messages, 'insertOne', { _id: 'spam', ...by('ada') });
    await isRefused('ben', messages, 'insertOne', { _id: 'forged', ...by('cy') });
    await isRefused('ben', messages, 'insertOne', { _id: 'loud', ...by('ben'), rid: ids.news });
    await isRefused('ada', subscriptions, 'insertOne', by('ada'));
    await isRefused('ben', subscriptions, 'insertOne', by('ada'));
    await isRefused('ben', subscriptions, 'updateOne', rowOf('ben'), { $addToSet: { roles: 'moderator' } });
    await isRefused('ben', 'users', 'updateOne', { _id: ids.ben }, { $addToSet: { roles: 'admin' } });
    await isRefused('ben', 'rocketchat_team_member', 'insertOne', { teamId: ids.design, userId: ids.guest });

    await does('cy', rooms, 'updateOne', room, { $addToSet: { muted: 'ben' } });
    await isRefused('ben', messages, 'insertOne', { _id: 'again', ...by('ben') });
    await isRefused('ben', rooms, 'updateOne', room, { $pull: { muted: 'ben' } });
    await isRefused('ben', 'users', 'updateOne', { _id: ids.ben }, { $set: { username: 'benjamin' } });
    await does('cy', rooms, 'updateOne', room, { $pull: { muted: 'ben' } });
    await does('cy', subscriptions, 'updateOne', rowOf('ben'), { $addToSet: { roles: 'moderator' } });
    await does('ben', rooms, 'updateOne', room, { $set: { ro: true } });
    expect([await holds('ben', 'room:trip'), await holds('guest', 'room:trip')]).toEqual([
      'view edit post',
      'view',
    ]);
    await does('ben', rooms, 'updateOne', room, { $set: { ro: false } });
    await does('cy', subscriptions, 'updateOne', rowOf('ben'), { $pull: { roles: 'moderator' } });
    await does('guest', subscriptions, 'deleteOne', rowOf('guest'));
    expect(await holds('guest', 'message:hello')).toBe('');

    await misses('ben', rooms, 'deleteOne', room);
    await together(async (options) => {
      await as('cy', rooms).deleteOne(room, options);
      await as('cy', subscriptions).deleteMany({ rid: 'trip' }, options);
    });
    expect(await db.collection(subscriptions).countDocuments({ rid: 'trip' })).toBe(0);
    expect(await db.collection(rooms).countDocuments(room)).toBe(0);
  });

  test('with members as subjects, and rows that deny what they do not allow', async () => {
    const { ids, db, as, does, misses, isRefused, together, holds } = await openDay(
      'member-as-subject-acl-rows-path-orgs',
      { rules: { manage: 'admin' }, types: { member: { fields: ['name'] }, app: { fieldRules: LIKES } } },
      ({ ada, ben, writers }) => [
        ...['view', 'edit'].map((permission) => ({
          subject: `member:${ben}`,
          resource: `member:${ben}`,
          permission,
        })),
        { subject: `member:${ada}`, resource: `group:${writers}`, permission: 'admin' },
      ],
    );
    const [folderId, appId] = [new ObjectId(), new ObjectId()];
    const rows = 'resource_permissions';
    const on = { teamId: ids.studio, resourceType: 'app', resourceId: folderId };
    const rowOf = (name) => ({ ...on, tmbId: ids[name] });
    const app = (_id, name, more) => ({
      _id,
      teamId: ids.studio,
      tmbId: ids[name],
      inheritPermission: true,
      deleteTime: null,
      ...more,
    });
    const folder = `app:${folderId}`;

    await does('ada', 'apps', 'insertOne', app(folderId, 'ada', { type: 'folder', parentId: null }));
    await does('ada', rows, 'insertMany', [
      { ...rowOf('ben'), permission: 2 },
      { ...rowOf('eve'), permission: 4 },
      { ...rowOf('di'), permission: 4 },
      { ...on, groupId: ids.writers, permission: 2 },
    ]);
    await does('ben', 'apps', 'insertOne', app(appId, 'ben', { type: 'simple', parentId: folderId }));
    expect(await holds('ben', `app:${appId}`)).toBe('view edit admin');
    await does('cy', 'apps', 'updateOne', { _id: appId }, { $set: { name: 'guide' } });
    await does('eve', 'apps', 'updateOne', { _id: appId }, { $addToSet: { likes: ids.eve } });

    await isRefused(
      'eve',
      'apps',
      'insertOne',
      app(new ObjectId(), 'eve', { type: 'simple', parentId: folderId }),
    );
    await isRefused(
      'ben',
      'apps',
      'insertOne',
      app(new ObjectId(), 'ben', { type: 'simple', parentId: null }),
    );
    await isRefused('ben', 'apps', 'updateOne', { _id: folderId }, { $set: { tmbId: ids.ben } });
    await isRefused('ben', rows, 'updateOne', rowOf('ben'), { $set: { permission: 1 } });
    await isRefused('ben', 'team_members', 'updateOne', { _id: ids.ben }, { $set: { role: 'owner' } });
    await isRefused('eve', 'team_group_members', 'insertOne', { groupId: ids.writers, tmbId: ids.eve });
    await isRefused('cy', 'apps', 'updateOne', { _id: appId }, { $set: { parentId: ids.secret } });
    await isRefused('cy', 'apps', 'updateOne', { _id: appId }, { $set: { deleteTime: new Date() } });
    // Her own row holds Di below what her group may do.
    await isRefused('di', rows, 'deleteOne', rowOf('di'));

    await does('eve', rows, 'deleteOne', rowOf('eve'));
    expect(await holds('eve', folder)).toBe('');
    await does('ada', 'team_group_members', 'insertOne', { groupId: ids.writers, tmbId: ids.eve });
    expect(await holds('eve', folder)).toBe('view edit');
    await does('eve', 'team_group_members', 'deleteOne', { tmbId: ids.eve });
    await does('ada', rows, 'updateOne', rowOf('di'), { $set: { permission: 1 } });
    expect(await holds('di', folder)).toBe('view edit admin');

    await does('ben', 'apps', 'updateOne', { _id: appId }, { $set: { deleteTime: new Date() } });
    await misses('ben', 'apps', 'updateOne', { _id: appId }, { $set: { deleteTime: null } });
    await together(async (options) => {
      await as('di', 'apps').deleteOne({ _id: folderId }, options);
      await as('di', rows).deleteMany(on, options);
    });
    expect(await db.collection(rows).countDocuments(on)).toBe(0);
    expect(await db.collection('apps').countDocuments({ _id: folderId })).toBe(0);
  });
});
