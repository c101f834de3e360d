import { expect, test } from 'vitest';
import { HANDED_AT_ONCE } from '../../src/engine/people/hand-over.js';
import { range } from '../relations/support.js';
import { SERVICE_KEY, serveInProcess } from '../support/http.js';
import { describeEachStore, openTreegate, outcomeOf } from '../support/stores.js';
import { ACME, demo as company, demoWithoutTenants, SANDY } from './support.js';

const nina = { _id: 'nina', organizationId: 'northwind' };
const demo = { ...company, entities: { ...company.entities, user: [...company.entities.user, nina] } };

const openDemo = (more) => openTreegate('embedded', { ...demo, ...more });
/** There, folders and items are in whichever organization their owner is. */
const openWithoutTenants = () => openDemo({ model: demoWithoutTenants.model });
const change = (subject, resource, kind, permission) =>
  expect.objectContaining({ subject, resource, [kind]: expect.arrayContaining([permission]) });

const WRITES = [
  ['RemoveFromTeam', { member: 'user:zed', team: 'organization:northwind' }],
  ['RemoveFromTeam', { member: 'user:cy', team: 'team:mobile' }],
  ['AddToTeam', { member: SANDY, team: 'team:finance' }],
  ['HandOver', { from: 'user:fay', to: 'user:nina' }],
];

/** Each "subject permission item" that is allowed. */
async function accessToItems(operator) {
  const refs = (type) => demo.entities[type].map(({ _id }) => `${type}:${_id}`);
  const allowed = [];
  for (const subject of refs('user'))
    for (const permission of ['view-item', 'edit-item']) {
      const { nodes } = await operator.findAll({ subject, permission, type: 'item', first: 100 });
      allowed.push(...nodes.map(({ id }) => `${subject} ${permission} ${id}`));
    }
  return allowed;
}

describeEachStore('previews of memberships and hand-overs', (open) => {
  test.each(WRITES)(
    'preview%s of %o writes nothing, and lists what the write then changes',
    async (name, input) => {
      const { operator, store } = await open(demo);
      const [before, { count }] = [await accessToItems(operator), await store.revision()];
      const preview = await operator[`preview${name}`](input);
      expect(preview).toMatchObject({ outcome: 'OK', complete: true });
      expect((await store.revision()).count).toBe(count);

      await operator[name[0].toLowerCase() + name.slice(1)](input);
      const after = await accessToItems(operator);
      const listed = (kind) =>
        preview.changes
          .flatMap((each) => each[kind].map((permission) => `${each.subject} ${permission} ${each.resource}`))
          .filter((line) => /^user:\S+ (view|edit)-item item:/.test(line));
      const only = (lines, others) => lines.filter((line) => !others.includes(line)).sort();
      expect(listed('gained')).not.toEqual([]);
      expect(listed('gained').sort()).toEqual(only(after, before));
      expect(listed('lost').sort()).toEqual(only(before, after));
    },
  );
});

test('the preview shows that leaving a tenant escapes a shut-out of it', async () => {
  const { operator } = await openWithoutTenants();
  await operator.shutOut({ subject: SANDY, resource: ACME });
  await operator.removeFromTeam({ member: SANDY, team: 'team:product' });
  const { changes } = await operator.previewRemoveFromTeam({ member: SANDY, team: ACME });
  expect(changes).toContainEqual(change(SANDY, 'folder:roadmap', 'gained', 'own-folder'));
  expect(changes).toContainEqual(change('user:ada', 'folder:roadmap', 'lost', 'own-folder'));
});

