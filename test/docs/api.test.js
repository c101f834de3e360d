// Runs the examples in the API's pages, in order, on the example company. The note after `graphql` says who sends it
// (`as=`), which code it must fail with (`fails=`), and whether a repeat must give the same answer (`twice`). The JSON
// blocks after it are its variables and its answer, in which a name such as FIRST_ID stands for a grant's id.
import { expect, test } from 'vitest';
import { ERROR_CODES } from '../../src/core/errors.js';
import { ADMIN_KEY, SERVICE_KEY, serveInProcess, tokenFor } from '../support/http.js';
import { openCompany } from './company.js';
import { codeBlocks, readPage, sections, tableRows } from './markdown.js';

const PLACEHOLDER = /\b[A-Z]+_ID\b/g;
const KEYS = { operator: ADMIN_KEY, service: SERVICE_KEY };

function examplesIn(page) {
  const examples = [];
  for (const { language, note, code } of codeBlocks(readPage(page))) {
    if (language === 'graphql')
      examples.push({ query: code, ...Object.fromEntries(new URLSearchParams(note.replaceAll(' ', '&'))) });
    if (language === 'json') examples.at(-1)[note || 'answer'] = JSON.parse(code);
  }
  return examples;
}

/** Puts the real ids in place of their names in `shown`, and notes them in `ids`. */
function withIds(shown, actual, ids) {
  if (typeof shown === 'string') return shown.replace(PLACEHOLDER, (name) => (ids[name] ??= actual));
  if (typeof shown !== 'object' || shown === null) return shown;
  const entries = Object.entries(shown).map(([key, value]) => [key, withIds(value, actual?.[key], ids)]);
  return Array.isArray(shown) ? entries.map(([, value]) => value) : Object.fromEntries(entries);
}

test.each(['docs/api.md', 'docs/mutations.md', 'docs/admin/people.md', 'docs/admin/changes.md'])(
  'the examples in %s answer as shown',
  async (page) => {
    const { ask } = await serveInProcess((await openCompany()).treegate);
    const examples = examplesIn(page);
    expect(examples).not.toEqual([]);
    const ids = {};
    for (const { query, as, variables, answer, fails, twice } of examples) {
      const bearer = KEYS[as] ?? (await tokenFor(as));
      const send = () => ask(bearer, withIds(query, undefined, ids), variables);
      const { data, code, errors } = await send();
      expect(code, `${query}${errors?.[0].message}`).toBe(fails);
      if (answer) expect.soft(data, query).toEqual(withIds(answer, data, ids));
      if (twice !== undefined) expect((await send()).data).toEqual(data);
    }
  },
);

test('the AuthZEN example answers as shown', async () => {
  const { url } = await serveInProcess((await openCompany()).treegate);
  const [request, shown] = codeBlocks(sections(readPage('docs/api.md')).get('AuthZEN'));
  const [, path, body] = /^POST (\S+)([^]*)/.exec(request.code);
  const headers = { authorization: `Bearer ${SERVICE_KEY}`, 'content-type': 'application/json' };
  const response = await fetch(url + path, { method: 'POST', headers, body });
  expect(await response.json()).toEqual(JSON.parse(shown.code));
});

test('the table of errors has every code', () => {
  const codes = tableRows(readPage('docs/api.md')).flatMap((row) => row['extensions.code'] ?? []);
  expect(codes).toEqual([...ERROR_CODES]);
});
