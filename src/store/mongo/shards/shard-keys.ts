import DataLoader from 'dataloader';
import { LRUCache } from 'lru-cache';
import { SHARD_KEY_MS } from '../../../core/limits.js';
import { shardedBy } from '../../shard-key.js';
import type { IdNeeds, ShardKey } from '../../store.js';
import type { Database } from '../database.js';
import type { Elections } from '../elections.js';
import { readShardKeys } from './read-keys.js';

/** A collection can be sharded or resharded at any time, so what is known of its key is soon read again. */
export class ShardKeys {
  private readonly keys: DataLoader<string, ShardKey>;
  private readonly unsharded = new Set<string>();

  constructor(
    private readonly database: Database,
    elections: Elections,
    timeoutMs: number,
  ) {
    // With `max`, every instance would allocate the room for all of them at once.
    const cacheMap = new LRUCache<string, Promise<ShardKey>>({
      maxSize: 10_000,
      sizeCalculation: () => 1,
      ttl: SHARD_KEY_MS,
    });
    this.keys = new DataLoader(
      (collections) => elections.read(timeoutMs, () => readShardKeys(database, collections, timeoutMs)),
      { cacheMap },
    );
  }

  readonly of = async (collection: string): Promise<ShardKey> => {
    if (!this.database.isCluster) return [];
    const key = await this.keys.load(collection);
    if (key.length === 0) this.unsharded.add(collection);
    else this.unsharded.delete(collection);
    return key.every((field) => field === '_id') ? [] : key;
  };

  /** As it was last read, so that nobody waits. It is for choosing between ways that give the same result. */
  seemsUnsharded(collection: string): boolean {
    if (!this.database.isCluster) return true;
    this.of(collection).catch(() => undefined);
    return this.unsharded.has(collection);
  }

  /** Says of the first of these collections that can hold an `_id` twice why it does, and what to do. */
  async faultIn(needs: IdNeeds): Promise<string | undefined> {
    const faults = [...needs].map(async ([collection, cure]) => {
      const key = await this.of(collection);
      return key.length > 0 && `${shardedBy(collection, key)}, so two shards can hold the same _id. ${cure}`;
    });
    return (await Promise.all(faults)).find((fault) => fault !== false);
  }
}
