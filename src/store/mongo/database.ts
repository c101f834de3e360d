/* eslint-disable no-restricted-syntax -- Some drivers obey the application's timeoutMS, so it is turned off here. */
import type { ClientSession, Collection, Db, MongoClient, ReadConcern } from 'mongodb';
import type { Document } from '../../core/values/bson.js';
import { badInput } from '../../core/errors.js';
import { type BsonClasses, inClasses, OWN_CLASSES } from '../bson-classes.js';
import { classesOfDriver } from './driver-classes.js';
import { SharedClient } from './shared-client.js';

/** A `Db` from any copy of version 6 or 7 of the `mongodb` driver, such as `mongoose.connection.db`. */
export interface MongoDatabase {
  readonly databaseName: string;
  collection(name: string): object;
  command(command: Record<string, unknown>): Promise<unknown>;
}

/** The application's client may be set to read from secondaries, or to encode and decode otherwise. */
const PINNED = {
  readPreference: 'primary',
  raw: false,
  fieldsAsRaw: {},
  useBigInt64: false,
  promoteLongs: true,
  promoteValues: true,
  promoteBuffers: false,
  bsonRegExp: false,
  ignoreUndefined: false,
  serializeFunctions: false,
  enableUtf8Validation: true,
} as const;

/** The application's database, with none of its client's defaults, and a bridge to its copy of BSON. */
export class Database {
  readonly client: MongoClient;
  readonly shared: SharedClient;
  /** For every operation. Driver 6.20 lets a client's `timeoutMS` replace our `maxTimeMS`, unless it is 0. */
  readonly options: typeof PINNED & { timeoutMS?: 0 };
  readonly db: Db;
  /** It is reached through `mongos`. Known once the store is open. */
  isCluster = false;
  /** It was a standalone when the store was opened. */
  isStandalone = false;
  private readonly collections = new Map<string, unknown>();
  private classes: BsonClasses = OWN_CLASSES;

  constructor(readonly given: MongoDatabase) {
    const { client, databaseName } = given as Partial<Db>;
    if (typeof client?.startSession !== 'function' || !databaseName)
      throw badInput('db must be a Db, such as client.db() or mongoose.connection.db.');
    this.client = client;
    this.shared = SharedClient.of(client);
    this.options = client.options.timeoutMS ? { ...PINNED, timeoutMS: 0 } : PINNED;
    this.db = client.db(databaseName, {
      ...this.options,
      readConcern: { level: 'local' } as ReadConcern,
      writeConcern: { w: 1 },
    });
  }

  async learnDriver(maxTimeMS: number): Promise<void> {
    this.classes = await classesOfDriver(this.db, maxTimeMS);
  }

  collection<Shape extends object = Document>(name: string): Collection<Shape> {
    if (!this.collections.has(name)) this.collections.set(name, this.db.collection(name, this.options));
    return this.collections.get(name) as Collection<Shape>;
  }

  async command<Reply>(command: Document, session?: ClientSession): Promise<Reply> {
    return this.fromDriver(
      await this.db.command(this.toDriver(command), { ...this.options, session }),
    ) as Reply;
  }

  /** `fields` replace those that the driver adds to a command, and `undefined` removes one. */
  commandWith(
    databaseName: string,
    command: Document,
    fields: Document,
    session?: ClientSession,
  ): Promise<unknown> {
    const replaced = { ...this.toDriver(fields), toBSON: undefined };
    // The driver adds its own to a copy of the command, so they can be changed only on encoding.
    function toBSON(this: Document): Document {
      return Object.fromEntries(
        Object.entries({ ...this, ...replaced }).filter(([, value]) => value !== undefined),
      );
    }
    return this.client
      .db(databaseName)
      .command({ ...this.toDriver(command), toBSON }, { ...this.options, session });
  }

  startSession(): ClientSession {
    return this.client.startSession({ causalConsistency: false, defaultTimeoutMS: this.options.timeoutMS });
  }

  toDriver<Value>(value: Value): Value {
    return inClasses(this.classes, value);
  }

  fromDriver<Value>(value: Value): Value {
    return this.classes === OWN_CLASSES ? value : inClasses(OWN_CLASSES, value);
  }
}
