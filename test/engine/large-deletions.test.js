import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import mongoose from 'mongoose';
import { accessPlugin } from 'treegate/mongoose';
import { expect, onTestFinished, test, vi } from 'vitest';
import { GRANTS, META, PERMISSIONS } from '../../src/core/collections.js';
import { CLEARING_LIMITS } from '../../src/core/limits.js';
import { nextPart } from '../../src/engine/clearing/part.js';
import { exportFile } from '../../src/files/export.js';
import { importFile } from '../../src/files/import/import-file.js';
import { diagnose } from '../../src/inspect/doctor/diagnose.js';
import { runCli } from '../support/http.js';
import {
  allIds,
  company,
  describeEachStore,
  describeMongo,
  insertRaw,
  openTreegate,
  outcomeOf,
  scratchDirectory,
  SLOW,
} from '../support/stores.js';
import { useThresholds } from '../support/thresholds.js';

const PART = 4;
const MANY = 14;
const LIMITS = { ...CLEARING_LIMITS, grantsAtOnce: PART, readsAtOnce: 3 };
const numbered = (prefix, fields) =>
  Array.from({ length: MANY }, (_, index) => ({ _id: `${prefix}${index}`, ...fields }));
const [users, items] = [numbered('u', { organizationId: 'acme' }), numbered('i', { ownerId: 'bill' })];
const entities = {
  ...company.entities,
  user: [...company.entities.user, ...users],
  item: [...company.entities.item, ...items],
};
const view = (subject, resource, more) => ({ subject, resource, permission: 'view', ...more });
const PLAN = 'item:plan';
const onPlan = users.map(({ _id }) => view(`user:${_id}`, PLAN));
const toSolo = items.map(({ _id }) => view('user:solo', `item:${_id}`));

const SIDES = [
  { side: 'resource', id: PLAN, grants: onPlan, again: { items: [{ _id: 'plan', ownerId: 'ann' }] } },
  {
    side: 'subject',
    id: 'user:solo',
    grants: toSolo,
    again: { users: [{ _id: 'solo', organizationId: 'acme' }] },
  },
];

/** Unless `limits` say otherwise, the ledger is left unfinished until the test finishes it. */
async function openWith(open, grants, { limits, ...options } = {}) {
  useThresholds({ CLEARING_LIMITS: { ...LIMITS, eagerLookMs: 3_600_000, ...limits } });
  const warnings = [];
  const opened = await open({ entities, onWarning: ({ message }) => warnings.push(message), ...options });
  await opened.operator.changeAccess({ grants });
  return { ...opened, warnings, finish: () => opened.treegate.engine.finisher.finish() };
}

const unrevoked = (store) => store.count(GRANTS, { status: 'active' });
const clearings = (store) => store.find(META, { kind: 'clearing' });
const ledger = (store) => store.find(GRANTS, {}, { sort: [['_id', 1]] });
const allowed = (treegate, grants) =>
  Promise.all(grants.map(({ subject, resource }) => treegate.isAllowed(subject, 'view', resource)));

/** The number of operations in each commit from now on. */
function watchCommits(store) {
  const sizes = [];
  const write = store.write.bind(store);
  store.write = (work) =>
    write(async (reader) => {
      const commit = await work(reader);
      sizes.push(commit.operations.length);
      return commit;
    });
  return sizes;
}

