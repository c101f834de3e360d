import { badInput, type TreegateError } from '../../../core/errors.js';
import type { Document } from '../../../core/values/bson.js';
import { METHODS } from '../../../engine/data/options.js';
import { commandAs, type MongooseCollection } from '../collection.js';
import { reportStrayMark, shadowOn } from '../stray-marks.js';
import { wrap } from '../wrap.js';
import { copiesIn, hasLostMark, marksIn, unmarked, unmarkedStages } from './marks.js';

const FILTERED = METHODS.filter((method) => !/^insert|^bulk/.test(method));

const lostMark = (): TreegateError =>
  badInput(
    'The filter of accessibleBy was lost in a deep copy, which left only its $nor. Copy the filter first, and ' +
      'then call accessibleBy.',
  );

/** MongoDB would refuse the command too, but not say why. */
function refuseLostMark(method: string): Promise<never> {
  const error = lostMark();
  if (method === 'find' || method === 'aggregate') throw error;
  return Promise.reject(error);
}

/** Sends each command that bears a mark to the guarded collection. By then casting and every hook are done. */
export function routeMarkedCommands(prototype: object): void {
  for (const method of FILTERED) {
    const at = method === 'distinct' ? 1 : 0;
    const without = (query: unknown, marks: readonly unknown[]): unknown =>
      method === 'aggregate' ? unmarkedStages(query as Document[], marks) : unmarked(query, marks);
    wrap(prototype, method, (collection: MongooseCollection, original, args) => {
      if (hasLostMark(args[at])) return refuseLostMark(method);
      const shadow = shadowOn(collection);
      const copies = shadow ? copiesIn(args[at]) : [];
      if (shadow && copies.length > 0) {
        reportStrayMark(shadow, collection.name, lostMark());
        args[at] = without(args[at], copies);
      }
      const marks = marksIn(args[at]);
      if (marks.length === 0) return original(...args);
      args[at] = without(args[at], marks);
      return commandAs(collection, marks, method, args);
    });
  }
}
