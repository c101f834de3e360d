import type { Binary, ClientSession, Collection } from 'mongodb';
import type { Document } from '../../../core/values/bson.js';
import { META } from '../../../core/collections.js';
import { ABANDONED_WRITE_MS } from '../../../core/limits.js';
import { atMost } from '../../async/at-most.js';
import type { Warnings } from '../../warnings.js';
import type { Database } from '../database.js';
import { translate } from '../errors.js';

export const RENEW_MS = ABANDONED_WRITE_MS / 5;

interface LeaseDocument {
  _id: string;
  sessionId: Binary;
  renewedAt: Date;
}

const leasesOf = (database: Database): Collection<LeaseDocument> => database.collection(META);

/** Aborts a session's transaction. It needs no privilege, if the session is of the same MongoDB user. */
function killSession(database: Database, id: Binary): Promise<unknown> {
  const command = {
    killSessions: [{ id }],
    // The Stable API has no command for this. The driver adds `apiStrict` to all, so it is left out on encoding.
    toBSON(this: Document): Document {
      return Object.fromEntries(
        Object.entries(this).filter(([key]) => key !== 'apiStrict' && key !== 'toBSON'),
      );
    },
  };
  return database.client.db('admin').command(command, database.options);
}

/** Aborts the transactions of writers whose leases have run out. */
export async function endAbandonedWrites(database: Database): Promise<void> {
  const leases = leasesOf(database);
  const runOut = {
    _id: { $gt: 'writer ', $lt: 'writer!' },
    $expr: { $lt: ['$renewedAt', { $subtract: ['$$NOW', ABANDONED_WRITE_MS] }] },
  };
  for (const { _id, sessionId, renewedAt } of await leases.find(runOut, database.options).toArray()) {
    await killSession(database, sessionId);
    await leases.deleteOne({ _id, renewedAt });
  }
}

/**
 * A gateway that dies in a transaction leaves it open, and MongoDB keeps every other writer waiting
 * for a minute or more. So each gateway writes in one session and renews a lease on it while it
 * does, and a writer that is kept waiting ends the sessions whose leases have run out. Ending a
 * live one by mistake is safe: its transaction aborts whole and runs again.
 */
export class Lease {
  private readonly sessionId: Binary;
  private readonly filter: { _id: string };
  private renewedAt = -Infinity;

  constructor(
    private readonly database: Database,
    private readonly warnings: Warnings,
    readonly session: ClientSession = database.startSession(),
  ) {
    this.sessionId = this.session.id!.id;
    this.filter = { _id: `writer ${this.sessionId.toString('hex')}` };
  }

  async hold<Result>(work: () => Promise<Result>): Promise<Result> {
    // The lease only shortens others' waits, so a write goes ahead without it.
    if (performance.now() - this.renewedAt > RENEW_MS) await atMost(RENEW_MS, this.renew());
    const timer = setInterval(() => void this.renew(), RENEW_MS);
    try {
      return await work();
    } finally {
      clearInterval(timer);
    }
  }

  /** Aborts the transaction from outside. The session is kept out of the client's pool while commands are under way. */
  async abandon(unanswered: readonly Promise<unknown>[]): Promise<void> {
    await killSession(this.database, this.sessionId).catch((error: unknown) =>
      this.warnings.warn('A stalled write could not be aborted, and may hold up others.', translate(error)),
    );
    await Promise.allSettled(unanswered);
    await this.release();
  }

  async release(): Promise<void> {
    // Closing the client ends its sessions, and a command now would open it again.
    if (this.session.hasEnded) return;
    await this.remove();
    await this.session.endSession();
  }

  async remove(): Promise<void> {
    // A lease that stays behind is removed by the next writer that has to wait.
    if (this.renewedAt > -Infinity)
      await leasesOf(this.database)
        .deleteOne(this.filter)
        .catch(() => undefined);
  }

  async renew(): Promise<void> {
    const startedAt = performance.now();
    try {
      await leasesOf(this.database).updateOne(
        this.filter,
        { $set: { sessionId: this.sessionId }, $currentDate: { renewedAt: true } },
        { upsert: true, maxTimeMS: ABANDONED_WRITE_MS },
      );
      this.renewedAt = startedAt;
    } catch (error) {
      this.warnings.warn("The writer's lease could not be renewed.", translate(error));
    }
  }
}
