// One write of the application's, checked, and what it can touch.
import { badInput, quote } from '../../../core/errors.js';
import {
  type EntityType,
  type EntryRelation,
  pathsReadIn,
  relationsFrom,
  isContainer,
  isLookedUp,
  storedAt,
  placesChild,
} from '../../../core/model/model.js';
import { touches, WHOLE, withoutPositions } from '../../../core/query/expression.js';
import { pathsInFilter, splitByRisk } from '../../../core/query/filter.js';
import { pathsInUpdate, REPLACEMENT, type UpdatePaths } from '../../../core/query/update.js';
import { termPathsOf } from '../../../core/relations/pairings.js';
import { type Document, type Filter, isPlainObject } from '../../../core/values/bson.js';
import { isWithin, overlaps } from '../../../core/values/paths.js';
import { nameFieldsOf } from '../../changes/details.js';
import type { Handle } from '../handle.js';
import { actionFor } from '../reach/narrow.js';
import type { Wanted } from '../reach/reach.js';
import { pathsInOptions } from '../reads/read.js';
import type { Target } from '../target.js';

const KINDS = {
  updateOne: 'update',
  updateMany: 'update',
  findOneAndUpdate: 'update',
  replaceOne: 'replace',
  findOneAndReplace: 'replace',
  deleteOne: 'delete',
  deleteMany: 'delete',
  findOneAndDelete: 'delete',
} as const;

export type ChangeMethod = keyof typeof KINDS;

/** A write to documents that a filter chooses. */
export interface Change {
  readonly method: ChangeMethod;
  readonly kind: (typeof KINDS)[ChangeMethod];
  readonly isMany: boolean;
  /** It gives a document back. */
  readonly returns: boolean;
  readonly filter: Filter;
  /** The update or the replacement, if it has one. */
  readonly args: readonly unknown[];
  readonly options: Document;
  readonly paths: UpdatePaths;
  /** All that it tests or copies. */
  readonly read: readonly string[];
  /** How many documents it matched or made, once it has been sent. Its result does not always tell. */
  reached?: number;
}

export interface Insertion {
  readonly method: 'insertOne' | 'insertMany';
  readonly kind: 'insert';
  readonly documents: readonly Document[];
  /** The caller's own objects. */
  readonly given: readonly unknown[];
  /** The documents with their tenants, once those are filled in. */
  stored?: readonly Document[];
  readonly options: Document;
}

export type Operation = Change | Insertion;

export const DELETION: UpdatePaths = { ...REPLACEMENT, written: [], isRepeatable: true };

function documentOf(handle: Handle, given: unknown, options: Document): Document {
  const document = handle.copy(given, options);
  if (!isPlainObject(document)) throw badInput(`Expected a document, not ${quote(document)}.`);
  return document;
}

export function insertionOf(
  handle: Handle,
  method: Insertion['method'],
  given: readonly unknown[],
  options: Document,
): Insertion {
  const documents = given.map((each) => {
    // As the driver does, the caller's own object is given its id.
    if (typeof each === 'object' && each !== null) (each as Document)._id ??= handle.application.newId();
    const document = documentOf(handle, each, options);
    return { _id: document._id ?? handle.copy(handle.application.newId()), ...document };
  });
  return { method, kind: 'insert', documents, given: [...given], options };
}

export function changeOf(
  handle: Handle,
  method: ChangeMethod,
  given: unknown,
  change: unknown,
  options: Document,
): Change {
  const kind = KINDS[method];
  const filter = handle.copy<Filter>(given, options);
  const args =
    kind === 'delete'
      ? []
      : [kind === 'replace' ? documentOf(handle, change, options) : handle.copy(change, options)];
  if (kind === 'replace' && Object.keys(args[0] as Document).some((key) => key.startsWith('$')))
    throw badInput('A replacement cannot hold an update operator.');
  const paths =
    kind === 'update'
      ? pathsInUpdate(args[0], options.arrayFilters)
      : kind === 'replace'
        ? REPLACEMENT
        : DELETION;
  const read = [...pathsInFilter(filter), ...paths.read, ...pathsInOptions(options)];
  const [isMany, returns] = [method.endsWith('Many'), method.startsWith('findOneAnd')];
  return { method, kind, isMany, returns, filter, args, options, paths, read };
}

/** Writing to a position can pad its array, so it may change anything in that array. */
const upToPosition = (path: string): string => path.replace(/\.(\d+|\$(\[[^.]*\])?)(\.[^]*)?$/, '');

/** The paths that say who is a member, or who has an entry. */
function sharingPaths({ model, name }: Target, type: EntityType): { fields: string[]; arrays: string[] } {
  const relations = relationsFrom(model, name).filter((each) => !placesChild(each));
  const links = type.linksIn.subject.map(({ field }) => field);
  const fields = [
    ...links,
    ...relations.flatMap((relation) =>
      [...relation.sides.flatMap(({ field }) => field ?? []), ...termPathsOf(relation)]
        .filter((path) => !isLookedUp(relation, path))
        .map((path) => storedAt(relation, path).path),
    ),
  ];
  return { fields, arrays: relations.flatMap(({ each }) => each ?? []) };
}

