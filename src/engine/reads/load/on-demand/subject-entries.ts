import type { BySubject } from '../../../../core/decision/entry.js';
import type { Chain } from '../../../../core/decision/snapshot.js';
import { pairKey } from '../../../../core/values/refs.js';

/** The entries of one subject and its ancestors, on those resources whose entries are not read whole. */
export interface SubjectEntries {
  /** The names in the subject's chain. */
  readonly names: readonly string[];
  /** The same for two chains exactly when they have the same names. */
  readonly key: string;
  /** What has been read so far. */
  readonly byResource: Map<string, BySubject>;
}

export const cacheKeyOf = ({ key }: Pick<SubjectEntries, 'key'>, resource: string): string =>
  `h${pairKey(key, resource)}`;

/** For one request. Chains with the same names share their entries, and so share what was read. */
export class EntriesByChain {
  private readonly byChain = new WeakMap<Chain, SubjectEntries>();
  private readonly byKey = new Map<string, SubjectEntries>();

  of(chain: Chain): SubjectEntries {
    const known = this.byChain.get(chain);
    if (known) return known;
    const names = [...chain.reach.keys()];
    const key = JSON.stringify(names);
    const subject = this.byKey.get(key) ?? { names, key, byResource: new Map() };
    this.byKey.set(key, subject);
    this.byChain.set(chain, subject);
    return subject;
  }
}
