import { once } from 'node:events';
import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { createClient as createSseClient } from 'graphql-sse';
import { expect, onTestFinished, test, vi } from 'vitest';
import { HTTP_LIMITS, WATCH_LIMITS } from '../../src/core/limits.js';
import { Latest } from '../../src/engine/watch/latest.js';
import { SERVICE_KEY, serveInProcess, tokenFor } from '../support/http.js';
import { check, openFolders, PLAN, share, WAGE } from './support.js';

const WATCH = `subscription ($checks: [CheckInput!]!, $context: JSON) { watchAllowed(checks: $checks, context: $context) }`;

async function start(options, engineOptions) {
  const opened = await openFolders(engineOptions);
  const served = await serveInProcess(opened.treegate, options);
  const url = `${served.url}/graphql`;
  const headersOf = (bearer) => bearer && { authorization: `Bearer ${bearer}` };
  /** With graphql-sse's own client. */
  const iterate = (bearer, variables, query = WATCH) => {
    const client = createSseClient({ url, headers: headersOf(bearer), retryAttempts: 0 });
    onTestFinished(() => client.dispose());
    return client.iterate({ query, variables });
  };
  const send = (bearer, body, headers) =>
    fetch(url, {
      method: 'POST',
      headers: {
        'content-type': 'application/json',
        accept: 'text/event-stream',
        ...headersOf(bearer),
        ...headers,
      },
      body: JSON.stringify(body),
    });
  return { ...opened, ...served, url, iterate, send, ann: await tokenFor('ann') };
}

const nextOf = async (results) => {
  const { value } = await results.next();
  return value?.errors?.[0].extensions.code ?? value?.data.watchAllowed;
};

function setLimit(name, value) {
  const usual = HTTP_LIMITS[name];
  HTTP_LIMITS[name] = value;
  onTestFinished(() => void (HTTP_LIMITS[name] = usual));
}

test("graphql-sse's client gets the answers, their changes, and the end of its token", async () => {
  const { iterate, operator } = await start();
  const token = await tokenFor('ann', { expiresIn: '4s', mfa: true });
  const results = iterate(token, { checks: [WAGE, check('print', 'item:plan')] });
  expect(await nextOf(results)).toEqual([false, true]);
  await operator.grant(share());
  expect(await nextOf(results)).toEqual([true, true]);
  expect(await nextOf(results)).toBe('UNAUTHENTICATED');
  expect((await results.next()).done).toBe(true);
});

test('a user watches only themselves, on their own terms, and a service anyone', async () => {
  const { iterate, ann } = await start();
  const first = (...asked) => nextOf(iterate(...asked));
  const aboutBob = { checks: [{ ...PLAN, subject: 'user:bob' }] };
  expect(await first(ann, aboutBob)).toBe('FORBIDDEN');
  expect(await first(SERVICE_KEY, aboutBob)).toEqual([false]);
  expect(await first(undefined, { checks: [PLAN] })).toBe('UNAUTHENTICATED');
  expect(await first(ann, { checks: [PLAN], context: { mfa: true } })).toBe('BAD_USER_INPUT');
  expect(await first(ann, { checks: [WAGE], context: { link: 'sesame' } })).toEqual([true]);
  expect(await first(ann, { checks: [check('veiw', 'item:plan')] })).toBe('BAD_USER_INPUT');
  expect(await first(ann, {})).toBe('BAD_USER_INPUT');
  expect(await first(ann, {}, 'subscription { nothing }')).toBe('BAD_USER_INPUT');
});

test("a stream has the gateway's sign-in, limits and CORS", async () => {
  const origin = 'https://app.example';
  const { send, ask, ann, url } = await start({ corsOrigins: [origin] });
  const body = { query: WATCH, variables: { checks: [PLAN] } };
  const refusal = async (...asked) => {
    const response = await send(...asked);
    return [response.status, (await response.json()).errors[0].extensions.code];
  };
  expect(await refusal('wrong', body)).toEqual([401, 'UNAUTHENTICATED']);
  expect(await refusal(ann, { query: 'subscription {' })).toEqual([400, 'BAD_USER_INPUT']);
  expect(await refusal(ann, {})).toEqual([400, 'BAD_USER_INPUT']);
  expect(await refusal(ann, { query: `subscription ${'{a'.repeat(200)}` })).toEqual([400, 'LIMIT_EXCEEDED']);
  expect((await ask(ann, WATCH, body.variables)).errors[0].message).toContain('text/event-stream');
  const mutation = new URLSearchParams({ query: 'mutation { __typename }' });
  expect((await fetch(`${url}?${mutation}`, { headers: { accept: 'text/event-stream' } })).ok).toBe(false);
  const response = await send(ann, body, { origin });
  expect(Object.fromEntries(response.headers)).toMatchObject({
    'access-control-allow-origin': origin,
    'cache-control': expect.stringContaining('no-store'),
    'x-request-id': expect.any(String),
  });
  await response.body.cancel();
});

test('a client that goes away frees its place', async () => {
  const { iterate, ann } = await start({}, { limits: { watchedChecks: WATCH_LIMITS.leastChecks } });
  const first = iterate(ann, { checks: [PLAN] });
  expect(await nextOf(first)).toEqual([true]);
  expect(await nextOf(iterate(ann, { checks: [PLAN] }))).toBe('LIMIT_EXCEEDED');
  await first.return();
  await expect.poll(() => nextOf(iterate(ann, { checks: [PLAN] }))).toEqual([true]);
});

test('a stream ends once its token names nobody', async () => {
  setLimit('streamSignInMs', 50);
  const { send, store } = await start({ tokens: { match: 'handle' } });
  const setHandle = (handle) =>
    store.write(async () => ({
      operations: [{ kind: 'update', collection: 'users', id: 'ann', values: { handle } }],
    }));
  await setHandle('annie');
  const response = await send(await tokenFor('annie'), { query: WATCH, variables: { checks: [PLAN] } });
  const text = response.text();
  expect(await Promise.race([text, sleep(300, 'open')])).toBe('open');
  await setHandle('other');
  expect(await text).toContain('{"watchAllowed":[true]}');
});

test('a gateway that stops ends its streams, and does not call them complete', async () => {
  setLimit('drainMs', 3_600_000);
  const { send, ann, close } = await start();
  const text = (await send(ann, { query: WATCH, variables: { checks: [PLAN] } })).text();
  await close();
  expect(await text).not.toContain('event: complete');
});

test('a reader that has stopped is cut off', async () => {
  const { url, ann } = await start();
  const put = vi.spyOn(Latest.prototype, 'put');
  const headers = {
    'content-type': 'application/json',
    accept: 'text/event-stream',
    authorization: `Bearer ${ann}`,
  };
  const sent = request(url, { method: 'POST', headers }).on('error', () => {});
  onTestFinished(() => sent.destroy());
  // A long alias makes each message large, so that the network's buffers are soon full.
  const query = `subscription { ${'a'.repeat(500_000)}: watchAllowed(checks: []) }`;
  await once(sent.end(JSON.stringify({ query })), 'response');
  const [stream] = put.mock.contexts;
  for (let count = 0; count < 200 && !stream.isEnded; count++) {
    stream.put([count % 2 === 0]);
    await sleep(5);
  }
  expect(stream.isEnded).toBe(true);
});
