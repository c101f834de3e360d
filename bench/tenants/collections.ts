// The application's own queries through a guarded collection, beside the bare driver, CASL and an owner's grant.
import assert from 'node:assert/strict';
import { AbilityBuilder, createMongoAbility } from '@casl/ability';
import { accessibleBy } from '@casl/mongoose';
import { type Db, type Document, ObjectId } from 'mongodb';
import type { GuardedCollection, Treegate } from '../../dist/index.js';
import type { Database } from '../databases.js';
import { withTreegate } from '../library.js';
import { range, seeded } from '../random.js';
import { ms, perSecond, rateRow, type Row, timeRow } from '../report.js';
import { CONNECTIONS } from '../request-rate.js';
import { alternate, inRounds, median, millisecondsOf } from '../timing.js';
import { byCasl, reachOf } from './peers.js';
import { inUse } from './traffic.js';
import { FOLDERS_EACH, idOf, QUIET_TENANTS, refOf, TENANT_SIZE, tenantOf } from './world.js';
import { rateOf, removeShares } from './writes.js';

const CALLERS = 20 * CONNECTIONS;
const MARK = { scratch: true };

/** A user, with an item of their own that no other part of the benchmark knows. */
interface Caller {
  readonly user: number;
  readonly _id: ObjectId;
  moves: number;
}

const folderOf = ({ user, moves }: Caller): ObjectId =>
  idOf('folder', user * FOLDERS_EACH + (moves % FOLDERS_EACH));
const itemOf = (caller: Caller): Document => ({
  ...MARK,
  folderId: folderOf(caller),
  ownerId: idOf('user', caller.user),
  organizationId: idOf('organization', tenantOf(caller.user)),
});
const colleagueOf = ({ user }: Caller): number => user - (user % TENANT_SIZE) + ((user + 7) % TENANT_SIZE);

const guarded = (treegate: Treegate, { user }: Caller, name = 'items'): GuardedCollection =>
  treegate.as(refOf('user', user)).collection(name);

function ownedByCasl({ user }: Caller): Document {
  const { can, build } = new AbilityBuilder(createMongoAbility);
  can('edit', 'Item', { ownerId: idOf('user', user) });
  return accessibleBy(build(), 'edit').ofType('Item');
}

/** Each caller comes twice, and the second visit is the one that counts. */
async function oneAtATime(
  callers: readonly Caller[],
  work: string,
  ways: Record<string, (caller: Caller) => Promise<boolean>>,
): Promise<Row[]> {
  const timed = Object.entries(ways).map(
    ([name, way]) =>
      [
        name,
        (round: number) => millisecondsOf(async () => assert.ok(await way(callers[round % callers.length]!))),
      ] as const,
  );
  const times = await alternate(Object.fromEntries(timed), {
    warmUp: callers.length,
    rounds: callers.length,
  });
  const [[, base], ...others] = Object.entries(times) as [[string, number], ...[string, number][]];
  return [[work, ms(base)], ...others.map(([name, time]) => timeRow(`… ${name}`, time, base))];
}

async function byId(db: Db, treegate: Treegate, callers: readonly Caller[]): Promise<Row[]> {
  const items = db.collection('items');
  const finds = async (from: GuardedCollection, filter: Document): Promise<boolean> =>
    (await from.findOne(filter)) !== null;
  const updates = async (from: GuardedCollection, filter: Document): Promise<boolean> =>
    (await from.updateOne(filter, { $inc: { edits: 1 } })).modifiedCount === 1;
  return [
    ...(await oneAtATime(callers, '`findOne` by id, through the bare driver', {
      bare: ({ _id }) => finds(items, { _id }),
      guarded: (caller) => finds(guarded(treegate, caller), { _id: caller._id }),
      'with `@casl/mongoose`, which reads the rules first': async ({ user, _id }) =>
        finds(items, { $and: [{ _id }, byCasl(await reachOf(db, idOf('user', user)))] }),
    })),
    ...(await oneAtATime(callers, '`updateOne` by id that touches no access, through the bare driver', {
      bare: ({ _id }) => updates(items, { _id }),
      guarded: (caller) => updates(guarded(treegate, caller), { _id: caller._id }),
      'with `@casl/mongoose`, on the one rule that owners edit': (caller) =>
        updates(items, { $and: [{ _id: caller._id }, ownedByCasl(caller)] }),
    })),
  ];
}

