import { expect, test } from 'vitest';
import { demo } from '../people/support.js';
import { company } from '../support/stores.js';
import {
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

const PHOTO = { resource: 'item:photo', permission: 'view' };
const share = (subject, resource) => (operator) => operator.grant({ subject, resource, permission: 'view' });
const join = (operator) => operator.createEntity({ id: 'user:new', parents: ['team:design'] });

/** How each previewed write is begun, its button, and a write by someone else that outdates its preview. */
const PREVIEWED = {
  move: [
    'item:photo',
    async (page) => (await button(page, 'Move').click(), pick(page, 'New parent', 'folder:tech')),
    'Move',
    share('anyone', 'folder:tech'),
  ],
  revocation: [
    'item:photo&tab=entries',
    (page) => button(page.getByRole('row', { name: /Design.*allow edit.*this entity/ }), 'Revoke').click(),
    'Revoke',
    join,
  ],
  expiry: [
    'item:photo&tab=entries',
    async (page) => {
      await button(page.getByRole('row', { name: /Design.*allow edit.*this entity/ }), 'Expiry').click();
      await button(page, '7 days').click();
    },
    'Save',
    join,
  ],
  'joining a team': [
    'user:cy&tab=manage',
    async (page) => (await button(page, 'Add to a team').click(), pick(page, 'Team', 'team:finance')),
    'Add',
    (operator) => operator.grant({ ...PHOTO, subject: 'team:finance', permission: 'own' }),
  ],
  'leaving a team': [
    'user:cy&tab=manage',
    (page) => button(page.getByRole('row', { name: /Mobile/ }), 'Remove').click(),
    'Remove',
    share('team:mobile', 'item:budget'),
  ],
  'hand-over': [
    'user:sandy&tab=manage',
    async (page) => (await button(page, 'Hand over').click(), pick(page, 'New owner', 'user:noor')),
    'Hand over',
    share('anyone', 'user:noor'),
  ],
};

describeInBrowser('previews', () => {
  test.each(Object.keys(PREVIEWED))('%s stops when the data has outdated its preview', async (name) => {
    const [at, begin, label, outdate] = PREVIEWED[name];
    const grants = [...demo.grants, { ...PHOTO, subject: 'team:design', permission: 'edit' }];
    const { page, operator, store } = await openConsole(`browse?id=${at}`, { ...demo, grants });
    const dialog = page.getByRole('dialog');
    await begin(page);
    await eventually(() => button(dialog, label).isEnabled()).toBe(true);
    await outdate(operator);
    const { count } = await store.revision();
    await button(dialog, label).click();
    await dialog.getByText('has changed since you saw its preview').waitFor();

    // The second click of a double click may come after the new preview has.
    await eventually(() => button(dialog, label).isEnabled()).toBe(true);
    await button(dialog, label).hover();
    await page.mouse.down({ clickCount: 2 });
    await page.mouse.up({ clickCount: 2 });
    expect(await button(dialog, label).isEnabled()).toBe(true);
    expect((await store.revision()).count).toBe(count);
    await confirm(page, label);
    expect((await store.revision()).count).toBe(count + 1);
  });

  test('a deny stops when another allow has come to override it', async () => {
    const { page, operator } = await openConsole('browse?id=user:bill');
    const dialog = page.getByRole('dialog');
    await button(page, 'Allow or deny').click();
    await dialog.getByRole('radio', { name: 'Deny' }).check();
    await pick(dialog, 'Subject', 'user:ann');
    await eventually(() => button(dialog, 'Deny').isEnabled()).toBe(true);
    await operator.grant({ ...PHOTO, subject: 'user:ann' });
    await button(dialog, 'Deny').click();
    await dialog.getByText('Another allow now overrides this deny.').waitFor();
    await dialog.getByText('1 allow overrides this deny.').waitFor();
    expect((await operator.grants({ resource: 'user:bill' })).nodes).toEqual([]);
  });

  test('a move waits for the preview of what the form shows', async () => {
    const { page, operator } = await openConsole('browse?id=item:photo');
    const dialog = page.getByRole('dialog');
    const moves = await intercept(page, 'Move');
    const box = dialog.getByRole('combobox', { name: 'New parent' });
    await button(page, 'Move').click();
    await pick(page, 'New parent', 'user:ann');
    await region(page, 'Preview').getByRole('table').waitFor();
    await box.fill('nobody at all');
    await region(page, 'Preview').waitFor({ state: 'hidden' });
    await button(dialog, 'Move').click();

    const preview = await hold(page, 'PreviewMove');
    await box.fill('user:cy');
    await button(dialog, 'Move').click({ force: true });
    await eventually(() => preview.seen.length).toBe(1);
    await dialog.getByLabel('Reason').press('Enter');
    expect(moves).toEqual([]);
    preview.release();
    await confirm(page, 'Move');
    expect((await operator.placement({ id: 'item:photo' })).parents).toEqual(['user:cy']);
  });

  test('without a preview, access can be taken away and cannot be given', async () => {
    const grants = [
      { ...PHOTO, subject: 'user:ann' },
      { ...PHOTO, subject: 'user:cy', effect: 'deny' },
    ];
    const { page } = await openConsole('browse?id=item:photo&tab=entries', {
      grants,
      page: { expected: /ERR_FAILED/ },
    });
    const dialog = page.getByRole('dialog');
    await intercept(page, 'PreviewRevoke', (route) => route.abort());
    for (const [name, verb, isOffered] of [
      [/ann/, 'Revoke', true],
      [/cy/, 'Lift', false],
    ]) {
      await button(page.getByRole('row', { name }), verb).click();
      await button(dialog, 'Try again').waitFor();
      expect(await button(dialog, verb).isEnabled()).toBe(isOffered);
      await button(dialog, 'Cancel').click();
    }
  });

  test('the public is named, and not counted as one subject', async () => {
    const entities = {
      ...company.entities,
      folder: ['open', 'staff'].map((_id) => ({ _id, ownerId: 'ann' })),
    };
    const prepare = async ({ operator }) => {
      await share('anyone', 'folder:open')(operator);
      await share('signedIn', 'folder:staff')(operator);
    };
    const { page } = await openConsole('browse?id=item:photo', { entities, prepare });
    await button(page, 'Move').click();
    for (const [folder, who] of [
      ['folder:staff', 'Everyone who is signed in'],
      ['folder:open', 'Anyone, signed in or not,'],
    ]) {
      await pick(page, 'New parent', folder);
      await textsOf(region(page, 'Preview').getByRole('note')).toEqual([
        `Check this: it opens to the public. ${who} would gain access.`,
      ]);
    }
    await confirm(page, 'Move');
    await button(page, 'Move').click();
    await pick(page, 'New parent', 'user:bill');
    await page.getByText('Anyone, signed in or not, would lose access.').waitFor();
  });
});
