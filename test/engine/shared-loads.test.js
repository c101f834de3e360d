import { BSON } from 'mongodb';
import { expect, test, vi } from 'vitest';
import { idCount } from '../../src/core/filter/logic.js';
import { Lane } from '../../src/engine/reads/lists/containers/lanes.js';
import { alwaysWaitForCache, describeEachStore, insertRaw, outcomeOf } from '../support/stores.js';

const modelWith = (folder, item) => ({
  types: {
    org: { collection: 'orgs' },
    user: { collection: 'users', subject: true },
    folder: { collection: 'folders', ...folder },
    item: { collection: 'items', parents: [{ field: 'folderId', type: 'folder' }], ...item },
  },
  permissions: { view: {} },
});
const inFolder = { field: 'parentId', type: 'folder' };
const inOrg = { field: 'orgId', type: 'org' };
const model = modelWith({ parents: [inFolder, inOrg] });

const range = (count) => Array.from({ length: count }, (_, index) => index);
const admins = range(8).map((n) => `user:u${n}`);
const foldersOf = (orgId, count, more) => range(count).map((n) => ({ _id: `${orgId}${n}`, orgId, ...more }));
const view = (subject, resource, effect = 'allow') => ({ subject, resource, permission: 'view', effect });
const world = (folder, more) => ({
  model,
  entities: {
    org: ['a', 'b', 'c'].map((_id) => ({ _id })),
    user: range(8).map((n) => ({ _id: `u${n}` })),
    folder,
    item: range(10).map((n) => ({ _id: `i${n}`, folderId: `a${n}`, orgId: 'a' })),
  },
  grants: admins.map((admin) => view(admin, 'org:a')),
  ...more,
});

/** Notes what is read. `afterRead` may hold up or fail a read that found folders beneath something. */
function watch({ store, treegate }, afterRead) {
  if (treegate.engine.live) alwaysWaitForCache(treegate);
  const seen = { folders: [], counts: [] };
  const { find, count } = store;
  store.find = async (collection, filter, options) => {
    const found = await find.call(store, collection, filter, options);
    if (collection !== 'folders') return found;
    seen.folders.push(...found.map(({ _id }) => _id));
    if (options?.limit && found.length > 0) await afterRead?.(found);
    return found;
  };
  store.count = (collection, ...rest) => (
    seen.counts.push(collection),
    count.call(store, collection, ...rest)
  );
  return seen;
}

function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

/** Resolves once this many builds have turned to a shared load. */
function joinedBy({ engine }, count) {
  const get = vi.spyOn(engine.lanes[0].loads, 'get');
  return vi.waitUntil(() => get.mock.calls.length >= count, 20_000);
}

