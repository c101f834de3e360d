import type { Command } from 'commander';
import type { AccessReportInput } from '../../engine/review/access-report.js';
import { accessCsv } from '../../engine/review/csv.js';
import { Treegate } from '../../engine/treegate.js';
import { readingStore, type StoreFlags, withStoreFlags } from '../inputs.js';
import { withProgress } from '../progress.js';
import { type QuestionFlags, questionOptionsOf, withContextFlag } from '../question-flags.js';
import { writeCsv } from './write-csv.js';

interface AccessFlags extends StoreFlags, Omit<AccessReportInput, 'context'>, Pick<QuestionFlags, 'context'> {
  output?: string;
}

const withReportFlags = (command: Command): Command =>
  withContextFlag(withStoreFlags(command))
    .option('--type <type>', 'only resources of this type')
    .option('--without-public', 'leave out what a subject holds only through signedIn or anyone')
    .option('-o, --output <file>', 'write this file, once the report is whole (default: standard output)')
    .addHelpText('after', '\nA whole report ends with a line that starts "# Complete".');

const write = (flags: AccessFlags): Promise<void> =>
  readingStore(flags, (engine) =>
    withProgress(async (onProgress) => {
      const { context } = questionOptionsOf(engine.model, flags);
      const rows = await new Treegate(engine).asOperator().accessReport({ ...flags, context, onProgress });
      return writeCsv(accessCsv(rows), flags.output);
    }),
  );

export function defineWhoCan(command: Command): void {
  command
    .usage('[options] [permission] <resource>')
    .argument('[permission]', 'such as view (default: all)')
    .argument('[resource]', 'such as folder:roadmap, or everything')
    .option('--no-beneath', 'the resource alone')
    .option('--subject-type <type>', 'only subjects of this type, beside anyone and signedIn');
  withReportFlags(command).action(
    (first: string | undefined, second: string | undefined, flags: AccessFlags) => {
      if (first === undefined) command.error("error: missing required argument 'resource'");
      if (second === undefined) return write({ ...flags, resource: first });
      return write({ ...flags, permission: first, resource: second });
    },
  );
}

export function defineReport(command: Command): void {
  command
    .argument('<subject>', 'such as user:sandy, anyone or signedIn')
    .option('--resource <resource>', 'only this resource and what is beneath it')
    .option('--permission <permission>', 'only this permission');
  withReportFlags(command).action((subject: string, flags: AccessFlags) => write({ ...flags, subject }));
}