async function changingAccess(treegate: Treegate, callers: readonly Caller[]): Promise<Row[]> {
  const move = (inPipeline: boolean) => async (caller: Caller) => {
    caller.moves++;
    const update = { $set: { folderId: folderOf(caller) } };
    const { modifiedCount } = await guarded(treegate, caller).updateOne(
      { _id: caller._id },
      inPipeline ? [update] : update,
    );
    return modifiedCount === 1;
  };
  const ways: Record<string, (caller: Caller) => Promise<boolean>> = {
    grant: async (caller) => {
      const share = {
        subject: refOf('user', colleagueOf(caller)),
        resource: `item:${caller._id.toHexString()}`,
      };
      return (
        (await treegate.as(refOf('user', caller.user)).grant({ ...share, permission: 'comment-item' }))
          .length === 1
      );
    },
    'a guarded `insertOne` of an item': async (caller) =>
      (await guarded(treegate, caller).insertOne(itemOf(caller))).acknowledged,
    'a guarded `insertOne` of a row that denies a colleague': async (caller) => {
      const row = {
        subjectId: idOf('user', colleagueOf(caller)),
        resourceType: 'folder',
        resourceId: folderOf(caller),
      };
      return (await guarded(treegate, caller, 'access').insertOne({ ...MARK, ...row })).acknowledged;
    },
    'a guarded `updateOne` that moves an item': move(false),
    'the same as a pipeline, which holds the lock alone': move(true),
    'the same by the mutation `move`': async (caller) => {
      caller.moves++;
      const to = [`folder:${folderOf(caller).toHexString()}`];
      const resource = `item:${caller._id.toHexString()}`;
      return (await treegate.as(refOf('user', caller.user)).move({ resource, to })).id === resource;
    },
  };
  const alone = await oneAtATime(callers.slice(0, 100), "An owner's grant, one at a time", ways);
  const turns = range(CONNECTIONS).map(() => 0);
  const nextFor = (connection: number): Caller =>
    callers[(connection + CONNECTIONS * turns[connection]!++) % CALLERS]!;
  const sides = Object.entries(ways).map(
    ([name, way]) =>
      [name, () => rateOf(async (connection) => assert.ok(await way(nextFor(connection))))] as const,
  );
  const { grant, ...others } = await inRounds(Object.fromEntries(sides), { rounds: 5 });
  return [
    ...alone,
    [`Owners' grants, ${CONNECTIONS} at once`, perSecond(median(grant!))],
    ...Object.entries(others).map(([name, rates]) => rateRow(`… ${name}`, rates, grant!)),
  ];
}

export async function collections(database: Database): Promise<Row[]> {
  const { db } = database;
  const random = seeded(11);
  const users = new Set<number>();
  while (users.size < CALLERS) users.add(random(QUIET_TENANTS * TENANT_SIZE));
  const callers = [...users].map((user): Caller => ({ user, _id: new ObjectId(), moves: 0 }));
  await db.collection('items').insertMany(callers.map((caller) => ({ _id: caller._id, ...itemOf(caller) })));
  const rows = await withTreegate(database, (treegate) =>
    inUse(db, async () => [
      ...(await byId(db, treegate, callers)),
      ...(await changingAccess(treegate, callers)),
    ]),
  );
  await removeShares(db);
  for (const name of ['items', 'access']) await db.collection(name).deleteMany(MARK);
  return rows;
}
