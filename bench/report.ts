import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import { median } from './timing.js';

const PAGES = ['../docs/performance.md', './results.md'].map((path) =>
  fileURLToPath(new URL(path, import.meta.url)),
);

/** A line of a table: the work, what was measured, and the target if there is one. */
export type Row = [work: string, measured: string, target?: string];

export const figure = (value: number): string =>
  value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
export const ms = (value: number): string => `${figure(value)} ms`;
export const perSecond = (value: number): string => `${figure(value)} a second`;

const verdict = (goal: string, holds: boolean): string => `${goal}: ${holds ? 'met' : '**missed**'}`;
export const atMost = (value: number, target: number, unit = '×'): string =>
  verdict(`at most ${figure(target)}${unit}`, value <= target);
export const atLeast = (value: number, target: number): string =>
  verdict(`at least ${figure(target)}×`, value >= target);

export const timeRow = (work: string, value: number, base: number, target?: number): Row => [
  work,
  `${ms(value)}, ${figure(value / base)}×`,
  target === undefined ? undefined : atMost(value / base, target),
];

/** Each round's rate is set against the base of the same round, since the machine's speed drifts. */
export function rateRow(work: string, rates: readonly number[], bases: readonly number[]): Row {
  const ratio = median(rates.map((rate, round) => rate / bases[round]!));
  return [work, `${perSecond(median(rates))}, ${figure(ratio)}×`];
}

/** Rows with the same work, side by side. */
export function tableOf(columns: Record<string, Row[]>): string {
  const [headings, sides] = [Object.keys(columns), Object.values(columns)];
  const cellOf = (row: Row | undefined): string =>
    row?.[2]?.includes('missed') ? `**${row[1]}**` : (row?.[1] ?? '');
  const lines = sides[0]!.map(([work], index) => {
    const rows = sides.map((side) => side[index]);
    const targets = rows.flatMap((row) => row?.[2] ?? []);
    return [
      work,
      ...rows.map(cellOf),
      targets.find((target) => target.includes('missed')) ?? targets[0] ?? '',
    ];
  });
  const header = ['Work', ...headings, 'Target'];
  const width = lines.some((cells) => cells.at(-1)) ? header.length : header.length - 1;
  return [header, header.map(() => '-'), ...lines]
    .map((cells) => `| ${cells.slice(0, width).join(' | ')} |`)
    .join('\n');
}

/** Rewrites what lies between the two markers of this name, on the page that has them. */
export async function writeSection(name: string, text: string): Promise<void> {
  const path = PAGES.find((page) => readFileSync(page, 'utf8').includes(`<!-- ${name} -->`));
  if (!path) throw new Error(`No page has the marker <!-- ${name} -->.`);
  const page = readFileSync(path, 'utf8').replace(
    new RegExp(`(<!-- ${name} -->)[^]*(<!-- /${name} -->)`),
    (_, open: string, close: string) => [open, text, close].join('\n\n'),
  );
  writeFileSync(path, await format(page, { ...(await resolveConfig(path)), filepath: path }));
}
