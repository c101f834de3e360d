import { actorOf, guardSchema } from 'treegate';
import { describe, expect, onTestFinished, test } from 'vitest';
import { company, describeMongo, openTreegate } from '../../support/stores.js';
import { entities } from '../support.js';
import { SERVERS, SERVERS_AND_EXECUTORS, shareCompany } from './servers.js';

const shared = shareCompany();

async function serve(start, setUp) {
  const server = await start(setUp);
  onTestFinished(() => server.stop());
  return server;
}

const CACHE_CONTROL = `enum CacheControlScope { PUBLIC PRIVATE }
  directive @cacheControl(maxAge: Int, scope: CacheControlScope) on FIELD_DEFINITION | OBJECT`;

// Page, because the tests' Mercurius gives other types loaders, which get no info.
const SDL = `${CACHE_CONTROL}
  type Page @cacheControl(maxAge: 60) { who: ID, guarded: ID @authenticated }
  type Query {
    who: ID @authenticated @cacheControl(maxAge: 60, scope: PUBLIC)
    uncached: ID @public @cacheControl(maxAge: 0)
    open: ID @public @cacheControl(maxAge: 60)
    page: Page @authenticated
    openPage: Page @public
  }`;
const who = (...[, , , info]) => actorOf(info).caller.subject;
const resolvers = {
  Query: { who, uncached: who, open: who, page: () => ({}), openPage: () => ({}) },
  Page: { who, guarded: who },
};

describe.each(SERVERS_AND_EXECUTORS)('under %s', (name, start) => {
  test('no cache gives one caller what a resolver did as another', async () => {
    const { ask } = await serve(start, { sdl: SDL, resolvers, guard: shared.guard, cache: {} });
    for (const user of ['ann', 'bill']) {
      const dataOf = async (selection) => (await ask(user, `{ ${selection} }`)).data;
      const me = `user:${user}`;
      expect(await dataOf('who')).toEqual({ who: me });
      expect(await dataOf('uncached')).toEqual({ uncached: me });
      expect(await dataOf('openPage { guarded }')).toEqual({ openPage: { guarded: me } });
      // mercurius-cache keeps the result of each resolver that has no guard.
      expect(await dataOf('page { who }')).toEqual({ page: { who: name.includes('Mercurius') ? null : me } });
      expect(await dataOf('open')).toEqual({ open: null });
      expect(await dataOf('openPage { who }')).toEqual({ openPage: { who: null } });
    }
  });
});

describeMongo('a guarded collection in a resolver', () => {
  const sdl = `${CACHE_CONTROL}
    type Row @cacheControl(maxAge: 60) { name: String }
    input Patch { name: String, ownerId: ID }
    type Query {
      rows: [Row!] @public @cacheControl(maxAge: 0)
      count: Int @authenticated @cacheControl(maxAge: 60)
      joined: [Row!] @authenticated
    }
    type Mutation { update(id: ID!, patch: Patch!): Int @public }`;
  const items = (info) => actorOf(info).collection('items');
  const resolvers = {
    Query: {
      rows: (...[, , , info]) => items(info).find().sort({ _id: 1 }).toArray(),
      count: (...[, , , info]) => items(info).countDocuments(),
      joined: (...[, , , info]) =>
        items(info)
          .aggregate([{ $unionWith: 'secrets' }])
          .toArray(),
    },
    Mutation: {
      update: async (_, { id, patch }, __, info) =>
        (await items(info).updateOne({ _id: id }, { $set: patch })).matchedCount,
    },
  };
  const item = [
    { _id: 'notes', name: 'Notes', ownerId: 'bill' },
    { _id: 'photo', name: 'Photo', ownerId: 'bill' },
    { _id: 'plan', name: 'Plan', ownerId: 'ann' },
  ];

  test.each(SERVERS)('is refused with its code, and is not cached, under %s', async (_, start) => {
    const { treegate, db } = await openTreegate('mongodb', {
      model: { ...company.model, rules: { anonymous: true } },
      entities: { ...entities, item },
      grants: [{ subject: 'user:ann', resource: 'item:photo', permission: 'edit' }],
    });
    const { ask } = await serve(start, {
      sdl,
      resolvers,
      guard: (each) => guardSchema(each, treegate),
      cache: {},
    });
    for (const [user, names] of [
      ['bill', ['Notes', 'Photo']],
      ['ann', ['Photo', 'Plan']],
      [undefined, []],
      ['zed', []],
    ]) {
      expect((await ask(user, '{ rows { name } }')).data.rows).toEqual(names.map((name) => ({ name })));
      expect((await ask(user, '{ count }')).data.count).toBe(user ? names.length : null);
    }
    const update = async (user, id, patch) => {
      const { data, code } = await ask(user, `mutation { update(id: "${id}", patch: { ${patch} }) }`);
      return code ?? data.update;
    };
    expect([
      await update('ann', 'photo', 'name: "New"'),
      await update('ann', 'notes', 'name: "New"'),
      await update('ann', 'photo', 'ownerId: "ann"'),
      await update(undefined, 'photo', 'name: "Newer"'),
      (await ask('ann', '{ joined { name } }')).code,
    ]).toEqual([1, 0, 'FORBIDDEN', 'UNAUTHENTICATED', 'BAD_USER_INPUT']);
    expect(await db.collection('items').find().toArray()).toEqual(item.with(1, { ...item[1], name: 'New' }));
  });
});
