import { type Command, InvalidArgumentError, Option } from 'commander';
import { MAX_PAGE_SIZE } from '../../core/limits.js';
import type { ChangeKind } from '../../engine/changes/change.js';
import { Treegate } from '../../engine/treegate.js';
import { warnOfMissing } from '../ask.js';
import { type ReadFlags, readingStore, withStoreFlags } from '../inputs.js';
import { print, warn } from '../terminal.js';
import { endTimeOf, startTimeOf, type TimeZoneFlag, withTimeZoneFlag } from '../time-flags.js';
import { changeLine } from './change-line.js';

interface TimelineFlags extends ReadFlags, TimeZoneFlag {
  since?: string;
  until?: string;
  days?: number;
  by?: string;
  subject?: string;
  resource?: string;
  exact?: boolean;
  kind?: (keyof typeof KINDS)[];
  limit?: number;
}

const DAY_MS = 86_400_000;

const KINDS = {
  granted: 'granted',
  revoked: 'revoked',
  created: 'created',
  moved: 'moved',
  deleted: 'deleted',
  'role-changed': 'roleChanged',
} satisfies Record<string, ChangeKind>;

function count(text: string): number {
  if (/^[1-9]\d{0,6}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Expected a whole number from 1 to 9999999.');
}

export function defineChanges(command: Command): void {
  withTimeZoneFlag(withStoreFlags(command))
    .option('--since <time>', 'from this day or time on, such as 2030-01-31')
    .addOption(new Option('--days <count>', 'of the last so many days').argParser(count).conflicts('since'))
    .option('--until <time>', 'through this day, or before this time')
    .option('--by <author>', 'made by this subject, or by operator, import or external')
    .option('--subject <subject>', 'grants to it, changes to it, and what joined or left it')
    .option('--resource <resource>', 'changes to it and to all beneath it, and grants on those')
    .option('--exact', 'leave out the changes beneath --resource')
    .addOption(new Option('--kind <kinds...>', 'only these kinds').choices(Object.keys(KINDS)))
    .option('--limit <count>', 'only the newest so many (default: all)', count)
    .option('--json', 'print one JSON object on each line')
    .action(printTimeline);
}

async function printTimeline(flags: TimelineFlags): Promise<void> {
  const { days, by, subject, resource, exact, limit = Infinity } = flags;
  const daysAgo = days ? new Date(Date.now() - days * DAY_MS) : undefined;
  const query = {
    since: flags.since === undefined ? daysAgo : startTimeOf('--since', flags.since, flags),
    until: flags.until === undefined ? undefined : endTimeOf('--until', flags.until, flags),
    kinds: flags.kind?.map((name) => KINDS[name]),
    ...{ by, subject, resource, exact },
  };
  await readingStore(flags, async (engine) => {
    const operator = new Treegate(engine).asOperator();
    let printed = 0;
    // A change of expiry, like a hand-over, is one line of text.
    const told = new Set<string | undefined>();
    let pageInfo = { hasNextPage: true, endCursor: null as string | null };
    while (pageInfo.hasNextPage && printed < limit) {
      const first = Math.min(MAX_PAGE_SIZE, limit - printed);
      const page = await operator.changes({ ...query, first, after: pageInfo.endCursor });
      for (const { id, grant } of page.nodes) if (grant?.cause) told.add(id);
      const lines = flags.json
        ? page.nodes.map((change) => JSON.stringify(change))
        : page.nodes.filter(({ partOf }) => !told.has(partOf)).map((change) => changeLine(change, flags));
      print(...lines);
      printed += lines.length;
      pageInfo = page.pageInfo;
    }
    if (pageInfo.hasNextPage) warn('There are older changes, which --limit left out.');
    if (printed > 0) return;
    console.error('No changes match.');
    await warnOfMissing(
      engine,
      [by, subject, resource].filter((ref): ref is string => !!ref?.includes(':')),
    );
  });
}
