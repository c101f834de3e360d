import { badInput, TreegateError } from '../../../core/errors.js';
import { isOfType } from '../../../core/filter/link-filters.js';
import { and, type Condition, toFilter } from '../../../core/filter/logic.js';
import {
  isComparable,
  type Order,
  type Position,
  positionOf,
  rowsAfter,
  sortOf,
} from '../../../core/filter/order.js';
import { filterAt } from '../../../core/filter/until.js';
import { CHECKS_IN_TURN, SMALL_FILTER_IDS, TINY_FILTER_IDS } from '../../../core/limits.js';
import type { EntityType } from '../../../core/model/model.js';
import { pathsIn } from '../../../core/filter/parts.js';
import { valuesRequiredAt } from '../../../core/query/filter.js';
import type { Document } from '../../../core/values/bson.js';
import { keyOf } from '../../../core/values/compare.js';
import { ID_FORMS } from '../../../core/values/ids.js';
import { refOfStoredId } from '../../../core/values/refs.js';
import { findHolders, repeatedIds } from '../../../store/shard-key.js';
import { sorted } from '../../../store/sort.js';
import type { FindIndex, Reader } from '../../../store/store.js';
import { inTurns } from '../../turns.js';
import type { Facts } from '../load/facts.js';
import { nodesOf } from '../load/nodes.js';
import { findUnshared, namesIds } from '../load/shared-ids.js';
import { asLinkBranch, branchesOf, needsTwoTenants, pathsPinnedBy } from './branches.js';
import { withFilterOf } from './containers/lanes.js';
import type { Deadline } from './deadline.js';
import type { EarlyRows } from './early-rows.js';
import type { CompiledList, Selection } from './listing.js';
import { readInWindows } from './windows.js';

/** Rows that a scan may pass over, for each one wanted, before the large filter is the cheaper plan. */
const SCAN_PATIENCE = 20;
const LARGEST_BATCH = 5_000;

const withSpare = (wanted: number): number => Math.ceil(wanted * 1.1);

/**
 * Reads a list by its cheapest plan; every plan gives the same rows.
 *
 * - If the caller's `where` has an index in this order, its first rows are checked, since it often
 *   names a container that the caller sees.
 * - A small filter goes to the database, as a query for each branch that an index serves.
 * - Otherwise much is likely to be visible, so rows are scanned in order and checked in batches.
 *   A scan that finds too little switches to the large filter, if there can be one.
 */
export class Pager {
  /** Set once a page has needed it. */
  large?: CompiledList;
  private readonly reader: Reader;
  private findIndex?: FindIndex;
  /** The documents that a scan reads. */
  private candidates: Condition;

  constructor(
    private readonly facts: Facts,
    private readonly type: EntityType,
    /** Absent when every entity may be listed. */
    private readonly listing: Selection | undefined,
    private readonly where: Condition,
    private readonly order: Order,
    deadline: Deadline,
  ) {
    this.reader = deadline.bound(facts.reader);
    this.candidates = and(listing?.bounds ?? true, isOfType(type));
  }

  async rows(after: Position | undefined, wanted: number, early?: EarlyRows): Promise<Document[]> {
    const { listing } = this;
    if (!listing) return this.fetch(isOfType(this.type), after, wanted);
    this.findIndex = await this.facts.reader.indexFinder?.(this.type.collection);
    const probed =
      this.whereHasIndex &&
      !listing.isKnownWithin(TINY_FILTER_IDS) &&
      (await this.probe(listing, after, wanted));
    if (probed) return probed;
    const small = await this.exactFilter(listing, SMALL_FILTER_IDS);
    if (small && small.ids <= SMALL_FILTER_IDS) {
      const read = (): Promise<Document[]> => this.filtered(small, after, wanted);
      return early && typeof small.condition !== 'boolean' ? early.by(small.condition, read) : read();
    }

    const rows: Document[] = [];
    let patience = SCAN_PATIENCE * Math.max(wanted, 50);
    for await (const { admitted, scanned, last } of this.scan(listing, after, withSpare(wanted))) {
      rows.push(...admitted);
      if (rows.length >= wanted) break;
      if ((patience -= scanned) > 0) continue;
      patience = Infinity;
      const large = small ?? (await this.largeFilter(listing));
      if (!large) continue;
      this.large = large;
      const rest = (): Promise<Document[]> => this.filtered(large, last, wanted - rows.length);
      return [...rows, ...(await withFilterOf(large.ids, this.facts, rest))];
    }
    return rows.slice(0, wanted);
  }

