import { expect, test, vi } from 'vitest';
import { TreegateError } from '../../src/index.js';
import { ADMIN_KEY, serveInProcess, SERVICE_KEY, tokenFor } from '../support/http.js';
import { describeEachStore, insertRaw, openTreegate } from '../support/stores.js';

const model = {
  types: { user: { collection: 'users', subject: true }, expense: { collection: 'expenses' }, route: {} },
  permissions: { approve: {}, GET: {} },
  context: { mfa: { type: 'boolean' } },
  relations: [
    { subject: 'signedIn', resource: 'route:/expenses', allow: ['GET'] },
    {
      subject: 'signedIn',
      resource: 'everything',
      allow: ['approve'],
      when: 'resource.amount <= subject.limit && context.mfa',
    },
  ],
};
const documents = {
  users: [
    { _id: 'ann', limit: 500 },
    { _id: 'bob', limit: 50 },
  ],
  expenses: [
    { _id: 'hotel', amount: 300 },
    { _id: 'taxi', amount: 40 },
  ],
};

async function serve(open = (options) => openTreegate('embedded', options), options = {}) {
  const decided = [];
  const { treegate, store } = await open({
    model: { ...model, context: { ...model.context, at: { type: 'timestamp' } } },
    onDecision: (decision) => decided.push(decision),
  });
  await insertRaw(store, documents);
  const { url, logs } = await serveInProcess(treegate, options);
  async function send(path, body, headers = {}) {
    const response = await fetch(`${url}/access/v1/${path}`, {
      method: 'POST',
      headers: { authorization: `Bearer ${SERVICE_KEY}`, 'content-type': 'application/json', ...headers },
      body: typeof body === 'string' ? body : JSON.stringify(body),
    });
    const isJson = response.headers.get('content-type').startsWith('application/json');
    return {
      status: response.status,
      headers: response.headers,
      body: await (isJson ? response.json() : response.text()),
    };
  }
  return { url, logs, store, decided, send, ask: async (...request) => (await send(...request)).body };
}

const user = (id, properties) => ({ type: 'user', id, properties });
const expense = (id, properties) => ({ type: 'expense', id, properties });
const usual = {
  subject: user('bob'),
  action: { name: 'approve' },
  resource: expense('taxi'),
  context: { mfa: true },
};
const decisionsOf = ({ evaluations }) => evaluations.map(({ decision }) => decision);
const SEARCHES = ['search/subject', 'search/resource', 'search/action'];

describeEachStore('AuthZEN', (open) => {
  test('answers a described decision, a batch and a search', async () => {
    const { ask } = await serve(open);
    const described = { ...usual, subject: user('ann'), resource: expense('flight', { amount: 450 }) };
    expect(await ask('evaluation', described)).toEqual({ decision: true });

    const evaluations = [
      { resource: expense('taxi') },
      { resource: expense('hotel') },
      { resource: { type: 'route', id: '/expenses' }, action: { name: 'GET' } },
    ];
    expect(await ask('evaluations', { ...usual, resource: undefined, evaluations })).toEqual({
      evaluations: [{ decision: true }, { decision: false }, { decision: true }],
    });

    expect(await ask('search/resource', { ...usual, resource: { type: 'expense' } })).toEqual({
      page: { next_token: '', count: 1 },
      results: [{ type: 'expense', id: 'taxi' }],
    });
  });

  test('searches follow the properties of the other side, and page', async () => {
    const { ask, send } = await serve(open);
    async function found(path, request) {
      const names = [];
      for (let token; token !== '';) {
        const { results, page } = await ask(path, { ...usual, ...request, page: { limit: 1, token } });
        expect(results.length).toBeLessThanOrEqual(1);
        names.push(...results.map(({ id, name }) => id ?? name));
        token = page.next_token;
      }
      return names;
    }
    expect(await found('search/subject')).toEqual(['ann', 'bob']);
    expect(await found('search/subject', { resource: expense('taxi', { amount: 60 }) })).toEqual(['ann']);
    expect(await found('search/resource')).toEqual(['taxi']);
    expect(await found('search/resource', { subject: user('eve', { limit: 999 }) })).toEqual([
      'hotel',
      'taxi',
    ]);
    expect(await found('search/action')).toEqual(expect.arrayContaining(['approve', 'approve-expense']));
    expect(await found('search/action', { subject: user('bob', { limit: 1 }) })).toEqual([]);

    const { page } = await ask('search/subject', { ...usual, page: { limit: 0 } });
    const next = { ...usual, page: { token: page.next_token, limit: 5_000 } };
    expect((await ask('search/subject', next)).page).toEqual({ next_token: '', count: 2 });
    expect((await send('search/subject', { ...next, resource: expense('hotel') })).status).toBe(400);
    expect(
      (await send('search/subject', { ...usual, page: { token: `${page.next_token}junk` } })).status,
    ).toBe(400);
  });
});

