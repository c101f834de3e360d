import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { application } from './application.js';
import { SERVERS_AND_EXECUTORS, shareCompany } from './servers.js';

const shared = shareCompany();
const PLAN = [{ name: 'The plan' }];

describe.each(SERVERS_AND_EXECUTORS)('under %s', (_, start) => {
  const app = application(shared);
  let server;
  beforeAll(async () => void (server = await start(app)));
  afterAll(() => server.stop());

  async function dataOf(...request) {
    const { data, errors } = await server.ask(...request);
    expect(errors).toBeUndefined();
    return data;
  }

  test("a type's rule drops hidden rows, and checks each once", async () => {
    expect(await dataOf(undefined, '{ items { name } }')).toEqual({ items: [] });
    shared.decisions.length = 0;
    expect(await dataOf('ann', '{ items { name } }')).toEqual({ items: PLAN });
    expect(shared.decisions).toEqual(['item:photo', 'item:plan', 'item:notes']);
    expect((await dataOf('bill', '{ items { name } }')).items).toHaveLength(2);
  });

  test("a type's rule holds through an interface", async () => {
    expect((await dataOf('ann', '{ nodes { id } }')).nodes).toEqual([{ id: 'plan' }, { id: 'inbox' }]);
  });

  test.each([
    ['ann', '{ item(id: "photo") { name } }', 'FORBIDDEN'],
    [undefined, '{ item(id: "plan") { name } }', 'UNAUTHENTICATED'],
    [undefined, '{ me }', 'UNAUTHENTICATED'],
    ['ann', '{ forgotten }', 'FORBIDDEN'],
    ['ann', '{ search(folderId: "plan") }', 'FORBIDDEN'],
    ['ann', '{ required }', 'FORBIDDEN'],
    ['ann', '{ nameless { name } }', 'UNAVAILABLE'],
  ])('%s asks %s and is told %s', async (user, query, code) => {
    const result = await server.ask(user, query);
    expect([result.code, Object.values(result.data)]).toEqual([code, [null]]);
  });

  test('an argument is checked when it is a variable, and passes when it is optional and absent', async () => {
    const query = 'query ($id: ID!, $in: ID) { item(id: $id) { name } search(folderId: $in) }';
    expect(await dataOf('ann', query, { id: 'plan' })).toEqual({ item: PLAN[0], search: 'found' });
    expect((await server.ask('ann', query, { id: 'photo', in: 'plan' })).data).toEqual({
      item: null,
      search: null,
    });
  });

  test('an input field is checked only when the caller gives it', async () => {
    const codeOf = async (...request) => (await server.ask('ann', ...request)).code;
    const literal = (fields) => codeOf(`{ patch(patches: [{ id: "plan", state: "sent" }, { ${fields} }]) }`);
    const variable = (patches) =>
      codeOf('query ($patches: [Patch!]!) { patch(patches: $patches) }', { patches });
    expect([await literal('id: "photo"'), await variable([{ id: 'photo' }])]).toEqual([undefined, undefined]);
    expect(await literal('id: "photo", state: "draft"')).toBe('FORBIDDEN');
    for (const state of ['sent', null]) expect(await variable([{ id: 'photo', state }])).toBe('FORBIDDEN');
  });

  test("a field's rule is about its parent", async () => {
    expect(await server.ask('ann', '{ folders { notes } }')).toMatchObject({
      data: { folders: [{ notes: 'on inbox' }, { notes: null }] },
      code: 'FORBIDDEN',
    });
  });

  test('a connection whose rows have no rule of their own is filtered, and counts by the filter', async () => {
    const selection = '{ totalCount nodes { name } edges { cursor } }';
    const page = { totalCount: 1, nodes: PLAN, edges: [{ cursor: 'plan' }] };
    const shelf = { all: page, page: { nodes: [{ id: 'photo' }, { id: 'plan' }, { id: 'notes' }] } };
    const query = `{ page ${selection} shelves { all: page ${selection} page: all { nodes { id } } } }`;
    expect(await dataOf('ann', query)).toEqual({ page, shelves: [shelf, shelf] });
  });

  test("rows are identified by _id when they have no id, and by the id field's resolver", async () => {
    expect(await dataOf('ann', '{ lean { name } keyed { name } }')).toEqual({ lean: PLAN, keyed: PLAN });
  });

  test('a refused mutation does not run', async () => {
    const result = await server.ask(
      'ann',
      'mutation { a: rename(id: "photo") { name } b: rename(id: "plan") { name } }',
    );
    expect(result).toMatchObject({ data: { a: null, b: PLAN[0] }, code: 'FORBIDDEN' });
    expect(app.calls.renamed).toEqual(['plan']);
  });
});
