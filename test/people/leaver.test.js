import { expect, test } from 'vitest';
import { PERMISSIONS } from '../../src/core/collections.js';
import { HANDED_AT_ONCE } from '../../src/engine/people/hand-over.js';
import * as kanban from '../relations/kanban.js';
import { openApplication, range } from '../relations/support.js';
import { ADMIN_KEY, SERVICE_KEY, serveInProcess, tokenFor } from '../support/http.js';
import { describeEachStore, insertRaw, openTreegate, outcomeOf } from '../support/stores.js';
import { ACME, demo, itemsOf, SANDY } from './support.js';

const openDemo = (more) => openTreegate('embedded', { ...demo, ...more });
const ownedBy = async (actor, subject) => (await actor.owned({ subject })).nodes;

describeEachStore('a leaver, through the API', (open) => {
  test('is shut out of everything at once, hands over, and can be let back in', async () => {
    const { treegate, operator } = await open(demo);
    const { ask } = await serveInProcess(treegate);
    const token = await tokenFor('sandy');
    const seen = async () => {
      const lists = Object.keys(demo.model.types).map(
        (type) => `${type}: findAll(type: "${type}") { totalCount }`,
      );
      const { data } = await ask(token, `{ ${lists.join(' ')} }`);
      return Object.values(data).map(({ totalCount }) => totalCount);
    };
    const share = 'mutation { grant(subject: "user:zed", resource: "item:plan", permission: "view") { id } }';
    const remove = 'mutation { deleteEntity(id: "item:launch") }';
    const before = await seen();
    expect(before.at(-1)).toBe(15);

    const shutOut =
      'mutation { shutOut(subject: "user:sandy", reason: "Left") { id resource effect permission } }';
    expect((await ask(SERVICE_KEY, shutOut)).code).toBe('FORBIDDEN');
    const { data } = await ask(ADMIN_KEY, shutOut);
    expect(data.shutOut).toMatchObject({ resource: 'everything', effect: 'FORBID', permission: '*' });
    expect((await ask(ADMIN_KEY, shutOut)).data).toEqual(data);
    expect(await seen()).toEqual([0, 0, 0, 0, 0]);
    for (const write of [
      share,
      remove,
      'mutation { letBackIn(subject: "user:sandy") { id } }',
      'mutation { handOver(from: "user:sandy", to: "user:zed") { hasMore } }',
      'mutation { createEntity(id: "item:new", parents: ["user:sandy"]) { id } }',
    ])
      expect((await ask(token, write)).code, write).toBe('FORBIDDEN');
    expect((await ask(token, '{ owned(subject: "user:sandy") { totalCount } }')).data.owned.totalCount).toBe(
      0,
    );

    const standing = `{ shutOuts(subject: "user:sandy") { subject resource }
      owned(subject: "user:sandy") { nodes { resource via field } } }`;
    expect((await ask(ADMIN_KEY, standing)).data).toEqual({
      shutOuts: [{ subject: SANDY, resource: 'everything' }],
      owned: { nodes: [{ resource: 'folder:roadmap', via: 'LINK', field: 'ownerId' }] },
    });

    const back = await ask(ADMIN_KEY, 'mutation { letBackIn(subject: "user:sandy") { id status } }');
    expect(back.data.letBackIn).toEqual([{ id: data.shutOut.id, status: 'REVOKED' }]);
    expect(await seen()).toEqual(before);
    expect((await ask(token, share)).errors).toBeUndefined();

    const handOver = `mutation { handOver(from: "user:sandy", to: "user:noor", reason: "Left", idempotencyKey: "k") {
      handed { resource } hasMore leftInRows } }`;
    const handed = { handOver: { handed: [{ resource: 'folder:roadmap' }], hasMore: false, leftInRows: 0 } };
    expect((await ask(ADMIN_KEY, handOver)).data).toEqual(handed);
    expect((await ask(ADMIN_KEY, handOver)).data).toEqual(handed);
    expect((await ask(token, remove)).code).toBe('FORBIDDEN');
    expect(await itemsOf(operator, 'user:noor', 'own')).toContain('item:survey');
    expect((await operator.events({ entity: 'folder:roadmap' })).nodes).toMatchObject([
      { kind: 'moved', from: [SANDY], to: ['user:noor'], by: 'operator', reason: 'Left' },
    ]);
  });
});

