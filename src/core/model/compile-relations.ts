import { parseWhen } from '../conditions/parse.js';
import { pathsIn } from '../filter/parts.js';
import { unique } from '../group.js';
import { unknownName } from '../suggest.js';
import { atKey, invalidAt, type KeyPath } from '../validate.js';
import { type Filter, isList } from '../values/bson.js';
import { ID_FORMS } from '../values/ids.js';
import { prefixesOf } from '../values/paths.js';
import {
  ANYONE,
  EVERYTHING,
  idOfRef,
  isBuiltIn,
  isPublicName,
  refOfStoredId,
  SIGNED_IN,
  storedId,
  WILDCARD_HINT,
} from '../values/refs.js';
import {
  compileMatches,
  mayBeArray,
  namedArrays,
  requireRowPaths,
  requireSideOfRow,
  spellingOf,
  storedPaths,
} from './compile-rows.js';
import {
  type Effect,
  EFFECTS,
  HIERARCHIES,
  type ReferenceDefinition,
  type RelationDefinition,
} from './definition.js';
import {
  BUILT_IN_TYPE,
  type Clause,
  type EntityType,
  isLookedUp,
  isOwnDocument,
  type Model,
  NO_COLLECTION,
  type Relation,
  type RelationBase,
  type Side,
  type Where,
} from './model.js';
import { sharedArrays, testsAbsence } from '../relations/one-element.js';
import { liveDocuments, NO_WHERE, readFilter, whereOf } from './where.js';

const ENTRY_KEYS = [...EFFECTS, 'when', 'until', 'inherit'] as const;
const SIDES = ['subject', 'resource', 'memberOf', 'under'];
const SHAPES =
  'A relation has subject and memberOf; or resource and under; or subject, resource and allow, deny or forbid.';

type Names = Pick<Model, 'types' | 'permissions'>;

/** How rows are read for the clauses of one effect. */
interface Reading {
  readonly restricts: boolean;
  readonly arrays: readonly string[];
}

type WrittenClause = Omit<Clause, 'where'> & { readonly filter: Filter };

export function compileRelations(
  names: Names & Pick<Model, 'context'>,
  definitions: readonly RelationDefinition[],
): Relation[] {
  let count = 0;
  return definitions.flatMap((definition, place) => compileRelation(names, definition, place, () => count++));
}

