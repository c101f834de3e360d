import { statSync } from 'node:fs';
import type { Command } from 'commander';
import { exportFile, exportTo } from '../../files/export.js';
import { MAX_STREAMED_FILE_BYTES, megabytes } from '../../files/limits.js';
import { describeCounts, readingStore, type StoreFlags, withStoreFlags } from '../inputs.js';
import { withProgress } from '../progress.js';
import { print, warn } from '../terminal.js';

export function defineExport(command: Command): void {
  withStoreFlags(command)
    .argument('[file]', 'a JSON file (default: standard output)', '-')
    .action(async (file: string, flags: StoreFlags) => {
      const { counts, unknownTypes } = await readingStore({ ...flags, withOrphans: true }, (engine) =>
        withProgress((onProgress) =>
          // On a terminal, a bar would land in the middle of the JSON's lines.
          file === '-'
            ? exportTo(engine, process.stdout, process.stdout.isTTY ? undefined : onProgress)
            : exportFile(engine, file, onProgress),
        ),
      );
      if (file !== '-') print(`Exported ${file}: ${describeCounts(counts)}.`);
      if (file !== '-' && statSync(file).size > MAX_STREAMED_FILE_BYTES)
        warn(
          `The file is over the ${megabytes(MAX_STREAMED_FILE_BYTES)} that import reads. Use mongodump at this size.`,
        );
      if (unknownTypes.size > 0) {
        const names = [...unknownTypes].join(', ');
        warn(
          `The model lacks types that permissions name, so their entities were left out: ${names}. Check --model.`,
        );
      }
    });
}
