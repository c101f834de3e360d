import { setTimeout as sleep } from 'node:timers/promises';
import { MongoMemoryServer } from 'mongodb-memory-server-core';
import { afterAll, beforeAll, describe, expect, inject, onTestFinished, test, vi } from 'vitest';
import { MOST_CACHED_ENTRIES, WATCH_LIMITS } from '../../src/core/limits.js';
import { Asker } from '../../src/engine/actor/asker.js';
import { watchAnswers } from '../../src/engine/watch/watch.js';
import { describeCluster, Spread, useCluster } from '../cluster/spread.js';
import { throughRelay } from '../faults/relay.js';
import { describeMongo, insertRaw, openTreegate, outcomeOf, scratchDatabase } from '../support/stores.js';
import { check, documents, latest, model, openFolders, PLAN, share, soon, WAGE, watched } from './support.js';

const ROUNDS_MS = 4 * WATCH_LIMITS.roundMs;

async function openOn(db, options) {
  for (const [name, all] of Object.entries(documents)) await db.collection(name).insertMany(all);
  return openTreegate('mongodb', { model, db, ...options });
}

/** Moves the engine's clock. */
function clockOf({ engine }) {
  const clock = { now: Date.now() };
  engine.now = () => clock.now;
  return clock;
}

describe('a watch', () => {
  test('gives each change of its own answers, and nothing for any other', async () => {
    const { treegate, operator } = await openFolders();
    const seen = await watched(treegate.as('user:ann'), [PLAN, WAGE, check('view', 'item:new')]);
    await operator.grant(share({ subject: 'user:bob' }));
    await operator.grant(share(PLAN));
    await sleep(ROUNDS_MS);
    const [{ id }] = await operator.grant(share());
    await latest(seen).toEqual([true, true, false]);
    await operator.revoke({ id });
    await latest(seen).toEqual([true, false, false]);
    await operator.createEntity({ id: 'item:new', parents: ['folder:shared'] });
    await soon(seen).toEqual([
      [true, false, false],
      [true, true, false],
      [true, false, false],
      [true, false, true],
    ]);
  });

  test('follows an expiry, a row that runs out and a condition on the time, none of them early', async () => {
    const { treegate, operator, store } = await openFolders();
    const clock = clockOf(treegate);
    const after = (seconds) => new Date(clock.now + seconds * 1_000);
    const [grantEnds, rowEnds, closesAt] = [after(10), after(20), after(100)];
    await insertRaw(store, {
      folders: [{ _id: 'fair', closesAt }],
      members: [{ _id: 'bob', userId: 'bob', folderId: 'shared', until: rowEnds }],
    });
    await operator.grant(share({ subject: 'user:bob', expiresAt: grantEnds }));
    const seen = await watched(treegate.as('user:bob'), [WAGE, PLAN, check('print', 'folder:fair')]);
    for (const [index, time] of [grantEnds, rowEnds, closesAt].entries()) {
      clock.now = time - 1;
      await sleep(ROUNDS_MS);
      expect(seen.length).toBe(index + 1);
      clock.now = Number(time) + 1;
      await latest(seen).toEqual([0, 1, 2].map((each) => each > index));
    }
  });

  test('is not worked out again while nothing that it rests on changes', async () => {
    const { treegate, operator } = await openFolders();
    await treegate.isAllowed('user:ann', 'view', 'item:plan');
    await treegate.isAllowed('user:ann', 'view', 'item:plan');
    const seen = await watched(treegate.as('user:ann'), [PLAN]);
    const asked = vi.spyOn(Asker.prototype, 'afresh');
    await operator.grant(share({ subject: 'user:bob' }));
    await sleep(ROUNDS_MS);
    expect(asked).not.toHaveBeenCalled();
    await operator.grant(share({ resource: 'folder:shared', permission: 'view-item', effect: 'deny' }));
    await latest(seen).toEqual([false]);
  });

  test('follows a resource that has too many entries to cache', async () => {
    const { treegate, operator, store } = await openFolders();
    const members = Array.from({ length: 3 * MOST_CACHED_ENTRIES }, (_, n) => ({
      _id: `m${n}`,
      userId: `u${n}`,
      folderId: 'private',
    }));
    await insertRaw(store, { members });
    for (let run = 0; run < 3; run++) await treegate.isAllowed('user:ann', 'view', 'item:wage');
    const seen = await watched(treegate.as('user:ann'), [WAGE]);
    await operator.grant(share({ resource: 'folder:private', permission: 'view-item' }));
    await latest(seen).toEqual([true]);
  });

  test('makes an event for its first answers and for each that changes', async () => {
    const events = [];
    const { treegate, operator } = await openFolders({ onDecision: (event) => events.push(event) });
    const ann = treegate.as('user:ann', { requestId: 'r1' });
    const seen = await watched(ann, [PLAN, WAGE, check('view', 'item:missing')]);
    await operator.grant(share({ subject: 'user:bob' }));
    await sleep(ROUNDS_MS);
    await operator.grant(share());
    await latest(seen).toEqual([true, true, false]);
    expect(events.map(({ resource, allowed }) => [resource, allowed])).toEqual([
      ['item:plan', true],
      ['item:wage', false],
      ['item:missing', false],
      ['item:wage', true],
    ]);
    expect(events.at(-1)).toMatchObject({
      operation: 'watchAllowed',
      caller: 'user:ann',
      requestId: 'r1',
      decidedBy: { subject: 'user:ann', resource: 'item:wage' },
    });
  });

  test('keeps only the latest answers for a slow reader', async () => {
    const { treegate, operator } = await openFolders();
    const ann = treegate.as('user:ann');
    const slow = await watchAnswers(ann.asker, { checks: [PLAN, WAGE] });
    const seen = await watched(ann, [PLAN, WAGE]);
    await operator.grant(share());
    await latest(seen).toEqual([true, true]);
    await operator.grant(share({ ...PLAN, effect: 'deny' }));
    await latest(seen).toEqual([false, true]);
    expect((await slow.next()).value).toEqual([false, true]);
    const waiting = slow.next();
    await slow.return();
    expect((await waiting).done).toBe(true);
  });

  test('ends when the sign-in does, and when the instance closes', async () => {
    const { treegate } = await openFolders();
    const short = await watched(treegate.as('user:ann'), [PLAN], { endsAt: Date.now() + 500 });
    const long = await watched(treegate.as('user:ann'), [PLAN], { endsAt: Date.now() + 2 ** 40 });
    await latest(short).toBe('UNAUTHENTICATED');
    await treegate.close();
    await soon(long).toEqual([[true], 'UNAVAILABLE']);
  });

  test('ends if its turn comes too late, while older ones go on', async () => {
    const { treegate, operator } = await openFolders();
    const checks = Array(WATCH_LIMITS.checksAtOnce).fill(WAGE);
    const older = await watched(treegate.as('user:ann'), checks);
    const newer = await watched(treegate.as('user:ann'), checks);
    const [{ afresh }, now] = [Asker.prototype, performance.now.bind(performance)];
    vi.spyOn(Asker.prototype, 'afresh').mockImplementationOnce(function () {
      vi.spyOn(performance, 'now').mockImplementation(() => now() + WATCH_LIMITS.patienceMs);
      return afresh.call(this);
    });
    await operator.grant(share());
    await latest(newer).toBe('UNAVAILABLE');
    await latest(older).toEqual(checks.map(() => true));
  });

  test('is held to limits, and a watch that ends or fails frees its place', async () => {
    const { treegate } = await openFolders({ limits: { watchedChecks: 15_000 } });
    const open = (subject, count, more) =>
      watchAnswers(treegate.as(subject).asker, { checks: Array(count).fill(PLAN), ...more });
    const fill = (subject, times, count) =>
      Promise.all(Array.from({ length: times }, () => open(subject, count)));
    expect(await outcomeOf(open('user:ann', 2_001))).toBe('LIMIT_EXCEEDED');
    expect(await outcomeOf(open('user:ann', 1, { within: [`item:${'x'.repeat(400_000)}`] }))).toBe(
      'LIMIT_EXCEEDED',
    );
    expect(await outcomeOf(open('user:ann', 1, { only: ['veiw'] }))).toBe('BAD_USER_INPUT');
    const [first] = await fill('user:ann', 50, 1);
    await expect(open('user:ann', 1)).rejects.toThrow('at most 50 watches');
    await first.return();
    await open('user:ann', 1);
    await fill('user:bob', 5, 2_000);
    await expect(open('user:bob', 1)).rejects.toThrow('10000 checks in all');
    await open('user:cy', 2_000);
    await expect(open('user:cy', 2_000)).rejects.toThrow('the limit watchedChecks');
  });

  test('of anonymous callers takes only their share', async () => {
    const { treegate } = await openFolders({
      model: { ...model, rules: { anonymous: true } },
      limits: { watchedChecks: 500 },
    });
    const open = (subject) => outcomeOf(watchAnswers(treegate.as(subject).asker, { checks: [PLAN] }));
    expect(await Promise.all(['anyone', 'anyone', 'anyone', 'user:ann'].map(open))).toEqual([
      'OK',
      'OK',
      'LIMIT_EXCEEDED',
      'OK',
    ]);
  });
});

