import { type BySubject, NO_ENTRIES } from '../../../core/decision/entry.js';
import type { EntityNode } from '../../../core/decision/node.js';
import {
  type Chain,
  chainBeneath,
  type EntriesOn,
  type ResourceChain,
  resourceChain,
  type Snapshot,
  subjectChain,
} from '../../../core/decision/snapshot.js';
import type { Limits } from '../../../core/limits.js';
import type { Hierarchy } from '../../../core/model/definition.js';
import type { Model } from '../../../core/model/model.js';
import { isBuiltIn } from '../../../core/values/refs.js';
import type { Reader } from '../../../store/store.js';
import type { ChainMap } from '../../cache/shared-chains.js';
import type { Part, TaggedCache } from '../../cache/tagged-cache.js';
import { tags } from '../../cache/tags.js';
import { climb, type Climber } from './climb.js';
import { heldKey, Holders, type KnownHolder } from './holders.js';
import { Loaders, type ResourceEntries } from './loaders.js';
import type { Source } from './source.js';

/** Gives milliseconds since 1970. */
export type Clock = () => number;

/** Longer references are read apart, so that one caller cannot make a shared read too large to send. */
const LONGEST_SHARED_REF = 200;

/** A longer run of chains that are built on each other is made flat, which bounds the recursion over them. */
const MOST_LINKS = 32;

/** What a request shares with others. */
export interface Shared {
  /** Only if it is trusted. */
  readonly cache?: TaggedCache;
  /** A cache that is not trusted. It still tells which ancestors are worth reading together. */
  readonly hints?: TaggedCache;
  /** Batches this request's reads with those of others. */
  readonly loaders?: Loaders;
}

/** What a request has read, or is reading, from the database. */
class Loads {
  readonly nodes = new Map<string, Promise<EntityNode | null>>();
  readonly resources = new Map<string, Promise<ResourceEntries>>();
}

type Loading<Kind extends keyof Loads> = ReturnType<Loaders[Kind]['load']>;

/** What computations asked for and did not get. */
class Gaps {
  /** Each with the hierarchies in which its ancestors will be wanted. */
  readonly nodes = new Map<string, Set<Hierarchy>>();
  readonly resources = new Set<string>();
  readonly held = new Map<KnownHolder, Set<string>>();
  /** Chains that rest on these gaps. They serve only until the loading starts. */
  readonly partialChains = new Map<string, ResourceChain | undefined>();
  filled?: Promise<unknown>;
}

/**
 * What one request knows. The core is synchronous, so `resolve` runs a computation over what is
 * known, loads whatever it asked for in vain, and runs it again. A result that rests on a gap is
 * never returned.
 */
export class Facts implements Snapshot, Source {
  /** The cache's clock before anything was read. */
  readonly since: number;
  readonly cache?: TaggedCache;
  private readonly nodes = new Map<string, EntityNode | null>();
  private readonly entries = new Map<string, EntriesOn>();
  /** Chains that cannot be shared, as they rest on what only this request knows. */
  private readonly ownSubjects = new Map<string, Chain>();
  private readonly ownResources = new Map<string, ResourceChain>();
  /** What the chain that is being assembled rests on. `undefined` stands for something that is not cached. */
  private parts?: (Part | undefined)[];
  private holders?: Holders;
  private gaps?: Gaps;
  private gapCount = 0;
  private lazyLoaders?: Loaders;
  private loads?: Loads;

  constructor(
    readonly model: Model,
    readonly reader: Reader,
    readonly limits: Limits,
    /** The time by which entries expire. */
    readonly now: Clock,
    private readonly shared: Shared = {},
    earlier?: Facts,
  ) {
    this.cache = shared.cache;
    this.since = earlier?.since ?? this.cache?.clock ?? 0;
    this.loads = earlier?.loads;
  }

  resolve<Result>(compute: () => Result): Result | Promise<Result> {
    const gapsBefore = this.gapCount;
    try {
      const result = compute();
      if (this.gapCount === gapsBefore) return result;
    } catch (error) {
      if (this.gapCount === gapsBefore) throw error;
    }
    // Computations that run together fill their gaps together, or each would climb the same ancestors.
    const gaps = this.gaps!;
    gaps.filled ??= Promise.resolve().then(() => {
      this.gaps = undefined;
      return this.fill(gaps);
    });
    return gaps.filled.then(() => this.resolve(compute));
  }