test('a user is shown what previewMove shows, and nothing of a write that is not theirs to make', async () => {
  const { treegate, operator } = await openDemo();
  await operator.grant({ subject: 'team:finance', resource: 'user:zed', permission: 'view' });
  const [ada, noor] = [treegate.as('user:ada'), treegate.as('user:noor')];
  const joining = { member: SANDY, team: 'team:finance' };
  const shown = await ada.previewAddToTeam(joining);
  expect(shown).toEqual(await ada.previewMove({ resource: SANDY, to: ['team:product', 'team:finance'] }));
  const outside = change(SANDY, 'user:zed', 'gained', 'view-user');
  expect((await operator.previewAddToTeam(joining)).changes).toContainEqual(outside);
  expect(shown.changes).not.toContainEqual(outside);

  const refused = { allowed: false, outcome: 'FORBIDDEN', changes: [] };
  expect(await noor.previewAddToTeam(joining)).toMatchObject(refused);
  expect(await noor.previewRemoveFromTeam({ member: SANDY, team: 'team:product' })).toMatchObject(refused);
  expect(await noor.previewHandOver({ from: SANDY, to: 'user:noor' })).toMatchObject({
    ...refused,
    handed: [],
  });
  expect(await outcomeOf(noor.previewAddToTeam({ ...joining, subject: 'user:ada' }))).toBe('FORBIDDEN');
  expect((await ada.previewAddToTeam({ ...joining, member: 'user:ada' })).outcome).toBe('SELF_ESCALATION');
});

test.each([
  'previewAddToTeam(member: "user:sandy", team: "team:finance")',
  'previewRemoveFromTeam(member: "user:cy", team: "team:mobile")',
  'previewHandOver(from: "user:fay", to: "user:nina")',
])("%s counts against the request's budget of work", async (field) => {
  const { ask } = await serveInProcess((await openDemo()).treegate);
  const times = (count) =>
    ask(
      SERVICE_KEY,
      `{ ${range(count)
        .map((n) => `a${n}: ${field} { outcome }`)
        .join(' ')} }`,
    );
  expect((await times(1)).data).toEqual({ a0: { outcome: 'OK' } });
  expect((await times(100)).errors[0].message).toContain('requestWork');
});

test('the preview of a hand-over in several parts is incomplete', async () => {
  // Links that are not in force change nobody's access, so only the second part makes it so.
  const item = range(HANDED_AT_ONCE + 1).map((n) => ({
    _id: `n${n}`,
    folderId: 'tech',
    ownerId: 'gus',
    organizationId: 'acme',
  }));
  const { operator } = await openDemo({ entities: { ...demo.entities, item }, grants: [] });
  const preview = await operator.previewHandOver({ from: 'user:gus', to: 'user:cy' });
  expect(preview).toMatchObject({ allowed: true, changes: [], hasMore: true, complete: false });
});

test('a preview that outlasts the read time-out is cut short, and says so', async () => {
  const { operator } = await openDemo();
  const input = { from: 'user:fay', to: 'user:nina' };
  const whole = await operator.previewHandOver(input);
  operator.engine.limits.readTimeoutMs = 0;
  const cut = await operator.previewHandOver(input);
  expect(cut).toMatchObject({ outcome: 'OK', complete: false });
  expect(cut.changes.length).toBeLessThan(whole.changes.length);
  operator.engine.limits.readTimeoutMs = 60_000;
  expect(await outcomeOf(operator.handOver({ ...input, previewId: cut.previewId }))).toBe('OK');
});

test('an heir who is shut out of where the things are, or would be, is refused', async () => {
  const { operator } = await openWithoutTenants();
  const handOver = (to) => operator.handOver({ from: 'user:fay', to });
  await operator.shutOut({ subject: 'team:platform', resource: ACME });
  await expect(handOver('user:bill')).rejects.toThrow(`user:bill is shut out of ${ACME}`);
  expect((await operator.previewHandOver({ from: 'user:fay', to: 'user:bill' })).outcome).toBe('CONFLICT');
  for (const resource of [ACME, 'organization:northwind']) {
    await operator.shutOut({ subject: 'user:nina', resource });
    await expect(handOver('user:nina')).rejects.toThrow(`user:nina is shut out of ${resource}`);
    await operator.letBackIn({ subject: 'user:nina', resource });
  }
  await operator.shutOut({ subject: 'user:noor', resource: 'organization:northwind' });
  expect(await outcomeOf(handOver('user:noor'))).toBe('OK');
});
