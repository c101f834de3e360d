import { createWriteStream, fstatSync, openSync } from 'node:fs';
import { promisify } from 'node:util';
import { badInput } from '../../core/errors.js';
import type { ShadowOptions } from './options.js';
import type { ShadowLine } from './report.js';

const MOST_UNWRITTEN = 10_000;

interface Destination {
  write(line: ShadowLine): unknown;
  close?(): void;
}

function fileAt(path: string): Destination {
  let fd: number;
  try {
    fd = openSync(path, 'a', 0o600);
  } catch (error) {
    throw badInput(`The shadow log cannot be opened. ${(error as Error).message}`);
  }
  // Each write hears of its own failure.
  const stream = createWriteStream(path, { fd }).on('error', () => undefined);
  // An earlier process may have stopped in the middle of a line.
  if (fstatSync(fd).size > 0) stream.write('\n');
  const write = promisify<string, void>(stream.write.bind(stream));
  return { write: (line) => write(`${JSON.stringify(line)}\n`), close: () => void stream.end() };
}

/** Takes lines without ever waiting or throwing. What it has no room for is counted, and the count is logged. */
export class ShadowLog {
  readonly unwritten = new Set<Promise<void>>();
  private readonly destination: Destination;
  private skipped = 0;

  constructor(
    log: ShadowOptions['log'],
    private readonly onLost: (cause: unknown) => void,
  ) {
    this.destination = typeof log === 'string' ? fileAt(log) : { write: log };
  }

  add(line: ShadowLine): void {
    if (this.unwritten.size >= MOST_UNWRITTEN) return this.skip();
    this.addSkipped();
    this.send(line);
  }

  skip(): void {
    this.skipped++;
  }

  addSkipped(): void {
    const count = this.skipped;
    if (count === 0 || this.unwritten.size >= MOST_UNWRITTEN) return;
    this.skipped = 0;
    this.send({ treegateShadow: 'skipped', time: new Date().toISOString(), count });
  }

  close(): void {
    this.destination.close?.();
  }

  private send(line: ShadowLine): void {
    const writing: Promise<void> = (async () => void (await this.destination.write(line)))()
      .catch((cause: unknown) => (this.onLost(cause), this.skip()))
      .finally(() => this.unwritten.delete(writing));
    this.unwritten.add(writing);
  }
}
