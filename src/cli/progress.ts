import type { Progress } from '../core/progress.js';
import { printable } from '../core/text.js';

const BAR_WIDTH = 20;
const CLEAR_LINE = '\r\x1b[K';
/** A log gets one line in this time, and so none from a short job. */
const LOG_EVERY_MS = 10_000;

/** An import knows only which share of a stage is done. */
type Shown = Progress | { stage: string; fraction: number };

let bar = '';

/** Call it before printing anything while a job runs. The next step draws the bar again. */
export function clearProgress(): void {
  if (bar) process.stderr.write(CLEAR_LINE);
  bar = '';
}

function describe(shown: Shown): { text: string; fraction?: number } {
  const stage = printable(shown.stage);
  if ('fraction' in shown) return { text: stage, fraction: shown.fraction };
  const [done, total] = [shown.done, shown.total].map((count) => count?.toLocaleString('en-US'));
  if (!shown.total) return { text: `${stage}: ${done}` };
  return { text: `${stage}: ${done} of ${total}`, fraction: shown.done / shown.total };
}

const percent = (fraction: number): string => `${Math.floor(fraction * 100)}%`;

function drawBar(shown: Shown): void {
  const { text, fraction } = describe(shown);
  const filled = '#'.repeat(Math.round((fraction ?? 0) * BAR_WIDTH)).padEnd(BAR_WIDTH, '.');
  const whole = fraction === undefined ? text : `[${filled}] ${percent(fraction).padStart(4)} ${text}`;
  // A line that wraps cannot be cleared.
  const line = whole.slice(0, (process.stderr.columns || Infinity) - 1);
  if (line !== bar) process.stderr.write(CLEAR_LINE + (bar = line));
}

function logger(): (shown: Shown) => void {
  const began = performance.now();
  let logged = began;
  return (shown) => {
    if (performance.now() - logged < LOG_EVERY_MS) return;
    logged = performance.now();
    const { text, fraction } = describe(shown);
    const share = fraction === undefined ? '' : ` (${percent(fraction)})`;
    process.stderr.write(`[${Math.round((logged - began) / 1000)} s] ${text}${share}\n`);
  };
}

/** Shows on standard error how far `work` has come: as a bar in a terminal, and otherwise as plain lines. */
export async function withProgress<Result>(
  work: (onProgress: (shown: Shown) => void) => Promise<Result>,
): Promise<Result> {
  try {
    return await work(process.stderr.isTTY ? drawBar : logger());
  } finally {
    clearProgress();
  }
}
