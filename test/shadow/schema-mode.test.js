import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { graphql } from 'graphql';
import { actorOf, guardSchema } from 'treegate';
import { expect, test } from 'vitest';
import { openBoards } from '../data/boards.js';
import { contextOf, ITEM, itemById, items, openCompany, schemaOf } from '../guard/support.js';
import { runCli } from '../support/http.js';
import { company, describeMongo, scratchDirectory } from '../support/stores.js';
import { breakReads, shadowOf } from './support.js';

const SDL = `${ITEM}
  type Query { items: [Item!]! @visible(type: "item"), forgotten: Int }
  type Mutation { rename(id: ID!): Item @auth(permission: "edit", type: "item", arg: "id") }`;
const resolvers = { Query: { items: () => items, forgotten: () => 1 }, Mutation: { rename: itemById } };
const quietly = { onWarning() {} };

async function start(more) {
  const [decisions, warnings] = [[], []];
  const { treegate } = await openCompany({
    onDecision: (each) => decisions.push(each),
    onWarning: ({ message }) => warnings.push(message),
    ...more,
  });
  const askerOf = (mode) => {
    const schema = guardSchema(schemaOf(SDL, resolvers), treegate, { ...quietly, mode });
    return (source, options) => graphql({ schema, source, contextValue: contextOf('ann', options) });
  };
  return { treegate, decisions, warnings, askerOf };
}

test('a schema in shadow mode refuses nothing, and onDecision has heard by the time it answers', async () => {
  const { decisions, warnings, askerOf } = await start();
  const ask = askerOf('shadow');
  expect(warnings).toEqual([expect.stringContaining('enforces NO rule in a guarded schema')]);

  const { data, errors } = await ask('{ items { id } forgotten }', { requestId: 'r1' });
  expect([data.items.length, data.forgotten, errors]).toEqual([3, 1, undefined]);
  const common = { enforced: false, allowed: false, subject: 'user:ann', requestId: 'r1' };
  expect(decisions.splice(0).sort((a, b) => a.resource.localeCompare(b.resource))).toMatchObject([
    { ...common, field: 'Query.forgotten', outcome: 'FORBIDDEN', resource: '' },
    { ...common, field: 'Query.items', permission: 'view-item', resource: 'item:notes' },
    { ...common, resource: 'item:photo', reason: expect.stringContaining('Denied') },
  ]);

  expect((await ask('mutation { rename(id: "photo") { id } }')).data.rename.id).toBe('photo');
  expect(decisions[0]).toMatchObject({ enforced: false, kind: 'write', permission: 'edit-item' });
});

test.each([undefined, 'enforce'])(
  'another schema of the same instance, with mode %s, is enforced',
  async (mode) => {
    const { decisions, askerOf } = await start();
    askerOf('shadow');
    expect((await askerOf(mode)('{ items { id } }')).data.items).toHaveLength(1);
    expect(decisions.map(({ enforced }) => enforced)).toEqual([undefined, undefined, undefined]);
  },
);

test('no event says that a call was refused', async () => {
  const events = [];
  const { treegate } = await start({ onEvent: (each) => events.push(each) });
  const sdl = `${SDL} type Page { nodes: [Item], totalCount: Int } extend type Query { me: Int @authenticated, page: Page @visible(type: "item") }`;
  const Query = { ...resolvers.Query, page: () => ({ nodes: items, totalCount: 3 }) };
  const schema = guardSchema(schemaOf(sdl, { Query }), treegate, { ...quietly, mode: 'shadow' });
  for (const contextValue of [
    undefined,
    contextOf(),
    contextOf('ann', { expiresAt: new Date(0) }),
    contextOf('cy'),
  ])
    await graphql({ schema, source: '{ items { id } me forgotten page { totalCount } }', contextValue });
  await treegate.close();
  expect([
    ...new Set(events.filter(({ operation }) => operation === 'guard').map(({ enforced }) => enforced)),
  ]).toEqual([false]);
});

test('start-up does not say that a field is denied while it is open', async () => {
  const [{ treegate }, warnings] = [await start(), []];
  guardSchema(schemaOf(SDL), treegate, { mode: 'shadow', onWarning: (each) => warnings.push(each) });
  expect(warnings).toEqual([
    expect.stringMatching(/^Open in shadow mode. Once that is off: Query.forgotten is denied/),
  ]);
});

test('a schema cannot claim to enforce what its instance shadows', async () => {
  const { askerOf } = await start(shadowOf(['item']).options);
  expect(() => askerOf('enforce')).toThrow('Remove one of them');
});

test('reads that hang hold up the first request only', async () => {
  const { treegate, askerOf } = await start();
  const ask = askerOf('shadow');
  const hung = [];
  breakReads(treegate, () => new Promise((_, reject) => hung.push(reject)));
  expect((await ask('{ items { id } }')).data.items).toHaveLength(3);
  const second = await Promise.race([
    ask('{ items { id } }'),
    new Promise(setImmediate).then(() => 'waited'),
  ]);
  expect(second.data.items).toHaveLength(3);
  for (const reject of hung) reject(new Error('Gone.'));
});

test('a context that does not fit is not quoted', async () => {
  const { options, lines } = shadowOf('all');
  const model = { ...company.model, context: { pin: { type: 'boolean' } } };
  const { treegate, decisions, askerOf } = await start({ ...options, model });
  await askerOf()('{ items { id } }', { context: { pin: 'SECRET' } });
  await treegate.engine.shadow.settled();
  expect(decisions).not.toEqual([]);
  expect(JSON.stringify([lines, decisions])).not.toContain('SECRET');
});

test('treegate shadow sums up a log of its decisions', async () => {
  const { decisions, askerOf } = await start();
  await askerOf('enforce')('{ items { id } }');
  await askerOf('shadow')('{ items { id } forgotten }');
  const file = join(scratchDirectory(), 'decisions.log');
  writeFileSync(file, decisions.map((each) => `${JSON.stringify(each)}\n`).join(''));
  const { stdout } = await runCli(['shadow', file]);
  expect(stdout).toContain('view-item at Query.items: 2 rows');
  expect(stdout).toContain('FORBIDDEN at Query.forgotten: 1 call');
});

describeMongo("a schema's shadow mode", () => {
  test("covers its resolvers' callers, and no other", async () => {
    const events = [];
    const { treegate, cat } = await openBoards({ ...quietly, onEvent: (each) => events.push(each) });
    const count = (_, __, ___, info) => actorOf(info).collection('cards').countDocuments();
    const countAs = async (user, mode) => {
      const schema = guardSchema(
        schemaOf('type Query { count: Int @authenticated }', { Query: { count } }),
        treegate,
        { mode },
      );
      return (await graphql({ schema, source: '{ count }', contextValue: contextOf(user) })).data.count;
    };
    const own = await cat('cards').countDocuments();
    expect([await countAs('cat', 'shadow'), await countAs(undefined, 'shadow')]).toEqual([4, 4]);
    expect([await countAs('cat'), await cat('cards').countDocuments()]).toEqual([own, own]);
    await treegate.close();
    const hidden = events.filter(
      ({ enforced, collection, kind }) => enforced === false && collection && kind === 'check',
    );
    expect(hidden).toHaveLength(4 - own);
    expect(own).toBeLessThan(4);
  });
});
