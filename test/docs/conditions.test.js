import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { openApplication } from '../relations/support.js';
import { describeMongo } from '../support/stores.js';
import { codeBlocks, readPage } from './markdown.js';

const blocksIn = (text, wanted) =>
  codeBlocks(text).flatMap(({ language, code }) => (language === wanted ? code : []));

function merged(base, more) {
  if (Array.isArray(base)) return [...base, ...more];
  if (typeof base !== 'object') return more;
  return {
    ...base,
    ...Object.fromEntries(Object.entries(more).map(([key, value]) => [key, merged(base[key], value)])),
  };
}

/** Opens the model and the documents of the YAML blocks, and holds each line of the code to its comment. */
async function run(text) {
  const { documents, ...model } = blocksIn(text, 'yaml')
    .map((code) => parse(code))
    .reduce(merged);
  const { treegate, db } = await openApplication('mongodb', model, documents);
  const code = blocksIn(text, 'js').join('\n');
  expect.assertions(code.match(/; \/\/ /g).length);
  const checked = code
    .replace(/^await (.*); \/\/ throws (\w+)$/gm, "await expect($1).rejects.toMatchObject({ code: '$2' });")
    .replace(/^(.*); \/\/ (.*)$/gm, 'expect($1).toEqual($2);');
  await new Function('treegate', 'db', 'expect', `return (async () => { ${checked} })()`)(
    treegate,
    db,
    expect,
  );
}

describeMongo('each line gives the value in its comment', () => {
  test.each(['docs/conditions.md', 'docs/tenants.md'])('%s', (page) => run(readPage(page)));

  const [opening, ...recipes] = readPage('docs/recipes.md').split('\n## ')[2].split('\n### ');
  test.each(recipes.map((text) => [text.split('\n')[0], text]))('%s', (_, text) =>
    run(`${opening}\n${text}`),
  );
});
