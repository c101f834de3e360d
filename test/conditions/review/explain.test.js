import { describe, expect, test } from 'vitest';
import { changeLine } from '../../../src/cli/changes/change-line.js';
import { explanationLines } from '../../../src/cli/explanation-lines.js';
import { rowEntriesOf } from '../../../src/engine/writes/document-change.js';
import { openExpenses } from './support.js';

const conditionsOf = (entries) =>
  Object.fromEntries(
    entries
      .filter((each) => each.condition && each.relevant)
      .map((each) => [each.source.relation, each.condition]),
  );
const explainAs = (treegate, user, permission, resource, more) =>
  treegate.as(user).explain({ permission, resource, ...more });

test('the verdict is the check’s, for trusted code and for users', async () => {
  const { treegate } = await openExpenses();
  const verdicts = new Set();
  for (const subject of ['user:ann', 'user:bob', 'user:cy'])
    for (const permission of ['view', 'approve', 'pay'])
      for (const resource of ['taxi', 'hotel', 'lunch', 'misfiled', 'homeless'].map((id) => `expense:${id}`))
        for (const options of [
          {},
          { context: { mfa: true, secret: 'open-sesame' } },
          { within: ['folder:trips'] },
          { only: ['approve'] },
          { within: [] },
        ]) {
          const allowed = await treegate.isAllowed(subject, permission, resource, options);
          verdicts.add(allowed);
          for (const explanation of [
            await treegate.explain(subject, permission, resource, options),
            await explainAs(treegate, subject, permission, resource, options),
          ]) {
            expect(explanation.allowed).toBe(allowed);
            if (explanation.decidedBy) expect(explanation.decidedBy.effect === 'allow').toBe(allowed);
          }
        }
  expect(verdicts.size).toBe(2);
});

test('the timeline says that a row’s entry is conditional', async () => {
  const { treegate, operator } = await openExpenses();
  const draft = { _id: 'train', orgId: 'acme', authorId: 'ann', status: 'draft' };
  const { engine } = treegate;
  await engine.importBatch('user:ann', async (write) => {
    for (const entry of rowEntriesOf(engine.model, 'expenses', draft)) write.recordEntry('granted', entry);
  });
  const { nodes } = await operator.changes({});
  expect(nodes.filter(({ entry }) => entry).map((each) => changeLine(each, {}))).toEqual([
    expect.stringContaining('("Drafts"), when resource.status == …'),
  ]);
});

describe('trusted code', () => {
  test('is shown each condition, and the reason names the one that made the difference', async () => {
    const { treegate } = await openExpenses();
    const hotel = await treegate.explain('user:ann', 'approve', 'expense:hotel');
    expect(hotel.reason).toBe(
      'Denied: no entry on either path allows approve-expense. The allow of approve-expense for user:ann on org:acme, by the relation "Approvers" (the row m1 of members) does not count, because its condition resource.amount <= row.limit is false.',
    );
    expect(conditionsOf(hotel.uncounted)).toEqual({
      Approvers: { text: 'resource.amount <= row.limit', value: 'false', counted: false, missing: [] },
      'Never your own': {
        text: 'resource.authorId == subject._id',
        value: 'false',
        counted: false,
        missing: [],
      },
    });
    const unpaid = await treegate.explain('user:ann', 'pay', 'expense:taxi');
    expect(unpaid.decidedBy.source).toEqual({
      relation: 'Second factor',
      collection: null,
      row: null,
      when: '!context.mfa',
    });
    expect(explanationLines(unpaid)).toEqual([
      'Denied: anyone is forbidden pay on everything, by the relation "Second factor" when !context.mfa, which no allow overrides. That condition is unknown (no value for context.mfa), and a forbid counts unless its condition is false.',
      '  subject     user:ann > anyone',
      '  resource    expense:taxi > folder:trips > org:acme (tenant) > everything',
      '  decided by  forbid anyone pay on everything (the relation "Second factor")',
      '    when !context.mfa: unknown, with no value for context.mfa',
      '  overrides   allow user:ann pay on org:acme',
    ]);
    const paid = await treegate.explain('user:ann', 'pay', 'expense:taxi', { context: { mfa: true } });
    expect(paid.reason).toMatch(
      /^Allowed: .* does not count, because its condition !context.mfa is false\.$/,
    );
  });

  test('is told when within or only refuses', async () => {
    const { treegate } = await openExpenses();
    const explain = (options) => treegate.explain('user:ann', 'view', 'expense:taxi', options);
    expect(await explain({ within: ['org:bolt'] })).toMatchObject({
      refusedBy: 'within',
      decidedBy: null,
      reason: `Denied: expense:taxi is outside the caller's "within" (org:bolt).`,
    });
    expect(await explain({ only: ['edit'] })).toMatchObject({
      refusedBy: 'only',
      reason: `Denied: the caller's "only" does not include view-expense.`,
    });
    expect(await explain({ only: ['view'], within: ['org:acme'] })).toMatchObject({
      allowed: true,
      refusedBy: null,
    });
  });

  test('is told of an allow in another tenant, and of a document with no tenant', async () => {
    const { treegate } = await openExpenses();
    const misfiled = await treegate.explain('user:cy', 'view', 'expense:misfiled');
    expect(misfiled.reason).toContain(
      'on folder:trips does not count, because folder:trips is in another tenant.',
    );
    expect(misfiled.uncounted).toContainEqual(
      expect.objectContaining({ resource: 'folder:trips', otherTenant: true }),
    );
    expect(misfiled.resourcePath).toContainEqual({ id: 'org:bolt', distance: 2, tenant: true });
    expect((await treegate.explain('user:cy', 'view', 'expense:homeless')).reason).toBe(
      'Denied: expense:homeless is no entity, because its field "orgId" does not hold the id of one org, its tenant.',
    );
    expect((await explainAs(treegate, 'user:cy', 'view', 'expense:homeless')).reason).toBe(
      'Denied: expense:homeless does not exist, or is hidden from you.',
    );
  });
});

