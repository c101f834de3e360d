import { EventEmitter, on, once } from 'node:events';
import { createServer } from 'node:http';
import { compileQuery } from 'graphql-jit';
import { parse } from 'graphql';
import { createClient } from 'graphql-ws';
import { useServer } from 'graphql-ws/use/ws';
import { guardSchema } from 'treegate';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { describeMongo, openTreegate } from '../../support/stores.js';
import { contextOf, entities, ITEM, items, schemaOf } from '../support.js';
import { mercuriusServer, shareCompany, yoga } from './servers.js';

const shared = shareCompany();

function overWebSocket(url, user) {
  class Socket extends WebSocket {
    constructor(address, protocols) {
      super(address, protocols, { headers: { user } });
    }
  }
  const client = createClient({ url: `ws://${url.host}/graphql`, webSocketImpl: Socket, retryAttempts: 0 });
  onTestFinished(() => client.dispose());
  return client;
}

async function collect(results) {
  const all = [];
  try {
    for await (const result of results) all.push(result);
  } catch (errors) {
    all.push({ errors });
  }
  return all;
}

const throughSocket = (start) => async (setUp) => {
  const { url, stop } = await start(setUp);
  onTestFinished(stop);
  return (user, query) => collect(overWebSocket(url, user).iterate({ query }));
};

const throughEventStream = (jit) => async (setUp) => {
  const { url, stop } = await yoga({ ...setUp, jit });
  onTestFinished(stop);
  return async (user, query) => {
    const response = await fetch(`${url}?${new URLSearchParams({ query })}`, {
      headers: { accept: 'text/event-stream', user },
    });
    return [...(await response.text()).matchAll(/^data: (.+)$/gm)].map(([, data]) => JSON.parse(data));
  };
};

/** As Apollo Server and NestJS serve subscriptions. */
async function graphqlWs({ schema, sdl, resolvers, guard }) {
  const server = createServer();
  const sockets = useServer(
    {
      schema: schema ?? guard(schemaOf(sdl, resolvers)),
      context: ({ extra }) => contextOf(extra.request.headers.user),
    },
    new WebSocketServer({ server }),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = new URL(`http://127.0.0.1:${server.address().port}`);
  return { url, stop: () => sockets.dispose().then(() => void server.close()) };
}

const compiled = async ({ sdl, resolvers, guard }) => {
  const schema = guard(schemaOf(sdl, resolvers));
  return async (user, query) => {
    const results = await compileQuery(schema, parse(query)).subscribe({}, contextOf(user), {});
    return results.errors ? [results] : collect(results);
  };
};

const SDL = `${ITEM} type Row { id: ID! } type Page { nodes: [Row!]! } type Query { a: Int @public }
  type Subscription {
    any: Item! @authenticated
    page: Page @visible(type: "item")
    one(id: ID): String @auth(permission: "view", type: "item", arg: "id", optional: true)
    two(id: ID, raw: Boolean @auth(permission: "edit", type: "item", arg: "id")): String @public
  }`;

const resolvers = {
  Subscription: {
    any: {
      subscribe: async function* () {
        yield* items;
      },
      resolve: (item) => item,
    },
    page: {
      subscribe: async function* () {
        yield* [{ page: { nodes: items } }, { page: { nodes: items } }];
      },
    },
    two: {
      subscribe: async function* (_, { id }) {
        yield { two: id };
      },
    },
    one: {
      subscribe: async function* (_, { id }) {
        yield { one: id };
      },
    },
  },
};

describe.each([
  ['graphql-ws', throughSocket(graphqlWs)],
  ['Mercurius', throughSocket(mercuriusServer)],
  ['Yoga', throughEventStream(false)],
  ['Yoga with graphql-jit', throughEventStream(true)],
  ['graphql-jit', compiled],
])('a subscription under %s', (_, start) => {
  test('is checked on subscribing, and skips what is hidden', async () => {
    const listen = await start({ sdl: SDL, resolvers, guard: shared.guard });
    const dataOf = async (selection) =>
      (await listen('ann', `subscription { ${selection} }`)).map(({ data }) => data);
    expect(await dataOf('any { id }')).toEqual([{ any: { id: 'plan' } }]);
    expect(await dataOf('page { nodes { id } }')).toEqual(
      Array(2).fill({ page: { nodes: [{ id: 'plan' }] } }),
    );
    expect(await dataOf('one(id: "plan")')).toEqual([{ one: 'plan' }]);
    expect(await dataOf('two(id: "photo")')).toEqual([{ two: 'photo' }]);
    for (const refused of ['one(id: "photo")', 'two(id: "photo", raw: true)'])
      expect(await listen('ann', `subscription { ${refused} }`)).toMatchObject([
        { errors: [{ extensions: { code: 'FORBIDDEN' } }] },
      ]);
  });
});

describeMongo('an event that follows a w: 1 write', () => {
  test('reaches the new owner over a WebSocket, and never the former one', async () => {
    const ids = Array.from({ length: 40 }, (_, index) => `i${index}`);
    const { treegate, db } = await openTreegate('mongodb', {
      entities: { ...entities, item: ids.map((_id) => ({ _id, ownerId: 'ann' })) },
    });
    const bus = new EventEmitter();
    const schema = guardSchema(
      schemaOf(
        `${ITEM} type Change { id: ID!, item: Item } type Query { a: Int @public }
         type Mutation { give(id: ID!): ID @auth(permission: "edit", type: "item", arg: "id") }
         type Subscription { given: Item! @authenticated, changed: Change! @authenticated }`,
        {
          Mutation: {
            async give(_, { id }) {
              const change = { $set: { ownerId: 'bill' } };
              await db.collection('items').updateOne({ _id: id }, change, { writeConcern: { w: 1 } });
              bus.emit('given', id);
              return id;
            },
          },
          Subscription: {
            given: { subscribe: () => on(bus, 'given', { close: ['end'] }), resolve: ([id]) => ({ id }) },
            changed: {
              subscribe: () => on(bus, 'given', { close: ['end'] }),
              resolve: ([id]) => ({ id, item: { id } }),
            },
          },
        },
      ),
      treegate,
    );
    const { url, stop } = await graphqlWs({ schema });
    onTestFinished(stop);
    const [ann, bill] = ['ann', 'bill'].map((user) => overWebSocket(url, user));
    const heard = [ann, bill].flatMap((client) =>
      ['given { id }', 'changed { item { id } }'].map((selection) =>
        collect(client.iterate({ query: `subscription { ${selection} }` })),
      ),
    );
    await vi.waitFor(() => expect(bus.listenerCount('given')).toBe(4), 30_000);
    // The cache now holds every item's former owner.
    await treegate.areAllowed(
      ids.map((id) => ({ subject: 'user:bill', permission: 'view', resource: `item:${id}` })),
    );
    for (const id of ids) await collect(ann.iterate({ query: `mutation { give(id: "${id}") }` }));
    bus.emit('end');
    const idsOf = (results) => results.flatMap(({ data }) => (data.given ?? data.changed.item)?.id ?? []);
    expect((await Promise.all(heard)).map(idsOf)).toEqual([[], [], ids, ids]);
  });
});
