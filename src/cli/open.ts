import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { MongoClient } from 'mongodb';
import { badInput, TreegateError } from '../core/errors.js';
import type { Limits } from '../core/limits.js';
import { compileModel } from '../core/model/compile.js';
import { DEFAULT_MODEL } from '../core/model/default-model.js';
import type { Model } from '../core/model/model.js';
import { Engine } from '../engine/engine.js';
import { recordedModel, recordModel, requireNoOrphans } from '../engine/recorded-model.js';
import { requireTenantFields } from '../engine/tenants/newly-declared.js';
import { EmbeddedStore } from '../store/embedded/embedded-store.js';
import { MongoStore } from '../store/mongo/mongo-store.js';
import type { Store } from '../store/store.js';
import { limitsFromEnvironment, setting } from './environment.js';
import { warningText } from './error-text.js';
import { warn } from './terminal.js';

export const DEFAULT_DATA_DIRECTORY = '.treegate/data';

const FINISHING =
  'Recording the revocations of a large deletion in the ledger. Its access has ended already.';

export interface OpenOptions {
  /** The embedded store's directory. */
  data?: string;
  /** Use the embedded store even when MONGODB_URI is set. */
  embedded?: boolean;
  /** Create nothing: no index in MongoDB, and no directory for the embedded store. */
  readOnly?: boolean;
  /** The command is there to write, so a server that cannot is refused before any work is done. */
  mustWrite?: boolean;
  /** Keep a cache and follow changes, as a server does. */
  cached?: boolean;
  /** The command decides nothing, and must work on a store whose denies or documents the model would ignore. */
  withOrphans?: boolean;
  /** Brings the stored data up to the model, before it is checked. */
  upgrade?: (store: Store, model: Model) => Promise<void>;
}

export interface Opened {
  engine: Engine;
  /** Such as `the MongoDB database app at db.example.com:27017`. It never holds a user's name or password. */
  storeName: string;
  close(): Promise<void>;
}

export async function connect(uri: string, { readTimeoutMs }: Limits): Promise<MongoClient> {
  if (!/^mongodb(\+srv)?:\/\/[^/]+\/[^?]/.test(uri)) {
    throw badInput("MONGODB_URI must end in the database's name, like mongodb://localhost:27017/app.");
  }
  try {
    return await new MongoClient(uri, {
      appName: 'treegate',
      serverSelectionTimeoutMS: readTimeoutMs,
    }).connect();
  } catch (cause) {
    throw new TreegateError('UNAVAILABLE', 'Cannot connect to MONGODB_URI.', { cause });
  }
}

async function openEmbedded(data: string, readOnly?: boolean): Promise<EmbeddedStore> {
  try {
    return await EmbeddedStore.open(readOnly && !existsSync(data) ? undefined : data);
  } catch (cause) {
    if (cause instanceof TreegateError) throw cause;
    throw new TreegateError('UNAVAILABLE', `Cannot open the embedded store in ${data}.`, { cause });
  }
}

function nameOfDatabase(client: MongoClient): string {
  const { srvHost, hosts } = client.options;
  return `the MongoDB database ${client.db().databaseName} at ${srvHost ?? hosts.join(',')}`;
}

/** Opens MongoDB when MONGODB_URI is set, and the embedded store otherwise. With no model named, the store's own is used. */
export async function openEngine(
  named: Model | undefined,
  { data = DEFAULT_DATA_DIRECTORY, embedded, readOnly, mustWrite, cached, withOrphans, upgrade }: OpenOptions,
): Promise<Opened> {
  const limits = { ...limitsFromEnvironment(), ...(cached ? {} : { cacheMegabytes: 0 }) };
  if (/^mongodb(\+srv)?:/.test(data))
    throw badInput('--data takes a directory. For a MongoDB database, set MONGODB_URI.');
  const uri = embedded ? undefined : setting('MONGODB_URI');
  const client = uri ? await connect(uri, limits) : undefined;
  try {
    const store = client
      ? await MongoStore.open(client.db(), limits, { readOnly, mustWrite })
      : await openEmbedded(data, readOnly);
    // A server sends them to its log.
    if (!cached) store.warnings.sendTo((warning) => warn(warningText(warning)));
    const model = named ?? (await recordedModel(store)) ?? compileModel(DEFAULT_MODEL);
    const storeName = client ? nameOfDatabase(client) : `the embedded store in ${resolve(data)}`;
    await upgrade?.(store, model);
    if (!withOrphans) {
      await requireNoOrphans(store, model);
      await requireTenantFields(store, model);
    }
    const engine = await Engine.start(model, store, limits);
    // A server records its model once it listens.
    if (!withOrphans && !readOnly && !cached) await recordModel(engine, 'command');
    if (cached && !readOnly) await engine.finisher.start();
    const close = async (): Promise<void> => {
      // A command may be the only instance that there is.
      if (!cached && !readOnly) await engine.finisher.finish(() => warn(FINISHING));
      await engine.close();
      await client?.close();
    };
    return { engine, storeName, close };
  } catch (error) {
    await client?.close();
    throw error;
  }
}
