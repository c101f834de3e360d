import { createTreegate } from '../../src/index.js';
import { onTestFinished } from 'vitest';
import { emptyDatabase } from '../support/stores.js';

export const model = {
  types: {
    user: {
      collection: 'users',
      subject: true,
      fields: ['name'],
      self: ['own-user'],
      parents: [{ field: 'teamIds', type: 'team', many: true, hierarchy: 'subject' }],
      fieldRules: { password: { read: 'never', write: 'never' } },
    },
    team: { collection: 'teams', subject: true, fields: ['name'] },
    org: { collection: 'orgs', creatableBy: 'signedIn' },
    board: { collection: 'boards', creatableBy: 'signedIn', where: { deletedAt: null } },
    card: {
      collection: 'cards',
      parents: [{ field: 'boardId', type: 'board' }],
      fieldRules: {
        cost: { read: 'own', write: 'own' },
        'vendor.iban': { read: 'own' },
        status: { write: { draft: 'edit', approved: 'own' } },
        authorId: { write: 'caller' },
        likes: { write: 'view' },
      },
    },
    note: { collection: 'notes', parents: [{ field: 'boardId', type: 'board' }] },
  },
  permissions: { own: {}, edit: { impliedBy: ['own'] }, view: { impliedBy: ['edit'] } },
  rules: { openCollections: ['labels'] },
  relations: [
    {
      from: 'boards',
      each: 'members',
      where: { 'members.active': true },
      subject: { type: 'user', field: 'members.userId' },
      resource: { type: 'board', field: '_id' },
      allow: { view: {}, edit: { 'members.role': 'editor' }, own: { 'members.role': 'admin' } },
    },
    {
      from: 'boards',
      where: { public: true },
      subject: 'signedIn',
      resource: { type: 'board', field: '_id' },
      allow: ['view'],
    },
    {
      from: 'memberships',
      where: { status: 'active' },
      subject: { type: 'user', field: 'userId' },
      resource: { type: 'org', field: 'orgId' },
      allow: { view: {}, own: { role: 'admin' } },
    },
  ],
};

export const member = (userId, role) => ({ userId, role, active: true });

/** Ann runs Plans, where Bob edits and Cat views. Dan runs Secret, where Ann has no place. */
export const documents = () => ({
  users: ['ann', 'bob', 'cat', 'dan'].map((_id) => ({
    _id,
    name: _id,
    password: `SECRET-${_id}`,
    teamIds: [],
  })),
  teams: [{ _id: 'red' }],
  orgs: [{ _id: 'acme' }, { _id: 'rival' }],
  memberships: [
    { _id: 1, orgId: 'acme', userId: 'ann', role: 'admin', status: 'active' },
    { _id: 2, orgId: 'acme', userId: 'bob', role: 'member', status: 'active' },
    { _id: 3, orgId: 'acme', userId: 'cat', role: 'member', status: 'banned' },
    { _id: 4, orgId: 'rival', userId: 'dan', role: 'admin', status: 'active' },
  ],
  boards: [
    {
      _id: 'plans',
      title: 'Plans',
      members: [member('ann', 'admin'), member('bob', 'editor'), member('cat', 'viewer')],
    },
    { _id: 'secret', title: 'SECRET', members: [member('dan', 'admin')] },
    { _id: 'bobs', title: "Bob's", members: [member('bob', 'admin')] },
  ],
  cards: [
    {
      _id: 'p1',
      boardId: 'plans',
      title: 'One',
      points: '1',
      cost: 10,
      vendor: { name: 'V', iban: 'IBAN-1' },
      status: 'draft',
      authorId: 'ann',
      next: 's1',
    },
    {
      _id: 'p2',
      boardId: 'plans',
      title: 'Two',
      points: '2',
      cost: 20,
      next: 'b1',
      steps: [{ id: 1 }, { id: 2 }, { id: 3 }],
    },
    { _id: 'b1', boardId: 'bobs', title: 'Mine', points: '3', cost: 30, next: 'p1' },
    { _id: 's1', boardId: 'secret', title: 'SECRET', points: 'SECRET', cost: 99, next: 'p2' },
  ],
  notes: [
    { _id: 'n1', boardId: 'plans' },
    { _id: 'n2', boardId: 'secret', text: 'SECRET' },
  ],
  labels: [{ _id: 'l1', cardId: 's1' }],
});

export async function openBoards({ clientOptions, Client, documents: rows = documents(), ...options } = {}) {
  const { db, client, uri } = await emptyDatabase(clientOptions, Client);
  await Promise.all(Object.entries(rows).map(([name, each]) => db.collection(name).insertMany(each)));
  const treegate = await createTreegate({ model, db, ...options });
  onTestFinished(() => treegate.close());
  const as = (name) => (collection) => treegate.as(`user:${name}`).collection(collection);
  const stored = (collection, _id) => db.collection(collection).findOne({ _id });
  return {
    treegate,
    db,
    client,
    uri,
    stored,
    ann: as('ann'),
    bob: as('bob'),
    cat: as('cat'),
    dan: as('dan'),
  };
}

export const idsOf = async (cursor) => (await cursor.toArray()).map(({ _id }) => _id).sort();
