import type { When } from '../../../core/conditions/expression.js';
import { wholeGridOf } from '../../../core/decision/grid.js';
import { bearsOn } from '../../../core/decision/plan.js';
import { canFilter } from '../../../core/filter/access/entry-filters.js';
import { isInTenant } from '../../../core/filter/link-filters.js';
import { and, type Condition, idCount } from '../../../core/filter/logic.js';
import { unique } from '../../../core/group.js';
import type { Hierarchy } from '../../../core/model/definition.js';
import type { EntityType, Model } from '../../../core/model/model.js';
import type { Permission } from '../../../core/model/permissions.js';
import type { Document } from '../../../core/values/bson.js';
import { isBuiltIn, typeOfRef } from '../../../core/values/refs.js';
import type { Reader } from '../../../store/store.js';
import { Dependencies } from '../../cache/dependencies.js';
import { answerKeyOf, narrowingOf } from '../../request.js';
import { allows, allowsWithout, knowsOf } from '../checks.js';
import type { Facts } from '../load/facts.js';
import { buildList, type BuiltList, isPublicAllow, type ListTerms, NOTHING } from './build-list.js';
import { hasNoStrays } from './strays.js';

export interface CompiledList extends BuiltList {
  readonly ids: number;
}

/** Chooses a list's documents, by a filter or one at a time. */
export interface Selection {
  /** Otherwise the filter matches too much, and `admits` decides. */
  readonly filterIsExact: boolean;
  /** At least its documents, known without a filter. It keeps a scan to the tenants of `within`, and so to their shards. */
  readonly bounds: Condition;
  admits(facts: Facts, ref: string, document: Document): boolean;
  /** For a resource: whether an entry or a row that bears on it names its own id. */
  goesById(facts: Facts, ref: string): boolean;
  isKnownWithin(ids: number): boolean;
  compile(budget: number, reader: Reader): Promise<CompiledList | undefined>;
}

export interface ListQuestion {
  readonly listed: Hierarchy;
  readonly type: EntityType;
  readonly permission: Permission;
  /** The subject when resources are listed, and the other way round. */
  readonly fixed: string;
  /** A second permission that must hold too. */
  readonly also?: Permission;
  /** Leaves out the resources that are hidden from the subject. */
  readonly withoutHidden?: boolean;
}

const BYTES_PER_ID = 72;
/** A search for strays holds each id in its condition, its key and a tag. */
const COPIES_WITH_SEARCH = 4;
const BYTES_PER_RELATION = 2_000;

/** Those that can bear on these permissions. */
const conditionsOn = (model: Model, permissions: readonly Permission[]): When[] =>
  model.entryRelations.flatMap(({ when, clauses }) =>
    when && clauses.some((clause) => permissions.some((each) => bearsOn(model, each, clause))) ? when : [],
  );

/**
 * The entities of one type that pass a check: the resources that a subject may act on, or the
 * subjects that may act on a resource. The two are the same problem with the hierarchies swapped.
 */
export class Listing implements Selection {
  private readonly key: string;
  private readonly terms: ListTerms;
  /** The caller's `only` leaves it out. */
  private readonly isClosed: boolean;

  constructor(
    readonly facts: Facts,
    readonly question: ListQuestion,
  ) {
    const { model, request } = facts;
    const { listed, type, permission, fixed, also } = question;
    const asked = also ? [permission, also] : [permission];
    const needed = unique(asked.flatMap((each) => [each, ...each.prerequisites]));
    const conditions = conditionsOn(model, asked);
    const { within = [], only } =
      (listed === 'resource' ? narrowingOf(request, fixed) : request.narrowing) ?? {};
    this.isClosed = only !== undefined && !asked.every((each) => only.has(each));
    this.terms = {
      listed,
      type,
      fixed,
      needed,
      within,
      withoutPublic: listed === 'subject' && request.user !== undefined,
      mayBeLoose: !conditions.every((when) => canFilter(when, [listed])),
      allows: (own, ref) => this.allows(own, ref),
    };
    const name = `${listed} ${type.name} ${permission.name} ${also?.name ?? ''} ${fixed}`;
    this.key = `L${answerKeyOf(
      request,
      name,
      conditions.flatMap(({ reads }) => reads.context),
    )}`;
  }

