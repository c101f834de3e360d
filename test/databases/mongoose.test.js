import { makeExecutableSchema } from '@graphql-tools/schema';
import { graphql } from 'graphql';
import mongoose9 from 'mongoose';
import mongoose8 from 'mongoose8';
import { createTreegate, directiveTypeDefs, guardContext, guardSchema } from 'treegate';
import { accessPlugin } from 'treegate/mongoose';
import { afterAll, beforeAll, expect, inject, test } from 'vitest';
import { describeMongo } from '../support/stores.js';
import { model, seed, setOwner } from './support.js';

const REFUSED = /is not in the database that this Treegate guards.*a function that chooses it/;

describeMongo.each([
  [8, mongoose8],
  [9, mongoose9],
])('one schema on a database for each tenant (Mongoose %i)', (version, mongoose) => {
  // Ann owns the plan only at acme. The trial is in shadow mode.
  const [acme, zeta, trial] = ['acme', 'zeta', 'trial'].map(
    (name) => `${inject('databasePrefix')}${name}${version}`,
  );
  const instances = new Map();
  let connection;
  beforeAll(async () => {
    const options = { dbName: acme, autoCreate: false, autoIndex: false };
    connection = await mongoose.createConnection(inject('mongoUri'), options).asPromise();
    for (const name of [acme, zeta, trial]) {
      const { db } = connection.useDb(name);
      await seed(db, name === acme ? 'ann' : 'bob');
      const shadow = name === trial && { types: 'all', log() {} };
      instances.set(name, await createTreegate({ model, db, shadow, onWarning() {} }));
    }
  });
  afterAll(async () => {
    await Promise.all([...instances.values()].map((each) => each.close()));
    await connection.close();
  });

  const schemaWith = (treegate) =>
    new mongoose.Schema({ _id: String, title: String, ownerId: String }).plugin(accessPlugin, { treegate });
  const shared = schemaWith(async ({ name }) => instances.get(name));
  const postsOf = (name, schema = shared) => connection.useDb(name).model('Post', schema);
  const idsOf = async (query) => (await query).map(({ id }) => id);

  test("each model is judged by its own database's instance", async () => {
    const models = [acme, zeta, trial].map((name) => postsOf(name));
    const inEach = (ask) => Promise.all(models.map(ask));
    expect(await inEach((Post) => idsOf(Post.accessibleBy('user:ann').find()))).toEqual([
      ['plan'],
      [],
      ['plan'],
    ]);
    expect(await inEach((Post) => Post.countDocuments().accessibleBy('user:bob'))).toEqual([0, 1, 1]);
    expect(await inEach(async (Post) => (await Post.findOne()).isAccessibleBy('user:ann', 'edit'))).toEqual([
      true,
      false,
      false,
    ]);
    const rename = (Post) => Post.accessibleBy('user:ann').updateMany({}, { title: 'new' });
    expect((await inEach(rename)).map(({ modifiedCount }) => modifiedCount)).toEqual([1, 0, 1]);

    const plan = await models[1].accessibleBy('user:bob').findById('plan');
    await plan.set('title', 'saved').save();
    await setOwner(models[1].db.db, 'nobody');
    await expect(plan.set('title', 'late').save()).rejects.toThrow();
    await setOwner(models[1].db.db, 'bob');
    expect(await inEach(async (Post) => (await Post.findOne()).title)).toEqual(['new', 'saved', 'new']);
  });

  test('a tenant with no instance is refused, and so is one instance for all', async () => {
    await expect(postsOf(`${acme}_new`).accessibleBy('user:ann').find()).rejects.toThrow(
      /gave no open Treegate/,
    );
    for (const name of [acme, trial]) {
      const Post = postsOf(zeta, schemaWith(instances.get(name)));
      await expect(Post.accessibleBy('user:ann').find()).rejects.toThrow(REFUSED);
      await expect(Post.accessibleBy('user:ann').deleteMany({})).rejects.toThrow(REFUSED);
    }
    const marked = postsOf(acme).find().accessibleBy('user:ann').getFilter();
    await expect(postsOf(zeta).find(marked)).rejects.toThrow(REFUSED);
    // No instance enforces that database, so shadow mode fails nothing there.
    const Unguarded = postsOf(`${acme}_new`, schemaWith(instances.get(trial)));
    expect(await Unguarded.accessibleBy('user:ann').find()).toEqual([]);
  });

  test("a resolver's caller has the request's instance, which judges no other tenant's model", async () => {
    const typeDefs = 'type Query { ids(of: String!): [ID!] @authenticated }';
    const resolvers = {
      Query: { ids: (_, { of }, context, info) => idsOf(postsOf(of).accessibleBy(info).find()) },
    };
    const plain = makeExecutableSchema({ typeDefs: [directiveTypeDefs, typeDefs], resolvers });
    const schema = guardSchema(plain, ({ tenant }) => instances.get(tenant), { model });
    const ask = async (tenant, of = tenant) => {
      const contextValue = { ...guardContext({ subject: 'user:ann' }), tenant };
      const { data, errors } = await graphql({ schema, source: `{ ids(of: "${of}") }`, contextValue });
      return data.ids ?? errors[0].message;
    };
    expect([await ask(acme), await ask(zeta), await ask(trial)]).toEqual([['plan'], [], ['plan']]);
    for (const tenant of [acme, trial]) expect(await ask(tenant, zeta)).toMatch(REFUSED);
  });
});
