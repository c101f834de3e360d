import { type EntityNode, nodeOf, nodeOrExcludedOf, withRowParents } from '../../../core/decision/node.js';
import { hasIdOf, isNamed } from '../../../core/filter/link-filters.js';
import { and, type Condition, toFilter } from '../../../core/filter/logic.js';
import { append, groupBy, unique } from '../../../core/group.js';
import { HIERARCHIES } from '../../../core/model/definition.js';
import {
  type EntityType,
  hasLookup,
  isOwnDocument,
  NO_COLLECTION,
  type Origin,
  type ParentRelation,
  relationsFrom,
} from '../../../core/model/model.js';
import { canName, namesOn } from '../../../core/relations/references.js';
import { originOf, rowsIn } from '../../../core/relations/rows.js';
import { isAlias, typeOfName } from '../../../core/values/aliases.js';
import type { Document, Filter } from '../../../core/values/bson.js';
import { keyOf } from '../../../core/values/compare.js';
import { matcherFor } from '../../../core/values/match/matcher.js';
import { isBuiltIn } from '../../../core/values/refs.js';
import { repeatedIds } from '../../../store/shard-key.js';
import { Dependencies } from '../../cache/dependencies.js';
import { tags } from '../../cache/tags.js';
import { type FoundRows, joinDocuments } from './joins.js';
import { findRows } from './rows.js';
import { sharedNode } from './shared-ids.js';
import { findOfType, type Source, withExcluded } from './source.js';

/** For a node that depends on more than its own document. */
const nodeDependencies = new WeakMap<EntityNode, Dependencies>();

export const dependenciesOf = (node: EntityNode | undefined): Dependencies | undefined =>
  node && nodeDependencies.get(node);

/** Notes that a value was made from this node, and so from all that the node was made from. */
export function dependOn(dependencies: Dependencies | undefined, node: EntityNode): void {
  dependencies?.onName(node.type, node.ref);
  dependencies?.include(nodeDependencies.get(node));
}

/** Notes that a change to any document of the type, or to a row that places one, can change a value. */
export function dependOnAll(
  { dependencies, model }: Pick<Source, 'dependencies' | 'model'>,
  type: EntityType,
): void {
  dependencies?.onTag(tags.type(type));
  const placing = HIERARCHIES.flatMap((hierarchy) => type.relationsIn[hierarchy]);
  for (const relation of [...relationsFrom(model, type.collection), ...placing])
    dependencies?.onTag(tags.relation(relation));
}

/** A type with no collection has an entity for every id, so those that match are described, or are asked for by id. */
function unstoredIn({ reader }: Source, type: EntityType, where: Condition): Document[] {
  if (typeof where === 'boolean') return [];
  const idsIn = ({ _id, $and = [], $or = [] }: Filter): unknown[] => [
    ...((_id as { $in?: unknown[] } | undefined)?.$in ?? []),
    ...[...($and as Filter[]), ...($or as Filter[])].flatMap(idsIn),
  ];
  const documents = [...idsIn(where).map((_id) => ({ _id })), ...(reader.unstored?.(type) ?? [])];
  const byId = new Map(documents.map((document) => [keyOf(document._id), document]));
  return [...byId.values()].filter(matcherFor(where));
}

/** With a limit, documents whose ids no reference can name are left out, so that they do not use it up. */
const findEntities = (
  source: Source,
  type: EntityType,
  where: Condition,
  limit?: number,
): Promise<Document[]> =>
  type.collection === NO_COLLECTION
    ? Promise.resolve(unstoredIn(source, type, where))
    : findOfType(
        source,
        type,
        and(where, limit === undefined || hasIdOf(type), source.withExcluded || type.where.condition),
        type.decisionFields,
        limit,
      );

const nodeMakerFor = (source: Source): typeof nodeOf => (source.withExcluded ? nodeOrExcludedOf : nodeOf);

