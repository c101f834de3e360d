// Random users send random reads and writes through guarded collections. The naive evaluator judges each one.
import { MongoClient } from 'mongodb';
import { expect, onTestFinished, test } from 'vitest';
import { createTreegate } from '../../src/index.js';
import { judgeOn } from '../support/naive-rows.js';
import { enough, runs } from '../support/runs.js';
import { describeMongo, emptyDatabase, SLOW } from '../support/stores.js';
import { PRECEDENCES } from '../support/worlds.js';
import { counts, Trial } from './proof/trial.js';
import { GuardedWorld } from './proof/world.js';

const WORLDS = 9;
const STEPS = 60;

async function tryWorld(world, db, judge, clients) {
  const contents = {
    ...world.stored,
    notes: [{ _id: 0, n: 1, title: world.mark() }],
  };
  for (const [name, documents] of Object.entries(contents)) {
    if (documents.length > 0) await db.collection(name).insertMany(documents);
  }
  const instances = [];
  try {
    for (const client of clients)
      instances.push({ client, treegate: await createTreegate({ model: world.model, db: client.db() }) });
    const trial = new Trial(world, db, judge, instances);
    trial.state = await trial.stateOf(await trial.stored());
    for (let step = 0; step < STEPS; step++) await trial.step();
  } finally {
    await Promise.all(instances.map(({ treegate }) => treegate.close()));
  }
}

describeMongo('guarded collections under random calls', SLOW, () => {
  const seeds = Array.from({ length: runs(WORLDS) }, (_, index) => index);
  // Every third seed gives a decayed world, which each precedence is to meet.
  const worlds = seeds.map((seed) => [seed, PRECEDENCES[Math.floor(seed / 3) % PRECEDENCES.length]]);

  test.each(worlds)('world %i, under %s', async (seed, precedence) => {
    const { db, client, uri } = await emptyDatabase();
    const other = await new MongoClient(uri).connect();
    onTestFinished(() => other.close());
    await tryWorld(new GuardedWorld(seed, precedence), db, judgeOn(db), [client, other]);
  });

  test('enough calls of each kind were accepted and refused', async ({ annotate }) => {
    await annotate(JSON.stringify(Object.fromEntries(Object.entries(counts).sort())));
    const writes = ['insert', 'deletion', 'replacement', 'upsert', 'operators', 'pipeline', 'bulk'];
    const wanted = [
      ...writes.flatMap((kind) => [`${kind} accepted`, `${kind} refused`]),
      ...['find', 'findOne', 'countDocuments', 'distinct', 'aggregate'].map((method) => `${method} found`),
      ...['transaction committed', 'transaction undone', 'gave access', 'FORBIDDEN', 'SELF_ESCALATION'],
    ];
    expect(wanted.filter((what) => (counts[what] ?? 0) < enough(2))).toEqual([]);
  });
});
