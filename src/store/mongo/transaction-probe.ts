import { setTimeout as sleep } from 'node:timers/promises';
import { Long, UUID } from 'mongodb';
import { META, PERMISSIONS } from '../../core/collections.js';
import { TreegateError } from '../../core/errors.js';
import type { Database } from './database.js';
import {
  codeOf,
  ILLEGAL_OPERATION,
  isRefusal,
  isTransient,
  NO_SUCH_TRANSACTION,
  UNAUTHORIZED,
} from './errors.js';

const PAUSE_MS = 50;
const NOTHING = { _id: 'transaction probe' };

const imitation = (fault: string, cause?: unknown): TreegateError =>
  new TreegateError(
    'UNAVAILABLE',
    `This server ${fault}. Treegate needs MongoDB itself, and does not support servers that imitate it.`,
    { cause },
  );

/** Refuses a server on which a write could be half applied. It only reads, so it needs no further right. */
export async function requireTransactions(database: Database, timeoutMs: number): Promise<void> {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    try {
      await readInTransaction(database);
      return await requireUnknownTransactionFails(database, NO_SUCH_TRANSACTION);
    } catch (error) {
      // Another instance may be creating these collections.
      if (isTransient(error) && performance.now() + PAUSE_MS < deadline) await sleep(PAUSE_MS);
      else if (isTransient(error) || !isRefusal(error) || codeOf(error) === UNAUTHORIZED) throw error;
      else throw imitation('refused a transaction across two collections', error);
    }
  }
}

async function readInTransaction(database: Database): Promise<void> {
  const session = database.startSession();
  try {
    // Not a majority commit, as an instance must start while too few members are up for one.
    session.startTransaction({
      readPreference: 'primary',
      readConcern: { level: 'snapshot' },
      writeConcern: { w: 1 },
    });
    for (const find of [META, PERMISSIONS]) await database.command({ find, filter: NOTHING }, session);
    await session.commitTransaction();
  } finally {
    await session.endSession();
  }
}

/** Imitations often call themselves standalones, and may match a filter otherwise. MongoDB's has its own refusal. */
export async function requireTransactionsRefused(database: Database): Promise<void> {
  await requireUnknownTransactionFails(database, ILLEGAL_OPERATION).catch((error: unknown) => {
    if (!isRefusal(error) || codeOf(error) === UNAUTHORIZED) throw error;
    throw imitation('calls itself a standalone, but does not refuse a transaction as one does', error);
  });
}

/** A server that ignores the fields of a transaction seems to run one, and would apply each command at once. */
async function requireUnknownTransactionFails(database: Database, code: number): Promise<void> {
  const neverStarted = { lsid: { id: new UUID() }, txnNumber: Long.ONE, autocommit: false };
  try {
    await database.commandWith(database.db.databaseName, { find: META, filter: NOTHING }, neverStarted);
  } catch (error) {
    if (codeOf(error) === code) return;
    throw error;
  }
  throw imitation('ran a command in a transaction that was never started');
}
