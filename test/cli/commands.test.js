import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { COMMANDS } from '../../src/cli/commands.js';
import { grant, save, storeFor } from '../files/support.js';
import { ADMIN_KEY, runCli, startCli } from '../support/http.js';
import { company, describeEachStore, scratchDirectory } from '../support/stores.js';

const inRepository = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const MODEL = ['--model', inRepository('test/scenarios/model.yaml')];
const HIERARCHIES = inRepository('test/scenarios/hierarchies.yaml');

async function commandsOn(kind) {
  const { flags, env } = await storeFor(kind);
  return (...args) => runCli([...args, ...flags], { env });
}

describeEachStore('commands', (_, kind) => {
  test('import, then check, list and explain, then export and restore', async () => {
    const run = await commandsOn(kind);
    expect(await run('import', HIERARCHIES)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('14 entities'),
    });
    const csv =
      'Subject;Resource;Permission;Effect\r\nteam:product;user:bill;view-item;allow\r\nuser:sandy;item:notes;view;Deny';
    expect((await run('import', save('grants.csv', csv), ...MODEL)).stdout).toContain('0 entities, 2 grants');

    const ask = (...args) => run(...args, ...MODEL);
    expect(await ask('check', 'user:sandy', 'view', 'item:photo')).toMatchObject({
      code: 0,
      stdout: 'allowed\n',
    });
    const denied = await ask('check', 'user:sandy', 'view', 'item:notes', '--json');
    expect([denied.code, JSON.parse(denied.stdout).allowed]).toEqual([1, false]);
    expect(await ask('list', 'user:gus', 'view', 'item')).toMatchObject({
      code: 0,
      stdout: 'item:notes\nitem:photo\n',
    });
    expect(await ask('explain', 'user:sandy', 'view', 'item:notes')).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('overrides   allow team:product view-item on user:bill'),
    });
    const explained = await ask('explain', 'user:sandy', 'view', 'item:photo', '--json');
    expect([explained.code, JSON.parse(explained.stdout).decidedBy.subject]).toEqual([0, 'team:product']);

    const backup = join(scratchDirectory(), 'backup.json');
    expect((await ask('export', backup)).code).toBe(0);
    const copy = await commandsOn('embedded');
    expect((await copy('import', backup)).code).toBe(0);
    expect((await copy('export', ...MODEL)).stdout).toBe(readFileSync(backup, 'utf8'));
  });

  test('check and list warn of what does not exist, and answer as before', async () => {
    const run = await commandsOn(kind);
    await run('import', HIERARCHIES);
    const missing = (...refs) => refs.map((ref) => `warning: ${ref} does not exist.\n`).join('');
    expect(await run('check', 'user:typo', 'view', 'item:nope')).toEqual({
      code: 1,
      stdout: 'denied\n',
      stderr: missing('user:typo', 'item:nope'),
    });
    expect(await run('list', 'user:typo', 'view', 'item')).toEqual({
      code: 0,
      stdout: '',
      stderr: missing('user:typo'),
    });
    expect(await run('check', 'user:zed', 'view', 'item:photo')).toEqual({
      code: 1,
      stdout: 'denied\n',
      stderr: '',
    });
  });

  test('import counts the grants that name nothing, and --skip-missing takes the rest', async () => {
    const run = await commandsOn(kind);
    const rows = ['user:zed,item:gone,view', 'user:zed,item:plan,view', 'user:left,item:plan,view'];
    const file = save('grants.csv', ['subject,resource,permission', ...rows].join('\n'));
    await run('import', HIERARCHIES);
    expect(await run('import', file)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(
        /csv:2: item:gone is neither.*\n.*csv:4: user:left .*\n2 grants name .*--skip-missing/,
      ),
    });
    expect(await run('import', file, '--skip-missing')).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/0 entities, 1 grant\.\n.*does not exist: 2 \(allow user:left/),
    });
  });

  test('serve --import does not bring back at the next start what was revoked', async () => {
    const { flags, env } = await storeFor(kind);
    const file = save('data.json', {
      entities: company.entities,
      grants: [grant('user:zed', 'view', 'item:plan')],
    });
    const check =
      '{ isAllowed(subject: "user:zed", permission: "view", resource: "item:plan") grants { nodes { id } } }';
    const first = await startCli(['serve', '--import', file, ...flags], { env });
    const { data } = await first.ask(ADMIN_KEY, check);
    expect(data.isAllowed).toBe(true);
    await first.ask(ADMIN_KEY, 'mutation ($id: ID!) { revoke(id: $id) { id } }', data.grants.nodes[0]);
    first.child.kill('SIGTERM');
    await first.exited;

    const second = await startCli(['serve', '--import', file, ...flags], { env });
    expect((await second.ask(ADMIN_KEY, check)).data.isAllowed).toBe(false);
    expect(second.output.stdout).toContain('Left alone grants that have been revoked: 1');
  });
});

