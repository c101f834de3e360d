// What only graphql 17 can do.
import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  buildSchema,
  execute,
  experimentalExecuteIncrementally,
  GraphQLBoolean,
  GraphQLID,
  GraphQLObjectType,
  GraphQLSchema,
  parse,
  validate,
} from 'graphql';
import { directiveTypeDefs, guardSchema } from 'treegate';
import { expect, test } from 'vitest';
import graphql16 from '../../../node_modules/graphql/index.js';
import { asJson, contextOf, inProcess, ITEM, items, openCompany } from '../support.js';

const EDIT = '@auth(permission: "edit", type: "item", arg: "id")';
const SDL = `${ITEM}
  type Folder { id: ID!, notes: String! @auth(permission: "edit") }
  type Edge { cursor: ID!, node: Item! }
  type Page { edges: [Edge!]!, totalCount: Int! }
  type Query {
    items: [Item!]! @authenticated
    item: Item! @authenticated
    folders: [Folder!]! @public
    page: Page! @visible(type: "item")
    look(id: ID, deep: Boolean = false ${EDIT}): ID @public
  }`;
const INCREMENTAL = `
  directive @defer(if: Boolean! = true, label: String) on FRAGMENT_SPREAD | INLINE_FRAGMENT
  directive @stream(if: Boolean! = true, label: String, initialCount: Int! = 0) on FIELD`;

async function* oneByOne(rows) {
  for (const row of rows) yield await nextTurn(row);
}

async function start(moreSdl = '', moreResolvers = {}) {
  const Query = {
    items: () => oneByOne(items),
    item: () => items[0],
    folders: () => [
      { id: 'inbox', notes: 'Mine' },
      { id: 'plan', notes: 'SECRET' },
    ],
    page: () => ({ edges: items.map((node) => ({ cursor: node.id, node })), totalCount: 3 }),
    look: () => 'ran',
    ...moreResolvers,
  };
  const { schema } = inProcess((await openCompany()).treegate, SDL + moreSdl, { Query });
  return (source, more) => {
    const document = parse(source, { experimentalFragmentArguments: true });
    expect(validate(schema, document)).toEqual([]);
    return { schema, document, contextValue: contextOf('ann'), ...more };
  };
}

async function deliveries(request) {
  const { initialResult, subsequentResults } = await experimentalExecuteIncrementally(request);
  const all = [initialResult];
  for await (const result of subsequentResults) all.push(result);
  return JSON.parse(JSON.stringify(all));
}

test('a list that is an async iterable loses its hidden rows', async () => {
  const request = await start();
  expect(asJson(await execute(request('{ items { id } }')))).toEqual({ data: { items: [{ id: 'plan' }] } });
});

test('the rows that were checked are the ones sent, if a list can be read in two ways', async () => {
  const twoWays = Object.assign([items[1]], { [Symbol.asyncIterator]: () => oneByOne(items) });
  const request = await start('', { items: () => twoWays });
  expect(asJson(await execute(request('{ items { id } }')))).toEqual({ data: { items: [{ id: 'plan' }] } });
});

test('an aborted request closes the list that the guard is reading', async () => {
  const controller = new AbortController();
  let read = 0;
  let isClosed = false;
  async function* long() {
    try {
      for (; read < 1000; read++) {
        if (read === 3) controller.abort(new Error('Gone.'));
        yield await nextTurn(items[1]);
      }
    } finally {
      isClosed = true;
    }
  }
  const request = await start('', { items: long });
  await expect(execute(request('{ items { id } }', { abortSignal: controller.signal }))).rejects.toThrow(
    'Gone.',
  );
  await expect.poll(() => isClosed).toBe(true);
  expect(read).toBe(3);
});

