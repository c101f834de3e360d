import { expect, test } from 'vitest';
import { save, storeFor } from '../files/support.js';
import * as kanban from '../relations/kanban.js';
import { runCli } from '../support/http.js';
import { describeMongo } from '../support/stores.js';
import { ACME, DEMO_FILE, SANDY } from './support.js';

/** `write` runs a command that must succeed and name its store, and gives what it printed before that. */
async function commandsOn(kind, file) {
  const { flags, env, db } = await storeFor(kind);
  const run = (...args) => runCli([...args, ...flags], { env });
  const store = db ? `the MongoDB database ${db.databaseName} at ` : `the embedded store in ${flags[1]}.`;
  async function write(...args) {
    const { code, stdout, stderr } = await run(...args);
    expect(code, stderr).toBe(0);
    const lines = stdout.trimEnd().split('\n');
    expect(lines.pop()).toContain(`Store: ${store}`);
    return { stdout: lines.join('\n'), stderr };
  }
  if (file) await run('import', file);
  return { run, write, db };
}

const refusal = (text) => ({ code: 1, stdout: '', stderr: expect.stringContaining(text) });

test('every write has a dry run, whose id holds the write to what it showed', async () => {
  const { run, write } = await commandsOn('embedded', DEMO_FILE);
  await write('shut-out', 'user:theo');
  const before = (await run('export')).stdout;
  for (const [heading, ...command] of [
    ['Would allow user:zed view on item:photo.\nCHECK', 'grant', 'user:zed', 'view', 'item:photo'],
    ['Would create item:new.\nCHECK', 'create', 'item:new', '--parent', SANDY],
    ['Would delete item:photo.\nAccess is lost', 'delete', 'item:photo'],
    ['Would set the role of user:sandy to guest.\nAccess is lost', 'set-role', SANDY, 'guest'],
    ['Would shut user:sandy out of everything.\nAccess is lost', 'shut-out', SANDY],
    ['Would lift the shut-out of user:theo on everything.\nCHECK', 'let-back-in', 'user:theo'],
  ])
    expect((await run(...command, '--dry-run')).stdout).toContain(heading);
  expect((await run('export')).stdout).toBe(before);

  const { previewId } = JSON.parse((await run('shut-out', SANDY, '--dry-run', '--json')).stdout);
  expect(await run('shut-out', 'user:bill', '--preview-id', previewId)).toMatchObject(
    refusal('since its preview'),
  );
  await write('shut-out', SANDY, '--preview-id', previewId);
});

test('a dry run of create gives the id that it made up, for the write to name', async () => {
  const types = { user: { collection: 'users', id: 'objectId', subject: true } };
  const data = save('data.json', { model: { types, permissions: { view: {} } }, entities: {} });
  const { run, write } = await commandsOn('embedded', data);
  const { id, previewId } = JSON.parse((await run('create', 'user', '--dry-run', '--json')).stdout);
  const flags = ['--preview-id', previewId];
  expect(await run('create', 'user', ...flags)).toMatchObject(refusal('pass the "id" from the dry run'));
  expect((await write('create', id, ...flags)).stdout).toContain(`Created ${id}`);
});

test('a leaver: a deny warns, shut-out holds, and hand-over and let-back-in follow', async () => {
  const { run, write } = await commandsOn('embedded', DEMO_FILE);
  const { stderr } = await write('grant', SANDY, 'view', ACME, '--effect', 'deny', '--with-stronger');
  expect(stderr).toMatch(/^warning: This deny is overridden by \d+ allows:\n[^]*--effect forbid\.\n$/);
  expect(stderr).toContain('keeps edit-folder on folder:roadmap: allow team:product edit on folder:roadmap');

  expect((await write('shut-out', SANDY, '--reason', 'Left')).stdout).toContain('is shut out of everything');
  expect(await run('list', SANDY, 'view', 'item')).toMatchObject({ code: 0, stdout: '' });
  expect((await write('grant', SANDY, 'view', 'item:logo')).stderr).toContain('is shut out of everything');
  expect((await run('owned', SANDY)).stdout).toBe('folder:roadmap  by its link "ownerId"\n');
  expect((await write('hand-over', SANDY, 'user:noor')).stdout).toContain('Handed 1 thing');
  expect((await run('check', 'user:noor', 'own', 'item:plan')).code).toBe(0);

  expect((await write('shut-out', SANDY, ACME)).stdout).toContain(
    `run: treegate let-back-in ${SANDY} ${ACME} --data `,
  );
  expect((await write('let-back-in', SANDY)).stderr).toContain(`is shut out of ${ACME}`);
  expect((await write('let-back-in', SANDY, ACME)).stderr).toBe('');
  expect((await run('check', SANDY, 'view', 'item:logo')).code).toBe(0);
});

test('an allow warns of whatever still refuses it', async () => {
  const { write } = await commandsOn('embedded', DEMO_FILE);
  const warningOf = async (...terms) => (await write('grant', ...terms)).stderr;
  await write('grant', 'team:product', 'view', 'folder:board', '--effect', 'forbid');
  expect(await warningOf(SANDY, 'edit', 'item:merger')).toMatch(
    /^warning: user:sandy still does not have edit on item:merger\..* team:product is forbidden view on folder:board/,
  );
  expect(await warningOf('team:finance', 'view', 'everything')).toBe('');
  await write('grant', 'team:finance', 'view-folder', 'everything', '--effect', 'forbid');
  expect(await warningOf('user:theo', 'view', 'everything')).toContain('not have view-folder on everything');
});

