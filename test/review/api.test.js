import { once } from 'node:events';
import { request } from 'node:http';
import { expect, onTestFinished, test, vi } from 'vitest';
import { stringify } from 'yaml';
import { TreegateError } from '../../src/core/errors.js';
import { HTTP_LIMITS } from '../../src/core/limits.js';
import { parseModel } from '../../src/files/model-file.js';
import { serveReports } from '../../src/server/reports/routes.js';
import { openApplication } from '../relations/support.js';
import { ADMIN_KEY, SERVICE_KEY, serveInProcess, tokenFor } from '../support/http.js';
import { afterFirstBatch } from './support.js';
import { DOCUMENTS, manyBoards, MODEL, OPENED } from './tenants.js';

const REPORT = `query ($first: Int! = 50) {
  accessReport(subject: "user:bob", type: "board", first: $first) { complete rows { resource permissions reason } }
}`;
const DIFF = `query ($model: JSON!) {
  modelDiff(model: $model) { changed groups { subjectType gained pairCount samples { example { subject resource after } } } }
}`;

async function serve(documents = DOCUMENTS, limits) {
  const opened = await openApplication('embedded', MODEL, documents, limits);
  const served = await serveInProcess(opened.treegate, { routes: [serveReports(parseModel)] });
  const send = (name, body, bearer = ADMIN_KEY) =>
    fetch(`${served.url}/reports/${name}`, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...(bearer && { authorization: `Bearer ${bearer}` }) },
      body: JSON.stringify(body),
    });
  return { ...opened, ...served, send };
}

function startReport(url) {
  const headers = { 'content-type': 'application/json', authorization: `Bearer ${ADMIN_KEY}` };
  return request(`${url}/reports/access`, { method: 'POST', headers }).end('{"subject":"anyone"}');
}

test('accessReport gives the first rows, and says whether there are more', async () => {
  const { ask } = await serve();
  expect((await ask(SERVICE_KEY, REPORT, { first: 2 })).data.accessReport).toMatchObject({
    complete: true,
    rows: [{ resource: 'board:news', permissions: ['view'] }, { resource: 'board:pay' }],
  });
  expect((await ask(SERVICE_KEY, REPORT, { first: 1 })).data.accessReport).toMatchObject({
    complete: false,
    rows: [{ resource: 'board:news' }],
  });
});

test('modelDiff shows the tenant that one line opens', async () => {
  const { ask } = await serve();
  expect((await ask(ADMIN_KEY, DIFF, { model: MODEL })).data.modelDiff).toEqual({
    changed: false,
    groups: [],
  });
  const { groups } = (await ask(ADMIN_KEY, DIFF, { model: OPENED })).data.modelDiff;
  expect(groups).toMatchObject([
    { subjectType: '*', gained: ['view'], pairCount: 4 },
    { subjectType: 'user', gained: ['view'], pairCount: 2 },
    { subjectType: 'user', pairCount: 1 },
  ]);
  expect(groups[1].samples[0].example).toEqual({
    subject: 'user:ann',
    resource: 'board:pay',
    after: 'anyone is allowed view on board:pay, by the relation "Public boards" (the row pay of boards)',
  });
});

test('a query that outlasts a list is refused, and names the route', async () => {
  const { ask, store } = await serve({ ...DOCUMENTS, boards: manyBoards() }, { listTimeoutMs: 300 });
  afterFirstBatch(store, () => new Promise((resolve) => setTimeout(resolve, 350)));
  const { data, errors } = await ask(ADMIN_KEY, DIFF, { model: OPENED });
  expect([data, errors[0].message]).toEqual([null, expect.stringContaining('POST /reports/model-diff')]);
});

test('the routes stream CSV that ends by saying that it is whole', async () => {
  const { send } = await serve();
  const access = await send('access', { resource: 'board:pay' });
  expect(Object.fromEntries(access.headers)).toMatchObject({
    'content-type': 'text/csv; charset=utf-8',
    'cache-control': 'no-store',
  });
  expect(Buffer.from(await access.arrayBuffer()).toString()).toMatch(
    /^\uFEFFsubject,subject_name,.*\nuser:bob,'=1\+1,board:pay,Pay,view,.*\n# Complete: 1 row,+\n$/,
  );
  const diff = await send('model-diff', { model: stringify(OPENED), subject: 'user:ann' });
  expect(await diff.text()).toMatch(
    /^change,.*\ngain,user:ann,Ann,board:pay,Pay,view,,.*\n# Complete: 1 row,+\n$/,
  );
});

