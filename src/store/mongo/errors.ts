import { overLimit, TreegateError } from '../../core/errors.js';

export const BAD_VALUE = 2;
export const ILLEGAL_OPERATION = 20;
export const OUT_OF_TIME = 50;
export const NO_SHARD_KEY = 61;
export const WRITE_CONFLICT = 112;
export const INTERRUPTED = 11601;
export const DUPLICATE_KEY = 11000;
export const NO_SUCH_TRANSACTION = 251;
export const UNAUTHORIZED = 13;
export const FAILED_VALIDATION = 121;
const INVALID_OPTIONS = 72;
const TOO_LARGE: unknown[] = [10334, 17419, 'ERR_OUT_OF_RANGE', 'ERR_BUFFER_OUT_OF_BOUNDS'];
/** A node is unreachable, is shutting down or has stepped down, or has lost a cursor by that. */
const LOST_PRIMARY: unknown[] = [6, 7, 43, 89, 91, 133, 189, 9001, 10107, 11600, 11602, 13435, 13436];
/** The time was up on the server, or in `mongos` while it waited for a shard. */
const LATE: unknown[] = [OUT_OF_TIME, 202, 262];

const LACKS_RIGHT =
  'The MongoDB user lacks a right that this needs, so it was not done. See docs/operations.md.';

// By shape, not instanceof: the error may come from the application's copy of the driver.
export const codeOf = (error: unknown): unknown => (error as { code?: unknown } | undefined)?.code;

export const hasLabel = (error: unknown, label: string): boolean =>
  (error as { errorLabels?: string[] } | undefined)?.errorLabels?.includes(label) ?? false;

/** The transaction did not commit, and may if it runs again. */
export const isTransient = (error: unknown): boolean => hasLabel(error, 'TransientTransactionError');

export const isFromLostPrimary = (error: unknown): boolean =>
  error instanceof Error &&
  (/Network|ServerSelection|PoolCleared/.test(error.name) || LOST_PRIMARY.includes(codeOf(error)));

export const isLate = (error: unknown): boolean => LATE.includes(codeOf(error));

/** Its code, `InvalidOptions`, has many other causes. */
export const isKeyChangeOfMany = (error: unknown): boolean =>
  codeOf(error) === INVALID_OPTIONS && /Multi-update .* shard key/.test((error as Error).message);

/** The server answered, and said no. */
export const isRefusal = (error: unknown): boolean =>
  typeof codeOf(error) === 'number' && !isFromLostPrimary(error);

export const isFromClosedClient = (error: unknown): boolean =>
  error instanceof Error &&
  (/Closed|ExpiredSession|NotConnected/.test(error.name) || isFromClosedClient(error.cause));

/** Keeps the driver's words, which name hosts and documents, out of the message. */
export function translate(
  error: unknown,
  unavailable = 'The database did not answer. Try again.',
): TreegateError {
  if (error instanceof TreegateError) return error;
  const { code, message } = error as { code?: unknown; message?: unknown };
  if (code === DUPLICATE_KEY) {
    return new TreegateError('CONFLICT', 'A document with the same unique key exists.', { cause: error });
  }
  if (code === UNAUTHORIZED) return new TreegateError('UNAVAILABLE', LACKS_RIGHT, { cause: error });
  if (code === FAILED_VALIDATION)
    return new TreegateError('BAD_USER_INPUT', "The collection's validator refused the document.", {
      cause: error,
    });
  // The driver's own size check has no code.
  if (TOO_LARGE.includes(code) || /^Document is larger than/.test(String(message)))
    return overLimit("The request needs a document or filter over MongoDB's 16 MB limit.");
  return new TreegateError('UNAVAILABLE', unavailable, { cause: error });
}
