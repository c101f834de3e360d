import { expect, onTestFinished, test, vi } from 'vitest';
import { withProgress } from '../../src/cli/progress.js';

/** What a job that takes four seconds for each step writes to standard error. */
async function shownFor(terminal, steps) {
  const { isTTY, columns } = process.stderr;
  onTestFinished(() => void Object.assign(process.stderr, { isTTY, columns }));
  Object.assign(process.stderr, terminal);
  let [text, now] = ['', 0];
  vi.spyOn(performance, 'now').mockImplementation(() => now);
  vi.spyOn(process.stderr, 'write').mockImplementation((piece) => ((text += piece), true));
  await withProgress(async (show) => {
    for (const step of steps) {
      now += 4_000;
      show(step);
    }
  });
  vi.restoreAllMocks();
  return text;
}

const reading = (done, total) => ({ stage: 'Reading items', done, total });

test('a log gets a plain line every ten seconds', async () => {
  const steps = [1, 2, 3, 4, 5].map((n) => reading(n * 1_000, 6_000));
  expect(await shownFor({ isTTY: false }, [...steps, reading(7_000)])).toBe(
    '[12 s] Reading items: 3,000 of 6,000 (50%)\n[24 s] Reading items: 7,000\n',
  );
});

test('a terminal gets a bar that fits its width, and is cleared at the end', async () => {
  expect(await shownFor({ isTTY: true, columns: 45 }, [reading(3_000, 6_000)])).toBe(
    '\r\x1b[K[##########..........]  50% Reading items: 3\r\x1b[K',
  );
});
