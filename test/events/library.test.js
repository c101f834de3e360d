import { expect, test } from 'vitest';
import { codeBlocks, readPage } from '../docs/markdown.js';
import { demo, SANDY } from '../people/support.js';
import { insertRaw, openTreegate, outcomeOf } from '../support/stores.js';
import { linesOf, listenTo } from './support.js';

async function open(options = demo) {
  const opened = await openTreegate('embedded', options);
  return { ...opened, taken: listenTo(opened.treegate) };
}

const photo = { permission: 'view', resource: 'item:photo' };

test('the example in the docs gives the event that they show', async () => {
  const [example, shown] = codeBlocks(readPage('docs/events.md'));
  const createTreegate = async ({ onEvent }) =>
    (await openTreegate('embedded', { ...demo, onEvent })).treegate;
  const run = new Function(
    'createTreegate',
    'model',
    'db',
    `return (async () => { ${example.code} return events; })()`,
  );
  const events = (await run(createTreegate)).filter(({ caller }) => caller !== 'operator');
  expect(events).toStrictEqual([{ ...JSON.parse(shown.code), time: expect.any(Number) }]);
});

test('each question and write ends in one event, also when it is refused or fails', async () => {
  const { treegate, operator, taken } = await open();
  const sandy = treegate.as(SANDY);
  const calls = [
    [() => sandy.isAllowed(photo), 'user:sandy check isAllowed view-item item:photo allowed'],
    [
      () => sandy.isAllowed({ ...photo, subject: 'user:zed' }),
      'user:sandy check isAllowed view item:photo FORBIDDEN',
    ],
    [
      () => treegate.require('user:zed', 'edit', 'item:photo'),
      'service check isAllowed edit-item item:photo denied',
    ],
    [
      () => treegate.isAllowed(SANDY, 'veiw', 'item:photo'),
      'service check isAllowed veiw item:photo BAD_USER_INPUT',
    ],
    [() => treegate.areAllowed('all'), 'service check areAllowed BAD_USER_INPUT'],
    [() => sandy.areAllowed({ checks: [] })],
    [
      () => sandy.areAllowed({ checks: [photo, { ...photo, permission: 'own' }] }),
      'user:sandy check areAllowed view-item item:photo allowed',
      'user:sandy check areAllowed own-item item:photo denied',
    ],
    [
      () => sandy.allowedPermissions({ resource: 'item:photo' }),
      'user:sandy read allowedPermissions item:photo OK',
    ],
    [() => treegate.allowedPermissions(SANDY, 'item:photo'), 'service read allowedPermissions item:photo OK'],
    [() => operator.explain({ ...photo, subject: SANDY }), 'operator read explain view item:photo OK'],
    [() => treegate.isShutOut(SANDY), 'service read isShutOut OK'],
    [() => sandy.findAll({ type: 'item', first: 2 }), 'user:sandy list findAll view OK 2'],
    [() => treegate.findAll({ subject: SANDY, type: 'item', first: 1 }), 'service list findAll view OK 1'],
    [() => sandy.whoCan(photo), 'user:sandy list whoCan view item:photo FORBIDDEN'],
    [() => treegate.whoCan({ ...photo, first: 1 }), 'service list whoCan view item:photo OK 1'],
    [() => treegate.scope().accessFilter(SANDY, 'view', 'item'), 'service filter accessFilter view OK'],
    [() => sandy.accessFilter({ type: 'item' }), 'user:sandy filter accessFilter view FORBIDDEN'],
    [() => sandy.entity({ id: 'item:salaries' }), 'user:sandy read entity OK 0'],
    [() => sandy.accessReport(), 'user:sandy read accessReport FORBIDDEN'],
    [
      () => sandy.deleteEntity({ id: 'item:photo' }),
      'user:sandy write deleteEntity own-item item:photo FORBIDDEN',
    ],
    [
      () => sandy.deleteEntity({ id: 'item:photo', within: 1 }),
      'user:sandy write deleteEntity BAD_USER_INPUT',
    ],
    [() => operator.previewDeleteEntity({ id: 'item:photo' })],
    [() => operator.deleteEntity({ id: 'item:photo' }), 'operator write deleteEntity OK'],
  ];
  for (const [call, ...lines] of calls) {
    await outcomeOf(call());
    expect(linesOf(await taken()), String(call)).toEqual(lines);
  }
  treegate.engine.store.find = () => Promise.reject(new Error('The disk is gone.'));
  await expect(sandy.isAllowed({ ...photo, consistency: 'STRICT' })).rejects.toThrow();
  expect(linesOf(await taken())).toEqual(['user:sandy check isAllowed view item:photo UNAVAILABLE']);
});

