import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { TreegateError } from '../../../core/errors.js';
import { SCRATCH_BUFFER_BYTES } from '../../../core/limits.js';

/** Records start at multiples of this, so that 32 bits can address 64 GB. */
const ALIGNMENT = 16;
const LENGTH_BYTES = 4;
/** Records are often read in the order in which they were written, so the latest pages are kept. */
const PAGES = 256;
const PAGE_BYTES = 1_024;
/** A page is read with a little more, so that most records that start in it are whole. */
const READ_BYTES = PAGE_BYTES + 256;

/** Texts that are appended, and read back by address. Until they outgrow a buffer, no file is made. */
export class ScratchFile {
  private readonly tail = Buffer.allocUnsafe(SCRATCH_BUFFER_BYTES);
  private readonly pages = Array.from({ length: PAGES }, () => ({ at: -1, bytes: Buffer.alloc(READ_BYTES) }));
  private buffered = 0;
  private written = 0;
  private descriptor?: number;

  /** An address is never 0. */
  append(text: string): number {
    const length = Buffer.byteLength(text);
    const size = Math.ceil((LENGTH_BYTES + length) / ALIGNMENT) * ALIGNMENT;
    if (this.buffered + size > this.tail.length) {
      this.write(this.tail.subarray(0, this.buffered));
      this.buffered = 0;
    }
    const address = (this.written + this.buffered) / ALIGNMENT + 1;
    if (address >= 2 ** 32)
      throw new TreegateError('LIMIT_EXCEEDED', 'The temporary file has reached 64 GB.');
    const target = size > this.tail.length ? Buffer.alloc(size) : this.tail;
    target.write(text, target.writeUInt32LE(length, this.buffered));
    if (target === this.tail) this.buffered += size;
    else this.write(target);
    return address;
  }

  read(address: number): string {
    const position = (address - 1) * ALIGNMENT;
    const [source, offset] =
      position >= this.written
        ? [this.tail, position - this.written]
        : [this.pageOf(position), position % PAGE_BYTES];
    const [from, length] = [offset + LENGTH_BYTES, source.readUInt32LE(offset)];
    if (from + length <= source.length) return source.toString('utf8', from, from + length);
    const whole = Buffer.allocUnsafe(length);
    readSync(this.descriptor!, whole, 0, length, position + LENGTH_BYTES);
    return whole.toString();
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
  }

  private pageOf(position: number): Buffer {
    const at = position - (position % PAGE_BYTES);
    const page = this.pages[(at / PAGE_BYTES) % PAGES]!;
    // The end of the file is yet to be filled.
    if (page.at !== at)
      page.at = readSync(this.descriptor!, page.bytes, 0, READ_BYTES, at) === READ_BYTES ? at : -1;
    return page.bytes;
  }

  private write(bytes: Buffer): void {
    try {
      if (this.descriptor === undefined) {
        const path = join(tmpdir(), `treegate-${randomUUID()}`);
        this.descriptor = openSync(path, 'ax+', 0o600);
        // With no name, it is gone however the process ends.
        unlinkSync(path);
      }
      writeFileSync(this.descriptor, bytes);
      this.written += bytes.length;
    } catch (cause) {
      const problem = `A database of this size needs a temporary file, and ${tmpdir()} cannot take it (${(cause as NodeJS.ErrnoException).code}).`;
      throw new TreegateError('UNAVAILABLE', `${problem} Set TMPDIR to another directory.`, { cause });
    }
  }
}
