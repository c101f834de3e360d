import { extendSchema, graphql, parse, subscribe } from 'graphql';
import { guardSchema } from 'treegate';
import { expect, test } from 'vitest';
import { company } from '../support/stores.js';
import {
  asJson,
  contextOf,
  describeBothWays,
  inProcess,
  ITEM,
  openCompany,
  plan,
  schemaOf,
} from './support.js';

// Ann may edit the item plan and the folder inbox, and not the item photo or the folder plan.
const edit = (arg, more = '') => `@auth(permission: "edit", type: "item", arg: "${arg}" ${more})`;
const MOVE = '@auth(permission: "edit", type: "folder", arg: "patch.folderId", optional: true)';

const SDL = `
  input Meta { note: String, pinned: Boolean ${edit('id')} }
  input Patch {
    title: String
    state: String ${edit('id')}
    stage: String = "draft" ${edit('id')}
    meta: Meta
    preset: Meta = { pinned: true }
    folderId: ID ${MOVE}
  }
  input Change { id: ID, title: String, state: String ${edit('changes.id')}, tags: [Tag] }
  input Tag { name: String, color: String ${edit('changes.id')} }
  input Tree { id: ID, state: String ${edit('tree.id')}, children: [Tree!] }
  input Key @oneOf { id: ID ${edit('by.id')}, slug: String, token: String ${edit('by.id')} }
  interface Tool { use(id: ID, hard: Boolean ${edit('id')}): ID }
  type Saw implements Tool { use(id: ID, hard: Boolean): ID }
  type Query {
    tool: Tool @public
    look(id: ID, deep: Boolean = false ${edit('id')}): ID @public
    find(by: Key!): ID @authenticated
    unruled(id: ID, deep: Boolean ${edit('id')}): ID
    required(id: ID! ${edit('id')}): ID
    maybe(id: ID, deep: Boolean! ${edit('id', 'optional: true')}): ID
  }
  type Mutation {
    set(id: ID, title: String, state: String ${edit('id')}): ID @authenticated
    open(id: ID, state: String ${edit('id')}): ID @public
    twice(id: ID, to: ID, state: String ${edit('id')} ${edit('to')}): ID @authenticated
    update(id: ID, patch: Patch): ID @authenticated
    updateAll(changes: [Change], force: Boolean ${edit('changes.id')}): ID @authenticated
    plant(tree: Tree, other: Tree): ID @authenticated
  }`;

