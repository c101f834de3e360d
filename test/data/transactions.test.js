import { expect, test } from 'vitest';
import { describeMongo, outcomeOf } from '../support/stores.js';
import { documents, idsOf, member, openBoards } from './boards.js';

const inTransaction = (client, work) =>
  client.withSession((session) => session.withTransaction(() => work({ session })));
const promotion = { $push: { members: member('bob', 'admin') } };

describeMongo("a guarded collection in the application's transaction", () => {
  test('is judged on what the transaction sees', async () => {
    const { db, client, treegate, ann } = await openBoards();
    expect(await treegate.isAllowed('user:ann', 'view', 'note:n2')).toBe(false);
    await inTransaction(client, async (options) => {
      await db
        .collection('boards')
        .updateOne({ _id: 'secret' }, { $push: { members: member('ann', 'viewer') } }, options);
      await ann('boards').updateOne({ _id: 'plans' }, { $pull: { members: { userId: 'ann' } } }, options);
      expect(await idsOf(ann('notes').find({}, options))).toEqual(['n2']);
      expect(
        (await ann('notes').updateOne({ _id: 'n1' }, { $set: { text: 'x' } }, options)).matchedCount,
      ).toBe(0);
      expect(await idsOf(ann('notes').find())).toEqual(['n1']);
    });
    // The cache has heard of the application's own write in that transaction too.
    expect(await idsOf(ann('notes').find())).toEqual(['n2']);
  });

  test('an organization and its first membership are two calls, and so are its end and that of its rows', async () => {
    const { db, client, cat } = await openBoards();
    const admin = (orgId) => ({ _id: orgId, orgId, userId: 'cat', role: 'admin', status: 'active' });
    await cat('orgs').insertOne({ _id: 'apart' });
    expect(await outcomeOf(cat('memberships').insertOne(admin('apart')))).toBe('FORBIDDEN');
    await inTransaction(client, async (options) => {
      await cat('orgs').insertOne({ _id: 'new' }, options);
      await Promise.all([
        cat('memberships').insertOne(admin('new'), options),
        cat('memberships').insertOne({ ...admin('new'), _id: 'other', userId: 'dan' }, options),
      ]);
    });
    await inTransaction(client, async (options) => {
      await cat('orgs').deleteOne({ _id: 'new' }, options);
      expect((await cat('memberships').deleteMany({ orgId: 'new' }, options)).deletedCount).toBe(2);
    });
    expect(await db.collection('memberships').find().toArray()).toEqual(documents().memberships);
  });

  test('a refusal cannot be committed, whether it is caught or never awaited', async () => {
    const { db, client, bob, stored } = await openBoards();
    const caught = inTransaction(client, async (options) => {
      await bob('boards')
        .updateOne({ _id: 'plans' }, promotion, options)
        .catch(() => undefined);
      await db.collection('labels').insertOne({ _id: 'after' }, options);
    });
    expect(await outcomeOf(caught)).toBe('FORBIDDEN');
    await client.withSession(async (session) => {
      session.startTransaction();
      const forgotten = outcomeOf(bob('boards').updateOne({ _id: 'plans' }, promotion, { session }));
      expect([await outcomeOf(session.commitTransaction()), await forgotten]).toEqual([
        'FORBIDDEN',
        'FORBIDDEN',
      ]);
      await session.abortTransaction();
      await session.withTransaction(() =>
        bob('notes').insertOne({ _id: 'later', boardId: 'plans' }, { session }),
      );
    });
    expect(await stored('boards', 'plans')).toEqual(documents().boards[0]);
    expect([await stored('labels', 'after'), await stored('notes', 'later')]).toEqual([
      null,
      { _id: 'later', boardId: 'plans' },
    ]);
  });

  test('a revocation since its snapshot makes the transaction run again', async () => {
    const { client, ann, bob, stored } = await openBoards();
    let runs = 0;
    const late = inTransaction(client, async (options) => {
      await bob('notes').findOne({}, options);
      if (runs++ === 0)
        await ann('boards').updateOne({ _id: 'plans' }, { $pull: { members: { userId: 'bob' } } });
      await bob('notes').insertOne({ _id: 'late', boardId: 'plans' }, options);
    });
    expect([await outcomeOf(late), runs, await stored('notes', 'late')]).toEqual(['FORBIDDEN', 2, null]);
  });

  test('a transaction that is left open does not keep a revocation waiting for good', async () => {
    const { client, ann, bob, stored } = await openBoards();
    await client.withSession(async (session) => {
      session.startTransaction();
      await bob('notes').insertOne({ _id: 'stuck', boardId: 'plans' }, { session });
      await ann('boards').updateOne({ _id: 'plans' }, { $pull: { members: { userId: 'bob' } } });
      await expect(session.commitTransaction()).rejects.toThrow();
    });
    expect(await stored('notes', 'stuck')).toBeNull();
  });
});
