import type { Db, Document } from 'mongodb';
import { GRANTS, PERMISSIONS } from '../../dist/core/collections.js';
import type { ModelDefinition } from '../../dist/index.js';
import { range } from '../random.js';

export const ORGS = 10;
export const TEAMS = 2_000;
export const USERS = 100_000;
export const FOLDERS = 150_000;
export const ITEMS = 1_000_000;
/** Of single items, to the user who is shut out, and as many to another who is not. */
export const SHARES = 20_000;
/** Each leaves an owner with `own` but not `view`, which is a finding for `doctor`. */
export const DENIES = 100;
export const [SHUT_OUT, SHARED_WITH] = ['user:u1', 'user:u2'];
const INSERTED_AT_ONCE = 50_000;

const inOrg = [{ field: 'orgId', type: 'org' }];
const ownItem = { type: 'item', field: '_id' };

interface Variant {
  /** The public items' `where` is left out. */
  opened?: boolean;
  /** Declares `tenant`, and lets an owner `own` only up to this amount, and only with a second factor. */
  ownedUpTo?: number;
  /** One more relation lets `SHARED_WITH` edit this folder. */
  sharedFolder?: number;
}

export function modelOf({ opened, ownedUpTo, sharedFolder }: Variant = {}): ModelDefinition {
  const tenant = ownedUpTo === undefined ? {} : { tenant: inOrg[0]! };
  return {
    context: { mfa: { type: 'boolean', claim: 'mfa' } },
    types: {
      org: { collection: 'orgs', subject: true },
      team: { collection: 'teams', subject: true, parents: inOrg },
      user: {
        collection: 'users',
        subject: true,
        fields: ['name'],
        parents: [{ field: 'teamId', type: 'team' }],
      },
      folder: { collection: 'folders', parents: inOrg, ...tenant },
      item: {
        collection: 'items',
        fields: ['name'],
        parents: [{ field: 'folderId', type: 'folder' }],
        ...tenant,
      },
    },
    permissions: { own: {}, edit: { impliedBy: ['own'] }, view: { impliedBy: ['edit'] } },
    relations: [
      {
        from: 'items',
        subject: { type: 'user', field: 'ownerId' },
        resource: ownItem,
        allow: ['own'],
        ...(ownedUpTo !== undefined && { when: `resource.amount <= ${ownedUpTo} && context.mfa` }),
      },
      {
        from: 'items',
        where: opened ? {} : { public: true },
        subject: 'anyone',
        resource: ownItem,
        allow: ['view'],
      },
      {
        from: 'folders',
        subject: { type: 'team', field: 'teamId' },
        resource: { type: 'folder', field: '_id' },
        allow: ['edit'],
      },
      ...(sharedFolder === undefined
        ? []
        : [{ subject: SHARED_WITH, resource: `folder:f${sharedFolder}`, allow: ['edit'] }]),
    ],
  };
}

// The multiplier is a prime, which scatters the items of a folder through the collection.
export const folderOf = (item: number): number => (item * 7_919) % FOLDERS;
export const ownerOf = (item: number): number => (item * 7_919) % USERS;
export const amountOf = (item: number): number => item % 1_000;
export const sharedItem = (share: number): number => share * (ITEMS / SHARES) + 1;

type Stored = [subject: string, resource: string, permission: string, effect: 'allow' | 'deny' | 'forbid'];

const storedGrants = (): Stored[] => [
  [SHUT_OUT, 'everything', '*', 'forbid'],
  ...[SHUT_OUT, SHARED_WITH].flatMap((user) =>
    range(SHARES).map((n): Stored => [user, `item:i${sharedItem(n)}`, 'view', 'allow']),
  ),
  ...range(DENIES).map((n): Stored => [`user:u${ownerOf(10 * n)}`, `item:i${10 * n}`, 'view', 'deny']),
];

const permissionDocumentOf = ([subjectId, resourceId, permission, effect]: Stored): Document => ({
  subjectId,
  subjectType: subjectId.split(':')[0],
  resourceId,
  resourceType: resourceId.split(':')[0],
  access: effect === 'forbid' ? {} : { [permission]: effect === 'allow' },
  expires: {},
  ...(effect === 'forbid' && { forbid: { [permission]: true }, forbidExpires: {} }),
});

const grantRecordOf = ([subjectId, resourceId, permission, effect]: Stored, n: number): Document => ({
  _id: `g${n}`,
  subjectId,
  resourceId,
  permission,
  effect,
  status: 'active',
  expiresAt: null,
  grantedBy: 'import',
  grantedAt: new Date(0),
  reason: null,
});

/** Each item has an owner, and each folder is shared with a team. No item is public. */
export async function load(db: Db): Promise<void> {
  const insert = async (
    name: string,
    count: number,
    make: (n: number) => Document,
    indexed: string[],
  ): Promise<void> => {
    for (let first = 0; first < count; first += INSERTED_AT_ONCE) {
      const documents = range(Math.min(INSERTED_AT_ONCE, count - first)).map((n) => make(first + n));
      await db.collection(name).insertMany(documents);
    }
    if (indexed.length > 0)
      await db.collection(name).createIndexes(indexed.map((field) => ({ key: { [field]: 1, _id: 1 } })));
  };
  await insert('orgs', ORGS, (n) => ({ _id: `o${n}` }), []);
  await insert('teams', TEAMS, (n) => ({ _id: `t${n}`, orgId: `o${n % ORGS}` }), ['orgId']);
  await insert('users', USERS, (n) => ({ _id: `u${n}`, name: `User ${n}`, teamId: `t${n % TEAMS}` }), [
    'teamId',
  ]);
  const folder = (n: number): Document => ({ _id: `f${n}`, orgId: `o${n % ORGS}`, teamId: `t${n % TEAMS}` });
  await insert('folders', FOLDERS, folder, ['orgId', 'teamId']);
  const item = (n: number): Document => ({
    _id: `i${n}`,
    name: `Item ${n}`,
    orgId: `o${folderOf(n) % ORGS}`,
    folderId: `f${folderOf(n)}`,
    ownerId: `u${ownerOf(n)}`,
    amount: amountOf(n),
  });
  await insert('items', ITEMS, item, ['orgId', 'folderId', 'ownerId', 'public']);
  const grants = storedGrants();
  await insert(PERMISSIONS, grants.length, (n) => permissionDocumentOf(grants[n]!), []);
  await insert(GRANTS, grants.length, (n) => grantRecordOf(grants[n]!, n), []);
}
