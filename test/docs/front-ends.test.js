import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import express from 'express';
import { buildSchema } from 'graphql';
import { directiveTypeDefs } from 'treegate';
import { createClient } from 'treegate/client';
import { expect, onTestFinished, test } from 'vitest';
import { describeInBrowser, openPage, textsOf } from '../console/browser.js';
import { listen } from '../guard/support.js';
import { openFolders } from '../watch/support.js';
import { codeBlocks, readPage, runExample } from './markdown.js';

const [react, plain, server] = codeBlocks(readPage('docs/front-ends.md')).map(({ code }) => code);
const HTML =
  '<!doctype html><link rel="icon" href="data:,"><p id="root"></p><script src="/page.js"></script>';

/** The page's server, where a token is the user's name. Ann may edit the plan. */
async function start() {
  const { treegate, operator } = await openFolders();
  const [{ id }] = await operator.grant({ subject: 'user:ann', resource: 'item:plan', permission: 'edit' });
  const app = express();
  const signIn = ({ headers }) => ({ subject: headers.authorization?.replace('Bearer ', 'user:') });
  const schema = buildSchema(`${directiveTypeDefs} type Query { hello: String @public }`);
  const apollo = await runExample(server, { app, schema, signIn, treegate }, 'apollo');
  onTestFinished(() => apollo.stop());
  return { app, origin: (await listen(app)).origin, revoke: () => operator.revoke({ id }) };
}

test('the example without React asks and watches the Apollo server', async () => {
  const { origin, revoke } = await start();
  const client = createClient({ url: `${origin}/graphql`, watchUrl: `${origin}/stream`, token: 'ann' });
  const button = {};
  const { mayEdit, stop } = await runExample(plain, { client, button }, '{ mayEdit, stop }');
  onTestFinished(stop);
  expect(mayEdit).toBe(true);
  await expect.poll(() => button.hidden).toBe(false);
  await revoke();
  await expect.poll(() => button.hidden).toBe(true);
});

describeInBrowser('the React example', () => {
  test('follows whoever is signed in, and a revocation', async () => {
    const { app, origin, revoke } = await start();
    const contents = `${react.replace("url: '/graphql'", "$&, watchUrl: '/stream'")}
      import { createRoot } from 'react-dom/client';
      createRoot(document.getElementById('root')).render(<App />);`;
    const { outputFiles } = await build({
      stdin: { contents, loader: 'jsx', resolveDir: fileURLToPath(new URL('.', import.meta.url)) },
      banner: { js: "var user = 'ann', session = { token: () => user };" },
      bundle: true,
      jsx: 'automatic',
      write: false,
    });
    app.get('/', (_, response) => response.send(HTML));
    app.get('/page.js', (_, response) => response.type('js').send(outputFiles[0].text));
    const page = await openPage(origin);
    const buttons = () => textsOf(page.getByRole('button'));
    for (const other of ['bob', null]) {
      await buttons().toEqual(['Edit']);
      await page.evaluate((user) => Object.assign(globalThis, { user }).user, other);
      await buttons().toEqual([]);
      await page.evaluate("user = 'ann'");
    }
    await buttons().toEqual(['Edit']);
    await revoke();
    await buttons().toEqual([]);
  });
});
