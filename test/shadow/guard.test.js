import { mergeSchemas } from '@graphql-tools/schema';
import { graphql, parse, subscribe } from 'graphql';
import { guardContext, visibleFilter } from 'treegate';
import { describe, expect, test } from 'vitest';
import {
  asJson,
  contextOf,
  describeBothWays,
  inProcess,
  ITEM,
  itemById,
  items,
  openCompany,
  photo,
  schemaOf,
  throughProxy,
} from '../guard/support.js';
import { breakReads, never, shadowOf } from './support.js';

const SDL = `
  type Item @auth(permission: "view") {
    id: ID!
    name: String!
    price: Int @auth(permission: "own")
    folders: [Folder!]!
    folder: Folder
  }
  type Folder @auth(permission: "view") { id: ID!, items: [Item!]! }
  union Thing = Item | Folder
  type Edge { node: Item }
  type Page { edges: [Edge!]!, totalCount: Int! }
  type Query {
    items: [Item!]! @visible(type: "item")
    item(id: ID!): Item @auth(permission: "view", type: "item", arg: "id")
    page: Page! @visible(type: "item")
    things: [Thing!]! @public
    folder(id: ID!): Folder @auth(permission: "view", type: "folder", arg: "id")
    me: String @authenticated
    forgotten: String
  }
  type ItemMutations { remove(id: ID!): ID @auth(permission: "delete", type: "item", arg: "id") }
  type Mutation {
    remove(id: ID!): Item @auth(permission: "delete", type: "item", arg: "id")
    file(id: ID!, to: ID!): ID
      @auth(permission: "edit", type: "item", arg: "id") @auth(permission: "edit", type: "folder", arg: "to")
    item: ItemMutations @public
  }`;
const folders = ['inbox', 'plan'].map((id) => ({ __typename: 'Folder', id }));
const resolversOf = (remove = () => {}) => ({
  Item: { price: () => 5, folders: () => folders, folder: () => folders[1] },
  Folder: { items: () => items },
  Query: {
    items: () => items,
    item: itemById,
    page: () => ({ edges: [...items, null].map((node) => ({ node })), totalCount: 3 }),
    things: () => [...items, ...folders],
    folder: (_, { id }) => ({ id }),
    me: () => 'me',
    forgotten: () => 'here',
  },
  ItemMutations: { remove: async (_, { id }) => (await remove(id), id) },
  Mutation: {
    remove: async (_, { id }) => (await remove(id), itemById(_, { id })),
    file: (_, { id }) => id,
    item: () => ({}),
  },
});
const EVERYTHING = `{
  items { id name price folders { id } folder { id } } item(id: "photo") { name }
  page { totalCount edges { node { id } } } things { ... on Item { id } ... on Folder { id } }
  folder(id: "plan") { items { id } } me forgotten
}`;
const unguarded = async (source) =>
  asJson(await graphql({ schema: schemaOf(SDL, resolversOf()), source })).data;
const ids = (rows) => rows.map(({ id }) => id);

