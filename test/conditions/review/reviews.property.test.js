import { expect, test } from 'vitest';
import { resolveLimits } from '../../../src/core/limits.js';
import { compileModel } from '../../../src/core/model/compile.js';
import { Engine } from '../../../src/engine/engine.js';
import { Treegate } from '../../../src/engine/treegate.js';
import { gather } from '../../review/support.js';
import { RandomWorld } from '../../support/relation-worlds.js';
import { enough, runs } from '../../support/runs.js';
import { asPermissionDocument, PERMISSIONS, PRECEDENCES } from '../../support/worlds.js';
import { describeEachStore, insertRaw } from '../../support/stores.js';
import { useThresholds } from '../../support/thresholds.js';

const IDS = {
  org: ['o1', 'o2'],
  team: ['t1'],
  user: ['u1', 'u2', 'u3', 'u4'],
  folder: ['f1', 'f2'],
  item: ['i1', 'i2', 'i3', 'i4'],
  feature: ['x'],
};
const refs = (...types) => types.flatMap((type) => IDS[type].map((id) => `${type}:${id}`));
const SUBJECTS = ['anyone', 'signedIn', ...refs('team', 'user')];
const RESOURCES = refs('org', 'folder', 'item', 'feature');
const ACTIONS = ['view', 'edit'];
const CONTEXTS = [true, false, undefined].flatMap((mfa) =>
  ['a', 'b', undefined].map((code) => ({ mfa, code })),
);
const TIMES = ['2030-01-01T08:00Z', '2030-01-01T20:00Z'].map(Date.parse);
const TENANT = { field: 'orgId', type: 'org' };

const OF_DOCUMENTS = ['resource.size < 2', 'resource.size <= subject.size', 'has(subject.size)'];
const OF_REQUEST = [
  'context.mfa',
  'has(context.code)',
  'context.code == resource.code',
  'now.getHours("UTC") < 12',
];
const OF_ROW = ['resource.size <= row.size', 'context.code == row.code', 'row.size > subject.size'];

function anyCondition(world, hasRow, depth = 2) {
  if (depth === 0 || world.chance(0.5))
    return world.pick([...OF_DOCUMENTS, ...OF_REQUEST, ...(hasRow ? OF_ROW : [])]);
  const part = () => anyCondition(world, hasRow, depth - 1);
  return world.chance(0.3) ? `!(${part()})` : `(${part()} ${world.pick(['&&', '||'])} ${part()})`;
}

function anyRelation(world) {
  const effect = { [world.pick(['allow', 'allow', 'allow', 'deny', 'forbid'])]: [world.pick(ACTIONS)] };
  if (world.chance(0.25))
    return {
      subject: world.pick(SUBJECTS),
      resource: 'everything',
      ...effect,
      when: anyCondition(world, false),
    };
  const type = world.pick(['org', 'folder', 'item', 'feature']);
  const hasLookup = world.chance(0.25);
  const when = anyCondition(world, true);
  return {
    from: 'rows',
    lookup: hasLookup ? { from: 'kinds', as: 'kind', on: { code: 'code' } } : undefined,
    subject: world.pick(['anyone', 'team:t1', { type: 'user', field: 'user' }]),
    resource: { type, field: type },
    ...effect,
    when: hasLookup ? when.replaceAll('row.size', 'row.kind.size') : when,
  };
}

const anyModel = (world, precedence) => ({
  precedence,
  types: {
    org: { collection: 'orgs' },
    team: { collection: 'teams', subject: true },
    user: { collection: 'users', subject: true, parents: [{ field: 'team', type: 'team' }] },
    folder: { collection: 'folders', tenant: TENANT, parents: [TENANT] },
    item: { collection: 'items', tenant: TENANT, parents: [{ field: 'folder', type: 'folder' }] },
    feature: {},
  },
  permissions: { edit: {}, view: { impliedBy: ['edit'] } },
  context: { mfa: { type: 'boolean' }, code: { type: 'string' } },
  relations: [
    { subject: 'user:u1', resource: 'feature:x', allow: ['view'] },
    ...world.some(3, 5, () => anyRelation(world)),
  ],
});

function anyDocuments(world) {
  const values = () => ({ size: world.pick([1, 2, 3, null]), code: world.pick(['a', 'b', null]) });
  const each = (type, more = () => {}) => IDS[type].map((_id) => ({ _id, ...values(), ...more() }));
  const placed = () => ({
    orgId: world.pick([...IDS.org, 'o1', 'o1', null]),
    folder: world.pick([...IDS.folder, null]),
  });
  const grants = world.some(3, 5, () => ({
    subject: world.pick([...SUBJECTS, 'team:t1']),
    resource: world.pick([...RESOURCES, 'org:o1', 'folder:f1']),
    permission: world.pick(ACTIONS),
    effect: world.pick(['allow', 'allow', 'deny']),
  }));
  const named = () => Object.fromEntries(Object.entries(IDS).map(([type, ids]) => [type, world.pick(ids)]));
  return {
    orgs: each('org'),
    teams: each('team'),
    users: each('user', () => ({ team: world.pick(['t1', 't1', null]) })),
    folders: each('folder', placed),
    items: each('item', placed),
    kinds: ['a', 'b'].map((code) => ({ _id: code, ...values(), code })),
    rows: [1, 2, 3, 4, 5].map((_id) => ({ _id, ...values(), ...named() })),
    [PERMISSIONS]: [...new Map(grants.map((grant) => [grant.subject + grant.resource, grant])).values()].map(
      (grant, index) => ({ ...asPermissionDocument(grant), _id: `p${index}` }),
    ),
  };
}

