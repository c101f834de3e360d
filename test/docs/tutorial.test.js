// Follows docs/tutorial.md block by block. A `text` block is what the `sh` block before it prints. The note after a
// block's language says what else to do: `file=NAME` writes or patches that file, and `server` runs in the second
// terminal. `setup` blocks install the package and start MongoDB, for which the checkout and the suite's server stand in.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { describeMongo, scratchDatabase, scratchDirectory } from '../support/stores.js';
import { codeBlocks, readPage } from './markdown.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const { dependencies } = JSON.parse(readPage('examples/tutorial/package.json'));
const manifest = JSON.parse(readPage('package.json'));

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => String(server.address().port));
  await Promise.all(servers.map((server) => promisify(server.close.bind(server))()));
  return ports;
}

/** The reader's folder, with only the packages that the application declares. */
function install(uri, port) {
  const folder = scratchDirectory();
  cpSync(join(ROOT, 'examples/tutorial'), folder, { recursive: true });
  for (const name of [...Object.keys(dependencies), 'treegate']) {
    const link = join(folder, 'node_modules', name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(name === 'treegate' ? ROOT : join(ROOT, 'node_modules', name), link);
  }
  const settings = readFileSync(join(folder, 'settings.sh'), 'utf8')
    .replace(/MONGODB_URI=.*/, () => `MONGODB_URI='${uri}'`)
    .replace('PORT=4100', `PORT=${port}`);
  // The function spares each command npm's start-up.
  const npx = `npx() { shift; node node_modules/treegate/${manifest.bin.treegate} "$@"; }\n`;
  writeFileSync(join(folder, 'settings.sh'), settings + npx);
  return folder;
}

const shell = (code, cwd) => [
  'bash',
  ['-c', `exec 2>&1\n. ./settings.sh\n${code}\ntrue`],
  { cwd, env: { PATH: `${dirname(process.execPath)}:${process.env.PATH}` } },
];

/** Resolves, once the server is ready or has ended, to what it printed and a function that stops it. */
async function startServer(code, folder) {
  const [command, args, options] = shell(code, folder);
  const child = spawn(command, args, { ...options, detached: true });
  const closed = once(child, 'close');
  const stop = () => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, 'SIGKILL');
    return closed;
  };
  onTestFinished(stop);
  let printed = '';
  const ready = new Promise((resolve) =>
    child.stdout.on('data', (text) => /ready at .*\n/.test((printed += text)) && resolve()),
  );
  await Promise.race([ready, closed]);
  return { printed, stop };
}

function patched(text, diff) {
  const side = (dropped) => diff.replace(new RegExp(`^\\${dropped}.*\n`, 'gm'), '').replace(/^[ +-]/gm, '');
  expect(text).toContain(side('+'));
  return text.replace(side('+'), () => side('-'));
}

test('the tutorial names the package that npm pack writes, and the versions that are tested', () => {
  const tarballs = new Set(readPage('docs/tutorial.md').match(/treegate-[\d.]+tgz/g));
  expect([...tarballs]).toEqual([`treegate-${manifest.version}.tgz`]);
  expect(manifest.files).toContain('examples/tutorial');
  const tested = { ...manifest.peerDependencies, ...manifest.dependencies, ...manifest.devDependencies };
  for (const [name, range] of Object.entries(dependencies))
    expect(tested[name].split(' || '), name).toContain(range);
});

describeMongo('the tutorial', () => {
  test('prints what its page shows', async () => {
    const [appPort, gatewayPort] = await freePorts(2);
    const folder = install((await scratchDatabase()).uri, appPort);
    const page = readPage('docs/tutorial.md')
      .replace(/:(4100|4000)\b/g, (_, port) => `:${port === '4100' ? appPort : gatewayPort}`)
      .replace('treegate serve', `$& --port ${gatewayPort}`);
    const blocks = codeBlocks(page).filter(({ note }) => note !== 'setup');
    let server;

    while (blocks.length > 0) {
      const { language, note, code } = blocks.shift();
      if (note.startsWith('file=')) {
        const path = join(folder, note.slice('file='.length));
        if (language === 'yaml') {
          const answered = readFileSync(path, 'utf8').replace(/^ {2}# /gm, '  ');
          expect(parse(code), 'the draft, with both questions answered').toEqual(parse(answered));
        }
        writeFileSync(path, language === 'diff' ? patched(readFileSync(path, 'utf8'), code) : code);
        continue;
      }
      const shown = blocks.shift();
      expect([language, shown.language], code).toEqual(['sh', 'text']);
      if (note === 'server') {
        await server?.stop();
        server = await startServer(code, folder);
        expect(server.printed.slice(0, shown.code.length), server.printed).toBe(shown.code);
      } else {
        const { stdout } = await promisify(execFile)(...shell(code, folder));
        expect.soft(stdout, code).toBe(shown.code);
      }
    }
  });
});
