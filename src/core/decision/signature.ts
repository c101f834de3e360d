import { hash } from '../hash.js';

/** A one-word Bloom filter: two sets of names whose signatures share no bit share no name. */
export type Signature = number;

/** As many as a small integer has on every platform. */
const BITS = 30;

export const ANY_NAMES: Signature = 2 ** BITS - 1;

export function signatureOf(byName: ReadonlyMap<string, unknown>): Signature {
  if (byName.size > BITS / 2) return ANY_NAMES;
  let signature = 0;
  for (const name of byName.keys()) signature |= 1 << ((hash(name) >>> 0) % BITS);
  return signature;
}
