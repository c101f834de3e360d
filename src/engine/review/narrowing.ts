import type { Entry } from '../../core/decision/entry.js';
import { wholeGridOf } from '../../core/decision/grid.js';
import { bearsOn } from '../../core/decision/plan.js';
import { namesOf } from '../../core/filter/children.js';
import { isInTenant, isNamed } from '../../core/filter/link-filters.js';
import { and, type Condition, or } from '../../core/filter/logic.js';
import { filterAt } from '../../core/filter/until.js';
import { getOrAdd, unique } from '../../core/group.js';
import { REVIEW_FILTER_IDS, REVIEW_NARROWING_IDS } from '../../core/limits.js';
import { type EntityType, type Model, NO_COLLECTION } from '../../core/model/model.js';
import type { Permission } from '../../core/model/permissions.js';
import { typeOfName } from '../../core/values/aliases.js';
import { EVERYTHING, isBuiltIn } from '../../core/values/refs.js';
import { Listing } from '../reads/lists/listing.js';
import { childrenCondition, descendants } from '../reads/load/descendants.js';
import { entriesFor } from '../reads/load/entries.js';
import type { Facts } from '../reads/load/facts.js';
import { nodesNamed } from '../reads/load/nodes.js';
import { forbidsAll } from '../reads/shut-out.js';
import { dependsOnRequest } from './cases/open-tests.js';
import type { ChangedPlaces } from './changed-places.js';
import type { Narrow } from './sweep/entities.js';
import type { ReviewScope } from './sweep/sweep.js';

type PermissionsOn = (model: Model, typeName: string) => readonly Permission[];

const knows = ({ types }: Model, ref: string): boolean => isBuiltIn(ref) || types.has(ref.split(':', 1)[0]!);

/** Gives what a review has to read of one type, under any of its models. Where a filter would be too large, that is all of it. */
export function narrowing(
  factsByModel: readonly Facts[],
  { subject, resource = EVERYTHING }: ReviewScope,
  permissionsOn: PermissionsOn,
): Narrow {
  // A diff also compares the answers after each expiry.
  const isOfNow = factsByModel.length === 1;
  const holdings = new Map<Model, Promise<Entry[] | undefined>>();

  async function heldThrough(facts: Facts, holder: string, type: EntityType): Promise<Condition> {
    const { model } = facts;
    if (!knows(model, holder)) return false;
    const permissions = permissionsOn(model, type.name);
    const held = await getOrAdd(holdings, model, () => heldBy(facts, holder, isOfNow));
    const roots = held
      ?.filter((entry) => entry.effect === 'allow' && permissions.some((each) => bearsOn(model, each, entry)))
      .map((entry) => entry.resource);
    if (roots?.length === 0) return false;
    // A list's filter holds for one context and one time, and a report for all.
    const varies = !isOfNow || model.entryRelations.some(({ when }) => when && dependsOnRequest(when));
    const exact = varies ? undefined : await reachedBy(facts, holder, type, permissions);
    return exact ?? (!roots || atOrBeneath(facts, unique(roots), type));
  }

  return async ({ name, collection, idKind }) => {
    const views = factsByModel.flatMap((facts) => {
      const type = facts.model.types.get(name);
      return type ? { facts: facts.sibling(), type } : [];
    });
    if (views.every(({ facts }) => permissionsOn(facts.model, name).length === 0)) return false;
    if (collection === NO_COLLECTION) return true;
    if (views.some(({ type }) => type.collection !== collection || type.idKind !== idKind)) return true;
    const underAny = async (
      read: (facts: Facts, type: EntityType) => Promise<Condition>,
    ): Promise<Condition> => or(...(await Promise.all(views.map(({ facts, type }) => read(facts, type)))));
    const within = await underAny(
      async (facts, type) => knows(facts.model, resource) && atOrBeneath(facts, [resource], type),
    );
    if (subject === undefined || within === false) return within;
    return and(within, await underAny((facts, type) => heldThrough(facts, subject, type)));
  };
}

