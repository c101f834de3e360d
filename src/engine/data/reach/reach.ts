import type { Condition } from '../../../core/filter/logic.js';
import type { EntityType } from '../../../core/model/model.js';
import type { Filter } from '../../../core/values/bson.js';
import type { Facts } from '../../reads/load/facts.js';
import type { TransactionMemory } from '../handle.js';
import type { Target } from '../target.js';

/** Who asks, of which collection, and in a transaction what they have done in it. */
export interface Asking {
  readonly handle: Target;
  readonly memory?: TransactionMemory;
}

/** What a call must be allowed to do to a document, or else not match it. */
export interface Wanted {
  /** Actions or permissions. */
  readonly permissions: readonly string[];
  /** Those that depend on a document's type. */
  readonly permissionsOn?: (type: EntityType) => readonly string[];
  /** The paths that the call tests or copies. */
  readonly paths: readonly string[];
  /** A write also reaches what its writer made, and the rows of what they ended, in the same transaction. */
  readonly writes?: boolean;
}

/** The documents of one collection that a call may match. */
export interface Reach {
  /** All of them, which costs as much as a list does. */
  condition(facts: Facts): Promise<Condition>;
  /** Whether that is small, and takes only what the cache holds. */
  isKnown?(facts: Facts): boolean;
  /** The ids of those among the few that the filter names. Nothing, if it names none or too many. */
  among(facts: Facts, filter: Filter): Promise<unknown[] | undefined>;
}
