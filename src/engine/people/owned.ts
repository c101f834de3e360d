import { hash } from 'node:crypto';
import type { Entry } from '../../core/decision/entry.js';
import { type RowSource, sourceOf } from '../../core/decision/explain/explanation.js';
import { type EntityNode, linkValues, nodeOf } from '../../core/decision/node.js';
import { isOfType, linksTo } from '../../core/filter/link-filters.js';
import { and, type Condition, or } from '../../core/filter/logic.js';
import { CHECKS_IN_TURN } from '../../core/limits.js';
import {
  type EntityType,
  type Link,
  type Model,
  type Origin,
  pathsReadIn,
  type Relation,
  type Side,
} from '../../core/model/model.js';
import type { Document } from '../../core/values/bson.js';
import { prefixesOf } from '../../core/values/paths.js';
import { EVERYTHING, idOfRef } from '../../core/values/refs.js';
import { type Page, type PageInput, pageByKey, pageSize } from '../reads/lists/page.js';
import { childrenOf } from '../reads/load/descendants.js';
import { allOrNothing, relationEntries, storedEntries } from '../reads/load/entries.js';
import type { Facts } from '../reads/load/facts.js';
import { findOfType } from '../reads/load/source.js';
import type { Visibility } from '../reads/visibility.js';
import { inTurns } from '../turns.js';
import { refsNamed } from '../writes/guards/bounds.js';
import { placeOf } from '../writes/stages/dbrefs.js';
import { tooMany } from './wording.js';

/** One way in which a subject owns one resource. */
export interface Owned {
  resource: string;
  /** A `row` is the application's, and cannot be handed over here. */
  via: 'link' | 'grant' | 'row';
  /** The link's field. */
  field: string | null;
  /** False for a link that gives no parent now, because an earlier link holds a value. */
  inForce: boolean;
  /** What the grant or the row allows. Null where the subject is the resource's parent. */
  permission: string | null;
  source: RowSource | null;
}

/** A document whose link names the owner. */
export interface Linked {
  readonly node: EntityNode;
  readonly link: Link;
  readonly document: Document;
}

const BARE = { field: null, inForce: true, permission: null, source: null };

export function ownedByLink({ node, link, document }: Linked): Owned {
  const inForce = node.type.linksIn.resource.find((each) => linkValues(document, each).length > 0);
  return { ...BARE, resource: node.ref, via: 'link', field: link.field, inForce: inForce === link };
}

export const ownedByGrant = ({ resource, permission }: Entry): Owned => ({
  ...BARE,
  resource,
  via: 'grant',
  permission,
});

/** A link of the subject hierarchy is a membership, and no ownership. */
const ownerLinks = (type: EntityType, owner: EntityType): Link[] =>
  type.linksIn.resource.filter(
    ({ target, hierarchies }) => target === owner && !(type.isSubject && hierarchies.includes('subject')),
  );

/** The link lies in a list of objects, which only the application rewrites. */
const isInList = (link: Link): Condition =>
  or(
    ...prefixesOf(placeOf(link))
      .slice(0, -1)
      .map((prefix) => ({ [prefix]: { $type: 'array' } })),
  );

function isWritable(link: Link): Condition {
  const inList = isInList(link);
  return typeof inList === 'boolean' ? !inList : { $nor: [inList] };
}

/** Up to `limit` documents for each link. Links that are not in force count too, since they may come into force. */
export async function linkedTo(
  facts: Facts,
  owner: EntityNode,
  limit: number,
  where: (link: Link) => Condition = isWritable,
): Promise<Linked[]> {
  const { model } = facts;
  const reads = [...model.types.values()].flatMap((type) =>
    ownerLinks(type, owner.type).map(async (link) => {
      const condition = and(linksTo(link, [owner.ref]), isOfType(type), where(link));
      const fields = pathsReadIn(model, type.collection);
      return (await findOfType(facts, type, condition, fields, limit)).flatMap((document) => {
        const node = nodeOf(type, document);
        return node && node.ref !== owner.ref ? { node, link, document } : [];
      });
    }),
  );
  return (await Promise.all(reads)).flat();
}

/** Whether an allow of this name lets its holder manage something. */
const confersManage = ({ permissions, rules }: Model, name: string): boolean =>
  permissions.has(name) &&
  permissions
    .covered(name)
    .some((each) => [each, ...each.weaker].some(({ action }) => action === rules.manage));

const isOwnership = (facts: Facts, owner: EntityNode, entry: Entry): boolean =>
  entry.effect === 'allow' &&
  entry.resource !== owner.ref &&
  entry.expiresAt > facts.now() &&
  confersManage(facts.model, entry.permission);

const exists = (facts: Facts, ref: string): boolean => ref === EVERYTHING || facts.node(ref) !== undefined;

