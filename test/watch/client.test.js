import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { createClient } from 'treegate/client';
import { expect, test, vi } from 'vitest';
import { listen } from '../guard/support.js';
import { serveInProcess, tokenFor } from '../support/http.js';
import { check, heard, latest, openFolders, PLAN, share, soon, WAGE } from './support.js';

/** `streams` holds the checks and the signal of each stream that was opened. */
async function start(options) {
  const opened = await openFolders();
  const { url } = await serveInProcess(opened.treegate);
  const streams = [];
  const spy = (address, init) => {
    if (init.headers.accept) streams.push({ ...JSON.parse(init.body).variables, signal: init.signal });
    return fetch(address, init);
  };
  const token = await tokenFor('ann');
  return {
    ...opened,
    streams,
    client: createClient({ url: `${url}/graphql`, token, fetch: spy, ...options }),
  };
}

const openAmong = (streams) => expect.poll(() => streams.filter(({ signal }) => !signal.aborted).length);

test('watches share a stream, and each hears only of its own answers', async () => {
  const { client, streams, operator } = await start();
  const [plan, both] = [heard(client, [PLAN]), heard(client, [PLAN, WAGE])];
  await latest(both).toEqual([true, false]);
  await operator.grant(share());
  await latest(both).toEqual([true, true]);
  expect(streams.map(({ checks }) => checks)).toEqual([[PLAN, WAGE]]);
  const later = heard(client, [check('edit', 'item:plan')]);
  await soon(later).toEqual([[false]]);
  await openAmong(streams).toBe(1);
  expect([plan, both.length, streams.length]).toEqual([[[true]], 2, 2]);
  for (const each of [plan, both, later]) each.stop();
  await openAmong(streams).toBe(0);
  await soon(heard(client, [WAGE])).toEqual([[true]]);
});

test("a watch's options lie over the client's, and only narrow them", async () => {
  const { client } = await start({ within: ['folder:private'] });
  const options = { context: { link: 'sesame' }, within: ['item:plan', 'item:wage'] };
  await soon(heard(client, [PLAN, WAGE], options)).toEqual([[false, true]]);
  expect(() => client.watch([PLAN], () => {}, { withn: [] })).toThrow('not "withn"');
  expect(() => client.watch([{ ...PLAN, within: [] }], () => {})).toThrow('not "within"');
  expect(() => client.watch(PLAN, () => {})).toThrow('watch takes a list');
});

test('wrong names fail alone, however many they are', async () => {
  const { client, operator } = await start();
  const typos = heard(
    client,
    Array.from({ length: 200 }, (_, n) => check('veiw', `item:${n}`)),
  );
  const [good, noId] = [heard(client, [PLAN, WAGE]), heard(client, [check('view', 'item:'), PLAN])];
  await soon(good).toEqual([[true, false]]);
  await latest(noId).toEqual([false, true, 'BAD_USER_INPUT']);
  expect(typos).toEqual([[...Array(200).fill(false), 'BAD_USER_INPUT']]);
  await operator.grant(share());
  await latest(good).toEqual([true, true]);
});

test('checks past the limit fail until there is room', async () => {
  const { client } = await start();
  const many = heard(
    client,
    Array.from({ length: 2_000 }, (_, n) => check('view', `item:${n}`)),
  );
  const over = heard(client, [PLAN]);
  await latest(many).toEqual(Array(2_000).fill(false));
  many.stop();
  await soon(over).toEqual([[false, 'LIMIT_EXCEEDED'], [true]]);
});

test('when the token expires nothing is allowed, until a fresh one has been accepted', async () => {
  const lives = ['3s', '1h'];
  const { client } = await start({ token: () => tokenFor('ann', { expiresIn: lives.shift() }) });
  await soon(heard(client, [PLAN])).toEqual([[true], [false, 'UNAUTHENTICATED'], [true]]);
});

