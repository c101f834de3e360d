import { AsyncLocalStorage } from 'node:async_hooks';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { createClient } from 'treegate/client';
import { expect, test } from 'vitest';
import { listen } from './guard/support.js';
import { serveInProcess, tokenFor } from './support/http.js';
import { company, openTreegate, outcomeOf } from './support/stores.js';

/** Ann's client of a real gateway. `sizes` holds the number of checks in each request. */
async function start(options) {
  const opened = await openTreegate('embedded', { entities: company.entities });
  const { url } = await serveInProcess(opened.treegate);
  const sizes = [];
  const counting = (to, init) => (sizes.push(JSON.parse(init.body).variables.checks.length), fetch(to, init));
  const signed = await tokenFor('ann');
  const token = async () => signed;
  const { can } = createClient({
    url: `${url}/graphql`,
    token,
    fetch: counting,
    timeoutMs: 100_000,
    ...options,
  });
  return { ...opened, can, sizes };
}

test("one tick's calls are one request, with each check asked once", async () => {
  const { can, sizes } = await start();
  const afterAnAwait = Promise.resolve().then(() => can('view', 'item:notes'));
  const calls = [can('edit', 'item:plan'), can('view', 'item:photo'), can('edit', 'item:plan'), afterAnAwait];
  expect(await Promise.all(calls)).toEqual([true, false, true, false]);
  expect(sizes).toEqual([3]);
});

test("on a server, concurrent users of one client never get each other's answers", async () => {
  const request = new AsyncLocalStorage();
  const { can, sizes } = await start({ token: () => request.getStore() });
  const ann = await tokenFor('ann');
  const answers = [ann, await tokenFor('nobody'), undefined, ann].map((token) =>
    request.run(token, () => can('edit', 'item:plan').catch(({ code }) => code)),
  );
  expect(await Promise.all(answers)).toEqual([true, false, 'UNAUTHENTICATED', true]);
  expect(sizes).toEqual([1, 1, 1]);
});

test('no answer is kept for a later tick', async () => {
  const { can, operator } = await start();
  expect(await can('view', 'item:photo')).toBe(false);
  await operator.grant({ subject: 'user:ann', resource: 'item:photo', permission: 'view' });
  expect(await can('view', 'item:photo')).toBe(true);
});

test('a batch is split at 10,000 checks, and keeps its order', async () => {
  const { can, sizes } = await start();
  const ids = Array.from({ length: 10_002 }, (_, index) => (index === 10_000 ? 'plan' : index));
  const answers = await Promise.all(ids.map((id) => can('view', `item:${id}`)));
  expect(sizes.toSorted((a, b) => a - b)).toEqual([2, 10_000]);
  expect([answers.indexOf(true), answers.lastIndexOf(true)]).toEqual([10_000, 10_000]);
});

test('a batch is split before it outgrows the limit on a body', async () => {
  const { can, sizes } = await start();
  const answers = await Promise.all(
    Array.from({ length: 3_000 }, (_, index) => can('view', `item:${'é'.repeat(400)}${index}`)),
  );
  expect([answers.includes(true), sizes.length]).toEqual([false, 2]);
});

test('a bad check rejects, and the others still get their own answers', async () => {
  const { can } = await start();
  const calls = [can('view', 'item:photo'), can('veiw', 'item:plan'), can('view', 'item:plan'), can('view')];
  expect(await Promise.allSettled(calls)).toMatchObject([
    { value: false },
    { reason: { code: 'BAD_USER_INPUT', message: expect.stringContaining('Did you mean "view"?') } },
    { value: true },
    { reason: { code: 'BAD_USER_INPUT' } },
  ]);
});

test('many bad checks cost a bounded number of requests', async () => {
  const { can, sizes } = await start();
  const codes = await Promise.all(
    Array.from({ length: 500 }, (_, id) => outcomeOf(can('veiw', `item:${id}`))),
  );
  expect(new Set(codes)).toEqual(new Set(['BAD_USER_INPUT']));
  expect(sizes.length).toBeLessThanOrEqual(33);
});

test.each(['wrong', () => null])('a caller who is not signed in is rejected (%#)', async (token) => {
  const { can } = await start({ token });
  expect(await outcomeOf(can('view', 'item:plan'))).toBe('UNAUTHENTICATED');
});

const answering = (status, body) => (_, response) => response.writeHead(status).end(JSON.stringify(body));

test.each([
  ['too few answers', answering(200, { data: { areAllowed: [true] } })],
  ['answers that are not booleans', answering(200, { data: { areAllowed: ['false', 1] } })],
  [
    'answers beside an error',
    answering(200, { data: { areAllowed: [true, true] }, errors: [{ message: 'no' }] }),
  ],
  ['answers under a failing status', answering(500, { data: { areAllowed: [true, true] } })],
  ['null', answering(200, null)],
  ['no JSON', answering(502)],
  ['a dropped connection', (request) => request.socket.destroy()],
  ['silence', () => {}],
])('every check rejects on %s', async (name, handler) => {
  const timeoutMs = name === 'silence' ? 50 : 100_000;
  const { can } = createClient({ url: (await listen(handler)).href, token: 't', timeoutMs });
  const codes = await Promise.all([can('view', 'item:a'), can('view', 'item:b')].map(outcomeOf));
  expect(codes).toEqual(['UNAVAILABLE', 'UNAVAILABLE']);
});

test('it bundles for a browser from its own files alone', async () => {
  const { metafile } = await build({
    stdin: {
      contents: "export * from 'treegate/client'",
      resolveDir: fileURLToPath(new URL('..', import.meta.url)),
    },
    bundle: true,
    platform: 'browser',
    metafile: true,
    write: false,
  });
  expect(Object.keys(metafile.inputs).sort()).toEqual([
    '<stdin>',
    ...['batches', 'index', 'send', 'shared-stream', 'sign-in', 'stream', 'terms', 'watch'].map(
      (name) => `dist/client/${name}.js`,
    ),
  ]);
});