  node(ref: string, towards?: Hierarchy): EntityNode | undefined {
    const node = this.knownNode(ref);
    this.parts?.push(node === undefined ? node : this.cache?.partFor(tags.node(ref), node));
    if (node === undefined) {
      const { nodes } = this.noteGap();
      if (!nodes.has(ref)) nodes.set(ref, new Set());
      if (towards) nodes.get(ref)!.add(towards);
    }
    return node ?? undefined;
  }

  entriesOn(name: string): EntriesOn {
    const entries = this.knownEntries(name);
    this.parts?.push(this.cache?.partFor(tags.entriesOn(name), entries));
    if (!entries) this.noteGap().resources.add(name);
    return entries ?? NO_ENTRIES;
  }

  subjectChain(ref: string): Chain | undefined {
    const shared = this.cache?.chains.subjects;
    return (
      this.recall(shared, this.ownSubjects, ref) ??
      this.assemble(shared, this.ownSubjects, ref, () => subjectChain(this, ref))
    );
  }

  resourceChain(ref: string): ResourceChain | undefined {
    return (
      this.recall(this.cache?.chains.resources, this.ownResources, ref) ?? this.newResourceChain(ref, [])
    );
  }

  /** Empty facts over the same reader and cache. */
  sibling(): Facts {
    return new Facts(this.model, this.reader, this.limits, this.now, this.shared);
  }

  /** For when the cache has changed: facts that keep only what these have read from the database. */
  successor(): Facts {
    this.loads ??= new Loads();
    return new Facts(this.model, this.reader, this.limits, this.now, this.shared, this);
  }

  /** Takes a node that was just read for another purpose. */
  learn(node: EntityNode): void {
    if (!this.nodes.has(node.ref)) this.nodes.set(node.ref, node);
  }

  /** `children` are those whose chains wait for this one. */
  private newResourceChain(ref: string, children: readonly string[]): ResourceChain | undefined {
    if (this.gaps?.partialChains.has(ref)) return this.noteGap().partialChains.get(ref);
    const gapsBefore = this.gapCount;
    // Much of what had to be read is never asked about again, but a parent's chain serves its other children.
    const shared = gapsBefore === 0 || children.length > 0 ? this.cache?.chains.resources : undefined;
    const chain = this.assemble(shared, this.ownResources, ref, () => this.linkedChain(ref, children));
    if (this.gapCount > gapsBefore) this.noteGap().partialChains.set(ref, chain);
    return chain;
  }

  /** It is built on an only parent's chain, so relatives do not each pay for their ancestors. */
  private linkedChain(ref: string, children: readonly string[]): ResourceChain | undefined {
    if (isBuiltIn(ref)) return resourceChain(this, ref);
    const node = this.node(ref, 'resource');
    if (!node) return undefined;
    const [parent, another] = node.parents.resource;
    const mayLink =
      parent && !another && parent !== ref && children.length < MOST_LINKS && !children.includes(parent);
    const above = mayLink
      ? (this.recall(this.cache?.chains.resources, this.ownResources, parent) ??
        this.newResourceChain(parent, [...children, ref]))
      : undefined;
    return above && above.links < MOST_LINKS && above.depth < this.limits.maxDepth
      ? chainBeneath(this, above, node)
      : resourceChain(this, ref);
  }

  private recall<Value>(
    shared: ChainMap<Value> | undefined,
    own: Map<string, Value>,
    key: string,
  ): Value | undefined {
    const chain = shared?.get(key);
    if (chain?.holds()) {
      this.cache!.hits++;
      this.parts?.push(chain);
      return chain.value;
    }
    const value = own.get(key);
    if (value) this.parts?.push(undefined);
    return value;
  }

  /** Keeps a whole chain: for every request if all that it rests on is cached, and otherwise for this one. */
  private assemble<Value>(
    shared: ChainMap<Value> | undefined,
    own: Map<string, Value>,
    key: string,
    make: () => Value | undefined,
  ): Value | undefined {
    const [outer, gapsBefore] = [this.parts, this.gapCount];
    const parts: (Part | undefined)[] = [];
    this.parts = shared && parts;
    try {
      const chain = make();
      let whole: Part | undefined;
      if (chain && this.gapCount === gapsBefore) {
        if (shared && parts.every((part) => part !== undefined))
          whole = this.cache!.chains.share(shared, key, chain, parts);
        else own.set(key, chain);
      }
      outer?.push(...(chain || !shared ? [whole] : parts));
      return chain;
    } finally {
      this.parts = outer;
    }
  }

