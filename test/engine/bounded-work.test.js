import DataLoader from 'dataloader';
import { expect, test, vi } from 'vitest';
import { DEFAULT_MODEL } from '../../src/core/model/default-model.js';
import { describeApplication, idsOf, openApplication, range } from '../relations/support.js';
import { outcomeOf } from '../support/stores.js';

/** Folders f0 to f<length - 1>, each in the one before, beneath Ann. */
const chain = (length, name = 'f') =>
  range(length).map((n) => ({
    _id: `${name}${n}`,
    ...(n ? { parentId: `${name}${n - 1}` } : { ownerId: 'ann' }),
  }));

describeApplication('work follows the data that exists', (open) => {
  test('a user in 1,000 teams is answered with one read of the entries, and no fact for each pair', async () => {
    const teams = range(1000).map((n) => ({ _id: `t${n}` }));
    const items = range(200).map((n) => ({ _id: `i${n}`, ownerId: 'ann' }));
    const { treegate, operator, store } = await open(DEFAULT_MODEL, {
      teams,
      items,
      users: [{ _id: 'ann', teamIds: teams.map(({ _id }) => _id) }],
    });
    await operator.grant({ subject: 'team:t999', resource: 'item:i0', permission: 'edit', effect: 'deny' });
    const scope = treegate.scope({ consistency: 'STRICT' });
    const find = vi.spyOn(store, 'find');
    const checks = items.map(({ _id }) => ({
      subject: 'user:ann',
      permission: 'edit',
      resource: `item:${_id}`,
    }));
    expect(await scope.areAllowed(checks)).toEqual(range(200).map((n) => n > 0));
    expect(find.mock.calls.filter(([collection]) => collection === 'treegate_permissions')).toHaveLength(1);
    expect((await scope.explain('user:ann', 'edit', 'item:i0')).decidedBy.subject).toBe('team:t999');
  });

  test('questions that are asked together climb their ancestors together', async () => {
    const items = range(50).map((n) => ({ _id: `i${n}`, folderId: 'f99' }));
    const { treegate } = await open(DEFAULT_MODEL, { users: [{ _id: 'ann' }], folders: chain(100), items });
    const load = vi.spyOn(DataLoader.prototype, 'load');
    const scope = treegate.scope({ consistency: 'STRICT' });
    const answers = await Promise.all(
      items.map(({ _id }) => scope.isAllowed('user:ann', 'view', `item:${_id}`)),
    );
    expect(answers).toEqual(items.map(() => true));
    expect(load.mock.calls.filter(([key]) => key === 'folder:f0')).toHaveLength(1);
  });

  test('a full batch of checks gives way to other callers, and is answered in order', async () => {
    const items = range(3).map((n) => ({ _id: `i${n}`, ownerId: n ? 'bob' : 'ann' }));
    const { treegate } = await open(DEFAULT_MODEL, { users: [{ _id: 'ann' }], items });
    const checks = range(10_000).map((n) => ({
      subject: 'user:ann',
      permission: 'view',
      resource: `item:i${n % 3}`,
    }));
    const scope = treegate.scope();
    await scope.areAllowed(checks.slice(0, 3));
    const answer = vi.spyOn(scope, 'answer');
    expect(await scope.areAllowed(checks)).toEqual(range(10_000).map((n) => n % 3 === 0));
    expect(answer.mock.calls.map(([, { length }]) => length)).toEqual(range(10).map(() => 1000));
  });

  test('a chain is climbed once, and refused past the limit', async () => {
    const { treegate } = await open(DEFAULT_MODEL, { users: [{ _id: 'ann' }], folders: chain(1002) });
    const facts = await treegate.engine.facts(treegate.engine.request('STRICT'));
    let runs = 0;
    await facts.resolve(() => (runs++, facts.resourceChain('folder:f999')));
    expect(runs).toBe(2);
    expect(await treegate.isAllowed('user:ann', 'view', 'folder:f999')).toBe(true);
    await expect(treegate.isAllowed('user:ann', 'view', 'folder:f1000')).rejects.toMatchObject({
      code: 'LIMIT_EXCEEDED',
      message: /1000 levels.*maxDepth/,
    });
  });

  test('a create or a move may not put anything past the limit', async () => {
    const documents = {
      users: [{ _id: 'ann' }],
      folders: [...chain(5), ...chain(2, 'g')],
      items: [{ _id: 'leaf', folderId: 'g1' }],
    };
    const { treegate, operator } = await open(DEFAULT_MODEL, documents, { maxDepth: 5 });
    expect(await outcomeOf(operator.createEntity({ id: 'item:x', parents: ['folder:f4'] }))).toBe(
      'LIMIT_EXCEEDED',
    );
    expect(await outcomeOf(operator.createEntity({ id: 'item:x', parents: ['folder:f3'] }))).toBe('OK');
    expect(await outcomeOf(operator.move({ resource: 'folder:g0', to: ['folder:f2'] }))).toBe(
      'LIMIT_EXCEEDED',
    );
    expect(await outcomeOf(treegate.as('user:ann').move({ resource: 'folder:g0', to: ['folder:f1'] }))).toBe(
      'OK',
    );
    expect(await idsOf(treegate.findAll({ subject: 'user:ann', type: 'item' }))).toEqual([
      'item:leaf',
      'item:x',
    ]);
  });
});

test("the list time-out covers all of a list's reads together, and ends them", async () => {
  const { treegate, store } = await openApplication(
    'embedded',
    DEFAULT_MODEL,
    { users: [{ _id: 'ann' }], folders: chain(500) },
    { listTimeoutMs: 200 },
  );
  const { find } = store;
  let reads = 0;
  store.find = async (...args) => {
    reads++;
    await new Promise((resolve) => setTimeout(resolve, 20));
    return find.apply(store, args);
  };
  for (const list of [
    treegate.findAll({ subject: 'user:ann', type: 'item' }),
    treegate.accessFilter('user:ann', 'edit', 'item'),
  ].map(outcomeOf))
    expect(await list).toBe('LIMIT_EXCEEDED');
  await new Promise((resolve) => setTimeout(resolve, 500));
  expect(reads).toBeLessThan(30);
});
