import { isOwnCollection } from '../../core/collections.js';
import { TreegateError } from '../../core/errors.js';
import { groupBy, unique } from '../../core/group.js';
import { MAX_STALENESS_MS, WRITE_LIMITS } from '../../core/limits.js';
import type { Document } from '../../core/values/bson.js';
import { atMost } from '../async/at-most.js';
import { inClasses, OWN_CLASSES } from '../bson-classes.js';
import { applied, documentKey, idOf, isByFilter, targetOf } from '../operation.js';
import type { Commit, LockedReader, Operation, Reader, Revision, Store } from '../store.js';
import { isUnconfirmed } from '../write-errors.js';
import { logEntry, type OwnCommits, readHistory } from './commit-log.js';
import { type DocumentState, type Footprint, footprintOf } from './footprint.js';
import type { Lanes } from './lanes.js';
import type { PendingWrite } from './pending-write.js';
import { judge, type Position, type Verdict } from './verdict.js';

/** Ends a transaction that has nothing to commit, so that the revision stays as it is. */
const NOTHING_STAGED = new TreegateError('UNAVAILABLE', 'Nothing was written.');
const OVERTAKEN =
  'A later write of yours went ahead of this slow one, and changed the same document. Nothing was written.';

/** The application's validators, unique indexes and transactions can refuse these, or keep them waiting. */
const mayBeBlocked = ({ operations }: PendingWrite): boolean =>
  operations.some(({ collection }) => !isOwnCollection(collection));

/** The documents that the operations are about to change, by `documentKey`. */
async function readTargets(reader: Reader, operations: readonly Operation[]): Promise<Map<string, Document>> {
  const stored = new Map<string, Document>();
  const changes = operations.filter(({ kind }) => kind !== 'insert');
  for (const [collection, group] of groupBy(changes, (operation) => operation.collection))
    for (const document of await reader.find(collection, { _id: { $in: group.map(idOf) } }))
      stored.set(documentKey(collection, document._id), document);
  return stored;
}

function statesOf(operations: readonly Operation[], stored: ReadonlyMap<string, Document>): DocumentState[] {
  const current = new Map<string, Document | undefined>();
  return operations.flatMap((given): DocumentState[] => {
    const operation = isOwnCollection(given.collection) ? given : inClasses(OWN_CLASSES, given);
    if (isByFilter(operation)) return [[operation.collection]];
    const key = targetOf(operation);
    const before = current.has(key) ? current.get(key) : stored.get(key);
    const after = 'document' in operation ? operation.document : applied(operation, before);
    current.set(key, after);
    return [before, after].flatMap((document): DocumentState[] =>
      document ? [[operation.collection, document]] : [],
    );
  });
}

/** For a write that holds the lock alone: its operations, which are yet to be applied, and the changes that it has made. */
export const footprintOfWrite = async (
  reader: Reader,
  operations: readonly Operation[],
  made: readonly DocumentState[],
): Promise<Footprint> => ({
  marks: footprintOf([...made, ...statesOf(operations, await readTargets(reader, operations))]).marks,
});

/** One hold of the store's lock. It judges at most one write, and commits it with every verdict that still holds. */
export class Batch {
  /** Of the staged writes. */
  footprints: readonly Footprint[] = [];
  private staged: PendingWrite[] = [];
  /** The one that hears of a failure which no staged write can have caused. */
  private leader?: PendingWrite;
  private ended = false;

  constructor(
    private readonly lanes: Lanes,
    private readonly readTerm: () => Promise<string | undefined>,
    private readonly ownCommits: OwnCommits,
  ) {}

  get isLarge(): boolean {
    return this.staged.some(({ isLarge }) => isLarge);
  }

  /** Where its commit left the store, if it made one. */
  async commit(store: Pick<Store, 'write'>): Promise<Position | undefined> {
    this.leader = this.lanes.runs()[0]?.[0];
    try {
      const position = await store.write((reader) => this.attempt(reader));
      for (const write of this.staged) {
        for (const earlier of this.lanes.before(write)) earlier.overtakenBy(write);
        write.succeed(write.verdict?.commit?.result);
      }
      return position.term === undefined ? undefined : position;
    } catch (error) {
      if (error === NOTHING_STAGED) return undefined;
      if (this.staged.length === 0) this.leader?.fail(error);
      else if (this.staged.length === 1 || isUnconfirmed(error))
        for (const write of this.staged) write.fail(error);
      else this.unstage(this.staged.some(mayBeBlocked) ? mayBeBlocked : () => true);
      return undefined;
    } finally {
      this.ended = true;
    }
  }