/** Whether it can touch only fields with a `write` rule, memberships and entries. Those need no right to edit. */
export function touchesOnlyRuled(
  handle: Target,
  type: EntityType,
  { kind, paths }: Pick<Change, 'kind' | 'paths'>,
): boolean {
  const { fields, arrays } = sharingPaths(handle, type);
  const ruled = type.fieldRules.flatMap(({ path, write }) => (write ? path : []));
  const written = paths.written
    .map(withoutPositions)
    .filter((path) => !handle.choice.bookkeeping?.includes(path));
  const isCovered = (path: string): boolean =>
    path !== WHOLE &&
    (ruled.some((rule) => isWithin(path, rule)) ||
      arrays.includes(path) ||
      fields.some((field) => overlaps(path, field)));
  return kind === 'update' && written.length > 0 && written.every(isCovered);
}

/** What chooses its documents. With `isJudged` false, nothing else will ask for its action, so that is wanted too. */
export function wantedBy(
  handle: Target,
  change: Pick<Change, 'kind' | 'paths' | 'read'>,
  { isJudged }: { isJudged: boolean },
): Wanted {
  const { permissions: chosen = [], bookkeeping = [] } = handle.choice;
  const ruleFor = (type: EntityType): 'read' | 'update' | 'delete' =>
    change.kind === 'delete' ? 'delete' : touchesOnlyRuled(handle, type, change) ? 'read' : 'update';
  // No guard asks a right for bookkeeping, so an update of nothing else needs its action here.
  const isOnlyBookkeeping =
    change.kind === 'update' && change.paths.written.every((path) => bookkeeping.includes(path));
  const permissionsOn = (type: EntityType): string[] =>
    chosen.length > 0 && isJudged && !isOnlyBookkeeping ? [] : actionFor(handle, ruleFor(type));
  // Whether it matches, or changes anything, would tell what a document holds.
  const reads = handle.model.rules.read !== undefined && change.read.some((path) => path !== '_id');
  const permissions = [...chosen, ...(reads ? actionFor(handle, 'read') : [])];
  return { permissions, permissionsOn, paths: change.read, writes: true };
}

/** Whether it can touch nothing that the model reads or protects. A deletion may still touch a stored grant. */
export function isPlain(handle: Handle, { kind, filter, options, paths }: Change): boolean {
  const { model, name, types, engine, choice } = handle;
  if (options.upsert || splitByRisk(filter).fallible !== true) return false;
  // Whoever a deny or a forbid names may read its row, but not change even the fields that no relation reads.
  const refuses = ({ from, clauses }: EntryRelation): boolean =>
    from === name && clauses.some(({ effect }) => effect !== 'allow');
  if (types.length === 0 && model.entryRelations.some(refuses)) return false;
  if (kind === 'delete') {
    const isNamed = model.relations.some(
      ({ from, lookup, sides }) =>
        from === name || lookup?.from === name || sides.some(({ type }) => types.includes(type)),
    );
    return !isNamed && types.every((type) => !type.isSubject && !isContainer(model, type));
  }
  const guarded = [
    ...pathsReadIn(model, name)
      .filter((path) => path !== '_id')
      .map(withoutPositions),
    ...types.flatMap((type) => [
      ...type.fieldRules.map(({ path }) => path),
      ...(engine.signInFields.get(type.name) ?? []),
    ]),
  ];
  const written = paths.written.map(upToPosition);
  const isExposed = (path: string): boolean =>
    types.every(
      ({ isSubject, fields }) =>
        !isSubject || [...fields, ...(choice.bookkeeping ?? [])].some((field) => isWithin(path, field)),
    );
  return !guarded.some((path) => touches(written, path)) && written.every(isExposed);
}

/** The top-level fields by which it is judged. Nothing stands for all of them. */
export function fieldsJudged(
  { model, name, types }: Handle,
  { kind, paths, read }: Change,
): string[] | undefined {
  const all = [...paths.written, ...read.filter((path) => !path.startsWith('$'))];
  if (all.includes(WHOLE)) return undefined;
  const ruled = types.flatMap(({ fieldRules }) => fieldRules.map(({ path }) => path));
  // The timeline keeps the name of what is deleted, and an update may delete by the type's `where`.
  const named = types
    .filter(({ where }) => kind === 'delete' || where.paths.length > 0)
    .flatMap(nameFieldsOf);
  const known = [...pathsReadIn(model, name), ...ruled, ...named];
  const roots = [...all, ...known].map((path) => path.split('.')[0]!);
  return roots.every((root) => /^[^$]/.test(root)) ? roots : undefined;
}
