import { randomUUID } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MongoClient } from 'mongodb';
import { describe, inject, onTestFinished, vi } from 'vitest';
import { parse } from 'yaml';
import { isOwnCollection } from '../../src/core/collections.js';
import { OPTION_KEYS } from '../../src/engine/treegate.js';
import { createTreegate } from '../../src/index.js';

export const readScenario = (name) =>
  parse(readFileSync(new URL(`../scenarios/${name}`, import.meta.url), 'utf8'));

/** The model and entities of hierarchies.yaml. */
export const company = {
  model: readScenario('model.yaml'),
  entities: readScenario('hierarchies.yaml').entities,
};

export const describeMongo = describe.skipIf(!inject('mongoUri'));

/** The options of a test or a suite that `npm run test:quick` leaves out. */
export const SLOW = { tags: ['slow'] };

/** A folder that is removed when the test ends. */
export function scratchDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'treegate-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

const newDatabaseUri = (serverUri) =>
  serverUri.replace(
    /^(mongodb[^/]*\/\/[^/?]+)\/?[^?]*/,
    `$1/${inject('databasePrefix')}${randomUUID().slice(0, 8)}`,
  );

/** A new database that is dropped when the test ends. `uri` names it. */
export async function scratchDatabase(serverUri = inject('mongoUri'), Client = MongoClient, options = {}) {
  const uri = newDatabaseUri(serverUri);
  const client = await new Client(uri, options).connect();
  onTestFinished(async () => {
    await client.db().command({ dropDatabase: 1 });
    await client.close();
  });
  return { db: client.db(), client, uri };
}

const idleDatabases = [];
// A test's own client may be set not to wait for its writes.
let cleaner;

/**
 * A database with no documents, for a test that opens an engine on it. Building Treegate's indexes costs more than
 * most tests do, so its collections are emptied for the next test, and only the application's are dropped.
 */
export async function emptyDatabase(options = {}, Client = MongoClient) {
  const uri = idleDatabases.pop() ?? newDatabaseUri(inject('mongoUri'));
  const client = await new Client(uri, options).connect();
  const db = client.db();
  onTestFinished(async ({ task }) => {
    await client.close();
    // A test that failed may still be writing.
    if (task.result.state !== 'pass') return;
    cleaner ??= new MongoClient(inject('mongoUri'), { w: 'majority' });
    const clear = (each) => (isOwnCollection(each.collectionName) ? each.deleteMany({}) : each.drop());
    await Promise.all((await cleaner.db(db.databaseName).collections()).map(clear));
    idleDatabases.push(uri);
  });
  return { db, client, uri };
}

/** Inserts documents as the application would, past every rule. */
export function insertRaw(store, documentsByCollection) {
  const operations = Object.entries(documentsByCollection).flatMap(([collection, documents]) =>
    documents.map((document) => ({ kind: 'insert', collection, document })),
  );
  return store.write(async () => ({ operations, result: undefined }));
}

export const byCollection = (model, entities) =>
  Object.fromEntries(
    Object.entries(entities).map(([type, documents]) => [model.types[type].collection, documents]),
  );

/**
 * Opens an engine on a new store that holds `entities` and `grants`, and closes it when the test ends.
 * Pass `db` to open a second gateway on the same database.
 */
export async function openTreegate(
  kind,
  { model = company.model, entities = {}, grants = [], ...options } = {},
) {
  const place = options.db
    ? {}
    : kind === 'mongodb'
      ? await emptyDatabase()
      : { dataDirectory: scratchDirectory() };
  // Before the engine follows the database, so that the tests start from a quiet cache.
  for (const [collection, documents] of place.db ? Object.entries(byCollection(model, entities)) : []) {
    if (documents.length > 0) await place.db.collection(collection).insertMany(documents);
  }
  const treegate = await createTreegate({
    model,
    db: place.db,
    dataDirectory: place.dataDirectory,
    // Tests pass whole fixtures, which hold more.
    ...Object.fromEntries(Object.entries(options).filter(([key]) => OPTION_KEYS.includes(key))),
  });
  onTestFinished(() => treegate.close());
  const { store } = treegate.engine;
  if (!place.db && Object.keys(entities).length > 0) await insertRaw(store, byCollection(model, entities));
  const operator = treegate.asOperator();
  for (const grant of grants) await operator.grant(grant);
  return { treegate, operator, store, ...place };
}

/** Declares the same tests for both stores. `define` gets `open(options)` and the store's kind. */
export function describeEachStore(title, define) {
  describe(`${title} (embedded)`, () => define((options) => openTreegate('embedded', options), 'embedded'));
  describeMongo(`${title} (mongodb)`, SLOW, () =>
    define((options) => openTreegate('mongodb', options), 'mongodb'),
  );
}

/**
 * A request reads the database when the cache is slow to catch up. After this it waits for the cache,
 * so that a busy machine does not decide what a test counts.
 */
export function alwaysWaitForCache({ engine: { live } }) {
  const cacheFor = live.cacheFor.bind(live);
  live.cacheFor = async (consistency) =>
    (await cacheFor(consistency)) ??
    (consistency === 'STRICT' ? undefined : vi.waitUntil(() => cacheFor('FRESH'), 60_000));
}

/** The collections that `action` reads, one for each round trip. Treegate's own state is left out, as a timer reads it. */
export async function readsDuring(store, action) {
  const reads = [];
  const { find, count } = store;
  store.find = (collection, ...rest) => (reads.push(collection), find.call(store, collection, ...rest));
  store.count = (collection, ...rest) => (reads.push(collection), count.call(store, collection, ...rest));
  try {
    await action();
  } finally {
    Object.assign(store, { find, count });
  }
  return reads.filter((collection) => collection !== 'treegate_meta');
}

/** Every id of a paged list. */
export async function allIds(fetchPage, first = 2) {
  const ids = [];
  for (let after; ;) {
    const { nodes, pageInfo } = await fetchPage({ first, after });
    ids.push(...nodes.map(({ id }) => id));
    if (!pageInfo.hasNextPage) return ids;
    after = pageInfo.endCursor;
  }
}

/** `OK`, or the code that the promise is refused with. */
export const outcomeOf = (promise) =>
  promise.then(
    () => 'OK',
    (error) => error.code ?? Promise.reject(error),
  );