test('the context takes declared names from the request and the action, and ignores the rest', async () => {
  const { ask } = await serve();
  const decides = async (request) => (await ask('evaluation', { ...usual, ...request })).decision;
  expect(await decides({ context: { mfa: true, mood: {}, at: '2030-01-31T17:00+01:00' }, later: [] })).toBe(
    true,
  );
  expect(await decides({ context: null })).toBe(false);
  expect(await decides({ context: {}, action: { name: 'approve', properties: { mfa: true, x: 1 } } })).toBe(
    true,
  );
  expect(await decides({ action: { name: 'approve', properties: { mfa: false } } })).toBe(false);
});

test('empty properties do not make a subject exist', async () => {
  const { ask } = await serve();
  const request = { action: { name: 'GET' }, resource: { type: 'route', id: '/expenses' } };
  expect(await ask('evaluation', { ...request, subject: user('eve', {}) })).toEqual({ decision: false });
  expect(await ask('evaluation', { ...request, subject: user('eve', { name: 'Eve' }) })).toEqual({
    decision: true,
  });
});

test('an item replaces a default whole, and fails alone', async () => {
  const { ask, send } = await serve();
  const evaluations = [
    {},
    { resource: expense('hotel') },
    { resource: expense('hotel'), subject: user('bob') },
    { context: { at: '2030-01-31T17:00:00Z' } },
    { resource: { type: 'expense' } },
    { subject: false },
    { context: { mfa: 'yes' } },
    { action: { name: 'fly' } },
  ];
  const answer = await ask('evaluations', { ...usual, subject: user('bob', { limit: 300 }), evaluations });
  expect(decisionsOf(answer)).toEqual([true, true, false, false, false, false, false, false]);
  expect(answer.evaluations.slice(3).map(({ context }) => context?.error.status)).toEqual([
    undefined,
    400,
    400,
    400,
    404,
  ]);
  for (const none of [undefined, []])
    expect(await ask('evaluations', { ...usual, evaluations: none })).toEqual({ decision: true });
  expect(await send('evaluations', { ...usual, action: undefined, evaluations: [usual, {}] })).toMatchObject({
    status: 400,
    body: 'evaluations[1].action: This is missing, and has no default.',
  });
});

test.each([
  ['execute_all', ['taxi', 'hotel', 'taxi'], [true, false, true]],
  ['deny_on_first_deny', ['taxi', 'hotel', 'taxi'], [true, false]],
  ['permit_on_first_permit', ['hotel', 'taxi', 'hotel'], [false, true]],
])('%s asks no further than it answers', async (evaluations_semantic, ids, expected) => {
  const { ask, decided } = await serve();
  const evaluations = ids.map((id) => ({ resource: expense(id) }));
  expect(
    decisionsOf(await ask('evaluations', { ...usual, evaluations, options: { evaluations_semantic } })),
  ).toEqual(expected);
  expect(decided).toHaveLength(expected.length);
});

test('an unknown name is denied, or finds nothing, with its cause', async () => {
  const { ask } = await serve();
  const unknown = [
    { subject: { type: 'usr', id: 'bob' } },
    { subject: expense('taxi') },
    { resource: { type: 'expense:taxi', id: 'x' } },
  ];
  const context = { error: { status: 404, message: expect.stringContaining('type') } };
  for (const request of unknown) {
    expect(await ask('evaluation', { ...usual, ...request })).toEqual({ decision: false, context });
    for (const path of SEARCHES)
      expect(await ask(path, { ...usual, ...request })).toMatchObject({ results: [], context });
  }
  expect(await ask('evaluation', { ...usual, subject: user('') })).toMatchObject({ decision: false });
});

