import type { Command } from 'commander';
import { badInput } from '../../core/errors.js';
import { getOrAdd } from '../../core/group.js';
import { counted } from '../../core/text.js';
import type { ShadowReport } from '../../engine/shadow/report.js';
import { readShadowLog } from '../../files/shadow-log.js';
import { print, printJson, warn } from '../terminal.js';

const HEADINGS = {
  looser: 'Treegate would allow what the application refuses:',
  stricter: 'Treegate would refuse what the application allows:',
  refused: 'Treegate would refuse, and the application gave no answer:',
  unjudged: 'Not judged:',
};

type Outcome = keyof typeof HEADINGS;

interface Group extends Pick<ShadowReport, 'place' | 'kind' | 'rule' | 'field'> {
  outcome: Outcome;
  count: number;
  example: ShadowReport;
}

interface Summary {
  rules: Group[];
  /** Refusals with which the application agrees. */
  agreed: number;
  skipped: number;
  damagedLines: number;
}

const NOUNS = { row: 'row', field: 'field read', write: 'write', call: 'call' };

export function defineShadow(command: Command): void {
  command
    .argument('<logs...>', 'files that hold the lines of shadow mode, among any others')
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      '\nExits with 0 when all was judged and nothing differs, 1 otherwise, and 2 on an error.',
    )
    .action((files: string[], flags: { json?: boolean }) => {
      const summary = summarize(files);
      if (flags.json) printJson(summary);
      else printSummary(summary);
      process.exitCode = summary.rules.length + summary.skipped + summary.damagedLines > 0 ? 1 : 0;
    });
}

function outcomeOf({ treegate, application }: ShadowReport): Outcome | 'agreed' {
  if (treegate === 'unjudged') return treegate;
  if (treegate === application) return 'agreed';
  return treegate === 'allows' ? 'looser' : application ? 'stricter' : 'refused';
}

function summarize(files: readonly string[]): Summary {
  const groups = new Map<string, Group>();
  const totals = { agreed: 0, skipped: 0, damagedLines: 0 };
  const without = new Set(files);
  for (const file of files) {
    let [damaged, first] = [0, 0];
    for (const line of readShadowLog(file, (number) => (damaged++, (first ||= number)))) {
      without.delete(file);
      if (line.treegateShadow === 'skipped') totals.skipped += line.count;
      if (line.treegateShadow !== 'report') continue;
      const { place, kind, rule, field } = line;
      const outcome = outcomeOf(line);
      if (outcome === 'agreed') totals.agreed++;
      else {
        const group = { outcome, place, kind, rule, field };
        getOrAdd(groups, JSON.stringify(group), () => ({ ...group, count: 0, example: line })).count++;
      }
    }
    if (damaged > 0) warn(`${file}:${first}: left out ${counted(damaged, 'cut-off or damaged line')}.`);
    totals.damagedLines += damaged;
  }
  const problem = `No line of shadow mode is in ${[...without].join(', ')}. Each must be logged as JSON on one line.`;
  if (files.every((file) => without.has(file))) throw badInput(problem);
  if (without.size > 0) warn(problem);
  return {
    rules: [...groups.values()].sort((a, b) => b.count - a.count || a.rule.localeCompare(b.rule)),
    ...totals,
  };
}

function groupLines({ place, kind, rule, field, count, example }: Group): string[] {
  const { subject, resource, reason } = example;
  return [
    `  ${rule}${field ? ` for "${field}"` : ''} at ${place}: ${counted(count, NOUNS[kind])}`,
    `    such as ${subject}${resource ? ` on ${resource}` : ''}. ${reason}`,
  ];
}

function printSummary({ rules, agreed, skipped }: Summary): void {
  for (const [outcome, heading] of Object.entries(HEADINGS)) {
    const groups = rules.filter((group) => group.outcome === outcome);
    if (groups.length > 0) print(heading, ...groups.flatMap(groupLines), '');
  }
  const total = (isJudged: boolean): number =>
    rules.reduce((sum, { outcome, count }) => sum + ((outcome !== 'unjudged') === isJudged ? count : 0), 0);
  print(
    `${counted(total(true), 'disagreement')}, ${counted(agreed, 'refusal')} that both make, ` +
      `${total(false) + skipped} not judged${skipped > 0 ? ` (${skipped} skipped to keep up)` : ''}.`,
  );
}
