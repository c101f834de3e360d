import type { EntityType, Origin, Relation, Side } from '../../core/model/model.js';
import type { LookupEnd } from '../../core/relations/halves.js';
import type { JoinKey } from '../../core/relations/lookups.js';
import { canName } from '../../core/relations/references.js';
import { isAlias } from '../../core/values/aliases.js';
import type { Part } from './shared-chains.js';
import { tags, tagsOfJoinKey } from './tags.js';

/** Past this many tags of one type or relation, any change to it counts, which saves room. */
const MOST_PRECISE_TAGS = 50_000;

/**
 * Collects the tags that a value depends on while it is being read. Each read must note both what it
 * looked for and what it found, or the cache will keep the value after a write has changed it.
 */
export class Dependencies {
  /** The cached values that it was made from. */
  readonly parts: Part[] = [];
  /** Precise tags under the broad one that covers them; `null` once there were too many. */
  private readonly groups = new Map<string, Set<string> | null>();

  get tags(): string[] {
    return [...this.groups].flatMap(([broad, precise]) => (precise ? [...precise] : broad));
  }

  onTag(tag: string): void {
    this.groups.set(tag, null);
  }

  /** On which entities of the type answer to this reference or alias. */
  onName(type: EntityType, name: string): void {
    this.add(tags.type(type), isAlias(name) ? tags.alias(name) : tags.node(name));
  }

  onChildren(type: EntityType, parent: string): void {
    this.add(tags.type(type), tags.children(type, parent));
  }

  onDetours(type: EntityType, parent: string): void {
    this.add(tags.type(type), tags.detours(type, parent));
  }

  onRow({ relation, id }: Origin): void {
    this.add(tags.relation(relation), tags.row(relation, id));
  }

  onLookedUp(relation: Relation, id: unknown): void {
    this.add(tags.relation(relation), tags.lookedUp(relation, id));
  }

  /** On which documents at that end of the relation's lookup match the key. */
  onMatching(relation: Relation, end: LookupEnd, key: JoinKey): void {
    const precise = tagsOfJoinKey(relation, end, key);
    if (!precise) return this.onTag(tags.relation(relation));
    for (const tag of [...precise, tags.matchingMany(relation, end)]) this.add(tags.relation(relation), tag);
  }

  onNaming(relation: Relation, side: Side, names: Iterable<string>): void {
    for (const name of names)
      if (canName(side, name)) this.add(tags.relation(relation), tags.naming(side, name));
  }

  include(other: Dependencies | undefined): void {
    for (const part of other?.parts ?? []) this.parts.push(part);
    for (const [broad, precise] of other?.groups ?? []) {
      if (!precise) this.onTag(broad);
      else for (const tag of precise) this.add(broad, tag);
    }
  }

  private add(broad: string, tag: string): void {
    const precise = this.groups.get(broad);
    if (precise === undefined) this.groups.set(broad, new Set([tag]));
    else if (precise && precise.add(tag).size > MOST_PRECISE_TAGS) this.onTag(broad);
  }
}