test.each([false, true])('@stream and @defer send nothing hidden, with early execution %s', async (early) => {
  const request = await start(INCREMENTAL);
  const source = `{
    items @stream { name }
    folders { id ... @defer { notes } }
    page { ... @defer { edges @stream { cursor } } ... @defer { totalCount } }
    ... @defer { item { name } }
  }`;
  const all = await deliveries(request(source, { enableEarlyExecution: early }));
  const sent = all.flatMap(({ incremental = [] }) => incremental.flatMap((each) => each.items ?? each.data));
  expect(sent).toHaveLength(4);
  expect(sent).toEqual(
    expect.arrayContaining([{ name: 'The plan' }, { notes: 'Mine' }, { edges: [] }, { cursor: 'plan' }]),
  );
  const errors = all.flatMap(({ completed = [] }) => completed.flatMap((each) => each.errors ?? []));
  expect(errors.map(({ path, extensions }) => `${path.join('.')} ${extensions.code}`).sort()).toEqual([
    'folders.1.notes FORBIDDEN',
    'item FORBIDDEN',
    'page.totalCount FORBIDDEN',
  ]);
});

test('a refusal hides as much when errors do not propagate', async () => {
  const request = await start('directive @experimental_disableErrorPropagation on QUERY');
  const source = `query @experimental_disableErrorPropagation {
    item { name } folders { notes } page { totalCount edges { cursor } }
  }`;
  expect(asJson(await execute(request(source))).data).toEqual({
    item: null,
    folders: [{ notes: 'Mine' }, { notes: null }],
    page: { totalCount: null, edges: [{ cursor: 'plan' }] },
  });
});

const LOOK = 'fragment Look($id: ID, $deep: Boolean) on Query { look(id: $id, deep: $deep) }';

test.each([
  [`{ ...Look(id: "plan", deep: true) } ${LOOK}`, {}, undefined],
  [`{ ...Look(id: "photo", deep: true) } ${LOOK}`, {}, 'FORBIDDEN'],
  [`{ ...Look(id: "photo", deep: false) } ${LOOK}`, {}, 'FORBIDDEN'],
  [
    `query ($id: ID) { a: look(id: $id) ...Look(id: "photo", deep: true) } ${LOOK}`,
    { id: 'plan' },
    'FORBIDDEN',
  ],
  [
    `query ($deep: Boolean) { a: look(deep: $deep) ...Look(id: "photo", deep: false) } ${LOOK}`,
    {},
    'FORBIDDEN',
  ],
  ['query ($deep: Boolean) { look(id: "photo", deep: $deep) }', {}, undefined],
  ['query ($deep: Boolean) { look(id: "photo", deep: $deep) }', { deep: false }, 'FORBIDDEN'],
])('%s with the variables %j gives the error %s', async (source, variableValues, code) => {
  const request = await start();
  const result = asJson(await execute(request(source, { variableValues })));
  expect([result.code, result.data.look]).toEqual([code, code ? null : 'ran']);
});

test.each([{ default: { value: false } }, { defaultValue: false }])(
  'an argument with %j is checked only when it is given',
  async (withDefault) => {
    const extensions = { directives: { auth: { permission: 'edit', type: 'item', arg: 'id' } } };
    const look = {
      type: GraphQLID,
      args: { id: { type: GraphQLID }, deep: { type: GraphQLBoolean, extensions, ...withDefault } },
      resolve: () => 'ran',
      extensions: { directives: { public: {} } },
    };
    const query = new GraphQLObjectType({ name: 'Query', fields: { look } });
    const schema = guardSchema(new GraphQLSchema({ query }), (await openCompany()).treegate);
    const document = parse('{ left: look(id: "photo") given: look(id: "photo", deep: false) }');
    const { data, code } = asJson(await execute({ schema, document, contextValue: contextOf('ann') }));
    expect([data, code]).toEqual([{ left: 'ran', given: null }, 'FORBIDDEN']);
  },
);

test("a rule on a directive's definition is refused", async () => {
  const { treegate } = await openCompany();
  const schema = buildSchema(`directive @authenticated on DIRECTIVE_DEFINITION
    directive @debug @authenticated on FIELD type Query { a: Int }`);
  expect(() => guardSchema(schema, treegate)).toThrow('@debug: @authenticated cannot be enforced here');
});

test('a schema from another copy of graphql is refused', async () => {
  const { treegate } = await openCompany();
  const schema = graphql16.buildSchema(directiveTypeDefs + SDL);
  expect(() => guardSchema(schema, treegate)).toThrow('there are two copies');
});
