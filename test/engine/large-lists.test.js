import { expect, test } from 'vitest';
import { idCount } from '../../src/core/filter/logic.js';
import { allIds, describeEachStore, outcomeOf } from '../support/stores.js';

const padded = (count) => Array.from({ length: count }, (_, index) => String(index).padStart(4, '0'));
const numbers = padded(2500);
const entities = {
  organization: [{ _id: 'big' }, { _id: 'other' }],
  team: numbers.map((n) => ({ _id: `t${n}`, organizationId: 'big' })),
  user: [
    { _id: 'boss', organizationId: 'other', role: 'admin' },
    ...numbers.map((n) => ({ _id: `u${n}`, teamIds: [`t${n}`] })),
  ],
  // The hidden items sort between the visible ones, so a scan runs dry half way.
  item: [
    ...numbers.map((n) => ({ _id: `${n < '0100' ? 'a' : 'c'}${n}`, ownerId: `u${n}` })),
    ...padded(5000).map((n) => ({ _id: `b${n}` })),
  ],
};
const grants = [
  { subject: 'user:boss', resource: 'organization:big', permission: 'own' },
  { subject: 'organization:big', resource: 'item:a0000', permission: 'view' },
];
const visible = entities.item.filter(({ ownerId }) => ownerId).map(({ _id }) => `item:${_id}`);

async function largestFilterDuring(store, action) {
  const { find } = store;
  let largest = 0;
  store.find = (collection, filter, options) => {
    if (collection === 'items') largest = Math.max(largest, idCount(filter));
    return find.call(store, collection, filter, options);
  };
  await action().finally(() => (store.find = find));
  return largest;
}

describeEachStore('lists under one grant on a large organization', (open) => {
  const question = { subject: 'user:boss', type: 'item' };

  test('a dense page is scanned for, and a sparse one switches to the filter', async () => {
    const { treegate, store } = await open({ entities, grants });
    expect(await largestFilterDuring(store, () => treegate.findAll(question))).toBe(0);
    expect(
      await largestFilterDuring(store, () => treegate.findAll({ ...question, first: 100 })),
    ).toBeGreaterThan(2000);
    expect(await allIds((page) => treegate.findAll({ ...question, ...page }), 100)).toEqual(visible);
  });

  test('past the size of any filter, lists and counts are still complete, and the filter itself is refused', async () => {
    const { treegate } = await open({
      entities,
      grants,
      limits: { expansionIds: 1000, accessFilterIds: 1000 },
    });
    expect(await allIds((page) => treegate.findAll({ ...question, ...page }), 1000)).toEqual(visible);
    expect(await (await treegate.findAll(question)).totalCount()).toBe(2500);
    expect(
      await allIds((page) => treegate.whoCan({ permission: 'view', resource: 'item:a0000', ...page }), 1000),
    ).toHaveLength(2501);
    expect(await outcomeOf(treegate.accessFilter('user:boss', 'view', 'item'))).toBe('LIMIT_EXCEEDED');
  });

  test('a slow scan does not put back the old parent of a row that has moved', async () => {
    const { treegate, operator, store } = await open({ entities, grants });
    await treegate.findAll(question);
    const { find } = store;
    store.find = async (collection, ...rest) => {
      const found = await find.call(store, collection, ...rest);
      if (collection !== 'items') return found;
      store.find = find;
      await operator.move({ resource: 'item:a0001', to: [] });
      await treegate.isAllowed('user:boss', 'view', 'user:boss');
      return found;
    };
    expect((await treegate.findAll(question)).nodes[1].id).toBe('item:a0001');
    expect(await treegate.isAllowed('user:boss', 'view', 'item:a0001')).toBe(false);
  });

  test('a list that runs out of time is an error, not a short page', async () => {
    const { treegate } = await open({ entities, grants, limits: { listTimeoutMs: 1 } });
    expect(await outcomeOf(treegate.findAll({ ...question, first: 1000 }))).toBeOneOf([
      'LIMIT_EXCEEDED',
      'UNAVAILABLE',
    ]);
  });

  test('a write over a large subtree is checked without loading it', async () => {
    const { treegate, operator } = await open({ entities, grants, limits: { expansionIds: 1000 } });
    const share = { subject: 'organization:other', resource: 'organization:big', permission: 'view' };
    expect(await outcomeOf(treegate.as('user:boss').grant(share))).toBe('OK');
    await operator.grant({
      subject: 'user:boss',
      resource: 'item:b0000',
      permission: 'view',
      effect: 'deny',
    });
    expect(await outcomeOf(treegate.as('user:boss').grant(share))).toBe('OK');
  });
});
