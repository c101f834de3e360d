import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { getIntrospectionQuery } from 'graphql';
import { auditServer } from 'graphql-http';
import { expect, test } from 'vitest';
import { ADMIN_KEY, serveInProcess, startCli } from '../support/http.js';
import { company, openTreegate, scratchDirectory } from '../support/stores.js';

const CHECK = '{ isAllowed(subject: "user:ann", permission: "view", resource: "item:plan") }';
const many = (count, text) => Array.from({ length: count }, (_, n) => text(n)).join(' ');

async function serve(options) {
  const opened = await openTreegate('embedded', company);
  return { ...opened, ...(await serveInProcess(opened.treegate, options)) };
}

test.each([{}, { authorization: `Bearer ${ADMIN_KEY}` }])(
  "passes the graphql-http audit's MUST rules, twice, with %j",
  async (headers) => {
    const { url } = await serve();
    const fetchFn = (input, init) => fetch(input, { ...init, headers: { ...init?.headers, ...headers } });
    const audit = async () =>
      (await auditServer({ url: `${url}/graphql`, fetchFn })).map(({ name, status }) => `${status}: ${name}`);
    const first = await audit();
    expect(first.filter((line) => line.includes(': MUST')).length).toBeGreaterThan(10);
    expect(first.filter((line) => line.includes(': MUST') && !line.startsWith('ok'))).toEqual([]);
    expect(await audit()).toEqual(first);
  },
);

test('what is too large is refused, and introspection is not', async () => {
  const { ask } = await serve();
  const batch = (count) => ({
    checks: Array(count).fill({ subject: 'user:ann', permission: 'view', resource: 'item:plan' }),
  });
  const requests = [
    [`{ __typename } #${'x'.repeat(3 * 2 ** 20)}`],
    [`{ __type(name: "Query") { ${'ofType { '.repeat(30)} name ${'}'.repeat(30)} } }`],
    [`${'{ a '.repeat(50_000)}${'}'.repeat(50_000)}`],
    [`{ entities(type: "item", where: ${'['.repeat(50_000)}) { totalCount } }`],
    [`{ ${many(201, (n) => `a${n}: __typename`)} }`],
    [`{ ${many(900, () => '__typename')} }`],
    [`{ ...f0 } ${many(40, (n) => `fragment f${n} on Query { ...f${n + 1} ...f${n + 1} }`)}`],
    [`{ __typename } fragment unused on Query { ${many(5000, () => 'x')} }`],
    ['query ($checks: [CheckInput!]!) { areAllowed(checks: $checks) }', batch(10_001)],
    [
      'query ($checks: [CheckInput!]!) { a: areAllowed(checks: $checks) b: areAllowed(checks: $checks) }',
      batch(6000),
    ],
    ['{ entities(type: "item", first: 1001) { totalCount } }'],
  ];
  for (const request of requests)
    expect((await ask(ADMIN_KEY, ...request)).code, request[0].slice(0, 60)).toBe('LIMIT_EXCEEDED');
  expect(
    (await ask(ADMIN_KEY, 'query ($checks: [CheckInput!]!) { areAllowed(checks: $checks) }', batch(10_000)))
      .data.areAllowed,
  ).toHaveLength(10_000);
  expect((await ask(undefined, getIntrospectionQuery())).data.__schema.queryType.name).toBe('Query');
});

test('errors carry a documented code and no internals, on first and later requests alike', async () => {
  const { ask, url, store } = await serve();
  store.find = () => Promise.reject(new Error('secret at db.internal:27017'));
  for (let round = 0; round < 2; round++) {
    const failed = await ask(ADMIN_KEY, CHECK);
    expect(failed).toMatchObject({ data: null, code: 'UNAVAILABLE' });
    expect(JSON.stringify(failed)).not.toMatch(/secret|stack|\.ts/);
    for (const request of [
      ['{ nope }'],
      ['{'],
      [''],
      ['{ ...a } fragment a on Query { ...a }'],
      ['query ($id: ID!) { entity(id: $id) { id } }', { id: {} }],
      ['query a { __typename } query b { __typename }'],
    ]) {
      expect(await ask(ADMIN_KEY, ...request), request[0]).toMatchObject({
        status: 400,
        code: 'BAD_USER_INPUT',
      });
    }
  }
  const broken = await fetch(`${url}/graphql`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: '{',
  });
  expect([broken.status, (await broken.json()).errors[0].extensions.code]).toEqual([400, 'BAD_USER_INPUT']);
});

test('CORS lets in the named origins only', async () => {
  const allowedFor = async ({ url }, origin) =>
    (
      await fetch(`${url}/graphql`, {
        method: 'OPTIONS',
        headers: { origin, 'access-control-request-method': 'POST' },
      })
    ).headers.get('access-control-allow-origin');
  const [closed, open] = [await serve(), await serve({ corsOrigins: ['https://app.example'] })];
  expect(await allowedFor(closed, 'https://app.example')).toBeNull();
  expect(await allowedFor(open, 'https://app.example')).toBe('https://app.example');
  expect(await allowedFor(open, 'https://other.example')).toBeNull();
});

test('health, metrics and the decision log report what happened', async () => {
  const log = join(scratchDirectory(), 'decisions.log');
  const { ask, url } = await startCli(['serve', '--data', scratchDirectory()], {
    env: { TREEGATE_DECISION_LOG: log },
  });
  await ask(ADMIN_KEY, CHECK);
  await ask(ADMIN_KEY, CHECK);
  for (const route of ['healthz', 'readyz']) expect((await fetch(`${url}/${route}`)).status).toBe(200);
  const metrics = await (await fetch(`${url}/metrics`)).text();
  for (const line of [
    /decisions_total{result="denied"} 2\n/,
    /cache_lookups_total{result="hit"} [1-9]/,
    /stream_lag_seconds 0\n/,
    /duration_seconds_count{route="\/graphql"} 2\n/,
  ]) {
    expect(metrics).toMatch(line);
  }
  const decision = { subject: 'user:ann', permission: 'view-item', resource: 'item:plan', allowed: false };
  const lines = () => readFileSync(log, 'utf8').trim().split('\n');
  await expect.poll(() => lines().map((line) => JSON.parse(line))).toMatchObject([decision, decision]);
});
