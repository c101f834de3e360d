import { mergeSchemas } from '@graphql-tools/schema';
import { graphql, parse, subscribe } from 'graphql';
import { actorOf } from 'treegate';
import { expect, test } from 'vitest';
import { callerOf } from '../../src/guard/actor-of.js';
import { company, describeMongo, openTreegate } from '../support/stores.js';
import { asJson, contextOf, entities, inProcess, ITEM, openCompany, schemaOf } from './support.js';

const who = (...[, , , info]) => {
  const { caller } = actorOf(info);
  return caller.subject ?? caller.kind;
};
const box = () => ({});

const SDL = `directive @cacheControl(maxAge: Int) on FIELD_DEFINITION
  type Box { who: ID, signedIn: ID @authenticated, box: Box, page: Page @visible(type: "item") }
  type Row { id: ID! } type Page { nodes: [Row!], who: ID @public }
  type Query {
    who: ID @authenticated
    open: ID @public
    uncached: ID @public @cacheControl(maxAge: 0)
    box: Box @authenticated
    openBox: Box @public
  }
  type Mutation { who: ID @public, createBox: Box @public, share(id: ID!): ID @authenticated }
  type Subscription { who: [ID] @authenticated, box: Box @authenticated }`;

const resolvers = {
  Query: { who, open: who, uncached: who, box, openBox: box },
  Box: { who, signedIn: who, box, page: box },
  Page: { who },
  Mutation: {
    who,
    createBox: box,
    share: async (_, { id }, __, info) =>
      (await actorOf(info).grant({ subject: 'user:zed', resource: `item:${id}`, permission: 'view' }))[0]
        .resource,
  },
  Subscription: {
    who: {
      subscribe: async function* (...call) {
        yield who(...call);
      },
      resolve: (first, ...call) => [first, who(first, ...call)],
    },
    box: {
      subscribe: async function* () {
        yield { box: {} };
      },
    },
  },
};

async function start(rules) {
  const opened = await openCompany({ model: { ...company.model, rules } });
  return { ...opened, ...inProcess(opened.treegate, SDL, resolvers) };
}

test('a resolver gets its caller in a guarded field, in a mutation, and beneath them', async () => {
  const { ask } = await start();
  for (const query of [
    '{ who }',
    '{ uncached }',
    '{ a: box { b: box { who } } }',
    '{ openBox { signedIn } }',
    '{ openBox { page { who } } }',
    'mutation { who }',
    'mutation { createBox { who } }',
  ]) {
    const leafOf = (value) => (value && typeof value === 'object' ? leafOf(Object.values(value)[0]) : value);
    const answers = await Promise.all(['ann', 'bill'].map((user) => ask(user, query)));
    expect([query, ...answers.map(({ data }) => leafOf(data))]).toEqual([query, 'user:ann', 'user:bill']);
  }
});

test('it writes with the rights of the caller', async () => {
  const { ask, treegate } = await start({ manage: 'own' });
  const { data, errors } = await ask('ann', 'mutation { a: share(id: "plan") b: share(id: "photo") }');
  expect([data, errors.map(({ extensions }) => extensions.code)]).toEqual([
    { a: 'item:plan', b: null },
    ['FORBIDDEN'],
  ]);
  expect(await treegate.isAllowed('user:zed', 'view', 'item:photo')).toBe(false);
});

test('an anonymous caller is anyone only under rules.anonymous, and an expired one never is', async () => {
  expect((await (await start()).ask(undefined, 'mutation { who }')).code).toBe('UNAUTHENTICATED');
  const { ask, schema } = await start({ anonymous: true });
  expect((await ask(undefined, '{ uncached }')).data).toEqual({ uncached: 'anonymous' });
  for (const contextValue of [contextOf('ann', { expiresAt: new Date(0) }), {}])
    expect(asJson(await graphql({ schema, source: '{ uncached }', contextValue })).code).toBe(
      'UNAUTHENTICATED',
    );
});

test('where a cache could share the answer, it is an error that names the cure', async () => {
  const { ask } = await start();
  const { errors } = await ask('ann', '{ who open openBox { who } }');
  expect(errors.map(({ message }) => message)).toEqual([
    expect.stringMatching(/^actorOf cannot be used in Query.open.* @authenticated/),
    expect.stringMatching(/^actorOf cannot be used in Box.who/),
  ]);
  const schema = schemaOf(SDL, resolvers);
  const unguarded = await graphql({ schema, source: '{ who }', contextValue: contextOf('ann') });
  expect(unguarded.errors[0].message).toContain('guardSchema');
  expect(() => actorOf(contextOf('ann'))).toThrow("actorOf takes a resolver's fourth argument");
});

test('a subscription has it when it opens, for each event, and beneath', async () => {
  const { schema } = await start();
  const firstOf = async (selection) => {
    const document = parse(`subscription { ${selection} }`);
    const stream = await subscribe({ schema, document, contextValue: contextOf('ann') });
    const { value } = await stream.next();
    await stream.return();
    return asJson(value).data;
  };
  expect(await firstOf('who')).toEqual({ who: ['user:ann', 'user:ann'] });
  expect(await firstOf('box { who }')).toEqual({ box: { who: 'user:ann' } });
});

