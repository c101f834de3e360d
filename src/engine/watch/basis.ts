import type { ResourceChain } from '../../core/decision/snapshot.js';
import type { ChainMap, Part } from '../cache/shared-chains.js';
import type { TaggedCache } from '../cache/tagged-cache.js';
import type { Question } from '../reads/checks.js';
import type { Facts } from '../reads/load/facts.js';
import { nextChangeBetween } from './next-change.js';

/** Entries that are read for one subject at a time are no part of a cached chain. */
const holdsAllEntries = (chain: ResourceChain | undefined): boolean =>
  !chain ||
  (chain.memberEntries.every(({ entries }) => typeof entries !== 'function') && holdsAllEntries(chain.above));

/** What some answers rest on. They need not be worked out again while it holds. */
export class Basis {
  /** By the engine's clock. */
  until = Infinity;
  private clock = Infinity;
  /** The cached chains that gave the answers. With none, any change counts. */
  private parts?: Set<Part> = new Set();

  /** Call it inside `facts.resolve`, before the questions are answered. */
  note(facts: Facts, questions: readonly Question[]): void {
    const { cache } = facts;
    // No cache will tell when these facts change.
    if (!cache) return void (this.until = -Infinity);
    this.clock = Math.min(this.clock, facts.since);
    const circumstances = facts.circumstances();
    for (const { subject, resource } of questions) {
      const [chain, places] = [facts.subjectChain(subject), facts.resourceChain(resource)];
      this.restOn(cache.chains.subjects, subject, chain);
      this.restOn(cache.chains.resources, resource, holdsAllEntries(places) ? places : undefined);
      if (chain && places) this.until = Math.min(this.until, nextChangeBetween(chain, places, circumstances));
    }
  }

  holds({ clock }: TaggedCache, now: number): boolean {
    if (now >= this.until) return false;
    if (clock <= this.clock) return true;
    for (const part of this.parts ?? []) if (!part.holds()) return false;
    return this.parts !== undefined;
  }

  private restOn<Value>(shared: ChainMap<Value>, ref: string, used: Value | undefined): void {
    const chain = shared.get(ref);
    if (chain && chain.value === used) this.parts?.add(chain);
    else this.parts = undefined;
  }
}