test('an error in a question exits with 2, and prints no answer', async () => {
  const run = await commandsOn('embedded');
  const refused = (words) => ({ code: 2, stdout: '', stderr: expect.stringContaining(words) });
  expect(await run('check', 'user:bill', 'view', 'item:photo')).toEqual(refused('There is no store'));
  await run('import', HIERARCHIES);
  expect(await run('check', 'user:bill', 'veiw', 'item:photo')).toEqual(refused('Did you mean "view"'));
  expect(await run('explain', 'user:bill', 'view')).toEqual(refused('missing required argument'));
  expect(await run('list', 'user:bill', 'view', 'itme', '--json')).toEqual(refused('Did you mean "item"'));
});

test('list prints every page, and an id cannot forge a line', async () => {
  const run = await commandsOn('embedded');
  const ids = ['a\nitem:forged', ...Array.from({ length: 1_500 }, (_, index) => `i${index}`)];
  const item = ids.map((_id) => ({ _id, ownerId: 'ann' }));
  await run('import', save('data.json', { entities: { user: [{ _id: 'ann' }], item } }));
  const lines = (await run('list', 'user:ann', 'view', 'item')).stdout.trimEnd().split('\n');
  expect([lines.length, lines[0]]).toEqual([1_501, 'item:a\\u000aitem:forged']);
});

test("--model wins over the file's own model, which wins over the built-in one", async () => {
  const run = await commandsOn('embedded');
  const model = { types: { robot: { collection: 'robots', subject: true } }, permissions: { view: {} } };
  const entities = { robot: [{ _id: 'r1' }] };
  const file = save('data.json', { entities, model: 'robots.json' });
  save('robots.json', model, dirname(file));
  const unknown = { code: 1, stderr: expect.stringContaining('Unknown type "robot"') };
  expect(await run('import', file, ...MODEL)).toMatchObject(unknown);
  expect(await run('import', save('data.json', { entities }))).toMatchObject(unknown);
  expect((await run('import', file)).stdout).toContain('added 1 entity');
});

test('check, list and explain take the built-in names', async () => {
  const run = await commandsOn('embedded');
  const imported = await run('import', inRepository('test/scenarios/relations.yaml'));
  expect(imported.stdout).toContain('added 9 entities, 5 other documents, 0 grants');
  expect(imported.stderr).toContain('"never" is text, not a date');
  const slip = {
    documents: { things: [{ _id: '5', kind: 'space' }] },
    grants: [grant('anyone', 'view', 'space:5')],
  };
  expect(await run('import', save('slip.json', slip))).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/Write 5 without quotes[^]*space:5 is neither/),
  });
  const denied = { code: 1, stdout: 'denied\n', stderr: '' };
  expect(await run('check', 'signedIn', 'view-page', 'everything')).toMatchObject(denied);
  expect(await run('list', 'anyone', 'view', 'page')).toMatchObject({ stdout: 'page:news\n', stderr: '' });
  expect(await run('explain', 'anyone', 'view', 'page:news')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('decided by  allow anyone view on page:news'),
  });
});