describeBothWays('shadow mode', (guard) => {
  async function start(types, more) {
    const { options, ...log } = shadowOf(types, more);
    const remove = (id) => opened.operator.deleteEntity({ id: `item:${id}` });
    const opened = await guard(SDL, resolversOf(remove), options);
    const { treegate } = opened;
    return { ...opened, ...log, told: () => log.told(treegate), reports: () => log.reports(treegate) };
  }
  async function expectUnguarded(ask, user, source = EVERYTHING) {
    const { data, errors } = await ask(user, source);
    expect(errors).toBeUndefined();
    expect(data).toEqual(await unguarded(source));
  }

  test('whole, it gives every caller what the unguarded schema gives', async () => {
    const { ask, operator } = await start('all');
    await operator.shutOut({ subject: 'user:cy' });
    for (const user of ['ann', 'cy', 'nobody', undefined]) await expectUnguarded(ask, user);
  });

  test('it reports rows, fields, arguments, counts, sign-ins and missing rules', async () => {
    const { ask, told, reports } = await start('all');
    await ask('ann', '{ items { id } }');
    expect(await told()).toEqual([
      'Query.items refuses row view-item item:notes',
      'Query.items refuses row view-item item:photo',
    ]);
    await ask('ann', '{ item(id: "photo") { price } forgotten }');
    expect(await told()).toEqual([
      'Item.price refuses field own-item item:photo',
      'Query.forgotten refuses field FORBIDDEN',
      'Query.item refuses field view-item item:photo',
      'Query.item refuses row view-item item:photo',
    ]);
    await ask('bill', '{ page { totalCount } }');
    expect(await told()).toEqual(['Page.totalCount refuses field FORBIDDEN']);
    await ask(undefined, '{ me }');
    expect(await reports()).toMatchObject([{ subject: 'anyone', reason: 'Sign in to use Query.me.' }]);
  });

  test.each(['remove(id: $id) { id }', 'item { remove(id: $id) }'])(
    'the mutation %s is judged by the state before it',
    async (field) => {
      const { ask, reports, treegate } = await start(['item']);
      const source = `mutation ($id: ID!) { ${field} }`;
      expect((await ask('ann', source, { id: 'plan' })).errors).toBeUndefined();
      expect(await reports()).toEqual([]);
      const { reason } = await treegate.explain('user:ann', 'delete', 'item:photo');
      expect((await ask('ann', source, { id: 'photo' })).errors).toBeUndefined();
      const writes = (await reports()).filter(({ kind }) => kind !== 'row');
      expect(writes).toMatchObject([{ kind: 'write', rule: 'delete-item', resource: 'item:photo', reason }]);
    },
  );

  test('a type that is not chosen stays enforced, however it is reached', async () => {
    const { ask, told } = await start(['item']);
    const nested = await ask('ann', '{ item(id: "photo") { name folders { id } folder { id } } }');
    expect(nested.data.item).toEqual({ name: photo.name, folders: [{ id: 'inbox' }], folder: null });
    expect(nested.code).toBe('FORBIDDEN');
    await told();
    const mixed = await ask('ann', '{ things { ... on Item { id } ... on Folder { id } } }');
    expect(ids(mixed.data.things)).toEqual([...ids(items), 'inbox']);
    expect(await told()).toHaveLength(2);
    expect(ids((await ask('ann', '{ folder(id: "inbox") { items { id } } }')).data.folder.items)).toEqual(
      ids(items),
    );
    expect((await ask('ann', '{ folder(id: "plan") { id } }')).code).toBe('FORBIDDEN');
    expect((await ask('ann', 'mutation { file(id: "photo", to: "plan") }')).code).toBe('FORBIDDEN');
    await told();
    expect((await ask('ann', 'mutation { file(id: "photo", to: "inbox") }')).data.file).toBe('photo');
    expect(await told()).toEqual(['Mutation.file refuses write edit-item item:photo']);
    expect((await ask('ann', '{ forgotten }')).code).toBe('FORBIDDEN');
    expect((await ask(undefined, '{ me }')).code).toBe('UNAUTHENTICATED');
    expect((await ask(undefined, '{ items { folders { id } } }')).data.items[0].folders).toEqual([]);
    await expectUnguarded(ask, undefined, '{ items { price } page { totalCount edges { node { id } } } }');
  });

  test('it fails no request when permissions cannot be read, though an enforced type does', async () => {
    const { ask, treegate, reports } = await start(['item']);
    breakReads(treegate, () => Promise.reject(new Error('SECRET of the database')));
    await expectUnguarded(ask, 'ann', '{ items { id price } item(id: "photo") { id } }');
    const all = await reports();
    expect(new Set(all.map((each) => each.treegate))).toEqual(new Set(['unjudged']));
    expect(JSON.stringify(all)).not.toContain('SECRET');
    expect((await ask('ann', '{ folder(id: "inbox") { id } }')).data.folder).toBeNull();
  });

  test('no request waits for reads that hang, and only the first mutation does', async () => {
    const { ask, treegate, lines } = await start('all', { waitMs: 200 });
    const hung = [];
    breakReads(treegate, () => new Promise((_, reject) => hung.push(reject)));
    await expectUnguarded(ask, 'ann');
    const file = 'file(id: "photo", to: "plan")';
    await expectUnguarded(ask, 'ann', `mutation { a: ${file} b: ${file} }`);
    for (const reject of hung) reject(new Error('Gone.'));
    await treegate.engine.shadow.settled();
    expect(lines.filter(({ kind }) => kind === 'write')).toMatchObject([
      { treegate: 'unjudged', reason: 'There was no answer within 200 ms.' },
    ]);
    expect(lines).toContainEqual(expect.objectContaining({ treegateShadow: 'skipped', count: 1 }));
  });

  test("the application's answers are compared both ways", async () => {
    const answers = { photo: true, plan: false, notes: false };
    const asked = [];
    const applicationAllows = async (question) => (asked.push(question), answers[question.id]);
    const { ask, reports } = await start('all', { applicationAllows });
    await ask('ann', '{ items { id } }');
    expect((await reports()).map((each) => [each.resource, each.treegate, each.application]).sort()).toEqual([
      ['item:notes', 'refuses', 'refuses'],
      ['item:photo', 'refuses', 'allows'],
      ['item:plan', 'allows', 'refuses'],
    ]);
    expect(asked[0]).toMatchObject({ subject: 'user:ann', action: 'view', type: 'item', id: 'photo' });
  });

  const fail = () => {
    throw new Error('Broken.');
  };
  test.each([
    ['throws', { applicationAllows: fail }, 'no answer. Broken.'],
    ['rejects', { applicationAllows: async () => fail() }, 'no answer. Broken.'],
    ['gives text', { applicationAllows: () => 'no' }, 'Expected true, false or nothing'],
    ['logs badly', { log: fail }, 'losing lines. Broken.'],
    ['logs badly later', { log: async () => fail() }, 'losing lines. Broken.'],
  ])('a hook that %s fails no request', async (_, more, warning) => {
    const { ask, reports, warnings } = await start('all', more);
    await expectUnguarded(ask, 'ann');
    expect((await reports()).filter(({ application }) => application !== null)).toEqual([]);
    expect(warnings.slice(1)).toEqual([expect.stringContaining(warning)]);
  });
});

