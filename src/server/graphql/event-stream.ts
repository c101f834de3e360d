import { PassThrough } from 'node:stream';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import {
  type DocumentNode,
  getOperationAST,
  GraphQLError,
  type GraphQLSchema,
  OperationTypeNode,
  parse,
} from 'graphql';
import { createHandler, type Handler } from 'graphql-sse';
import type { StreamRoot } from '../../api/subscription.js';
import { badInput, TreegateError } from '../../core/errors.js';
import { HTTP_LIMITS } from '../../core/limits.js';
import type { Document } from '../../core/values/bson.js';
import type { ErrorFormatter } from '../errors.js';
import type { Admitted, IsStillAdmitted } from '../sign-in/admission.js';

export const EVENT_STREAM = 'text/event-stream';

interface Operation {
  parameters: Document;
  /** Within the limits. Absent for a syntax error. */
  document?: DocumentNode;
  admitted: Admitted;
  context: unknown;
}

function refuseSyntax(query: string): DocumentNode {
  try {
    parse(query);
  } catch (error) {
    throw badInput((error as Error).message);
  }
  throw badInput('The query cannot be read.');
}

/** Answers over graphql-sse, with a connection for each operation. */
export class EventStreams {
  private readonly handler: Handler<FastifyRequest, Operation>;
  private readonly open = new Set<() => void>();
  private isClosing = false;

  constructor(
    app: FastifyInstance,
    schema: GraphQLSchema,
    formatError: ErrorFormatter,
    private readonly isStillAdmitted: IsStillAdmitted,
  ) {
    const format = (error: GraphQLError): GraphQLError => {
      const formatted = formatError(error.toJSON(), error);
      return Object.assign(new GraphQLError(formatted.message), { toJSON: () => formatted });
    };
    this.handler = createHandler<FastifyRequest, Operation>({
      authenticate: () => null,
      onSubscribe: ({ context: { document, context, admitted } }, { query, operationName, variables }) => ({
        schema,
        document: document ?? refuseSyntax(query),
        operationName,
        variableValues: variables,
        contextValue: context as undefined,
        rootValue: { endsAt: admitted.expiresAt } satisfies StreamRoot,
      }),
      onNext: (_context, _request, result) => ({ ...result, errors: result.errors?.map(format) }),
    });
    // Without a `complete`, so that a client goes on to another gateway.
    app.addHook('preClose', async () => {
      this.isClosing = true;
      for (const end of this.open) end();
    });
  }

  /** A subscription is streamed if the caller accepts that, and the rest only if it accepts nothing else. */
  isWanted(
    { method, headers: { accept } }: FastifyRequest,
    parameters: Document,
    document?: DocumentNode,
  ): boolean {
    if (!accept?.includes(EVENT_STREAM)) return false;
    const kind = document && getOperationAST(document, parameters.operationName as string)?.operation;
    if (kind === OperationTypeNode.MUTATION && method !== 'POST') return false;
    return kind === OperationTypeNode.SUBSCRIPTION || accept === EVENT_STREAM;
  }

  async answer(request: FastifyRequest, reply: FastifyReply, operation: Operation): Promise<FastifyReply> {
    // The route has read the parameters, so the handler gets those and not the URL.
    const headers = new Headers({ accept: EVENT_STREAM, 'content-type': 'application/json' });
    const body = operation.parameters;
    const [messages] = await this.handler({
      method: 'POST',
      url: '/',
      headers,
      body,
      raw: request,
      context: operation,
    });
    if (messages === null || typeof messages === 'string') {
      const { errors } = JSON.parse(messages!) as { errors: Error[] };
      throw badInput(`${errors[0]!.message}.`);
    }
    if (this.isClosing || reply.raw.destroyed) {
      await messages.return();
      throw new TreegateError('UNAVAILABLE', 'The stream was closed before it began.');
    }
    const output = new PassThrough();
    void this.pump(messages, output, reply, () => this.isStillAdmitted(request, operation.admitted));
    return reply
      .type(`${EVENT_STREAM}; charset=utf-8`)
      .headers({ 'cache-control': 'no-store, no-transform', 'x-accel-buffering': 'no', connection: 'close' })
      .send(output);
  }

  /** It never waits for the reader, since the handler would queue messages without bound meanwhile. */
  private async pump(
    messages: AsyncGenerator<string, void, undefined>,
    output: PassThrough,
    { raw }: FastifyReply,
    isAdmitted: () => Promise<boolean>,
  ): Promise<void> {
    const end = (): void => void messages.return();
    const recheck = setInterval(
      () => void isAdmitted().then((holds) => holds || end(), end),
      HTTP_LIMITS.streamSignInMs,
    );
    this.open.add(end);
    raw.once('close', end);
    try {
      for await (const message of messages) {
        if (output.writableLength > HTTP_LIMITS.unreadStreamBytes) break;
        output.write(message);
      }
      if (output.writableNeedDrain || raw.writableNeedDrain) raw.destroy();
      else output.end();
    } catch (error) {
      output.destroy(error as Error);
    } finally {
      clearInterval(recheck);
      this.open.delete(end);
    }
  }
}
