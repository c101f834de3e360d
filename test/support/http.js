import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { SignJWT } from 'jose';
import { pino } from 'pino';
import { inject, onTestFinished } from 'vitest';
import { startGateway } from '../../src/server/gateway.js';
import { SHIPPED_CLI } from './bundled-cli.js';

export const ADMIN_KEY = 'admin-key-for-the-tests-0123456789';
export const SERVICE_KEY = 'service-key-for-the-tests-0123456789';
export const JWT_SECRET = 'jwt-secret-for-the-tests-0123456789';
export const CREDENTIAL_VARIABLES = {
  TREEGATE_ADMIN_KEY: ADMIN_KEY,
  TREEGATE_SERVICE_KEY: SERVICE_KEY,
  TREEGATE_JWT_SECRET: JWT_SECRET,
};

export const tokenFor = (sub, { expiresIn = '1h', ...claims } = {}) =>
  new SignJWT({ sub, ...claims })
    .setProtectedHeader({ alg: 'HS256' })
    .setExpirationTime(expiresIn)
    .sign(Buffer.from(JWT_SECRET));

/** Posts a query. The result has `status`, `data`, `errors`, and the first error's `code`. */
export async function post(endpoint, bearer, query, variables) {
  const headers = {
    'content-type': 'application/json',
    ...(bearer && { authorization: `Bearer ${bearer}` }),
  };
  const response = await fetch(endpoint, {
    method: 'POST',
    headers,
    body: JSON.stringify({ query, variables }),
  });
  const body = await response.json();
  return { status: response.status, code: body.errors?.[0].extensions?.code, ...body };
}

/** Serves an open engine from this process until the test ends. `logs` gathers its warnings and errors. */
export async function serveInProcess(treegate, { tokens: settings, ...options } = {}) {
  const usual = { key: { secret: JWT_SECRET }, algorithms: ['HS256'], claim: 'sub', subjectType: 'user' };
  const tokens = { ...usual, ...settings };
  const logs = [];
  const gateway = await startGateway({
    engine: treegate.engine,
    credentials: { adminKey: ADMIN_KEY, serviceKey: SERVICE_KEY, tokens },
    logger: pino({ level: 'warn' }, { write: (line) => logs.push(JSON.parse(line)) }),
    host: '127.0.0.1',
    port: 0,
    ...options,
  });
  onTestFinished(() => gateway.close());
  return { ...gateway, logs, ask: (...request) => post(`${gateway.url}/graphql`, ...request) };
}

/**
 * Starts the built command, with none of the developer's own settings. It is killed when the test ends.
 * With `asShipped` it runs from dist, and not from the bundle. `stdout` can be a file's descriptor.
 */
function spawnCli(args, { env = {}, cwd, asShipped = false, stdout = 'pipe' } = {}) {
  const bundled = inject('bundledCli');
  if (!bundled) throw new Error('This test runs the built command. Run `npm run build` first.');
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(TREEGATE_|MONGODB_URI$|NODE_ENV$)/.test(name),
  );
  const child = spawn(process.execPath, [asShipped ? SHIPPED_CLI : bundled, ...args], {
    cwd,
    stdio: ['pipe', stdout, 'pipe'],
    env: { ...Object.fromEntries(inherited), ...env },
  });
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr'])
    child[stream]?.setEncoding('utf8').on('data', (text) => (output[stream] += text));
  const exited = once(child, 'close').then(([code]) => code);
  onTestFinished(() => (child.kill('SIGKILL'), exited));
  return { child, output, exited };
}

/** Runs a command to its end. The result has `code`, `stdout` and `stderr`. */
export async function runCli(args, options) {
  const { output, exited } = spawnCli(args, options);
  return { code: await exited, ...output };
}

/** Starts `serve` or `demo` as a real process on a free port, and waits until it listens. */
export async function startCli(args, { env, ...options } = {}) {
  const started = spawnCli([...args, '--port', '0'], {
    env: { ...CREDENTIAL_VARIABLES, ...env },
    ...options,
  });
  const url = await new Promise((resolve, reject) => {
    started.child.stdout.on('data', () => {
      const match = /ready at (http:\/\/[^/\s]+)/.exec(started.output.stdout);
      if (match) resolve(match[1]);
    });
    started.exited.then((code) => reject(new Error(`It exited with ${code}: ${started.output.stderr}`)));
  });
  return { ...started, url, ask: (...request) => post(`${url}/graphql`, ...request) };
}
