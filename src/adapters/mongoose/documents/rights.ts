// What a document's caller may do to it, asked ahead of the command.
import type { ClientSession } from 'mongodb';
import { badInput, forbidden, quote } from '../../../core/errors.js';
import type { Document } from '../../../core/values/bson.js';
import { refOfStoredId, storedId, subjectOrBuiltIn } from '../../../core/values/refs.js';
import {
  CALLER_KEYS,
  type CallerOptions,
  copyOfOptions,
  hasTerms,
  requireKeys,
  termsOf,
} from '../../../engine/caller-terms.js';
import { guardedCollection } from '../../../engine/data/collection.js';
import { refuseWrite } from '../../../engine/data/events.js';
import { Handle } from '../../../engine/data/handle.js';
import { accessFor, actionFor, idsMatching, reachOf } from '../../../engine/data/reach/narrow.js';
import { changeOf, isPlain } from '../../../engine/data/writes/operation.js';
import { requireServerCanDelete } from '../../../engine/data/writes/standalone-deletion.js';
import { treegateOf, typesOf } from '../caller.js';
import { nativeOf, requireSameDatabase } from '../collection.js';
import { originOf } from '../origins.js';
import { isShadowedFor } from '../shadow.js';
import type { AccessOptions, AnyDocument, AnyModel } from '../types.js';

const modelOf = (document: AnyDocument): AnyModel => document.constructor as AnyModel;

/** The session that Mongoose would use. */
function sessionOf(document: AnyDocument, options: Document): ClientSession | undefined {
  const { transactionAsyncLocalStorage: storage } = modelOf(document).base as {
    transactionAsyncLocalStorage?: { getStore(): Document | undefined };
  };
  const session =
    'session' in options ? options.session : (document.$session() ?? storage?.getStore()?.session);
  return (session ?? undefined) as ClientSession | undefined;
}

const isShadowed = (document: AnyDocument): Promise<boolean> =>
  isShadowedFor(originOf(document)!.access, modelOf(document));

async function handleOf(document: AnyDocument): Promise<Handle> {
  const { engine, subject, terms } = await originOf(document)!.access.caller();
  return new Handle(engine, subject, await nativeOf(modelOf(document).collection), { terms });
}

function isChosenFor(
  rule: 'update' | 'delete',
  handle: Handle,
  document: AnyDocument,
  options: Document,
): Promise<boolean> {
  const filter = handle.copy<Document>({ _id: { $eq: document.$__getValue('_id') } });
  return handle.runner(sessionOf(document, options))(async (call) => {
    const reach = await reachOf(call, { permissions: actionFor(handle, rule), paths: [], writes: true });
    const access = await accessFor(reach, await call.facts(), filter, {});
    return (await idsMatching(call, access, filter, {}, 1)).length > 0;
  });
}

export async function requireDeletable(document: AnyDocument, options: Document): Promise<void> {
  if (await isShadowed(document)) return;
  const handle = await handleOf(document);
  if (document.$isDeleted()) return;
  if (await isChosenFor('delete', handle, document, options))
    return requireServerCanDelete(handle, 'deleteOne', [document.$__getValue('_id')]);
  const [action] = actionFor(handle, 'delete');
  const needs = action ? `deleting it needs ${action}` : 'it is not yours to delete';
  const call = {
    operation: 'deleteOne',
    about: { _id: document.$__getValue('_id') },
    options: { session: sessionOf(document, options) },
  };
  return refuseWrite(handle, call, forbidden(`This ${modelOf(document).modelName} is gone, or ${needs}.`));
}

/** A default is stored only by a caller who may update the document, and only where no rule or access hangs on it. */
export async function defaultsToKeep(
  document: AnyDocument,
  options: object,
): Promise<(path: string) => boolean> {
  if (await isShadowed(document)) return () => true;
  const handle = await handleOf(document);
  const { actions } = handle.model.permissions;
  const mayUpdate =
    handle.types.length > 0 &&
    actions.includes(handle.model.rules.update) &&
    (await isChosenFor('update', handle, document, options as Document));
  return (path) =>
    mayUpdate && isPlain(handle, changeOf(handle, 'updateOne', {}, { $set: { [path]: null } }, {}));
}

export async function isAccessible(
  options: AccessOptions,
  given: AnyDocument,
  subject: string,
  permission: string,
  callerOptions: CallerOptions = {},
): Promise<boolean> {
  requireKeys(callerOptions, CALLER_KEYS, 'isAccessibleBy');
  const own = copyOfOptions(callerOptions);
  const document = given.ownerDocument();
  const model = modelOf(document);
  const treegate = await treegateOf(options, model);
  const { engine } = treegate;
  const terms = termsOf(engine.model, own, treegate.request);
  const [type, ...others] = typesOf(engine, model, options.type);
  const { name } = model.collection;
  if (!type) throw badInput(`${model.modelName} reads the collection ${quote(name)}, which no type has.`);
  if (others.length > 0)
    throw badInput(`Several types share ${quote(name)}. Give the plugin of ${model.modelName} a "type".`);
  const held = document.get('_id', null, { getters: false }) as { toBSON?: () => unknown } | undefined;
  // Mongoose 8 holds a UUID in a buffer of its own.
  const id = held?.toBSON?.() ?? held;
  // A String path turns any stored id into text.
  const ref = refOfStoredId(type, id) ?? (typeof id === 'string' && id !== '' && `${type.name}:${id}`);
  if (!ref)
    throw badInput(`This ${model.modelName} has no _id of the kind that the type "${type.name}" has.`);

  await requireSameDatabase(engine, model.collection);
  const session = sessionOf(document, {});
  const asked = hasTerms(own) || own.actor || own.requestId ? treegate.on(terms) : treegate;
  if (!session?.inTransaction()) return asked.isAllowed(subject, permission, ref);
  const [caller, native] = [subjectOrBuiltIn(engine.model, subject), await nativeOf(model.collection)];
  const guarded = guardedCollection(engine, caller, native, {
    terms,
    permissions: [permission],
    type: type.name,
    isInternal: true,
  });
  const check = {
    subject: caller,
    permission: engine.model.permissions.asked(permission, type.name).name,
    resource: ref,
  };
  const [allowed] = await engine.decisions.reportChecks(
    asked.request,
    { operation: 'isAllowed' },
    [check],
    async () => [
      (await guarded.countDocuments({ _id: { $eq: storedId(type, ref) as never } }, { session })) > 0,
    ],
  );
  return allowed!;
}