/** The owner's own stored allows of the managing action, or of anything stronger. It may stop at `enough`. */
export async function grantedTo(facts: Facts, owner: EntityNode, enough = Infinity): Promise<Entry[]> {
  const { limits } = facts;
  const limit = limits.expansionIds;
  const entries = await storedEntries(facts, { side: 'subject', names: [owner.ref], limit });
  if (!entries) throw tooMany(owner.ref, limits);
  const owning = entries.filter((entry) => isOwnership(facts, owner, entry));
  const found: Entry[] = [];
  for await (const slice of inTurns(owning, CHECKS_IN_TURN)) {
    found.push(...(await facts.resolve(() => slice.filter(({ resource }) => exists(facts, resource)))));
    if (found.length >= enough) break;
  }
  return found;
}

/** A relation that reads an owner's link changes with that link. */
const followsLink = (
  model: Model,
  { from, each, eachKey, lookup }: Relation,
  { type: owner, field, by, spelling }: Side,
): boolean =>
  !each &&
  !eachKey &&
  !lookup &&
  !by &&
  !spelling &&
  [...model.types.values()].some(
    (type) => type.collection === from && ownerLinks(type, owner).some((link) => link.field === field),
  );

const readsLink = ({ fields }: Visibility, { node, link }: Linked): boolean =>
  fields.readsEntity(node.ref, [link.field]);

/** What the owner has through the application's rows, as far as the caller knows of it. */
export async function heldInRows(visibility: Visibility, owner: EntityNode): Promise<Owned[]> {
  const { facts } = visibility;
  const { model, limits } = facts;
  const limit = limits.expansionIds;
  const names = [...owner.names];
  const types = [...model.types.values()].filter(({ relationsIn }) =>
    relationsIn.resource.some(({ parent }) => parent.type === owner.type),
  );
  const [children, entries, inLists] = await Promise.all([
    childrenOf(facts, names, { hierarchy: 'resource', types, limit }),
    allOrNothing(
      model.entryRelations
        .filter((relation) => relation.clauses.some(({ permission }) => confersManage(model, permission)))
        .filter((relation) => !followsLink(model, relation, relation.subject))
        .map((relation) => relationEntries(facts, relation, { side: 'subject', names, limit })),
    ),
    linkedTo(facts, owner, limit + 1, isInList),
  ]);
  if (!children || !entries || Math.max(children.length, inLists.length) > limit)
    throw tooMany(owner.ref, limits);

  const rows: { resource: string; permission: string | null; origin: Origin }[] = children.flatMap(
    ({ ref: resource, rowParents = [] }) =>
      rowParents
        .filter(({ hierarchy, parent }) => hierarchy === 'resource' && parent === owner.ref)
        .map(({ origin }) => ({ resource, permission: null, origin })),
  );
  for (const entry of entries.filter((each) => isOwnership(facts, owner, each)))
    for (const resource of await refsNamed(facts, [entry.resource]))
      rows.push({ resource, permission: entry.permission, origin: entry.origin! });

  return facts.resolve(() => {
    const viewpoint = visibility.viewpoint();
    const fromRelations = rows
      .filter(({ origin }) => visibility.fields.readsRow(origin))
      .map(({ resource, permission, origin }): Owned => {
        const source = sourceOf(origin, [owner.ref, resource], viewpoint);
        return { ...BARE, resource, via: 'row', permission, source };
      });
    const fromLists = inLists
      .filter((linked) => readsLink(visibility, linked))
      .map((linked): Owned => {
        const { node, link } = linked;
        const source = { relation: link.field, collection: node.type.collection, row: idOfRef(node.ref) };
        return { ...ownedByLink(linked), via: 'row', source };
      });
    return [...fromRelations, ...fromLists].filter(
      ({ resource }) => exists(facts, resource) && visibility.knows(resource),
    );
  });
}

/** What the subject owns directly, by resource. What lies beneath those things goes with them, and is not listed. */
export async function ownedPage(
  visibility: Visibility,
  owner: EntityNode,
  input: PageInput,
): Promise<Page<Owned>> {
  const { facts } = visibility;
  const { limits } = facts;
  const size = pageSize(input);
  const linked = await linkedTo(facts, owner, limits.expansionIds + 1);
  if (linked.length > limits.expansionIds) throw tooMany(owner.ref, limits);
  const readable = await facts.resolve(() => linked.filter((each) => readsLink(visibility, each)));
  const stored = [...readable.map(ownedByLink), ...(await grantedTo(facts, owner)).map(ownedByGrant)];
  const all = [
    ...(await facts.resolve(() => stored.filter(({ resource }) => visibility.knows(resource)))),
    ...(await heldInRows(visibility, owner)),
  ];
  const keyOf = (owned: Owned): string => `${owned.resource}\n${hash('sha256', JSON.stringify(owned))}`;
  return pageByKey('owned', new Map(all.map((owned) => [keyOf(owned), owned])), size, input.after);
}
