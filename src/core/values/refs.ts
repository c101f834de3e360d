import { badInput, quote } from '../errors.js';
import { BUILT_IN_TYPE, type EntityType, type Model, requireSubjectType, typeNamed } from '../model/model.js';
import { nearMiss } from '../suggest.js';
import { idOfText, isHex, spellingsOfId, type StoredId, textOfId } from './ids.js';

/** The anonymous caller, and a group that every subject is in. */
export const ANYONE = 'anyone';
/** A group that every subject that exists is in. */
export const SIGNED_IN = 'signedIn';
/** An ancestor of every resource that exists. */
export const EVERYTHING = 'everything';

export const isPublicName = (ref: string): boolean => ref === ANYONE || ref === SIGNED_IN;
export const isBuiltIn = (ref: string): boolean => isPublicName(ref) || ref === EVERYTHING;

/** Takes a built-in name too, so that code past the validation of input needs no special case. */
export function typeOfRef(model: Model, ref: string): EntityType {
  const colon = typeof ref === 'string' ? ref.indexOf(':') : -1;
  if (colon < 0 && isBuiltIn(ref)) return BUILT_IN_TYPE;
  if (colon < 1 || colon === ref.length - 1) {
    throw badInput(`Expected a reference of the form "type:id", not ${quote(ref)}.${builtInHint(ref)}`);
  }
  return typeNamed(model, ref.slice(0, colon));
}

function builtInHint(ref: unknown): string {
  if (ref === '*') return ` ${WILDCARD_HINT}`;
  const meant = typeof ref === 'string' && nearMiss(ref, [ANYONE, SIGNED_IN, EVERYTHING], 2);
  return meant ? ` Did you mean "${meant}"?` : '';
}

export const idOfRef = (ref: string): string => ref.slice(ref.indexOf(':') + 1);

/** The one spelling under which an entity is stored, cached and compared. A built-in name is refused. */
export function canonicalRef(model: Model, ref: string, type = typeOfRef(model, ref)): string {
  if (type === BUILT_IN_TYPE)
    throw badInput(`Expected a reference of the form "type:id", not the built-in name ${quote(ref)}.`);
  // BSON would store a lone surrogate as U+FFFD, which names another entity.
  if (!ref.isWellFormed()) throw badInput(`The reference ${quote(ref)} is not valid Unicode.`);
  return isHex(type.idKind) ? `${type.name}:${idOfRef(ref).toLowerCase()}` : ref;
}

export function canonicalSubject(model: Model, ref: string): string {
  return canonicalRef(model, ref, requireSubjectType(model, typeOfRef(model, ref)));
}

/** The subject of a question or an entry: an entity, `anyone` or `signedIn`. */
export const subjectOrBuiltIn = (model: Model, ref: string): string =>
  isPublicName(ref) ? ref : canonicalSubject(model, ref);

/** The resource of a question or an entry: an entity, or `everything`. */
export const resourceOrBuiltIn = (model: Model, ref: string, type?: EntityType): string =>
  ref === EVERYTHING ? ref : canonicalRef(model, ref, type);

/** `user:*` is a plain id here, which people who know other tools do not expect. */
export const WILDCARD_HINT = `There are no wildcards: use ${ANYONE} or ${SIGNED_IN} for all subjects, and ${EVERYTHING} for all resources.`;

export const doesNotExist = (ref: string): string =>
  `${ref} does not exist.${idOfRef(ref) === '*' ? ` ${WILDCARD_HINT}` : ''}`;

/** The value of `_id`, or nothing when no document of that type can have this id. */
export function storedId({ idKind }: EntityType, ref: string): StoredId | undefined {
  const id = idOfRef(ref);
  return idOfText(idKind, isHex(idKind) ? id.toLowerCase() : id);
}

export const storedIds = (type: EntityType, refs: readonly string[]): StoredId[] =>
  refs.map((ref) => storedId(type, ref)).filter((id) => id !== undefined);

/** The entity that a stored value names, or nothing when the value has the wrong BSON type. */
export function refOfStoredId(type: EntityType, id: unknown): string | undefined {
  const text = textOfId(type.idKind, id);
  return text === undefined ? undefined : `${type.name}:${text}`;
}

/** How a permission document may spell this reference. */
export function spellingsOf(model: Model, ref: string): string[] {
  const { name, idKind } = typeOfRef(model, ref);
  return isHex(idKind) ? spellingsOfId(idKind, idOfRef(ref)).map((id) => `${name}:${id}`) : [ref];
}

/** What a permission document's field names, or nothing when look-ups would not find it. */
export function refOfSpelling(model: Model, text: unknown): string | undefined {
  if (typeof text !== 'string') return undefined;
  if (isBuiltIn(text)) return text;
  const colon = text.indexOf(':');
  if (colon < 1 || colon === text.length - 1 || !model.types.has(text.slice(0, colon))) return undefined;
  const ref = canonicalRef(model, text);
  return spellingsOf(model, ref).includes(text) ? ref : undefined;
}

/** A key for two references that no choice of ids can make collide. */
export const pairKey = (subject: string, resource: string): string =>
  `${subject.length}:${subject}${resource}`;
