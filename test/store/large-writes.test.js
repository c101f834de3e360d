import { expect, onTestFinished, test, vi } from 'vitest';
import { GRANTS, PERMISSIONS } from '../../src/core/collections.js';
import { WRITE_LIMITS } from '../../src/core/limits.js';
import { describeEachStore, describeMongo, openTreegate, outcomeOf } from '../support/stores.js';

const range = (count) => Array.from({ length: count }, (_, index) => index);

function setLimit(name, value) {
  const usual = WRITE_LIMITS[name];
  WRITE_LIMITS[name] = value;
  onTestFinished(() => void (WRITE_LIMITS[name] = usual));
}

/** On a busy machine a verdict could otherwise grow too old. */
function stopClock() {
  const clock = vi.spyOn(performance, 'now').mockReturnValue(performance.now());
  onTestFinished(() => clock.mockRestore());
}

/** Submits writes of 1,000 changes whose judging lasts until it is let go. */
async function heldWrites(longestAdmittedMs = Infinity) {
  setLimit('longestAdmittedMs', longestAdmittedMs);
  const { store } = await openTreegate('embedded');
  const started = [];
  let release;
  const released = new Promise((resolve) => (release = resolve));
  onTestFinished(release);
  const submit = (author, name, { held = true, ...more } = {}) =>
    store.submit(
      async () => {
        if (!started.includes(name)) started.push(name);
        if (held) await released;
        return {
          operations: [{ kind: 'insert', collection: 'rows', document: { _id: name } }],
          result: name,
        };
      },
      { author, trusted: true, revokes: false, size: 1_000, ...more },
    );
  return { submit, started, release };
}

test('large writes are judged two at a time, and their authors take turns', async () => {
  const { submit, started, release } = await heldWrites();
  const writes = [
    ...range(6).map((n) => submit('ann', `a${n}`)),
    ...range(2).map((n) => submit('bob', `b${n}`)),
  ];
  await vi.waitUntil(() => started.length > 0, { timeout: 20_000 });
  expect(started).toEqual(['a0', 'a1']);
  release();
  await Promise.all(writes);
  expect(started).toEqual(['a0', 'a1', 'a2', 'b0', 'a3', 'b1', 'a4', 'a5']);
});

test.each([
  ["another's small write", 'bob', { size: 1 }, Infinity],
  ["their author's large revocation", 'ann', { revokes: true }, Infinity],
  ["another's large write, once they have had their time", 'bob', {}, 1],
])('large writes that are stuck do not hold up %s', async (_, author, more, longestAdmittedMs) => {
  const { submit, release } = await heldWrites(longestAdmittedMs);
  const stuck = range(4).map((n) => submit('ann', `a${n}`));
  expect(await submit(author, 'passing', { held: false, ...more })).toBe('passing');
  release();
  await Promise.all(stuck);
});

const SIDE = WRITE_LIMITS.largeWrite + 2;
const world = {
  model: {
    types: { user: { collection: 'users', subject: true }, item: { collection: 'items' } },
    permissions: { view: {} },
  },
  entities: {
    user: range(SIDE).map((n) => ({ _id: `u${n}` })),
    item: range(SIDE).map((n) => ({ _id: `i${n}` })),
  },
};

/** Every user and every item once. No two shifts have a pair in common. */
const diagonal = (shift, effect = 'allow') => ({
  grants: range(SIDE).map((n) => ({
    subject: `user:u${n}`,
    resource: `item:i${(n + shift) % SIDE}`,
    permission: 'view',
    effect,
  })),
});

describeEachStore('batches of grants', (open) => {
  test('those that share subjects and resources, but no pair, are each judged once', async () => {
    const { operator, store } = await open(world);
    stopClock();
    setLimit('changesAtOnce', 2 * SIDE);
    setLimit('longestAdmittedMs', Infinity);
    const judgings = vi.spyOn(operator.engine, 'uncachedFacts');
    await Promise.all(range(6).map((shift) => operator.changeAccess(diagonal(shift))));
    expect(judgings).toHaveBeenCalledTimes(6);
    expect(await store.count(PERMISSIONS, {})).toBe(6 * SIDE);
  });

  test.each([
    ['in one transaction', 2_000],
    ['one after another', 1],
  ])('those that share a pair see each other, %s', async (_, operationsAtOnce) => {
    setLimit('operationsAtOnce', operationsAtOnce);
    const { operator, store } = await open(world);
    const [shared] = diagonal(0).grants;
    const batches = [
      diagonal(0),
      { grants: [...diagonal(1).grants, shared] },
      { grants: [...diagonal(2).grants, { ...shared, effect: 'deny' }] },
    ];
    const outcomes = await Promise.all(batches.map((batch) => outcomeOf(operator.changeAccess(batch))));
    expect(outcomes).toEqual(['OK', 'OK', 'CONFLICT']);
    expect(await store.count(PERMISSIONS, {})).toBe(2 * SIDE);
    expect(await store.count(GRANTS, {})).toBe(2 * SIDE + 1);
  });

  test('a batch finds its pairs without reading all that its subjects hold on its resources', async () => {
    const { operator, store } = await open(world);
    for (const part of range(4))
      await operator.changeAccess({ grants: range(SIDE / 4).flatMap((n) => diagonal(4 * n + part).grants) });
    const find = vi.spyOn(store, 'find');
    const { grants } = diagonal(7, 'deny');
    await operator.changeAccess({ grants: grants.map((grant) => ({ ...grant, replace: true })) });
    const read = find.mock.calls.flatMap(([collection], call) =>
      collection === GRANTS ? find.mock.settledResults[call].value.length : [],
    );
    expect(Math.max(...read)).toBeLessThanOrEqual(16 * SIDE);
    expect(await store.count(GRANTS, { status: 'revoked' })).toBe(SIDE);
    expect(await store.count(PERMISSIONS, {})).toBe(SIDE * SIDE);
  });
});

describeMongo('a batch that another gateway overtakes', () => {
  const [shared] = diagonal(0, 'deny').grants;
  const crowding = range(3).flatMap((n) => diagonal(n + 1).grants);
  test.each([
    ['is judged once if they share no pair', diagonal(1).grants, 'OK', 1],
    ['sees a pair that they share', [...diagonal(1).grants, shared], 'CONFLICT', 2],
    [
      'sees it among more documents than it reads at once',
      [...crowding, { ...shared, subject: 'user:u9', resource: 'item:i9' }],
      'CONFLICT',
      2,
    ],
  ])('%s', async (_, grants, outcome, judgings) => {
    const { operator, store, db } = await openTreegate('mongodb', world);
    const other = await openTreegate('mongodb', { model: world.model, db });
    stopClock();
    const write = store.write.bind(store);
    vi.spyOn(store, 'write').mockImplementationOnce(async (work) => {
      await other.operator.changeAccess({ grants });
      return write(work);
    });
    const judged = vi.spyOn(operator.engine, 'uncachedFacts');
    expect(await outcomeOf(operator.changeAccess(diagonal(0)))).toBe(outcome);
    expect(judged).toHaveBeenCalledTimes(judgings);
  });
});
