import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { pino } from 'pino';
import { createTreegate } from 'treegate';
import { expect, test } from 'vitest';
import { readShadowLog } from '../../src/files/shadow-log.js';
import { model, openBoards } from '../data/boards.js';
import { codeBlocks, readPage, sections } from '../docs/markdown.js';
import { ITEM, items, schemaOf, startUpstream } from '../guard/support.js';
import { post, runCli, startCli, tokenFor } from '../support/http.js';
import { describeMongo, scratchDirectory } from '../support/stores.js';

const report = (more) => ({
  treegateShadow: 'report',
  time: '2027-01-01T00:00:00.000Z',
  ...{ subject: 'user:zoë', place: 'Query.items', kind: 'row', rule: 'view-item', resource: 'item:{"a"}' },
  ...{ treegate: 'refuses', application: 'allows', reason: 'Denied.', ...more },
});
const RECORDS = [
  report(),
  report({ resource: 'item:b' }),
  report({ treegate: 'allows', application: 'refuses' }),
];
const lines = RECORDS.map((each) => JSON.stringify(each));
const text = `${lines.join('\n')}\n`;

function saved(contents) {
  const file = join(scratchDirectory(), 'shadow.log');
  writeFileSync(file, contents);
  return file;
}

function read(contents) {
  const damaged = [];
  const records = [...readShadowLog(saved(contents), (line) => damaged.push(line))];
  return { records: records.map(({ time, ...rest }) => rest), damaged };
}

function throughPino(wrap) {
  const written = [];
  const logger = pino({}, { write: (line) => written.push(line) });
  for (const record of RECORDS) logger.info(wrap(record));
  return written.join('');
}

