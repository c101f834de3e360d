import { readFileSync } from 'node:fs';
import { BSON } from 'mongodb';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { describeApplication, idsOf } from './support.js';

const [opening, ...sections] = readFileSync(new URL('../../docs/recipes.md', import.meta.url), 'utf8')
  .split('\n## ')[1]
  .split('\n### ');
const yamlIn = (text) => parse(/```yaml\n([^]*?)```/.exec(text)[1]);

describeApplication('each recipe does what its page says', (open) => {
  test.each(sections.map((text) => [text.split('\n')[0], text]))('%s', async (_, text) => {
    const base = yamlIn(opening);
    const { documents, relations, types, permissions } = yamlIn(text);
    const { treegate } = await open(
      { types: { ...base.types, ...types }, permissions: { ...base.permissions, ...permissions }, relations },
      { users: [{ _id: 'ann' }, { _id: 'bob' }], ...BSON.EJSON.deserialize(documents) },
    );
    const [, allowed, permission, resource, denied] = /`(\S+)` may `(\S+)` `(\S+)`, and `(\S+)` may not/.exec(
      text,
    );
    for (const subject of [allowed, denied]) {
      expect(await treegate.isAllowed(subject, permission, resource)).toBe(subject === allowed);
      const listed = await idsOf(treegate.findAll({ subject, permission, type: 'board' }));
      expect(listed.includes(resource)).toBe(subject === allowed);
    }
  });
});
