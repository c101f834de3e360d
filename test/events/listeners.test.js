import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { EVENT_LIMITS } from '../../src/core/limits.js';
import { company, openTreegate } from '../support/stores.js';

const CHECK = { subject: 'user:ann', permission: 'view', resource: 'item:plan' };

async function open(options) {
  const warnings = [];
  const onWarning = ({ message }) => warnings.push(message);
  const opened = await openTreegate('embedded', { ...company, onWarning, ...options });
  const check = (resource = CHECK.resource) => opened.treegate.isAllowed('user:ann', 'view', resource);
  return { ...opened, warnings, check };
}

test('onDecision has only answered checks, and has them when the answer is returned', async () => {
  const [decisions, events] = [[], []];
  const { treegate, check } = await open({
    onDecision: (each) => decisions.push(each),
    onEvent: (each) => events.push(each),
  });
  await check();
  expect(decisions).toMatchObject([{ ...CHECK, permission: 'view-item', allowed: true }]);
  expect(events).toEqual([]);
  await treegate.findAll({ subject: 'user:ann', type: 'item' });
  await expect(check('nothing:1')).rejects.toThrow();
  await treegate.close();
  expect([decisions.length, events.length]).toEqual([1, 3]);
});

test('with nobody listening, a check does not go near the events', async () => {
  const { treegate, check } = await open();
  const reportChecks = vi.spyOn(treegate.engine.decisions, 'reportChecks');
  expect([await check(), await treegate.as('user:ann').isAllowed(CHECK)]).toEqual([true, true]);
  expect(reportChecks).not.toHaveBeenCalled();
});

const FAULTS = {
  throws: () => {
    throw new Error('No room.');
  },
  rejects: () => Promise.reject(new Error('No room.')),
};

test.each(['onEvent', 'onDecision'].flatMap((name) => Object.keys(FAULTS).map((fault) => [name, fault])))(
  'an %s that %s fails no request, and its losses are counted',
  async (name, fault) => {
    const heard = [];
    const listener = (event) => (event.resource === 'item:plan' ? FAULTS[fault]() : heard.push(event));
    const { treegate, check, warnings } = await open({ [name]: listener });
    for (let round = 0; round < 3; round++) expect(await check()).toBe(true);
    await nextTurn();
    await check('item:photo');
    await treegate.close();
    expect(heard).toMatchObject([{ resource: 'item:photo', lostSoFar: 3 }]);
    expect(warnings).toEqual([
      `${name} has lost 1 event so far, because it failed. No room.`,
      `${name} has lost 3 events so far, because it failed. No room.`,
    ]);
  },
);

test('a listener that changes its event changes no answer, and no other listener’s event', async () => {
  const events = [];
  const { treegate, check } = await open({
    onDecision: (decision) => void (decision.allowed = false),
    onEvent: (event) => events.push(event),
  });
  expect(await check()).toBe(true);
  await treegate.close();
  expect(events).toMatchObject([{ allowed: true }]);
});

test('a listener that never finishes holds a bounded number of events, and close does not hang', async () => {
  let calls = 0;
  const { treegate, warnings } = await open({ onEvent: () => (calls++, new Promise(() => {})) });
  const batch = Array(10_000).fill(CHECK);
  for (let round = 0; round < 6; round++) expect(await treegate.areAllowed(batch)).not.toContain(false);
  expect(treegate.engine.decisions.lost).toBe(60_000 - EVENT_LIMITS.waiting);
  await treegate.close();
  expect(calls).toBe(EVENT_LIMITS.waiting);
  expect(warnings.at(-1)).toBe('onEvent has lost 60000 events so far, because it does not keep up.');
});

test('a quick listener loses nothing to a caller that never gives the event loop a turn', async () => {
  let calls = 0;
  const { treegate, warnings } = await open({ onEvent: () => void calls++ });
  // A pause of the whole process must not pass for the listener's.
  vi.spyOn(performance, 'now').mockReturnValue(performance.now());
  const [scope, batch] = [treegate.scope({ consistency: 'CACHED' }), Array(100).fill(CHECK)];
  for (let round = 0; round < 600; round++) await scope.areAllowed(batch);
  vi.restoreAllMocks();
  await treegate.close();
  expect([calls, warnings]).toEqual([60_000, []]);
});

test.each(['onEvent', 'onDecision'])(
  'answers do not wait for the backlog of an %s that blocks',
  async (name) => {
    const heard = [];
    const block = ({ resource }) => {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60);
      heard.push(resource);
    };
    const { treegate, warnings } = await open({ [name]: block });
    const resources = ['item:plan', 'item:photo', 'item:notes', 'item:gone'];
    await treegate.areAllowed(resources.map((resource) => ({ ...CHECK, resource })));
    expect(heard).toHaveLength(name === 'onEvent' ? 0 : 1);
    await expect.poll(() => heard).toEqual(resources);
    expect(warnings).toEqual([]);
  },
);

test('a listener that is no function is refused', async () => {
  await expect(open({ onEvent: 'log' })).rejects.toThrow('onEvent: expected a function.');
});