/** For two models with the same hierarchies, so that the facts under either will do. */
export function narrowingTo(facts: Facts, find: () => Promise<ChangedPlaces | undefined>): Narrow {
  let finding: ReturnType<typeof find> | undefined;
  return async ({ name }) => {
    const places = await (finding ??= find());
    if (!places) return true;
    const type = facts.model.types.get(name)!;
    const isAbove = (place: string): boolean => type.above.resource.has(typeOfName(facts.model, place));
    if (type.collection === NO_COLLECTION || (places.hasForbid && places.names.some(isAbove))) return true;
    return atOrBeneath(facts.sibling(), places.names, type);
  };
}

/** The entries in force for a subject and its groups. None for one who is shut out, and nothing when they are too many. */
async function heldBy(facts: Facts, subject: string, isOfNow: boolean): Promise<Entry[] | undefined> {
  const { chain, onEverything } = await facts.resolve(() => {
    const chain = facts.subjectChain(subject);
    return { chain, onEverything: wholeGridOf(chain, facts.resourceChain(EVERYTHING), 1) };
  });
  const isLive = ({ expiresAt }: Entry): boolean => expiresAt > facts.now();
  const shutsOut = (entry: Entry): boolean =>
    forbidsAll(entry) &&
    entry.inherit !== false &&
    !entry.condition &&
    (isOfNow ? isLive(entry) : entry.expiresAt === Infinity);
  if (!chain || onEverything.some(({ entry }) => shutsOut(entry))) return [];
  const names = [...chain.members.keys()];
  return (await entriesFor(facts, { side: 'subject', names, limit: REVIEW_NARROWING_IDS }))?.filter(isLive);
}

/** At least the documents whose chain holds one of these names. */
async function atOrBeneath(facts: Facts, roots: readonly string[], type: EntityType): Promise<Condition> {
  const limit = REVIEW_NARROWING_IDS;
  if (roots.includes(EVERYTHING) || roots.length > limit) return true;
  const types = type.above.resource;
  const typeOf = (name: string): EntityType => typeOfName(facts.model, name);
  const above = roots.filter((name) => types.has(typeOf(name)));
  if (above.length === 0) return isNamed(type, roots);
  // Links do not lead from a tenant to all that is in it.
  const { tenantType } = type;
  if (above.some((name) => tenantType?.above.resource.has(typeOf(name)))) return true;
  if (!type.tenant && above.some((name) => typeOf(name) === tenantType)) return true;
  const nodes = await nodesNamed(facts, above, limit + 1);
  if (nodes.length > limit) return true;
  const tenants = nodes.filter((node) => node.type === tenantType).map(({ ref }) => ref);
  const inTenants = isInTenant(type, tenants);
  if (above.every((name) => typeOf(name) === tenantType)) return or(isNamed(type, roots), inTenants);
  if ([...types].some(({ collection }) => collection === NO_COLLECTION)) return true;
  const others = nodes.filter((node) => node.type !== tenantType);
  const subtree = await descendants(facts, others, { hierarchy: 'resource', types, limit });
  if (!subtree.complete) return true;
  const children = await childrenCondition(facts, type, 'resource', namesOf(subtree.nodes.values()), limit);
  return or(isNamed(type, roots), inTenants, children ?? true);
}

/** What the subject's lists show. Nothing when that filter would be too large. */
async function reachedBy(
  facts: Facts,
  fixed: string,
  type: EntityType,
  permissions: readonly Permission[],
): Promise<Condition | undefined> {
  const conditions: Condition[] = [];
  let ids = 0;
  for (const permission of permissions) {
    const listing = new Listing(facts, { listed: 'resource', type, permission, fixed });
    const compiled = await listing.compile(REVIEW_FILTER_IDS, facts.reader);
    if (!compiled || (ids += compiled.ids) > REVIEW_FILTER_IDS) return undefined;
    conditions.push(filterAt(compiled.condition, facts.now()));
  }
  return or(...conditions);
}
