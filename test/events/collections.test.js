import { beforeEach, expect, test } from 'vitest';
import { fill, model, modelsOf } from '../adapters/boards.js';
import { describeEachMongoose } from '../adapters/support.js';
import { member, openBoards } from '../data/boards.js';
import { describeMongo, outcomeOf } from '../support/stores.js';
import { linesOf, listenTo } from './support.js';

async function expectEvents(taken, calls) {
  for (const [call, ...lines] of calls) {
    await outcomeOf(Promise.resolve(call()));
    const events = await taken();
    expect(linesOf(events), String(call)).toEqual(lines);
    expect(JSON.stringify(events)).not.toContain('SECRET');
  }
}

describeMongo('a guarded collection', () => {
  test('makes one event for each call, without its values', async () => {
    const { treegate, bob, cat } = await openBoards();
    const [cards, change] = [bob('cards'), { $set: { title: 'SECRET' } }];
    const join = [{ $lookup: { from: 'boards', localField: 'boardId', foreignField: '_id', as: 'board' } }];
    await expectEvents(listenTo(treegate), [
      [
        () => cards.find({ title: { $ne: 'SECRET' } }, { batchSize: 1 }).toArray(),
        'user:bob list find view OK',
      ],
      [() => cards.aggregate(join).toArray(), 'user:bob list aggregate view OK'],
      [() => cards.findOne({ _id: 'p1' }), 'user:bob list findOne view-card card:p1 OK 1'],
      [() => cards.findOne({ _id: 's1' }), 'user:bob list findOne view-card card:s1 denied 0'],
      [() => cards.findOne({ _id: 'none' }), 'user:bob list findOne view card:none OK 0'],
      [
        () => cards.updateOne({ _id: 'p1', title: 'SECRET' }, change),
        'user:bob write updateOne edit-card card:p1 OK 0',
      ],
      [() => cards.countDocuments(), 'user:bob list countDocuments view OK 3'],
      [() => cards.distinct('title'), 'user:bob list distinct view OK'],
      [() => cards.updateOne({ _id: 'p1' }, change), 'user:bob write updateOne edit-card card:p1 OK 1'],
      [
        () => cat('cards').findOneAndUpdate({ _id: 'p1' }, change),
        'user:cat write findOneAndUpdate edit-card card:p1 denied 0',
      ],
      [
        () => cards.updateOne({ _id: 'p1' }, { $set: { status: 'SECRET' } }),
        'user:bob write updateOne card:p1 FORBIDDEN',
      ],
      [
        () => cards.insertOne({ _id: 'n1', boardId: 'bobs', authorId: 'bob' }),
        'user:bob write insertOne card:n1 OK 1',
      ],
      [
        () => cards.insertOne({ _id: 'n1', boardId: 'bobs', authorId: 'bob' }),
        'user:bob write insertOne card:n1 CONFLICT',
      ],
      [
        () => bob('boards').updateOne({ _id: 'bobs' }, { $push: { members: member('cat', 'viewer') } }),
        'user:bob write updateOne own-board board:bobs OK 1',
      ],
      [
        () =>
          cards.bulkWrite([
            { updateMany: { filter: { boardId: 'bobs' }, update: change } },
            { deleteOne: { filter: { _id: 'b1' } } },
          ]),
        'user:bob write bulkWrite OK 3',
      ],
    ]);
  });

  test('says "denied" only of a call that was kept from its document, and names the right that it needed', async () => {
    const { treegate, ann, bob, cat } = await openBoards();
    const like = { $inc: { likes: 1 } };
    await expectEvents(listenTo(treegate), [
      [() => cat('cards').updateOne({ _id: 'p1' }, like), 'user:cat write updateOne view-card card:p1 OK 1'],
      [
        () => cat('cards').updateOne({ _id: 'p1', title: 'Other' }, like),
        'user:cat write updateOne view-card card:p1 OK 0',
      ],
      [
        () => cat('cards').updateOne({ _id: 's1' }, like),
        'user:cat write updateOne view-card card:s1 denied 0',
      ],
      [
        () => ann('cards').updateOne({ _id: 'p1' }, { $inc: { cost: 1 } }),
        'user:ann write updateOne own-card card:p1 OK 1',
      ],
      [
        () => bob('cards').updateOne({ _id: 'p1' }, { $set: { cost: 1 } }),
        'user:bob write updateOne own-card card:p1 FORBIDDEN',
      ],
      [
        () => bob('cards').updateOne({ _id: 'p1' }, { $inc: { cost: 1 } }),
        'user:bob write updateOne own-card card:p1 denied 0',
      ],
      [() => cat('cards').find({ _id: 's1' }).toArray(), 'user:cat list find view-card card:s1 denied'],
      [
        () => cat('boards').updateOne({ _id: 'plans' }, { $pull: { members: { userId: 'nobody' } } }),
        'user:cat write updateOne board:plans OK 1',
      ],
    ]);
  });

  test("in a transaction, it gives the grounds that the transaction's own writes left", async () => {
    const { treegate, client, cat } = await openBoards();
    const taken = listenTo(treegate);
    await client.withSession((session) =>
      session.withTransaction(async () => {
        await cat('boards').updateOne(
          { _id: 'plans' },
          { $pull: { members: { userId: 'cat' } } },
          { session },
        );
        await cat('cards').findOne({ _id: 'p1' }, { session });
      }),
    );
    expect(linesOf(await taken()).at(-1)).toBe('user:cat list findOne view-card card:p1 denied 0');
  });

  test('a listener does not make a write miss the abort of its transaction', async () => {
    const { treegate, client, bob, stored } = await openBoards();
    listenTo(treegate);
    await client.withSession(async (session) => {
      session.startTransaction();
      const writing = bob('cards').updateOne({ _id: 'p1' }, { $set: { title: 'New' } }, { session });
      await Promise.all([outcomeOf(writing), session.abortTransaction()]);
    });
    expect((await stored('cards', 'p1')).title).toBe('One');
  });

  test('a write to one document names the entry that allowed it, as that stood before', async () => {
    const { treegate, bob } = await openBoards();
    const taken = listenTo(treegate);
    const { reason, decidedBy } = await treegate.explain(
      'user:bob',
      treegate.engine.model.rules.delete,
      'card:b1',
    );
    await taken();
    expect(await bob('cards').deleteOne({ _id: 'b1' })).toMatchObject({ deletedCount: 1 });
    const { subject, resource, source } = decidedBy;
    expect(await taken()).toMatchObject([
      { outcome: 'OK', reason, decidedBy: { subject, resource, source: { relation: source.relation } } },
    ]);
  });
});

