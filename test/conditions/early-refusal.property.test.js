import { expect, test } from 'vitest';
import { idCount } from '../../src/core/filter/logic.js';
import { Lane } from '../../src/engine/reads/lists/containers/lanes.js';
import { openOn } from '../relations/support.js';
import { enough, runs } from '../support/runs.js';
import { useThresholds } from '../support/thresholds.js';
import { sparseWorld } from './proof/sparse-world.js';

const FIRST_SEED = Number(process.env.TREEGATE_TEST_SEED ?? 1);

test.each([false, true])(
  'a large filter is exact, and is refused unbuilt only if it would be too large (tenants: %s)',
  { timeout: 3_600_000 },
  async (hasTenants) => {
    // So that every filter takes its smallest form, and every subtree counts as large.
    useThresholds({ SMALL_FILTER_IDS: 0 });
    const worlds = runs(40);
    const early = { folder: 0, item: 0, note: 0 };
    for (let seed = FIRST_SEED; seed < FIRST_SEED + worlds; seed++) {
      const { model, documents, pick, chance } = sparseWorld(seed, hasTenants);
      const treegate = await openOn(undefined, model, documents, { cacheMegabytes: 0 });
      const { engine } = treegate;
      for (const type of Object.keys(early)) {
        const terms = chance(0.3) ? { within: [pick(['org:o0', 'org:o1', 'folder:f0', 'folder:f11'])] } : {};
        const permission = pick(['view', 'edit']);
        const filter = () => treegate.scope(terms).accessFilter('user:u0', permission, type);
        const last = new Lane(engine.limits.expansionIds, 1);
        engine.lanes = [last];
        engine.limits.accessFilterIds = 1_000;
        const built = await filter();
        const ids = idCount(built);
        const all = documents[`${type}s`].map(({ _id }) => _id);
        const scope = treegate.scope(terms);
        const allowed = await Promise.all(
          all.map((id) => scope.isAllowed('user:u0', permission, `${type}:${id}`)),
        );
        const found = await engine.store.find(`${type}s`, built);
        expect(new Set(found.map(({ _id }) => _id)), `seed ${seed}: ${type}`).toEqual(
          new Set(all.filter((_, at) => allowed[at])),
        );

        engine.lanes = [new Lane(Math.max(ids, pick([1, 3, 6])), 1), last];
        engine.limits.accessFilterIds = ids;
        expect(await filter().then(idCount, String), `seed ${seed}: ${type}`).toBe(ids);

        if (ids < 4) continue;
        last.run = () => Promise.reject(new Error('It was built.'));
        engine.lanes[0] = new Lane(ids - 1, 1);
        engine.limits.accessFilterIds = 1;
        early[type] += await filter().then(idCount, ({ code }) => Number(code === 'LIMIT_EXCEEDED'));
      }
      await treegate.close();
    }
    for (const count of Object.values(early)) expect(count).toBeGreaterThanOrEqual(enough(1));
  },
);
