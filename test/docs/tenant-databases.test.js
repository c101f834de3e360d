import { makeExecutableSchema } from '@graphql-tools/schema';
import { graphql } from 'graphql';
import { Mongoose } from 'mongoose';
import { createTreegate, directiveTypeDefs, guardContext, guardSchema, withChecks } from 'treegate';
import { accessPlugin } from 'treegate/mongoose';
import { expect, onTestFinished, test } from 'vitest';
import { OWN_INDEXES } from '../../src/store/indexes.js';
import { model, seed } from '../databases/support.js';
import { describeMongo, scratchDatabase } from '../support/stores.js';
import { codeBlocks, readPage, runExample } from './markdown.js';

const [choosing, withMongoose] = codeBlocks(readPage('docs/tenant-databases.md')).map(({ code }) => code);

/** Ann owns the plan only at acme, which is also the connection's default database. */
async function start() {
  const [acme, zeta] = [await scratchDatabase(), await scratchDatabase()];
  await Promise.all([seed(acme.db, 'ann'), seed(zeta.db, 'bob')]);
  const mongoose = await new Mongoose().connect(acme.uri);
  onTestFinished(() => mongoose.disconnect());
  const plainSchema = withChecks(makeExecutableSchema({ typeDefs: directiveTypeDefs }));
  const { schema, treegateOf, instances } = await runExample(
    choosing,
    { createTreegate, guardSchema, model, plainSchema, client: mongoose.connection.getClient() },
    '{ schema, treegateOf, instances }',
  );
  onTestFinished(() => Promise.all([...instances.values()].map(async (each) => (await each).close())));
  async function annViews(tenant) {
    const source = '{ isAllowed(permission: "view", resource: "post:plan") }';
    const contextValue = { tenant, ...guardContext({ subject: 'user:ann' }) };
    const { data, errors } = await graphql({ schema, source, contextValue });
    return errors?.[0].extensions.code ?? data.isAllowed;
  }
  return { names: [acme, zeta].map(({ db }) => db.databaseName), zeta, mongoose, treegateOf, annViews };
}

describeMongo('docs/tenant-databases.md', () => {
  test('each tenant gets its own answers and rows, and a request with no tenant gets none', async () => {
    const { names, mongoose, treegateOf, annViews } = await start();
    expect(await Promise.all([...names, undefined, null, ''].map(annViews))).toEqual([
      true,
      false,
      ...Array(3).fill('UNAVAILABLE'),
    ]);
    const countAt = (tenant) => {
      const postSchema = new mongoose.Schema({ _id: String, ownerId: String });
      const given = { mongoose, postSchema, accessPlugin, treegateOf, tenant };
      return runExample(withMongoose, given, 'posts.length');
    };
    expect(await Promise.all(names.map(countAt))).toEqual([1, 0]);
  });

  test('a tenant that is dropped and made again loses its grants, and gets its indexes back', async () => {
    const { names, zeta, treegateOf, annViews } = await start();
    const treegate = await treegateOf(names[1]);
    const share = (subject) =>
      treegate.asOperator().grant({ subject, resource: 'post:plan', permission: 'view' });
    const missing = () => expect.poll(() => treegate.engine.store.missingIndexes(OWN_INDEXES));
    await share('user:ann');
    await missing().toEqual([]);
    expect(await annViews(names[1])).toBe(true);
    await zeta.db.dropDatabase();
    await seed(zeta.db, 'bob');
    expect(await annViews(names[1])).toBe(false);
    await share('user:bob');
    await share('user:ann');
    expect(await annViews(names[1])).toBe(true);
    await missing().toEqual([]);
  });
});
