import { hash } from 'node:crypto';
import { ApolloClient, gql, HttpLink, InMemoryCache } from '@apollo/client';
import { PersistedQueryLink } from '@apollo/client/link/persisted-queries';
import { ApolloServer } from '@apollo/server';
import { buildSchema, GraphQLError } from 'graphql';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { serveUpstream } from '../../src/server/upstream.js';
import { startUpstream } from '../guard/support.js';
import { ADMIN_KEY, serveInProcess, tokenFor } from '../support/http.js';
import { company, openTreegate } from '../support/stores.js';

const TOO_MANY = `{ ${Array.from({ length: 201 }, (_, n) => `a${n}: __typename`).join(' ')} }`;
const sha256 = (text) => hash('sha256', text);
const persisted = (text) => ({ persistedQuery: { version: 1, sha256Hash: sha256(text) } });

async function serve(routesFor = () => []) {
  const { treegate } = await openTreegate('embedded', company);
  return serveInProcess(treegate, { routes: routesFor(treegate.engine) });
}

/** All that a client can see of an answer. */
async function exchange(url, body, headers) {
  const response = await fetch(url, {
    ...(body && { method: 'POST', body: JSON.stringify(body) }),
    headers: { 'content-type': 'application/json', ...headers },
  });
  const { date, 'x-request-id': id, ...rest } = Object.fromEntries(response.headers);
  const text = await response.text();
  return {
    status: response.status,
    headers: rest,
    text,
    code: JSON.parse(text).errors?.[0].extensions?.code,
  };
}

test('the limits hold for the text that a GET runs, however it is encoded', async () => {
  const { url } = await serve();
  const [large, small] = [TOO_MANY, '{ __typename }'].map(encodeURIComponent);
  for (const [search, code] of [
    [`query=${large}`, 'LIMIT_EXCEEDED'],
    [`query=${large}%23%`, 'LIMIT_EXCEEDED'],
    [`query=${large}%23%ff`, 'LIMIT_EXCEEDED'],
    [`%71uery=${large}%23%`, 'LIMIT_EXCEEDED'],
    [`x=%&query=${large.replaceAll('%20', '+')}`, 'LIMIT_EXCEEDED'],
    [`query=${small}&query=${large}`, 'BAD_USER_INPUT'],
    [`?query=${large}`, 'BAD_USER_INPUT'],
    [`query=${small}&variables={`, 'BAD_USER_INPUT'],
    [`query=${small}%23%`, undefined],
  ])
    expect((await exchange(`${url}/graphql?${search}`)).code, search.slice(-40)).toBe(code);
});

test('the direct path answers as Apollo does', async () => {
  const sdl = `type Query { open: String @public, mine: String! @authenticated, maybe: String @authenticated, fails(code: String): String! @public }`;
  const upstreamSchema = buildSchema(sdl.replace(/ @\w+/g, ''));
  upstreamSchema.getQueryType().getFields().fails.resolve = (_, { code }) => {
    throw new GraphQLError('No.', { extensions: { code, http: { status: 418 } } });
  };
  const upstream = await startUpstream(upstreamSchema);
  const { url } = await serve((engine) => [serveUpstream(engine, { url: upstream.url, sdl })]);
  const throughApollo = vi.spyOn(ApolloServer.prototype, 'executeHTTPGraphQLRequest');
  onTestFinished(() => throughApollo.mockRestore());

  const requests = [
    ['/graphql', '{ isAllowed(permission: "view", resource: "item:plan") }'],
    ['/graphql', '{ isAllowed(permission: "nope", resource: "item:plan") }'],
    ['/graphql', '{ __typename entity(id: "item:plan") { id } }'],
    ['/graphql', '{ entities(type: "item") { totalCount } }'],
    ['/graphql', 'query ($skip: Boolean = true) { __typename @skip(if: $skip) }', { skip: null }],
    ...['{ open }', '{ mine }', '{ open maybe }', '{ fails }'].map((query) => ['/app/graphql', query]),
    ...['UNAUTHENTICATED', 'TEAPOT'].map((code) => ['/app/graphql', `{ fails(code: "${code}") }`]),
  ];
  const accepts = [
    '*/*',
    'application/graphql-response+json,application/json;q=0.9',
    'application/graphql-response+json, application/json; charset=utf-8',
  ];
  const statuses = new Set();
  let serial = 0;
  for (const signIn of [{}, { authorization: `Bearer ${await tokenFor('ann')}` }]) {
    for (const accept of accepts) {
      for (const path of ['/graphql', '/app/graphql'])
        await exchange(url + path, { query: '{ __typename }' }, { accept });
      for (const [path, text, variables] of requests) {
        const ask = () =>
          exchange(url + path, { query: `${text} #${serial}`, variables }, { ...signIn, accept });
        serial++;
        throughApollo.mockClear();
        const first = await ask();
        expect(await ask(), text).toEqual(first);
        expect(throughApollo, text).toHaveBeenCalledTimes(1);
        expect(first.headers['cache-control']).toBe('no-store');
        statuses.add(first.status);
      }
    }
  }
  expect(statuses).toEqual(new Set([200, 401]));
});

