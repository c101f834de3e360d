import { promisify } from 'node:util';
import type { BaseContext } from '@apollo/server';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { GraphQLSchema } from 'graphql';
import type { Logger } from 'pino';
import { type ErrorFormatter, errorFormatter } from '../errors.js';
import type { Admit, Admitted, IsStillAdmitted } from '../sign-in/admission.js';
import { askApollo, startApollo } from './apollo.js';
import { DirectPath } from './direct.js';
import { EventStreams } from './event-stream.js';
import { KnownQueries, PERSISTED_QUERY_NOT_FOUND } from './known-queries.js';
import { type Json, parametersOf, parseJson } from './parameters.js';

export interface GraphQLRoute<Context extends BaseContext> {
  path: string;
  schema: GraphQLSchema;
  context: (admitted: Admitted, request: FastifyRequest) => Context;
  admit: Admit;
  /** With this, the route also answers in event streams. */
  isStillAdmitted?: IsStillAdmitted;
  logger: Logger;
  formatError?: ErrorFormatter;
  json?: Json;
}

/**
 * Serves a schema with Apollo Server. Apollo's pipeline costs several times what a decision does, so
 * a posted query that Apollo has already validated is executed directly.
 */
export async function serveGraphQL<Context extends BaseContext>(
  app: FastifyInstance,
  route: GraphQLRoute<Context>,
): Promise<void> {
  const { path, schema, admit, logger, formatError = errorFormatter(logger), json = JSON } = route;
  const queries = new KnownQueries();
  const direct = new DirectPath(schema, formatError, json);
  const streams = route.isStillAdmitted && new EventStreams(app, schema, formatError, route.isStillAdmitted);
  const onValid = (query: string): void => queries.noteValid(query);
  const apollo = await startApollo<Context>({ schema, logger, formatError, json, onValid });
  app.addHook('onClose', () => apollo.stop());

  async function handler(request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
    // Anonymous answers too: a shared cache would let one outlive a revocation.
    reply.header('cache-control', 'no-store');
    const admitted = await admit(request, reply);
    const parameters = queries.withText(parametersOf(request, json));
    if (!parameters) return reply.send(PERSISTED_QUERY_NOT_FOUND);
    const known = typeof parameters.query === 'string' ? queries.check(parameters.query) : undefined;
    const context = route.context(admitted, request);
    const { accept = '' } = request.headers;
    if (streams?.isWanted(request, parameters, known?.document))
      return streams.answer(request, reply, { parameters, document: known?.document, admitted, context });

    const validated = request.method === 'POST' && known?.valid ? known.document : undefined;
    let answer = validated && (await direct.answer(validated, parameters, accept, context));
    if (!answer) {
      answer = await askApollo(apollo, request, parameters, context);
      direct.learnFrom(answer, accept);
    }
    if (answer.status === 401) reply.header('www-authenticate', 'Bearer');
    return reply.code(answer.status).headers(answer.headers).send(answer.body);
  }

  await app.register(async (scope) => {
    if (route.json) parseBodiesWith(scope, route.json);
    scope.route({ url: path, method: ['GET', 'POST'], handler });
  });
}

type CallbackParser = (request: FastifyRequest, text: string, done: (error: Error | null) => void) => void;

function parseBodiesWith(scope: FastifyInstance, json: Json): void {
  // Fastify's own parser goes first, since it refuses keys such as `__proto__`.
  const check = promisify(scope.getDefaultJsonParser('error', 'error') as CallbackParser);
  scope.addContentTypeParser(
    'application/json',
    { parseAs: 'string' },
    async (request: FastifyRequest, text: string) => {
      await check(request, text);
      return parseJson('The body', text.replace(/^\ufeff/, ''), json);
    },
  );
}
