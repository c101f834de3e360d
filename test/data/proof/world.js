// Random relations, beside those that applications commonly have, with field rules and marked secrets.
import { ObjectId, UUID } from 'mongodb';
import { IDS, PAST, RandomWorld, refOf, SOON } from '../../support/relation-worlds.js';

const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);

/** Ids that nothing names at the start. */
const SPARE_IDS = {
  org: [3, 4, 5].map((n) => new UUID(`abcdef01-0000-4000-8000-00000000000${n}`)),
  team: ['p', 'q', 'r', 's'],
  user: [5, 6, 7].map((n) => new ObjectId(`${'abcdef'.repeat(3)}00000${n}`)),
  folder: range(20, 40),
  item: range(40, 60),
};

const side = (type, field) => ({ type, field });

const JOIN_RELATIONS = [
  {
    from: 'shares',
    where: { status: 'active' },
    subject: side('user', 'userId'),
    resource: side('item', 'itemId'),
    allow: { view: {}, edit: { level: 2 }, own: { level: 3 } },
    deny: { edit: { level: 0 } },
    until: 'ends',
  },
  {
    from: 'shares',
    where: { status: 'active' },
    subject: side('team', 'teamId'),
    resource: side('folder', 'folderId'),
    allow: { view: { level: 1 }, edit: { level: { $gte: 2 } } },
    deny: { view: { level: 0 } },
  },
  { from: 'seats', subject: side('user', 'userId'), memberOf: side('team', 'teamId') },
  { from: 'filings', resource: side('item', 'itemId'), under: side('folder', 'folderId') },
];

const INLINE_RELATIONS = [
  {
    from: 'things',
    each: 'members',
    where: { 'members.active': true },
    subject: side('user', 'members.userId'),
    resource: side('folder', '_id'),
    allow: { view: {}, edit: { 'members.role': 'editor' }, own: { 'members.role': 'admin' } },
  },
  { from: 'things', subject: side('user', 'reviewerId'), resource: side('item', '_id'), allow: ['view'] },
  { from: 'things', subject: side('user', 'banned'), resource: side('folder', '_id'), forbid: ['edit'] },
  {
    from: 'things',
    where: { open: true },
    subject: 'anyone',
    resource: side('item', '_id'),
    allow: ['view'],
  },
  { from: 'teams', subject: side('user', 'memberIds'), memberOf: side('team', '_id') },
];

/** The fields that no relation, link or `where` reads. */
export const PLAIN_FIELDS = ['title', 'n', 'secret', 'meta', 'stage', 'likes', 'locked', 'authorId', 'copy'];

export class GuardedWorld extends RandomWorld {
  marks = 0;

  constructor(seed, precedence) {
    super(seed, precedence, { tidy: true });
    const types = structuredClone(this.model.types);
    types.folder.parents.unshift({ field: 'parentId', type: 'folder' });
    if (this.chance(0.6)) types.user.self = ['own-folder', 'own-item', 'edit-user'];
    for (const [name, type] of Object.entries(types)) {
      type.fieldRules = this.fieldRules(name);
      if (type.subject) type.fields = ['title', 'n'];
      if (this.chance(0.5)) type.creatableBy = this.pick(['signedIn', 'signedIn', 'team:a']);
    }
    this.model = {
      ...this.model,
      types,
      relations: [
        ...this.model.relations.slice(0, this.pick([0, 1, 2, 3, 5])),
        ...JOIN_RELATIONS,
        ...INLINE_RELATIONS.filter(() => this.chance(0.85)),
      ],
      rules: {
        anonymous: true,
        openCollections: ['notes'],
        ...(this.chance(0.8) && { publish: this.pick(['edit', 'own']) }),
        ...(this.chance(0.2) && { delete: 'edit' }),
      },
    };
    if (!this.model.relations.some(({ from }) => from === 'rows')) delete this.collections.rows;
    for (const [name, documents] of Object.entries(this.collections))
      this.collections[name] = documents.map((document) => this.furnished(name, document));
    for (const name of ['shares', 'seats', 'filings'])
      this.collections[name] = this.some(2, 6, (id) => this.row(name, id));
    this.names = Object.keys(this.collections);
    this.writers = IDS.user.slice(0, 3).map((id) => refOf('user', id));
    this.entries = this.withOwners(this.entries);
  }

  /** So that enough writes pass. A subject and a resource have one permission document. */
  withOwners(entries) {
    const owners = this.writers.flatMap((subject) => [
      { subject, resource: 'everything', permission: 'belong', effect: 'allow' },
      ...this.some(6, 10, () => ({
        subject,
        resource: this.ref(['org', 'team', 'team', 'user', 'folder', 'folder', 'item', 'item']),
        permission: this.pick(['own', 'own', 'own', 'edit', 'view']),
        effect: 'allow',
      })),
    ]);
    const refusals = this.writers.flatMap((writer, index) =>
      this.heldBack(
        index,
        owners.filter(({ subject }) => subject === writer),
      ),
    );
    const pairs = [...entries, ...owners, ...refusals].map((entry) => [
      `${entry.subject} ${entry.resource}`,
      entry,
    ]);
    return [...new Map(pairs).values()];
  }

