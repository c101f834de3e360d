// The example company, as someone meets it who adds `tenant` to a model or works under one.
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { compileModel } from '../../src/core/model/compile.js';
import { backfillTenants } from '../../src/engine/tenants/backfill.js';
import { requireTenantFields } from '../../src/engine/tenants/newly-declared.js';
import { createTreegate } from '../../src/index.js';
import { runCli } from '../support/http.js';
import { describeEachStore, insertRaw, openTreegate, scratchDirectory, SLOW } from '../support/stores.js';
import { ACME, demo, DEMO_FILE, DEMO_MODEL_FILE, demoWithoutTenants, itemsOf, SANDY } from './support.js';

const tenant = { field: 'organizationId', type: 'organization' };

describeEachStore('a model that gains tenants', (open) => {
  test('is refused until the field is backfilled, and then everyone has what they had', async () => {
    const { treegate, operator, store, db, dataDirectory } = await open(demoWithoutTenants);
    const listsOf = (actor) =>
      Promise.all(demo.entities.user.map(({ _id }) => itemsOf(actor, `user:${_id}`)));
    const before = await listsOf(operator);
    const { types } = demo.model;
    const model = {
      ...demo.model,
      types: { ...types, team: { ...types.team, tenant }, user: { ...types.user, tenant } },
    };
    const dry = await backfillTenants(store, compileModel(model), { dryRun: true });
    expect(dry).toEqual({ filled: 53, byFallback: 0, left: 0, examples: [] });
    await treegate.close();

    const warnings = [];
    const reopen = (as) =>
      createTreegate({ model: as, db, dataDirectory, onWarning: ({ message }) => warnings.push(message) });
    await expect(reopen(model)).rejects.toThrow(/"team" a tenant.*treegate backfill-tenants/);
    await expect(reopen(demo.model)).rejects.toThrow('"folder" a tenant');

    const old = await reopen(demoWithoutTenants.model);
    expect(await backfillTenants(old.engine.store, compileModel(model))).toEqual(dry);
    await old.close();
    warnings.length = 0;
    const renewed = await reopen(model);
    const after = await listsOf(renewed.asOperator());
    await renewed.close();
    expect(after).toEqual(before);
    expect(warnings.join()).not.toContain('a tenant');
  });

  test('a backfill neither guesses nor overwrites', async () => {
    const { store } = await open({ ...demoWithoutTenants, grants: [] });
    const many = Array.from({ length: 600 }, (_, index) => ({ _id: `z${index}`, folderId: 'audit' }));
    const left = [
      { _id: 'dangling', folderId: 'gone' },
      { _id: 'listed', folderId: 'tech', organizationId: ['acme'] },
      { _id: 'looped', folderId: 'loop' },
      { _id: 'torn', ownerId: 'both' },
    ];
    await insertRaw(store, {
      teams: [{ _id: 'auditors', organizationId: 'northwind' }],
      users: [{ _id: 'both', teamIds: ['auditors', 'finance'] }],
      folders: [
        { _id: 'audit', ownerId: 'ada', organizationId: 'northwind' },
        { _id: 'loop', parentId: 'loop' },
      ],
      items: [...left, { _id: 'nulled', ownerId: 'zed', organizationId: null }, ...many],
    });
    const model = compileModel(demo.model);
    const examples = ['folder:loop', 'item:dangling', 'item:listed', 'item:looped', 'item:torn'];
    const run = async (options) => {
      const result = await backfillTenants(store, model, options);
      return { ...result, examples: result.examples.toSorted() };
    };
    const dry = await run({ dryRun: true });
    expect(dry).toEqual({ filled: 641, byFallback: 0, left: 5, examples });
    expect(await run()).toEqual(dry);
    expect(await store.count('items', { organizationId: 'northwind' })).toBe(601);
    const ids = left.map(({ _id }) => _id);
    expect(await store.find('items', { _id: { $in: ids } }, { sort: [['_id', 1]] })).toEqual(left);
    expect(await run()).toEqual({ filled: 0, byFallback: 0, left: 5, examples });
    expect(await run({ fallback: ACME })).toMatchObject({ filled: 4, left: 1, examples: ['item:listed'] });
    expect(await store.count('items', { organizationId: 'northwind' })).toBe(601);
  });

  test('is refused for one document that lacks the field, unless `where` leaves it out', async () => {
    const { treegate, store, db, dataDirectory } = await open({ ...demo, model: demoWithoutTenants.model });
    await insertRaw(store, { items: [{ _id: 'stray' }] });
    await treegate.close();
    const reopen = (model) => createTreegate({ model, db, dataDirectory, onWarning() {} });
    await expect(reopen(demo.model)).rejects.toThrow('"item" a tenant');
    const model = structuredClone(demo.model);
    model.types.item.where = { organizationId: { $ne: null } };
    const renewed = await reopen(model);
    expect(await renewed.isAllowed(SANDY, 'own', 'folder:roadmap')).toBe(true);
    await renewed.close();
  });

  test('is refused if the search for such documents fails', async () => {
    const { store } = await open({ ...demo, model: demoWithoutTenants.model });
    const find = store.find.bind(store);
    vi.spyOn(store, 'find').mockImplementation((collection, ...rest) =>
      collection === 'items' ? Promise.reject(new Error('Out of time.')) : find(collection, ...rest),
    );
    await backfillTenants(
      store,
      compileModel({
        ...demo.model,
        types: { ...demo.model.types, item: demoWithoutTenants.model.types.item },
      }),
    );
    await expect(requireTenantFields(store, compileModel(demo.model))).rejects.toMatchObject({
      code: 'UNAVAILABLE',
      message: expect.stringContaining('Give that field an index in "items"'),
    });
  });

  test('is warned of where the store has no earlier model of a type that it hides', async () => {
    const { treegate, store, db, dataDirectory } = await open(demo);
    await insertRaw(store, { notes: [{ _id: 'first' }] });
    await treegate.close();
    const model = { ...demo.model, types: { ...demo.model.types, note: { collection: 'notes', tenant } } };
    const warnings = [];
    const onWarning = ({ message }) => warnings.push(message);
    await (await createTreegate({ model, db, dataDirectory, onWarning })).close();
    expect(warnings.join()).toContain('"note" a tenant');
  });
});

