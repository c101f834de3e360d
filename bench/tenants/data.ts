import type { Db, Document } from 'mongodb';
import type { ModelDefinition } from '../../dist/index.js';
import type { Database } from '../databases.js';
import { withTreegate } from '../library.js';
import { range, seeded, shuffled } from '../random.js';
import * as world from './world.js';

const { idOf, refOf } = world;
const FIRST_UPDATE = Date.UTC(2024, 0, 1);

export const MODEL: ModelDefinition = {
  types: {
    organization: { collection: 'organizations', id: 'objectId', subject: true },
    team: {
      collection: 'teams',
      id: 'objectId',
      subject: true,
      parents: [{ field: 'organizationId', type: 'organization' }],
    },
    user: {
      collection: 'users',
      id: 'objectId',
      subject: true,
      self: ['own-item', 'own-folder'],
      parents: [{ field: 'teamIds', type: 'team', many: true }],
    },
    folder: {
      collection: 'folders',
      id: 'objectId',
      parents: [
        { field: 'parentId', type: 'folder' },
        { field: 'ownerId', type: 'user' },
      ],
    },
    item: {
      collection: 'items',
      id: 'objectId',
      fields: ['name', 'organizationId', 'updatedAt'],
      parents: [
        { field: 'folderId', type: 'folder' },
        { field: 'ownerId', type: 'user' },
      ],
    },
  },
  permissions: {
    own: {},
    edit: { impliedBy: ['own'] },
    view: { impliedBy: ['edit'] },
    comment: { impliedBy: ['own'] },
  },
};

const rowsBetween = (subject: world.Type, resource: world.Type) => ({
  from: 'access',
  where: { resourceType: resource },
  subject: { type: subject, field: 'subjectId' },
  resource: { type: resource, field: 'resourceId' },
});

/** The same access, kept by the application in a join collection. */
export const JOINED_MODEL: ModelDefinition = {
  ...MODEL,
  relations: [
    { ...rowsBetween('team', 'team'), allow: ['view-item'] },
    { ...rowsBetween('user', 'organization'), allow: ['view-item'] },
    { ...rowsBetween('user', 'folder'), deny: ['view-item'] },
  ],
};

const tenant = { field: 'organizationId', type: 'organization' };
const { team, folder, item } = MODEL.types;

/** The same, with `tenant` on each type that stores it. Users do not. */
export const TENANT_MODEL: ModelDefinition = {
  ...JOINED_MODEL,
  types: {
    ...MODEL.types,
    team: { ...team!, tenant },
    folder: { ...folder!, tenant },
    item: { ...item!, tenant },
  },
};

type Entity = [type: world.Type, n: number];

const ACCESS: { subject: Entity; resource: Entity; effect: 'allow' | 'deny' }[] = range(world.USERS).flatMap(
  (user) => {
    const team: Entity = ['team', world.teamOf(user)];
    const rows: typeof ACCESS = [
      { subject: ['user', user], resource: ['folder', world.deniedFolder(user)], effect: 'deny' },
    ];
    if (user % world.TEAM_SIZE === 0) rows.push({ subject: team, resource: team, effect: 'allow' });
    if (world.seesTenant(user))
      rows.push({
        subject: ['user', user],
        resource: ['organization', world.tenantOf(user)],
        effect: 'allow',
      });
    return rows;
  },
);

const ownedBy = (user: number): Document => ({
  ownerId: idOf('user', user),
  organizationId: idOf('organization', world.tenantOf(user)),
});

export const folderAt = (n: number): Document => ({
  _id: idOf('folder', n),
  ...(n % world.FOLDERS_EACH > 0 && { parentId: idOf('folder', n - 1) }),
  ...ownedBy(world.ownerOf(n)),
});

export const itemAt = (n: number): Document => ({
  _id: idOf('item', n),
  name: `Item ${n}`,
  folderId: idOf('folder', world.folderOf(n)),
  ...ownedBy(world.ownerOf(world.folderOf(n))),
  updatedAt: new Date(FIRST_UPDATE + 60_000 * world.minuteOf(n)),
});

export async function fill(
  db: Db,
  name: string,
  count: number,
  make: (n: number) => Document,
  indexes: string[][] = [],
): Promise<void> {
  const order = shuffled(range(count), seeded(count));
  for (let start = 0; start < count; start += 10_000)
    await db.collection(name).insertMany(order.slice(start, start + 10_000).map(make));
  for (const fields of indexes) await db.collection(name).createIndex(fields);
}

async function loadEntities(db: Db): Promise<void> {
  const teamAt = (n: number): Document => ({
    _id: idOf('team', n),
    organizationId: idOf('organization', world.tenantOf(n * world.TEAM_SIZE)),
  });
  const userAt = (n: number): Document => ({
    _id: idOf('user', n),
    teamIds: [idOf('team', world.teamOf(n))],
  });
  await fill(db, 'organizations', world.TENANTS, (n) => ({ _id: idOf('organization', n) }));
  await fill(db, 'teams', world.USERS / world.TEAM_SIZE, teamAt, [['organizationId']]);
  await fill(db, 'users', world.USERS, userAt, [['teamIds']]);
  await fill(db, 'folders', world.USERS * world.FOLDERS_EACH, folderAt, [['parentId'], ['ownerId']]);
  const prefixes = [[], ['folderId'], ['ownerId'], ['organizationId']];
  await fill(
    db,
    'items',
    world.ITEMS,
    itemAt,
    prefixes.map((prefix) => [...prefix, 'updatedAt', '_id']),
  );
}

export async function loadWithGrants(database: Database): Promise<void> {
  await loadEntities(database.db);
  const grants = ACCESS.map(({ subject, resource, effect }) => ({
    subject: refOf(...subject),
    resource: refOf(...resource),
    permission: 'view-item',
    effect,
  }));
  await withTreegate(database, async (treegate) => {
    while (grants.length > 0) await treegate.asOperator().changeAccess({ grants: grants.splice(0, 1_000) });
  });
}

export async function loadWithRows({ db }: Database): Promise<void> {
  await loadEntities(db);
  const rowAt = (n: number): Document => {
    const { subject, resource, effect } = ACCESS[n]!;
    return { subjectId: idOf(...subject), resourceType: resource[0], resourceId: idOf(...resource), effect };
  };
  await fill(db, 'access', ACCESS.length, rowAt, [['subjectId'], ['resourceId']]);
}
