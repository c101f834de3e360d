import { beforeEach, describe, expect, test } from 'vitest';
import { fill, model, modelsOf } from './boards.js';
import { describeEachMongoose } from './support.js';

describeEachMongoose("an application's hooks, statics and copies", { model: () => model, fill }, (app) => {
  const stored = (_id) => app.db.collection('cards').findOne({ _id });
  const as = (who, Model) => Model.accessibleBy(`user:${who}`);
  const cardsWith = (change) => modelsOf(app, { change: ({ Card }) => void change(Card) }).Card;

  beforeEach(() => fill(app.db));

  describe("a write's hooks", () => {
    const WRITES = /^(delete|update|replace|findOneAnd)/;
    function watched(when) {
      const seen = [];
      const Card = cardsWith((schema) =>
        schema[when](WRITES, function () {
          seen.push(this.getFilter()._id);
        }),
      );
      return { Card, seen };
    }

    test.each(['pre', 'post'])(
      'do not run for a document that the caller may not write: %s',
      async (when) => {
        const { Card, seen } = watched(when);
        expect(await as('bob', Card).findByIdAndDelete('plan')).toBeNull();
        expect(await as('bob', Card).deleteMany({ title: 'Plan' })).toMatchObject({ deletedCount: 0 });
        expect(await as('cat', Card).findByIdAndUpdate('plan', { title: 'x' })).toBeNull();
        expect(await as('dan', Card).replaceOne({ _id: 'plan' }, {})).toMatchObject({ matchedCount: 0 });
        await expect(as('dan', Card).deleteOne({ _id: 'plan' }).orFail()).rejects.toThrow(/No document/);
        await expect(Card.accessibleBy('user:bob', 'edit').deleteOne({ _id: 'plan' })).rejects.toMatchObject({
          code: 'FORBIDDEN',
          message: 'To delete this Card needs own.',
        });
        expect(seen).toEqual([]);

        await as('cat', Card).updateOne(
          { _id: 'plan' },
          { $push: { likes: 'cat' }, $inc: { __v: 1 }, title: undefined },
        );
        await (await as('bob', Card).findById('plan')).updateOne({ title: 'New' });
        expect(await stored('plan')).toMatchObject({ likes: ['cat'], title: 'New' });
        await as('ann', Card).deleteMany({ _id: { $in: ['plan', 'secret'] } });
        expect(seen).toEqual(['plan', 'plan', { $in: ['plan'] }]);
        expect(await app.db.collection('cards').distinct('_id')).toEqual(['secret']);
      },
    );

    test("find only what will be deleted, with a copy of a deletion's filter", async () => {
      await app.db.collection('guests').insertOne({ user: 'ann', board: 'closed' });
      let doomed;
      const Card = cardsWith((schema) =>
        schema.pre('deleteMany', async function () {
          doomed = await this.model.distinct('_id', this.getFilter());
        }),
      );
      expect(await as('ann', Card).countDocuments()).toBe(2);
      expect(await as('ann', Card).deleteMany({})).toMatchObject({ deletedCount: 1 });
      expect(doomed).toEqual(['plan']);
    });

    test('run for what the transaction has made', async () => {
      const { Card, seen } = watched('pre');
      await app.connection.transaction(async (session) => {
        await Card.collection.insertOne({ _id: 'new', board: 'open' }, { session });
        await as('ann', Card).deleteOne({ _id: 'new' }, { session });
      });
      expect([seen, await stored('new')]).toEqual([['new'], null]);
    });
  });

  test('a static is guarded if it returns a query, and otherwise refused with the cure', async () => {
    const Card = cardsWith((schema) =>
      schema.static({
        titled(title) {
          return this.find({ title });
        },
        deleteOne(filter) {
          return this.updateOne(filter, { title: 'Gone' });
        },
        async deleteMany(filter) {
          await Promise.resolve();
          await (started = this.updateMany(filter, { title: 'Gone' }).exec());
        },
        create(fields) {
          return new this(fields).save();
        },
      }),
    );
    let started;
    const cards = as('bob', Card);
    for (const name of ['titled', 'create', 'deleteMany'])
      expect(() => cards[name]({})).toThrow(`Card.${name}(...).accessibleBy(caller)`);
    await Promise.resolve();
    await expect(started).rejects.toThrow('own static');
    expect(await Card.titled('Secret').accessibleBy('user:bob')).toEqual([]);
    await cards.deleteOne({ _id: 'secret' });
    await cards.deleteOne({ _id: 'plan' });
    expect([(await stored('plan')).title, (await stored('secret')).title]).toEqual(['Gone', 'Secret']);
    expect(await cards.where('title').exists(true).distinct('_id')).toEqual(['plan']);
    await expect(cards.estimatedDocumentCount()).rejects.toThrow('Use countDocuments');
  });

  test("rows inside an aggregation's result, and copies, are populated as the caller", async () => {
    const { Card } = modelsOf(app);
    const cards = as('bob', Card);
    const [{ page }] = await cards.aggregate([{ $facet: { page: [{ $limit: 5 }] } }]);
    const copy = { ...(await cards.findById('plan').lean()) };
    for (const [card] of [await Card.populate(page, 'see'), await cards.populate([copy], 'see')])
      expect(card.see.map(({ _id }) => _id)).toEqual(['plan']);
  });

  test('a save does not replace a hidden reference in a populated map', async () => {
    const [id, hidden] = [new app.mongoose.Types.ObjectId(), { type: 'ObjectId', ref: 'Label' }];
    const change = ({ Card, Label }) => {
      Card.add({ links: { type: Map, of: hidden } });
      Label.add({ _id: { type: 'ObjectId', auto: true } }).set('collection', 'boards');
    };
    await app.db.collection('boards').insertOne({ _id: id });
    await app.db.collection('cards').updateOne({ _id: 'plan' }, { $set: { links: { next: id } } });
    const card = await as('bob', modelsOf(app, { change }).Card).findById('plan').populate('links.$*');
    await expect(card.set({ title: 'New' }).save()).rejects.toThrow('would erase references in "links.$*"');
    expect(String((await stored('plan')).links.next)).toBe(String(id));
  });

  test("a hydrated row is the caller's", async () => {
    const { Board } = modelsOf(app);
    const row = await as('bob', Board).findById('open').lean();
    for (const board of [Board.hydrate(row, { pinned: 0 }), as('bob', Board).hydrate({ ...row })])
      await expect(board.set({ ownerId: 'bob' }).save()).rejects.toMatchObject({ code: 'FORBIDDEN' });
  });

  test('a batch with a duplicate does not report the rest as written', async () => {
    const { Board } = modelsOf(app);
    await app.db.collection('boards').createIndex({ title: 1 }, { unique: true, sparse: true });
    const boards = as('bob', Board);
    const pair = () => ['a', 'b'].map((_id) => ({ _id, ownerId: 'bob', title: 'Same' }));
    await expect(boards.insertMany(pair())).rejects.toMatchObject({ code: 11000, insertedDocs: [] });
    await expect(boards.insertMany(pair(), { ordered: false })).rejects.toMatchObject({
      code: 'CONFLICT',
      insertedDocs: [],
    });
    const built = pair().map((fields) => boards.build(fields));
    await expect(boards.bulkSave(built)).rejects.toMatchObject({ code: 11000 });
    expect(built.map(({ isNew }) => isNew)).toEqual([true, true]);
    const error = await app.treegate
      .as('user:bob')
      .collection('boards')
      .insertMany(pair())
      .catch((each) => each);
    expect([error.code, error.insertedCount]).toEqual([11000, 0]);
    expect(await Board.countDocuments({ title: 'Same' })).toBe(0);
  });
});