function followsTheApplication(title, database, options) {
  test(`${title} follows the application's own writes, and the time`, async () => {
    const db = await database();
    const { treegate } = await openOn(db, options);
    const clock = clockOf(treegate);
    const seen = await watched(treegate.as('user:ann'), [PLAN, WAGE]);
    const until = new Date(clock.now + 5_000);
    const steps = [
      [
        () => db.collection('items').updateOne({ _id: 'wage' }, { $set: { folderId: 'shared' } }),
        [true, true],
      ],
      [() => db.collection('members').deleteOne({ _id: 'ann' }), [false, false]],
      [() => db.collection('members').insertOne({ userId: 'ann', folderId: 'shared', until }), [true, true]],
      [() => db.collection('items').deleteOne({ _id: 'plan' }), [false, true]],
      [() => (clock.now += 5_000), [false, false]],
    ];
    for (const [step, answers] of steps) {
      await step();
      await latest(seen).toEqual(answers);
    }
    expect(seen.length).toBe(steps.length + 1);
  });
}

describeMongo('on a replica set', () => {
  const database = async () => (await scratchDatabase()).db;
  followsTheApplication('a watch', database);
  followsTheApplication('a watch with no cache', database, { limits: { cacheMegabytes: 0 } });

  test("a watch follows another instance's writes", async () => {
    const db = await database();
    const { treegate } = await openOn(db);
    const { operator } = await openTreegate('mongodb', { model, db });
    const seen = await watched(treegate.as('user:ann'), [WAGE]);
    const [{ id }] = await operator.grant(share());
    await latest(seen).toEqual([true]);
    await operator.revoke({ id });
    await soon(seen).toEqual([[false], [true], [false]]);
  });

  test('a watch ends when the database goes silent', async () => {
    const relay = await throughRelay(await database());
    const { treegate } = await openOn(relay.db, { onWarning: () => {} });
    onTestFinished(relay.mend);
    const seen = await watched(treegate.as('user:ann'), [PLAN]);
    await relay.silenceAt('hello', 'all');
    await soon(seen).toEqual([[true], 'UNAVAILABLE']);
  });
});

describe.skipIf(!inject('mongod'))('on a standalone server', () => {
  let server;
  beforeAll(async () => {
    server = await MongoMemoryServer.create({
      binary: inject('mongod'),
      instance: { storageEngine: 'wiredTiger' },
    });
  });
  afterAll(() => server?.stop());
  followsTheApplication('a watch', async () => (await scratchDatabase(server.getUri())).db);
});

describeCluster('on a cluster', () => {
  const cluster = useCluster({ shards: 1 });
  followsTheApplication('a watch', async () => (await Spread.open(cluster)).db);
});
