import { type ObjectId, Timestamp } from 'mongodb';
import { META } from '../../core/collections.js';
import { TreegateError } from '../../core/errors.js';
import type { Database } from './database.js';
import { codeOf, OUT_OF_TIME } from './errors.js';
import { refuseFormerMember } from './former-member.js';
import { metaOf, REVISION } from './meta.js';
import { requireTransactionsRefused } from './transaction-probe.js';

const WIRE_VERSION_OF_6_0 = 17;

const NOT_INITIATED =
  'This MongoDB server was started with --replSet, but is in no replica set. If it is new, run once: mongosh --eval "rs.initiate()"';

const LEFT_ITS_SET =
  'The MongoDB server is now a standalone, so its data may be old. Restart it with --replSet.';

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
  /** Set in place of `setName` while a member has no configuration. */
  isreplicaset?: boolean;
  msg?: string;
  topologyVersion?: { processId: ObjectId };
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

const isFromStandalone = ({ setName, isreplicaset, msg }: Hello): boolean =>
  !setName && !isreplicaset && msg !== 'isdbgrid';

/** The run of `mongod` that last passed. What is checked can change only by a restart. */
const checkedProcesses = new WeakMap<Database, string | undefined>();

async function requireTrueStandalone(database: Database, { topologyVersion }: Hello): Promise<void> {
  const processId = topologyVersion?.processId.toHexString();
  if (processId && checkedProcesses.get(database) === processId) return;
  await requireTransactionsRefused(database);
  await refuseFormerMember(database);
  checkedProcesses.set(database, processId);
}

/** Refuses a deployment on which answers could be wrong. Says whether the node takes writes, and what it is. */
export async function requireUsableServer(
  database: Database,
): Promise<{ isWritablePrimary: boolean; isCluster: boolean; isStandalone: boolean }> {
  const reply = await hello(database);
  const { isreplicaset, msg, maxWireVersion, isWritablePrimary } = reply;
  if (maxWireVersion < WIRE_VERSION_OF_6_0)
    throw new TreegateError('UNAVAILABLE', 'Treegate needs MongoDB 6.0 or later.');
  if (isreplicaset) throw new TreegateError('UNAVAILABLE', NOT_INITIATED);
  return { isWritablePrimary, isCluster: msg === 'isdbgrid', isStandalone: isFromStandalone(reply) };
}

/** Refuses a node whose data may be old. A sharded cluster and a standalone have no one oplog, and give nothing. */
export async function readOplogState(database: Database): Promise<OplogState | undefined> {
  const askedAt = performance.now();
  const reply = await hello(database);
  const { isWritablePrimary, electionId, lastWrite, hosts = [] } = reply;
  if (!isWritablePrimary) throw new TreegateError('UNAVAILABLE', NOT_PRIMARY);
  if (isFromStandalone(reply)) {
    // A direct connection outlives a restart of the server.
    if (!database.isStandalone) throw new TreegateError('UNAVAILABLE', LEFT_ITS_SET);
    await requireTrueStandalone(database, reply);
  }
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
