import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { createElement } from 'react';
import { renderToString } from 'react-dom/server';
import { createClient } from 'treegate/client';
import { TreegateProvider, useCan } from 'treegate/react';
import { expect, test, vi } from 'vitest';
import { describeInBrowser, openPage, textsOf } from '../console/browser.js';
import { serveInProcess, tokenFor } from '../support/http.js';
import { openFolders, share } from './support.js';

const HTML =
  '<!doctype html><link rel="icon" href="data:,"><ul id="root"></ul><script src="/page.js"></script>';

let bundling;
const bundle = () =>
  (bundling ??= build({
    entryPoints: [fileURLToPath(new URL('page.jsx', import.meta.url))],
    bundle: true,
    platform: 'browser',
    jsx: 'automatic',
    write: false,
  }));

async function start() {
  const opened = await openFolders();
  const [{ text }] = (await bundle()).outputFiles;
  const servePage = ({ app }) => {
    app.get('/', (_, reply) => reply.type('text/html').send(HTML));
    app.get('/page.js', (_, reply) => reply.type('text/javascript').send(text));
    app.get('/token/:user', ({ params }) => tokenFor(params.user));
  };
  const serve = (port) => serveInProcess(opened.treegate, { routes: [servePage], port });
  const gateway = await serve(0);
  const page = await openPage(gateway.url, {
    expected: /ERR_CONNECTION|ERR_EMPTY_RESPONSE|ERR_INTERNET_DISCONNECTED/,
  });
  return {
    ...opened,
    page,
    gateway,
    serve,
    show: (...props) => page.evaluate((given) => globalThis.show(...given), props),
    shown: () => textsOf(page.getByRole('listitem')),
    takeRenders: () => page.evaluate('renders.splice(0)'),
  };
}

describeInBrowser('useCan', () => {
  test('shows nothing as allowed while the browser is offline', async () => {
    const { page, show, shown } = await start();
    await show('ann', ['plan']);
    await shown().toEqual(['plan']);
    await page.context().setOffline(true);
    await shown().not.toContain('plan');
    await page.context().setOffline(false);
    await shown().toEqual(['plan']);
  });

  test('takes a button away when its right is revoked or expires, over one stream', async () => {
    const { page, show, shown, operator } = await start();
    const streams = [];
    page.on('request', (request) => request.url().endsWith('/graphql') && streams.push(request));
    const [{ id }] = await operator.grant(share());
    await show('ann', ['plan', 'wage']);
    await shown().toEqual(['plan', 'wage']);
    await operator.revoke({ id });
    await shown().toEqual(['plan', 'no']);
    await operator.grant(share({ expiresAt: new Date(Date.now() + 3_000) }));
    await shown().toEqual(['plan', 'wage']);
    await shown().toEqual(['plan', 'no']);
    expect(streams.length).toBe(1);
  });

  test('allows nothing while the gateway is stopped, and catches up when it is back', async () => {
    const { show, shown, gateway, serve, operator } = await start();
    await show('ann', ['plan', 'wage']);
    await shown().toEqual(['plan', 'no']);
    await gateway.close();
    await shown().toEqual(['UNAVAILABLE', 'UNAVAILABLE']);
    await operator.grant(share());
    await serve(Number(new URL(gateway.url).port));
    await shown().toEqual(['plan', 'wage']);
  });

  test("does not flicker for a new hook, and never shows another resource's or user's answer", async () => {
    const { show, shown, takeRenders } = await start();
    await show('ann', ['plan']);
    await shown().toEqual(['plan']);
    expect((await takeRenders())[0]).toEqual(['ann', 'plan', false]);
    await show('ann', ['plan', 'missing']);
    await shown().toEqual(['plan', 'no']);
    expect(await takeRenders()).not.toContainEqual(['ann', 'plan', false]);
    await show('ann', ['wage', 'plan']);
    await shown().toEqual(['no', 'plan']);
    expect(await takeRenders()).not.toContainEqual(['ann', 'wage', true]);
    await show('bob', ['wage', 'plan']);
    await shown().toEqual(['no', 'no']);
    expect(await takeRenders()).not.toContainEqual(['bob', 'plan', true]);
  });
});

test('on the server nothing is allowed or asked, and a missing provider is named', () => {
  const client = createClient({ url: '/graphql' });
  const watch = vi.spyOn(client, 'watch');
  const button = createElement(() => String(useCan('view', 'item:plan')));
  expect(renderToString(createElement(TreegateProvider, { client }, button))).toBe('false');
  expect(watch).not.toHaveBeenCalled();
  expect(() => renderToString(button)).toThrow('<TreegateProvider');
});
