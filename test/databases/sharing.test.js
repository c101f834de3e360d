import { expect, onTestFinished, test, vi } from 'vitest';
import { CLEARING_LIMITS } from '../../src/core/limits.js';
import { CacheBudgets } from '../../src/engine/cache/budget.js';
import { TaggedCache } from '../../src/engine/cache/tagged-cache.js';
import { Finisher } from '../../src/engine/clearing/finisher.js';
import { Silence } from '../../src/store/mongo/deadline.js';
import { SharedClient } from '../../src/store/mongo/shared-client.js';

const LIMIT = 1_000_000;

function cachesOn(count) {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => vi.useRealTimers());
  const budgets = new CacheBudgets();
  return { budgets, caches: Array.from({ length: count }, () => new TaggedCache(LIMIT, budgets)) };
}

function fill(cache, values) {
  for (let n = 0; n < values; n++) cache.put(`k${n}`, cache, { since: cache.clock, bytes: 1_000 });
}

test('a busy cache takes the room of idle ones, and none from a smaller busy one', () => {
  const { caches } = cachesOn(20);
  for (const cache of caches) fill(cache, 40);
  vi.advanceTimersByTime(600_000);
  const [busy, small] = caches;
  busy.usedAt = small.usedAt = performance.now();
  const smallBytes = small.bytes;
  fill(busy, 5_000);
  expect(caches.reduce((sum, { bytes }) => sum + bytes, 0)).toBeLessThanOrEqual(LIMIT);
  expect(busy.bytes).toBeGreaterThan(0.9 * LIMIT);
  expect(small.bytes).toBe(smallBytes);
  expect(small.get('k0')).toBe(small);
});

test('chains and remembered invalidations keep to one budget too, and a forgotten one keeps no old load', () => {
  const { caches, budgets } = cachesOn(20);
  for (const cache of caches) {
    for (let n = 0; n < 400; n++) cache.chains.share(cache.chains.subjects, `user:${n}`, {}, []);
    for (let n = 0; n < 5_000; n++) cache.invalidate([`t${n}`]);
  }
  const sum = (count) => caches.reduce((total, cache) => total + count(cache), 0);
  expect(sum(({ chains }) => chains.subjects.size)).toBeLessThanOrEqual(501);
  expect(sum(({ invalidatedAt }) => invalidatedAt.size)).toBeLessThanOrEqual(20_001);
  for (const cache of caches) cache.put('t0', 'old', { since: 0, bytes: 1 });
  expect(sum(({ bytes }) => bytes)).toBe(0);
  for (const cache of caches) cache.close();
  const { values, chains, lostParts, invalidations } = budgets;
  for (const budget of [values, chains, lostParts, invalidations])
    expect(budget).toMatchObject({ total: 0, limit: 0 });
});

test('the looks for unfinished deletions are spaced out, reach every database, and stop', async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const sharedClient = {};
  const stores = Array.from({ length: 200 }, () => ({ sharedClient, find: vi.fn(async () => []) }));
  const finishers = stores.map((store) => new Finisher({}, store));
  await Promise.all(finishers.map((each) => each.start()));
  const looks = () => stores.map(({ find }) => find.mock.calls.length - 1);
  await vi.advanceTimersByTimeAsync(2 * CLEARING_LIMITS.lookMs - 1);
  expect(looks().reduce((sum, count) => sum + count)).toBe(CLEARING_LIMITS.mostLooks);
  await vi.advanceTimersByTimeAsync(6 * CLEARING_LIMITS.lookMs);
  expect(Math.min(...looks())).toBe(1);
  await Promise.all(finishers.map((each) => each.stop()));
  expect(vi.getTimerCount()).toBe(0);
});

test('starts take turns, unless the server is away, when all fail together', async () => {
  const client = SharedClient.of({});
  const failures = [];
  const starts = Array.from({ length: 50 }, () =>
    client.opening(() => new Promise((_, reject) => failures.push(reject))).catch(() => 'failed'),
  );
  const failWith = (index, cause) => (failures[index](new Error('failed', { cause })), starts[index]);
  expect(failures).toHaveLength(4);
  await failWith(0, new Error('no right'));
  expect(failures).toHaveLength(5);
  await failWith(1, new Silence());
  expect(failures).toHaveLength(50);
});
