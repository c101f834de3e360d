import type DataLoader from 'dataloader';
import { type BySubject, NO_ENTRIES } from '../../../core/decision/entry.js';
import type { Circumstances } from '../../../core/decision/grid.js';
import type { EntityNode } from '../../../core/decision/node.js';
import type { Chain, EntriesOn, ResourceChain, Snapshot } from '../../../core/decision/snapshot.js';
import type { Limits } from '../../../core/limits.js';
import type { Hierarchy } from '../../../core/model/definition.js';
import type { Model } from '../../../core/model/model.js';
import type { Reader, ShardKey, Store } from '../../../store/store.js';
import type { TaggedCache } from '../../cache/tagged-cache.js';
import { tags } from '../../cache/tags.js';
import type { Request } from '../../request.js';
import type { Lane } from '../lists/containers/lanes.js';
import { Chains } from './on-demand/chains.js';
import { climb, type Climber, type Step } from './on-demand/climb.js';
import { GuessedEntries } from './on-demand/guessed-entries.js';
import { type Misses, MissTracker } from './on-demand/misses.js';
import { cacheKeyOf, EntriesByChain } from './on-demand/subject-entries.js';
import { Loaders, type ResourceEntries } from './on-demand/loaders.js';
import type { OwnLoads } from './on-demand/own-loads.js';
import type { Source } from './source.js';

/** Longer references are read apart, so that one caller cannot make a shared read too large to send. */
const LONGEST_SHARED_REF = 200;

/** What a request shares with others. */
export interface Shared {
  /** Only if it is trusted. */
  readonly cache?: TaggedCache;
  /** A cache that is not trusted. It still tells which ancestors and entries are worth reading together. */
  readonly hints?: TaggedCache;
  /** Batches this request's reads with those of others. */
  readonly loaders?: Loaders;
  /** Bounds the containers that all lists hold at once. */
  readonly lanes?: readonly Lane[];
  readonly shardKeyOf?: Store['shardKeyOf'];
  readonly unchanged?: Unchanged;
}

/** For a reader that shows documents otherwise than they are stored: the stored facts, and which of them still hold. */
interface Unchanged {
  readonly facts: Facts;
  hasNode(ref: string): boolean;
  hasEntriesOn(name: string): boolean;
}

/**
 * What one request knows. The core is synchronous, so `resolve` runs a computation over what is
 * known, loads whatever it asked for in vain, and runs it again. A result that was computed with
 * something missing is never returned, so the computation must have no side effects.
 */
export class Facts implements Snapshot, Source {
  readonly cache?: TaggedCache;
  private readonly nodes = new Map<string, EntityNode | null>();
  private readonly entries = new Map<string, EntriesOn>();
  private readonly misses = new MissTracker();
  private readonly chains: Chains;
  private entriesByChain?: EntriesByChain;
  private lazyLoaders?: Loaders;
  private guessedEntries?: GuessedEntries;
  private lastSubject?: string;

  constructor(
    readonly model: Model,
    readonly reader: Reader,
    readonly limits: Limits,
    readonly request: Request,
    private readonly shared: Shared = {},
    /** Kept for a `successor`. */
    private readonly ownLoads?: OwnLoads,
    /** The cache's clock before anything was read. */
    readonly since = shared.cache?.clock ?? 0,
  ) {
    this.cache = shared.cache;
    this.chains = new Chains(this, this.misses, shared.cache);
  }

  get lanes(): readonly Lane[] | undefined {
    return this.shared.lanes ?? this.shared.unchanged?.facts.lanes;
  }

  /** It sees the documents as other requests do, and not through a transaction or a description. */
  get sharesReads(): boolean {
    return this.shared.loaders !== undefined;
  }

  async shardKeyOf(collection: string): Promise<ShardKey> {
    return this.shared.shardKeyOf?.(collection) ?? [];
  }

  now(): number {
    return this.request.now();
  }

  circumstances(now = this.now()): Circumstances {
    return { now, context: this.request.context };
  }

