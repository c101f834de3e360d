import { Binary, Decimal128, Double, Long, MongoClient, ObjectId } from 'mongodb';
import { MongoClient as MongoClient6 } from 'mongodb6';
import mongoose8 from 'mongoose8';
import { expect, test, vi } from 'vitest';
import { describeCluster, Spread, useCluster } from '../cluster/spread.js';
import {
  describeEachStore,
  describeMongo,
  insertRaw,
  openTreegate,
  outcomeOf,
  emptyDatabase,
} from '../support/stores.js';

const commit = (store, operations, touched) =>
  store.write(async () => ({ operations, touched, result: 'done' }));
const ids = (documents) => documents.map(({ _id }) => _id);
const oid = new ObjectId('a'.repeat(24));

const openOn = (Client, options) => async () => {
  const { db } = await emptyDatabase(options, Client);
  return { ...(await openTreegate('mongodb', { db })), db };
};

const CONTRARY_OPTIONS = {
  promoteValues: false,
  promoteLongs: false,
  promoteBuffers: true,
  bsonRegExp: true,
  ignoreUndefined: true,
  fieldsAsRaw: { list: true },
  readPreference: 'secondaryPreferred',
  maxStalenessSeconds: 90,
  readConcernLevel: 'linearizable',
  w: 0,
  retryWrites: false,
  forceServerObjectId: true,
  pkFactory: { createPk: () => 'key' },
  serverApi: { version: '1', strict: true, deprecationErrors: true },
};

describeEachStore('the store contract', contract);
describeMongo.each([
  ['driver 6', MongoClient6, {}],
  ['driver 6 with contrary options', mongoose8.mongo.MongoClient, { ...CONTRARY_OPTIONS, timeoutMS: 60_000 }],
  ['driver 7 with contrary options', MongoClient, CONTRARY_OPTIONS],
  ['driver 7 with raw results and bigints', MongoClient, { raw: true, useBigInt64: true }],
])('the store contract (%s)', (_, Client, options) => contract(openOn(Client, options)));

describeCluster('the store contract (cluster)', () => {
  const cluster = useCluster();
  const open = async (Client, options) => {
    const spread = await Spread.open(cluster, Client, options);
    await spread.byHash(['things', 'others']);
    return { ...(await openTreegate('mongodb', { db: spread.db })), db: spread.db, spread };
  };
  contract(open, 'cluster');

  test('loses no write, and shows no document twice, while chunks move', async () => {
    const { store, spread } = await open(MongoClient6, CONTRARY_OPTIONS);
    await insertRaw(store, { things: Array.from({ length: 20 }, (_, _id) => ({ _id, n: 0 })) });
    const increment = async (reader) => ({
      operations: (await reader.find('things', {})).map(({ _id: id, n }) => ({
        ...{ kind: 'update', collection: 'things', id, values: { n: n + 1 } },
      })),
    });
    await spread.whileMoving(async () => {
      for (let n = 1; spread.moves < 8; n++) {
        await store.write(increment);
        expect(await store.find('things', {}, { sort: [['_id', 1]] })).toEqual(
          Array.from({ length: 20 }, (_, _id) => ({ _id, n })),
        );
        expect(await store.count('things', {})).toBe(20);
      }
    });
    await spread.expectMoved();
  });
});

