// A write that is applied, judged and committed while every other writer waits.
import type { LockedChannel } from '../../../store/application.js';
import type { DocumentState } from '../../../store/group-commit/footprint.js';
import type { Reader } from '../../../store/store.js';
import { type DocumentChange, entitiesOf, withChanges } from '../../writes/document-change.js';
import { requireFreeIds } from '../../writes/guards/shard-keys.js';
import { prepare } from '../../writes/write-path.js';
import type { Handle, TransactionMemory } from '../handle.js';
import { apply, changesOfInsertion } from './apply.js';
import { withTenants } from './fill-tenants.js';
import { isPlain, type Operation } from './operation.js';
import { plainWrite } from './plain-write.js';
import { draftFor, remember, requireJudgeable, stageChanges } from './stage.js';

/** Each operation is judged on what those before it have left. Gives their results. */
export async function writeLocked(
  handle: Handle,
  channel: LockedChannel,
  memory: TransactionMemory,
  operations: readonly Operation[],
): Promise<unknown[]> {
  const { engine } = handle;
  const call = handle.callIn(channel, memory);
  const request = handle.request('STRICT');
  const results: unknown[] = [];
  const all: DocumentChange[] = [];
  for (const given of operations) {
    if (given.kind === 'insert')
      given.stored = await withTenants(handle, given.documents, memory, () => call.facts());
    const operation = given.kind === 'insert' ? { ...given, documents: given.stored! } : given;
    // No cache would hear of a deletion that was not judged.
    const isSimple = operation.kind !== 'insert' && operation.kind !== 'delete' && isPlain(handle, operation);
    const plain = isSimple && (await plainWrite(call, operation));
    if (plain) {
      results.push(plain.result);
      continue;
    }

    // Once MongoDB has applied the change, the state before it is read through the documents as they were.
    let before: Reader = channel.reader;
    const reader: Reader = {
      find: (...args) => before.find(...args),
      count: (...args) => before.count(...args),
    };
    const facts = engine.lockedFacts(request, reader);
    const applied = operation.kind === 'insert' ? undefined : await apply(call, facts, operation);
    const changes = operation.kind === 'insert' ? changesOfInsertion(handle, operation) : applied!.changes;
    if (applied)
      before = withChanges(
        channel.reader,
        changes.map((each) => ({ ...each, before: each.after, after: each.before })),
      );
    all.push(...changes);
    requireJudgeable(handle, all);

    const draft = draftFor(handle, facts);
    await prepare(draft, () => stageChanges(draft, handle, memory, changes));
    if (channel.latest) await requireStillFree(handle, channel.latest, memory, changes);
    // A new document is judged first, so that only one who may make it learns that its key is taken.
    if (operation.kind !== 'insert') results.push(applied!.result);
    else {
      const { method, documents, options } = operation;
      results.push(await channel.send(method, [method === 'insertOne' ? documents[0] : documents], options));
    }
    const states = changes.flatMap(({ collection, before: old, after }) =>
      [old, after].flatMap((document): DocumentState[] => (document ? [[collection, document]] : [])),
    );
    await channel.record(engine.commitOf(draft, undefined), states);
    remember(memory, draft);
  }
  return results;
}

/** An id may have been taken since the application's transaction first came to that shard. */
async function requireStillFree(
  { engine, model, name }: Handle,
  latest: Reader,
  { ended }: TransactionMemory,
  changes: readonly DocumentChange[],
): Promise<void> {
  const key = await engine.store.shardKeyOf(name);
  if (key.length === 0) return;
  // Outside the transaction, what it has deleted is still there.
  const made = changes
    .flatMap(({ before, after }) => (before ? [] : [after!]))
    .filter((document) => !entitiesOf(model, name, document).some(({ ref }) => ended.has(ref)));
  await requireFreeIds(latest, name, key, made);
}
