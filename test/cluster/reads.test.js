import { setTimeout as sleep } from 'node:timers/promises';
import { MongoClient } from 'mongodb';
import { expect, onTestFinished, test, vi } from 'vitest';
import { openTreegate, outcomeOf } from '../support/stores.js';
import { useThresholds } from '../support/thresholds.js';
import { describeCluster, Spread, useCluster } from './spread.js';

const inTenant = { tenant: { field: 'orgId', type: 'org' }, uniqueIds: true };
const MODEL = {
  types: {
    org: { collection: 'orgs', subject: true },
    team: { collection: 'teams', subject: true, parents: [{ field: 'orgId', type: 'org' }] },
    user: { collection: 'users', subject: true, parents: [{ field: 'teamId', type: 'team' }] },
    folder: { collection: 'folders', ...inTenant, parents: [{ field: 'parentId', type: 'folder' }] },
    item: {
      collection: 'items',
      ...inTenant,
      fields: ['rank', 'kind'],
      parents: [{ field: 'folderId', type: 'folder' }],
    },
  },
  permissions: { own: {}, edit: {}, view: {} },
  relations: [
    {
      from: 'seats',
      subject: { type: 'user', field: 'userId' },
      memberOf: { type: 'team', field: 'teamId' },
    },
    {
      from: 'shares',
      subject: { type: 'user', field: 'userId' },
      resource: { type: 'folder', field: 'folderId' },
      allow: ['view-item'],
    },
  ],
};

/** acme lies on the first shard, and zeta on the second. */
const ORGS = ['acme', 'zeta'];
const inEach = (documents) => ORGS.flatMap((orgId) => documents(orgId).map((each) => ({ ...each, orgId })));
const DOCUMENTS = {
  orgs: ORGS.map((_id) => ({ _id })),
  teams: inEach((org) => [{ _id: `${org}-staff` }]),
  users: [{ _id: 'ann', teamId: 'zeta-staff' }, { _id: 'bob' }, { _id: 'cy' }, { _id: 'dee' }],
  seats: [{ _id: 1, userId: 'bob', teamId: 'zeta-staff' }],
  shares: ORGS.map((org) => ({ _id: org, userId: 'cy', folderId: `${org}-inner` })),
  folders: inEach((org) => [
    { _id: `${org}-top` },
    { _id: `${org}-inner`, parentId: `${org}-top` },
    { _id: `${org}-private` },
  ]),
  items: inEach((org) => [
    { _id: `${org}-plan`, folderId: `${org}-inner`, rank: 1, kind: 'note' },
    { _id: `${org}-memo`, folderId: `${org}-top`, rank: 2, kind: 'note' },
    { _id: `${org}-diary`, folderId: `${org}-private`, rank: 3, kind: 'note' },
  ]),
};
const STAFF = { subject: 'team:zeta-staff', resource: 'folder:zeta-top', permission: 'view-item' };
const GRANTS = [
  STAFF,
  ...ORGS.map((org) => ({ subject: 'user:dee', resource: `org:${org}`, permission: 'view-item' })),
  { subject: 'user:dee', resource: 'folder:zeta-private', permission: 'view-item', effect: 'deny' },
];

/** The longest run of reads in which each was asked for after the one before had been answered. */
async function roundsDuring(store, action) {
  const { find } = store;
  let [answered, rounds] = [0, 0];
  // Slow enough that reads which do not wait for each other overlap.
  const spy = vi.spyOn(store, 'find').mockImplementation(async (...question) => {
    const round = answered + 1;
    rounds = Math.max(rounds, round);
    const [found] = await Promise.all([find.apply(store, question), sleep(20)]);
    answered = Math.max(answered, round);
    return found;
  });
  await action().finally(() => spy.mockRestore());
  return rounds;
}

