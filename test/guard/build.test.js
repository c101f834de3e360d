import { readFileSync } from 'node:fs';
import { buildSchema, graphql, GraphQLObjectType, GraphQLSchema, GraphQLString } from 'graphql';
import { directiveTypeDefs, guardContext, guardSchema } from 'treegate';
import { expect, test } from 'vitest';
import { asJson, contextOf, ITEM, items, openCompany, schemaOf } from './support.js';

test('schema/directives.graphql is current', () => {
  expect(readFileSync(new URL('../../schema/directives.graphql', import.meta.url), 'utf8')).toBe(
    directiveTypeDefs,
  );
});

// As loose as a careless copy of the definitions could be, so that only the guard stands in the way.
const ANYWHERE =
  'SCHEMA | SCALAR | OBJECT | FIELD_DEFINITION | ARGUMENT_DEFINITION | UNION | ENUM_VALUE | INPUT_FIELD_DEFINITION';
const LOOSE = `directive @auth(permission: String, type: String, arg: String, from: String, form: String, optional: Boolean) repeatable on ${ANYWHERE}
  directive @visible(type: String, permission: String) repeatable on ${ANYWHERE}
  directive @authenticated on ${ANYWHERE}
  directive @public on ${ANYWHERE}`;
const VIEW = 'permission: "view", type: "item"';
const query = (field) => `type Item { id: ID } type Query { ${field} }`;
const type = (definition) => `${definition} type Query { a: Int @public }`;

test.each([
  [
    type('type Item @auth(permission: "veiw") { id: ID }'),
    'Item: Unknown permission "veiw". Did you mean "view"?',
  ],
  [type('type Itm @auth(permission: "view") { id: ID }'), 'Itm: Unknown type "itm". Did you mean "item"?'],
  [type('type Item @auth(permission: "view") { _id: ID }'), 'Unknown field "id". Did you mean "_id"?'],
  [
    type('type Item @auth(permission: "view", form: "x") { id: ID }'),
    'Unknown key "form". Did you mean "from"?',
  ],
  [type('type Item @auth { id: ID }'), 'Item: @auth: permission:'],
  [type('type Item @auth(permission: "view") { id(as: Int!): ID }'), 'need no argument'],
  [type('type Item @auth(permission: "view", from: "me") { me: Item }'), 'must give an id'],
  [type('type Item @auth(permission: "view", arg: "id") { id: ID }'), 'A type has no arguments'],
  [type('type Item @auth(permission: "view", optional: true) { id: ID }'), 'optional only with arg'],
  [type('type Item @authenticated { id: ID }'), '@authenticated belongs on a field'],
  [type(`type Item { id: ID } union U @auth(${VIEW}) = Item`), 'U: @auth cannot be enforced here'],
  [type(`input In { id: ID @auth(${VIEW}) }`), 'In.id: @auth needs arg here'],
  [type('input In { id: ID @auth(permission: "view", arg: "id") }'), 'In.id: @auth needs type here'],
  [
    type('input In { id: ID @auth(permission: "veiw", type: "item", arg: "id") }'),
    'In.id: Unknown permission',
  ],
  [type('input In { id: ID @authenticated }'), 'In.id: @authenticated cannot be enforced here'],
  [type(`directive @d(id: ID @auth(${VIEW}, arg: "id")) on FIELD`), '@d(id:): @auth cannot be enforced here'],
  [
    type(`input In { id: ID @auth(${VIEW}, arg: "in.id") } directive @d(in: In) on FIELD`),
    "@d: the @auth within In cannot be enforced on a directive's argument",
  ],
  [
    `input In { n: Int @auth(${VIEW}, arg: "id", optional: true) } input Outer { ins: [In] }
     ${query('a(id: ID, in: In): ID @public, b(outer: Outer): ID @public')}`,
    'Query.b: it takes In.n, whose @auth needs "id" among the arguments of every field that takes In: Unknown argument "id"',
  ],
  [type('enum E { A @authenticated }'), 'E.A: @authenticated cannot be enforced here'],
  [type('extend schema @authenticated'), 'schema: @authenticated cannot be enforced here'],
  [type(`type Item { id: ID, b(id: ID): ID @auth(${VIEW}, arg: "id", from: "b") }`), 'arg or from, not both'],
  [type('type Mutation { wipe: [ID] @visible(type: "item") }'), 'only after a mutation has run'],
  [`type Query @auth(${VIEW}) { id: ID }`, 'A root type has no id'],
  [query(`a(id: ID @auth(${VIEW})): ID`), 'Query.a: argument "id": @auth needs arg here'],
  [query('a(id: ID @auth(permission: "view", arg: "id")): ID'), 'argument "id": @auth needs type here'],
  [query(`a(id: ID, n: Int @auth(${VIEW}, arg: "di")): ID`), 'argument "n": Unknown argument "di"'],
  [query(`a(id: ID @auth(${VIEW}, arg: "id", from: "b")): ID`), 'arg or from, not both'],
  [query('a(id: ID @public): ID'), 'Query.a(id:): @public cannot be enforced here'],
  [query(`a(id: ID): Item @auth(${VIEW})`), 'needs both type and arg'],
  [query('a(id: ID): Item @auth(permission: "view", arg: "id")'), 'needs both type and arg'],
  [
    query(`a(itemId: ID): Item @auth(${VIEW}, arg: "itemID")`),
    'Query.a: Unknown argument "itemID". Did you mean',
  ],
  [`input In { id: ID } ${query(`a(in: In): ID @auth(${VIEW}, arg: "in.di")`)}`, 'Unknown input field "di"'],
  [`input In { id: ID } ${query(`a(in: In): ID @auth(${VIEW}, arg: "in")`)}`, 'holds In, which is not an id'],
  [query('a: [Item] @visible(type: "items")'), 'Query.a: Unknown type "items". Did you mean "item"?'],
  [query('a: [Item] @visible(type: "item", permission: "see")'), 'Unknown permission "see"'],
  [query('a: Item @visible(type: "item")'), '@visible needs a list, a connection'],
  [query('a: [Item] @visible(type: "folder")'), 'cannot tell which folder each Item is'],
  [`type Row { n: Int } ${query('a: [Row] @visible(type: "item")')}`, 'cannot tell which item each Row is'],
  [query('a: [ID] @visible(type: "item") @visible(type: "user")'), 'name different types'],
  [query('a: Int @public @authenticated'), '@public contradicts @authenticated'],
])('a schema is refused when it is built: %s', async (sdl, message) => {
  const { treegate } = await openCompany();
  expect(() => guardSchema(buildSchema(`${LOOSE} ${sdl}`), treegate)).toThrow(message);
});