test('an owner who leaves the organization takes nothing along, and stays shut out of it', async () => {
  const { treegate, operator } = await openTreegate('embedded', demo);
  await operator.shutOut({ subject: SANDY, resource: ACME });
  await operator.move({ resource: SANDY, to: ['organization:northwind'] });
  const owns = (user) => treegate.isAllowed(user, 'own', 'folder:roadmap');
  expect([await owns(SANDY), await owns('user:ada')]).toEqual([false, true]);
  await expect(operator.handOver({ from: 'user:fay', to: SANDY })).rejects.toThrow(`is shut out of ${ACME}`);
});

test('a user is told only of a tenant that they know of', async () => {
  const { treegate } = await openTreegate('embedded', demo);
  const tenantFor = async (user) => (await treegate.as(user).placement({ id: 'item:budget' })).tenant;
  expect([await tenantFor('user:theo'), await tenantFor('user:zed')]).toEqual([ACME, undefined]);
});

test('the commands refuse a store that lacks the field, backfill it, and name the tenant', SLOW, async () => {
  const { treegate, operator, dataDirectory } = await openTreegate('embedded', demoWithoutTenants);
  await operator.createEntity({ id: 'item:stray' });
  await treegate.close();
  const run = (...args) => runCli([...args, '--model', DEMO_MODEL_FILE, '--data', dataDirectory]);

  const refused = await run('import', DEMO_FILE);
  expect(refused.code).not.toBe(0);
  expect(refused.stderr).toContain('treegate backfill-tenants');
  expect((await run('backfill-tenants')).stdout).toContain(
    'Set the organization of 40 documents.\nLeft 1 document with none: item:stray\n',
  );
  expect((await run('backfill-tenants', '--fallback', 'organization:acne')).stderr).toContain('is none');
  expect((await run('backfill-tenants', '--fallback', ACME)).stdout).toContain('1 document, 1 of them by');
  const created = await run('create', 'folder:top', '--parent', ACME, '--field', 'organisationId=acme');
  expect(created.stdout).toContain(`Created folder:top:\n  in the tenant ${ACME}\nStore`);
  expect(created.stderr).toContain('Did you mean "organizationId", which --parent sets?');
  expect((await run('move', 'folder:top', SANDY)).stdout).toContain(`from ${ACME} to ${SANDY}.`);
});

test('a restore says how many of its documents lack the tenant that the model wants', SLOW, async () => {
  const { treegate, dataDirectory } = await openTreegate('embedded', demoWithoutTenants);
  await treegate.close();
  const file = join(scratchDirectory(), 'backup.json');
  await runCli(['export', file, '--data', dataDirectory]);
  const { stderr } = await runCli(['import', file, '--model', DEMO_MODEL_FILE, '--data', scratchDirectory()]);
  expect(stderr).toMatch(/40 documents with no tenant.*treegate backfill-tenants/);
});
