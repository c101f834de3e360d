// Lists of people who see a whole tenant, in worlds where nearer entries and other tenants often get in the way.
import { expect, test } from 'vitest';
import { unsealed } from '../../../src/core/filter/sealed.js';
import { openOn, writeDirectly } from '../../relations/support.js';
import { judgeOn, readRows } from '../../support/naive-rows.js';
import { Oracle } from '../../support/oracle.js';
import { RandomWorld, withoutUndefined } from '../../support/relation-worlds.js';
import { enough, runs } from '../../support/runs.js';
import { alwaysWaitForCache, describeMongo, emptyDatabase } from '../../support/stores.js';
import { useThresholds } from '../../support/thresholds.js';
import { PRECEDENCES } from '../../support/worlds.js';
import { Agreement } from '../proof/agreement.js';

const tenant = { field: 'orgId', type: 'org' };
const idsOf = (letter, count) => Array.from({ length: count }, (_, n) => `${letter}${n}`);
const IDS = {
  org: ['a', 'b'],
  team: idsOf('t', 2),
  user: idsOf('u', 3),
  folder: idsOf('f', 9),
  item: idsOf('i', 14),
};
const INDEXES = {
  items: ['folderId', 'ownerId', 'sharedWith', 'shelfId'],
  folders: ['parentIds', 'ownerId'],
};

class TenantWorld extends RandomWorld {
  build(precedence) {
    const maybe = (odds, value) => (this.chance(odds) ? [value] : []);
    const own = (type) => ({ type, field: '_id' });
    const byUser = (field, effect) => ({
      from: 'items',
      subject: { type: 'user', field },
      resource: own('item'),
      [effect]: ['view'],
    });
    this.model = {
      precedence,
      types: {
        org: { collection: 'orgs' },
        team: { collection: 'teams', subject: true, ...(this.chance(0.7) && { tenant }) },
        user: {
          collection: 'users',
          subject: true,
          parents: [{ field: 'teamIds', type: 'team', many: true }],
          ...(this.chance(0.6) && { self: ['edit'] }),
        },
        folder: {
          collection: 'folders',
          tenant,
          where: { deleted: null },
          parents: [
            { field: 'parentIds', type: 'folder', many: true },
            { field: 'ownerId', type: 'user' },
          ],
        },
        item: {
          collection: 'items',
          tenant,
          where: { deleted: null },
          parents: [
            { field: 'folderId', type: 'folder' },
            { field: 'ownerId', type: 'user' },
          ],
        },
      },
      permissions: { edit: {}, view: { impliedBy: ['edit'] } },
      relations: [
        ...maybe(0.5, byUser('sharedWith', 'allow')),
        ...maybe(0.3, byUser('hiddenFrom', 'deny')),
        ...maybe(0.2, { from: 'items', resource: own('item'), under: { type: 'folder', field: 'shelfId' } }),
        ...maybe(0.2, {
          from: 'rows',
          resource: { type: 'item', field: 'itemId' },
          under: { type: 'folder', field: 'folderId' },
        }),
      ],
    };
    const types = Object.entries(this.model.types);
    this.collections = Object.fromEntries(
      [...types.map(([type, { collection }]) => [collection, IDS[type]]), ['rows', idsOf('r', 3)]].map(
        ([name, ids]) => [name, ids.map((_id) => this.document(name, _id))],
      ),
    );
    const named = (...some) => ((type) => `${type}:${this.pick(IDS[type])}`)(this.pick(some));
    const entry = (effect, resource) => ({
      subject: this.pick(['user:u0', 'user:u0', 'team:t0', 'team:t0', 'team:t1', 'signedIn']),
      resource,
      permission: this.pick(['view', 'view', 'edit']),
      effect,
    });
    const entries = [
      ...this.some(1, 2, () => entry('allow', 'org:a')),
      ...this.some(0, 1, () =>
        entry(this.pick(['allow', 'deny']), this.pick(['org:a', 'org:b', 'everything'])),
      ),
      ...this.some(2, 6, () => entry('allow', named('folder', 'folder', 'folder', 'team', 'item'))),
      ...this.some(1, 4, () => entry('deny', named('folder', 'folder', 'item'))),
      ...maybe(0.2, entry('forbid', named('folder'))),
    ];
    this.entries = [...new Map(entries.map((each) => [each.subject + each.resource, each])).values()];
  }