describeBothWays('@auth on an input', (guard) => {
  async function start(options) {
    const ran = [];
    const run = () => (ran.push(1), 'ran');
    const each = (names) => Object.fromEntries(names.split(' ').map((name) => [name, run]));
    const resolvers = {
      Query: { ...each('look find unruled required maybe'), tool: () => ({ __typename: 'Saw' }) },
      Mutation: each('set open twice update updateAll plant'),
      Saw: each('use'),
    };
    const { ask, ...opened } = await guard(SDL, resolvers, options);
    /** Each case is a query, or one with its variables. A refused resolver must not have run. */
    const expectAll =
      (code) =>
      async (cases, user = 'ann') => {
        for (const [query, variables] of cases.map((one) => [one].flat())) {
          ran.length = 0;
          const { errors } = await ask(user ?? undefined, query, variables);
          const outcome = errors && (errors[0].extensions?.code ?? errors[0].message);
          expect([query, variables, outcome, ran.length]).toEqual([query, variables, code, code ? 0 : 1]);
        }
      };
    return { ...opened, ask, expectAll, allows: expectAll(undefined), refuses: expectAll('FORBIDDEN') };
  }
  const mutations = (...fields) => fields.map((field) => `mutation { ${field} }`);

  test('an argument is checked when it is given, even as null', async () => {
    const { ask, allows, refuses } = await start();
    const variable = 'mutation ($state: String) { set(id: "photo", state: $state) }';
    await allows([
      ...mutations('set(id: "photo", title: "x")', 'set', 'set(id: "plan", state: "x")'),
      ...mutations('twice(id: "plan", to: "plan", state: "x")'),
      variable,
    ]);
    await refuses([
      ...mutations('set(id: "photo", state: "x")', 'set(id: "photo", state: null)', 'set(state: "x")'),
      ...mutations('alias: set(id: "photo", state: "")', '... on Mutation { set(id: "gone", state: "x") }'),
      ...mutations(
        'twice(id: "plan", to: "photo", state: "x")',
        'twice(id: "photo", to: "plan", state: "x")',
      ),
      [variable, { state: 'x' }],
      [variable, { state: null }],
      'mutation ($state: String = "x") { set(id: "photo", state: $state) }',
    ]);
    const { data, errors } = await ask(
      'ann',
      'mutation { a: set(id: "photo") b: set(id: "photo", state: "x") c: set(id: "plan", state: "x") }',
    );
    expect([data, errors.map(({ message }) => message)]).toEqual([
      { a: 'ran', b: null, c: 'ran' },
      ['Mutation.set with "state" needs edit-item on what "id" names.'],
    ]);
  });

  test('an input field is checked at any depth, in a literal or a variable', async () => {
    const { allows, refuses } = await start();
    const whole = (id, patch) => [
      `mutation ($patch: Patch) { update(id: "${id}", patch: $patch) }`,
      { patch },
    ];
    const part = 'mutation ($meta: Meta) { update(id: "photo", patch: { meta: $meta }) }';
    await allows([
      ...mutations('update(id: "photo", patch: null)', 'update(id: "photo", patch: { meta: { note: "x" } })'),
      whole('photo', { title: 'x', meta: null }),
      whole('plan', { state: 'x', meta: { pinned: false } }),
      part,
    ]);
    await refuses([
      ...mutations('update(id: "photo", patch: { meta: { pinned: false } })'),
      whole('photo', { state: null }),
      whole('photo', { meta: { pinned: true } }),
      [part, { meta: { pinned: true } }],
    ]);
  });

  test('with optional, a value may name nothing', async () => {
    const { allows, refuses } = await start();
    const move = (to) => `mutation { update(id: "photo", patch: { folderId: ${to} }) }`;
    await allows([move('"inbox"'), move('null')]);
    await refuses([move('"plan"')]);
  });

  test("a default is not the caller's doing, unless they type it", async () => {
    const { allows, refuses } = await start();
    const variable = 'query ($deep: Boolean) { look(id: "photo", deep: $deep) }';
    const whole = (patch) => ['mutation ($patch: Patch) { update(id: "photo", patch: $patch) }', { patch }];
    await allows([
      '{ look(id: "photo") }',
      variable,
      'mutation { update(id: "photo", patch: {}) }',
      whole({}),
    ]);
    await refuses([
      '{ look(id: "photo", deep: false) }',
      '{ look(id: "photo", deep: null) }',
      [variable, { deep: false }],
      'mutation { update(id: "photo", patch: { stage: "draft" }) }',
      'mutation { update(id: "photo", patch: { preset: { pinned: true } }) }',
      whole({ stage: 'sent' }),
      whole({ stage: null }),
      whole({ preset: { pinned: false } }),
    ]);
  });

  test('each element of a list answers for its own id, and a value beside the list for all of them', async () => {
    const { allows, refuses } = await start();
    const all = (changes, more = '') => `mutation { updateAll(changes: ${changes} ${more}) }`;
    await allows([
      all(
        '[{ id: "plan", state: "x", tags: [null, { color: "red" }] }, null, { id: "photo", title: "x" }, {}]',
      ),
      all('[]'),
      all('[{ id: "plan" }]', 'force: true'),
    ]);
    await refuses([
      all('[{ id: "plan", state: "x" }, { id: "photo", state: "x" }]'),
      all('[{ id: "plan" }, { state: "x" }]'),
      all('[{ id: "plan" }, { id: "photo", tags: [{ name: "x" }, { color: "red" }] }]'),
      all('{ id: "photo", tags: { color: "red" } }'),
      all('[{ id: "plan" }, { id: "photo" }]', 'force: true'),
      all('[]', 'force: true'),
    ]);
  });

  test('where the type comes again, as in a tree, the ids around the value are checked too', async () => {
    const { allows, refuses } = await start();
    const plant = (id, children) => `mutation { plant(tree: { id: "${id}", children: [${children}] }) }`;
    await allows([plant('plan', '{ id: "photo" }, { children: [{ state: "x" }] }'), plant('photo', '{}')]);
    await refuses([
      plant('photo', '{ children: [{ id: "plan", state: "x" }] }'),
      plant('plan', '{ id: "photo", state: "x" }'),
      plant('plan', '{ id: "photo", children: [{ state: "x" }] }'),
      'mutation { plant(tree: { id: "plan" }, other: { id: "photo", state: "x" }) }',
    ]);
  });

  test("@oneOf checks the field that is chosen, and an interface's argument holds in its types", async () => {
    const { allows, refuses } = await start();
    await allows([
      '{ find(by: { slug: "x" }) }',
      '{ find(by: { id: "plan" }) }',
      '{ tool { use(id: "photo") } }',
    ]);
    await refuses([
      '{ find(by: { id: "photo" }) }',
      '{ find(by: { token: "x" }) }',
      '{ tool { use(id: "photo", hard: true) } }',
      '{ tool { ... on Saw { use(id: "photo", hard: true) } } }',
    ]);
  });

  test('it opens a root field only where no call can avoid it', async () => {
    const { allows, refuses } = await start();
    await allows(['{ required(id: "plan") }']);
    await refuses(['{ required(id: "photo") }', '{ maybe(deep: true) }', '{ unruled }']);
    await refuses(['{ unruled(id: "plan", deep: true) }']);
  });

  test.each([{}, { anonymous: true }])(
    'a public field stays public without the value, under %j',
    async (rules) => {
      const { allows, expectAll } = await start({ model: { ...company.model, rules } });
      await allows(['{ look(id: "plan") }', 'mutation { open(id: "plan") }'], null);
      const given = ['{ look(id: "plan", deep: true) }', 'mutation { open(id: "plan", state: "x") }'];
      await expectAll('UNAUTHENTICATED')(given, null);
    },
  );

  test('its ids are decoded', async () => {
    const { allows, refuses } = await start({
      guardOptions: { decodeId: (id) => atob(id).replace('Item:', '') },
      proxyOptions: { globalIds: true, sdl: SDL + ITEM },
    });
    const set = (id) => `mutation { set(id: "${id}", state: "x") }`;
    await allows([set(btoa('Item:plan'))]);
    await refuses([set(btoa('Item:photo')), set('plan')]);
  });
});

