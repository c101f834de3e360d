/** Runs a few tasks at once. The others wait in order. */
export class Places {
  private running = 0;
  private readonly waiting = new Set<() => void>();

  constructor(private readonly count: number) {}

  async run<Result>(task: () => Promise<Result>): Promise<Result> {
    if (this.running < this.count) this.running++;
    else await new Promise<void>((enter) => this.waiting.add(enter));
    try {
      return await task();
    } finally {
      if (--this.running < this.count) this.admit(1);
    }
  }

  /** Lets in those that wait, whether there is a place or not. */
  admit(most = Infinity): void {
    for (const enter of this.waiting) {
      if (most-- === 0) return;
      this.waiting.delete(enter);
      this.running++;
      enter();
    }
  }
}
