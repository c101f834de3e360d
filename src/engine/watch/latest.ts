import { isDeepStrictEqual } from 'node:util';

const DONE = { done: true, value: undefined } as const;

/** A stream that keeps only its latest value, so a slow reader costs nothing. A failure is its last value. */
export class Latest<Value extends object> implements AsyncIterableIterator<Value | Error> {
  isEnded = false;
  private taken?: Value | Error;
  private waiting?: Value | Error;
  private readonly readers: ((result: IteratorResult<Value | Error>) => void)[] = [];

  constructor(private readonly onEnd: () => void) {}

  put(value: Value): void {
    if (this.isEnded) return;
    this.waiting = isDeepStrictEqual(value, this.taken) ? undefined : value;
    this.serve();
  }

  end(error?: Error): void {
    if (this.isEnded) return;
    this.isEnded = true;
    this.waiting = error;
    this.onEnd();
    this.serve();
  }

  next(): Promise<IteratorResult<Value | Error>> {
    return new Promise((resolve) => {
      this.readers.push(resolve);
      this.serve();
    });
  }

  async return(): Promise<IteratorResult<Value | Error>> {
    this.end();
    return DONE;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  private serve(): void {
    if (this.waiting && this.readers.length > 0) {
      [this.taken, this.waiting] = [this.waiting, undefined];
      this.readers.shift()!({ done: false, value: this.taken });
    }
    if (this.isEnded) for (const reader of this.readers.splice(0)) reader(DONE);
  }
}