  private knownEntries(name: string): EntriesOn | undefined {
    const known = this.entries.get(name);
    if (known) return known;
    // With no cache to keep them in, other subjects' entries are not worth reading.
    const cached = this.cache ? this.cache.get<ResourceEntries>(tags.entriesOn(name)) : 'crowded';
    return cached && this.keepEntries(name, cached);
  }

  private knownNode(ref: string): EntityNode | null | undefined {
    let node = this.nodes.get(ref);
    if (node === undefined && (node = this.cache?.get<EntityNode | null>(tags.node(ref))) !== undefined)
      this.nodes.set(ref, node);
    return node;
  }

  private noteGap(): Gaps {
    this.gapCount++;
    return (this.gaps ??= new Gaps());
  }

  private keepEntries(name: string, loaded: ResourceEntries): EntriesOn {
    const entries = loaded === 'crowded' ? (chain: Chain): BySubject => this.heldOn(name, chain) : loaded;
    this.entries.set(name, entries);
    return entries;
  }

  private heldOn(resource: string, chain: Chain): BySubject {
    const holder = (this.holders ??= new Holders()).of(chain);
    let entries = holder.known.get(resource);
    if (entries) return entries;
    if ((entries = this.cache?.get<BySubject>(heldKey(holder, resource))))
      holder.known.set(resource, entries);
    else {
      const { held } = this.noteGap();
      held.set(holder, (held.get(holder) ?? new Set<string>()).add(resource));
    }
    return entries ?? NO_ENTRIES;
  }

  private loadersFor(name?: string): Loaders {
    const shared = name !== undefined && name.length <= LONGEST_SHARED_REF && this.shared.loaders;
    return shared || (this.lazyLoaders ??= new Loaders(this, this.cache));
  }

  private loadOnce<Kind extends keyof Loads>(kind: Kind, name: string): Loading<Kind> {
    const loads = (this.loads ??= new Loads())[kind] as Map<string, Loading<Kind>>;
    let loading = loads.get(name);
    if (!loading) {
      loads.set(name, (loading = this.loadersFor(name)[kind].load(name) as Loading<Kind>));
      loading.catch(() => loads.delete(name));
    }
    return loading;
  }

  /** Parents first: entries are read once the chains are whole, and so in fewer round trips. */
  private async fill({ nodes, resources, held }: Gaps): Promise<unknown> {
    const loadResource = async (name: string): Promise<void> => {
      const entries = await this.loadOnce('resources', name);
      if (!this.entries.has(name)) this.keepEntries(name, entries);
    };
    // Most checks that miss the cache lack only their own resource, so its entries are read alongside.
    const alongside = [...(this.cache ? nodes : [])].filter(
      ([ref, towards]) => towards.has('resource') && !this.knownEntries(ref),
    );
    if (nodes.size > 0)
      return Promise.all([this.climb(nodes), ...alongside.map(([ref]) => loadResource(ref))]);
    if (resources.size > 0) return Promise.all([...resources].map(loadResource));
    const found = await this.loadersFor().held.load(held);
    for (const [holder, names] of held)
      for (const name of names) holder.known.set(name, found.get(name) ?? NO_ENTRIES);
  }

  /** Loads these nodes and their ancestors, without running the computation for each level. */
  private climb(wanted: Gaps['nodes']): Promise<void> {
    const { cache, hints } = this.shared;
    const climber: Climber = {
      maxDepth: this.limits.maxDepth,
      known: (ref) => this.knownNode(ref),
      guess: hints && ((ref) => hints.peek(tags.node(ref))),
      hasChain: ({ ref, hierarchy }) =>
        hierarchy === 'resource' && (cache?.chains.resources.get(ref)?.holds() ?? false),
      load: async (ref) => {
        const node = await this.loadOnce('nodes', ref);
        if (!this.nodes.has(ref)) this.nodes.set(ref, node);
      },
    };
    const start = [...wanted].flatMap(([ref, towards]) =>
      [...towards].map((hierarchy) => ({ ref, hierarchy })),
    );
    return climb(climber, [...wanted.keys()], start);
  }
}
