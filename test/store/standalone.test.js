import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { makeExecutableSchema } from '@graphql-tools/schema';
import { graphql } from 'graphql';
import { MongoClient } from 'mongodb';
import { MongoClient as MongoClient6 } from 'mongodb6';
import { MongoMemoryServer } from 'mongodb-memory-server-core';
import mongoose9 from 'mongoose';
import mongoose8 from 'mongoose8';
import { createTreegate, directiveTypeDefs, guardContext, guardSchema } from 'treegate';
import { accessPlugin } from 'treegate/mongoose';
import { afterAll, beforeAll, describe, expect, inject, onTestFinished, test, vi } from 'vitest';
import { Database } from '../../src/store/mongo/database.js';
import { button, describeInBrowser, openPage, pick, signIn, textsOf } from '../console/browser.js';
import { freePort } from '../support/cluster.js';
import { ADMIN_KEY, CREDENTIAL_VARIABLES, runCli, startCli } from '../support/http.js';
import { byCollection, openTreegate, scratchDatabase, scratchDirectory } from '../support/stores.js';

const CURE = /Nothing was written[^]*--replSet rs0[^]*rs\.initiate\(\)[^]*Docker[^]*MongoMemoryReplSet/;
const REFUSED = { code: 'UNAVAILABLE', message: expect.stringMatching(CURE) };

const onProject = (name, field, allow) => ({
  name,
  from: 'projects',
  subject: { type: 'user', field },
  resource: { type: 'project', field: '_id' },
  allow,
});
const model = {
  precedence: 'gracl',
  types: {
    user: { collection: 'users', subject: true },
    project: { collection: 'projects' },
    task: { collection: 'tasks', parents: [{ field: 'projectId', type: 'project' }] },
  },
  permissions: {
    own: {},
    edit: { impliedBy: ['own'] },
    delete: { impliedBy: ['own'] },
    view: { impliedBy: ['edit', 'delete'] },
  },
  relations: [onProject('Owners', 'ownerId', ['own']), onProject('Viewers', 'viewerId', ['view'])],
};
const entities = {
  user: [{ _id: 'ann' }, { _id: 'bob' }, { _id: 'cat' }],
  project: [
    { _id: 'site', ownerId: 'ann', viewerId: 'bob' },
    { _id: 'pay', ownerId: 'ann' },
  ],
  task: [
    { _id: 'font', projectId: 'site', title: 'Font' },
    { _id: 'logo', projectId: 'site', title: 'Logo' },
    { _id: 'wage', projectId: 'pay', title: 'Wage' },
  ],
};
const SHARE = { subject: 'user:cat', resource: 'task:logo', permission: 'view' };

async function seed(db) {
  for (const [name, documents] of Object.entries(byCollection(model, entities)))
    await db.collection(name).insertMany(documents);
}
const setViewer = (db, viewerId) =>
  db.collection('projects').updateOne({ _id: 'site' }, { $set: { viewerId } });
const bobSees = (asker) => asker.isAllowed('user:bob', 'view', 'task:font');

/** Every document, by collection. Empty collections are left out, as start-up may still be creating them. */
async function contentsOf(db) {
  const read = async (each) => [each.collectionName, await each.find().toArray()];
  const all = await Promise.all((await db.collections()).map(read));
  return Object.fromEntries(all.filter(([, documents]) => documents.length > 0));
}

