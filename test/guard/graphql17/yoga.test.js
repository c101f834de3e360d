// Yoga takes graphql 17, and runs it with other executors than 17's own.
import { useGraphQlJit } from '@envelop/graphql-jit';
import { createYoga } from 'graphql-yoga';
import { expect, test, vi } from 'vitest';
import { asJson, contextOf, inProcess, ITEM, items, openCompany } from '../support.js';

const SDL = `${ITEM} union Thing = Item
  type Query {
    things: [Thing!]! @authenticated
    look(id: ID, deep: Boolean = false @auth(permission: "edit", type: "item", arg: "id")): ID @public
  }
  type Subscription { changed(id: ID!): Item @auth(permission: "view", type: "item", arg: "id") }`;

async function* changes() {
  yield* items.map((changed) => ({ changed }));
}

const EXECUTORS = [
  ['its executor', []],
  ['graphql-jit', [useGraphQlJit()]],
];

async function start(plugins) {
  // graphql-jit complains of the scalars of 17, and runs all the same.
  vi.spyOn(console, 'error').mockImplementation(() => {});
  const { schema } = inProcess((await openCompany()).treegate, SDL, {
    Query: { things: () => items, look: () => 'ran' },
    Subscription: { changed: { subscribe: changes } },
  });
  const yoga = createYoga({ schema, plugins, context: () => contextOf('ann'), logging: false });
  return (query, variables, accept = 'application/json') =>
    yoga.fetch('http://127.0.0.1/graphql', {
      method: 'POST',
      headers: { 'content-type': 'application/json', accept },
      body: JSON.stringify({ query, variables }),
    });
}

test.each(EXECUTORS)(
  'under %s, rows and inputs are checked, and a refusal is not masked',
  async (_, plugins) => {
    const post = await start(plugins);
    const query = 'query ($deep: Boolean) { things { ... on Item { id } } look(id: "photo", deep: $deep) }';
    const ask = async (variables) => asJson(await (await post(query, variables)).json());
    const things = [{ id: 'plan' }];
    expect(await ask({})).toEqual({ data: { things, look: 'ran' } });
    expect(await ask({ deep: false })).toMatchObject({ data: { things, look: null }, code: 'FORBIDDEN' });
  },
);

test.each(EXECUTORS)('under %s, a subscription is checked, and skips hidden events', async (_, plugins) => {
  const post = await start(plugins);
  async function eventsOf(id) {
    const query = 'subscription ($id: ID!) { changed(id: $id) { id } }';
    const text = await (await post(query, { id }, 'text/event-stream')).text();
    return [...text.matchAll(/^data: (.+)$/gm)].map(([, json]) => asJson(JSON.parse(json)));
  }
  expect(await eventsOf('plan')).toEqual([{ data: { changed: { id: 'plan' } } }]);
  expect(await eventsOf('photo')).toMatchObject([{ code: 'FORBIDDEN' }]);
});
