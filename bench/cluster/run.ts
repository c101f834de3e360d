// The same work on a replica set and on a cluster of two shards, in process.
import assert from 'node:assert/strict';
import { type Db, MongoClient } from 'mongodb';
import { createTreegate, type Treegate } from '../../dist/index.js';
import { startCluster } from '../../test/support/cluster.js';
import { findMongod, startReplicaSet } from '../../test/support/mongod.js';
import { type Random, range, seeded } from '../random.js';
import { atMost, figure, ms, perSecond, type Row } from '../report.js';
import { withSteps } from '../tenants/traffic.js';
import { alternate, median } from '../timing.js';
import { type Commands, commandsOf } from './commands.js';
import {
  BUSY_TENANT,
  folderAt,
  itemAt,
  ITEMS,
  load,
  mayView,
  MODEL,
  newestFor,
  refOf,
  seesTenant,
  shardItems,
  TENANTS,
  USERS,
} from './data.js';

const DATABASE = 'treegate_bench_cluster';
const SIDES = ['Replica set', 'Cluster'] as const;
const ROUNDS = { rounds: 5 };
const ROUND_MS = 400;
const CALLERS = 32;
const HOT_PAIRS = 200;
const PAGE_SIZE = 50;
const BATCH = 1_000;

type Side = (typeof SIDES)[number];
type Step = (treegate: Treegate, random: Random) => Promise<void>;

interface Deployment {
  uri: string;
  db: Db;
  treegate: Treegate;
  random: Random;
}

const pairBy = (random: Random) => ({ org: random(BUSY_TENANT), user: random(USERS), item: random(ITEMS) });
type Pair = ReturnType<typeof pairBy>;

const hotRandom = seeded(11);
const HOT = range(HOT_PAIRS).map(() => pairBy(hotRandom));
const NEWEST = range(USERS).map((user) => newestFor(user).slice(0, PAGE_SIZE));

async function check(treegate: Treegate, { org, user, item }: Pair): Promise<void> {
  const answer = await treegate.scope().isAllowed(refOf('user', org, user), 'view', refOf('item', org, item));
  assert.equal(answer, mayView(user, item));
}

const hotCheck: Step = (treegate, random) => check(treegate, HOT[random(HOT_PAIRS)]!);
const randomCheck: Step = (treegate, random) => check(treegate, pairBy(random));

function page(seesAll: boolean, isWithin: boolean): Step {
  const users = range(USERS).filter((user) => seesTenant(user) === seesAll);
  return async (treegate, random) => {
    const [org, user] = [random(BUSY_TENANT), users[random(users.length)]!];
    const { nodes } = await treegate.findAll({
      subject: refOf('user', org, user),
      type: 'item',
      orderBy: { field: 'updatedAt', direction: 'desc' },
      first: PAGE_SIZE,
      ...(isWithin && { within: [refOf('org', org)] }),
    });
    assert.deepEqual(
      nodes.map(({ id }) => id),
      NEWEST[user]!.map((item) => refOf('item', org, item)),
    );
  };
}

let granted = 0;

/** Each is a new pair, in the tenant whose users do not ask. */
const grant =
  (size: number): Step =>
  async (treegate) => {
    const grants = range(size).map(() => {
      const n = granted++;
      const [subject, resource] = [
        refOf('user', BUSY_TENANT, Math.floor(n / ITEMS) % USERS),
        refOf('item', BUSY_TENANT, n % ITEMS),
      ];
      return { subject, resource, permission: 'edit-item' };
    });
    assert.equal((await treegate.asOperator().changeAccess({ grants })).granted.length, size);
  };

async function stepsASecond({ treegate, random }: Deployment, step: Step, callers: number): Promise<number> {
  const startedAt = performance.now();
  let count = 0;
  const keepGoing = async (): Promise<void> => {
    for (; performance.now() - startedAt < ROUND_MS; count++) await step(treegate, random);
  };
  await Promise.all(range(callers).map(keepGoing));
  return (1000 * count) / (performance.now() - startedAt);
}

let added = ITEMS;

