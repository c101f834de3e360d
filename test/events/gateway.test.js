import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { eventLog } from '../../src/server/event-log.js';
import { ITEM, items, throughProxy } from '../guard/support.js';
import { ADMIN_KEY, SERVICE_KEY, serveInProcess, startCli, tokenFor } from '../support/http.js';
import { company, openTreegate, scratchDirectory } from '../support/stores.js';
import { linesOf, listenTo } from './support.js';

const CHECK = '{ isAllowed(subject: "user:ann", permission: "view", resource: "item:plan") }';
const UUID = /^[0-9a-f-]{36}$/;

async function send(url, bearer, body, id) {
  const headers = {
    'content-type': 'application/json',
    ...(bearer && { authorization: `Bearer ${bearer}` }),
    ...(id !== undefined && { 'x-request-id': id }),
  };
  const response = await fetch(url, { method: 'POST', headers, body: JSON.stringify(body) });
  await response.text();
  return response.headers.get('x-request-id');
}

async function serve() {
  const { treegate } = await openTreegate('embedded', company);
  return { treegate, taken: listenTo(treegate), ...(await serveInProcess(treegate)) };
}

const metricsOf = async (url) => (await fetch(`${url}/metrics`)).text();

test("a request's id is its header's if that is well formed, and otherwise new", async () => {
  const { url, taken } = await serve();
  const token = await tokenFor('ann', { act: { sub: 'support7' } });
  const ask = (id) => send(`${url}/graphql`, token, { query: CHECK }, id);
  for (const id of ['r-1', 'Root=1-6789:a/b']) {
    expect(await ask(id)).toBe(id);
    expect(await taken()).toMatchObject([
      { requestId: id, caller: 'user:ann', actor: 'support7', allowed: true },
    ]);
  }
  const made = new Set();
  for (const id of [undefined, '', '=1+1', 'a b', 'a","allowed":true', 'x'.repeat(201)]) {
    const requestId = await ask(id);
    expect(requestId).toMatch(UUID);
    expect(await taken()).toMatchObject([{ requestId }]);
    made.add(requestId);
  }
  expect(made.size).toBe(6);
});

test('GraphQL, AuthZEN and the proxy make one event for each question, write and refusal', async () => {
  const { treegate, url, taken } = await serve();
  const proxy = await throughProxy(treegate, `${ITEM} type Query { item: Item @public }`, {
    Query: { item: () => items[1] },
  });
  const ann = await tokenFor('ann');
  const remove = { query: 'mutation { deleteEntity(id: "item:photo") }' };
  const usual = {
    subject: { type: 'user', id: 'ann' },
    action: { name: 'view' },
    resource: { type: 'item', id: 'plan' },
  };
  const [graphql, authzen] = [`${url}/graphql`, `${url}/access/v1`];
  const requests = [
    [graphql, ann, { query: '{ entity(id: "item:plan") { parents } }' }, 'user:ann read entity OK 1'],
    [graphql, SERVICE_KEY, remove, 'service write deleteEntity FORBIDDEN'],
    [graphql, undefined, remove, 'anyone admission request UNAUTHENTICATED'],
    [graphql, undefined, { query: CHECK }, 'anyone admission request UNAUTHENTICATED'],
    [graphql, 'SECRET', remove, 'anyone admission request UNAUTHENTICATED'],
    [
      graphql,
      ann,
      { query: CHECK.replace(')', ', context: { a: "SECRET" })') },
      'user:ann admission request BAD_USER_INPUT',
    ],
    [graphql, ADMIN_KEY, remove, 'operator write deleteEntity OK'],
    [
      `${authzen}/evaluations`,
      SERVICE_KEY,
      { ...usual, evaluations: [{}, { action: { name: 'fly' } }] },
      'service check isAllowed fly item:plan NOT_FOUND',
      'service check isAllowed view-item item:plan allowed',
    ],
    [`${authzen}/search/resource`, SERVICE_KEY, usual, 'service list findAll view-item OK 1'],
    [
      `${authzen}/search/subject`,
      SERVICE_KEY,
      { ...usual, action: { name: 'fly' } },
      'service list whoCan fly item:plan NOT_FOUND',
    ],
    [`${authzen}/search/action`, SERVICE_KEY, usual, 'service read allowedPermissions item:plan OK'],
    [`${authzen}/evaluation`, ann, usual, 'user:ann admission request FORBIDDEN'],
    [
      proxy.endpoint,
      ann,
      { query: '{ item { name } }' },
      'user:ann check guard Query.item view-item item:plan allowed',
    ],
    [proxy.endpoint, ADMIN_KEY, { query: '{ item { name } }' }, 'operator admission request FORBIDDEN'],
  ];
  for (const [endpoint, bearer, body, ...lines] of requests) {
    await send(endpoint, bearer, body, 'r-1');
    const events = await taken();
    expect(linesOf(events), JSON.stringify(body)).toEqual(lines);
    expect(events).toMatchObject(lines.map(() => ({ requestId: 'r-1' })));
    expect(JSON.stringify(events)).not.toContain('SECRET');
  }
  expect(await metricsOf(url)).toContain('treegate_operations_total{kind="write",result="FORBIDDEN"} 1\n');
});

test("a caller's text stays text in the log", async () => {
  const { treegate } = await openTreegate('embedded', company);
  const file = join(scratchDirectory(), 'decisions.log');
  treegate.engine.decisions.listen(eventLog(file), { name: 'The log' });
  const resource = 'item:a"}\n{"allowed":true}\r\u001b[2J\u0085\u009b\u2028\u202e';
  await treegate.isAllowed('user:ann', 'view', resource);
  await treegate.accessFilter('user:ann', 'view', 'item');
  await treegate.close();
  const text = readFileSync(file, 'utf8');
  expect(text).toMatch(/^([ -~]+\n){2}$/);
  expect(
    text
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
  ).toMatchObject([
    { level: 30, time: expect.any(Number), msg: 'decision', resource, allowed: false },
    { msg: 'event', kind: 'filter' },
  ]);
});

test.skipIf(!existsSync('/dev/full'))(
  'a log on a full disk fails no request, and the loss is said',
  async () => {
    const env = { TREEGATE_DECISION_LOG: '/dev/full' };
    const { ask, url, output } = await startCli(['serve', '--data', scratchDirectory()], { env });
    for (let round = 0; round < 2; round++)
      expect((await ask(ADMIN_KEY, CHECK)).data).toEqual({ isAllowed: false });
    await expect.poll(() => metricsOf(url)).toContain('treegate_events_lost_total 2\n');
    await expect
      .poll(() => output.stderr)
      .toMatch(/The decision log has lost 1 event so far, because it failed. ENOSPC/);
  },
);

test('a reader of standard output that stalls holds up no request, and misses nothing', async () => {
  const env = { TREEGATE_DECISION_LOG: '-' };
  const { ask, child, output, exited } = await startCli(['serve', '--data', scratchDirectory()], { env });
  child.stdout.pause();
  const checks = Array(3_000).fill('{ subject: "user:ann", permission: "view", resource: "item:plan" }');
  for (let round = 0; round < 2; round++)
    expect((await ask(ADMIN_KEY, `{ areAllowed(checks: [${checks}]) }`)).data.areAllowed).toHaveLength(3_000);
  child.stdout.resume();
  child.kill('SIGTERM');
  expect(await exited).toBe(0);
  expect(output.stdout.match(/"msg":"decision"/g)).toHaveLength(6_000);
});
