// What reports and diffs read, at sizes where the thresholds stand in for large data.
import { expect, test } from 'vitest';
import { openApplication, range } from '../relations/support.js';
import { useThresholds } from '../support/thresholds.js';
import { asPermissionDocument, PERMISSIONS } from '../support/worlds.js';
import { gather } from './support.js';
import { DOCUMENTS, MODEL, modelWith } from './tenants.js';

const BOARDS = 600;
const idOf = (n) => `b${String(n).padStart(3, '0')}`;
const boards = range(BOARDS).map((n) => ({ _id: idOf(n), orgId: n % 10 === 0 ? 'north' : 'south' }));
const shares = (count, subjectOf) =>
  range(count).map((n) => ({
    ...asPermissionDocument({ subject: subjectOf(n), resource: `board:${idOf(n)}`, permission: 'edit' }),
    _id: `p${n}`,
  }));

/** The result, and how many boards were read for their fields on the way. */
async function withBoardsRead(store, work) {
  const { find } = store;
  let read = 0;
  store.find = async (collection, filter, options) => {
    const found = await find.call(store, collection, filter, options);
    if (collection === 'boards' && options.fields.includes('title')) read += found.length;
    return found;
  };
  const result = await work();
  store.find = find;
  return { result, read };
}

const WITH_CONTEXT = modelWith((model) => {
  model.context = { mfa: { type: 'boolean' } };
  model.relations[0].when = 'context.mfa';
});

test.each([
  ['is shut out', MODEL, 'cy', 0],
  ['has more shares than a filter takes', MODEL, 'dee', 50],
  ['is under a model that reads the context', WITH_CONTEXT, 'dee', 50],
])('a report on one who %s reads only what their allows reach', async (_, model, user, count) => {
  useThresholds({ REVIEW_FILTER_IDS: 10, REVIEW_BATCH: 20, REVIEW_LISTED_IDS: 25 });
  const { operator, store } = await openApplication('embedded', model, {
    ...DOCUMENTS,
    users: [...DOCUMENTS.users, { _id: 'dee' }],
    boards,
    [PERMISSIONS]: shares(50, () => `user:${user}`),
  });
  const { result, read } = await withBoardsRead(store, () =>
    gather(operator.accessReport({ subject: `user:${user}`, type: 'board' })),
  );
  expect(result.map(({ resource }) => resource)).toEqual(range(count).map((n) => `board:${idOf(n)}`));
  expect(read).toBe(count);
});

test('a forbid on everything that is not passed down hides no row of its subject', async () => {
  const forbid = { subject: 'user:dee', resource: 'everything', forbid: ['*'], inherit: false };
  const model = modelWith(({ relations }) => relations.push(forbid));
  const { operator } = await openApplication('embedded', model, {
    ...DOCUMENTS,
    users: [...DOCUMENTS.users, { _id: 'dee' }],
    boards: boards.slice(0, 3),
    [PERMISSIONS]: shares(2, () => 'user:dee'),
  });
  const scope = { subject: 'user:dee', type: 'board' };
  expect(await gather(operator.accessReport(scope))).toHaveLength(2);
  const next = { ...WITHOUT_VIEW, relations: model.relations };
  expect(await gather((await operator.modelDiff({ model: next, ...scope })).rows())).toHaveLength(2);
});

async function openOwners() {
  useThresholds({ REVIEW_SUBJECTS: 10, REVIEW_FEW_NAMES: 0, REVIEW_BATCH: 7 });
  const userOf = (n) => `u${String(n % 60).padStart(2, '0')}`;
  return openApplication('embedded', MODEL, {
    orgs: DOCUMENTS.orgs,
    users: range(60).map((n) => ({ _id: userOf(n) })),
    boards,
    [PERMISSIONS]: shares(BOARDS, (n) => `user:${userOf(n)}`),
  });
}

const WITHOUT_VIEW = modelWith(({ permissions }) => delete permissions.view.impliedBy);

test('later blocks of subjects read only the resources that concern them', async () => {
  const { operator, store } = await openOwners();
  const report = await withBoardsRead(store, () => gather(operator.accessReport({ type: 'board' })));
  expect(report.result).toHaveLength(BOARDS);
  // Two built-in names and eight users make the first block.
  expect(report.read).toBe(BOARDS + 520);

  const diffTo = (model, scope) =>
    withBoardsRead(store, async () =>
      gather((await operator.modelDiff({ model, type: 'board', ...scope })).rows()),
    );
  // With no deny, no board can change. Another type might stand anywhere, so then each is read, but only once.
  expect(await diffTo({ ...MODEL, precedence: 'nearest' })).toEqual({ result: [], read: 0 });
  const withNotes = modelWith(({ types }) => (types.note = { collection: 'notes' }));
  expect(await diffTo(withNotes)).toEqual({ result: [], read: BOARDS });
  const share = { subject: 'user:u01', resource: 'org:north', allow: ['view'] };
  expect(await diffTo(modelWith(({ relations }) => relations.push(share)))).toMatchObject({
    result: { length: 60 },
    read: 60,
  });
  expect((await diffTo(WITHOUT_VIEW)).result).toHaveLength(BOARDS);
  expect(await diffTo(WITHOUT_VIEW, { subject: 'user:u07' })).toMatchObject({
    result: { length: 10 },
    read: 10,
  });
  expect(await diffTo(WITHOUT_VIEW, { resource: 'org:north' })).toMatchObject({
    result: { length: 60 },
    read: 60 + 50,
  });
});

test('a diff to another precedence reads nothing for a forbid, which refuses under each', async () => {
  const model = modelWith(({ relations }) =>
    relations.push({ subject: 'user:bob', resource: 'everything', forbid: ['*'] }),
  );
  const { operator, store } = await openApplication('embedded', model, { ...DOCUMENTS, boards });
  const diff = async () =>
    gather((await operator.modelDiff({ model: { ...model, precedence: 'nearest' } })).rows());
  expect(await withBoardsRead(store, diff)).toEqual({ result: [], read: 0 });
});

test('a subject that falls into another block meanwhile loses no rows', async () => {
  const { operator, store } = await openOwners();
  let deleted;
  const onProgress = ({ stage }) => {
    if (!stage.startsWith('Judging')) return;
    deleted ??= store.write(async () => ({
      operations: [{ kind: 'delete', collection: 'users', id: 'u30' }],
    }));
  };
  const rows = await gather(operator.accessReport({ type: 'board', onProgress }));
  expect(new Set(rows.map(({ subject }) => subject)).size).toBe(59);
  expect(rows).toHaveLength(BOARDS - 10);
});

test('a caller is told how far a report or a diff has come', async () => {
  const { operator } = await openApplication('embedded', MODEL, { ...DOCUMENTS, boards });
  for (const run of [
    (onProgress) => gather(operator.accessReport({ onProgress })),
    async (onProgress) =>
      (await operator.modelDiff({ model: { ...MODEL, roles: { member: [] } }, onProgress })).summary(),
  ]) {
    const told = [];
    await run((progress) => told.push(progress));
    expect(told).toContainEqual({ stage: 'Reading users', done: 3, total: 3 });
    expect(told.slice(-2)).toEqual([
      { stage: 'Judging boards', done: 0, total: BOARDS },
      { stage: 'Judging boards', done: BOARDS, total: BOARDS },
    ]);
  }
});
