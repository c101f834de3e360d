import { expect, test } from 'vitest';
import { resolveLimits } from '../../src/core/limits.js';
import { compileModel } from '../../src/core/model/compile.js';
import { Engine } from '../../src/engine/engine.js';
import { Treegate } from '../../src/engine/treegate.js';
import { forEachWorld } from '../relations/support.js';
import { IDS, RandomWorld, refOf, SOON } from '../support/relation-worlds.js';
import { describeMongo } from '../support/stores.js';
import { useThresholds } from '../support/thresholds.js';
import { PRECEDENCES } from '../support/worlds.js';
import { gather } from './support.js';

/** Small values send small worlds down the paths that are meant for large ones. */
const thresholdsOf = (world) => ({
  REVIEW_SUBJECTS: world.pick([3, 7, undefined, undefined]),
  REVIEW_BATCH: world.pick([1, 3, undefined]),
  REVIEW_REMEMBERED: world.pick([1, 4, undefined, undefined]),
  REVIEW_LARGE_GROUP: world.pick([0, 1, 2, undefined]),
  REVIEW_FILTER_IDS: world.pick([0, 3, undefined, undefined]),
  REVIEW_FEW_NAMES: world.pick([0, 0, undefined]),
  REVIEW_NARROWING_IDS: world.pick([0, 4, undefined, undefined]),
  REVIEW_LISTED_IDS: world.pick([1, 4, undefined]),
});

const refsOf = (types) => types.flatMap((type) => IDS[type].map((id) => refOf(type, id)));
const SUBJECTS = ['anyone', 'signedIn', ...refsOf(['org', 'team', 'user'])];
// Folders and items share a collection, so either can have an id that was meant for the other.
const THINGS = [...IDS.folder.slice(0, -1), ...IDS.item.slice(0, -1)];
const RESOURCES = [
  'everything',
  ...SUBJECTS.slice(2),
  ...THINGS.map((id) => refOf('folder', id)),
  ...[...THINGS, 3, 4, 5, 6, 7, 8].map((id) => refOf('item', id)),
];
const typeOf = (ref) => (ref.includes(':') ? ref.split(':')[0] : '*');
const fullName = (label, resource) =>
  ['own', 'edit', 'view'].includes(label) ? `${label}-${typeOf(resource)}` : label;

/** Whether a permission can be about a resource of that type, or about something beneath one. */
function applies(model, name, resource) {
  const about = model.permissions.all.find((permission) => permission.name === name).type;
  const type = typeOf(resource);
  return (
    !about || [about, '*'].includes(type) || model.types.get(about).above.resource.has(model.types.get(type))
  );
}

/** Every "subject permission resource" that a plain check allows. */
async function allowedBy(store, definition, now = Date.now()) {
  const model = compileModel(definition);
  const engine = await Engine.start(model, store, resolveLimits({ cacheMegabytes: 0 }));
  engine.now = () => now;
  const checks = SUBJECTS.flatMap((subject) =>
    RESOURCES.flatMap((resource) =>
      model.permissions.all.map(({ name: permission }) => ({ subject, permission, resource })),
    ),
  );
  const answers = await new Treegate(engine).areAllowed(checks);
  return checks.filter((_, index) => answers[index]);
}

const line = ({ subject, permission, resource }) => `${subject} ${permission} ${resource}`;
const linesOf = (rows) =>
  rows.flatMap((row) =>
    (row.permissions ?? [row.permission]).map((label) =>
      line({ ...row, permission: fullName(label, row.resource) }),
    ),
  );

