import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createTreegate, guardSchema } from 'treegate';
import { expect, onTestFinished, test } from 'vitest';
import { inProcess, ITEM, items, openCompany, schemaOf } from '../guard/support.js';
import { company, scratchDirectory } from '../support/stores.js';
import { never, shadowOf } from './support.js';

const SDL = `${ITEM} type Query { items: [Item!]! @visible(type: "item") }`;
const guard = (treegate) => inProcess(treegate, SDL, { Query: { items: () => items } });
const idsFor = async (treegate) =>
  (await guard(treegate).ask('ann', '{ items { id } }')).data.items.map(({ id }) => id);
const open = (options) =>
  createTreegate({ model: company.model, dataDirectory: scratchDirectory(), ...options });
const log = () => {};

test.each([undefined, null, false])('shadow: %s enforces', async (shadow) => {
  expect(await idsFor((await openCompany({ shadow })).treegate)).toEqual(['plan']);
});

test('a shadow option that is only inherited enforces', async () => {
  const own = { model: company.model, dataDirectory: scratchDirectory() };
  const treegate = await createTreegate(Object.assign(Object.create({ shadow: { types: 'all', log } }), own));
  onTestFinished(() => treegate.close());
  expect(await idsFor(treegate)).toEqual([]);
});

test.each([
  ...[true, 'true', 'false', 'off', '0', '', 0, 1, []].map((shadow) => [{ shadow }, 'shadow takes {']),
  [{ shadwo: { types: 'all', log } }, 'Unknown option "shadwo". Did you mean "shadow"?'],
  [{ shadow: { types: 'all', log, enabled: false } }, 'Unknown option "enabled"'],
  [{ shadow: { type: ['item'], log } }, 'Did you mean "types"?'],
  ...[undefined, [], 'item', 'false', true].map((types) => [
    { shadow: { types, log } },
    'shadow.types: expected',
  ]),
  [{ shadow: { types: ['itme'], log } }, 'Did you mean "item"?'],
  [{ shadow: { types: 'all' } }, 'shadow.log: expected'],
  [{ shadow: { types: 'all', log: '/no/such/folder/shadow.log' } }, 'The shadow log cannot be opened'],
  [{ shadow: { types: 'all', log, applicationAllows: true } }, 'expected a function'],
  [{ shadow: { types: 'all', log, waitMs: '5' } }, 'shadow.waitMs'],
])('%j is refused', async (options, message) => {
  await expect(open(options)).rejects.toThrow(message);
});

test('types that share a collection are chosen together', async () => {
  const of = (kind) => ({ collection: 'things', where: { kind } });
  const model = {
    types: { user: { collection: 'users', subject: true }, post: of(1), page: of(2) },
    permissions: { view: {} },
  };
  await expect(open({ model, shadow: { types: ['post'], log } })).rejects.toThrow('Choose both or neither');
});

test('neither a misspelt option nor a caller can turn it on', async () => {
  const { treegate } = await openCompany();
  const shadow = { types: 'all', log };
  expect(() => guardSchema(schemaOf(SDL), treegate, { shadow })).toThrow('give "shadow" to createTreegate');
  expect(() => guardSchema(schemaOf(SDL), treegate, { shadwo: true })).toThrow('Unknown option "shadwo"');
  for (const mode of ['shadwo', 'SHADOW', true, null])
    expect(() => guardSchema(schemaOf(SDL), treegate, { mode })).toThrow('Unknown mode');
  expect(() => treegate.as('user:ann', { isShadowed: true })).toThrow('Unknown option "isShadowed"');
  expect(() => treegate.as('user:ann', { shadow })).toThrow('Unknown option "shadow"');
});

test('it says that it is on, and questions and grants keep their rules', async () => {
  const { options, warnings } = shadowOf(['item']);
  const { treegate } = await openCompany(options);
  expect(warnings).toEqual([
    expect.stringContaining('SHADOW MODE is on: Treegate enforces NO rule on item,'),
  ]);
  expect(await treegate.isAllowed('user:ann', 'view', 'item:photo')).toBe(false);
  const grant = { subject: 'user:ann', resource: 'item:photo', permission: 'view' };
  await expect(treegate.as('user:ann').grant(grant)).rejects.toThrow();
  await expect(async () => treegate.as('anyone').grant(grant)).rejects.toMatchObject({
    code: 'UNAUTHENTICATED',
  });
});

test('a file is private, is whole after close, and does not run on from a cut-off line', async () => {
  const [file, earlier] = ['new.log', 'old.log'].map((name) => join(scratchDirectory(), name));
  writeFileSync(earlier, '{"treegateShadow":"rep');
  for (const each of [file, earlier]) {
    const { treegate } = await openCompany(shadowOf('all', { log: each }).options);
    await idsFor(treegate);
    await treegate.close();
  }
  const kindsIn = (lines) => lines.map((line) => JSON.parse(line).treegateShadow);
  const linesOf = (each) => readFileSync(each, 'utf8').trim().split('\n');
  expect(kindsIn(linesOf(file))).toEqual(['start', 'report', 'report']);
  expect(kindsIn(linesOf(earlier).slice(1))).toEqual(['start', 'report', 'report']);
  expect(statSync(file).mode & 0o777).toBe(0o600);
});

test('what it has no room for is counted, and not held', async () => {
  const { options, lines } = shadowOf('all');
  const { shadow } = (await openCompany(options)).treegate.engine;
  const site = { subject: 'user:ann', call: { operation: 'guard', field: 'Query.items' }, kind: 'row' };
  let release;
  shadow.observe({ ...site, size: 50_000 }, () => new Promise((resolve) => (release = resolve)));
  shadow.observe(site, never);
  shadow.observe(site, never);
  release();
  await shadow.settled();
  expect(lines.at(-1)).toMatchObject({ treegateShadow: 'skipped', count: 2 });
});
