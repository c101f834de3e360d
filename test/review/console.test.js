import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { parseModel } from '../../src/files/model-file.js';
import { serveConsole } from '../../src/server/console.js';
import { serveReports } from '../../src/server/reports/routes.js';
import {
  accessibilityFaults,
  button,
  describeInBrowser,
  link,
  openConsole,
  pick,
  region,
  rowsOf,
  textsOf,
} from '../console/browser.js';
import { insertRaw } from '../support/stores.js';
import { afterFirstBatch } from './support.js';
import { DOCUMENTS, manyBoards, MODEL, modelFile, OPENED, SHARE } from './tenants.js';

const open = (at, { documents = DOCUMENTS, ...options } = {}) =>
  openConsole(at, {
    model: MODEL,
    entities: {},
    server: { routes: [serveConsole(), serveReports(parseModel)] },
    prepare: async ({ store, operator }) => {
      await insertRaw(store, documents);
      await operator.grant(SHARE);
    },
    ...options,
  });

async function download(page) {
  const [file] = await Promise.all([page.waitForEvent('download'), button(page, 'Download CSV').click()]);
  return readFileSync(await file.path(), 'utf8');
}

describeInBrowser('the review page', () => {
  test('shows who can do what beneath a resource, and saves it as CSV', async () => {
    const { page } = await open('browse?id=org:south');
    await link(page, 'Review all beneath it').click();
    const report = region(page, 'Who can do what');
    await rowsOf(report).toEqual([
      expect.stringMatching(/^=1\+1 view-board South .*Members/),
      expect.stringMatching(/^Ann view Pay .*by operator @audit/),
      expect.stringMatching(/^=1\+1 view Pay .*on South/),
    ]);
    expect(await accessibilityFaults(page)).toEqual([]);

    await pick(page, 'Subject', 'user:ann');
    await rowsOf(report).toHaveLength(1);
    expect(await download(page)).toMatch(
      /^\uFEFFsubject,.*\nuser:ann,Ann,board:pay,.*,'@audit,,\n# Complete: 1 row,+\n$/,
    );
  });

  test('says that it shows only the first rows, and saves nothing of a report that breaks off', async () => {
    const documents = { ...DOCUMENTS, boards: [...manyBoards(), ...DOCUMENTS.boards] };
    const { page, store } = await open('review?subject=anyone', {
      documents,
      page: { expected: /Failed to load/ },
    });
    await page.getByText('These are the first 100 rows.').waitFor();
    const saved = [];
    page.on('download', (file) => saved.push(file));
    afterFirstBatch(store, () => Promise.reject(new Error('The disk is gone.')));
    await button(page, 'Download CSV').click();
    await textsOf(page.getByRole('alert')).toEqual([expect.stringContaining('nothing was saved')]);

    // As from a proxy that ends a broken response as if it were whole.
    await page.route('**/reports/access', (route) =>
      route.fulfill({ body: 'subject,resource\nanyone,board:b0\n' }),
    );
    await Promise.all([page.waitForResponse('**/reports/access'), button(page, 'Download CSV').click()]);
    await textsOf(page.getByRole('alert')).toEqual([expect.stringContaining('nothing was saved')]);
    expect(saved).toEqual([]);
  });

  test('compares a new model with the one that is served', async () => {
    const { page } = await open('review?tab=model', { page: { expected: /status of 400/ } });
    const result = region(page, 'What would change');
    const compare = async (text) => {
      await page.getByLabel('New model').fill(text);
      await result.waitFor({ state: 'detached' });
      await button(page, 'Compare').click();
    };
    await compare(stringify(MODEL));
    await result.getByText('Nobody gains or loses anything').waitFor();
    await compare(`precedence: nerest\n${stringify(MODEL)}`);
    await textsOf(page.getByRole('alert')).toEqual([expect.stringMatching(/^model:1: .*"nearest"/)]);

    await page.getByLabel('Open a file').setInputFiles(modelFile(OPENED));
    await result.waitFor({ state: 'detached' });
    await button(page, 'Compare').click();
    await textsOf(result.locator('summary')).toEqual([
      'The public would gain view on the type board 4 pairs',
      '1 subject of the type user would gain view on the type board 1 pair',
      '1 subject of the type user would gain view on the type board, after an expiry 1 pair',
    ]);
    await rowsOf(result).toContainEqual(
      expect.stringMatching(/^=1\+1 Plan Before no entry .* After anyone is allowed view/),
    );
    expect(await accessibilityFaults(page)).toEqual([]);
    expect(await download(page)).toMatch(/\ngain,anyone,,board:pay,[^]*# Complete: 6 rows/);
  });

  test('is not offered to a user', async () => {
    const { page } = await open('review', { as: 'ann' });
    await page.getByText('This is for the operator and services').waitFor();
    expect(await link(page, 'Review').count()).toBe(0);
  });
});
