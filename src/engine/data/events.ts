// What a guarded collection's events say of a call. Of its filter and documents, they hold only an `_id`.
import { isPlainObject } from '../../core/values/bson.js';
import { refOfStoredId } from '../../core/values/refs.js';
import type { Asked, Found } from '../events/event.js';
import { mainRightOf } from '../events/main-right.js';
import { actionFor, readPermissions } from './reach/narrow.js';
import type { Target } from './target.js';

export interface CollectionCall {
  readonly kind: 'list' | 'write';
  readonly operation: string;
  /** The filter or the document, as the caller gave it. */
  readonly about?: unknown;
}

function askedOf(target: Target, { kind, operation, about }: CollectionCall): Asked {
  const { subject, name: collection, model, choice } = target;
  const [type, ...others] = target.types.filter(({ name }) => name === (choice.type ?? name));
  const only = others.length === 0 ? type : undefined;
  const byRule = kind === 'list' && type ? model.rules.read : undefined;
  return {
    kind,
    operation,
    subject,
    permission: choice.permissions?.join(' and ') || byRule,
    resource: only && isPlainObject(about) ? refOfStoredId(only, about._id) : undefined,
    type: only?.name,
    collection,
  };
}

function neededBy(target: Target, { kind, operation }: CollectionCall): readonly string[] {
  if (kind === 'list') return readPermissions(target);
  if (operation.startsWith('insert')) return [];
  return [
    ...actionFor(target, /delete/i.test(operation) ? 'delete' : 'update'),
    ...(target.choice.permissions ?? []),
  ];
}

export function reportCall<Result>(
  target: Target,
  call: CollectionCall,
  run: () => Promise<Result>,
  found?: (result: Result) => Found,
): Promise<Result> {
  if (target.choice.isInternal) return run();
  const [{ engine }, request] = [target, target.request('FRESH')];
  return engine.decisions.report(
    request,
    () => askedOf(target, call),
    run,
    found,
    ({ resource }) =>
      resource ? mainRightOf(engine.facts(request), neededBy(target, call), resource) : undefined,
  );
}

/** For a write that an adapter refuses before it is sent. Gives the error back, to be thrown. */
export function noteRefusedWrite<Refusal>(
  target: Target,
  call: Omit<CollectionCall, 'kind'>,
  error: Refusal,
): Refusal {
  target.engine.decisions.note(target.request('STRICT'), askedOf(target, { kind: 'write', ...call }), error);
  return error;
}
