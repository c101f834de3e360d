import type { Condition } from '../../../core/filter/logic.js';
import type { Document } from '../../../core/values/bson.js';

/**
 * A page that was read before the cache was known to be current. Where something has changed meanwhile, the page
 * is worked out again, but it takes the same rows if its filter is still the very one that was cached.
 */
export class EarlyRows {
  private last?: { filter: Condition; rows: Promise<Document[]> };

  by(filter: Condition, read: () => Promise<Document[]>): Promise<Document[]> {
    if (this.last?.filter !== filter) this.last = { filter, rows: read() };
    return this.last.rows;
  }
}
