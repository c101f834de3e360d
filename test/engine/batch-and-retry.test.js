import { expect, test } from 'vitest';
import {
  company,
  describeEachStore,
  describeMongo,
  insertRaw,
  openTreegate,
  outcomeOf,
} from '../support/stores.js';

const range = (count) => Array.from({ length: count }, (_, index) => index);
const view = (subject, resource, more) => ({ subject, resource, permission: 'view', ...more });
const activeGrants = (store) => store.count('treegate_grants', { status: 'active' });
const HOUR = 3_600_000;

describeEachStore('changeAccess', (open) => {
  test('applies 1,000 grants and revocations in one write', async () => {
    const { operator, treegate, store } = await open(company);
    await insertRaw(store, { items: range(1500).map((n) => ({ _id: `i${n}`, ownerId: 'bill' })) });
    const bill = treegate.as('user:bill');
    const { granted } = await bill.changeAccess({
      grants: range(1000).map((n) => view('user:ann', `item:i${n}`)),
    });
    const before = await store.revision();
    const { revoked } = await bill.changeAccess({
      revocations: granted.slice(0, 500).map(({ id }) => id),
      grants: range(500).map((n) => view('user:ann', `item:i${1000 + n}`)),
    });
    expect(revoked.map(({ status }) => status)).toEqual(range(500).map(() => 'revoked'));
    expect((await store.revision()).count).toBe(before.count + 1);
    expect(await treegate.areAllowed(range(1500).map((n) => view('user:ann', `item:i${n}`)))).toEqual(
      range(1500).map((n) => n >= 500),
    );
    const tooMany = { grants: range(1001).map(() => view('user:ann', 'item:photo')) };
    expect(await outcomeOf(operator.changeAccess(tooMany))).toBe('LIMIT_EXCEEDED');
  });

  test('one refusal refuses all, and is named', async () => {
    const { treegate, store } = await open(company);
    const bill = treegate.as('user:bill');
    const [{ id }] = await bill.grant(view('user:cy', 'item:notes'));
    const good = view('user:sandy', 'item:photo');
    for (const [change, code, place] of [
      [{ grants: [good, view('user:sandy', 'item:plan')], revocations: [id] }, 'FORBIDDEN', 'grants[1]'],
      [{ grants: [good, { ...good, effect: 'deny' }] }, 'CONFLICT', 'grants[1]'],
      [{ grants: [good], revocations: [id, id] }, 'BAD_USER_INPUT', 'revocations[1]'],
    ]) {
      await expect(bill.changeAccess(change)).rejects.toMatchObject({ code, extensions: { change: place } });
      expect(await activeGrants(store)).toBe(1);
    }
  });

  test("a change that would raise the writer's own access refuses all", async () => {
    const { treegate, operator, store } = await open(company);
    await operator.setRole({ subject: 'user:cy', role: 'admin' });
    await operator.grant({ subject: 'user:cy', resource: 'user:bill', permission: 'own' });
    const [deny] = await operator.grant(
      view('team:product', 'user:bill', { permission: 'view-folder', effect: 'deny' }),
    );
    await operator.grant(
      view('user:cy', 'user:bill', { permission: 'view-folder', expiresAt: new Date(Date.now() + HOUR) }),
    );
    const change = { grants: [view('user:ann', 'item:notes')], revocations: [deny.id] };
    expect(await outcomeOf(treegate.as('user:cy').changeAccess(change))).toBe('SELF_ESCALATION');
    expect(await activeGrants(store)).toBe(3);
  });
});

