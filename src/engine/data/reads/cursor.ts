import { Readable } from 'node:stream';
import { badInput } from '../../../core/errors.js';
import type { Document } from '../../../core/values/bson.js';

/** A filter or a pipeline, and its options, as the caller has given them so far. */
export interface Terms {
  argument: unknown;
  options: Document;
}

type Open = (terms: Terms) => AsyncGenerator<Document[]>;

/** The driver's cursor, over batches that are guarded. It checks its terms when it is first read. */
abstract class Cursor implements AsyncIterable<unknown> {
  closed = false;
  private batches?: AsyncGenerator<Document[]>;
  /** In reverse, so that the next is last. */
  private buffer: Document[] = [];
  private transform = (document: unknown): unknown => document;

  constructor(
    private readonly open: Open,
    protected readonly terms: Terms,
  ) {}

  async hasNext(): Promise<boolean> {
    while (this.buffer.length === 0 && !this.closed) {
      const step = await (this.batches ??= this.open(this.terms)).next();
      if (step.done) this.closed = true;
      else this.buffer = [...step.value.toReversed(), ...this.buffer];
    }
    return this.buffer.length > 0;
  }

  async next(): Promise<unknown> {
    while (await this.hasNext()) if (this.buffer.length > 0) return this.transform(this.buffer.pop());
    return null;
  }

  tryNext(): Promise<unknown> {
    return this.next();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<unknown> {
    try {
      while (await this.hasNext()) while (this.buffer.length > 0) yield this.transform(this.buffer.pop());
    } finally {
      await this.close();
    }
  }

  async toArray(): Promise<unknown[]> {
    const all: unknown[] = [];
    try {
      while (await this.hasNext())
        for (const document of this.readBufferedDocuments()) all.push(this.transform(document));
    } finally {
      await this.close();
    }
    return all;
  }

  async forEach(visit: (document: unknown) => unknown): Promise<void> {
    for await (const document of this) if (visit(document) === false) break;
  }

  stream({ transform }: { transform?: (document: unknown) => unknown } = {}): Readable {
    return Readable.from(transform ? this.map(transform) : this);
  }

  bufferedCount(): number {
    return this.buffer.length;
  }

  readBufferedDocuments(count = this.buffer.length): Document[] {
    return this.buffer.splice(Math.max(0, this.buffer.length - count)).reverse();
  }

  async close(): Promise<void> {
    this.closed = true;
    this.buffer = [];
    await this.batches?.return(undefined);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  rewind(): void {
    this.close().catch(() => undefined);
    this.closed = false;
    this.batches = undefined;
  }

  clone(): this {
    const Same = this.constructor as new (open: Open, terms: Terms) => this;
    return new Same(this.open, { ...this.terms });
  }

  map(transform: (document: unknown) => unknown): this {
    const earlier = this.transform;
    this.transform = (document) => transform(earlier(document));
    return this;
  }

  /** Every other setting is an option too, and the cursor's method is refused or taken as that option is. */
  set(name: string, value: unknown): this {
    return this.change({ options: { ...this.terms.options, [name]: value } });
  }

  protected change(terms: Partial<Terms>): this {
    if (this.batches) throw badInput('A cursor cannot be changed once it has been read.');
    Object.assign(this.terms, terms);
    return this;
  }
}

export class FindCursor extends Cursor {
  filter(argument: unknown): this {
    return this.change({ argument });
  }

  sort(sort: unknown, direction?: unknown): this {
    return this.set('sort', direction === undefined ? sort : [[sort, direction]]);
  }

  allowDiskUse(allow = true): this {
    return this.set('allowDiskUse', allow);
  }

  addCursorFlag(flag: string, value: boolean): this {
    return this.set(flag, value);
  }
}

export class AggregationCursor extends Cursor {
  get pipeline(): unknown {
    return this.terms.argument;
  }

  addStage(stage: unknown): this {
    return this.change({ argument: [this.terms.argument, [stage]].flat() });
  }
}

/** Adds a method for each name. */
export function addMethods<Self>(
  prototype: Self,
  names: string,
  make: (name: string) => (this: Self, value: unknown) => unknown,
): void {
  for (const name of names.split(' '))
    Object.defineProperty(prototype, name, { value: make(name), writable: true, configurable: true });
}

const refusalOf = (name: string): Error =>
  badInput(
    `${name} is refused on a guarded collection, since it cannot be held to what the caller may reach.`,
  );

export const refusing = (name: string) => (): never => {
  throw refusalOf(name);
};

/** For the driver's methods that return a promise. */
export const rejecting = (name: string) => (): Promise<never> => Promise.reject(refusalOf(name));

const OPTION_OF: Record<string, string> = {
  project: 'projection',
  withReadPreference: 'readPreference',
  withReadConcern: 'readConcern',
};
const setting = (name: string) =>
  function (this: Cursor, value: unknown): Cursor {
    return this.set(OPTION_OF[name] ?? name, value);
  };

addMethods<Cursor>(Cursor.prototype, 'batchSize maxTimeMS withReadPreference withReadConcern', setting);
addMethods(Cursor.prototype, 'explain count', rejecting);
addMethods(Cursor.prototype, 'addQueryModifier', refusing);
addMethods<Cursor>(
  FindCursor.prototype,
  'limit skip project hint collation comment min max returnKey showRecordId maxAwaitTimeMS',
  setting,
);
addMethods(
  AggregationCursor.prototype,
  'match sort limit skip project group lookup unwind redact geoNear out',
  (name) =>
    function (value) {
      return this.addStage({ [`$${name}`]: value });
    },
);
