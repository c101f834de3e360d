import { graphql, parse, subscribe } from 'graphql';
import { actorOf, visibleFilter } from 'treegate';
import { expect, test } from 'vitest';
import {
  contextOf,
  describeBothWays,
  inProcess,
  ITEM,
  itemById,
  items,
  openCompany,
  plan,
} from '../guard/support.js';
import { linesOf, listenTo } from './support.js';

const SDL = `${ITEM}
  type Box { name(id: ID!): String @auth(permission: "edit", type: "item", arg: "id") }
  type Query {
    items: [Item!] @public
    box: Box @public
    me: String @authenticated
    hello: String @public
    forgotten: String
  }
  type Mutation { pack: Box @public }`;
const box = () => ({ name: 'A box' });
const RESOLVERS = {
  Query: { items: () => items, box, me: () => 'me', hello: () => 'Hello' },
  Mutation: { pack: box },
};

describeBothWays('events', (guard) => {
  test('each decision of the guard is one event, which names its field', async () => {
    const { treegate, operator, ask } = await guard(SDL, RESOLVERS);
    await operator.shutOut({ subject: 'user:sandy' });
    const taken = listenTo(treegate);
    const requests = [
      ['ann', '{ hello }'],
      [
        'ann',
        '{ items { name } }',
        'user:ann check guard Query.items view-item item:photo denied',
        'user:ann check guard Query.items view-item item:plan allowed',
        'user:ann check guard Query.items view-item item:notes denied',
      ],
      ['ann', '{ box { name(id: "plan") } }', 'user:ann check guard Box.name edit-item item:plan allowed'],
      ['ann', '{ box { name(id: "photo") } }', 'user:ann check guard Box.name edit-item item:photo denied'],
      ['ann', '{ box { name(id: "") } }', 'user:ann admission guard Box.name FORBIDDEN'],
      ['ann', '{ me }', 'user:ann admission guard Query.me OK'],
      ['sandy', '{ me }', 'user:sandy admission guard Query.me FORBIDDEN'],
      ['ann', '{ forgotten }', 'user:ann admission guard Query.forgotten FORBIDDEN'],
      [undefined, '{ me }', 'anyone admission guard Query.me UNAUTHENTICATED'],
      [undefined, '{ items { name } }', 'anyone admission guard Query.items UNAUTHENTICATED'],
    ];
    for (const [user, query, ...lines] of requests) {
      await ask(user, query);
      expect(linesOf(await taken()), query).toEqual(lines);
    }
    expect((await ask('ann', 'mutation { pack { name(id: "photo") } }')).code).toBe('FORBIDDEN');
    expect(await taken()).toMatchObject([{ field: 'Box.name', reason: expect.any(String) }]);
  });
});

test("the request's id reaches a resolver's filter and its writes, and a deleted row is logged as it was treated", async () => {
  const { treegate } = await openCompany();
  const sdl = `${ITEM}
    type Query { items: [Item!] @visible(permission: "view", type: "item") }
    type Mutation { remove(id: ID!): Item @auth(permission: "delete", type: "item", arg: "id") }`;
  const { schema } = inProcess(treegate, sdl, {
    Query: { items: (_, __, ___, info) => visibleFilter(info).then(() => []) },
    Mutation: {
      remove: (_, { id }, __, info) =>
        actorOf(info)
          .deleteEntity({ id: `item:${id}` })
          .then(() => plan),
    },
  });
  const taken = listenTo(treegate);
  const ask = (source, more) =>
    graphql({ schema, source, contextValue: contextOf('ann', { requestId: 'r-1', ...more }) });
  await ask('{ items { id } }');
  expect((await ask('mutation { remove(id: "plan") { name } }')).data.remove.name).toBe(plan.name);
  await ask('{ items { id } }', { expiresAt: new Date(0) });
  const events = await taken();
  expect(linesOf(events)).toEqual([
    'user:ann filter guard Query.items view-item OK',
    'user:ann check guard Mutation.remove delete-item item:plan allowed',
    'user:ann write deleteEntity own-item item:plan OK',
    'user:ann check guard Mutation.remove view-item item:plan allowed',
    'user:ann admission guard Query.items UNAUTHENTICATED',
  ]);
  expect(events[3].reason).toBe('Allowed: it was allowed just before the mutation.');
  expect(events.map(({ requestId }) => requestId)).toEqual(Array(5).fill('r-1'));
});

test('a waiting subscription logs nothing until it loses its right', async () => {
  const grant = { subject: 'user:ann', resource: 'item:photo', permission: 'view' };
  const { treegate, operator } = await openCompany({ grants: [grant] });
  const sdl = `${ITEM} type Query { item(id: ID!): Item }
    type Subscription { ping(id: ID!): String @authenticated @auth(permission: "view", type: "item", arg: "id") }`;
  const silence = { [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}) }) };
  const { schema } = inProcess(treegate, sdl, {
    Query: { item: itemById },
    Subscription: { ping: { subscribe: () => silence } },
  });
  const taken = listenTo(treegate);
  const document = parse('subscription { ping(id: "photo") }');
  const stream = await subscribe({ schema, document, contextValue: contextOf('ann') });
  await operator.revokeEntry({ entry: grant });
  expect((await stream.next()).value.errors).toHaveLength(1);
  expect(linesOf(await taken())).toEqual([
    'user:ann admission guard Subscription.ping OK',
    'user:ann check guard Subscription.ping view-item item:photo allowed',
    'operator write revokeEntry OK',
    'user:ann admission guard Subscription.ping FORBIDDEN',
  ]);
});
