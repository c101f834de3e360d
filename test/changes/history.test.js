import { join } from 'node:path';
import { expect, test } from 'vitest';
import { changeLine } from '../../src/cli/changes/change-line.js';
import { EVENTS, GRANTS } from '../../src/core/collections.js';
import { Engine } from '../../src/engine/engine.js';
import { Treegate } from '../../src/engine/treegate.js';
import { exportFile } from '../../src/files/export.js';
import { importFile } from '../../src/files/import/import-file.js';
import { ACME, demo, SANDY } from '../people/support.js';
import {
  describeEachStore,
  describeMongo,
  insertRaw,
  openTreegate,
  scratchDirectory,
  SLOW,
} from '../support/stores.js';
import { day, eventRecord, grantRecord } from './support.js';

const acme = { ...demo, grants: [] };
const entry = (subject, permission, resource, effect) => ({ subject, permission, resource, effect });
const year = (number) => new Date(Date.UTC(number, 0));

/** As the terminal tells them, oldest first, without their times and ids. */
const told = async (actor, input) =>
  (await actor.changes({ first: 100, ...input })).nodes
    .filter(({ partOf }) => !partOf)
    .map((change) =>
      changeLine(change, { timeZone: 'UTC' })
        .replace(/^\S+ +| \(grant \S+\)|-01-01T\S+/g, '')
        .replaceAll('  ', ' '),
    )
    .reverse();

/** Two writes in one millisecond would read as one. */
async function inOrder(...writes) {
  for (const write of writes) {
    await write();
    await new Promise((resolve) => setTimeout(resolve, 2));
  }
}