test("a wrapper's other viewer holds for the resolver that it calls, and not for the fields beneath", async () => {
  const { treegate } = await openCompany();
  const sdl = 'type Box { above: ID, who: ID } type Query { box: Box @authenticated }';
  const { schema, ask } = inProcess(treegate, sdl, {
    Query: { box: (...call) => ({ above: who(...call) }) },
    Box: { who },
  });
  const field = schema.getQueryType().getFields().box;
  const { resolve } = field;
  field.resolve = (source, args, _, info) => resolve(source, args, contextOf('bill'), info);
  expect((await ask('ann', '{ box { above who } }')).data.box).toEqual({
    above: 'user:bill',
    who: 'user:ann',
  });
});

test('each of two merged schemas acts in its own database', async () => {
  const owns = (...[, , , info]) => actorOf(info).isAllowed({ permission: 'view', resource: 'item:photo' });
  const grants = [{ subject: 'user:ann', resource: 'item:photo', permission: 'view' }];
  const schemas = [];
  for (const [name, options] of Object.entries({ a: { grants }, b: {} })) {
    const { treegate } = await openCompany(options);
    const sdl = `type Query { ${name}: Boolean @authenticated }`;
    schemas.push(inProcess(treegate, sdl, { Query: { [name]: owns } }).schema);
  }
  const schema = mergeSchemas({ schemas });
  const { data } = await graphql({ schema, source: '{ a b }', contextValue: contextOf('ann') });
  expect(data).toEqual({ a: true, b: false });
});

test("an adapter learns what a @visible field's filter asks", async () => {
  const { treegate } = await openCompany();
  const seen = [];
  const note = (...[, , , info]) => void seen.push(callerOf(info, 'it'));
  const sdl = `${ITEM} type Query { a: [Item] @visible(type: "item", permission: "edit"), b: ID @authenticated }`;
  await inProcess(treegate, sdl, { Query: { a: note, b: note } }).ask('ann', '{ a { id } b }');
  expect(seen.map(({ subject, visible }) => [subject, visible?.type.name, visible?.permissions])).toEqual([
    ['user:ann', 'item', ['edit-item', 'view-item']],
    ['user:ann', undefined, undefined],
  ]);
});

describeMongo('with its collections', () => {
  const item = [
    { _id: 'photo', name: 'Photo', ownerId: 'bill' },
    { _id: 'plan', name: 'Plan', ownerId: 'ann' },
    { _id: 'notes', name: 'Notes', ownerId: 'bill' },
  ];
  const grants = [{ subject: 'user:ann', resource: 'item:photo', permission: 'view' }];
  const open = (model) => openTreegate('mongodb', { model, entities: { ...entities, item }, grants });
  const find = (...[, , , info]) => actorOf(info).collection('items').find().sort({ _id: 1 }).toArray();

  test("a count is served only if it is made in the rows' collection, by the rows' permission", async () => {
    const sdl = `${ITEM} type Page { nodes: [Item!], totalCount: Int }
      type Query {
        viewed(from: String!): Page @visible(type: "item")
        edited(from: String!): Page @visible(type: "item", permission: "edit")
      }`;
    const page = (_, args) => args;
    const { ask } = inProcess((await open()).treegate, sdl, {
      Query: { viewed: page, edited: page },
      Page: { totalCount: ({ from }, _, __, info) => actorOf(info).collection(from).countDocuments() },
    });
    const countOf = async (field) => {
      const { data, code } = await ask('ann', `{ page: ${field} { totalCount } }`);
      return code ?? data.page.totalCount;
    };
    const fields = ['viewed(from: "items")', 'viewed(from: "folders")', 'edited(from: "items")'];
    expect(await Promise.all(fields.map(countOf))).toEqual([2, 'FORBIDDEN', 'FORBIDDEN']);
  });

  test('a field that the model hides is null, and fails its row only if it is non-null', async () => {
    const { types } = company.model;
    const fieldRules = { name: { read: 'edit' } };
    const { treegate } = await open({
      ...company.model,
      types: { ...types, item: { ...types.item, fieldRules } },
    });
    const answerWith = (type) =>
      inProcess(
        treegate,
        `type Item { _id: ID!, name: ${type} } type Query { all: [Item] @visible(type: "item") }`,
        {
          Query: { all: find },
        },
      ).ask('ann', '{ all { name } }');
    const all = [{ name: null }, { name: 'Plan' }];
    expect(await answerWith('String')).toEqual({ data: { all } });
    expect(await answerWith('String @auth(permission: "edit", from: "_id")')).toMatchObject({
      data: { all },
      code: 'FORBIDDEN',
    });
    expect((await answerWith('String!')).data.all).toEqual([null, { name: 'Plan' }]);
  });

  test('a mutation returns what it has deleted through them', async () => {
    const sdl = `${ITEM} type Query { a: Int @public }
      type Mutation { remove(id: ID!): Item @auth(permission: "delete", type: "item", arg: "id") }`;
    const remove = (_, { id }, __, info) => actorOf(info).collection('items').findOneAndDelete({ _id: id });
    const { ask } = inProcess((await open()).treegate, sdl, { Mutation: { remove } });
    expect(await ask('ann', 'mutation { remove(id: "plan") { name } }')).toEqual({
      data: { remove: { name: 'Plan' } },
    });
  });
});
