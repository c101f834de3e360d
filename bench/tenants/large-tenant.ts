// One tenant of 200,000 folders, and people who see all of it but a few folders.
import assert from 'node:assert/strict';
import { BSON, type Document, MongoClient, ObjectId } from 'mongodb';
import type { Treegate } from '../../dist/index.js';
import type { Database, Databases } from '../databases.js';
import { Gateway, SERVICE_KEY } from '../gateway.js';
import { withTreegate } from '../library.js';
import { range, seeded } from '../random.js';
import { atMost, figure, ms, type Row, timeRow } from '../report.js';
import { inRounds, median, millisecondsOf } from '../timing.js';
import { fill, TENANT_MODEL } from './data.js';
import { PAGE_SIZE } from './pages.js';
import { withSteps } from './traffic.js';
import { hexOf, idOf, refOf } from './world.js';

const FOLDERS = 200_000;
const SUBFOLDERS = 20;
const CALLERS = 200;
const COUNTERS = 15;
/** The folders from here on have no subfolders, and those from `FIRST_DENIED` have 20 that have none. */
const FIRST_LEAF = FOLDERS / SUBFOLDERS;
const FIRST_DENIED = FIRST_LEAF / SUBFOLDERS;

const [organizationId, teamId] = [idOf('organization', 0), idOf('team', 0)];
const parentOf = (folder: number): number => Math.floor((folder - 1) / SUBFOLDERS);
const random = seeded(11);
/** For each caller: a folder with subfolders, and two without. */
const DENIED = range(CALLERS).map(() => [
  FIRST_DENIED + random(FIRST_LEAF - FIRST_DENIED),
  ...range(2).map(() => FIRST_LEAF + random(FOLDERS - FIRST_LEAF)),
]);

/** Each folder holds one item of its own number, and a higher number is newer. */
const mayView = (user: number, item: number): boolean =>
  !DENIED[user]!.includes(item) && !DENIED[user]!.includes(parentOf(item));

const folderAt = (n: number): Document => ({
  _id: idOf('folder', n),
  organizationId,
  ...(n > 0 && { parentId: idOf('folder', parentOf(n)) }),
});

async function load(database: Database): Promise<void> {
  const { db } = database;
  await fill(db, 'organizations', 1, () => ({ _id: organizationId }));
  await fill(db, 'teams', 1, () => ({ _id: teamId, organizationId }), [['organizationId']]);
  await fill(db, 'users', CALLERS, (n) => ({ _id: idOf('user', n), teamIds: [teamId] }), [['teamIds']]);
  await fill(db, 'folders', FOLDERS, folderAt, [['parentId'], ['ownerId'], ['organizationId']]);
  const itemAt = (n: number): Document => ({
    _id: idOf('item', n),
    folderId: idOf('folder', n),
    organizationId,
    updatedAt: new Date(60_000 * n),
  });
  const prefixes = [[], ['folderId'], ['ownerId'], ['organizationId']];
  await fill(
    db,
    'items',
    FOLDERS,
    itemAt,
    prefixes.map((prefix) => [...prefix, 'updatedAt', '_id']),
  );
  const entry = (subject: string, resource: string, effect: 'allow' | 'deny') =>
    ({ subject, resource, permission: 'view-item', effect }) as const;
  const grants = [
    entry(refOf('team', 0), refOf('folder', 0), 'allow'),
    ...DENIED.flatMap((folders, user) => [
      entry(refOf('user', user), refOf('organization', 0), 'allow'),
      ...folders.map((folder) => entry(refOf('user', user), refOf('folder', folder), 'deny')),
    ]),
  ];
  await withTreegate(database, (treegate) => treegate.asOperator().changeAccess({ grants }));
}

/** What the client's commands have read since it was last asked. */
function meterOn(client: MongoClient): () => { folders: number; counts: number } {
  let seen = { folders: 0, counts: 0 };
  client.on('commandSucceeded', ({ reply }) => {
    const { ns, firstBatch, nextBatch } = (reply as { cursor?: Document }).cursor ?? {};
    const batch = (firstBatch ?? nextBatch ?? []) as Document[];
    if (String(ns).endsWith('.folders')) seen.folders += batch.length;
    if (String(ns).endsWith('.items') && batch[0]?.n !== undefined) seen.counts++;
  });
  return () => {
    const before = seen;
    seen = { folders: 0, counts: 0 };
    return before;
  };
}

