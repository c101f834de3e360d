import DataLoader from 'dataloader';
import { Long } from 'mongodb';
import { type Document, type Filter, isList, isPlainObject } from '../../core/values/bson.js';
import { atMost } from '../async/at-most.js';
import type { FindOptions } from '../store.js';
import type { Database } from './database.js';
import { BYTEWISE, projectionOf, WHOLE_RESULT } from './reader.js';

const MOST_LOOK_UPS = 16;
/** The server works through a bundle in turn, so larger look-ups are quicker side by side. */
const MOST_VALUES = 500;
/** The longest that one look-up can keep the others of its bundle waiting. */
const PATIENCE_MS = 100;
const PAUSE_MS = 1_000;

interface LookUp {
  readonly collection: string;
  readonly filter: Filter;
  readonly options: FindOptions;
}

interface Reply {
  cursor: { id: Long | number; firstBatch: { lookUp: number; document: Document }[] };
}

function valuesIn(test: unknown): number {
  if (!isList(test) && !isPlainObject(test)) return 1;
  return (isList(test) ? test : Object.values(test)).reduce<number>((sum, part) => sum + valuesIn(part), 0);
}

const isSmall = ({ filter, options: { sort, index, timeoutMs } }: LookUp): boolean =>
  !sort && !index && timeoutMs === undefined && valuesIn(filter) <= MOST_VALUES;

const stagesOf = ({ filter, options: { limit, fields } }: LookUp, lookUp: number): Document[] => [
  { $match: filter },
  ...(limit ? [{ $limit: limit }] : []),
  ...(fields ? [{ $project: projectionOf(fields) }] : []),
  { $replaceWith: { lookUp: { $literal: lookUp }, document: '$$ROOT' } },
];

/**
 * Sends the small look-ups that are asked for in one turn as one command, whatever their collections.
 * A command costs the driver more than a few documents do.
 */
export class Bundler {
  private readonly bundles = new DataLoader((lookUps: readonly LookUp[]) => this.findAll(lookUps), {
    cache: false,
    maxBatchSize: MOST_LOOK_UPS,
    batchScheduleFn: (send) => void setImmediate(send),
  });
  private pausedUntil = 0;

  constructor(
    private readonly database: Database,
    private readonly readTimeoutMs: number,
  ) {}

  /** Nothing if it must be made alone. So after a bundle that fails or is slow, each has its own error and its own time. */
  async find(lookUp: LookUp): Promise<Document[] | undefined> {
    return performance.now() >= this.pausedUntil && isSmall(lookUp) ? this.bundles.load(lookUp) : undefined;
  }

  private async findAll(lookUps: readonly LookUp[]): Promise<(Document[] | undefined)[]> {
    if (lookUps.length === 1) return [undefined];
    const found = await atMost(PATIENCE_MS, this.findTogether(lookUps)).catch(() => undefined);
    if (!found) this.pausedUntil = performance.now() + PAUSE_MS;
    return found ?? lookUps.map(() => undefined);
  }

  private async findTogether(lookUps: readonly LookUp[]): Promise<Document[][] | undefined> {
    const { collection } = lookUps[0]!;
    const pipeline = lookUps.flatMap((lookUp, index) => {
      const stages = stagesOf(lookUp, index);
      return index === 0 ? stages : { $unionWith: { coll: lookUp.collection, pipeline: stages } };
    });
    const { cursor } = await this.database.command<Reply>({
      aggregate: collection,
      pipeline,
      cursor: { batchSize: WHOLE_RESULT },
      readConcern: { level: 'local' },
      // A bundle that is cut short leaves cursors on the shards, which keep a moved chunk from being cleaned up.
      maxTimeMS: this.database.isCluster ? this.readTimeoutMs : PATIENCE_MS,
      ...BYTEWISE,
    });
    if (Number(cursor.id) !== 0) {
      // There is more than one reply can hold.
      await this.database.command({ killCursors: collection, cursors: [Long.fromValue(cursor.id)] });
      return undefined;
    }
    const found = lookUps.map((): Document[] => []);
    for (const { lookUp, document } of cursor.firstBatch) found[lookUp]!.push(document);
    return found;
  }
}
