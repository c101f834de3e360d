import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { defineModel } from '../src/index.js';
import { ADMIN_KEY, runCli, startCli, tokenFor } from './support/http.js';
import { describeMongo, scratchDatabase, scratchDirectory } from './support/stores.js';

const COMPANY = 'examples/company/data.yaml';

/** The first code block under a heading. */
const example = (heading, page = 'README.md') =>
  new RegExp(`# ${heading}[^]*?\`\`\`\\w+\n([^]*?)\`\`\``).exec(readFileSync(page, 'utf8'))[1];

// Run from the package's folder, where "treegate" names the built package.
async function printedBy(code, env) {
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '--eval', code], {
    env: { ...process.env, ...env },
  });
  return stdout.trim();
}

/** The comment on an example's last line. */
const promisedBy = (code) => /; \/\/ (.*)\n$/.exec(code)[1];

const serveCompany = () =>
  startCli(['serve', '--import', COMPANY, '--data', scratchDirectory()], { asShipped: true });

test("the README's front-end example prints what it says", async () => {
  const { url } = await serveCompany();
  const code = example('Front end').replace('http://127.0.0.1:4000', url);
  expect(await printedBy(code, { TOKEN: await tokenFor('sandy'), FORCE_COLOR: '0' })).toBe(promisedBy(code));
});

test("the README's admin example does what it says", async () => {
  const { ask } = await serveCompany();
  const sees = async () => {
    const query =
      '{ plan: isAllowed(permission: "view", resource: "item:plan") prices: isAllowed(permission: "view", resource: "item:pricing") }';
    return (await ask(await tokenFor('theo'), query)).data;
  };
  expect(await sees()).toEqual({ plan: false, prices: false });
  expect((await ask(ADMIN_KEY, example('Admin'))).errors).toBeUndefined();
  expect(await sees()).toEqual({ plan: true, prices: false });
});

test("the docs' model is valid", () => {
  expect(Object.keys(defineModel(parse(example('The model file', 'docs/model.md'))).types)).toEqual([
    'team',
    'user',
    'post',
  ]);
});

describeMongo('on MongoDB', () => {
  test("the README's back-end example prints what it says, and ends", async () => {
    const env = { MONGODB_URI: (await scratchDatabase()).uri };
    await runCli(['import', COMPANY], { env });
    expect(await printedBy(example('Back end'), env)).toBe(promisedBy(example('Back end')));
  });
});

describeMongo('the first example', () => {
  test.each([
    ['Guarded collections', 'docs/guarded-collections.md'],
    ['Mongoose', 'docs/mongoose.md'],
    ['Guarding', 'docs/guarding.md'],
  ])('on %s prints what it says', async (heading, page) => {
    const code = example(heading, page);
    expect(await printedBy(code, { MONGODB_URI: (await scratchDatabase()).uri })).toBe(promisedBy(code));
  });
});
