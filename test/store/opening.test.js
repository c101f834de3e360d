import { expect, onTestFinished, test } from 'vitest';
import { createTreegate } from '../../src/index.js';
import { CREDENTIAL_VARIABLES, runCli, startCli } from '../support/http.js';
import {
  company,
  describeMongo,
  openTreegate,
  scratchDatabase,
  scratchDirectory,
} from '../support/stores.js';

const { model } = company;

test('the embedded store keeps its data, and serves one process at a time', async () => {
  const { treegate, dataDirectory } = await openTreegate('embedded', {
    ...company,
    grants: [{ subject: 'user:zed', resource: 'item:plan', permission: 'view' }],
  });
  await expect(createTreegate({ model, dataDirectory })).rejects.toThrow(/in use by this process/);
  const second = await runCli(['serve', '--data', dataDirectory, '--port', '0'], {
    env: CREDENTIAL_VARIABLES,
  });
  expect(second).toMatchObject({
    code: expect.toBeOneOf([1, 2]),
    stderr: expect.stringContaining(`in use by process ${process.pid}`),
  });

  await treegate.close();
  await expect(treegate.isAllowed('user:zed', 'view', 'item:plan')).rejects.toMatchObject({
    code: 'UNAVAILABLE',
  });
  const reopened = await createTreegate({ model, dataDirectory });
  onTestFinished(() => reopened.close());
  expect(await reopened.isAllowed('user:zed', 'view', 'item:plan')).toBe(true);
});

test("a command with no --model keeps the store's roles", async () => {
  const grants = [{ subject: 'team:product', resource: 'item:plan', permission: 'edit' }];
  const { treegate, dataDirectory } = await openTreegate('embedded', { ...company, grants });
  await treegate.close();
  const check = async (subject) =>
    (await runCli(['check', subject, 'edit', 'item:plan', '--data', dataDirectory])).stdout.trim();
  expect([await check('user:sandy'), await check('user:gus')]).toEqual(['allowed', 'denied']);
});

test('a script with part of the model does not replace the one that is served', async () => {
  const dataDirectory = scratchDirectory();
  const gateway = await startCli([
    'serve',
    '--import',
    'examples/company/data.yaml',
    '--data',
    dataDirectory,
  ]);
  gateway.child.kill();
  await gateway.exited;
  const part = { types: { user: { collection: 'users', subject: true } }, permissions: { view: {} } };
  await (await createTreegate({ model: part, dataDirectory })).close();
  expect((await runCli(['check', 'user:bill', 'view', 'item:photo', '--data', dataDirectory])).code).toBe(0);
});

test('exactly one store must be named', async () => {
  await expect(createTreegate({ model })).rejects.toThrow(/either db/);
  await expect(
    createTreegate({ model, dataDirectory: scratchDirectory(), limits: { cacheMegabyte: 1 } }),
  ).rejects.toThrow(/cacheMegabytes/);
});

describeMongo("an application's database", () => {
  test('has its slow reads stopped, and a write that runs past its time never commits', async () => {
    const { store } = await openTreegate('mongodb', company);
    await expect(
      store.find('users', { $where: 'sleep(3000) || true' }, { timeoutMs: 100 }),
    ).rejects.toMatchObject({ code: 'UNAVAILABLE' });
    store.limits.writeTimeoutMs = 100;
    const late = store.write(async () => {
      await late.catch(() => undefined);
      return { operations: [{ kind: 'insert', collection: 'items', document: { _id: 'late' } }] };
    });
    await expect(late).rejects.toMatchObject({ code: 'UNAVAILABLE' });
    await store.close();
    expect(await store.count('items', { _id: 'late' })).toBe(0);
  });

  test('is served unchanged, and its missing indexes are reported', async () => {
    const { db, uri } = await scratchDatabase();
    await db.collection('items').insertOne({ _id: 'plan', ownerId: 'ann' });
    await db.collection('items').createIndex({ folderId: 1, _id: 1 });
    const contents = async () => [
      await db.collection('items').find().toArray(),
      await db.collection('items').indexes(),
    ];
    const before = await contents();
    const { output } = await startCli(['serve'], { env: { MONGODB_URI: uri } });
    expect(await contents()).toEqual(before);
    expect(output.stderr).toContain('items.ownerId has no index');
    expect(output.stderr).not.toContain('items.folderId');
    const names = (await db.listCollections().toArray()).map(({ name }) => name);
    expect(names.filter((name) => !name.startsWith('treegate_'))).toEqual(['items']);
    expect(await db.collection('treegate_permissions').indexes()).toHaveLength(3);
  });

  test("gets Treegate's own indexes, of which one expires what it covers", async () => {
    const { db } = await openTreegate('mongodb');
    const indexesOn = async (collection) =>
      (await db.collection(collection).indexes())
        .filter(({ name }) => name !== '_id_')
        .map(({ name, expireAfterSeconds }) => [collection, name, expireAfterSeconds ?? 'kept'].join(' '));
    const collections = ['events', 'grants', 'meta', 'permissions'].map((name) => `treegate_${name}`);
    // Start-up does not wait long for them.
    await expect
      .poll(async () => (await Promise.all(collections.map(indexesOn))).flat().sort())
      .toEqual([
        'treegate_events at_1__id_1 kept',
        'treegate_events entityId_1__id_1 kept',
        'treegate_grants grantedAt_1__id_1 kept',
        'treegate_grants resourceId_1_subjectId_1 kept',
        'treegate_grants revokedAt_1__id_1 kept',
        'treegate_grants subjectId_1__id_1 kept',
        'treegate_meta expiresAt_1 0',
        'treegate_permissions resourceId_1_subjectId_1 kept',
        'treegate_permissions subjectId_1_resourceId_1 kept',
      ]);
  });

  test.each([
    [{ collation: { locale: 'en', strength: 2 } }, /default collation/],
    [{ viewOn: 'others', pipeline: [] }, /is a view/],
  ])('is refused when a collection is %j', async (options, message) => {
    const { db } = await scratchDatabase();
    await db.createCollection('items', options);
    await expect(createTreegate({ model, db })).rejects.toThrow(message);
  });
});
