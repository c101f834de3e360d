import { EventEmitter, on } from 'node:events';
import { parse, subscribe } from 'graphql';
import { visibleFilter } from 'treegate';
import { expect, onTestFinished, test, vi } from 'vitest';
import {
  asJson,
  contextOf,
  inProcess,
  ITEM,
  items,
  notes,
  openCompany,
  photo,
  plan,
  throughProxy,
} from './support.js';

const SDL = `${ITEM} type Query { a: Int @public } type Page { nodes: [Item!]!, totalCount: Int }
  type Subscription {
    changed(id: ID!): String @auth(permission: "view", type: "item", arg: "id")
    any: Item! @authenticated
    page: Page @visible(type: "item", permission: "edit")
    forgotten: String
  }`;
const CHANGED = 'subscription { changed(id: "photo") }';
const DONE = { done: true, value: undefined };

async function start() {
  const opened = await openCompany();
  const [grant] = await opened.operator.grant({
    subject: 'user:ann',
    resource: 'item:photo',
    permission: 'view',
  });
  const bus = new EventEmitter();
  const field = {
    subscribe: () => on(bus, 'event'),
    resolve: ([event], _args, _context, info) => (event instanceof Function ? event(info) : event),
  };
  const resolvers = { Subscription: { changed: field, any: field, page: field, forgotten: field } };
  const { schema, ask } = inProcess(opened.treegate, SDL, resolvers);
  return {
    ...opened,
    ask,
    resolvers,
    revoke: () => opened.operator.revoke({ id: grant.id }),
    emit: (...events) => events.forEach((event) => bus.emit('event', event)),
    listeners: () => bus.listenerCount('event'),
    open: (source, contextValue = contextOf('ann')) =>
      subscribe({ schema, document: parse(source), contextValue }),
  };
}

const nextOf = async (stream) => asJson((await stream.next()).value);

test.each([
  ['zed', CHANGED, 'FORBIDDEN'],
  [undefined, CHANGED, 'UNAUTHENTICATED'],
  ['ann', 'subscription { forgotten }', 'FORBIDDEN'],
])('%s is refused on subscribing to %s, before the source is opened', async (user, source, code) => {
  const { open, listeners } = await start();
  expect(asJson(await open(source, contextOf(user))).code).toBe(code);
  expect(listeners()).toBe(0);
});

test('each event is checked, and the first after a revocation ends the stream', async () => {
  const { open, emit, revoke, listeners } = await start();
  const stream = await open(CHANGED);
  emit('one', 'SECRET two');
  expect(await nextOf(stream)).toEqual({ data: { changed: 'one' } });
  await revoke();
  expect(await nextOf(stream)).toMatchObject({ data: { changed: null }, code: 'FORBIDDEN' });
  expect([await stream.next(), listeners()]).toEqual([DONE, 0]);
});

test('a quiet stream ends on revocation too', async () => {
  const { open, revoke, listeners } = await start();
  const stream = await open(CHANGED);
  const waiting = nextOf(stream);
  await revoke();
  expect((await waiting).code).toBe('FORBIDDEN');
  expect([await stream.next(), listeners()]).toEqual([DONE, 0]);
});

test.each([[[]], [['SECRET']]])(
  'a stream ends when the sign-in expires, with the events %j waiting',
  async (events) => {
    const { open, emit, listeners } = await start();
    const expiresAt = new Date(Date.now() + 3_600_000);
    const stream = await open(CHANGED, contextOf('ann', { expiresAt }));
    const waiting = nextOf(stream);
    vi.useFakeTimers({ toFake: ['Date'], now: expiresAt });
    onTestFinished(() => vi.useRealTimers());
    emit(...events);
    expect(await waiting).toMatchObject({ data: { changed: null }, code: 'UNAUTHENTICATED' });
    expect([await stream.next(), listeners()]).toEqual([DONE, 0]);
  },
);

test('events about hidden objects are skipped, by the permissions of that moment', async () => {
  const { open, emit, revoke } = await start();
  const stream = await open('subscription { any { id } }');
  emit(notes, photo, photo, plan);
  expect(await nextOf(stream)).toEqual({ data: { any: { id: 'photo' } } });
  await revoke();
  expect(await nextOf(stream)).toEqual({ data: { any: { id: 'plan' } } });
  await stream.return();
});

test("@visible drops rows from each event's connection", async () => {
  const { open, emit } = await start();
  const stream = await open('subscription { page { nodes { id } } }');
  emit({ nodes: items });
  expect((await nextOf(stream)).data.page.nodes).toEqual([{ id: 'plan' }]);
  await stream.return();
});

test.each([
  ['the event', async (info) => (await visibleFilter(info), { totalCount: 1 })],
  ['its count', { totalCount: async (_args, _context, info) => (await visibleFilter(info), 1) }],
])('a filter that the resolver of %s took does not vouch for the next count', async (_, filtered) => {
  const { open, emit } = await start();
  const stream = await open('subscription { page { totalCount } }');
  emit(filtered, { totalCount: 3 }, filtered);
  expect(await nextOf(stream)).toEqual({ data: { page: { totalCount: 1 } } });
  expect(await nextOf(stream)).toMatchObject({ data: { page: { totalCount: null } }, code: 'FORBIDDEN' });
  expect(await nextOf(stream)).toEqual({ data: { page: { totalCount: 1 } } });
  await stream.return();
});

test("a resolver's error does not end the stream, and leaving it closes the source", async () => {
  const { open, emit, listeners } = await start();
  const stream = await open(CHANGED);
  emit(() => JSON.parse('{'), 'fine');
  expect((await nextOf(stream)).errors).toHaveLength(1);
  expect((await nextOf(stream)).data).toEqual({ changed: 'fine' });
  const waiting = stream.next();
  await stream.return();
  expect([await waiting, listeners()]).toEqual([DONE, 0]);
});

test('a subscription that a server executes like a query is still checked', async () => {
  const { ask } = await start();
  expect((await ask('zed', CHANGED)).code).toBe('FORBIDDEN');
});

test('the proxy refuses a subscription, which so cannot outlive a revocation', async () => {
  const { treegate, resolvers } = await start();
  const { ask, requests } = await throughProxy(treegate, SDL, resolvers);
  const { code, errors, data } = await ask('ann', CHANGED);
  expect([code, errors[0].message]).toEqual([
    'BAD_USER_INPUT',
    '/app/graphql does not support this subscription.',
  ]);
  expect([data ?? null, requests]).toEqual([null, []]);
});