test("a tenant's owner shuts someone out of that tenant alone, and lets them back in", async () => {
  const { treegate, operator } = await openDemo();
  await operator.createEntity({ id: 'item:report', parents: ['user:zed'] });
  await operator.grant({ subject: SANDY, resource: 'item:report', permission: 'view' });
  const ada = treegate.as('user:ada');
  expect(await outcomeOf(ada.shutOut({ subject: SANDY }))).toBe('FORBIDDEN');
  for (const subject of ['user:ada', ACME])
    expect(await outcomeOf(ada.shutOut({ subject, resource: ACME }))).toBe('ACCESS_LOSS');
  await ada.shutOut({ subject: SANDY, resource: ACME });
  expect(await itemsOf(operator, SANDY)).toEqual(['item:report']);
  expect(await ada.shutOuts({ subject: SANDY })).toMatchObject([{ resource: ACME }]);
  expect(await treegate.as('user:bill').shutOuts({ subject: SANDY })).toEqual([]);
  await expect(operator.letBackIn({ subject: SANDY })).rejects.toThrow(`is shut out of ${ACME}`);

  await ada.letBackIn({ subject: SANDY, resource: ACME });
  expect(await itemsOf(operator, SANDY)).toHaveLength(16);
});

test('a shut-out outlasts an expiring forbid, and its undo lifts every grant and a direct write', async () => {
  const { operator, store } = await openDemo();
  const forbid = { subject: SANDY, resource: 'everything', permission: '*', effect: 'forbid' };
  await operator.grant({ ...forbid, expiresAt: new Date('2099-01-01Z') });
  await operator.shutOut({ subject: SANDY });
  expect(await operator.shutOuts({ subject: SANDY })).toMatchObject([{ expiresAt: null }]);
  expect(await operator.letBackIn({ subject: SANDY })).toHaveLength(2);

  await insertRaw(store, {
    [PERMISSIONS]: [
      { _id: 'direct', subjectId: 'user:bill', resourceId: 'everything', forbid: { '*': true } },
    ],
  });
  expect(await operator.shutOuts({ subject: 'user:bill' })).toHaveLength(1);
  await operator.letBackIn({ subject: 'user:bill' });
  expect(await itemsOf(operator, 'user:bill')).toContain('item:photo');
  expect(await outcomeOf(operator.shutOut({ subject: 'user:typo' }))).toBe('NOT_FOUND');
});

test('a hand-over takes links that are not in force and grants of own, and leaves other grants', async () => {
  const { operator, store } = await openDemo();
  await insertRaw(store, {
    items: [{ _id: 'memo', folderId: 'tech', ownerId: 'sandy', organizationId: 'acme' }],
  });
  const expiresAt = new Date('2099-01-01Z');
  await operator.grant({ subject: SANDY, resource: 'item:logo', permission: 'own', expiresAt });
  const first = await operator.owned({ subject: SANDY, first: 2 });
  const second = await operator.owned({ subject: SANDY, after: first.pageInfo.endCursor });
  expect([...first.nodes, ...second.nodes]).toMatchObject([
    { resource: 'folder:roadmap', via: 'link', inForce: true },
    { resource: 'item:logo', via: 'grant', permission: 'own' },
    { resource: 'item:memo', via: 'link', inForce: false },
  ]);

  await operator.handOver({ from: SANDY, to: 'user:theo' });
  expect(await ownedBy(operator, SANDY)).toEqual([]);
  expect(await store.find('items', { _id: 'memo' })).toEqual([
    { _id: 'memo', folderId: 'tech', ownerId: 'theo', organizationId: 'acme' },
  ]);
  const active = async (subject) => (await operator.grants({ subject, status: 'active' })).nodes;
  expect(await active('user:theo')).toMatchObject([{ resource: 'item:logo', permission: 'own', expiresAt }]);
  expect(await active(SANDY)).toMatchObject([{ resource: 'item:outage', permission: 'view' }]);
});

