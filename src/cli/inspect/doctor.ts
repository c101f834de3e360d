import type { Command } from 'commander';
import { getOrAdd } from '../../core/group.js';
import { diagnose, type Diagnosis } from '../../inspect/doctor/diagnose.js';
import type { Finding } from '../../inspect/doctor/finding.js';
import { readingStore, type StoreFlags, withStoreFlags } from '../inputs.js';
import { withProgress } from '../progress.js';
import { print, writeOut } from '../terminal.js';

const SHOWN_OF_EACH_KIND = 20;
const WRITTEN_AT_ONCE = 64 * 1024;

/** For each kind, how many there are, and the first few. */
type Groups = Map<string, { count: number; shown: Finding[] }>;

export function defineDoctor(command: Command): void {
  withStoreFlags(command)
    .option('--json', 'print every finding as JSON')
    .option('--strict', 'exit with 1 on advice too')
    .action(async (flags: StoreFlags & { json?: boolean; strict?: boolean }) => {
      const diagnosis = await readingStore({ ...flags, withOrphans: true }, (engine) =>
        withProgress((onProgress) =>
          diagnose(engine, {
            onProgress,
            takeFindings: async (findings) => (flags.json ? beginJson(findings) : groupsOf(findings)),
          }),
        ),
      );
      const { findings, ...rest } = diagnosis;
      if (flags.json) await writeOut(`${JSON.stringify(rest, null, 2).slice(1)}\n`);
      else print(...linesOf(diagnosis));
      process.exitCode = findings.size > 0 || (flags.strict && rest.advice.length > 0) ? 1 : 0;
    });
}

function addTo(groups: Groups, finding: Finding): void {
  const group = getOrAdd(groups, finding.kind, () => ({ count: 0, shown: [] }));
  if (++group.count <= SHOWN_OF_EACH_KIND) group.shown.push(finding);
}

function groupsOf(findings: Iterable<Finding>): Groups {
  const groups: Groups = new Map();
  for (const finding of findings) addTo(groups, finding);
  return groups;
}

/** Writes the JSON object as far as the end of its first key, `findings`. */
async function beginJson(findings: Iterable<Finding>): Promise<Groups> {
  const groups: Groups = new Map();
  let text = '{\n  "findings": [';
  for (const finding of findings) {
    text += (groups.size > 0 ? ',' : '') + `\n${JSON.stringify(finding, null, 2)}`.replaceAll('\n', '\n    ');
    addTo(groups, finding);
    if (text.length < WRITTEN_AT_ONCE) continue;
    await writeOut(text);
    text = '';
  }
  await writeOut(`${text}${groups.size > 0 ? '\n  ' : ''}],`);
  return groups;
}

function* groupLines(groups: Groups, label = ''): Iterable<string> {
  for (const [kind, { count, shown }] of groups) {
    yield `${label}${kind} (${count})`;
    yield* shown.map(({ about, message }) => `  ${about}: ${message}`);
    if (count > shown.length) yield `  and ${count - shown.length} more; --json lists all`;
    yield '';
  }
}

function* linesOf({
  entities,
  entries,
  findings,
  advice,
  changedMeanwhile,
}: Diagnosis<Groups>): Iterable<string> {
  const count = [...findings.values()].reduce((sum, group) => sum + group.count, 0);
  yield* groupLines(findings);
  yield* groupLines(groupsOf(advice), 'advice: ');
  if (changedMeanwhile && count > 0) yield 'A gateway wrote during the scan. Run again to confirm these.';
  yield `Read ${entities} entities and ${entries} entries. Findings: ${count || 'none'}.${advice.length > 0 ? ` Advice: ${advice.length}.` : ''}`;
}
