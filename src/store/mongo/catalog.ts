import type { CollectionInfo } from 'mongodb';
import { badInput, TreegateError } from '../../core/errors.js';
import { MAX_STALENESS_MS } from '../../core/limits.js';
import { readFormat } from '../format.js';
import { SharedRead } from '../async/shared-read.js';
import type { IdNeeds, Reader } from '../store.js';
import type { Database } from './database.js';
import type { Elections } from './elections.js';
import type { OplogState } from './primary.js';
import type { ShardKeys } from './shards/shard-keys.js';

/** Holds the database to what start-up checked: plain collections, and a format that this release reads. */
export class Catalog {
  lastCheckFailed = false;
  private readonly names = new Set<string>();
  private readonly idNeeds = new Map<string, string>();
  private readonly checks = new SharedRead(() => this.check());
  private checkedAt?: string;
  /** When the last listing that found no fault began. */
  private listedAt = -Infinity;

  constructor(
    private readonly database: Database,
    private readonly reader: Pick<Reader, 'find'>,
    private readonly elections: Elections,
    private readonly shardKeys: ShardKeys,
    private readonly timeoutMs: number,
  ) {}

  add(names: readonly string[], ids: IdNeeds = new Map()): void {
    for (const need of ids) this.idNeeds.set(...need);
    for (const name of names) this.names.add(name);
    this.checkedAt = undefined;
    this.listedAt = -Infinity;
  }

  get collections(): string[] {
    return [...this.names];
  }

  /** Reads nothing if `state` shows that nothing has been written since the last check. */
  async requireUsable(state?: OplogState): Promise<void> {
    const oplogEnd = state && `${state.term} ${state.latest} ${this.names.size}`;
    if (oplogEnd && oplogEnd === this.checkedAt) return;
    await this.checks.next();
    // Until the oplog's end is committed, a write with an earlier timestamp can still appear.
    if (state?.committed === state?.latest) this.checkedAt = oplogEnd;
  }

  async requirePlainNow(names: readonly string[], ids: IdNeeds = new Map()): Promise<void> {
    const fault = (await this.list(names)).map(faultOf).find(Boolean) ?? (await this.shardKeys.faultIn(ids));
    if (fault) throw badInput(fault);
  }

  private list(names: readonly string[]): Promise<CollectionInfo[]> {
    const { db, options } = this.database;
    return this.elections.read(this.timeoutMs, () =>
      db
        .listCollections<CollectionInfo>({ name: { $in: names } }, { ...options, maxTimeMS: this.timeoutMs })
        .toArray(),
    );
  }

  private async check(): Promise<void> {
    try {
      await Promise.all([this.checkCollections(), this.checkShardKeys(), readFormat(this.reader)]);
      this.lastCheckFailed = false;
    } catch (error) {
      this.lastCheckFailed = true;
      throw error;
    }
  }

  async checkShardKeys(): Promise<void> {
    const fault = this.database.isCluster && (await this.shardKeys.faultIn(this.idNeeds));
    if (fault) throw new TreegateError('UNAVAILABLE', fault);
  }

  private async checkCollections(): Promise<void> {
    const [startedAt, names] = [performance.now(), this.collections];
    // A cluster cannot say whether anything has been written, and every request would list them.
    if (this.database.isCluster && startedAt < this.listedAt + MAX_STALENESS_MS) return;
    const collections = await this.list(names);
    const [fault] = collections.flatMap((collection) => faultOf(collection) ?? []);
    if (fault) throw new TreegateError('UNAVAILABLE', fault);
    if (names.length === this.names.size) this.listedAt = startedAt;
  }
}

function faultOf({ name, type, options }: CollectionInfo): string | undefined {
  if (type !== 'collection')
    return `"${name}" is a ${type}, whose changes MongoDB does not report. Name a plain collection.`;
  if (options?.collation)
    return `"${name}" has a default collation, under which a filter could match ids that a check tells apart.`;
  return undefined;
}