describeCluster('on a cluster that is sharded by tenant', () => {
  const cluster = useCluster({ routers: 2 });

  /** `other` is the same database through the second mongos. */
  async function open() {
    const spread = await Spread.open(cluster);
    const { db } = spread;
    for (const name of ['folders', 'items']) await spread.byField(name, 'orgId', 'm');
    for (const [name, documents] of Object.entries(DOCUMENTS))
      await db.collection(name).insertMany(documents);
    const client = new MongoClient(cluster.routerUris[1], { w: 1 });
    onTestFinished(() => client.close());
    const onWarning = vi.fn();
    const opened = await openTreegate('mongodb', { db, model: MODEL, grants: GRANTS, onWarning });
    const sees = (user, item = 'zeta-plan', consistency = 'FRESH') =>
      opened.treegate.scope({ consistency }).isAllowed(`user:${user}`, 'view', `item:${item}`);
    return { ...opened, spread, db, other: client.db(db.databaseName), sees, onWarning };
  }

  test('a check of known entities takes one round of reads', async () => {
    const { treegate, store, sees, onWarning } = await open();
    const rounds = (ask, answer = true) => roundsDuring(store, async () => expect(await ask()).toBe(answer));
    expect(await rounds(() => sees('ann'))).toBeGreaterThan(3);
    for (const consistency of ['FRESH', 'CACHED', 'STRICT'])
      expect(await rounds(() => sees('ann', 'zeta-plan', consistency))).toBe(1);
    for (const user of ['bob', 'cy', 'dee']) {
      await sees(user);
      expect(await rounds(() => sees(user)), user).toBe(1);
    }
    const within = ['org:zeta'];
    expect(await rounds(() => treegate.isAllowed('user:ann', 'view', 'item:zeta-plan', { within }))).toBe(1);
    expect(await rounds(() => sees('ann', 'zeta-memo')), 'a new item in a known folder').toBe(2);
    expect(await rounds(() => sees('bob', 'zeta-memo')), 'a new pair').toBe(1);
    expect(await rounds(() => sees('cy', 'zeta-memo'), false), 'a refusal').toBe(1);
    expect(onWarning).not.toHaveBeenCalled();
  });

  test('a sharded collection is read by a command of its own, beside one for the others', async () => {
    const { store, sees } = await open();
    await sees('ann');
    const bundled = vi.spyOn(store.bundler, 'find');
    await sees('ann');
    const collections = new Set(bundled.mock.calls.map(([{ collection }]) => collection));
    expect(['users', 'teams', 'folders', 'items'].filter((name) => collections.has(name))).toEqual([
      'users',
      'teams',
    ]);
  });

  test("a scan within one tenant leaves out a document that is allowed by another tenant's id", async () => {
    const { db, treegate, operator } = await open();
    await operator.grant({ subject: 'user:ann', resource: 'item:acme-diary', permission: 'view' });
    await operator.grant({ subject: 'user:ann', resource: 'item:zeta-diary', permission: 'view' });
    await db.collection('items').insertOne({ _id: 'acme-diary', orgId: 'zeta' });
    useThresholds({ SMALL_FILTER_IDS: 0 });
    const { nodes } = await treegate.findAll({ subject: 'user:ann', type: 'item', within: ['org:zeta'] });
    expect(nodes.map(({ id }) => id)).toEqual(['item:zeta-diary', 'item:zeta-memo', 'item:zeta-plan']);
  });

  test('a revocation through another mongos holds at once, whatever the consistency', async () => {
    const { other, sees } = await open();
    const { operator } = await openTreegate('mongodb', { db: other, model: MODEL });
    const set = (name, _id, values) => () => other.collection(name).updateOne({ _id }, { $set: values });
    const toggle = (name, _id, field, on, off) =>
      [on, off].map((value) => set(name, _id, { [field]: value }));
    const changes = [
      ['ann', () => operator.grant(STAFF), () => operator.revokeEntry({ entry: STAFF })],
      ['ann', ...toggle('users', 'ann', 'teamId', 'zeta-staff', 'acme-staff')],
      ['bob', ...toggle('seats', 1, 'teamId', 'zeta-staff', 'acme-staff')],
      ['cy', ...toggle('shares', 'zeta', 'userId', 'cy', 'nobody')],
      ['ann', ...toggle('items', 'zeta-plan', 'folderId', 'zeta-inner', 'zeta-private')],
      ['ann', ...toggle('folders', 'zeta-inner', 'parentId', 'zeta-top', 'zeta-private')],
    ];
    for (const [index, [user, give, takeAway]] of changes.entries())
      for (const consistency of ['FRESH', 'CACHED', 'STRICT']) {
        expect(await sees(user, 'zeta-plan', consistency), `before ${index}`).toBe(true);
        await takeAway();
        expect(await sees(user, 'zeta-plan', consistency), `after ${index}`).toBe(false);
        await give();
      }
  });

  test('a remembered parent gives nothing, and a document is found on the shard that it has moved to', async () => {
    const { other, operator, sees } = await open();
    expect([await sees('ann', 'zeta-diary'), await sees('dee', 'zeta-diary')]).toEqual([false, false]);
    const moved = { orgId: 'acme', folderId: 'acme-private' };
    await other
      .collection('items')
      .updateOne({ _id: 'zeta-diary', orgId: 'zeta' }, { $set: moved }, { writeConcern: { w: 'majority' } });
    await operator.grant({ ...STAFF, resource: 'folder:zeta-private' });
    expect([await sees('ann', 'zeta-diary'), await sees('dee', 'zeta-diary')]).toEqual([false, true]);
  });

  test('entries that were read before a deny are not joined to a move that followed it', async () => {
    const { db, store, operator, sees } = await open();
    // The item moves up its own chain, so the entries that were read cover the new chain too.
    const place = (folderId) =>
      db.collection('items').updateOne({ _id: 'zeta-plan' }, { $set: { folderId } });
    await operator.grant({ ...STAFF, resource: 'folder:zeta-inner', effect: 'deny' });
    expect(await sees('ann')).toBe(false);

    const { find } = store;
    let entriesWereRead;
    const written = new Promise((resolve) => (entriesWereRead = resolve)).then(async () => {
      await operator.grant({ ...STAFF, resource: 'item:zeta-plan', effect: 'deny' });
      await place('zeta-top');
    });
    let isHeld = false;
    vi.spyOn(store, 'find').mockImplementation(async (collection, ...rest) => {
      if (collection === 'items' && !isHeld) await ((isHeld = true), written);
      const found = await find.call(store, collection, ...rest);
      if (collection === 'treegate_permissions') entriesWereRead();
      return found;
    });
    expect(await sees('ann')).toBe(false);
    expect(isHeld).toBe(true);
  });

  test('a later format stops every question at once, and a view within a second', async () => {
    const { other, treegate, sees } = await open();
    const list = () => treegate.findAll({ subject: 'anyone', type: 'item' });
    const format = other.collection('treegate_meta');
    await sees('ann');
    const { version } = await format.findOneAndUpdate({ _id: 'format' }, { $set: { version: 99 } });
    expect([await outcomeOf(sees('ann')), await outcomeOf(list())]).toEqual(['UNAVAILABLE', 'UNAVAILABLE']);
    await format.updateOne({ _id: 'format' }, { $set: { version } });
    expect(await sees('ann')).toBe(true);
    await other.collection('shares').drop();
    await other.createCollection('shares', { viewOn: 'seats', pipeline: [] });
    await sleep(1_000);
    for (let tries = 0; tries < 2; tries++) await expect(sees('ann')).rejects.toThrow(/"shares" is a view/);
  });

  test('the copies that a moved chunk leaves behind give nothing', async () => {
    const { db, spread, treegate, sees } = await open();
    const [, { client }] = cluster.shards;
    const keepOrphans = (seconds) =>
      client.db('admin').command({ setParameter: 1, orphanCleanupDelaySecs: seconds });
    await keepOrphans(900);
    onTestFinished(() => keepOrphans(0));
    expect(await sees('ann')).toBe(true);
    const moveRange = spread.namespaceOf('items');
    await spread.run({ moveRange, min: { orgId: 'zeta' }, max: { orgId: 'zetb' }, toShard: 'shard0' });
    await db
      .collection('items')
      .updateOne({ _id: 'zeta-plan', orgId: 'zeta' }, { $set: { folderId: 'zeta-private' } });
    const orphan = await client.db(db.databaseName).collection('items').findOne({ _id: 'zeta-plan' });
    expect(orphan.folderId).toBe('zeta-inner');

    expect([await sees('ann'), await sees('ann', 'zeta-memo')]).toEqual([false, true]);
    const page = await treegate.findAll({ subject: 'user:ann', type: 'item' });
    expect([page.nodes.map(({ id }) => id), await page.totalCount()]).toEqual([['item:zeta-memo'], 1]);
  });

  test("a list within one tenant asks only that tenant's shard for its documents", async () => {
    const { db, treegate } = await open();
    await db
      .collection('items')
      .createIndexes(
        ['orgId', 'folderId', 'kind'].map((field) => ({ key: { [field]: 1, rank: 1, _id: 1 } })),
      );
    const profiled = cluster.shards.map(({ client }) => client.db(db.databaseName));
    for (const each of profiled) await each.command({ profile: 2 });
    const reads = { ns: `${db.databaseName}.items`, 'command.listIndexes': { $exists: false } };
    const counts = () =>
      Promise.all(profiled.map((each) => each.collection('system.profile').countDocuments(reads)));
    async function expectAsked(about, shards, ask, expected) {
      const before = await counts();
      expect(await ask(), about).toEqual(expected);
      expect
        .soft(
          (await counts()).map((count, index) => count > before[index]),
          about,
        )
        .toEqual(shards);
    }

    const visible = [
      ['dee', 'acme', ['plan', 'memo', 'diary']],
      ['dee', 'zeta', ['plan', 'memo']],
      ['ann', 'zeta', ['plan', 'memo']],
      ['cy', 'acme', ['plan']],
      ['cy', 'zeta', ['plan']],
    ];
    for (const [index, [name, org, names]] of [...visible, ...visible.slice(1, 3)].entries()) {
      // From here on no filter is small, so lists are scanned.
      if (index === visible.length) useThresholds({ SMALL_FILTER_IDS: 0 });
      const [subject, within, ids] = [`user:${name}`, [`org:${org}`], names.map((each) => `${org}-${each}`)];
      const only = (way, ask, expected = ids) =>
        expectAsked(
          `${way} of ${name} in ${org}`,
          ORGS.map((each) => each === org),
          ask,
          expected,
        );
      const idsOf = async (cursor) => (await cursor.toArray()).map(({ _id }) => _id);
      const user = treegate.as(subject, { within });
      const input = { type: 'item', orderBy: { field: 'rank' } };
      const listed = async (page) => (await page).nodes.map(({ id }) => id.slice('item:'.length));
      const guarded = user.collection('items');
      const sort = { rank: 1 };
      await only('findAll', () => listed(treegate.findAll({ ...input, subject, within })));
      await only('findAll with where', () => listed(user.findAll({ ...input, where: { kind: 'note' } })));
      await only(
        'findAll by id',
        async () => (await listed(user.findAll({ type: 'item' }))).sort(),
        ids.toSorted(),
      );
      await only(
        'totalCount',
        async () => (await user.findAll({ type: 'item', first: 0 })).totalCount(),
        ids.length,
      );
      await only('accessFilter', async () =>
        idsOf(
          db
            .collection('items')
            .find(await treegate.accessFilter(subject, 'view', 'item', { within }), { sort }),
        ),
      );
      await only('find', () => idsOf(guarded.find({}, { sort })));
      await only('countDocuments', () => guarded.countDocuments(), ids.length);
      await only('aggregate', () => idsOf(guarded.aggregate([{ $sort: sort }])));
    }
    await expectAsked(
      'no within',
      [true, true],
      () => treegate.as('user:dee').collection('items').countDocuments(),
      5,
    );
  });
});
