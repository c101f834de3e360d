import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { ObjectId } from 'mongodb';
import { expect, test } from 'vitest';
import { changeLine } from '../../src/cli/changes/change-line.js';
import { ROW_CHANGES } from '../../src/core/collections.js';
import { exportFile } from '../../src/files/export.js';
import { importFile } from '../../src/files/import/import-file.js';
import { save } from '../files/support.js';
import { SERVICE_KEY, serveInProcess } from '../support/http.js';
import {
  allIds,
  describeEachStore,
  describeMongo,
  insertRaw,
  openTreegate,
  scratchDirectory,
} from '../support/stores.js';
import { recordRow, shares } from './shares.js';

const lineOf = ({ by, kind, entry }) => `${by} ${kind} ${entry.subject} ${entry.resource}`;
const linesOf = async (actor, input) => {
  const page = await actor.changes(input);
  expect(await page.totalCount()).toBe(page.nodes.length);
  return page.nodes.filter(({ entry }) => entry).map(lineOf);
};

const BOB = { _id: 1, boardId: 'plans', userId: 'bob' };
const CY = { _id: 2, boardId: 'plans', email: 'cy@example.com' };
const BOB_ELSEWHERE = { _id: 3, boardId: 'other', userId: 'bob' };

async function shared(open, options) {
  const opened = await open({ ...shares, ...options });
  await insertRaw(opened.store, { shares: [BOB, CY] });
  for (const row of [BOB, CY, BOB_ELSEWHERE]) await recordRow(opened.treegate, 'user:ann', 'granted', row);
  await recordRow(opened.treegate, 'user:bob', 'revoked', BOB_ELSEWHERE);
  return opened;
}

const LEFT = 'user:bob revoked user:bob board:other';
const ELSEWHERE = 'user:ann granted user:bob board:other';
const TO_CY = 'user:ann granted each user whose email is "cy@example.com" board:plans';
const TO_SOMEONE = 'user:ann granted each user whose email the row names board:plans';
const TO_BOB = 'user:ann granted user:bob board:plans';

describeEachStore("a row's entry in the timeline", (open) => {
  test('is shown with its author and its row, and is found by each filter', async () => {
    const { treegate, operator } = await shared(open);
    for (const [input, expected] of [
      [{}, [LEFT, ELSEWHERE, TO_CY, TO_BOB]],
      [{ by: 'user:bob' }, [LEFT]],
      [{ kinds: ['granted'], subject: 'user:bob' }, [ELSEWHERE, TO_BOB]],
      [{ kinds: ['moved'] }, []],
      [{ subject: 'user:cy' }, [TO_CY]],
      [{ resource: 'board:other' }, [LEFT, ELSEWHERE]],
      [{ until: new Date(0) }, []],
    ])
      expect(await linesOf(operator, input), JSON.stringify(input)).toEqual(expected);
    const { nodes } = await operator.changes();
    expect(await allIds((page) => operator.changes(page), 1)).toEqual(nodes.map(({ id }) => id));
    expect((await operator.events()).nodes).toEqual([]);
    expect(changeLine(nodes[0], {})).toMatch(
      / user:bob {2}revoked the allow of view for user:bob on board:other by the row 3 of shares \("Shares"\)$/,
    );

    const { ask } = await serveInProcess(treegate);
    const entry = 'entry { subject permission effect expiresAt inherit source { relation collection row } }';
    expect(
      (await ask(SERVICE_KEY, `{ changes(first: 1) { nodes { kind grant { id } ${entry} } } }`)).data.changes
        .nodes,
    ).toEqual([
      {
        kind: 'REVOKED',
        grant: null,
        entry: {
          subject: 'user:bob',
          permission: 'view',
          effect: 'ALLOW',
          expiresAt: null,
          inherit: true,
          source: { relation: 'Shares', collection: 'shares', row: '3' },
        },
      },
    ]);
  });

  test('a user reads their own and those on what they manage, and no earlier life of an id', async () => {
    const { treegate, operator } = await shared(open);
    const [ann, bob, cy] = ['ann', 'bob', 'cy'].map((name) => treegate.as(`user:${name}`));
    expect(await linesOf(ann)).toEqual([TO_SOMEONE, TO_BOB]);
    expect(await linesOf(bob)).toEqual([TO_BOB]);
    expect(await linesOf(cy)).toEqual([TO_SOMEONE]);
    // Cy is hidden from Ann, who must not learn whose address it is.
    expect(await linesOf(ann, { subject: 'user:cy' })).toEqual([]);

    await operator.deleteEntity({ id: 'board:other' });
    await operator.createEntity({ id: 'board:other' });
    await operator.grant({ subject: 'user:cy', resource: 'board:other', permission: 'own' });
    expect(await linesOf(cy, { resource: 'board:other' })).toEqual([]);
  });

  test.each(['Treegate', 'the application'])(
    'stays with the earlier life of an id that %s deleted, whatever becomes of the next',
    async (deleter) => {
      const { treegate, operator, store } = await shared(open);
      const cy = treegate.as('user:cy');
      if (deleter === 'Treegate') await operator.deleteEntity({ id: 'board:other' });
      else {
        const removal = { kind: 'delete', collection: 'boards', id: 'other' };
        await store.write(async () => ({ operations: [removal], result: undefined }));
      }
      for (const kind of ['granted', 'revoked']) await recordRow(treegate, 'user:ann', kind, BOB_ELSEWHERE);
      await setTimeout(2);
      await operator.createEntity({ id: 'board:other' });
      await operator.grant({ subject: 'user:cy', resource: 'board:other', permission: 'own' });
      const [tidied] = (await operator.changes({ kinds: ['revoked'] })).nodes;
      expect.soft(tidied.deleted).toEqual([{ id: 'board:other', name: null }]);

      await recordRow(treegate, 'user:cy', 'granted', BOB_ELSEWHERE);
      await operator.deleteEntity({ id: 'board:other' });
      expect(await linesOf(cy, { resource: 'board:other' })).toEqual([
        'user:cy granted user:bob board:other',
      ]);
    },
  );

  test('is not shown to a user who may not read the fields that gave it', async () => {
    const share = { collection: 'shares', id: 'number', fieldRules: { userId: { read: 'never' } } };
    const { treegate } = await shared(open, {
      model: { ...shares.model, types: { ...shares.model.types, share } },
    });
    expect(await linesOf(treegate.as('user:ann'))).toEqual([TO_SOMEONE]);
  });

  test('is exported and restored, once, and outlasts the names that it was made under', async () => {
    const path = join(scratchDirectory(), 'backup.json');
    const restored = await open({ model: shares.model });
    await exportFile(restored.treegate.engine, path);
    expect(readFileSync(path, 'utf8')).not.toContain('rowChanges');

    const { treegate, operator, store } = await shared(open);
    await exportFile(treegate.engine, path);
    for (const added of [4, 0])
      expect((await importFile(restored.treegate.engine, path)).added.events).toBe(added);
    expect((await restored.operator.changes()).nodes).toEqual((await operator.changes()).nodes);
    const broken = save(
      'broken.json',
      readFileSync(path, 'utf8').replace('"subjectId":"[', '"subjectId":"[['),
    );
    await expect(importFile(restored.treegate.engine, broken)).rejects.toThrow(/subjectId/);

    const { user, board } = shares.model.types;
    const renamed = await open({
      model: { types: { person: user, wall: board }, permissions: { own: {} } },
      entities: { person: [{ _id: 'ann' }] },
    });
    await insertRaw(renamed.store, { [ROW_CHANGES]: await store.find(ROW_CHANGES, {}) });
    expect(await linesOf(renamed.operator)).toEqual([LEFT, ELSEWHERE, TO_CY, TO_BOB]);
    expect(await linesOf(renamed.treegate.as('person:ann'))).toEqual([]);
  });
});

