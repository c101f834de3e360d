// A small application for the plugin's tests. Ann owns the open board, where Bob edits and Cat views. Dan owns the closed one.
import { accessPlugin } from 'treegate/mongoose';

const user = (field) => ({ type: 'user', field });
const board = (field) => ({ type: 'board', field });

export const model = {
  types: {
    user: { collection: 'users', subject: true, fields: ['name'], self: ['edit-user'] },
    board: { collection: 'boards', creatableBy: 'signedIn' },
    card: {
      collection: 'cards',
      parents: [{ field: 'board', type: 'board' }],
      fieldRules: {
        likes: { write: 'view' },
        status: { write: { draft: 'edit', approved: 'own' } },
        price: { read: 'own' },
        codes: { read: 'own' },
        bank: { read: 'own' },
        'steps.cost': { read: 'own' },
      },
    },
  },
  permissions: { own: {}, edit: { impliedBy: ['own'] }, view: { impliedBy: ['edit'] } },
  rules: { openCollections: ['labels'] },
  relations: [
    { from: 'boards', subject: user('ownerId'), resource: board('_id'), allow: ['own'] },
    {
      from: 'boards',
      each: 'members',
      subject: user('members.user'),
      resource: board('_id'),
      allow: { view: {}, edit: { 'members.role': 'editor' } },
    },
    { from: 'guests', subject: user('user'), resource: board('board'), allow: ['view'] },
  ],
};

export const LONG_AGO = new Date('2020-01-01');
export const SECRETS = { price: 70, codes: ['x'], bank: { iban: 'NL00' }, steps: [{ name: 'a', cost: 7 }] };

export async function fill(db) {
  const members = [
    { user: 'bob', role: 'editor' },
    { user: 'cat', role: 'viewer' },
  ];
  const related = {
    see: ['plan', 'secret'],
    about: 'secret',
    aboutModel: 'Card',
    label: 'red',
    log: 'first',
  };
  const documents = {
    users: ['ann', 'bob', 'cat', 'dan'].map((_id) => ({ _id, name: _id })),
    boards: [
      { _id: 'open', ownerId: 'ann', members, pinned: ['plan', 'secret'], updatedAt: LONG_AGO, __v: 0 },
      { _id: 'closed', ownerId: 'dan', members: [] },
    ],
    cards: [
      { _id: 'plan', board: 'open', title: 'Plan', ...SECRETS, ...related, updatedAt: LONG_AGO, __v: 0 },
      { _id: 'secret', board: 'closed', title: 'Secret', see: ['plan'] },
    ],
    guests: [{ _id: 'visit', user: 'ann', board: 'none' }],
    labels: [{ _id: 'red', example: 'secret' }],
    logs: [{ _id: 'first' }],
  };
  await Promise.all(
    Object.entries(documents).map(async ([name, list]) => {
      await db.collection(name).deleteMany({});
      await db.collection(name).insertMany(list);
    }),
  );
}

/** Fresh models. `change` is given the schemas first, and only those in `plugged` get the plugin. */
export function modelsOf(app, { change = () => {}, plugged = ['User', 'Board', 'Card', 'Guest'] } = {}) {
  const { Schema } = app.mongoose;
  const ref = (name) => ({ type: String, ref: name });
  const schemaOf = (fields) => new Schema({ _id: String, ...fields }, { timestamps: true });
  const schemas = {
    User: schemaOf({ name: String, logins: { type: Number, default: 0 } }),
    Board: schemaOf({
      title: String,
      ownerId: String,
      members: [{ _id: false, user: String, role: String }],
      pinned: [ref('Card')],
    }),
    Card: schemaOf({
      board: ref('Board'),
      title: String,
      likes: [String],
      status: { type: String, default: 'draft' },
      colour: { type: String, default: 'white' },
      price: { type: Number, default: 0, required: true },
      codes: [String],
      bank: { iban: { type: String, default: 'none' } },
      steps: [new Schema({ name: String, cost: { type: Number, required: true } }, { _id: false })],
      see: [ref('Card')],
      about: { type: String, refPath: 'aboutModel' },
      aboutModel: String,
      label: ref('Label'),
      log: ref('Log'),
    }),
    Guest: schemaOf({ user: String, board: String }),
    Label: schemaOf({ example: ref('Card') }),
    Log: schemaOf({}),
  };
  change(schemas);
  app.connection.deleteModel(/./);
  return Object.fromEntries(
    Object.entries(schemas).map(([name, schema]) => {
      if (plugged.includes(name)) schema.plugin(accessPlugin, { treegate: app.treegate });
      return [name, app.connection.model(name, schema)];
    }),
  );
}
