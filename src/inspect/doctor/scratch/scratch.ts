// Collections that keep their contents in a temporary file, so that memory does not grow with them. Values are JSON.
// The database cannot do these joins: `doctor` may not write to it, and runs before its indexes exist.
// LMDB would map its whole file into memory.
import { append } from '../../../core/group.js';
import { hash } from '../../../core/hash.js';
import { SCRATCH_CACHED_BYTES, SCRATCH_CHUNK } from '../../../core/limits.js';
import { ScratchFile } from './file.js';

/** 40 MB of buckets. Look-ups slow down little by little once there are more keys than buckets. */
const BUCKET_BITS = 23;
const BYTES_PER_CACHED = 60;

/** `older` is the address of the record before it in its bucket, or 0. */
type KeyedRecord = [older: number, table: number, key: string, value: unknown];

/** One file, and one hash table over it, which all of a job's collections share. */
export class Scratch {
  readonly file = new ScratchFile();
  private readonly buckets = new Uint32Array(2 ** BUCKET_BITS);
  /** Each key sets one of its bucket's eight bits, so that most absent keys cost no read. */
  private readonly signs = new Uint8Array(2 ** BUCKET_BITS);
  private tables = 0;

  newTable(): number {
    return this.tables++;
  }

  /** It hides any earlier value of the key. */
  put(table: number, key: string, value: unknown): void {
    const code = codeOf(table, key);
    const bucket = code >>> (32 - BUCKET_BITS);
    this.signs[bucket]! |= 1 << (code & 7);
    const record: KeyedRecord = [this.buckets[bucket]!, table, key, value];
    this.buckets[bucket] = this.file.append(JSON.stringify(record));
  }

  find(table: number, key: string): { value: unknown; bytes: number } | undefined {
    const code = codeOf(table, key);
    const bucket = code >>> (32 - BUCKET_BITS);
    for (let address = this.signs[bucket]! & (1 << (code & 7)) && this.buckets[bucket]!; address !== 0;) {
      const text = this.file.read(address);
      const record = JSON.parse(text) as KeyedRecord;
      if (record[1] === table && record[2] === key) return { value: record[3], bytes: text.length };
      address = record[0];
    }
    return undefined;
  }
}

const codeOf = (table: number, key: string): number => Math.imul(hash(key) + table, 0x9e3779b1);

export class ScratchMap<Value> {
  private readonly table: number;
  /** Emptied when it is full, which costs a fraction of keeping an order. */
  private readonly recent = new Map<string, unknown>();
  private recentBytes = 0;

  constructor(private readonly scratch: Scratch) {
    this.table = scratch.newTable();
  }

  get(key: string): Value | undefined {
    const known = this.recent.get(key);
    if (known !== undefined) return known as Value;
    const found = this.scratch.find(this.table, key);
    if (!found) return undefined;
    if ((this.recentBytes += found.bytes + BYTES_PER_CACHED) > SCRATCH_CACHED_BYTES) {
      this.recent.clear();
      this.recentBytes = 0;
    }
    this.recent.set(key, found.value);
    return found.value as Value;
  }

  has(key: string): boolean {
    return this.get(key) !== undefined;
  }

  set(key: string, value: Value): void {
    this.recent.delete(key);
    this.scratch.put(this.table, key, value);
  }
}

export class ScratchSet extends ScratchMap<1> {
  /** Whether it is new. */
  add(key: string): boolean {
    if (this.has(key)) return false;
    this.set(key, 1);
    return true;
  }
}

function* valuesIn<Value>({ file }: Scratch, chunks: readonly number[]): Iterable<Value> {
  for (const address of chunks) yield* JSON.parse(file.read(address)) as Value[];
}

export class ScratchList<Value> implements Iterable<Value> {
  length = 0;
  private readonly chunks: number[] = [];
  private last: Value[] = [];

  constructor(private readonly scratch: Scratch) {}

  push(value: Value): void {
    this.length++;
    if (this.last.push(value) < SCRATCH_CHUNK) return;
    this.chunks.push(this.scratch.file.append(JSON.stringify(this.last)));
    this.last = [];
  }

  *[Symbol.iterator](): Iterator<Value> {
    yield* valuesIn<Value>(this.scratch, this.chunks);
    yield* this.last;
  }
}

/** The newest values of a list. `older` is the address of a `Link`, or 0. */
type Head<Value> = [count: number, older: number, last: Value[]];
type Link = [older: number, chunk: number];

/** A list for each key. Even one list need not fit in memory. */
export class ScratchLists<Value> {
  private readonly heads: ScratchMap<Head<Value>>;
  private readonly pending = new Map<string, Value[]>();
  private appended = 0;

  constructor(private readonly scratch: Scratch) {
    this.heads = new ScratchMap(scratch);
  }

  append(key: string, value: Value): void {
    append(this.pending, key, value);
    if (++this.appended % SCRATCH_CHUNK === 0) this.flush();
  }

  count(key: string): number {
    if (this.appended === 0) return 0;
    return (this.heads.get(key)?.[0] ?? 0) + (this.pending.get(key)?.length ?? 0);
  }

  *get(key: string): Iterable<Value> {
    const [, older = 0, last = []] = this.heads.get(key) ?? [];
    const pending = this.pending.get(key) ?? [];
    const chunks: number[] = [];
    for (let address = older; address !== 0;) {
      const link = JSON.parse(this.scratch.file.read(address)) as Link;
      chunks.push(link[1]);
      address = link[0];
    }
    yield* valuesIn<Value>(this.scratch, chunks.reverse());
    yield* last;
    yield* pending;
  }

  private flush(): void {
    const write = (value: Value[] | Link): number => this.scratch.file.append(JSON.stringify(value));
    for (const [key, values] of this.pending) {
      const [count = 0, older = 0, last] = this.heads.get(key) ?? [];
      this.heads.set(key, [count + values.length, last ? write([older, write(last)]) : 0, values]);
    }
    this.pending.clear();
  }
}
