import { actorOf } from 'treegate';
import { describe, expect, onTestFinished, test } from 'vitest';
import { SERVERS_AND_EXECUTORS, shareCompany } from './servers.js';

const shared = shareCompany();

async function serve(start, setUp) {
  const server = await start(setUp);
  onTestFinished(() => server.stop());
  return server;
}

// Page, because the tests' Mercurius gives other types loaders, which get no info.
const SDL = `enum CacheControlScope { PUBLIC PRIVATE }
  directive @cacheControl(maxAge: Int, scope: CacheControlScope) on FIELD_DEFINITION | OBJECT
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
