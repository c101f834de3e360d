import type { Entry } from '../../../core/decision/entry.js';
import { hash } from '../../../core/hash.js';
import type { Model } from '../../../core/model/model.js';
import { isPlacedAlike, subjectAgreement, unmatchedEntries } from './agreement.js';
import type { ReviewedEntity } from './entities.js';

export interface Weigher {
  /** Where the models agree on the facts, a pair has an outcome only if it has an entry that matters on that type. */
  matters(resourceType: string, entry: Pick<Entry, 'effect' | 'permission'>): boolean;
}

/** A set of blocks, as bits. The first block has one to itself, and the others take turns at the rest. */
type Blocks = number;

const FIRST: Blocks = 1;
const LATER: Blocks = ~FIRST;
const bitOf = (blockIndex: number): Blocks => (blockIndex === 0 ? FIRST : 2 << ((blockIndex - 1) % 31));

/** 16 MB for each of two tables, and next to nothing if there is one block. */
const SLOT_BITS = { one: 16, several: 22 };

/** A Bloom filter for each block. It can give blocks too many, which only costs time, and never one too few. */
class BlocksByName {
  private readonly slots: Int32Array;

  constructor(private readonly bits: number) {
    this.slots = new Int32Array(2 ** bits);
  }

  add(name: string, blocks: Blocks): void {
    const code = hash(name);
    this.slots[this.slot(code, 0x9e3779b1)]! |= blocks;
    this.slots[this.slot(code, 0x85ebca6b)]! |= blocks;
  }

  get(name: string): Blocks {
    const code = hash(name);
    return this.slots[this.slot(code, 0x9e3779b1)]! & this.slots[this.slot(code, 0x85ebca6b)]!;
  }

  private slot(code: number, multiplier: number): number {
    return Math.imul(code, multiplier) >>> (32 - this.bits);
  }
}

/** Which blocks the entries on one name reach. */
export interface Reach {
  /** For each effect and permission. */
  readonly kinds: readonly (Pick<Entry, 'effect' | 'permission'> & { blocks: Blocks })[];
  /** Those of an entry that only one of the models has. */
  readonly unmatched: Blocks;
  /** Those whose entries were not read. */
  readonly unread: Blocks;
}

const NO_REACH: Reach = { kinds: [], unmatched: 0, unread: 0 };

/**
 * The pass for the first block of subjects reads every resource, with everyone's entries. From those, this
 * notes which blocks can have an outcome on it, so that their passes read nothing else.
 */
export class BlockGuide {
  blockCount = 0;
  private readonly holders: BlocksByName;
  private readonly resources?: BlocksByName;
  private readonly types = new Map<string, Blocks>();
  private readonly isAlike: (subject: ReviewedEntity) => boolean;
  /** The blocks with a subject whom the models see differently. */
  private unlike: Blocks = 0;

  constructor(
    models: readonly Model[],
    private readonly judge: Weigher,
    hasLaterBlocks: boolean,
  ) {
    this.holders = new BlocksByName(SLOT_BITS[hasLaterBlocks ? 'several' : 'one']);
    if (hasLaterBlocks) this.resources = new BlocksByName(SLOT_BITS.several);
    this.isAlike = subjectAgreement(models);
  }

  /** All subjects are added before the first pass. */
  addSubject(subject: ReviewedEntity, blockIndex: number): void {
    this.blockCount = Math.max(this.blockCount, blockIndex + 1);
    for (const chain of subject.chains)
      for (const name of chain?.reach.keys() ?? []) this.holders.add(name, bitOf(blockIndex));
    if (!this.isAlike(subject)) this.unlike |= bitOf(blockIndex);
  }

  /** `entries` has one list for each model. Unless they are everyone's, they are those of the first block. */
  reachOf(entries: readonly (readonly Entry[])[], areEveryones: boolean): Reach {
    if (areEveryones && entries.every(({ length }) => length === 0)) return NO_REACH;
    const kinds: Reach['kinds'][number][] = [];
    for (const ofModel of entries)
      for (const { subject, effect, permission } of ofModel) {
        const blocks = this.holders.get(subject);
        const kind = kinds.find((each) => each.effect === effect && each.permission === permission);
        if (kind) kind.blocks |= blocks;
        else kinds.push({ effect, permission, blocks });
      }
    const unmatched = unmatchedEntries(entries).reduce(
      (all, { subject }) => all | this.holders.get(subject),
      0,
    );
    return { kinds, unmatched, unread: areEveryones ? 0 : LATER };
  }

  /** Takes the reach of each name in the resource's chains. Says whether the first block can have an outcome on it. */
  addResource(resource: ReviewedEntity, reaches: readonly Reach[]): boolean {
    let [allowed, suspect] = [0, isPlacedAlike(resource) ? this.unlike : ~0];
    for (const { kinds, unmatched, unread } of reaches) {
      allowed |= unread;
      suspect |= unread | unmatched;
      for (const kind of kinds) {
        if (kind.effect === 'allow') allowed |= kind.blocks;
        if (this.judge.matters(resource.type, kind)) suspect |= kind.blocks;
      }
    }
    const blocks = allowed & suspect;
    if (blocks & LATER) {
      this.resources?.add(resource.ref, blocks);
      this.types.set(resource.type, (this.types.get(resource.type) ?? 0) | blocks);
    }
    return (blocks & FIRST) !== 0;
  }

  /** What a later block must read. Nothing if its subjects have changed since they were added, so that it must read all. */
  routeFor(subjects: Iterable<ReviewedEntity>, blockIndex: number): Route | undefined {
    const { resources } = this;
    const bit = bitOf(blockIndex);
    for (const subject of subjects) {
      if (!(this.unlike & bit) && !this.isAlike(subject)) return undefined;
      for (const chain of subject.chains)
        for (const name of chain?.reach.keys() ?? []) if (!(this.holders.get(name) & bit)) return undefined;
    }
    return (
      resources && {
        hasType: (name) => ((this.types.get(name) ?? 0) & bit) !== 0,
        has: (ref) => (resources.get(ref) & bit) !== 0,
      }
    );
  }
}

/** At least the resources on which a block can have an outcome. */
export interface Route {
  hasType(name: string): boolean;
  readonly has: (ref: string) => boolean;
}
