import { EventEmitter, on } from 'node:events';
import { makeExecutableSchema, mergeSchemas } from '@graphql-tools/schema';
import { graphql, GraphQLError, parse, subscribe } from 'graphql';
import { describe, expect, test, vi } from 'vitest';
import {
  actorOf,
  directiveTypeDefs,
  guardContext,
  guardSchema,
  visibleFilter,
  withChecks,
} from '../../src/index.js';
import { openTreegate } from '../support/stores.js';
import { model } from './support.js';

const typeDefs = `
  type Post @auth(permission: "view", type: "post") { id: ID!, secret: String @auth(permission: "edit", type: "post") }
  type Query {
    post(id: ID!): Post @authenticated
    posts: [Post!] @visible(permission: "view", type: "post")
    mayEdit(id: ID!): Boolean @authenticated
  }
  type Mutation {
    rename(id: ID!): String @auth(permission: "edit", type: "post", arg: "id")
    signIn: String @public
    asCaller: Boolean @public
  }
  type Subscription { changed: Post @authenticated }
`;
const POSTS = ['plan', 'memo'].map((id) => ({ id, secret: id }));
const EVERYTHING = '{ posts { id secret } plan: post(id: "plan") { id } mayEdit(id: "plan") }';
const ANSWERS = {
  acme: { posts: [POSTS[0]], plan: { id: 'plan' }, mayEdit: true },
  zeta: { posts: [POSTS[1]], plan: null, mayEdit: false },
};

/** Ann owns the plan at acme, and the memo at zeta. */
async function openTenant(own, options) {
  const post = POSTS.map(({ id }) => ({ _id: id, ownerId: id === own ? 'ann' : 'bob' }));
  const entities = { user: [{ _id: 'ann' }, { _id: 'bob' }], post };
  const opened = await openTreegate('embedded', {
    model: structuredClone(model),
    entities,
    onWarning() {},
    ...options,
  });
  return opened.treegate;
}

async function openApplication({ choose = (found) => found, zeta, ...options } = {}) {
  const tenants = { acme: await openTenant('plan'), zeta: await openTenant('memo', zeta) };
  const [bus, filters, renamed] = [new EventEmitter(), [], vi.fn(() => 'done')];
  const mayEdit = (info, id) => actorOf(info).isAllowed({ permission: 'edit', resource: `post:${id}` });
  const resolvers = {
    Query: {
      post: (_, { id }) => POSTS.find((post) => post.id === id),
      posts: async (_, args, context, info) => (filters.push(await visibleFilter(info)), POSTS),
      mayEdit: (_, { id }, context, info) => mayEdit(info, id),
    },
    Mutation: {
      rename: renamed,
      signIn: () => 'token',
      asCaller: (_, args, context, info) => mayEdit(info, 'plan'),
    },
    Subscription: { changed: { subscribe: () => on(bus, 'post'), resolve: ([post]) => post } },
  };
  const chooser = vi.fn((context) => choose(tenants[context.tenant], context));
  const plain = makeExecutableSchema({ typeDefs: [directiveTypeDefs, typeDefs], resolvers });
  const schema = guardSchema(plain, chooser, { model, ...options });
  const contextOf = (tenant) => ({ ...guardContext({ subject: 'user:ann' }), tenant });
  const run = (source, tenant, on = schema) =>
    graphql({ schema: on, source, contextValue: typeof tenant === 'object' ? tenant : contextOf(tenant) });
  return { tenants, bus, filters, renamed, chooser, plain, schema, contextOf, run };
}

