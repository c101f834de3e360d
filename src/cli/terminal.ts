import { once } from 'node:events';
import { printable } from '../core/text.js';
import { errorText, withoutSecrets } from './error-text.js';
import { clearProgress } from './progress.js';

export function print(...lines: string[]): void {
  if (lines.length > 0) console.log(lines.map(printable).join('\n'));
}

/** For output of any length: it waits for a slow reader, so that nothing piles up in memory. */
export async function writeOut(text: string): Promise<void> {
  if (process.stdout.isTTY) clearProgress();
  if (!process.stdout.write(text)) await once(process.stdout, 'drain');
}

export const printJson = (value: unknown): void => console.log(JSON.stringify(value, null, 2));

export const warn = (text: string): void => console.error(`warning: ${printable(withoutSecrets(text))}`);

/** The codes that say more than the message does. */
const SHOWN_CODES = ['CONFLICT', 'ROLE_LIMIT', 'NOT_MONOTONIC', 'LIMIT_EXCEEDED'];

export function printError(error: Error & { code?: string }): void {
  const { code = '' } = error;
  const text = errorText(error);
  const suffix = SHOWN_CODES.includes(code) ? ` (${code})` : '';
  console.error(`treegate: ${text.split('\n').map(printable).join('\n')}${suffix}`);
}

/** An indented line belongs to the warning above it. */
export function warnAll(lines: readonly string[]): void {
  for (const line of lines) {
    if (line.startsWith(' ')) console.error(printable(line));
    else warn(line);
  }
}
