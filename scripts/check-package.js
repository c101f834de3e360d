// Installs the last commit as a user would, from `npm pack` and from a git URL, and uses what was installed.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { buildSync } from 'esbuild';
import { findMongod, startReplicaSet } from '../test/support/mongod.js';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const STEP_TIMEOUT_MS = 15 * 60_000;
const DEMO_TIMEOUT_MS = 120_000;

// Under `npm run`, the npm_* variables describe this checkout, and would mislead the installs.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) =>
      !/^(TREEGATE_|MONGODB_URI$|NODE_ENV$|npm_(package_|lifecycle_|config_local_prefix))/.test(name),
  ),
);

const tool = (folder, name) => join(folder, 'node_modules/.bin', name);

async function run(cwd, command, ...args) {
  console.log(`\n$ ${[command, ...args].join(' ')}`);
  const child = spawn(command, args, { cwd, env, stdio: 'inherit', timeout: STEP_TIMEOUT_MS });
  const [code, signal] = await once(child, 'close');
  assert.equal(code, 0, `${command} ended with ${code ?? signal}.`);
}

async function pack(clone) {
  await run(clone, 'npm', 'ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund');
  await run(clone, 'npm', 'pack', '--loglevel=warn');
  const tarball = join(
    clone,
    readdirSync(clone).find((name) => name.endsWith('.tgz')),
  );
  await run(clone, tool(clone, 'publint'), 'run', tarball, '--strict');
  await run(clone, tool(clone, 'attw'), tarball, '--profile', 'esm-only', '--format', 'ascii');
  return tarball;
}

async function install(folder, ...sources) {
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
  await run(folder, 'npm', 'install', '--no-audit', '--no-fund', ...sources);
  const installed = join(folder, 'node_modules/treegate');
  assert(existsSync(join(installed, 'dist/console/LICENSES.txt')), "The console's licences are missing.");
  assert.match(readFileSync(join(installed, 'dist/library/cel.cjs'), 'utf8'), /Permission is hereby granted/);
  assert(!existsSync(join(folder, 'node_modules/react')), "The console's libraries must not be installed.");
  assert(!existsSync(join(folder, 'node_modules/mongoose')), 'Mongoose must stay optional.');
}

/** The declarations are checked too: no skipLibCheck. */
async function checkLibrary(folder, clone) {
  copyFileSync(join(clone, 'scripts/package-consumer.ts'), join(folder, 'consumer.ts'));
  const types = ['--typeRoots', join(clone, 'node_modules/@types'), '--types', 'node'];
  const language = ['--strict', '--experimentalDecorators', '--module', 'nodenext', '--target', 'esnext'];
  await run(folder, tool(clone, 'tsc'), ...types, ...language, 'consumer.ts');
  await run(folder, process.execPath, 'consumer.js');
}

/** The compiler options that NestJS 10 and 11 give a new project. */
const COMMONJS_OPTIONS = [
  '--module commonjs --moduleResolution node10 --target es2021 --allowSyntheticDefaultImports',
  '--module nodenext --moduleResolution nodenext --target es2023 --esModuleInterop --isolatedModules',
];

async function checkCommonJs(folder, clone) {
  const project = join(folder, 'commonjs');
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{ "private": true }');
  copyFileSync(join(clone, 'scripts/commonjs-consumer.ts'), join(project, 'consumer.ts'));
  const types = ['--typeRoots', join(clone, 'node_modules/@types'), '--types', 'node', '--skipLibCheck'];
  const language = ['--strict', '--experimentalDecorators', '--emitDecoratorMetadata'];
  const { devDependencies } = JSON.parse(readFileSync(join(clone, 'package.json'), 'utf8'));
  for (const mongoose of [devDependencies.mongoose8, devDependencies.mongoose]) {
    await run(folder, 'npm', 'install', '--no-audit', '--no-fund', `mongoose@${mongoose.split('@').at(-1)}`);
    for (const options of COMMONJS_OPTIONS) {
      await run(project, tool(clone, 'tsc'), ...types, ...language, ...options.split(' '), 'consumer.ts');
      await run(project, process.execPath, 'consumer.js');
    }
  }
}

const REACT_CONSUMER = `
import { createElement } from 'react';
import { createClient } from 'treegate/client';
import { TreegateProvider, useCan } from 'treegate/react';
useCan satisfies (permission: string, resource: string) => boolean;
createElement(TreegateProvider, { client: createClient({ url: '/graphql' }) });
`;

/** With the oldest React that has the hook which `useCan` is built on. */
async function checkReact(folder, clone) {
  await run(folder, 'npm', 'install', '--no-audit', '--no-fund', 'react@18', '@types/react@18');
  for (const kind of ['m', 'c']) {
    writeFileSync(join(folder, `hooks.${kind}ts`), REACT_CONSUMER);
    const options = ['--strict', '--skipLibCheck', '--module', 'nodenext', '--target', 'es2023'];
    await run(folder, tool(clone, 'tsc'), ...options, `hooks.${kind}ts`);
    await run(folder, process.execPath, `hooks.${kind}js`);
  }
}

const MODEL = `
types:
  user: { collection: users, subject: true }
  note: { collection: notes, id: objectId }
permissions: { own: {}, edit: { impliedBy: [own] }, view: { impliedBy: [edit] }, print: {} }
context: { ip: { type: ip } }
relations:
  - subject: signedIn
    resource: everything
    allow: [print]
    when: inCidr(context.ip, "192.0.2.0/24") && now.getHours("Europe/Berlin") < 24
`;

/** What docs/library.md tells the author of an ES bundle to add. The driver needs it too. */
const REQUIRE =
  "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";

