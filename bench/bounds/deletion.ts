import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Treegate } from '../../dist/index.js';
import type { Database } from '../databases.js';
import { withTreegate } from '../library.js';
import { range } from '../random.js';
import { figure, type Row } from '../report.js';
import { millisecondsOf } from '../timing.js';
import { ADMINS, idOf, refOf } from './data.js';

const GRANTS = 45_000;
const BATCH = 1_000;
const PAUSE_MS = 50;

const holderId = idOf('user', 'huge', GRANTS);
const holder = refOf('user', 'huge', GRANTS);
const grantAt = (n: number) => ({
  subject: holder,
  resource: refOf('folder', 'huge', n),
  permission: 'view',
});
const seconds = (milliseconds: number): string => `${figure(milliseconds / 1000)} s`;

/** Grants and revokes in another organization until `work` ends. */
async function slowestWriteDuring(treegate: Treegate, work: Promise<unknown>): Promise<number> {
  const ended = Promise.allSettled([work]);
  const admin = treegate.as(refOf('user', 'medium'));
  const entry = { subject: refOf('user', 'medium', ADMINS), resource: refOf('item', 'medium', ADMINS) };
  let slowest = 0;
  const timed = async <Result>(write: () => Promise<Result>): Promise<Result> => {
    const start = performance.now();
    const result = await write();
    slowest = Math.max(slowest, performance.now() - start);
    return result;
  };
  do {
    const [grant] = await timed(() => admin.grant({ ...entry, permission: 'view' }));
    await timed(() => admin.revoke({ id: grant!.id }));
  } while (!(await Promise.race([ended, sleep(PAUSE_MS)])));
  return slowest;
}

export async function largeDeletion(database: Database): Promise<Row[]> {
  const { db } = database;
  const stored = (collection: string, more = {}) =>
    db.collection(collection).findOne({ subjectId: holder, ...more });
  await db.collection('users').insertOne({ _id: holderId, teamIds: [] });
  return withTreegate(database, async (treegate) => {
    const operator = treegate.asOperator();
    for (const batch of range(GRANTS / BATCH))
      await operator.changeAccess({ grants: range(BATCH).map((n) => grantAt(batch * BATCH + n)) });
    return withTreegate(database, async (other) => {
      const mayView = () => other.isAllowed(holder, 'view', grantAt(0).resource);
      assert.ok(await mayView());
      let endedMs = 0;
      const deleting = millisecondsOf(async () => {
        endedMs = await millisecondsOf(() => operator.deleteEntity({ id: holder }));
        assert.ok(!(await mayView()) && !(await stored('treegate_permissions')));
        while (await db.collection('treegate_meta').findOne({ kind: 'clearing' })) await sleep(PAUSE_MS);
      });
      const [wholeMs, slowestMs] = await Promise.all([deleting, slowestWriteDuring(other, deleting)]);
      assert.equal(await stored('treegate_grants', { status: 'active' }), null);
      return [
        ['Deleting a user who holds 45,000 grants: until the access ends', seconds(endedMs)],
        ['… until the ledger is complete', seconds(wholeMs)],
        ["… another instance's slowest write meanwhile", seconds(slowestMs)],
      ];
    });
  });
}
