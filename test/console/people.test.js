import { expect, test } from 'vitest';
import { ACME, demo, itemsOf, SANDY } from '../people/support.js';
import { SERVICE_KEY } from '../support/http.js';
import { openBoards } from './boards.js';
import {
  accessibilityFaults,
  button,
  confirm,
  describeInBrowser,
  link,
  MONGODB,
  openConsole,
  pick,
  region,
  rowsOf,
  textsOf,
} from './browser.js';

const onMongo = { ...demo, storeKind: MONGODB };
const shutOuts = (page) => textsOf(page.getByRole('note', { name: 'Shut out' }));

describeInBrowser('people who leave and join', () => {
  test('the operator shuts a leaver out, hands over what she owns, and lets her back in', async () => {
    const { page, operator } = await openConsole(`browse?id=${SANDY}`, onMongo);
    const dialog = page.getByRole('dialog');
    await button(page, 'Shut out').click();
    await dialog.getByLabel('Reason').fill('Left');
    await confirm(page, 'Shut out');
    await shutOuts(page).toEqual(['Shut out of everything Let back in']);
    expect(await itemsOf(operator, SANDY)).toEqual([]);

    await link(page, 'Manage').click();
    await rowsOf(region(page, 'Owns')).toEqual(['Roadmap its link ownerId']);
    expect(await accessibilityFaults(page)).toEqual([]);
    await button(page, 'Hand over').click();
    await pick(dialog, 'New owner', 'user:gus');
    await textsOf(dialog.getByRole('alert')).toEqual([
      'This would be refused. The role of Gus Petrov cannot hold own-folder. You can change a role under Manage.',
    ]);
    expect(await button(dialog, 'Hand over').isDisabled()).toBe(true);
    await pick(dialog, 'New owner', 'user:noor');
    await confirm(page, 'Hand over');
    await region(page, 'Owns').getByText('Nothing').waitFor();
    expect(await itemsOf(operator, 'user:noor', 'own')).toContain('item:plan');

    await button(page, 'Let back in').click();
    await confirm(page, 'Let back in');
    await shutOuts(page).toEqual([]);
    expect(await itemsOf(operator, SANDY)).toContain('item:plan');

    await button(page, 'Shut out').click();
    await dialog.getByRole('radio', { name: 'One tenant' }).check();
    await pick(dialog, 'Tenant', ACME);
    await confirm(page, 'Shut out');
    await shutOuts(page).toEqual(['Shut out of Acme Let back in']);
  });

  test('joining, leaving and handing over show who gains before they are confirmed', async () => {
    const { page, go, operator } = await openConsole('browse?id=user:cy&tab=manage', onMongo);
    const dialog = page.getByRole('dialog');
    const gains = () => textsOf(region(dialog, 'Preview').locator('tr.widens'));
    await button(page.getByRole('row', { name: /Mobile/ }), 'Remove').click();
    await dialog.getByText('Check this: access widens.').waitFor();
    await gains().toContainEqual(expect.stringMatching(/^Cy .*Pricing.* gains .*view-item/i));
    expect(await accessibilityFaults(page)).toEqual([]);
    expect(await itemsOf(operator, 'user:cy')).not.toContain('item:pricing');
    await confirm(page, 'Remove');

    await button(page, 'Add to a team').click();
    await pick(dialog, 'Team', 'team:finance');
    await gains().toContainEqual(expect.stringMatching(/^Cy .*Accounts/));
    await button(dialog, 'Cancel').click();

    await operator.createEntity({
      id: 'user:nina',
      parents: ['organization:northwind'],
      data: { name: 'Nina' },
    });
    await go('browse?id=user:fay&tab=manage');
    await button(page, 'Hand over').click();
    await pick(dialog, 'New owner', 'user:nina');
    await gains().toContainEqual(expect.stringMatching(/^Nina .*Accounts/));
    await dialog.getByText(/would lose access/).waitFor();
  });

  test('a user who would lose access by a hand-over must accept that', async () => {
    const prepare = ({ operator }) =>
      operator.grant({
        subject: 'user:ada',
        resource: 'user:theo',
        permission: 'delete-item',
        effect: 'deny',
      });
    const { page, operator } = await openConsole(`browse?id=${SANDY}&tab=manage`, {
      ...demo,
      as: 'ada',
      prepare,
    });
    const dialog = page.getByRole('dialog');
    await button(page, 'Hand over').click();
    await pick(dialog, 'New owner', 'user:theo');
    await dialog.getByText('You would lose access by this change.').waitFor();
    await dialog.getByLabel(/^I accept/).check();
    await confirm(page, 'Hand over');
    expect(await itemsOf(operator, 'user:theo', 'own')).toContain('item:plan');
  });

  test('an owner is told that a deny is overridden, forbids instead, and shuts someone out of her tenant', async () => {
    const { page, go, operator } = await openConsole(`browse?id=${ACME}&tab=manage`, { ...demo, as: 'ada' });
    const dialog = page.getByRole('dialog');
    await button(page, 'Allow or deny').click();
    await pick(dialog, 'Subject', SANDY);
    await dialog.getByRole('radio', { name: 'Deny' }).check();
    await textsOf(dialog.getByRole('alert').getByRole('listitem')).toContain(
      'Sandy Whitfield keeps view-item on March outage review by the allow of view for Sandy Whitfield on March outage review',
    );
    expect(await accessibilityFaults(page)).toEqual([]);
    await button(dialog, 'Forbid instead').click();
    await confirm(page, 'Forbid');
    expect(await itemsOf(operator, SANDY)).toEqual([]);

    await button(page, 'Shut someone out').click();
    await pick(dialog, 'Subject', 'team:design');
    await dialog.getByText('All of its members are shut out too.').waitFor();
    await confirm(page, 'Shut out');
    await go('browse?id=user:noor');
    await shutOuts(page).toEqual(['Shut out of Acme as a member of Design']);
  });

  test('the operator creates a joiner, changes her teams and role, and deletes her', async () => {
    const { page, operator, store } = await openConsole('browse', onMongo);
    const dialog = page.getByRole('dialog');
    const teams = region(page, 'Member of');
    await button(page, 'Create an entity').click();
    await dialog.getByLabel('Id', { exact: true }).fill(' mia ');
    await dialog.getByLabel('name', { exact: true }).fill('<b>Mia</b>');
    await pick(dialog, 'Parent', 'team:design');
    await dialog.getByLabel('Role').selectOption('guest');
    expect(await accessibilityFaults(page)).toEqual([]);
    await confirm(page, 'Create');
    await textsOf(page.getByRole('heading', { level: 1 })).toEqual(['<b>Mia</b>']);
    expect(await store.find('users', { _id: 'mia' })).toEqual([
      { _id: 'mia', name: '<b>Mia</b>', role: 'guest', teamIds: ['design'] },
    ]);

    await button(page, 'Add to a team').click();
    await pick(dialog, 'Team', 'team:finance');
    await confirm(page, 'Add');
    await rowsOf(teams).toEqual(['Design its own link Remove', 'Finance its own link Remove']);
    await button(teams.getByRole('row', { name: /Design/ }), 'Remove').click();
    await confirm(page, 'Remove');
    await rowsOf(teams).toEqual(['Finance its own link Remove']);

    await button(page, 'Set the role').click();
    await dialog.getByRole('combobox', { name: 'Role' }).selectOption('member');
    await confirm(page, 'Save');
    expect(await itemsOf(operator, 'user:mia', 'edit')).toContain('item:budget');

    await button(page, 'Delete').click();
    await dialog.getByText('rows that name this user stay').waitFor();
    await confirm(page, 'Delete');
    await textsOf(page.getByRole('heading', { level: 1 })).toEqual(['Finance']);
    expect(await store.find('users', { _id: 'mia' })).toEqual([]);
  });

  test("the application's rows are named and offer no button, and a UUID is made up", async () => {
    const { page, go, store } = await openBoards('browse?id=user:bob&tab=manage');
    await rowsOf(region(page, 'Member of')).toEqual([
      'acme its own link Remove',
      'design Team members, row m1 of memberships',
    ]);
    await button(page, 'Delete').click();
    await page.getByRole('dialog').getByText("The application's rows that name this user stay").waitFor();
    await button(page, 'Cancel').click();
    await go('browse?id=user:ann&tab=manage');
    await rowsOf(region(page, 'Owns')).toEqual(
      ['Launch', 'Roadmap'].map((title) =>
        expect.stringMatching(`^${title} Board members, row .+ of boards$`),
      ),
    );
    expect(await button(page, 'Hand over').count()).toBe(0);
    await go('browse?id=user:dee');
    await shutOuts(page).toEqual(['Shut out of everything Suspended, row dee of users']);

    await go('browse?id=shelf:work&tab=manage');
    await button(page, 'Create in it').click();
    await page.getByRole('dialog').getByLabel('title').fill('Hiring');
    await confirm(page, 'Create');
    expect(await store.find('boards', { title: 'Hiring' })).toMatchObject([{ shelfId: 'work' }]);
  });

  test('a service sees a shut-out, and is offered no change', async () => {
    const prepare = ({ operator }) => operator.shutOut({ subject: SANDY });
    const { page } = await openConsole(`browse?id=${SANDY}`, { ...demo, bearer: SERVICE_KEY, prepare });
    await shutOuts(page).toEqual(['Shut out of everything']);
    expect([await button(page, 'Shut out').count(), await link(page, 'Manage').count()]).toEqual([0, 0]);
  });
});
