import { expect, test } from 'vitest';
import { EVENTS, GRANTS } from '../../src/core/collections.js';
import { eventRecord, grantRecord, SHARED } from '../changes/support.js';
import { company, insertRaw } from '../support/stores.js';
import {
  accessibilityFaults,
  button,
  confirm,
  describeInBrowser,
  eventually,
  openConsole,
  pick,
  region,
  rowsOf,
  textsOf,
} from './browser.js';

const PHONE = { viewport: { width: 390, height: 800 } };
const SANDY = { subject: 'user:sandy', resource: 'item:photo', permission: 'view' };
const rowsLike = (scope, ...patterns) =>
  rowsOf(scope).toEqual(patterns.map((pattern) => expect.stringMatching(pattern)));

describeInBrowser('what changed', () => {
  test('the timeline opens on the last week, and its filters are kept in the link', async () => {
    const prepare = async ({ treegate, operator, store }) => {
      await insertRaw(store, { [GRANTS]: [grantRecord('old', 10)], [EVENTS]: [eventRecord('older', 5)] });
      await operator.revoke({ id: 'old', reason: '<b>Over</b>' });
      await operator.setRole({ subject: 'user:cy', role: 'guest' });
      await treegate.as('user:ann').grant({ subject: 'user:cy', resource: 'item:plan', permission: 'view' });
    };
    const { page } = await openConsole('changes', { prepare });
    const granted = /Allowed cy view on plan ann$/;
    const role = /Role changed for cy from member to guest operator$/;
    const revoked = /Revoked view on photo from sandy <b>Over<\/b> operator$/;
    const old = /^Jan 10, 2020.* Allowed sandy view on photo \(revoked since\) bill$/;
    await rowsLike(page, granted, role, revoked);
    expect(await accessibilityFaults(page)).toEqual([]);

    await pick(page, 'Subject', 'user:cy');
    await rowsLike(page, granted, role);
    await pick(page, 'Author', 'operator');
    await rowsLike(page, role);
    await page.reload();
    await button(page, 'Clear the subject').click();
    await rowsLike(page, role, revoked);
    await button(page, 'Clear the author').click();
    await rowsLike(page, granted, role, revoked);
    await button(page, 'All time').click();
    await rowsLike(page, granted, role, revoked, old, /Moved plan from bill to ann/);
    await pick(page, 'Resource', 'item:photo');
    await rowsLike(page, revoked, old);
    await page.getByLabel('Through').fill('2020-01-10');
    await rowsLike(page, old);
    await page.getByLabel('From').fill('2020-02-01');
    await page.getByRole('alert').getByText('The period ends').waitFor();
  });

  test('joining and leaving a team are told as that, and not as moves', async () => {
    const prepare = async ({ operator }) => {
      await operator.createEntity({ id: 'team:design' });
      await operator.createEntity({ id: 'user:mia', parents: ['team:product'] });
      await operator.addToTeam({ member: 'user:mia', team: 'team:design' });
      await operator.removeFromTeam({ member: 'user:mia', team: 'team:product' });
    };
    const { page } = await openConsole('changes', { prepare });
    await rowsLike(
      page,
      /Removed mia from product operator$/,
      /Added mia to design operator$/,
      /Created mia/,
      /Created design/,
    );
  });
});

