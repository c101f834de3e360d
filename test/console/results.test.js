import { expect, test } from 'vitest';
import { ACME, demo, SANDY } from '../people/support.js';
import { LAUNCH, openBoards } from './boards.js';
import {
  accessibilityFaults,
  button,
  confirm,
  describeInBrowser,
  openConsole,
  pick,
  textsOf,
} from './browser.js';
import { intercept } from './network.js';

const PHOTO = { resource: 'item:photo', permission: 'view' };
const warnings = (page) => textsOf(page.locator('.warning p'));
const toast = (page) => textsOf(page.locator('.toast'));

async function grant(page, subject, { effect = 'Allow', permission, expires } = {}) {
  const dialog = page.getByRole('dialog');
  await button(page, 'Allow or deny').click();
  await pick(dialog, 'Subject', subject);
  await dialog.getByRole('radio', { name: effect }).check();
  if (permission) await dialog.getByLabel('Permission', { exact: true }).selectOption(permission);
  if (expires) await dialog.getByLabel('Expires').fill(expires);
  await confirm(page, effect);
}

describeInBrowser('what is said after a write', () => {
  test('an allow that a forbid blocks is not called allowed', async () => {
    const grants = [
      { subject: 'team:engineering', resource: 'user:bill', permission: 'view', effect: 'forbid' },
    ];
    const { page } = await openConsole('browse?id=item:photo', { grants });
    await grant(page, 'user:ann');
    await warnings(page).toEqual([
      expect.stringMatching(
        /^ann still does not have view on photo ?\. engineering is forbidden view on bill/,
      ),
    ]);
    await toast(page).toEqual([]);
    expect(await accessibilityFaults(page)).toEqual([]);
    await grant(page, 'user:sandy');
    await toast(page).toEqual(['Allowed.']);
    await warnings(page).toEqual([]);
  });

  test('an expiry that another grant outlasts is not promised', async () => {
    const grants = [
      { ...PHOTO, subject: 'user:ann', expiresAt: new Date('2099-07-01T00:00:00Z') },
      { ...PHOTO, subject: 'team:product', permission: 'edit' },
      { ...PHOTO, subject: 'user:gus', permission: '*', effect: 'forbid' },
    ];
    const { page } = await openConsole('browse?id=item:photo&tab=entries', { grants, as: 'bill' });
    await grant(page, 'user:ann', { expires: '2099-01-31' });
    await warnings(page).toEqual([
      expect.stringMatching(/^It will not end when you chose.* lasts until the end of Jun 30, 2099/),
    ]);
    await grant(page, 'user:sandy', { expires: '2099-01-31' });
    await warnings(page).toEqual([
      expect.stringMatching(/another allow that reaches sandy there lasts longer/),
    ]);
    await grant(page, 'user:gus', { effect: 'Forbid', permission: '*', expires: '2099-01-31' });
    await warnings(page).toEqual([expect.stringContaining('the same entry never ends')]);
    await button(page, 'Dismiss').click();
    await warnings(page).toEqual([]);

    for (const [name, expected] of [
      [/sandy/, [expect.stringContaining('lasts longer')]],
      [/ann/, []],
    ]) {
      await button(page.getByRole('row', { name }), 'Expiry').click();
      await button(page, '7 days').click();
      await confirm(page, 'Save');
      await warnings(page).toEqual(expected);
    }
  });

  test('a lasting prerequisite is not taken for lasting access, and a missing one is told', async () => {
    const { page } = await openBoards(`browse?id=${LAUNCH}`);
    await grant(page, 'user:bob', { permission: 'write', expires: '2099-01-31' });
    await toast(page).toEqual(['Allowed.']);
    await grant(page, 'user:gus', { permission: 'write' });
    await warnings(page).toEqual([
      expect.stringMatching(/^gus still does not have write .* requires belong/),
    ]);
  });

  test('a revocation or a deny that leaves the access in place says so', async () => {
    const grants = ['user:sandy', 'team:product'].map((subject) => ({ ...PHOTO, subject }));
    const { page, go } = await openConsole('browse?id=item:photo&tab=entries', { grants });
    await button(page.getByRole('row', { name: /sandy/ }), 'Revoke').click();
    await confirm(page, 'Revoke');
    await warnings(page).toEqual([
      expect.stringMatching(/^sandy still has view on photo ?\. product is allowed/),
    ]);
    await go('browse?id=user:bill');
    await grant(page, 'user:sandy', { effect: 'Deny' });
    await warnings(page).toEqual([
      expect.stringMatching(/^1 allow overrides this deny. sandy keeps view-item on photo/),
    ]);
  });

  test('someone who is let back in may still be shut out with a team', async () => {
    const prepare = async ({ operator }) => {
      await operator.shutOut({ subject: SANDY });
      await operator.shutOut({ subject: 'team:product', resource: ACME });
    };
    const { page } = await openConsole(`browse?id=${SANDY}`, { ...demo, prepare });
    await button(page, 'Let back in').click();
    await confirm(page, 'Let back in');
    await warnings(page).toEqual([expect.stringMatching(/still shut out of Acme ?, as a member of Product/)]);
  });

  test('a result that could not be checked is not called allowed', async () => {
    const { page } = await openConsole('browse?id=item:photo', { page: { expected: /ERR_FAILED/ } });
    await intercept(page, 'Standing', (route) => route.abort());
    await grant(page, 'user:ann');
    await warnings(page).toEqual([expect.stringContaining('What holds now could not be checked.')]);
    await toast(page).toEqual([]);
  });
});
