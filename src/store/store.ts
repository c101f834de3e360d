import type { EntityType } from '../core/model/model.js';
import type { Document, Filter } from '../core/values/bson.js';
import type { Warnings } from './warnings.js';

export type Sort = readonly (readonly [path: string, direction: 1 | -1])[];

export interface FindOptions {
  sort?: Sort;
  limit?: number;
  /** The paths that the caller needs beside `_id`. A store may return more. */
  fields?: readonly string[];
  /** The index to use, by name. */
  index?: string;
  /** Replaces the usual limit on one read. */
  timeoutMs?: number;
  /** It may wait one turn, to share a command with other small reads. */
  mayBundle?: boolean;
  /** The caller ignores the documents that fail this, so a write to one of those cannot outdate the read. */
  isWanted?: (document: Document) => boolean;
}

/** The name of an index that leads with these fields. */
export type FindIndex = (fields: readonly string[]) => string | undefined;

export interface Reader {
  find(collection: string, filter: Filter, options?: FindOptions): Promise<Document[]>;
  /** It may stop counting at `enough`. */
  count(collection: string, filter: Filter, timeoutMs?: number, enough?: number): Promise<number>;
  /** For choosing between plans that give the same rows. */
  indexFinder?(collection: string): Promise<FindIndex>;
  /** What one question describes of a type that has no collection. No store has this. */
  readonly unstored?: (type: EntityType) => readonly Document[];
}

/**
 * `insert` fails with CONFLICT when the `_id` is taken, and `put` then replaces. In `update`, an
 * `undefined` value removes the path. `operators` is an update in MongoDB's own words, which only it can
 * apply; its `document` holds the fields that matter as they will be. `updateMany` and `deleteMany` are for
 * more documents than are worth reading, so they count as a change to any document of their collection.
 */
export type Operation = { collection: string } & (
  | { kind: 'insert'; document: Document }
  | { kind: 'replace'; document: Document }
  | { kind: 'put'; document: Document }
  | { kind: 'update'; id: unknown; values: Document }
  | { kind: 'operators'; document: Document; filter: Filter; update: Document; arrayFilters?: Document[] }
  | { kind: 'delete'; id: unknown }
  | { kind: 'updateMany'; filter: Filter; values: Document }
  | { kind: 'deleteMany'; filter: Filter }
);

export interface Commit<Result> {
  operations: readonly Operation[];
  /** The cache tags that these operations make stale. Absent means all of them. */
  touched?: readonly string[];
  result: Result;
  /** Called when a submitted write has its place in the order, just before the operations are sent. */
  onStaged?(): void;
}

/** It may run more than once, and does not see its own operations. */
export type Work<Result, Given = Reader> = (reader: Given) => Promise<Commit<Result>>;

export interface LockedReader extends Reader {
  /** The revision that this write follows. */
  readonly previous: Revision;
  /** The revision that this write makes. */
  readonly revision: Revision;
}

/** Who makes a write, which decides its place in line. */
export interface Submission {
  readonly author: string;
  /** The operator may keep other writers waiting for as long as a write takes. */
  readonly trusted: boolean;
  /** It is a way to take access away, so it need not wait for its author's slow writes. */
  readonly revokes: boolean;
  /** How many changes it asks for, if that is known beforehand. */
  readonly size?: number;
}

/** Counts commits. The epoch changes if the count is ever lost. */
export interface Revision {
  readonly epoch: string;
  readonly count: number;
  /** Names the latest commit. A restored backup can make a count come round again, but no other commit has this name. */
  readonly commitId: string;
}

/** A write that did not go through `Store.write`. */
export interface DirectWrite {
  collection: string;
  id: unknown;
  /** For an update, the paths that it changed. */
  paths?: readonly string[];
  inserted: boolean;
  /**
   * The watched fields, as this write or a later one left them. Absent when the document is gone, and
   * when none is watched.
   */
  document?: Document;
}

