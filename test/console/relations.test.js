import { expect, test } from 'vitest';
import { PERMISSIONS } from '../../src/core/collections.js';
import { insertRaw } from '../support/stores.js';
import { LAUNCH, model, openBoards, ROADMAP } from './boards.js';
import {
  accessibilityFaults,
  button,
  confirm,
  describeInBrowser,
  link,
  pick,
  region,
  rowsOf,
  textsOf,
} from './browser.js';

const LAUNCH_ROW = `row ${LAUNCH.slice('board:'.length)} of boards`;

const verdict = (page) => textsOf(page.getByRole('status', { name: 'Verdict' }));
const findings = (page) => textsOf(region(page, 'Also worth knowing').getByRole('listitem'));
const decidingCell = (page) => textsOf(page.locator('td.stop'));
const treeItem = (page, name) => page.getByRole('treeitem', { name, exact: true });
const containing = (text) => expect.arrayContaining([expect.stringContaining(text)]);

describeInBrowser('a database that has only relations', () => {
  test('Explain names the rows behind entries and parents, and all that stood in the way', async () => {
    const { page, go } = await openBoards('explain');
    await page.getByRole('link', { name: /^Does ann hold admin on Launch/ }).click();
    await decidingCell(page).toEqual([`1 DECIDES allow admin Board members, ${LAUNCH_ROW}`]);

    await go('explain?subject=user:bob&resource=card:7');
    await decidingCell(page).toEqual(['6 DECIDES allow open Shelf readers, row work of shelves']);
    await textsOf(page.locator('th:has(.source)')).toEqual([
      'design team · 1 up Team members, row m1 of memberships',
      'Launch board · 1 up Placements, row p1 of placements',
      'starred shelf · 2 up Pins, row pin1 of pins',
    ]);
    await page.getByText('read-only here: change it in the application').waitFor();
    await findings(page).toEqual([
      'The link teamId does not put Launch under design , because shelfId comes first and holds a value.',
    ]);

    await go('explain?subject=user:dee&resource=card:7');
    await decidingCell(page).toEqual(['7 DECIDES forbid all permissions Suspended, row dee of users']);
    await button(page, 'Walk 1 open-card forbids').waitFor();
    expect(await accessibilityFaults(page)).toEqual([]);

    await go('explain?subject=user:eve&permission=write&resource=card:7');
    await verdict(page).toEqual([
      'Denied write-card requires belong, and no entry on either path allows belong.',
    ]);
    await textsOf(page.getByRole('button', { pressed: true })).toEqual(['Walk 2 belong finds nothing']);
    await findings(page).toContain('write-card requires belong, which does not hold here. Why?');

    await go(`explain?subject=user:cy&permission=write&resource=${LAUNCH}`);
    await textsOf(page.locator('td li')).toContain(
      `allow write expired Mar 1, 2020, 12:00 PM Board members, ${LAUNCH_ROW}`,
    );

    await go(`explain?subject=user:gus&resource=${LAUNCH}`);
    await decidingCell(page).toEqual([`1 DECIDES allow open not passed down Guests, ${LAUNCH_ROW}`]);
    await go('explain?subject=user:gus&resource=card:7');
    await findings(page).toEqual(containing('allow open for gus on Launch is not passed down'));
    await page.emulateMedia({ colorScheme: 'dark' });
    expect(await accessibilityFaults(page)).toEqual([]);
  });

  test('built-in names can be asked about, and are never looked up', async () => {
    const { page, go } = await openBoards(`explain?resource=${ROADMAP}`);
    const lookUps = [];
    page.on(
      'request',
      (request) => request.postData()?.includes('entity(') && lookUps.push(request.postData()),
    );
    await page.getByRole('combobox', { name: 'Subject' }).fill('an');
    await textsOf(page.getByRole('listbox', { name: 'Subject' }).locator('.entity')).toEqual([
      'ann',
      'anyone',
    ]);
    await pick(page, 'Subject', 'anyone');
    await verdict(page).toEqual([expect.stringMatching(/^Allowed anyone is allowed open on Roadmap/)]);
    // signedIn has no entry and so no column, and the steps leave no gap for it.
    await pick(page, 'Subject', 'user:gus');
    await decidingCell(page).toEqual([expect.stringMatching(/^2 DECIDES allow open Public boards/)]);
    await pick(page, 'Resource', 'everything');
    await verdict(page).toEqual(['Denied No entry on either path allows open-card.']);

    await go('browse');
    await link(page, 'anyone').click();
    await rowsOf(region(page, 'Entries held')).toEqual([
      expect.stringMatching(/^anyone allow open Roadmap Public/),
    ]);
    await link(page.getByRole('main'), 'View as').click();
    await rowsOf(region(page, 'What they can reach')).toEqual([`Roadmap ${ROADMAP} Why?`]);
    expect(await page.getByRole('alert').count()).toBe(0);
    expect(lookUps.join()).not.toMatch(/anyone|signedIn|everything/);
  });

  test('under levels, anyone walks as a group', async () => {
    const { page } = await openBoards(`explain?subject=user:gus&resource=${ROADMAP}`, {
      model: { ...model, precedence: 'levels' },
    });
    await textsOf(page.getByRole('button', { pressed: true })).toEqual(['Walk 2 anyone allows']);
    await decidingCell(page).toEqual([expect.stringMatching(/^1 DECIDES allow open Public boards/)]);
  });

  test('Browse follows relations, lists their entries read-only, and a move leaves their parents', async () => {
    const { page, operator } = await openBoards('browse');
    await page.getByRole('radio', { name: 'Subjects' }).check();
    await treeItem(page, 'design').waitFor();
    await textsOf(page.locator('[aria-level="2"]')).toEqual(['ann', 'bob', 'cy', 'dee', 'bob']);
    await page.getByRole('radio', { name: 'Resources' }).check();
    for (const name of ['starred', 'Launch', 'Press kit']) await treeItem(page, name).click();
    await page.getByRole('heading', { name: 'Press kit' }).waitFor();
    await link(page, 'Parents').click();
    await rowsOf(region(page, 'Parents')).toEqual(['Under Launch Placements, row p1 of placements']);
    expect(await button(page, 'Move').count()).toBe(0);

    await link(region(page, 'Parents'), 'Launch').click();
    await rowsOf(region(page, 'Who has access')).toContain(
      'bob allow open for design on work Shelf readers, row work of shelves Why?',
    );
    await link(page, 'Entries').click();
    const entries = region(page, 'Entries');
    await rowsOf(entries).toEqual([
      `each user whose desk is "front" allow open not passed down this entity Guests, ${LAUNCH_ROW}`,
      `ann allow admin this entity Board members, ${LAUNCH_ROW}`,
      `dee allow write this entity Board members, ${LAUNCH_ROW}`,
      `eve allow write this entity Board members, ${LAUNCH_ROW}`,
      'acme allow belong everything Staff, row acme of orgs',
      'dee forbid all permissions everything Suspended, row dee of users',
      'design allow open work Shelf readers, row work of shelves',
    ]);
    expect(await entries.getByRole('button').count()).toBe(0);
    expect(await entries.innerText()).not.toContain('No entries');
    expect(await accessibilityFaults(page)).toEqual([]);

    await button(page, 'Move').click();
    const dialog = page.getByRole('dialog');
    await rowsOf(dialog.getByRole('group', { name: 'Parents that stay' })).toEqual([
      'Under starred Pins, row pin1 of pins',
    ]);
    await textsOf(dialog.locator('.token')).toEqual(['work']);
    expect(await accessibilityFaults(page)).toEqual([]);
    await pick(dialog, 'New parent', 'shelf:archive');
    await confirm(page, 'Move');
    expect((await operator.placement({ id: LAUNCH })).parents).toEqual(['shelf:archive', 'shelf:starred']);
  });

  test('the operator forbids all on everything, and revokes forbids with or without a grant', async () => {
    const { page, treegate, operator, store } = await openBoards('browse?id=everything');
    const annOpens = () =>
      treegate.asOperator().isAllowed({
        subject: 'user:ann',
        permission: 'open',
        resource: LAUNCH,
        consistency: 'STRICT',
      });
    const dialog = page.getByRole('dialog');
    const stored = page.getByRole('row').filter({ has: button(page, 'Expiry') });
    await operator.grant({ subject: 'user:ann', resource: 'everything', permission: 'open' });
    await button(page, 'Allow or deny').click();
    await pick(dialog, 'Subject', 'user:ann');
    await dialog.getByRole('radio', { name: 'Forbid' }).check();
    await dialog.getByLabel('Permission').selectOption('*');
    expect(await accessibilityFaults(page)).toEqual([]);
    await confirm(page, 'Forbid');
    await textsOf(stored).toEqual([
      'ann forbid all permissions everything never Expiry Let back in',
      'ann allow open everything never Expiry Revoke',
    ]);
    expect(await annOpens()).toBe(false);

    await button(stored.first(), 'Expiry').click();
    await dialog.getByLabel('Expires').fill('2099-01-31');
    await confirm(page, 'Save');
    await stored.getByText('Jan 31, 2099').waitFor();
    await button(stored.first(), 'Let back in').click();
    await confirm(page, 'Let back in');
    await textsOf(stored).toEqual(['ann allow open everything never Expiry Revoke']);
    expect(await annOpens()).toBe(true);

    const direct = {
      _id: 'direct',
      subjectId: 'signedIn',
      resourceId: 'everything',
      access: {},
      forbid: { open: true },
    };
    await insertRaw(store, { [PERMISSIONS]: [direct] });
    expect(await annOpens()).toBe(false);
    await page.reload();
    await button(stored.filter({ hasText: 'signedIn' }), 'Lift').click();
    await confirm(page, 'Lift');
    expect(await annOpens()).toBe(true);
  });

  test('a manager sees no hidden row, is told what is public, and publishes if the model lets her', async () => {
    const { page, go } = await openBoards('explain?subject=user:bob&resource=card:7', {
      as: 'ann',
      model: { ...model, rules: { ...model.rules, publish: 'admin' } },
      page: { viewport: { width: 390, height: 800 }, colorScheme: 'dark' },
    });
    await decidingCell(page).toEqual(['6 DECIDES allow open Shelf readers, a hidden row of shelves']);
    expect(await page.content()).not.toMatch(/\b(shelf:work|starred|pin1|m1)\b/);
    expect(await link(page, 'everything').count()).toBe(0);
    expect(await accessibilityFaults(page)).toEqual([]);

    await go(`browse?id=${LAUNCH}`);
    const access = region(page, 'Who has access');
    await rowsOf(access).toHaveLength(4);
    expect(await access.innerText()).not.toContain('public');
    await button(page, 'Allow or deny').click();
    await pick(page.getByRole('dialog'), 'Subject', 'signedIn');
    await page.getByText('This reaches every subject that exists.').waitFor();
    await confirm(page, 'Allow');
    await textsOf(access.locator('.notice')).toEqual([
      expect.stringMatching(/^This is public:.* are not listed/),
    ]);
    expect(await accessibilityFaults(page)).toEqual([]);
    await link(page, 'Entries').click();
    await rowsOf(region(page, 'Entries')).toEqual(containing('each user whose desk the row names'));
    expect(await page.evaluate('document.querySelector("main").scrollWidth')).toBeLessThanOrEqual(390);
  });

  test('a model with no action for managing leaves a user their own access', async () => {
    const { page } = await openBoards('browse?id=card:7', { as: 'ann', model: { ...model, rules: {} } });
    const yours = region(page, 'Your access');
    await rowsOf(yours).toEqual(['open Allowed Why?', 'write Allowed Why?', 'admin Allowed Why?']);
    await yours.getByText('Only the operator and services see who else has access.').waitFor();
    expect(await page.getByLabel('Showing what you may').inputValue()).toBe('open');
    await page.getByLabel('Search by name or id').fill('3f2b8c1e-5d47-4a90-b6e3-9c0d1a7f4e21');
    await page.keyboard.press('Enter');
    await page.getByRole('heading', { name: 'Launch' }).waitFor();
    await page.getByLabel('Search by name or id').fill('card:7');
    await page.keyboard.press('Enter');
    await page.getByRole('heading', { name: 'Press kit' }).waitFor();
  });
});
