// One write is held before one of its commands while another instance makes a second. The pair must end as it
// does in one of the two orders.
import { setTimeout as sleep } from 'node:timers/promises';
import { MongoClient } from 'mongodb';
import { expect, onTestFinished, test } from 'vitest';
import { runs } from '../support/runs.js';
import { describeMongo, openTreegate, SLOW } from '../support/stores.js';

const side = (type, field) => ({ type, field });
const model = {
  types: {
    user: { collection: 'users', subject: true },
    team: { collection: 'teams', subject: true },
    folder: {
      collection: 'folders',
      parents: [
        { field: 'parentId', type: 'folder' },
        { field: 'ownerId', type: 'user' },
      ],
    },
    item: {
      collection: 'items',
      parents: [{ field: 'folderId', type: 'folder' }],
      fieldRules: { stage: { write: 'edit' } },
    },
  },
  permissions: { own: {}, edit: { impliedBy: ['own'] }, view: { impliedBy: ['edit'] }, pay: {} },
  relations: [
    { from: 'users', subject: side('user', '_id'), resource: side('user', '_id'), allow: ['own'] },
    { from: 'items', subject: side('user', 'editors'), resource: side('item', '_id'), allow: ['edit'] },
    { from: 'shares', subject: side('user', 'userId'), resource: side('folder', 'folderId'), allow: ['own'] },
    { from: 'seats', subject: side('user', 'userId'), memberOf: side('team', 'teamId') },
    { from: 'teams', subject: side('team', '_id'), resource: side('folder', 'pays'), allow: ['pay'] },
    { from: 'teams', subject: side('team', '_id'), resource: side('folder', 'barred'), forbid: ['pay'] },
  ],
};

const documents = {
  users: [{ _id: 'ann' }, { _id: 'bob' }, { _id: 'cy' }, { _id: 'di' }, { _id: 'eve' }],
  teams: [
    { _id: 'payers', pays: 'home' },
    { _id: 'red', barred: 'home' },
    { _id: 'blue', barred: 'home' },
  ],
  seats: ['payers', 'red', 'blue'].map((teamId) => ({ _id: teamId, teamId, userId: 'ann' })),
  folders: [
    { _id: 'home', ownerId: 'ann' },
    { _id: 'left', parentId: 'home' },
    { _id: 'right', parentId: 'home' },
    { _id: 'away', ownerId: 'eve' },
  ],
  items: [{ _id: 'plan', folderId: 'left', editors: ['di'], title: 'first' }],
  shares: [
    { _id: 'bob', userId: 'bob', folderId: 'home' },
    { _id: 'eve', userId: 'eve', folderId: 'home' },
  ],
};
const STORED = { subject: 'user:cy', resource: 'folder:home' };

/** A party can write as any user, as the operator, or with the application's own handle. */
const partyOf = ({ treegate, operator, db }) => ({
  db,
  operator,
  as: (name, collection) => treegate.as(`user:${name}`).collection(collection),
  together: (work) => db.client.withSession((session) => session.withTransaction(() => work({ session }))),
});

/** What a write gave: how many documents it reached, its refusal's code, or what it read afterwards. */
const endOf = (write) =>
  write.then(
    (result) => result?.matchedCount ?? result?.deletedCount ?? result?.saw ?? 'OK',
    (error) => error.code ?? Promise.reject(error),
  );

/** Counts a client's commands, which all begin by choosing a server, and can hold them from one of them on. */
function gateOn({ topology }) {
  const gate = { sent: 0, holdAt: Infinity };
  const selectServer = topology.selectServer.bind(topology);
  topology.selectServer = async (...args) => {
    if (gate.sent++ >= gate.holdAt) await gate.hold();
    return selectServer(...args);
  };
  return gate;
}