describeEachStore('filters that are built at once', (open) => {
  const filterOf = (asker, admin) => asker.accessFilter(admin, 'view', 'item');

  test.each([
    ['a small subtree', 300, {}, 300],
    ['a large subtree', 2500, {}, 2001 + 2500],
    ['a large subtree with no cache', 2500, { cacheMegabytes: 0 }, 8 * 2001 + 2500],
  ])('share the load of %s', async (_, count, limits, read) => {
    const opened = await open(world(foldersOf('a', count), { limits }));
    const seen = watch(opened);
    const filters = await Promise.all(admins.map((admin) => filterOf(opened.treegate, admin)));
    expect(filters.map(idCount)).toEqual(admins.map(() => count));
    expect(seen.folders.length).toBe(read);
  });

  test('a load that began before a write serves no request that came after it', async () => {
    const opened = await open(world(foldersOf('a', 20)));
    const { treegate, operator } = opened;
    const [reached, held] = [gate(), gate()];
    watch(opened, (found) => found.length === 20 && (reached.open(), held.opened));
    const before = filterOf(treegate, admins[0]);
    await reached.opened;
    await operator.move({ resource: 'folder:a7', to: ['org:b'] });
    const joined = joinedBy(treegate, 2);
    const after = [1, 2].map((n) => filterOf(treegate, admins[n]));
    await joined.finally(held.open);
    expect(idCount(await before)).toBe(20);
    expect((await Promise.all(after)).map(idCount)).toEqual([19, 19]);
    expect(idCount(await filterOf(treegate, admins[0]))).toBe(19);
  });

  test('a STRICT request takes no load that began before it', async () => {
    const opened = await open(world(foldersOf('a', 2500)));
    const { treegate, operator } = opened;
    const [reached, held] = [gate(), gate()];
    watch(opened, (found) => found.length === 2500 && (reached.open(), held.opened));
    const before = filterOf(treegate.scope({ consistency: 'STRICT' }), admins[0]);
    await reached.opened;
    await operator.move({ resource: 'folder:a7', to: ['org:b'] });
    const get = vi.spyOn(treegate.engine.lanes[1].loads, 'get');
    const after = filterOf(treegate.scope({ consistency: 'STRICT' }), admins[1]);
    await vi.waitUntil(() => get.mock.calls.length > 0, 20_000).finally(held.open);
    expect([idCount(await before), idCount(await after)]).toEqual([2500, 2499]);
  });

  test('the failure of a load is only that of the request that began it', async () => {
    const opened = await open(world(foldersOf('a', 20)));
    const [reached, held] = [gate(), gate()];
    const afterRead = vi.fn().mockImplementationOnce(async () => {
      reached.open();
      await held.opened;
      throw new Error('The read failed.');
    });
    const seen = watch(opened, afterRead);
    const first = filterOf(opened.treegate, admins[0]).catch((error) => error);
    await reached.opened;
    const joined = joinedBy(opened.treegate, 2);
    const others = [1, 2].map((n) => filterOf(opened.treegate, admins[n]));
    await joined.finally(held.open);
    expect(await first).toBeInstanceOf(Error);
    expect((await Promise.all(others)).map(idCount)).toEqual([20, 20]);
    expect(seen.folders.length).toBe(40);
  });

  test('large ones take turns, and small ones do not wait for them', async () => {
    const folders = [...foldersOf('a', 2100), ...foldersOf('b', 2100), ...foldersOf('c', 5)];
    const grants = ['a', 'b', 'c'].map((org, n) => view(admins[n], `org:${org}`));
    const opened = await open(world(folders, { grants, limits: { accessFilterIds: 100 } }));
    const { treegate } = opened;
    const held = gate();
    let loads = 0;
    watch(opened, (found) => found.length === 2100 && (loads++, held.opened));
    const countOf = async (subject) => (await treegate.findAll({ subject, type: 'item' })).totalCount();
    const counts = [0, 1].map((n) => countOf(admins[n]));
    try {
      await vi.waitUntil(() => loads > 0 && treegate.engine.lanes.at(-1).waiting.size === 1, 20_000);
      expect(idCount(await filterOf(treegate, admins[2]))).toBe(5);
      expect(loads).toBe(1);
    } finally {
      held.open();
    }
    expect(await Promise.all(counts)).toEqual([10, 0]);
  });

  test('one that waits holds few entries', async () => {
    const opened = await open(world([], { grants: [] }));
    const { treegate, store } = opened;
    const share = (n) => ({ _id: n, subjectId: admins[0], resourceId: `item:i${n}`, access: { view: true } });
    await insertRaw(store, { treegate_permissions: range(2500).map(share) });
    const [find, held] = [vi.spyOn(store, 'find'), gate()];
    const lane = treegate.engine.lanes[1];
    range(2).forEach(() => void lane.run(0, () => held.opened));
    const filter = filterOf(treegate.scope({ consistency: 'STRICT' }), admins[0]);
    const read = await vi
      .waitUntil(() => lane.waiting.size === 1, 20_000)
      .then(() => Promise.all(find.mock.results.map(({ value }) => value)))
      .finally(held.open);
    expect(Math.max(...read.map(({ length }) => length))).toBe(2001);
    expect(idCount(await filter)).toBe(2500);
  });

  test('a page and its count take one build, with no cache', async () => {
    const item = range(2500).map((n) => ({ _id: `i${10_000 + n}`, folderId: n < 2490 ? 'b0' : 'a0' }));
    const data = world([...foldersOf('a', 2100), ...foldersOf('b', 1)], { limits: { cacheMegabytes: 0 } });
    const opened = await open({ ...data, entities: { ...data.entities, item } });
    const build = vi.spyOn(opened.treegate.engine.lanes[1], 'run');
    const page = await opened.treegate.findAll({ subject: admins[0], type: 'item' });
    expect([page.nodes.length, await page.totalCount(), build.mock.calls.length]).toEqual([10, 10, 1]);
  });

  test('none is begun while finished ones wait for the database', async () => {
    const lane = new Lane(1, 1, new Lane(0, 1));
    const [held, order] = [gate(), []];
    const all = Promise.all([
      lane.queries.run(0, () => held.opened),
      lane.queries.run(performance.now() + 20_000, async () => order.push('query')),
      lane.run(performance.now() + 20_000, async () => order.push('build')),
    ]);
    held.open();
    await all;
    expect(order).toEqual(['query', 'build']);
  });

  test('one that gets no turn is told why, and takes up no place', async () => {
    const { treegate } = await open(world(foldersOf('a', 1)));
    const lane = treegate.engine.lanes.at(-1);
    const held = gate();
    const first = lane.run(0, () => held.opened.then(() => Promise.reject(new Error('It failed.'))));
    await expect(lane.run(0, async () => 'ran')).rejects.toMatchObject({
      code: 'UNAVAILABLE',
      message: expect.stringContaining('at once'),
    });
    held.open();
    await expect(first).rejects.toThrow('It failed.');
    expect(await lane.run(0, async () => 'ran')).toBe('ran');
  });
});

