import type { Db } from 'mongodb';
import type { Database } from '../databases.js';
import { Gateway } from '../gateway.js';
import { withTreegate } from '../library.js';
import { type Random, range, seeded } from '../random.js';
import { perSecond, rateRow, type Row } from '../report.js';
import { type Call, CONNECTIONS, requestRate } from '../request-rate.js';
import { inRounds, median, millisecondsOf } from '../timing.js';
import { inUse, tokens } from './traffic.js';
import { FOLDERS_EACH, ITEMS_EACH, refOf, TENANT_SIZE } from './world.js';

const ROUND_SECONDS = 3;

const GRANT = `mutation ($subject: ID!, $resource: ID!) {
  grant(subject: $subject, resource: $resource, permission: "comment-item") { id }
}`;

/** An owner lets a colleague comment on an item or a folder. That changes nobody's view, so answers can still be checked. */
export function anyShare(
  tenant: number,
  random: Random,
): { owner: number; subject: string; resource: string } {
  const [owner = 0, colleague = 0] = range(2).map(() => tenant * TENANT_SIZE + random(TENANT_SIZE));
  const [type, each] = random(2) ? (['item', ITEMS_EACH] as const) : (['folder', FOLDERS_EACH] as const);
  return { owner, subject: refOf('user', colleague), resource: refOf(type, owner * each + random(each)) };
}

export function shareIn(tenant: number, bearers: readonly string[], random: Random): Call {
  const { owner, ...variables } = anyShare(tenant, random);
  return { bearer: bearers[owner]!, query: GRANT, variables, expected: '{"data":{"grant":[{"id"' };
}

/** So that a part which is run later on the same data finds it as it was. */
export async function removeShares(db: Db): Promise<void> {
  await db.collection('treegate_permissions').deleteMany({ access: { 'comment-item': true } });
  await db.collection('treegate_grants').deleteMany({ permission: 'comment-item' });
}

/** Owners' grants a second over HTTP. Each connection has a tenant of its own. */
export async function servedGrants(
  gateways: readonly Gateway[],
  random: Random,
  seconds: number,
): Promise<number> {
  const bearers = await tokens();
  const calls = range(CONNECTIONS).map((tenant) =>
    range(100 * seconds).map(() => shareIn(tenant, bearers, random)),
  );
  const rates = gateways.map(({ url }, side) =>
    requestRate(
      url,
      calls.filter((_, tenant) => tenant % gateways.length === side),
      seconds,
    ),
  );
  return (await Promise.all(rates)).reduce((sum, rate) => sum + rate);
}

/** Times a second, with a loop for each connection. */
export async function rateOf(step: (connection: number) => Promise<unknown>): Promise<number> {
  const end = performance.now() + 1000 * ROUND_SECONDS;
  let count = 0;
  const loop = async (connection: number): Promise<void> => {
    for (; performance.now() < end; count++) await step(connection);
  };
  return 1000 / ((await millisecondsOf(() => Promise.all(range(CONNECTIONS).map(loop)))) / count);
}

const bareTransaction =
  (db: Db) =>
  (connection: number): Promise<unknown> =>
    db.client.withSession((session) =>
      session.withTransaction(
        async () => {
          for (const name of ['bare_one', 'bare_two'])
            await db.collection(name).insertOne({ connection }, { session });
        },
        { writeConcern: { w: 'majority' } },
      ),
    );

export async function writes(database: Database): Promise<Row[]> {
  const { db } = database;
  const random = seeded(Date.now() % 1_000_000);
  for (const name of ['bare_one', 'bare_two']) await db.collection(name).insertOne({});
  const measured = await Gateway.run(database, (first) =>
    Gateway.run(database, (second) =>
      withTreegate(database, (one) =>
        withTreegate(database, (other) => {
          const grantIn = (tenant: number) => ({ ...anyShare(tenant, random), permission: 'comment-item' });
          const asOwner = (tenant: number): Promise<unknown> => {
            const { owner, ...grant } = grantIn(tenant);
            return (tenant % 2 ? one : other).as(refOf('user', owner)).grant(grant);
          };
          const sides = {
            owners: () => rateOf(asOwner),
            bare: () => rateOf(bareTransaction(db)),
            served: () => servedGrants([first, second], random, ROUND_SECONDS),
            operator: () =>
              rateOf((tenant) => (tenant % 2 ? one : other).asOperator().grant(grantIn(tenant))),
          };
          return inUse(db, async () => {
            await inRounds({ served: sides.served }, { rounds: 8 });
            return inRounds(sides, { rounds: 7 });
          });
        }),
      ),
    ),
  );
  await removeShares(db);
  return [
    ['Bare transactions of two inserts, through the driver', perSecond(median(measured.bare))],
    rateRow("Owners' grants through the library, on two instances", measured.owners, measured.bare),
    rateRow('… over HTTP, on two gateways', measured.served, measured.bare),
    rateRow("The operator's grants, through the library", measured.operator, measured.bare),
  ];
}
