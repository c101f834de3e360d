import { EventEmitter, on } from 'node:events';
import { graphql, parse, subscribe } from 'graphql';
import { guardContext } from 'treegate';
import { expect, test } from 'vitest';
import { company } from '../support/stores.js';
import { asJson, contextOf, describeBothWays, inProcess, ITEM, openCompany } from './support.js';

const { types } = company.model;
const model = { ...company.model, types: { ...types, user: { ...types.user, where: { deletedAt: null } } } };

const WAYS_OUT = [
  [
    'shut out',
    ({ operator }) =>
      operator.grant({ subject: 'user:ann', resource: 'everything', permission: '*', effect: 'forbid' }),
  ],
  [
    'soft-deleted',
    ({ store }) =>
      store.write(async () => ({
        operations: [{ kind: 'update', collection: 'users', id: 'ann', values: { deletedAt: 1 } }],
      })),
  ],
];

describeBothWays('a rule that checks no resource', (guard) => {
  test.each(WAYS_OUT)('refuses a caller who is %s, and admits one with no document', async (_, putOut) => {
    const ran = [];
    const opened = await guard(
      `type Box { note: Int @authenticated } type Mutation { write: Int @authenticated } type Query {
        me: Int @authenticated, box: Box @public
        search(id: ID): Int @auth(permission: "view", type: "item", arg: "id", optional: true) }`,
      { Query: { box: () => ({}) }, Mutation: { write: () => ran.push('write') } },
      { model },
    );
    const sources = ['{ me }', '{ box { note } }', '{ search }', 'mutation { write }'];
    const codesOf = (user) => Promise.all(sources.map(async (each) => (await opened.ask(user, each)).code));
    expect(await codesOf('ann')).toEqual(sources.map(() => undefined));
    await putOut(opened);
    expect(await codesOf('ann')).toEqual(sources.map(() => 'FORBIDDEN'));
    expect(await codesOf('newcomer')).toEqual(sources.map(() => undefined));
    expect(ran).toHaveLength(2);
  });
});

test.each(WAYS_OUT)(
  'the subscriptions of a caller who is %s end, with or without events',
  async (_, putOut) => {
    const opened = await openCompany({ model });
    const bus = new EventEmitter();
    const field = (name) => ({ subscribe: () => on(bus, name), resolve: () => [] });
    const { schema } = inProcess(
      opened.treegate,
      `${ITEM} type Query { a: Int @public } type Subscription {
      busy: [Int] @authenticated, quiet: [Int] @authenticated, listed: [Item] @visible(type: "item") }`,
      { Subscription: { busy: field('busy'), quiet: field('quiet'), listed: field('listed') } },
    );
    const open = (name) =>
      subscribe({ schema, document: parse(`subscription { ${name} }`), contextValue: contextOf('ann') });
    const streams = await Promise.all(['busy', 'quiet', 'listed { id }'].map(open));
    await putOut(opened);
    bus.emit('busy');
    for (const { value } of await Promise.all(streams.map((each) => each.next())))
      expect(asJson(value).code).toBe('FORBIDDEN');
    for (const stream of streams) expect((await stream.next()).done).toBe(true);
    expect(asJson(await open('listed { id }')).code).toBe('FORBIDDEN');
  },
);

test.each(['user:undefined', 'user:null', ''])('the subject "%s" has not signed in', async (subject) => {
  const { treegate } = await openCompany();
  const { schema } = inProcess(treegate, 'type Query { me: Int @authenticated }', { Query: { me: () => 1 } });
  const result = await graphql({ schema, source: '{ me }', contextValue: guardContext({ subject }) });
  expect(asJson(result)).toMatchObject({ data: { me: null }, code: 'UNAUTHENTICATED' });
});
