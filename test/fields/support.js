const own = (type) => ({ type, field: '_id' });

/** Ann manages the books and Pat pays from them. Vic only views them, and owns what he filed. */
export const model = {
  types: {
    team: { collection: 'teams', subject: true, fields: ['name'] },
    user: {
      collection: 'users',
      subject: true,
      self: ['view-user', 'own-note'],
      roleField: 'role',
      defaultRole: 'member',
      parents: [{ field: 'teamIds', type: 'team', many: true }],
      fields: ['name', 'salary', 'password'],
      fieldRules: { salary: { read: 'pay' }, password: { read: 'never' }, role: { read: 'pay' } },
    },
    book: { collection: 'books', fields: ['name'] },
    expense: {
      collection: 'expenses',
      parents: [{ field: 'bookId', type: 'book' }],
      fields: ['title', 'iban', 'payee', 'lines'],
      fieldRules: {
        iban: { read: 'pay', write: 'edit' },
        'payee.tax': { read: 'pay' },
        'lines.card': { read: 'pay' },
        auditorIds: { read: 'pay' },
      },
    },
    note: {
      collection: 'notes',
      parents: [{ field: 'authorId', type: 'user' }],
      fields: ['text'],
      fieldRules: { authorId: { read: 'pay' } },
    },
  },
  permissions: { own: {}, pay: {}, edit: { impliedBy: ['own'] }, view: { impliedBy: ['edit', 'pay'] } },
  roles: { member: ['own', 'pay', 'edit', 'view'], intern: ['view'] },
  relations: [
    {
      name: 'Auditors',
      from: 'expenses',
      subject: { type: 'user', field: 'auditorIds' },
      resource: own('expense'),
      allow: ['own'],
    },
    { name: 'Filed notes', from: 'notes', resource: own('note'), under: { type: 'book', field: 'bookId' } },
  ],
};

export const entities = {
  team: [{ _id: 'staff', name: 'Staff' }],
  user: [
    ...['ann', 'pat', 'vic', 'aud'].map((_id) => ({
      _id,
      name: _id,
      salary: 10,
      password: 'hash',
      teamIds: ['staff'],
    })),
    { _id: 'ian', role: 'intern' },
  ],
  book: [{ _id: 'a' }, { _id: 'b' }],
  expense: [
    {
      _id: 'taxi',
      bookId: 'a',
      title: 'Taxi',
      iban: 'DE11',
      payee: { name: 'Cabs', tax: 'T1' },
      lines: [{ sum: 5, card: '4111' }],
      auditorIds: ['aud'],
    },
    { _id: 'hotel', bookId: 'a', title: 'Hotel in DE', iban: 'FR22' },
    { _id: 'lunch', bookId: 'b', title: 'Lunch', iban: 'DE33' },
  ],
  note: [{ _id: 'tip', authorId: 'vic', bookId: 'a', text: 'Look into it' }],
};

export const allow = (subject, permission, resource) => ({ subject, permission, resource });

export const books = {
  model,
  entities,
  grants: [
    allow('team:staff', 'view', 'book:a'),
    allow('team:staff', 'view', 'book:b'),
    allow('team:staff', 'view-user', 'team:staff'),
    allow('user:ann', 'own', 'book:a'),
    allow('user:ann', 'own', 'book:b'),
    allow('user:pat', 'pay', 'book:a'),
  ],
};

export const idsOf = ({ nodes }) => nodes.map(({ id }) => id.split(':')[1]);