export async function findNodes(
  source: Source,
  type: EntityType,
  where: Condition,
  limit?: number,
  likelyNames?: readonly string[],
): Promise<EntityNode[]> {
  const [documents, guessed] = await Promise.all([
    findEntities(source, type, where, limit),
    likelyNames && guessRows(source, type, likelyNames),
  ]);
  const nodes = await nodesOf(source, type, documents, guessed);
  for (const node of source.dependencies ? nodes : []) dependOn(source.dependencies, node);
  return nodes;
}

/** Reads none of them. */
export async function hasMoreNodesThan(
  { model, reader, limits, dependencies, withExcluded }: Source,
  type: EntityType,
  where: Condition,
  limit: number,
): Promise<boolean> {
  const condition = and(where, hasIdOf(type), withExcluded || type.where.condition);
  if (condition === false || type.collection === NO_COLLECTION) return false;
  const count = await reader.count(type.collection, toFilter(condition), limits?.listTimeoutMs, limit + 1);
  if (count > limit) dependOnAll({ model, dependencies }, type);
  return count > limit;
}

/** The entities that answer to these references and aliases, with one read for each type. */
export async function nodesNamed(
  source: Source,
  names: readonly string[],
  limit?: number,
): Promise<EntityNode[]> {
  const byType = groupBy(
    names.filter((name) => !isBuiltIn(name)),
    (name) => typeOfName(source.model, name),
  );
  const found = [...byType].map(([type, group]) => {
    for (const name of group) source.dependencies?.onName(type, name);
    const { likelyNames } = source;
    return findNodes(source, type, isNamed(type, group), limit, likelyNames && group.flatMap(likelyNames));
  });
  return (await Promise.all(found)).flat();
}

export const nodesByRef = async (source: Source, refs: readonly string[]): Promise<Map<string, EntityNode>> =>
  new Map((await nodesNamed(source, refs)).map((node) => [node.ref, node]));

/** A parent as a row names it, which may be by an alias. */
interface Edge {
  readonly child: EntityNode;
  readonly relation: ParentRelation;
  readonly name: string;
  readonly origin: Origin;
}

/** Rows that were read before the names of their children were known. */
interface GuessedRows {
  readonly names: ReadonlySet<string>;
  readonly byRelation: ReadonlyMap<ParentRelation, FoundRows>;
}

async function guessRows(
  { model, reader }: Source,
  type: EntityType,
  names: readonly string[],
): Promise<GuessedRows> {
  const found = HIERARCHIES.flatMap((hierarchy) => type.relationsIn[hierarchy])
    .filter((relation) => !isOwnDocument(relation, relation.child))
    .map(async (relation) => {
      const rows = await findRows({ model, reader }, relation, { naming: [[relation.child, names]] });
      return [relation, rows] as const;
    });
  return { names: new Set(names), byRelation: new Map(await Promise.all(found)) };
}