/** Gives the ends of the two orders. */
async function race(held, other) {
  const limits = { writeTimeoutMs: 100_000 };
  const first = await openTreegate('mongodb', { model, limits });
  const client = await new MongoClient(first.uri).connect();
  onTestFinished(() => client.close());
  const db = client.db();
  const second = { ...(await openTreegate('mongodb', { model, limits, db })), db };
  const [gate, names] = [gateOn(first.client), Object.keys(documents)];
  const [one, two] = [() => endOf(held(partyOf(first))), () => endOf(other(partyOf(second)))];

  async function fromTheStart(run) {
    const refill = async (name) => {
      await db.collection(name).deleteMany({});
      await db.collection(name).insertMany(documents[name]);
    };
    await Promise.all(names.map(refill));
    await second.operator.setPermissions({ ...STORED, access: { own: true } });
    // A warm cache is the one that could be out of date.
    await Promise.all(
      documents.users.map(({ _id }) => partyOf(first).as(_id, 'items').findOne({ _id: 'plan' })),
    );
    gate.sent = 0;
    const ends = await run();
    const left = await Promise.all(names.map((name) => db.collection(name).find().sort('_id').toArray()));
    return { ends, left };
  }

  let commands;
  const orders = [
    await fromTheStart(async () => [await one().finally(() => (commands = gate.sent)), await two()]),
    await fromTheStart(async () => [await two(), await one()].reverse()),
  ];
  const stride = Math.ceil(commands / runs(3));
  for (let position = commands - 1; position >= 0; position -= position > commands - 2 ? 1 : stride) {
    const ended = await fromTheStart(async () => {
      let [racing, pause] = [];
      gate.holdAt = position;
      // The other write may have to wait for the held one, so that is let go in any case.
      gate.hold = () => (pause ??= Promise.race([(racing ??= two()), sleep(150)]));
      const end = await one().finally(() => (gate.holdAt = Infinity));
      return [end, await (racing ?? two())];
    });
    expect(orders, `held before command ${position} of ${commands}`).toContainEqual(ended);
  }
  return orders.map(({ ends }) => ends);
}

const set = (values) => ({ $set: values });
const PLAN = { _id: 'plan' };

describeMongo('two guarded writes that are each fine', SLOW, () => {
  test('do not together escalate', async () => {
    const leave =
      (_id) =>
      ({ as }) =>
        as('ann', 'seats').deleteOne({ _id });
    expect(await race(leave('red'), leave('blue'))).toEqual([
      [1, 'SELF_ESCALATION'],
      ['SELF_ESCALATION', 1],
    ]);
  });

  test("do not together escalate from their callers' transactions", async () => {
    const leave =
      (_id) =>
      ({ as, together }) =>
        together((options) => as('ann', 'seats').deleteOne({ _id }, options));
    expect(await race(leave('red'), leave('blue'))).toEqual([
      [1, 'SELF_ESCALATION'],
      ['SELF_ESCALATION', 1],
    ]);
  });

  test('do not together form a loop', async () => {
    const move =
      (_id, parentId) =>
      ({ as }) =>
        as('ann', 'folders').updateOne({ _id }, set({ parentId }));
    expect(await race(move('left', 'right'), move('right', 'left'))).toEqual([
      [1, 'BAD_USER_INPUT'],
      ['BAD_USER_INPUT', 1],
    ]);
  });

  test('do not put anything into a folder that is gone', async () => {
    const insert = ({ as }) => as('bob', 'items').insertOne({ _id: 'new', folderId: 'right' });
    const remove = async ({ as, db }) => {
      await as('ann', 'folders').deleteOne({ _id: 'right' });
      return { saw: await db.collection('items').distinct('_id') };
    };
    expect(await race(insert, remove)).toEqual([
      ['OK', ['new', 'plan']],
      ['FORBIDDEN', ['plan']],
    ]);
  });

  test('do not both remove the other', async () => {
    const oust =
      (name, _id) =>
      ({ as }) =>
        as(name, 'shares').deleteOne({ _id });
    expect(await race(oust('bob', 'eve'), oust('eve', 'bob'))).toEqual([
      [1, 0],
      [0, 1],
    ]);
  });

  test('lose no change to one array', async () => {
    const add =
      (editors) =>
      ({ as }) =>
        as('ann', 'items').updateOne(PLAN, { $push: { editors } });
    expect(await race(add('bob'), add('cy'))).toEqual([
      [1, 1],
      [1, 1],
    ]);
  });
});

