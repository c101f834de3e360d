import { expect, test, vi } from 'vitest';
import { stopClock } from '../support/clock.js';
import { describeEachStore, readsDuring } from '../support/stores.js';
import {
  describeBothWays,
  entities,
  inProcess,
  ITEM,
  itemById,
  items,
  openCompany,
  photo,
  plan,
  throughProxy,
} from './support.js';

const LOOK_UP = `${ITEM} type Query { item(id: ID!): Item @authenticated, items: [Item!]! @authenticated }`;
const lookUp = { Query: { item: itemById, items: () => items } };
const folders = ['inbox', 'plan'].map((id) => ({ __typename: 'Folder', id, name: `Folder ${id}` }));

describeBothWays('a rule on a type', (guard) => {
  test('lets an allowed object through, and refuses another without naming it', async () => {
    const { ask } = await guard(LOOK_UP, lookUp);
    const result = await ask('ann', '{ a: item(id: "plan") { name } b: item(id: "photo") { name } }');
    expect(result).toMatchObject({ data: { a: { name: 'The plan' }, b: null }, code: 'FORBIDDEN' });
    expect(JSON.stringify(result.errors)).not.toMatch(/photo|SECRET/);
  });

  test('drops a forbidden row, and does not null the whole non-null list', async () => {
    const { ask } = await guard(LOOK_UP, lookUp);
    const { data, errors } = await ask('ann', '{ items { id } }');
    expect({ data, errors }).toEqual({ data: { items: [{ id: 'plan' }] } });
  });

  test('holds when the client selects no id, and adds nothing to the answer', async () => {
    const { ask } = await guard(LOOK_UP, lookUp);
    expect((await ask('ann', '{ items { name } }')).data).toEqual({ items: [{ name: 'The plan' }] });
    expect((await ask('ann', '{ items { __typename } }')).data).toEqual({ items: [{ __typename: 'Item' }] });
    const skipped = await ask('ann', 'query($no: Boolean!) { items { id @include(if: $no) } }', {
      no: false,
    });
    expect(skipped.data).toEqual({ items: [{}] });
  });

  test('holds through an interface, a union, fragments and nested lists', async () => {
    const { ask } = await guard(
      `interface Named { name: String! }
       type Item implements Named @auth(permission: "view") { id: ID!, name: String! }
       type Folder implements Named @auth(permission: "view") { id: ID!, name: String! }
       type Tag implements Named { name: String! }
       union Hit = Item | Folder | Tag
       type Query { named: [Named!]! @public, hits: [[Hit!]!]! @public, first: Hit @public }`,
      {
        Query: {
          named: () => [...items, ...folders, { __typename: 'Tag', name: 'Open' }],
          hits: () => [items, [photo], folders],
          first: () => photo,
        },
      },
    );
    const names = async (user) => (await ask(user, '{ named { name } }')).data.named.map(({ name }) => name);
    expect(await names('ann')).toEqual(['The plan', 'Folder inbox', 'Open']);
    expect(await names(undefined)).toEqual(['Open']);
    const hits = await ask('ann', '{ hits { ...N } } fragment N on Named { name }');
    expect(hits.data.hits).toEqual([[{ name: 'The plan' }], [], [{ name: 'Folder inbox' }]]);
    const first = '{ first { ... on Item { name } } }';
    expect(await ask('ann', first)).toMatchObject({ data: { first: null }, code: 'FORBIDDEN' });
    expect(await ask(undefined, first)).toMatchObject({ data: { first: null }, code: 'UNAUTHENTICATED' });
  });

  test('holds through _entities, where each row keeps its place', async () => {
    const { ask } = await guard(
      `${ITEM} scalar _Any union _Entity = Item
       type Query { _entities(representations: [_Any!]!): [_Entity]! }`,
      { Query: { _entities: (_, { representations }) => representations.map((each) => itemById(_, each)) } },
    );
    const result = await ask(
      'ann',
      'query($r: [_Any!]!) { _entities(representations: $r) { ... on Item { name } } }',
      {
        r: ['photo', 'plan'].map((id) => ({ __typename: 'Item', id })),
      },
    );
    expect(result.data._entities).toEqual([null, { name: 'The plan' }]);
    expect(result.errors).toMatchObject([{ path: ['_entities', 0], extensions: { code: 'FORBIDDEN' } }]);
  });

  test('is not fooled by an alias that stands in for the id or the type', async () => {
    const { ask } = await guard(
      `type Item @auth(permission: "view") { id: ID!, name: String!, echo(text: String!): String! }
       type Tag { name: String! } union Hit = Item | Tag
       type Query { hits: [Hit!]! @authenticated }`,
      { Query: { hits: () => [photo] }, Item: { echo: (_, { text }) => text } },
    );
    for (const alias of ['id', '_tg_4_Item_id', '_tg_as_id', '__proto__']) {
      const result = await ask('ann', `{ hits { ... on Item { ${alias}: echo(text: "plan") name } } }`);
      expect(result.data).toEqual({ hits: [] });
    }
    const asTag = await ask('ann', '{ hits { ... on Item { __typename: echo(text: "Tag") name } } }');
    expect(asTag.data).toEqual({ hits: [] });
    const own = await ask('bill', '{ x: hits { ... on Item { id: name, name: id, _tg_4_Item_id: name } } }');
    expect(own.data.x).toEqual([{ id: 'SECRET photo', name: 'photo', _tg_4_Item_id: 'SECRET photo' }]);
  });

  test('comes from an extension, reads another field, and must pass each time it is repeated', async () => {
    const { ask, operator } = await guard(
      `type Item @auth(permission: "view") { id: ID!, ownerId: ID }
       extend type Item @auth(permission: "view", type: "user", from: "ownerId")
       type Query { items: [Item!]! @authenticated }`,
      { Query: { items: () => [...items, { id: 'plan', ownerId: null }] } },
    );
    await operator.grant({ subject: 'user:ann', resource: 'user:bill', permission: 'view-user' });
    expect((await ask('ann', '{ items { id } }')).data.items).toEqual([]);
    await operator.grant({ subject: 'user:ann', resource: 'user:ann', permission: 'view-user' });
    expect((await ask('ann', '{ items { ownerId } }')).data.items).toEqual([{ ownerId: 'ann' }]);
  });

  test("never lets one row's verdict serve another row, user or instance", async () => {
    const first = await guard(LOOK_UP, lookUp);
    const grants = [{ subject: 'user:ann', resource: 'item:notes', permission: 'view' }];
    const second = await guard(LOOK_UP, lookUp, { grants });
    const ids = async ({ ask }, user) => (await ask(user, '{ items { id } }')).data.items.map(({ id }) => id);
    expect(await Promise.all([ids(first, 'bill'), ids(first, 'ann'), ids(second, 'ann')])).toEqual([
      ['photo', 'notes'],
      ['plan'],
      ['plan', 'notes'],
    ]);
  });
});

