import { graphql } from 'graphql';
import { Collection } from 'mongodb';
import { actorOf, guardContext, guardSchema } from 'treegate';
import { expect, onTestFinished, test, vi } from 'vitest';
import { documents, idsOf, member, openBoards } from '../data/boards.js';
import { inProcess, schemaOf } from '../guard/support.js';
import { describeMongo, outcomeOf } from '../support/stores.js';
import { breakReads, never, shadowOf } from './support.js';

async function start(types, more) {
  const { options, ...log } = shadowOf(types, more);
  const opened = await openBoards(options);
  const { treegate } = opened;
  return { ...opened, ...log, told: () => log.told(treegate), reports: () => log.reports(treegate) };
}

const ALL_CARDS = ['b1', 'p1', 'p2', 's1'];
const lookup = (from, localField, foreignField) => ({
  $lookup: { from, localField, foreignField, as: 'joined' },
});

/** Each is a collection, a method and its arguments. Later ones meet what earlier ones left. */
const WRITES = [
  ['cards', 'updateOne', { _id: 'p1' }, { $set: { title: 'New' } }],
  ['cards', 'updateOne', { _id: 'p1' }, { $set: { status: 'approved' } }],
  ['cards', 'updateOne', { _id: 'p1' }, { $inc: { cost: 1 } }],
  ['cards', 'updateOne', { _id: 'p2' }, { $inc: { likes: 1 } }],
  ['cards', 'findOneAndUpdate', { _id: 'p2' }, { $set: { boardId: 'secret' } }],
  ['cards', 'updateOne', { _id: 'up' }, { $set: { boardId: 'plans', authorId: 'bob' } }, { upsert: true }],
  ['cards', 'insertOne', { _id: 'new', boardId: 'plans', authorId: 'ann' }],
  ['cards', 'insertOne', { _id: 'forged', boardId: 'bobs', authorId: 'dan' }],
  ['notes', 'replaceOne', { _id: 'n1' }, { boardId: 'plans', text: 'New' }],
  ['notes', 'deleteOne', { _id: 'n1' }],
  ['boards', 'updateOne', { _id: 'plans', 'members.userId': 'cat' }, { $set: { 'members.$.role': 'admin' } }],
  ['boards', 'updateOne', { _id: 'plans' }, { $push: { members: member('dan', 'viewer') } }],
  ['memberships', 'updateOne', { _id: 2 }, { $set: { role: 'admin' } }],
  ['memberships', 'deleteOne', { _id: 3 }],
];

