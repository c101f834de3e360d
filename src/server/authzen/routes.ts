import type { FastifyError, FastifyInstance, FastifyRequest } from 'fastify';
import type { Logger } from 'pino';
import { badInput, forbidden } from '../../core/errors.js';
import { Actor } from '../../engine/actor/actor.js';
import type { Engine } from '../../engine/engine.js';
import { notSignedIn } from '../../engine/request.js';
import { refuse } from '../errors.js';
import type { Admit } from '../sign-in/admission.js';
import { evaluation, evaluations } from './evaluations.js';
import { searchActions, searchResources, searchSubjects } from './searches.js';

/** By their names in the metadata. */
const ENDPOINTS = {
  access_evaluation_endpoint: { path: '/access/v1/evaluation', answer: evaluation },
  access_evaluations_endpoint: { path: '/access/v1/evaluations', answer: evaluations },
  search_subject_endpoint: { path: '/access/v1/search/subject', answer: searchSubjects },
  search_resource_endpoint: { path: '/access/v1/search/resource', answer: searchResources },
  search_action_endpoint: { path: '/access/v1/search/action', answer: searchActions },
};

/** Serves the OpenID AuthZEN Authorization API 1.0 to the operator and services. */
export async function serveAuthZen(
  app: FastifyInstance,
  { engine, admit, logger }: { engine: Engine; admit: Admit; logger: Logger },
): Promise<void> {
  await app.register(async (scope) => {
    scope.addHook('onRequest', async ({ headers }, reply) => {
      // The metadata too, since it repeats the request's host.
      reply.header('cache-control', 'no-store');
      if (headers['x-request-id'] !== undefined) reply.header('x-request-id', headers['x-request-id']);
    });
    scope.setErrorHandler((error: FastifyError, _request, reply) =>
      reply.type('text/plain; charset=utf-8').send(refuse(error, reply, logger).message),
    );
    scope.removeContentTypeParser('text/plain');
    scope.addContentTypeParser('*', (_request, _body, done) =>
      done(badInput('Send the request as "Content-Type: application/json".')),
    );

    const actors = new WeakMap<FastifyRequest, Actor>();
    for (const { path, answer } of Object.values(ENDPOINTS)) {
      scope.post(path, {
        // Before the body is read, which is work that others may not ask for.
        async onRequest(request, reply) {
          const { caller, terms } = await admit(request, reply);
          if (!caller || caller.kind === 'anonymous')
            throw engine.decisions.turnAway(caller, terms, notSignedIn());
          if (caller.kind === 'user')
            throw engine.decisions.turnAway(
              caller,
              terms,
              forbidden('The AuthZEN API is for the operator and services.'),
            );
          actors.set(request, new Actor(engine, caller, { servesOneRequest: true, terms }));
        },
        handler: async (request) => answer(actors.get(request)!, request.body),
      });
    }

    scope.get('/.well-known/authzen-configuration', async ({ protocol, host }) => {
      const base = `${protocol}://${host}`;
      const urls = Object.entries(ENDPOINTS).map(([name, { path }]) => [name, base + path] as const);
      return { policy_decision_point: base, ...Object.fromEntries(urls) };
    });
  });
}
