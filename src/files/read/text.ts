import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { badInput, overLimit, quote } from '../../core/errors.js';
import { megabytes } from '../limits.js';
import { errorAt } from './location.js';

const CHUNK_BYTES = 256 * 1024;
const ZIP_SIGNATURE = '504b0304';
const BYTE_ORDER_MARKS = [
  ['efbbbf', 'utf-8'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
] as const;

const SYSTEM_CAUSES: Record<string, string> = {
  ENOENT: 'There is no such file or folder.',
  ENOTDIR: 'There is no such file or folder.',
  EEXIST: 'A file of this name is in the way.',
  EISDIR: 'This is a folder, not a file.',
  EACCES: 'Permission denied.',
  EPERM: 'Permission denied.',
  EBUSY: 'Another program has locked it.',
  EROFS: 'The disk is read-only.',
  ENOSPC: 'The disk is full.',
};

/** For a file that the user can name the encoding of. Any other file must be in Unicode. */
export interface Decoding {
  encoding?: string;
  /** For a log, in which other programs' bytes and a cut-off character must not stop the reading. */
  isLossy?: boolean;
}

/** Why a call to the operating system failed; nothing for any other error. */
export function systemCause(error: unknown): string | undefined {
  const { code = '', syscall } = error as NodeJS.ErrnoException;
  return syscall && (SYSTEM_CAUSES[code] ?? `The system refused, with ${code}.`);
}

export const systemError = (file: string, error: unknown): Error =>
  errorAt(file, undefined, systemCause(error) ?? error);

export function countLines(text: string, end = text.length): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0 && at < end; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/** An .xlsx workbook is one. */
export function isZipArchive(file: string): boolean {
  let descriptor: number | undefined;
  try {
    const start = Buffer.alloc(4);
    readSync((descriptor = openSync(file, 'r')), start);
    return start.toString('hex') === ZIP_SIGNATURE;
  } catch (error) {
    throw systemError(file, error);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** The standard name of an encoding. */
export function encodingNamed(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw badInput(
      `Unknown encoding ${quote(label)}. Use a name such as windows-1252, shift_jis or utf-16le.`,
    );
  }
}

/** What the byte-order mark says, if there is one. A file that starts as no text does is refused. */
function markedEncoding(start: Buffer): string | undefined {
  const signature = start.toString('hex', 0, 4);
  if (signature === ZIP_SIGNATURE) throw badInput('This is a workbook or an archive, not text.');
  if (signature === 'd0cf11e0')
    throw badInput('This is an old .xls workbook, or has a password. Save it as .xlsx or CSV, with none.');
  if (signature.startsWith('1f8b')) throw badInput('This is compressed. Unpack it first.');
  if (/^(fffe0000|0000feff)/.test(signature))
    throw badInput('The encoding is UTF-32. Save the file as UTF-8.');
  return BYTE_ORDER_MARKS.find(([mark]) => signature.startsWith(mark))?.[1];
}

/**
 * The one place where bytes become text: as a byte-order mark says, else as `decoding` says, else as
 * UTF-8. The text has no mark, and `\n` for every kind of line end.
 */
export function* textChunks(
  file: string,
  maxBytes: number,
  onRead?: (fraction: number) => void,
  decoding?: Decoding,
): Generator<string, void> {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(file, 'r');
    const { size } = fstatSync(descriptor);
    const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
    let decode: ((bytes: Buffer) => string) | undefined;
    for (let total = 0, length = -1; length !== 0; total += length) {
      if (Math.max(size, total) > maxBytes)
        throw overLimit(`The file is over the limit of ${megabytes(maxBytes)} for its kind.`);
      length = readSync(descriptor, buffer);
      const bytes = buffer.subarray(0, length);
      decode ??= decoderFor(file, markedEncoding(bytes), decoding);
      onRead?.(size === 0 ? 1 : (total + length) / size);
      const text = decode(bytes);
      if (text) yield text;
    }
  } catch (error) {
    throw systemError(file, error);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** Takes the chunks in order, and an empty one last. */
function decoderFor(file: string, marked?: string, decoding?: Decoding): (bytes: Buffer) => string {
  const encoding = marked ?? decoding?.encoding ?? 'utf-8';
  const cure =
    decoding && !marked
      ? 'Save the file as UTF-8, or name its encoding with --encoding, such as windows-1252 or utf-16le.'
      : 'Save the file as UTF-8: --encoding applies only to data and scenario files with no byte-order mark.';
  const decoder = new TextDecoder(encoding, { fatal: !decoding?.isLossy });
  let line = 1;
  let heldBack = '';
  return (bytes) => {
    let text: string;
    try {
      text = heldBack + decoder.decode(bytes, { stream: bytes.length > 0 });
    } catch {
      const lossy = new TextDecoder(encoding).decode(bytes).replace(/^\ufffd{1,3}/, '');
      const problem = `This is not valid ${encoding.toUpperCase()}. ${cure}`;
      throw errorAt(file, line + countLines(lossy, lossy.indexOf('\ufffd')), problem);
    }
    // The rest of a line end may be in the next chunk.
    heldBack = bytes.length > 0 && text.endsWith('\r') ? '\r' : '';
    text = text.slice(0, text.length - heldBack.length).replace(/\r\n?/g, '\n');
    const zero = text.indexOf('\0');
    if (zero >= 0 && !decoding?.isLossy) {
      const problem = `This is not ${encoding.toUpperCase()} text: it holds a zero byte, as UTF-16 does. ${cure}`;
      throw errorAt(file, line + countLines(text, zero), problem);
    }
    line += countLines(text);
    return text;
  };
}
