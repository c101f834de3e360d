// The built package, as Node loads it for an application.
import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { describeMongo, emptyDatabase, scratchDirectory } from './support/stores.js';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const PRELUDE = `
  import { createRequire } from 'node:module';
  const require = createRequire(import.meta.url);
  const print = (value) => console.log(JSON.stringify(value));`;

/** Runs a module in a new process, and gives what it passes to `print`. */
async function printed(script, ...args) {
  const flags = ['--input-type=module', '--eval', PRELUDE + script];
  return JSON.parse((await promisify(execFile)(process.execPath, [...flags, ...args], { cwd: ROOT })).stdout);
}

/** Inside the checkout, so that it finds the same dependencies. */
function secondCopy() {
  mkdirSync(join(ROOT, '.cache'), { recursive: true });
  const folder = mkdtempSync(join(ROOT, '.cache/copy-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  cpSync(join(ROOT, 'dist/library'), folder, { recursive: true });
  return folder;
}

test('the file readers and the addons are loaded when they are used, and no server ever is', async () => {
  const script = `
    const HEAVY = /node_modules.(yaml|lmdb|fs-native-extensions|fastify|@apollo|type-graphql|prom-client|@opentelemetry)\\b/;
    const loaded = () => [...new Set(Object.keys(require.cache).flatMap((path) => HEAVY.exec(path)?.[1] ?? []))].sort();
    const { createTreegate, loadModel } = await import('treegate');
    await import('treegate/mongoose');
    const imported = loaded();
    const model = loadModel('test/scenarios/model.yaml');
    const read = loaded();
    await (await createTreegate({ model, dataDirectory: process.argv[1] })).close();
    print([imported, read, loaded()]);`;
  expect(await printed(script, scratchDirectory())).toEqual([
    [],
    ['yaml'],
    ['fs-native-extensions', 'lmdb', 'yaml'],
  ]);
});

test.each(['treegate', './dist/index.js'])(
  '%s loads what conditions need only for a model that needs it',
  async (entry) => {
    const script = `
    const NEEDED = /(cel)(?:\\.cjs|-js)|(ipaddr|@internationalized)/;
    const names = () => Object.keys(require.cache).flatMap((path) => NEEDED.exec(path)?.slice(1).join('') ?? []);
    const { defineModel } = await import(process.argv[1]);
    const loadedBy = (when) => {
      const relations = [{ subject: 'anyone', resource: 'everything', allow: ['view'], when }];
      defineModel({ types: { user: { subject: true } }, permissions: { view: {} }, relations });
      return [...new Set(names())].sort();
    };
    print([undefined, 'subject.a', 'inCidr(subject.a, "::1")', 'now.getHours("UTC") > 1'].map(loadedBy));`;
    expect(await printed(script, entry)).toEqual([
      [],
      ['cel'],
      ['cel', 'ipaddr'],
      ['@internationalized', 'cel', 'ipaddr'],
    ]);
  },
);

test('a loader that cannot require an ES module, as Jest cannot, reads conditions', async () => {
  const script = `
    const relations = [{ subject: 'anyone', resource: 'everything', allow: ['view'], when: 'subject.a =' }];
    try {
      require('treegate').defineModel({ types: { user: { subject: true } }, permissions: { view: {} }, relations });
    } catch (error) {
      print(error.message);
    }`;
  expect(await printed(script, '--no-experimental-require-module')).toMatch(/when: At character 11/);
});

test('import and require give one copy', async () => {
  const script = `
    const differing = [];
    for (const entry of ['treegate', 'treegate/client', 'treegate/mongoose', 'treegate/react', 'treegate/type-graphql'])
      for (const [name, value] of Object.entries(await import(entry)))
        if (require(entry)[name] !== value) differing.push(name);
    print(differing);`;
  expect(await printed(script)).toEqual([]);
});

test('a bundle that has swallowed the embedded store names the cure', async () => {
  const outfile = join(scratchDirectory(), 'bundle.cjs');
  const stdin = { contents: "export * from 'treegate'", resolveDir: ROOT };
  await build({ stdin, outfile, bundle: true, platform: 'node' });
  const script = `
    const { createTreegate, loadModel } = require(process.argv[1]);
    const options = { model: loadModel('test/scenarios/model.yaml'), dataDirectory: process.argv[2] };
    await createTreegate(options).catch(print);`;
  expect(await printed(script, outfile, scratchDirectory())).toMatchObject({
    code: 'UNAVAILABLE',
    message: expect.stringContaining('mark lmdb and fs-native-extensions as external'),
  });
});

const TWO_COPIES = `
  const load = (entry) => require(process.argv[1] + '/' + entry + '.cjs');
  const [first, second] = [await import('treegate'), load('index')];
  const model = first.loadModel('test/scenarios/model.yaml');`;

test("two copies know each other's errors, and do not open one data directory twice", async () => {
  const script = `${TWO_COPIES}
    const options = { model, dataDirectory: process.argv[2] };
    const treegate = await first.createTreegate(options);
    const error = await second.createTreegate(options).catch((error) => error);
    await treegate.close();
    await (await second.createTreegate(options)).close();
    class Special extends first.TreegateError {}
    print({
      message: error.message,
      isOneClass: first.TreegateError === second.TreegateError,
      known: [error, new Error(), error.toJSON(), null].map((each) => each instanceof first.TreegateError),
      special: [error, new Special('FORBIDDEN', '')].map((each) => each instanceof Special),
    });`;
  expect(await printed(script, secondCopy(), scratchDirectory())).toEqual({
    message: expect.stringContaining('in use by this process'),
    isOneClass: false,
    known: [true, false, false, false],
    special: [false, true],
  });
});

test("two copies' decorators on one resolver both hold", async () => {
  const script = `${TWO_COPIES}
    require('reflect-metadata');
    const { Arg, buildSchema, Query, Resolver } = await import('type-graphql');
    const { Authenticated } = await import('treegate/type-graphql');
    const { graphql } = await import('graphql');
    class Hello { hello() { return 'Hello'; } }
    const rules = [load('type-graphql').Auth('view', { type: 'item', arg: 'id' }), Authenticated()];
    Reflect.defineMetadata('design:paramtypes', [String], Hello.prototype, 'hello');
    Arg('id', () => String)(Hello.prototype, 'hello', 0);
    for (const decorate of [...rules, Query(() => String, { nullable: true })]) decorate(Hello.prototype, 'hello');
    Resolver()(Hello);
    const treegate = await first.createTreegate({ model, dataDirectory: process.argv[2] });
    await treegate.asOperator().createEntity({ id: 'user:ann' });
    const { errors } = await graphql({
      schema: first.guardSchema(await buildSchema({ resolvers: [Hello] }), treegate),
      source: '{ hello(id: "plan") }',
      contextValue: second.guardContext({ subject: 'user:ann' }),
    });
    await treegate.close();
    print(errors?.map(({ extensions }) => extensions.code) ?? []);`;
  expect(await printed(script, secondCopy(), scratchDirectory())).toEqual(['FORBIDDEN']);
});

describeMongo('on MongoDB', () => {
  test("one copy writes, and its plugin narrows a query by the other's Treegate", async () => {
    const script = `${TWO_COPIES}
      const { default: mongoose } = await import('mongoose8');
      const connection = await mongoose.createConnection(process.argv[2]).asPromise();
      const types = { user: { collection: 'users', subject: true }, note: { collection: 'notes', id: 'objectId' } };
      const options = { model: { types, permissions: { own: {}, edit: {}, view: {} } }, db: connection.db };
      const [treegate, other] = [await first.createTreegate(options), await second.createTreegate(options)];
      const schema = new mongoose.Schema({ text: String }).plugin(load('mongoose').accessPlugin, { treegate });
      const Note = connection.model('Note', schema);
      const [shared] = await Note.create([{ text: 'shared' }, { text: 'private' }]);
      await other.asOperator().createEntity({ id: 'user:ann' });
      await other.asOperator().grant({ subject: 'user:ann', resource: 'note:' + shared.id, permission: 'view' });
      print(await Note.find().accessibleBy('user:ann', 'view').distinct('text'));
      await Promise.all([treegate.close(), other.close()]);
      await connection.close();`;
    expect(await printed(script, secondCopy(), (await emptyDatabase()).uri)).toEqual(['shared']);
  });
});