  resolve<Result>(compute: () => Result): Result | Promise<Result> {
    const missesBefore = this.misses.count;
    try {
      const result = compute();
      if (this.misses.count === missesBefore) return result;
    } catch (error) {
      if (this.misses.count === missesBefore) throw error;
    }
    // Computations that run together load what they missed together, or each would climb the same ancestors.
    const misses = this.misses.open!;
    misses.loaded ??= Promise.resolve().then(() => {
      this.misses.open = undefined;
      return this.loadMissing(misses);
    });
    return misses.loaded.then(() => this.resolve(compute));
  }

  /** For a check that is made once for each of an entity's entries, and itself reads them all. */
  remembering<Result>(compute: (ref: string) => Result): (ref: string) => Result {
    return this.misses.remembering(compute);
  }

  node(ref: string, towards?: Hierarchy): EntityNode | undefined {
    const node = this.nodeOrExcluded(ref, towards);
    return node?.excluded ? undefined : node;
  }

  excludedNode(ref: string, towards?: Hierarchy): EntityNode | undefined {
    const node = this.nodeOrExcluded(ref, towards);
    return node?.excluded ? node : undefined;
  }

  isPending(ref: string): boolean {
    return this.knownNode(ref) === undefined;
  }

  nodeOrExcluded(ref: string, towards?: Hierarchy): EntityNode | undefined {
    const node = this.knownNode(ref);
    this.chains.parts?.push(node === undefined ? node : this.cache?.partFor(tags.node(ref), node));
    if (node === undefined) {
      const { nodes } = this.misses.note();
      if (!nodes.has(ref)) nodes.set(ref, new Set());
      if (towards) nodes.get(ref)!.add(towards);
    }
    return node ?? undefined;
  }

  entriesOn(name: string): EntriesOn {
    const entries = this.knownEntries(name);
    this.chains.parts?.push(this.cache?.partFor(tags.entriesOn(name), entries));
    if (!entries) this.misses.note().resources.add(name);
    return entries ?? NO_ENTRIES;
  }

  subjectChain(ref: string): Chain | undefined {
    this.lastSubject = ref;
    return this.chains.ofSubject(ref);
  }

  resourceChain(ref: string): ResourceChain | undefined {
    return this.chains.ofResource(ref);
  }

  /** Empty facts over the same reader and cache. */
  sibling(request = this.request): Facts {
    const { shared } = this;
    const unchanged = shared.unchanged && { ...shared.unchanged, facts: shared.unchanged.facts.sibling() };
    return new Facts(this.model, this.reader, this.limits, request, unchanged ? { unchanged } : shared);
  }

  /** For when the cache has changed: facts that keep only what these have read from the database. */
  successor(): Facts {
    return new Facts(
      this.model,
      this.reader,
      this.limits,
      this.request,
      this.shared,
      this.ownLoads,
      this.since,
    );
  }

  /** Takes a node that was just read for another purpose. */
  learn(node: EntityNode): void {
    if (!this.nodes.has(node.ref)) this.nodes.set(node.ref, node);
  }

  private knownEntries(name: string): EntriesOn | undefined {
    const known = this.entries.get(name);
    if (known || this.shared.unchanged?.hasEntriesOn(name)) return known;
    // With no cache to keep them in, other subjects' entries are not worth reading.
    const cached = this.cache ? this.cache.get<ResourceEntries>(tags.entriesOn(name)) : 'tooManyToCache';
    return cached && this.keepEntries(name, cached);
  }

  private knownNode(ref: string): EntityNode | null | undefined {
    let node = this.nodes.get(ref);
    if (node === undefined && (node = this.cache?.get<EntityNode | null>(tags.node(ref))) !== undefined)
      this.nodes.set(ref, node);
    return node;
  }

  private keepEntries(name: string, loaded: ResourceEntries): EntriesOn {
    const entries =
      loaded === 'tooManyToCache' ? (chain: Chain): BySubject => this.subjectEntriesOn(name, chain) : loaded;
    this.entries.set(name, entries);
    return entries;
  }

  private subjectEntriesOn(resource: string, chain: Chain): BySubject {
    const subject = (this.entriesByChain ??= new EntriesByChain()).of(chain);
    let entries = subject.byResource.get(resource);
    if (entries) return entries;
    entries =
      this.cache?.get<BySubject>(cacheKeyOf(subject, resource)) ??
      this.guessedEntries?.on(resource, subject.names);
    if (entries) subject.byResource.set(resource, entries);
    else {
      const { subjectEntries } = this.misses.note();
      subjectEntries.set(subject, (subjectEntries.get(subject) ?? new Set<string>()).add(resource));
    }
    return entries ?? NO_ENTRIES;
  }