describeEachStore('history', (open) => {
  test('each change is told as what it did, and an export keeps that', async () => {
    const { treegate, operator } = await open(acme);
    const [deny, audit] = [entry(SANDY, 'view', 'item:tax', 'deny'), entry('user:zed', 'view', 'item:tax')];
    await inOrder(
      () => operator.shutOut({ subject: SANDY }),
      () => operator.letBackIn({ subject: SANDY, reason: 'Its expiry was changed.' }),
      () => operator.grant(deny),
      () => operator.revokeEntry({ entry: deny }),
      () => operator.grant({ ...audit, expiresAt: year(2090) }),
      () => operator.setEntryExpiry({ entry: audit, expiresAt: null }),
      () => operator.setEntryExpiry({ entry: audit, expiresAt: year(2080) }),
      () => operator.grant(entry('user:cy', 'own-item', 'item:tax')),
      () => operator.handOver({ from: 'user:cy', to: 'user:noor' }),
      () => operator.createEntity({ id: 'user:mia', parents: [ACME], role: 'admin', data: { name: 'Mia' } }),
      () => operator.setRole({ subject: 'user:mia', role: 'admin' }),
      () => operator.move({ resource: 'user:mia', to: [ACME] }),
      () => operator.shutOut({ subject: 'user:gus', resource: 'user:mia' }),
      () => operator.deleteEntity({ id: 'user:mia' }),
    );
    const lines = await told(operator);
    const mia = 'user:mia ("Mia", deleted)';
    expect(lines.map((line) => line.replace('operator ', ''))).toEqual([
      'shut out user:sandy from everything',
      'let user:sandy back in to everything "Its expiry was changed."',
      'denied user:sandy view on item:tax',
      'lifted the deny of view for user:sandy on item:tax',
      'allowed user:zed view on item:tax until 2090',
      'extended the allow of view for user:zed on item:tax from 2090 to no end',
      'shortened the allow of view for user:zed on item:tax from no end to 2080',
      'allowed user:cy own-item on item:tax',
      'handed over item:prototype from user:cy to user:noor',
      'handed over own-item on item:tax from user:cy to user:noor',
      `created ${mia} at organization:acme with the role admin`,
      `shut out user:gus from ${mia}`,
      `ended the shut-out of user:gus from ${mia}`,
      'deleted user:mia ("Mia") from organization:acme',
    ]);
    expect(await told(operator, { kinds: ['roleChanged'] })).toEqual([lines[10]]);

    const file = join(scratchDirectory(), 'export.json');
    await exportFile(treegate.engine, file);
    const copy = await openTreegate('embedded', { model: demo.model });
    await importFile(copy.treegate.engine, file);
    expect(await told(copy.operator)).toEqual(lines);
  });

  test('records of an earlier release are told in the same words', async () => {
    const { operator, store } = await open(acme);
    await insertRaw(store, {
      [GRANTS]: [
        grantRecord('a', 1, { revokedOn: 2, expiresAt: year(2080) }),
        grantRecord('b', 2, { grantedBy: 'operator', expiresAt: year(2090) }),
      ],
      [EVENTS]: [
        eventRecord('c', 3, { kind: 'roleChanged', entityId: SANDY, from: ['guest'], to: ['guest'] }),
        eventRecord('d', 4, { kind: 'deleted', entityId: 'item:old', from: ['folder:brand'], to: [] }),
      ],
    });
    expect(await told(operator, { resource: ACME, since: day(2) })).toEqual([
      'operator extended the allow of view for user:sandy on item:photo from 2080 to 2090',
      'operator left user:sandy with the role guest',
      'operator deleted item:old from folder:brand',
    ]);
  });

  test('a second shut-out records a new reason, and is otherwise the first', async () => {
    const { operator } = await open(acme);
    const ids = [];
    for (const reason of ['Left', 'Left', undefined, 'Fraud'])
      ids.push((await operator.shutOut({ subject: SANDY, reason })).id);
    expect(new Set(ids).size).toBe(2);
    expect((await operator.changes()).nodes.map(({ reason }) => reason)).toEqual(['Fraud', 'Left']);
    await operator.letBackIn({ subject: SANDY });
    expect(await operator.shutOuts({ subject: SANDY })).toEqual([]);
  });

  test('a deleted person keeps their name, for those who could read it', async () => {
    const grants = [entry('user:ada', 'own', ACME)];
    const { treegate, operator } = await open({ ...acme, grants });
    const create = (name) =>
      operator.createEntity({ id: 'user:mia', parents: ['team:finance'], data: { name } });
    await inOrder(
      () => create('Mia Old'),
      () => operator.grant(entry('user:mia', 'own-item', 'item:photo')),
      () => treegate.as('user:mia').grant(entry(SANDY, 'view', 'item:photo')),
      () => operator.deleteEntity({ id: 'user:mia' }),
      () => create('Mia New'),
      () => operator.grant(entry('user:mia', 'view', 'item:photo')),
    );
    const old = [{ id: 'user:mia', name: 'Mia Old' }];
    for (const actor of [operator, treegate.as('user:ada')]) {
      const photo = { resource: 'item:photo' };
      const deletedIn = async (page) => (await page).nodes.map(({ deleted }) => deleted);
      expect(await deletedIn(actor.changes(photo))).toEqual([undefined, old, old, old]);
      expect(await deletedIn(actor.grants(photo))).toEqual([undefined, old, old]);
    }
    const { nodes } = await operator.events({ entity: 'user:mia' });
    expect(nodes.map(({ deleted }) => deleted)).toEqual([undefined, old, old]);
    // Bill manages the photo, and could never see Mia.
    const bills = await treegate.as('user:bill').changes();
    expect(bills.nodes).toHaveLength(4);
    expect(JSON.stringify(bills.nodes)).not.toMatch(/Mia|deleted/);
  });

  test('changes to a deleted entity stay with their author and with who would manage it', async () => {
    const grants = [entry('user:ada', 'own', ACME), entry('user:fay', 'own', ACME)];
    const { treegate, operator } = await open({ ...acme, grants });
    const [noor, cy, ada, fay, bill] = ['noor', 'cy', 'ada', 'fay', 'bill'].map((id) =>
      treegate.as(`user:${id}`),
    );
    const resource = 'item:draft';
    await inOrder(
      () => noor.createEntity({ id: resource, parents: ['folder:brand'], data: { name: 'Draft' } }),
      () => noor.grant(entry('user:cy', 'own-item', resource)),
      () => cy.grant(entry('user:gus', 'view', resource)),
      () => operator.revokeEntry({ entry: entry('user:cy', 'own-item', resource) }),
      () => operator.grant(entry('user:fay', '*', resource, 'forbid')),
      () => noor.deleteEntity({ id: resource, reason: 'Secret' }),
      () => bill.createEntity({ id: resource, parents: ['user:bill'], data: { name: 'Other' } }),
    );
    const all = await told(operator, { resource });
    expect(all).toHaveLength(9);
    expect(await told(ada, { resource })).toEqual(all);
    expect(await told(noor, { resource: 'folder:brand' })).toEqual(all.slice(0, -1));
    expect(await told(cy)).toEqual(['user:cy allowed user:gus view on item:draft (deleted)']);
    expect(JSON.stringify((await cy.changes()).nodes)).not.toMatch(/Secret|noor|Draft/);
    expect.soft((await cy.changes()).nodes[0].grant).toMatchObject({ revokedBy: null, revokedAt: null });
    for (const other of [fay, bill]) expect(await told(other, { resource })).toEqual(all.slice(-1));
    expect(await told(treegate.as('user:cy', { within: ['folder:tech'] }))).toEqual([]);

    await inOrder(
      () => operator.handOver({ from: 'user:cy', to: 'user:noor' }),
      () => operator.deleteEntity({ id: 'user:cy' }),
      () => operator.createEntity({ id: 'user:cy', parents: [ACME] }),
    );
    expect(await told(cy)).toEqual([]);
  });

  test.each([1_000, 3])(
    "a resource's filter covers what is beneath it, with room for %i ids",
    async (expansionIds) => {
      const { treegate, operator } = await open(acme);
      await inOrder(
        () => operator.grant(entry(SANDY, 'view', 'item:breach')),
        () => operator.grant(entry(SANDY, 'view', 'item:tax')),
        () => operator.createEntity({ id: 'folder:a', parents: ['folder:incidents'] }),
        () => operator.createEntity({ id: 'item:b', parents: ['folder:a'] }),
        () => operator.deleteEntity({ id: 'item:b' }),
        () => operator.deleteEntity({ id: 'folder:a' }),
        () => operator.createEntity({ id: 'item:b', parents: ['folder:books'] }),
        () => operator.move({ resource: 'item:deploy', to: ['folder:books'] }),
      );
      const { store, model, limits } = treegate.engine;
      const engine = await Engine.start(model, store, { ...limits, expansionIds, cacheMegabytes: 0 });
      const reader = new Treegate(engine).asOperator();
      const tech = { resource: 'folder:tech' };
      expect(await told(reader, tech)).toEqual([
        'operator allowed user:sandy view on item:breach',
        'operator created folder:a (deleted) at folder:incidents',
        'operator created item:b (deleted) at folder:a (deleted)',
        'operator deleted item:b from folder:a (deleted)',
        'operator deleted folder:a from folder:incidents',
        'operator moved item:deploy from folder:runbooks to folder:books',
      ]);
      expect(await (await reader.changes({ ...tech, first: 1 })).totalCount()).toBe(6);
      expect(await told(reader, { ...tech, exact: true })).toEqual([]);
      // Sandy sees the item, and may not learn from a filter where it lies.
      expect(await told(treegate.as(SANDY), tech)).toEqual([]);
    },
  );
});

describeMongo('history through a guarded collection', SLOW, () => {
  test("a deletion keeps the name, and the author's lines", async () => {
    const { treegate, operator } = await openTreegate('mongodb', acme);
    const bill = treegate.as('user:bill');
    const items = bill.collection('items');
    await items.insertOne({ _id: 'x', name: 'Sketch', ownerId: 'bill', reviewerIds: ['cy'] });
    await items.deleteOne({ _id: 'x' });
    const lines = await told(bill);
    expect(lines).toEqual([
      'user:bill created item:x ("Sketch", deleted) at user:bill',
      expect.stringMatching(/^user:bill allowed user:cy view on item:x \("Sketch", deleted\) by /),
      'user:bill deleted item:x ("Sketch") from user:bill',
    ]);
    expect(await told(operator)).toHaveLength(3);
    expect(await told(treegate.as(SANDY))).toEqual([]);
  });
});
