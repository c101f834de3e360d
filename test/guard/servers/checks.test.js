import { ApolloServer } from '@apollo/server';
import { startStandaloneServer } from '@apollo/server/standalone';
import { Query as NestQuery, Directive, Resolver as NestResolver } from '@nestjs/graphql';
import { createHandler } from 'graphql-sse/lib/use/http';
import { createSchema, createYoga } from 'graphql-yoga';
import { useResponseCache } from '@graphql-yoga/plugin-response-cache';
import { checkResolvers, checkTypeDefs, directiveTypeDefs, guardSchema, withChecks } from 'treegate';
import { createClient } from 'treegate/client';
import { Public } from 'treegate/type-graphql';
import * as tg from 'type-graphql';
import { expect, onTestFinished, test } from 'vitest';
import { check, heard, latest, openFolders, PLAN, share, soon, WAGE } from '../../watch/support.js';
import { contextOf, decorate, listen } from '../support.js';
import { startNest } from './servers.js';

const viewerOf = (authorization) => contextOf(authorization?.replace('Bearer ', ''));
const guard = (schema, treegate) => guardSchema(schema, treegate, { onWarning: (text) => expect.fail(text) });

const serveYoga = (schema, plugins) =>
  listen(
    createYoga({ schema, plugins, context: ({ request }) => viewerOf(request.headers.get('authorization')) }),
  );

async function expectWatching(options, { operator, treegate }) {
  const client = createClient({ ...options, token: 'ann' });
  const [seen, typo] = [heard(client, [PLAN, WAGE]), heard(client, [check('veiw', 'item:plan')])];
  await latest(seen).toEqual([true, false]);
  await operator.grant(share());
  await latest(seen).toEqual([true, true]);
  expect(typo).toEqual([[false, 'BAD_USER_INPUT']]);
  await treegate.close();
  await soon(seen).toEqual([
    [true, false],
    [true, true],
    [false, false, 'UNAVAILABLE'],
  ]);
}

test('the client asks and watches Yoga, whose cache keeps no answer', async () => {
  const opened = await openFolders();
  const schema = createSchema({ typeDefs: [directiveTypeDefs, checkTypeDefs], resolvers: [checkResolvers] });
  const url = await serveYoga(guard(schema, opened.treegate), [useResponseCache({ session: () => null })]);
  const sees = (token) => createClient({ url: url.href, token }).can('view', 'item:plan');
  expect([await sees('ann'), await sees('bob')]).toEqual([true, false]);
  await expectWatching({ url: url.href }, opened);
});

test("the client watches type-graphql's schema through graphql-sse's own handler", async () => {
  const opened = await openFolders();
  class Hello {
    hello = () => 'hello';
  }
  decorate(Hello, [tg.Resolver()], { hello: [[tg.Query(() => String), Public()]] });
  const schema = guard(withChecks(await tg.buildSchema({ resolvers: [Hello] })), opened.treegate);
  const handler = createHandler({ schema, context: ({ headers }) => viewerOf(headers.get('authorization')) });
  await expectWatching(
    { url: (await serveYoga(schema)).href, watchUrl: (await listen(handler)).href },
    opened,
  );
});

test("NestJS's code-first schema takes the checks", async () => {
  const { treegate } = await openFolders();
  class Hello {
    hello() {
      return 'hello';
    }
  }
  decorate(Hello, [NestResolver()], { hello: [[NestQuery(() => String), Directive('@public')]] });
  const transformSchema = (schema) => guard(withChecks(schema), treegate);
  const { ask, stop } = await startNest({ autoSchemaFile: true, transformSchema }, [Hello]);
  onTestFinished(stop);
  const { data } = await ask('ann', '{ hello isAllowed(permission: "view", resource: "item:plan") }');
  expect(data).toEqual({ hello: 'hello', isAllowed: true });
});

test('the client names the cure for a schema with no checks, and for a server with no streams', async () => {
  const apollo = new ApolloServer({ typeDefs: 'type Query { hello: String }' });
  const { url } = await startStandaloneServer(apollo, { listen: { host: '127.0.0.1', port: 0 } });
  onTestFinished(() => apollo.stop());
  const client = createClient({ url });
  await expect(client.can('view', 'item:plan')).rejects.toThrow('withChecks');
  const error = await new Promise((resolve) =>
    onTestFinished(client.watch([PLAN], (_, why) => resolve(why))),
  );
  expect(error.message).toMatch(/serves no stream.*watchUrl/);
});
