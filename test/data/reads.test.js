import { MongoClient as MongoClient6 } from 'mongodb6';
import { expect, test } from 'vitest';
import {
  alwaysWaitForCache,
  describeMongo,
  openTreegate,
  outcomeOf,
  scratchDatabase,
} from '../support/stores.js';
import { idsOf, openBoards } from './boards.js';

test('the embedded store has no guarded collections', async () => {
  const { treegate } = await openTreegate('embedded');
  expect(() => treegate.as('user:sandy').collection('items')).toThrow('collection() needs MongoDB');
});

describeMongo('reading a guarded collection', () => {
  test('a hidden document looks like a missing one', async () => {
    const { ann } = await openBoards();
    expect(await idsOf(ann('cards').find())).toEqual(['p1', 'p2']);
    expect(await idsOf(ann('cards').find({ $or: [{ _id: 's1' }, { title: 'One' }] }))).toEqual(['p1']);
    expect(await idsOf(ann('cards').find({ _id: { $in: ['s1', 'p2', 'none'] } }))).toEqual(['p2']);
    expect(await ann('cards').findOne({ _id: 's1' })).toBeNull();
    expect(await ann('cards').countDocuments()).toBe(2);
    expect(await ann('cards').distinct('title')).toEqual(['One', 'Two']);
    const page = ann('cards')
      .find()
      .sort({ title: -1 })
      .skip(1)
      .limit(1)
      .project({ title: 1 })
      .map(({ title }) => title);
    expect(await page.toArray()).toEqual(['One']);
    const cursor = ann('cards').find({}, { sort: { _id: 1 }, batchSize: 1 });
    expect([
      (await cursor.next())._id,
      await cursor.hasNext(),
      (await cursor.next())._id,
      await cursor.next(),
    ]).toEqual(['p1', true, 'p2', null]);
  });

  test('an expression never runs on a hidden document', async () => {
    const { ann } = await openBoards();
    const filter = { $expr: { $gt: [{ $toInt: '$points' }, 1] } };
    expect(await idsOf(ann('cards').find(filter))).toEqual(['p2']);
    expect(await idsOf(ann('cards').find({ _id: { $in: ['s1', 'p2'] }, ...filter }))).toEqual(['p2']);
    expect(await ann('cards').countDocuments({ $or: [filter, { title: 'One' }] })).toBe(2);
    expect(await idsOf(ann('cards').aggregate([{ $match: filter }]))).toEqual(['p2']);
    expect(await idsOf(ann('cards').aggregate([{ $sort: { title: 1 } }, { $match: filter }]))).toEqual([
      'p2',
    ]);
    const joined = [
      { $lookup: { from: 'cards', pipeline: [], as: 'c' } },
      { $unwind: '$c' },
      { $match: { $expr: { $toInt: '$c.points' } } },
    ];
    expect(await ann('notes').aggregate(joined).toArray()).toHaveLength(2);
    expect((await ann('cards').updateMany(filter, { $set: { title: 'Big' } })).modifiedCount).toBe(1);
    expect((await ann('cards').deleteMany(filter)).deletedCount).toBe(1);
  });

  test('joins read as the same caller', async () => {
    const { ann, bob } = await openBoards();
    const run = (handle, ...stages) =>
      handle('cards')
        .aggregate([{ $match: { _id: 'p1' } }, ...stages])
        .next();
    const lookup = { $lookup: { from: 'cards', localField: 'next', foreignField: '_id', as: 'found' } };
    expect((await run(ann, lookup)).found).toEqual([]);
    expect((await run(ann, { $facet: { inner: [lookup] } })).inner[0].found).toEqual([]);
    const throughOpen = await run(ann, {
      $lookup: { from: 'labels', pipeline: [{ $unionWith: 'notes' }], as: 'found' },
    });
    expect(throughOpen.found.map(({ _id }) => _id)).toEqual(['l1', 'n1']);
    const graph = {
      $graphLookup: {
        from: 'cards',
        startWith: 'p2',
        connectFromField: 'next',
        connectToField: '_id',
        as: 'found',
      },
    };
    const costs = Object.fromEntries((await run(bob, graph)).found.map(({ _id, cost }) => [_id, cost]));
    expect(costs).toEqual({ p2: undefined, b1: 30, p1: undefined });
    expect(
      JSON.stringify(
        await ann('cards')
          .aggregate([{ $unionWith: 'users' }])
          .toArray(),
      ),
    ).not.toContain('SECRET');
  });

  test('a field that the caller may not read is left out, and narrows a query that uses it', async () => {
    const { bob } = await openBoards();
    const costs = async (cursor) =>
      Object.fromEntries((await cursor.toArray()).map(({ title, cost }) => [title, cost]));
    const shown = { One: undefined, Two: undefined, Mine: 30 };
    expect(await costs(bob('cards').find())).toEqual(shown);
    expect(await costs(bob('cards').find({}, { projection: { _id: 0, title: 1, cost: 1 } }))).toEqual(shown);
    expect(
      await costs(bob('cards').aggregate([{ $replaceWith: { all: '$$ROOT' } }, { $replaceWith: '$all' }])),
    ).toEqual(shown);
    expect(await bob('cards').findOne({ _id: 'p1' }, { projection: { _id: 0, vendor: 1 } })).toEqual({
      vendor: { name: 'V' },
    });
    expect(await bob('users').findOne({ _id: 'bob' })).toEqual({ _id: 'bob', name: 'bob', teamIds: [] });
    for (const cursor of [
      bob('cards').find({ cost: { $gt: 0 } }),
      bob('cards').find({ $nor: [{ cost: 1 }] }),
      bob('cards').find({ _id: { $in: ['p1', 'b1'] }, $expr: { $ne: ['$$ROOT', 1] } }),
      bob('cards').find({ $jsonSchema: { required: ['cost'] } }),
      bob('cards').find().sort('cost'),
      bob('cards')
        .find()
        .sort(new Map([['cost', 1]])),
      bob('cards').find().project({ copy: '$cost' }),
      bob('cards')
        .find()
        .project({ copy: { $getField: 'cost' } }),
      bob('cards').find().project({ _id: 'b1', cost: 1 }),
      bob('cards').aggregate([{ $set: { copy: '$cost' } }]),
    ])
      expect(await idsOf(cursor)).toEqual(['b1']);
    expect(await bob('cards').distinct('cost')).toEqual([30]);
    expect(await bob('cards').distinct('vendor')).toEqual([]);
    expect(await bob('users').countDocuments({ password: /^S/ })).toBe(0);
  });

  test('a text search is narrowed only by the fields in its index', async () => {
    const { db, bob } = await openBoards();
    await db.collection('cards').createIndex({ title: 'text' });
    expect(await idsOf(bob('cards').find({ $text: { $search: 'One SECRET' } }))).toEqual(['p1']);
    await db.collection('cards').dropIndexes();
    await db.collection('cards').createIndex({ 'vendor.iban': 'text' });
    expect(await idsOf(bob('cards').find({ $text: { $search: 'IBAN' } }))).toEqual([]);
  });

  test('rows are those about what the caller manages, and their own', async () => {
    const { ann, bob, cat } = await openBoards();
    expect(await idsOf(ann('memberships').find())).toEqual([1, 2, 3]);
    expect(await idsOf(bob('memberships').find())).toEqual([2]);
    expect(await idsOf(bob('memberships').find({ orgId: 'acme' }))).toEqual([2]);
    expect(await idsOf(cat('memberships').aggregate())).toEqual([3]);
    expect(await ann('memberships').findOne({ _id: 4 })).toBeNull();
  });

  test('what cannot be made exact is refused by name', async () => {
    const { treegate, client, ann } = await openBoards();
    const cards = ann('cards');
    class Disguised {
      toBSON = () => ({ $where: 'true' });
    }
    for (const [name, run] of Object.entries({
      $where: () => cards.find({ $and: [new Disguised()] }).toArray(),
      $function: () => cards.find({ $expr: new Map([['$function', {}]]) }).toArray(),
      $out: () => cards.aggregate().out('copy').toArray(),
      $merge: () => cards.aggregate([{ $facet: { a: [{ $merge: 'copy' }] } }]).toArray(),
      $collStats: () => cards.aggregate([{ $collStats: {} }]).toArray(),
      treegate_grants: () => cards.aggregate([{ $unionWith: 'treegate_grants' }]).toArray(),
      indexKey: () => cards.aggregate([{ $set: { key: { $meta: 'indexKey' } } }]).toArray(),
      explain: () => cards.find({}, { explain: true }).toArray(),
      returnKey: () => cards.find().returnKey(true).toArray(),
      hint: () => cards.findOne({}, { hint: { cost: 1 } }),
      readPreference: () => cards.countDocuments({}, { readPreference: 'secondary' }),
      collation: () => cards.findOne({ _id: 'S1' }, { collation: { locale: 'en', strength: 2 } }),
      estimatedDocumentCount: () => cards.estimatedDocumentCount(),
      watch: () => cards.watch(),
      labels: () => ann('labels'),
      operator: () => treegate.asOperator().collection('cards'),
      'not in the database': () => ann(client.db('other').collection('cards')),
    })) {
      const error = await (async () => run())().catch((thrown) => thrown);
      expect([error.code, error.message], name).toEqual(['BAD_USER_INPUT', expect.stringContaining(name)]);
    }
  });

  test('a read by id is one command beside the freshness round trip, and an update one more', async () => {
    const { treegate, client, ann } = await openBoards({ clientOptions: { monitorCommands: true } });
    alwaysWaitForCache(treegate);
    const commands = [];
    const work = async () => {
      await ann('cards').findOne({ _id: 'p1' });
      await ann('cards').updateOne({ _id: 'p1' }, { $set: { title: 'New' } });
    };
    await work();
    client.on(
      'commandStarted',
      ({ commandName, command }) => command[commandName] === 'cards' && commands.push(command),
    );
    await work();
    expect(commands.map((command) => Object.keys(command)[0])).toEqual(['find', 'find', 'update']);
    expect(JSON.stringify(commands)).not.toMatch(/plans|startTransaction/);
  });

  test('driver 6 gets its own classes, also through a second client', async () => {
    const { treegate, uri, db } = await openBoards();
    const other = await new MongoClient6(uri).connect();
    const notes = treegate.as('user:ann').collection(other.db().collection('notes'));
    const { ObjectId } = await import('mongodb6');
    const tag = new ObjectId();
    await notes.insertOne({ _id: 'n3', boardId: 'plans', tag });
    const moved = await notes.findOneAndUpdate({ tag }, [{ $set: { boardId: 'plans' } }]);
    await other.withSession((session) =>
      session.withTransaction(() => notes.insertOne({ _id: 'n4', boardId: 'plans', tag }, { session })),
    );
    const found = await notes.find({ tag }).toArray();
    await other.close();
    expect([moved, ...found].map((note) => note.tag instanceof ObjectId)).toEqual([true, true, true]);
    expect(await db.collection('notes').countDocuments()).toBe(4);
  });

  test('the anonymous caller reads what anyone may, and never writes', async () => {
    const { db } = await scratchDatabase();
    await db.collection('posts').insertMany([{ _id: 'a', open: true }, { _id: 'b' }]);
    const { treegate } = await openTreegate('mongodb', {
      db,
      model: {
        types: { user: { collection: 'users', subject: true }, post: { collection: 'posts' } },
        permissions: { view: {}, edit: {} },
        rules: { anonymous: true },
        relations: [
          {
            from: 'posts',
            where: { open: true },
            subject: 'anyone',
            resource: { type: 'post', field: '_id' },
            allow: ['view', 'edit'],
          },
        ],
      },
    });
    const posts = treegate.as('anyone').collection('posts');
    expect(await idsOf(posts.find())).toEqual(['a']);
    expect(await outcomeOf(posts.updateOne({ _id: 'a' }, { $set: { title: 'x' } }))).toBe('UNAUTHENTICATED');
  });
});