describeEachStore('deleting an entity with very many grants', (open, kind) => {
  test.each(SIDES)('as a $side, it takes small commits and ends complete', async ({ id, grants }) => {
    const { operator, store } = await openWith(open, grants, { limits: { eagerLookMs: 1 } });
    const sizes = watchCommits(store);
    await operator.deleteEntity({ id, reason: 'gone' });
    await expect.poll(() => clearings(store)).toEqual([]);
    expect(Math.max(...sizes)).toBeLessThan(MANY / 2 + 1);
    expect(await store.find(PERMISSIONS, {})).toEqual([]);
    const [{ at }] = (await operator.events({ entity: id })).nodes;
    const revoked = { status: 'revoked', revokedBy: 'operator', revokedAt: at, revokeReason: 'gone' };
    expect(await ledger(store)).toEqual(grants.map(() => expect.objectContaining(revoked)));
    const changes = await allIds((page) => operator.changes({ ...page, kinds: ['revoked'] }), 5);
    expect([changes.length, new Set(changes).size]).toEqual([MANY, MANY]);
  });

  test.each(SIDES)('as a $side, nothing shows or inherits what is unfinished', async (each) => {
    const { side, id, grants, again } = each;
    const { treegate, operator, store, finish } = await openWith(open, grants);
    expect(await allowed(treegate, grants)).not.toContain(false);
    await operator.deleteEntity({ id });
    await insertRaw(store, again);
    expect(await unrevoked(store)).toBe(MANY);

    const file = join(scratchDirectory(), 'export.json');
    const shown = async () => {
      const pages = [undefined, 'active', 'revoked'].flatMap((status) =>
        [{ [side]: id }, {}].map((query) => operator.grants({ ...query, status })),
      );
      await exportFile(treegate.engine, file);
      return {
        allowed: await allowed(treegate, grants),
        listed: (await treegate.findAll({ subject: grants[0].subject, type: 'item' })).nodes,
        counts: await Promise.all(pages.map(async (page) => (await page).totalCount())),
        grants: (await Promise.all(pages)).map(({ nodes }) => nodes),
        granted: (await operator.changes({ kinds: ['granted'] })).nodes,
        documents: (await operator.permissionDocuments()).nodes,
        exported: JSON.parse(readFileSync(file, 'utf8')).ledger,
        findings: (await diagnose(treegate.engine)).findings,
      };
    };
    const meanwhile = await shown();
    expect(meanwhile).toMatchObject({ listed: [], counts: [MANY, MANY, 0, 0, MANY, MANY], documents: [] });
    expect(meanwhile.allowed).not.toContain(true);
    const restored = await open();
    await importFile(restored.treegate.engine, file);

    await finish();
    expect(await unrevoked(store)).toBe(0);
    expect(await shown()).toEqual(meanwhile);
    expect(await ledger(restored.store)).toEqual(await ledger(store));
  });

  test('a later entity with the id keeps its own grants, and reads none of the earlier ones', async () => {
    const { treegate, operator, store, finish } = await openWith(open, onPlan);
    const [old] = (await operator.grants({ subject: 'user:u1' })).nodes;
    await treegate.as('user:ann').deleteEntity({ id: PLAN });
    const bill = treegate.as('user:bill');
    await bill.createEntity({ id: PLAN, parents: ['user:bill'] });
    expect((await bill.grants({ resource: PLAN })).nodes).toEqual([]);
    expect((await bill.changes({ resource: PLAN })).nodes.map(({ kind }) => kind)).toEqual(['created']);
    expect(await outcomeOf(operator.revoke(old))).toBe('NOT_ACTIVE');
    expect(await outcomeOf(operator.setExpiry({ id: old.id, expiresAt: null }))).toBe('NOT_ACTIVE');

    const [[kept], [dropped]] = [await operator.grant(onPlan[0]), await operator.grant(onPlan[1])];
    await operator.revoke(dropped);
    await finish();
    expect(await allowed(treegate, onPlan.slice(0, 3))).toEqual([true, false, false]);
    expect((await ledger(store)).map(({ _id, revokedBy }) => revokedBy ?? _id)).toEqual([
      ...onPlan.map(() => 'user:ann'),
      kept.id,
      'operator',
    ]);
  });

  test('two deletions of one id each answer for their own grants', async () => {
    const { treegate, operator, store, finish } = await openWith(open, onPlan.slice(0, 7));
    let now = Date.now();
    treegate.engine.now = () => ++now;
    await operator.deleteEntity({ id: PLAN, reason: 'first' });
    await operator.createEntity({ id: PLAN, parents: ['user:ann'] });
    await operator.changeAccess({ grants: onPlan.slice(7) });
    await operator.deleteEntity({ id: PLAN, reason: 'second' });
    await finish();
    const reasons = (await ledger(store)).map(({ revokeReason }) => revokeReason);
    expect(reasons).toEqual(onPlan.map((_, index) => (index < 7 ? 'first' : 'second')));
  });

  test("a subject's forbids stay, as do expired grants and those that it made", async () => {
    const forbids = toSolo.slice(0, 6).map((grant) => ({ ...grant, permission: 'edit', effect: 'forbid' }));
    const owning = { ...view('user:solo', PLAN), permission: 'own-item' };
    const { treegate, operator, store, finish } = await openWith(open, [...toSolo, ...forbids, owning]);
    const { engine } = treegate;
    await treegate.as('user:solo').changeAccess({ grants: onPlan });
    await operator.grant(view('user:solo', 'user:zed', { expiresAt: new Date(Date.now() + 60_000) }));
    engine.now = () => Date.now() + 120_000;
    await operator.deleteEntity({ id: 'user:solo' });
    await finish();
    const count = (status, subject) => operator.grants({ status, subject }).then((page) => page.totalCount());
    expect([await count('active', 'user:solo'), await count('expired'), await count('active')]).toEqual([
      6,
      1,
      6 + MANY,
    ]);
    expect(await store.find(PERMISSIONS, { subjectId: 'user:solo' })).toEqual(
      forbids.map(() => expect.objectContaining({ access: {}, forbid: { edit: true } })),
    );
    expect(await allowed(treegate, onPlan)).not.toContain(false);
  });

  test('equal grants on one pair are revoked in parts too', async () => {
    const { operator, store, finish } = await openWith(open, [onPlan[0], onPlan[2]]);
    for (let made = 0; made < MANY; made++) await operator.grant(onPlan[1]);
    const sizes = watchCommits(store);
    await operator.deleteEntity({ id: PLAN });
    await finish();
    expect(await unrevoked(store)).toBe(0);
    expect(Math.max(...sizes)).toBeLessThan(MANY / 2 + 1);
  });

  test('a user may create an id whose grants the application left behind, and gains nothing', async () => {
    const { treegate, store, finish } = await openWith(open, [
      ...onPlan,
      view('user:bill', PLAN, { effect: 'deny' }),
    ]);
    await store.write(async () => ({ operations: [{ kind: 'delete', collection: 'items', id: 'plan' }] }));
    const input = { id: PLAN, parents: ['user:bill'] };
    const { changes } = await treegate.as('user:bill').previewCreateEntity(input);
    expect(changes.map(({ subject }) => subject)).toEqual(['user:bill']);
    expect(changes[0].gained).toContain('view-item');
    await treegate.as('user:bill').createEntity(input);
    expect(await allowed(treegate, onPlan)).not.toContain(true);
    await finish();
    expect(await unrevoked(store)).toBe(0);
  });

  test('a grant that is made beside the deletion does not outlive it', async () => {
    const { operator, store, finish } = await openWith(open, onPlan.slice(0, 8));
    const writes = onPlan.slice(8).map((grant) => () => operator.grant(grant));
    writes.splice(3, 0, () => operator.deleteEntity({ id: PLAN }));
    await Promise.allSettled(writes.map((write) => write()));
    await finish();
    expect([await store.count(PERMISSIONS, {}), await unrevoked(store)]).toEqual([0, 0]);
  });

  test('close warns of the remainder, and the next instance takes it up where it stopped', async () => {
    const dataDirectory = kind === 'embedded' ? scratchDirectory() : undefined;
    const first = await openWith(open, onPlan, dataDirectory && { dataDirectory });
    await first.operator.deleteEntity({ id: PLAN });
    const [{ _id }] = await clearings(first.store);
    await first.store.write((reader) => nextPart({ model: first.treegate.engine.model, reader }, _id));
    expect(await unrevoked(first.store)).toBe(MANY - PART);
    await first.treegate.close();
    expect(first.warnings).toEqual([expect.stringContaining('still lacks some revocations')]);

    useThresholds({ CLEARING_LIMITS: { ...LIMITS, eagerLookMs: 1 } });
    const { store } = await open(dataDirectory ? { dataDirectory } : { db: first.db });
    await expect.poll(() => clearings(store)).toEqual([]);
    expect(await unrevoked(store)).toBe(0);
  });

  test('more documents than the limit are refused, and nothing is written', async () => {
    const { store } = await openWith(open, onPlan);
    const { model } = company;
    const small = await open({ model, entities, limits: { expansionIds: MANY - 1 } });
    await insertRaw(small.store, { [PERMISSIONS]: await store.find(PERMISSIONS, {}) });
    await expect(small.operator.deleteEntity({ id: PLAN })).rejects.toThrow(
      'more than 13 permission documents',
    );
    expect(await small.store.count(PERMISSIONS, {})).toBe(MANY);
  });
});

