import type { Command } from 'commander';
import { badInput } from '../../core/errors.js';
import { unique } from '../../core/group.js';
import { optionsOf, writeAsOperator, withWriteFlags, type WriteFlags } from '../people/as-operator.js';
import { previewLines } from './lines.js';
import { outcomeOf, requireAllowed } from './previewed.js';

export function defineMove(command: Command): void {
  withWriteFlags(command)
    .argument('<entity>', 'such as item:plan')
    .argument('[parents...]', 'the new parents, all of one type, such as folder:archive')
    .option('--to-top', 'leave it with no parent')
    .action(async (resource: string, to: string[], flags: WriteFlags & { toTop?: boolean }) => {
      if (to.length > 0 === !!flags.toTop) throw badInput('Either name the new parents, or pass --to-top.');
      await writeAsOperator(flags, async (operator) => {
        const preview = await operator.previewMove({ resource, to });
        requireAllowed(preview);
        const { parents, subjectParents, tenant } = await operator.placement({ id: resource });
        const moved = flags.dryRun ? undefined : await operator.move({ resource, to, ...optionsOf(flags) });
        const [old, now] = [unique([...parents, ...subjectParents]), to].map(
          (refs) => refs.join(' + ') || (tenant ?? 'the top'),
        );
        return outcomeOf(preview, moved, [
          `${moved ? 'Moved' : 'Would move'} ${resource} from ${old} to ${now}.`,
          ...previewLines(preview),
        ]);
      });
    });
}
