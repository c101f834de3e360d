// AuthZEN's words as Treegate's.
import { badInput, TreegateError } from '../../core/errors.js';
import type { Context } from '../../core/model/definition.js';
import { type EntityType, type Model, requireSubjectType, typeNamed } from '../../core/model/model.js';
import type { Document } from '../../core/values/bson.js';
import { ID_FORMS } from '../../core/values/ids.js';
import { valueAt } from '../../core/values/paths.js';
import { canonicalRef, storedId } from '../../core/values/refs.js';
import type { Actor } from '../../engine/actor/actor.js';
import type { Asked } from '../../engine/events/event.js';
import type { Action, Party } from './requests.js';

/** A request that is well formed, and names what the model cannot have. It is denied, and not refused. */
export class UnknownName extends Error {}

function known<Result>(read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw error instanceof TreegateError ? new UnknownName(error.message) : error;
  }
}

export const resourceType = (model: Model, name: string): EntityType => known(() => typeNamed(model, name));

export const subjectType = (model: Model, name: string): EntityType =>
  known(() => requireSubjectType(model, typeNamed(model, name)));

export const permissionOf = (model: Model, { name }: Action, type: string): string =>
  known(() => model.permissions.asked(name, type).name);

function refOf(model: Model, type: EntityType, id: string): string {
  const ref = `${type.name}:${id}`;
  return known(() => {
    if (storedId(type, ref) === undefined)
      throw badInput(`The id of a ${type.name} is ${ID_FORMS[type.idKind]}, and is not empty.`);
    return canonicalRef(model, ref);
  });
}

/** Many clients always send `properties: {}`, which must not bring a deleted user back. */
const dataOf = ({ properties }: Party): Document | undefined =>
  properties && Object.keys(properties).length > 0 ? properties : undefined;

export const subjectOf = (model: Model, party: Party): { subject: string; subjectData?: Document } => ({
  subject: refOf(model, subjectType(model, party.type), party.id),
  subjectData: dataOf(party),
});

export const resourceOf = (model: Model, party: Party): { resource: string; resourceData?: Document } => ({
  resource: refOf(model, resourceType(model, party.type), party.id),
  resourceData: dataOf(party),
});

/** The specification writes its times like 2030-01-31T17:00+01:00. */
const withSeconds = (time: unknown): unknown =>
  typeof time === 'string' ? time.replace(/(?<=T\d\d:\d\d)(?=[Z+-])/, ':00') : time;

/** The values that the model declares. The action's properties lie over the request's context. */
export function contextOf(
  model: Model,
  { action, context }: { action?: Action; context?: Document | null },
): Context | undefined {
  const given = [...model.context].flatMap(([name, { type }]) => {
    const value = valueAt(action?.properties ?? {}, name) ?? valueAt(context ?? {}, name) ?? null;
    return value === null ? [] : [[name, type === 'timestamp' ? withSeconds(value) : value] as const];
  });
  // The engine checks each value's type.
  return given.length > 0 ? Object.fromEntries(given) : undefined;
}

export interface Words {
  subject: { type: string; id?: string | null };
  action?: Action;
  resource: { type: string; id?: string | null };
}

/** An unknown name never reaches the engine, so its event is made here. */
export function noteUnknownName(
  actor: Actor,
  call: Asked,
  { subject, action, resource }: Words,
  error: UnknownName,
): void {
  const refOfParty = ({ type, id }: Words['subject']): string | undefined =>
    typeof id === 'string' ? `${type}:${id}` : undefined;
  const words = { subject: refOfParty(subject), permission: action?.name, resource: refOfParty(resource) };
  actor.engine.decisions.note(
    actor.asker.origin,
    { ...call, ...words },
    new TreegateError('NOT_FOUND', error.message),
  );
}

/** Why an answer is a denial or an empty list, in the form that the specification suggests. */
export interface Failure {
  error: { status: number; message: string };
}

export const failureOf = (error: Error): Failure => ({
  error: { status: error instanceof UnknownName ? 404 : 400, message: error.message },
});
