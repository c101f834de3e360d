// A database for each tenant, all on one client: what the instances cost when idle, and how fast they answer.
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { type Db, MongoClient } from 'mongodb';
import { createTreegate, type ModelDefinition, type Treegate } from '../dist/index.js';
import { Streams } from '../dist/store/mongo/changes/streams.js';
import { SharedClient } from '../dist/store/mongo/shared-client.js';
import { commandsOf } from './cluster/commands.js';
import type { Database, Databases } from './databases.js';
import { range, seeded } from './random.js';
import { figure, ms, perSecond, type Row } from './report.js';
import { millisecondsOf } from './timing.js';
import { memberOf, replace } from './tuning/mechanisms.js';

const [TENANTS, USERS, FOLDERS, POSTS] = [200, 30, 30, 200];
const [IDLE_MS, ASKING_MS, CALLERS, WRITE_EVERY_MS, SMALL_CACHE] = [3_000, 5_000, 8, 20, 8];

const MODEL: ModelDefinition = {
  types: {
    user: { collection: 'users', subject: true },
    folder: { collection: 'folders' },
    post: { collection: 'posts', parents: [{ field: 'folderId', type: 'folder' }] },
  },
  permissions: { view: {} },
  relations: [
    {
      from: 'folders',
      subject: { type: 'user', field: 'ownerId' },
      resource: { type: 'folder', field: '_id' },
      allow: ['view'],
    },
  ],
};

type Stored = { _id: string; ownerId?: string; folderId?: string };

async function load({ db }: Database): Promise<void> {
  const insert = (name: string, count: number, fields: (n: number) => object): Promise<unknown> =>
    db.collection<Stored>(name).insertMany(range(count).map((n) => ({ _id: `${n}`, ...fields(n) })));
  await insert('users', USERS, () => ({}));
  await insert('folders', FOLDERS, (n) => ({ ownerId: `${n % USERS}` }));
  await insert('posts', POSTS, (n) => ({ folderId: `${n % FOLDERS}` }));
  await (await createTreegate({ model: MODEL, db })).close();
}

function heapMegabytes(): number {
  setFlagsFromString('--expose-gc');
  (runInNewContext('gc') as () => void)();
  return process.memoryUsage().heapUsed / 2 ** 20;
}

/** Runs `work` while another client hands folders to other owners, in one of these databases at a time. */
async function whileWriting<Result>(targets: readonly Db[], work: () => Promise<Result>): Promise<Result> {
  const random = seeded(7);
  let isDone = false;
  const working = work().finally(() => (isDone = true));
  while (!isDone) {
    const folders = targets[random(targets.length)]!.collection<Stored>('folders');
    const change = { $set: { ownerId: `${random(USERS)}` } };
    await Promise.all([folders.updateOne({ _id: `${random(FOLDERS)}` }, change), sleep(WRITE_EVERY_MS)]);
  }
  return working;
}

async function withWarmInstances<Result>(
  client: MongoClient,
  tenants: readonly Db[],
  cacheMegabytes: number | undefined,
  work: (instances: Treegate[]) => Promise<Result>,
): Promise<Result> {
  const instances: Treegate[] = [];
  try {
    for (const { databaseName } of tenants) {
      const db = client.db(databaseName);
      instances.push(await createTreegate({ model: MODEL, db, limits: { cacheMegabytes } }));
    }
    const checks = range(POSTS).map((n) => ({
      subject: `user:${n % USERS}`,
      permission: 'view',
      resource: `post:${n}`,
    }));
    for (const treegate of instances) await treegate.areAllowed(checks);
    return await work(instances);
  } finally {
    await Promise.all(instances.map((treegate) => treegate.close()));
  }
}

/** The times of FRESH checks, in order, each of a random tenant, user and post. */
async function checkTimes(instances: readonly Treegate[]): Promise<number[]> {
  const [random, times, end] = [seeded(3), new Array<number>(), performance.now() + ASKING_MS];
  const ask = (): Promise<boolean> =>
    instances[random(instances.length)]!.isAllowed(`user:${random(USERS)}`, 'view', `post:${random(POSTS)}`);
  await Promise.all(
    range(CALLERS).map(async () => {
      while (performance.now() < end) times.push(await millisecondsOf(ask));
    }),
  );
  return times.sort((a, b) => a - b);
}

async function measure(uri: string, tenants: readonly Db[], elsewhere: Db): Promise<Row[]> {
  // Without sharing, each instance listens on it.
  const client = await new MongoClient(uri, { monitorCommands: true }).setMaxListeners(0).connect();
  const idle = async (): Promise<string> =>
    figure(((await commandsOf(client, () => sleep(IDLE_MS))).commands * 1_000) / IDLE_MS);
  try {
    const before = heapMegabytes();
    const rows = await withWarmInstances(client, tenants, undefined, async (instances): Promise<Row[]> => {
      const heap = heapMegabytes() - before;
      const [quiet, busy] = [await idle(), await whileWriting([elsewhere], idle)];
      let times: number[] = [];
      const { commands } = await commandsOf(client, async () => {
        times = await whileWriting(tenants, () => checkTimes(instances));
      });
      const at = (share: number): string => ms(times[Math.floor(share * times.length)]!);
      return [
        ['Idle: commands a second', quiet],
        ['The same, while another database is written', busy],
        ['Heap, with warm caches', `${figure(heap)} MB`],
        ['`FRESH` checks', perSecond((times.length * 1_000) / ASKING_MS)],
        ['Commands for each', figure(commands / times.length)],
        ['Their median', at(0.5)],
        ['Their 99th percentile', at(0.99)],
      ];
    });
    const beforeSmall = heapMegabytes();
    const small = await withWarmInstances(
      client,
      tenants,
      SMALL_CACHE,
      async () => heapMegabytes() - beforeSmall,
    );
    return [
      ...rows,
      [`Heap, with \`cacheMegabytes: ${SMALL_CACHE}\``, `${figure(small)} MB`],
      ['Heap left after closing', `${(heapMegabytes() - before).toFixed(1)} MB`],
    ];
  } finally {
    await client.close();
  }
}

/** As after the server has refused a stream of the whole deployment. */
function withoutWideStream(): () => void {
  const streamFor = memberOf<(...args: unknown[]) => unknown>(Streams.prototype, 'streamFor');
  return replace(Streams.prototype, 'streamFor', function (this: object, ...args: unknown[]) {
    return streamFor.apply(Object.assign(this, { mayWatchAll: false }), args);
  });
}

/** All that is shared hangs on this one object. */
const withoutSharing = (): (() => void) =>
  replace(SharedClient, 'of', (client: MongoClient): unknown => Reflect.construct(SharedClient, [client]));

export async function tenantDatabases(databases: Databases): Promise<Record<string, Row[]>> {
  const all: Database[] = [];
  for (const n of range(TENANTS + 1)) all.push(await databases.loaded(`tenant${n}`, MODEL, load));
  const [{ db: elsewhere, uri }, ...others] = all as [Database, ...Database[]];
  const tenants = others.map(({ db }) => db);
  const switched = (restore: () => void): Promise<Row[]> => measure(uri, tenants, elsewhere).finally(restore);
  return {
    'One instance': await measure(uri, tenants.slice(0, 1), elsewhere),
    [`${TENANTS} instances`]: await measure(uri, tenants, elsewhere),
    'With a stream each': await switched(withoutWideStream()),
    'Without sharing': await switched(withoutSharing()),
  };
}
