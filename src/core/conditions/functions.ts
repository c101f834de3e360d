import type { ZonedDateTime } from '@internationalized/date';
import { LRUCache } from 'lru-cache';
import { isDistant } from '../values/bson.js';
import { sumOf } from '../values/numbers.js';
import { timestampOf } from '../values/timestamp.js';
import type { FunctionName } from './expression.js';
import { dates } from '../libraries.js';
import { Duration, kindOf } from './values.js';

const UNITS: Record<string, number> = { h: 3_600_000, m: 60_000, s: 1_000, ms: 1 };
const DURATION_PART = /(\d+(?:\.\d+)?)(h|ms|m|s)/g;

function duration(text: unknown): Duration | undefined {
  if (typeof text !== 'string' || text.length > 100) return undefined;
  const unsigned = text.replace(/^[+-]/, '');
  if (unsigned === '' || unsigned.replace(DURATION_PART, '') !== '') return undefined;
  const parts = [...unsigned.matchAll(DURATION_PART)].map(([, count, unit]) => Number(count) * UNITS[unit!]!);
  return new Duration((text.startsWith('-') ? -1 : 1) * Math.round(parts.reduce((sum, part) => sum + part)));
}

const spanOf = (value: unknown): number => (value instanceof Duration ? value.milliseconds : Number(value));

function arithmetic(sign: 1 | -1, left: unknown, right: unknown): unknown {
  const span = (): number => spanOf(left) + sign * spanOf(right);
  const time = (): Date | undefined => [new Date(span())].find((date) => !isDistant(date));
  switch (`${kindOf(left)} ${kindOf(right)}`) {
    case 'number number':
      return sumOf(left, right, sign);
    case 'text text':
      return sign > 0 ? String(left) + String(right) : undefined;
    case 'duration duration':
      return new Duration(span());
    case 'time duration':
      return time();
    case 'duration time':
      return sign > 0 ? time() : undefined;
    case 'time time':
      return sign < 0 ? new Duration(span()) : undefined;
    default:
      return undefined;
  }
}

/** Asking Intl takes several times as long as a whole check. Offsets change on whole seconds. */
const localTimes = new LRUCache<string, ZonedDateTime | false>({ max: 1_000 });

export function localTime(time: unknown, zone: unknown): ZonedDateTime | undefined {
  if (kindOf(time) !== 'time' || typeof zone !== 'string' || !/^[\w/+-]{1,64}$/.test(zone)) return undefined;
  const second = Math.floor(Number(time) / 1_000);
  const key = `${second} ${zone}`;
  let local = localTimes.get(key);
  if (local === undefined) {
    const { fromAbsolute } = dates();
    try {
      local = fromAbsolute(second * 1_000, zone);
    } catch {
      local = false;
    }
    localTimes.set(key, local);
  }
  return local || undefined;
}

/** Each gives nothing for operands that it does not take. */
export const FUNCTIONS: Readonly<Record<FunctionName, (first: unknown, second: unknown) => unknown>> = {
  '+': (left, right) => arithmetic(1, left, right),
  '-': (left, right) => arithmetic(-1, left, right),
  timestamp: timestampOf,
  duration,
  getHours: (time, zone) => localTime(time, zone)?.hour,
  getDayOfWeek(time, zone) {
    const local = localTime(time, zone);
    return local && dates().getDayOfWeek(local, 'en-US', 'sun');
  },
};
