import { badInput, overLimit } from '../../../core/errors.js';
import { isChildOf } from '../../../core/filter/children.js';
import { isAtTopOf } from '../../../core/filter/link-filters.js';
import { and, type Condition, or, toFilter } from '../../../core/filter/logic.js';
import { BY_ID, decodeCursor, encodeCursor, type Order, positionOf } from '../../../core/filter/order.js';
import { filterAt } from '../../../core/filter/until.js';
import { compileSearch, compileWhere, exposedPath } from '../../../core/filter/where.js';
import { LIST_LANES, MAX_FILTER_CONDITIONS } from '../../../core/limits.js';
import { HIERARCHIES, type Hierarchy } from '../../../core/model/definition.js';
import {
  type EntityType,
  requireCollection,
  requireSubjectType,
  typeNamed,
} from '../../../core/model/model.js';
import { unknownName } from '../../../core/suggest.js';
import type { Filter } from '../../../core/values/bson.js';
import {
  ANYONE,
  canonicalRef,
  resourceOrBuiltIn,
  subjectOrBuiltIn,
  typeOfRef,
} from '../../../core/values/refs.js';
import { isPublic, questionOf } from '../checks.js';
import { type Entity, entityOf } from '../entity.js';
import { parentRelationsOf } from '../load/descendants.js';
import type { Facts } from '../load/facts.js';
import { Visibility } from '../visibility.js';
import { Deadline } from './deadline.js';
import type { EarlyRows } from './early-rows.js';
import { type CompiledList, Listing, type Selection } from './listing.js';
import { type Page, type PageInput, pageOf, pageSize } from './page.js';
import { Pager } from './pager.js';
import { tooManyIds } from './containers/too-large.js';

export interface ListInput<R = string> extends PageInput {
  /** Comparisons on exposed fields, in MongoDB's syntax. */
  where?: Record<string, unknown> | null;
  orderBy?: { field: string; direction?: 'asc' | 'desc' } | null;
  /** Text that the id or an exposed field contains, in any letter case. */
  search?: string | null;
  /** Only the direct children of this entity. */
  parent?: R | null;
  /** The hierarchy that `parent` is in; `resource` by default. */
  hierarchy?: Hierarchy | null;
}

export function resourceListing(facts: Facts, subject: string, name: string, typeName: string): Listing {
  const { model } = facts;
  const type = requireCollection(typeNamed(model, typeName));
  const permission = model.permissions.asked(name, typeName);
  const fixed = subjectOrBuiltIn(model, subject);
  return new Listing(facts, { listed: 'resource', type, permission, fixed });
}

export interface WhoCanPage extends Page<Entity> {
  /** An entry for `signedIn` or `anyone` allows it. */
  isPublic: boolean;
}

/** A user must manage the resource, and is not shown those whom only a public entry allows, as that is everybody. */
export async function whoCanPage(
  facts: Facts,
  input: PageInput & { permission: string; resource: string; type: string },
): Promise<WhoCanPage> {
  const { model, request } = facts;
  const visibility = new Visibility(facts, request.user);
  await visibility.requireManager(resourceOrBuiltIn(model, input.resource));
  const type = requireSubjectType(model, typeNamed(model, input.type));
  const { permission, resource: fixed } = questionOf(model, ANYONE, input.permission, input.resource);
  // A user's `within` and `only` limit what they may ask, and say nothing of who else can.
  const inFull =
    request.user && request.narrowing ? facts.sibling({ ...request, narrowing: undefined }) : facts;
  const listing = new Listing(inFull, { listed: 'subject', type, permission, fixed });
  const page = await listPage(inFull, type, listing, { first: input.first, after: input.after });
  const nodes = await visibility.withReadableData(page.nodes);
  return { ...page, nodes, isPublic: await facts.resolve(() => isPublic(facts, permission, fixed)) };
}

function orderOf(type: EntityType, orderBy: ListInput['orderBy']): Order {
  if (!orderBy) return BY_ID;
  const direction = orderBy.direction ?? 'asc';
  if (direction !== 'asc' && direction !== 'desc')
    throw badInput(unknownName('direction', direction, ['asc', 'desc']));
  return { path: exposedPath(type, orderBy.field), direction: direction === 'asc' ? 1 : -1 };
}

/** A page of a listing, or with no listing a page of every entity of the type. */
export async function listPage(
  facts: Facts,
  type: EntityType,
  listing: Selection | undefined,
  input: ListInput,
  early?: EarlyRows,
): Promise<Page<Entity>> {
  requireCollection(type);
  const size = pageSize(input);
  const order = orderOf(type, input.orderBy);
  const { search, parent, after } = input;
  const hierarchy = input.hierarchy ?? 'resource';
  if (!HIERARCHIES.includes(hierarchy)) throw badInput(unknownName('hierarchy', hierarchy, HIERARCHIES));
  const start = typeof after === 'string' ? decodeCursor(type.name, order, after) : undefined;
  const where = and(
    compileWhere(type, input.where),
    !search || compileSearch(type, search),
    typeof parent !== 'string' || (await beneath(facts, type, hierarchy, canonicalRef(facts.model, parent))),
  );
  const inTime = <Result>(read: (pager: Pager) => Promise<Result>): Promise<Result> => {
    const deadline = new Deadline(facts.limits.listTimeoutMs);
    return deadline.race(read(new Pager(facts, type, listing, where, order, deadline)));
  };
  let large: CompiledList | undefined;
  const rows = await inTime((pager) => pager.rows(start, size + 1, early).finally(() => ({ large } = pager)));
  // Where folders keep changing, the cache cannot spare the count a second build. A page that is kept must not hold it.
  if (large) setTimeout(() => (large = undefined), LIST_LANES.keptForCountMs).unref();
  for (const row of rows) positionOf(order, row);
  return pageOf(rows, size, {
    node: (row) => entityOf(type, row),
    cursor: (row) => encodeCursor(type.name, order, positionOf(order, row)),
    count: () => inTime((pager) => pager.count(large)),
  });
}

async function beneath(
  facts: Facts,
  type: EntityType,
  hierarchy: Hierarchy,
  parent: string,
): Promise<Condition> {
  const { expansionIds } = facts.limits;
  const hasAliases = typeOfRef(facts.model, parent).aliasFields.length > 0;
  const names = (hasAliases && (await facts.resolve(() => facts.node(parent)))?.names) || [parent];
  const parentRelations = await parentRelationsOf(facts, type, hierarchy, names, expansionIds);
  if (parentRelations)
    return or(
      isChildOf(type, hierarchy, names, parentRelations),
      hierarchy === 'resource' && isAtTopOf(type, parent),
    );
  throw overLimit(
    `More than ${expansionIds} rows put children beneath ${parent}, which is the limit expansionIds.`,
  );
}

export async function accessFilterOf(listing: Listing): Promise<Filter> {
  const { limits, reader } = listing.facts;
  const deadline = new Deadline(limits.listTimeoutMs);
  const compiled = await deadline.race(
    listing.compile(limits.expansionIds, deadline.bound(reader), limits.accessFilterIds),
  );
  if (compiled && compiled.ids <= limits.accessFilterIds)
    return filterAt(toFilter(compiled.condition), listing.facts.now());
  if (compiled) throw tooManyIds(limits.accessFilterIds);
  const problem = `This filter would take more than ${limits.expansionIds} containers or entries to build, which is the limit expansionIds, or more than ${MAX_FILTER_CONDITIONS} different conditions, or needs a key or a text that no MongoDB filter can spell.`;
  throw overLimit(`${problem} Use findAll, which pages a list of any size.`);
}