describe.skipIf(!inject('mongod'))('a standalone server', () => {
  let server;
  beforeAll(async () => {
    const instance = { storageEngine: 'wiredTiger', args: ['--setParameter', 'enableTestCommands=1'] };
    server = await MongoMemoryServer.create({ binary: inject('mongod'), instance });
  });
  afterAll(() => server?.stop());

  /** With `grants`, the database is a copy of one on a replica set, as after mongorestore. */
  async function open({ grants, ...options } = {}) {
    const place = await scratchDatabase(server.getUri('app'));
    if (grants) {
      const { db } = await openTreegate('mongodb', { model, entities, grants });
      for (const [name, documents] of Object.entries(await contentsOf(db)))
        await place.db.collection(name).insertMany(documents);
    } else await seed(place.db);
    const onWarning = vi.fn();
    const opened = await openTreegate('mongodb', { model, db: place.db, onWarning, ...options });
    const as = (user, name) => opened.treegate.as(`user:${user}`).collection(name);
    return { ...opened, ...place, onWarning, as };
  }

  async function expectRefused(db, writes) {
    const before = await contentsOf(db);
    for (const write of writes) await expect(write(), String(write)).rejects.toMatchObject(REFUSED);
    expect(await contentsOf(db)).toEqual(before);
  }

  test('answers every kind of question, and a revocation holds at once', async () => {
    const { treegate, db, as, onWarning } = await open({ grants: [SHARE] });
    const schema = guardSchema(
      makeExecutableSchema({
        typeDefs: [
          directiveTypeDefs,
          'type Query { title(id: ID!): String @auth(permission: "view", type: "task", arg: "id") }',
        ],
        resolvers: { Query: { title: () => 'Font' } },
      }),
      treegate,
    );
    const answers = async (consistency) => {
      const scope = treegate.scope({ consistency });
      const contextValue = guardContext({ subject: 'user:bob' });
      const filter = await scope.accessFilter('user:bob', 'view', 'task');
      const viewers = await scope.whoCan({ permission: 'view', resource: 'task:font', type: 'user' });
      return [
        await bobSees(scope),
        (await scope.explain('user:bob', 'view', 'task:font')).allowed,
        (await scope.findAll({ subject: 'user:bob', type: 'task' })).nodes.length === 2,
        (await db.collection('tasks').countDocuments(filter)) === 2,
        viewers.nodes.some(({ id }) => id === 'user:bob'),
        (await as('bob', 'tasks').find().toArray()).length === 2,
        (await as('bob', 'tasks').aggregate([]).toArray()).length === 2,
        (await graphql({ schema, source: '{ title(id: "font") }', contextValue })).data.title === 'Font',
      ];
    };
    for (const consistency of ['CACHED', 'FRESH', 'STRICT'])
      for (const isViewer of [true, false]) {
        await setViewer(db, isViewer ? 'bob' : null);
        expect(await answers(consistency)).toEqual(Array(8).fill(isViewer));
      }
    expect(await treegate.isAllowed('user:cat', 'view', 'task:logo')).toBe(true);
    expect(onWarning.mock.calls).toEqual([]);
  });

  test('is read through driver 6 with the strict Stable API', async () => {
    const options = { serverApi: { version: '1', strict: true } };
    const { db } = await scratchDatabase(server.getUri('app'), MongoClient6, options);
    await seed(db);
    expect(await bobSees((await openTreegate('mongodb', { model, db })).treegate)).toBe(true);
  });

  test('refuses the writes of the library, and still previews them', async () => {
    const { treegate, operator, db } = await open({ grants: [SHARE] });
    const share = { ...SHARE, resource: 'task:font' };
    const [stored] = (await operator.grants()).nodes;
    await expectRefused(db, [
      () => operator.grant(share),
      () => treegate.as('user:ann').grant({ ...share, idempotencyKey: 'once' }),
      () => operator.revoke(stored),
      () => operator.shutOut({ subject: 'user:bob' }),
      () => operator.move({ resource: 'task:font', to: ['project:pay'] }),
      () => operator.deleteEntity({ id: 'task:font' }),
    ]);
    expect((await operator.previewGrant(share)).outcome).toBe('OK');
  });

  test('starts with a carry-over only if that has nothing to move', async () => {
    const { db } = await open({ grants: [{ ...SHARE, permission: 'delete' }] });
    const { delete: remove, ...others } = model.permissions;
    const renamed = { ...model, permissions: { ...others, remove, view: { impliedBy: ['edit'] } } };
    const options = { model: renamed, carryOver: { permissions: { delete: 'remove' } } };
    await expectRefused(db, [() => createTreegate({ ...options, db })]);
    expect(await bobSees((await open(options)).treegate)).toBe(true);
  });

  test('takes the guarded writes that cannot change access, from those who may make them', async () => {
    const { db, as } = await open();
    const [ann, bob] = [as('ann', 'tasks'), as('bob', 'tasks')];
    expect((await ann.updateOne({ _id: 'font' }, { $set: { title: 'Serif' } })).modifiedCount).toBe(1);
    expect((await ann.updateMany({}, { $set: { done: true } })).modifiedCount).toBe(3);
    expect((await bob.updateMany({}, { $set: { done: false } })).matchedCount).toBe(0);
    expect((await bob.deleteOne({ _id: 'logo' })).deletedCount).toBe(0);
    expect((await ann.findOneAndDelete({ _id: 'logo' })).title).toBe('Logo');
    expect((await ann.deleteMany({ projectId: 'pay' })).deletedCount).toBe(1);
    expect((await contentsOf(db)).tasks).toEqual([
      { _id: 'font', projectId: 'site', title: 'Serif', done: true },
    ]);
  });

  test.each([
    ['is tried again', { viewerId: 'cat' }, 1],
    ['obeys a revocation', { ownerId: 'cat' }, 0],
  ])('an update whose document changes while it is checked %s', async (_, change, modifiedCount) => {
    const { treegate, db, as } = await open();
    const { engine } = treegate;
    const facts = engine.facts.bind(engine);
    vi.spyOn(engine, 'facts').mockImplementationOnce(async (...args) => {
      await db.collection('projects').updateOne({ _id: 'site' }, { $set: change });
      return facts(...args);
    });
    const updated = as('ann', 'projects').updateOne({ _id: 'site' }, { $set: { name: 'Shop' } });
    expect(await updated).toMatchObject({ modifiedCount });
  });

  test('refuses every other guarded write', async () => {
    const { db, client, as } = await open({ grants: [SHARE] });
    const [tasks, projects] = [as('ann', 'tasks'), as('ann', 'projects')];
    const rename = (_id) => ({ updateOne: { filter: { _id }, update: { $set: { title: 'New' } } } });
    const inTransaction = (work) => client.withSession((session) => session.withTransaction(work));
    await expectRefused(db, [
      () => tasks.insertOne({ _id: 'new', projectId: 'site' }),
      () => tasks.updateOne({ _id: 'font' }, { $set: { title: 'New', projectId: 'pay' } }),
      () => tasks.updateOne({ _id: 'new' }, { $set: { title: 'New' } }, { upsert: true }),
      () => tasks.replaceOne({ _id: 'font' }, { projectId: 'site' }),
      () => tasks.bulkWrite([rename('font'), rename('wage')]),
      () => tasks.deleteOne({ _id: 'logo' }),
      () => tasks.deleteMany({}),
      () => projects.updateMany({}, { $unset: { viewerId: 1 } }),
      () => projects.deleteOne({ _id: 'site' }),
      () => inTransaction((session) => tasks.findOne({}, { session })),
      () => inTransaction((session) => tasks.updateMany({}, { $set: { title: 'New' } }, { session })),
    ]);
    // A refusal here would show that a task which Bob cannot delete has been shared.
    expect((await as('bob', 'tasks').deleteOne({ _id: 'logo' })).deletedCount).toBe(0);
  });

  test.each([
    [9, mongoose9],
    [8, mongoose8],
  ])('serves Mongoose %i, and refuses a deletion before its hooks run', async (_, mongoose) => {
    const { treegate, db, uri } = await open({ grants: [SHARE] });
    const connection = await mongoose.createConnection(uri).asPromise();
    onTestFinished(() => connection.close());
    const hook = vi.fn();
    const modelOf = (name, fields) => {
      const schema = new mongoose.Schema({ _id: String, ...fields }).plugin(accessPlugin, { treegate });
      schema.pre('deleteOne', { document: true, query: false }, async () => hook());
      schema.pre(['deleteMany', 'findOneAndDelete'], async () => hook());
      return connection.model(name, schema).accessibleBy('user:ann');
    };
    const Project = modelOf('Project', { ownerId: String });
    const Task = modelOf('Task', { title: String, projectId: { type: String, ref: 'Project' } });

    expect((await Task.findById('font').populate('projectId')).projectId.ownerId).toBe('ann');
    const font = await Task.findById('font');
    await font.set({ title: 'Serif' }).save();
    expect((await db.collection('tasks').findOne({ _id: 'font' })).title).toBe('Serif');
    await expectRefused(db, [
      () => Task.create({ _id: 'new', projectId: 'site' }),
      () => Task.insertMany([{ _id: 'new', projectId: 'site' }]),
      () => font.set({ projectId: 'pay' }).save(),
      async () => (await Project.findById('site')).deleteOne(),
      async () => (await Task.findById('logo')).deleteOne(),
      () => Project.findByIdAndDelete('site').exec(),
      () => Task.deleteMany({ projectId: 'site' }).exec(),
      () => Task.deleteMany({ _id: 'font', $expr: { $gt: [{ $strLenCP: '$title' }, 1] } }).exec(),
      () => Task.deleteMany({ _id: { $in: ['font', 'logo'] } }).exec(),
    ]);
    expect(hook).not.toHaveBeenCalled();

    await (await Task.findById('font')).deleteOne();
    await Task.findByIdAndDelete('wage');
    expect([hook.mock.calls.length, await db.collection('tasks').distinct('_id')]).toEqual([2, ['logo']]);
  });

  test('in shadow mode takes every write, and names the cure for one that it cannot judge', async () => {
    const lines = [];
    const { as, treegate } = await open({
      shadow: { types: 'all', log: (line) => lines.push(line), waitMs: 10_000 },
    });
    const moving = as('ann', 'tasks').updateOne({ _id: 'font' }, { $set: { projectId: 'pay' } });
    expect(await moving).toMatchObject({ modifiedCount: 1 });
    await treegate.close();
    expect(lines.at(-1)).toMatchObject({
      treegate: 'unjudged',
      reason: expect.stringContaining('--replSet'),
    });
  });

  test('serves the gateway, which is ready, and says what it cannot do', async () => {
    const { db, uri } = await open();
    const { url, ask, output } = await startCli(['serve'], { env: { MONGODB_URI: uri } });
    const check = '{ isAllowed(subject: "user:bob", permission: "view", resource: "task:font") }';
    expect((await ask(ADMIN_KEY, check)).data).toEqual({ isAllowed: true });
    await setViewer(db, null);
    expect((await ask(ADMIN_KEY, check)).data).toEqual({ isAllowed: false });
    const { code, errors } = await ask(ADMIN_KEY, 'mutation { deleteEntity(id: "task:font") }');
    expect({ code, message: errors[0].message }).toEqual(REFUSED);
    expect(await (await fetch(`${url}/readyz`)).json()).toEqual({ status: 'ready' });
    const metrics = await (await fetch(`${url}/metrics`)).text();
    expect(metrics).toContain('treegate_decisions_total{result="denied"} 1');
    expect(metrics).not.toMatch(/treegate_(cache|stream)/);
    expect(output.stderr).toContain('MongoDB is a standalone server');
  });

  describeInBrowser('in the console', () => {
    test('shows who has access, and the cure for a change', async () => {
      const { url } = await startCli(['serve'], { env: { MONGODB_URI: (await open()).uri } });
      const page = await openPage(`${url}/#/browse?id=task:font`);
      await signIn(page, ADMIN_KEY);
      await page.getByRole('row', { name: /bob/ }).waitFor();
      await button(page, 'Allow or deny').click();
      const dialog = page.getByRole('dialog');
      await pick(dialog, 'Subject', 'user:cat');
      await button(dialog, 'Allow').click();
      await textsOf(dialog.getByRole('alert')).toEqual([expect.stringMatching(CURE)]);
    });
  });

  test('runs the commands that read, by the model that the library recorded', async () => {
    const { db, uri } = await open();
    for (const [collection, field] of [
      ['tasks', 'projectId'],
      ['projects', 'ownerId'],
      ['projects', 'viewerId'],
    ])
      await db.collection(collection).createIndex({ [field]: 1, _id: 1 });
    const commands = [
      ['init -', 'collection: tasks'],
      ['doctor', 'Findings: none'],
      ['check user:bob view task:font', 'allowed'],
      ['explain user:bob view task:font', 'Viewers'],
      ['report user:bob', 'task:logo'],
      ['export', '"Wage"'],
      ['grant user:cat view task:font --dry-run', 'Would allow'],
    ];
    for (const [command, text] of commands)
      expect(await runCli(command.split(' '), { env: { MONGODB_URI: uri } }), command).toEqual({
        code: 0,
        stdout: expect.stringContaining(text),
        stderr: '',
      });
  });

  test('refuses the commands that write, and creates nothing', async () => {
    const { db, uri } = await scratchDatabase(server.getUri('app'));
    const cwd = scratchDirectory();
    writeFileSync(join(cwd, 'data.json'), JSON.stringify({ model, entities }));
    const env = { ...CREDENTIAL_VARIABLES, MONGODB_URI: uri };
    for (const command of ['import data.json', 'serve --import data.json --port 0', 'shut-out user:bob'])
      expect(await runCli(command.split(' '), { env, cwd }), command).toEqual({
        code: 1,
        stdout: '',
        stderr: expect.stringMatching(CURE),
      });
    expect(await db.collections()).toEqual([]);
  });

  test('is told from an imitation that ignores transactions, or refuses them in its own way', async () => {
    const { db, client } = await scratchDatabase(server.getUri('app'));
    const { commandWith } = Database.prototype;
    const probe = vi.spyOn(Database.prototype, 'commandWith').mockImplementation(function (name, command) {
      return commandWith.call(this, name, command, {});
    });
    await expect(createTreegate({ model, db })).rejects.toThrow(/never started.*imitate/);
    const data = { failCommands: ['find'], errorCode: 238 };
    await client.db('admin').command({ configureFailPoint: 'failCommand', mode: { times: 1 }, data });
    await expect(createTreegate({ model, db })).rejects.toThrow(/calls itself a standalone.*imitate/);
    expect([probe.mock.calls.length, await db.collections()]).toEqual([2, []]);
  });

  /** A server that a test restarts with other flags, on the same data and port. */
  async function restartable() {
    const [dbPath, port] = [scratchDirectory(), await freePort()];
    let stop = async () => {};
    onTestFinished(() => stop('SIGKILL'));
    const connect = (options) => {
      const client = new MongoClient(`mongodb://127.0.0.1:${port}/app?directConnection=true`, options);
      onTestFinished(() => client.close());
      return client.db();
    };
    const admin = connect().admin();
    async function start(...flags) {
      await stop('SIGTERM');
      const place = ['--dbpath', dbPath, '--bind_ip', '127.0.0.1', '--port', port, '--nounixsocket'];
      const quickStop = ['--setParameter', 'shutdownTimeoutMillisForSignaledShutdown=0'];
      const child = spawn(inject('mongod').systemBinary, [...place, ...quickStop, ...flags], {
        stdio: 'ignore',
      });
      const exited = once(child, 'exit');
      stop = (signal) => (child.kill(signal), exited);
      await vi.waitFor(() => admin.command({ hello: 1 }), 60_000);
    }
    return { start, connect, admin };
  }

  test('takes writes after the cure, and is refused once it is a member started without --replSet', async () => {
    const { start, connect, admin } = await restartable();
    const db = connect();
    const openHere = () => openTreegate('mongodb', { model, db, onWarning() {} });
    await start();
    await seed(db);
    const early = await openHere();

    await start('--replSet', 'rs0');
    await expect(openHere()).rejects.toThrow(/is in no replica set.*rs\.initiate/);
    await expect(bobSees(early.treegate)).rejects.toMatchObject({ code: 'UNAVAILABLE' });
    await admin.command({ replSetInitiate: {} });
    await vi.waitUntil(async () => (await admin.command({ hello: 1 })).isWritablePrimary, 60_000);
    const late = await openHere();
    await late.operator.grant(SHARE);
    expect(await early.treegate.isAllowed('user:cat', 'view', 'task:logo')).toBe(true);

    await start();
    await expect(openHere()).rejects.toThrow(/started without --replSet/);
    await expect(bobSees(early.treegate)).rejects.toThrow(/started without --replSet/);
    await expect(bobSees(late.treegate)).rejects.toThrow(/is now a standalone/);
    await expect(late.operator.shutOut({ subject: 'user:bob' })).rejects.toThrow(/Nothing was written/);
    const rename = [{ _id: 'font' }, { $set: { title: 'New' } }];
    for (const { treegate } of [early, late])
      await expect(
        treegate
          .as('user:ann')
          .collection('tasks')
          .updateOne(...rename),
      ).rejects.toThrow(/old/);

    await db.client.db('local').dropDatabase();
    expect(await bobSees((await openHere()).treegate)).toBe(true);
  });

  test('with access control, needs a user who may see that it is no such member', async () => {
    const { start, connect, admin } = await restartable();
    await start('--auth');
    await admin.command({ createUser: 'root', pwd: 'secret', roles: ['root'] });
    const asRoot = connect({ auth: { username: 'root', password: 'secret' }, authSource: 'admin' });
    await seed(asRoot);
    await asRoot.command({ createUser: 'app', pwd: 'secret', roles: ['readWrite'] });
    const db = connect({ auth: { username: 'app', password: 'secret' } });
    await expect(createTreegate({ model, db })).rejects.toThrow(/clusterMonitor/);
    await asRoot.command({ grantRolesToUser: 'app', roles: [{ role: 'clusterMonitor', db: 'admin' }] });
    for (const each of [db, asRoot])
      expect(await bobSees((await openTreegate('mongodb', { model, db: each })).treegate)).toBe(true);
  });
});