function compileRelation(
  names: Names & Pick<Model, 'context'>,
  definition: RelationDefinition,
  place: number,
  nextIndex: () => number,
): Relation[] {
  const at = ['relations', place];
  const { from = NO_COLLECTION, eachKey, until, name = `relations[${place}]` } = definition;
  if (from === NO_COLLECTION) requireNoRow(definition, at);
  const filter = readFilter(definition.where, [...at, 'where']);
  const named = namedArrays(definition, at);
  const matches = compileMatches(definition, at);
  requireRowPaths(definition, pathsIn(filter), [...at, 'where']);
  requireRowPaths(definition, until ? [until] : [], [...at, 'until']);
  const sideAt = (key: 'subject' | 'resource' | 'memberOf' | 'under'): Side => {
    const reference = definition[key];
    if (reference === undefined) throw invalidAt(at, `"${key}" is missing. ${SHAPES}`);
    const side = compileSide(names, reference, key, [...at, key]);
    requireSideOfRow(definition, side, [...at, key]);
    const needsSubject = key === 'subject' || key === 'memberOf';
    if (side.type !== BUILT_IN_TYPE && needsSubject && !side.type.isSubject)
      throw invalidAt([...at, key], `The type "${side.type.name}" needs subject: true.`);
    if (side.type === BUILT_IN_TYPE && isPublicName(side.constant!) !== needsSubject)
      throw invalidAt(
        [...at, key],
        `"${side.constant}" cannot be a ${needsSubject ? 'subject' : 'resource'}.`,
      );
    return side;
  };
  const common = (
    written: [Side, Side],
    { restricts, arrays }: Reading,
    more: readonly string[] = [],
  ): RelationBase => {
    const index = nextIndex();
    const isOwn = (side: Side): boolean => isOwnDocument({ from }, side);
    const sides = written.map((side) => ({
      ...side,
      key: `${index}${side.key}`,
      lenient: restricts && !isOwn(side),
      nestedAt: side.nestedAt?.filter((path) => !arrays.includes(path) && mayBeArray(definition, path)),
    })) as [Side, Side];
    const where = whereOf(filter, arrays);
    const tested = storedPaths(definition, where.paths);
    const liveIn = (source: string, paths: readonly string[]): Where =>
      restricts || source === NO_COLLECTION
        ? NO_WHERE
        : liveDocuments(
            [...names.types.values()].filter(({ collection }) => collection === source),
            paths,
          );
    // Nothing applies to an excluded document itself, and forbids still have to find their way through it.
    const documents = sides.some(isOwn) ? NO_WHERE : liveIn(from, tested.own);
    const each = isLookedUp(definition, definition.each) ? undefined : definition.each;
    const read = storedPaths(definition, [
      ...where.paths,
      ...[...sides, ...matches].flatMap(({ field }) => field ?? []),
      ...more,
      ...[eachKey ?? (each ? undefined : definition.each) ?? []].flat(),
    ]);
    const paths = unique([...documents.paths, ...read.own]);
    const base = { index, name, definition, from, each, eachKey, arrays, documents, where, sides, paths };
    if (!definition.lookup) return base;
    const others = liveIn(definition.lookup.from, tested.lookedUp);
    const lookup = {
      ...definition.lookup,
      on: matches.map((match) => ({ ...match, lenient: restricts })),
      documents: others,
      paths: unique([...others.paths, ...matches.map(({ by }) => by), ...read.lookedUp]),
    };
    return { ...base, lookup };
  };
  const narrowed = (sides: [Side, Side], clauses: readonly { filter: Filter }[] = []): string[] =>
    unique([
      ...named,
      ...sharedArrays([...sides, ...matches], [filter, ...clauses.map((clause) => clause.filter)]),
    ]).filter((path) => mayBeArray(definition, path));

  const parentKey = (['memberOf', 'under'] as const).find((key) => definition[key] !== undefined);
  if (parentKey) {
    const hierarchy = parentKey === 'memberOf' ? 'subject' : 'resource';
    const stray = ([...HIERARCHIES, 'under', ...ENTRY_KEYS] as const).find(
      (key) => key !== hierarchy && key !== parentKey && definition[key] !== undefined,
    );
    if (stray) throw invalidAt([...at, stray], `This does not go with ${parentKey}. ${SHAPES}`);
    const [child, parent] = [sideAt(hierarchy), sideAt(parentKey)];
    const builtIn = [child, parent].find(({ type }) => type === BUILT_IN_TYPE);
    if (builtIn)
      throw invalidAt(at, `"${builtIn.constant}" already stands above all, and can only be given entries.`);
    const base = common([child, parent], { restricts: false, arrays: narrowed([child, parent]) });
    return [{ ...base, hierarchy, child: base.sides[0], parent: base.sides[1] }];
  }

  const sides: [Side, Side] = [sideAt('subject'), sideAt('resource')];
  const all = EFFECTS.flatMap((effect) => readClauses(names, definition, effect, [...at, effect]));
  if (all.length === 0) throw invalidAt(at, `It names no permission. ${SHAPES}`);
  const { when: text } = definition;
  const when =
    text === undefined
      ? undefined
      : atKey([...at, 'when'], () => parseWhen(text, names.context, from !== NO_COLLECTION));
  requireRowPaths(definition, when?.reads.row ?? [], [...at, 'when']);
  const withClauses = (written: readonly WrittenClause[], reading: Reading): Relation[] => {
    if (written.length === 0) return [];
    const clauses = written.map(({ filter: own, ...clause }) => ({
      ...clause,
      where: whereOf(own, reading.arrays),
    }));
    const base = common(sides, reading, [
      ...clauses.flatMap(({ where }) => where.paths),
      ...(when?.reads.row ?? []),
      ...(until ? [until] : []),
    ]);
    const [subject, resource] = base.sides;
    return [{ ...base, subject, resource, clauses, when, until, inherit: definition.inherit ?? true }];
  };
  const allows = all.filter(({ effect }) => effect === 'allow');
  const refusals = all.filter(({ effect }) => effect !== 'allow');
  // An allow ends on its own element's date. A refusal whose date is in an array never ends, which is safe.
  const expiry = until === undefined ? [] : [{ filter: { [until]: null } }];
  // `members.role: { $ne: editor }` is false of the array if one member is an editor, and yet true of the others.
  const ofElements = refusals.filter(
    (clause) => testsAbsence([filter, clause.filter]) && narrowed(sides, [clause]).length > named.length,
  );
  return [
    ...withClauses(allows, { restricts: false, arrays: narrowed(sides, [...allows, ...expiry]) }),
    ...withClauses(refusals, { restricts: true, arrays: named }),
    ...withClauses(ofElements, { restricts: true, arrays: narrowed(sides, ofElements) }),
  ];
}

