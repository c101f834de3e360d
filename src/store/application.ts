// What guarded collections need of MongoDB: the application's own commands, in or out of a transaction.
import type { Document } from '../core/values/bson.js';
import type { DocumentState } from './group-commit/footprint.js';
import type { Commit, Reader, Store } from './store.js';

/** The way that commands take to one of the application's collections. Results are in its driver's classes. */
export interface Channel {
  /** Reads any collection, as these commands would see it. */
  readonly reader: Reader;
  /** Calls the driver's method. `find` and `aggregate` give all their documents. */
  send<Result>(method: string, args: readonly unknown[], options?: Document): Promise<Result>;
  /** A copy in the classes of the application's driver. */
  readonly toCaller: <Value>(value: Value) => Value;
  batches(method: 'find' | 'aggregate', argument: unknown, options: Document): AsyncGenerator<Document[]>;
}

/** In a transaction that holds the lock which every writer takes. */
export interface LockedChannel extends Channel {
  /** Reads outside the transaction. Set if that may see a shard as it was before the lock was taken. */
  readonly latest?: Reader;
  /** Writes Treegate's own records of a change, which took the application's documents through these states. */
  record(commit: Pick<Commit<unknown>, 'operations' | 'touched'>, states: DocumentState[]): Promise<void>;
}

/** A transaction that the application began. Calls run in it one at a time. */
export interface JoinedTransaction {
  run<Result>(work: (channel: Channel) => Promise<Result>): Promise<Result>;
  /** If `work` fails, the transaction can no longer be committed. */
  write<Result>(work: (channel: LockedChannel) => Promise<Result>): Promise<Result>;
}

export interface ApplicationCollection {
  readonly name: string;
  /** The driver's own collection. */
  readonly native: object;
  /** Its driver leaves out a key whose value is `undefined`, where it would otherwise send null. */
  readonly ignoresUndefined: boolean;
  newId(): unknown;
  /** The paths that its text and geospatial indexes hold. `$**` stands for all. */
  searchedPaths(): Promise<string[]>;
  /** Outside any transaction. */
  open(session: unknown): Promise<Channel>;
  /** Nothing unless the session is in a transaction. `key` is the same for all calls in that transaction. */
  join(session: unknown): (JoinedTransaction & { readonly key: object }) | undefined;
  /** Runs `work` in a transaction of its own, perhaps more than once. */
  write<Result>(work: (channel: LockedChannel) => Promise<Result>): Promise<Result>;
  /** Runs `work` in a transaction that is never committed. Nothing, if another transaction was in its way. */
  trial<Result>(work: (channel: Channel) => Promise<Result>): Promise<Result | undefined>;
}

export interface ApplicationData {
  /** Takes a name, or a `Collection` of the application's driver. */
  collection(given: string | object): ApplicationCollection;
}

/** Nothing for the embedded store. */
export const applicationDataOf = (
  store: Store & { application?: ApplicationData },
): ApplicationData | undefined => store.application;
