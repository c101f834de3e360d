import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import axe from 'axe-core';
import { chromium } from 'playwright-core';
import { afterAll, afterEach, beforeAll, describe, expect, inject, onTestFinished } from 'vitest';
import { serveConsole } from '../../src/server/console.js';
import { ADMIN_KEY, serveInProcess, tokenFor } from '../support/http.js';
import { company, openTreegate } from '../support/stores.js';

const { TREEGATE_TEST_CHROMIUM: chosen, TREEGATE_TEST_REQUIRE_ALL: required, PATH = '' } = process.env;
// The headless shell opens a page in half the time.
const NAMES = ['chromium-headless-shell', 'chromium', 'chromium-browser', 'google-chrome'];
const QUIET = ['quic', 'gpu', 'sync', 'background-networking', 'component-update'].map(
  (name) => `--disable-${name}`,
);
const PATIENCE_MS = 30_000;

const executablePath =
  chosen ??
  NAMES.flatMap((name) => PATH.split(delimiter).map((folder) => join(folder, name))).find(existsSync);
if (!executablePath) {
  const message =
    'No Chromium was found, so THE BROWSER TESTS ARE SKIPPED. Put it on the PATH, or set TREEGATE_TEST_CHROMIUM.';
  if (required) throw new Error(message);
  console.warn(message);
}

let browser;
const faults = [];

/** Each test in it also asserts: no script error, no breach of the page's policy, no request to another origin. */
export function describeInBrowser(title, define) {
  describe.skipIf(!executablePath)(title, () => {
    beforeAll(async () => void (browser = await chromium.launch({ executablePath, args: QUIET })));
    afterAll(() => browser?.close());
    afterEach(() => expect(faults.splice(0)).toEqual([]));
    define();
  });
}

/** `expected` matches the console errors that the test provokes. */
export async function openPage(url, { expected, ...options } = {}) {
  const context = await browser.newContext({
    viewport: { width: 1280, height: 800 },
    locale: 'en-US',
    timezoneId: 'UTC',
    ...options,
  });
  onTestFinished(() => context.close());
  context.setDefaultTimeout(PATIENCE_MS);
  await context.route(
    (target) => target.origin !== new URL(url).origin,
    (route) => (faults.push(`A request to ${route.request().url()}`), route.abort()),
  );
  await context.addInitScript(
    `addEventListener('securitypolicyviolation', (event) => console.error('Policy: ' + event.violatedDirective))`,
  );
  const page = await context.newPage();
  page.on('pageerror', (error) => faults.push(String(error)));
  page.on('dialog', (dialog) => (faults.push(`A dialog: ${dialog.message()}`), dialog.dismiss()));
  page.on('console', (message) => {
    if (message.type() === 'error' && !expected?.test(message.text())) faults.push(message.text());
  });
  await page.goto(url);
  return page;
}

export async function signIn(page, bearer) {
  await page.getByLabel('Key or token').fill(bearer);
  await page.keyboard.press('Enter');
  await button(page, 'Sign out').waitFor();
}

/** As `storeKind`, for the tests that are to run on MongoDB. Where there is none, they still run. */
export const MONGODB = inject('mongoUri') ? 'mongodb' : 'embedded';

/** A gateway over the test company, and its console signed in as the user `as`, or with a `bearer`. */
export async function openConsole(
  at,
  { as, bearer = ADMIN_KEY, page: pageOptions, server, prepare, storeKind = 'embedded', ...data } = {},
) {
  const opened = await openTreegate(storeKind, { entities: company.entities, ...data });
  await prepare?.(opened);
  const { url } = await serveInProcess(opened.treegate, { routes: [serveConsole()], ...server });
  const page = await openPage(`${url}/#/${at}`, pageOptions);
  await signIn(page, as ? await tokenFor(as) : bearer);
  return { ...opened, page, url, go: (place) => page.goto(`${url}/#/${place}`) };
}

export const button = (scope, name) => scope.getByRole('button', { name, exact: true });
export const link = (scope, name) => scope.getByRole('link', { name, exact: true });
export const region = (page, name) => page.getByRole('region', { name, exact: true });

export const eventually = (read) => expect.poll(read, { timeout: PATIENCE_MS });

/** The visible text of each match, on one line. */
export const textsOf = (locator) =>
  eventually(async () => (await locator.allInnerTexts()).map((text) => text.replace(/\s+/g, ' ').trim()));

export const rowsOf = (scope) => textsOf(scope.locator('tbody tr'));

export async function pick(scope, label, ref) {
  const box = scope.getByRole('combobox', { name: label, exact: true });
  await box.fill(ref);
  await box.press('Enter');
}

/** Sends the open dialog, and waits until it has shut. */
export async function confirm(page, name) {
  await button(page.getByRole('dialog'), name).click();
  await page.getByRole('dialog').waitFor({ state: 'detached' });
}

/** What axe finds against its accessibility rules, once the page has loaded. */
export async function accessibilityFaults(page) {
  await page.getByRole('status', { name: 'Loading' }).first().waitFor({ state: 'detached' });
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate('axe.run({ preload: false, iframes: false })');
  return violations.map(({ id, nodes }) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`);
}
