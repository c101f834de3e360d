import { closeSync, existsSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { save, storeFor } from '../files/support.js';
import { ADMIN_KEY, runCli, startCli } from '../support/http.js';
import { describeEachStore, describeMongo, scratchDirectory } from '../support/stores.js';
import { DOCUMENTS, manyBoards, MODEL, modelFile, modelWith, OPENED, SHARE } from './tenants.js';

async function commandsOn(kind, documents = DOCUMENTS) {
  const { flags, env } = await storeFor(kind);
  const run = (...args) => runCli([...args, ...flags], { env });
  const members = documents.members.map(({ ends, ...row }) => ({
    ...row,
    ...(ends && { ends: { $date: ends } }),
  }));
  const data = save('data.json', { model: MODEL, documents: { ...documents, members }, grants: [SHARE] });
  expect(await run('import', data)).toMatchObject({ code: 0 });
  return { run, flags, env };
}

const columns = (csv, ...wanted) =>
  csv
    .trimEnd()
    .split('\n')
    .slice(1)
    .map((line) =>
      wanted
        .map((index) => line.split(',')[index])
        .join(' ')
        .trim(),
    );

test.skipIf(!existsSync('/dev/full'))('a report that is redirected to a full disk says so', async () => {
  const { flags, env } = await commandsOn('embedded');
  const stdout = openSync('/dev/full', 'w');
  const result = await runCli(['who-can', 'org:south', ...flags], { env, stdout });
  closeSync(stdout);
  expect(result).toMatchObject({ code: 1, stderr: 'treegate: standard output: The disk is full.\n' });
});

describeEachStore('the review commands', (_, kind) => {
  test('who-can and report write CSV', async () => {
    const { run } = await commandsOn(kind);
    const whoCan = await run('who-can', 'org:south');
    expect(columns(whoCan.stdout, 0, 4, 2)).toEqual([
      'user:bob view-board org:south',
      'user:ann view board:pay',
      'user:bob view board:pay',
      '# Complete: 3 rows',
    ]);
    expect(whoCan.stdout).toMatch(/user:ann is allowed view on board:pay,,[\w-]+,import,[^,]+Z,'@audit,,\n/);
    expect(columns((await run('who-can', 'edit', 'board:plan')).stdout, 0)).toEqual([
      'user:ann',
      '# Complete: 1 row',
    ]);

    const file = join(scratchDirectory(), 'bob.csv');
    expect(await run('report', 'user:bob', '--type', 'board', '-o', file)).toMatchObject({
      code: 0,
      stdout: `Wrote ${file}: 2 rows.\n`,
    });
    expect(columns(readFileSync(file, 'utf8'), 1, 2)).toEqual(["'=1+1 board:news", "'=1+1 board:pay", '']);
    expect(await run('report', 'user:bobb')).toEqual({
      code: 1,
      stdout: '',
      stderr: 'treegate: user:bobb does not exist.\n',
    });
  });

  test('diff exits with 0 for no change, 1 for a change and 2 for an error', async () => {
    const { run } = await commandsOn(kind);
    expect(await run('diff', '--model', modelFile(MODEL))).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('Nobody gains or loses anything.'),
    });
    const opened = await run('diff', '--model', modelFile(OPENED));
    expect(opened.code).toBe(1);
    expect(opened.stdout).toContain('GAIN view on the type board: THE PUBLIC, 4 pairs');
    expect(opened.stdout).toContain(
      'user:bob (=1+1) on board:plan (Plan)\n      before: no entry on either path',
    );

    const anonymous = modelFile(modelWith((model) => (model.rules = { anonymous: true })));
    const back = await run(
      'diff',
      '--from',
      modelFile(OPENED),
      '--model',
      anonymous,
      '--subject',
      'anyone',
      '--csv',
    );
    expect([back.code, ...columns(back.stdout, 0, 3, 5)]).toEqual([
      1,
      'loss board:pay view',
      'loss board:plan view',
      'rule  rules.anonymous',
      '# Complete: 3 rows',
    ]);
    expect(await run('diff', '--model', modelFile({ types: {} }))).toMatchObject({ code: 2, stdout: '' });
  });
});

test('a report that fails midway leaves no file, and ends its output by saying so', async () => {
  const deep = {
    ...MODEL,
    types: { ...MODEL.types, board: { collection: 'boards', parents: [{ field: 'in', type: 'board' }] } },
  };
  const boards = [...manyBoards(), { _id: 'y', in: 'b0000' }, { _id: 'z', in: 'y' }];
  const { flags } = await commandsOn('embedded', { ...DOCUMENTS, boards: [...boards, ...DOCUMENTS.boards] });
  const report = (...args) =>
    runCli(['who-can', 'everything', '--model', modelFile(deep), ...flags, ...args], {
      env: { TREEGATE_MAX_DEPTH: '1' },
    });

  const { code, stdout } = await report();
  expect(code).toBe(1);
  expect(stdout).toContain('board:b0000');
  expect(stdout.trimEnd().split('\n').at(-1)).toMatch(/^"?# INCOMPLETE: .*board:z: .*maxDepth/);

  const file = save('review.csv', 'last quarter');
  expect((await report('-o', file)).code).toBe(1);
  expect([readdirSync(dirname(file)), readFileSync(file, 'utf8')]).toEqual([['review.csv'], 'last quarter']);
});

describeMongo('diff on a store with no model on record', () => {
  test('asks for the present model', async () => {
    const { env } = await storeFor('mongodb');
    expect(await runCli(['diff', '--model', modelFile(MODEL)], { env })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('--from'),
    });
  });
});

test('a gateway that the command starts serves the reports', async () => {
  const { url } = await startCli(['serve', ...(await commandsOn('embedded')).flags]);
  const response = await fetch(`${url}/reports/access`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', authorization: `Bearer ${ADMIN_KEY}` },
    body: JSON.stringify({ resource: 'board:plan', permission: 'edit' }),
  });
  expect(columns(await response.text(), 0)).toEqual(['user:ann', '# Complete: 1 row']);
});

test("--output refuses a workbook's name, and writes nothing", async () => {
  const { run } = await commandsOn('embedded');
  const directory = scratchDirectory();
  for (const [command, about, name] of [
    ['who-can', 'everything', 'x.xlsx'],
    ['report', 'anyone', 'X.ODS'],
  ])
    expect(await run(command, about, '--output', join(directory, name))).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('--output writes CSV, not a workbook.'),
    });
  expect(readdirSync(directory)).toEqual([]);
});