describeMongo("a guarded collection's writes", () => {
  test('are in the timeline from the creation of a board on, and not after a rollback', async () => {
    const model = structuredClone(shares.model);
    model.types.board.creatableBy = 'signedIn';
    model.relations.push({
      from: 'boards',
      subject: { type: 'user', field: 'ownerId' },
      resource: { type: 'board', field: '_id' },
      allow: ['own'],
    });
    const { treegate, operator, client } = await openTreegate('mongodb', { ...shares, model, grants: [] });
    const [ann, bob] = [treegate.as('user:ann'), treegate.as('user:bob')];
    const [boards, rows] = [ann.collection('boards'), ann.collection('shares')];
    await boards.insertOne({ _id: 'new', ownerId: 'ann' });
    const { insertedId } = await rows.insertOne({ boardId: 'new', userId: 'bob' });
    expect((await bob.changes()).nodes[0].entry.source.row).toBe(insertedId.toHexString());
    await client.withSession(async (session) => {
      session.startTransaction();
      await rows.insertOne({ boardId: 'new', userId: 'cy' }, { session });
      await session.abortTransaction();
    });
    await bob.collection('shares').deleteOne({ _id: insertedId });
    const owned = 'user:ann granted user:ann board:new';
    const all = ['user:bob revoked user:bob board:new', 'user:ann granted user:bob board:new', owned];
    expect([await linesOf(operator), await linesOf(ann)]).toEqual([all, all]);

    await boards.deleteOne({ _id: 'new' });
    await bob.collection('boards').insertOne({ _id: 'new', ownerId: 'bob' });
    expect(await linesOf(bob)).toEqual(['user:bob granted user:bob board:new']);
  });

  test('are exported and restored with their condition and the document that they looked up', async () => {
    const model = structuredClone(shares.model);
    model.relations = [
      {
        ...model.relations[0],
        lookup: { from: 'roles', as: 'role', on: { name: 'roleName' } },
        allow: { view: { 'role.reads': true } },
        when: 'now < row.endsAt',
      },
    ];
    const [{ treegate, store }, restored] = await Promise.all([
      openTreegate('mongodb', { ...shares, model }),
      openTreegate('embedded', { model }),
    ]);
    const id = new ObjectId();
    await insertRaw(store, { roles: [{ _id: id, name: 'reader', reads: true }] });
    await treegate
      .as('user:ann')
      .collection('shares')
      .insertOne({ ...BOB, roleName: 'reader', endsAt: new Date('2099') });
    const records = await store.find(ROW_CHANGES, {});
    expect(records).toMatchObject([{ lookedUp: { collection: 'roles', id }, when: 'now < row.endsAt' }]);

    const path = join(scratchDirectory(), 'backup.json');
    await exportFile(treegate.engine, path);
    await importFile(restored.treegate.engine, path);
    expect(await restored.store.find(ROW_CHANGES, {})).toEqual(records);
  });
});
