// The same page through the driver, by each way that a team might get its filter.
import assert from 'node:assert/strict';
import { AbilityBuilder, createMongoAbility } from '@casl/ability';
import { accessibleBy } from '@casl/mongoose';
import type { Db, Document, ObjectId } from 'mongodb';
import type { GuardedCollection } from '../../dist/index.js';
import type { Database } from '../databases.js';
import { withTreegate } from '../library.js';
import { atMost, figure, ms, type Row, timeRow } from '../report.js';
import { alternate, millisecondsOf } from '../timing.js';
import { callers, PAGE_SIZE } from './pages.js';
import { inUse } from './traffic.js';
import { hexOf, idOf, newestFor, newestIn, refOf, tenantOf } from './world.js';

const CALLERS = 200;

export interface Reach {
  owners: ObjectId[];
  organizations: ObjectId[];
  deniedFolders: ObjectId[];
}

/** It knows the data: each item names its owner and tenant, and a deny always wins. */
export async function reachOf(db: Db, userId: ObjectId): Promise<Reach> {
  const user = await db.collection<{ teamIds: ObjectId[] }>('users').findOne({ _id: userId });
  const rows = await db
    .collection<{ resourceType: string; resourceId: ObjectId }>('access')
    .find({ subjectId: { $in: [userId, ...user!.teamIds] } })
    .toArray();
  const on = (type: string): ObjectId[] =>
    rows.filter((row) => row.resourceType === type).map((row) => row.resourceId);
  const beneath = {
    from: 'folders',
    startWith: '$_id',
    connectFromField: '_id',
    connectToField: 'parentId',
    as: 'inner',
  };
  const [mates, denied] = await Promise.all([
    db
      .collection('users')
      .find({ teamIds: { $in: on('team') } }, { projection: { _id: 1 } })
      .toArray(),
    db
      .collection('folders')
      .aggregate<{ _id: ObjectId; inner: { _id: ObjectId }[] }>([
        { $match: { _id: { $in: on('folder') } } },
        { $graphLookup: beneath },
      ])
      .toArray(),
  ]);
  return {
    owners: mates.map(({ _id }) => _id),
    organizations: on('organization'),
    deniedFolders: denied.flatMap(({ _id, inner }) => [_id, ...inner.map((folder) => folder._id)]),
  };
}

const byHand = ({ owners, organizations, deniedFolders }: Reach): Document => ({
  ...(organizations.length > 0 ? { organizationId: { $in: organizations } } : { ownerId: { $in: owners } }),
  folderId: { $nin: deniedFolders },
});

export function byCasl({ owners, organizations, deniedFolders }: Reach): Document {
  const { can, cannot, build } = new AbilityBuilder(createMongoAbility);
  if (organizations.length > 0) can('view', 'Item', { organizationId: { $in: organizations } });
  else can('view', 'Item', { ownerId: { $in: owners } });
  cannot('view', 'Item', { folderId: { $in: deniedFolders } });
  return accessibleBy(build(), 'view').ofType('Item');
}

export function peers(database: Database): Promise<Row[]> {
  const { db } = database;
  const newest = async (
    filter: Document,
    items: GuardedCollection = db.collection('items'),
  ): Promise<string[]> => {
    const page = items.find(filter, { sort: { updatedAt: -1, _id: -1 }, limit: PAGE_SIZE + 1 });
    return (await page.toArray()).slice(0, PAGE_SIZE).map(({ _id }) => String(_id));
  };
  return withTreegate(database, (treegate) =>
    inUse(db, async () => {
      const rows: Row[] = [];
      for (const [reach, users] of Object.entries(callers())) {
        // Each caller comes three times, and the last visit is the one that counts.
        const timed =
          (page: (user: number) => Promise<string[]>, expected = newestFor) =>
          async (round: number): Promise<number> => {
            const user = users[round % CALLERS]!;
            let ids: string[] = [];
            const time = await millisecondsOf(async () => (ids = await page(user)));
            assert.deepEqual(
              ids,
              expected(user)
                .slice(0, PAGE_SIZE)
                .map((item) => hexOf('item', item)),
            );
            return time;
          };
        const orderBy = { field: 'updatedAt', direction: 'desc' } as const;
        const { open, ...ways } = await alternate(
          {
            open: timed(
              (user) => newest({ organizationId: idOf('organization', tenantOf(user)) }),
              (user) => newestIn(tenantOf(user)),
            ),
            '`findAll`': timed(async (user) => {
              const { nodes } = await treegate.findAll({
                subject: refOf('user', user),
                type: 'item',
                orderBy,
              });
              return nodes.map(({ id }) => id.slice('item:'.length));
            }),
            '`accessFilter`': timed(async (user) =>
              newest(await treegate.accessFilter(refOf('user', user), 'view', 'item')),
            ),
            'A guarded collection': timed(async (user) =>
              newest({}, treegate.as(refOf('user', user)).collection('items')),
            ),
            'Written by hand': timed(async (user) => newest(byHand(await reachOf(db, idOf('user', user))))),
            '`@casl/mongoose`': timed(async (user) => newest(byCasl(await reachOf(db, idOf('user', user))))),
          },
          { warmUp: 2 * CALLERS, rounds: CALLERS, shuffles: true },
        );
        rows.push([`No authorization, beside users who see their ${reach}`, ms(open)]);
        const hasTarget = reach === 'tenant' && database.model.types.item!.tenant !== undefined;
        const ours = [ways['`findAll`'], ways['`accessFilter`'], ways['A guarded collection']];
        const lead = Math.max(...ours) / Math.min(ways['Written by hand'], ways['`@casl/mongoose`']);
        for (const [way, time] of Object.entries(ways))
          rows.push(timeRow(way, time, open, hasTarget && ours.includes(time) ? 2 : undefined));
        rows.push([
          'The slowest of the first three, against the faster of the last two',
          `${figure(lead)}×`,
          hasTarget ? atMost(lead, 1) : undefined,
        ]);
      }
      return rows;
    }),
  );
}
