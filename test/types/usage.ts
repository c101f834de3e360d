// Compiled against the built declarations, and never run. Each expected error that is missing fails the test.
import type { GraphQLResolveInfo, GraphQLSchema } from 'graphql';
import type { Db } from 'mongodb';
import type { Db as Db6, ObjectId as ObjectId6 } from 'mongodb6';
import {
  actorOf,
  type Authorized,
  createTreegate,
  defineModel,
  guardContext,
  guardSchema,
  type ModelDefinition,
  type PermissionName,
  type Ref,
  visibleFilter,
} from 'treegate';
import { createClient } from 'treegate/client';
import { TreegateProvider, useCan } from 'treegate/react';
import { Auth, Authenticated, Visible, VisibleFilter } from 'treegate/type-graphql';

declare const db: Db;
declare const schema: GraphQLSchema;
declare const info: GraphQLResolveInfo;

const model = defineModel({
  types: {
    user: {
      collection: 'users',
      subject: true,
      self: ['edit-post'],
      roleField: 'role',
      defaultRole: 'member',
    },
    post: { collection: 'posts', id: 'objectId', parents: [{ field: 'authorId', type: 'user' }] },
  },
  permissions: { edit: {}, view: { impliedBy: ['edit'] }, export_all: { abstract: true } },
  roles: { member: ['edit-post', 'view'] },
  rules: { manage: 'edit' },
});
type Blog = typeof model;

// A model's references to its own names
const user = { collection: 'users' } as const;
const permissions = { view: {} };
const roles = { guest: [] };
defineModel({ types: { user: { ...user, parents: [{ field: 'b', type: 'user' }] } }, permissions });
// @ts-expect-error a misspelt parent type
defineModel({ types: { user: { ...user, parents: [{ field: 'b', type: 'usr' }] } }, permissions });
defineModel({ types: { user }, permissions: { edit: null, view: { impliedBy: ['edit'] } } });
// @ts-expect-error a misspelt stronger permission
defineModel({ types: { user }, permissions: { edit: null, view: { impliedBy: ['edt'] } } });
defineModel({ types: { user: { ...user, self: ['view-user'] } }, permissions });
// @ts-expect-error a misspelt permission on oneself
defineModel({ types: { user: { ...user, self: ['view-usr'] } }, permissions });
defineModel({ types: { user }, permissions, roles: { guest: ['view'] } });
// @ts-expect-error a misspelt permission in a role
defineModel({ types: { user }, permissions, roles: { guest: ['veiw'] } });
defineModel({ types: { user: { ...user, defaultRole: 'guest' } }, permissions, roles });
// @ts-expect-error a misspelt role
defineModel({ types: { user: { ...user, defaultRole: 'gest' } }, permissions, roles });
defineModel({ precedence: 'levels', types: { user }, permissions, rules: { manage: 'view' } });
// @ts-expect-error a misspelt action in the rules
defineModel({ precedence: 'levels', types: { user }, permissions, rules: { manage: 'veiw' } });
const fieldRules = {
  a: { read: 'view', write: 'caller' },
  b: { read: 'never', write: 'never' },
  c: { write: { sent: 'view-user' } },
} as const;
defineModel({ types: { user: { ...user, fieldRules, creatableBy: 'signedIn' } }, permissions });
// @ts-expect-error a misspelt permission to read a field
defineModel({ types: { user: { ...user, fieldRules: { a: { read: 'veiw' } } } }, permissions });
// @ts-expect-error only a write can be the caller's
defineModel({ types: { user: { ...user, fieldRules: { a: { read: 'caller' } } } }, permissions });
// @ts-expect-error a misspelt permission for a value
defineModel({ types: { user: { ...user, fieldRules: { a: { write: { sent: 'veiw' } } } } }, permissions });
defineModel({ types: { user: { ...user, creatableBy: 'user:root' } }, permissions });
// @ts-expect-error a misspelt type of creator
defineModel({ types: { user: { ...user, creatableBy: 'usr:root' } }, permissions });
defineModel({
  types: { user },
  permissions,
  rules: { update: 'view', delete: 'view', openCollections: ['tags'] },
});
// @ts-expect-error a misspelt action for updates
defineModel({ types: { user }, permissions, rules: { update: 'veiw' } });