test.each([
  ['a byte-order mark and CRLF', `\ufeff${text.replaceAll('\n', '\r\n')}`],
  ['UTF-16, as PowerShell saves it', Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['no last line end', text.trim()],
  ['other lines', `Listening {\n{"msg":"hi"}\n\n${lines.join('\nnull\n[1]\n')}\n${'x'.repeat(3_000_000)}`],
  ["other programs' bytes", Buffer.concat([Buffer.from([0, 0, 0xe9, 10]), Buffer.from(text)])],
  [
    'text around each line',
    lines.map((line) => `web-1 | {"pod":1} \x1b[32minfo\x1b[0m ${line} +2ms\n`).join(''),
  ],
  ["Docker's records", lines.map((line) => `${JSON.stringify({ log: `${line}\n` })}\n`).join('')],
  ["pino's records", throughPino((record) => record)],
  ["a field of pino's records", throughPino((shadow) => ({ shadow }))],
])('a log with %s reads the same', (_, contents) => {
  expect(read(contents)).toEqual({ ...read(text), records: RECORDS.map(({ time, ...rest }) => rest) });
});

test('a last line that is cut off anywhere is named, and the others count', () => {
  const last = Buffer.from(lines[0]);
  for (let length = 3; length < last.length; length++) {
    const { records, damaged } = read(Buffer.concat([Buffer.from(text), last.subarray(0, length)]));
    expect([records.length, damaged], `${length} bytes`).toEqual([3, [4]]);
  }
  expect(read(lines[0].slice(0, 60) + text)).toEqual({ ...read(text), damaged: [1] });
});

test('treegate shadow sums up by rule, and exits by what it found', async () => {
  const more = [
    report({ application: 'refuses' }),
    report({ application: null, kind: 'write', subject: 'user:\x1b[2J' }),
    report({
      treegate: 'unjudged',
      application: null,
      rule: 'UNAVAILABLE',
      resource: undefined,
      reason: 'Late.',
    }),
    { treegateShadow: 'skipped', time: '', count: 5 },
  ].map((each) => `${JSON.stringify(each)}\n`);
  const cutOff = saved(`${more.join('')}{"treegateShadow":"rep`);
  const { code, stdout, stderr } = await runCli(['shadow', saved(text), cutOff]);
  expect(stdout).toBe(`Treegate would allow what the application refuses:
  view-item at Query.items: 1 row
    such as user:zoë on item:{"a"}. Denied.

Treegate would refuse what the application allows:
  view-item at Query.items: 2 rows
    such as user:zoë on item:{"a"}. Denied.

Treegate would refuse, and the application gave no answer:
  view-item at Query.items: 1 write
    such as user:\\u001b[2J on item:{"a"}. Denied.

Not judged:
  UNAVAILABLE at Query.items: 1 row
    such as user:zoë. Late.

4 disagreements, 1 refusal that both make, 6 not judged (5 skipped to keep up).
`);
  expect([code, stderr]).toEqual([1, `warning: ${cutOff}:5: left out 1 cut-off or damaged line.\n`]);
  const agreed = await runCli(['shadow', '--json', saved(more[0])]);
  expect([agreed.code, JSON.parse(agreed.stdout)]).toEqual([
    0,
    { rules: [], agreed: 1, skipped: 0, damagedLines: 0 },
  ]);
});

test.each([
  ['empty', () => saved(''), 'No line of shadow mode is in'],
  ['compressed', () => saved(gzipSync(text)), 'Unpack it first'],
  ['missing', () => join(scratchDirectory(), 'none.log'), 'no such file'],
])('a log that is %s is an error', async (_, file, message) => {
  expect(await runCli(['shadow', file()])).toEqual({
    code: 2,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
});

test('serve shadows the proxy only when both flags say so', async () => {
  const cwd = scratchDirectory();
  const sdl = `${ITEM} type Query { items: [Item!]! @visible(type: "item") }`;
  writeFileSync(join(cwd, 'app.graphql'), sdl);
  const { url } = await startUpstream(schemaOf(sdl, { Query: { items: () => items } }));
  const data = fileURLToPath(new URL('../../examples/company/data.yaml', import.meta.url));
  const serve = ['serve', '--import', data, '--upstream', url.href, '--upstream-schema', 'app.graphql'];
  const log = ['--upstream-shadow-log', 'shadow.log'];
  expect(
    (await runCli([...serve, '--upstream-shadow', 'all'], { cwd, env: { TREEGATE_ADMIN_KEY: 'k' } })).stderr,
  ).toContain('needs both');
  await expect(startCli([...serve, ...log, '--upstream-shadow', 'false'], { cwd })).rejects.toThrow(
    'Unknown type "false"',
  );

  const hooked = (file) => [...serve, ...log, '--upstream-shadow', 'all', '--upstream-shadow-hook', file];
  writeFileSync(join(cwd, 'named.mjs'), 'export const allows = () => true;');
  writeFileSync(join(cwd, 'hook.mjs'), "export default ({ id }) => id !== 'plan';");
  await expect(startCli(hooked('named.mjs'), { cwd, asShipped: true })).rejects.toThrow('must be a function');
  await expect(startCli(hooked('none.mjs'), { cwd, asShipped: true })).rejects.toThrow(
    'none.mjs cannot be loaded',
  );

  const gateway = await startCli(hooked('hook.mjs'), { cwd, asShipped: true });
  const answer = await post(`${gateway.url}/app/graphql`, await tokenFor('nobody'), '{ items { id } }');
  expect(answer.data.items).toHaveLength(3);
  gateway.child.kill('SIGTERM');
  await gateway.exited;
  for (const output of Object.values(gateway.output)) expect(output).toContain('SHADOW MODE is on');
  expect((await runCli(['shadow', 'shadow.log'], { cwd })).stdout).toMatch(
    /what the application allows:\n {2}view-item at Query.items: 2 rows[^]*1 refusal that both make/,
  );
});

describeMongo('shadow mode in docs/adopting.md', () => {
  test('its example prints what it shows', async () => {
    const [{ db }, cwd] = [await openBoards(), scratchDirectory()];
    const [example, session] = codeBlocks(
      sections(readPage('docs/adopting.md')).get('5. Run in shadow mode'),
    );
    // They let Cat edit cards and see Bob's, and keep only costs and vendors from her.
    const oldChecks = { allow: (subject, action, type, id) => action !== 'own' && id !== 's1' };
    const open = ({ shadow, ...options }) =>
      createTreegate({
        ...options,
        onWarning() {},
        shadow: { ...shadow, log: join(cwd, shadow.log), waitMs: 10_000 },
      });
    const names = { createTreegate: open, model, db, oldChecks };
    await new Function(...Object.keys(names), `return (async () => { ${example.code} })()`)(
      ...Object.values(names),
    );
    const [command, ...shown] = session.code.split('\n');
    const { stdout } = await runCli(command.split(' ').slice(2), { cwd });
    expect(stdout).toBe(shown.join('\n'));
  });
});
