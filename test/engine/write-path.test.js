import { expect, test } from 'vitest';
import { ACME, demo, SANDY } from '../people/support.js';
import { ADMIN_KEY, serveInProcess } from '../support/http.js';
import { describeEachStore, openTreegate, outcomeOf } from '../support/stores.js';

const share = { subject: 'team:finance', resource: 'item:photo', permission: 'view' };
const entry = { subject: 'team:product', resource: 'user:bill', permission: 'view-item' };
const expiresAt = new Date('2100-01-01Z');
const leaver = { subject: 'user:theo', resource: ACME };

/** Each write, the name of its preview, and its input. */
const WRITES = [
  ['grant', 'Grant', share],
  ['revoke', 'Revoke', (id) => ({ id })],
  ['revokeEntry', 'Revoke', { entry }],
  ['setExpiry', 'Expiry', (id) => ({ id, expiresAt })],
  ['setEntryExpiry', 'Expiry', { entry, expiresAt }],
  ['changeAccess', 'ChangeAccess', (id) => ({ grants: [share], revocations: [id] })],
  ['setPermissions', 'SetPermissions', { subject: SANDY, resource: 'item:photo', access: { view: false } }],
  ['createEntity', 'CreateEntity', { id: 'item:new', parents: ['user:bill'] }],
  ['move', 'Move', { resource: 'item:photo', to: ['user:zed'] }],
  ['deleteEntity', 'DeleteEntity', { id: 'item:photo' }],
  ['setRole', 'SetRole', { subject: SANDY, role: 'guest' }],
  ['shutOut', 'ShutOut', { subject: SANDY, resource: ACME }],
  ['letBackIn', 'LetBackIn', leaver],
  ['handOver', 'HandOver', { from: 'user:bill', to: 'user:cy' }],
  ['addToTeam', 'AddToTeam', { member: SANDY, team: 'team:finance' }],
  ['removeFromTeam', 'RemoveFromTeam', { member: SANDY, team: 'team:product' }],
];

async function editsAndViews(operator) {
  const held = new Set();
  for (const { _id } of demo.entities.user)
    for (const permission of ['view-item', 'edit-item']) {
      const { nodes } = await operator.findAll({
        subject: `user:${_id}`,
        permission,
        type: 'item',
        first: 100,
      });
      for (const { id } of nodes) held.add(`user:${_id} ${permission} ${id}`);
    }
  return held;
}

test.each(WRITES)(
  'the preview of %s writes nothing, and shows what the write then does',
  async (write, name, terms) => {
    const { operator } = await openTreegate('embedded', demo);
    await operator.shutOut(leaver);
    const [{ id }] = (await operator.grants(entry)).nodes;
    const input = typeof terms === 'function' ? terms(id) : terms;
    const before = await editsAndViews(operator);
    const revision = await operator.engine.store.revision();
    const { outcome, changes, complete, previewId } = await operator[`preview${name}`](input);
    expect([outcome, complete]).toEqual(['OK', true]);
    expect(await operator.engine.store.revision()).toEqual(revision);

    await operator[write]({ ...input, previewId });
    // An expiry changes nothing yet.
    if (name === 'Expiry')
      return expect(changes).toContainEqual(expect.objectContaining({ lost: ['view-item'] }));
    const after = await editsAndViews(operator);
    const shown = (kind) =>
      changes
        .flatMap((change) =>
          change[kind].map((permission) => `${change.subject} ${permission} ${change.resource}`),
        )
        .filter((line) => /^user:\S+ (view|edit)-item item:/.test(line));
    const without = (some, others) => [...some].filter((line) => !others.has(line));
    expect(shown('gained').sort()).toEqual(without(after, before).sort());
    expect(shown('lost').sort()).toEqual(without(before, after).sort());
    expect(shown('gained').length + shown('lost').length).toBeGreaterThan(0);
  },
);

