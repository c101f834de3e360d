// How fast a large tenant's grants go in: by `treegate import`, and by `changeAccess`.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Database, Databases } from '../databases.js';
import { ADMIN_KEY, Gateway } from '../gateway.js';
import { withTreegate } from '../library.js';
import { CLI, runToEnd } from '../processes.js';
import { range, seeded } from '../random.js';
import { atLeast, figure, perSecond, type Row } from '../report.js';
import { inRounds, median, millisecondsOf } from '../timing.js';
import { ADMIN, load, MODEL, requireStored, reset, type Share, shares } from './data.js';

const BATCH = 1_000;
const CALLERS = 32;
const TARGET = 0.7;

const CHANGE_ACCESS =
  'mutation ($grants: [GrantInput!]!) { changeAccess(grants: $grants) { granted { id } } }';

/** Stores the grants, and gives the milliseconds that it took. */
type Way = (grants: readonly Share[]) => Promise<number>;

interface Changes {
  granted: unknown[];
}

function inBatches(
  all: readonly Share[],
  callers: number,
  send: (grants: Share[]) => Promise<Changes>,
): Promise<number> {
  const left = [...all];
  const keepSending = async (): Promise<void> => {
    while (left.length > 0) assert.equal((await send(left.splice(0, BATCH))).granted.length, BATCH);
  };
  return millisecondsOf(() => Promise.all(range(callers).map(keepSending)));
}

const byLibrary =
  (database: Database, callers: number, user?: string): Way =>
  (all) =>
    withTreegate(database, (treegate) =>
      inBatches(all, callers, (grants) =>
        (user ? treegate.as(user) : treegate.asOperator()).changeAccess({ grants }),
      ),
    );

const byGateway =
  (database: Database, callers: number): Way =>
  (all) =>
    Gateway.run(database, (gateway) =>
      inBatches(all, callers, async (grants) => {
        const { data } = await gateway.answer<{ changeAccess: Changes }>(ADMIN_KEY, CHANGE_ACCESS, {
          grants,
        });
        return data.changeAccess;
      }),
    );

/** Less the time that the command takes to start and stop. */
function byImport({ uri, modelFile }: Database, file: string): Way {
  const importing = (grants: readonly Share[]): Promise<number> => {
    const lines = grants.map(({ subject, resource, permission }) => `${subject},${resource},${permission}\n`);
    writeFileSync(file, `subject,resource,permission\n${lines.join('')}`);
    return millisecondsOf(() => runToEnd([CLI, 'import', file, '--model', modelFile], { MONGODB_URI: uri }));
  };
  return async (grants) => {
    const startUpMs = await importing(grants.slice(0, 1));
    return (await importing(grants.slice(1))) - startUpMs;
  };
}

export async function onboarding(databases: Databases): Promise<Record<string, Row[]>> {
  const database = await databases.loaded('onboarding', MODEL, load);
  // Whatever else follows the database would slow the side that is measured, so each runs alone.
  const rateOf = (way: Way) => async (round: number) => {
    const grants = shares(BATCH * CALLERS, seeded(round + 1));
    await withTreegate(database, (treegate) => reset(database.db, treegate));
    const milliseconds = await way(grants);
    await withTreegate(database, (treegate) => requireStored(database.db, treegate, grants));
    return (1000 * grants.length) / milliseconds;
  };
  const rates = await inRounds(
    {
      operator: rateOf(byLibrary(database, 1)),
      operators: rateOf(byLibrary(database, CALLERS)),
      served: rateOf(byGateway(database, 1)),
      allServed: rateOf(byGateway(database, CALLERS)),
      imported: rateOf(byImport(database, join(databases.scratch, 'grants.csv'))),
      admin: rateOf(byLibrary(database, 1, ADMIN)),
      admins: rateOf(byLibrary(database, CALLERS, ADMIN)),
    },
    { rounds: 3, warmUp: 0 },
  );
  const ratioOf = (side: number[], base: number[]): number =>
    median(side.map((rate, round) => rate / base[round]!));
  const rowOf = (work: string, side: number[]): Row => {
    const ratio = ratioOf(side, rates.imported);
    return [work, `${perSecond(median(side))}, ${figure(ratio)}×`, atLeast(ratio, TARGET)];
  };
  const rowsOf = (work: string, one: number[], many: number[]): Row[] => [
    rowOf(`${work}, from 1 caller`, one),
    rowOf(`… from ${CALLERS} callers`, many),
    [`… ${CALLERS} callers against 1`, `${figure(ratioOf(many, one))}×`, atLeast(ratioOf(many, one), 1)],
  ];
  return {
    Grants: [
      ['`treegate import`', perSecond(median(rates.imported))],
      ...rowsOf("The operator's `changeAccess` through the library", rates.operator, rates.operators),
      ...rowsOf("The operator's, over HTTP", rates.served, rates.allServed),
      ...rowsOf("The tenant admin's, through the library", rates.admin, rates.admins),
    ],
  };
}
