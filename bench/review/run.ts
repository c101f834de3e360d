import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import type { Databases } from '../databases.js';
import { withTreegate } from '../library.js';
import { CLI } from '../processes.js';
import { range } from '../random.js';
import { figure, type Row } from '../report.js';
import * as data from './data.js';

/** A command that held its rows, or all the entities, would run out of this. */
const HEAP_MEGABYTES = 256;
/** Linux counts the size of the parent into a child's `maxRSS`, so there the child's own mark is read. */
const REPORT_PEAK = `data:text/javascript,${encodeURIComponent(`
  import { readFileSync } from 'node:fs';
  process.on('exit', () => console.error(process.platform === 'linux'
    ? /VmHWM:\\s*(\\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]
    : String(process.resourceUsage().maxRSS)));`)}`;

async function measure(uri: string, work: string, expected: string, args: string[]): Promise<Row> {
  const began = performance.now();
  const flags = [`--max-old-space-size=${HEAP_MEGABYTES}`, '--import', REPORT_PEAK];
  const child = spawn(process.execPath, [...flags, CLI, ...args], {
    env: { ...process.env, MONGODB_URI: uri },
  });
  let tail = '';
  child.stdout.setEncoding('utf8').on('data', (piece: string) => (tail = (tail + piece).slice(-5_000)));
  const [errors] = await Promise.all([text(child.stderr), once(child, 'close')]);
  if (!new RegExp(`\\s${expected}\\b`, 'i').test(tail))
    throw new Error(`${work} did not say "${expected}": ${tail}${errors}`);
  const kilobytes = Number(errors.trim().split('\n').at(-1));
  const seconds = (performance.now() - began) / 1000;
  return [`${work}: ${expected}`, `${figure(seconds)} s, ${figure(kilobytes / 1024)} MB`];
}

const countItems = (isCounted: (item: number) => boolean): number =>
  range(data.ITEMS).filter(isCounted).length;

export async function review(databases: Databases): Promise<Record<string, Row[]>> {
  const { uri, modelFile: plain } = await databases.loaded(
    'review_large',
    data.modelOf(),
    async (database) => {
      await data.load(database.db);
      // Makes Treegate's own indexes.
      await withTreegate(database, async () => {});
    },
  );
  const fileOf = (name: string, model: object): string => {
    const file = join(databases.scratch, `${name}.model.json`);
    writeFileSync(file, JSON.stringify(model));
    return file;
  };
  const nearest = fileOf('nearest', { ...data.modelOf(), precedence: 'nearest' });
  const opened = fileOf('opened', data.modelOf({ opened: true }));
  const shared = fileOf('shared', data.modelOf({ sharedFolder: 3 }));
  const limited = fileOf('limited', data.modelOf({ ownedUpTo: 500 }));
  const raised = fileOf('raised', data.modelOf({ ownedUpTo: 600 }));

  // A row for each share, for each of the team's folders and items, and for each item that the user owns.
  const rowsOfUser = (ownedUpTo: number): string => {
    const owned = countItems(
      (n) => `user:u${data.ownerOf(n)}` === data.SHARED_WITH && data.amountOf(n) <= ownedUpTo,
    );
    return `${data.SHARES + (data.FOLDERS + data.ITEMS) / data.TEAMS + owned} rows`;
  };
  const pairs = (count: number): string => `${count.toLocaleString('en-US')} pairs`;
  const raisedInTenant = countItems(
    (n) => data.folderOf(n) % data.ORGS === 3 && data.amountOf(n) > 500 && data.amountOf(n) <= 600,
  );
  // On the items of one folder: every subject, but for its team, that team's members, and the one who is shut out.
  const openedPairs =
    countItems((n) => data.folderOf(n) === 3) *
    (data.USERS - 1 - data.USERS / data.TEAMS + data.TEAMS - 1 + data.ORGS + 2);
  const commands: [work: string, expected: string, args: string[]][] = [
    ['`doctor`', `findings: ${data.DENIES}`, ['doctor', '--model', plain]],
    [
      '`report` for a shut-out user with 20,000 shares',
      '0 rows',
      ['report', data.SHUT_OUT, '--model', plain],
    ],
    [
      '`report` for a user with 20,000 shares',
      rowsOfUser(Infinity),
      ['report', data.SHARED_WITH, '--model', plain],
    ],
    [
      'The same with `tenant` and a condition',
      rowsOfUser(500),
      ['report', data.SHARED_WITH, '--model', limited],
    ],
    [
      '`who-can own` on one tenant',
      `${data.ITEMS / data.ORGS} rows`,
      ['who-can', 'own', 'org:o3', '--model', plain],
    ],
    ['`diff` to another precedence', 'nobody gains', ['diff', '--from', plain, '--model', nearest]],
    [
      '`diff` that shares one folder',
      pairs(countItems((n) => data.folderOf(n) === 3)),
      ['diff', '--from', plain, '--model', shared],
    ],
    [
      '`diff` of a condition, in one `tenant`',
      pairs(raisedInTenant),
      ['diff', '--from', limited, '--model', raised, '--resource', 'org:o3'],
    ],
    [
      '`diff` that makes items public, in one folder',
      pairs(openedPairs),
      ['diff', '--from', plain, '--model', opened, '--resource', 'folder:f3'],
    ],
  ];
  const rows: Row[] = [];
  for (const command of commands) rows.push(await measure(uri, ...command));
  return { 'Time and peak memory': rows };
}