describe.each([
  ['at once', (found) => found],
  ['later', async (found) => (await new Promise(setImmediate), found)],
])('an instance that is chosen %s', (_, choose) => {
  test('judges the rows, the filter and the caller of its own request, and is asked for once', async () => {
    const { run, chooser, tenants, filters, renamed } = await openApplication({ choose });
    const names = ['acme', 'zeta', 'zeta', 'acme'];
    const results = await Promise.all(names.map((name) => run(EVERYTHING, name)));
    expect(results.map(({ data }) => data)).toEqual(names.map((name) => ANSWERS[name]));
    expect(chooser).toHaveBeenCalledTimes(4);
    await run('{ posts { id } }', 'zeta');
    expect(filters.at(-1)).toEqual(await tenants.zeta.accessFilter('user:ann', 'view', 'post'));
    const rename = 'mutation { rename(id: "plan") }';
    expect((await run(rename, 'zeta')).errors[0].extensions.code).toBe('FORBIDDEN');
    expect(renamed).not.toHaveBeenCalled();
    expect((await run(rename, 'acme')).data).toEqual({ rename: 'done' });
  });

  test('is chosen again when a context is reused, and holds when it changes during a request', async () => {
    const { run, contextOf, renamed } = await openApplication({ choose });
    const context = contextOf();
    for (const tenant of ['acme', 'zeta', 'acme'])
      expect((await run(EVERYTHING, Object.assign(context, { tenant }))).data).toEqual(ANSWERS[tenant]);
    renamed.mockImplementation(() => (context.tenant = 'zeta'));
    const { data } = await run('mutation { a: rename(id: "plan") b: rename(id: "memo") }', context);
    expect(data).toEqual({ a: 'zeta', b: null });
  });

  test('holds for all the events of a subscription, which ends when it is closed', async () => {
    const { schema, contextOf, bus, chooser, tenants } = await openApplication({ choose });
    const context = contextOf('acme');
    const start = () =>
      subscribe({ schema, document: parse('subscription { changed { id secret } }'), contextValue: context });
    const acme = await start();
    context.tenant = 'zeta';
    const zeta = await start();
    for (const post of [...POSTS, ...POSTS]) bus.emit('post', post);
    for (let round = 0; round < 2; round++) {
      expect((await acme.next()).value).toEqual({ data: { changed: POSTS[0] } });
      expect((await zeta.next()).value).toEqual({ data: { changed: POSTS[1] } });
    }
    expect(chooser).toHaveBeenCalledTimes(2);
    await Promise.all([tenants.acme.close(), tenants.zeta.close()]);
    // One has an event waiting, and the other has none.
    for (const stream of [acme, zeta]) {
      expect((await stream.next()).value.errors[0].message).toMatch(/the chosen one is closed/);
      expect((await stream.next()).done).toBe(true);
    }
  });
});

test.each([
  ['nothing', () => undefined, /gave none/],
  ['nothing, later', async () => null, /gave none/],
  ['an error', () => JSON.parse('mongodb://root:secret@'), /^[^@]* chooses it failed\.$/],
  ['a rejection', () => Promise.reject(new Error('secret@')), /^[^@]* chooses it failed\.$/],
  [
    "the application's own refusal",
    () => Promise.reject(new GraphQLError('No such tenant.')),
    /^No such tenant/,
  ],
  ['a scope', (found) => found.scope(), /not the result of createTreegate/],
  ['a closed instance', async (found) => (await found.close(), found), /is closed/],
  [
    'another model',
    () => openTenant('plan', { model: { ...model, precedence: 'nearest' } }),
    /another model/,
  ],
])('a choice of %s fails each field that has a rule, and no public one', async (_, choose, message) => {
  const { run, renamed, chooser, schema, contextOf } = await openApplication({ choose });
  const query = await run(EVERYTHING, 'acme');
  expect(query.data).toEqual({ posts: null, plan: null, mayEdit: null });
  expect(chooser).toHaveBeenCalledOnce();
  const mutation = await run('mutation { rename(id: "plan") signIn asCaller }', 'acme');
  expect(mutation.data).toEqual({ rename: null, signIn: 'token', asCaller: null });
  expect(renamed).not.toHaveBeenCalled();
  const document = parse('subscription { changed { id } }');
  const subscription = await subscribe({ schema, document, contextValue: contextOf('acme') });
  expect([query, mutation, subscription].flatMap(({ errors }) => errors.map((each) => each.message))).toEqual(
    Array(6).fill(expect.stringMatching(message)),
  );
});

test("isAllowed, areAllowed and watchAllowed answer by the request's instance, or not at all", async () => {
  const { plain, chooser, run, contextOf, tenants } = await openApplication();
  const schema = guardSchema(withChecks(plain), chooser, { model });
  const checks =
    '[{ permission: "edit", resource: "post:plan" }, { permission: "edit", resource: "post:memo" }]';
  const source = `{ isAllowed(permission: "edit", resource: "post:plan") areAllowed(checks: ${checks}) }`;
  expect((await run(source, 'acme', schema)).data).toEqual({ isAllowed: true, areAllowed: [true, false] });
  expect((await run(source, 'zeta', schema)).data).toEqual({ isAllowed: false, areAllowed: [false, true] });
  expect(await run(source, 'nobody', schema)).toMatchObject({
    data: null,
    errors: { 0: { message: expect.stringMatching(/gave none/) } },
  });

  const document = parse(`subscription { watchAllowed(checks: ${checks}) }`);
  const watch = (tenant) => subscribe({ schema, document, contextValue: contextOf(tenant) });
  const next = async (stream) => {
    const { data, errors } = (await stream.next()).value;
    return data?.watchAllowed ?? errors[0].message;
  };
  expect((await watch('nobody')).errors[0].message).toMatch(/gave none/);
  const [acme, zeta] = [await watch('acme'), await watch('zeta')];
  expect([await next(acme), await next(zeta)]).toEqual([
    [true, false],
    [false, true],
  ]);
  await tenants.zeta.asOperator().grant({ subject: 'user:ann', resource: 'post:plan', permission: 'edit' });
  expect(await next(zeta)).toEqual([true, true]);
  await tenants.acme.close();
  expect(await next(acme)).toMatch(/is closed/);
  await zeta.return();
});

