import { PERMISSIONS } from '../core/collections.js';
import { badInput, overLimit, quote } from '../core/errors.js';
import { getOrAdd } from '../core/group.js';
import { type Limits, MAX_REASON_LENGTH } from '../core/limits.js';
import { collectionsOf, type Model } from '../core/model/model.js';
import { unknownName } from '../core/suggest.js';
import { ANYONE } from '../core/values/refs.js';
import { bundlingReader } from '../store/bundling-reader.js';
import { gatedReader } from '../store/gated-reader.js';
import type { Commit, Reader, Store, Work } from '../store/store.js';
import { LiveCache, tagOfModel } from './cache/live-cache.js';
import { type CallerTerms, NO_TERMS } from './caller-terms.js';
import { Finisher } from './clearing/finisher.js';
import { Decisions } from './decisions.js';
import { idNeedsOf } from './id-needs.js';
import { withActor } from './ledger.js';
import { type Lane, lanesFor } from './reads/lists/containers/lanes.js';
import { Facts, type Shared } from './reads/load/facts.js';
import { Loaders } from './reads/load/on-demand/loaders.js';
import { OwnLoads } from './reads/load/on-demand/own-loads.js';
import { type Caller, type Clock, CONSISTENCIES, type Consistency, type Request } from './request.js';
import type { Shadow } from './shadow/shadow.js';
import { Draft } from './writes/draft.js';
import type { Receipt } from './writes/receipt.js';
import { prepare, type Stage } from './writes/write-path.js';

/** What goes with a write, beside its change. */
export interface WriteDetails {
  reason?: string | null;
  acceptLoss?: boolean | null;
  previewId?: string | null;
  /** Set when the write has an idempotency key. */
  receipt?: Receipt;
  /** The write is a way to take access away. */
  revokes?: boolean;
  /** How many changes it asks for. */
  size?: number;
}

/** The name in the ledger. */
export const authorOf = ({ user, caller }: Request): string => user ?? caller.kind;

const TRUSTED_CODE: Caller = { kind: 'service' };

const collectionsReadBy = (model: Model): string[] => [...collectionsOf(model), PERMISSIONS];

const openOnClient = new WeakMap<object, Set<Engine>>();

/** What every request shares: the model, the store and the cache. */
export class Engine {
  /** Rises with each write made here, so that open scopes know to start afresh. */
  writeCount = 0;
  /** The time by which entries expire and writes are stamped. A scenario sets its own. */
  now: Clock = () => Date.now();
  /** Set as soon as it begins to close. */
  isClosed = false;
  readonly decisions: Decisions;
  /** By type name, the fields by which sign-in finds a subject. A user may not write them. */
  readonly signInFields = new Map<string, string[]>();
  /** Set before any request. The guard, the proxy and the application's collections heed it, and no question does. */
  shadow?: Shadow;
  /** For the schemas that are guarded with `mode: 'shadow'`, and for their resolvers' callers. It covers everything. */
  schemaShadow?: Shadow;
  readonly finisher: Finisher;
  /** The open engines on its MongoDB client, with itself. */
  readonly neighbours: Set<Engine>;
  private readonly loaders: Loaders;
  private readonly uncachedLoaders: Loaders;
  private readonly lanes: readonly Lane[];
  private readonly modelTag: string;

  private constructor(
    readonly model: Model,
    readonly store: Store,
    readonly limits: Limits,
    readonly live?: LiveCache,
  ) {
    const source = { model, reader: bundlingReader(store) };
    this.loaders = new Loaders(source, live?.cache, { isShared: true });
    const hints = live?.cache;
    // A cluster's cache is never trusted, so nothing else would fill it.
    this.uncachedLoaders = new Loaders(source, store.isCluster ? hints : undefined, {
      isShared: true,
      hints,
    });
    this.lanes = lanesFor(limits);
    this.modelTag = tagOfModel(model);
    this.decisions = new Decisions(store.warnings);
    this.finisher = new Finisher(model, store);
    this.neighbours = getOrAdd(openOnClient, store.sharedClient ?? store, () => new Set()).add(this);
  }

  static async start(model: Model, store: Store, limits: Limits): Promise<Engine> {
    await store.requirePlain(collectionsReadBy(model), idNeedsOf(model));
    // Nothing reports the changes of a standalone.
    const isCached = limits.cacheMegabytes > 0 && !store.isStandalone;
    const live = isCached ? new LiveCache(model, store, limits.cacheMegabytes * 2 ** 20) : undefined;
    if (!store.isCluster) await live?.start();
    return new Engine(model, store, limits, live);
  }

  /** A user's subject must be canonical. */
  request(
    consistency: Consistency,
    caller = TRUSTED_CODE,
    { context, narrowing, actor, requestId }: CallerTerms = NO_TERMS,
  ): Request {
    const user = caller.kind === 'user' ? caller.subject : caller.kind === 'anonymous' ? ANYONE : undefined;
    return { caller, user, now: this.now, consistency, context, narrowing, actor, requestId };
  }

  shadowFor(terms?: CallerTerms): Shadow | undefined {
    return terms?.isShadowed ? this.schemaShadow : this.shadow;
  }

