import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { forbidden } from '../../core/errors.js';
import type { Model } from '../../core/model/model.js';
import { exactObject, oneOf, validate } from '../../core/validate.js';
import { Actor } from '../../engine/actor/actor.js';
import { notSignedIn } from '../../engine/request.js';
import { accessCsv, diffCsv } from '../../engine/review/csv.js';
import type { GatewayParts } from '../gateway.js';
import { sendCsv } from './send-csv.js';

const name = z.string().nullish();
const extent = {
  subject: name,
  subjectType: name,
  resource: name,
  type: name,
  context: z.record(z.string(), z.unknown()).nullish(),
};

const accessBody = exactObject({
  ...extent,
  permission: name,
  beneath: z.boolean().nullish(),
  withoutPublic: z.boolean().nullish(),
});
const diffBody = exactObject({ ...extent, model: z.string(), format: oneOf(['csv', 'summary']).nullish() });

/** Serves the reports that can be too long for a GraphQL answer. They stop when their client leaves. */
export function serveReports(
  parseModel: (text: string, name: string) => Model,
): (parts: GatewayParts) => void {
  return ({ app, engine, admit, logger }) => {
    async function begin(request: FastifyRequest, reply: FastifyReply): Promise<[Actor, AbortSignal]> {
      const stop = new AbortController();
      reply.raw.once('close', () => stop.abort());
      reply.header('cache-control', 'no-store');
      const { caller, terms } = await admit(request, reply);
      if (!caller || caller.kind === 'anonymous')
        throw engine.decisions.turnAway(caller, terms, notSignedIn());
      return [new Actor(engine, caller, { servesOneRequest: true, terms }), stop.signal];
    }

    app.post('/reports/access', async (request, reply) => {
      const [actor, signal] = await begin(request, reply);
      const rows = await actor.accessReport({ ...validate(accessBody, request.body), signal });
      return sendCsv(reply, 'access.csv', accessCsv(rows), { signal, logger });
    });

    app.post('/reports/model-diff', async (request, reply) => {
      const [actor, signal] = await begin(request, reply);
      // Before the text is parsed, which is work that others may not ask for.
      if (actor.caller.kind !== 'operator')
        throw engine.decisions.turnAway(
          actor.caller,
          actor.asker.origin,
          forbidden('Comparing models is for the operator.'),
        );
      const { model: text, format, ...options } = validate(diffBody, request.body);
      const diff = await actor.modelDiff({ ...options, model: parseModel(text, 'model').definition, signal });
      return format === 'summary'
        ? diff.summary()
        : sendCsv(reply, 'model-diff.csv', diffCsv(diff), { signal, logger });
    });
  };
}
