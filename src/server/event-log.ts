import { appendFile, openSync } from 'node:fs';
import { promisify } from 'node:util';
import { type DecisionEvent, isDecision } from '../engine/events/event.js';
import type { Listener } from '../engine/events/outbox.js';

type Write = (text: string) => Promise<void>;

/** pino's `info`, as in the gateway's other log. */
const LEVEL = 30;

/** JSON leaves these as they are, and a terminal or a viewer would take them for line breaks or commands. */
const UNPRINTABLE = /[\u007f-\u009f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;

const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

function lineOf(event: DecisionEvent): string {
  const record = { level: LEVEL, ...event, msg: isDecision(event) ? 'decision' : 'event' };
  return `${JSON.stringify(record).replace(UNPRINTABLE, escaped)}\n`;
}

function toFile(path: string): Write {
  const file = openSync(path, 'a', 0o600);
  return (text) => promisify(appendFile)(file, text);
}

function toStandardOutput(): Write {
  // The failed write reports it.
  process.stdout.on('error', () => undefined);
  return (text) =>
    new Promise((resolve, reject) =>
      process.stdout.write(text, (error) => (error ? reject(error) : resolve())),
    );
}

/** Appends a line of JSON for each event. The lines that arrive during one write go out together in the next. */
export function eventLog(path: string): Listener {
  const write = path === '-' ? toStandardOutput() : toFile(path);
  let batch: { lines: string[]; written: Promise<void> } | undefined;
  let previous: Promise<unknown> = Promise.resolve();
  // A write that failed may have stopped in the middle of a line.
  let opening = '';

  async function flush(lines: string[]): Promise<void> {
    batch = undefined;
    const text = opening + lines.join('');
    opening = '\n';
    await write(text);
    opening = '';
  }

  return (event) => {
    if (!batch) {
      const lines: string[] = [];
      batch = { lines, written: previous.then(() => flush(lines)) };
      previous = batch.written.catch(() => undefined);
    }
    batch.lines.push(lineOf(event));
    return batch.written;
  };
}
