import { readdirSync, readFileSync } from 'node:fs';

const FENCE = /^```(\w*) ?(.*)\n([^]*?)^```$/gm;

export const readPage = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

/** A page's code blocks. `note` is what follows the language on the opening line. */
export const codeBlocks = (text) =>
  [...text.matchAll(FENCE)].map(([, language, note, code]) => ({ language, note, code }));

export const withoutCodeBlocks = (text) => text.replace(FENCE, '');

/** Every page of the manual, and those beside it. */
export const PAGES = [
  'README.md',
  'CHANGELOG.md',
  'bench/results.md',
  ...readdirSync(new URL('../../docs', import.meta.url), { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

/** The text under each heading, up to the next heading of any level. */
export const sections = (text) =>
  new Map(text.split(/^#{2,} /m).map((section) => [section.split('\n')[0], section]));

/** The rows of every table, each as an object keyed by its column headings. Cells lose their backticks. */
export function tableRows(text) {
  const cellsOf = (line) =>
    line
      .split('|')
      .slice(1, -1)
      .map((cell) => cell.replaceAll('`', '').trim());
  return (text.match(/(^\|.*\n)+/gm) ?? []).flatMap((table) => {
    const [headings, , ...rows] = table.trim().split('\n').map(cellsOf);
    return rows.map((cells) => Object.fromEntries(headings.map((heading, index) => [heading, cells[index]])));
  });
}

/** Runs an example with its imports and the given names, and returns the value of `result`. */
export async function runExample(code, names, result = 'undefined') {
  const scope = { ...names };
  for (const [, usual, named, from] of code.matchAll(/^import (?:(\w+)|\{ (.*) \}) from '(.*)';$/gm)) {
    const loaded = await import(from);
    if (usual) scope[usual] = loaded.default;
    for (const name of named?.split(', ') ?? []) scope[name] = loaded[name];
  }
  const body = `return (async () => { ${code.replace(/^import .*/gm, '')}\n return ${result}; })()`;
  return new Function(...Object.keys(scope), body)(...Object.values(scope));
}
