import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { MongoClient } from 'mongodb';
import type { Treegate } from '../../dist/index.js';
import type { Database, Databases } from '../databases.js';
import { withTreegate } from '../library.js';
import { startServer } from '../processes.js';
import { figure, ms, type Row } from '../report.js';
import { withRows } from '../tenants/run.js';
import { inUse } from '../tenants/traffic.js';
import { removeShares } from '../tenants/writes.js';
import { alternate, inRounds, median, millisecondsOf } from '../timing.js';
import { MECHANISMS } from './mechanisms.js';
import { servedRates } from './served.js';
import { warm, WORKLOADS } from './workloads.js';

const DELAY_PROXY = fileURLToPath(new URL('delay-proxy.js', import.meta.url));
const ROUNDS = { rounds: 7 };

function rowOf(name: string, work: string, on: readonly number[], off: readonly number[]): Row {
  const gain = median(on.map((rate, round) => rate / off[round]!));
  return [`**${name}.** ${work}`, `${figure(median(on))} / ${figure(median(off))}, ${gain.toFixed(2)}×`];
}

/** The application's traffic always goes straight to `database`. Treegate takes `route`. */
async function measure(database: Database, route = database): Promise<Row[]> {
  const { db } = route;
  const ping = (): Promise<number> => millisecondsOf(() => db.command({ ping: 1 }));
  const rows: Row[] = [['A `ping`', ms((await alternate({ ping }, { rounds: 301, warmUp: 1_000 })).ping)]];
  const addRows = async (...instances: Treegate[]): Promise<void> => {
    for (const treegate of instances) await warm(treegate);
    for (const [name, mechanism] of Object.entries(MECHANISMS)) {
      for (const work of mechanism.helps) {
        const on = (): Promise<number> => WORKLOADS[work](instances);
        const off = (): Promise<number> => {
          const undos = instances.flatMap((treegate) => mechanism.switchOff(treegate)).reverse();
          return on().finally(() => undos.forEach((undo) => undo()));
        };
        const rates = await inUse(database.db, () => inRounds({ on, off }, ROUNDS));
        rows.push(rowOf(name, work, rates.on, rates.off));
      }
    }
  };
  await withTreegate(route, (one) => withTreegate(route, (other) => addRows(one, other)));
  const { Nothing: on, ...others } = await inUse(database.db, () => servedRates(route));
  for (const [name, off] of Object.entries(others))
    rows.push(rowOf(name, "Owners' grants over HTTP, on two gateways", on, off));
  await removeShares(database.db);
  return rows;
}

/** What each mechanism that exists for speed buys. */
export async function tuning(databases: Databases): Promise<Record<string, Row[]>> {
  const database = await withRows(databases);
  const { hostname, port } = new URL(database.uri);
  assert.match(hostname, /^(127\.0\.0\.1|localhost)$/, 'This part needs MongoDB on this machine.');
  const proxy = await startServer([DELAY_PROXY, port]);
  const uri = `mongodb://${new URL(proxy.url).host}/${database.db.databaseName}?directConnection=true`;
  const client = new MongoClient(uri);
  try {
    return {
      Loopback: await measure(database),
      'With 1 ms more': await measure(database, { ...database, uri, db: client.db() }),
    };
  } finally {
    await client.close();
    await proxy.stop();
  }
}
