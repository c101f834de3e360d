import { BSON } from 'mongodb';
import type { Document } from '../../../core/values/bson.js';
import type { Database } from '../database.js';
import { SharedStream } from './shared-stream.js';

/** A stream of the whole deployment would leave these out without a word. */
const INTERNAL_DATABASES = ['admin', 'config', 'local'];

/** The open streams of one client. Databases that are watched alike share one, if the user may watch them all. */
export class Streams {
  private readonly open = new Map<string, SharedStream>();
  private mayWatchAll = true;

  /** There are others beside it, and it serves only one database. */
  isOneOfMany(stream: SharedStream): boolean {
    return this.open.size > 1 && !stream.servesSeveral;
  }

  /** A new one starts after `committed`. */
  streamFor(
    { database, timeoutMs }: { database: Database; timeoutMs: number },
    stages: Document[],
    term: string,
    committed: bigint,
  ): SharedStream {
    const { databaseName } = database.db;
    const mayShare = this.mayWatchAll && !INTERNAL_DATABASES.includes(databaseName);
    const key = BSON.EJSON.stringify([term, mayShare || databaseName, stages]);
    const stream =
      this.open.get(key) ??
      new SharedStream(committed, {
        stages,
        timeoutMs,
        onRefused: () => (this.mayWatchAll = false),
        onEnd: () => this.open.delete(key),
      });
    this.open.set(key, stream);
    return stream;
  }
}
