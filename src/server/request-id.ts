import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { MAX_REQUEST_ID_LENGTH } from '../core/limits.js';

export const REQUEST_ID_HEADER = 'x-request-id';

/** It starts with a letter or a digit, so that no spreadsheet or command takes it for more than text. */
const WELL_FORMED = /^[A-Za-z0-9][\w.:/+=-]*$/;

/** The client's own id if it is well formed, and otherwise a new one. */
export function requestIdOf({ headers }: Pick<IncomingMessage, 'headers'>): string {
  const given = headers[REQUEST_ID_HEADER];
  const isUsable =
    typeof given === 'string' && given.length <= MAX_REQUEST_ID_LENGTH && WELL_FORMED.test(given);
  return isUsable ? given : randomUUID();
}