test("a wrapper may copy the context, but not swap it for another tenant's", async () => {
  const { schema, run, renamed } = await openApplication();
  const field = schema.getMutationType().getFields().rename;
  const { resolve } = field;
  let tenant = 'zeta';
  field.resolve = (source, args, context, info) => resolve(source, args, { ...context, tenant }, info);
  const rename = 'mutation { rename(id: "plan") }';
  expect((await run(rename, 'acme')).errors[0].message).toMatch(/its contexts choose different ones/);
  expect(renamed).not.toHaveBeenCalled();
  tenant = 'acme';
  expect(await run(rename, 'acme')).toEqual({ data: { rename: 'done' } });
});

describe('shadow mode', () => {
  const UNCHECKED = { posts: POSTS, plan: { id: 'plan' }, mayEdit: false };
  const withAddedField = (...schemas) =>
    mergeSchemas({
      schemas,
      typeDefs: 'extend type Query { added: Int }',
      resolvers: { Query: { added: () => 1 } },
    });

  test('of one tenant leaves the others enforced, whichever is asked first', async () => {
    const log = vi.fn();
    const { run, schema, tenants } = await openApplication({ zeta: { shadow: { types: 'all', log } } });
    const added = withAddedField(schema);
    for (let round = 0; round < 2; round++) {
      expect((await run(EVERYTHING, 'zeta')).data).toEqual(UNCHECKED);
      expect((await run(EVERYTHING, 'acme')).data).toEqual(ANSWERS.acme);
      expect((await run('{ added }', 'zeta', added)).data).toEqual({ added: 1 });
      expect((await run('{ added }', 'acme', added)).errors[0].message).toMatch(
        /was added after guardSchema/,
      );
    }
    const other = makeExecutableSchema({
      typeDefs: [directiveTypeDefs, 'type Query { first: Int @authenticated }'],
    });
    const merged = withAddedField(guardSchema(other, tenants.zeta), schema);
    expect((await run('{ added }', 'acme', merged)).errors[0].message).toMatch(/was added after guardSchema/);
    await tenants.zeta.close();
    expect(JSON.stringify(log.mock.calls)).toContain('post:plan');
  });

  test("of one tenant is refused under mode: 'enforce'", async () => {
    const { run } = await openApplication({ mode: 'enforce', zeta: { shadow: { types: 'all', log() {} } } });
    expect((await run('{ posts { id } }', 'zeta')).errors[0].message).toMatch(/mode is "enforce"/);
    expect((await run(EVERYTHING, 'acme')).data).toEqual(ANSWERS.acme);
  });

  test('of the schema fails no field for want of an instance, and says so once', async () => {
    const onWarning = vi.fn();
    const { run, filters } = await openApplication({ mode: 'shadow', onWarning });
    expect((await run(EVERYTHING, 'zeta')).data).toEqual(UNCHECKED);
    expect(await run('{ posts { id secret } post(id: "memo") { id } }', 'nobody')).toEqual({
      data: { posts: POSTS, post: { id: 'memo' } },
    });
    expect(filters[1]).toEqual(filters[0]);
    expect(onWarning.mock.calls).toEqual([[expect.stringMatching(/could not judge.*gave none/)]]);
  });
});

test('the rules are checked against the model before any instance is open', async () => {
  const { plain, tenants } = await openApplication();
  const choose = vi.fn();
  expect(() => guardSchema(plain, choose)).toThrow(/needs { model }/);
  expect(() => guardSchema(plain, tenants.acme, { model })).toThrow(/An instance has its own/);
  const { relations, ...rest } = model;
  expect(() => guardSchema(plain, choose, { model: { ...rest, permissions: { view: {} } } })).toThrow(/edit/);
  expect(guardSchema(plain, choose, { model: { ...rest, relations } }).getQueryType()).toBeDefined();
  expect(choose).not.toHaveBeenCalled();
});
