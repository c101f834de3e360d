// For callers whose own work must not begin if the deletion that it belongs to will be refused.
import type { Filter } from '../../../core/values/bson.js';
import { refuseIfStandalone } from '../../../store/standalone.js';
import type { Handle } from '../handle.js';
import { type ChangeMethod, changeOf, isPlain } from './operation.js';
import { withoutGrants } from './plain-write.js';

/** Refuses a deletion that a standalone server could not make. With no `ids`, it may reach any document. */
export async function requireServerCanDelete(
  handle: Handle,
  method: ChangeMethod,
  ids?: readonly unknown[],
): Promise<void> {
  const { store } = handle.engine;
  if (!store.isStandalone) return;
  const filter: Filter = ids ? { _id: { $in: ids } } : {};
  // One deletion by no id asks whether any document has a grant, without reading them all.
  const change = changeOf(handle, !ids && method === 'deleteMany' ? 'deleteOne' : method, filter, null, {});
  const id = ids?.length === 1 ? handle.copy(ids[0]) : undefined;
  const isOneCommand =
    isPlain(handle, change) &&
    (await handle.runner(undefined)(
      async (call) => (await withoutGrants(call, await call.facts(), change, true, id)) !== undefined,
    ));
  if (!isOneCommand) refuseIfStandalone(store);
}
