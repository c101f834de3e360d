// Pages that watch their buttons on one gateway, while the data changes.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Db } from 'mongodb';
import type { ModelDefinition } from '../dist/index.js';
import type { Database, Databases } from './databases.js';
import { ADMIN_KEY, Gateway, headersFor, tokenFor } from './gateway.js';
import { withTreegate } from './library.js';
import { range, seeded } from './random.js';
import { atMost, figure, ms, type Row } from './report.js';

const [USERS, TEAMS, ITEMS, CHECKS] = [1_000, 50, 5_000, 20];
const [WRITES_A_SECOND, WRITING_MS] = [20, 20_000];
/** Once between the pings of every stream. */
const IDLE_MS = 12_000;
const SUBSCRIPTION = 'subscription ($checks: [CheckInput!]!) { watchAllowed(checks: $checks) }';
const GRANT = `mutation ($subject: ID!, $resource: ID!) { grant(subject: $subject, resource: $resource, permission: "view") { id } }`;

const MODEL: ModelDefinition = {
  types: {
    team: { collection: 'teams', subject: true },
    user: { collection: 'users', subject: true, parents: [{ field: 'teamId', type: 'team' }] },
    folder: { collection: 'folders' },
    item: { collection: 'items', parents: [{ field: 'folderId', type: 'folder' }] },
  },
  permissions: { own: {}, view: { impliedBy: ['own'] } },
};

const documentsOf = (db: Db, name: string) => db.collection<{ _id: string; [field: string]: string }>(name);

/** Each team sees the folder that has its number. */
async function load(database: Database): Promise<void> {
  const insert = (name: string, count: number, parent = 'name'): Promise<unknown> =>
    documentsOf(database.db, name).insertMany(
      range(count).map((n) => ({ _id: `${n}`, [parent]: `${n % TEAMS}` })),
    );
  await insert('teams', TEAMS);
  await insert('folders', TEAMS);
  await insert('users', USERS, 'teamId');
  await insert('items', ITEMS, 'folderId');
  await documentsOf(database.db, 'users').createIndex({ teamId: 1, _id: 1 });
  await documentsOf(database.db, 'items').createIndex({ folderId: 1, _id: 1 });
  await withTreegate(database, async (treegate) => {
    for (const n of range(TEAMS))
      await treegate
        .asOperator()
        .grant({ subject: `team:${n}`, resource: `folder:${n}`, permission: 'view-item' });
  });
}

/** What the answers should be. */
class World {
  readonly teamOf = range(USERS).map((user) => user % TEAMS);
  readonly folderOf = range(ITEMS).map((item) => item % TEAMS);
  readonly granted = new Set<string>();

  allows(user: number, item: number): boolean {
    return this.teamOf[user] === this.folderOf[item] || this.granted.has(`${user} ${item}`);
  }
}

/** It reads the stream itself, since the client would hide a needless notice. */
class Watcher {
  readonly delays: number[] = [];
  notices = 0;
  needless = 0;
  private shown: boolean[] = [];
  /** By check, when the write that it has not yet shown was sent. */
  readonly owedSince = new Map<number, number>();

  constructor(
    readonly user: number,
    readonly items: readonly number[],
  ) {}

  async open(url: string): Promise<IncomingMessage> {
    const headers = { ...headersFor(await tokenFor(`${this.user}`)), accept: 'text/event-stream' };
    const checks = this.items.map((item) => ({ permission: 'view', resource: `item:${item}` }));
    const sent = request(`${url}/graphql`, { method: 'POST', headers });
    sent.end(JSON.stringify({ query: SUBSCRIPTION, variables: { checks } }));
    const [response] = (await once(sent, 'response')) as [IncomingMessage];
    await new Promise<void>((resolve) =>
      createInterface(response)
        .on('error', () => undefined)
        .on('line', (line) => line.startsWith('data: {') && resolve(this.take(line.slice('data:'.length)))),
    );
    return response;
  }

  expect(world: World, now: number): void {
    this.items.forEach((item, index) => {
      if (world.allows(this.user, item) === this.shown[index]) this.owedSince.delete(index);
      else if (!this.owedSince.has(index)) this.owedSince.set(index, now);
    });
  }

  private take(json: string): void {
    const { data } = JSON.parse(json) as { data?: { watchAllowed: boolean[] } };
    assert(data, json);
    const before = this.shown;
    this.shown = data.watchAllowed;
    if (before.length === 0) return;
    const changed = range(CHECKS).filter((index) => before[index] !== this.shown[index]);
    this.notices++;
    if (changed.length === 0) this.needless++;
    const sentAt = Math.min(...changed.map((index) => this.owedSince.get(index) ?? Infinity));
    if (sentAt < Infinity) this.delays.push(performance.now() - sentAt);
    for (const index of changed) this.owedSince.delete(index);
  }
}