  private loadersFor(name?: string): Loaders {
    const shared = name !== undefined && name.length <= LONGEST_SHARED_REF && this.shared.loaders;
    return shared || (this.lazyLoaders ??= new Loaders(this, this.cache));
  }

  private load<Value>(loader: DataLoader<string, Value>, name: string): Promise<Value> {
    return this.ownLoads?.load(loader, name) ?? loader.load(name);
  }

  private loadNode(ref: string): EntityNode | null | Promise<EntityNode | null> {
    const { unchanged } = this.shared;
    if (!unchanged?.hasNode(ref)) return this.load(this.loadersFor(ref).nodes, ref);
    return unchanged.facts.resolve(() => unchanged.facts.nodeOrExcluded(ref) ?? null);
  }

  private loadEntries(name: string): Promise<ResourceEntries> {
    const { facts } = this.shared.unchanged ?? {};
    if (!facts) return this.load(this.loadersFor(name).resources, name);
    return Promise.resolve(facts.resolve(() => facts.entriesOn(name))).then((entries) =>
      typeof entries === 'function' ? 'tooManyToCache' : entries,
    );
  }

  /** Parents first: entries are read once the chains are whole, and so in fewer round trips. */
  private async loadMissing({ nodes, resources, subjectEntries, partialChains }: Misses): Promise<unknown> {
    const loadResource = async (name: string): Promise<void> => {
      const entries = await this.loadEntries(name);
      if (!this.entries.has(name)) this.keepEntries(name, entries);
    };
    // Most checks that miss the cache lack only their own resource, so its entries are read alongside.
    const alongside = [...(this.cache ? nodes : [])].filter(
      ([ref, towards]) => towards.has('resource') && !this.knownEntries(ref),
    );
    if (nodes.size > 0)
      return Promise.all([this.climb(nodes, partialChains), ...alongside.map(([ref]) => loadResource(ref))]);
    if (resources.size > 0) return Promise.all([...resources].map(loadResource));
    const found = await this.loadersFor().subjectEntries.load(subjectEntries);
    for (const [subject, names] of subjectEntries)
      for (const name of names) subject.byResource.set(name, found.get(name) ?? NO_ENTRIES);
  }

  /** Loads these nodes and their ancestors, without running the computation for each level. */
  private climb(wanted: Misses['nodes'], partialChains: Misses['partialChains']): Promise<void> {
    const { cache, hints } = this.shared;
    const climber: Climber = {
      maxDepth: this.limits.maxDepth,
      known: (ref) => this.knownNode(ref),
      guess: hints && ((ref) => hints.peek(tags.node(ref))),
      hasChain: ({ ref, hierarchy }) =>
        hierarchy === 'resource' && (cache?.chains.resources.get(ref)?.holds() ?? false),
      load: async (ref) => {
        const node = await this.loadNode(ref);
        if (!this.nodes.has(ref)) this.nodes.set(ref, node);
      },
    };
    const start = [...wanted].flatMap(([ref, towards]) =>
      [...towards].map((hierarchy) => ({ ref, hierarchy })),
    );
    const beside = this.entriesBeside(climber, start, partialChains);
    return climb({ ...climber, beside }, [...wanted.keys()], start);
  }

  /** Not for a write, which would then conflict with changes to entries that it never used. */
  private entriesBeside(
    climber: Climber,
    start: readonly Step[],
    partialChains: Misses['partialChains'],
  ): Climber['beside'] {
    const { lastSubject } = this;
    if (!climber.guess || !this.sharesReads || !lastSubject || partialChains.size === 0) return undefined;
    const asked: Step[] = [
      ...start,
      { ref: lastSubject, hierarchy: 'subject' },
      ...[...partialChains.keys()].map((ref) => ({ ref, hierarchy: 'resource' as const })),
    ];
    const entries = (this.guessedEntries ??= new GuessedEntries((names, resources) =>
      this.loadersFor().subjectEntries.load(new Map([[{ names, key: JSON.stringify(names) }, resources]])),
    ));
    return (loading) => entries.readBeside(loading, climber, asked);
  }
}
