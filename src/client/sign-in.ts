import { type ClientOptions, DEFAULT_TIMEOUT_MS, tokenOf } from './send.js';

const POLL_MS = 500;
/** The claims in which a renewed token differs. */
const OF_ONE_TOKEN = ['iat', 'nbf', 'exp', 'jti'];

/** Equal for tokens that get the same answers. Null if the token function failed. */
export type SignIn = string | null;

/** On a server, one client's token function may give each of several concurrent requests its own user. */
export const mayServeMany = ({ token }: ClientOptions): boolean =>
  typeof token === 'function' && !('window' in globalThis);

/** Nothing is verified, so this may only decide when to ask the server again. */
export function signInOf(token: string): SignIn {
  try {
    const payload = token.split('.')[1]!.replaceAll('-', '+').replaceAll('_', '/');
    const claims = Object.entries(JSON.parse(atob(payload)) as object);
    return JSON.stringify(claims.filter(([name]) => !OF_ONE_TOKEN.includes(name)));
  } catch {
    return token;
  }
}

/** Nobody tells a client that its user has changed, so it keeps asking. Gives the function that stops this. */
export function followSignIn(options: ClientOptions, listener: (signIn: SignIn) => void): () => void {
  if (typeof options.token !== 'function') return () => undefined;
  let isStopped = false;
  let timer = setTimeout(() => void poll(), POLL_MS);

  async function poll(): Promise<void> {
    const signIn = await new Promise<SignIn>((resolve) => {
      timer = setTimeout(() => resolve(null), options.timeoutMs ?? DEFAULT_TIMEOUT_MS);
      tokenOf(options)
        .then(signInOf)
        .then(resolve, () => resolve(null));
    });
    clearTimeout(timer);
    if (isStopped) return;
    timer = setTimeout(() => void poll(), POLL_MS);
    listener(signIn);
  }

  return () => {
    isStopped = true;
    clearTimeout(timer);
  };
}
