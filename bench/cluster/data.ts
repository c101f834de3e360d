// Tenants whose items are sharded by tenant. Every answer here is worked out without any engine.
import { type Db, type Document, MinKey, ObjectId } from 'mongodb';
import { createTreegate, type ModelDefinition } from '../../dist/index.js';
import { range } from '../random.js';

export const TENANTS = 20;
/** It is written to, and none of its users asks. */
export const BUSY_TENANT = TENANTS - 1;
export const USERS = 100;
export const ITEMS = 5_000;
const TEAMS = 5;
const FOLDERS = 100;
const FIRST_UPDATE = Date.UTC(2024, 0, 1);

const TYPES = ['org', 'team', 'user', 'folder', 'item'] as const;
type Type = (typeof TYPES)[number];

const hex = (value: number, length: number): string => value.toString(16).padStart(length, '0');
const hexOf = (type: Type, tenant: number, n = 0): string =>
  hex(TYPES.indexOf(type), 2) + hex(tenant, 6) + hex(n, 16);
export const idOf = (type: Type, tenant: number, n = 0): ObjectId => new ObjectId(hexOf(type, tenant, n));
export const refOf = (type: Type, tenant: number, n = 0): string => `${type}:${hexOf(type, tenant, n)}`;

const tenant = { field: 'orgId', type: 'org' };

export const MODEL: ModelDefinition = {
  types: {
    org: { collection: 'orgs', id: 'objectId', subject: true },
    team: { collection: 'teams', id: 'objectId', subject: true, parents: [{ field: 'orgId', type: 'org' }] },
    user: {
      collection: 'users',
      id: 'objectId',
      subject: true,
      parents: [{ field: 'teamId', type: 'team' }],
    },
    folder: {
      collection: 'folders',
      id: 'objectId',
      tenant,
      parents: [{ field: 'parentId', type: 'folder' }],
    },
    item: {
      collection: 'items',
      id: 'objectId',
      tenant,
      uniqueIds: true,
      fields: ['updatedAt'],
      parents: [{ field: 'folderId', type: 'folder' }],
    },
  },
  permissions: { own: {}, edit: {}, view: {} },
};

export const seesTenant = (user: number): boolean => user % 10 === 0;

/** Within one tenant. Users, folders and items are dealt to the teams in turn. */
export const mayView = (user: number, item: number): boolean =>
  seesTenant(user) || user % TEAMS === item % TEAMS;

export const newestFor = (user: number): number[] =>
  range(ITEMS)
    .filter((item) => mayView(user, item))
    .reverse();

/** The first folders are the teams' own, and hold the others. */
export const folderAt = (org: number, n: number): Document => ({
  _id: idOf('folder', org, n),
  orgId: idOf('org', org),
  ...(n >= TEAMS && { parentId: idOf('folder', org, n % TEAMS) }),
});

export const itemAt = (org: number, n: number): Document => ({
  _id: idOf('item', org, n),
  orgId: idOf('org', org),
  folderId: idOf('folder', org, n % FOLDERS),
  updatedAt: new Date(FIRST_UPDATE + 60_000 * (n * TENANTS + org)),
});

/** Half of the tenants go to each shard. All else stays on the first. */
export async function shardItems(db: Db): Promise<void> {
  const [admin, items] = [db.client.db('admin'), `${db.databaseName}.items`];
  const middle = { orgId: idOf('org', TENANTS / 2), _id: new MinKey() };
  await admin.command({ enableSharding: db.databaseName, primaryShard: 'shard0' });
  await admin.command({ shardCollection: items, key: { orgId: 1, _id: 1 } });
  await admin.command({ split: items, middle });
  await admin.command({ moveChunk: items, find: middle, to: 'shard1' });
}

export async function load(db: Db): Promise<void> {
  const fill = async (
    name: string,
    count: number,
    make: (org: number, n: number) => Document,
  ): Promise<void> => {
    for (const org of range(TENANTS))
      await db.collection(name).insertMany(range(count).map((n) => make(org, n)));
  };
  await fill('orgs', 1, (org) => ({ _id: idOf('org', org) }));
  await fill('teams', TEAMS, (org, n) => ({ _id: idOf('team', org, n), orgId: idOf('org', org) }));
  await fill('users', USERS, (org, n) => ({
    _id: idOf('user', org, n),
    teamId: idOf('team', org, n % TEAMS),
  }));
  await fill('folders', FOLDERS, folderAt);
  await fill('items', ITEMS, itemAt);
  await db.collection('folders').createIndex(['parentId']);
  for (const link of ['orgId', 'folderId'])
    await db.collection('items').createIndex([link, 'updatedAt', '_id']);
  const view = (subject: string, resource: string) => ({ subject, resource, permission: 'view-item' });
  const grants = range(TENANTS).flatMap((org) => [
    ...range(TEAMS).map((team) => view(refOf('team', org, team), refOf('folder', org, team))),
    ...range(USERS)
      .filter(seesTenant)
      .map((user) => view(refOf('user', org, user), refOf('org', org))),
  ]);
  const treegate = await createTreegate({ model: MODEL, db });
  await treegate
    .asOperator()
    .changeAccess({ grants })
    .finally(() => treegate.close());
}