test('a refused write says who asked for what, and why not', async () => {
  const { treegate, taken } = await open();
  const input = { subject: 'user:zed', resource: 'item:photo', permission: 'view' };
  const sandy = treegate.as(SANDY, { requestId: 'r-1', actor: 'agent' });
  const error = await sandy.grant({ ...input, reason: 'SECRET' }).catch((error) => error);
  expect(await taken()).toStrictEqual([
    {
      time: expect.any(Number),
      requestId: 'r-1',
      caller: SANDY,
      actor: 'agent',
      kind: 'write',
      operation: 'grant',
      subject: SANDY,
      input,
      permission: 'own-item',
      resource: 'item:photo',
      outcome: 'FORBIDDEN',
      reason: error.message,
    },
  ]);
  expect(() => treegate.as(SANDY, { requestId: 7 })).toThrow(
    'requestId: expected 1 to 200 characters, not 7.',
  );
});

test.each(['gracl', 'nearest', 'levels'])(
  'under %s, events agree with answers and explanations',
  async (precedence) => {
    const model = {
      precedence,
      types: {
        team: { subject: true },
        user: {
          subject: true,
          roleField: 'role',
          defaultRole: 'member',
          parents: [{ field: 'team', type: 'team' }],
        },
        folder: {},
        item: { parents: [{ field: 'folder', type: 'folder' }] },
      },
      permissions: {
        own: {},
        edit: { impliedBy: ['own'] },
        view: { impliedBy: ['edit'] },
        print: { requires: ['view'] },
      },
      roles: { member: ['own', 'edit', 'view', 'print'], guest: ['view'] },
    };
    for (const [name, type] of Object.entries(model.types)) type.collection = name;
    const entities = {
      team: [{ _id: 't' }],
      user: [{ _id: 'a', team: 't' }, { _id: 'b', team: 't' }, { _id: 'c', team: 't' }, { _id: 'd' }],
      folder: [{ _id: 'f' }],
      item: ['x', 'y', 'z'].map((_id) => ({ _id, folder: 'f' })),
    };
    const grants = [
      'team:t own folder:f allow',
      'team:t print folder:f allow',
      'user:a view item:x deny',
      'user:a view item:y allow',
      'user:b edit item:y deny',
      'user:b view item:z forbid',
    ].map((line) => {
      const [subject, permission, resource, effect] = line.split(' ');
      return { subject, permission, resource, effect };
    });
    const { treegate, operator, taken } = await open({ model, entities, grants });
    await operator.setRole({ subject: 'user:c', role: 'guest' });
    const checks = ['a', 'b', 'c', 'd', 'gone'].flatMap((user) =>
      ['own', 'edit', 'view', 'print'].flatMap((permission) =>
        ['x', 'y', 'z', 'gone'].map((item) => ({
          subject: `user:${user}`,
          permission,
          resource: `item:${item}`,
        })),
      ),
    );
    const reasons = [];
    for (const options of [{}, { within: ['item:x'], only: ['view', 'print'] }]) {
      await taken();
      const answers = await treegate.areAllowed(checks, options);
      const events = await taken();
      expect(events.map(({ allowed }) => allowed)).toEqual(answers);
      for (const [index, { subject, permission, resource }] of checks.entries()) {
        const { reason, decidedBy } = await treegate.explain(subject, permission, resource, options);
        expect(events[index].reason).toBe(reason);
        if (decidedBy) expect(decidedBy).toMatchObject(events[index].decidedBy);
        else expect(events[index]).not.toHaveProperty('decidedBy');
        reasons.push(reason);
      }
    }
    for (const word of [
      'implies',
      'requires',
      'role',
      'forbidden',
      'no entry',
      'not exist',
      '"within"',
      '"only"',
    ])
      expect(reasons.join()).toContain(word);
  },
);

