import {
  defaultTypeResolver,
  type GraphQLAbstractType,
  type GraphQLResolveInfo,
  type GraphQLTypeResolver,
  isAbstractType,
} from 'graphql';
import type { EntityType } from '../../../core/model/model.js';
import { TreegateError } from '../../../core/errors.js';
import { groupBy } from '../../../core/group.js';
import { isList } from '../../../core/values/bson.js';
import { UNTRUSTED, type Untrusted } from '../../plan/representations.js';
import type { Watcher } from '../../shadow/watcher.js';
import { after, type Eventually, mapAll } from '../eventually.js';
import type { Rule, Checker } from './checker.js';

/** The resolver call that returned the rows. */
export interface Call {
  readonly checker: Checker;
  readonly context: unknown;
  readonly info: GraphQLResolveInfo;
  /** Only in shadow mode. */
  readonly watcher?: Watcher;
}

/** Gives a verdict for each row. It works on all rows at once, so a list is one batch for each rule. */
export type RowCheck = (rows: readonly unknown[], call: Call) => Eventually<boolean[]>;

/** Reads one field of each row, whether or not the client selected it. */
export type FieldReader = (rows: readonly unknown[], call: Call) => Eventually<unknown[]>;

export const refuseAll: RowCheck = (rows) => rows.map(() => false);

/** The field by which rows are checked. */
export interface IdSource {
  readonly read: FieldReader;
  readonly coordinate: string;
  /** It names another entity, such as an owner, and so may rightly be empty. */
  readonly isLink: boolean;
}

const isEmpty = (id: unknown): boolean => id === null || id === undefined || (isList(id) && id.length === 0);

/** With no source, the rows are the ids. A row that cannot be identified is an error, since it may be allowed. */
export function checkIds(rule: Rule, source?: IdSource): RowCheck {
  return watchable(rule.type, (rows, call) => {
    const onInvalidId = (id: unknown, cause?: unknown): void => {
      if (source?.isLink && isEmpty(id)) return;
      const { parentType, fieldName } = call.info;
      const message =
        `${parentType.name}.${fieldName} cannot be checked, because ` +
        `${source?.coordinate ?? 'it'} gave something that is no ${rule.type.name} id.` +
        (isEmpty(id) ? '' : ' If ids are encoded, set decodeId or, behind the proxy, --upstream-global-ids.');
      throw new TreegateError('UNAVAILABLE', message, { cause });
    };
    if (source && rows.some((row) => (row as Partial<Untrusted>)[UNTRUSTED]?.includes(source.coordinate))) {
      const message =
        `${source.coordinate} cannot be checked, because the caller's representation supplied it. ` +
        'Have __resolveReference return the row from the database, without merging the representation in.';
      throw new TreegateError('UNAVAILABLE', message);
    }
    return after(source ? source.read(rows, call) : rows, (ids) =>
      call.checker.allows(call.info, rule, ids, onInvalidId),
    );
  });
}

function combined(checks: readonly RowCheck[], quantifier: 'every' | 'some'): RowCheck | undefined {
  if (checks.length < 2) return checks[0];
  return (rows, call) =>
    after(
      mapAll(checks, (checkRows) => checkRows(rows, call)),
      (verdicts) => rows.map((_, row) => verdicts[quantifier]((each) => each[row])),
    );
}

export const checkAll = (checks: readonly RowCheck[]): RowCheck | undefined => combined(checks, 'every');

export const checkAny = (checks: readonly RowCheck[]): RowCheck => combined(checks, 'some') ?? refuseAll;

export const typeResolverOf = (type: GraphQLAbstractType): GraphQLTypeResolver<unknown, unknown> =>
  type.resolveType ?? defaultTypeResolver;

/** `checks` has a key for each possible type, and no check for a type that is open. */
export function checkByType(
  type: GraphQLAbstractType,
  checks: ReadonlyMap<unknown, RowCheck | undefined>,
): RowCheck {
  const typeNamesOf: FieldReader = (rows, { context, info }) => {
    // The schema that runs may have been given another type resolver since the plan was made.
    const named = info.schema.getType(type.name);
    const running = isAbstractType(named) ? named : type;
    const resolveType = typeResolverOf(running);
    return mapAll(rows, (row) => resolveType(row, context, info, running));
  };
  return (rows, call) =>
    after(typeNamesOf(rows, call), (names) => {
      const verdicts = rows.map(() => true);
      const checked = mapAll([...groupBy(rows.keys(), (row) => names[row])], ([name, members]) => {
        if (!checks.has(name)) throw new Error(`A ${type.name} did not resolve to one of its types.`);
        const some = members.map((row) => rows[row]);
        return after(checks.get(name)?.(some, call) ?? [], (answers) =>
          answers.forEach((answer, index) => (verdicts[members[index]!] = answer)),
        );
      });
      return after(checked, () => verdicts);
    });
}

/** An edge is hidden with its node, since its cursor and other fields describe the node. */
export function checkEdges(node: FieldReader, checkNodes: RowCheck): RowCheck {
  return (edges, call) =>
    after(node(edges, call), (nodes) => {
      const failure = nodes.find((each) => each instanceof Error);
      if (failure) throw failure;
      const isThere = (each: unknown): boolean => each !== null && each !== undefined;
      return after(checkNodes(nodes.filter(isThere), call), (verdicts) => {
        let next = 0;
        return nodes.map((each) => isThere(each) && verdicts[next++]!);
      });
    });
}

/** `checkRows` is about one type, and passes an entity if any permission that it asks for does. */
export const watchable =
  (type: EntityType, checkRows: RowCheck): RowCheck =>
  (rows, call) => {
    const { watcher, context, info } = call;
    if (!watcher?.covers(type)) return checkRows(rows, call);
    const watching = watcher.watch(type, call.checker, (checker) =>
      checkRows(rows, { checker, context, info }),
    );
    return after(watching, () => rows.map(() => true));
  };
