import { badInput } from '../../../core/errors.js';
import { isPublicName } from '../../../core/values/refs.js';
import type { Document } from '../../../core/values/bson.js';
import { isKeyChangeOfMany } from '../../../store/mongo/errors.js';
import { refuseIfStandalone } from '../../../store/standalone.js';
import { notSignedIn } from '../../request.js';
import { type CollectionCall, reportCall } from '../events.js';
import { type Handle, newMemory } from '../handle.js';
import { asUndone } from './bulk.js';
import { handBack } from './filled-in.js';
import { writeGrouped } from './grouped-write.js';
import { writeLocked } from './locked-write.js';
import { type Change, isPlain, type Operation } from './operation.js';
import { plainWrite } from './plain-write.js';
import { withoutQuotes } from './send.js';

/** One call: all of its operations, or none. It takes the cheapest way that is exact, and gives their results. */
export function write(
  handle: Handle,
  call: Omit<CollectionCall, 'kind'>,
  prepare: () => { operations: Operation[]; options: Document },
): Promise<unknown[]> {
  const { engine, subject } = handle;
  let prepared: ReturnType<typeof prepare> | undefined;
  const change = (): Change | undefined =>
    (prepared ??= prepare()).operations.find((each) => each.kind !== 'insert');
  const run = async (): Promise<unknown[]> => {
    if (isPublicName(subject)) throw notSignedIn();
    const { operations, options } = (prepared ??= prepare());
    try {
      const results = await route(handle, operations, options.session);
      for (const { given, documents, stored } of operations.filter((each) => each.kind === 'insert'))
        documents.forEach((read, index) => handBack(handle, [given[index], read, stored![index]!]));
      return results;
    } catch (error) {
      if (isKeyChangeOfMany(error))
        throw badInput(
          `updateMany cannot change the shard key of "${handle.name}". Update one document at a time.`,
        );
      const changes = operations.filter((each): each is Change => each.kind !== 'insert');
      throw asUndone(withoutQuotes(error, handle, changes), operations, options);
    } finally {
      // Open scopes start afresh after a write that may have changed an answer.
      if (operations.some((each) => each.kind !== 'update' || !isPlain(handle, each))) engine.writeCount++;
    }
  };
  return reportCall(handle, { kind: 'write', ...call, change }, run, () => ({
    count: reachedBy(prepared!.operations),
  }));
}

const reachedBy = (operations: readonly Operation[]): number =>
  operations.reduce(
    (sum, each) => sum + (each.kind === 'insert' ? each.documents.length : (each.reached ?? 0)),
    0,
  );

async function route(handle: Handle, operations: readonly Operation[], session: unknown): Promise<unknown[]> {
  const { application } = handle;
  const [joined, inCall] = [application.join(session), handle.runner(session)];
  const only = operations.length === 1 ? operations[0] : undefined;
  const plain =
    only &&
    only.kind !== 'insert' &&
    isPlain(handle, only) &&
    (await inCall((call) => plainWrite(call, only)));
  if (plain) return [plain.result];
  refuseIfStandalone(handle.engine.store);
  if (joined)
    return joined.write((channel) => writeLocked(handle, channel, handle.memoryOf(joined.key), operations));
  const grouped = only && (await writeGrouped(handle, only));
  if (grouped) return [grouped.result];
  return application.write((channel) => writeLocked(handle, channel, newMemory(), operations));
}