test('a token function that fails is tried again', async () => {
  const token = vi.fn(() => tokenFor('ann')).mockRejectedValueOnce(new Error('offline'));
  await soon(heard((await start({ token })).client, [PLAN])).toEqual([[false, 'UNAVAILABLE'], [true]]);
});

test.each([
  ["another user's token", () => tokenFor('bob'), [false]],
  ['none', () => null, [false, 'UNAUTHENTICATED']],
  ['an error', () => Promise.reject(new Error('signed out')), [false, 'UNAVAILABLE']],
  ['no answer', () => new Promise(() => {}), [false, expect.any(String)]],
])(
  "a user's answers stop when the token function gives %s, and come back with them",
  async (_, other, last) => {
    const ann = () => tokenFor('ann');
    let current = ann;
    const { client, streams } = await start({ token: () => current(), timeoutMs: 2_000 });
    const seen = heard(client, [PLAN]);
    await latest(seen).toEqual([true]);
    current = other;
    await latest(seen).toEqual(last);
    expect(streams[0].signal.aborted).toBe(true);
    current = ann;
    await latest(seen).toEqual([true]);
  },
);

test('a renewed token keeps its stream, and token is left alone once nothing is watched', async () => {
  const token = vi.fn(() => tokenFor('ann', { expiresIn: `${token.mock.calls.length}h` }));
  const { client, streams } = await start({ token });
  const seen = heard(client, [PLAN]);
  await expect.poll(() => seen.length > 0 && token.mock.calls.length > 3).toBe(true);
  expect([seen, streams.length]).toEqual([[[true]], 1]);
  seen.stop();
  await openAmong(streams).toBe(0);
  token.mockClear();
  await sleep(700);
  expect(token).not.toHaveBeenCalled();
});

test("on a server, concurrent users of one client never hear each other's answers", async () => {
  const request = new AsyncLocalStorage();
  const { client } = await start({ token: () => tokenFor(request.getStore()) });
  const [ann, bob] = ['ann', 'bob'].map((user) => request.run(user, () => heard(client, [PLAN])));
  await soon(ann).toEqual([[true]]);
  await soon(bob).toEqual([[false]]);
});

const YES = 'event: next\r\ndata: {"data":{"watchAllowed":[true]}}\r\n\r\n';
const streaming = (response) => response.writeHead(200, { 'content-type': 'text/event-stream' });

test.each([
  ['goes silent', () => {}],
  ['is cut', (response) => response.destroy()],
  ['ends', (response) => response.end()],
  ['completes', (response) => response.write('event: complete\ndata:\n\n')],
  ['gives nonsense', (response) => response.write('event: next\ndata: {\n\n')],
  ['gives too many answers', (response) => response.write(YES.replace('true', 'true,true'))],
])('nothing is allowed once the stream %s, and the client comes back', async (_, fault) => {
  const responses = [];
  const url = await listen((request, response) => {
    responses.push(streaming(response));
    for (const character of YES) response.write(character);
  });
  const seen = heard(createClient({ url: url.href, silenceMs: 1_000 }), [PLAN]);
  await latest(seen).toEqual([true]);
  fault(responses[0]);
  await expect.poll(() => seen.slice(0, 3)).toEqual([[true], [false, 'UNAVAILABLE'], [true]]);
});

test('pings keep a stream alive, but are no first answer', async () => {
  const serve = (first) =>
    listen((request, response) => {
      streaming(response).write(first);
      const pings = setInterval(() => response.write(':\n\n'), 50);
      response.on('close', () => clearInterval(pings));
    });
  const watchAt = (url, timeoutMs) =>
    heard(createClient({ url: url.href, silenceMs: 1_000, timeoutMs }), [PLAN]);
  const [alive, empty] = [watchAt(await serve(YES)), watchAt(await serve(':\n\n'), 200)];
  await sleep(1_500);
  await soon(empty).toEqual([[false, 'UNAVAILABLE']]);
  expect(alive).toEqual([[true]]);
});
