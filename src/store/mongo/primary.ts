import { type ObjectId, Timestamp } from 'mongodb';
import { META } from '../../core/collections.js';
import { TreegateError } from '../../core/errors.js';
import type { Database } from './database.js';
import { codeOf, OUT_OF_TIME } from './errors.js';
import { metaOf, REVISION } from './meta.js';

const WIRE_VERSION_OF_6_0 = 17;

const STANDALONE = `This MongoDB server is a standalone, and Treegate needs transactions and change streams.
Make it a one-node replica set; its data stays as it is:
  1. Restart it with:  mongod --replSet rs0   (or replication.replSetName in mongod.conf)
  2. Run once:         mongosh --eval "rs.initiate()"`;

const NOT_PRIMARY =
  'The MongoDB node is not the primary, so its data may be old. Connect to the replica set, without directConnection.';

export const isNotPrimary = (error: unknown): boolean => (error as Error).message === NOT_PRIMARY;

interface OpTime {
  ts: Timestamp;
  t: number;
}

interface Hello {
  isWritablePrimary: boolean;
  maxWireVersion: number;
  setName?: string;
  msg?: string;
  /** The members that can be elected. */
  hosts?: string[];
  electionId?: ObjectId;
  lastWrite?: { opTime: OpTime; majorityOpTime?: OpTime };
}

/** Where the primary's oplog stood, at some moment after `askedAt`. `latest` and `committed` are its timestamps. */
export interface OplogState {
  /** A `performance.now()` time. */
  askedAt: number;
  /** Changes with each election, and so before any rollback. */
  term: string;
  /** Another member could be elected. */
  hasOtherMembers: boolean;
  /** No acknowledged write is later. */
  latest: bigint;
  /** No write that a majority acknowledged is later. Unknown until a new primary commits its first entry. */
  committed?: bigint;
}

const hello = (database: Database): Promise<Hello> => database.command<Hello>({ hello: 1 });

/** Refuses a deployment on which answers could be wrong. Says whether the node takes writes, and is a `mongos`. */
export async function requireUsableServer(
  database: Database,
): Promise<{ isWritablePrimary: boolean; isCluster: boolean }> {
  const { setName, msg, maxWireVersion, isWritablePrimary } = await hello(database);
  const isCluster = msg === 'isdbgrid';
  if (!setName && !isCluster) throw new TreegateError('UNAVAILABLE', STANDALONE);
  if (maxWireVersion < WIRE_VERSION_OF_6_0)
    throw new TreegateError('UNAVAILABLE', 'Treegate needs MongoDB 6.0 or later.');
  return { isWritablePrimary, isCluster };
}

/** Refuses a node that is not the primary. A sharded cluster has no one oplog, and gives nothing. */
export async function readOplogState(database: Database): Promise<OplogState | undefined> {
  const askedAt = performance.now();
  const { isWritablePrimary, electionId, lastWrite, hosts = [] } = await hello(database);
  if (!isWritablePrimary) throw new TreegateError('UNAVAILABLE', NOT_PRIMARY);
  if (!electionId || !lastWrite) return undefined;
  const { opTime, majorityOpTime } = lastWrite;
  return {
    askedAt,
    term: electionId.toHexString(),
    hasOtherMembers: hosts.length > 1,
    latest: opTime.ts.toBigInt(),
    committed: majorityOpTime?.t === opTime.t ? majorityOpTime.ts.toBigInt() : undefined,
  };
}

/** The same, after a lost connection: the driver retries a read and finds the primary for it, but not a command. */
export const awaitOplogState = (database: Database): Promise<OplogState | undefined> =>
  readOplogState(database).catch(async () => {
    await metaOf(database).findOne(REVISION, database.options);
    return readOplogState(database);
  });

/** Fails unless each shard that holds a part of these collections has a primary. It reads no document. */
export async function reachShards(
  database: Database,
  collections: readonly string[],
  maxTimeMS: number,
): Promise<void> {
  await Promise.all(
    collections.map((find) => database.command({ find, batchSize: 0, singleBatch: true, maxTimeMS })),
  );
}

/** Whether a majority has the oplog up to `timestamp` within `ms`. The server holds this read until then. */
export function awaitCommit(database: Database, timestamp: bigint, ms: number): Promise<boolean> {
  const readConcern = { level: 'majority', afterClusterTime: new Timestamp(timestamp) };
  return database
    .command({ find: META, filter: REVISION, projection: { _id: 1 }, readConcern, maxTimeMS: Math.ceil(ms) })
    .then(
      () => true,
      (error: Error) => (codeOf(error) === OUT_OF_TIME ? false : Promise.reject(error)),
    );
}