  /** Few documents lie outside the first tenant, so that strays come and go. */
  document(collection, _id) {
    const rarely = (odds, make) => (this.chance(odds) ? make() : undefined);
    const [user, folder] = ['user', 'folder'].map((type) => () => this.pick(IDS[type]));
    const common = {
      _id,
      orgId: this.chance(0.93) ? 'a' : this.pick(['b', 'b', undefined]),
      ownerId: user(),
      deleted: rarely(0.06, () => true),
    };
    const particular = {
      users: () => ({ teamIds: _id === 'u0' ? IDS.team : [this.pick(IDS.team)] }),
      folders: () => ({ parentIds: this.some(0, this.pick([1, 1, 2]), folder) }),
      items: () => ({
        folderId: rarely(0.9, () => (this.chance(0.6) ? folder() : [folder(), folder()])),
        shelfId: rarely(0.3, folder),
        sharedWith: rarely(0.4, user),
        hiddenFrom: rarely(0.4, user),
      }),
      rows: () => ({ itemId: this.pick(IDS.item), folderId: folder() }),
    };
    return withoutUndefined({ ...common, ...particular[collection]?.() });
  }

  /** Changes one field, so that no other change outdates the cache in its place. */
  directWrite() {
    const collection = this.pick(['items', 'items', 'items', 'items', 'folders', 'folders', 'rows']);
    const old = this.pick(this.collections[collection]);
    const fresh = { ...this.document(collection, old._id), orgId: old.orgId === 'a' ? 'b' : 'a' };
    if (collection === 'items' && this.chance(0.2)) {
      const document = { ...fresh, _id: `i${this.collections.items.length}` };
      this.collections.items.push(document);
      return { kind: 'insert', collection, id: document._id, document };
    }
    const field = this.pick(['orgId', 'deleted', ...Object.keys(fresh).slice(1)]);
    const document = withoutUndefined({ ...old, [field]: fresh[field] });
    this.collections[collection] = this.collections[collection].map((each) =>
      each === old ? document : each,
    );
    return { kind: 'update', collection, id: old._id, values: { [field]: fresh[field] }, document };
  }
}

async function holdWorld(world, { db, judge, tally }) {
  const treegate = await openOn(db, world.model, world.stored);
  try {
    // With no room for a few containers, the allows inside the tenant are found from below.
    useThresholds(world.pick([{}, { TINY_FILTER_IDS: 0 }, { TINY_FILTER_IDS: 0 }]));
    alwaysWaitForCache(treegate);
    for (let round = 0; round < 8; round++) {
      const { entities, rows, excluded } = await readRows(world.model, world.collections, judge);
      const oracle = new Oracle(world.model, entities, world.entries, Date.now(), rows, excluded);
      const agreement = new Agreement({ treegate, db, tally }, oracle, {});
      for (const list of [
        ['view', 'item'],
        ['edit', 'item'],
        ['view', 'folder'],
      ])
        await agreement.filter('user:u0', ...list);
      const [lead] = unsealed(await treegate.accessFilter('user:u0', 'view', 'item')).$and[0].$and ?? [];
      if (lead) agreement.count(lead.orgId?.$in ? 'byTenant' : 'byBranches');
      await writeDirectly(treegate, db, world.directWrite());
    }
  } finally {
    await treegate.close();
  }
}

describeMongo.each(['embedded', 'mongodb'])('the filter for a whole tenant (%s)', (kind) => {
  test(
    'agrees with a naive evaluator as documents change one field at a time',
    { timeout: 3_600_000 },
    async () => {
      const { db } = await emptyDatabase();
      for (const [name, fields] of Object.entries(INDEXES))
        await db.collection(name).createIndexes(fields.map((field) => ({ key: { [field]: 1 } })));
      const [tally, judge, worlds] = [{}, judgeOn(db), runs(kind === 'mongodb' ? 12 : 90)];
      for (let seed = 1; seed <= worlds; seed++) {
        const world = new TenantWorld(seed * 7919, PRECEDENCES[seed % 3]);
        await holdWorld(world, { db: kind === 'mongodb' ? db : undefined, judge, tally }).catch((cause) => {
          throw new Error(`The world of seed ${seed} disagrees.`, { cause });
        });
      }
      expect(tally.byTenant).toBeGreaterThanOrEqual(enough(worlds));
      expect(tally.byBranches).toBeGreaterThanOrEqual(enough(worlds));
    },
  );
});
