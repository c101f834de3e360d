import { expect, test } from 'vitest';
import { recordRow, shares } from '../changes/shares.js';
import { allow, books } from '../fields/support.js';
import {
  accessibilityFaults,
  button,
  describeInBrowser,
  openConsole,
  region,
  rowsOf,
  textsOf,
} from './browser.js';

describeInBrowser('field rules', () => {
  test('a user is shown the rules, and neither a hidden field nor what it gives', async () => {
    const model = structuredClone(books.model);
    model.types.book.creatableBy = 'signedIn';
    model.types.expense.fieldRules.title = { write: { Taxi: 'own' } };
    const grants = [...books.grants, allow('user:ann', 'edit', 'team:staff')];
    const { page, go } = await openConsole('browse', { ...books, model, grants, as: 'ann' });
    await rowsOf(region(page, 'Field rules')).toEqual([
      'user salary pay pay',
      'user password no user may no user may',
      'expense iban pay edit',
      'expense payee.tax pay pay',
      'expense lines.card pay pay',
      'expense title no more than the rest own for Taxi',
    ]);
    expect(await accessibilityFaults(page)).toEqual([]);

    await button(page, 'Create an entity').click();
    const dialog = page.getByRole('dialog');
    await dialog.getByLabel('salary').waitFor();
    expect(await dialog.getByLabel('password').count()).toBe(0);
    await dialog.getByLabel('Type').selectOption('book');
    await dialog.getByLabel('Id').fill('c');
    expect(await button(dialog, 'Create').isEnabled()).toBe(true);
    await page.keyboard.press('Escape');

    await go('browse?id=expense:taxi');
    await textsOf(page.locator('.facts dd')).toEqual(['{"name":"Cabs"}', '[{"sum":5}]']);
    await go('explain?subject=user:aud&permission=own&resource=expense:taxi');
    await textsOf(page.getByRole('status', { name: 'Verdict' })).toEqual([
      expect.stringContaining('a field that is hidden from you'),
    ]);
    await region(page, 'The walk').waitFor();
    expect(await page.getByText('Auditors').count()).toBe(0);
  });

  test('the timeline names the row that gave an entry', async () => {
    const prepare = ({ treegate }) =>
      recordRow(treegate, 'user:ann', 'granted', { _id: 7, boardId: 'other', userId: 'bob' });
    const { page } = await openConsole('changes?resource=board:other', { ...shares, prepare });
    await rowsOf(page).toEqual([
      expect.stringMatching(/Allowed bob view on other Shares, row 7 of shares ann$/),
    ]);
  });
});
