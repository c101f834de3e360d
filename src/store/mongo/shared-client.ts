import type { MongoClient } from 'mongodb';
import { getOrAdd } from '../../core/group.js';
import { Places } from '../async/places.js';
import { Silence } from './deadline.js';
import { isFromLostPrimary } from './errors.js';

/** Together well under the driver's pool of 100, which the application needs too. */
const AT_ONCE = { openings: 4, streams: 8, reads: 8 };

const shared = new WeakMap<MongoClient, SharedClient>();

/** Keeps the instances on one client, however many, to one listener and a few connections for their own work. */
export class SharedClient {
  /** For the commands of change streams. */
  readonly streams = new Places(AT_ONCE.streams);
  /** For what is read to make sense of their changes. */
  readonly reads = new Places(AT_ONCE.reads);
  private readonly openings = new Places(AT_ONCE.openings);
  private readonly closeListeners = new Set<() => void>();

  private constructor(private readonly client: MongoClient) {}

  static of(client: MongoClient): SharedClient {
    return getOrAdd(shared, client, () => new SharedClient(client));
  }

  /** Runs a store's start-up in its turn. */
  opening<Result>(open: () => Promise<Result>): Promise<Result> {
    return this.openings.run(() =>
      open().catch((error: unknown) => {
        const { cause } = error as Error;
        // With no server, the last in line would sit through the time-outs of all the others.
        if (cause instanceof Silence || isFromLostPrimary(cause)) this.openings.admit();
        throw error;
      }),
    );
  }

  /** Returns the way to stop listening. */
  onClose(listener: () => void): () => void {
    if (this.closeListeners.size === 0) this.client.on('topologyClosed', this.closed);
    this.closeListeners.add(listener);
    return () => {
      this.closeListeners.delete(listener);
      if (this.closeListeners.size === 0) this.client.off('topologyClosed', this.closed);
    };
  }

  private readonly closed = (): void => [...this.closeListeners].forEach((listener) => listener());
}