// Questions and writes
const treegate = await createTreegate({ model, db });
await treegate.isAllowed('user:ann', 'view', 'post:1');
await treegate.isAllowed('user:ann', 'view-post', 'user:bob');
await treegate.scope().isAllowed('user:ann', 'export_all', 'user:bob');
// @ts-expect-error a misspelt permission
await treegate.isAllowed('user:ann', 'veiw', 'post:1');
// @ts-expect-error a misspelt type in a reference
await treegate.isAllowed('user:ann', 'view', 'psot:1');
// @ts-expect-error an abstract permission has no type
await treegate.isAllowed('user:ann', 'export_all-post', 'post:1');
// @ts-expect-error a misspelt type
await treegate.findAll({ subject: 'user:ann', type: 'posts' });
// @ts-expect-error a misspelt permission in a scope
await treegate.scope().accessFilter('user:ann', 'veiw', 'post');
// @ts-expect-error a misspelt permission in a grant
await treegate.asOperator().grant({ subject: 'user:ann', resource: 'post:1', permission: 'edti' });
await db
  .collection('posts')
  .countDocuments({ $and: [await treegate.accessFilter('user:ann', 'view', 'post')] });

// Guarded collections
declare const db6: Db6;
const posts = treegate.as('user:ann').collection<{ title: string }>('posts');
(await posts.find({ title: 'Plans' }).sort({ title: 1 }).toArray())[0]?.title satisfies string | undefined;
// @ts-expect-error a title is text
await posts.updateOne({}, { $set: { title: 1 } });
// @ts-expect-error a method that is refused
await posts.estimatedDocumentCount();
const posts6 = treegate.as('user:ann').collection(db6.collection<{ title: string }>('posts'));
(await posts6.insertOne({ title: 'Plans' }, { session: db6.client.startSession() }))
  .insertedId satisfies ObjectId6;
// @ts-expect-error a title is text
await posts6.insertOne({ title: 1 });

// Proofs
declare function rename(proof: Authorized<'edit'>): void;
declare function publish(proof: Authorized<'edit', `post:${string}`>): void;
declare const either: 'edit' | 'view';
const proof = await treegate.require('user:ann', 'edit', 'post:1');
rename(proof);
publish(proof);
// @ts-expect-error no check
rename();
// @ts-expect-error a proof of view
rename(await treegate.require('user:ann', 'view', 'post:1'));
// @ts-expect-error a proof that may be of view
rename(await treegate.require('user:ann', either, 'post:1'));
// @ts-expect-error a check that was not awaited
rename(treegate.require('user:ann', 'edit', 'post:1'));
// @ts-expect-error a proof made by hand
rename({ subject: 'user:ann', permission: 'edit', resource: 'post:1' });
// @ts-expect-error a proof copied to another resource
rename({ ...proof, resource: 'post:2' });
// @ts-expect-error a proof about another type
publish(await treegate.require('user:ann', 'edit', 'user:bob'));
// @ts-expect-error a proof cannot be changed
proof.resource = 'post:1';

// A model read from a file takes any names
declare const loaded: ModelDefinition;
await (await createTreegate({ model: loaded, db })).isAllowed('any:one', 'anything', String(1));