/** Each bundle runs once far from any node_modules, and once beside the embedded store's addons. */
async function checkBundles(folder, alone) {
  mkdirSync(alone);
  writeFileSync(join(alone, 'model.yaml'), MODEL);
  for (const [format, file, banner] of [
    ['esm', 'bundle.mjs', REQUIRE],
    ['cjs', 'bundle.cjs', ''],
  ]) {
    for (const [place, use, external] of [
      [alone, 'useMongoDb', []],
      [folder, 'useEmbeddedStore', ['lmdb', 'fs-native-extensions']],
    ]) {
      const stdin = {
        contents: `import { ${use} } from './mongoose-consumer.js'; ${use}();`,
        resolveDir: folder,
      };
      const outfile = join(place, file);
      buildSync({
        stdin,
        outfile,
        format,
        external,
        banner: { js: banner },
        bundle: true,
        minify: true,
        platform: 'node',
      });
      await run(place, process.execPath, file);
    }
  }
}

const JEST = 'jest@30';
const JEST_TEST = `
const { useEmbeddedStore, useMongoDb } = require('./consumer');
test('on MongoDB', useMongoDb, 60_000);
test('on the embedded store', useEmbeddedStore, 60_000);
test('the decorators', () => expect(require('treegate/type-graphql').Auth('view')).toBeInstanceOf(Function));
`;

async function checkJest(folder) {
  const project = join(folder, 'jest');
  const entryPoints = { consumer: join(folder, 'mongoose-consumer.js') };
  buildSync({ entryPoints, outdir: project, format: 'cjs' });
  writeFileSync(join(project, 'package.json'), '{ "private": true }');
  writeFileSync(join(project, 'model.yaml'), MODEL);
  writeFileSync(join(project, 'consumer.test.js'), JEST_TEST);
  await run(folder, 'npm', 'install', '--no-audit', '--no-fund', JEST);
  await run(project, tool(folder, 'jest'));
}

/** In an application that has Mongoose by now. */
async function checkOtherLoaders(folder, clone, scratch) {
  copyFileSync(join(clone, 'scripts/mongoose-consumer.js'), join(folder, 'mongoose-consumer.js'));
  writeFileSync(join(folder, 'model.yaml'), MODEL);

  const replicaSet = await startReplicaSet(findMongod() ?? assert.fail('Put mongod on the PATH.'));
  env.CONSUMER_MONGODB_URI = replicaSet.getUri();
  try {
    await checkBundles(folder, join(scratch, 'bundles'));
    await checkJest(folder);
  } finally {
    await replicaSet.stop();
  }
}

async function get(url, options) {
  const response = await fetch(url, options);
  assert.equal(response.status, 200, `${url} answered ${response.status}.`);
  return response;
}

async function checkConsole(url) {
  for (const page of [`${url}/`, `${url}/console/graphiql`]) {
    const html = await (await get(page)).text();
    const assets = [...html.matchAll(/(?:src|href)="([^"]+)"/g)].map(([, path]) => new URL(path, page));
    assert(
      assets.some(({ pathname }) => pathname.endsWith('.js')),
      `${page} has no script.`,
    );
    for (const asset of assets) await (await get(asset)).arrayBuffer();
  }
  const signIns = await (await get(`${url}/console/sign-ins`)).json();
  const { bearer } = signIns.find(({ subject }) => subject === 'user:sandy');
  const query = `{
    outage: isAllowed(permission: "view", resource: "item:outage")
    salaries: isAllowed(permission: "view", resource: "item:salaries")
  }`;
  const headers = { 'content-type': 'application/json', authorization: `Bearer ${bearer}` };
  const answer = await get(`${url}/graphql`, { method: 'POST', headers, body: JSON.stringify({ query }) });
  assert.deepEqual(await answer.json(), { data: { outage: true, salaries: false } });
}

async function checkDemo(folder) {
  console.log('\n$ treegate demo');
  const options = { cwd: folder, env, stdio: ['ignore', 'pipe', 'inherit'], timeout: DEMO_TIMEOUT_MS };
  const demo = spawn(tool(folder, 'treegate'), ['demo', '--port', '0'], options);
  const closed = once(demo, 'close');
  try {
    const url = await new Promise((resolve, reject) => {
      let printed = '';
      demo.stdout.on('data', (text) => {
        const match = /ready at (http:\/\/[^/\s]+)\//.exec((printed += text));
        if (match) resolve(match[1]);
      });
      closed.then(() => reject(new Error(`The demo ended before it was ready. ${printed}`)), reject);
    });
    await checkConsole(url);
  } finally {
    demo.kill();
    await closed;
  }
}

const scratch = mkdtempSync(join(tmpdir(), 'treegate-package-'));
try {
  // Packing runs the build, so it happens in a clone.
  const clone = join(scratch, 'clone');
  await run(scratch, 'git', 'clone', '--quiet', ROOT, clone);
  const sources = { tarball: await pack(clone), git: `git+${pathToFileURL(clone)}` };
  for (const [name, source] of Object.entries(sources)) {
    const folder = join(scratch, name);
    await install(folder, source);
    await checkDemo(folder);
    await checkLibrary(folder, clone);
  }
  await checkCommonJs(join(scratch, 'tarball'), clone);
  await checkOtherLoaders(join(scratch, 'tarball'), clone, scratch);
  await checkReact(join(scratch, 'tarball'), clone);
  const beside17 = join(scratch, 'graphql17');
  await install(beside17, 'graphql@17', sources.tarball);
  await run(beside17, 'npm', 'ci', '--no-audit', '--no-fund');
  await checkLibrary(beside17, clone);
  console.log('\nThe package works, installed from a tarball and from git.');
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
