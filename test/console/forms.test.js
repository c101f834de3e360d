import { expect, test } from 'vitest';
import { demo, SANDY } from '../people/support.js';
import {
  accessibilityFaults,
  button,
  confirm,
  describeInBrowser,
  eventually,
  openConsole,
  pick,
  region,
  textsOf,
} from './browser.js';
import { hold, intercept } from './network.js';

const ANN = { subject: 'user:ann', resource: 'item:photo', permission: 'view' };
const picker = (scope, name) => scope.getByRole('combobox', { name, exact: true });
const valueOf = (box) => eventually(() => box.inputValue());

async function openCreate() {
  const opened = await openConsole('browse', demo);
  await button(opened.page, 'Create an entity').click();
  const dialog = opened.page.getByRole('dialog');
  return {
    ...opened,
    dialog,
    id: dialog.getByLabel('Id', { exact: true }),
    parent: picker(dialog, 'Parent'),
  };
}

async function openGrant(options) {
  const opened = await openConsole('browse?id=item:photo', options);
  const dialog = opened.page.getByRole('dialog');
  await button(opened.page, 'Allow or deny').click();
  await pick(dialog, 'Subject', ANN.subject);
  return { ...opened, dialog };
}

describeInBrowser('pickers', () => {
  test('a reference or a whole name counts when the focus leaves, and an emptied box is empty', async () => {
    const { page, id, parent, store } = await openCreate();
    await id.fill('user:tom');
    for (const [text, leave, shown] of [
      ['team:finance', () => parent.press('Tab'), 'Finance'],
      [' team:design ', () => id.click(), 'Design'],
      ['mobile', () => parent.press('Tab'), 'Mobile'],
      ['', () => parent.press('Tab'), ''],
      [
        'produ',
        () =>
          page
            .getByRole('option', { name: /Product/ })
            .waitFor()
            .then(() => parent.press('Tab')),
        'Product',
      ],
      ['half', () => parent.press('Escape'), 'Product'],
    ]) {
      await parent.fill(text);
      await leave();
      await valueOf(parent).toBe(shown);
    }
    await parent.fill('team:finance');
    await page.getByRole('heading', { name: 'Create an entity' }).click();
    await confirm(page, 'Create');
    expect(await store.find('users', { _id: { $in: ['tom', 'user:tom'] } })).toEqual([
      { _id: 'tom', teamIds: ['finance'] },
    ]);
  });

  test('text that names nothing stays in the box, and stops the form', async () => {
    const { page, dialog, id, parent } = await openCreate();
    const sent = await intercept(page, 'Create');
    await id.fill('tom');
    await pick(dialog, 'Parent', 'team:design');
    for (const text of ['finanse', 'item:photo']) {
      await parent.fill(text);
      await parent.press('Tab');
      await dialog.getByText('This is not chosen yet.').waitFor();
      await button(dialog, 'Create').click();
      await id.press('Enter');
      await valueOf(parent).toBe(text);
    }
    expect(await accessibilityFaults(page)).toEqual([]);
    await button(dialog, 'Clear the parent').click();
    await id.fill('team:tom');
    await dialog.getByText('That is a reference of the type team.').waitFor();
    await id.press('Enter');
    await id.fill('tom');
    await confirm(page, 'Create');
    expect(sent).toMatchObject([{ id: 'user:tom', parents: [] }]);
  });

  test('another type keeps what was typed, and only what is shown is sent', async () => {
    const { page, dialog, id, parent } = await openCreate();
    const sent = await intercept(page, 'Create');
    await id.fill('ops');
    await dialog.getByLabel('name', { exact: true }).fill('Ops');
    await dialog.getByLabel('title', { exact: true }).fill('Boss');
    await dialog.getByLabel('Role').selectOption('admin');
    await pick(dialog, 'Parent', 'team:finance');
    await dialog.getByLabel('Type').selectOption('item');
    await dialog.getByText(/^Choose one of the type/).waitFor();
    await id.press('Enter');
    await dialog.getByLabel('Type').selectOption('team');
    await valueOf(parent).toBe('Finance');
    await confirm(page, 'Create');
    expect(sent).toEqual([{ id: 'team:ops', parents: ['team:finance'], data: { name: 'Ops' }, role: null }]);
  });
});

