import { type ErrorCode, TreegateError } from '../../core/errors.js';
import type { Refusal } from '../../core/refusal.js';

/** The error's `extensions.refusal` holds the details. */
export const refuse = (code: ErrorCode, message: string, refusal: Refusal): TreegateError =>
  new TreegateError(code, message, { details: { refusal } });

export const operatorOnly = (message: string): TreegateError =>
  refuse('FORBIDDEN', message, { kind: 'operatorOnly' });