/** The nodes of those documents that are entities, with the parents that relations give. */
export async function nodesOf(
  given: Source,
  type: EntityType,
  documents: readonly Document[],
  guessed?: GuessedRows,
): Promise<EntityNode[]> {
  const shared = repeatedIds(documents);
  const isShared = ({ _id }: Document): boolean => shared.has(keyOf(_id));
  if (shared.size > 0) {
    const sole = await nodesOf(
      given,
      type,
      documents.filter((document) => !isShared(document)),
    );
    if (!given.withExcluded) return sole;
    const holders = await Promise.all(documents.filter(isShared).map((each) => nodesOf(given, type, [each])));
    // One for each document, so that their number still shows whether a read reached its limit.
    const byRef = groupBy(holders.flat(), ({ ref }) => ref);
    return [
      ...sole,
      ...[...byRef.values()].flatMap((same) => Array<EntityNode>(same.length).fill(sharedNode(same))),
    ];
  }
  const found = documents.flatMap((document) => {
    const node = nodeMakerFor(given)(type, document);
    return node ? { node, document } : [];
  });
  const relations = HIERARCHIES.flatMap((hierarchy) => type.relationsIn[hierarchy]);
  if (relations.length === 0) return found.map(({ node }) => node);

  const source = withExcluded({ model: given.model, reader: given.reader });
  const byName = nodesByName(found.map(({ node }) => node));
  const own = found.map(({ document }) => document);
  const read = await Promise.all(
    relations.map((relation) => rowsPlacing(source, relation, byName, own, guessed)),
  );
  const edges = relations.flatMap((relation, index) => edgesOf(relation, read[index]!, byName));
  const holders = await holdersOf(source, unique(edges.map(({ name }) => name)).filter(isAlias));
  const edgesByChild = groupBy(edges, ({ child }) => child);
  // Rows in the node's own document need no tag: the node's own covers them.
  const elsewhere = relations.filter((relation) => !isOwnDocument(relation, relation.child));
  return found.map(({ node }) => {
    const dependencies = new Dependencies();
    for (const relation of elsewhere) dependencies.onNaming(relation, relation.child, node.names);
    read.forEach(({ note }, index) => note?.(dependencies, [[relations[index]!.child, node.names]]));
    const parents = (edgesByChild.get(node) ?? []).flatMap(({ relation, name, origin }) => {
      const refs = isAlias(name) ? (holders.get(name) ?? []) : [name];
      if (elsewhere.includes(relation)) dependencies.onRow(origin);
      if (isAlias(name)) for (const each of [name, ...refs]) dependencies.onName(relation.parent.type, each);
      return refs.map((parent) => ({ hierarchy: relation.hierarchy, parent, origin }));
    });
    const whole = withRowParents(node, parents);
    if (dependencies.tags.length > 0) nodeDependencies.set(whole, dependencies);
    return whole;
  });
}

/** The rows that give parents to these nodes, whose documents are at hand. */
async function rowsPlacing(
  source: Source,
  relation: ParentRelation,
  byName: ReadonlyMap<string, EntityNode[]>,
  documents: readonly Document[],
  guessed?: GuessedRows,
): Promise<FoundRows> {
  const { child } = relation;
  const early = guessed?.byRelation.get(relation);
  if (early && [...byName.keys()].every((name) => guessed!.names.has(name) || !canName(child, name)))
    return early;
  if (!isOwnDocument(relation, child))
    return findRows(source, relation, { naming: [[child, [...byName.keys()]]] });
  if (hasLookup(relation)) return joinDocuments(source, relation, documents, child);
  return { rows: documents.flatMap((document) => rowsIn(relation, document)), complete: true };
}

const edgesOf = (
  relation: ParentRelation,
  { rows }: FoundRows,
  byName: ReadonlyMap<string, EntityNode[]>,
): Edge[] =>
  rows.flatMap((row) => {
    const children = namesOn(relation.child, row).flatMap((name) => byName.get(name) ?? []);
    const origin = originOf(relation, row);
    return namesOn(relation.parent, row).flatMap((name) =>
      children.map((child) => ({ child, relation, name, origin })),
    );
  });

export function nodesByName(nodes: Iterable<EntityNode>): Map<string, EntityNode[]> {
  const byName = new Map<string, EntityNode[]>();
  for (const node of nodes) for (const name of node.names) append(byName, name, node);
  return byName;
}

/** The references of those that answer to each alias. Their own parents are not read. */
export async function holdersOf(
  source: Source,
  aliases: readonly string[],
  limit?: number,
): Promise<Map<string, string[]>> {
  const found = [...groupBy(aliases, (alias) => typeOfName(source.model, alias))].map(async ([type, group]) =>
    (await findEntities(source, type, isNamed(type, group), limit)).flatMap(
      (document) => nodeMakerFor(source)(type, document) ?? [],
    ),
  );
  const byName = nodesByName((await Promise.all(found)).flat());
  return new Map(aliases.map((alias) => [alias, (byName.get(alias) ?? []).map(({ ref }) => ref)]));
}