test('the API has a preview for each mutation, whose id the mutation takes', async () => {
  const { ask } = await serveInProcess((await openTreegate('embedded', demo)).treegate);
  const { data } = await ask(
    ADMIN_KEY,
    '{ __schema { queryType { fields { name } } mutationType { fields { name } } } }',
  );
  const namesIn = (type) => data.__schema[type].fields.map(({ name }) => name);
  expect(namesIn('mutationType').sort()).toEqual(WRITES.map(([write]) => write).sort());
  expect(namesIn('queryType')).toEqual(expect.arrayContaining(WRITES.map(([, name]) => `preview${name}`)));

  const terms = 'subject: "user:gus"';
  const { previewId } = (await ask(ADMIN_KEY, `{ it: previewSetRole(${terms}) { previewId } }`)).data.it;
  const confirm = (args) =>
    ask(ADMIN_KEY, `mutation { it: setRole(${args}, previewId: "${previewId}") { id } }`);
  expect((await confirm('subject: "user:sandy"')).errors[0].extensions.code).toBe('CONFLICT');
  expect((await confirm(terms)).data.it).toEqual({ id: 'user:gus' });
});

describeEachStore('a write that names its preview', (open) => {
  test('is refused once someone else would gain by it, but not for an unrelated change', async () => {
    const { treegate, operator } = await open(demo);
    const bill = treegate.as('user:bill');
    const { previewId } = await bill.previewGrant(share);
    await operator.move({ resource: 'user:zed', to: ['team:finance'] });
    await expect(bill.grant({ ...share, previewId })).rejects.toMatchObject({
      code: 'CONFLICT',
      message: expect.stringContaining('changed since its preview'),
    });
    expect(await treegate.isAllowed('user:zed', 'view', 'item:photo')).toBe(false);

    const again = await bill.previewGrant(share);
    await operator.createEntity({ id: 'item:other', parents: ['user:zed'] });
    const confirmed = { ...share, previewId: again.previewId, idempotencyKey: 'once' };
    expect(await bill.grant(confirmed)).toEqual(await bill.grant(confirmed));
    expect(await outcomeOf(bill.grant({ ...share, previewId: 'yes' }))).toBe('BAD_USER_INPUT');
  });
});

test('a preview of a write that the user may not make shows nothing', async () => {
  const { treegate, operator } = await openTreegate('embedded', demo);
  await operator.shutOut(leaver);
  const [{ id }] = (await operator.grants(entry)).nodes;
  for (const [write, name, terms] of WRITES) {
    const input = typeof terms === 'function' ? terms(id) : terms;
    const refused = { outcome: 'FORBIDDEN', changes: [], previewId: null };
    expect(await treegate.as('user:zed')[`preview${name}`](input), write).toMatchObject(refused);
  }
});

// These stand for writes that are added later, and check nothing themselves.
const entryOf = (subject, resource, permission) => async (draft) =>
  (await draft.pair(subject, resource)).add(permission, 'allow', null, draft.stamp);
const itemType = (draft) => draft.model.types.get('item');
const photo = { _id: 'photo', ownerId: 'bill', organizationId: 'acme' };

test.each([
  ['gives access to what is not theirs', SANDY, entryOf(SANDY, 'item:photo', 'own'), 'FORBIDDEN'],
  ['goes past a role', 'user:bill', entryOf('user:gus', 'item:photo', 'own'), 'ROLE_LIMIT'],
  [
    'lifts their own deny',
    SANDY,
    async (draft) => (await draft.pair(SANDY, ACME)).clear('edit-team', draft.stamp),
    'FORBIDDEN',
  ],
  [
    'takes an item',
    SANDY,
    async (draft) =>
      draft.updateEntity(itemType(draft), photo, { ...photo, ownerId: 'sandy' }, { ownerId: 'sandy' }),
    'FORBIDDEN',
  ],
  ['deletes an item', SANDY, async (draft) => draft.deleteEntity(itemType(draft), photo), 'FORBIDDEN'],
  [
    'adds to a stranger',
    SANDY,
    async (draft) => draft.insertDocument('items', { _id: 'x', ownerId: 'zed', organizationId: 'northwind' }),
    'FORBIDDEN',
  ],
  [
    'takes an id',
    SANDY,
    async (draft) => draft.insertDocument('items', { ...photo, ownerId: 'sandy' }),
    'CONFLICT',
  ],
])('a write that only stages is still refused when it %s', async (_, writer, stage, code) => {
  const { operator } = await openTreegate('embedded', demo);
  await operator.grant({ subject: SANDY, resource: ACME, permission: 'edit-team', effect: 'deny' });
  expect(
    await outcomeOf(
      operator.engine.submit(operator.engine.request('STRICT', { kind: 'user', subject: writer }), stage),
    ),
  ).toBe(code);
});