test('a hand-over that is refused changes nothing', async () => {
  const { treegate, operator } = await openDemo();
  await operator.shutOut({ subject: 'user:bill' });
  await operator.grant({ subject: SANDY, resource: 'item:logo', permission: 'own' });
  await operator.grant({ subject: 'user:cy', resource: 'item:logo', permission: 'own', effect: 'deny' });
  const outcomes = {
    [SANDY]: 'BAD_USER_INPUT',
    'team:design': 'BAD_USER_INPUT',
    'user:typo': 'NOT_FOUND',
    'user:gus': 'ROLE_LIMIT',
    'user:bill': 'CONFLICT',
    'user:cy': 'CONFLICT',
  };
  for (const [to, code] of Object.entries(outcomes))
    expect(await outcomeOf(operator.handOver({ from: SANDY, to })), to).toBe(code);
  const noor = treegate.as('user:noor');
  expect(await outcomeOf(noor.handOver({ from: SANDY, to: 'user:noor' }))).toBe('FORBIDDEN');
  expect(await outcomeOf(noor.owned({ subject: SANDY }))).toBe('FORBIDDEN');
  expect(await ownedBy(operator, SANDY)).toHaveLength(2);
});

test("a manager's hand-over cannot raise their own access", async () => {
  const { treegate, operator } = await openDemo();
  const ada = treegate.as('user:ada');
  await operator.grant({ subject: 'user:ada', resource: SANDY, permission: 'view_salaries', effect: 'deny' });
  await operator.grant({ subject: 'user:ada', resource: SANDY, permission: 'edit-item', effect: 'forbid' });
  expect(await outcomeOf(ada.handOver({ from: SANDY, to: 'user:noor' }))).toBe('SELF_ESCALATION');
  expect((await ada.handOver({ from: 'user:bill', to: 'user:noor' })).handed).toHaveLength(2);
});

test('a large hand-over goes in parts', async () => {
  const item = range(HANDED_AT_ONCE + 1).map((index) => ({
    _id: `n${index}`,
    ownerId: 'sandy',
    organizationId: 'acme',
  }));
  const { operator } = await openDemo({ entities: { ...demo.entities, item }, grants: [] });
  await operator.grant({ subject: SANDY, resource: 'folder:brand', permission: 'own-folder' });
  const handOver = () => operator.handOver({ from: SANDY, to: 'user:cy' });
  const parts = [await handOver(), await handOver()];
  expect(parts.map(({ handed, hasMore }) => [handed.length, hasMore])).toEqual([
    [HANDED_AT_ONCE, true],
    [3, false],
  ]);
  expect(await ownedBy(operator, SANDY)).toEqual([]);
});

test("what the application's rows hold is named, and left alone", async () => {
  const { operator } = await openApplication('embedded', kanban.model, kanban.documents());
  expect(await operator.handOver({ from: 'user:ann', to: 'user:bob' })).toEqual({
    handed: [],
    hasMore: false,
    leftInRows: 2,
  });
  expect(await ownedBy(operator, 'user:ann')).toMatchObject(
    ['news', 'plan'].map((row) => ({
      resource: `board:${row}`,
      via: 'row',
      source: { relation: 'Board members', collection: 'boards', row },
    })),
  );
  await expect(operator.letBackIn({ subject: 'user:dan' })).rejects.toThrow(
    'by the row dan of users ("Suspended"). Change that in the application.',
  );
});