test('a joiner: create, teams, a role, a grant and delete', async () => {
  const { run, write } = await commandsOn('embedded', DEMO_FILE);
  const mia = 'user:mia';
  expect(await run('create', mia, '--field', 'Mia')).toMatchObject(
    refusal('--field takes a name and a value'),
  );
  expect(await run('create', mia, '--document', '[')).toMatchObject(
    refusal('--document takes a JSON object'),
  );
  expect(
    (await write('create', mia, '--parent', 'team:design', '--role', 'guest', '--field', 'name=Mia=M'))
      .stdout,
  ).toBe('Created user:mia:\n  role guest\n  member of team:design');
  expect((await write('add-to-team', mia, 'team:mobile')).stdout).toContain(
    'team:design\n  member of team:mobile',
  );
  expect((await write('remove-from-team', mia, 'team:design')).stdout).toMatch(
    /guest\n {2}member of team:mobile\n\S/,
  );
  expect((await run('changes', '--subject', mia, '--kind', 'moved')).stdout).toMatch(
    / removed user:mia from team:design\n.* added user:mia to team:mobile\n$/,
  );
  expect((await write('create', 'user:max ')).stderr).toContain('"max " starts or ends with a space');
  expect((await write('create', 'user:tim', '--field', 'teamId=design', '--field', 'city=Ulm')).stderr).toBe(
    'warning: The field "teamId" is stored, but decides no access. Did you mean "teamIds", which --parent sets?\n',
  );
  expect(await run('set-role', mia)).toMatchObject(refusal('Either name a role, or pass --default.'));
  expect((await write('set-role', mia, '--default')).stdout).toContain('role member');

  const grant = ['grant', mia, 'edit', 'folder:brand', '--time-zone', 'Asia/Tokyo', '--expires'];
  const { stdout, stderr } = await run(...grant, '2099-01-31', '--json');
  expect(JSON.parse(stdout).grants).toMatchObject([{ subject: mia, expiresAt: '2099-01-31T15:00:00.000Z' }]);
  expect(stderr).toContain('Store: the embedded store');
  expect((await write(...grant, '2098-01-31')).stderr).toContain('lasts until 2099-01-31');

  expect((await run('export')).stdout).toContain('Mia=M');
  expect(await run('delete', mia)).toMatchObject(refusal('Pass --yes'));
  await write('delete', mia, '--yes');
  expect(await run('show', mia)).toMatchObject(refusal('user:mia does not exist.'));
});

test('memberships and hand-overs show who gains and loses, and have a dry run', async () => {
  const { run, write } = await commandsOn('embedded', DEMO_FILE);
  await write('create', 'user:nina', '--parent', 'organization:northwind');
  for (const [gain, ...command] of [
    ['item:salaries', 'remove-from-team', 'user:zed', 'organization:northwind'],
    ['item:budget', 'add-to-team', SANDY, 'team:finance'],
    ['user:nina', 'hand-over', 'user:fay', 'user:nina'],
  ]) {
    const changesIn = ({ stdout }) => /CHECK: access widens[^]*/.exec(stdout)[0];
    const dry = await run(...command, '--dry-run');
    expect(dry.stdout).toMatch(/^Would [^]*Nothing was written\.\n$/);
    expect(changesIn(dry)).toContain(gain);
    expect(changesIn(dry)).toContain(changesIn(await write(...command)));
  }
  const leave = ['remove-from-team', 'user:cy', 'team:mobile'];
  expect(JSON.parse((await run(...leave, '--json')).stdout)).toMatchObject({
    id: 'user:cy',
    subjectParents: ['team:design'],
    written: true,
    groups: expect.arrayContaining([expect.objectContaining({ widens: true, resources: ['item:pricing'] })]),
  });
  expect(await run(...leave, '--dry-run')).toMatchObject(refusal('is not a direct member'));
});

test('delete names the rows that still name the entity', async () => {
  const { model, documentsWith, member } = kanban;
  const documents = documentsWith({
    boards: [{ _id: 'own', members: [member('bob'), member('bob', 'admin')] }],
  });
  const { run, write } = await commandsOn(
    'embedded',
    save('data.json', { model, documents: { ...documents, teams: [{ _id: 'web' }] } }),
  );
  expect((await write('delete', 'user:bob', '--yes')).stderr.split('\n')).toEqual([
    expect.stringContaining('user:bob is still named by 2 rows'),
    '  the row m1 of memberships ("Team members")',
    '  the row own of boards ("Board members")',
    '',
  ]);
  expect(JSON.parse((await run('delete', 'board:safe', '--yes', '--json')).stdout)).toEqual({
    deleted: 'board:safe',
    left: { rows: [{ relation: 'Role shares', collection: 'shares', row: 's2' }], complete: true },
  });
  expect((await write('delete', 'user:cat', '--yes')).stderr).toBe('');
});

describeMongo("on an application's database", () => {
  test('commands name the rows that they leave alone, and create makes an ObjectId', async () => {
    const { run, write, db } = await commandsOn('mongodb');
    for (const [name, documents] of Object.entries(kanban.documents()))
      await db.collection(name).insertMany(documents);
    const { types } = kanban.model;
    const model = [
      '--model',
      save('model.json', { ...kanban.model, types: { ...types, card: { ...types.card, id: 'objectId' } } }),
    ];

    expect((await run('show', 'user:bob', ...model)).stdout).toContain(
      'member of team:web, by the row m1 of memberships ("Team members")',
    );
    expect((await write('hand-over', 'user:ann', 'user:bob', ...model)).stderr).toContain(
      'board:plan  own, by the row plan of boards ("Board members")',
    );
    const { stdout } = await write(
      'create',
      'card',
      '--parent',
      'board:plan',
      '--document',
      '{"points": 3}',
      ...model,
    );
    const card = await db.collection('cards').findOne({ points: 3 });
    expect(stdout).toBe(`Created card:${card._id.toHexString()}:\n  under board:plan`);
  });
});