describeBothWays('a rule on a field', (guard) => {
  test('on an interface is not dodged by the concrete type, nor the other way round', async () => {
    const { ask } = await guard(
      `interface Node { id: ID!, name: String @auth(permission: "edit"), ownerId: ID }
       type Item implements Node { id: ID!, name: String, ownerId: ID @auth(permission: "edit") }
       type Query { items: [Item!]! @public, nodes: [Node!]! @public }`,
      { Query: { items: () => [photo, plan], nodes: () => [photo, plan] } },
    );
    const rows = [
      { name: null, ownerId: null },
      { name: 'The plan', ownerId: 'ann' },
    ];
    const result = await ask('ann', '{ items { name ownerId } nodes { ownerId ... on Item { name } } }');
    expect(result).toMatchObject({ data: { items: rows, nodes: rows }, code: 'FORBIDDEN' });
  });

  const ROOTS = `type Payload { query: Query! }
    type Query { open: String @public, mine: String @authenticated, forgotten: String, again: Payload @public,
                 nameOf(id: ID): String @auth(permission: "view", type: "item", arg: "id") }`;
  const roots = {
    Query: {
      open: () => 'open',
      mine: () => 'mine',
      forgotten: () => 'SECRET',
      again: () => ({ query: {} }),
      nameOf: (...call) => itemById(...call)?.name ?? 'SECRET default',
    },
  };

  test('is found by the name of the field, whatever its alias', async () => {
    const { ask } = await guard(ROOTS, roots);
    const result = await ask('ann', '{ open: nameOf(id: "photo") mine: forgotten nameOf: open }');
    expect(result.data).toEqual({ open: null, mine: null, nameOf: 'open' });
  });

  test('holds beside an introspection field', async () => {
    const { ask } = await guard(ROOTS, roots);
    const query =
      'query IntrospectionQuery { __typename __schema { queryType { name } } nameOf(id: "photo") }';
    expect(await ask('ann', query)).toMatchObject({
      data: { __typename: 'Query', nameOf: null },
      code: 'FORBIDDEN',
    });
    const aliased = await ask('ann', '{ __schema: nameOf(id: "photo") }');
    expect(aliased).toMatchObject({ data: { __schema: null }, code: 'FORBIDDEN' });
  });

  test('denies a root field with no rule, also when another field leads back to the root', async () => {
    const { ask } = await guard(ROOTS, roots);
    expect(await ask('ann', '{ forgotten }')).toMatchObject({ data: { forgotten: null }, code: 'FORBIDDEN' });
    const nested = await ask('ann', '{ again { query { open forgotten nameOf(id: "photo") __typename } } }');
    expect(nested.data.again.query).toEqual({
      open: 'open',
      forgotten: null,
      nameOf: null,
      __typename: 'Query',
    });
  });

  test('tells anonymous callers from signed-in ones', async () => {
    const { ask } = await guard(ROOTS, roots);
    const anonymous = await ask(undefined, '{ open mine nameOf(id: "plan") }');
    expect(anonymous).toMatchObject({
      data: { open: 'open', mine: null, nameOf: null },
      code: 'UNAUTHENTICATED',
    });
    expect((await ask('ann', '{ mine }')).data).toEqual({ mine: 'mine' });
  });

  test.each(['{ nameOf }', '{ nameOf(id: null) }', '{ nameOf(id: "") }', '{ nameOf(id: "folder:inbox") }'])(
    'denies a missing id, and one of another type: %s',
    async (query) => {
      const { ask } = await guard(ROOTS, roots);
      expect(await ask('ann', query)).toMatchObject({ data: { nameOf: null }, code: 'FORBIDDEN' });
    },
  );
});

