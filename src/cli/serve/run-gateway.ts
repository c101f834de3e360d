import { isIP } from 'node:net';
import { setFlagsFromString } from 'node:v8';
import { type Command, InvalidArgumentError } from 'commander';
import { destination, levels, type Logger, pino } from 'pino';
import { badInput, quote } from '../../core/errors.js';
import { typeNamed } from '../../core/model/model.js';
import { unknownName } from '../../core/suggest.js';
import type { Engine } from '../../engine/engine.js';
import { recordModel } from '../../engine/recorded-model.js';
import { parseModel } from '../../files/model-file.js';
import { eventLog } from '../../server/event-log.js';
import { type GatewayOptions, startGateway } from '../../server/gateway.js';
import { serveReports } from '../../server/reports/routes.js';
import type { Credentials } from '../../server/sign-in/credentials.js';
import { createIndexCommand, missingModelIndexes } from '../../store/indexes.js';
import type { IndexNeed } from '../../store/store.js';
import { listSetting, numberSetting, setting } from '../environment.js';
import type { Opened } from '../open.js';

const SHORTEST_GOOD_SECRET = 32;
const ON_STANDALONE =
  'MongoDB is a standalone server, so every question reads it, and every mutation is refused. See docs/operations.md.';

export interface ListenFlags {
  host: string;
  port: number;
}

function parsePort(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65_535)
    throw new InvalidArgumentError('Expected a number from 0 to 65535.');
  return Number(text);
}

export const withListenFlags = (command: Command): Command =>
  command
    .option('--port <number>', 'port to listen on; 0 picks a free one', parsePort, 4000)
    .option('--host <host>', 'address to listen on', '127.0.0.1');

/** Serves until SIGTERM or SIGINT, then drains and closes the store. Resolves to the URL once it listens. */
export async function runGateway(
  opened: Opened,
  flags: ListenFlags,
  options: Pick<GatewayOptions, 'credentials' | 'routes'>,
): Promise<string> {
  // On a large machine V8 lets the heap grow to four times what is live, which would dwarf the cache's limit.
  setFlagsFromString('--heap-growing-percent=60');
  const { engine } = opened;
  const logger = createLogger();
  engine.store.warnings.sendTo((warning) => logger.warn({ err: warning.cause }, warning.message));
  logDecisions(engine);
  if (engine.store.isStandalone) logger.warn(ON_STANDALONE);
  warnOfShortSecrets(options.credentials, logger);
  warnOfScans(await missingModelIndexes(engine.store, engine.model), 'lists will scan', logger);
  const gateway = await startGateway({
    ...options,
    routes: [serveReports(parseModel), ...(options.routes ?? [])],
    engine,
    logger,
    host: flags.host,
    port: flags.port,
    corsOrigins: listSetting('TREEGATE_CORS_ORIGINS')?.map(originOf),
    trustedProxies: listSetting('TREEGATE_TRUSTED_PROXIES')?.map(addressRangeOf),
    rateLimit: numberSetting('TREEGATE_RATE_LIMIT'),
  }).catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'EADDRINUSE'
      ? badInput(`Port ${flags.port} is in use. Pick another with --port.`)
      : error;
  });

  await warnOfSlowSignIn(engine, logger);
  await recordModel(engine, 'serve');

  let stopping: Promise<void> | undefined;
  const stop = async (): Promise<void> => {
    logger.info('Draining requests');
    await gateway.close();
    await engine.decisions.close();
    // Every write has been answered by now, so a database that is away need not be waited for.
    setTimeout(() => process.exit(0), 2_000).unref();
    await opened.close();
    process.exit(0);
  };
  for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => void (stopping ??= stop()));
  return gateway.url;
}

/** As a browser sends it, so that a trailing slash or a capital letter still matches. */
function originOf(text: string): string {
  if (text === '*') return text;
  if (!/^[a-z][\w+.-]*:\/\/./i.test(text) || !URL.canParse(text)) {
    throw badInput(`TREEGATE_CORS_ORIGINS: expected an origin like https://app.example, not ${quote(text)}.`);
  }
  const { protocol, host } = new URL(text);
  return `${protocol}//${host}`;
}

function addressRangeOf(text: string): string {
  const [, address = '', prefix = '1'] = /^([^/]+)(?:\/([1-9]\d*))?$/.exec(text) ?? [];
  const bits = { 4: 32, 6: 128 }[isIP(address)] ?? 0;
  if (Number(prefix) <= bits) return text;
  throw badInput(
    `TREEGATE_TRUSTED_PROXIES: expected an address or a range like 10.0.0.0/8, not ${quote(text)}.`,
  );
}

async function warnOfSlowSignIn({ model, store, signInFields }: Engine, logger: Logger): Promise<void> {
  const needs = [...signInFields].flatMap(([type, fields]) =>
    fields.map((field) => ({ collection: typeNamed(model, type).collection, fields: [field] })),
  );
  const effect = 'each request with a token will scan for TREEGATE_JWT_MATCH';
  warnOfScans(await store.missingIndexes(needs), effect, logger);
}

function warnOfScans(missing: readonly IndexNeed[], effect: string, logger: Logger): void {
  for (const need of missing) {
    const name = `${need.collection}.${need.fields.join()}`;
    logger.warn(`${name} has no index, so ${effect}. Run: ${createIndexCommand(need)}`);
  }
}

function createLogger(): Logger {
  const level = setting('TREEGATE_LOG_LEVEL') ?? 'info';
  const known = [...Object.keys(levels.values), 'silent'];
  if (!known.includes(level)) throw badInput(`TREEGATE_LOG_LEVEL: ${unknownName('level', level, known)}`);
  return pino({ level }, destination({ dest: 2, sync: true }));
}

function logDecisions(engine: Engine): void {
  const path = setting('TREEGATE_DECISION_LOG');
  if (path) engine.decisions.listen(eventLog(path), { name: 'The decision log', atOnce: true });
}

function warnOfShortSecrets({ adminKey, serviceKey, tokens }: Credentials, logger: Logger): void {
  const secret = tokens && 'secret' in tokens.key ? tokens.key.secret : undefined;
  const secrets = {
    TREEGATE_ADMIN_KEY: adminKey,
    TREEGATE_SERVICE_KEY: serviceKey,
    TREEGATE_JWT_SECRET: secret,
  };
  for (const [name, value] of Object.entries(secrets)) {
    if (value && value.length < SHORTEST_GOOD_SECRET)
      logger.warn(`${name} is under ${SHORTEST_GOOD_SECRET} characters, and may be guessed.`);
  }
}
