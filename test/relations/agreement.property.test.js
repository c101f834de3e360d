import { expect, test } from 'vitest';
import { CLUSTER, Spread, useCluster } from '../cluster/spread.js';
import { RandomWorld, refOf } from '../support/relation-worlds.js';
import { allIds, alwaysWaitForCache, describeMongo } from '../support/stores.js';
import { useThresholds } from '../support/thresholds.js';
import { PRECEDENCES } from '../support/worlds.js';
import { forEachWorld, writeDirectly } from './support.js';

const THRESHOLDS = [{}, {}, { SMALL_FILTER_IDS: 0, MOST_CACHED_ENTRIES: 0 }, { MOST_SPELT_IDS: 1 }];

async function expectAgreement(scope, oracle, { permission, listers, shared }, tally) {
  const { store } = scope.engine;
  const { types } = oracle.model;
  const subjects = [...['org', 'team', 'user'].flatMap((type) => oracle.refs(type)), 'anyone', 'signedIn'];
  const askable = (resource) => resource !== 'everything' || !oracle.actions.includes(permission);
  const checks = subjects.flatMap((subject) =>
    [...oracle.refs(), 'everything'].filter(askable).map((resource) => ({ subject, permission, resource })),
  );
  const named = (answers) =>
    checks.filter((_, index) => answers[index]).map(({ subject, resource }) => `${subject} ${resource}`);
  const expected = named(
    checks.map(({ subject, resource }) => oracle.allowed(subject, permission, resource)),
  );
  expect(named(await scope.areAllowed(checks))).toEqual(expected);
  const explanations = await Promise.all(
    checks.map(({ subject, resource }) => scope.explain(subject, permission, resource)),
  );
  expect(named(explanations.map(({ allowed }) => allowed))).toEqual(expected);
  expect(named(explanations.map(({ reason }) => reason.startsWith('Allowed')))).toEqual(expected);
  tally.allowed += expected.length;
  tally.denied += checks.length - expected.length;
  tally.byRow += explanations.filter(({ decidedBy }) => decidedBy?.source).length;

  const holdsList = async (subject, type) => {
    const refs = oracle.refs(type).filter((resource) => oracle.allowed(subject, permission, resource));
    const about = `${subject} ${permission} ${type}`;
    expect(
      (await allIds((page) => scope.findAll({ subject, permission, type, ...page }), 3)).sort(),
      about,
    ).toEqual(refs);
    const filter = await scope
      .accessFilter(subject, permission, type)
      .catch((error) => void expect(error.message).toMatch(/no MongoDB path/));
    if (!filter) return;
    const matched = await store.find(types[type].collection, filter);
    expect(matched.map(({ _id }) => refOf(type, _id)).sort(), about).toEqual(refs);
    tally.filters++;
  };
  const holdsWhoCan = async (resource, type) => {
    const about = `${type} ${permission} ${resource}`;
    const who = (without) =>
      oracle.refs(type).filter((subject) => oracle.allowed(subject, permission, resource, without));
    const page = await scope.whoCan({ resource, permission, type });
    expect(page.nodes.map(({ id }) => id).sort(), about).toEqual(who());
    expect(await page.totalCount(), about).toBe(who().length);
    const manager =
      resource !== 'everything' &&
      permission !== 'belong' &&
      oracle.refs('user').find((user) => oracle.allowed(user, 'own', resource));
    if (!manager) return;
    const shown = await scope.as(manager).whoCan({ resource, permission, type });
    expect(shown.nodes.map(({ id }) => id).sort(), about).toEqual(who('public'));
    if (who('public').length < who().length) expect(shown.isPublic).toBe(true);
  };
  await Promise.all([
    ...listers.flatMap((subject) => Object.keys(types).map((type) => holdsList(subject, type))),
    ...shared
      .filter(askable)
      .flatMap((resource) => ['user', 'team'].map((type) => holdsWhoCan(resource, type))),
  ]);
}

describeMongo.each(['embedded', 'mongodb', ...CLUSTER])(
  'under random relations, every question agrees with a naive evaluator (%s)',
  (kind) => {
    const cluster = kind === 'cluster' ? useCluster() : undefined;
    test.each(cluster ? ['nearest'] : PRECEDENCES)(
      '%s, before and after direct writes on a warm cache',
      async (precedence) => {
        const tally = { allowed: 0, denied: 0, byRow: 0, filters: 0 };
        const makeWorld = (seed) => new RandomWorld(seed + precedence.length, precedence);
        await forEachWorld(
          kind,
          { embedded: 8, mongodb: 5, cluster: 1 }[kind],
          makeWorld,
          async (treegate, world, { db, oracleOf }) => {
            useThresholds(world.pick(THRESHOLDS));
            // A permission that nobody holds would test little.
            const first = await oracleOf(world.collections, world.entries);
            const isHeld = (name) =>
              first.refs('user').some((user) => first.refs().some((ref) => first.allowed(user, name, ref)));
            const drawn = world.some(6, 6, () => world.permission());
            const questions = {
              permission: drawn.find(isHeld) ?? drawn[0],
              listers: [
                world.ref(['user']),
                world.ref(['user']),
                world.ref(['team', 'org']),
                world.pick(['anyone', 'signedIn']),
              ],
              shared: [
                world.ref(['item']),
                world.ref(['folder']),
                world.ref(['user', 'team', 'org']),
                'everything',
              ],
            };
            const ask = async (consistency) => {
              const scope = Object.assign(treegate.scope({ consistency }), {
                as: (user) => treegate.as(user),
              });
              await expectAgreement(
                scope,
                await oracleOf(world.collections, world.entries),
                questions,
                tally,
              );
            };
            if (!cluster) alwaysWaitForCache(treegate);
            await ask('STRICT');
            await ask('FRESH');
            for (let round = 0; round < 3; round++) {
              for (const write of world.some(1, 3, () => world.directWrite()))
                await writeDirectly(treegate, db, write);
              await ask('FRESH');
            }
            if (!cluster) expect(treegate.engine.live.cache.hits).toBeGreaterThan(0);
          },
          cluster && (await Spread.open(cluster)),
        );
        expect(Math.min(...Object.values(tally))).toBeGreaterThan(cluster ? 10 : 100);
      },
      900_000,
    );
  },
);