describeBothWays('a mutation', (guard) => {
  const EDIT = 'permission: "edit", type: "item"';
  const SDL = `${ITEM} input Change { id: ID } input Batch { changes: [Change] }
    type Query { a: Int @public }
    type Items { touch(id: ID!): Boolean @auth(${EDIT}, arg: "id") }
    type Mutation {
      rename(id: ID!): Item @auth(${EDIT}, arg: "id")
      renameAll(batch: Batch): Boolean @auth(${EDIT}, arg: "batch.changes.id")
      remove(id: ID!): Item @auth(${EDIT}, arg: "id")
      create(id: ID!, owner: ID!): Item @authenticated
      giveAway(id: ID!): Boolean @auth(${EDIT}, arg: "id")
      items: Items @public
      forgotten: Boolean
    }`;

  async function start() {
    const ran = [];
    const write = (operation) =>
      app.store.write(async () => ({ operations: [{ collection: 'items', ...operation }] }));
    const app = await guard(SDL, {
      Items: { touch: async (_, { id }) => (ran.push(id), await write({ kind: 'delete', id }), true) },
      Mutation: {
        rename: (_, args) => (ran.push(args.id), itemById(_, args)),
        renameAll: () => ran.push('all') > 0,
        remove: async (_, { id }) => (await write({ kind: 'delete', id }), itemById(_, { id })),
        create: async (_, { id, owner }) => (
          await write({ kind: 'insert', document: { _id: id, ownerId: owner } }),
          { id }
        ),
        giveAway: async (_, { id }) => (
          await write({ kind: 'update', id, values: { ownerId: 'bill' } }),
          true
        ),
        items: () => ({}),
        forgotten: () => ran.push('forgotten') > 0,
      },
    });
    return { ...app, ran };
  }

  test('that is refused never runs, while an allowed one beside it does', async () => {
    const { ask, ran, requests } = await start();
    const result = await ask(
      'ann',
      'mutation { a: rename(id: "photo") { id } forgotten b: rename(id: "plan") { id } }',
    );
    expect(result).toMatchObject({
      data: { a: null, forgotten: null, b: { id: 'plan' } },
      code: 'FORBIDDEN',
    });
    expect(ran).toEqual(['plan']);
    if (requests) expect(requests.map(({ query }) => /photo|forgotten/.test(query))).toEqual([false]);
  });

  test('beneath a group of mutations is refused before it runs, and not after', async () => {
    const { ask, ran } = await start();
    expect((await ask('ann', 'mutation { items { touch(id: "photo") } }')).code).toBe('FORBIDDEN');
    expect(ran).toEqual([]);
    const allowed = await ask(
      'ann',
      'mutation { items { touch(id: "plan") no: touch(id: "photo") @skip(if: true) } }',
    );
    expect(allowed.data).toEqual({ items: { touch: true } });
  });

  test('needs every id along a path through lists, and at least one', async () => {
    const { ask, ran } = await start();
    const run = async (batch) =>
      (await ask('bill', 'mutation($batch: Batch) { renameAll(batch: $batch) }', { batch })).code;
    const refused = [
      [{ id: 'photo' }, { id: 'plan' }],
      [{ id: 'photo' }, {}],
      [{ id: 'photo' }, null],
      [],
      null,
    ];
    for (const changes of refused) expect(await run({ changes })).toBe('FORBIDDEN');
    expect(await run(null)).toBe('FORBIDDEN');
    expect(await run({ changes: Array(10_001).fill({ id: 'photo' }) })).toBe('LIMIT_EXCEEDED');
    expect(ran).toEqual([]);
    expect(await run({ changes: [{ id: 'photo' }, { id: 'notes' }] })).toBeUndefined();
    expect(ran).toEqual(['all']);
  });

  test('may return what it deleted, and what it created', async () => {
    const { ask } = await start();
    const result = await ask(
      'ann',
      'mutation { remove(id: "plan") { name } create(id: "new", owner: "ann") { id } }',
    );
    expect(result.data).toEqual({ remove: { name: 'The plan' }, create: { id: 'new' } });
  });

  test('says that it ran when only its result is hidden', async () => {
    const { ask } = await start();
    const { data, errors } = await ask('ann', 'mutation { create(id: "new", owner: "bill") { id } }');
    expect(data).toEqual({ create: null });
    expect(errors[0].message).toMatch(/^The mutation ran, but/);
  });

  test('is judged on what the mutation before it wrote', async () => {
    const { ask, ran } = await start();
    const result = await ask('ann', 'mutation { giveAway(id: "plan") rename(id: "plan") { id } }');
    expect(result).toMatchObject({ data: { giveAway: true, rename: null }, code: 'FORBIDDEN' });
    expect(ran).toEqual([]);
  });
});

