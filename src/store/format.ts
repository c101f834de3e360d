import { FORMAT_VERSION, META } from '../core/collections.js';
import { quote, TreegateError } from '../core/errors.js';
import type { Operation, Reader } from './store.js';

/** Format 2 only adds to what a document may say, so documents in format 1 are read as they are. */
export const READABLE_FORMATS: unknown[] = [1, FORMAT_VERSION];

export const isReadableFormat = (version: unknown): boolean => READABLE_FORMATS.includes(version);

/** The stored format's version, or nothing before the first write. A later format is refused. */
export async function readFormat(reader: Pick<Reader, 'find'>): Promise<unknown> {
  const [format] = await reader.find(META, { _id: { $in: ['format'] } });
  if (!format || isReadableFormat(format.version)) return format?.version;
  throw new TreegateError(
    'UNAVAILABLE',
    `The data is in format ${quote(format.version)}, and this release reads formats up to ${FORMAT_VERSION}. Upgrade Treegate.`,
  );
}

/** What goes with a write, so that a release which would misread it refuses the data. */
export async function formatStamp(reader: Reader): Promise<Operation[]> {
  if ((await readFormat(reader)) === FORMAT_VERSION) return [];
  return [{ kind: 'put', collection: META, document: { _id: 'format', version: FORMAT_VERSION } }];
}
