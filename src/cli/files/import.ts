import { type Command, Option } from 'commander';
import type { ImportOptions } from '../../files/import/job.js';
import { timeZoneNamed } from '../../files/time/instant.js';
import { DATE_ORDERS } from '../../files/time/written-time.js';
import { denyWarnings } from './import-denies.js';
import { importInto } from './import-into.js';
import { encodingOption, modelFor, type StoreFlags, storeLine, withStoreFlags } from '../inputs.js';
import { openEngine } from '../open.js';
import { print, warnAll } from '../terminal.js';

export function defineImport(command: Command): void {
  withStoreFlags(command)
    .argument('<file>', 'YAML, JSON, JSON lines, or grants as CSV or .xlsx')
    .option('--dry-run', 'check the file and say what it would add, but write nothing')
    .option('--replace', 'let each grant replace stored ones with another expiry or the opposite effect')
    .option('--add-removed', 'add again the documents that were removed since an earlier import')
    .option('--time-zone <zone>', 'the zone of expiries that name none, such as Europe/Berlin', timeZoneNamed)
    .addOption(
      new Option('--date-order <order>', 'the order of day, month and year in 3/4/2030').choices(DATE_ORDERS),
    )
    .addOption(encodingOption('the file'))
    .option('--sheet <name>', 'the sheet to read, where several hold grants or it is hidden')
    .option('--skip-missing', 'leave out, and report, grants that name an entity that does not exist')
    .addOption(
      new Option('--from <tool>', "read a mongoexport of that tool's permissions").choices(['gracl']),
    )
    .action(async (file: string, flags: StoreFlags & ImportOptions) => {
      const model = await modelFor(flags, flags.from ? undefined : file);
      const { data, dryRun } = flags;
      const opened = await openEngine(model, { data, readOnly: dryRun, mustWrite: !dryRun });
      try {
        const { planned } = await importInto(opened.engine, file, flags);
        print(storeLine(opened.storeName, flags.dryRun));
        warnAll(await denyWarnings(opened.engine, file, planned));
      } finally {
        await opened.close();
      }
    });
}
