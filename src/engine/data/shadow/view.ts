// Shadow mode sends nothing on the application's session, since a failure there would abort its transaction. So it
// lays the writes that it has seen in that transaction over what is committed.
import { getOrAdd } from '../../../core/group.js';
import type { Document } from '../../../core/values/bson.js';
import { keyOf } from '../../../core/values/compare.js';
import type { Facts } from '../../reads/load/facts.js';
import { type DocumentChange, withChanges } from '../../writes/document-change.js';
import { type Handle, type TransactionMemory, transactionOf } from '../handle.js';

/** By collection and id. */
type Changes = Map<string, DocumentChange>;

const noChanges = (): Changes => new Map();

const transactions = new WeakMap<object, Changes>();

/** The documents as one call finds them. */
export class View {
  readonly memory: TransactionMemory;
  private readonly changes: Changes;

  constructor(
    readonly handle: Handle,
    options: unknown,
  ) {
    const transaction = transactionOf(options);
    this.changes = transaction ? getOrAdd(transactions, transaction, noChanges) : noChanges();
    // Not under the transaction's own key, since what is only judged must give no right where rules are enforced.
    this.memory = handle.memoryOf(this.changes);
  }

  get isCommitted(): boolean {
    return this.changes.size === 0;
  }

  facts(): Facts | Promise<Facts> {
    const { handle } = this;
    return this.isCommitted ? handle.engine.facts(handle.request('FRESH')) : this.uncachedFacts();
  }

  uncachedFacts(): Facts {
    const { engine } = this.handle;
    const reader = withChanges(engine.store, [...this.changes.values()]);
    return engine.uncachedFacts(this.handle.request('STRICT'), reader);
  }

  add(changes: readonly DocumentChange[]): void {
    for (const change of changes) {
      const key = `${change.collection}\0${keyOf(change.id)}`;
      const before: Document | undefined = (this.changes.get(key) ?? change).before;
      this.changes.set(key, { ...change, before });
    }
  }
}