async function expectReport(treegate, oracle, allowed, input, tally) {
  const { model } = treegate.engine;
  const rows = await gather(treegate.asOperator().accessReport(input)).catch((error) => {
    expect(error.code).toBe('NOT_FOUND');
  });
  const expected = [];
  const optional = new Set();
  for (const check of allowed) {
    const { subject, permission, resource } = check;
    if ((input.subject ?? subject) !== subject || (input.type ?? typeOf(resource)) !== typeOf(resource))
      continue;
    if (![input.subjectType ?? typeOf(subject), '*'].includes(typeOf(subject))) continue;
    if (!applies(model, permission, resource)) continue;
    const isAsked = resource === 'everything' ? permission.split('-')[0] === input.permission : false;
    if (input.permission && !isAsked && fullName(input.permission, resource) !== permission) continue;
    if (!input.permission && permission === 'belong') continue;
    const { decidedBy } = await treegate.explain(subject, permission, resource);
    const { resource: root = 'everything', beneath = true } = input;
    if (root !== resource && !(beneath && oracle.distances(resource, 'resource').has(root))) continue;
    const isOwn = permission.endsWith(`-${typeOf(resource)}`);
    if (input.permission || isOwn || resource === input.resource || decidedBy.resourceDistance === 0)
      expected.push(line(check));
    else if (model.permissions.asked(permission).prerequisites.length > 0) optional.add(line(check));
  }
  expect(
    linesOf(rows ?? [])
      .filter((each) => !optional.has(each))
      .sort(),
    JSON.stringify(input),
  ).toEqual(expected.sort());
  for (const { subject, permissions, resource, decidedBy, reason } of rows ?? []) {
    const explanation = await treegate.explain(subject, permissions[0], resource);
    expect(explanation.entries).toContainEqual(decidedBy);
    expect(decidedBy).toMatchObject({
      effect: 'allow',
      resourceDistance: explanation.decidedBy.resourceDistance,
    });
    expect(reason).toContain(`${decidedBy.subject} is allowed ${decidedBy.permission} on `);
  }
  tally.rows += rows?.length ?? 0;
}

/** The slips and edits that a new model may hold. */
const EDITS = [
  (world, model) => model.relations.splice(Math.floor(world.random() * model.relations.length), 1),
  (world, model) => model.relations.reverse(),
  (world, model) => delete world.pick(model.relations).where,
  (world, model) => model.relations.forEach((relation) => delete relation.until),
  (world, model) => model.relations.forEach((relation) => delete relation.inherit),
  (world, model) =>
    model.relations.forEach(
      (relation) => relation.resource && relation.subject && (relation.subject = 'anyone'),
    ),
  (world, model) =>
    model.relations.push({
      from: 'users',
      where: { flag: true },
      subject: { type: 'user', field: '_id' },
      resource: 'everything',
      [world.pick(['forbid', 'allow'])]: [world.permission()],
    }),
  (world, model) => (model.precedence = world.pick(PRECEDENCES)),
  (world, model) => (model.roles = { ...model.roles, full: model.roles.guest, stranger: model.roles.full }),
  (world, model) => (model.types.user.defaultRole = 'stranger'),
  (world, model) => (model.types.user.self = ['edit']),
  (world, model) => delete model.types[world.pick(['team', 'folder'])].where,
  (world, model) => (model.types.item.collection = 'rows'),
  (world, model) => model.types[world.pick(['user', 'item'])].parents.reverse(),
  (world, model) => delete model.permissions.view[world.pick(['requires', 'impliedBy'])],
];