// The guard
guardSchema(schema, treegate) satisfies GraphQLSchema;
guardSchema(schema, treegate, { decodeId: (value: string, type) => (type === 'user' ? value : atob(value)) });
// @ts-expect-error The model has no such type.
guardSchema(schema, treegate, { decodeId: (value, type) => (type === 'usr' ? value : undefined) });
guardSchema(schema, async ({ tenant }: { tenant?: string }) => (tenant ? treegate : undefined), { model });
// @ts-expect-error A function needs the model.
guardSchema(schema, () => treegate);
guardContext({ subject: 'user:ann', expiresAt: new Date() });
await actorOf<Blog>(info).isAllowed({ permission: 'view', resource: 'post:1' });
// @ts-expect-error a misspelt permission
await actorOf<Blog>(info).isAllowed({ permission: 'veiw', resource: 'post:1' });
await db.collection('posts').countDocuments(await visibleFilter(info));
// @ts-expect-error seconds are not a date
guardContext({ subject: 'user:ann', expiresAt: 1_700_000_000 });

@Auth<Blog>('view', { type: 'post' })
export class Posts {
  @Authenticated() title!: string;
  // @ts-expect-error a misspelt permission
  @Auth<Blog>('veiw') body!: string;
  // @ts-expect-error a misspelt type
  @Visible<Blog>('posts') related!: Posts[];

  @Visible('post')
  list(@VisibleFilter() filter: object): object {
    return filter;
  }

  setState(@Auth<Blog>('edit', { type: 'post', arg: 'id' }) state: string): string {
    return state;
  }
}

// The client
const client = createClient<PermissionName<Blog>, Ref<Blog>>({
  url: '/graphql',
  token: async () => 'token',
});
const { can, watch } = client;
(await can('edit', 'post:1')) satisfies boolean;
// @ts-expect-error a misspelt permission
await can('edti', 'post:1');
watch([{ permission: 'edit', resource: 'post:1' }], (answers) => answers satisfies boolean[]);
// @ts-expect-error a misspelt permission
watch([{ permission: 'edti', resource: 'post:1' }], () => {});
TreegateProvider({ client });
useCan('edit', 'post:1') satisfies boolean;

// Relations, built-in names and requirements
const boards = {
  types: {
    user: { collection: 'users', subject: true },
    board: { collection: 'boards', id: 'uuid', where: { deletedAt: null } },
  },
  permissions: { edit: {}, view: { requires: ['belong'] }, belong: { abstract: true, internal: true } },
} as const;
const members = {
  from: 'boards',
  subject: { type: 'user', field: 'owner' },
  resource: { type: 'board', field: '_id' },
} as const;
const kanban = defineModel({
  ...boards,
  relations: [
    { ...members, allow: { view: {}, 'edit-board': { role: 'editor' } }, until: 'endsAt', inherit: false },
    { from: 'users', where: { suspended: true }, subject: 'signedIn', resource: 'everything', forbid: ['*'] },
  ],
  rules: { anonymous: true, publish: 'edit', createSubject: 'edit' },
});
const usr = { type: 'usr', field: 'owner' } as const;
// @ts-expect-error: no such type
defineModel({ ...boards, relations: [{ ...members, subject: usr, allow: ['view'] }] });
// @ts-expect-error: no such permission
defineModel({ ...boards, relations: [{ ...members, allow: ['veiw'] }] });
// @ts-expect-error: no such permission in a map
defineModel({ ...boards, relations: [{ ...members, allow: { view: {}, edti: {} } }] });
// @ts-expect-error: only a forbid names all permissions
defineModel({ ...boards, relations: [{ ...members, deny: ['*'] }] });
// @ts-expect-error: not a subject
defineModel({ ...boards, relations: [{ ...members, subject: 'everything', allow: ['view'] }] });
// @ts-expect-error: no such prerequisite
defineModel({ ...boards, permissions: { view: { requires: ['belongs'] } } });

const onBoards = await createTreegate({ model: kanban, db });
await onBoards.isAllowed('anyone', 'view-board', 'everything');
await onBoards
  .asOperator()
  .grant({ subject: 'user:ann', resource: 'everything', permission: '*', effect: 'forbid' });
export const isPublic: boolean = (await onBoards.whoCan({ permission: 'view', resource: 'board:x' }))
  .isPublic;
// @ts-expect-error: not a resource
await onBoards.isAllowed('user:ann', 'view', 'anyone');

