import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { runCli } from '../support/http.js';
import { scratchDirectory } from '../support/stores.js';

const NODE_OPTIONS = `--import ${new URL('../support/use-graphql17.js', import.meta.url)}`;
const runUnder17 = (...args) =>
  runCli(args, { env: { NODE_OPTIONS }, cwd: scratchDirectory(), asShipped: true });

test.each(['serve', 'demo'])('under graphql 17, %s says why it cannot run, and the cure', async (command) => {
  const { code, stderr } = await runUnder17(command, '--port', '0');
  expect(stderr).toMatch(/needs graphql 16, because type-graphql .* 17\.\d+\.\d+ is installed.*graphql@16/);
  expect(code).toBe(1);
});

test('a command that needs no gateway runs under graphql 17', async () => {
  const scenario = fileURLToPath(new URL('../scenarios/hierarchies.yaml', import.meta.url));
  expect(await runUnder17('test', scenario)).toMatchObject({ code: 0 });
});