/** `present` holds what the present model allows, after the last expiry and then now. */
async function expectDiff(treegate, world, present, tally) {
  const next = structuredClone(world.model);
  for (const edit of world.some(1, 2, () => world.pick(EDITS))) edit(world, next);
  const { store, model } = treegate.engine;
  const models = [model, compileModel(next)];
  const expected = new Map();
  for (const [now, before] of present) {
    const after = await allowedBy(store, next, now);
    for (const [change, has, lacks] of [
      ['gain', after, before],
      ['loss', before, after],
    ]) {
      const lacking = new Set(lacks.map(line));
      for (const check of has)
        if (
          !lacking.has(line(check)) &&
          models.some((each) => applies(each, check.permission, check.resource))
        )
          expected.set(`${change} ${line(check)}`, now === SOON.getTime() ? 'later' : 'now');
    }
  }
  const diff = await treegate.asOperator().modelDiff({ model: next });
  const rows = await gather(diff.rows());
  expect(rows.map((row) => `${row.change} ${linesOf([row])} ${row.from ? 'later' : 'now'}`).sort()).toEqual(
    [...expected].map((each) => each.join(' ')).sort(),
  );
  for (const { change, before, after } of rows)
    expect(change === 'gain' ? after : before).toContain(' is allowed ');

  const groups = new Map();
  for (const pair of new Set(rows.map(({ subject, resource }) => `${subject} ${resource}`))) {
    const own = rows.filter(({ subject, resource }) => `${subject} ${resource}` === pair);
    const names = (wanted) =>
      own.filter(({ change }) => change === wanted).map(({ permission }) => permission);
    const [{ subject, resource }] = own;
    const key = JSON.stringify([
      typeOf(subject),
      typeOf(resource),
      names('gain'),
      names('loss'),
      own.every(({ from }) => from),
    ]);
    const counts = groups.get(key) ?? {};
    groups.set(key, { ...counts, [subject]: (counts[subject] ?? 0) + 1 });
  }
  const summary = await diff.summary();
  expect(summary.changed).toBe(rows.length > 0);
  expect(summary.groups).toHaveLength(groups.size);
  for (const { subjectType, resourceType, gained, lost, later, samples, ...totals } of summary.groups) {
    const counts = groups.get(JSON.stringify([subjectType, resourceType, gained, lost, later]));
    expect(Object.fromEntries(samples.map((each) => [each.example.subject, each.resourceCount]))).toEqual(
      counts,
    );
    const pairCount = Object.values(counts).reduce((sum, count) => sum + count);
    expect(totals).toEqual({ subjectCount: samples.length, pairCount, conditional: [] });
    for (const { example } of samples) expect(rows).toContainEqual(example);
  }
  for (const { change } of rows) tally[change]++;
}

describeMongo.each(['embedded', 'mongodb'])('on random models and data (%s)', (kind) => {
  const runs = kind === 'mongodb' ? 2 : 5;
  const worldsUnder = (precedence) => (seed) => new RandomWorld(seed + precedence.length, precedence);

  test.each(PRECEDENCES)(
    'a report under %s holds what plain checks allow',
    { timeout: 900_000 },
    async (precedence) => {
      const tally = { rows: 0 };
      await forEachWorld(kind, runs, worldsUnder(precedence), async (treegate, world, { oracleOf }) => {
        useThresholds(thresholdsOf(world));
        const oracle = await oracleOf(world.collections, world.entries);
        const allowed = await allowedBy(treegate.engine.store, world.model);
        const { subject, resource } = world.pick(allowed) ?? {};
        for (const input of [
          {},
          { subject },
          { resource, beneath: world.chance(0.7) },
          { resource: world.ref(['org', 'team', 'user', 'folder']), subjectType: 'user' },
          { permission: world.permission(), type: world.pick(['item', 'folder', undefined]) },
          { subject: world.pick(SUBJECTS), resource: world.pick(RESOURCES), permission: world.permission() },
        ])
          await expectReport(treegate, oracle, allowed, input, tally);
      });
      expect(tally.rows).toBeGreaterThan(5);
    },
  );

  test.each(PRECEDENCES)(
    'a diff from %s holds what plain checks answer differently',
    { timeout: 900_000 },
    async (precedence) => {
      const tally = { gain: 0, loss: 0 };
      await forEachWorld(
        kind,
        runs,
        (seed) => worldsUnder(precedence)(seed + 1),
        async (treegate, world) => {
          useThresholds(thresholdsOf(world));
          const present = new Map();
          for (const now of [SOON.getTime(), Date.now()])
            present.set(now, await allowedBy(treegate.engine.store, world.model, now));
          for (let round = 0; round < 2; round++) await expectDiff(treegate, world, present, tally);
        },
      );
      expect(tally.gain + tally.loss).toBeGreaterThan(5);
    },
  );
});