describeMongo('a guarded write and a revocation', SLOW, () => {
  const revocations = {
    'a stored grant': ['cy', ({ operator }) => operator.setPermissions({ ...STORED, access: { own: null } })],
    'a row': ['bob', ({ as }) => as('ann', 'shares').deleteOne({ _id: 'bob' })],
  };
  const judgedWrites = {
    'a move by id': (name, { as }) => as(name, 'items').updateOne(PLAN, set({ folderId: 'right' })),
    'a ruled field by filter': (name, { as }) =>
      as(name, 'items').updateMany({ title: 'first' }, set({ stage: 'sent' })),
    'a move in a transaction': (name, { as, together }) =>
      together(async (options) => {
        await as(name, 'items').findOne(PLAN, options);
        return as(name, 'items').updateOne(PLAN, set({ folderId: 'right' }), options);
      }),
  };
  const pairs = Object.keys(revocations).flatMap((right) =>
    Object.keys(judgedWrites).map((write) => [write, right]),
  );

  test.each(pairs)('%s does not land once %s is revoked', async (write, right) => {
    const [name, revoke] = revocations[right];
    const revokeAndLook = async (party) => {
      await revoke(party);
      return { saw: await party.db.collection('items').findOne(PLAN) };
    };
    expect(await race((party) => judgedWrites[write](name, party), revokeAndLook)).toEqual([
      [1, expect.objectContaining(PLAN)],
      [0, documents.items[0]],
    ]);
  });

  const edits = {
    'by id': (name, { as }) => as(name, 'items').updateOne(PLAN, set({ title: 'mine' })),
    'by filter': (name, { as }) => as(name, 'items').updateMany({}, set({ title: 'mine' })),
    'with a ruled field': (name, { as }) =>
      as(name, 'items').updateOne(PLAN, set({ title: 'mine', stage: 'sent' })),
    'in a transaction': (name, { as, together }) =>
      together((options) => as(name, 'items').updateOne(PLAN, set({ title: 'mine' }), options)),
  };
  const lastWords = {
    'the application ends her row': [
      'di',
      ({ db }) => db.collection('items').updateOne(PLAN, set({ editors: [], title: 'last' })),
    ],
    'the application moves it away': [
      'bob',
      ({ db }) => db.collection('items').updateOne(PLAN, set({ folderId: 'away', title: 'last' })),
    ],
    'its owner ends her row': [
      'di',
      ({ as }) => as('ann', 'items').updateOne(PLAN, set({ editors: [], title: 'last' })),
    ],
  };

  test.each(Object.keys(lastWords).flatMap((word) => Object.keys(edits).map((edit) => [edit, word])))(
    'an edit %s does not overwrite the update in which %s',
    async (edit, word) => {
      const [name, revoke] = lastWords[word];
      expect(await race((party) => edits[edit](name, party), revoke)).toEqual([
        [1, 1],
        [0, 1],
      ]);
    },
  );

  test('a deletion by id does not take an item that has been moved away', async () => {
    const remove = ({ as }) => as('bob', 'items').deleteOne(PLAN);
    expect(await race(remove, lastWords['the application moves it away'][1])).toEqual([
      [1, 0],
      [0, 1],
    ]);
  });

  test('a row that the application removes is not brought back by a change to it', async () => {
    const change = ({ as }) =>
      as('ann', 'shares').replaceOne({ _id: 'bob' }, { userId: 'bob', folderId: 'left' });
    expect(await race(change, ({ db }) => db.collection('shares').deleteOne({ _id: 'bob' }))).toEqual([
      [1, 1],
      [0, 1],
    ]);
  });

  test('a move follows or precedes the removal of a row by the application', async () => {
    const move = (party) => judgedWrites['a move by id']('bob', party);
    expect(await race(move, ({ db }) => db.collection('shares').deleteOne({ _id: 'bob' }))).toEqual([
      [1, 1],
      [0, 1],
    ]);
  });
});
