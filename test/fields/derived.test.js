import { expect, test } from 'vitest';
import { describeEachStore } from '../support/stores.js';
import { allow, books, idsOf } from './support.js';

const TIP = { id: 'note:tip' };

/** What Ann is told, and then what she is told once she may read the hidden fields. */
async function beforeAndAfter({ treegate, operator }, resource, ask) {
  const before = await ask(treegate.as('user:ann'));
  await operator.grant(allow('user:ann', 'pay', resource));
  return [before, await ask(treegate.as('user:ann'))];
}

describeEachStore('what a hidden field gives', (open) => {
  test('a link shows in no placement, list of children, explanation, inherited entry or list of what is owned', async () => {
    const opened = await open({
      ...books,
      grants: [...books.grants, allow('user:ann', 'own-user', 'user:vic')],
    });
    const answers = await beforeAndAfter(opened, 'note:tip', async (ann) => {
      const children = await ann.findAll({ type: 'note', parent: 'user:vic' });
      const explanation = await ann.explain({ subject: 'user:vic', permission: 'own', resource: 'note:tip' });
      const inherited = await ann.permissionDocuments({ resource: 'note:tip', inherited: true });
      return {
        parents: (await ann.placement(TIP)).parents,
        children: [idsOf(children), await children.totalCount()],
        filed: idsOf(await ann.findAll({ type: 'note', parent: 'book:a' })),
        path: explanation.resourcePath.map(({ id }) => id),
        reason: explanation.reason,
        inherited: inherited.nodes.some(({ resourceId }) => resourceId === 'user:vic'),
        owned: (await ann.owned({ subject: 'user:vic' })).nodes.map(({ resource }) => resource),
      };
    });
    expect(answers).toEqual([
      {
        parents: ['book:a'],
        children: [[], 0],
        filed: ['tip'],
        path: ['note:tip', 'book:a'],
        reason: 'Allowed: it is decided through a field that is hidden from you.',
        inherited: false,
        owned: [],
      },
      {
        parents: ['user:vic', 'book:a'],
        children: [['tip'], 1],
        filed: ['tip'],
        path: ['note:tip', 'user:vic', 'book:a', 'team:staff'],
        reason: "Allowed: user:vic is allowed own-note on itself, by the model's self list.",
        inherited: true,
        owned: ['note:tip'],
      },
    ]);
  });

  test('a link shows in no event, and no filter of the timeline matches on it', async () => {
    const opened = await open(books);
    await opened.operator.move({ resource: 'note:tip', to: ['user:pat'] });
    const answers = await beforeAndAfter(opened, 'note:tip', async (ann) => [
      (await ann.events({ entity: 'note:tip' })).nodes[0].to,
      (await ann.changes({ kinds: ['moved'] })).nodes[0].from,
      await (await ann.changes({ kinds: ['moved'], resource: 'user:pat' })).totalCount(),
    ]);
    expect(answers).toEqual([
      [['hidden:0', 'book:a'], ['hidden:0', 'book:a'], 0],
      [['user:pat', 'book:a'], ['user:vic', 'book:a'], 1],
    ]);
  });

  test('the author of a creation is not named where a hidden field holds them', async () => {
    const opened = await open(books);
    await opened.operator.grant(allow('user:ann', 'own-note', 'team:staff'));
    await opened.treegate.as('user:vic').createEntity({ id: 'note:new', parents: ['user:vic'] });
    const answers = await beforeAndAfter(opened, 'note:new', async (ann) => [
      (await ann.events({ entity: 'note:new' })).nodes[0].by,
      await (await ann.changes({ by: 'user:vic' })).totalCount(),
    ]);
    expect(answers).toEqual([
      ['hidden:0', 0],
      ['user:vic', 1],
    ]);
  });

  test("a row's entry is not listed, explained, owned or named as an override", async () => {
    const opened = await open({
      ...books,
      entities: { ...books.entities, note: [] },
      grants: [...books.grants, allow('user:ann', 'own-user', 'user:aud')],
    });
    const question = allow('user:aud', 'own', 'expense:taxi');
    const answers = await beforeAndAfter(opened, 'expense:taxi', async (ann) => {
      const explanation = await ann.explain(question);
      const { overriddenBy, complete } = await ann.previewDeny(allow('team:staff', 'own', 'book:a'));
      return {
        entries: (await ann.relationEntries({ resource: 'expense:taxi' })).nodes.map(
          ({ subject }) => subject,
        ),
        explained: [
          explanation.allowed,
          JSON.stringify(explanation).includes('Auditors'),
          explanation.decidedBy?.subject,
        ],
        owned: await (await ann.owned({ subject: 'user:aud' })).totalCount(),
        overrides: [overriddenBy.some(({ subject }) => subject === 'user:aud'), complete],
      };
    });
    expect(answers).toEqual([
      { entries: [], explained: [true, false, undefined], owned: 0, overrides: [false, false] },
      { entries: ['user:aud'], explained: [true, true, 'user:aud'], owned: 1, overrides: [true, true] },
    ]);
  });

  test("a row's parent has no source, and a role is not named", async () => {
    const model = structuredClone(books.model);
    model.types.note.fieldRules.bookId = { read: 'pay' };
    const opened = await open({ ...books, model });
    const ian = opened.treegate.as('user:ian');
    expect((await ian.placement({ id: 'user:ian' })).role).toBeNull();
    const question = allow('user:ian', 'edit', 'book:a');
    expect((await opened.treegate.as('user:ann').explain(question)).reason).toBe(
      'Denied: user:ian is held to a role that cannot hold edit-book.',
    );
    expect((await opened.operator.explain(question)).reason).toContain('"intern"');
    const sources = await beforeAndAfter(opened, 'note:tip', async (ann) => [
      (await ann.parentSources(TIP)).map(({ parent }) => parent),
      idsOf(await ann.findAll({ type: 'note', parent: 'book:a' })),
    ]);
    expect(sources).toEqual([
      [[], []],
      [['book:a'], ['tip']],
    ]);
  });
});
