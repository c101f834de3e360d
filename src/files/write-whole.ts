import { randomUUID } from 'node:crypto';
import { createWriteStream, rmSync } from 'node:fs';
import { realpath, rename, rm, stat } from 'node:fs/promises';
import { constants } from 'node:os';
import type { Writable } from 'node:stream';
import { TreegateError } from '../core/errors.js';
import { errorAt } from './read/location.js';
import { systemError } from './read/text.js';

const STOPPING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Half an export is large and confidential, so a command that is stopped takes it along. Gives the way to cancel that. */
function removeWhenStopped(path: string): () => void {
  const cancel = (): void => STOPPING_SIGNALS.forEach((signal) => process.off(signal, stop));
  function stop(signal: NodeJS.Signals): void {
    cancel();
    rmSync(path, { force: true });
    process.kill(process.pid, signal);
    // A container's first process outlives that signal.
    process.exit(128 + constants.signals[signal]);
  }
  for (const signal of STOPPING_SIGNALS) process.on(signal, stop);
  return cancel;
}

/** The file appears, or replaces an earlier one, only once `write` has ended it without error. */
export async function writeWhole<Result>(
  path: string,
  write: (output: Writable) => Promise<Result>,
): Promise<Result> {
  const target = await realpath(path).catch(() => path);
  if ((await stat(target).catch(() => undefined))?.isFile() === false)
    throw errorAt(path, undefined, 'This is not a file. To write to standard output, leave the name out.');
  const partial = `${target}.${randomUUID().slice(0, 8)}.partial`;
  const cancelRemoval = removeWhenStopped(partial);
  const output = createWriteStream(partial, { flags: 'wx', mode: 0o600, flush: true });
  try {
    const result = await write(output);
    await rename(partial, target);
    return result;
  } catch (error) {
    if (!output.closed) await new Promise<void>((resolve) => output.once('close', resolve));
    await rm(partial, { force: true }).catch(() => undefined);
    throw error instanceof TreegateError ? error : systemError(path, error);
  } finally {
    cancelRemoval();
  }
}