const withDefaultPermission = (permission) =>
  buildSchema(`directive @visible(type: String!, permission: String = ${permission}) on FIELD_DEFINITION
    ${query('a: [Item] @visible(type: "item")')}`);

test("a directive's declared default is the one that is enforced", async () => {
  const { treegate, operator } = await openCompany();
  await operator.grant({ subject: 'user:ann', resource: 'item:photo', permission: 'view' });
  const idsUnder = async (permission) => {
    const schema = guardSchema(withDefaultPermission(permission), treegate, { onWarning: () => {} });
    const request = { source: '{ a { id } }', rootValue: { a: items }, contextValue: contextOf('ann') };
    return (await graphql({ schema, ...request })).data.a.map(({ id }) => id);
  };
  expect([await idsUnder('"view"'), await idsUnder('"edit"')]).toEqual([['photo', 'plan'], ['plan']]);
  await expect(idsUnder('edit')).rejects.toThrow(
    'Query.a: @visible: The default of "permission" is not a valid String.',
  );
});

test('each root field with no rule is named in a warning', async () => {
  const { treegate } = await openCompany();
  const warnings = [];
  const sdl = `${ITEM} type Query { a: Item, b: Int @public } type Mutation { c: Int } type Subscription { d: Int }`;
  guardSchema(schemaOf(sdl), treegate, { onWarning: (warning) => warnings.push(warning.split(' ')[0]) });
  expect(warnings).toEqual(['Query.a', 'Mutation.c', 'Subscription.d']);
});

test('each namespaced mutation with no rule is named in a warning, and no field of a payload is', async () => {
  const { treegate } = await openCompany();
  const warnings = [];
  const sdl = `${ITEM} type Query { a: Item @public }
    type Mutation { items: ItemMutations @public, admin(as: ID): Admin @authenticated, out: Done @public }
    type ItemMutations { wipe: Done, tags: Tags, add: AddPayload @authenticated, ping: Int @public }
    type Tags { rename(id: ID): Item } type Admin { ban(id: ID): ID, reset: ID }
    type Done { ok: Boolean } type AddPayload { items(first: Int): [Item] }`;
  guardSchema(schemaOf(sdl), treegate, { onWarning: (warning) => warnings.push(warning.split(' ')[0]) });
  expect(warnings).toEqual(['ItemMutations.wipe', 'Tags.rename', 'Admin.ban', 'Admin.reset']);
});

test('fields with no rule keep the identical resolver, and the given schema is left as it was', async () => {
  const { treegate } = await openCompany();
  const resolvers = { Query: { items: () => items, open: () => 1 }, Item: { name: () => 'x' } };
  const plain = schemaOf(`${ITEM} type Query { items: [Item] @authenticated, open: Int @public }`, resolvers);
  const guarded = guardSchema(plain, treegate);
  const resolverOf = (schema, type, field) => schema.getType(type).getFields()[field].resolve;
  expect(resolverOf(guarded, 'Item', 'name')).toBe(resolverOf(plain, 'Item', 'name'));
  expect(resolverOf(guarded, 'Item', 'id')).toBeUndefined();
  expect(resolverOf(guarded, 'Query', 'open')).toBe(resolverOf(plain, 'Query', 'open'));
  expect(resolverOf(guarded, 'Query', 'items')).not.toBe(resolverOf(plain, 'Query', 'items'));
  expect(resolverOf(plain, 'Query', 'items')()).toBe(items);
});

test.each([[{ authenticated: {} }], [[{ name: 'authenticated', args: {} }]]])(
  'a rule in extensions.directives counts: %j',
  async (directives) => {
    const { treegate } = await openCompany();
    const fields = { a: { type: GraphQLString, resolve: () => 'a', extensions: { directives } } };
    const schema = guardSchema(
      new GraphQLSchema({ query: new GraphQLObjectType({ name: 'Query', fields }) }),
      treegate,
    );
    const ask = async (user) =>
      asJson(await graphql({ schema, source: '{ a }', contextValue: contextOf(user) }));
    expect([(await ask('ann')).data.a, (await ask()).code]).toEqual(['a', 'UNAUTHENTICATED']);
  },
);

test.each([
  ['user:ann', 'guardContext takes'],
  [{ subject: 'ann' }, 'such as "user:ann"'],
  [{ subjct: 'user:ann' }, 'Did you mean "subject"?'],
  [{ subject: 'user:ann', expiresAt: 1_700_000_000 }, 'new Date(exp * 1000)'],
  [{ subject: 'user:ann', expiresAt: new Date(NaN) }, 'expected a Date'],
  [{ consistency: 'fresh' }, 'Did you mean "FRESH"?'],
])('guardContext refuses %j', (viewer, message) => {
  expect(() => guardContext(viewer)).toThrow(message);
});