async function measure({ db }: Database, treegate: Treegate, client: MongoClient): Promise<Row[]> {
  const meter = meterOn(client);
  const [sizes, reads, counts]: [number[], number[], number[]] = [[], [], []];
  const newest = async (filter: Document, shows: (item: number) => boolean): Promise<void> => {
    const page = db.collection('items').find(filter, { sort: { updatedAt: -1, _id: -1 }, limit: PAGE_SIZE });
    const expected = range(2 * PAGE_SIZE).map((n) => FOLDERS - 1 - n);
    assert.deepEqual(
      (await page.toArray()).map(({ _id }) => String(_id)),
      expected
        .filter(shows)
        .slice(0, PAGE_SIZE)
        .map((item) => hexOf('item', item)),
    );
  };
  const page = async (user: number): Promise<number> => {
    meter();
    let filter: Document = {};
    const time = await millisecondsOf(async () => {
      filter = await treegate.accessFilter(refOf('user', user), 'view', 'item');
      await newest(filter, (item) => mayView(user, item));
    });
    reads.push(meter().folders);
    sizes.push(BSON.calculateObjectSize(filter));
    return time;
  };
  const open = (): Promise<number> => millisecondsOf(() => newest({ organizationId }, () => true));
  const first = await inRounds({ open, page }, { warmUp: 0, rounds: CALLERS });
  const again = await inRounds({ open, page }, { warmUp: 0, rounds: CALLERS });

  const totals = await inRounds(
    {
      open: () => millisecondsOf(() => db.collection('items').countDocuments({ organizationId })),
      ours: async (user) => {
        const { totalCount } = await treegate.findAll({ subject: refOf('user', user), type: 'item' });
        meter();
        let total = 0;
        const time = await millisecondsOf(async () => (total = await totalCount()));
        counts.push(meter().counts);
        assert.equal(total, range(FOLDERS).filter((item) => mayView(user, item)).length);
        return time;
      },
    },
    { rounds: COUNTERS },
  );
  const [base, bytes, mostCounts] = [median(again.open), Math.max(...sizes), Math.max(...counts)];
  assert.ok(Math.min(...counts) > 0, 'The counts were not seen.');
  return [
    ['The newest 50, with no authorization', ms(base)],
    timeRow('… by `accessFilter`', median(again.page), base, 2),
    timeRow('… on a first request', median(first.page), median(first.open)),
    [
      'Folders read for a filter: median and most',
      `${median(reads.slice(0, CALLERS))} and ${Math.max(...reads)}`,
    ],
    ['The largest filter', `${figure(bytes)} bytes`, atMost(bytes, 5_000, ' bytes')],
    ["A count of the tenant's items, with no authorization", ms(median(totals.open))],
    timeRow('… `totalCount`', median(totals.ours), median(totals.open)),
    ['… the most counts that it sent', String(mostCounts), atMost(mostCounts, 1, '')],
  ];
}

async function asJson(gateway: Gateway): Promise<Row> {
  const sizes: number[] = [];
  for (const user of range(CALLERS)) {
    const { data } = await gateway.answer<{ accessFilter: object }>(
      SERVICE_KEY,
      `{ accessFilter(subject: "${refOf('user', user)}", permission: "view", type: "item") }`,
    );
    sizes.push(JSON.stringify(data.accessFilter).length);
  }
  const bytes = Math.max(...sizes);
  return ['The largest filter as JSON, over HTTP', `${figure(bytes)} bytes`, atMost(bytes, 5_000, ' bytes')];
}

export async function largeTenant(databases: Databases): Promise<Row[]> {
  const loaded = await databases.loaded('folders', { ...TENANT_MODEL, relations: [] }, load);
  const client = await new MongoClient(loaded.uri, { monitorCommands: true }).connect();
  const database = { ...loaded, db: client.db() };
  const addFolder = (): Promise<unknown> =>
    loaded.db.collection('folders').insertOne({ ...folderAt(1 + random(FOLDERS)), _id: new ObjectId() });
  try {
    return await withSteps(5, addFolder, async () => [
      ...(await withTreegate(database, (treegate) => measure(database, treegate, client))),
      await Gateway.run(database, asJson),
    ]);
  } finally {
    await client.close();
  }
}