  /** `known` is the large filter of a page that was just read. */
  async count(known?: CompiledList): Promise<number> {
    const { listing, type, facts } = this;
    const stillHolds = known && known.validUntil > facts.now() && !known.timed;
    const access = stillHolds
      ? known
      : listing
        ? await this.largeFilter(listing)
        : { condition: isOfType(type), ids: 0 };
    if (access)
      return withFilterOf(access.ids, facts, () =>
        this.reader.count(
          type.collection,
          toFilter(and(filterAt(access.condition, facts.now()), this.where)),
        ),
      );
    let count = 0;
    for await (const { admitted } of this.scan(listing!, undefined, LARGEST_BATCH)) count += admitted.length;
    return count;
  }

  private async largeFilter(listing: Selection): Promise<CompiledList | undefined> {
    const { expansionIds } = this.facts.limits;
    const compiled = await this.exactFilter(listing, expansionIds);
    return compiled && compiled.ids <= expansionIds ? compiled : undefined;
  }

  /** A filter that is not exact still narrows the scan. */
  private async exactFilter(listing: Selection, budget: number): Promise<CompiledList | undefined> {
    const compiled = await listing.compile(budget, this.reader);
    if (listing.filterIsExact) return compiled;
    if (compiled && compiled.ids <= budget) this.candidates = filterAt(compiled.condition, this.facts.now());
    return undefined;
  }

  private hasIndex(...fields: string[]): boolean {
    return this.findIndex?.(fields) !== undefined;
  }

  private get whereHasIndex(): boolean {
    return pathsPinnedBy(this.where, '$eq').some((path) => this.hasIndex(path, this.order.path));
  }

  /** Nothing unless the first rows fill the page. A hidden row must not show, even as an error. */
  private async probe(
    listing: Selection,
    after: Position | undefined,
    wanted: number,
  ): Promise<Document[] | undefined> {
    try {
      const { documents, admitted } = await this.checkedBatch(listing, after, withSpare(wanted));
      return admitted.length >= wanted || documents.length < withSpare(wanted)
        ? admitted.slice(0, wanted)
        : undefined;
    } catch (error) {
      if (error instanceof TreegateError && error.code !== 'UNAVAILABLE') return undefined;
      throw error;
    }
  }

  private async filtered(
    list: CompiledList,
    after: Position | undefined,
    wanted: number,
  ): Promise<Document[]> {
    const condition = filterAt(list.condition, this.facts.now());
    const branches = branchesOf(condition, (path) => this.hasIndex(path)).filter(
      (branch) => !needsTwoTenants(branch, this.type),
    );
    const pages = await Promise.all(branches.map((branch) => this.branchRows(branch, after, wanted)));
    const filled = pages.filter(({ length }) => length > 0);
    if (filled.length <= 1) return filled[0] ?? [];
    const rows = [...new Map(filled.flat().map((row) => [keyOf(row._id), row])).values()];
    if (rows.every((row) => isComparable(this.order, row)))
      return sorted(rows, sortOf(this.order)).slice(0, wanted);
    return this.fetch(condition, after, wanted);
  }

  /** Callers' filters have one shape and many sizes, so MongoDB would keep dropping its plan and trying them all. */
  private branchRows(branch: Condition, after: Position | undefined, wanted: number): Promise<Document[]> {
    const { type, order } = this;
    const link = asLinkBranch(branch, type);
    const mayNarrow = (path: string): boolean =>
      path === '_id' || (path !== order.path && this.hasIndex(path));
    const index = link && this.findIndex?.([link.field, order.path]);
    if (!link || !index || pathsIn(toFilter(this.where)).some(mayNarrow))
      return this.fetch(branch, after, wanted);
    return readInWindows((...query) => this.fetch(...query, index), link, order, after, wanted);
  }

