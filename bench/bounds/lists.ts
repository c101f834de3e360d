import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '../databases.js';
import { Gateway, tokenFor } from '../gateway.js';
import { range } from '../random.js';
import { figure, type Row } from '../report.js';
import { noCounts, withCounted } from './counted.js';
import { ADMINS, idOf, ITEMS, refOf } from './data.js';

const HEAP_MEGABYTES = 512;
const NEW_FOLDER_MS = 100;

export function filtersAfterNewFolder(database: Database): Promise<Row> {
  const counts = noCounts();
  const folders = database.db.collection('folders');
  return withCounted(database, counts, async (treegate) => {
    const filters = () =>
      Promise.all(range(8).map((n) => treegate.accessFilter(refOf('user', 'medium', n), 'view', 'item')));
    await filters();
    const { insertedId } = await folders.insertOne({ orgId: idOf('org', 'medium') });
    counts.documents = 0;
    const found = await filters().finally(() => folders.deleteOne({ _id: insertedId }));
    for (const filter of found)
      assert.equal(await database.db.collection('items').countDocuments(filter), ITEMS - 1);
    return ['8 filters at once after a new folder, among 20,001', `${figure(counts.documents)} documents`];
  });
}

export function largeFilter(database: Database, withTenant: boolean): Promise<Row> {
  const counts = noCounts();
  return withCounted(database, counts, async (treegate) => {
    counts.documents = 0;
    const asked = treegate.accessFilter(refOf('user', 'large'), 'view', 'item');
    if (withTenant)
      assert.equal(await database.db.collection('items').countDocuments(await asked), ITEMS - 1);
    else await assert.rejects(asked, /accessFilterIds/);
    const outcome = withTenant ? 'given' : 'refused';
    return ['A filter over 160,000 folders', `${outcome} after ${figure(counts.documents)} documents`];
  });
}

export function countsAtOnce(database: Database, nodeOptions: readonly string[] = []): Promise<Row> {
  const folders = database.db.collection('folders');
  const measure = async (gateway: Gateway): Promise<Row> => {
    const added = [];
    let isDone = false;
    const replies = Promise.all(
      range(ADMINS).map(async (n) =>
        gateway.ask<{ findAll: { totalCount: number } }>(
          await tokenFor(String(idOf('user', 'large', n))),
          '{ findAll(type: "item") { totalCount } }',
        ),
      ),
    ).finally(() => (isDone = true));
    const peak = gateway.peakMegabytes(replies);
    for (; !isDone; await sleep(NEW_FOLDER_MS))
      added.push((await folders.insertOne({ orgId: idOf('org', 'large') })).insertedId);
    await folders.deleteMany({ _id: { $in: added } });
    const answered = (await replies).filter(({ errors }) => !errors);
    for (const { data } of answered) assert.equal(data.findAll.totalCount, ITEMS - 1);
    const seconds = Math.max(...(await replies).map(({ ms }) => ms)) / 1000;
    return [
      `${ADMINS} admins' \`totalCount\` at once, among 160,000`,
      `${answered.length} answered in ${figure(seconds)} s, ${figure(await peak)} MB`,
      `all answered: ${answered.length === ADMINS ? 'met' : '**missed**'}`,
    ];
  };
  return Gateway.run(database, measure, [`--max-old-space-size=${HEAP_MEGABYTES}`, ...nodeOptions]);
}
