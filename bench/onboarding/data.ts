// One large tenant, and the grants that it brings along.
import assert from 'node:assert/strict';
import type { Db, Document } from 'mongodb';
import type { ModelDefinition, Treegate } from '../../dist/index.js';
import type { Database } from '../databases.js';
import { type Random, range } from '../random.js';
import { idOf, refOf } from '../tenants/world.js';

const USERS = 5_000;
const TEAM_SIZE = 20;
const FOLDERS_EACH = 4;
const ITEMS_IN_FOLDER = 5;
const TEAMS = USERS / TEAM_SIZE;
const FOLDERS = USERS * FOLDERS_EACH;
const ITEMS = FOLDERS * ITEMS_IN_FOLDER;
const OWN_COLLECTIONS = ['treegate_permissions', 'treegate_grants'];
const CHECKED = 200;

/** A member of the first team, who owns the organization. */
export const ADMIN = refOf('user', 0);

const tenant = { field: 'organizationId', type: 'organization' };
const owner = { field: 'ownerId', type: 'user' };

export const MODEL: ModelDefinition = {
  types: {
    organization: { collection: 'organizations', id: 'objectId', subject: true },
    team: { collection: 'teams', id: 'objectId', subject: true, parents: [tenant] },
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
      tenant,
      parents: [{ field: 'parentId', type: 'folder' }, owner],
    },
    item: {
      collection: 'items',
      id: 'objectId',
      tenant,
      parents: [{ field: 'folderId', type: 'folder' }, owner],
    },
  },
  permissions: { own: {}, edit: { impliedBy: ['own'] }, view: { impliedBy: ['edit'] } },
};

export async function load({ db }: Database): Promise<void> {
  const organizationId = idOf('organization', 0);
  const fill = async (name: string, documents: Document[], indexes: string[]): Promise<void> => {
    await db.collection(name).insertMany(documents);
    for (const field of indexes) await db.collection(name).createIndex([field, '_id']);
  };
  const like = (folder: number): Document => ({
    ownerId: idOf('user', Math.floor(folder / FOLDERS_EACH)),
    organizationId,
  });
  const teamAt = (n: number): Document => ({ _id: idOf('team', n), organizationId });
  const userAt = (n: number): Document => ({
    _id: idOf('user', n),
    teamIds: [idOf('team', Math.floor(n / TEAM_SIZE))],
  });
  const folderAt = (n: number): Document => ({
    _id: idOf('folder', n),
    ...(n % FOLDERS_EACH > 0 && { parentId: idOf('folder', n - 1) }),
    ...like(n),
  });
  const itemAt = (n: number): Document => {
    const folder = Math.floor(n / ITEMS_IN_FOLDER);
    return { _id: idOf('item', n), folderId: idOf('folder', folder), ...like(folder) };
  };
  await fill('organizations', [{ _id: organizationId }], []);
  await fill('teams', range(TEAMS).map(teamAt), ['organizationId']);
  await fill('users', range(USERS).map(userAt), ['teamIds']);
  await fill('folders', range(FOLDERS).map(folderAt), ['parentId', 'ownerId', 'organizationId']);
  await fill('items', range(ITEMS).map(itemAt), ['folderId', 'ownerId', 'organizationId']);
}

export interface Share {
  subject: string;
  resource: string;
  permission: string;
}

/** Each is between another pair. One in five is to a team, and half are on a folder. */
export function shares(count: number, random: Random): Share[] {
  const byPair = new Map<string, Share>();
  while (byPair.size < count) {
    const subject = random(5) ? refOf('user', random(USERS)) : refOf('team', random(TEAMS));
    const resource = random(2) ? refOf('item', random(ITEMS)) : refOf('folder', random(FOLDERS));
    byPair.set(subject + resource, { subject, resource, permission: random(2) ? 'view-item' : 'edit-item' });
  }
  return [...byPair.values()];
}

/** Leaves only the admin's grant. */
export async function reset(db: Db, treegate: Treegate): Promise<void> {
  for (const name of OWN_COLLECTIONS) {
    const indexes = await db.collection(name).indexes();
    await db.collection(name).drop();
    await db.collection(name).createIndexes(indexes.map(({ key, name }) => ({ key, name })));
  }
  await treegate
    .asOperator()
    .grant({ subject: ADMIN, resource: refOf('organization', 0), permission: 'own' });
}

/** The store holds these grants and no others, and they are in force. */
export async function requireStored(db: Db, treegate: Treegate, made: readonly Share[]): Promise<void> {
  for (const name of OWN_COLLECTIONS)
    assert.equal(await db.collection(name).countDocuments(), made.length + 1);
  const sample = made.filter((_, index) => index % Math.ceil(made.length / CHECKED) === 0);
  assert.ok((await treegate.scope().areAllowed(sample)).every(Boolean));
}
