import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { readScenario } from '../../src/files/scenario/read.js';
import { runCase } from '../../src/files/scenario/run.js';
import { updaterFor } from '../../src/files/scenario/update.js';
import { openApplication } from '../relations/support.js';
import { describeMongo, emptyDatabase, readScenario as readPlain, SLOW } from '../support/stores.js';
import { save } from './support.js';

const { model, documents, cases } = readPlain('writes.yaml');

async function runFile(file) {
  const scenario = readScenario(file);
  const [failures, warnings] = [[], []];
  for (const each of scenario.cases)
    failures.push(...(await runCase(scenario, each, ({ message }) => warnings.push(message))));
  return { failures, warnings };
}

/** The first of the lines stands on line 4. */
const runLines = (...lines) =>
  runFile(
    save(
      'a.yaml',
      [
        'cases:',
        '  - writes:',
        '      - subject: user:bob',
        ...lines.map((line) => `        ${line}`),
        stringify({ model, documents }),
      ].join('\n'),
    ),
  );

test('the outcomes of writes.yaml, and of the example in the docs, hold on scratch storage', async () => {
  const page = readFileSync(new URL('../../docs/files.md', import.meta.url), 'utf8');
  const example = save('example.yaml', /## Scenario files[^]*?```yaml\n([^]*?)```/.exec(page)[1]);
  for (const file of [fileURLToPath(new URL('../scenarios/writes.yaml', import.meta.url)), example])
    expect(await runFile(file)).toEqual({ failures: [], warnings: [] });
});

test('a wrong outcome gives the line and the refusal, and a filter that nothing matches is warned of', async () => {
  const update = 'update: { $set: { status: approved } }';
  expect((await runLines('collection: cards', 'filter: {}', update, 'outcome: OK')).failures).toMatchObject([
    {
      line: 3,
      problem: expect.stringMatching(/^Expected OK when user:bob updates cards, but got FORBIDDEN: .*status/),
    },
  ]);
  expect(await runLines('collection: cards', 'delete: { _id: pres }', 'outcome: NO_MATCH')).toEqual({
    failures: [],
    warnings: [expect.stringMatching(/a\.yaml:3: No document in cards matches this filter/)],
  });
});

test.each([
  [['collection: card', 'delete: {}'], /:4: .*Did you mean "cards"/],
  [['delete: {}'], /:3: collection: This is missing/],
  [['collection: cards', 'update: { $set: { a: 1 } }'], /:3: A write has "insert"/],
  [['collection: cards', 'delete: true'], /:5: .*Expected a filter/],
  [['collection: cards', 'delete: { $where: x }'], /:5: .*\$where/],
  [['collection: cards', 'insert: { boardId: launch }'], /:5: This document has no "_id"/],
  [
    ['collection: cards', 'transaction: [{ collection: cards, delete: {} }]'],
    /:4: collection: This belongs in/,
  ],
  [['transaction:', '  - { collection: cards, delete: {} }', '  - { collection: cards }'], /:6: A write has/],
  [['collection: shares', 'insert: { admin: yes }'], /:5: admin: YAML reads an unquoted yes/],
  [['collection: shares', 'filter: {}', 'update: { $set: { admin: yes } }'], /:6: .*unquoted yes/],
  [
    ['collection: cards', 'filter: {}', 'update:', '  $set: { a: 1 }', '  $inc: { n: 1 }'],
    /:8: \$inc: .*\$set the value/,
  ],
  [['collection: cards', 'filter: {}', 'update: { title: A }'], /:6: title: A scenario takes \$set/],
  [
    ['collection: boards', 'filter: {}', 'update: { $set: { members.$.level: 3 } }'],
    /:6: .*members\.0\.role/,
  ],
  [
    ['collection: cards', 'filter: {}', 'update: { $push: { likes: { $each: [a] } } }'],
    /:6: .*one value at a time/,
  ],
  [
    ['collection: cards', 'filter: {}', 'update: { $push: { boardId: a } }'],
    /:6: .*"launch", and not a list/,
  ],
])('%j is a bad file, and never a refusal', async (lines, message) => {
  await expect(async () => runLines(...lines, 'outcome: BAD_USER_INPUT')).rejects.toThrow(message);
});

test('a write with no outcome is a bad file', async () => {
  await expect(async () => runLines('collection: cards', 'delete: {}')).rejects.toThrow(
    /:3: .*outcome: This is missing/,
  );
});

describeMongo('beside MongoDB', SLOW, () => {
  test('a guarded collection gives the outcomes of writes.yaml', async () => {
    const { treegate, db } = await openApplication('mongodb', model, structuredClone(documents));
    for (const { subject, outcome, transaction, ...only } of cases.flatMap(({ writes }) => writes)) {
      const session = db.client.startSession();
      session.startTransaction();
      let actual = 'OK';
      for (const { collection, insert, filter, update, delete: gone } of transaction ?? [only]) {
        const [method, ...args] = insert
          ? ['insertOne', insert]
          : gone
            ? ['deleteMany', gone]
            : ['updateMany', filter, update];
        const guarded = treegate.as(subject).collection(collection);
        const { code, matchedCount, deletedCount } = await guarded[method](...args, { session }).catch(
          (error) => error,
        );
        actual = code ?? ((matchedCount ?? deletedCount) === 0 ? 'NO_MATCH' : actual);
      }
      await session.endSession();
      expect(actual, JSON.stringify([subject, only])).toBe(outcome);
    }
  });

  test('an update that a scenario applies leaves what MongoDB leaves', async () => {
    const things = (await emptyDatabase()).db.collection('things');
    const held = [
      undefined,
      null,
      1,
      'x',
      {},
      { b: 1 },
      { b: [1, 2] },
      { 0: [1] },
      [],
      [1, [1], null, 2],
      [{ b: 1, c: 2 }, { b: [1] }, 'x'],
    ];
    const operands = {
      $set: [1, { b: 1 }],
      $unset: [''],
      $push: [1, [1]],
      $addToSet: [1, { b: 1, c: 2 }, { c: 2, b: 1 }],
      $pull: [1, [1], null, {}, { b: 1 }, { $gt: 1 }, { $in: [1] }, { $or: [{ c: 2 }] }],
    };
    const trials = Object.entries(operands).flatMap(([operator, values]) =>
      values.flatMap((value) =>
        ['a', 'a.b', 'a.0', 'a.1.b'].flatMap((path) =>
          held.map((a) => ({ a, update: { [operator]: { [path]: value } } })),
        ),
      ),
    );
    const applied = trials.flatMap(({ a, update }, _id) => {
      const document = { _id, ...(a !== undefined && { a }) };
      try {
        return { document, update, left: updaterFor(update)(document) };
      } catch (error) {
        expect(error.code).toBe('BAD_USER_INPUT');
        return [];
      }
    });
    expect(applied.length).toBeGreaterThan(trials.length / 4);
    await things.insertMany(applied.map(({ document }) => document));
    await things.bulkWrite(
      applied.map(({ document: { _id }, update }) => ({ updateOne: { filter: { _id }, update } })),
    );
    const stored = await things.find().sort('_id').toArray();
    applied.forEach(({ document, update, left }, index) =>
      expect(left, JSON.stringify([document, update])).toEqual(stored[index]),
    );
  });
});