test('a command finishes the ledger before it exits, and says so', async () => {
  const data = scratchDirectory();
  const open = (options) => openTreegate('embedded', { ...options, dataDirectory: data });
  const { treegate, operator } = await openWith(open, onPlan);
  await operator.deleteEntity({ id: PLAN });
  await treegate.close();
  const { code, stderr } = await runCli(['delete', 'item:photo', '--yes', '--data', data]);
  expect([code, stderr]).toEqual([0, expect.stringContaining('Recording the revocations')]);
  expect(await unrevoked((await open()).store)).toBe(0);
});

describeMongo('deleting very many grants on MongoDB', SLOW, () => {
  const open = (options) => openTreegate('mongodb', options);

  test('a running instance takes over from one that died, and two can finish at once', async () => {
    const { db, operator, store } = await openWith(open, onPlan);
    await operator.deleteEntity({ id: PLAN });
    const [clearing] = await clearings(store);
    await db.collection(META).deleteOne({ _id: clearing._id });
    useThresholds({ CLEARING_LIMITS: { ...LIMITS, lookMs: 5 } });
    const others = [await open({ db }), await open({ db })];
    const sizes = others.map((other) => watchCommits(other.store));
    await db.collection(META).insertOne({ ...clearing, workedAt: new Date(0) });
    await expect.poll(() => clearings(store)).toEqual([]);
    expect(await unrevoked(store)).toBe(0);
    expect(sizes.flat().length).toBeGreaterThan(MANY / PART);
  });

  test.each([
    ['deleteOne', (collection) => collection.deleteOne({ _id: 'plan' })],
    ['deleteMany', (collection) => collection.deleteMany({ ownerId: 'ann' })],
  ])("a guarded collection's %s, which another instance's cache hears of", async (_, remove) => {
    const { db, treegate, store } = await openWith(open, onPlan, { limits: { eagerLookMs: 1 } });
    const other = await open({ db });
    expect(await allowed(other.treegate, onPlan)).not.toContain(false);
    expect(await remove(treegate.as('user:ann').collection('items'))).toMatchObject({ deletedCount: 1 });
    await db.collection('items').insertOne({ _id: 'plan', ownerId: 'ann' });
    expect(await allowed(other.treegate, onPlan)).not.toContain(true);
    await expect.poll(() => unrevoked(store)).toBe(0);
  });

  test('a member who deletes their team is judged on its denies, without a look at all that it is allowed', async () => {
    const shares = items.map(({ _id }) => view('team:product', `item:${_id}`));
    const { treegate, operator, store } = await openWith(open, [
      ...shares,
      view('user:sandy', 'user:ann'),
      view('team:product', PLAN, { effect: 'deny' }),
    ]);
    await operator.setRole({ subject: 'user:sandy', role: 'admin' });
    await operator.grant({ subject: 'user:sandy', resource: 'team:product', permission: 'own' });
    const remove = () =>
      outcomeOf(treegate.as('user:sandy').collection('teams').deleteOne({ _id: 'product' }));
    expect(await remove()).toBe('SELF_ESCALATION');
    await operator.revokeEntry({ entry: view('team:product', PLAN, { effect: 'deny' }) });
    const find = vi.spyOn(store, 'find');
    expect(await remove()).toBe('OK');
    const onItems = find.mock.calls.filter(([collection]) => collection === 'items');
    expect(JSON.stringify(onItems)).not.toContain('"i7"');
  });

  test('many entities with a few grants each', async () => {
    const { treegate, store, finish } = await openWith(open, toSolo);
    await treegate.as('user:bill').collection('items').deleteMany({});
    expect([await store.count(PERMISSIONS, {}), await unrevoked(store)]).toEqual([0, MANY]);
    await finish();
    expect(await unrevoked(store)).toBe(0);
  });

  test("Mongoose, in the application's transaction: all of it is undone, or all is done", async () => {
    const { uri, treegate, store } = await openWith(open, onPlan, { limits: { eagerLookMs: 5 } });
    const connection = await mongoose.createConnection(uri).asPromise();
    onTestFinished(() => connection.close());
    const schema = new mongoose.Schema({ _id: String, ownerId: String }).plugin(accessPlugin, { treegate });
    const Item = connection.model('Item', schema, 'items');
    const remove = (session) => Item.accessibleBy('user:ann').deleteOne({ _id: 'plan' }).session(session);

    const undone = connection.transaction((session) =>
      remove(session).then(() => Promise.reject(new Error('No.'))),
    );
    await expect(undone).rejects.toThrow('No.');
    expect([await clearings(store), await unrevoked(store)]).toEqual([[], MANY]);
    expect(await allowed(treegate, onPlan)).not.toContain(false);

    await connection.transaction(async (session) => {
      await remove(session);
      await Item.collection.insertOne({ _id: 'plan', ownerId: 'ann' }, { session });
    });
    expect(await allowed(treegate, onPlan)).not.toContain(true);
    await expect.poll(() => unrevoked(store)).toBe(0);
  });

  test.each([0, MANY])(
    "a team's allow that shields a superior stays, beside %i other grants",
    async (others) => {
      const own = (subject, resource, effect) => ({ subject, resource, permission: 'own', effect });
      const { treegate, operator } = await openWith(
        open,
        [
          own('user:sandy', 'team:engineering'),
          own('user:cy', 'organization:acme'),
          own('team:engineering', 'item:photo'),
          own('organization:acme', 'user:bill', 'deny'),
          ...items.slice(0, others).map(({ _id }) => view('team:engineering', `item:${_id}`)),
        ],
        {
          model: {
            ...company.model,
            types: { ...company.model.types, user: { ...company.model.types.user, defaultRole: 'admin' } },
          },
        },
      );
      const teams = treegate.as('user:sandy').collection('teams');
      await expect(teams.deleteOne({ _id: 'engineering' })).rejects.toThrow('who manages a level above it');
      await operator.revokeEntry({ entry: own('organization:acme', 'user:bill', 'deny') });
      expect(await teams.deleteOne({ _id: 'engineering' })).toMatchObject({ deletedCount: 1 });
    },
  );
});