/** Whatever reads a row would find nothing in the empty one, and the relation would be silently void. */
function requireNoRow(definition: RelationDefinition, at: KeyPath): void {
  const readsRow = ([key, value]: [string, unknown]): boolean => {
    if (value === undefined || ['name', 'when', 'inherit'].includes(key)) return false;
    if (!EFFECTS.some((effect) => effect === key)) return typeof value !== 'string' || !SIDES.includes(key);
    return (
      !isList(value) &&
      Object.values(value as Record<string, Filter | null>).some(
        (where) => Object.keys(where ?? {}).length > 0,
      )
    );
  };
  const [key] = Object.entries(definition).find(readsRow) ?? [];
  if (key) throw invalidAt([...at, key], 'This reads a row, so the relation needs "from": its collection.');
}

function readClauses(
  { permissions }: Names,
  definition: RelationDefinition,
  effect: Effect,
  at: KeyPath,
): WrittenClause[] {
  const given = definition[effect] ?? [];
  const listed = isList(given)
    ? given.map((permission, index) => ({ permission, at: [...at, index], where: undefined }))
    : Object.entries(given).map(([permission, where]) => ({ permission, at: [...at, permission], where }));
  return listed.map(({ permission, at: place, where }) => {
    permissions.requireEntryName(permission, effect, place);
    const filter = readFilter(where, place);
    requireRowPaths(definition, pathsIn(filter), place);
    return { effect, permission, filter };
  });
}

export function compileSide(names: Names, reference: ReferenceDefinition, key: string, at: KeyPath): Side {
  const typeAt = (name: string, place: KeyPath): EntityType => {
    const type = names.types.get(name);
    if (!type) throw invalidAt(place, unknownName('type', name, names.types.keys()));
    return type;
  };
  if (typeof reference !== 'string') {
    const { field, by, flatten } = reference;
    const spelling = spellingOf(reference, at);
    const nestedAt = flatten ? prefixesOf(field) : undefined;
    return { key, type: typeAt(reference.type, [...at, 'type']), field, by, spelling, nestedAt };
  }
  if (isBuiltIn(reference)) return { key, type: BUILT_IN_TYPE, constant: reference };
  if (idOfRef(reference) === '*') throw invalidAt(at, WILDCARD_HINT);
  if (!reference.includes(':')) {
    const unknown = unknownName('name', reference, [ANYONE, SIGNED_IN, EVERYTHING]);
    throw invalidAt(at, `${unknown} One entity is written type:id, and a field as { type, field }.`);
  }
  const type = typeAt(reference.slice(0, reference.indexOf(':')), at);
  const constant = refOfStoredId(type, storedId(type, reference));
  if (!constant) throw invalidAt(at, `The id of a ${type.name} is ${ID_FORMS[type.idKind]}.`);
  return { key, type, constant };
}
