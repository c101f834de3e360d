import { type Document, ObjectId } from 'mongodb';
import type { ModelDefinition } from '../../dist/index.js';
import type { Database } from '../databases.js';
import { withTreegate } from '../library.js';
import { range } from '../random.js';

/** Three organizations, by their number of folders. */
export const FOLDERS = { medium: 20_001, large: 160_000, huge: 200_001 };
export type Org = keyof typeof FOLDERS;
export const ORGS = Object.keys(FOLDERS) as Org[];
export const ADMINS = 16;
export const USERS = 20;
/** One in each of an organization's last folders, which are leaves. */
export const ITEMS = 10_000;
export const SHARES = 200_000;
const TOP_FOLDERS = 100;
const FAN_OUT = 10;

const KINDS = { org: 1, team: 2, user: 3, folder: 4, item: 5 };
type Kind = keyof typeof KINDS;

export const idOf = (kind: Kind, org: Org, index = 0): ObjectId =>
  new ObjectId(
    [KINDS[kind], ORGS.indexOf(org), index].map((part) => part.toString(16).padStart(8, '0')).join(''),
  );
export const refOf = (kind: Kind, org: Org, index = 0): string => `${kind}:${String(idOf(kind, org, index))}`;
export const leafOf = (org: Org, index: number): number => FOLDERS[org] - 1 - index;
export const parentOf = (folder: number): number => Math.floor((folder - TOP_FOLDERS) / FAN_OUT);

const inOrg = { field: 'orgId', type: 'org' };
const inFolder = (field: string) => ({ field, type: 'folder' });

export const modelOf = (withTenant: boolean): ModelDefinition => ({
  types: {
    org: { collection: 'orgs', id: 'objectId' },
    team: { collection: 'teams', id: 'objectId', subject: true, parents: [inOrg] },
    user: {
      collection: 'users',
      id: 'objectId',
      subject: true,
      parents: [{ field: 'teamIds', type: 'team', many: true }],
    },
    folder: {
      collection: 'folders',
      id: 'objectId',
      ...(withTenant
        ? { tenant: inOrg, parents: [inFolder('parentId')] }
        : { parents: [inFolder('parentId'), inOrg] }),
    },
    item: {
      collection: 'items',
      id: 'objectId',
      parents: [inFolder('folderId')],
      ...(withTenant && { tenant: inOrg }),
    },
  },
  permissions: { own: {}, view: { impliedBy: ['own'] }, comment: {} },
  relations: [
    {
      from: 'shares',
      subject: { type: 'user', field: 'userId' },
      resource: { type: 'item', field: 'itemId' },
      allow: ['comment'],
    },
  ],
});

/** Rows that name nobody who asks. */
export const sharesOf = (count: number): Document[] =>
  range(count).map((n) => ({ n, userId: idOf('user', 'medium', USERS + n), itemId: new ObjectId() }));

function documentsOf(org: Org): Record<string, Document[]> {
  const orgId = idOf('org', org);
  const linkOf = (n: number): Document =>
    n < TOP_FOLDERS ? {} : { parentId: idOf('folder', org, parentOf(n)) };
  return {
    orgs: [{ _id: orgId }],
    teams: range(2).map((n) => ({ _id: idOf('team', org, n), orgId })),
    users: range(USERS).map((n) => ({
      _id: idOf('user', org, n),
      teamIds: [idOf('team', org, n < ADMINS ? 0 : 1)],
    })),
    folders: range(FOLDERS[org]).map((n) => ({ _id: idOf('folder', org, n), orgId, ...linkOf(n) })),
    items: range(ITEMS).map((n) => ({
      _id: idOf('item', org, n),
      orgId,
      folderId: idOf('folder', org, leafOf(org, n)),
    })),
  };
}

/** The admins' team owns the organization. Each admin is forbidden one folder, so no two have the same filter. */
const grantsOf = (org: Org) => [
  { subject: refOf('team', org), resource: refOf('org', org), permission: 'own' },
  ...range(ADMINS).map((n) => ({
    subject: refOf('user', org, n),
    resource: refOf('folder', org, leafOf(org, n)),
    permission: 'view',
    effect: 'forbid' as const,
  })),
];

export async function load(database: Database): Promise<void> {
  const { db } = database;
  for (const org of ORGS)
    for (const [name, documents] of Object.entries(documentsOf(org)))
      await db.collection(name).insertMany(documents);
  const indexes = {
    teams: ['orgId'],
    users: ['teamIds'],
    folders: ['parentId', 'orgId'],
    items: ['folderId', 'orgId'],
    shares: ['userId', 'itemId'],
  };
  for (const [name, fields] of Object.entries(indexes))
    await db.collection(name).createIndexes(fields.map((field) => ({ key: { [field]: 1 } })));
  await withTreegate(database, (treegate) =>
    treegate.asOperator().changeAccess({ grants: ORGS.flatMap(grantsOf) }),
  );
}