/** In turn: the application moves an item, the gateway grants one, and the application moves a user. */
async function keepWriting(db: Db, gateway: Gateway, world: World, watchers: Watcher[]): Promise<void> {
  const random = seeded(7);
  const began = performance.now();
  const writes: Promise<unknown>[] = [];
  for (const turn of range((WRITES_A_SECOND * WRITING_MS) / 1_000)) {
    await sleep(began + (turn * 1_000) / WRITES_A_SECOND - performance.now());
    const { user, items } = watchers[random(USERS)]!;
    const [item, place, sentAt] = [items[random(CHECKS)]!, random(TEAMS), performance.now()];
    const move = (name: string, id: number, field: string): Promise<unknown> =>
      documentsOf(db, name).updateOne({ _id: `${id}` }, { $set: { [field]: `${place}` } });
    if (turn % 3 === 0) {
      world.folderOf[item] = place;
      writes.push(move('items', item, 'folderId'));
    } else if (turn % 3 === 1) {
      world.granted.add(`${user} ${item}`);
      writes.push(gateway.answer(ADMIN_KEY, GRANT, { subject: `user:${user}`, resource: `item:${item}` }));
    } else {
      world.teamOf[user] = place;
      writes.push(move('users', user, 'teamId'));
    }
    for (const watcher of watchers)
      if (watcher.user === user || watcher.items.includes(item)) watcher.expect(world, sentAt);
  }
  await Promise.all(writes);
}

/** The gateway's share of one core while `work` lasts. */
async function cpuDuring(gateway: Gateway, work: () => Promise<unknown>): Promise<string> {
  const [before, began] = [await gateway.metric('process_cpu_seconds_total'), performance.now()];
  await work();
  const seconds = (await gateway.metric('process_cpu_seconds_total')) - before;
  return `${figure((100_000 * seconds) / (performance.now() - began))}%`;
}

async function measure({ db }: Database, gateway: Gateway): Promise<Row[]> {
  const [world, random] = [new World(), seeded(3)];
  // Three in four are from the team's own folder.
  const itemFor = (user: number, index: number): number =>
    index % 4 === 0 ? random(ITEMS) : random(ITEMS / TEAMS) * TEAMS + (user % TEAMS);
  const watchers = range(USERS).map(
    (user) =>
      new Watcher(
        user,
        range(CHECKS).map((index) => itemFor(user, index)),
      ),
  );
  const idle = (): Promise<string> => cpuDuring(gateway, () => sleep(IDLE_MS));
  const [idleAlone, megabytesAlone] = [await idle(), await gateway.residentMegabytes()];
  const streams: IncomingMessage[] = [];
  for (const team of range(TEAMS)) {
    const members = watchers.filter(({ user }) => user % TEAMS === team);
    streams.push(...(await Promise.all(members.map((watcher) => watcher.open(gateway.url)))));
  }
  const busy = await cpuDuring(gateway, () => keepWriting(db, gateway, world, watchers));
  await sleep(2_000);
  const megabytes = await gateway.residentMegabytes();
  const idleWatched = await idle();
  for (const watcher of watchers) watcher.expect(world, 0);
  for (const stream of streams) stream.destroy();
  const sum = (count: (watcher: Watcher) => number): number =>
    watchers.reduce((all, each) => all + count(each), 0);
  assert.equal(
    sum(({ owedSince }) => owedSince.size),
    0,
    'Some answers are wrong.',
  );
  const delays = watchers.flatMap((watcher) => watcher.delays).sort((a, b) => a - b);
  const [p50, p99, longest] = [0.5, 0.99, 1].map((share) => delays[Math.ceil(share * delays.length) - 1]!);
  return [
    ['From a write to its notice: median', ms(p50!)],
    ['… 99th percentile', ms(p99!)],
    ['… longest', ms(longest!), atMost(longest!, 1_000, ' ms')],
    ['Needless notices', `${sum(({ needless }) => needless)} of ${sum(({ notices }) => notices)}`],
    [
      'Resident memory, before the watchers and with them',
      `${figure(megabytesAlone)} and ${figure(megabytes)} MB`,
    ],
    ['CPU when idle, before the watchers and with them', `${idleAlone} and ${idleWatched}`],
    [`CPU at ${WRITES_A_SECOND} writes a second`, busy],
  ];
}

export async function watchers(databases: Databases): Promise<Record<string, Row[]>> {
  const database = await databases.loaded('watchers', MODEL, load);
  try {
    return { '1,000 watchers': await Gateway.run(database, (gateway) => measure(database, gateway)) };
  } finally {
    // The run has changed the data.
    await database.db.dropDatabase();
  }
}
