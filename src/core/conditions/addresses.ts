import type { IPv4, IPv6 } from 'ipaddr.js';
import { isList } from '../values/bson.js';
import type { Truth } from './expression.js';
import { ipaddr } from '../libraries.js';

type Address = IPv4 | IPv6;

/** The library also reads `1` and `010.0.0.1` as IPv4, and programs disagree on what those mean. */
export function addressOf(text: unknown): Address | undefined {
  const isValid =
    typeof text === 'string' && (ipaddr().IPv4.isValidFourPartDecimal(text) || ipaddr().IPv6.isValid(text));
  return isValid ? ipaddr().process(text) : undefined;
}

/** A bare address is a range of one. */
export function rangeOf(text: unknown): [Address, number] | undefined {
  const [, first = '', length] = (typeof text === 'string' && /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text)) || [];
  const address = addressOf(first);
  if (!address) return undefined;
  const width = address.kind() === 'ipv4' ? 32 : 128;
  // The length of an IPv4-mapped range counts the 96 bits that were dropped.
  const bits = length === undefined ? width : Number(length) - (first.includes(':') ? 128 - width : 0);
  return bits >= 0 && bits <= width ? [address, bits] : undefined;
}

export function inCidr(text: unknown, written: unknown): Truth {
  const address = addressOf(text);
  if (!address) return undefined;
  const ranges = (isList(written) ? written : [written]).map(rangeOf);
  if (ranges.some((range) => range?.[0].kind() === address.kind() && address.match(range))) return true;
  return ranges.includes(undefined) ? undefined : false;
}