  /**
   * A filter tests neither what is hidden nor the roles of a subject's ancestors, and computes nothing from a
   * subject's fields. There each row needs a check.
   */
  get filterIsExact(): boolean {
    const { listed, type, withoutHidden } = this.question;
    if (withoutHidden || this.terms.mayBeLoose) return false;
    return (
      listed === 'resource' ||
      type.roleField !== undefined ||
      ![...type.above.subject].some(({ roleField }) => roleField)
    );
  }

  get bounds(): Condition {
    const { listed, type, within } = this.terms;
    const { tenant, tenantType } = type;
    // Where tenants nest, `within` one of them holds the documents of others.
    if (listed !== 'resource' || !tenant || tenantType!.above.resource.has(tenantType!)) return true;
    const isTenant = (ref: string): boolean =>
      !isBuiltIn(ref) && typeOfRef(this.facts.model, ref) === tenantType;
    return and(...within.map((refs) => ![...refs].every(isTenant) || isInTenant(type, [...refs])));
  }

  /** For use inside `facts.resolve`. */
  admits(facts: Facts, ref: string): boolean {
    const { fixed, withoutHidden } = this.question;
    return (!withoutHidden || knowsOf(facts, fixed, ref)) && this.allows(facts, ref);
  }

  goesById(facts: Facts, ref: string): boolean {
    const chain = facts.resourceChain(ref);
    const grid = wholeGridOf(facts.subjectChain(this.question.fixed), chain);
    return !!chain?.node.rowParents?.length || grid.some(({ resourceDistance }) => resourceDistance === 0);
  }

  /** Whether a filter of at most this many ids is cached. */
  isKnownWithin(ids: number): boolean {
    const cached = this.facts.cache?.get<CompiledList | number>(this.key);
    return this.isClosed || (typeof cached === 'object' && cached.ids <= ids);
  }

  /**
   * The list as a filter, or nothing when that takes more than `budget` entries or containers.
   * It may refuse one of more than `mostIds`.
   */
  async compile(budget: number, reader: Reader, mostIds?: number): Promise<CompiledList | undefined> {
    const list = await this.cachedOrBuilt(budget, reader, mostIds);
    if (!list?.inTenants) return list;
    const { condition, searches } = list.inTenants;
    for (const search of searches)
      if (!(await hasNoStrays(this.facts, reader, this.question.type, search))) return list;
    return { ...list, condition, ids: idCount(condition) };
  }

  private async cachedOrBuilt(
    budget: number,
    reader: Reader,
    mostIds?: number,
  ): Promise<CompiledList | undefined> {
    if (this.isClosed) return { ...NOTHING, ids: 0 };
    const { cache, since, model, limits } = this.facts;
    const now = this.facts.now();
    const cached = cache?.get<CompiledList | number>(this.key);
    if (typeof cached === 'number' && cached >= budget) return undefined;
    if (typeof cached === 'object' && cached.validUntil > now && (cached.timed?.holdAt(now) ?? true))
      return cached;
    const dependencies = cache && new Dependencies();
    const built = await buildList(
      this.facts,
      { model, reader, limits, dependencies },
      this.terms,
      budget,
      mostIds,
    );
    const compiled = built && { ...built, ids: idCount(built.condition) };
    if (compiled && compiled.validUntil <= this.facts.now()) return compiled;
    // A budget that was too small is remembered too, so that each page does not find it out again.
    const parts = model.relations.length + (compiled?.conditions ?? 0);
    cache?.put(this.key, compiled ?? budget, {
      since,
      bytes:
        BYTES_PER_ID * (compiled?.ids ?? 0) * (compiled?.inTenants ? COPIES_WITH_SEARCH : 1) +
        BYTES_PER_RELATION * parts,
      tags: dependencies?.tags,
      parts: dependencies?.parts,
      narrow: true,
    });
    return compiled;
  }

  private allows(facts: Facts, ref: string): boolean {
    const { listed, fixed, permission, also } = this.question;
    const [subject, resource] = listed === 'resource' ? [fixed, ref] : [ref, fixed];
    if (also && !allows(facts, subject, also, resource)) return false;
    return this.terms.withoutPublic
      ? allowsWithout(isPublicAllow, facts, subject, permission, resource)
      : allows(facts, subject, permission, resource);
  }
}
