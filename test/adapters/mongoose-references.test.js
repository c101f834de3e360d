import { expect, onTestFinished, test } from 'vitest';
import { fill, model, modelsOf } from './boards.js';
import { describeEachMongoose } from './support.js';

describeEachMongoose('what a guarded document refers to', { model: () => model, fill }, (app) => {
  const ids = (documents) => documents.map((each) => each._id);
  const onlyBoards = (change) => modelsOf(app, { plugged: ['Board'], change });
  const openBoard = (Board, who = 'cat') => Board.accessibleBy(`user:${who}`).findById('open');

  test('is populated as the caller, by every road, from a model without the plugin', async () => {
    const { Board, Card } = onlyBoards();
    const boards = Board.accessibleBy('user:cat');
    const shared = Object.freeze({ path: 'pinned', options: Object.freeze({}) });
    for (const load of [
      () => openBoard(Board).populate('pinned'),
      () => openBoard(Board).populate([shared]).lean(),
      () => openBoard(Board).populate({ path: 'pinned', model: Card, match: () => ({ title: /./ }) }),
      () => openBoard(Board).populate({ path: 'pinned', match: { title: /./ }, perDocumentLimit: 2 }),
      () => openBoard(Board).populate('pinned').clone(),
      () => Board.findOne(openBoard(Board).getFilter()).populate('pinned'),
      async () => (await boards.find().populate('pinned'))[0],
      async () => (await boards.find().populate('pinned').lean())[0],
      () => boards.find().populate('pinned').cursor().next(),
      () => boards.find().populate('pinned').lean().cursor().next(),
      () => boards.find().populate('pinned').cursor({ batchSize: 5 }).next(),
      async () => (await openBoard(Board)).populate('pinned'),
      async () => (await openBoard(Board)).$clone().populate('pinned'),
      async () => Board.populate(await openBoard(Board).lean(), shared),
      async () => Card.populate(await openBoard(Board).lean(), 'pinned'),
      async () => (await Board.populate(await boards.aggregate([]), 'pinned'))[0],
      () => boards.build({ pinned: ['plan', 'secret'] }).populate('pinned'),
      () => Board.accessibleBy('user:bob').findByIdAndUpdate('open', { title: 'a' }).populate('pinned'),
    ]) {
      const { pinned } = await load();
      expect(ids(pinned), String(load)).toEqual(['plan']);
      expect(pinned[0].price, String(load)).toBeUndefined();
    }
    expect(ids((await Board.findById('open').populate(shared)).pinned)).toEqual(['plan', 'secret']);
  });

  test('is populated by the read action, whichever permission chose the document', async () => {
    await app.db.collection('boards').insertOne({ _id: 'own', ownerId: 'cat', pinned: ['plan'] });
    onTestFinished(() => fill(app.db));
    const board = await onlyBoards().Board.accessibleBy('user:cat', 'own').findOne().populate('pinned');
    expect(ids(board.pinned)).toEqual(['plan']);
  });

  test.each([false, true])('stays guarded at any depth, with lean: %s', async (lean) => {
    const populate = ['see', 'about', { path: 'label', populate: 'example' }];
    const board = await openBoard(onlyBoards().Board).populate({ path: 'pinned', populate }).lean(lean);
    const [{ see, about, label }] = board.pinned;
    expect([ids(see), about, label._id, label.example]).toEqual([['plan'], null, 'red', null]);
  });

  test('stays guarded beneath lean clones that a function matched', async () => {
    const { Board } = onlyBoards(({ Card }) =>
      Card.pre('find', function () {
        if (this.getOptions().clone) this.populate('about');
      }),
    );
    const populate = { path: 'pinned', match: () => ({}), clone: true, populate: 'see' };
    const [{ see, about }] = (await openBoard(Board).populate(populate).lean()).pinned;
    expect([ids(see), about]).toEqual([['plan'], null]);
  });

  test('a virtual lists and counts only what the caller may read, and keeps its match', async () => {
    const { Board } = onlyBoards(({ Board }) => {
      const link = { ref: 'Card', localField: 'pinned', foreignField: '_id' };
      Board.virtual('cards', { ...link, options: { sort: { title: -1 } }, perDocumentLimit: 1 });
      Board.virtual('count', { ...link, count: true });
      Board.virtual('none', { ...link, match: { title: 'Secret' } });
    });
    const { cards, count, none } = await openBoard(Board).populate('cards count none');
    expect([ids(cards), count, none]).toEqual([['plan'], [1, 0], []]);
  });

  test("a hook's populate is the caller's, and its queries are the application's", async () => {
    const seen = [];
    const { Board } = onlyBoards(({ Board }) => {
      Board.pre('findOne', function () {
        this.populate('pinned');
      });
      Board.post('find', async function ([board]) {
        await board.populate('pinned');
        seen.push(await this.model.countDocuments(), await board.constructor.countDocuments());
      });
    });
    expect(ids((await openBoard(Board)).pinned)).toEqual(['plan']);
    expect(ids((await Board.accessibleBy('user:cat').find())[0].pinned)).toEqual(['plan']);
    expect(seen).toEqual([2, 2]);
  });

  test('a nested path and a subdocument are populated as their document is', async () => {
    const card = { type: String, ref: 'Card' };
    const { Board, Card } = onlyBoards(({ Board }) => Board.add({ top: { card }, rows: [{ card }] }));
    const board = Board.accessibleBy('user:cat').build({
      top: { card: 'secret' },
      rows: [{ card: 'secret' }],
    });
    await board.top.populate('card');
    await Card.populate(board.rows, 'card');
    expect([board.top.card, board.rows[0].card]).toEqual([null, null]);
  });

  test('a populated document is saved as the caller', async () => {
    for (const clone of [false, true]) {
      const populate = { path: 'pinned', options: { clone } };
      const [card] = (await openBoard(onlyBoards().Board).populate(populate)).pinned;
      await expect(card.set({ title: 'changed' }).save()).rejects.toMatchObject({ code: 'FORBIDDEN' });
    }
  });

  test.each([false, true])('insertMany populates as the caller, with lean: %s', async (lean) => {
    onTestFinished(() => fill(app.db));
    const fields = { _id: 'new', ownerId: 'cat', pinned: ['plan', 'secret'] };
    const boards = onlyBoards().Board.accessibleBy('user:cat');
    const [{ pinned }] = await boards.insertMany([fields], { lean, populate: 'pinned' });
    expect(ids(pinned)).toEqual(['plan']);
  });

  test('a save never erases a reference that populate could not follow', async () => {
    onTestFinished(() => fill(app.db));
    const rows = [{ card: 'secret', note: 'a' }, { card: 'plan' }, { card: 'plan' }];
    await app.db.collection('boards').updateOne({ _id: 'open' }, { $set: { rows, top: 'secret' } });
    const card = { type: String, ref: 'Card' };
    const { Board } = onlyBoards(({ Board }) =>
      Board.add({ top: card, rows: [{ _id: false, card, note: String }] }),
    );
    const boards = () => Board.accessibleBy('user:bob').find().populate('pinned rows.card top');
    for (const load of [async () => (await boards())[0], () => boards().cursor({ batchSize: 5 }).next()]) {
      for (const change of [
        (board) => board.pinned.splice(0, 1),
        (board) => board.pinned.pop(),
        (board) => board.rows.splice(2, 1),
        (board) => (board.rows = board.rows.slice(0, 2)),
      ]) {
        const board = await load();
        change(board);
        await expect(board.save(), String(change)).rejects.toThrow('would erase references');
        await expect(Board.bulkSave([board]), String(change)).rejects.toThrow('would erase references');
      }
    }
    const [board] = await boards();
    board.pinned.pull('plan');
    await board.set({ top: 'plan', 'rows.0.note': 'b' }).save();
    expect(await app.db.collection('boards').findOne({ _id: 'open' })).toMatchObject({
      pinned: ['secret'],
      rows: [{ card: 'secret', note: 'b' }, {}, {}],
      top: 'plan',
    });
  });

  test('a collection outside the model is refused, and so is another database', async () => {
    const { Card } = modelsOf(app);
    const plan = () => Card.accessibleBy('user:cat').findById('plan');
    await expect(plan().populate('log')).rejects.toThrow('"logs"');
    const other = app.connection.useDb(`${app.db.databaseName}_b`);
    for (const name of ['Card', 'Label']) {
      const Elsewhere = other.model(name, new app.mongoose.Schema({ _id: String }));
      await expect(plan().populate({ path: 'see', model: Elsewhere })).rejects.toThrow('not in the database');
    }
    const { label } = await plan().populate('label');
    await expect(label.set({ example: 'plan' }).save()).rejects.toThrow('"labels"');
  });

  test("two callers' documents are not populated together", async () => {
    const { Board } = onlyBoards();
    const boards = [await openBoard(Board, 'ann'), await openBoard(Board)];
    await expect(Board.populate(boards, 'pinned')).rejects.toThrow('two callers');
  });

  test('$lookup, $graphLookup and $unionWith read as the caller', async () => {
    const boards = () => onlyBoards().Board.accessibleBy('user:cat').aggregate();
    const from = { from: 'cards', as: 'found' };
    const walk = { ...from, startWith: '$pinned', connectFromField: 'see', connectToField: '_id' };
    const [looked] = await boards().lookup({ ...from, localField: 'pinned', foreignField: '_id' });
    const [walked] = await boards().graphLookup(walk);
    expect([ids(looked.found), ids(walked.found)]).toEqual([['plan'], ['plan']]);
    expect(ids(await boards().unionWith('cards'))).toEqual(['open', 'plan']);
    await expect(boards().unionWith('logs')).rejects.toThrow('"logs"');
  });
});