  /** Facts to start on while a FRESH request waits to learn whether the cache is current. They settle nothing. */
  provisionalFacts(request: Request): Facts | undefined {
    const cache = this.live?.provisionalCacheFor(request.consistency);
    const { model, store, limits, loaders, lanes } = this;
    return cache && new Facts(model, store, limits, request, { cache, loaders, lanes }, new OwnLoads());
  }

  /** It gives `provisional` back if the cache was current when that was made. */
  async facts(request: Request, provisional?: Facts): Promise<Facts> {
    const { consistency } = request;
    if (!CONSISTENCIES.includes(consistency))
      throw badInput(unknownName('consistency', consistency, CONSISTENCIES));
    const cache = await this.live?.cacheFor(consistency);
    if (!cache) {
      const { store } = this;
      const shared = { hints: this.live?.cache, loaders: this.uncachedLoaders };
      // A node must say that it is the primary before it is read. In a cluster, mongos sees to that.
      if (store.isCluster)
        return this.factsWith(request, shared, gatedReader(bundlingReader(store), store.requireUsable()));
      await store.requireUsable();
      return this.factsWith(request, shared);
    }
    // A cache that was emptied may mean an election, and so a read from a node that had lost it.
    if (!provisional || !cache.remembers(provisional.since))
      return this.factsWith(request, { cache, loaders: this.loaders });
    return provisional.since === cache.clock ? provisional : provisional.successor();
  }

  /** For a write or a transaction, which take no fact from the cache. */
  uncachedFacts(request: Request, reader: Reader): Facts {
    return this.factsWith(request, { hints: this.live?.cache }, reader);
  }

  /** The same inside the write lock. Its one holder waits for no list, since every writer would wait with it. */
  lockedFacts(request: Request, reader: Reader): Facts {
    return new Facts(this.model, reader, this.limits, request, {
      hints: this.live?.cache,
      shardKeyOf: this.store.shardKeyOf,
    });
  }

  private factsWith(request: Request, shared: Shared, reader: Reader = this.store): Facts {
    return new Facts(this.model, reader, this.limits, request, {
      ...shared,
      lanes: this.lanes,
      shardKeyOf: this.store.shardKeyOf,
    });
  }

  /** Refuses unless a question could be answered now. */
  async requireReady(): Promise<void> {
    const { store, model } = this;
    const canRead = (collection: string): Promise<unknown> => store.find(collection, { _id: { $in: [] } });
    await Promise.all([store.requireUsable(), ...collectionsReadBy(model).map(canRead)]);
  }

  /** Guards and commits one write as a single serializable step, beside others. It takes no fact from the cache. */
  async submit<Result>(request: Request, stage: Stage<Result>, details: WriteDetails = {}): Promise<Result> {
    const { previewId, revokes = false, size } = details;
    const author = authorOf(request);
    const work = this.workFor(request, author, details, (draft) =>
      prepare(draft, stage, previewId ?? undefined),
    );
    return this.store
      .submit(work, { author, trusted: !request.user, revokes, size })
      .finally(() => this.writeCount++);
  }

  /** Commits a part of an import while every other writer waits. No user imports, and a file is checked as a whole. */
  async importBatch<Result>(by: string, stage: Stage<Result>): Promise<Result> {
    const work = this.workFor(this.request('STRICT', { kind: 'operator' }), by, {}, stage);
    return this.store.write(work).finally(() => this.writeCount++);
  }

  /** What the store is to apply, marked with the model by which its tags were worked out. */
  commitOf<Result>(draft: Draft, result: Result): Commit<Result> {
    const { operations, touched } = draft.commit(result);
    if (draft.cleared.size > 0) this.finisher.expect();
    return { operations, touched: touched && [...touched, this.modelTag], result };
  }

  /** Waits for the writes under way, and then for the listeners. */
  async close(): Promise<void> {
    this.isClosed = true;
    this.neighbours.delete(this);
    await Promise.all([this.shadow?.close(), this.schemaShadow?.close()]);
    await this.finisher.stop();
    await this.store.close().finally(() => {
      this.live?.cache.close();
      return this.decisions.close();
    });
  }

  private workFor<Result>(
    request: Request,
    by: string,
    { reason = null, acceptLoss, receipt }: WriteDetails,
    edit: Stage<Result>,
  ): Work<Result> {
    if (reason !== null && typeof reason !== 'string')
      throw badInput(`reason: expected text, not ${quote(reason)}.`);
    if (reason && reason.length > MAX_REASON_LENGTH)
      throw overLimit(`A reason can be at most ${MAX_REASON_LENGTH} characters long.`);
    return async (reader) => {
      if (this.store.seemsUnusable) await this.store.requireUsable();
      const at = new Date(request.now());
      const draft = new Draft(
        this.uncachedFacts(request, reader),
        { by, ...withActor(request.actor), at, reason },
        request.user,
        acceptLoss === true,
      );
      const result = await (receipt ? receipt.once(draft, edit) : edit(draft));
      return {
        ...this.commitOf(draft, this.store.toCallerBson(result)),
        // Every record of the write shares this date, so the ledger's times follow the order of the commits.
        onStaged: () => void at.setTime(request.now()),
      };
    };
  }
}