describeEachStore('a filter over more folders than accessFilterIds', (open) => {
  const limits = { accessFilterIds: 2000 };
  const folders = [...foldersOf('a', 10), ...foldersOf('x', 3000, { parentId: 'a0' })];
  const filterOf = ({ treegate }, type = 'item') => treegate.accessFilter(admins[0], 'view', type);

  test('is refused without reading them all, until they are fewer', async () => {
    const grants = [view(admins[0], 'org:a'), view(admins[0], 'folder:a1', 'deny')];
    const opened = await open(world(folders, { grants, limits: { accessFilterIds: 2100 } }));
    const seen = watch(opened);
    await expect(filterOf(opened)).rejects.toThrow('accessFilterIds');
    expect(seen.folders.length).toBeLessThan(2100);
    expect(await (await opened.treegate.findAll({ subject: admins[0], type: 'item' })).totalCount()).toBe(9);
    await opened.operator.move({ resource: 'folder:a0', to: ['org:b'] });
    expect(await outcomeOf(filterOf(opened))).toBe('OK');
  });

  const [onOrg, onFolder] = ['org:a', 'folder:a0'].map((resource) => view(admins[0], resource));
  const tenanted = { tenant: inOrg, parents: [inFolder] };
  const requiring = { ...model, permissions: { view: { requires: ['enter'] }, enter: {} } };
  test.each([
    ['the listed type has a tenant', { model: modelWith(tenanted, { tenant: inOrg }), grants: [onFolder] }],
    ['only its parents have one', { model: modelWith(tenanted), grants: [onFolder] }],
    ['it is within something', { grants: [onOrg] }, { within: ['org:a'] }],
    ['it has a prerequisite', { model: requiring, grants: [onOrg, { ...onOrg, permission: 'enter' }] }],
    ['the rest is denied', { grants: [onOrg, view(admins[0], 'everything', 'deny')] }],
    ['the rest is allowed', { grants: [{ ...onFolder, effect: 'deny' }, view(admins[0], 'everything')] }],
  ])('is refused unread where %s', async (_, more, terms) => {
    const inOne = folders.map((folder) => ({ ...folder, orgId: 'a' }));
    const opened = await open(world(inOne, { ...more, limits: { accessFilterIds: 2100 } }));
    const seen = watch(opened);
    await expect(filterOf({ treegate: opened.treegate.scope(terms) })).rejects.toThrow('accessFilterIds');
    expect(seen.folders.length).toBeLessThan(2100);
  });

  test.each([
    ['a deny covers them', [view(admins[0], 'org:a', 'deny'), view(admins[0], 'folder:a1')], 'item'],
    ['everything is allowed', [view(admins[0], 'org:a'), view(admins[0], 'everything')], 'item'],
    ['they are leaves of the listed type', [view(admins[0], 'org:a')], 'folder'],
  ])('is given where %s', async (_, grants, type) => {
    const opened = await open(world(folders, { grants, limits }));
    expect(idCount(await filterOf(opened, type))).toBeLessThan(50);
  });
});

