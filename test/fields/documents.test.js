import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ADMIN_KEY, SERVICE_KEY, serveInProcess, tokenFor } from '../support/http.js';
import { allIds, describeEachStore, insertRaw } from '../support/stores.js';
import { allow, books, idsOf } from './support.js';

const OPEN = { title: 'Taxi', payee: { name: 'Cabs' }, lines: [{ sum: 5 }] };
const WHOLE = {
  title: 'Taxi',
  iban: 'DE11',
  payee: { name: 'Cabs', tax: 'T1' },
  lines: [{ sum: 5, card: '4111' }],
};
const TAXI = { type: 'expense', where: { id: 'expense:taxi' } };

describeEachStore('a field with a read rule', (open) => {
  test('is left out of entities, lists and the results of writes', async () => {
    const { treegate, operator } = await open(books);
    const [ann, pat] = [treegate.as('user:ann'), treegate.as('user:pat')];
    for (const [actor, data] of [
      [ann, OPEN],
      [pat, WHOLE],
    ]) {
      expect((await actor.entity({ id: 'expense:taxi' })).data).toEqual(data);
      expect((await actor.findAll(TAXI)).nodes[0].data).toEqual(data);
    }
    expect((await ann.findAll({ type: 'expense', permission: 'own' })).nodes[2].data).toEqual(OPEN);
    expect((await operator.entity({ id: 'expense:taxi' })).data).toEqual(WHOLE);

    await operator.grant(allow('user:ann', 'pay', 'user:pat'));
    const { nodes } = await ann.whoCan({ permission: 'view', resource: 'book:a' });
    expect(nodes.map(({ data }) => data)).toEqual([
      { name: 'ann' },
      { name: 'aud' },
      { name: 'pat', salary: 10 },
      { name: 'vic' },
    ]);

    expect((await ann.move({ resource: 'expense:hotel', to: ['book:b'] })).data).toEqual({
      title: 'Hotel in DE',
    });
    const data = { title: 'Train', iban: 'DE44' };
    const create = (id) => ann.createEntity({ id, parents: ['book:b'], data });
    expect((await create('expense:train')).data).toEqual({ title: 'Train' });
    await operator.grant(allow('user:ann', 'pay', 'book:b'));
    expect((await create('expense:tram')).data).toEqual(data);
  });

  test('narrows a list that filters, sorts or searches by it', async () => {
    const { treegate } = await open(books);
    for (const [input, forPat, forVic] of [
      [{ where: { title: 'Lunch' } }, 'lunch', 'lunch'],
      [{ where: { iban: { $gte: 'DE' } } }, 'hotel taxi', ''],
      [{ where: { iban: { $ne: 'DE11' } } }, 'hotel', ''],
      [{ where: { $or: [{ title: 'Lunch' }, { iban: 'DE11' }] } }, 'taxi', ''],
      [{ where: { 'iban.0': { $exists: false } } }, 'hotel taxi', ''],
      [{ where: { payee: { $exists: true } } }, 'taxi', ''],
      [{ where: { 'payee.name': 'Cabs' } }, 'taxi', 'taxi'],
      [{ where: { 'lines.0.card': '4111' } }, 'taxi', ''],
      [{ where: { 'lines.0': { $exists: true } } }, 'taxi', ''],
      [{ where: { 'lines.0.sum': 5 } }, 'taxi', 'taxi'],
      [{ orderBy: { field: 'iban' } }, 'taxi hotel', ''],
      [{ search: 'de' }, 'hotel taxi', 'hotel'],
      [{ search: 'DE33' }, '', ''],
      [{ search: 'lun' }, 'lunch', 'lunch'],
    ]) {
      for (const [subject, expected] of [
        ['user:pat', forPat],
        ['user:vic', forVic],
      ]) {
        const asked = { type: 'expense', ...input };
        for (const page of [
          await treegate.as(subject).findAll(asked),
          await treegate.findAll({ ...asked, subject }),
        ]) {
          expect(idsOf(page).join(' '), JSON.stringify([subject, input])).toBe(expected);
          expect(await page.totalCount()).toBe(page.nodes.length);
        }
      }
    }
    const vic = treegate.as('user:vic');
    expect(idsOf(await vic.findAll({ type: 'user', where: { password: 'hash' } }))).toEqual([]);
    expect(idsOf(await vic.findAll({ type: 'user', search: 'h' }))).toEqual([]);
    expect(idsOf(await vic.findAll({ type: 'user', search: 'vi' }))).toEqual(['vic']);
  });

  test("is hidden in a key's list for a subject, with the parents and the role that it gives", async () => {
    const { treegate } = await open(books);
    const { ask } = await serveInProcess(treegate);
    const first = async (bearer, field, args) =>
      (await ask(bearer, `{ page: ${field}(${args}, first: 1) { nodes { data parents role } } }`)).data.page
        .nodes[0];
    for (const bearer of [SERVICE_KEY, ADMIN_KEY, await tokenFor('ann')]) {
      const list = (args) => first(bearer, 'findAll', `subject: "user:ann", ${args}`);
      expect((await list('type: "expense", search: "taxi"')).data).toEqual(OPEN);
      expect((await list('type: "note"')).parents).toEqual(['book:a']);
      expect(await list('type: "user"')).toMatchObject({ data: { name: 'ann' }, role: null });
    }
    expect((await first(SERVICE_KEY, 'entities', 'type: "note"')).parents).toEqual(['user:vic', 'book:a']);
    expect(await first(SERVICE_KEY, 'entities', 'type: "user"')).toMatchObject({
      data: { password: 'hash' },
      role: 'member',
    });
  });

  // With room for two ids, no filter can be built, and each document is checked.
  test.each([{}, { expansionIds: 2 }])(
    'binds a document of several types by the rules of each, under %j',
    async (limits) => {
      const fields = ['a', 'b', 'c'];
      const parents = [{ field: 'boxId', type: 'box' }];
      const model = {
        types: {
          user: { collection: 'users', subject: true },
          box: { collection: 'boxes' },
          doc: {
            collection: 'docs',
            where: { gone: null },
            parents,
            fields,
            fieldRules: { a: { read: 'pay' } },
          },
          bill: {
            collection: 'docs',
            where: { bill: true },
            parents,
            fieldRules: { b: { read: 'pay' }, c: { read: 'never' } },
          },
        },
        permissions: { view: {}, pay: {} },
      };
      const boxes = [0, 1, 2, 3, 4, 5].map((number) => ({ _id: `box${number}` }));
      const text = fc.constantFrom('x', 'y', 'z');
      const drawn = fc.record({ a: text, b: text, c: text, bill: fc.boolean(), box: fc.nat(5) });
      const docs = fc
        .sample(drawn, { seed: 20, numRuns: 60 })
        .map((doc, index) => ({ ...doc, _id: `${100 + index}`, boxId: `box${doc.box}` }));
      const held = { view: [0, 1, 2, 3, 4], 'pay-doc': [0, 1, 2, 5], 'pay-bill': [0, 3, 4] };
      const grants = Object.entries(held).flatMap(([name, numbers]) =>
        numbers.map((number) => allow('user:ann', name, `box:box${number}`)),
      );
      const { treegate, store } = await open({
        model,
        entities: { user: [{ _id: 'ann' }], box: boxes },
        grants,
        limits,
      });
      await insertRaw(store, { docs });

      const reads = ({ box, bill }, field) =>
        ({ a: held['pay-doc'].includes(box), b: !bill || held['pay-bill'].includes(box), c: !bill })[field];
      const visible = docs.filter(({ box }) => held.view.includes(box));
      const ann = treegate.as('user:ann');
      const expectList = async (input, expected) => {
        const list = (page) => ann.findAll({ type: 'doc', ...input, ...page });
        expect(await allIds(list, 9), JSON.stringify(input)).toEqual(expected.map(({ _id }) => `doc:${_id}`));
        expect(await (await list()).totalCount()).toBe(expected.length);
      };
      expect((await ann.findAll({ type: 'doc', first: 99 })).nodes.map(({ data }) => data)).toEqual(
        visible.map((doc) =>
          Object.fromEntries(fields.filter((field) => reads(doc, field)).map((field) => [field, doc[field]])),
        ),
      );
      for (const field of fields) {
        const readable = visible.filter((doc) => reads(doc, field));
        await expectList(
          { where: { [field]: { $ne: 'x' } } },
          readable.filter((doc) => doc[field] !== 'x'),
        );
        await expectList(
          { orderBy: { field } },
          readable.toSorted((one, other) => one[field].localeCompare(other[field])),
        );
      }
      await expectList(
        { search: 'X' },
        visible.filter((doc) => fields.some((field) => reads(doc, field) && doc[field] === 'x')),
      );
      await expectList(
        { search: '11' },
        visible.filter(({ _id }) => _id.includes('11')),
      );
    },
  );

  test('is shown from the moment of a grant, and until it is revoked', async () => {
    const { treegate, operator } = await open(books);
    const found = async () =>
      idsOf(await treegate.as('user:vic').findAll({ type: 'expense', search: 'DE33' }));
    expect(await found()).toEqual([]);
    const [granted] = await operator.grant(allow('user:vic', 'pay', 'book:b'));
    expect(await found()).toEqual(['lunch']);
    await operator.revoke(granted);
    expect(await found()).toEqual([]);
  });
});