describeInBrowser('before a change', () => {
  test('revoking an inherited entry warns, and shows who loses in one row', async () => {
    const { page, operator } = await openConsole('browse?id=item:photo&tab=entries', { grants: [SHARED] });
    const dialog = page.getByRole('dialog');
    await button(page, 'Revoke').click();
    await rowsLike(dialog, /^product cy gus sandy notes photo bill loses view-item$/);
    await textsOf(dialog.getByRole('note')).toEqual([
      expect.stringMatching(/^This entry is inherited from bill/),
    ]);
    expect(await accessibilityFaults(page)).toEqual([]);
    expect(await operator.isAllowed(SANDY)).toBe(true);
    await confirm(page, 'Revoke');
    expect(await operator.isAllowed(SANDY)).toBe(false);
  });

  test('a move marks its gains as the thing to check, and keeps names whole on a phone', async () => {
    const name = 'Quarterly_reconciliation_2030.xlsx';
    const entities = { ...company.entities, item: [{ _id: 'photo', ownerId: 'ann', name }] };
    const { page } = await openConsole('browse?id=item:photo', { entities, grants: [SHARED], page: PHONE });
    await button(page, 'Move').click();
    await pick(page, 'New parent', 'user:bill');
    const preview = region(page, 'Preview');
    await textsOf(preview.getByRole('note')).toEqual([
      'Check this: access widens. 5 subjects would gain access.',
    ]);
    await textsOf(preview.locator('tbody .direction')).toEqual(['gains', 'gains', 'loses']);
    await preview.getByText(name).first().waitFor();
    const brokenWords = await preview.locator('bdi, .chip').evaluateAll((elements) =>
      elements
        .filter((element) => {
          const range = element.ownerDocument.createRange();
          range.selectNodeContents(element);
          return new Set([...range.getClientRects()].map(({ top }) => top)).size > 1;
        })
        .map(({ textContent }) => textContent),
    );
    expect(brokenWords).toEqual([]);
    expect(await accessibilityFaults(page)).toEqual([]);
  });

  test('an expiry takes a date alone or a preset, and is one write', async () => {
    const { page, operator, store } = await openConsole('browse?id=item:photo&tab=entries', {
      grants: [SANDY],
      page: { timezoneId: 'Asia/Tokyo' },
    });
    const dialog = page.getByRole('dialog');
    const expiries = async () =>
      (await operator.grants({ status: 'active' })).nodes.map(({ expiresAt }) => expiresAt);
    await page.clock.setFixedTime('2098-12-31T16:00:00Z');
    const { count } = await store.revision();
    await button(page, 'Expiry').click();
    await button(dialog, '30 days').click();
    await eventually(() => dialog.getByLabel('Expires').inputValue()).toBe('2099-01-31');
    await confirm(page, 'Save');
    await rowsLike(page, /the end of Jan 31, 2099/);
    expect(await expiries()).toEqual([new Date('2099-01-31T15:00:00Z')]);
    expect((await store.revision()).count).toBe(count + 1);

    await button(page, 'Expiry').click();
    await dialog.getByLabel('Expires').fill('2099-06-30');
    await dialog.getByText('1 subject would have access for longer.').waitFor();
    await confirm(page, 'Save');
    expect(await expiries()).toEqual([new Date('2099-06-30T15:00:00Z')]);
  });

  test('a new date drops the time of the old expiry, and keeps one that was typed', async () => {
    const { page, operator } = await openConsole('browse?id=item:photo&tab=entries', {
      grants: [{ ...SANDY, expiresAt: new Date('2099-12-31T09:30:00Z') }],
    });
    const dialog = page.getByRole('dialog');
    const [day, time] = [dialog.getByLabel('Expires'), dialog.getByLabel('Time (optional)')];
    const expiry = async () => (await operator.grants({ status: 'active' })).nodes[0].expiresAt;
    await button(page, 'Expiry').click();
    expect(await time.inputValue()).toBe('09:30');
    await day.fill('2099-06-30');
    await confirm(page, 'Save');
    expect(await expiry()).toEqual(new Date('2099-07-01T00:00:00Z'));

    await button(page, 'Expiry').click();
    await time.fill('17:00');
    await day.fill('2099-03-31');
    await confirm(page, 'Save');
    expect(await expiry()).toEqual(new Date('2099-03-31T17:00:00Z'));
  });

  test("Explain shows the grant's author and reason, and its row labels on a phone", async () => {
    const prepare = ({ treegate }) =>
      treegate.as('user:bill').grant({ ...SANDY, subject: 'organization:acme', reason: 'For the launch' });
    const { page } = await openConsole('explain?subject=user:sandy&permission=view&resource=item:photo', {
      prepare,
      page: PHONE,
    });
    await rowsLike(
      region(page, 'The deciding grant'),
      /^acme allow view on photo .* by bill For the launch$/,
    );
    await eventually(() =>
      page.locator('.grid-scroll').evaluate(({ scrollLeft }) => scrollLeft),
    ).toBeGreaterThan(0);
    const [label, stop] = await Promise.all(
      [page.getByRole('rowheader').first(), page.locator('td.stop')].map((cell) => cell.boundingBox()),
    );
    expect(label.x).toBeGreaterThanOrEqual(0);
    expect(stop.x).toBeGreaterThanOrEqual(label.x + label.width - 1);
    expect(stop.x + stop.width).toBeLessThanOrEqual(390);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(390);
  });
});
