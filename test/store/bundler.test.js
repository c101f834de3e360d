import { Decimal128, ObjectId } from 'mongodb';
import { expect, onTestFinished, test, vi } from 'vitest';
import { bundlingReader } from '../../src/store/bundling-reader.js';
import { range } from '../relations/support.js';
import { describeMongo, openTreegate, outcomeOf, scratchDatabase } from '../support/stores.js';

async function open(collections) {
  const { db, client } = await scratchDatabase(undefined, undefined, { monitorCommands: true });
  const { store } = await openTreegate('mongodb', { db, limits: { cacheMegabytes: 0 } });
  for (const [name, documents] of Object.entries(collections))
    await db.collection(name).insertMany(documents);
  const commands = [];
  client.on('commandStarted', ({ command }) => (command.find || command.aggregate) && commands.push(command));
  const findAll = (reader, lookUps) => lookUps.map((lookUp) => reader.find(...lookUp));
  return { db, store, commands, findAll, reader: bundlingReader(store) };
}

describeMongo('look-ups that are asked for together', () => {
  test('go out as one command, and find what they would alone', async () => {
    const id = new ObjectId();
    const { store, commands, findAll, reader } = await open({
      rows: range(9).map((n) => ({ _id: n, rest: n % 3, nested: { list: [n, { n }] }, document: 'x' })),
      things: [
        { _id: id, price: Decimal128.fromString('1.50'), lookUp: 0 },
        { _id: id.toHexString(), text: '$rest' },
      ],
    });
    const lookUps = [
      ['missing', {}],
      ['rows', { rest: { $in: [1, 2] } }, { fields: ['nested.list.n', 'absent'] }],
      ['rows', { rest: 0 }, { limit: 2, fields: [] }],
      ['things', { _id: { $in: [id] } }],
      ['things', { text: '$rest' }],
      ['rows', { _id: { $in: [] } }],
    ];
    const together = await Promise.all(findAll(reader, lookUps));
    expect(commands[0]).toMatchObject({ readConcern: { level: 'local' }, collation: { locale: 'simple' } });
    expect(commands[0].pipeline.filter((stage) => stage.$unionWith)).toHaveLength(lookUps.length - 1);
    expect(together.map(({ length }) => length)).toEqual([0, 6, 2, 1, 1, 0]);
    expect(together).toEqual(await Promise.all(findAll(store, lookUps)));
  });

  test('are compared byte by byte, whatever the collections say', async () => {
    const { db, findAll, reader } = await open({});
    for (const name of ['a', 'b']) {
      await db.createCollection(name, { collation: { locale: 'en', strength: 1 } });
      await db.collection(name).insertOne({ _id: 'Ann' });
    }
    const lookUps = ['a', 'b'].flatMap((name) => ['ann', 'Ann'].map((_id) => [name, { _id }]));
    expect(await Promise.all(findAll(reader, lookUps))).toEqual([[], [{ _id: 'Ann' }], [], [{ _id: 'Ann' }]]);
  });

  test('are whole even when one reply cannot hold them', async () => {
    const large = range(3).map((_id) => ({ _id, text: 'x'.repeat(7e6) }));
    const { findAll, reader } = await open({ large, small: [{ _id: 1 }] });
    const found = await Promise.all(
      findAll(reader, [
        ['large', {}],
        ['small', {}],
      ]),
    );
    expect(found.map(({ length }) => length)).toEqual([3, 1]);
  });

  test('fail alone', async () => {
    const { findAll, reader } = await open({ rows: [{ _id: 1 }] });
    const [bad, good] = findAll(reader, [
      ['rows', { _id: { $nonsense: 1 } }],
      ['rows', {}],
    ]);
    expect(await Promise.all([outcomeOf(bad), good])).toEqual(['UNAVAILABLE', [{ _id: 1 }]]);
  });

  test('do not wait for a bundle that gets no answer', async () => {
    const { store, findAll, reader } = await open({ rows: [{ _id: 1 }, { _id: 2 }] });
    const command = vi.spyOn(store.database, 'command').mockReturnValue(new Promise(() => {}));
    onTestFinished(() => command.mockRestore());
    const found = await Promise.all(
      findAll(reader, [
        ['rows', { _id: 1 }],
        ['rows', { _id: 2 }],
      ]),
    );
    expect(found).toEqual([[{ _id: 1 }], [{ _id: 2 }]]);
    expect(command.mock.calls.filter(([{ aggregate }]) => aggregate)).toHaveLength(1);
  });

  test('stay apart if they are sorted, long or large', async () => {
    const { commands, findAll, reader } = await open({ rows: [{ _id: 1 }] });
    const lookUps = [
      ['rows', {}, { sort: [['_id', -1]] }],
      ['rows', {}, { timeoutMs: 9_000 }],
      ['rows', { _id: { $in: range(501) } }],
      ['rows', {}],
    ];
    await Promise.all(findAll(reader, lookUps));
    expect(commands.map(({ find }) => find)).toEqual(range(4).map(() => 'rows'));
  });
});
