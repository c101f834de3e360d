import { isOwnCollection } from '../../core/collections.js';
import type { Document, Filter } from '../../core/values/bson.js';
import { keyOf } from '../../core/values/compare.js';
import { documentKey, targetOf } from '../operation.js';
import type { Commit, FindOptions, Reader, Revision, Work } from '../store.js';
import { type Footprint, type ConflictTest, conflictTestOf } from './footprint.js';

/** More reads than this are not worth repeating inside the lock. */
const MOST_REPEATED = 4;

/** Where the store stood before a write's first read. */
export interface Position {
  readonly revision: Revision;
  /** Changes before any rollback, which could take back what was read. Absent when that cannot be told. */
  readonly term: string | undefined;
}

interface Read {
  readonly collection: string;
  readonly filter: Filter;
  /** Absent for a count. */
  readonly options?: FindOptions;
  found: readonly Document[];
}

/** What a verdict keeps of a read. */
interface Dependency {
  readonly conflicts: ConflictTest;
  /** Only if it can be repeated to settle a doubt. */
  readonly read?: Read;
}

const dependencyOn = (read: Read): Dependency => ({
  conflicts: conflictTestOf(read.collection, read.filter, read.options?.isWanted),
  read: read.options && !read.options.sort && isOwnCollection(read.collection) ? read : undefined,
});

async function readsTheSame(
  reader: Reader,
  { collection, filter, options = {}, found }: Read,
): Promise<boolean> {
  const { limit, isWanted = () => true } = options;
  const now = await reader.find(collection, filter, options);
  // A limit may hide a change.
  if (now.length === limit || found.length === limit) return false;
  const [was, is] = [found, now].map((documents) => documents.filter(isWanted).map(keyOf).sort());
  return was!.length === is!.length && was!.every((key, index) => key === is![index]);
}

type Outcome = { readonly commit: Commit<unknown> } | { readonly refusal: unknown };

/** What a write's work came to, and the reads that it depends on. */
export class Verdict {
  readonly reachedAt = performance.now();
  private readonly dependencies: Dependency[];
  /** The documents that it is to change, as it saw them. */
  private readonly seen: { key: string; document: Document; fields?: readonly string[] }[];

  constructor(
    readonly outcome: Outcome,
    public base: Position,
    reads: readonly Read[],
  ) {
    this.dependencies = reads.map(dependencyOn);
    const changes = this.commit?.operations.filter(({ kind }) => kind !== 'insert') ?? [];
    const [collections, targets] = [
      new Set(changes.map(({ collection }) => collection)),
      new Set(changes.map(targetOf)),
    ];
    this.seen = reads
      .filter(({ collection }) => collections.has(collection))
      .flatMap(({ collection, options, found }) =>
        found.map((document) => ({
          key: documentKey(collection, document._id),
          document,
          fields: options?.fields,
        })),
      )
      .filter(({ key }) => targets.has(key));
  }

  get commit(): Commit<unknown> | undefined {
    return 'commit' in this.outcome ? this.outcome.commit : undefined;
  }

  get dependsOnReads(): boolean {
    return this.dependencies.length > 0;
  }

  /** Whether the work would read the same after these writes. */
  survives(footprints: readonly Footprint[] | undefined): boolean {
    if (!this.dependsOnReads) return true;
    return (
      footprints?.every((footprint) => !this.dependencies.some(({ conflicts }) => conflicts(footprint))) ??
      false
    );
  }

  /**
   * Moves its base past these writes to `revision`, if the work would read the same there. A read that they
   * put in doubt is repeated, which for a large write costs much less than being judged again.
   */
  async advanceTo(
    revision: Revision,
    footprints: readonly Footprint[] | undefined,
    reader: Reader,
  ): Promise<boolean> {
    if (!footprints) return false;
    const doubted = this.dependencies.filter(({ conflicts }) => footprints.some(conflicts));
    // A refusal is not checked again inside the lock, so it may not rest on reads of different times.
    if (doubted.length > (this.commit ? MOST_REPEATED : 0) || doubted.some(({ read }) => !read)) return false;
    for (const { read } of doubted) if (!(await readsTheSame(reader, read!))) return false;
    this.base = { ...this.base, revision };
    return true;
  }

  /** Whether the documents that it changes are still as it read them. The application's own writes are not logged. */
  sawCurrent(stored: ReadonlyMap<string, Document>): boolean {
    return this.seen.every(({ key, document, fields }) => {
      const now = stored.get(key);
      if (!now || !fields) return keyOf(now) === keyOf(document);
      return fields
        .map((path) => path.split('.')[0]!)
        .every((root) => keyOf(now[root]) === keyOf(document[root]));
    });
  }
}

/** Runs a write's work. It throws only if a read failed, as there is no verdict then. */
export async function judge(work: Work<unknown>, reader: Reader, base: Position): Promise<Verdict> {
  const reads: Read[] = [];
  const failures: unknown[] = [];
  const fail = (error: unknown): never => {
    failures.push(error);
    throw error;
  };
  const recorder: Reader = {
    async find(collection, filter, options) {
      const read: Read = { collection, filter, options: options ?? {}, found: [] };
      reads.push(read);
      read.found = await reader.find(collection, filter, options).catch(fail);
      // The work may edit what it is given.
      return read.found.map((document) => ({ ...document }));
    },
    count(collection, filter, timeoutMs) {
      reads.push({ collection, filter, found: [] });
      return reader.count(collection, filter, timeoutMs).catch(fail);
    },
  };
  const outcome = await work(recorder).then(
    (commit): Outcome => ({ commit }),
    (refusal: unknown): Outcome => ({ refusal }),
  );
  if (failures.length > 0) throw failures[0];
  return new Verdict(outcome, base, reads);
}
