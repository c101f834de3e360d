import { BSON, type Document, MongoClient } from 'mongodb';
import { createTreegate, type Treegate } from '../../dist/index.js';
import type { Database } from '../databases.js';

/** What MongoDB has sent. */
export interface Counts {
  documents: number;
  events: number;
  bytes: number;
}

export const noCounts = (): Counts => ({ documents: 0, events: 0, bytes: 0 });

/** An instance on a connection of its own, whose replies are added to `counts`. */
export async function withCounted<Result>(
  { uri, model }: Database,
  counts: Counts,
  work: (treegate: Treegate) => Promise<Result>,
): Promise<Result> {
  const client = await new MongoClient(uri, { monitorCommands: true }).connect();
  client.on('commandSucceeded', ({ reply }) => {
    const { cursor } = reply as { cursor?: { ns: string; firstBatch?: Document[]; nextBatch?: Document[] } };
    if (!cursor) return;
    const batch = cursor.firstBatch ?? cursor.nextBatch ?? [];
    counts[cursor.ns.endsWith('.$cmd.aggregate') ? 'events' : 'documents'] += batch.length;
    counts.bytes += BSON.calculateObjectSize(cursor);
  });
  const treegate = await createTreegate({ model, db: client.db() });
  try {
    return await work(treegate);
  } finally {
    await treegate.close();
    await client.close();
  }
}
