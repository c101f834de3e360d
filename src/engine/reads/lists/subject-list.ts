import { forbidden } from '../../../core/errors.js';
import { toFilter } from '../../../core/filter/logic.js';
import { compileWhere, exposedPath } from '../../../core/filter/where.js';
import { TINY_FILTER_IDS } from '../../../core/limits.js';
import { type EntityType, type Model, typeNamed } from '../../../core/model/model.js';
import { pathsIn } from '../../../core/filter/parts.js';
import { canonicalRef } from '../../../core/values/refs.js';
import type { Entity } from '../entity.js';
import type { Facts } from '../load/facts.js';
import { ReadableFields, readRulesOn } from '../readable-fields.js';
import { Visibility } from '../visibility.js';
import type { EarlyRows } from './early-rows.js';
import { Listing } from './listing.js';
import { type ListInput, listPage, resourceListing } from './lists.js';
import type { Page } from './page.js';
import { readableListing, type Tests } from './readable-listing.js';

type SubjectListInput = ListInput & { type: string; permission: string };

function testsOf(model: Model, type: EntityType, input: ListInput): Tests {
  const { where, orderBy, search, parent, hierarchy } = input;
  const filter = compileWhere(type, where);
  const paths = [
    ...(typeof filter === 'boolean' ? [] : pathsIn(toFilter(filter))),
    ...(orderBy ? [exposedPath(type, orderBy.field)] : []),
  ];
  return {
    paths: paths.filter((path) => path !== '_id'),
    search: search ?? undefined,
    parent:
      typeof parent === 'string'
        ? { ref: canonicalRef(model, parent), hierarchy: hierarchy ?? 'resource' }
        : undefined,
  };
}

/** Whether the page needs only a small filter that is cached. Reading it says what is wrong with bad input. */
export function canReadEarly(facts: Facts, subject: string, input: SubjectListInput): boolean {
  try {
    const listing = resourceListing(facts, subject, input.permission, input.type);
    const { type, permission } = listing.question;
    const hasReadRules = readRulesOn(facts.model, type.collection, type.fields).length > 0;
    return (
      !input.parent &&
      !hasReadRules &&
      permission.type === type.name &&
      listing.filterIsExact &&
      listing.isKnownWithin(TINY_FILTER_IDS)
    );
  } catch {
    return false;
  }
}

/** Trusted code hands such a page to its subject, so that subject's field rules apply. */
export async function trustedListPage(
  facts: Facts,
  subject: string,
  input: SubjectListInput,
  early?: EarlyRows,
): Promise<Page<Entity>> {
  const listing = resourceListing(facts, subject, input.permission, input.type);
  const { type, fixed } = listing.question;
  const page = await listPage(
    facts,
    type,
    readableListing(listing, testsOf(facts.model, type, input)),
    input,
    early,
  );
  return withShownFields(facts, fixed, type, page);
}

/** A user's own list. It names no entity that is hidden from them, and gives away no field that they may not read. */
export async function userListPage(
  facts: Facts,
  user: string,
  input: SubjectListInput,
  early?: EarlyRows,
): Promise<Page<Entity>> {
  const { model } = facts;
  const visibility = new Visibility(facts, user);
  const type = typeNamed(model, input.type);
  const permission = model.permissions.asked(input.permission, type.name);
  const read = model.rules.read ? model.permissions.asked(model.rules.read, type.name) : undefined;
  const hasHiddenParent = !!input.parent && (await visibility.isHidden(canonicalRef(model, input.parent)));
  // Holding view-item on a team says nothing about the team itself.
  const withoutHidden = permission.type !== type.name;
  if (withoutHidden && (input.where || input.orderBy || input.search || input.parent))
    throw forbidden(`Filtering or ordering a list of ${type.name} needs a permission on that type itself.`);

  // Whether a row matches, and where it sorts, would give its fields away.
  const tests = testsOf(model, type, input);
  const testsFields =
    tests.paths.length > 0 || (!!tests.search && type.fields.some((path) => path !== '_id'));
  const also = read !== permission && testsFields ? read : undefined;
  const listing = new Listing(facts, {
    listed: 'resource',
    type,
    permission,
    fixed: user,
    also,
    withoutHidden,
  });
  const asked = hasHiddenParent ? { ...input, where: { id: { $in: [] } } } : input;
  const page = await listPage(facts, type, readableListing(listing, tests), asked, early);
  if (also || read === permission) return withShownFields(facts, user, type, page);
  return { ...page, nodes: await visibility.withReadableData(page.nodes) };
}

async function withShownFields(
  facts: Facts,
  reader: string,
  type: EntityType,
  page: Page<Entity>,
): Promise<Page<Entity>> {
  if (readRulesOn(facts.model, type.collection, type.fields).length === 0) return page;
  const fields = new ReadableFields(facts, reader);
  return { ...page, nodes: await facts.resolve(() => page.nodes.map((node) => fields.shownEntity(node))) };
}
