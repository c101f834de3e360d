import { UUID } from 'mongodb';
import { parse } from 'yaml';
import { insertRaw } from '../support/stores.js';
import { MONGODB, openConsole } from './browser.js';

// A made-up application that keeps all access in its own rows. It has neither `view` nor `own`.
export const model = parse(`
types:
  org: { collection: orgs, subject: true }
  team: { collection: teams, subject: true }
  user: { collection: users, subject: true, parents: [{ field: orgId, type: org }] }
  shelf: { collection: shelves }
  board:
    collection: boards
    id: uuid
    fields: [title]
    parents: [{ field: shelfId, type: shelf }, { field: teamId, type: team, hierarchy: resource }]
  card: { collection: cards, id: number, fields: [title] }
permissions:
  open: { impliedBy: [write] }
  write: { impliedBy: [admin], requires: [belong] }
  admin: {}
  belong: { abstract: true, internal: true }
rules: { manage: admin, create: write }
relations:
  - name: Team members
    from: memberships
    subject: { type: user, field: userId }
    memberOf: { type: team, field: teamId }
  - { name: Placements, from: placements, resource: { type: card, field: card }, under: { type: board, field: board } }
  - { name: Pins, from: pins, resource: { type: board, field: board }, under: { type: shelf, field: shelf } }
  - name: Board members
    from: boards
    each: members
    subject: { type: user, field: members.userId }
    resource: { type: board, field: _id }
    until: members.until
    allow: { write: { members.role: editor }, admin: { members.role: admin } }
  - name: Shelf readers
    from: shelves
    subject: { type: team, field: readers }
    resource: { type: shelf, field: _id }
    allow: [open]
  - name: Guests
    from: boards
    subject: { type: user, field: desk, by: desk }
    resource: { type: board, field: _id }
    inherit: false
    allow: [open]
  - name: Public boards
    from: boards
    where: { public: true }
    subject: anyone
    resource: { type: board, field: _id }
    allow: [open]
  - { name: Staff, from: orgs, subject: { type: org, field: _id }, resource: everything, allow: [belong] }
  - name: Suspended
    from: users
    where: { suspended: true }
    subject: { type: user, field: _id }
    resource: everything
    forbid: ['*']
`);

const launch = new UUID('3f2b8c1e-5d47-4a90-b6e3-9c0d1a7f4e21');
const roadmap = new UUID('a81c0f6d-2e93-47b5-8d14-6b5e7c3a90f2');
export const LAUNCH = `board:${launch}`;
export const ROADMAP = `board:${roadmap}`;

const documents = {
  orgs: [{ _id: 'acme' }],
  teams: [{ _id: 'design' }],
  users: [
    ...['ann', 'bob', 'cy'].map((_id) => ({ _id, orgId: 'acme' })),
    { _id: 'dee', orgId: 'acme', suspended: true },
    { _id: 'eve' },
    { _id: 'gus', desk: 'front' },
  ],
  memberships: [{ _id: 'm1', userId: 'bob', teamId: 'design' }],
  shelves: [{ _id: 'work', readers: ['design'] }, { _id: 'starred' }, { _id: 'archive' }],
  boards: [
    {
      _id: launch,
      title: 'Launch',
      shelfId: 'work',
      teamId: 'design',
      desk: 'front',
      members: [
        { userId: 'ann', role: 'admin' },
        { userId: 'cy', role: 'editor', until: new Date('2020-03-01T12:00:00Z') },
        { userId: 'dee', role: 'editor' },
        { userId: 'eve', role: 'editor' },
      ],
    },
    { _id: roadmap, title: 'Roadmap', public: true, members: [{ userId: 'ann', role: 'admin' }] },
  ],
  pins: [{ _id: 'pin1', board: launch, shelf: 'starred' }],
  cards: [{ _id: 7, title: 'Press kit' }],
  placements: [{ _id: 'p1', card: 7, board: launch }],
};

export const openBoards = (at, options) =>
  openConsole(at, {
    model,
    entities: {},
    storeKind: MONGODB,
    prepare: ({ store }) => insertRaw(store, documents),
    ...options,
  });
