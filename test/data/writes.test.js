import { expect, test } from 'vitest';
import { describeMongo, outcomeOf } from '../support/stores.js';
import { documents, idsOf, member, model, openBoards } from './boards.js';

const plans = { _id: 'plans' };
const p1 = { _id: 'p1' };

describeMongo('writing to a guarded collection', () => {
  test('an update matches only what the caller may edit', async () => {
    const { bob, cat, stored } = await openBoards();
    const rename = { $set: { title: 'New' } };
    expect((await cat('cards').updateOne(p1, rename)).matchedCount).toBe(0);
    expect((await bob('cards').updateOne({ _id: 's1' }, rename)).matchedCount).toBe(0);
    expect((await bob('cards').updateMany({}, rename)).modifiedCount).toBe(3);
    expect((await bob('cards').deleteMany({})).deletedCount).toBe(1);
    expect(
      await bob('cards').findOneAndUpdate(
        p1,
        { $set: { title: 'Last' } },
        { returnDocument: 'after', projection: { title: 1, cost: 1 } },
      ),
    ).toEqual({ _id: 'p1', title: 'Last' });
    expect((await stored('cards', 's1')).title).toBe('SECRET');
  });

  test("$ stands for the element that the caller's filter matched", async () => {
    const { db, bob, stored } = await openBoards();
    await db.collection('boards').updateOne(plans, { $set: { tags: ['a', 'b', 'c'] } });
    for (const [from, to] of ['ax', 'cz'])
      await bob('boards').updateMany({ tags: from }, { $set: { 'tags.$': to } });
    expect((await stored('boards', 'plans')).tags).toEqual(['x', 'b', 'z']);
    expect((await bob('boards').findOne({ tags: 'z' }, { projection: { 'tags.$': 1 } })).tags).toEqual(['z']);
  });

  test('an editor cannot share, promote herself or move, by any kind of update', async () => {
    const { db, bob } = await openBoards();
    const promoted = { ...documents().boards[0], members: [member('bob', 'admin')] };
    for (const write of [
      () => bob('boards').updateOne(plans, { $push: { members: member('bob', 'admin') } }),
      () => bob('boards').updateOne(plans, { $push: { members: { userId: 'dan', active: false } } }),
      () =>
        bob('boards').updateOne(
          { ...plans, 'members.userId': 'bob' },
          { $set: { 'members.$.role': 'admin' } },
        ),
      () =>
        bob('boards').updateMany(
          {},
          { $set: { 'members.$[m].role': 'admin' } },
          { arrayFilters: [{ 'm.userId': 'cat' }] },
        ),
      () => bob('boards').updateOne(plans, { $pull: { members: { userId: 'ann' } } }),
      () => bob('boards').updateOne(plans, [{ $set: { members: [] } }]),
      () => bob('boards').updateOne(plans, { $rename: { members: 'others' } }),
      () => bob('boards').updateOne(plans, { $set: { deletedAt: new Date() } }),
      () => bob('boards').replaceOne(plans, promoted),
      () =>
        bob('boards').bulkWrite([
          { updateOne: { filter: plans, update: { $set: { title: 'x' } } } },
          { replaceOne: { filter: plans, replacement: promoted } },
        ]),
      () => bob('cards').findOneAndUpdate(p1, { $set: { boardId: 'bobs' } }),
      () => bob('cards').updateOne({ _id: 'b1' }, { $set: { boardId: 'plans' } }),
      () => bob('cards').updateOne({ _id: 'b1' }, { $unset: { boardId: 1 } }),
      () => bob('users').updateOne({ _id: 'bob' }, { $push: { teamIds: 'red' } }),
    ])
      expect(await outcomeOf(write()), String(write)).toBe('FORBIDDEN');
    for (const name of ['boards', 'cards', 'users'])
      expect(await db.collection(name).find().toArray()).toEqual(documents()[name]);
    await expect(
      bob('boards').updateOne(plans, { $push: { members: member('dan', 'viewer') } }),
    ).rejects.toThrow('Writing "members.userId" needs own-board on board:plans.');
  });

  test('an admin invites, changes a role and removes, and each holds at once and is on the timeline', async () => {
    const { treegate, ann } = await openBoards();
    const may = (permission) => treegate.isAllowed('user:dan', permission, 'card:p1');
    expect(await may('view')).toBe(false);
    await ann('boards').updateOne(plans, { $push: { members: member('dan', 'viewer') } });
    expect([await may('view'), await may('edit')]).toEqual([true, false]);
    await ann('boards').updateMany({ 'members.userId': 'dan' }, { $set: { 'members.$.role': 'editor' } });
    expect(await may('edit')).toBe(true);
    await ann('boards').updateOne(plans, { $pull: { members: { userId: 'dan' } } });
    expect(await may('view')).toBe(false);
    const { nodes } = await treegate.asOperator().changes({ subject: 'user:dan' });
    expect(nodes.map(({ kind, by }) => `${kind} ${by}`)).toEqual([
      'revoked user:ann',
      'revoked user:ann',
      'granted user:ann',
      'granted user:ann',
    ]);
  });

  test('a viewer likes and leaves, and can slip nothing else in', async () => {
    const { cat, bob, stored } = await openBoards();
    expect((await cat('cards').updateOne(p1, { $addToSet: { likes: 'cat' } })).modifiedCount).toBe(1);
    expect(
      (await cat('cards').updateOne(p1, { $addToSet: { likes: 'cat' }, $set: { title: 'x' } })).matchedCount,
    ).toBe(0);
    const [ann, editor] = documents().boards[0].members;
    for (const update of [
      { $set: { members: [{ ...ann, note: 'x' }, editor] } },
      { $set: { members: [ann, editor], public: 'soon' } },
      { $set: { 'members.2.active': false, 'members.2.role': 'admin' } },
    ])
      expect(await outcomeOf(cat('boards').updateOne(plans, update)), JSON.stringify(update)).toBe(
        'FORBIDDEN',
      );
    await bob('boards').updateOne(plans, { $set: { 'members.1.active': false } });
    expect(
      await cat('boards').findOneAndUpdate(
        plans,
        { $pull: { members: { userId: 'cat' } } },
        { returnDocument: 'after' },
      ),
    ).toBeNull();
    expect((await stored('boards', 'plans')).members).toEqual([ann, { ...editor, active: false }]);
  });

  test('a creator names herself admin, but neither publishes nor takes over an id', async () => {
    const { db, treegate, cat, bob } = await openBoards();
    const board = (_id, more) => ({ _id, members: [member('cat', 'admin')], ...more });
    expect(await cat('boards').insertOne(board('new'))).toEqual({ acknowledged: true, insertedId: 'new' });
    expect(await treegate.isAllowed('user:cat', 'own', 'board:new')).toBe(true);
    expect(await outcomeOf(cat('boards').insertOne(board('open', { public: true })))).toBe('FORBIDDEN');
    expect(await outcomeOf(cat('boards').insertOne(board('secret')))).toBe('CONFLICT');
    expect(await outcomeOf(cat('boards').insertOne({ title: 'An ObjectId is of the wrong kind' }))).toBe(
      'BAD_USER_INPUT',
    );
    await db.collection('boards').deleteOne({ _id: 'secret' });
    expect(await outcomeOf(cat('boards').insertOne(board('secret')))).toBe('SELF_ESCALATION');
    expect(await outcomeOf(bob('boards').insertOne(board('secret')))).toBe('CONFLICT');
    expect(await outcomeOf(treegate.as('user:nobody').collection('boards').insertOne(board('x')))).toBe(
      'FORBIDDEN',
    );
  });

  test('an insertion or an upsert needs the right to create on each parent, and is all or nothing', async () => {
    const { db, bob } = await openBoards();
    const note = (_id, boardId) => ({ _id, boardId });
    expect(
      await outcomeOf(bob('notes').insertMany([note('a', 'plans'), note('b', 'secret')], { ordered: false })),
    ).toBe('FORBIDDEN');
    expect(await outcomeOf(bob('notes').insertOne(note('c', 'missing')))).toBe('FORBIDDEN');
    expect(await outcomeOf(bob('notes').insertOne(note('c', 7)))).toBe('BAD_USER_INPUT');
    expect(
      await outcomeOf(bob('notes').updateOne(note('d', 'secret'), { $set: { text: 'x' } }, { upsert: true })),
    ).toBe('FORBIDDEN');
    expect(
      (
        await bob('notes').updateOne(
          { text: 'SECRET' },
          { $setOnInsert: note('e', 'plans') },
          { upsert: true },
        )
      ).upsertedId,
    ).toBe('e');
    expect(await db.collection('notes').find().toArray()).toEqual([
      ...documents().notes,
      { ...note('e', 'plans'), text: 'SECRET' },
    ]);
    const result = await bob('notes').bulkWrite([
      { insertOne: { document: note('f', 'bobs') } },
      { updateOne: { filter: { _id: 'f' }, update: { $set: { text: 'x' } } } },
      { replaceOne: { filter: { _id: 'g' }, replacement: note('g', 'bobs'), upsert: true } },
      { deleteMany: { filter: { text: 'x' } } },
    ]);
    expect({ ...result }).toEqual({
      insertedCount: 1,
      matchedCount: 1,
      modifiedCount: 1,
      deletedCount: 1,
      upsertedCount: 1,
      insertedIds: { 0: 'f' },
      upsertedIds: { 2: 'g' },
    });
  });

  test('write rules hold for each value, for the creator, and for what is above a field', async () => {
    const { ann, bob, stored } = await openBoards();
    const card = (more) => ({
      _id: 'c',
      boardId: 'plans',
      authorId: 'bob',
      status: 'draft',
      likes: [],
      cost: null,
      ...more,
    });
    for (const write of [
      () => bob('cards').insertOne(card({ status: 'approved' })),
      () => bob('cards').insertOne(card({ authorId: 'ann' })),
      () => bob('cards').insertOne(card({ authorId: undefined })),
      () => bob('cards').updateOne(p1, { $set: { status: 'approved' } }),
      () => ann('cards').updateOne(p1, { $set: { status: ['draft'] } }),
      () => ann('cards').updateOne(p1, { $unset: { status: 1 } }),
      () => ann('cards').updateOne(p1, { $set: { authorId: 'bob' } }),
      // The present value, which he may not read.
      () => bob('cards').updateOne(p1, { $set: { cost: 10 } }),
      () => bob('cards').updateOne(p1, { $set: { vendor: {} } }),
      () => bob('cards').updateOne(p1, [{ $project: { title: 1, boardId: 1 } }]),
      () => bob('users').updateOne({ _id: 'bob' }, { $set: { password: 'x' } }),
      () => bob('users').updateOne({ _id: 'bob' }, { $set: { email: 'x' } }),
    ])
      expect(await outcomeOf(write()), String(write)).toBe('FORBIDDEN');
    for (const update of [
      { $rename: { cost: 'copy' } },
      { $inc: { cost: 0 } },
      [{ $set: { copy: '$cost' } }],
    ])
      expect((await bob('cards').updateOne(p1, update)).matchedCount).toBe(0);
    await bob('cards').insertOne(card());
    await bob('users').updateOne({ _id: 'bob' }, { $set: { name: 'Robert' } });
    await ann('cards').updateOne(p1, { $set: { status: 'approved' } });
    await bob('cards').replaceOne(p1, { ...(await bob('cards').findOne(p1)), title: 'Replaced' });
    expect(await stored('cards', 'p1')).toEqual({
      ...documents().cards[0],
      status: 'approved',
      title: 'Replaced',
    });
  });

  test("MongoDB's errors keep their codes, and quote nothing hidden", async () => {
    const { db, bob } = await openBoards();
    await db.collection('cards').createIndex({ title: 1, points: 1, authorId: 1 }, { unique: true });
    const quoting = await bob('cards')
      .updateOne(p1, { $set: { 'title.x': 1 } })
      .catch((error) => error);
    expect([quoting.code, `${quoting.stack} ${JSON.stringify(quoting)}`]).toEqual([
      28,
      expect.not.stringContaining('One'),
    ]);
    await db.collection('cards').createIndex({ cost: 1 }, { unique: true, sparse: true });
    for (const $set of [{ cost: 99 }, { 'cost.x': 1 }])
      expect(await outcomeOf(bob('cards').updateOne(p1, { $set }))).toBe('FORBIDDEN');
    const twin = { boardId: 'plans', title: 'Twin', authorId: 'bob' };
    await bob('cards').insertOne({ _id: 'a', ...twin });
    expect(await outcomeOf(bob('cards').insertOne({ _id: 'b', ...twin }))).toBe(11000);
  });

  test('rows of a join collection need manage on what they name, even while they give nothing', async () => {
    const { db, ann, bob, cat } = await openBoards();
    const row = (more) => ({ orgId: 'acme', userId: 'dan', role: 'member', status: 'invited', ...more });
    for (const write of [
      () => bob('memberships').insertOne(row()),
      () => bob('memberships').insertOne(row({ userId: null })),
      () => bob('memberships').updateOne({ _id: 2 }, { $set: { role: 'billing' } }),
      () => bob('memberships').updateOne({ _id: 2 }, { $set: { orgId: 'rival' } }),
      () => bob('memberships').updateOne({ _id: 2 }, { $unset: { orgId: 1 } }),
      () => cat('memberships').deleteOne({ _id: 3 }),
      () => cat('memberships').updateOne({ _id: 3 }, { $set: { status: 'active' } }),
      () => ann('memberships').insertOne(row({ orgId: 'future' })),
      () => ann('memberships').insertOne({ userId: 'ann' }),
    ])
      expect(await outcomeOf(write()), String(write)).toBe('FORBIDDEN');
    await ann('memberships').insertOne({ _id: 5, ...row() });
    await bob('memberships').updateOne({ userId: 'bob' }, { $set: { unread: 0 } });
    expect((await bob('memberships').deleteMany({})).deletedCount).toBe(1);
    expect(await idsOf(db.collection('memberships').find())).toEqual([1, 3, 4, 5]);
  });

  test('whoever is banned can read the ban, and neither change nor delete it', async () => {
    const sides = {
      subject: { type: 'user', field: 'userId' },
      resource: { type: 'board', field: 'boardId' },
    };
    const { ann, cat } = await openBoards({
      model: { ...model, relations: [...model.relations, { from: 'bans', ...sides, forbid: ['view'] }] },
      documents: { ...documents(), bans: [{ _id: 1, userId: 'cat', boardId: 'plans' }] },
    });
    const expire = { $set: { removeAt: new Date() } };
    expect(await idsOf(cat('bans').find())).toEqual([1]);
    expect(await outcomeOf(cat('bans').updateOne({ _id: 1 }, expire))).toBe('FORBIDDEN');
    expect(await outcomeOf(cat('bans').deleteOne({ _id: 1 }))).toBe('FORBIDDEN');
    expect((await ann('bans').updateOne({ _id: 1 }, expire)).modifiedCount).toBe(1);
  });

  test.each([
    { serverApi: { version: '1', strict: true } },
    { promoteValues: false, ignoreUndefined: true, readPreference: 'secondaryPreferred' },
    { useBigInt64: true, timeoutMS: 30_000, readConcernLevel: 'majority', w: 'majority' },
  ])('a client with %j gets the same', async (clientOptions) => {
    const { ann, bob, stored } = await openBoards({ clientOptions });
    expect(Number((await bob('cards').updateOne(p1, { $set: { title: 'New' } })).modifiedCount)).toBe(1);
    expect(await outcomeOf(bob('boards').updateOne(plans, { $set: { 'members.1.role': 'admin' } }))).toBe(
      'FORBIDDEN',
    );
    await ann('boards').updateMany({}, { $push: { members: member('dan', 'viewer') } });
    await ann('memberships').updateOne({ _id: 2 }, { $set: { role: 'admin' } });
    await ann('notes').updateOne({ _id: 'new' }, { $set: { boardId: 'plans' } }, { upsert: true });
    expect(
      (
        await bob('cards')
          .aggregate([{ $match: p1 }])
          .next()
      ).cost,
    ).toBeUndefined();
    expect([(await stored('boards', 'plans')).members.length, (await stored('memberships', 2)).role]).toEqual(
      [4, 'admin'],
    );
  });

  test('nobody leaves a group to shed its deny, or deletes to shed a forbid', async () => {
    const { db, treegate, bob } = await openBoards();
    const operator = treegate.asOperator();
    const leave = () => bob('users').updateOne({ _id: 'bob' }, { $pull: { teamIds: 'red' } });
    await db.collection('users').updateOne({ _id: 'bob' }, { $push: { teamIds: 'red' } });
    const [deny] = await operator.grant({
      subject: 'team:red',
      resource: 'card:p1',
      permission: 'edit',
      effect: 'deny',
    });
    expect(await outcomeOf(leave())).toBe('SELF_ESCALATION');
    await operator.revoke({ id: deny.id });
    expect(await outcomeOf(leave())).toBe('OK');
    await operator.grant({
      subject: 'user:bob',
      resource: 'board:bobs',
      permission: 'edit-card',
      effect: 'forbid',
    });
    expect(await outcomeOf(bob('boards').deleteOne({ _id: 'bobs' }))).toBe('FORBIDDEN');
  });

  test('a deletion revokes stored grants, and children do not block it', async () => {
    const { treegate, ann } = await openBoards();
    const operator = treegate.asOperator();
    for (const resource of ['note:n1', 'board:plans'])
      await operator.grant({ subject: 'user:dan', resource, permission: 'view' });
    expect((await ann('notes').deleteMany({})).deletedCount).toBe(1);
    expect((await ann('boards').findOneAndDelete(plans)).title).toBe('Plans');
    expect((await operator.grants({ status: 'active' })).nodes).toEqual([]);
    expect(await treegate.isAllowed('user:ann', 'view', 'card:p1')).toBe(false);
  });

  test('a field that rows name people by is judged by what those rows give', async () => {
    const relations = [
      ...model.relations,
      {
        from: 'shares',
        subject: { type: 'user', field: 'name', by: 'name' },
        resource: { type: 'board', field: 'boardId' },
        allow: ['view'],
      },
    ];
    const { treegate, ann } = await openBoards({
      model: { ...model, relations },
      documents: { ...documents(), shares: [{ name: 'boss', boardId: 'secret' }] },
    });
    await treegate.asOperator().grant({ subject: 'user:ann', resource: 'user:cat', permission: 'own' });
    const rename = (_id, name) => outcomeOf(ann('users').updateOne({ _id }, { $set: { name } }));
    expect([await rename('ann', 'boss'), await rename('cat', 'boss'), await rename('cat', 'kitty')]).toEqual([
      'FORBIDDEN',
      'FORBIDDEN',
      'OK',
    ]);
  });

  test('one call changes the access of at most 1,000 documents', async () => {
    const { db, ann } = await openBoards();
    const notes = (count) =>
      Array.from({ length: count }, (_, index) => ({ _id: `x${index}`, boardId: 'plans' }));
    expect(await outcomeOf(ann('notes').insertMany(notes(1_001)))).toBe('LIMIT_EXCEEDED');
    await ann('notes').insertMany(notes(1_000));
    await ann('boards').insertOne({ _id: 'next', members: [member('ann', 'admin')] });
    expect(await outcomeOf(ann('notes').updateMany({}, { $set: { boardId: 'next' } }))).toBe(
      'LIMIT_EXCEEDED',
    );
    expect((await ann('notes').updateMany({ _id: /^x/ }, { $set: { boardId: 'next' } })).modifiedCount).toBe(
      1_000,
    );
    expect((await ann('notes').deleteMany({})).deletedCount).toBe(1_001);
    expect(await idsOf(db.collection('notes').find())).toEqual(['n2']);
  });
});
