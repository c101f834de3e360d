import fc from 'fast-check';
import { describe, expect, onTestFinished } from 'vitest';
import { resolveLimits } from '../../src/core/limits.js';
import { compileModel } from '../../src/core/model/compile.js';
import { tagsOfDocument } from '../../src/engine/cache/invalidation.js';
import { Engine } from '../../src/engine/engine.js';
import { Treegate } from '../../src/engine/treegate.js';
import { createTreegate } from '../../src/index.js';
import { EmbeddedStore } from '../../src/store/embedded/embedded-store.js';
import { judgeOn, readRows } from '../support/naive-rows.js';
import { Oracle } from '../support/oracle.js';
import { describeMongo, insertRaw, emptyDatabase, SLOW } from '../support/stores.js';
import { propertyRuns } from '../support/worlds.js';

/** Opens an engine on these documents, by collection. A `db` is emptied first. */
export async function openOn(db, model, documents, limits) {
  if (!db) {
    const store = await EmbeddedStore.open();
    await insertRaw(store, documents);
    return new Treegate(await Engine.start(compileModel(model), store, resolveLimits(limits)));
  }
  for (const [name, list] of Object.entries({ treegate_grants: [], ...documents })) {
    await db.collection(name).deleteMany({});
    if (list.length > 0) await db.collection(name).insertMany(list);
  }
  // The model that was here before is another application's, and not one that this one follows.
  await db.collection('treegate_meta').deleteOne({ _id: 'model' });
  return createTreegate({ model, db, limits });
}

/** An engine on an application's documents, closed when the test ends. */
export async function openApplication(kind, model, documents = {}, limits = {}) {
  const { db } = kind === 'mongodb' ? await emptyDatabase() : {};
  const treegate = await openOn(db, model, documents, limits);
  onTestFinished(() => treegate.close());
  return { treegate, operator: treegate.asOperator(), store: treegate.engine.store, db };
}

/** Runs `check(treegate, world, { db, oracleOf })` on each of `runs` seeded worlds. On a cluster, chunks move meanwhile. */
export async function forEachWorld(kind, runs, makeWorld, check, spread) {
  const { db } = await emptyDatabase();
  const judge = judgeOn(db);
  const property = fc.asyncProperty(fc.noShrink(fc.noBias(fc.integer())), async (seed) => {
    const world = makeWorld(seed);
    const oracleOf = async (collections, entries, now) => {
      const { entities, rows, excluded } = await readRows(world.model, collections, judge);
      return new Oracle(world.model, entities, entries, now, rows, excluded);
    };
    await spread?.byHash(Object.keys(world.collections));
    const treegate = await openOn(kind === 'mongodb' ? db : spread?.db, world.model, world.stored);
    const hold = () => check(treegate, world, { db: spread?.db ?? db, oracleOf });
    try {
      await (spread ? spread.whileMoving(hold) : hold());
    } finally {
      await treegate.close();
    }
  });
  await fc.assert(property, propertyRuns(runs));
  await spread?.expectMoved();
}

/** Declares the same tests for both stores. `define` gets `open(model, documents, limits)`. */
export function describeApplication(title, define) {
  describe(`${title} (embedded)`, () => define((...args) => openApplication('embedded', ...args)));
  describeMongo(`${title} (mongodb)`, SLOW, () => define((...args) => openApplication('mongodb', ...args)));
}

/** The embedded store has no direct writes, so there the write announces the tags that the stream's event would. */
export async function writeDirectly({ engine }, db, { kind, collection, id, values, document }) {
  if (engine.store.kind === 'embedded') {
    const touched = tagsOfDocument(engine.model, {
      collection,
      id,
      document,
      paths: kind === 'update' ? Object.keys(values) : undefined,
    });
    const operation =
      kind === 'update' || kind === 'delete'
        ? { kind, collection, id, values }
        : { kind, collection, document };
    return engine.store.write(async () => ({
      operations: [operation],
      touched: [...touched, engine.live.modelTag],
    }));
  }
  const target = db.collection(collection, { writeConcern: { w: 'majority' } });
  if (kind === 'delete') return target.deleteOne({ _id: id });
  if (kind !== 'update') return target.replaceOne({ _id: id }, document, { upsert: true });
  const part = (present) =>
    Object.fromEntries(
      Object.entries(values)
        .filter(([, value]) => (value !== undefined) === present)
        .map(([path, value]) => [path, present ? value : true]),
    );
  return target.updateOne({ _id: id }, { $set: part(true), $unset: part(false) });
}

/** Holds checks, lists, filters and who-can to the pairs `subject resource` that are expected to be allowed. */
export async function expectAccess(treegate, permission, type, expected, subjectType = 'user') {
  const { model, store } = treegate.engine;
  const { collection } = model.types.get(type);
  const all = (name) => idsOf(treegate.asOperator().entities({ type: name, first: 1000 }));
  const [subjects, resources] = await Promise.all([all(subjectType), all(type)]);
  const found = { checks: [], lists: [], filters: [], whoCan: [] };
  for (const subject of subjects) {
    for (const resource of resources)
      if (await treegate.isAllowed(subject, permission, resource))
        found.checks.push(`${subject} ${resource}`);
    for (const resource of await idsOf(treegate.findAll({ subject, permission, type })))
      found.lists.push(`${subject} ${resource}`);
    for (const { _id } of await store.find(
      collection,
      await treegate.accessFilter(subject, permission, type),
    ))
      found.filters.push(`${subject} ${type}:${_id}`);
  }
  for (const resource of resources) {
    const page = await treegate.whoCan({ permission, resource, type: subjectType });
    expect(await page.totalCount()).toBe(page.nodes.length);
    for (const { id } of page.nodes) found.whoCan.push(`${id} ${resource}`);
  }
  for (const [way, pairs] of Object.entries(found)) expect(pairs.sort(), way).toEqual(expected.toSorted());
}

export const idsOf = async (page) => (await page).nodes.map(({ id }) => id);
export const range = (length) => Array.from({ length }, (_, index) => index);