test('more ids than one batch holds are refused', async () => {
  const { ask } = inProcess((await openCompany()).treegate, SDL);
  const changes = Array.from({ length: 10_001 }, (_, id) => ({ id, state: 'x' }));
  const { code } = await ask('ann', 'mutation ($changes: [Change]) { updateAll(changes: $changes) }', {
    changes,
  });
  expect(code).toBe('LIMIT_EXCEEDED');
});

test('a warning says that a rule on an optional argument does not open its field', async () => {
  const warnings = [];
  inProcess((await openCompany()).treegate, SDL, {}, { onWarning: (warning) => warnings.push(warning) });
  expect(warnings).toEqual(
    ['unruled', 'maybe'].map((name) => expect.stringMatching(`^Query.${name} is denied.*not enough`)),
  );
});

test("the type is by default the enclosing one, and a computed field keeps its arguments' rules", async () => {
  const sdl = `directive @requires(fields: String!) on FIELD_DEFINITION
    type Item {
      id: ID!
      name: String @authenticated
      like(id: ID @auth(permission: "view", arg: "id")): ID @requires(fields: "name")
    }
    type Query { item: Item @public }`;
  const { ask } = inProcess((await openCompany()).treegate, sdl, { Query: { item: () => plan } });
  const codeOf = async (id) => (await ask('ann', `{ item { like(id: "${id}") } }`)).code;
  expect([await codeOf('plan'), await codeOf('photo')]).toEqual([undefined, 'FORBIDDEN']);
});

test('a mutation may return what it has deleted, when a guarded input named it', async () => {
  const { treegate, operator } = await openCompany();
  const sdl = `${ITEM} type Query { a: Int @public } type Mutation { remove(id: ID ${edit('id')}): Item @authenticated }`;
  const remove = async () => (await operator.deleteEntity({ id: 'item:plan' }), plan);
  const { ask } = inProcess(treegate, sdl, { Mutation: { remove } });
  expect(await ask('ann', 'mutation { remove(id: "plan") { id } }')).toEqual({
    data: { remove: { id: 'plan' } },
  });
});

test('a subscription ends when the right to a value that it gave is revoked', async () => {
  const { treegate, operator } = await openCompany();
  const [grant] = await operator.grant({ subject: 'user:ann', resource: 'item:photo', permission: 'edit' });
  const sdl = `type Query { a: Int @public } type Subscription { n(id: ID, raw: Boolean ${edit('id')}): Int @authenticated }`;
  const n = {
    subscribe: async function* () {
      yield { n: 1 };
      await operator.revoke({ id: grant.id });
      yield { n: 2 };
    },
  };
  const { schema } = inProcess(treegate, sdl, { Subscription: { n } });
  const document = parse('subscription { n(id: "photo", raw: true) }');
  const results = [];
  for await (const result of await subscribe({ schema, document, contextValue: contextOf('ann') }))
    results.push(asJson(result).code ?? result.data.n);
  expect(results).toEqual([1, 'FORBIDDEN']);
});

test('a value that a wrapper adds or moves is checked', async () => {
  const { schema, ask } = inProcess((await openCompany()).treegate, SDL, { Mutation: { set: () => 'ran' } });
  const field = schema.getMutationType().getFields().set;
  const { resolve } = field;
  field.resolve = (source, args, ...rest) => resolve(source, { ...args, id: args.title }, ...rest);
  const codeOf = async (title) =>
    (await ask('ann', `mutation { set(id: "plan", title: "${title}", state: "x") }`)).code;
  expect([await codeOf('plan'), await codeOf('photo')]).toEqual([undefined, 'FORBIDDEN']);
});

test('a guarded input that is added after guardSchema denies its fields until they are guarded again', async () => {
  const { treegate } = await openCompany();
  const sdl =
    'input In { n: Int } type Query { a(id: ID, in: In): ID @authenticated, b(id: ID, in: In): ID @public }';
  const guarded = guardSchema(schemaOf(sdl), treegate);
  const extended = extendSchema(guarded, parse(`extend input In { state: String ${edit('id')} }`));
  const codesOf = (schema, id) =>
    Promise.all(
      ['a', 'b'].map(async (name) => {
        const source = `{ ${name}(id: "${id}", in: { state: "x" }) }`;
        return asJson(await graphql({ schema, source, contextValue: contextOf('ann') })).code;
      }),
    );
  const again = guardSchema(extended, treegate);
  expect(await codesOf(extended, 'plan')).toEqual(['FORBIDDEN', 'FORBIDDEN']);
  expect(await codesOf(again, 'plan')).toEqual([undefined, undefined]);
  expect(await codesOf(again, 'photo')).toEqual(['FORBIDDEN', 'FORBIDDEN']);
});
