import { type Condition, toFilter } from '../../../core/filter/logic.js';
import type { Limits } from '../../../core/limits.js';
import { type EntityType, type Model, NO_COLLECTION } from '../../../core/model/model.js';
import type { Document } from '../../../core/values/bson.js';
import type { Reader } from '../../../store/store.js';
import type { Dependencies } from '../../cache/dependencies.js';
import { findUnshared, findWithShared } from './shared-ids.js';

/** Where facts are read from. */
export interface Source {
  readonly model: Model;
  readonly reader: Reader;
  readonly limits?: Limits;
  /** Set when the result will be cached: each read notes there what it depends on. */
  readonly dependencies?: Dependencies;
  /** Reads of nodes also give the documents that a type's `where` excludes. */
  readonly withExcluded?: boolean;
  /** With these, the rows that place an entity are read beside its document, and not after it. */
  readonly likelyNames?: (ref: string) => readonly string[];
}

export const withExcluded = ({ model, reader, limits, dependencies }: Source): Source => ({
  model,
  reader,
  limits,
  dependencies,
  withExcluded: true,
});

/** A read with a limit is part of a list, and may be long. */
export function findUpTo(
  { reader, limits }: Source,
  collection: string,
  where: Condition,
  fields?: readonly string[],
  limit?: number,
): Promise<Document[]> {
  if (where === false || collection === NO_COLLECTION) return Promise.resolve([]);
  const timeoutMs = limit === undefined ? undefined : limits?.listTimeoutMs;
  return reader.find(collection, toFilter(where), { fields, limit, timeoutMs });
}

/** The same for a type's documents. Those that share an id are left out, or with `withExcluded` are all given. */
export function findOfType(
  { reader, limits, withExcluded: wantsAll }: Source,
  type: EntityType,
  where: Condition,
  fields: readonly string[],
  limit?: number,
): Promise<Document[]> {
  if (where === false || type.collection === NO_COLLECTION) return Promise.resolve([]);
  const timeoutMs = limit === undefined ? undefined : limits?.listTimeoutMs;
  return (wantsAll ? findWithShared : findUnshared)(reader, type, toFilter(where), {
    fields,
    limit,
    timeoutMs,
  });
}
