import type { ResourceChain } from '../../../core/decision/snapshot.js';
import type { Hierarchy } from '../../../core/model/definition.js';
import type { KnownHolder } from './holders.js';

/** What computations asked for and did not get. */
export class Gaps {
  /** Each with the hierarchies in which its ancestors will be wanted. */
  readonly nodes = new Map<string, Set<Hierarchy>>();
  readonly resources = new Set<string>();
  readonly held = new Map<KnownHolder, Set<string>>();
  /** Chains that rest on these gaps. They serve only until the loading starts. */
  readonly partialChains = new Map<string, ResourceChain | undefined>();
  filled?: Promise<unknown>;
}

export class GapTracker {
  /** A result is whole if this did not rise while it was computed. */
  count = 0;
  /** Those whose loading has not started. */
  open?: Gaps;

  note(): Gaps {
    this.count++;
    return (this.open ??= new Gaps());
  }
}
