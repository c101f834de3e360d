import { type Command, InvalidArgumentError } from 'commander';
import { badInput } from '../../core/errors.js';
import { serveConsole } from '../../server/console.js';
import { MAX_WHOLE_FILE_BYTES } from '../../files/limits.js';
import { textChunks } from '../../files/read/text.js';
import type { GatewayOptions } from '../../server/gateway.js';
import type { UpstreamOptions } from '../../server/upstream.js';
import { credentialsFromEnvironment } from './credentials.js';
import { setting } from '../environment.js';
import { importInto } from '../files/import-into.js';
import { encodingOption, modelFor, type StoreFlags, storeLine, withStoreFlags } from '../inputs.js';
import { openEngine } from '../open.js';
import { type ListenFlags, runGateway, withListenFlags } from './run-gateway.js';
import { print } from '../terminal.js';

const LONGEST_UPSTREAM_TIMEOUT_MS = 600_000;
import { loadShadowHook, requireWholeShadow, type ShadowFlags, startShadow } from './shadow.js';

interface ServeFlags extends StoreFlags, ListenFlags, ShadowFlags {
  import?: string;
  encoding?: string;
  upstream?: string;
  upstreamSchema?: string;
  upstreamFilterArg?: string;
  upstreamGlobalIds?: boolean;
  upstreamTimeout?: number;
  upstreamForwardHeader?: string[];
}

export function defineServe(command: Command): void {
  withListenFlags(withStoreFlags(command))
    .option('--import <file>', 'load a data file first')
    .addOption(encodingOption('that file'))
    .option('--upstream <url>', 'also guard this GraphQL service, at /app/graphql')
    .option('--upstream-schema <file>', "the service's SDL, with the directives")
    .option('--upstream-filter-arg <name>', 'the argument in which @visible fields get the MongoDB filter')
    .option('--upstream-global-ids', "the service's ids are Relay's global ids (Type:id in base64)")
    .option('--upstream-timeout <ms>', 'how long to wait for the service (default: 10000)', parseTimeout)
    .option('--upstream-forward-header <name...>', "clients' headers to pass on (default: none)")
    .option(
      '--upstream-shadow <type...>',
      'enforce NO rule on these types, or on "all", and log what would be refused',
    )
    .option('--upstream-shadow-log <file>', 'the file to which that log is added')
    .option(
      '--upstream-shadow-hook <file>',
      "a JavaScript module that gives the service's own answer to a check",
    )
    .action(serve);
}

function parseTimeout(text: string): number {
  if (!/^[1-9]\d*$/.test(text) || Number(text) > LONGEST_UPSTREAM_TIMEOUT_MS)
    throw new InvalidArgumentError(`Expected milliseconds, from 1 to ${LONGEST_UPSTREAM_TIMEOUT_MS}.`);
  return Number(text);
}

function upstreamOptions(flags: ServeFlags): UpstreamOptions | undefined {
  const { upstream, upstreamSchema } = flags;
  if (!Object.keys(flags).some((name) => name.startsWith('upstream'))) return undefined;
  if (!upstream || !upstreamSchema)
    throw badInput('Guarding a service needs both --upstream and --upstream-schema.');
  if (!URL.canParse(upstream) || !/^https?:\/\//i.test(upstream))
    throw badInput('--upstream must be an http(s) URL, such as http://localhost:5000/graphql.');
  requireWholeShadow(flags);
  const url = new URL(upstream);
  if (url.username || url.password)
    throw badInput('--upstream cannot hold a password. Set TREEGATE_UPSTREAM_AUTHORIZATION instead.');
  return {
    url,
    sdl: [...textChunks(upstreamSchema, MAX_WHOLE_FILE_BYTES)].join(''),
    sdlName: upstreamSchema,
    filterArgument: flags.upstreamFilterArg,
    globalIds: flags.upstreamGlobalIds,
    timeoutMs: flags.upstreamTimeout,
    forwardHeaders: flags.upstreamForwardHeader,
    authorization: setting('TREEGATE_UPSTREAM_AUTHORIZATION'),
  };
}

async function serve(flags: ServeFlags): Promise<void> {
  const credentials = credentialsFromEnvironment();
  const upstream = upstreamOptions(flags);
  const shadowHook = await loadShadowHook(flags);
  const opened = await openEngine(await modelFor(flags, flags.import), {
    data: flags.data,
    cached: true,
    mustWrite: flags.import !== undefined,
  });
  startShadow(opened.engine, flags, shadowHook);
  const routes: NonNullable<GatewayOptions['routes']> = [serveConsole()];
  // Loaded only when asked for, so that a plain gateway starts sooner.
  if (upstream)
    routes.push((await import('../../server/upstream.js')).serveUpstream(opened.engine, upstream));
  if (flags.import)
    await importInto(opened.engine, flags.import, { encoding: flags.encoding, atStart: true });
  const url = await runGateway(opened, flags, { credentials, routes });
  console.log(`Treegate is ready at ${url}/graphql, on the ${opened.engine.store.kind} store.`);
  print(storeLine(opened.storeName));
  console.log(`The console is at ${url}/. Sign in there with a key or a user's token.`);
  if (upstream)
    console.log(`It guards ${upstream.url.origin}${upstream.url.pathname} at ${url}/app/graphql.`);
  if (opened.engine.shadow) print(opened.engine.shadow.notice);
}
