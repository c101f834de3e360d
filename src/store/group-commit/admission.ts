import { append } from '../../core/group.js';
import { WRITE_LIMITS } from '../../core/limits.js';
import { atMost } from '../async/at-most.js';
import type { PendingWrite } from './pending-write.js';

/**
 * Lets large writes start a few at a time: enough for one to be judged while another commits. More would
 * only share the one thread, and their verdicts would go stale in line for the lock. Authors take turns.
 */
export class Admission {
  /** By author. The first has waited longest for a turn. */
  private readonly waiting = new Map<string, { write: PendingWrite; start: () => void }[]>();
  private changes = 0;

  enter(write: PendingWrite): Promise<void> {
    return new Promise((start) => {
      append(this.waiting, write.submission.author, { write, start });
      this.admit();
    });
  }

  private admit(): void {
    for (const [author, line] of this.waiting) {
      if (this.changes >= WRITE_LIMITS.changesAtOnce) return;
      const { write, start } = line.shift()!;
      this.waiting.delete(author);
      if (line.length > 0) this.waiting.set(author, line);
      this.changes += write.size;
      // A slow write gives up its place, so that it cannot keep the others from starting.
      void atMost(WRITE_LIMITS.longestAdmittedMs, Promise.allSettled([write.answer])).then(() => {
        this.changes -= write.size;
        this.admit();
      });
      start();
    }
  }
}