export interface Watch {
  /** The top-level fields whose new values are to be reported. */
  readonly fields: readonly string[];
  /** An update is reported only if it changes one of these, whatever the array positions. Absent means any. */
  readonly paths?: readonly string[];
}

/** The collections to follow. */
export type Watched = ReadonlyMap<string, Watch>;

export interface ChangeListener {
  /** Changes may have been missed or rolled back. Nothing is known until the next confirmation. */
  restarted(): void;
  committed(touched: readonly string[] | undefined): void;
  /** Asked before so many direct writes are read back and reported. If not, the feed skips them and restarts. */
  accepts(writes: number): boolean;
  wroteDirectly(write: DirectWrite): void;
  /** Every change made before this `performance.now()` time has been reported. */
  confirmed(upTo: number): void;
}

export interface Feed {
  /** True once every write that was acknowledged before this call is reported; false if that would take long. */
  catchUp(): Promise<boolean>;
  /** Has confirmations go on for a while without `catchUp`. True if they had been paused. */
  keepAwake?(): boolean;
}

export interface IndexNeed {
  collection: string;
  /** The leading fields. */
  fields: readonly string[];
  /** The one field is a date, after which the document is removed. */
  expires?: true;
}

/** The fields by which a collection is sharded. None if it is not, or by `_id` alone: then an `_id` is unique. */
export type ShardKey = readonly string[];

/** The collections that may have no such key, each with what to do if it has. */
export type IdNeeds = ReadonlyMap<string, string>;

export interface Store extends Reader {
  readonly kind: 'mongodb' | 'embedded';
  /** A sharded cluster. No feed can show that a cache of it is current. */
  readonly isCluster?: boolean;
  /** A standalone server. It has no feed, and refuses `write` and `submit`. */
  readonly isStandalone?: boolean;
  /** The same object for all the stores on one MongoDB client. */
  readonly sharedClient?: object;
  readonly databaseName?: string;
  readonly warnings: Warnings;
  /** Runs `work` inside the lock that every writer takes, and applies its operations, all or none. */
  write<Result>(work: Work<Result, LockedReader>): Promise<Result>;
  /** To the same effect as `write`, but beside other writes. `work` must read only through its reader. */
  submit<Result>(work: Work<Result>, submission: Submission): Promise<Result>;
  /** Puts documents in Treegate's own state that no decision reads, and that need not be written together. */
  note(documents: readonly Document[]): Promise<void>;
  /**
   * Every document of a collection, in `_id` order, without holding them all. Whole documents keep
   * their exact BSON types, so a number comes as an Int32, Long or Double.
   */
  scan(collection: string, fields?: readonly string[]): AsyncIterable<Document>;
  /** About how many documents a collection has, without reading any. */
  estimatedCount(collection: string): Promise<number>;
  /** A copy whose ids and other BSON values are those of the driver that the application passed in. */
  toCallerBson<Value>(value: Value): Value;
  revision(): Promise<Revision>;
  /** Reports changes to these collections until the store is closed. */
  follow(watched: Watched, listener: ChangeListener): Promise<Feed>;
  /** Refuses collections, such as views, on which checks and filters could disagree. */
  requirePlain(collections: readonly string[], ids?: IdNeeds): Promise<void>;
  /** The same test, of collections that are read once. It has no bearing on `requireUsable`. */
  requirePlainNow(collections: readonly string[], ids?: IdNeeds): Promise<void>;
  readonly shardKeyOf: (collection: string) => Promise<ShardKey>;
  /** Refuses unless reads from now on see every acknowledged write, and what was required at the start still holds. */
  requireUsable(): Promise<void>;
  /** Whether the last `requireUsable` failed. */
  readonly seemsUnusable?: boolean;
  /** The fields of each index that serves any query. None, if the store needs none. */
  indexesOn(collection: string): Promise<string[][]>;
  missingIndexes(needs: readonly IndexNeed[]): Promise<IndexNeed[]>;
  close(): Promise<void>;
}