test('users get no report, and only the operator compares models', async () => {
  const { ask, send } = await serve();
  const outcomes = async (bearer) => [
    (await ask(bearer, REPORT)).code,
    (await ask(bearer, DIFF, { model: MODEL })).code,
    (await send('access', {}, bearer)).status,
    (await send('model-diff', { model: stringify(MODEL) }, bearer)).status,
  ];
  expect(await outcomes(null)).toEqual(['UNAUTHENTICATED', 'UNAUTHENTICATED', 401, 401]);
  expect(await outcomes(await tokenFor('ann'))).toEqual(['FORBIDDEN', 'FORBIDDEN', 403, 403]);
  expect(await outcomes(SERVICE_KEY)).toEqual([undefined, 'FORBIDDEN', 200, 403]);
});

test.each([
  ['access', { resorce: 'org:north' }, 400, 'Did you mean "resource"?'],
  ['access', { resource: 'org:east' }, 404, 'org:east does not exist.'],
  ['model-diff', { model: 'types: {}\npermisions: {}' }, 400, 'model:2: '],
])('%s refuses %j before any row', async (name, body, status, message) => {
  const response = await (await serve()).send(name, body);
  expect([response.status, (await response.json()).errors[0].message]).toEqual([
    status,
    expect.stringContaining(message),
  ]);
});

test('a report that fails midway says so in its last line, and its response never ends', async () => {
  const { send, store, logs } = await serve({ ...DOCUMENTS, boards: manyBoards() });
  let fail;
  const failure = new Promise((_, reject) => (fail = reject));
  failure.catch(() => {});
  afterFirstBatch(store, () => failure);
  const response = await send('access', { subject: 'anyone' });
  let text = '';
  const reading = (async () => {
    for await (const piece of response.body) text += Buffer.from(piece);
  })();
  await vi.waitFor(() => expect(text).toContain('board:b1999'), 20_000);
  fail(new TreegateError('UNAVAILABLE', 'The database did not answer.'));
  await expect(reading).rejects.toThrow('terminated');
  expect(text).toMatch(/\n# INCOMPLETE: the report failed here. The database did not answer.,+\n$/);
  expect(logs).toMatchObject([{ msg: 'A report failed midway' }]);
});

test('four reports run at once, and one whose client leaves gives up its place', async () => {
  const { url, send, store, logs } = await serve({ ...DOCUMENTS, boards: manyBoards() });
  let resume;
  const paused = new Promise((resolve) => (resume = resolve));
  afterFirstBatch(store, () => paused);
  const clients = [1, 2, 3, 4].map(() => startReport(url));
  await Promise.all(clients.map((client) => once(client, 'response')));
  const short = () => send('access', { resource: 'org:south', beneath: false });
  expect((await (await short()).json()).errors[0].extensions.code).toBe('LIMIT_EXCEEDED');
  for (const client of clients) client.destroy();
  resume();
  await vi.waitFor(async () => expect(await (await short()).text()).toContain('# Complete: 1 row'), 20_000);
  expect(logs).toEqual([]);
});

test('a client that stops reading is cut off', async () => {
  const usual = { ...HTTP_LIMITS };
  onTestFinished(() => Object.assign(HTTP_LIMITS, usual));
  HTTP_LIMITS.stalledReportMs = 50;
  // More than the sockets' buffers hold.
  const boards = manyBoards().map((board) => ({ ...board, title: 'x'.repeat(5_000) }));
  const opened = await openApplication('embedded', MODEL, { boards });
  let closed;
  const watch = ({ app }) => app.server.on('request', (_, response) => (closed = once(response, 'close')));
  const { url } = await serveInProcess(opened.treegate, {
    routes: [serveReports(parseModel), (parts) => void watch(parts)],
  });
  const [response] = await once(startReport(url), 'response');
  await closed;
  await expect(response.toArray()).rejects.toThrow('aborted');
});
