// Writes on models that keep access in other shapes than the boards do.
import { expect, test } from 'vitest';
import { describeMongo, outcomeOf } from '../support/stores.js';
import { documents, idsOf, member, model, openBoards } from './boards.js';

const onBoard = [{ field: 'boardId', type: 'board' }];
const plans = { _id: 'plans' };

const openWith = ({ types, relations = [], rows }) =>
  openBoards({
    model: {
      ...model,
      permissions: { ...model.permissions, audit: { abstract: true } },
      types: { ...model.types, ...types },
      relations: [...model.relations, ...relations],
    },
    documents: { ...documents(), ...rows },
  });

const inTransaction = (client, work) =>
  client.withSession((session) => session.withTransaction(() => work({ session })));

describeMongo('guarded writes on other shapes', () => {
  test("a rule inside a member's element does not keep that member from leaving", async () => {
    const fieldRules = { 'members.role': { write: 'never' } };
    const { ann, cat, stored } = await openWith({ types: { board: { ...model.types.board, fieldRules } } });
    const pull = (caller, userId) =>
      outcomeOf(caller('boards').updateOne(plans, { $pull: { members: { userId } } }));
    expect([
      await pull(ann, 'bob'),
      await pull(ann, { $in: ['ann', 'bob'] }),
      await pull(cat, 'cat'),
    ]).toEqual(['FORBIDDEN', 'FORBIDDEN', 'OK']);
    expect((await stored('boards', 'plans')).members.map(({ userId }) => userId)).toEqual(['ann', 'bob']);
  });

  test('a new document cannot shut out whoever manages its parent', async () => {
    const sides = {
      subject: { type: 'user', field: 'hiddenFrom' },
      resource: { type: 'note', field: '_id' },
    };
    const { ann, bob } = await openWith({ relations: [{ from: 'notes', ...sides, forbid: ['view'] }] });
    const hide = (caller, _id, hiddenFrom) =>
      outcomeOf(caller('notes').insertOne({ _id, boardId: 'plans', hiddenFrom }));
    expect([await hide(bob, 'a', 'ann'), await hide(bob, 'b', 'cat'), await hide(ann, 'c', 'bob')]).toEqual([
      'FORBIDDEN',
      'OK',
      'OK',
    ]);
  });

  test('types that share a collection are chosen by their own rules, and keep their hidden fields', async () => {
    const item = (kind, fieldRules) => ({
      collection: 'items',
      where: { kind },
      parents: onBoard,
      fieldRules,
    });
    const { treegate, ann, cat, stored } = await openWith({
      types: {
        post: item('post', { likes: { write: 'view' }, score: { read: 'audit' } }),
        page: item('page'),
        link: item('link', { token: { read: 'never' } }),
      },
      rows: { items: ['post', 'page', 'link'].map((kind) => ({ _id: kind, kind, boardId: 'plans' })) },
    });
    expect((await cat('items').updateMany({}, { $inc: { likes: 1 } })).modifiedCount).toBe(1);
    const toPage = (_id) => ann('items').updateOne({ _id }, { $set: { kind: 'page' } });
    await expect(toPage('post')).rejects.toThrow('Writing "kind" needs audit on post:post.');
    await expect(toPage('link')).rejects.toThrow('This would show "token"');
    await treegate.asOperator().grant({ subject: 'user:ann', resource: 'post:post', permission: 'audit' });
    await toPage('post');
    expect(await stored('items', 'post')).toMatchObject({ kind: 'page', likes: 1 });
  });

  test('a write rule replaces the right to delete softly', async () => {
    const rule = { write: 'edit' };
    const { bob, cat } = await openWith({
      types: {
        note: { ...model.types.note, where: { a: null, b: null }, fieldRules: { a: rule, hidden: rule } },
      },
      relations: [
        {
          ...{ from: 'notes', where: { hidden: true }, subject: 'anyone' },
          ...{ resource: { type: 'note', field: '_id' }, forbid: ['*'] },
        },
      ],
      rows: { notes: ['n1', 'n2'].map((_id) => ({ _id, boardId: 'plans' })) },
    });
    const end = (user, _id, $set) => outcomeOf(user('notes').updateOne({ _id }, { $set }));
    expect(await end(cat, 'n1', { a: 1 })).toBe('FORBIDDEN');
    expect(await end(bob, 'n1', { a: 1, b: 1 })).toBe('FORBIDDEN');
    expect([await end(bob, 'n1', { a: 1 }), await end(bob, 'n2', { hidden: true })]).toEqual(['OK', 'OK']);
    expect(await idsOf(bob('notes').find())).toEqual([]);
  });

  test('$pull removes a member who has a hidden field, and no other element that has one', async () => {
    const [never, board] = [{ read: 'never' }, documents().boards[0]];
    const members = board.members.map((each) => ({ ...each, token: 'SECRET' }));
    const { ann, cat, stored } = await openWith({
      types: {
        board: { ...model.types.board, fieldRules: { 'members.token': never, 'hooks.token': never } },
      },
      rows: { boards: [{ ...board, members, hooks: [{ id: 1, token: 'SECRET' }] }] },
    });
    const pull = (user, $pull) => user('boards').updateOne(plans, { $pull });
    expect((await pull(ann, { members: { token: 'SECRET' } })).matchedCount).toBe(0);
    expect((await pull(ann, { members: { userId: 'dan' } })).modifiedCount).toBe(0);
    await expect(pull(ann, { hooks: { id: 1 } })).rejects.toThrow('"hooks.token"');
    const slipped = { $pull: { 'members.9': { id: 1 } }, $set: { 'members.0.token': 'Mine' } };
    expect(await outcomeOf(ann('boards').updateOne(plans, slipped))).toBe('FORBIDDEN');
    await pull(cat, { members: { userId: 'cat' } });
    await pull(ann, { members: { userId: 'bob' } });
    expect((await stored('boards', 'plans')).members).toEqual([members[0]]);
  });

  test('a pipeline sets a field beside a hidden one', async () => {
    const { bob, stored } = await openBoards();
    const set = ($set) => outcomeOf(bob('cards').updateOne({ _id: 'p1' }, [{ $set }]));
    expect([await set({ 'vendor.name': 'W' }), await set({ 'vendor.iban': 'IBAN-1' })]).toEqual([
      'OK',
      'FORBIDDEN',
    ]);
    expect((await stored('cards', 'p1')).vendor).toEqual({ name: 'W', iban: 'IBAN-1' });
  });

  test('under write: caller, each element is added and removed by whom it names', async () => {
    const { bob, ann } = await openWith({
      types: { note: { ...model.types.note, fieldRules: { 'replies.by': { write: 'caller' } } } },
    });
    const update = (user, change) => outcomeOf(user('notes').updateOne({ _id: 'n1' }, change));
    expect(await update(bob, { $push: { replies: { by: 'bob' } } })).toBe('OK');
    expect(await update(bob, { $push: { replies: { text: 'By nobody' } } })).toBe('FORBIDDEN');
    expect(await update(bob, { $unset: { 'replies.0.by': 1 } })).toBe('FORBIDDEN');
    expect(await update(ann, { $pull: { replies: { by: 'bob' } } })).toBe('FORBIDDEN');
    expect(await update(bob, { $pull: { replies: { by: 'bob' } } })).toBe('OK');
  });

  test('a member cannot turn their place into an invitation', async () => {
    const { bob, cat } = await openBoards();
    const invitation = { ...member(null, 'viewer'), email: 'friend@example.com' };
    expect(await outcomeOf(cat('boards').updateOne(plans, { $set: { 'members.2': invitation } }))).toBe(
      'FORBIDDEN',
    );
    expect(await outcomeOf(bob('memberships').updateOne({ _id: 2 }, { $unset: { userId: 1 } }))).toBe(
      'FORBIDDEN',
    );
  });

  test("a new organization's first membership may be an entity beneath it", async () => {
    const { client, cat } = await openWith({
      types: {
        membership: { collection: 'memberships', id: 'number', parents: [{ field: 'orgId', type: 'org' }] },
      },
    });
    const found = (row) =>
      inTransaction(client, async (options) => {
        await cat('orgs').insertOne({ _id: 'new' }, options);
        await cat('memberships').insertOne({ _id: 9, userId: 'cat', role: 'admin', ...row }, options);
      });
    expect(await outcomeOf(found({ orgId: 'acme', status: 'active' }))).toBe('FORBIDDEN');
    await found({ orgId: 'new', status: 'active' });
    expect(await idsOf(cat('orgs').find())).toEqual(['new']);
  });

  test("a deleted team's rows go with it, whatever other relations read them", async () => {
    const share = (from, type, field, board) => ({
      ...{ from, subject: { type, field } },
      ...{ resource: { type: 'board', field: board }, allow: ['view'] },
    });
    const { treegate, client, db, cat, stored } = await openWith({
      relations: [
        share('shares', 'user', 'userId', 'boardId'),
        share('shares', 'team', 'teamId', 'boardId'),
        share('boards', 'team', 'teamIds', '_id'),
      ],
      rows: {
        boards: [{ ...documents().boards[0], teamIds: ['red'] }],
        shares: [
          { _id: 1, teamId: 'red', boardId: 'plans' },
          { _id: 2, teamId: 'red', userId: 'dan', boardId: 'plans' },
        ],
      },
    });
    await treegate.asOperator().grant({ subject: 'user:cat', resource: 'team:red', permission: 'own' });
    const disband = (filter) =>
      inTransaction(client, async (options) => {
        await cat('teams').deleteOne({ _id: 'red' }, options);
        await cat('shares').deleteMany(filter, options);
        await cat('boards').updateMany({}, { $pull: { teamIds: 'red' } }, options);
      });
    expect(await outcomeOf(disband({ teamId: 'red' }))).toBe('FORBIDDEN');
    await disband({ _id: 1 });
    expect(await idsOf(db.collection('shares').find())).toEqual([2]);
    expect((await stored('boards', 'plans')).teamIds).toEqual([]);
  });

  test('ignoreUndefined leaves a key out, where it would otherwise be null', async () => {
    const { bob, stored } = await openBoards();
    const [options, boardId] = [{ ignoreUndefined: true }, undefined];
    await bob('notes').updateOne({ _id: 'n1', boardId }, { $set: { text: 'x', boardId } }, options);
    expect(await stored('notes', 'n1')).toEqual({ _id: 'n1', boardId: 'plans', text: 'x' });
    expect(await bob('notes').countDocuments({ boardId }, options)).toBe(1);
    expect(await bob('notes').countDocuments({ boardId })).toBe(0);
  });

  test("a refused method rejects where the driver's returns a promise, and a cursor can be disposed of", async () => {
    const { ann } = await openBoards();
    expect(await outcomeOf(ann('cards').estimatedDocumentCount())).toBe('BAD_USER_INPUT');
    expect(await outcomeOf(ann('cards').find().explain())).toBe('BAD_USER_INPUT');
    const cursor = ann('cards').find();
    await cursor.next();
    await cursor[Symbol.asyncDispose]();
    expect(cursor.closed).toBe(true);
  });
});