describe('test', () => {
  const scenario = (testCase) =>
    save('scenario.json', { ...company, cases: [{ name: 'mine', ...testCase }] });
  const check = { subject: 'user:sandy', permission: 'view', resource: 'item:photo', allowed: true };

  test('passes the scenarios on scratch storage, and names what they leave untouched', async () => {
    const cwd = scratchDirectory();
    const files = [HIERARCHIES, inRepository('test/scenarios/levels.yaml')];
    const { code, stdout } = await runCli(['test', ...files], {
      cwd,
      env: { MONGODB_URI: 'not a database' },
    });
    expect([code, stdout]).toEqual([0, expect.stringContaining('16 passed, 0 failed')]);
    expect(stdout).toMatch(/hierarchies\.yaml touches: own, .*delete, /);
    expect(existsSync(join(cwd, '.treegate'))).toBe(false);
  });

  test('exits with 1 and explains each wrong answer', async () => {
    const file = scenario({
      grants: [grant('team:product', 'view', 'item:photo', { effect: 'deny' })],
      checks: [check],
      lists: [{ subject: 'user:bill', type: 'item', resources: ['item:photo', 'item:plan'] }],
      moves: [{ subject: 'user:sandy', resource: 'item:photo', to: ['user:sandy'], outcome: 'OK' }],
    });
    const { code, stdout } = await runCli(['test', file]);
    expect(code).toBe(1);
    expect(stdout).toMatch(
      /scenario\.json:\d+: Expected user:sandy to be allowed.*\n *Denied: team:product is denied/,
    );
    expect(stdout).toContain('lacks item:plan, and should not have item:notes');
    expect(stdout).toContain('but got FORBIDDEN');
    expect(stdout).toContain('Ran 1 case with 3 assertions, of which 3 did not hold.');
  });

  test("starts each move from the case's data, and passes acceptLoss on", async () => {
    const move = { subject: 'user:bill', resource: 'item:photo', to: ['user:ann'] };
    const file = scenario({
      grants: [
        grant('user:bill', 'own-item', 'user:ann'),
        grant('user:bill', 'view-item', 'user:ann', { effect: 'deny' }),
      ],
      moves: [
        { ...move, acceptLoss: true, outcome: 'OK' },
        { ...move, outcome: 'ACCESS_LOSS' },
      ],
    });
    expect(await runCli(['test', file])).toMatchObject({ code: 0 });
  });

  test('only warns of a link to nothing, which real data can have', async () => {
    const entities = {
      user: [{ _id: 'sandy' }],
      item: [{ _id: 'photo', folderId: 'gone', ownerId: 'sandy' }],
    };
    const file = save('scenario.json', { entities, cases: [{ checks: [{ ...check, allowed: false }] }] });
    expect(await runCli(['test', file])).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('folder:gone'),
    });
  });

  test.each([
    [{ chekcs: [check] }, 'Did you mean "checks"'],
    [{ checks: [{ ...check, permission: 'veiw', allowed: false }] }, 'Did you mean "view"'],
    [{ checks: [{ ...check, allowed: 'no' }] }, 'true or false'],
    [{ checks: [check], grants: [grant('user:gus', 'edit', 'item:plan')] }, 'ROLE_LIMIT'],
    [{}, 'no checks, lists, moves or writes'],
  ])('exits with 2 on a bad file (%#)', async (testCase, words) => {
    const { code, stderr } = await runCli(['test', scenario(testCase)]);
    expect([code, stderr]).toEqual([
      2,
      expect.stringMatching(new RegExp(`scenario\\.json:\\d+: .*${words}`)),
    ]);
  });
});

test.each(Object.keys(COMMANDS))('%s loads as shipped, and has help', async (name) => {
  expect(await runCli([name, '--help'], { asShipped: true })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining(`treegate ${name}`),
  });
});

test('--version prints the version, and a misspelt command is an error', async () => {
  const { version } = JSON.parse(readFileSync(inRepository('package.json'), 'utf8'));
  for (const args of [['--version'], ['import', '--version']])
    expect(await runCli(args)).toMatchObject({ code: 0, stdout: `${version}\n` });
  expect(await runCli(['chekc'])).toMatchObject({ code: 2, stderr: expect.stringContaining('check') });
});