describe('a user', () => {
  test('is told what the verdict gives away, and what they could read for themselves', async () => {
    const { treegate } = await openExpenses();
    const hotel = await explainAs(treegate, 'user:ann', 'approve', 'expense:hotel');
    expect(hotel.reason).toContain('because its condition resource.amount <= row.limit is not true.');
    expect(conditionsOf(hotel.uncounted)).toMatchObject({
      Approvers: { value: 'hidden', counted: false },
      'Never your own': { value: 'false', counted: false },
    });
    // Her own expense is forbidden either way, so the verdict says nothing of her limit.
    const lunch = await explainAs(treegate, 'user:ann', 'approve', 'expense:lunch');
    expect(conditionsOf(lunch.uncounted).Approvers).toMatchObject({ value: 'hidden', counted: null });
    expect((await explainAs(treegate, 'user:ann', 'pay', 'expense:taxi')).decidedBy.condition).toEqual({
      text: '!context.mfa',
      value: 'unknown',
      counted: true,
      missing: ['context.mfa'],
    });
    const shared = await explainAs(treegate, 'user:dee', 'view', 'expense:taxi', {
      context: { secret: 'open-sesame' },
    });
    expect(shared.decidedBy).toMatchObject({ source: { row: null }, condition: { value: 'true' } });
  });

  const hidesLinks = (model) =>
    (model.types.link = { collection: 'links', fieldRules: { expenseId: { read: 'never' } } });
  const literal = (model, { links }) => {
    model.relations[3].when = 'context.secret == "open-sesame"';
    links[0]._id = 'l1';
  };
  test.each([
    ['a row', () => {}],
    ['a hidden row', hidesLinks],
    ['a literal', literal],
  ])('cannot tell a right guess from a wrong one, at a secret in %s', async (_, edit) => {
    const { treegate } = await openExpenses(edit);
    for (const [permission, subject] of [['view'], ['approve'], ['view', 'user:ann']]) {
      const guess = (secret) =>
        explainAs(treegate, 'user:bob', permission, 'expense:taxi', { subject, context: { secret } });
      const right = await guess('open-sesame');
      expect(right).toEqual(await guess('wrong'));
      expect(JSON.stringify(right)).not.toContain('sesame');
    }
    const listed = await treegate.as('user:bob').relationEntries({ resource: 'expense:taxi' });
    expect(listed.nodes.map(({ source }) => source.when)).toContain('resource.status == …');
    expect(JSON.stringify(listed)).not.toContain('sesame');
  });

  test.each([
    ['a field with a read rule', 'resource.risk > resource.amount', 'expenses', 0],
    ['a field that no list shows', 'resource.score > resource.amount', 'expenses', 0],
    ['another subject’s field', 'subject.name == resource.title', 'users', 0],
  ])('is shown the same whatever %s holds', async (_, when, collection, index) => {
    const explanations = [];
    for (const values of [
      { risk: 99, score: 99, name: 'taxi' },
      { risk: 1, score: 1, name: 'x' },
      { name: null },
    ]) {
      const { treegate } = await openExpenses((model, documents) => {
        model.types.expense.fields.push('risk');
        model.types.expense.fieldRules = { risk: { read: 'never' } };
        model.relations.push({ subject: 'signedIn', resource: 'expense:taxi', allow: ['view'], when });
        Object.assign(documents[collection][index], values);
      });
      explanations.push(
        await explainAs(treegate, 'user:bob', 'view', 'expense:taxi', { subject: 'user:ann' }),
      );
    }
    expect(explanations.slice(1)).toEqual([explanations[0], explanations[0]]);
    expect(conditionsOf(explanations[0].uncounted)['relations[6]']).toEqual({
      text: when,
      value: 'hidden',
      counted: null,
      missing: [],
    });
  });

  test('is given the plain reason, however many share links there are', async () => {
    const { treegate } = await openExpenses((_, documents) => {
      documents.links = Array.from({ length: 20 }, (each, index) => ({
        _id: `l${index}`,
        expenseId: 'taxi',
      }));
    });
    const [plain, shared] = await Promise.all(
      ['user:ann', 'user:dee'].map((user) =>
        explainAs(treegate, user, 'view', 'expense:taxi', { context: { secret: 'l7' } }),
      ),
    );
    expect(plain.reason).toBe('Allowed: user:ann is allowed view on org:acme.');
    expect(shared).toMatchObject({ allowed: true, decidedBy: null });
  });

  test('is not told which of several hidden conditions decided', async () => {
    const { treegate } = await openExpenses((model) => (model.types.expense.fields = []));
    const [hotel, lunch] = await Promise.all(
      ['hotel', 'lunch'].map((id) => explainAs(treegate, 'user:ann', 'approve', `expense:${id}`)),
    );
    expect(hotel).toMatchObject({ decidedBy: null, walks: [], reason: lunch.reason });
    expect(hotel.reason).toMatch(
      /^Denied: it is decided by conditions on values that are hidden from you\. /,
    );
  });

  test('is shown no entry that a hidden field of a looked-up document gives', async () => {
    const relationsUnder = async (fieldRules) => {
      const { treegate } = await openExpenses((model, documents) => {
        model.types.grade = { collection: 'grades', fieldRules };
        model.relations[0].lookup = { from: 'grades', as: 'grade', on: { orgId: 'orgId' } };
        model.relations[0].when = 'resource.amount <= row.grade.limit';
        documents.grades = [{ _id: 'g1', orgId: 'acme', limit: 500 }];
      });
      const { uncounted } = await explainAs(treegate, 'user:ann', 'approve', 'expense:hotel');
      return Object.keys(conditionsOf(uncounted));
    };
    expect(await relationsUnder({})).toContain('Approvers');
    expect(await relationsUnder({ limit: { read: 'never' } })).toEqual(['Never your own']);
  });

  test('is shown the tenant, unless its field is hidden', async () => {
    const pathUnder = async (edit) => {
      const { treegate } = await openExpenses(edit);
      const { resourcePath } = await explainAs(treegate, 'user:ann', 'view', 'expense:hotel');
      return resourcePath.map(({ id }) => id);
    };
    expect(await pathUnder()).toContain('org:acme');
    expect(
      await pathUnder((model) => (model.types.expense.fieldRules = { orgId: { read: 'never' } })),
    ).toEqual(['expense:hotel', 'folder:trips', 'everything']);
  });

  test('is not told whether something exists outside their within', async () => {
    const { treegate } = await openExpenses();
    for (const resource of ['expense:taxi', 'expense:none'])
      expect((await explainAs(treegate, 'user:ann', 'view', resource, { within: ['org:bolt'] })).reason).toBe(
        `Denied: ${resource} does not exist, is outside the caller's "within", or is hidden from you.`,
      );
  });
});
