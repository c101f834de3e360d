import { randomBytes } from 'node:crypto';
import type { Command } from 'commander';
import { SignJWT } from 'jose';
import type { Engine } from '../../engine/engine.js';
import { importFile } from '../../files/import/import-file.js';
import { type DemoSignIn, serveConsole } from '../../server/console.js';
import { setting } from '../environment.js';
import { COMPANY, modelFor } from '../inputs.js';
import { openEngine } from '../open.js';
import { claimStore } from './demo-store.js';
import { type ListenFlags, runGateway, withListenFlags } from './run-gateway.js';
import { print } from '../terminal.js';

const PRINTED_USERS = ['user:sandy', 'user:bill', 'user:gus'];
const FIRST_QUERY = '{ findAll(type: "item", first: 5) { totalCount nodes { id data } } }';
const TOKEN_LIFETIME = '7d';
const MOST_SIGN_INS = 50;

export function defineDemo(command: Command): void {
  withListenFlags(command)
    .option('--data <directory>', "where to keep the example's store", '.treegate/demo')
    .action(demo);
}

async function demo(flags: ListenFlags & { data: string }): Promise<void> {
  if (setting('MONGODB_URI'))
    print('MONGODB_URI is set, but the demo leaves it alone and uses the embedded store.');
  const opened = await openEngine(await modelFor({}, COMPANY), {
    data: flags.data,
    embedded: true,
    cached: true,
    upgrade: (store, model) => claimStore(store, model, flags.data),
  });
  await importFile(opened.engine, COMPANY, { atStart: true });

  const [adminKey, serviceKey, secret] = [randomKey(), randomKey(), randomKey()];
  const users = await signInsOfUsers(opened.engine, secret);
  const tokens = { key: { secret }, algorithms: ['HS256'], claim: 'sub', subjectType: 'user' };
  const url = await runGateway(opened, flags, {
    credentials: { adminKey, serviceKey, tokens },
    routes: [serveConsole([{ label: 'Operator', bearer: adminKey }, ...users])],
  });

  const shown = PRINTED_USERS.flatMap((ref) => users.filter(({ subject }) => subject === ref));
  const [first] = [...shown, ...users];
  const isLocal = /^(127\.|localhost$|::1$)/.test(flags.host);
  print(
    `Treegate is ready at ${url}/graphql, with a made-up company.`,
    '',
    `Console        ${url}/`,
    `Operator key   ${adminKey}`,
    `Service key    ${serviceKey}`,
    ...shown.map(({ subject, bearer }) => `${subject!.padEnd(14)} ${bearer}`),
    ...(first ? ['', `Ask which items ${first.label} can see:`, '', curlCommand(url, first.bearer)] : []),
    '',
    `The keys are new at each start. Changes are kept in ${flags.data}; delete it to start over.`,
    ...(isLocal ? [] : ['From another machine, paste a key or token to sign in to the console.']),
  );
}

const randomKey = (): string => randomBytes(24).toString('hex');

const curlCommand = (url: string, bearer: string): string =>
  `curl -s '${url}/graphql' -H 'content-type: application/json' -H 'authorization: Bearer ${bearer}' ` +
  `-d '${JSON.stringify({ query: FIRST_QUERY })}'`;

async function signInsOfUsers(engine: Engine, secret: string): Promise<DemoSignIn[]> {
  const users = await engine.store.find('users', {}, { sort: [['_id', 1]], limit: MOST_SIGN_INS });
  return Promise.all(
    users.map(async ({ _id: id, name }) => ({
      label: typeof name === 'string' ? name : String(id),
      subject: `user:${String(id)}`,
      bearer: await new SignJWT({ sub: String(id) })
        .setProtectedHeader({ alg: 'HS256' })
        .setExpirationTime(TOKEN_LIFETIME)
        .sign(Buffer.from(secret)),
    })),
  );
}
