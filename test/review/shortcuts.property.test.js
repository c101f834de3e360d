// Reports and diffs skip what cannot concern them. With few entries and one small edit, a wrong skip loses a row.
import { expect, test, vi } from 'vitest';
import { BlockGuide } from '../../src/engine/review/sweep/block-guide.js';
import { sparseWorld } from '../conditions/proof/sparse-world.js';
import { openOn } from '../relations/support.js';
import { enough, runs } from '../support/runs.js';
import { useThresholds } from '../support/thresholds.js';
import { PRECEDENCES } from '../support/worlds.js';
import { gather } from './support.js';

const FIRST_SEED = Number(process.env.TREEGATE_TEST_SEED ?? 1);

function anyRule({ entry, pick, chance }) {
  const { effect, permission, ...pair } = entry();
  const rule = chance(0.2)
    ? { subject: pair.subject, resource: pick([pair.resource, 'everything']), forbid: ['*'] }
    : { ...pair, [effect]: [permission] };
  return { ...rule, ...pick([{}, { inherit: false }, { when: 'resource.flag == true' }]) };
}

const EDITS = [
  (world, { relations }) => relations.push(anyRule(world)),
  (world, { relations }) => relations.push(anyRule(world)),
  (world, { relations }) => relations.pop(),
  (world, { relations }) => relations.forEach((each) => delete each[world.pick(['when', 'inherit'])]),
  (world, model) => (model.precedence = world.pick(PRECEDENCES)),
  (world, model) => (model.permissions = { edit: {}, view: {} }),
];

const linesOf = (rows) =>
  rows
    .map((row) => `${row.subject} ${row.change} ${row.permissions ?? row.permission} ${row.resource}`)
    .sort();

async function withoutShortcuts(read) {
  useThresholds({ REVIEW_NARROWING_IDS: -1 });
  const guide = vi.spyOn(BlockGuide.prototype, 'addResource').mockReturnValue(true);
  return read().finally(() => guide.mockRestore());
}

test.each([false, true])(
  'the shortcuts of reports and diffs leave out no row (tenants: %s)',
  { timeout: 3_600_000 },
  async (hasTenants) => {
    const worlds = runs(8);
    let withRows = 0;
    for (let seed = FIRST_SEED; seed < FIRST_SEED + worlds; seed++) {
      const world = sparseWorld(seed, hasTenants, seed % 2 === 0);
      world.model.relations.push(anyRule(world));
      const next = structuredClone(world.model);
      world.pick(EDITS)(world, next);
      const treegate = await openOn(undefined, world.model, world.documents);
      const operator = treegate.asOperator();
      const report = (scope) => gather(operator.accessReport(scope));
      const diff = async (scope) => gather((await operator.modelDiff({ model: next, ...scope })).rows());
      const resource = world.pick(['org:o0', 'org:o2', 'folder:f0', 'folder:f1']);
      const exists = (await operator.entity({ id: resource })) !== null;
      for (const read of [report, diff]) {
        const all = await withoutShortcuts(() => read({}));
        const beneath = exists && (await withoutShortcuts(() => read({ resource })));
        if (all.length > 0) withRows++;
        useThresholds({
          REVIEW_SUBJECTS: world.pick([1, undefined]),
          REVIEW_FEW_NAMES: world.pick([0, undefined]),
          REVIEW_FILTER_IDS: world.pick([0, undefined]),
        });
        for (const [scope, expected] of [
          [{}, all],
          [{ subject: 'user:u0' }, all.filter(({ subject }) => subject === 'user:u0')],
          ...(exists ? [[{ resource }, beneath]] : []),
        ])
          expect
            .soft(linesOf(await read(scope)), `seed ${seed}: ${read.name} ${JSON.stringify(scope)}`)
            .toEqual(linesOf(expected));
      }
      await treegate.close();
    }
    expect(withRows).toBeGreaterThan(enough(worlds / 2));
  },
);