describeMongo('shadow mode on collections', () => {
  test.each(['ann', 'bob', 'cat'])(
    'as %s, it reports just the writes that enforcement refuses',
    async (user) => {
      const [shadowed, enforced] = [await start('all'), await openBoards()];
      const reset = ({ db }, name) =>
        db
          .collection(name)
          .deleteMany({})
          .then(() => db.collection(name).insertMany(documents()[name]));
      const outcomes = new Set();
      for (const [name, method, ...args] of WRITES) {
        const run = (app) => app[user](name)[method](...structuredClone(args));
        const contents = ({ db }) => db.collection(name).find().sort('_id').toArray();
        const before = await contents(enforced);
        await outcomeOf(run(enforced));
        const wasRefused = JSON.stringify(await contents(enforced)) === JSON.stringify(before);
        outcomes.add(wasRefused);
        await reset(enforced, name);
        const bare = await enforced.db.collection(name)[method](...structuredClone(args));

        const label = JSON.stringify([name, method, ...args]);
        expect(await run(shadowed), label).toEqual(bare);
        expect(await contents(shadowed), label).toEqual(await contents(enforced));
        const reports = (await shadowed.reports()).filter(({ kind }) => kind === 'write');
        expect
          .soft([...new Set(reports.map((each) => each.treegate))], label)
          .toEqual(wasRefused ? ['refuses'] : []);
        await Promise.all([reset(shadowed, name), reset(enforced, name)]);
      }
      expect(outcomes.size).toBe(2);
      expect(await shadowed.db.collection('treegate_shadow').countDocuments()).toBe(0);
    },
  );

  test('reads give what the driver gives, and report rows and fields', async () => {
    const { cat, db, told, reports } = await start(['card']);
    const rows = (cards) => cards.find().sort('_id').skip(1).toArray();
    expect(await rows(cat('cards'))).toEqual(await rows(db.collection('cards')));
    expect(await told()).toEqual([
      'cards.find refuses field own-card card:p1 cost',
      'cards.find refuses field own-card card:p1 vendor.iban',
      'cards.find refuses field own-card card:p2 cost',
      'cards.find refuses row view-card card:s1',
    ]);
    expect((await cat('cards').findOne({ _id: 's1' })).cost).toBe(99);
    const [report] = await reports();
    expect(report).toMatchObject({ subject: 'user:cat', resource: 'card:s1', application: null });
    expect(JSON.stringify(report)).not.toContain('SECRET');
    expect(await cat('cards').countDocuments({ boardId: { $ne: 'bobs' } })).toBe(3);
    expect(await cat('cards').distinct('cost', { _id: 'p1' })).toEqual([10]);
    expect(await cat('cards').aggregate().match({ _id: 'b1' }).project({ cost: 1 }).toArray()).toEqual([
      { _id: 'b1', cost: 30 },
    ]);
    expect(await told()).toEqual([
      'cards.aggregate refuses row view-card card:b1',
      'cards.aggregate unjudged field fieldRules',
      'cards.countDocuments refuses row view-card card:s1',
      'cards.distinct refuses field own-card card:p1 cost',
    ]);
  });

  test('a row that is gone by the time it is judged is no disagreement', async () => {
    const { cat, db, treegate, told } = await start('all');
    const { engine } = treegate;
    const facts = engine.facts.bind(engine);
    engine.facts = (...args) =>
      db
        .collection('notes')
        .deleteOne({ _id: 'n1' })
        .then(() => facts(...args));
    expect(await cat('notes').findOne({ _id: 'n1' })).toMatchObject({ _id: 'n1' });
    expect(await told()).toEqual(['notes.findOne unjudged row NOT_FOUND']);
  });

  test('what a guarded collection cannot do is done, and reported', async () => {
    const { cat, treegate, told } = await start('all');
    expect(await cat('cards').estimatedDocumentCount()).toBe(4);
    expect(await cat('notes').find({ _id: 'n1' }, { readPreference: 'nearest' }).toArray()).toHaveLength(1);
    expect(await cat('labels').countDocuments()).toBe(1);
    await treegate.engine.shadow.settled();
    expect(await treegate.as('anyone').collection('notes').deleteMany({})).toMatchObject({ deletedCount: 2 });
    expect(await idsOf(cat('memberships').aggregate().match({ _id: 4 }))).toEqual([4]);
    expect(await told()).toEqual([
      'cards.estimatedDocumentCount refuses call BAD_USER_INPUT',
      'labels.countDocuments refuses call BAD_USER_INPUT',
      'memberships.aggregate refuses row rows of memberships',
      'notes.deleteMany refuses write UNAUTHENTICATED',
      'notes.find refuses call BAD_USER_INPUT',
    ]);
    const twice = cat('notes').insertMany([{ _id: 'a' }, { _id: 'a' }, { _id: 'b' }], { ordered: false });
    await expect(twice).rejects.toMatchObject({ code: 11000, insertedCount: 2 });
  });

  test('a type that is not chosen stays enforced, also in a join', async () => {
    const { cat, stored, treegate, told } = await start(['card']);
    const boardsIn = async (cursor) =>
      (await cursor.toArray()).flatMap(({ joined }) => joined.map(({ _id }) => _id)).sort();
    const toBoards = lookup('boards', 'boardId', '_id');
    const graph = {
      from: 'boards',
      startWith: '$boardId',
      connectFromField: 'x',
      connectToField: '_id',
      as: 'joined',
    };
    const nested = [{ $limit: 1 }, { $lookup: { from: 'cards', as: 'cards', pipeline: [toBoards] } }];
    for (const cursor of [
      cat('cards').aggregate([toBoards]),
      cat('cards').aggregate([new Map(Object.entries(toBoards))]),
      cat('cards').aggregate().lookup(toBoards.$lookup),
      cat('cards').aggregate([{ $graphLookup: graph }]),
      cat('cards').aggregate([...nested, { $unwind: '$cards' }, { $replaceWith: '$cards' }]),
    ])
      expect(await boardsIn(cursor)).toEqual(['plans', 'plans']);
    expect(await idsOf(cat('cards').aggregate([{ $unionWith: 'notes' }]))).toEqual(
      [...ALL_CARDS, 'n1'].sort(),
    );
    for (const [stages, options] of [
      [[{ $out: 'boards' }]],
      [[{ $merge: { into: 'boards' } }]],
      [[], { out: 'boards' }],
    ])
      expect(await outcomeOf(cat('cards').aggregate(stages, options).toArray())).toBe('BAD_USER_INPUT');

    await told();
    const everyCard = { $lookup: { from: 'cards', as: 'joined', pipeline: [] } };
    expect(await boardsIn(cat('boards').aggregate([everyCard]))).toEqual(ALL_CARDS);
    expect(await told()).toEqual(['boards.aggregate unjudged row join of cards']);
    expect(await idsOf(cat('memberships').find())).not.toContain(4);
    await cat('boards').updateOne({ _id: 'plans' }, { $set: { title: 'Mine' } });
    expect((await stored('boards', 'plans')).title).toBe('Plans');
    expect(() => treegate.as('anyone').collection('boards')).toThrow('no valid sign-in');
  });

  test("a resolver's anonymous caller reaches only what is shadowed", async () => {
    const { treegate } = await start(['card']);
    const sdl = 'type Query { a: Int @public } type Mutation { count(of: String!): Int @public }';
    const count = (_, { of }, __, info) => actorOf(info).collection(of).countDocuments();
    const { ask } = inProcess(treegate, sdl, { Mutation: { count } });
    expect((await ask(undefined, 'mutation { count(of: "cards") }')).data.count).toBe(4);
    expect((await ask(undefined, 'mutation { count(of: "boards") }')).code).toBe('UNAUTHENTICATED');
  });

  test('a malformed caller reaches only what is shadowed', async () => {
    const { treegate, reports } = await start(['card']);
    for (const caller of [[undefined], ['user:'], ['user:ann', { within: ['nowhere'] }]]) {
      const as = treegate.as(...caller);
      expect(await as.collection('cards').countDocuments()).toBe(4);
      expect(await reports()).toMatchObject([{ subject: caller[0] ?? 'anyone', rule: 'BAD_USER_INPUT' }]);
      expect(() => as.collection('boards')).toThrow('Expected a reference');
      expect(() => as.isAllowed({ permission: 'view', resource: 'card:p1' })).toThrow('Expected a reference');
    }
  });

  test('the resolver of a field with no rule can act as its caller, whose id may be empty', async () => {
    const { treegate, told } = await start('all');
    const count = (_, __, ___, info) => actorOf(info).collection('notes').countDocuments();
    const schema = schemaOf('type Query { count: Int }', { Query: { count } });
    const guarded = guardSchema(schema, treegate, { onWarning() {} });
    for (const subject of ['', 'user:cat']) {
      const result = await graphql({
        schema: guarded,
        source: '{ count }',
        contextValue: guardContext({ subject }),
      });
      expect(result).toEqual({ data: { count: 2 } });
    }
    expect(await told()).toContain('notes.countDocuments refuses row view-note note:n2');
  });

  test('a write in a transaction is sent at once, so that it cannot miss the abort', async () => {
    const { cat, client, stored, told } = await start('all');
    await client.withSession(async (session) => {
      session.startTransaction();
      await cat('notes').updateOne({ _id: 'n1' }, { $set: { text: 'New' } }, { session });
      const sent = vi.spyOn(Collection.prototype, 'updateOne');
      onTestFinished(() => sent.mockRestore());
      const writing = cat('cards').updateOne({ _id: 'p1' }, { $set: { title: 'New' } }, { session });
      expect(sent).toHaveBeenCalledOnce();
      await writing;
      await session.abortTransaction();
    });
    expect((await stored('cards', 'p1')).title).toBe('One');
    expect(await told()).toContain('cards.updateOne refuses write edit-card card:p1');
  });

  test('what is read and then deleted is judged as it was', async () => {
    const { ann, told } = await start('all');
    for (const _id of ['p1', 'p2']) {
      await ann('cards').find({ _id }).toArray();
      await ann('cards').deleteOne({ _id });
    }
    expect(await told()).toEqual([]);
  });

  test("it follows a transaction's own writes, and does not disturb it", async () => {
    const { cat, client, stored, told } = await start('all');
    await client.withSession(async (session) => {
      session.startTransaction();
      await cat('boards').insertOne({ _id: 'cats', members: [member('cat', 'admin')] }, { session });
      await cat('cards').insertOne({ _id: 'c1', boardId: 'cats', authorId: 'cat' }, { session });
      await cat('cards').updateOne({ _id: 'c1' }, { $set: { cost: 1 } }, { session });
      await cat('cards').findOne({ _id: 'c1' }, { session });
      await cat('cards').updateOne({ _id: 's1' }, { $set: { cost: 1 } }, { session });
      await session.commitTransaction();
    });
    expect(await told()).toEqual(['cards.updateOne refuses write view-card card:s1']);
    expect([(await stored('cards', 'c1')).cost, (await stored('cards', 's1')).cost]).toEqual([1, 1]);
  });

  test.each([
    ['fail', () => Promise.reject(new Error('Gone.'))],
    ['hang', never],
  ])('when the reads of permissions %s, a write is made and is not judged', async (_, read) => {
    const { cat, treegate, stored, reports } = await start('all', { waitMs: 100 });
    const { find } = treegate.engine.store;
    breakReads(treegate, read);
    await cat('cards').updateOne({ _id: 's1' }, { $set: { cost: 1 } });
    treegate.engine.store.find = find;
    expect((await stored('cards', 's1')).cost).toBe(1);
    expect(await reports()).toMatchObject([{ kind: 'write', treegate: 'unjudged' }]);
  });

  test('the application is asked before a deletion, and may use a shadowed collection to answer', async () => {
    const asked = [];
    const applicationAllows = async ({ action, id }) => {
      asked.push(`${action} ${id}`);
      return (await app.cat('notes').findOne({ _id: id })) !== null;
    };
    const app = await start('all', { applicationAllows });
    await app.cat('notes').deleteOne({ _id: 'n2' });
    expect(await app.reports()).toMatchObject([{ treegate: 'refuses', application: 'allows' }]);
    expect(asked).toEqual(['own n2']);
  });
});
