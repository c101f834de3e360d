import { setTimeout as sleep } from 'node:timers/promises';
import { Long, ObjectId, UUID } from 'mongodb';
import { expect, test } from 'vitest';
import { fieldLookup } from '../../src/server/sign-in/field-lookup.js';
import { serveInProcess, startCli, tokenFor } from '../support/http.js';
import {
  company,
  describeEachStore,
  describeMongo,
  openTreegate,
  readsDuring,
  scratchDatabase,
} from '../support/stores.js';
import { ME } from './support.js';

const [objectId, uuid] = [new ObjectId(), new UUID()];
const user = [
  { _id: 'ann', login: { id: 'auth0|1' } },
  { _id: 'bill', login: [{ id: 'auth0|2' }, { id: 'google|2' }] },
  { _id: 'numbered', login: { id: Long.fromNumber(2 ** 40) } },
  { _id: 'long', login: { id: Long.fromString('9007199254740993') } },
  { _id: 'spelt', login: { id: '7' } },
  { _id: 'linked', login: { id: objectId } },
  { _id: 'uuid', login: { id: uuid } },
  { _id: 'dollar', login: { id: '$login.id' } },
  { _id: 'twin1', login: { id: 'twin' } },
  { _id: 'twin2', login: { id: 'twin' } },
  { _id: 'unset' },
  // No reference can name this document, so it is no duplicate.
  { _id: 5, login: { id: 'auth0|1' } },
];

const withUserType = (settings) => ({
  ...company.model,
  types: { ...company.model.types, user: { ...company.model.types.user, ...settings } },
});

async function serve(opened, match = 'login.id') {
  const gateway = await serveInProcess(opened.treegate, { tokens: { match } });
  const subjectOf = async (token) => {
    const { data, status } = await gateway.ask(await token, ME);
    return data?.me.subject ?? status;
  };
  return { ...opened, ...gateway, subjectOf };
}

describeEachStore('TREEGATE_JWT_MATCH', (open) => {
  test('finds the one document that holds the claim, which stays plain data', async () => {
    const { subjectOf } = await serve(await open({ entities: { user } }));
    for (const [sub, expected] of [
      ['auth0|1', 'user:ann'],
      ['google|2', 'user:bill'],
      [2 ** 40, 'user:numbered'],
      [String(2 ** 40), 'user:numbered'],
      ['9007199254740993', 'user:long'],
      ['9007199254740992', 401],
      [7, 'user:spelt'],
      [objectId.toHexString(), 'user:linked'],
      [uuid.toString(), 'user:uuid'],
      ['$login.id', 'user:dollar'],
      ...['twin', 'ann', 'AUTH0|1', '07', '.*', null, { $ne: null }, ['auth0|1']].map((sub) => [sub, 401]),
    ])
      expect(await subjectOf(tokenFor(sub)), JSON.stringify(sub)).toBe(expected);
  });

  test('look-ups that share a read get the answers that they would get alone', async () => {
    const crowd = Array.from({ length: 9 }, (_, n) => ({ _id: `a${n}`, login: { id: 'crowd' } }));
    const { treegate, store } = await open({ entities: { user: [...crowd, ...user] } });
    const lookUp = fieldLookup(store, treegate.engine.model.types.get('user'), 'login.id');
    const outcome = async (identity) => {
      const found = await lookUp(identity);
      return found.length > 1 ? 'several' : found[0]?._id;
    };
    const identities = [
      'auth0|1',
      'auth0|1',
      'auth0|2',
      'google|2',
      'twin',
      'nobody',
      '7',
      `${2 ** 40}`,
      `${objectId}`,
      `${uuid}`,
    ];
    const reads = await readsDuring(store, async () =>
      expect(await Promise.all(identities.map(outcome))).toEqual([
        'ann',
        'ann',
        'bill',
        'bill',
        'several',
        undefined,
        'spelt',
        'numbered',
        'linked',
        'uuid',
      ]),
    );
    expect(reads).toEqual(['users']);
    expect(await Promise.all(['crowd', 'twin', '7'].map(outcome))).toEqual(['several', 'several', 'spelt']);
  });

  test("a document that the type's where excludes is neither a match nor a duplicate", async () => {
    const deleted = ['auth0|1', 'gone'].map((id) => ({
      _id: `old ${id}`,
      login: { id },
      deletedAt: new Date(),
    }));
    const model = withUserType({ where: { deletedAt: null } });
    const { subjectOf } = await serve(await open({ model, entities: { user: [...deleted, ...user] } }));
    expect([await subjectOf(tokenFor('auth0|1')), await subjectOf(tokenFor('gone'))]).toEqual([
      'user:ann',
      401,
    ]);
  });

  test.each([
    ['number', 42, 42, 'user:42'],
    ['uuid', uuid, uuid.toString().toUpperCase(), `user:${uuid}`],
    ['objectId', objectId, objectId.toHexString(), `user:${objectId}`],
  ])('users whose ids are of the kind %s sign in by id and by field', async (id, _id, sub, subject) => {
    const opened = await open({
      model: withUserType({ id }),
      entities: { user: [{ _id, login: { id: 'x' } }] },
    });
    const [byId, byField] = [await serveInProcess(opened.treegate), await serve(opened)];
    expect((await byId.ask(await tokenFor(sub), ME)).data.me.subject).toBe(subject);
    expect(await byField.subjectOf(tokenFor('x'))).toBe(subject);
  });

  test('a change of the field holds from the next request of a remembered token', async () => {
    const { subjectOf, store, db } = await serve(await open({ entities: { user } }));
    const setLogin = (id, login) =>
      db
        ? db
            .collection('users')
            .updateOne({ _id: id }, { $set: { login } }, { writeConcern: { w: 'majority' } })
        : store.write(async () => ({
            operations: [{ kind: 'update', collection: 'users', id, values: { login } }],
          }));
    const token = await tokenFor('auth0|1');
    expect([await subjectOf(token), await subjectOf(token)]).toEqual(['user:ann', 'user:ann']);
    await setLogin('unset', { id: 'auth0|1' });
    expect(await subjectOf(token)).toBe(401);
    await setLogin('ann', null);
    expect(await subjectOf(token)).toBe('user:unset');
    await setLogin('unset', null);
    expect(await subjectOf(token)).toBe(401);
  });
});