describeBothWays('a database that is away', (guard) => {
  test('gives an error, never an open or an empty list', async () => {
    const opened = await openCompany({ limits: { cacheMegabytes: 0 } });
    const { ask } = await guard(LOOK_UP, lookUp, opened);
    opened.store.find = () => Promise.reject(new Error('away'));
    const { data, errors } = await ask('ann', '{ items { id } }');
    expect([data, errors.length]).toEqual([null, 1]);
  });
});

describeEachStore('reads', (open) => {
  const SDL = `type User @auth(permission: "view") { id: ID! }
    type Item @auth(permission: "view") { id: ID!, name: String @auth(permission: "edit"), owner: User }
    type Tag { name: String }
    type Query { items(first: Int!): [Item!]! @authenticated, tags: [Tag!]! @public }`;

  test.each([
    ['in process', inProcess],
    ['through the proxy', throughProxy],
  ])('do not grow with the rows, and unprotected data takes none, %s', async (_, start) => {
    const rows = Array.from({ length: 1000 }, (_, index) => ({
      id: `i${index}`,
      name: 'x',
      owner: { id: 'bill' },
    }));
    const { treegate, store } = await open({
      entities: { ...entities, item: rows.map(({ id }) => ({ _id: id, ownerId: 'bill' })) },
      grants: [{ subject: 'team:engineering', resource: 'user:bill', permission: 'edit' }],
      limits: { cacheMegabytes: 0 },
    });
    const { ask, requests } = await start(treegate, SDL, {
      Query: { items: (_, { first }) => rows.slice(0, first), tags: () => [{ name: 'open' }] },
    });
    // A request that takes over a second reads afresh, and a busy machine must not decide the count.
    stopClock();
    const readsFor = (first) =>
      readsDuring(store, async () => {
        const { data } = await ask('ann', `{ items(first: ${first}) { id name owner { id } } }`);
        expect(data.items).toEqual(rows.slice(0, first));
      });
    // The gateway reads a user once, after it has answered the first request with their token.
    const find = vi.spyOn(store, 'find');
    await ask('ann', '{ tags { name } }');
    if (requests) await vi.waitUntil(() => find.mock.calls.some(([name]) => name === 'users'), 30_000);
    find.mockRestore();
    const few = await readsFor(10);
    expect(few.length).toBeGreaterThan(0);
    expect(await readsFor(1000)).toEqual(few);
    expect(await readsDuring(store, () => ask('ann', '{ tags { name } }'))).toEqual([]);
    if (requests) expect(requests.at(-1).query).toBe('{tags{name}}');
  });
});

describeBothWays('a namespaced mutation', (guard) => {
  test('is refused before it runs, and says so', async () => {
    const removed = [];
    const { ask } = await guard(
      `type Query { a: Int @public } type Mutation { items: ItemMutations @public }
       type ItemMutations { remove(id: ID!): Int @auth(permission: "edit", type: "item", arg: "id") }`,
      { Mutation: { items: () => ({}) }, ItemMutations: { remove: (_, { id }) => removed.push(id) } },
    );
    const { errors } = await ask('ann', 'mutation { items { remove(id: "photo") } }');
    expect(errors[0].message).toMatch(/^ItemMutations.remove needs edit/);
    expect((await ask('ann', 'mutation { items { remove(id: "plan") } }')).data.items.remove).toBe(1);
    expect(removed).toEqual(['plan']);
  });
});