/** Meanwhile the busy tenant inserts 20 items and 5 folders a second. */
function inUse<Result>(db: Db, work: () => Promise<Result>): Promise<Result> {
  const add = (name: string, make: typeof itemAt) => () =>
    db.collection(name).insertOne(make(BUSY_TENANT, added++));
  return withSteps(20, add('items', itemAt), () => withSteps(5, add('folders', folderAt), work));
}

/** On a client of its own, since watching the commands slows them. */
async function hotCommands({ uri, db }: Deployment): Promise<Commands> {
  const client = new MongoClient(uri, { monitorCommands: true });
  const treegate = await createTreegate({ model: MODEL, db: client.db(DATABASE) });
  try {
    for (const pair of HOT) await check(treegate, pair);
    const each: Commands[] = [];
    await inUse(db, async () => {
      for (const pair of HOT) each.push(await commandsOf(client, () => check(treegate, pair)));
    });
    return {
      commands: each.reduce((sum, { commands }) => sum + commands, 0) / each.length,
      rounds: median(each.map(({ rounds }) => rounds)),
    };
  } finally {
    await treegate.close();
    await client.close();
  }
}

async function measure(deployments: Record<Side, Deployment>): Promise<Record<Side, Row[]>> {
  const columns: Record<Side, Row[]> = { 'Replica set': [], Cluster: [] };
  async function addRow(work: string, step: Step, callers: number, show = perSecond): Promise<void> {
    const on = (side: Side) => () =>
      inUse(deployments[side].db, () => stepsASecond(deployments[side], step, callers));
    const rates = await alternate({ 'Replica set': on('Replica set'), Cluster: on('Cluster') }, ROUNDS);
    for (const side of SIDES) columns[side].push([work, show(rates[side])]);
  }

  for (const side of SIDES) {
    const { commands, rounds } = await hotCommands(deployments[side]);
    columns[side].push(
      ['A hot check: commands', figure(commands)],
      ['… rounds of them', figure(rounds), atMost(rounds, 1, '')],
    );
    const { treegate } = deployments[side];
    // Every user and folder, and the hot items.
    for (const org of range(BUSY_TENANT))
      await Promise.all(range(USERS).map((user) => check(treegate, { org, user, item: user })));
    await Promise.all(HOT.map((pair) => check(treegate, pair)));
  }
  await addRow('Hot checks, one at a time', hotCheck, 1);
  await addRow(`… ${CALLERS} at once`, hotCheck, CALLERS);
  await addRow('Random checks, one at a time', randomCheck, 1);
  await addRow(`… ${CALLERS} at once`, randomCheck, CALLERS);
  const eachTakes = (rate: number): string => ms(1000 / rate);
  for (const seesAll of [false, true]) {
    await addRow(
      `The newest ${PAGE_SIZE}, for one who sees ${seesAll ? 'the tenant' : "a team's folders"}`,
      page(seesAll, false),
      1,
      eachTakes,
    );
    await addRow('… `within` the tenant', page(seesAll, true), 1, eachTakes);
  }
  await addRow('Grants, one at a time', grant(1), 1);
  await addRow(`… ${CALLERS} at once`, grant(1), CALLERS);
  await addRow(`… in batches of ${figure(BATCH)}`, grant(BATCH), 1, (rate) => perSecond(rate * BATCH));
  return columns;
}

/** It starts both deployments itself. */
export async function cluster(): Promise<Record<Side, Row[]>> {
  const binary = findMongod();
  if (!binary) throw new Error('The benchmark needs mongod on the PATH.');
  const endings: (() => Promise<unknown>)[] = [];
  async function open(uri: string, layOut?: typeof shardItems): Promise<Deployment> {
    const client = new MongoClient(uri);
    endings.push(() => client.close());
    const db = client.db(DATABASE);
    await layOut?.(db);
    await load(db);
    const treegate = await createTreegate({ model: MODEL, db });
    endings.push(() => treegate.close());
    return { uri, db, treegate, random: seeded(TENANTS) };
  }
  try {
    const replicaSet = await startReplicaSet(binary);
    endings.push(() => replicaSet.stop());
    const shards = await startCluster(binary);
    endings.push(shards.stop);
    return await measure({
      'Replica set': await open(replicaSet.getUri()),
      Cluster: await open(shards.uri, shardItems),
    });
  } finally {
    for (const end of endings.toReversed()) await end();
  }
}
