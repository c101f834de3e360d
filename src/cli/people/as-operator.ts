import type { Command } from 'commander';
import type { Model } from '../../core/model/model.js';
import type { Actor } from '../../engine/actor/actor.js';
import type { WriteOptions } from '../../engine/actor/inputs.js';
import { Treegate } from '../../engine/treegate.js';
import { type ReadFlags, readingStore, withReadFlags, writingStore } from '../inputs.js';
import { print, printJson, warnAll } from '../terminal.js';

export interface WriteFlags extends ReadFlags {
  reason?: string;
  actor?: string;
  dryRun?: boolean;
  previewId?: string;
}

export const optionsOf = ({ reason, previewId }: WriteFlags): WriteOptions => ({ reason, previewId });

/** What a command found or did, in both of the forms that it can print. */
export interface Outcome {
  json: unknown;
  lines: string[];
  /** For standard error, in either form. */
  warnings?: string[];
}

type Job = (operator: Actor, model: Model) => Promise<Outcome>;

export const withWriteFlags = (command: Command): Command =>
  withReadFlags(command)
    .option('--reason <text>', 'why, for the history')
    .option('--actor <name>', 'who is running this, for the history')
    .option('--dry-run', 'show who would gain and lose, and write nothing')
    .option('--preview-id <id>', 'from --dry-run --json: write only if it would still do the same');

/** The warnings come last, after the store's name, where they are seen. */
const runWith =
  (usingStore: typeof readingStore) =>
  async (flags: WriteFlags, job: Job): Promise<void> => {
    const { warnings = [] } = await usingStore(flags, async (engine) => {
      const outcome = await job(new Treegate(engine).asOperator({ actor: flags.actor }), engine.model);
      if (flags.json) printJson(outcome.json);
      else print(...outcome.lines);
      return outcome;
    });
    warnAll(warnings);
  };

export const readAsOperator = runWith(readingStore);
export const writeAsOperator = runWith(writingStore);