describeEachStore('someone who sees their tenant, but for a few folders', (open) => {
  test.each([
    ['deny', 'item', 7],
    ['forbid', 'item', 7],
    ['deny', 'folder', 997],
    ['forbid', 'folder', 997],
  ])('with a %s, reads no other folder for the filter and the count of %ss', async (effect, type, total) => {
    const folders = foldersOf('a', 1000);
    folders[3].parentId = 'a2';
    const opened = await open(
      world(folders, {
        model: modelWith({ tenant: inOrg, parents: [inFolder] }, { tenant: inOrg }),
        grants: admins
          .slice(0, 2)
          .flatMap((admin) => [
            view(admin, 'org:a'),
            view(admin, 'folder:a1', effect),
            view(admin, 'folder:a2', effect),
          ]),
      }),
    );
    const seen = watch(opened);
    const filter = await opened.treegate.accessFilter(admins[0], 'view', type);
    expect(BSON.calculateObjectSize(filter)).toBeLessThan(5000);
    expect(new Set(seen.folders)).toEqual(new Set(['a1', 'a2', 'a3']));
    const page = await opened.treegate.findAll({ subject: admins[1], type, first: 1 });
    opened.treegate.engine.live.cache.clear();
    seen.folders.length = 0;
    expect(await page.totalCount()).toBe(total);
    expect(seen.counts).toEqual([`${type}s`]);
    expect(new Set(seen.folders)).toEqual(new Set(['a1', 'a2', 'a3']));
    expect(await opened.store.count(`${type}s`, filter)).toBe(total);
  });
});

describeEachStore('an admin of 600 folders, where a write may read 550,', (open) => {
  const admin = admins[0];
  const modelOf = (folder, item) => ({
    ...modelWith(folder, item),
    permissions: { own: {}, view: { impliedBy: ['own'] } },
  });

  test.each([
    ['without', modelOf({ parents: [inFolder, inOrg] })],
    ['with', modelOf({ tenant: inOrg, parents: [inFolder] }, { tenant: inOrg })],
  ])('changes entries on the organization %s tenant', async (_, model) => {
    const grants = [{ ...view(admin, 'org:a'), permission: 'own' }, view(admin, 'folder:a1', 'forbid')];
    const { treegate } = await open(
      world(foldersOf('a', 600), { model, grants, limits: { expansionIds: 550 } }),
    );
    const actor = treegate.as(admin);
    const [{ id }] = await actor.grant(view(admin, 'org:a'));
    await actor.revoke({ id });
    const { complete, changes } = await actor.previewGrant(view(admins[1], 'org:a'));
    expect([complete, changes.map(({ resource }) => resource)]).toEqual([true, ['org:a']]);
  });

  test('is refused where a second entry of theirs lies above as many', async () => {
    const folders = [...foldersOf('a', 2), ...foldersOf('x', 600, { parentId: 'a0' })];
    const model = modelOf({ parents: [inFolder, inOrg] });
    const grants = [{ ...view(admin, 'org:a'), permission: 'own' }, view(admin, 'folder:a0', 'deny')];
    const { treegate } = await open(world(folders, { model, grants, limits: { expansionIds: 550 } }));
    expect(await outcomeOf(treegate.as(admin).grant(view(admin, 'org:a')))).toBe('LIMIT_EXCEEDED');
  });
});
