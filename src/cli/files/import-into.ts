import { counted } from '../../core/text.js';
import type { Engine } from '../../engine/engine.js';
import { recordModel } from '../../engine/recorded-model.js';
import { describeGrant, type WantedGrant } from '../../files/data/grant.js';
import { importFile } from '../../files/import/import-file.js';
import type { ImportOptions } from '../../files/import/job.js';
import { type ImportReport, type Reason, REASONS } from '../../files/import/report.js';
import { describeCounts } from '../inputs.js';
import { withProgress } from '../progress.js';
import { print, warn } from '../terminal.js';

const MOST_WARNINGS = 20;
const MOST_PREVIEWED = 20;

/** Imports a file, and tells the user what came of it. */
export async function importInto(
  engine: Engine,
  path: string,
  flags: ImportOptions = {},
): Promise<ImportReport> {
  const warnings: string[] = [];
  let count = 0;
  const note = ({ message }: Error): void => void (count++ < MOST_WARNINGS && warnings.push(message));
  const report = await withProgress((show) =>
    importFile(engine, path, {
      ...flags,
      onProgress: (stage, fraction) => show({ stage, fraction }),
      warn: note,
    }),
  ).finally(() => {
    // After a refusal too, since a typo is often its cause.
    for (const warning of warnings) warn(warning);
    if (count > warnings.length) warn(`... and ${count - warnings.length} more.`);
  });
  if (!flags.dryRun) await recordModel(engine, 'import');
  print(...reportLines(path, report, flags));
  return report;
}

function previewOf(grant: WantedGrant): string {
  const until = grant.expiresAt ? ` until ${grant.expiresAt.toISOString()}` : '';
  return `  line ${grant.line}: ${describeGrant(grant)}${until}${grant.replaces ? ', in place of what is stored' : ''}`;
}

function* reportLines(path: string, report: ImportReport, { dryRun }: ImportOptions): Generator<string> {
  const { added, replaced, leftAlone } = report;
  const planned = dryRun ? report.planned : [];
  yield `${dryRun ? `Checked ${path}: would add` : `Imported ${path}: added`} ${describeCounts(added)}.`;
  yield* planned
    .toSorted((a, b) => a.line - b.line)
    .slice(0, MOST_PREVIEWED)
    .map(previewOf);
  if (planned.length > MOST_PREVIEWED) yield `  ... and ${planned.length - MOST_PREVIEWED} more.`;
  if (replaced > 0)
    yield `${counted(replaced, 'grant')} ${dryRun ? 'would replace' : 'replaced'} what was stored for the same permission.`;
  for (const [reason, { count, examples }] of Object.entries(leftAlone)) {
    const more = count > examples.length ? '; ...' : '';
    yield `Left alone ${REASONS[reason as Reason]}: ${count} (${examples.join('; ')}${more})`;
  }
}
