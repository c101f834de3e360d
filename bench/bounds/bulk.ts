import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Treegate } from '../../dist/index.js';
import type { Database } from '../databases.js';
import { range } from '../random.js';
import { figure, type Row } from '../report.js';
import { noCounts, withCounted } from './counted.js';
import { idOf, refOf, SHARES, sharesOf } from './data.js';

/** Longer than an instance goes without a stream after a skip. */
const SETTLE_MS = 2_000;
const FEW_ROWS = 20_000;
const INSTANCES = 10;
/** Checks on this many folders fill the cache. */
const FILLING_FOLDERS = 160_000;

const [user, item] = [refOf('user', 'medium'), refOf('item', 'medium')];
const row = { userId: idOf('user', 'medium'), itemId: idOf('item', 'medium') };

async function fill(treegate: Treegate): Promise<void> {
  for (const start of range(FILLING_FOLDERS / 1_000))
    await treegate.asOperator().areAllowed({
      checks: range(1_000).map((n) => ({
        subject: refOf('user', 'large'),
        permission: 'view',
        resource: refOf('folder', 'large', start * 1_000 + n),
      })),
    });
}

/** What the application's bulk writes make MongoDB send to instances that are otherwise idle. */
export async function bulkWrites(database: Database): Promise<Row[]> {
  const shares = database.db.collection('shares');
  const counts = noCounts();
  const rows: Row[] = [];
  const measure = async (work: string, instances: Treegate[], write: () => Promise<unknown>) => {
    const answers = () => Promise.all(instances.map((each) => each.isAllowed(user, 'comment', item)));
    assert.ok((await answers()).every((allowed) => !allowed));
    Object.assign(counts, noCounts());
    await write();
    const { insertedId } = await shares.insertOne({ ...row });
    await sleep(SETTLE_MS);
    const { documents, events, bytes } = counts;
    assert.ok((await answers()).every(Boolean));
    await shares.deleteOne({ _id: insertedId });
    rows.push([work, `${figure(events)} events, ${figure(documents)} documents, ${figure(bytes / 1e6)} MB`]);
  };
  const withInstances = (count: number, work: (all: Treegate[]) => Promise<void>): Promise<void> =>
    count === 0
      ? work([])
      : withCounted(database, counts, (one) => withInstances(count - 1, (rest) => work([one, ...rest])));
  const update = (count: number, field: string) => () =>
    shares.updateMany({ n: { $lt: count } }, { $set: { [field]: idOf('item', 'huge', rows.length) } });

  await shares.deleteMany({});
  await withInstances(1, async (one) => {
    await measure('Inserting 200,000 relation rows', one, () => shares.insertMany(sharesOf(SHARES)));
    await measure('Updating them', one, update(SHARES, 'itemId'));
  });
  await withInstances(INSTANCES, (all) =>
    measure('Updating 20,000 in an unread field, with ten instances', all, update(FEW_ROWS, 'note')),
  );
  await withInstances(1, async (one) => {
    await fill(one[0]!);
    await measure('Updating 20,000, with a full cache', one, update(FEW_ROWS, 'itemId'));
    await measure('Updating 200,000, with a full cache', one, update(SHARES, 'itemId'));
  });
  await withInstances(1, (one) => measure('Deleting 200,000', one, () => shares.deleteMany({})));
  return rows;
}
