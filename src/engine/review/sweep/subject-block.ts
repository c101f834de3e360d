import { append } from '../../../core/group.js';
import { sharingMaps } from './agreement.js';
import type { ReviewedEntity } from './entities.js';

/** The subjects that one pass over the resources is about. */
export class SubjectBlock {
  private readonly positions = new Map<ReviewedEntity, number>();
  /** For each model, the subjects whose chain holds each name. */
  private readonly holders: Map<string, ReviewedEntity[]>[] = [];

  get size(): number {
    return this.positions.size;
  }

  subjects(): Iterable<ReviewedEntity> {
    return this.positions.keys();
  }

  add(subject: ReviewedEntity): void {
    this.positions.set(subject, this.size);
    subject.chains = sharingMaps(subject.chains);
    subject.chains.forEach((chain, modelIndex) => {
      for (const name of chain?.reach.keys() ?? [])
        append((this.holders[modelIndex] ??= new Map<string, ReviewedEntity[]>()), name, subject);
    });
  }

  /** Ends the pass. Whoever still holds its last visit must not keep the chains in memory through the next. */
  release(): void {
    for (const subject of this.positions.keys()) subject.chains = [];
    this.positions.clear();
    this.holders.length = 0;
  }

  names(modelIndex: number): string[] {
    return [...(this.holders[modelIndex]?.keys() ?? [])];
  }

  holdersOf(modelIndex: number, name: string): readonly ReviewedEntity[] {
    return this.holders[modelIndex]?.get(name) ?? [];
  }

  positionOf(subject: ReviewedEntity): number {
    return this.positions.get(subject)!;
  }
}
