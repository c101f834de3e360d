#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { COMMANDS } from './commands.js';

const NEED_NO_SETTINGS = ['demo', 'test', 'shadow'];

// graphql-js reads this once, as it loads, and is slower without it.
process.env.NODE_ENV ??= 'production';

// Not static imports, which would load graphql-js before the line above.
const { loadEnvFiles, mentionUnreadEnvFile } = await import('./env-file.js');
const { withoutSecrets } = await import('./error-text.js');
const { printError } = await import('./terminal.js');

const manifest = createRequire(import.meta.url)('../../package.json') as Record<string, string>;
const program = new Command('treegate')
  .description(manifest.description!)
  .version(manifest.version!)
  .option(
    '--env-file <file>',
    'read variables such as MONGODB_URI from this file',
    (file, earlier: string[] = []) => [...earlier, file],
  )
  .configureHelp({ showGlobalOptions: true })
  .configureOutput({ outputError: (text, write) => write(withoutSecrets(text)) })
  .exitOverride();
const name = process.argv
  .slice(2)
  .find(
    (word, index, words) => word !== 'help' && !word.startsWith('-') && words[index - 1] !== '--env-file',
  );
const chosen = name !== undefined && Object.hasOwn(COMMANDS, name) ? COMMANDS[name] : undefined;
const failure = chosen && !chosen.answersByExitCode ? 1 : 2;

// The output is not whole, so this is no success. That a reader such as `head` has gone needs no message.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') printError(Object.assign(error, { path: 'standard output' }));
  process.exit(failure);
});

// Before the command's own flags are read, since some of their defaults come from variables.
program.hook('preSubcommand', () => {
  const { envFile } = program.opts<{ envFile?: string[] }>();
  if (envFile) loadEnvFiles(envFile);
  else if (!NEED_NO_SETTINGS.includes(name!)) mentionUnreadEnvFile();
});

try {
  if (chosen?.runsGateway) (await import('./serve/graphql-version.js')).requireGraphql16();
  if (chosen) (await chosen.load())(program.command(name!).description(chosen.summary));
  else for (const [name, { summary }] of Object.entries(COMMANDS)) program.command(name).description(summary);
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exit(error.exitCode && failure);
  printError(error as Error);
  process.exit(failure);
}