  private unstage(isSuspect: (write: PendingWrite) => boolean): void {
    for (const write of this.staged.splice(0)) {
      if (isSuspect(write)) write.isolate();
      write.become('queued', write.verdict);
    }
  }

  /** The store runs this again after an attempt that it knows to have failed. */
  private async attempt(reader: LockedReader): Promise<Commit<Position>> {
    if (this.ended) throw NOTHING_STAGED;
    this.unstage(mayBeBlocked);
    const latest = reader.previous;
    const unjudged = this.lanes.nextToJudge();
    const fresh = unjudged && (await this.judgeLocked(unjudged, reader, latest));

    // The verdict that was reached here goes first, where no other write of the batch can outdate it.
    const isFresh = ([write]: PendingWrite[]): number => Number(write === unjudged);
    const runs = this.lanes
      .runs()
      .filter(([write]) => write!.isReady)
      .sort((a, b) => isFresh(b) - isFresh(a));
    const writes = runs.flat();
    const verdicts = new Set(writes.map(({ verdict }) => verdict!));
    const large = unique(writes.flatMap(({ isLarge, verdict }) => (isLarge ? verdict! : [])));
    const [term, history, stored] = await Promise.all([
      this.readTerm(),
      readHistory(
        reader,
        [...verdicts].map(({ base }) => base.revision),
        latest,
        this.ownCommits,
      ),
      readTargets(
        reader,
        writes.flatMap(({ operations }) => operations),
      ),
    ]);
    for (const verdict of large) await verdict.advanceTo(latest, history(verdict.base.revision), reader);
    if (this.ended) throw NOTHING_STAGED;

    // The application's own writes are not logged, so a verdict may not wait long.
    const holds = (verdict: Verdict): boolean =>
      verdict === fresh ||
      (term !== undefined &&
        verdict.base.term === term &&
        performance.now() - verdict.reachedAt < MAX_STALENESS_MS &&
        verdict.survives(history(verdict.base.revision)) &&
        verdict.sawCurrent(stored));
    this.footprints = this.stage(runs, verdicts, holds, stored);
    if (this.staged.length === 0) throw NOTHING_STAGED;
    return this.combined(logEntry(reader, this.footprints), { revision: reader.revision, term });
  }

  /**
   * Stages each run up to its first write that cannot commit, and gives the footprints of those staged.
   * `verdicts` are those that the log was read for. A later one waits for the next batch.
   */
  private stage(
    runs: readonly PendingWrite[][],
    verdicts: ReadonlySet<Verdict>,
    holds: (verdict: Verdict) => boolean,
    stored: ReadonlyMap<string, Document>,
  ): Footprint[] {
    const footprints: Footprint[] = [];
    let room: number = WRITE_LIMITS.operationsAtOnce;
    for (const run of runs) {
      for (const write of run) {
        const { state, verdict, operations } = write;
        // A revocation can stand in two lanes.
        if (state === 'staged') continue;
        if (state !== 'queued' || !verdict || !verdicts.has(verdict) || room <= 0) break;
        if (!verdict.survives(footprints) || !holds(verdict)) {
          write.retry();
          break;
        }
        if (write.undoesLaterWrite) {
          write.fail(new TreegateError('CONFLICT', OVERTAKEN));
          break;
        }
        footprints.push(footprintOf(statesOf(operations, stored)));
        room -= operations.length;
        this.staged.push(write);
        write.become('staged', verdict);
      }
    }
    return footprints;
  }

  private async judgeLocked(
    write: PendingWrite,
    reader: Reader,
    latest: Revision,
  ): Promise<Verdict | undefined> {
    this.leader = write;
    const verdict = await atMost(
      write.allowanceMs,
      judge(write.work, reader, { revision: latest, term: undefined }),
    );
    if (this.ended) return undefined;
    if (!verdict) {
      write.judgedMs = Infinity;
      write.retry();
    } else if ('refusal' in verdict.outcome && this.lanes.isFirst(write)) write.fail(verdict.outcome.refusal);
    else write.conclude(verdict);
    return verdict;
  }

  private combined(logged: Operation, position: Position): Commit<Position> {
    const commits = this.staged.map(({ verdict }) => verdict!.commit!);
    for (const commit of commits) commit.onStaged?.();
    const touched = commits.map((commit) => commit.touched);
    return {
      operations: [...commits.flatMap(({ operations }) => operations), logged],
      touched: touched.every((tags) => tags !== undefined) ? unique(touched.flat()) : undefined,
      result: position,
    };
  }
}
