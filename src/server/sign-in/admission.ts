import { isDeepStrictEqual } from 'node:util';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { overLimit, TreegateError } from '../../core/errors.js';
import { type CallerTerms, NO_TERMS } from '../../engine/caller-terms.js';
import type { Engine } from '../../engine/engine.js';
import type { Caller } from '../../engine/request.js';
import { networkOf, RateLimit } from './rate-limit.js';
import type { Bearer, SignIn } from './sign-in.js';
import { addressTerms } from './terms.js';

export interface Admitted {
  /** Nobody means that no credentials were sent: wrong ones always throw. */
  caller: Caller | undefined;
  terms: CallerTerms;
  /** A token's, by `Date.now()`. */
  expiresAt?: number;
}

export type Admit = (request: FastifyRequest, reply: FastifyReply) => Promise<Admitted>;

/** Whether a request's credentials would still sign the same caller in. It may reject instead of saying no. */
export type IsStillAdmitted = (request: FastifyRequest, admitted: Admitted) => Promise<boolean>;

/** `perSecond` is each caller's allowance of requests on this gateway, and each address's of failed sign-ins. */
export function createAdmission(signIn: SignIn, engine: Engine, perSecond: number | undefined): Admit {
  const admit = limitedAdmission(signIn, engine, perSecond);
  return (request, reply) =>
    admit(request, reply).catch((error: unknown) => {
      // What the rate limit refuses is left out, so that a flood does not reach the log.
      if (error instanceof TreegateError && error.code === 'UNAUTHENTICATED') {
        // The error's own words can quote a claim.
        const refusal = new TreegateError(error.code, 'The token or key was refused.');
        engine.decisions.turnAway(undefined, { requestId: request.id }, refusal);
      }
      throw error;
    });
}

/** For a stream, which may outlast its token's key, or the field by which its user was found. */
export const stillAdmittedBy =
  (signIn: SignIn): IsStillAdmitted =>
  async ({ headers: { authorization } }, { caller }) => {
    if (!authorization) return true;
    const bearer = signIn.recall(authorization) ?? (await signIn.verify(authorization, () => undefined));
    return isDeepStrictEqual(await bearer.caller(), caller);
  };

function limitedAdmission(signIn: SignIn, { model }: Engine, perSecond: number | undefined): Admit {
  const withAddress = addressTerms(model);

  async function admitted(bearer: Bearer | undefined, request: FastifyRequest): Promise<Admitted> {
    // A key's connection is a back end's, and says nothing of the subject that it asks about.
    const isKey = bearer && !bearer.terms;
    const terms = isKey ? NO_TERMS : withAddress(bearer?.terms ?? NO_TERMS, request);
    return {
      caller: await bearer?.caller(),
      terms: { ...terms, requestId: request.id },
      expiresAt: bearer?.expiresAt,
    };
  }

  const bearerOf = (authorization: string, { raw }: FastifyReply): Bearer | Promise<Bearer> =>
    signIn.verify(authorization, (work) => raw.once('close', work));
  if (!perSecond) {
    return async (request, reply) => {
      const { authorization } = request.headers;
      if (!authorization) return admitted(undefined, request);
      return admitted(signIn.recall(authorization) ?? (await bearerOf(authorization, reply)), request);
    };
  }
  const requests = new RateLimit(perSecond);
  const failures = new RateLimit(perSecond);

  function refuseIfSpent(limit: RateLimit, key: string, reply: FastifyReply): void {
    if (!limit.isSpent(key)) return;
    reply.code(429).header('retry-after', 1);
    const what = limit === failures ? 'failed sign-ins from this address' : 'requests';
    throw overLimit(`More than ${perSecond} ${what} in a second. Slow down.`);
  }

  /** Past the limit a right guess gets the same answer as a wrong one, even if it was already being verified. */
  async function verify(authorization: string, network: string, reply: FastifyReply): Promise<Bearer> {
    refuseIfSpent(failures, network, reply);
    let failed = false;
    try {
      return await bearerOf(authorization, reply);
    } catch (error) {
      failed = error instanceof TreegateError && error.code === 'UNAUTHENTICATED';
      throw error;
    } finally {
      refuseIfSpent(failures, network, reply);
      if (failed) failures.count(network);
    }
  }

  return async (request, reply) => {
    const { authorization } = request.headers;
    const bearer = authorization
      ? (signIn.recall(authorization) ?? (await verify(authorization, networkOf(request.ip), reply)))
      : undefined;
    const key = bearer?.account ?? `address ${networkOf(request.ip)}`;
    refuseIfSpent(requests, key, reply);
    requests.count(key);
    return admitted(bearer, request);
  };
}
