import { existsSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, test } from 'vitest';
import { PAGES, readPage, withoutCodeBlocks } from './markdown.js';

const proseOf = (page) => withoutCodeBlocks(readPage(page));

/** The anchors that GitHub gives to the headings. A repeated heading gets a number. */
function anchorsIn(page) {
  const seen = new Map();
  return [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) => {
    const anchor = heading
      .replace(/\]\([^)]*\)/g, '')
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-');
    const earlier = seen.get(anchor) ?? 0;
    seen.set(anchor, earlier + 1);
    return earlier ? `${anchor}-${earlier}` : anchor;
  });
}

/** Inline links, images and link definitions that stay within the project. */
const linksIn = (page) =>
  [
    ...proseOf(page)
      .replace(/`[^`\n]*`/g, '')
      .matchAll(/\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: (\S+)|\b(?:src|href)="([^"]+)"/gm),
  ]
    .map(([, ...forms]) => forms.find(Boolean))
    .filter((link) => !/^[a-z]+:/.test(link))
    .map((link) => {
      const [path, anchor] = link.split('#');
      return { link, anchor, target: path ? posix.join(posix.dirname(page), decodeURI(path)) : page };
    });

const resolves = ({ target, anchor }) =>
  existsSync(new URL(`../../${target}`, import.meta.url)) && (!anchor || anchorsIn(target).includes(anchor));

test.each(PAGES)('every link in %s leads to a file and a heading that exist', (page) => {
  const broken = linksIn(page).filter((link) => !resolves(link));
  expect(broken.map(({ link }) => link)).toEqual([]);
});

test('every link leads to something that the package holds', () => {
  const packed = ['README.md', 'LICENSE', ...JSON.parse(readPage('package.json')).files];
  const isPacked = ({ target }) => packed.some((path) => `${target}/`.startsWith(`${path}/`));
  expect(PAGES.flatMap(linksIn).filter((link) => !isPacked(link))).toEqual([]);
});

test('every page can be reached from the README', () => {
  const reached = new Set(['README.md']);
  for (const page of reached) {
    for (const { target } of linksIn(page)) if (PAGES.includes(target)) reached.add(target);
  }
  expect(PAGES.filter((page) => !reached.has(page))).toEqual([]);
});