describe('automatic persisted queries', () => {
  test.each([false, true])(
    'work with Apollo Client, with GET for hashes: %s',
    async (useGETForHashedQueries) => {
      const { url } = await serve();
      const sent = [];
      const http = new HttpLink({
        uri: `${url}/graphql`,
        headers: { authorization: `Bearer ${ADMIN_KEY}` },
        fetch: (to, init) => {
          sent.push(`${init.method} ${JSON.parse(init.body ?? '{}').query ? 'text' : 'hash'}`);
          return fetch(to, init);
        },
      });
      const link = new PersistedQueryLink({ sha256, useGETForHashedQueries }).concat(http);
      const client = new ApolloClient({ link, cache: new InMemoryCache() });
      const query = gql(
        'query Can($who: ID) { isAllowed(subject: $who, permission: "view", resource: "item:plan") }',
      );
      const mutation = gql(
        'mutation { grant(subject: "user:zed", permission: "view", resource: "item:plan") { id } }',
      );
      const can = async () =>
        (await client.query({ query, variables: { who: 'user:zed' }, fetchPolicy: 'no-cache' })).data
          .isAllowed;

      expect([await can(), await can()]).toEqual([false, false]);
      await client.mutate({ mutation });
      expect(await can()).toBe(true);
      const byHash = useGETForHashedQueries ? 'GET hash' : 'POST hash';
      expect(sent).toEqual([byHash, 'POST text', byHash, 'POST hash', 'POST text', byHash]);
    },
  );

  test('pass no limit, and carry no rights or text from one caller to the next', async () => {
    const endpoint = `${(await serve()).url}/graphql`;
    const operator = { authorization: `Bearer ${ADMIN_KEY}` };
    const codeOf = async (...request) => (await exchange(endpoint, ...request)).code;
    const [list, remove] = [
      '{ entities(type: "item") { totalCount } }',
      'mutation { deleteEntity(id: "item:plan") }',
    ];

    expect(await codeOf({ query: TOO_MANY, extensions: persisted(TOO_MANY) })).toBe('LIMIT_EXCEEDED');
    expect(await codeOf({ extensions: persisted(TOO_MANY) })).toBe('PERSISTED_QUERY_NOT_FOUND');
    expect(await codeOf({ query: remove, extensions: persisted(list) })).toBe('BAD_USER_INPUT');
    expect(await codeOf({ extensions: persisted(list) }, operator)).toBe('PERSISTED_QUERY_NOT_FOUND');
    expect(await codeOf({ extensions: { persistedQuery: { version: 2 } } })).toBe('BAD_USER_INPUT');
    expect(await codeOf({ query: list, extensions: persisted(list) }, operator)).toBeUndefined();
    expect(await codeOf({ extensions: persisted(list) })).toBe('UNAUTHENTICATED');

    expect(await codeOf({ query: remove, extensions: persisted(remove) })).toBe('UNAUTHENTICATED');
    const search = new URLSearchParams({ extensions: JSON.stringify(persisted(remove)) });
    expect((await exchange(`${endpoint}?${search}`, undefined, operator)).status).toBe(405);
  });
});
