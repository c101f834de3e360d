import fc from 'fast-check';
import { expect, test } from 'vitest';
import { describeCluster, Spread, useCluster } from '../cluster/spread.js';
import { Oracle } from '../support/oracle.js';
import { enough } from '../support/runs.js';
import { allIds, describeEachStore, openTreegate, SLOW } from '../support/stores.js';
import { useThresholds } from '../support/thresholds.js';
import * as worlds from '../support/worlds.js';

const variants = worlds.PRECEDENCES.flatMap((precedence) => [
  { precedence, shape: 'plain', model: worlds.plainModel(precedence) },
  { precedence, shape: 'awkward', model: worlds.awkwardModel(precedence) },
]);

const TITLE = 'check, list, who-can, explain and the filter agree with a naive evaluator';
const RUNS = { embedded: 40, mongodb: 10, cluster: 3 };

describeEachStore(TITLE, agreement);
describeCluster(`${TITLE} (cluster)`, SLOW, () => {
  const cluster = useCluster();
  agreement(async ({ model }) => {
    const spread = await Spread.open(cluster);
    await spread.byHash(Object.values(model.types).map(({ collection }) => collection));
    return { ...(await openTreegate('mongodb', { model, db: spread.db })), spread };
  }, 'cluster');
});

function agreement(open, kind) {
  // A cluster is slow. It gets each shape once, and no small worlds.
  const isCluster = kind === 'cluster';
  test.each(variants.filter((_, index) => !isCluster || [3, 4].includes(index)))(
    '$precedence, $shape model',
    async ({ model }) => {
      const { treegate, store, spread } = await open({ model });
      const tally = { true: 0, false: 0 };

      const property = fc.asyncProperty(
        worlds.anyEntities(model),
        fc.array(worlds.anyEntry(model), { maxLength: 45, size: 'max' }),
        worlds.anyPermission,
        fc.constantFrom('FRESH', 'STRICT'),
        fc.constantFrom({}, { SMALL_FILTER_IDS: 0, MOST_CACHED_ENTRIES: 0 }),
        async (entities, entries, permission, consistency, thresholds) => {
          useThresholds(thresholds);
          await worlds.replaceWorld(store, model, entities, entries);
          const oracle = new Oracle(model, entities, entries);
          const scope = treegate.scope({ consistency });
          const subjects = worlds.SUBJECT_TYPES.flatMap((type) => oracle.refs(type));
          const allowed = (subject, resource) => oracle.allowed(subject, permission, resource);

          const checks = subjects.flatMap((subject) =>
            oracle.refs().map((resource) => ({ subject, permission, resource })),
          );
          const expected = checks.map(({ subject, resource }) => allowed(subject, resource));
          for (const answer of expected) tally[answer]++;
          expect(await scope.areAllowed(checks)).toEqual(expected);
          const explanations = await Promise.all(
            checks.map(({ subject, resource }) => scope.explain(subject, permission, resource)),
          );
          expect(explanations.map((explanation) => explanation.allowed)).toEqual(expected);
          expect(explanations.map(({ reason }) => reason.startsWith('Allowed'))).toEqual(expected);

          const holdsList = async (subject, type) => {
            const refs = oracle.refs(type).filter((resource) => allowed(subject, resource));
            expect(await allIds((page) => scope.findAll({ subject, permission, type, ...page }))).toEqual(
              refs,
            );
            const matched = await store.find(
              model.types[type].collection,
              await scope.accessFilter(subject, permission, type),
            );
            expect(matched.map(({ _id }) => `${type}:${_id}`).sort()).toEqual(refs);
          };
          const holdsWhoCan = async (resource, type) => {
            const refs = oracle.refs(type).filter((subject) => allowed(subject, resource));
            expect(await allIds((page) => scope.whoCan({ resource, permission, type, ...page }))).toEqual(
              refs,
            );
            expect(await (await scope.whoCan({ resource, permission, type, first: 0 })).totalCount()).toBe(
              refs.length,
            );
          };
          await Promise.all([
            ...subjects
              .slice(4)
              .flatMap((subject) => Object.keys(model.types).map((type) => holdsList(subject, type))),
            ...oracle
              .refs()
              .filter((_, index) => index % 2)
              .flatMap((resource) => ['user', 'team'].map((type) => holdsWhoCan(resource, type))),
          ]);
        },
      );
      const search = () =>
        fc.assert(property, { ...worlds.propertyRuns(RUNS[kind]), endOnFailure: true, unbiased: isCluster });
      await (spread ? spread.whileMoving(search) : search());
      await spread?.expectMoved();
      expect(Math.min(tally.true, tally.false)).toBeGreaterThan(enough(isCluster ? 4 : 50));
    },
    900_000,
  );
}
