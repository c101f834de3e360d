import type { AddressInfo } from 'node:net';
import cors from '@fastify/cors';
import Fastify, { type FastifyInstance } from 'fastify';
import type { Logger } from 'pino';
import { ApiContext } from '../api/context.js';
import { apiSchema } from '../api/schema.js';
import { HTTP_LIMITS } from '../core/limits.js';
import type { Engine } from '../engine/engine.js';
import { serveAuthZen } from './authzen/routes.js';
import { answerErrorsAsGraphQL } from './errors.js';
import { serveGraphQL } from './graphql/route.js';
import { serveHealth } from './health.js';
import { serveMetrics } from './metrics.js';
import { REQUEST_ID_HEADER, requestIdOf } from './request-id.js';
import { type Admit, createAdmission, stillAdmittedBy } from './sign-in/admission.js';
import type { Credentials } from './sign-in/credentials.js';
import { createSignIn } from './sign-in/sign-in.js';

/** What a further set of routes is given. */
export interface GatewayParts {
  app: FastifyInstance;
  engine: Engine;
  admit: Admit;
  logger: Logger;
}

export interface GatewayOptions {
  engine: Engine;
  credentials: Credentials;
  logger: Logger;
  host: string;
  port: number;
  /** Origins whose pages may call the gateway, or `*`. None by default. */
  corsOrigins?: string[];
  /** Requests a second for each caller. Unlimited by default. */
  rateLimit?: number;
  /** Addresses and ranges of the proxies whose X-Forwarded-For is believed. None by default. */
  trustedProxies?: string[];
  routes?: ((parts: GatewayParts) => void | Promise<void>)[];
}

export interface Gateway {
  url: string;
  /** Stops taking connections, and waits for the requests in flight. */
  close(): Promise<void>;
}

export async function startGateway(options: GatewayOptions): Promise<Gateway> {
  const { engine, logger, host, port, corsOrigins = [], routes = [] } = options;
  const signIn = createSignIn(options.credentials, engine, logger);
  const admit = createAdmission(signIn, engine, options.rateLimit);
  const app = Fastify({
    bodyLimit: HTTP_LIMITS.bodyBytes,
    return503OnClosing: false,
    requestTimeout: 60_000,
    trustProxy: options.trustedProxies ?? false,
    genReqId: requestIdOf,
  });
  app.addHook('onRequest', ({ id }, reply, done) => {
    reply.header(REQUEST_ID_HEADER, id);
    done();
  });
  answerErrorsAsGraphQL(app, logger);
  if (corsOrigins.length > 0)
    await app.register(cors, {
      origin: corsOrigins.includes('*') ? '*' : corsOrigins,
      exposedHeaders: REQUEST_ID_HEADER,
      maxAge: 600,
    });
  serveMetrics(app, engine);
  serveHealth(app, engine);
  await serveGraphQL(app, {
    path: '/graphql',
    schema: apiSchema(),
    context: ({ caller, terms }) => new ApiContext(engine, caller, terms),
    admit,
    isStillAdmitted: stillAdmittedBy(signIn),
    logger,
  });
  await serveAuthZen(app, { engine, admit, logger });
  for (const addRoutes of routes) await addRoutes({ app, engine, admit, logger });
  await app.listen({ host, port });
  const shownHost = host.includes(':') ? `[${host}]` : host;
  return {
    url: `http://${shownHost}:${(app.server.address() as AddressInfo).port}`,
    close: () => drain(app),
  };
}

async function drain(app: FastifyInstance): Promise<void> {
  // A keep-alive connection falls idle only after its last answer, and would hold the server open.
  const sweep = setInterval(() => app.server.closeIdleConnections(), 50);
  const deadline = setTimeout(() => app.server.closeAllConnections(), HTTP_LIMITS.drainMs);
  try {
    await app.close();
  } finally {
    clearInterval(sweep);
    clearTimeout(deadline);
  }
}
