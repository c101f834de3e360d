import { createTreegate } from 'treegate';
import { expect, onTestFinished, test } from 'vitest';
import { fill, model, modelsOf } from '../adapters/boards.js';
import { describeEachMongoose } from '../adapters/support.js';
import { shadowOf } from './support.js';

describeEachMongoose('shadow mode in the plugin', { model: () => model, fill }, (app) => {
  const stored = (name, _id) => app.db.collection(name).findOne({ _id });
  async function start(types, change) {
    await fill(app.db);
    const { options, told, reports } = shadowOf(types);
    const treegate = await createTreegate({ model, db: app.db, ...options });
    onTestFinished(() => treegate.close());
    const models = modelsOf({ ...app, treegate }, { change });
    const log = { told: () => told(treegate), reports: () => reports(treegate) };
    return { ...models, ...log, cards: models.Card.accessibleBy('user:cat') };
  }

  test('reads give what the plain model gives', async () => {
    const { Card, cards, told } = await start('all');
    for (const read of [
      (from) => from.find().sort('_id').populate('board see label log').lean(),
      async (from) => (await from.findById('secret')).toObject(),
      async (from) => (await from.find().sort({ _id: -1 }).cursor().next()).toObject(),
      (from) => from.aggregate([{ $group: { _id: null, total: { $sum: '$price' } } }]),
      (from) => from.distinct('title'),
      (from) => from.countDocuments({ title: 'Secret' }).setOptions({ sanitizeFilter: true }),
      (from) => from.estimatedDocumentCount(),
    ])
      expect(await read(cards), String(read)).toEqual(await read(Card));
    expect(await told()).toEqual(
      expect.arrayContaining([
        'boards.find refuses row view-board board:closed',
        'cards.estimatedDocumentCount refuses call BAD_USER_INPUT',
        'cards.find refuses field own-card card:plan price',
        'cards.findOne refuses row view-card card:secret',
      ]),
    );
  });

  test('writes, their hooks and their defaults go as with the plain model', async () => {
    const hooks = [];
    const { cards, told } = await start(['card'], ({ Card }) => {
      Card.pre('updateOne', () => void hooks.push('update'));
      Card.pre('deleteOne', { document: true, query: false }, () => void hooks.push('delete'));
    });
    await cards.updateOne({ _id: 'secret' }, { title: 'Seen' });
    const card = await cards.findById('secret');
    await card.set({ title: 'Saved' }).save();
    expect(await stored('cards', 'secret')).toMatchObject({ title: 'Saved', colour: 'white', price: 0 });
    await card.deleteOne();
    expect([await stored('cards', 'secret'), hooks]).toEqual([null, ['update', 'delete']]);
    expect((await told()).filter((line) => line.includes(' write '))).toEqual([
      'cards.deleteOne refuses write own-card card:secret',
      'cards.deleteOne refuses write view-card card:secret',
      'cards.updateOne refuses write edit-card card:secret',
      'cards.updateOne refuses write edit-card card:secret',
      'cards.updateOne refuses write view-card card:secret',
    ]);
    const made = await cards.create([{ _id: 'plan' }, { _id: 'a' }], { aggregateErrors: true });
    expect(made).toMatchObject([{ code: 11000 }, { _id: 'a' }]);
    const inserting = cards.insertMany([{ _id: 'a' }, { _id: 'b' }], { ordered: false });
    await expect(inserting).rejects.toMatchObject({ insertedDocs: [{ _id: 'b' }] });
  });

  test('populate leaves out only what is enforced, and a save erases none of that', async () => {
    const { Board, cards } = await start(['card']);
    const [plan, secret] = await cards.find().sort('_id').populate('board');
    expect([plan.board._id, secret.board]).toEqual(['open', null]);
    await plan.board
      .set({ title: 'Mine' })
      .save()
      .catch(() => {});
    expect((await stored('boards', 'open')).title).toBeUndefined();
    await secret.set({ title: 'Saved' }).save();
    expect((await stored('cards', 'secret')).board).toBe('closed');
    expect((await Board.accessibleBy('user:cat').findById('open').populate('pinned')).pinned).toHaveLength(2);

    await app.db.collection('cards').updateOne({ _id: 'plan' }, { $set: { see: ['gone', 'secret'] } });
    await (await cards.findById('plan').populate('see')).set({ see: ['plan'] }).save();
    expect((await stored('cards', 'plan')).see).toEqual(['plan']);
  });

  test.each([['all'], [['card']]])(
    "Mongoose's own options are no refusal, and hide none, for %s",
    async (types) => {
      const { cards, told } = await start(types);
      const secret = { _id: 'secret' };
      await cards
        .find(secret)
        .read('secondaryPreferred')
        .cursor({ batchSize: 1 })
        .eachAsync(() => {});
      await cards
        .aggregate([{ $match: secret }])
        .cursor()
        .next();
      await cards.findOneAndUpdate(
        secret,
        { title: 'New' },
        { returnDocument: 'after', runValidators: true },
      );
      await cards.bulkWrite([{ deleteOne: { filter: secret } }], { skipValidation: true });
      expect((await told()).filter((line) => line.includes('refuses'))).toEqual([
        'cards.aggregate refuses row view-card card:secret',
        'cards.bulkWrite refuses write own-card card:secret',
        'cards.find refuses row view-card card:secret',
        'cards.findOneAndUpdate refuses write edit-card card:secret',
      ]);
      const join = { $lookup: { from: 'boards', localField: 'board', foreignField: '_id', as: 'boards' } };
      expect(await cards.aggregate([join]).sort('_id').cursor().next()).toMatchObject({ _id: 'plan' });
    },
  );

  test('a caller who is missing or malformed reaches only what is shadowed, and is named', async () => {
    const { Board, Card, reports } = await start(['card']);
    for (const [caller, subject, reason] of [
      [[undefined], 'anyone', /Expected a reference/],
      [['user:', { requestId: 'r-1' }], 'user:', /Expected a reference/],
      [['usr:cat'], 'usr:cat', /Unknown type/],
      [
        ['user:cat', { context: { token: 'SECRET' } }],
        'user:cat',
        /^The caller's context does not fit the model.$/,
      ],
    ]) {
      expect(await Card.accessibleBy(...caller).countDocuments()).toBe(2);
      const [report, ...others] = await reports();
      expect([report.subject, report.requestId, others]).toEqual([subject, caller[1]?.requestId, []]);
      expect(report.reason).toMatch(reason);
      await expect(Board.accessibleBy(...caller).find()).rejects.toMatchObject({ code: 'BAD_USER_INPUT' });
    }
  });

  test('one call as two callers goes ahead only where it is shadowed', async () => {
    const { Board, Card, told } = await start(['card']);
    const twice = (model) => model.countDocuments().accessibleBy('user:ann').accessibleBy('user:dan');
    expect(await twice(Card)).toBe(2);
    expect(await told()).toEqual(['cards.countDocuments refuses call BAD_USER_INPUT']);
    await expect(twice(Board)).rejects.toThrow('two callers');
  });

  test.each([
    ['a deep copy', (model, filter) => model.countDocuments(structuredClone(filter))],
    ['a copy through JSON', (model, filter) => model.countDocuments(JSON.parse(JSON.stringify(filter)))],
    ['the driver', (model, filter) => app.db.collection(model.collection.name).countDocuments(filter)],
  ])('a filter that goes to %s fails only where it is enforced', async (_, count) => {
    const { Board, Card, told } = await start(['card']);
    const use = async (model) => count(model, model.accessibleBy('user:cat').find().getFilter());
    expect(await use(Card)).toBe(2);
    expect(new Set(await told())).toEqual(new Set(['cards.accessibleBy refuses call BAD_USER_INPUT']));
    await expect(use(Board)).rejects.toThrow(/accessibleBy/);
  });

  test('isAccessibleBy keeps its true answer, also in a transaction', async () => {
    const { cards } = await start('all');
    expect(await (await cards.findById('secret')).isAccessibleBy('user:cat', 'view')).toBe(false);
    await app.connection.transaction(async (session) => {
      const card = await cards.findById('secret').session(session);
      expect(await card.isAccessibleBy('user:cat', 'view')).toBe(false);
    });
  });
});
