import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../support/stores.js';

const WRITES_HALF = `
  import { setTimeout } from 'node:timers/promises';
  import { writeWhole } from ${JSON.stringify(new URL('../../src/files/write-whole.ts', import.meta.url))};
  await writeWhole(process.argv[1], (output) => {
    output.write('half', () => console.log('begun'));
    return setTimeout(60_000);
  });`;

test.each(['SIGINT', 'SIGTERM'])('%s leaves the earlier file, and no part of the new one', async (signal) => {
  const directory = scratchDirectory();
  const file = join(directory, 'report.csv');
  writeFileSync(file, 'earlier');
  const child = spawn(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', WRITES_HALF, file]);
  await once(child.stdout, 'data');
  expect(readdirSync(directory)).toHaveLength(2);
  child.kill(signal);
  expect(await once(child, 'exit')).toEqual([null, signal]);
  expect(readdirSync(directory)).toEqual(['report.csv']);
  expect(readFileSync(file, 'utf8')).toBe('earlier');
});
