import { expect, test } from 'vitest';
import { PERMISSIONS } from '../../src/core/collections.js';
import { demo, SANDY } from '../people/support.js';
import { company, insertRaw } from '../support/stores.js';
import {
  accessibilityFaults,
  button,
  confirm,
  describeInBrowser,
  link,
  openConsole,
  pick,
  region,
  rowsOf,
  textsOf,
} from './browser.js';

const PHOTO = { resource: 'item:photo', permission: 'view' };

describeInBrowser('changing access', () => {
  test('an owner allows, denies, sets an expiry and revokes, and the history has it all', async () => {
    const { page, operator } = await openConsole('browse?id=item:photo', {
      as: 'bill',
      page: { timezoneId: 'Asia/Tokyo' },
    });
    const dialog = page.getByRole('dialog');
    await button(page, 'Allow or deny').click();
    await pick(dialog, 'Subject', 'team:product');
    await dialog.getByLabel('Reason').fill('For the launch');
    await confirm(page, 'Allow');
    await textsOf(page.locator(':focus')).toEqual(['Allow or deny']);
    await button(page, 'Allow or deny').click();
    await pick(dialog, 'Subject', 'user:gus');
    await dialog.getByRole('radio', { name: 'Deny' }).check();
    await confirm(page, 'Deny');
    await rowsOf(region(page, 'Who has access')).toEqual([
      "bill allow own-item on bill by the model's self list Why?",
      'cy allow view for product here Why?',
      'sandy allow view for product here Why?',
    ]);

    await link(page, 'Entries').click();
    const shared = page.getByRole('row', { name: /product/ });
    await button(shared, 'Expiry').click();
    await dialog.getByLabel('Expires').fill('2099-01-31');
    await dialog.getByLabel('Time (optional)').fill('09:00');
    await confirm(page, 'Save');
    await shared.getByText('Jan 31, 2099').waitFor();
    const { nodes } = await operator.grants({ subject: 'team:product', status: 'active' });
    expect(nodes.map(({ expiresAt }) => expiresAt)).toEqual([new Date('2099-01-31T00:00:00Z')]);

    await button(shared, 'Revoke').click();
    await dialog.getByLabel('Reason').fill('It has launched');
    await confirm(page, 'Revoke');
    await rowsOf(region(page, 'Entries')).toEqual(['gus deny view this entity never Expiry Lift']);
    await page.locator('main:focus').waitFor();
    expect(await operator.isAllowed({ ...PHOTO, subject: 'user:sandy', consistency: 'STRICT' })).toBe(false);

    await link(page, 'History').click();
    await rowsOf(region(page, 'Grants on it')).toEqual([
      expect.stringMatching(/^Shortened allow view for product .* Revoked .* by bill It has launched$/),
      expect.stringMatching(/^Denied gus view .* by bill Active$/),
      expect.stringMatching(/^Allowed product view .* For the launch Replaced/),
    ]);
  });

  test('a refusal or an outage is shown in the form, which keeps what was typed', async () => {
    const grants = [{ ...PHOTO, subject: 'user:ann', effect: 'deny' }];
    const { page } = await openConsole('browse?id=item:photo&tab=entries', {
      grants,
      page: { expected: /ERR_FAILED/ },
    });
    const dialog = page.getByRole('dialog');
    await button(page, 'Allow or deny').click();
    await pick(dialog, 'Subject', 'user:ann');
    await button(dialog, 'Allow').click();
    await dialog
      .getByRole('alert')
      .getByText(/Replace a deny/)
      .waitFor();
    await dialog.getByLabel(/^Replace/).check();
    await page.route('**/graphql', (route) => route.abort());
    await button(dialog, 'Allow').click();
    await dialog.getByRole('alert').getByText('did not answer').waitFor();
    await page.locator('main > .problem').waitFor();
    await page.unroute('**/graphql');
    await confirm(page, 'Allow');
    await rowsOf(region(page, 'Entries')).toEqual(['ann allow view this entity never Expiry Revoke']);
  });

  test('an entry written straight into the collection can be given an expiry, and revoked', async () => {
    const { page, store } = await openConsole('explain');
    const pair = {
      subjectId: 'user:ann',
      subjectType: 'user',
      resourceId: 'item:photo',
      resourceType: 'item',
    };
    await insertRaw(store, { [PERMISSIONS]: [{ _id: 'raw', ...pair, access: { edit: true, view: true } }] });
    await page.evaluate(`location.hash = '#/browse?id=user:ann&tab=holds'`);
    await button(page.getByRole('row', { name: /edit/ }), 'Revoke').click();
    await confirm(page, 'Revoke');
    await button(page.getByRole('row', { name: /view/ }), 'Expiry').click();
    await page.getByRole('dialog').getByLabel('Expires').fill('2099-01-31');
    await confirm(page, 'Save');
    await rowsOf(page).toEqual([expect.stringMatching(/^ann allow view photo the end of Jan 31, 2099/)]);
  });

  test('a move shows who gains and loses, and changes nothing until it is confirmed', async () => {
    const { page, operator } = await openConsole('browse?id=item:photo&tab=history');
    const parents = async () =>
      (await operator.placement({ id: 'item:photo', consistency: 'STRICT' })).parents;
    for (const finish of [() => page.keyboard.press('Escape'), () => confirm(page, 'Move')]) {
      await button(page, 'Move').click();
      expect(await button(page.getByRole('dialog'), 'Move').isDisabled()).toBe(true);
      await pick(page, 'New parent', 'user:ann');
      await rowsOf(region(page, 'Preview')).toEqual(
        expect.arrayContaining([
          expect.stringMatching(/^ann photo gains .*view-item/),
          expect.stringMatching(/^bill photo loses .*view-item/),
        ]),
      );
      expect(await parents()).toEqual(['user:bill']);
      await finish();
      await page.getByRole('dialog').waitFor({ state: 'detached' });
    }
    expect(await parents()).toEqual(['user:ann']);
    await rowsOf(region(page, 'Moves and other changes')).toEqual([
      expect.stringMatching(/^Moved from bill to ann .* by operator$/),
    ]);
  });

  test('adding a team keeps the others', async () => {
    const { page, operator } = await openConsole('browse?id=user:ann');
    await button(page, 'Move').click();
    await pick(page, 'New parent', 'team:product');
    await confirm(page, 'Move');
    expect((await operator.placement({ id: 'user:ann' })).parents).toEqual([
      'team:engineering',
      'team:product',
    ]);
  });

  test("a user's move that is refused cannot be confirmed, and a loss must be accepted", async () => {
    const entities = { ...company.entities, folder: [{ _id: 'vault', ownerId: 'bill' }] };
    const grants = [
      { subject: 'user:bill', resource: 'folder:vault', permission: 'edit-item', effect: 'deny' },
    ];
    const { page, operator } = await openConsole('browse?id=item:photo', { as: 'bill', entities, grants });
    const dialog = page.getByRole('dialog');
    await button(page, 'Move').click();
    for (const [parent, message] of [
      ['user:ann', 'This needs own-item on user:ann.'],
      ['folder:vault', 'You would lose access'],
    ]) {
      await pick(page, 'New parent', parent);
      await dialog.getByRole('alert').getByText(message).waitFor();
      expect(await button(dialog, 'Move').isDisabled()).toBe(true);
    }
    await dialog.getByLabel(/^I accept/).check();
    await confirm(page, 'Move');
    expect((await operator.placement({ id: 'item:photo' })).parents).toEqual(['folder:vault']);
  });

  test('"Forbid instead" warns an owner who is in the group, and she must accept the loss', async () => {
    const { page, treegate } = await openConsole('browse?id=folder:roadmap', { ...demo, as: 'sandy' });
    const dialog = page.getByRole('dialog');
    const owns = () => treegate.isAllowed(SANDY, 'own', 'folder:roadmap');
    const refusal = async (text) => {
      await button(dialog, 'Forbid').click();
      await dialog.getByRole('alert').getByText(text).waitFor();
      expect(await owns()).toBe(true);
    };
    await button(page, 'Allow or deny').click();
    await pick(dialog, 'Subject', 'team:product');
    await dialog.getByRole('radio', { name: 'Deny' }).check();
    await dialog.getByText('A forbid would bind you too').waitFor();
    await button(dialog, 'Forbid instead').click();
    await refusal(/You would lose access.*own-folder on Roadmap.*accept that below/);
    expect(await accessibilityFaults(page)).toEqual([]);

    // What was accepted for one permission does not carry over to another.
    await dialog.getByLabel(/^I accept/).check();
    await dialog.getByLabel('Permission', { exact: true }).selectOption('edit');
    await refusal(/You would lose/);
    await dialog.getByLabel(/^I accept/).check();
    await confirm(page, 'Forbid');
    expect(await owns()).toBe(false);
  });

  test("revoking the team's allow that makes one a manager must be accepted", async () => {
    const grants = [{ ...PHOTO, subject: 'team:product', permission: 'own' }];
    const { page, treegate } = await openConsole('browse?id=item:photo&tab=entries', { as: 'sandy', grants });
    const dialog = page.getByRole('dialog');
    await button(page.getByRole('row', { name: /product/ }), 'Revoke').click();
    await dialog.getByRole('alert').getByText('You would lose access').waitFor();
    expect(await button(dialog, 'Revoke').isDisabled()).toBe(true);
    await dialog.getByLabel(/^I accept/).check();
    await confirm(page, 'Revoke');
    expect(await treegate.isAllowed(SANDY, 'own', 'item:photo')).toBe(false);
  });
});