test('a token that names nobody, or several, is logged once', async () => {
  const { subjectOf, logs } = await serve(await openTreegate('embedded', { entities: { user } }));
  for (const sub of ['auth0|1', 'nobody', 'nobody', 'twin']) await subjectOf(tokenFor(sub));
  expect(logs).toMatchObject([
    { msg: expect.stringContaining('names no user'), value: 'nobody', field: 'login.id' },
    { msg: expect.stringContaining('more than one'), subjects: ['user:twin1', 'user:twin2'] },
  ]);
});

test('by _id, a token that names nobody signs in, and is logged with advice', async () => {
  const { treegate } = await openTreegate('embedded', { entities: { user } });
  const { ask, logs } = await serveInProcess(treegate);
  for (const sub of ['ann', 'auth0|1']) expect((await ask(await tokenFor(sub), ME)).status).toBe(200);
  await expect
    .poll(() => logs)
    .toMatchObject([{ msg: expect.stringContaining('JWT_MATCH'), value: 'auth0|1' }]);
});

describeMongo('a new token', () => {
  test('has its subject read once', async () => {
    const { treegate, store } = await openTreegate('mongodb', { entities: { user: [{ _id: 'ann' }] } });
    const { ask } = await serveInProcess(treegate);
    const token = await tokenFor('ann');
    // Slow reads, so that one which starts beside the request cannot fill the cache first.
    const find = store.find.bind(store);
    store.find = (...query) => sleep(100).then(() => find(...query));
    const reads = await readsDuring(store, async () => {
      expect((await ask(token, '{ findAll(type: "team") { nodes { id } } }')).errors).toBeUndefined();
    });
    expect(reads.filter((collection) => collection === company.model.types.user.collection)).toHaveLength(1);
  });
});

test("a user cannot create a document that claims someone's sign-in", async () => {
  const entities = { team: [{ _id: 'staff' }], user: [{ ...user[0], role: 'admin' }] };
  const grants = [{ subject: 'user:ann', resource: 'team:staff', permission: 'own' }];
  const { ask } = await serve(await openTreegate('embedded', { entities, grants }));
  const CREATE =
    'mutation ($data: JSON) { createEntity(id: "user:new", parents: ["team:staff"], data: $data) { id } }';
  const token = await tokenFor('auth0|1');
  for (const login of [{ id: 'auth0|2' }, [{ id: 'auth0|2' }]])
    expect((await ask(token, CREATE, { data: { login } })).errors[0].message).toContain('login');
  expect((await ask(token, CREATE, { data: { name: 'New' } })).data.createEntity.id).toBe('user:new');
});

test('a failed look-up is an outage, not a wrong token', async () => {
  const { subjectOf, store } = await serve(await openTreegate('embedded', { entities: { user } }));
  store.find = () => Promise.reject(new Error('away'));
  expect(await subjectOf(tokenFor('auth0|1'))).toBe(503);
});

describeMongo('at start-up', () => {
  test('a matched field with no index is warned of', async () => {
    const { uri, db } = await scratchDatabase();
    await db.collection('users').createIndex({ indexed: 1 }, { unique: true, sparse: true });
    const start = (match) => startCli(['serve'], { env: { MONGODB_URI: uri, TREEGATE_JWT_MATCH: match } });
    const [bare, indexed] = [await start('bare'), await start('indexed')];
    expect(bare.output.stderr).toMatch(/users\.bare has no index.*createIndex/);
    expect(indexed.output.stderr).not.toContain('TREEGATE_JWT_MATCH');
  });
});
