import { expect, test } from 'vitest';
import { openOn } from '../../relations/support.js';
import { enough, runs } from '../../support/runs.js';
import { useThresholds } from '../../support/thresholds.js';
import { sparseWorld } from '../proof/sparse-world.js';

const FIRST_SEED = Number(process.env.TREEGATE_TEST_SEED ?? 1);

/** What the write makes anyone gain and lose, anywhere. */
async function effectsOf(operator, [method, input], SMALL_SUBTREE) {
  useThresholds({ SMALL_SUBTREE });
  const { changes } = await operator[method](input).catch((error) => {
    expect(['BAD_USER_INPUT', 'NOT_FOUND', 'CONFLICT']).toContain(error.code);
    return { changes: [] };
  });
  const effects = changes.flatMap((change) =>
    ['gained', 'lost'].flatMap((kind) => change[kind].map((name) => `${change.subject} ${kind} ${name}`)),
  );
  return [...new Set(effects)].sort();
}

function anyWrite({ pick, entry, entries }) {
  const { subject, resource, permission } = pick(entries);
  return pick([
    ['previewGrant', entry()],
    ['previewGrant', { ...entry(), resource: pick(['org:o0', 'org:o1']) }],
    ['previewSetPermissions', { subject, resource, access: { [permission]: null } }],
    ['previewRemoveFromTeam', { member: 'user:u0', team: 'team:t0' }],
  ]);
}

test.each([false, true])(
  'the resources that stand for a large subtree show every gain and loss in it (tenants: %s)',
  { timeout: 3_600_000 },
  async (hasTenants) => {
    const worlds = runs(25);
    let withEffects = 0;
    for (let seed = FIRST_SEED; seed < FIRST_SEED + worlds; seed++) {
      const world = sparseWorld(seed, hasTenants, seed % 2 === 0);
      const treegate = await openOn(undefined, world.model, world.documents);
      const operator = treegate.asOperator();
      for (const write of Array.from({ length: 6 }, () => anyWrite(world))) {
        const whole = await effectsOf(operator, write);
        if (whole.length === 0) continue;
        withEffects++;
        expect
          .soft(await effectsOf(operator, write, 0), `seed ${seed}: ${JSON.stringify(write)}`)
          .toEqual(whole);
      }
      await treegate.close();
    }
    expect(withEffects).toBeGreaterThan(enough(worlds));
  },
);
