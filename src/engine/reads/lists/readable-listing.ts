import { isOfType } from '../../../core/filter/link-filters.js';
import { and, type Condition, not, or, toFilter } from '../../../core/filter/logic.js';
import { compileSearch } from '../../../core/filter/where.js';
import { unique } from '../../../core/group.js';
import type { Hierarchy } from '../../../core/model/definition.js';
import { type ReadRule, readRulesIn } from '../../../core/model/field-rules.js';
import { withoutPositions } from '../../../core/query/expression.js';
import type { Document } from '../../../core/values/bson.js';
import { matcherFor } from '../../../core/values/match/matcher.js';
import { isWithin, omit } from '../../../core/values/paths.js';
import { typeOfRef } from '../../../core/values/refs.js';
import type { Reader } from '../../../store/store.js';
import type { Facts } from '../load/facts.js';
import { mayHideParent, ReadableFields, readRulesOn } from '../readable-fields.js';
import { type CompiledList, Listing, type Selection } from './listing.js';

/** What a list's input asks of each document. */
export interface Tests {
  /** The paths that it filters or sorts by. */
  readonly paths: readonly string[];
  readonly search?: string;
  readonly parent?: { readonly ref: string; readonly hierarchy: Hierarchy };
}

/** A subject's list of resources, less the documents whose match or place would give away a field that it may not read. */
export function readableListing(listing: Listing, { paths, search, parent }: Tests): Selection {
  const { model } = listing.facts;
  const { type } = listing.question;
  const tested = readRulesOn(model, type.collection, paths.map(withoutPositions));
  // A search matches only text, so a rule on something beneath a field is no concern of it.
  const searched = readRulesIn(model, type.collection).filter(
    ({ path }) => search && type.fields.some((field) => isWithin(field, path)),
  );
  const hiddenParent =
    parent && mayHideParent(model, type, typeOfRef(model, parent.ref)) ? parent : undefined;
  if (tested.length + searched.length === 0 && !hiddenParent) return listing;
  return new ReadableListing(listing, tested, searched, search ?? '', hiddenParent);
}

class ReadableListing implements Selection {
  private readonly matchesSearch: (document: Document) => boolean;

  constructor(
    private readonly listing: Listing,
    /** A document must meet all of these. */
    private readonly tested: readonly ReadRule[],
    /** A document that does not meet one must match the search elsewhere. */
    private readonly searched: readonly ReadRule[],
    private readonly search: string,
    private readonly parent: Tests['parent'],
  ) {
    this.matchesSearch = matcherFor(toFilter(compileSearch(listing.question.type, search)));
  }

  /** Which field gives a parent is known only from the document's node. */
  get filterIsExact(): boolean {
    return this.listing.filterIsExact && !this.parent;
  }

  get bounds(): Condition {
    return this.listing.bounds;
  }

  admits(facts: Facts, ref: string, document: Document): boolean {
    const { listing, parent } = this;
    if (!listing.admits(facts, ref)) return false;
    const fields = new ReadableFields(facts, listing.question.fixed);
    if (fields.unmet(this.tested, document._id).length > 0) return false;
    if (parent && !fields.shownNode(facts.node(ref)!).parents[parent.hierarchy].includes(parent.ref))
      return false;
    const hidden = fields.unmet(this.searched, document._id).map(({ path }) => path);
    return hidden.length === 0 || this.matchesSearch(omit(document, hidden));
  }

  goesById(facts: Facts, ref: string): boolean {
    return this.listing.goesById(facts, ref);
  }

  isKnownWithin(ids: number): boolean {
    return this.listing.isKnownWithin(ids);
  }

  async compile(budget: number, reader: Reader): Promise<CompiledList | undefined> {
    const { listing, tested, searched } = this;
    const { type, fixed } = listing.question;
    const own = await listing.compile(budget, reader);
    if (!own) return undefined;
    let { ids, validUntil } = own;
    const met = new Map<ReadRule, Condition>();
    for (const rule of unique([...tested, ...searched])) {
      const { permission } = rule;
      let held: Condition = false;
      if (permission !== 'never') {
        const question = { listed: 'resource', type: rule.type, permission, fixed } as const;
        const compiled = await new Listing(listing.facts, question).compile(budget, reader);
        if (!compiled) return undefined;
        held = compiled.condition;
        ids += compiled.ids;
        validUntil = Math.min(validUntil, compiled.validUntil);
      }
      met.set(rule, or(held, rule.type !== type && not(isOfType(rule.type))));
    }
    const meets = (rules: readonly ReadRule[]): Condition => and(...rules.map((rule) => met.get(rule)!));
    const isReadable = (field: string): Condition =>
      meets(searched.filter(({ path }) => isWithin(field, path)));
    const found = searched.length === 0 || compileSearch(type, this.search, isReadable);
    return { condition: and(own.condition, meets(tested), found), ids, validUntil };
  }
}