test('the grounds are those of the moment of the answer', async () => {
  const { treegate, operator, taken } = await open();
  const end = Date.now() + 3_600_000;
  await operator.grant({ ...photo, subject: 'user:theo', expiresAt: new Date(end) });
  await treegate.isAllowed('user:theo', 'view', 'item:photo');
  await taken();
  let now = end - 2;
  treegate.engine.now = () => ++now;
  const scope = treegate.scope();
  for (let round = 0; round < 2; round++) await scope.isAllowed('user:theo', 'view', 'item:photo');
  expect(await taken()).toMatchObject([
    { allowed: true, decidedBy: { subject: 'user:theo', expiresAt: new Date(end) } },
    { allowed: false, reason: expect.stringMatching(/^Denied: no entry .* expired at/) },
  ]);
});

test('a user who is refused because the resource is hidden is not logged as allowed', async () => {
  const { treegate, taken } = await open();
  const check = { permission: 'view-organization', resource: 'item:salaries' };
  expect(await treegate.isAllowed(SANDY, check.permission, check.resource)).toBe(true);
  await taken();
  expect(await treegate.as(SANDY).isAllowed(check)).toBe(false);
  expect(await treegate.as(SANDY).areAllowed({ checks: [check, check] })).toEqual([false, false]);
  const denial = { allowed: false, reason: expect.stringContaining('hidden') };
  expect(await taken()).toMatchObject([denial, denial, denial]);
});

test('an event names the relation and its row, and no secret', async () => {
  const link = (name, when) => ({
    name,
    from: name,
    subject: 'anyone',
    resource: { type: 'doc', field: 'doc' },
    allow: ['view'],
    when,
  });
  const model = {
    types: { user: { collection: 'users', subject: true }, doc: { collection: 'docs' } },
    permissions: { view: {} },
    context: { key: { type: 'string' } },
    relations: [
      link('links', 'context.key == row.key'),
      link('tokens', 'context.key == row._id'),
      link('masters', 'context.key == "SECRET-3"'),
    ],
  };
  const entities = { user: [{ _id: 'ann' }], doc: [{ _id: 'a' }, { _id: 'b' }, { _id: 'c' }] };
  const { treegate, store, taken } = await open({ model, entities });
  await insertRaw(store, {
    links: [{ _id: 'l1', doc: 'a', key: 'SECRET-1' }],
    tokens: [{ _id: 'SECRET-2', doc: 'b' }],
    masters: [{ _id: 'm1', doc: 'c' }],
  });
  const ask = (doc, key) =>
    outcomeOf(treegate.isAllowed('user:ann', 'view', `doc:${doc}`, { context: { key } }));
  for (const [doc, key] of [
    ['a', 'SECRET-1'],
    ['b', 'SECRET-2'],
    ['c', 'SECRET-3'],
    ['b', 'SECRET-guess'],
    ['a', ['SECRET-1']],
  ])
    await ask(doc, key);
  const events = await taken();
  expect(events).toMatchObject([
    { allowed: true, decidedBy: { source: { relation: 'links', collection: 'links', row: 'l1' } } },
    { allowed: true, decidedBy: { source: { relation: 'tokens', row: null } } },
    { allowed: true, decidedBy: { source: { relation: 'masters', row: 'm1' } } },
    { allowed: false, reason: expect.stringContaining('its condition context.key == row._id does not hold') },
    { outcome: 'BAD_USER_INPUT' },
  ]);
  expect(JSON.stringify(events)).not.toContain('SECRET');
});

test('a long text is cut short', async () => {
  const { treegate, taken } = await open();
  await treegate.isAllowed(SANDY, 'view', `item:${'x'.repeat(100_000)}`);
  const [{ resource, reason }] = await taken();
  expect([resource.length, reason.length]).toEqual([2_000, 2_000]);
});
