import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { makeExecutableSchema } from '@graphql-tools/schema';
import { graphql, versionInfo } from 'graphql';
import { directiveTypeDefs, guardContext, guardSchema } from 'treegate';
import { describe, onTestFinished, TestRunner } from 'vitest';
import { serveUpstream } from '../../src/server/upstream.js';
import { post, serveInProcess, tokenFor } from '../support/http.js';
import { company, openTreegate } from '../support/stores.js';

/** Ann owns the item plan and the folder inbox. Bill owns the items photo and notes, and a folder that is also named plan. */
export const entities = {
  ...company.entities,
  folder: [
    { _id: 'inbox', ownerId: 'ann' },
    { _id: 'plan', ownerId: 'bill' },
  ],
};

export const items = [
  { __typename: 'Item', id: 'photo', name: 'SECRET photo', ownerId: 'bill' },
  { __typename: 'Item', id: 'plan', name: 'The plan', ownerId: 'ann' },
  { __typename: 'Item', id: 'notes', name: 'SECRET notes', ownerId: 'bill' },
];
export const [photo, plan, notes] = items;

export const openCompany = (options) => openTreegate('embedded', { entities, ...options });

export const schemaOf = (sdl, resolvers) =>
  makeExecutableSchema({ typeDefs: [directiveTypeDefs, sdl], resolvers });

export const contextOf = (user, more) => guardContext({ subject: user && `user:${user}`, ...more });

/** A result as a client would get it, with the first error's `code`. */
export function asJson(result) {
  const body = JSON.parse(JSON.stringify(result));
  return { ...body, code: body.errors?.[0].extensions?.code };
}

/** Serves on loopback until the test ends. */
export async function listen(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  return new URL(`http://127.0.0.1:${server.address().port}/graphql`);
}

/** A GraphQL service that knows nothing of permissions. `requests` holds what it was sent. */
export async function startUpstream(schema) {
  const requests = [];
  const url = await listen(async (request, response) => {
    const body = await json(request);
    requests.push({ ...body, headers: request.headers });
    const result = await graphql({ schema, source: body.query, variableValues: body.variables });
    response.setHeader('content-type', 'application/json').end(JSON.stringify(result));
  });
  return { url, requests };
}

export function inProcess(treegate, sdl, resolvers, options) {
  const schema = guardSchema(schemaOf(sdl, resolvers), treegate, { onWarning: () => {}, ...options });
  const ask = async (user, source, variableValues) =>
    asJson(await graphql({ schema, source, variableValues, contextValue: contextOf(user) }));
  return { schema, ask };
}

/** It is part of the gateway. */
const hasProxy = versionInfo.major === 16;

/** `options` are the proxy's. With a `url` among them, no upstream is started. */
export async function throughProxy(treegate, sdl, resolvers, options = {}) {
  if (!hasProxy) TestRunner.getCurrentTest().context.skip('The proxy needs graphql 16.');
  const upstream = options.url ? {} : await startUpstream(schemaOf(sdl, resolvers));
  const routes = [serveUpstream(treegate.engine, { url: upstream.url, sdl, ...options })];
  const endpoint = `${(await serveInProcess(treegate, { routes })).url}/app/graphql`;
  const tokens = new Map();
  const ask = async (user, ...request) => {
    if (user && !tokens.has(user)) tokens.set(user, tokenFor(user));
    return post(endpoint, await tokens.get(user), ...request);
  };
  return { ask, endpoint, requests: upstream.requests };
}

/** Declares the same tests for both. `guard(sdl, resolvers, options)` opens the company unless given a `treegate`. */
export function describeBothWays(title, define) {
  for (const [way, start] of Object.entries({ 'in process': inProcess, 'through the proxy': throughProxy })) {
    if (start === throughProxy && !hasProxy) continue;
    describe(`${title}, ${way}`, () =>
      define(async (sdl, resolvers, options = {}) => {
        const { guardOptions, proxyOptions, ...setUp } = options;
        const opened = setUp.treegate ? setUp : await openCompany(setUp);
        const own = start === inProcess ? guardOptions : proxyOptions;
        return { ...opened, ...(await start(opened.treegate, sdl, resolvers, own)) };
      }));
  }
}

export const ITEM = 'type Item @auth(permission: "view") { id: ID!, name: String!, ownerId: ID }';
export const itemById = (_, { id }) => items.find((item) => item.id === id);

/** Applies decorators as TypeScript would. `members` gives each one's decorators, and then its parameters'. */
export function decorate(target, onClass, members = {}) {
  for (const [name, [onMember, ...onParameters]] of Object.entries(members)) {
    Reflect.defineMetadata('design:paramtypes', [], target.prototype, name);
    onParameters.forEach((decorator, index) => decorator(target.prototype, name, index));
    const descriptor = Object.getOwnPropertyDescriptor(target.prototype, name);
    for (const decorator of onMember) decorator(target.prototype, name, descriptor);
  }
  for (const decorator of onClass) decorator(target);
  return target;
}