test('a refusal has its status, a line of text and the request id', async () => {
  const { send } = await serve();
  const refusals = [
    [400, /^subject: This is missing/, 'evaluation', { ...usual, subject: undefined }],
    [400, /^action.name: Expected text/, 'evaluation', { ...usual, action: { name: 7 } }],
    [400, /^resource.properties/, 'evaluation', { ...usual, resource: expense('taxi', []) }],
    [400, /^context.mfa/, 'evaluation', { ...usual, context: { mfa: 'yes' } }],
    [400, /JSON/, 'evaluation', '{'],
    [400, /empty/, 'evaluation', ''],
    [400, /application\/json/, 'evaluation', usual, { 'content-type': 'text/plain' }],
    [400, /evaluations_semantic/, 'evaluations', { ...usual, options: { evaluations_semantic: 'any' } }],
    [400, /at most 10000/, 'evaluations', { ...usual, evaluations: Array(10_001).fill({}) }],
    [400, /^resource.id/, 'search/subject', { ...usual, resource: { type: 'expense' } }],
    [400, /^page.limit/, 'search/action', { ...usual, page: { limit: -1 } }],
    [400, /no collection/, 'search/resource', { ...usual, resource: { type: 'route' } }],
    [401, /Sign in/, 'evaluation', '{', { authorization: '' }],
    [401, /not valid/, 'evaluation', usual, { authorization: 'Bearer wrong' }],
    [403, /operator and services/, 'evaluation', usual, { authorization: `Bearer ${await tokenFor('bob')}` }],
  ];
  for (const [status, message, path, body, headers] of refusals) {
    const answer = await send(path, body, { ...headers, 'x-request-id': 'r-1' });
    expect([answer.status, answer.body, answer.headers.get('x-request-id')]).toEqual([
      status,
      expect.stringMatching(message),
      'r-1',
    ]);
  }
  const { body, headers } = await send('evaluation', usual, {
    authorization: `Bearer ${ADMIN_KEY}`,
    'x-request-id': 'r-2',
  });
  expect([body, headers.get('x-request-id'), headers.get('cache-control')]).toEqual([
    { decision: true },
    'r-2',
    'no-store',
  ]);
});

test('a store that fails gives no decision and no list', async () => {
  const { send, store, logs } = await serve();
  const find = vi.spyOn(store, 'find');
  for (const error of [new Error('a secret'), new TreegateError('UNAVAILABLE', 'It is away.')]) {
    find.mockRejectedValue(error);
    for (const path of ['evaluation', 'evaluations', ...SEARCHES]) {
      const answer = await send(path, { ...usual, evaluations: [{}] });
      expect([answer.status, answer.body]).toEqual([503, expect.not.stringContaining('secret')]);
    }
  }
  expect(logs).toHaveLength(10);
});

test('requests count in the rate limit and the metrics', async () => {
  const { send, url } = await serve(undefined, { rateLimit: 1 });
  const answers = await Promise.all([1, 2, 3, 4].map(() => send('evaluation', usual)));
  expect(answers.map(({ status }) => status)).toEqual(expect.arrayContaining([200, 429]));
  const metrics = await (await fetch(`${url}/metrics`)).text();
  expect(metrics).toMatch(/treegate_decisions_total\{result="allowed"\} [1-9]/);
  expect(metrics).toContain('route="/access/v1/evaluation"');
});

test('the metadata names the endpoints at the address that a trusted proxy gives', async () => {
  const headers = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'pdp.example' };
  const read = async ({ url }) =>
    (await fetch(`${url}/.well-known/authzen-configuration`, { headers })).json();
  const direct = await serve();
  expect((await read(direct)).policy_decision_point).toBe(direct.url);
  expect(await read(await serve(undefined, { trustedProxies: ['127.0.0.1'] }))).toEqual({
    policy_decision_point: 'https://pdp.example',
    access_evaluation_endpoint: 'https://pdp.example/access/v1/evaluation',
    access_evaluations_endpoint: 'https://pdp.example/access/v1/evaluations',
    search_subject_endpoint: 'https://pdp.example/access/v1/search/subject',
    search_resource_endpoint: 'https://pdp.example/access/v1/search/resource',
    search_action_endpoint: 'https://pdp.example/access/v1/search/action',
  });
});