describeInBrowser('while a dialog saves', () => {
  test('it cannot be closed or edited, and a failure is told even after Back', async () => {
    const { page, go } = await openConsole('explain', { grants: [{ ...ANN, effect: 'deny' }] });
    const dialog = page.getByRole('dialog');
    await go('browse?id=item:photo');
    await button(page, 'Allow or deny').click();
    await pick(dialog, 'Subject', ANN.subject);
    const { release } = await hold(page, 'Grant');
    await dialog.getByLabel('Reason').press('Enter');
    await button(dialog, 'Saving…').waitFor();
    await page.keyboard.type('late');
    for (let times = 0; times < 3; times++) await page.keyboard.press('Escape');
    await button(dialog, 'Cancel').click({ force: true });
    expect(await dialog.getByLabel('Reason').inputValue()).toBe('');
    await page.goBack();
    await dialog.waitFor({ state: 'detached' });
    release();
    await textsOf(page.getByRole('alert')).toEqual([
      expect.stringMatching(/^"Allow, deny or forbid" failed\. .*denied/),
    ]);
  });

  test('a failure is told when the outage takes the dialog away too', async () => {
    const prepare = ({ operator }) => operator.shutOut({ subject: SANDY });
    const { page } = await openConsole(`browse?id=${SANDY}`, { prepare, page: { expected: /ERR_FAILED/ } });
    await button(page, 'Let back in').click();
    await page.route('**/graphql', (route) => route.abort());
    await confirm(page, 'Let back in');
    await page.getByText('"Let back in" failed.').waitFor();
  });

  test('two clicks at once make one grant', async () => {
    const { page, dialog, operator } = await openGrant();
    const sent = await intercept(page, 'Grant');
    await button(dialog, 'Allow').evaluate((element) => [element.click(), element.click()]);
    await dialog.waitFor({ state: 'detached' });
    expect([sent.length, (await operator.grants()).nodes.length]).toEqual([1, 1]);
  });

  test('sending again after a lost answer makes one grant', async () => {
    const { page, dialog, operator } = await openGrant({ page: { expected: /ERR_FAILED/ } });
    await intercept(page, 'Grant', (route, count) =>
      count > 1 ? route.fallback() : route.fetch().then(() => route.abort()),
    );
    await button(dialog, 'Allow').click();
    await dialog.getByText('The change may have been saved all the same.').waitFor();
    await confirm(page, 'Allow');
    expect((await operator.grants()).nodes).toHaveLength(1);
  });
});

describeInBrowser('a half-typed expiry', () => {
  test('is not previewed or saved as never', async () => {
    const grants = [{ ...ANN, expiresAt: new Date('2099-02-01T00:00:00Z') }];
    const { page, operator } = await openConsole('browse?id=item:photo&tab=entries', { grants });
    const dialog = page.getByRole('dialog');
    const previews = await intercept(page, 'PreviewExpiry');
    await button(page, 'Expiry').click();
    await dialog.getByLabel('Expires').press('Backspace');
    await dialog.getByText('Finish the date, or empty it.').waitFor();
    expect(await button(dialog, 'Never').getAttribute('aria-pressed')).toBe('false');
    expect(await button(dialog, 'Save').isDisabled()).toBe(true);
    await page.keyboard.type('7');
    await region(page, 'Preview').getByText('for longer').waitFor();

    await dialog.getByLabel('Time (optional)').press('9');
    await dialog.getByText('Finish the time, or empty it.').waitFor();
    expect(await region(page, 'Preview').count()).toBe(0);
    await page.keyboard.type('30A');
    await confirm(page, 'Save');
    expect(previews.map(({ expiresAt }) => expiresAt)).not.toContain(null);
    expect((await operator.grants({ status: 'active' })).nodes).toMatchObject([
      { expiresAt: new Date('2099-07-31T09:30:00Z') },
    ]);
  });

  test('stops a grant, until Never empties it', async () => {
    const { page, dialog, operator } = await openGrant();
    await dialog.getByLabel('Expires').pressSequentially('12');
    await dialog.getByText('Finish the date, or empty it.').waitFor();
    expect(await button(dialog, 'Allow').isDisabled()).toBe(true);
    await button(dialog, 'Never').click();
    await confirm(page, 'Allow');
    expect((await operator.grants()).nodes).toMatchObject([{ expiresAt: null }]);
  });
});
