import type { FastifyReply, FastifyRequest } from 'fastify';
import { overLimit, TreegateError } from '../../core/errors.js';
import type { Caller } from '../../engine/request.js';
import { networkOf, RateLimit } from './rate-limit.js';
import type { Bearer, SignIn } from './sign-in.js';

/** Who is calling. Nobody means that no credentials were sent: wrong ones always throw. */
export type Admit = (request: FastifyRequest, reply: FastifyReply) => Promise<Caller | undefined>;

/** `perSecond` is each caller's allowance of requests on this gateway, and each address's of failed sign-ins. */
export function createAdmission(signIn: SignIn, perSecond: number | undefined): Admit {
  const bearerOf = (authorization: string, { raw }: FastifyReply): Bearer | Promise<Bearer> =>
    signIn.verify(authorization, (work) => raw.once('close', work));
  if (!perSecond) {
    return async ({ headers: { authorization } }, reply) => {
      if (!authorization) return undefined;
      return (signIn.recall(authorization) ?? (await bearerOf(authorization, reply))).caller();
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
    return bearer?.caller();
  };
}
