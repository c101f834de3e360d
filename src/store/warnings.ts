const REPEAT_AFTER_MS = 10 * 60_000;

/** Faults that no caller is waiting to hear of. They are kept until someone listens, and seldom repeated. */
export class Warnings {
  private readonly givenAt = new Map<string, number>();
  private readonly unheard: Error[] = [];
  private listener = (warning: Error): void => void this.unheard.push(warning);

  sendTo(listener: (warning: Error) => void): void {
    this.listener = listener;
    for (const warning of this.unheard.splice(0)) this.deliver(warning);
  }

  /** `consequence` is a sentence. The message of `cause` follows it. */
  warn(consequence: string, cause?: unknown): void {
    const message = cause instanceof Error ? `${consequence} ${cause.message}` : consequence;
    if (performance.now() - (this.givenAt.get(message) ?? -Infinity) < REPEAT_AFTER_MS) return;
    this.givenAt.set(message, performance.now());
    this.deliver(Object.assign(new Error(message, { cause }), { name: 'TreegateWarning' }));
  }

  /** For a fault that any request may meet, each time with another message. */
  seldom(consequence: string): (cause: unknown) => void {
    let givenAt = -Infinity;
    return (cause) => {
      if (performance.now() - givenAt < REPEAT_AFTER_MS) return;
      givenAt = performance.now();
      this.warn(consequence, cause);
    };
  }

  private deliver(warning: Error): void {
    try {
      this.listener(warning);
    } catch {
      // A faulty listener must not stop the work that had something to say.
      process.emitWarning(warning);
    }
  }
}
