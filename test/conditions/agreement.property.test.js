import { expect, test } from 'vitest';
import { CLUSTER, Spread, useCluster } from '../cluster/spread.js';
import { openOn, writeDirectly } from '../relations/support.js';
import { printed } from '../support/naive-conditions.js';
import { judgeOn, pathsOf, readRows } from '../support/naive-rows.js';
import { Oracle } from '../support/oracle.js';
import { enough, runs } from '../support/runs.js';
import { alwaysWaitForCache, describeMongo, emptyDatabase } from '../support/stores.js';
import { useThresholds } from '../support/thresholds.js';
import { PRECEDENCES } from '../support/worlds.js';
import { Agreement } from './proof/agreement.js';
import { MOMENTS } from './proof/random-conditions.js';
import { ConditionWorld } from './proof/world.js';

const FEATURES = {
  conditions: { conditions: 0.85, tenants: 0, shapes: 0 },
  tenants: { conditions: 0, tenants: 1, shapes: 0 },
  shapes: { conditions: 0, tenants: 0, shapes: 1.5 },
  'all at once': { conditions: 0.6, tenants: 1, shapes: 0.7 },
};
const THRESHOLDS = [{}, {}, { SMALL_FILTER_IDS: 0, MOST_CACHED_ENTRIES: 0 }, { MOST_SPELT_IDS: 1 }];
const LISTED = ['org', 'team', 'user', 'folder', 'item', 'item', 'note', 'note', 'reply'];

/** To see one world again: TREEGATE_TEST_SEED=12 TREEGATE_TEST_RUNS=0.01 */
const FIRST_SEED = Number(process.env.TREEGATE_TEST_SEED ?? 1);

/** The same ones in every round, so that the cache holds their answers. Those that nobody holds would test little. */
function questionsFor(world, oracle) {
  const users = world.ids.user.map((id) => oracle.refOf('user', id));
  const subjects = [...users, ...oracle.refs('team'), ...oracle.refs('org'), 'anyone', 'signedIn'];
  const resources = [...oracle.refs(), ...oracle.excluded.keys()];
  const likeliest = (make, isGood) => {
    const drawn = world.some(5, 5, make);
    return drawn.find(isGood) ?? drawn[0];
  };
  const permission = likeliest(
    () => world.pick(['view', world.permission()]),
    (name) => users.some((user) => resources.some((ref) => oracle.allowed(user, name, ref))),
  );
  if (!oracle.actions.includes(permission)) resources.push('everything');
  const checks = subjects.flatMap((subject) =>
    resources.map((resource) => ({ subject, permission, resource })),
  );
  const list = () => [world.pick([...users, ...subjects]), permission, world.pick(LISTED)];
  const listsSome = ([subject, , type]) =>
    new Set(oracle.refs(type).map((ref) => oracle.allowed(subject, permission, ref))).size === 2;
  return {
    checks,
    lists: [list(), ...world.some(5, 5, () => likeliest(list, listsSome))],
    whoCans: world.some(3, 3, () => [
      permission,
      world.pick(resources),
      world.pick(['user', 'user', 'team']),
    ]),
  };
}

async function ask(agreement, world, { checks, lists, whoCans }) {
  const collectionOf = (type) => world.types[type].collection;
  await Promise.all([
    agreement.checks(
      checks,
      world.some(25, 25, () => world.pick(checks)),
    ),
    ...lists.flatMap((list) => [agreement.findAll(...list), agreement.filter(...list)]),
    ...whoCans.flatMap((asked) => [agreement.whoCan(...asked), agreement.managersWhoCan(...asked)]),
    ...lists.slice(0, 3).map(([subject, , type]) => agreement.guardedFind(subject, collectionOf(type))),
  ]);
}

/** With no room to build a filter, lists check each document. A cached filter would spare them that. */
async function askByScan(agreement, { lists, whoCans }) {
  const { limits } = agreement.treegate.engine;
  const usual = { ...limits };
  Object.assign(limits, { expansionIds: 1, accessFilterIds: 1 });
  const countScan = ({ message }) => message.includes('expansionIds') && agreement.count('listsWithNoFilter');
  await Promise.all([
    ...lists.map((list) => agreement.scope.accessFilter(...list).catch(countScan)),
    ...lists.map((list) => agreement.findAll(...list, 'scannedList')),
    ...whoCans.map((asked) => agreement.whoCan(...asked, 'scannedWhoCan')),
  ]);
  Object.assign(limits, usual);
}

/** The checks that would have another answer in a model without the feature. */
async function countEffects(world, judge, oracle, terms, checks, tally) {
  const { relations, types } = world.model;
  const isShaped = (relation) =>
    /"(lookup|eachKey|flatten)"|\$id|"keys":true,"prefix"/.test(JSON.stringify(relation));
  const without = {
    conditions: { relations: relations.map((relation) => ({ ...relation, when: undefined })) },
    tenants: {
      types: Object.fromEntries(
        Object.entries(types).map(([name, type]) => [name, { ...type, tenant: undefined }]),
      ),
    },
    shapes: { relations: relations.filter((relation) => !isShaped(relation)) },
  };
  const answersOf = (asked) =>
    checks.map(({ subject, permission, resource }) => asked.allowed(subject, permission, resource));
  const answers = answersOf(oracle.under(terms));
  for (const feature of Object.keys(without).filter((name) => world.features[name])) {
    const other = await oracleOf(world, judge, oracle.now, { ...world.model, ...without[feature] });
    const changed = answersOf(other.under(terms)).filter((answer, index) => answer !== answers[index]);
    tally[feature] = (tally[feature] ?? 0) + changed.length;
  }
}

