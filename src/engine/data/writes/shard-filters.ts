// Before MongoDB 8.0, a write to one document finds its shard only by a filter that states each field of the key once.
import { and, type Condition, toFilter } from '../../../core/filter/logic.js';
import { valuesRequiredAt } from '../../../core/query/filter.js';
import type { Document, Filter } from '../../../core/values/bson.js';
import { shardOf } from '../../../store/shard-key.js';
import type { ShardKey } from '../../../store/store.js';
import { NO_DOCUMENT } from '../reach/narrow.js';

const states = (filter: Filter, field: string): boolean => valuesRequiredAt(filter, field)?.length === 1;

/** `filter` with the rest of the document's key, but for `_id`. Without it the document could not change shard. */
export function onShardOf(key: ShardKey, document: Document, filter: Condition = true): Condition {
  const rest = key.filter((field) => field !== '_id' && !states(toFilter(filter), field));
  return and(filter, rest.length === 0 || shardOf(rest, document));
}

/** Where the caller's filter names a shard, this keeps `access` from naming another, or none. */
export const targetable = (access: Condition, key: ShardKey, filter: Filter): Condition =>
  key.length > 0 && key.every((field) => states(filter, field))
    ? { $or: [toFilter(access), NO_DOCUMENT] }
    : access;