  private async *scan(
    listing: Selection,
    after: Position | undefined,
    firstBatch: number,
  ): AsyncIterable<{ admitted: Document[]; scanned: number; last: Position }> {
    for (let size = firstBatch, last = after; ; size = Math.min(size * 3, LARGEST_BATCH)) {
      const { documents, admitted } = await this.checkedBatch(listing, last, size);
      if (documents.length === 0) return;
      last = positionOf(this.order, documents.at(-1)!);
      yield { admitted, scanned: documents.length, last };
      if (documents.length < size) return;
    }
  }

  private async checkedBatch(
    listing: Selection,
    after: Position | undefined,
    size: number,
  ): Promise<{ documents: Document[]; admitted: Document[] }> {
    // A batch's facts are dropped with it, so a long scan holds no more than a short one. They
    // begin before the read, so that rows which change meanwhile are not shared with later requests.
    const facts = this.facts.sibling();
    const documents = await this.fetch(this.candidates, after, size);
    const nodes = await nodesOf({ model: facts.model, reader: this.reader }, this.type, documents);
    for (const node of nodes) facts.learn(node);
    const refs = new Set(nodes.map(({ ref }) => ref));
    const isAdmitted = (document: Document): boolean => {
      const ref = refOfStoredId(this.type, document._id)!;
      return refs.has(ref) && listing.admits(facts, ref, document);
    };
    const admitted: Document[] = [];
    for await (const slice of inTurns(documents, CHECKS_IN_TURN))
      admitted.push(...(await facts.resolve(() => slice.filter(isAdmitted))));
    return {
      documents,
      admitted: this.staysInTenant ? await this.withoutShared(listing, facts, admitted) : admitted,
    };
  }

  /**
   * Under `within` a tenant, a row that is allowed by its place is that tenant's own. So the other shards are asked
   * whether they hold the same id only for rows that may be allowed by it.
   */
  private get staysInTenant(): boolean {
    const { uniqueIds, tenant } = this.type;
    const bounds = this.listing?.bounds ?? true;
    return uniqueIds && !!tenant && valuesRequiredAt(toFilter(bounds), tenant.field)?.length === 1;
  }

  private async withoutShared(listing: Selection, facts: Facts, rows: Document[]): Promise<Document[]> {
    const { type, reader } = this;
    const ids = await facts.resolve(() =>
      rows.map(({ _id }) => _id).filter((id) => listing.goesById(facts, refOfStoredId(type, id)!)),
    );
    const shared = repeatedIds(await findHolders(reader, type.collection, ids));
    return rows.filter(({ _id }) => !shared.has(keyOf(_id)));
  }

  private async fetch(
    access: Condition,
    after: Position | undefined,
    limit: number,
    index?: string,
  ): Promise<Document[]> {
    const { type, order } = this;
    const condition = and(
      access,
      this.where,
      !after || rowsAfter(order, after, { asRange: index !== undefined }),
    );
    if (condition === false) return [];
    const fields = [...type.fields, ...type.decisionFields];
    const options = { sort: sortOf(order), limit, fields, index };
    // A scan looks for shared ids once it has checked its rows.
    const documents =
      this.staysInTenant && (access === this.candidates || !namesIds(toFilter(access)))
        ? await this.reader.find(type.collection, toFilter(condition), options)
        : await findUnshared(this.reader, type, toFilter(condition), options);
    if (documents.every(({ _id }) => refOfStoredId(type, _id))) return documents;
    // MongoDB 6's test for a whole number lets a Decimal128 with a fraction through.
    throw badInput(
      `A document in "${type.collection}" has an _id that is not ${ID_FORMS[type.idKind]}. Run treegate doctor.`,
    );
  }
}
