import type { Command } from 'commander';
import { badInput, quote } from '../core/errors.js';
import { tenantTypeIn } from '../core/model/model.js';
import { counted } from '../core/text.js';
import { typeOfRef } from '../core/values/refs.js';
import { nodesNamed } from '../engine/reads/load/nodes.js';
import { type BackfillOptions, backfillTenants } from '../engine/tenants/backfill.js';
import { dataOption, type StoreFlags, writingStore } from './inputs.js';
import { print } from './terminal.js';

export function defineBackfillTenants(command: Command): void {
  command
    .requiredOption('--model <file>', 'the model that declares tenant')
    .addOption(dataOption())
    .option('--fallback <tenant>', 'for documents whose ancestors lie in no tenant, or in several')
    .option('--dry-run', 'count the documents, but write nothing')
    .action((flags: StoreFlags & BackfillOptions) =>
      writingStore({ ...flags, withOrphans: true }, async ({ store, model }) => {
        const { dryRun, fallback } = flags;
        const target = tenantTypeIn(model);
        if (!target) throw badInput('No type of this model has a tenant.');
        const exists = async (ref: string): Promise<boolean> =>
          typeOfRef(model, ref) === target && (await nodesNamed({ model, reader: store }, [ref])).length > 0;
        if (fallback !== undefined && !(await exists(fallback)))
          throw badInput(`--fallback takes an existing ${target.name}, and ${quote(fallback)} is none.`);

        const { filled, byFallback, left, examples } = await backfillTenants(store, model, {
          dryRun,
          fallback,
        });
        const share = byFallback > 0 ? `, ${byFallback} of them by --fallback` : '';
        print(
          `${dryRun ? 'Would set' : 'Set'} the ${target.name} of ${counted(filled, 'document')}${share}.`,
        );
        if (left === 0) return;
        print(
          `${dryRun ? 'Would leave' : 'Left'} ${counted(left, 'document')} with none: ${examples.join(', ')}${left > examples.length ? ', ...' : ''}`,
          'Each is no entity until you set the field. It holds something else, or the id is repeated' +
            (fallback ? '.' : `, or the ancestors lie in no ${target.name} or in several: see --fallback.`),
        );
      }),
    );
}
