import { hash, timingSafeEqual } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';
import { SIGN_IN_LIMITS } from '../../core/limits.js';
import type { CallerTerms } from '../../engine/caller-terms.js';
import type { Caller } from '../../engine/request.js';
import type { Engine } from '../../engine/engine.js';
import { type Credentials, refused } from './credentials.js';
import { type Afterwards, subjectFinders } from './subjects.js';
import { tokenVerifier, type VerifiedToken } from './tokens.js';

/** Someone whose key or token is right. */
export interface Bearer {
  /** The same for all the tokens of one person. */
  account: string;
  /** What a user's token says. A key has none. */
  terms?: CallerTerms;
  /** A token's, by `Date.now()`. */
  expiresAt?: number;
  /** May read the database, and refuses a token that names no single subject. */
  caller(): Caller | Promise<Caller>;
}

/** Both methods take the Authorization header. */
export interface SignIn {
  /** The bearer of a token that was verified a short while ago. */
  recall(authorization: string): Bearer | undefined;
  /** Refuses a wrong key without waiting, so that it is counted before the next is tried. */
  verify(authorization: string, afterwards: Afterwards): Bearer | Promise<Bearer>;
}

// Digests have one length, so the comparison reveals neither a key's length nor its prefix.
const digestOf = (text: string): Buffer => hash('sha256', text, 'buffer');

export function createSignIn(credentials: Credentials, engine: Engine, logger: Logger): SignIn {
  const { adminKey, serviceKey, tokens } = credentials;
  const keys: [Buffer, Bearer][] = [];
  if (adminKey)
    keys.push([digestOf(adminKey), { account: 'operator', caller: () => ({ kind: 'operator' }) }]);
  if (serviceKey)
    keys.push([digestOf(serviceKey), { account: 'service', caller: () => ({ kind: 'service' }) }]);
  const users = tokens && {
    verify: tokenVerifier(tokens, engine.model, logger),
    finderFor: subjectFinders(engine, tokens, logger),
  };
  // Verifying costs more than a decision does, so a verified token is remembered while its key is trusted.
  const remembered = new LRUCache<string, VerifiedToken & { bearer: Bearer }>({
    max: SIGN_IN_LIMITS.rememberedTokens,
  });

  return {
    recall(authorization) {
      const token = remembered.get(authorization);
      const holds = token && token.expiresAt > Date.now() && token.trustedUntil > performance.now();
      return holds ? token.bearer : undefined;
    },

    verify(authorization, afterwards) {
      const text = /^Bearer +(.+)$/i.exec(authorization)?.[1];
      if (!text) throw refused('Expected "Authorization: Bearer <token or key>".');
      const digest = digestOf(text);
      const [match] = keys.filter(([key]) => timingSafeEqual(key, digest));
      if (match) return match[1];
      if (!users) throw refused('The key is not valid.');
      if (text.split('.').length !== 3) throw refused('The token or key is not valid.');
      return users.verify(text).then((token) => {
        const findSubject = users.finderFor(token.identity, afterwards);
        const bearer: Bearer = {
          account: `user ${token.identity}`,
          terms: token.terms,
          expiresAt: token.expiresAt,
          caller: async () => ({ kind: 'user', subject: await findSubject() }),
        };
        remembered.set(authorization, { ...token, bearer });
        return bearer;
      });
    },
  };
}
