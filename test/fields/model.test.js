import { expect, test } from 'vitest';
import { compileModel } from '../../src/core/model/compile.js';
import { ruleChanges } from '../../src/engine/review/rule-changes.js';
import { diagnose } from '../../src/inspect/doctor/diagnose.js';
import { secretIn } from '../../src/inspect/names.js';
import { SERVICE_KEY, serveInProcess, tokenFor } from '../support/http.js';
import { describeEachStore, insertRaw, openTreegate } from '../support/stores.js';
import { books } from './support.js';

function changed(change) {
  const model = structuredClone(books.model);
  change(model);
  return model;
}

const withRule = (path, rule) => (model) => (model.types.expense.fieldRules[path] = rule);
const AT = 'types.expense.fieldRules';

test.each([
  [withRule('iban', { read: 'pey' }), `${AT}.iban.read: Unknown permission "pey". Did you mean "pay"?`],
  [withRule('iban', { reed: 'pay' }), `${AT}.iban.reed: Unknown key "reed". Did you mean "read"?`],
  [withRule('iban', { write: { sent: 'edti' } }), `${AT}.iban.write.sent: Unknown permission "edti"`],
  [withRule('iban', { write: ['edit'] }), `${AT}.iban.write: Expected a permission, caller, never, or a map`],
  [withRule('iban', { read: 'caller' }), `${AT}.iban.read: Unknown permission "caller"`],
  [withRule('iban', {}), `${AT}.iban: Give it "read", "write" or both.`],
  [withRule('_id', { read: 'pay' }), `${AT}._id: "_id" names the entity`],
  [withRule('lines.0.card', { read: 'pay' }), `${AT}.lines.0.card: Expected a field name or a dotted path`],
  [(m) => (m.types.book.creatableBy = 'anyone'), 'types.book.creatableBy: Expected signedIn, or a group'],
  [(m) => (m.types.book.creatableBy = 'book:a'), 'types.book.creatableBy: Expected signedIn, or a group'],
  [
    (m) => (m.types.book.creatableBy = 'tem:staff'),
    'types.book.creatableBy: Unknown type "tem". Did you mean "team"?',
  ],
  [(m) => (m.rules = { update: 'edti' }), 'rules.update: Unknown action "edti"'],
  [(m) => (m.rules = { delete: 'onw' }), 'rules.delete: Unknown action "onw"'],
  [
    (m) => (m.rules = { openCollections: ['rates', 'users'] }),
    'rules.openCollections[1]: The model guards this',
  ],
])('a bad rule is refused with its place: %#', (change, message) => {
  expect(() => compileModel(changed(change))).toThrow(message);
});

test('a diff lists each rule that changes, and no mere respelling', () => {
  const before = changed((model) => (model.rules = { openCollections: ['rates', 'tags'] }));
  const after = changed((model) => {
    model.rules = { openCollections: ['tags', 'rates'], update: 'own' };
    model.types.book.creatableBy = 'team:staff';
    delete model.types.user.fieldRules.password;
    model.types.user.fieldRules.salary.read = 'pay-user';
    model.types.expense.fieldRules.iban.write = { none: 'edit', any: 'pay' };
  });
  const lines = ruleChanges(compileModel(before), compileModel(after)).map(
    (change) => `${change.setting}: ${change.before} > ${change.after}`,
  );
  expect(lines).toEqual([
    'rules.update: edit > own',
    'types.user.fieldRules.password.read: never > none',
    'types.book.creatableBy: none > team:staff',
    'types.expense.fieldRules.iban.write: edit-expense > { any: pay-expense, none: edit-expense }',
  ]);
});

test('the API shows the rules, and to a user only those on what they can see', async () => {
  const model = changed((model) => {
    model.rules = { openCollections: ['rates'] };
    model.types.book.creatableBy = 'team:staff';
    model.types.note.fieldRules.text = { write: { done: 'own' } };
  });
  const { ask } = await serveInProcess((await openTreegate('embedded', { ...books, model })).treegate);
  const shown = async (bearer) => {
    const rules = 'fieldRules { path read write writeByValue { value permission } }';
    const { types, ...rest } = (
      await ask(bearer, `{ model { update delete openCollections types { creatableBy ${rules} } } }`)
    ).data.model;
    return { ...rest, creators: types[2].creatableBy, rules: types[4].fieldRules };
  };
  const text = {
    path: 'text',
    read: null,
    write: null,
    writeByValue: [{ value: 'done', permission: 'own' }],
  };
  expect(await shown(SERVICE_KEY)).toEqual({
    update: 'edit',
    delete: 'own',
    openCollections: ['rates'],
    creators: 'team:staff',
    rules: [{ path: 'authorId', read: 'pay', write: null, writeByValue: null }, text],
  });
  expect(await shown(await tokenFor('ann'))).toMatchObject({
    openCollections: [],
    creators: 'team:staff',
    rules: [text],
  });
  expect((await shown(await tokenFor('ian'))).creators).toBeNull();
});

test('a secret is known by the end of its name', () => {
  const secrets =
    'password hashedPassword password_hash salt hash resetPasswordToken apiKey totpSecret backupCodes';
  for (const path of secrets.split(' ')) expect(secretIn(path)).toBe(path);
  expect(secretIn('services.password.bcrypt')).toBe('services.password');
  for (const path of 'passwordChangedAt tokenCount secretary key zipCode commitHash name'.split(' '))
    expect(secretIn(path), path).toBeUndefined();
});

describeEachStore('the doctor', (open) => {
  test('finds misspelt paths, missing creators and secrets with no rule', async () => {
    const model = changed((model) => {
      model.types.book.creatableBy = 'team:clerks';
      model.types.team.creatableBy = 'signedIn';
      Object.assign(model.types.expense.fieldRules, {
        'payee.nmae': { read: 'pay' },
        'a.b.c.d.e': { read: 'pay' },
      });
    });
    const { treegate, store } = await open({ ...books, model });
    await insertRaw(store, {
      users: [{ _id: 'sam', google: { refreshToken: 'x' }, hasPassword: true }],
      expenses: [{ _id: 'deep', a: { b: { c: { d: { e: 1 } } } } }],
    });
    const { findings, advice } = await diagnose(treegate.engine);
    const lines = [...findings, ...advice]
      .filter(({ kind }) => ['missing-entity', 'unknown-path', 'readable-secret'].includes(kind))
      .map(({ about, message }) => `${about}: ${message}`);
    expect(lines).toEqual([
      'book.creatableBy: It names team:clerks, which does not exist.',
      expect.stringMatching(
        /^user: .* Add fieldRules: { google.refreshToken: { read: never, write: never } }$/,
      ),
      expect.stringMatching(
        /^expense.fieldRules: No document has "payee.nmae".* Did you mean "payee.name"\?$/,
      ),
    ]);
  });
});
