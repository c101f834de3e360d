import type { FastifyRequest } from 'fastify';
import { GraphQLError, Kind } from 'graphql';
import { badInput, forbidden, quote } from '../core/errors.js';
import type { Engine } from '../engine/engine.js';
import { type GuardContext, VIEWER } from '../guard/context.js';
import { located } from '../guard/plan/schema/directives.js';
import { EXACT_JSON } from '../guard/proxy/numbers.js';
import { proxySchema } from '../guard/proxy/proxy-schema.js';
import { type ErrorFormatter, errorFormatter } from './errors.js';
import type { GatewayParts } from './gateway.js';
import { serveGraphQL } from './graphql/route.js';
import { SUBJECT_HEADER, subjectHeaderValue, upstreamClient } from './upstream-client.js';

const UPSTREAM_PATH = '/app/graphql';

export interface UpstreamOptions {
  url: URL;
  sdl: string;
  /** What to call the SDL in errors. */
  sdlName?: string;
  filterArgument?: string;
  /** The service's ids are Relay's global ids. */
  globalIds?: boolean;
  timeoutMs?: number;
  /** The client's headers that the upstream gets. None by default. */
  forwardHeaders?: readonly string[];
  /** The gateway's own Authorization header, by which the upstream can tell it from a stranger. */
  authorization?: string;
}

interface ProxyContext extends GuardContext {
  headers: Record<string, string>;
}

// Some servers read "_" as "-".
const OWN_HEADERS =
  /^(x.treegate.*|host|connection|keep.alive|upgrade|te|trailer|expect|transfer.encoding|accept(.encoding)?|content.*)$/;

/** Checks the settings and the schema at once, so that a mistake is reported before anything listens. */
export function serveUpstream(
  engine: Engine,
  options: UpstreamOptions,
): (parts: GatewayParts) => Promise<void> {
  const { url, sdl, sdlName = 'The upstream schema', filterArgument, globalIds, authorization } = options;
  const forwarded = forwardedHeaders(options);
  const send = upstreamClient(url, options.timeoutMs);
  const { schema, warnings } = located(sdlName, () =>
    proxySchema<ProxyContext>(engine, {
      sdl,
      filterArgument,
      globalIds,
      send: (request, subject, { headers }) =>
        send(request, {
          ...headers,
          ...(authorization && { authorization }),
          ...(subject && { [SUBJECT_HEADER]: subjectHeaderValue(subject) }),
        }),
    }),
  );
  const headersOf = ({ headers }: FastifyRequest): Record<string, string> =>
    Object.fromEntries(
      forwarded.filter((name) => headers[name]).map((name) => [name, String(headers[name])]),
    );

  return async ({ app, admit, logger }) => {
    for (const warning of warnings) logger.warn(`${UPSTREAM_PATH}: ${warning}`);
    await serveGraphQL<ProxyContext>(app, {
      path: UPSTREAM_PATH,
      schema,
      admit,
      logger,
      json: EXACT_JSON,
      formatError: refusingSubscriptions(errorFormatter(logger)),
      context: ({ caller, terms }, request) => {
        if (caller && caller.kind !== 'user')
          throw engine.decisions.turnAway(
            caller,
            terms,
            forbidden(`The ${caller.kind} key names no subject. Call ${UPSTREAM_PATH} with a user's token.`),
          );
        return { [VIEWER]: { subject: caller?.subject, terms }, headers: headersOf(request) };
      },
    });
  };
}

function forwardedHeaders({ forwardHeaders = [], authorization }: UpstreamOptions): string[] {
  return forwardHeaders.map((written) => {
    const name = written.toLowerCase();
    if (!/^[a-z0-9_-]+$/.test(name)) throw badInput(`${quote(written)} is not the name of a header.`);
    if (OWN_HEADERS.test(name) || (authorization && name === 'authorization'))
      throw badInput(`The header ${quote(written)} cannot be forwarded, because the gateway sets it.`);
    return name;
  });
}

/** graphql-js reports an operation that the schema lacks as the server's fault, and it is the caller's. */
function refusingSubscriptions(format: ErrorFormatter): ErrorFormatter {
  return (formatted, error) => {
    const node = error instanceof GraphQLError && !error.path ? error.nodes?.[0] : undefined;
    if (node?.kind !== Kind.OPERATION_DEFINITION || !formatted.message.includes('not configured'))
      return format(formatted, error);
    const message = `${UPSTREAM_PATH} does not support this ${node.operation}.`;
    return { message, locations: formatted.locations, extensions: { code: 'BAD_USER_INPUT' } };
  };
}