describeEachStore('an idempotency key', (open) => {
  test('makes a retry give the first result, and write nothing', async () => {
    const { operator, store } = await open(company);
    const input = view('user:ann', 'item:photo', { idempotencyKey: 'one' });
    const granted = await operator.grant(input);
    const revocation = { id: granted[0].id, idempotencyKey: 'two' };
    const revoked = await operator.revoke(revocation);
    expect(await operator.revoke(revocation)).toEqual(revoked);
    expect(await operator.grant(input)).toEqual(granted);
    expect(await activeGrants(store)).toBe(0);
    const creation = {
      id: 'item:new',
      parents: ['user:ann'],
      data: { name: 'New' },
      idempotencyKey: 'three',
    };
    expect(await operator.createEntity(creation)).toEqual(await operator.createEntity(creation));
  });

  test('belongs to one author and one write, for a day', async () => {
    const { operator, treegate, store } = await open(company);
    const input = view('user:ann', 'item:photo', { idempotencyKey: 'one' });
    await operator.grant(input);
    expect(await outcomeOf(operator.grant({ ...input, subject: 'user:cy' }))).toBe('CONFLICT');
    expect(await outcomeOf(treegate.as('user:zed').grant(input))).toBe('FORBIDDEN');
    expect(await outcomeOf(operator.grant({ ...input, idempotencyKey: '' }))).toBe('BAD_USER_INPUT');
    treegate.engine.now = () => Date.now() + 25 * HOUR;
    await operator.grant({ ...input, subject: 'user:cy' });
    expect(await activeGrants(store)).toBe(2);
  });
});

describeMongo('an idempotency key on two gateways', () => {
  test('lets one of many simultaneous retries through', async () => {
    const first = await openTreegate('mongodb', company);
    const gateways = [first, await openTreegate('mongodb', { db: first.db })];
    const input = view('user:ann', 'item:photo', { idempotencyKey: 'one' });
    const results = await Promise.all(range(10).map((n) => gateways[n % 2].operator.grant(input)));
    expect(new Set(results.map(([{ id }]) => id)).size).toBe(1);
    expect(await activeGrants(first.store)).toBe(1);
  });
});

describeEachStore('setExpiry', (open) => {
  test('replaces a grant in one write, and takes the right to manage it', async () => {
    const { treegate, store } = await open(company);
    const bill = treegate.as('user:bill');
    const [{ id }] = await bill.grant(view('user:ann', 'item:photo', { reason: 'Review' }));
    const expiresAt = new Date(Date.now() + HOUR);
    expect(await outcomeOf(treegate.as('user:ann').setExpiry({ id, expiresAt }))).toBe('FORBIDDEN');
    expect(await bill.setExpiry({ id, expiresAt })).toMatchObject({
      expiresAt,
      reason: 'Review',
      status: 'active',
    });
    expect(await outcomeOf(bill.setExpiry({ id, expiresAt: null }))).toBe('NOT_ACTIVE');
    expect(await activeGrants(store)).toBe(1);
    treegate.engine.now = () => Date.now() + 2 * HOUR;
    expect(await treegate.isAllowed('user:ann', 'view', 'item:photo')).toBe(false);
  });
});

describeMongo("a move that the application's transaction blocks", () => {
  test("holds up none of the same author's ways to take access away", async () => {
    const { operator, db, client } = await openTreegate('mongodb', company);
    const [{ id }] = await operator.grant(view('user:ann', 'item:notes'));
    const session = client.startSession();
    session.startTransaction();
    await db.collection('items').updateOne({ _id: 'photo' }, { $set: { name: 'Held' } }, { session });
    const move = operator.move({ resource: 'item:photo', to: ['user:ann'] });
    await Promise.all([
      operator.setPermissions({ subject: 'user:cy', resource: 'item:plan', access: { view: false } }),
      operator.setExpiry({ id, expiresAt: new Date(Date.now() + HOUR) }),
      operator.removeFromTeam({ member: 'user:cy', team: 'team:product' }),
      operator.deleteEntity({ id: 'user:gus' }),
    ]);
    await session.commitTransaction();
    await session.endSession();
    expect(await outcomeOf(move)).toBe('OK');
  });
});

describeEachStore('a write whose input is no object', (open) => {
  test.each(['grant', 'revoke', 'changeAccess', 'setPermissions', 'move', 'deleteEntity', 'shutOut'])(
    '%s says so',
    async (name) => {
      const { operator } = await open(company);
      for (const input of [undefined, null, 'item:photo'])
        await expect(operator[name](input)).rejects.toMatchObject({
          code: 'BAD_USER_INPUT',
          message: `${name} takes an object, not ${JSON.stringify(input)}.`,
        });
    },
  );
});
