import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { reportPage } from '../../src/api/review/report-page.js';
import { parseModel } from '../../src/files/model-file.js';
import { serveConsole } from '../../src/server/console.js';
import { serveReports } from '../../src/server/reports/routes.js';
import {
  button,
  describeInBrowser,
  eventually,
  link,
  openConsole,
  region,
  signIn,
} from '../console/browser.js';
import { demo } from '../people/support.js';
import { ADMIN_KEY } from '../support/http.js';
import { openTreegate } from '../support/stores.js';

describe('the pages of a report', () => {
  const open = async () => {
    const { operator } = await openTreegate('embedded', demo);
    return {
      operator,
      read: async (page) => reportPage(await operator.accessReport({ resource: 'folder:roadmap' }), page),
    };
  };

  test.each([7, 54, 108])('of %i rows hold the whole report, in order', async (first) => {
    const { read } = await open();
    const pages = [await read({ first })];
    while (pages.at(-1).pageInfo.hasNextPage)
      pages.push(await read({ first, after: pages.at(-1).pageInfo.endCursor }));
    const { rows } = await read({ first: 1_000 });
    expect(pages.flatMap((page) => page.rows)).toEqual(rows);
    expect(pages).toHaveLength(Math.ceil(rows.length / first));
  });

  test('stop when earlier rows have changed, or the cursor is not one', async () => {
    const { operator, read } = await open();
    const { rows, pageInfo } = await read({ first: 100 });
    await operator.shutOut({ subject: rows[0].subject });
    await expect(read({ after: pageInfo.endCursor })).rejects.toMatchObject({ code: 'CONFLICT' });
    await expect(read({ after: '100' })).rejects.toMatchObject({ code: 'BAD_USER_INPUT' });
  });
});

describeInBrowser('moving about the review page', () => {
  const open = (at) =>
    openConsole(at, { ...demo, server: { routes: [serveConsole(), serveReports(parseModel)] } });

  test('it shows more than its first rows, empties one picker, and keeps its question on Back', async () => {
    const { page } = await open('review?resource=folder:roadmap&subject=user:sandy');
    const rowCount = () => eventually(() => region(page, 'Who can do what').locator('tbody tr').count());
    await page.getByLabel(/^Leave out/).click();
    await eventually(() => page.url()).toContain('without=public');
    await button(page, 'Clear the subject').click();
    await rowCount().toBe(100);
    await button(page, 'Show more').click();
    await rowCount().toBe(108);
    expect(await page.getByText('These are the first').count()).toBe(0);
    await link(page, 'Why?').first().click();
    await region(page, 'The walk').waitFor();
    await page.goBack();
    expect(await page.getByLabel(/^Leave out/).isChecked()).toBe(true);
    await page.getByRole('combobox', { name: 'Resource', exact: true }).fill('');
    await page.keyboard.press('Tab');
    await page.getByText('Choose a resource, a subject, or both').waitFor();
  });

  test('Back finds the new model and its comparison, and the next sign-in does not', async () => {
    const { page } = await open('review?tab=model');
    const text = stringify({ ...demo.model, roles: { ...demo.model.roles, guest: ['view', 'edit'] } });
    const gus = link(region(page, 'What would change'), 'Gus Petrov').first();
    let comparisons = 0;
    page.on('request', (request) => (comparisons += Number(request.url().endsWith('/model-diff'))));
    await page.getByLabel('New model').fill(text);
    await button(page, 'Compare').click();
    await gus.click();
    await page.getByRole('heading', { name: 'Gus Petrov' }).waitFor();
    await page.goBack();
    await gus.waitFor();
    expect([await page.getByLabel('New model').inputValue(), comparisons]).toEqual([text, 1]);
    await button(page, 'Sign out').click();
    await signIn(page, ADMIN_KEY);
    expect(await page.getByLabel('New model').inputValue()).toBe('');
  });
});