describeEachMongoose('the plugin', { model: () => model, fill }, (app) => {
  beforeEach(() => fill(app.db));

  test('makes one event for each query and write, and none for its own reads', async () => {
    const { Card } = modelsOf(app, { change: ({ Card }) => Card.pre('updateOne', () => {}) });
    const taken = listenTo(app.treegate);
    const load = (user) => Card.findById('plan').accessibleBy(user, { requestId: 'r-1' });
    const [bobs, cats] = [await load('user:bob'), await load('user:cat')];
    expect(await taken()).toMatchObject(
      ['user:bob', 'user:cat'].map((caller) => ({
        caller,
        requestId: 'r-1',
        resource: 'card:plan',
        count: 1,
      })),
    );
    const rename = (...caller) =>
      Card.updateOne({ _id: 'plan' }, { title: 'SECRET' }).accessibleBy(...caller);
    const inTransaction = () =>
      app.connection.transaction(async (session) =>
        (await Card.findById('plan').session(session)).isAccessibleBy('user:cat', 'edit'),
      );
    await expectEvents(taken, [
      [() => rename('user:bob'), 'user:bob write updateOne edit-card card:plan OK 1'],
      [() => rename('user:cat'), 'user:cat write updateOne edit-card card:plan denied 0'],
      [() => rename('user:cat', 'view'), 'user:cat write updateOne edit-card card:plan FORBIDDEN'],
      [() => cats.updateOne({ title: 'New' }), 'user:cat write updateOne edit-card card:plan FORBIDDEN'],
      [
        () => cats.updateOne({ $push: { likes: 'cat' } }),
        'user:cat write updateOne view-card card:plan OK 1',
      ],
      [
        () => Card.updateOne({ _id: 'plan' }, { 'likes.$[]': 'Cat' }).accessibleBy('user:cat'),
        'user:cat write updateOne view-card card:plan OK 1',
      ],
      [
        () => Card.accessibleBy('user:bob').create({ _id: 'new', board: 'open' }),
        'user:bob write insertOne card:new OK 1',
      ],
      [() => bobs.set({ title: 'New' }).save(), 'user:bob write updateOne edit-card card:plan OK 1'],
      [() => cats.deleteOne(), 'user:cat write deleteOne own-card card:plan FORBIDDEN'],
      [() => bobs.isAccessibleBy('user:cat', 'edit'), 'service check isAllowed edit-card card:plan denied'],
      [inTransaction, 'service check isAllowed edit-card card:plan denied'],
    ]);
  });
});