  /** A writer is refused something through a team or a folder, and could shed that by leaving or moving. */
  heldBack(index, owned) {
    const teamId = this.id('team');
    this.collections.seats.push({ ...this.row('seats', 70 + index), userId: IDS.user[index], teamId });
    const permission = () => this.pick(['edit-item', 'own-item', 'own-folder']);
    return [
      {
        subject: refOf('team', teamId),
        resource: this.pick(owned).resource,
        permission: permission(),
        effect: 'forbid',
      },
      {
        subject: this.writers[index],
        resource: this.ref(['folder']),
        permission: 'view-item',
        effect: 'deny',
      },
    ].filter(() => this.chance(0.7));
  }

  fieldRules(type) {
    const hidden = () => ({
      read: this.pick(['edit', 'own', 'own', 'never']),
      ...(this.chance(0.5) && { write: this.pick(['view', 'edit', 'own']) }),
    });
    const choices = [
      [0.8, 'secret', hidden()],
      [0.4, 'meta.pin', hidden()],
      [0.6, 'stage', { write: { draft: 'edit', sent: 'view', approved: 'own' } }],
      [0.7, 'likes', { write: 'view' }],
      [0.3, 'locked', { write: 'never' }],
      [0.3, 'authorId', { write: 'caller' }],
      [type === 'item' && 0.4, 'reviewerId', { write: 'edit' }],
      [type === 'item' && 0.3, 'folderId', { write: 'edit' }],
      [type === 'folder' && 0.3, 'members.note', { read: 'own' }],
      [type === 'folder' && 0.3, 'banned', { read: 'own' }],
      [type === 'user' && 0.5, 'role', { write: 'own' }],
    ];
    return Object.fromEntries(choices.filter(([odds]) => this.chance(odds)).map(([, ...rule]) => rule));
  }

  /** Text that stands in one place only, so that it can be recognized wherever it turns up. */
  mark() {
    return `mk${this.marks++}k`;
  }

  id(type) {
    return this.pick(IDS[type]);
  }

  newId(type) {
    if (!type) return this.pick(range(0, 60));
    return this.pick(this.chance(0.85) ? SPARE_IDS[type] : IDS[type]);
  }

  member(id) {
    const role = this.pick(['viewer', 'editor', 'admin']);
    return { userId: id('user'), role, active: this.chance(0.85), note: this.mark() };
  }

  /** How to make a value for each field. `id` picks an id of a type. */
  makers(collection, id = (type) => this.id(type)) {
    const [user, team, folder, item, org] = ['user', 'team', 'folder', 'item', 'org'].map(
      (type) => () => id(type),
    );
    const few = (make) => () => this.some(0, 2, make);
    const plain = {
      title: () => this.mark(),
      n: () => this.pick([0, 1, 2, 3]),
      secret: () => this.mark(),
      meta: () => ({ pin: this.mark(), size: this.pick([1, 2]) }),
      stage: () => this.pick(['draft', 'draft', 'sent', 'approved', 'lost']),
      likes: few(user),
      locked: () => this.chance(0.5),
      authorId: user,
    };
    const { title, n } = plain;
    return {
      orgs: plain,
      teams: { ...plain, orgId: org, memberIds: few(user), deletedAt: () => this.pick([null, PAST]) },
      users: { ...plain, orgId: org, teamIds: few(team), role: () => this.pick(['full', 'guest']) },
      things: {
        ...plain,
        kind: () => this.pick(['item', 'folder', 'other']),
        parentId: folder,
        folderId: folder,
        ownerId: user,
        reviewerId: user,
        banned: () => (this.chance(0.5) ? [user()] : []),
        open: () => this.chance(0.4),
        members: few(() => this.member(id)),
      },
      shares: {
        title,
        n,
        status: () => this.pick(['active', 'active', 'active', 'invited']),
        level: () => this.pick([0, 1, 1, 2, 3]),
        ends: () => this.pick([null, null, null, SOON, PAST]),
        userId: user,
        itemId: item,
        teamId: team,
        folderId: folder,
      },
      seats: { title, n, userId: user, teamId: team },
      filings: { title, n, itemId: item, folderId: folder },
      rows: { title, n },
    }[collection];
  }

  furnished(collection, document) {
    const settled = ['kind', 'role', 'deletedAt', 'orgId', 'teamIds', 'ownerId', 'folderId'];
    const odds = { title: 1, n: 1, secret: 0.9, parentId: document.kind === 'folder' && 0.3 };
    const added = Object.entries(this.makers(collection))
      .filter(([field]) => !settled.includes(field) && this.chance(odds[field] ?? 0.7))
      .map(([field, make]) => [field, make()]);
    const role = collection === 'users' && this.chance(0.6) && { role: 'full' };
    return { ...document, ...Object.fromEntries(added), ...role };
  }

  row(collection, _id, id) {
    const forTeam = this.chance(0.3);
    const absent = collection !== 'shares' ? [] : forTeam ? ['userId', 'itemId'] : ['teamId', 'folderId'];
    const fields = Object.entries(this.makers(collection, id)).filter(([field]) => !absent.includes(field));
    return { _id, ...Object.fromEntries(fields.map(([field, make]) => [field, make()])) };
  }
}
