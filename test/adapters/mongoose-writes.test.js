import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { fill, LONG_AGO, model, modelsOf, SECRETS } from './boards.js';
import { describeEachMongoose } from './support.js';

describeEachMongoose("the plugin's writes", { model: () => model, fill }, (app) => {
  const stored = (name, _id) => app.db.collection(name).findOne({ _id });
  const idsIn = (name) => app.db.collection(name).distinct('_id');
  const everything = () =>
    Promise.all(['boards', 'cards'].map((name) => app.db.collection(name).find().toArray()));
  const as = (who, Model) => Model.accessibleBy(`user:${who}`);
  const REFUSED = { code: expect.stringMatching(/^(FORBIDDEN|SELF_ESCALATION)$/) };
  const card = (_id, board = 'open') => ({ _id, board });
  /** Only an owner may set the fields that only she may read. */
  const withoutSecrets = ({ Card }) => void Card.remove(['price', 'bank.iban']);

  async function expectRefused(writes) {
    const before = await everything();
    for (const write of writes) await expect(write(), String(write)).rejects.toMatchObject(REFUSED);
    expect(await everything()).toEqual(before);
  }

  beforeEach(() => fill(app.db));

  test('an editor cannot make herself the owner, by any method', async () => {
    const { Board } = modelsOf(app);
    const [boards, filter, change] = [as('bob', Board), { _id: 'open' }, { ownerId: 'bob' }];
    const loaded = () => boards.findById('open');
    await expectRefused([
      () => Board.accessibleBy('user:bob', 'edit').findOneAndUpdate(filter, change),
      () => Board.updateMany({}, change).accessibleBy('user:bob'),
      () => Board.updateOne(loaded().getFilter(), change),
      () => boards.replaceOne(filter, change),
      () => boards.bulkWrite([{ updateOne: { filter, update: change } }]),
      async () => (await loaded()).set(change).save(),
      async () => (await loaded()).$clone().set(change).save(),
      async () => (await loaded()).updateOne(change),
      async () => (await loaded()).replaceOne(change),
      async () => Board.bulkSave([(await loaded()).set(change)]),
      async () => Board.create((await loaded()).set(change)),
      async () => boards.bulkSave([(await Board.findById('open')).set(change)]),
      async () =>
        Board.hydrate(await loaded().lean())
          .set(change)
          .save(),
      async () => (await boards.find().cursor().next()).set(change).save(),
      async () => (await loaded()).members[1].set({ role: 'editor' }).ownerDocument().save(),
    ]);
    const changed = await boards.findByIdAndUpdate('open', { title: 'a' }, { includeResultMetadata: true });
    await expectRefused([() => changed.value.set(change).save()]);
  });

  test('what is judged is what casting, defaults and hooks leave', async () => {
    const { Board, Card } = modelsOf(app, {
      change(schemas) {
        withoutSecrets(schemas);
        schemas.Card.path('status').default('approved');
        schemas.Board.pre('save', function () {
          this.ownerId = 'bob';
        });
        schemas.Board.pre('updateOne', function () {
          this.set({ ownerId: 'bob' });
        });
      },
    });
    await expectRefused([
      () => as('bob', Card).create(card('new')),
      () => as('bob', Card).updateOne({ _id: 'new' }, { board: 'open' }, { upsert: true }),
      () => as('bob', Board).updateOne({}, { title: 'a' }),
      async () => (await as('bob', Board).findOne()).save(),
    ]);
  });

  test('creates by every method, where the caller may', async () => {
    const { Board, Card } = modelsOf(app, { change: withoutSecrets });
    const ways = (cards) => [
      () => cards.create(card('a')),
      () => cards.create([card('b')]),
      () => cards.create(card('c'), card('d')),
      () => cards.insertOne(card('e')),
      () => cards.insertMany([card('f'), new Card(card('g'))]),
      () => cards.insertMany([card('h')], { lean: true, rawResult: true }),
      () => cards.bulkWrite([{ insertOne: { document: card('i') } }], { ordered: false }),
      () => cards.build(card('j')).save(),
      () => Card.insertMany([cards.build(card('k'))]),
      () => Card.bulkSave([cards.build(card('l'))]),
      () => cards.findByIdAndUpdate('m', { board: 'open' }, { upsert: true }),
    ];
    await expectRefused(ways(as('cat', Card)));
    for (const way of ways(as('bob', Card))) await way();
    expect((await idsIn('cards')).join('')).toBe('abcdefghijklmplansecret');
    await as('cat', Board).create({ _id: 'mine', ownerId: 'cat' });
    expect(await app.treegate.isAllowed('user:cat', 'own', 'board:mine')).toBe(true);
  });

  test('a document that was created stays that of its creator', async () => {
    const cards = as('bob', modelsOf(app, { change: withoutSecrets }).Card);
    const made = [
      await cards.create(card('a')),
      ...(await cards.create([card('b'), card('c')])),
      ...(await cards.insertMany([card('d')])),
    ];
    for (const each of made) await each.set({ title: 'changed' }).save();
    await expectRefused(made.map((each) => () => each.set({ status: 'approved' }).save()));
  });

  test('one call is all or nothing, and each document has its hooks', async () => {
    const saved = [];
    const { Card } = modelsOf(app, {
      change(schemas) {
        withoutSecrets(schemas);
        schemas.Card.path('title').validate((title) => title !== 'bad');
        schemas.Card.post('save', async ({ _id }) => saved.push((await stored('cards', _id))._id));
      },
    });
    const [cards, pair] = [as('bob', Card), [card('a'), card('b', 'closed')]];
    await expectRefused([
      () => cards.create(pair),
      () => cards.insertMany(pair, { ordered: false }),
      () => cards.bulkWrite(pair.map((document) => ({ insertOne: { document } }))),
      () => cards.bulkSave(pair.map((fields) => new Card(fields))),
    ]);
    await expect(cards.create([card('a'), { ...card('b'), title: 'bad' }])).rejects.toThrow(
      'validation failed',
    );
    await expect(cards.create([card('a'), card('plan')])).rejects.toThrow();
    expect([await idsIn('cards'), saved]).toEqual([['plan', 'secret'], []]);
    await cards.create([card('a'), card('b')]);
    expect(saved).toEqual(['a', 'b']);
  });

  test("a viewer's changes to a document are errors, and its delete hooks do not run", async () => {
    const deleting = [];
    const { Card } = modelsOf(app, {
      change: ({ Card }) =>
        Card.pre('deleteOne', { document: true, query: false }, function () {
          deleting.push(this._id);
        }),
    });
    const plan = (who = 'cat') => as(who, Card).findById('plan');
    await expectRefused([
      async () => (await plan()).set({ title: 'a' }).save(),
      async () => (await plan()).updateOne({ title: 'a' }),
      async () => Card.bulkSave([(await plan()).set({ title: 'a' })]),
      async () => (await plan()).deleteOne(),
      async () => (await plan('bob')).deleteOne(),
    ]);
    expect(deleting).toEqual([]);
    const [owners, editors] = [await plan('ann'), await plan('bob')];
    expect(await owners.deleteOne()).toMatchObject({ deletedCount: 1 });
    expect(deleting).toEqual(['plan']);
    await expect(editors.set({ title: 'a' }).save()).rejects.toThrow(/No (matching )?document found/);
  });

  test('a hidden path has no default, is not required, and outlasts a save', async () => {
    const { Card } = modelsOf(app);
    const cards = as('bob', Card);
    for (const load of [
      () => cards.findById('plan'),
      async () => (await cards.findById('plan')).$clone(),
      () => cards.find().cursor().next(),
      () => cards.findByIdAndUpdate('plan', { title: 'first' }),
    ]) {
      const plan = await load();
      expect(JSON.stringify(plan), String(load)).not.toMatch(/price|codes|iban|cost/);
      await plan.set({ title: 'second' }).save();
      await plan.set({ title: 'third', 'steps.0.name': 'b' }).set({ 'steps.0.name': 'a' }).save();
      await Card.bulkSave([plan.set({ title: 'fourth' })]);
      expect(await stored('cards', 'plan')).toMatchObject({ title: 'fourth', ...SECRETS });
    }
    await expectRefused([async () => (await cards.findById('plan')).set({ price: 0 }).save()]);
    expect((await as('dan', Card).findById('secret')).toObject()).toMatchObject({ price: 0, codes: [] });
  });

  test('defaults for what an old document lacks are stored only where the caller could store them', async () => {
    const { Card, User } = modelsOf(app);
    const viewed = await as('cat', Card).findById('plan');
    viewed.likes.push('cat');
    await viewed.save();
    expect(await stored('cards', 'plan')).not.toHaveProperty('colour');
    await (await as('bob', Card).findById('plan')).set({ title: 'a' }).save();
    expect(await stored('cards', 'plan')).toMatchObject({ likes: ['cat'], colour: 'white' });
    expect(await stored('cards', 'plan')).not.toHaveProperty('status');
    await (await as('cat', User).findById('cat')).set({ name: 'Cathy' }).save();
    expect(await stored('users', 'cat')).toEqual({ _id: 'cat', name: 'Cathy', updatedAt: expect.any(Date) });
  });

  test('timestamps and the version let a viewer like and leave, and are not hers to set', async () => {
    const { Board, Card } = modelsOf(app);
    const cards = Card.accessibleBy('user:cat', 'view');
    const [filter, like, raw] = [{ _id: 'plan' }, () => ({ $push: { likes: 'cat' } }), { timestamps: false }];
    await expectRefused([
      () => cards.updateOne(filter, { ...like(), $set: { updatedAt: new Date('2999') } }, raw),
      () => cards.updateOne(filter, { ...like(), $set: { updatedAt: new Date(0) } }, raw),
      () => cards.updateOne(filter, { ...like(), $unset: { updatedAt: 1 } }, raw),
      () => cards.updateOne(filter, { ...like(), $set: { __v: 9 } }),
      () => cards.updateOne(filter, { ...like(), $inc: { __v: 9 } }),
      () => cards.bulkWrite([{ updateOne: { filter, update: { ...like(), $set: { __v: 9 } } } }]),
    ]);
    expect(await cards.updateOne(filter, { $inc: { __v: 1 } })).toMatchObject({ matchedCount: 0 });
    await as('cat', Card).updateOne(filter, like());
    await as('cat', Card).bulkWrite([{ updateOne: { filter, update: like() } }]);
    expect((await stored('cards', 'plan')).likes).toEqual(['cat', 'cat']);
    const board = await as('cat', Board).findById('open');
    board.members = board.members.filter(({ user }) => user !== 'cat');
    await board.save();
    const { members, updatedAt, __v } = await stored('boards', 'open');
    expect([members.length, updatedAt > LONG_AGO, __v]).toEqual([1, true, 1]);
  });

  test("queries in validators and hooks are the application's own", async () => {
    const counts = [];
    const count = async (Model) => void counts.push((await Model.find()).length);
    const { Card } = modelsOf(app, {
      change(schemas) {
        withoutSecrets(schemas);
        schemas.Card.path('title').validate(function () {
          return count(this.constructor);
        });
        schemas.Card.post('insertMany', function () {
          return count(this);
        });
        schemas.Card.post('updateOne', function () {
          return this.model.updateMany({}, { status: 'approved' });
        });
      },
    });
    await as('bob', Card).insertMany([{ ...card('a'), title: 'a' }]);
    await as('bob', Card).updateOne({ _id: 'a' }, { title: 'b' });
    expect([counts, await Card.countDocuments({ status: 'approved' })]).toEqual([[2, 3], 3]);
  });

  test('a join collection takes the plugin', async () => {
    const { Guest } = modelsOf(app);
    const invitation = { _id: 'dan', user: 'dan', board: 'open' };
    await expectRefused([
      () => as('dan', Guest).create(invitation),
      () => as('bob', Guest).create(invitation),
    ]);
    await as('ann', Guest).create(invitation);
    expect(await app.treegate.isAllowed('user:dan', 'view', 'card:plan')).toBe(true);
    expect(await as('bob', Guest).find()).toEqual([]);
    await expect(Guest.accessibleBy('user:dan', 'own').deleteMany({})).rejects.toThrow(
      'no permission can choose',
    );
    await (await as('dan', Guest).findOne()).deleteOne();
    expect(await app.treegate.isAllowed('user:dan', 'view', 'card:plan')).toBe(false);
  });

  describe('in a transaction', () => {
    test('reads and writes are judged on what it sees', async () => {
      const { Board, Card } = modelsOf(app, { change: withoutSecrets });
      await app.connection.transaction(async (session) => {
        await as('ann', Board).create([{ _id: 'new', ownerId: 'ann', pinned: ['a'] }], { session });
        await as('ann', Card).create([card('a', 'new'), card('b', 'new')], { session });
        const plan = await as('ann', Card).findById('plan').session(session);
        await Board.updateOne({ _id: 'open' }, { ownerId: 'dan' }, { session });
        expect(await as('ann', Card).distinct('_id').session(session)).toEqual(['a', 'b']);
        expect(
          await as('ann', Card)
            .aggregate([{ $count: 'n' }])
            .session(session),
        ).toEqual([{ n: 2 }]);
        const board = await as('ann', Board).findOne().session(session);
        expect((await board.populate('pinned')).pinned).toHaveLength(1);
        expect(await plan.isAccessibleBy('user:ann', 'view')).toBe(false);
        await expect(plan.set({ title: 'late' }).save()).rejects.toThrow(/No (matching )?document found/);
        await board.pinned[0].deleteOne();
      });
      expect(await idsIn('cards')).toEqual(['b', 'plan', 'secret']);
    });

    test('transactionAsyncLocalStorage is followed, and a refusal undoes it all', async () => {
      app.mongoose.set('transactionAsyncLocalStorage', true);
      onTestFinished(() => void app.mongoose.set('transactionAsyncLocalStorage', false));
      const { Board, Card } = modelsOf(app, { change: withoutSecrets });
      const work = async () => {
        await as('bob', Board).create({ _id: 'new', ownerId: 'bob' });
        await as('bob', Card).create([card('a', 'new'), card('b', 'new')]);
        await as('bob', Card).insertMany([card('c', 'new')]);
        await (await as('bob', Card).findById('a')).deleteOne();
        await as('bob', Board)
          .updateOne({ _id: 'open' }, { ownerId: 'bob' })
          .catch(() => {});
        expect(await idsIn('boards')).toEqual(['closed', 'open']);
      };
      await expectRefused([() => app.connection.transaction(work)]);
    });

    test('a retry saves a document again, as its caller', async () => {
      const board = as('cat', modelsOf(app).Board).build({ _id: 'new', ownerId: 'cat' });
      let tries = 0;
      await app.connection.transaction(async (session) => {
        await board.save({ session });
        if (tries++ > 0) return;
        throw new app.mongoose.mongo.MongoServerError({ errorLabels: ['TransientTransactionError'] });
      });
      expect([tries, await app.treegate.isAllowed('user:cat', 'own', 'board:new')]).toEqual([2, true]);
      await expectRefused([() => board.set({ _id: 'closed' }).deleteOne()]);
    });
  });
});