// Conditions, tenants and a caller with less
const spending = {
  types: {
    org: { collection: 'orgs' },
    user: { collection: 'users', subject: true },
    expense: { collection: 'expenses', tenant: { field: 'orgId', type: 'org' } },
    feature: {},
  },
  permissions: { pay: {}, view: {} },
} as const;
const expenses = defineModel({
  ...spending,
  context: {
    mfa: { type: 'boolean', claim: 'mfa' },
    seats: { type: 'number' },
    since: { type: 'timestamp' },
    groups: { type: 'strings' },
  },
  relations: [{ subject: 'anyone', resource: 'everything', forbid: ['pay'], when: '!context.mfa' }],
});
const orgless = { collection: 'bills', tenant: { field: 'orgId', type: 'ogr' } } as const;
// @ts-expect-error: no such tenant type
defineModel({ ...spending, types: { ...spending.types, bill: orgless } });
// @ts-expect-error: no such type of value
defineModel({ ...spending, context: { mfa: { type: 'bool' } } });
// @ts-expect-error: a misspelt key
defineModel({ ...spending, context: { mfa: { type: 'boolean', clam: 'mfa' } } });
defineModel({
  ...spending,
  // @ts-expect-error: a condition is text
  relations: [{ subject: 'anyone', resource: 'everything', deny: ['pay'], when: true }],
});

const onExpenses = await createTreegate({ model: expenses, db });
const ann = onExpenses.as('user:ann', {
  context: { mfa: true, seats: 3, since: new Date(), groups: ['staff'] },
  within: ['org:acme'],
  only: ['view-expense', 'pay'],
  actor: 'user:support7',
});
await ann.isAllowed({ permission: 'view', resource: 'feature:invite', context: { seats: 4 } });
// @ts-expect-error: a misspelt context name
onExpenses.as('user:ann', { context: { mfaa: true } });
// @ts-expect-error: a value of the wrong type
onExpenses.as('user:ann', { context: { mfa: 'true' } });
// @ts-expect-error: no such type
onExpenses.as('user:ann', { within: ['ogr:acme'] });
// @ts-expect-error: no such permission
onExpenses.as('user:ann', { only: ['veiw'] });
// @ts-expect-error: a misspelt context name in a check
await onExpenses.isAllowed('user:ann', 'pay', 'expense:taxi', { context: { mfaa: true } });
// @ts-expect-error: in a user's check
await ann.isAllowed({ permission: 'pay', resource: 'expense:taxi', context: { mfaa: true } });
// @ts-expect-error: in a list
await onExpenses.findAll({ subject: 'user:ann', type: 'expense', context: { seats: '3' } });
// @ts-expect-error: in a write
await ann.deleteEntity({ id: 'expense:taxi', context: { mfaa: true } });
// @ts-expect-error: in a preview
await ann.previewMove({ resource: 'expense:taxi', to: [], only: ['veiw'] });
guardContext<typeof expenses>({ subject: 'user:ann', context: { mfa: true }, only: ['pay'] });
// @ts-expect-error: a misspelt context name for the guard
guardContext<typeof expenses>({ subject: 'user:ann', context: { mfaa: true } });
// @ts-expect-error: this model declares no context
onBoards.as('user:ann', { context: { mfa: true } });

const roleHolders = {
  from: 'members',
  subject: { type: 'user', field: 'ids.$id', flatten: true },
  resource: 'everything',
  allow: ['view'],
} as const;
const withRoles = {
  types: { user: { collection: 'users', subject: true } },
  permissions: { view: {} },
} as const;
const lookup = { from: 'roles', as: 'def', on: { name: { field: 'roles', split: ',' } } } as const;
defineModel({ ...withRoles, relations: [{ ...roleHolders, eachKey: 'rights', lookup }] });
defineModel({
  ...withRoles,
  // @ts-expect-error: a lookup needs `as`
  relations: [{ ...roleHolders, lookup: { from: 'roles', on: { name: 'role' } } }],
});
