import { expect, test } from 'vitest';
import { ACME, demo, SANDY } from '../people/support.js';
import {
  accessibilityFaults,
  button,
  confirm,
  describeInBrowser,
  MONGODB,
  openConsole,
  pick,
  region,
  rowsOf,
  textsOf,
} from './browser.js';

const acme = { ...demo, grants: [], storeKind: MONGODB };
const ending = (...texts) => texts.map((text) => expect.stringContaining(text));

describeInBrowser('history and refusals, on MongoDB with a relation', () => {
  test('Changes and History say what was done, and to whom', async () => {
    const prepare = async ({ operator }) => {
      const audit = { subject: 'user:zed', resource: 'item:tax', permission: 'view' };
      await operator.createEntity({
        id: 'user:mia',
        parents: [ACME],
        role: 'admin',
        data: { name: 'Mia Old' },
      });
      await operator.grant({ ...audit, subject: 'user:mia', effect: 'deny' });
      await operator.deleteEntity({ id: 'user:mia' });
      await operator.createEntity({ id: 'user:mia', parents: [ACME], data: { name: 'Mia New' } });
      await operator.grant({ ...audit, expiresAt: new Date('2090-01-01') });
      await operator.setEntryExpiry({ entry: audit, expiresAt: new Date('2091-01-01') });
      await operator.handOver({ from: 'user:cy', to: 'user:noor' });
      await operator.shutOut({ subject: SANDY, reason: 'Left' });
    };
    const { page, go } = await openConsole(`browse?id=${SANDY}`, { ...acme, prepare });
    await button(page, 'Shut out').click();
    await page.getByText('They are shut out everywhere already.').waitFor();
    await page.getByLabel('Reason').fill('Fraud');
    await confirm(page, 'Shut out');
    await button(page, 'Let back in').click();
    await confirm(page, 'Let back in');

    await go('changes');
    const beneath = [
      'Extended allow view for Zed Marlowe on Tax return until the end of Dec 31, 2090 (was until the end of Dec 31, 2089)',
      'Allowed Zed Marlowe view on Tax return until the end of Dec 31, 2089 (replaced since)',
      'Ended deny view for Mia Old (deleted) on Tax return by a deletion',
      'Denied Mia Old (deleted) view on Tax return (ended since)',
    ];
    await rowsOf(page).toEqual(
      ending(
        'Let back in Sandy Whitfield everywhere',
        'Shut out Sandy Whitfield everywhere (let back in since) Fraud',
        'Shut out Sandy Whitfield everywhere (let back in since) Left',
        'Handed over Onboarding prototype from Cy Alvarez to Noor Haddad',
        ...beneath.slice(0, 2),
        'Created Mia New at Acme operator',
        'Deleted Mia Old (deleted) from Acme',
        ...beneath.slice(2),
        'Created Mia Old (deleted) at Acme with the role admin',
      ),
    );
    expect(await accessibilityFaults(page)).toEqual([]);
    await pick(page, 'Resource', 'folder:books');
    await rowsOf(page).toEqual(ending(...beneath));

    await go('browse?id=item:tax&tab=history');
    await rowsOf(region(page, 'Grants on it')).toEqual([
      expect.stringMatching(/^Extended allow view for Zed Marlowe .* Active$/),
      expect.stringMatching(/^Allowed Zed Marlowe view .* Replaced /),
      expect.stringMatching(/^Denied Mia Old \(deleted\) view .* Ended /),
    ]);
  });

  test("a deleted person's page shows their grants, and the shut-out that outlasts them", async () => {
    const prepare = async ({ operator }) => {
      await operator.shutOut({ subject: 'user:zed' });
      await operator.deleteEntity({ id: 'user:zed' });
    };
    const { page, operator } = await openConsole('browse?id=user:zed', { ...acme, prepare });
    await rowsOf(region(page, 'Grants to it')).toEqual(ending('Shut out Zed Marlowe (deleted) everywhere'));
    await button(page, 'Let back in').click();
    await confirm(page, 'Let back in');
    expect(await operator.shutOuts({ subject: 'user:zed' })).toEqual([]);
  });

  test('a refusal says so, why, and who can do it, by names', async () => {
    const odd = 'folder:q1. (old), 2';
    const prepare = async ({ operator }) => {
      await operator.setRole({ subject: 'user:noor', role: 'admin' });
      await operator.createEntity({ id: odd, parents: ['user:noor'], data: { name: '<b>Old</b>' } });
      await operator.createEntity({ id: 'item:kept', parents: [odd] });
      await operator.grant({ subject: 'team:design', resource: 'user:noor', permission: 'own-user' });
      await operator.grant({ subject: 'user:noor', resource: 'team:mobile', permission: 'own-user' });
      await operator.grant({ subject: 'team:mobile', resource: 'folder:roadmap', permission: 'view' });
      await operator.grant({ subject: 'user:noor', resource: 'folder:roadmap', permission: 'view-folder' });
    };
    const { page, go } = await openConsole(`browse?id=${encodeURIComponent(odd)}&tab=manage`, {
      ...acme,
      prepare,
      as: 'noor',
    });
    const dialog = page.getByRole('dialog');
    const says = (text) => textsOf(dialog.getByRole('alert')).toEqual([text]);
    await button(page, 'Delete').click();
    await button(dialog, 'Delete').click();
    await says(
      'Refused. <b>Old</b> is not empty: other things lie beneath it or belong to it. Whoever manages those can move them, hand them over or delete them first.',
    );
    await button(dialog, 'Cancel').click();

    await button(page, 'Move').click();
    await pick(dialog, 'New parent', 'folder:roadmap');
    await says(
      'This would be refused. This needs own-folder on Roadmap. Someone who holds that can do this, and so can the operator.',
    );
    await button(dialog, 'Cancel').click();

    await go('browse?id=user:noor');
    await button(page, 'Move').click();
    await pick(dialog, 'New parent', 'team:mobile');
    await says(
      expect.stringMatching(
        /^This would be refused\. Nobody can widen their own access, and this would give you view-\w+ on [A-Z][^:]+\. Another manager/,
      ),
    );

    await go('changes?since=2030-02-01&until=2030-01-01');
    await textsOf(page.getByRole('alert').locator('p')).toEqual([
      'The period ends (Jan 2, 2030, 12:00 AM) no later than it begins (Feb 1, 2030, 12:00 AM).',
    ]);
  });
});
