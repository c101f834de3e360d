import { BSON, type ClientSession, Long, Timestamp } from 'mongodb';
import type { Document } from '../../../core/values/bson.js';
import type { Database } from '../database.js';
import { within } from '../deadline.js';

const BATCH_SIZE = 2_000;
/** A reply holds 16 MB. So after a small batch there is room for any change that is not too large. */
const SMALL_BATCH_BYTES = 256 * 2 ** 10;
const LARGEST_CHANGE_BYTES = 15 * 2 ** 20;
const BOUND_SIZE = {
  $replaceWith: {
    $cond: [
      { $gt: [{ $bsonSize: '$$ROOT' }, LARGEST_CHANGE_BYTES] },
      { _id: '$_id', operationType: 'tooLarge', ns: '$ns' },
      '$$ROOT',
    ],
  },
};
/** A resume token starts with the type byte of a timestamp, and then its 64 bits. */
const TOKEN_TIME = /^82([0-9a-f]{16})/i;

export interface ResumeToken {
  _data: string;
}

export function timeOf({ _data }: ResumeToken): bigint {
  const time = TOKEN_TIME.exec(_data)?.[1];
  if (!time) throw new Error('The resume token does not start with a timestamp.');
  return BigInt(`0x${time}`);
}

interface Reply<Change> {
  cursor: { id: Long | number; nextBatch: Change[]; postBatchResumeToken: ResumeToken };
}

export interface Batch<Change> {
  changes: Change[];
  /** Every change up to this oplog timestamp has now been delivered. */
  through: bigint;
}

/**
 * A change stream that is read on demand. The driver's own waits for changes and resumes by itself,
 * so it cannot say that it has reached the end.
 */
export class ChangeStream<Change> {
  private readonly session: ClientSession;
  private cursorId?: Long;

  constructor(
    readonly database: Database,
    /** For more than one, the user must be allowed to watch the whole deployment. */
    private readonly databaseNames: readonly string[],
    private readonly maxTimeMS: number,
  ) {
    this.session = database.startSession();
  }

  async open(after: bigint, stages: Document[]): Promise<void> {
    // Only the expanded events tell of a new collection or view.
    const start = { startAtOperationTime: new Timestamp(after + 1n), showExpandedEvents: true };
    const source = this.isWide
      ? [
          { $changeStream: { ...start, allChangesForCluster: true } },
          // The shared tiers of Atlas take no `$in` on this field.
          { $match: { $or: this.databaseNames.map((name) => ({ 'ns.db': name })) } },
        ]
      : [{ $changeStream: start }];
    const pipeline = [...source, ...stages, BOUND_SIZE];
    const command = { aggregate: 1, pipeline, cursor: { batchSize: 0 }, maxTimeMS: this.maxTimeMS };
    // It has to go back as a 64-bit integer, however small it is.
    this.cursorId = Long.fromValue((await this.send(command)).cursor.id);
  }

  async next(): Promise<Batch<Change>> {
    // With a `maxTimeMS` of 0, the server answers as soon as it reaches the majority commit point.
    const command = {
      getMore: this.cursorId,
      collection: '$cmd.aggregate',
      batchSize: BATCH_SIZE,
      maxTimeMS: 0,
    };
    const { nextBatch: changes, postBatchResumeToken } = (await this.send(command)).cursor;
    // A transaction's changes share a timestamp, and a full batch can end among them.
    const mayBeFull = changes.length >= BATCH_SIZE || BSON.calculateObjectSize(changes) > SMALL_BATCH_BYTES;
    return { changes, through: timeOf(postBatchResumeToken) - (mayBeFull ? 1n : 0n) };
  }

  /** A cursor that cannot be closed times out on the server. */
  async close(): Promise<void> {
    if (this.cursorId && !this.session.hasEnded)
      await within(
        this.maxTimeMS,
        this.send({ killCursors: '$cmd.aggregate', cursors: [this.cursorId] }),
      ).catch(() => undefined);
    await this.session.endSession();
  }

  private get isWide(): boolean {
    return this.databaseNames.length > 1;
  }

  private async send(command: Document): Promise<Reply<Change>> {
    const { database, session } = this;
    const name = this.isWide ? 'admin' : this.databaseNames[0]!;
    // Expanded events are outside the strict Stable API.
    const reply = await database.commandWith(name, command, { apiStrict: undefined }, session);
    return database.fromDriver(reply) as Reply<Change>;
  }
}