const EDITS = [
  (world, { relations }) => relations.push(anyRelation(world)),
  (world, { relations }) => relations.splice(1, 1),
  (world, { relations }) => delete relations.at(-1).when,
  (world, { relations }) => (world.pick(relations).when = anyCondition(world, false)),
  (world, { types }) => delete types[world.pick(['folder', 'item'])].tenant,
  (world, model) => (model.precedence = world.pick(PRECEDENCES)),
];

const CHECKS = SUBJECTS.flatMap((subject) =>
  RESOURCES.flatMap((resource) => ACTIONS.map((permission) => ({ subject, permission, resource }))),
);
const keyOf = ({ subject, resource }, permission) => `${subject} ${permission} ${resource}`;

/** An operator under that model, and the answers of plain checks for each context and time. */
async function under(store, model) {
  const engine = await Engine.start(compileModel(model), store, resolveLimits({ cacheMegabytes: 0 }));
  const treegate = new Treegate(engine);
  const cases = [];
  for (const now of TIMES) {
    engine.now = () => now;
    const scope = treegate.scope();
    for (const context of CONTEXTS)
      cases.push({ context, answers: await scope.areAllowed(CHECKS, { context }) });
  }
  return { model, operator: treegate.asOperator(), cases };
}

/** Nothing that is so in some case is left out, and nothing is plain unless it is so in all. */
function expectMarks(rows, cases, isSo, context, tally) {
  const marks = new Map(
    rows.flatMap((row) => (row.permissions ?? [row.permission]).map((each) => [keyOf(row, each), row])),
  );
  const agrees = (given) => Object.entries(context).every(([name, value]) => given[name] === value);
  const among = [...cases.keys()].filter((index) => agrees(cases[index].context));
  CHECKS.forEach((check, index) => {
    const key = keyOf(check, check.permission);
    const count = among.filter((each) => isSo(each, index)).length;
    const row = marks.get(key);
    const mark = !row ? 'absent' : row.conditional ? 'conditional' : 'plain';
    const exact = count === 0 ? 'absent' : count === among.length ? 'plain' : 'conditional';
    tally[exact]++;
    // Two tests are taken to be unrelated, so a row can be marked although they never come out that way.
    const isSettled = context.code && !row?.conditions.some((text) => text.includes('now'));
    if (mark !== 'conditional' || isSettled)
      expect(mark, `${key} under ${JSON.stringify(context)}`).toBe(exact);
  });
}

describeEachStore('on random conditions and tenants', (open, kind) => {
  const seeds = Array.from({ length: runs(kind === 'embedded' ? 12 : 6) }, (_, seed) => seed);

  test('reports and diffs hold to the checks', { timeout: 900_000 }, async () => {
    const [reported, changed] = [0, 1].map(() => ({ absent: 0, plain: 0, conditional: 0 }));
    for (const seed of seeds) {
      const precedence = PRECEDENCES[seed % 3];
      const world = new RandomWorld(seed, precedence);
      const model = JSON.parse(JSON.stringify(anyModel(world, precedence)));
      const next = structuredClone(model);
      for (const edit of world.some(2, 3, () => world.pick(EDITS))) edit(world, next);
      useThresholds({
        REVIEW_LARGE_GROUP: world.pick([0, 0, 2]),
        REVIEW_BATCH: world.pick([1, undefined]),
        REVIEW_SUBJECTS: seed % 2 ? 3 : undefined,
        REVIEW_FEW_NAMES: seed % 4 ? 0 : undefined,
      });
      const { store, treegate } = await open({ model });
      await insertRaw(store, anyDocuments(world));
      const both = [await under(store, model), await under(store, JSON.parse(JSON.stringify(next)))];
      const [before, after] = world.chance(0.5) ? both : both.reverse();
      const { operator, cases } = before;
      const holds = (each, index) => cases[each].answers[index];
      const willHold = (each, index) => after.cases[each].answers[index];
      for (const context of [{}, { mfa: world.chance(0.5), code: world.pick(['a', 'b']) }]) {
        const rows = await gather(operator.accessReport({ context }));
        expectMarks(rows, cases, holds, context, reported);
        const subject = world.pick(SUBJECTS);
        expect(await gather(operator.accessReport({ context, subject }))).toEqual(
          rows.filter((row) => row.subject === subject),
        );
        const changes = await gather((await operator.modelDiff({ model: after.model, context })).rows());
        const only = (wanted) => changes.filter(({ change }) => change === wanted);
        expectMarks(only('gain'), cases, (...at) => !holds(...at) && willHold(...at), context, changed);
        expectMarks(only('loss'), cases, (...at) => holds(...at) && !willHold(...at), context, changed);
      }
      const same = { ...before.model, relations: before.model.relations.toReversed() };
      expect(await (await operator.modelDiff({ model: same })).summary()).toMatchObject({ changed: false });
      await treegate.close();
    }
    const counts = [...Object.values(reported), changed.plain + changed.conditional];
    for (const count of kind === 'embedded' ? [...counts, changed.plain, changed.conditional] : counts)
      expect(count).toBeGreaterThanOrEqual(enough(1));
  });
});