function contract(open, kind) {
  test('changes documents by filter, as the earlier operations of the commit leave them', async () => {
    const { store } = await open();
    const collection = 'things';
    await insertRaw(store, { things: ['a', 'b', 'c'].map((_id) => ({ _id, kind: 'old', size: 'big' })) });
    await commit(store, [
      { kind: 'insert', collection, document: { _id: 'd', kind: 'old' } },
      { kind: 'update', collection, id: 'b', values: { kind: 'new' } },
      { kind: 'deleteMany', collection, filter: { kind: 'old', _id: { $nin: ['c'] } } },
      { kind: 'updateMany', collection, filter: { kind: 'new' }, values: { seen: true, size: undefined } },
    ]);
    expect(await store.find(collection, {}, { sort: [['_id', 1]] })).toEqual([
      { _id: 'b', kind: 'new', seen: true },
      { _id: 'c', kind: 'old', size: 'big' },
    ]);
  });

  test('keeps BSON types, and tells an ObjectId from its hex text', async () => {
    const { store } = await open();
    const document = {
      _id: oid,
      at: new Date(5),
      price: Decimal128.fromString('1.10'),
      bytes: new Binary(Buffer.from('x')),
      list: [{ a: null }],
    };
    await insertRaw(store, { things: [document, { _id: String(oid) }] });
    expect(await store.find('things', { _id: { $in: [oid] } })).toEqual([document]);
    expect(await store.find('things', { _id: { $in: [String(oid)] } })).toEqual([{ _id: String(oid) }]);
  });

  test('a scan of whole documents keeps exact number types', async () => {
    const { store } = await open();
    const document = { _id: 'a', long: Long.fromNumber(5), double: new Double(1) };
    await insertRaw(store, { things: [document] });
    expect((await store.scan('things')[Symbol.asyncIterator]().next()).value).toStrictEqual(document);
    expect(await store.find('things', { long: { $gt: 4 } })).toEqual([{ _id: 'a', long: 5, double: 1 }]);
  });

  test('matches and sorts as MongoDB does', async () => {
    const { store } = await open();
    const values = {
      a: undefined,
      b: null,
      c: [],
      d: [null, 'x'],
      e: 'x',
      f: 2,
      g: Decimal128.fromString('2.5'),
      h: oid,
      i: true,
      j: '\u{1f600}',
      k: '\uffee',
    };
    await insertRaw(store, {
      things: Object.entries(values).map(([_id, v]) => (v === undefined ? { _id } : { _id, v })),
    });
    const matching = async (v) => ids(await store.find('things', { v }, { sort: [['_id', 1]] })).join('');
    expect(await matching(null)).toBe('abd');
    expect(await matching({ $in: ['x', oid] })).toBe('deh');
    expect(await matching({ $nin: ['x', null] })).toBe('cfghijk');
    expect(await matching({ $gt: 2 })).toBe('g');
    expect(await matching({ $gt: '\uffee' })).toBe('j');
    expect(await matching({ $type: ['objectId', 'array'] })).toBe('cdh');
    expect(await matching({ $exists: false })).toBe('a');
    const scalars = await store.find(
      'things',
      { _id: { $nin: ['c', 'd'] } },
      {
        sort: [
          ['v', -1],
          ['_id', -1],
        ],
        limit: 8,
      },
    );
    expect(ids(scalars).join('')).toBe('ihjkegfb');
    expect(await store.count('things', { v: { $size: 0 } })).toBe(1);
  });

  test('updates paths and leaves the rest; replaces; deletes', async () => {
    const { store } = await open();
    await insertRaw(store, {
      things: [{ _id: 'a', keep: 1, drop: 2, meta: { keep: 3 } }, { _id: 'b', old: 1 }, { _id: 'c' }],
    });
    expect(await store.count('things', { 'meta.owner': { $in: ['x'] } })).toBe(0);
    await commit(store, [
      { kind: 'update', collection: 'things', id: 'a', values: { drop: undefined, 'meta.owner': 'x' } },
      { kind: 'replace', collection: 'things', document: { _id: 'b', fresh: 1 } },
      { kind: 'delete', collection: 'things', id: 'c' },
    ]);
    const all = [];
    for await (const document of store.scan('things', ['keep', 'drop', 'meta', 'old', 'fresh']))
      all.push(document);
    expect(all).toEqual([
      { _id: 'a', keep: 1, meta: { keep: 3, owner: 'x' } },
      { _id: 'b', fresh: 1 },
    ]);
    expect(await store.count('things', { 'meta.owner': { $in: ['x'] } })).toBe(1);
  });

  test('a write that fails leaves nothing, not even a revision', async () => {
    const { store } = await open();
    await insertRaw(store, { things: [{ _id: 'taken' }] });
    const revision = await store.revision();
    expect(await outcomeOf(insertRaw(store, { others: [{ _id: 'new' }], things: [{ _id: 'taken' }] }))).toBe(
      'CONFLICT',
    );
    expect(
      await outcomeOf(
        insertRaw(store, { others: [{ _id: 'new' }, { _id: 'huge', text: 'x'.repeat(17 * 2 ** 20) }] }),
      ),
    ).toBe('LIMIT_EXCEEDED');
    expect(await store.count('others', {})).toBe(0);
    expect(await store.revision()).toEqual(revision);
  });

  test('writes that read and then write lose nothing', async () => {
    const { store } = await open();
    await insertRaw(store, { things: [{ _id: 'counter', n: 0 }] });
    const increment = async (reader) => {
      const [{ n }] = await reader.find('things', {});
      return {
        operations: [{ kind: 'update', collection: 'things', id: 'counter', values: { n: n + 1 } }],
        result: n,
      };
    };
    await Promise.all(Array.from({ length: 20 }, () => store.write(increment)));
    expect(await store.find('things', {})).toEqual([{ _id: 'counter', n: 20 }]);
  });

  test('changing a returned document does not change the store', async () => {
    const { store } = await open();
    await insertRaw(store, { things: [{ _id: 'a', list: [1] }] });
    (await store.find('things', {}))[0].list.push(2);
    expect(await store.find('things', {})).toEqual([{ _id: 'a', list: [1] }]);
  });

  // A cluster has no feed.
  if (kind !== 'cluster')
    test('reports each commit with what it touched', async () => {
      const { store } = await open();
      const listener = {
        accepts: () => true,
        restarted: vi.fn(),
        committed: vi.fn(),
        wroteDirectly: vi.fn(),
        confirmed: vi.fn(),
      };
      const feed = await store.follow(new Map([['things', { fields: [] }]]), listener);
      await vi.waitFor(() => {
        // Beside the instance's own stream, this one rests unless it is asked for.
        feed.keepAwake?.();
        expect(listener.confirmed).toHaveBeenCalled();
      }, 20_000);
      expect(
        await commit(store, [{ kind: 'insert', collection: 'things', document: { _id: 'a' } }], ['tag']),
      ).toBe('done');
      await vi.waitUntil(() => feed.catchUp(), 20_000);
      expect(listener.committed).toHaveBeenLastCalledWith(['tag']);
      expect(listener.wroteDirectly).not.toHaveBeenCalled();
    });

  test('refuses data in a later format', async () => {
    const { store, db, dataDirectory, treegate } = await open();
    await commit(store, [
      { kind: 'update', collection: 'treegate_meta', id: 'format', values: { version: 99 } },
    ]);
    await treegate.close();
    const { createTreegate } = await import('../../src/index.js');
    await expect(
      createTreegate({ model: treegate.engine.model.definition, db, dataDirectory }),
    ).rejects.toThrow(/format 99.*Upgrade/);
  });
}
