// Gives documents that were stored before their type had a `tenant` the one that their ancestors lie in.
import { valueOnPath } from '../../core/conditions/values.js';
import type { EntityNode } from '../../core/decision/node.js';
import { isOneOf } from '../../core/filter/link-filters.js';
import { toFilter } from '../../core/filter/logic.js';
import { unique } from '../../core/group.js';
import { type EntityType, type Model, NO_COLLECTION } from '../../core/model/model.js';
import { whereOf } from '../../core/model/where.js';
import { type Document, isPlainObject } from '../../core/values/bson.js';
import { keyOf } from '../../core/values/compare.js';
import { prefixesOf, valueAt } from '../../core/values/paths.js';
import { refOfStoredId } from '../../core/values/refs.js';
import { repeatedIds } from '../../store/shard-key.js';
import type { Commit, Operation, Store } from '../../store/store.js';
import { nodesNamed, nodesOf } from '../reads/load/nodes.js';
import { type Source, withExcluded } from '../reads/load/source.js';
import { withWholeDbRefs } from '../writes/stages/dbrefs.js';
import { tenantValues } from '../writes/stages/links.js';

const DOCUMENTS_AT_ONCE = 500;
const MOST_EXAMPLES = 5;

export interface BackfillOptions {
  dryRun?: boolean;
  /** The tenant of documents whose ancestors lie in none, or in several. */
  fallback?: string;
}

export interface Backfilled {
  filled: number;
  /** Those of `filled` that took the fallback. */
  byFallback: number;
  /** Those that have no one tenant to take, and those whose field holds something else. */
  left: number;
  examples: string[];
}

export const typesWithTenant = ({ types }: Model): EntityType[] =>
  [...types.values()].filter(({ tenant, collection }) => tenant && collection !== NO_COLLECTION);

/** It never overwrites a value, so a run that is cut short can be repeated. */
export async function backfillTenants(
  store: Store,
  model: Model,
  { dryRun, fallback }: BackfillOptions = {},
): Promise<Backfilled> {
  const total: Backfilled = { filled: 0, byFallback: 0, left: 0, examples: [] };
  for (const type of typesWithTenant(model))
    for await (const refs of batchesToFill(store, type)) {
      const { filled, byFallback, left } = dryRun
        ? (await plan({ model, reader: store }, type, refs, fallback)).result
        : await store.write((reader) => plan({ model, reader }, type, refs, fallback));
      total.filled += filled;
      total.byFallback += byFallback;
      total.left += left.length;
      total.examples.push(...left.slice(0, MOST_EXAMPLES - total.examples.length));
    }
  return total;
}

/** A test for documents that would be entities of the type but for their tenant field. */
export function tenantlessIn(type: EntityType): (document: Document) => boolean {
  const butForTenant = whereOf(type.where.written);
  return (document) =>
    !type.where.matches(document) && butForTenant.matches(document) && !!refOfStoredId(type, document._id);
}

async function* batchesToFill(store: Store, type: EntityType): AsyncIterable<string[]> {
  const isTenantless = tenantlessIn(type);
  let refs: string[] = [];
  for await (const document of store.scan(type.collection, type.decisionFields)) {
    if (isTenantless(document)) refs.push(refOfStoredId(type, document._id)!);
    if (refs.length < DOCUMENTS_AT_ONCE) continue;
    yield refs;
    refs = [];
  }
  if (refs.length > 0) yield refs;
}

async function plan(
  given: Source,
  type: EntityType,
  refs: readonly string[],
  fallback?: string,
): Promise<Commit<{ filled: number; byFallback: number; left: string[] }>> {
  // An ancestor may still lack its own tenant.
  const source = withExcluded(given);
  const { collection, decisionFields: fields } = type;
  const { field, target } = type.tenant!;
  const documents = await source.reader.find(collection, toFilter(isOneOf(type, refs)), { fields });
  const nodes = await withAncestors(source, target, await nodesOf(source, type, documents));
  const operations: Operation[] = [];
  const left: string[] = [];
  let byFallback = 0;
  // On a sharded cluster, an update by such an id could reach the other document.
  const repeated = repeatedIds(documents);
  for (const document of documents.filter(tenantlessIn(type))) {
    const ref = refOfStoredId(type, document._id)!;
    const above = tenantsAbove(nodes, target, ref);
    const tenant = above.length === 1 ? above[0] : fallback;
    if (!tenant || !isVacant(document, field) || repeated.has(keyOf(document._id))) left.push(ref);
    else {
      if (above.length !== 1) byFallback++;
      const values = withWholeDbRefs(type, document, tenantValues(type, tenant));
      operations.push({ kind: 'update', collection, id: document._id, values });
    }
  }
  return { operations, result: { filled: operations.length, byFallback, left } };
}

/** MongoDB cannot set a path that leads through anything but an object. */
const isVacant = (document: Document, field: string): boolean =>
  (valueOnPath(document, field) ?? null) === null &&
  prefixesOf(field)
    .slice(0, -1)
    .map((prefix) => valueAt(document, prefix))
    .every((value) => value === undefined || isPlainObject(value));

const tenantOf = ({ ref, type, tenant }: EntityNode, target: EntityType): string | undefined =>
  type === target ? ref : tenant;

/** As far up as the first ancestors that name a tenant. */
async function withAncestors(
  source: Source,
  target: EntityType,
  start: readonly EntityNode[],
): Promise<Map<string, EntityNode>> {
  const nodes = new Map<string, EntityNode>();
  for (let level = start; level.length > 0;) {
    for (const node of level) nodes.set(node.ref, node);
    const parents = level.flatMap((node) => (tenantOf(node, target) ? [] : node.parents.resource));
    level = await nodesNamed(
      source,
      unique(parents).filter((ref) => !nodes.has(ref)),
    );
  }
  return nodes;
}

function tenantsAbove(nodes: ReadonlyMap<string, EntityNode>, target: EntityType, ref: string): string[] {
  const tenants = new Set<string>();
  const reached = new Set([ref]);
  for (const each of reached) {
    const node = nodes.get(each);
    const tenant = node && tenantOf(node, target);
    if (tenant) tenants.add(tenant);
    else for (const parent of node?.parents.resource ?? []) reached.add(parent);
  }
  return [...tenants];
}
