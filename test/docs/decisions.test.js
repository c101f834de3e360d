// Holds the examples in docs/decisions.md to what the engine answers.
import { expect, test } from 'vitest';
import { ADMIN_KEY, serveInProcess } from '../support/http.js';
import { openTreegate, outcomeOf } from '../support/stores.js';
import { entities, model, openCompany } from './company.js';
import { codeBlocks, readPage, sections, tableRows } from './markdown.js';

const page = sections(readPage('docs/decisions.md'));
const answer = (allowed) => (allowed ? 'allowed' : 'denied');
const codeIn = (title, wanted) =>
  codeBlocks(page.get(title))
    .filter(({ language }) => language === wanted)
    .map(({ code }) => code);

test.each(['Entities and hierarchies', 'Permissions', 'The walk', 'Forbid', 'Roles'])(
  'the questions under "%s" have the answers shown',
  async (title) => {
    const { treegate } = await openCompany();
    for (const mutation of codeIn(title, 'graphql')) {
      const { ask } = await serveInProcess(treegate);
      expect((await ask(ADMIN_KEY, mutation)).errors).toBeUndefined();
    }
    const questions = tableRows(page.get(title)).filter((row) => row.Answer);
    expect(questions).not.toEqual([]);
    for (const { Subject, Permission, Resource, Answer, Why } of questions) {
      expect(answer(await treegate.isAllowed(Subject, Permission, Resource)), Why).toBe(Answer);
    }
  },
);

test.each(tableRows(page.get('Precedence')))('the precedences differ as row %$ shows', async (row) => {
  const grantOn = (resource, cell) => {
    const [effect, subject, permission] = cell.split(' ');
    return { resource, effect, subject, permission };
  };
  const grants = [
    grantOn('folder:tech', row['Entry on the folder']),
    grantOn('item:architecture', row['Entry on the item']),
  ];
  for (const precedence of ['gracl', 'nearest', 'levels']) {
    const { treegate } = await openTreegate('embedded', {
      model: { ...model, precedence },
      entities,
      grants,
    });
    const allowed = await treegate.isAllowed('user:sandy', row['Sandy asks for'], 'item:architecture');
    expect(answer(allowed), precedence).toBe(row[precedence]);
  }
});

test.each(['Writes', "No write raises its writer's access", 'Nobody is locked out by surprise'])(
  'the writes under "%s" end as their comments say',
  async (title) => {
    const { treegate } = await openCompany();
    const [code] = codeIn(title, 'js');
    const ends = async (write, comment) =>
      expect(await outcomeOf(write)).toBe(comment === 'succeeds' ? 'OK' : comment);
    expect.assertions(code.match(/^await /gm).length);
    const checked = code.replace(/^await (.*); \/\/ (\w+)$/gm, "await ends($1, '$2');");
    await new Function('treegate', 'ends', `return (async () => { ${checked} })()`)(treegate, ends);
  },
);
