import { type Command, Option } from 'commander';
import { badInput } from '../../core/errors.js';
import type { Model } from '../../core/model/model.js';
import type { OnProgress } from '../../core/progress.js';
import type { Engine } from '../../engine/engine.js';
import { recordedModel } from '../../engine/recorded-model.js';
import { orphansIn } from '../../engine/renames/orphans.js';
import { diffCsv } from '../../engine/review/csv.js';
import type { ReviewScopeInput } from '../../engine/review/review-scope.js';
import { ModelDiff } from '../../engine/review/model-diff.js';
import { readModel } from '../../files/model-file.js';
import { createIndexCommand, missingModelIndexes } from '../../store/indexes.js';
import { dataOption, readingStore } from '../inputs.js';
import { clearProgress, withProgress } from '../progress.js';
import { type QuestionFlags, questionOptionsOf, withContextFlag } from '../question-flags.js';
import { print, printJson, warn } from '../terminal.js';
import { diffLines } from './diff-lines.js';
import { writeCsv } from './write-csv.js';

interface DiffFlags extends Omit<ReviewScopeInput, 'context'>, Pick<QuestionFlags, 'context'> {
  model: string;
  from?: string;
  data?: string;
  json?: boolean;
  csv?: boolean;
  output?: string;
}

/** Whether anything changes. */
async function compare(
  engine: Engine,
  next: Model,
  flags: DiffFlags,
  onProgress: OnProgress,
): Promise<boolean> {
  // Against the built-in model, the answer would be about a model that nobody serves.
  if (flags.from === undefined && !(await recordedModel(engine.store)))
    throw badInput('This store has no model on record. Name the present one with --from.');
  const declared = new Map([...engine.model.context, ...next.context]);
  const { context } = questionOptionsOf({ ...next, context: declared }, flags);
  const diff = await ModelDiff.open(engine, next, { ...flags, context, onProgress });
  for (const index of await missingModelIndexes(engine.store, next))
    warn(`The new model lacks an index, so this may be slow. To make it: ${createIndexCommand(index)}`);
  const { problem } = await orphansIn(engine.store, next);
  if (problem) warn(`The new model would be refused. ${problem}`);
  if (flags.csv || flags.output !== undefined) {
    const report = diffCsv(diff);
    await writeCsv(report, flags.output);
    return report.rowCount > 0;
  }
  const summary = await diff.summary();
  clearProgress();
  if (flags.json) printJson(summary);
  else print(`From ${flags.from ?? "the store's last model"} to ${flags.model}:`, ...diffLines(summary));
  return summary.changed;
}

export function defineDiff(command: Command): void {
  withContextFlag(command)
    .requiredOption('--model <file>', 'the new model')
    .option('--from <file>', "the present model (default: the store's last model)")
    .addOption(dataOption())
    .option('--subject <subject>', 'only this subject')
    .option('--subject-type <type>', 'only subjects of this type, beside anyone and signedIn')
    .option('--resource <resource>', 'only this resource and what is beneath it')
    .option('--type <type>', 'only resources of this type')
    .addOption(new Option('--json', 'print the summary as JSON').conflicts(['csv', 'output']))
    .option('--csv', 'print every change as CSV, in place of the summary')
    .option('-o, --output <file>', 'write that CSV to this file, once it is whole')
    .addHelpText('after', '\nExits with 0 when nothing changes, 1 when something does, and 2 on an error.')
    .action(async (flags: DiffFlags) => {
      // Set first, so that no way of ending early can read as "no change".
      process.exitCode = 2;
      const next = readModel(flags.model);
      const changed = await readingStore({ data: flags.data, model: flags.from }, (engine) =>
        withProgress((onProgress) => compare(engine, next, flags, onProgress)),
      );
      process.exitCode = changed ? 1 : 0;
    });
}
