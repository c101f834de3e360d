// What a guarded collection's events say of a call. Of its filter and documents, they hold only an `_id`.
import type { EntityType } from '../../core/model/model.js';
import { touches } from '../../core/query/expression.js';
import { type Document, isPlainObject } from '../../core/values/bson.js';
import { refOfStoredId, typeOfRef } from '../../core/values/refs.js';
import type { RightCheck } from '../decisions.js';
import type { Asked, Found } from '../events/event.js';
import { mainRightOf, type Needs } from '../events/main-right.js';
import { type Handle, transactionOf } from './handle.js';
import { actionFor, readPermissions } from './reach/narrow.js';
import type { Target } from './target.js';
import { type Change, touchesOnlyRuled, wantedBy } from './writes/operation.js';

export interface CollectionCall {
  readonly kind: 'list' | 'write';
  readonly operation: string;
  /** The filter or the document, as the caller gave it. */
  readonly about?: unknown;
  /** As the caller gave them. */
  readonly options?: unknown;
  /** Of an update or a deletion that has been put together. */
  readonly change?: () => Change | undefined;
}

function askedOf(target: Target, { kind, operation, about }: CollectionCall): Asked {
  const { subject, name: collection, model, choice } = target;
  const [type, ...others] = target.types.filter(({ name }) => name === (choice.type ?? name));
  const only = others.length === 0 ? type : undefined;
  const byRule = kind === 'list' && type ? model.rules.read : undefined;
  // A document's own writes choose it by the right to read, which is not the right that they need.
  const chosen = choice.permissions?.filter((each) => kind === 'list' || each !== model.rules.read);
  return {
    kind,
    operation,
    subject,
    permission: chosen?.join(' and ') || byRule,
    resource: only && isPlainObject(about) ? refOfStoredId(only, about._id) : undefined,
    type: only?.name,
    collection,
  };
}

/** Nothing for an insertion, whose entity does not exist yet. */
function needsOf(
  handle: Handle,
  { kind, operation, change }: CollectionCall,
  type: EntityType,
): Needs | undefined {
  if (kind === 'list') return { toReach: readPermissions(handle) };
  if (operation.startsWith('insert')) return undefined;
  const made = change?.();
  if (!made) {
    const action = actionFor(handle, /delete/i.test(operation) ? 'delete' : 'update');
    return { toReach: [...action, ...(handle.choice.permissions ?? [])] };
  }
  const { permissionsOn, permissions } = wantedBy(handle, made, { isJudged: false });
  const toRead = type.fieldRules.flatMap(({ path, read }) =>
    typeof read === 'object' && touches(made.read, path) ? read.name : [],
  );
  const toReach = [...permissionsOn!(type), ...permissions, ...toRead];
  if (!touchesOnlyRuled(handle, type, made)) return { toReach };
  const rules = type.fieldRules.flatMap(({ path, write }) =>
    write && touches(made.paths.written, path) ? [write] : [],
  );
  const named = rules.flatMap((write) => (typeof write === 'object' && 'name' in write ? write.name : []));
  return { toReach, toChange: rules.length > 0 ? named : [handle.model.rules.manage] };
}

export function reportCall<Result>(
  handle: Handle,
  call: CollectionCall,
  run: () => Promise<Result>,
  found?: (result: Result) => Found,
): Promise<Result> {
  if (handle.choice.isInternal) return run();
  const isQueued = transactionOf(call.options) !== undefined;
  const start: RightCheck['start'] = ({ resource }) => {
    const needs = resource && needsOf(handle, call, typeOfRef(handle.model, resource));
    if (!needs) return undefined;
    if (!isQueued) return mainRightOf(handle.engine.facts(handle.request('FRESH')), needs, resource);
    // The transaction's own writes may have changed the right.
    return handle.runner((call.options as Document).session)((each) =>
      mainRightOf(each.facts(), needs, resource),
    );
  };
  const describe = (): Asked => askedOf(handle, call);
  return handle.engine.decisions.report(handle.request('FRESH'), describe, run, found, { start, isQueued });
}

/** For a write that an adapter refuses before it is sent. */
export const refuseWrite = (
  handle: Handle,
  call: Omit<CollectionCall, 'kind'>,
  error: unknown,
): Promise<never> =>
  reportCall(handle, { kind: 'write', ...call }, async (): Promise<never> => {
    throw error;
  });