/** MongoDB is shown only the fields that a filter tests, so that most verdicts are remembered. */
function quickJudgeOn(db) {
  const judge = judgeOn(db);
  const part = (value, paths) => {
    if (Array.isArray(value)) return value.map((inner) => part(inner, paths));
    if (value?.constructor !== Object || paths.some((path) => path.length === 0)) return value;
    const beneath = (key) => paths.filter(([first]) => first === key).map(([, ...rest]) => rest);
    const keys = Object.keys(value).filter((key) => beneath(key).length > 0);
    return Object.fromEntries(keys.map((key) => [key, part(value[key], beneath(key))]));
  };
  return async (where, documents) => {
    const paths = pathsOf(where).map((path) => path.split('.'));
    const parts = documents.map((document) => part(document, paths));
    const passed = new Set(await judge(where, parts));
    return documents.filter((_, index) => passed.has(parts[index]));
  };
}

async function oracleOf(world, judge, now, model = world.model) {
  const { entities, rows, excluded } = await readRows(model, world.collections, judge, world.unstored);
  return new Oracle(model, entities, world.entries, now, rows, excluded);
}

async function holdWorld(world, { db, spread, judge, tally }) {
  await spread?.byHash(Object.keys(world.collections));
  const treegate = await openOn(db, printed(world.model), world.stored);
  const takeTurns = async () => {
    const turns = [{ context: world.terms().context }, world.terms(), world.terms()];
    let questions;
    for (let round = 0; round < 3; round++) {
      const now = world.pick(MOMENTS).getTime();
      treegate.engine.now = treegate.request.now = () => now;
      const oracle = await oracleOf(world, judge, now);
      const under = (terms, consistency) =>
        new Agreement({ treegate, db, tally }, oracle, terms, consistency);
      if (round === 0) {
        questions = questionsFor(world, oracle.under(turns[0]));
        await countEffects(world, judge, oracle, turns[0], questions.checks, tally);
        await ask(under(turns[1], 'STRICT'), world, questions);
      }
      // Each round starts with the terms that the last one ended with.
      for (const terms of [turns[round], turns[(round + 1) % 3]]) await ask(under(terms), world, questions);
      if (round === 1) await askByScan(under(world.pick(turns), 'STRICT'), questions);
      if (round < 2)
        for (const write of world.some(2, 5, () => world.directWrite()))
          await writeDirectly(treegate, db, write);
    }
  };
  try {
    useThresholds(world.pick(THRESHOLDS));
    if (spread) return await spread.whileMoving(takeTurns);
    alwaysWaitForCache(treegate);
    await takeTurns();
    expect(treegate.engine.live.cache.hits).toBeGreaterThan(0);
  } finally {
    await treegate.close();
  }
}

describeMongo.each(['embedded', 'mongodb', ...CLUSTER])(
  'every question agrees with a naive evaluator (%s)',
  (kind) => {
    const cluster = kind === 'cluster' ? useCluster() : undefined;
    test.for(cluster ? ['tenants', 'all at once'] : Object.keys(FEATURES))(
      'under %s, as requests take turns, time passes and the data changes',
      { timeout: 3_600_000 },
      async (name, { annotate }) => {
        const { db } = await emptyDatabase();
        const [tally, judge] = [{}, quickJudgeOn(db)];
        const spread = cluster && (await Spread.open(cluster));
        const place = { db: kind === 'mongodb' ? db : spread?.db, spread, judge, tally };
        const worlds = runs(kind === 'embedded' ? 4 : 3);
        for (let seed = FIRST_SEED; seed < FIRST_SEED + worlds; seed++) {
          // A world's decay follows its seed modulo 3, so the precedence must not.
          const world = new ConditionWorld(seed * 7919 + (seed >> 2), PRECEDENCES[seed % 3], FEATURES[name]);
          await holdWorld(world, place).catch((cause) => {
            throw new Error(`The world of seed ${seed} disagrees.`, { cause });
          });
        }
        await spread?.expectMoved();
        await annotate(JSON.stringify({ worlds, ...tally }));
        expect(tally.listsWithNoFilter).toBeGreaterThanOrEqual(enough(worlds));
        expect(tally.partialLists).toBeGreaterThanOrEqual(enough(3 * worlds));
        expect(tally.allowed).toBeGreaterThanOrEqual(enough(tally.checks / 25));
        for (const feature of Object.keys(FEATURES[name]).filter((each) => FEATURES[name][each]))
          expect(tally[feature], `answers that ${feature} change`).toBeGreaterThanOrEqual(
            enough(FEATURES[name][feature] > 0.7 ? worlds : 1),
          );
      },
    );
  },
);
