import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { type Command, Option } from 'commander';
import { badInput } from '../core/errors.js';
import type { Model } from '../core/model/model.js';
import { counted, printable } from '../core/text.js';
import type { Engine } from '../engine/engine.js';
import { DataFile } from '../files/data/data-file.js';
import type { ImportReport } from '../files/import/report.js';
import { modelOfKey, readModel } from '../files/model-file.js';
import { type Decoding, encodingNamed } from '../files/read/text.js';
import { setting } from './environment.js';
import { DEFAULT_DATA_DIRECTORY, type Opened, openEngine, type OpenOptions } from './open.js';
import { print } from './terminal.js';

/** The example data that comes with the package. */
export const COMPANY = fileURLToPath(new URL('../../examples/company/data.yaml', import.meta.url));

export interface StoreFlags {
  model?: string;
  data?: string;
}

export interface ReadFlags extends StoreFlags {
  json?: boolean;
}

type Opening = StoreFlags & Pick<OpenOptions, 'withOrphans'>;

export const dataOption = (): Option =>
  new Option(
    '--data <directory>',
    `the embedded store, used when MONGODB_URI is unset (default: ${DEFAULT_DATA_DIRECTORY})`,
  );

export const withStoreFlags = (command: Command): Command =>
  command
    .option('--model <file>', "model file (default: the store's last model, else the built-in one)")
    .addOption(dataOption());

export const withReadFlags = (command: Command): Command =>
  withStoreFlags(command).option('--json', 'print JSON');

/** It is not applied to a model file, which a spreadsheet's code page would garble. */
export const encodingOption = (files: string): Option =>
  new Option(
    '--encoding <name>',
    `the encoding of ${files}, such as windows-1252 (default: UTF-8)`,
  ).argParser(encodingNamed);

/** `--model`, else the data file's own `model` key. */
export async function modelFor(flags: StoreFlags & Decoding, dataFile?: string): Promise<Model | undefined> {
  if (flags.model !== undefined) return readModel(flags.model);
  if (dataFile === undefined) return undefined;
  const key = new DataFile(dataFile, false, { encoding: flags.encoding }).header().model;
  return key && modelOfKey(key);
}

/** A mistyped `--data` is an error, not an empty store. */
async function usingStore<Result>(
  flags: Opening,
  use: Pick<OpenOptions, 'readOnly' | 'mustWrite'>,
  job: (opened: Opened) => Promise<Result>,
): Promise<Result> {
  const { data = DEFAULT_DATA_DIRECTORY } = flags;
  const model = await modelFor(flags);
  if (!setting('MONGODB_URI') && !existsSync(data))
    throw badInput(`There is no store in ${data}. Pass --data, or set MONGODB_URI.`);
  const opened = await openEngine(model, { data, ...use, withOrphans: flags.withOrphans });
  try {
    return await job(opened);
  } finally {
    await opened.close();
  }
}

/** For commands that only read. */
export const readingStore = <Result>(
  flags: Opening,
  read: (engine: Engine) => Promise<Result>,
): Promise<Result> => usingStore(flags, { readOnly: true }, ({ engine }) => read(engine));

export const storeLine = (storeName: string, dryRun?: boolean): string =>
  dryRun ? `This was a dry run on ${storeName}. Nothing was written.` : `Store: ${storeName}.`;

/** For commands that change an existing store. It ends by saying which store that was. */
export function writingStore<Result>(
  flags: Opening & { json?: boolean; dryRun?: boolean },
  write: (engine: Engine) => Promise<Result>,
): Promise<Result> {
  return usingStore(flags, { mustWrite: !flags.dryRun }, async ({ engine, storeName }) => {
    const result = await write(engine);
    const line = storeLine(storeName, flags.dryRun);
    // Standard output must stay JSON.
    if (flags.json) console.error(printable(line));
    else print(line);
    return result;
  });
}

export function describeCounts(counts: ImportReport['added']): string {
  const { entities, documents, grants, events, permissionDocuments } = counts;
  return [
    counted(entities, 'entity', 'entities'),
    ...(documents > 0 ? [counted(documents, 'other document')] : []),
    counted(grants, 'grant'),
    ...(permissionDocuments > 0 ? [counted(permissionDocuments, 'permission document')] : []),
    ...(events > 0 ? [counted(events, 'event')] : []),
  ].join(', ');
}
