import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { makeExecutableSchema } from '@graphql-tools/schema';
import { graphql } from 'graphql';
import { MongoClient, ObjectId } from 'mongodb';
import mongoose from 'mongoose';
import { afterAll, beforeAll, describe, expect, inject, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { accessPlugin } from '../../src/adapters/mongoose/index.js';
import { OWN_COLLECTIONS } from '../../src/core/collections.js';
import { exportFile } from '../../src/files/export.js';
import { importFile } from '../../src/files/import/import-file.js';
import {
  createTreegate,
  directiveTypeDefs,
  guardContext,
  guardSchema,
  visibleFilter,
} from '../../src/index.js';
import { diagnose } from '../../src/inspect/doctor/diagnose.js';
import { draftModel } from '../../src/inspect/survey/draft-model.js';
import { startSecuredCluster } from '../support/secured-cluster.js';
import { allIds, outcomeOf, scratchDirectory, SLOW } from '../support/stores.js';
import { useThresholds } from '../support/thresholds.js';

const tenant = { field: 'org', type: 'org' };
const inFolder = [{ field: 'folder', type: 'folder' }];
const model = {
  types: {
    org: { collection: 'orgs' },
    user: { collection: 'users', subject: true, uniqueIds: true },
    folder: { collection: 'folders', uniqueIds: true, tenant, parents: inFolder },
    item: {
      collection: 'items',
      uniqueIds: true,
      tenant,
      parents: inFolder,
      where: { deleted: null },
      fields: ['text'],
    },
    // Its shard key is its parent and its id.
    note: { collection: 'notes', uniqueIds: true, parents: [{ field: 'org', type: 'org' }] },
    // Its shard key means nothing to the model.
    comment: { collection: 'comments', uniqueIds: true, parents: [{ field: 'item', type: 'item' }] },
    tag: { collection: 'tags', parents: [{ field: 'org', type: 'org' }] },
  },
  permissions: { own: {}, edit: { impliedBy: ['own'] }, view: { impliedBy: ['edit'] } },
  relations: [
    {
      from: 'members',
      subject: { type: 'user', field: 'user' },
      resource: { type: 'org', field: 'org' },
      allow: { own: { banned: null } },
      deny: { own: { banned: true } },
    },
  ],
};
const SHARDED = ['users', 'folders', 'items', 'notes', 'comments', 'members'];
const SEED = {
  orgs: [{ _id: 'a' }, { _id: 'b' }],
  users: [
    { _id: 'ann', org: 'a' },
    { _id: 'bob', org: 'b' },
    { _id: 'eve', org: 'a' },
  ],
  members: [
    { _id: 'ann', org: 'a', user: 'ann' },
    { _id: 'bob', org: 'b', user: 'bob' },
  ],
  folders: [
    { _id: 'fa', org: 'a' },
    { _id: 'fb', org: 'b' },
  ],
  items: [
    { _id: 'plan', org: 'a', folder: 'fa', text: 'of a' },
    { _id: 'readme', org: 'a', folder: 'fa', text: 'of a' },
    { _id: 'todo', org: 'a', folder: 'fa', text: 'of a' },
  ],
};
const theirs = { _id: 'readme', org: 'b', folder: 'fb', text: 'of b' };
const withTypes = (types) => ({ ...model, types: { ...model.types, ...types } });
const messageOf = (promise) =>
  promise.then(
    () => 'OK',
    ({ message }) => message,
  );

describe.skipIf(!inject('mongod'))('on a cluster of two shards', SLOW, () => {
  let cluster, client, shared;
  const admin = (command) => client.db('admin').command(command);

  /** Values from "b" on lie on the second shard, and all that is unsharded on the first. */
  async function shard({ databaseName }, collection, field = 'org', middle = 'b') {
    const name = `${databaseName}.${collection}`;
    const [key, from] = [{ [field]: 1 }, { [field]: middle }];
    if (collection === 'notes') [key._id, from._id] = [1, ''];
    await admin({ shardCollection: name, key });
    await admin({ split: name, middle: from });
    await admin({ moveChunk: name, find: from, to: 'shard1' });
  }

  async function newDatabase(sharded = []) {
    const db = client.db(`app_${randomUUID().slice(0, 8)}`);
    await admin({ enableSharding: db.databaseName, primaryShard: 'shard0' });
    for (const collection of sharded) await shard(db, collection);
    return db;
  }

  async function open(db, options) {
    const treegate = await createTreegate({ model, db, onWarning() {}, ...options });
    onTestFinished(() => treegate.close());
    const [ann, bob, eve] = ['ann', 'bob', 'eve'].map((name) => treegate.as(`user:${name}`));
    const stored = (name, filter = {}) => db.collection(name).find(filter).sort({ _id: 1, org: 1 }).toArray();
    return { db, treegate, operator: treegate.asOperator(), ann, bob, eve, stored };
  }

  /** The shared database, with `SEED` and `more` in it. It has no collection `tags`. */
  async function seeded(more = {}, options) {
    await Promise.all([
      ...[...SHARDED, 'orgs', ...OWN_COLLECTIONS].map((name) => shared.collection(name).deleteMany({})),
      shared.collection('tags').drop(),
    ]);
    for (const [name, documents] of [...Object.entries(SEED), ...Object.entries(more)])
      await shared.collection(name).insertMany(documents);
    return open(shared, options);
  }

  async function connectAs(db, roles, options) {
    const name = randomUUID();
    await db.command({ createUser: name, pwd: cluster.password, roles });
    const limited = new MongoClient(cluster.uriOf(name, db.databaseName), options);
    onTestFinished(() => limited.close());
    return limited.db();
  }

  function fileOf(content) {
    const path = join(scratchDirectory(), 'data.json');
    writeFileSync(path, JSON.stringify(content, null, 1));
    return path;
  }

  beforeAll(async () => {
    cluster = await startSecuredCluster(inject('mongod'));
    client = new MongoClient(cluster.uri, { monitorCommands: true });
    shared = await newDatabase(SHARDED);
  });
  afterAll(async () => {
    await client?.close();
    await cluster?.stop();
  });

  describe('start-up', () => {
    const unclaimed = withTypes({ item: { ...model.types.item, uniqueIds: false } });
    const REFUSAL = /"items" is sharded by "org".*"uniqueIds: true" to the type "item"/;

    test.each(['read', 'readWrite'])('wants uniqueIds, also of a user with only %s', async (role) => {
      await seeded();
      const db = await connectAs(shared, [role]);
      await expect(db.client.db('config').collection('collections').findOne()).rejects.toThrow(/authorized/);
      await expect(createTreegate({ model: unclaimed, db, onWarning() {} })).rejects.toThrow(REFUSAL);
      const { treegate, operator } = await open(db);
      expect(await treegate.isAllowed('user:ann', 'view', 'item:plan')).toBe(true);
      await expect(operator.modelDiff({ model: unclaimed })).rejects.toThrow(REFUSAL);
    });

    test('tells the key _id from every other', async () => {
      const db = await newDatabase();
      const keys = {
        ranged: { _id: 1 },
        hashed: { _id: 'hashed' },
        first: { _id: 1, org: 1 },
        nested: { 'meta.org': 'hashed', at: 1 },
      };
      const outcomes = [];
      for (const [collection, key] of Object.entries(keys)) {
        await admin({ shardCollection: `${db.databaseName}.${collection}`, key });
        await db.collection(collection).createIndex({ at: -1, text: 'text' });
        const types = { user: { collection, subject: true } };
        outcomes.push(
          (await messageOf(open(db, { model: { types, permissions: { view: {} } } }))).split(', so')[0],
        );
      }
      expect(outcomes).toEqual([
        'OK',
        'OK',
        '"first" is sharded by "_id", "org"',
        '"nested" is sharded by "meta.org", "at"',
      ]);
    });

    test('a collection that is sharded later stops the answers, until it is sharded by _id', async () => {
      const db = await newDatabase();
      const { treegate } = await open(db, { model: unclaimed });
      const check = () => messageOf(treegate.isAllowed('user:ann', 'view', 'item:plan'));
      expect(await check()).toBe('OK');
      await shard(db, 'items');
      await expect.poll(check).toMatch(REFUSAL);
      const items = treegate.as('user:ann').collection('items');
      const inTransaction = (call) =>
        client.withSession((session) => session.withTransaction(() => call({ session })));
      for (const call of [
        () => items.updateMany({}, { $set: { folder: null } }),
        () => inTransaction((options) => items.findOne({}, options)),
        () => inTransaction((options) => items.updateMany({}, { $set: { folder: null } }, options)),
      ])
        expect(await messageOf(call()), String(call)).toMatch(REFUSAL);
      await db.collection('items').drop();
      await admin({ shardCollection: `${db.databaseName}.items`, key: { _id: 1 } });
      await expect.poll(check).toBe('OK');
    });

    test('init claims generated ids, and says why its model will not start with others', async () => {
      const db = await newDatabase(['users', 'items']);
      await db.collection('users').insertOne({ _id: new ObjectId(), org: 'a', email: 'ann@example.com' });
      await db.collection('items').insertOne(theirs);
      const { text, warnings } = await draftModel(await connectAs(db, ['read']), 10_000);
      expect(warnings).toEqual([expect.stringMatching(/"items" is sharded by "org".*will not start/)]);
      await expect(open(db, { model: parse(text) })).rejects.toThrow(REFUSAL);
      expect(await outcomeOf(open(db, { model: parse(text.replace('# uniqueIds', 'uniqueIds')) }))).toBe(
        'OK',
      );
    });
  });

  describe('an id that two documents hold', () => {
    const readme = { resource: 'item:readme', permission: 'view' };

    /** Eve was given the first tenant's document, and then the second took its id. */
    async function withTwin(twin = theirs) {
      const opened = await seeded({ comments: [{ _id: 'c', org: 'a', item: 'readme' }] });
      await opened.operator.grant({ subject: 'user:eve', resource: 'item:readme', permission: 'own' });
      expect(await opened.eve.isAllowed(readme)).toBe(true);
      await shared.collection('items').insertOne(twin);
      return opened;
    }

    test.each([
      ['an entity', theirs],
      ['soft-deleted', { ...theirs, deleted: true }],
    ])('names no entity, if the other is %s', async (_, twin) => {
      const { treegate, operator, ann, bob, eve } = await withTwin(twin);
      for (const user of [ann, bob, eve]) {
        expect(await user.isAllowed(readme)).toBe(false);
        expect(await user.isAllowed({ ...readme, resource: 'comment:c' })).toBe(false);
        expect((await user.findAll({ type: 'comment' })).nodes).toEqual([]);
      }
      for (const user of ['user:ann', 'user:bob', 'user:eve'])
        expect(await treegate.isAllowed(user, 'view', 'item:readme', { resourceData: { text: 'new' } })).toBe(
          false,
        );
      const idsOf = (user, input) => allIds((page) => user.findAll({ type: 'item', ...input, ...page }), 1);
      expect(await idsOf(ann)).toEqual(['item:plan', 'item:todo']);
      expect([await idsOf(bob), await idsOf(eve), await idsOf(eve, { within: ['org:b'] })]).toEqual([
        [],
        [],
        [],
      ]);
      expect(await idsOf(ann, { within: ['org:a', 'org:b'] })).toEqual(['item:plan', 'item:todo']);
      expect(await allIds((page) => operator.entities({ type: 'item', ...page }))).toEqual([
        'item:plan',
        'item:todo',
      ]);
      useThresholds({ SMALL_FILTER_IDS: 0 });
      const scanned = [idsOf(ann), idsOf(eve), idsOf(eve, { within: ['org:b'] })];
      expect(await Promise.all(scanned)).toEqual([['item:plan', 'item:todo'], [], []]);
      expect(await operator.entity({ id: 'item:readme' })).toBe(null);
      expect((await treegate.explain('user:eve', 'view', 'item:readme')).reason).toMatch(/several documents/);
      const reported = [];
      for await (const rows of await operator.accessReport({ type: 'item' })) reported.push(...rows);
      expect(new Set(reported.map(({ resource }) => resource))).toEqual(new Set(['item:plan', 'item:todo']));

      await shared.collection('items').deleteOne({ _id: 'readme', org: 'b' });
      expect([await ann.isAllowed(readme), await bob.isAllowed(readme)]).toEqual([true, false]);
    });

    test('is reached by no read or write by id', async () => {
      const { operator, ann, bob, eve, stored } = await withTwin();
      const before = await stored('items');
      for (const items of [ann, bob, eve].map((user) => user.collection('items')))
        for (const filter of [{ _id: 'readme' }, { _id: { $in: ['readme', 'other'] } }]) {
          expect(await items.find(filter).toArray()).toEqual([]);
          expect(await items.countDocuments(filter)).toBe(0);
          for (const $set of [{ text: 'new' }, { folder: null }])
            expect((await items.updateMany(filter, { $set })).matchedCount).toBe(0);
          expect((await items.deleteMany(filter)).deletedCount).toBe(0);
        }
      const moved = ann.collection('items').updateMany({ text: 'of a' }, { $set: { folder: null } });
      await expect(moved).rejects.toThrow(/Two documents of "items" have the _id "readme"/);
      const writes = [
        operator.move({ resource: 'item:readme', to: ['folder:fa'] }),
        operator.deleteEntity({ id: 'item:readme' }),
        operator.grant({ subject: 'user:bob', ...readme }),
        operator.createEntity({ id: 'comment:d', parents: ['item:readme'], data: { org: 'a' } }),
        operator.createEntity({ id: 'item:readme', parents: ['folder:fa'] }),
      ];
      expect(await Promise.all(writes.map(outcomeOf))).toEqual([...Array(4).fill('NOT_FOUND'), 'CONFLICT']);
      expect(await stored('items')).toEqual(before);
    });

    test('passes no rule of a guarded schema', async () => {
      const { treegate } = await withTwin();
      const typeDefs = `
        type Item @auth(permission: "view") { id: ID!, text: String }
        type Query {
          item(id: ID!): Item @auth(permission: "view", type: "item", arg: "id")
          items: [Item!]! @visible(type: "item")
        }`;
      const items = shared.collection('items');
      const resolvers = {
        Item: { id: ({ _id }) => _id },
        Query: {
          item: (_, { id }) => items.findOne({ _id: id }),
          items: async (_, args, context, info) => items.find(await visibleFilter(info)).toArray(),
        },
      };
      const schema = guardSchema(
        makeExecutableSchema({ typeDefs: [directiveTypeDefs, typeDefs], resolvers }),
        treegate,
      );
      const source = '{ item(id: "readme") { text } items { text } }';
      const { data, errors } = await graphql({
        schema,
        source,
        contextValue: guardContext({ subject: 'user:eve' }),
      });
      expect([data, errors.map(({ extensions }) => extensions.code)]).toEqual([
        { item: null, items: [] },
        ['FORBIDDEN'],
      ]);
    });

    test('is no subject', async () => {
      const { treegate, ann } = await seeded({ users: [{ _id: 'ann', org: 'b' }] });
      expect(await ann.isAllowed(readme)).toBe(false);
      expect((await treegate.whoCan({ ...readme, type: 'user' })).nodes).toEqual([]);
    });

    test('lets the forbids above each holder through', async () => {
      const { operator, eve } = await seeded({ comments: [{ _id: 'c', org: 'a', item: 'readme' }] });
      await operator.grant({ subject: 'user:eve', resource: 'comment:c', permission: 'view' });
      await shared.collection('items').insertOne(theirs);
      const sees = async () => [
        await eve.isAllowed({ resource: 'comment:c', permission: 'view' }),
        (await eve.findAll({ type: 'comment' })).nodes.length > 0,
      ];
      expect(await sees()).toEqual([true, true]);
      for (const resource of ['folder:fa', 'folder:fb', 'org:a', 'org:b']) {
        const [forbid] = await operator.grant({
          subject: 'user:eve',
          resource,
          permission: 'view',
          effect: 'forbid',
        });
        expect(await sees(), resource).toEqual([false, false]);
        await operator.revoke(forbid);
      }
    });

    test('costs a page one more read, and none within a tenant', async () => {
      const { ann } = await seeded();
      const reads = [];
      const note = ({ command }) => command.find === 'items' && reads.push(command);
      client.on('commandStarted', note);
      onTestFinished(() => client.off('commandStarted', note));
      expect((await ann.findAll({ type: 'item' })).nodes).toHaveLength(3);
      expect(reads.splice(0)).toHaveLength(2);
      expect((await ann.findAll({ type: 'item', within: ['org:a'] })).nodes).toHaveLength(3);
      expect(reads).toHaveLength(1);
    });

    test('as a row counts twice, and is never taken for the other', async () => {
      const members = [
        { _id: 'eve', org: 'a', user: 'eve' },
        { _id: 'eve', org: 'b', user: 'eve' },
        { _id: 'bob', org: 'a', user: 'eve', banned: true },
      ];
      const { ann, eve, stored } = await seeded({ members });
      const sees = (resource) => eve.isAllowed({ resource, permission: 'own' });
      expect([await sees('folder:fa'), await sees('folder:fb')]).toEqual([false, true]);
      const [rows, before] = [ann.collection('members'), await stored('members')];
      expect((await rows.find().toArray()).map(({ org }) => org)).toEqual(['a', 'a', 'a']);
      const calls = [
        rows.find({ _id: 'eve' }).toArray(),
        rows.updateMany({ _id: 'eve' }, { $set: { remark: 'new' } }),
        rows.deleteOne({ _id: 'eve' }),
        rows.deleteMany({}),
      ];
      expect(await Promise.all(calls.map(outcomeOf))).toEqual(Array(4).fill('CONFLICT'));
      expect(await stored('members')).toEqual(before);
    });

    test('is not looked up', async () => {
      const lookup = { from: 'comments', as: 'role', on: { _id: 'roleId' } };
      const relations = [{ ...model.relations[0], lookup, allow: { own: { 'role.owns': true } } }];
      const { comment, ...types } = model.types;
      await expect(open(shared, { model: { ...model, types, relations } })).rejects.toThrow(
        /"comments" is sharded by "org".*looks it up by _id alone/,
      );
      const { eve } = await seeded(
        {
          members: [{ _id: 'eve', org: 'a', user: 'eve', roleId: 'staff' }],
          comments: ['a', 'b'].map((org) => ({ _id: 'staff', org, owns: org === 'b' })),
        },
        { model: { ...model, types: { ...types, comment }, relations } },
      );
      expect(await outcomeOf(eve.isAllowed(readme))).toBe('CONFLICT');
    });

    test('is restored, where it can be', async () => {
      const members = [{ _id: 'ann', org: 'b', user: 'bob', banned: true }];
      const { treegate, stored } = await seeded({ members, items: [{ ...theirs, deleted: true }] });
      const path = join(scratchDirectory(), 'export.json');
      await exportFile(treegate.engine, path);
      const target = await open(await newDatabase());
      const restore = () => importFile(target.treegate.engine, path);
      await expect(restore()).rejects.toThrow(/"readme" is repeated.*first shard "items"/);
      expect(await target.stored('orgs')).toEqual([]);

      const db = await newDatabase(['items']);
      const name = `${db.databaseName}.members`;
      await admin({ shardCollection: name, key: { org: 1 } });
      const restored = await open(db);
      const again = () => importFile(restored.treegate.engine, path);
      await expect(again()).rejects.toThrow(/"members" share ids.*different shards/);
      await admin({ split: name, middle: { org: 'b' } });
      await admin({ moveChunk: name, find: { org: 'b' }, to: 'shard1' });
      await again();
      expect((await again()).added).toMatchObject({ entities: 0, documents: 0 });
      for (const each of ['items', 'members'])
        expect(await restored.stored(each)).toEqual(await stored(each));
    });

    test('is found by doctor', async () => {
      const { treegate } = await seeded();
      const found = async () =>
        (await diagnose(treegate.engine)).findings.filter(({ kind }) => kind === 'shared-id');
      expect(await found()).toEqual([]);
      await shared.collection('items').insertOne(theirs);
      await shared.collection('members').insertOne({ _id: 'ann', org: 'b', user: 'eve' });
      expect(await found()).toMatchObject([
        { about: 'items', message: expect.stringContaining('1 id ("readme")') },
        { about: 'members', message: expect.stringContaining('1 id ("ann")') },
      ]);
    });
  });

  describe('a creation', () => {
    test('finds its id free on every shard', async () => {
      const { operator, bob, stored } = await seeded();
      const [items, members] = [bob.collection('items'), bob.collection('members')];
      const { _id, ...fields } = theirs;
      const twice = ['a', 'b'].map((org) => ({ _id: 'new', org }));
      await operator.grant({ subject: 'user:bob', resource: 'org:a', permission: 'edit-note' });
      const creations = [
        () => bob.createEntity({ id: 'item:readme', parents: ['folder:fb'] }),
        () => items.insertOne(theirs),
        () => items.bulkWrite([{ insertOne: theirs }, { deleteMany: { filter: { _id: 'none' } } }]),
        () => items.updateOne({ _id, org: 'b' }, { $set: fields }, { upsert: true }),
        () => members.insertOne({ _id: 'ann', org: 'b', user: 'eve' }),
        () => members.replaceOne({ _id: 'ann', org: 'b' }, { org: 'b', user: 'eve' }, { upsert: true }),
        () => bob.collection('notes').insertMany(twice),
      ];
      for (const create of creations) expect(await outcomeOf(create()), String(create)).toBe('CONFLICT');
      expect(await messageOf(creations[3]())).toMatch(/"readme" already exists/);
      const report = await importFile(operator.engine, fileOf({ entities: { item: [theirs] } }));
      expect(report.added.entities).toBe(0);
      expect([await stored('items'), await stored('members'), await stored('notes')]).toEqual([
        SEED.items,
        SEED.members,
        [],
      ]);
    });

    test('wins or loses a race', async () => {
      const { ann, stored } = await seeded();
      const { bob } = await open(shared);
      const ids = ['1', '2', '3', '4'];
      const races = ids.map((_id) =>
        Promise.all([
          outcomeOf(ann.createEntity({ id: `item:${_id}`, parents: ['folder:fa'] })),
          outcomeOf(bob.collection('items').insertOne({ _id, folder: 'fb' })),
        ]),
      );
      for (const outcomes of await Promise.all(races)) expect(outcomes.sort()).toEqual(['CONFLICT', 'OK']);
      expect(await stored('items', { _id: { $in: ids } })).toHaveLength(ids.length);
    });

    test("sees an id that was taken after the application's transaction came to that shard", async () => {
      const { ann, bob, stored } = await seeded();
      await client.withSession(async (session) => {
        session.startTransaction();
        await shared.collection('items').findOne({ org: 'b' }, { session });
        await bob.createEntity({ id: 'item:new', parents: ['folder:fb'] });
        const inserted = ann.collection('items').insertOne({ _id: 'new', folder: 'fa' }, { session });
        expect(await outcomeOf(inserted)).toBe('CONFLICT');
      });
      expect(await stored('items', { _id: 'new' })).toMatchObject([{ org: 'b' }]);
    });

    test('writes the shard key, or names it', async () => {
      const { operator, bob, stored } = await seeded({ items: [{ ...theirs, _id: 'i' }] });
      await bob.createEntity({ id: 'item:byTenant', parents: ['folder:fb'] });
      await bob.createEntity({ id: 'note:byParent', parents: ['org:b'] });
      await bob.createEntity({ id: 'comment:byData', parents: ['item:i'], data: { org: 'b' } });
      const refusals = await Promise.all(
        [
          operator.createEntity({ id: 'note:none' }),
          bob.createEntity({ id: 'comment:none', parents: ['item:i'] }),
          bob.collection('comments').insertOne({ _id: 'none', item: 'i' }),
          bob.collection('comments').insertOne({ _id: 'none', item: 'i', org: ['b'] }),
          bob.collection('comments').updateOne({ _id: 'none' }, { $set: { item: 'i' } }, { upsert: true }),
          importFile(operator.engine, fileOf({ entities: { comment: [{ _id: 'none', item: 'i' }] } })),
        ].map(messageOf),
      );
      expect(refusals).toEqual(
        [
          /"notes" is sharded by "org".*Name its org among the parents/,
          /"comments" is sharded by "org".*Pass it in data/,
          ...Array(3).fill(/"comments" is sharded by "org"/),
          /data.json:4: "comments" is sharded by "org"/,
        ].map((pattern) => expect.stringMatching(pattern)),
      );
      const all = await Promise.all(
        ['items', 'notes', 'comments'].map((name) => stored(name, { _id: /^by|^none/ })),
      );
      expect(all).toMatchObject(Array(3).fill([{ org: 'b' }]));
    });

    test('through Mongoose does the same', async () => {
      const { treegate, stored } = await seeded();
      const connection = await mongoose
        .createConnection(cluster.uri, { dbName: shared.databaseName, autoCreate: false })
        .asPromise();
      onTestFinished(() => connection.close());
      const fields = { _id: String, org: String, folder: String, text: String };
      const schema = new mongoose.Schema(fields, { shardKey: { org: 1 }, versionKey: false });
      const Item = connection
        .model('Item', schema.plugin(accessPlugin, { treegate }))
        .accessibleBy('user:bob');
      expect(await outcomeOf(Item.create(theirs))).toBe('CONFLICT');
      const item = await Item.create({ _id: 'new', folder: 'fb' });
      await item.set({ text: 'saved' }).save();
      await item.set({ folder: null }).save();
      expect(await stored('items', { org: 'b' })).toEqual([
        { _id: 'new', org: 'b', folder: null, text: 'saved' },
      ]);
      await item.deleteOne();
      expect(await stored('items', { org: 'b' })).toEqual([]);
    });
  });

  test('documents move between shards, change and go', async () => {
    const notes = ['1', '2', '3', '4'].map((_id) => ({ _id, org: 'a' }));
    const members = [{ _id: 'ann in b', org: 'b', user: 'ann' }];
    const { operator, ann, bob, eve, stored } = await seeded({ notes, members });
    const guarded = ann.collection('notes');
    await ann.move({ resource: 'note:1', to: ['org:b'] });
    await guarded.updateOne({ _id: '2', org: 'a' }, { $set: { org: 'b' } });
    expect(await guarded.findOneAndReplace({ _id: '3' }, { org: 'b' }, { returnDocument: 'after' })).toEqual({
      _id: '3',
      org: 'b',
    });
    await client.withSession((session) =>
      session.withTransaction(() => guarded.updateOne({ _id: '4' }, { $set: { org: 'b' } }, { session })),
    );
    expect(await stored('notes', { org: 'b' })).toHaveLength(4);
    expect(await bob.isAllowed({ resource: 'note:1', permission: 'view' })).toBe(true);
    await operator.move({ resource: 'item:plan', to: ['folder:fb', 'org:b'] });
    expect(await stored('items', { org: 'b' })).toMatchObject([{ _id: 'plan', folder: 'fb' }]);

    for (const $set of [{ text: 'new' }, { org: 'a' }]) {
      const hidden = eve.collection('notes');
      expect(await hidden.findOneAndUpdate({ _id: '1', org: 'b' }, { $set })).toBe(null);
      expect((await hidden.updateOne({ _id: '1', org: 'b' }, { $set })).matchedCount).toBe(0);
    }
    for (const $set of [{ text: 'new' }, { folder: null }]) {
      const updates = [eve, bob, ann].map((user) =>
        user.collection('items').updateOne({ org: 'a' }, { $set }),
      );
      expect((await Promise.all(updates)).map(({ matchedCount }) => matchedCount)).toEqual([0, 0, 1]);
    }
    await expect(guarded.updateMany({}, { $set: { org: 'a' } })).rejects.toThrow(
      /updateMany cannot change the shard key of "notes"/,
    );
    await guarded.updateOne({ _id: '1' }, { $set: { text: 'new' } });
    await operator.move({ resource: 'note:1', to: [] });
    await ann.deleteEntity({ id: 'note:2' });
    await guarded.deleteOne({ _id: '3' });
    await guarded.deleteMany({ org: 'b' });
    expect(await stored('notes')).toEqual([{ _id: '1', text: 'new' }]);
  });

  test('the copy that a moved chunk leaves behind shows nothing after a revocation', async () => {
    const db = await newDatabase();
    const posts = db.collection('posts');
    await db.collection('users').insertOne({ _id: 'eve' });
    await posts.insertMany(['a', 'z'].map((_id) => ({ _id, owner: 'eve', text: _id })));
    await posts.createIndexes([{ key: { owner: 1, text: 1, _id: 1 } }, { key: { owner: 1, _id: 1 } }]);
    await shard(db, 'posts', '_id', 'm');
    await posts.updateOne({ _id: 'z' }, { $set: { owner: 'bob' } });
    const available = { readConcern: { level: 'available' } };
    expect(await posts.countDocuments({ owner: 'eve' }, available)).toBe(2);

    const types = {
      user: { collection: 'users', subject: true, self: ['own-post'] },
      post: { collection: 'posts', parents: [{ field: 'owner', type: 'user' }] },
    };
    const { eve } = await open(db, { model: { types, permissions: model.permissions } });
    const other = (await connectAs(db, ['read'], available)).collection('posts');
    const grouped = [{ $group: { _id: '$text' } }];
    const union = [{ $match: { _id: 'none' } }, { $unionWith: { coll: 'posts', pipeline: grouped } }];
    for (const [guarded, options] of [
      [eve.collection('posts'), {}],
      [eve.collection('posts'), available],
      [eve.collection('posts'), { readConcern: 'available' }],
      [eve.collection(other), {}],
    ]) {
      expect(await guarded.find({}, options).toArray()).toMatchObject([{ _id: 'a' }]);
      expect(await guarded.countDocuments({}, options)).toBe(1);
      expect(await guarded.distinct('text', {}, options)).toEqual(['a']);
      for (const pipeline of [grouped, union])
        expect(await guarded.aggregate(pipeline, options).toArray()).toEqual([{ _id: 'a' }]);
    }
  });

  test("a guarded distinct gives the driver's values, and works in a transaction", async () => {
    const leaves = [1, 'x', 'X', null, [], [null], [2, [3, 4]], { b: 5 }, { 0: 6 }, { b: [7, [8]] }];
    const values = [...leaves, leaves, ...leaves.map((b) => [{ b }, [{ b: 9 }]]), { b: { 1: { c: 10 } } }];
    const notes = [...values.map((a) => ({ a })), {}].map((each, index) => ({
      ...each,
      _id: `n${index}`,
      org: 'a',
    }));
    const { ann } = await seeded({ notes });
    const [guarded, plain] = [ann.collection('notes'), shared.collection('notes')];
    for (const path of ['a', 'a.b', 'a.0', 'a.1', 'a.0.b', 'a.1.0', 'a.1.0.b', 'a.b.1', 'a.b.1.c', 'none'])
      expect(await guarded.distinct(path), path).toEqual(await plain.distinct(path));
    await expect(guarded.distinct('$ROOT')).rejects.toThrow(/start with '\$'/);
    const ids = await client.withSession((session) =>
      session.withTransaction(() => guarded.distinct('_id', { a: 'X' }, { session })),
    );
    expect(ids).toEqual(await plain.distinct('_id', { a: 'X' }));
  });

  describe('a write to two shards and a collection that does not exist yet', () => {
    const tag = { _id: 'new', org: 'b' };

    test.each([
      ['createEntity', (bob) => bob.createEntity({ id: 'tag:new', parents: ['org:b'] })],
      ['an insert', (bob) => bob.collection('tags').insertOne(tag)],
      [
        'an upsert',
        (bob) => bob.collection('tags').updateOne({ _id: 'new' }, { $set: { org: 'b' } }, { upsert: true }),
      ],
      ...['local', 'snapshot'].map((level) => [
        `a ${level} transaction of the application's`,
        (bob) =>
          client.withSession((session) =>
            session.withTransaction(
              async () => {
                await bob.collection('notes').insertOne(tag, { session });
                await bob.collection('tags').insertOne(tag, { session });
              },
              { readConcern: { level } },
            ),
          ),
      ]),
    ])('works in %s', async (_, write) => {
      const { bob, stored } = await seeded();
      await write(bob);
      expect(await stored('tags')).toEqual([tag]);
    });

    test('works in an import and a restore, with only readWrite', async () => {
      const entities = { org: SEED.orgs, user: SEED.users, folder: SEED.folders, tag: [tag] };
      const grants = [{ subject: 'user:bob', resource: 'org:b', permission: 'view' }];
      let path = fileOf({ entities, grants });
      for (const step of ['import', 'restore']) {
        const { treegate } = await open(await connectAs(await newDatabase(['folders']), ['readWrite']));
        expect((await importFile(treegate.engine, path)).added, step).toMatchObject({
          entities: 8,
          grants: 1,
        });
        expect(await treegate.isAllowed('user:bob', 'view', 'tag:new')).toBe(true);
        await exportFile(treegate.engine, (path = join(scratchDirectory(), 'export.json')));
      }
    });
  });

  test("Treegate's own collections can be sharded, its lock only by _id", async () => {
    const db = await newDatabase();
    await shard(db, 'treegate_permissions', 'subjectId', 'user:b');
    await shard(db, 'treegate_grants', 'subjectId', 'user:b');
    await shard(db, 'treegate_meta', '_id', 'g');
    for (const [name, documents] of Object.entries(SEED)) await db.collection(name).insertMany(documents);
    const { operator, eve } = await open(db);
    const [plan, todo] = ['item:plan', 'item:todo'].map((resource) => ({ resource, permission: 'view' }));
    const [grant] = await operator.grant({ subject: 'user:eve', ...plan });
    await operator.grant({ subject: 'user:eve', ...todo });
    await operator.grant({ subject: 'user:eve', ...todo, permission: 'edit' });
    expect(await eve.isAllowed(plan)).toBe(true);
    await operator.revoke(grant);
    expect(await eve.isAllowed(plan)).toBe(false);
    await db.collection('treegate_events').drop();
    await eve.collection('items').updateOne({ _id: 'todo' }, { $set: { text: 'new' } });
    await operator.deleteEntity({ id: 'item:todo' });
    expect(await db.collection('treegate_permissions').countDocuments()).toBe(0);

    await db.collection('treegate_meta').drop();
    await shard(db, 'treegate_meta');
    await expect(open(db)).rejects.toThrow(/"treegate_meta" is sharded by "org".*shard it by _id/);
  });
});