describe('shadow mode in process', () => {
  async function start(types, sdl, resolvers, more) {
    const { options, told } = shadowOf(types, more);
    const decisions = [];
    const { treegate } = await openCompany({ ...options, onDecision: (each) => decisions.push(each) });
    return { ...inProcess(treegate, sdl, resolvers), decisions, told: () => told(treegate) };
  }
  const LIST = `${ITEM} type Query { items: [Item]! @visible(type: "item") }`;

  test('a context that is missing, expired or wrong fails only what is enforced', async () => {
    const { schema, told } = await start(['item'], SDL, resolversOf());
    const expired = contextOf('ann', { expiresAt: new Date(0) });
    for (const contextValue of [undefined, expired, guardContext({ subject: 'robot:1' })]) {
      const source = '{ items { id price } page { totalCount } }';
      expect(await graphql({ schema, source, contextValue })).toEqual({ data: await unguarded(source) });
      expect(await told()).not.toEqual([]);
      const enforced = await graphql({
        schema,
        source: '{ item(id: "plan") { folder { id } } }',
        contextValue,
      });
      expect(enforced.data.item.folder).toBeNull();
    }
  });

  test('the filter is empty, a result is read once, and what was not judged is no decision', async () => {
    const filters = [];
    function* rows() {
      yield* [...items, { name: 'no id' }];
    }
    const resolve = async (_, __, ___, info) => (filters.push(await visibleFilter(info)), rows());
    const { ask, told, decisions } = await start('all', LIST, { Query: { items: resolve } });
    expect((await ask('ann', '{ items { name } }')).data.items).toHaveLength(4);
    expect(filters).toEqual([{}]);
    expect(await told()).toEqual(['Query.items unjudged row UNAVAILABLE']);
    expect(decisions).toEqual([]);
  });

  test("an enforced type's connection, implied rule and input rule hold beneath a shadowed one", async () => {
    const sdl = `
      type Folder { id: ID! }
      type Edge { node: Folder }
      type Page { edges: [Edge!]!, totalCount: Int }
      type Item @auth(permission: "view") { id: ID!, page: Page @visible(type: "folder"), all: [Folder!]! }
      input Move { to: ID @auth(permission: "edit", type: "folder", arg: "move.to") }
      type Query { items: [Item!]! @visible(type: "item") }
      type Mutation { move(id: ID!, move: Move!): ID @auth(permission: "edit", type: "item", arg: "id") }`;
    const { ask } = await start(['item'], sdl, {
      Query: { items: () => [photo] },
      Item: { page: () => ({ edges: folders.map((node) => ({ node })), totalCount: 2 }), all: () => folders },
      Mutation: { move: (_, { id }) => id },
    });
    const { data } = await ask('ann', '{ items { all { id } page { totalCount edges { node { id } } } } }');
    const inbox = { id: 'inbox' };
    expect(data.items).toEqual([{ all: [inbox], page: { totalCount: null, edges: [{ node: inbox }] } }]);
    const move = (to) => ask('ann', `mutation { move(id: "photo", move: { to: "${to}" }) }`);
    expect([(await move('plan')).code, (await move('inbox')).data.move]).toEqual(['FORBIDDEN', 'photo']);
  });

  test('a hook that hangs holds a mutation up only for waitMs', async () => {
    const { ask, told } = await start('all', SDL, resolversOf(), { applicationAllows: never, waitMs: 300 });
    expect((await ask('ann', 'mutation { file(id: "photo", to: "inbox") }')).data.file).toBe('photo');
    expect(await told()).toHaveLength(1);
  });

  test('a resolver that is wrapped later is reported once', async () => {
    const { schema, ask, told } = await start('all', SDL, resolversOf());
    const field = schema.getQueryType().getFields().item;
    const inner = field.resolve;
    field.resolve = async (...args) => inner(...args);
    expect((await ask('ann', '{ item(id: "photo") { id } }')).data.item.id).toBe('photo');
    expect(await told()).toHaveLength(2);
  });

  test.each([
    ['all', 1],
    [['item'], null],
  ])('with %j, a field that is added later gives %j', async (types, added) => {
    const { schema: guarded } = await start(types, LIST, {});
    const schema = mergeSchemas({
      schemas: [guarded],
      typeDefs: 'extend type Query { added: Int }',
      resolvers: { Query: { added: () => 1 } },
    });
    expect((await graphql({ schema, source: '{ added }', contextValue: contextOf('ann') })).data).toEqual({
      added,
    });
  });

  test('a subscription skips only the events of enforced types', async () => {
    const sdl = `${SDL} type Subscription {
      item(id: ID!): Item @auth(permission: "view", type: "item", arg: "id")
      thing(id: ID!): Thing @auth(permission: "view", type: "item", arg: "id")
    }`;
    const from = (events) => ({
      async *subscribe() {
        yield* events;
      },
      resolve: (event) => event,
    });
    const Subscription = { item: from(items), thing: from([photo, ...folders]) };
    const { schema, told } = await start(['item'], sdl, { Subscription });
    const eventsOf = async (user, field) => {
      const document = parse(`subscription { it: ${field} }`);
      const events = [];
      for await (const { data } of await subscribe({ schema, document, contextValue: contextOf(user) }))
        events.push(data.it.id);
      return events;
    };
    for (const user of ['ann', undefined])
      expect(await eventsOf(user, 'item(id: "photo") { id }')).toEqual(ids(items));
    expect(await told()).toContain('Subscription.item refuses row view-item item:notes');
    const thing = 'thing(id: "photo") { ... on Item { id } ... on Folder { id } }';
    expect(await eventsOf('ann', thing)).toEqual(['photo', 'inbox']);
  });
});

test('the proxy sends an empty filter for a shadowed type only', async () => {
  const sdl = `${ITEM} type Folder { id: ID! } type Query {
    items(filter: String): [Item!]! @visible(type: "item")
    folders(filter: String): [Folder!]! @visible(type: "folder")
  }`;
  const { treegate } = await openCompany(shadowOf(['item']).options);
  const resolvers = { Query: { items: () => items, folders: () => folders } };
  const { ask, requests } = await throughProxy(treegate, sdl, resolvers, { filterArgument: 'filter' });
  for (const user of ['ann', undefined]) await ask(user, '{ items { id } }');
  await ask('ann', '{ folders { id } }');
  expect(requests.map(({ variables }) => variables._tg_filter0 === '{"$and":[{}]}')).toEqual([
    true,
    true,
    false,
  ]);
});
