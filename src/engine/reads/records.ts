import { EVENTS, GRANTS, PERMISSIONS } from '../../core/collections.js';
import { badInput } from '../../core/errors.js';
import { and, type Condition, not, or, toFilter } from '../../core/filter/logic.js';
import { decodeCursor, encodeCursor, type Order, type Position } from '../../core/filter/order.js';
import { unknownName } from '../../core/suggest.js';
import type { Document, Filter } from '../../core/values/bson.js';
import { matcherFor } from '../../core/values/match/matcher.js';
import { refOfSpelling } from '../../core/values/refs.js';
import { Clearings } from '../clearing/clearings.js';
import {
  type EntityEvent,
  eventOf,
  type EventRecord,
  type Grant,
  grantOf,
  type GrantRecord,
  type GrantStatus,
} from '../ledger.js';
import { loadPairLedgers, type Pair } from '../writes/pair-ledger.js';
import type { PermissionDocument } from '../writes/permission-document.js';
import { type Page, type PageInput, pageOf, pageSize } from './lists/page.js';
import { spelledAs } from './load/entries.js';
import type { Facts } from './load/facts.js';
import type { Visibility } from './visibility.js';

/** Canonical references; either or both may be absent. */
export interface RecordQuery extends PageInput {
  subject?: string;
  resource?: string;
  /** Runs inside `facts.resolve`; rows on resources that fail it are left out. */
  shows?: (resource: string) => boolean;
}

/** An ordered walk over one of Treegate's own collections. */
interface Sequence {
  collection: string;
  filter: Condition;
  /** Two text fields that together order the rows. */
  keys: readonly [string, string];
  direction: 1 | -1;
  keep?: (rows: Document[]) => Promise<Document[]>;
  /** The rows that `keep` may leave out, if not all. */
  doubtful?: Condition;
}

const BATCH = 1_000;

async function* rowsOf(
  { reader, limits }: Facts,
  sequence: Sequence,
  after: Position | undefined,
  firstBatch: number,
): AsyncIterable<Document> {
  const { collection, filter, keys, direction, keep } = sequence;
  const [major, minor] = keys;
  const beyond = direction === 1 ? '$gt' : '$lt';
  const sort = [...new Set(keys)].map((key) => [key, direction] as const);
  for (let last = after, limit = firstBatch; ; limit = BATCH) {
    const later =
      !last ||
      or(
        { [major]: { [beyond]: last[0] } },
        major !== minor && { [major]: last[0], [minor]: { [beyond]: last[1] } },
      );
    const batch = await reader.find(collection, toFilter(and(filter, later)), {
      sort,
      limit,
      timeoutMs: limits.listTimeoutMs,
    });
    // Rows with equal keys are one row: two documents for one pair are shown merged.
    const distinct = batch.filter((row, index) => keys.some((key) => row[key] !== batch[index - 1]?.[key]));
    yield* keep ? await keep(distinct) : distinct;
    if (batch.length < limit) return;
    last = [batch.at(-1)![major], batch.at(-1)![minor]];
  }
}

async function recordPage(facts: Facts, sequence: Sequence, input: PageInput): Promise<Page<Document>> {
  const { collection, keys, direction } = sequence;
  const size = pageSize(input);
  const order: Order = { path: keys[0], direction };
  const after = typeof input.after === 'string' ? decodeCursor(collection, order, input.after) : undefined;
  const rows: Document[] = [];
  for await (const row of rowsOf(facts, sequence, after, size + 1)) if (rows.push(row) > size) break;
  const count = async (): Promise<number> => {
    const { filter, keep, doubtful = keep !== undefined } = sequence;
    const [sure, unsure] = [and(filter, not(doubtful)), and(filter, doubtful)];
    let total = sure ? await facts.reader.count(collection, toFilter(sure), facts.limits.listTimeoutMs) : 0;
    if (!unsure) return total;
    for await (const row of rowsOf(facts, { ...sequence, filter: unsure }, undefined, BATCH))
      if (row) total++;
    return total;
  };
  return pageOf(rows, size, {
    node: (row) => row,
    cursor: (row) => encodeCursor(collection, order, [row[keys[0]], row[keys[1]]]),
    count,
  });
}

const NEWEST_FIRST = { keys: ['_id', '_id'], direction: -1 } as const;

function onShownResources(facts: Facts, shows: RecordQuery['shows']): Sequence['keep'] {
  return async (rows) =>
    facts.resolve(() =>
      rows.filter(({ subjectId, resourceId }) => {
        const resource = refOfSpelling(facts.model, resourceId);
        return resource && refOfSpelling(facts.model, subjectId) && (shows?.(resource) ?? true);
      }),
    );
}

function statusFilter(status: GrantStatus, now: Date): Filter {
  const filters: Record<GrantStatus, Filter> = {
    active: { status: 'active', $or: [{ expiresAt: null }, { expiresAt: { $gt: now } }] },
    expired: { status: 'active', expiresAt: { $lte: now } },
    revoked: { status: 'revoked' },
  };
  if (!Object.hasOwn(filters, status)) throw badInput(unknownName('status', status, Object.keys(filters)));
  return filters[status];
}

export async function grantsPage(
  facts: Facts,
  query: RecordQuery,
  status: GrantStatus | null | undefined,
  since: Condition,
): Promise<Page<Grant>> {
  const { subject, resource, shows } = query;
  const now = new Date(facts.now());
  const between = and(
    !subject || { subjectId: { $in: [subject] } },
    !resource || { resourceId: { $in: [resource] } },
  );
  const wanted = and(
    !status || statusFilter(status, now),
    // Ids follow each gateway's own clock, so a grant that stands is shown whatever its id.
    or(since, statusFilter('active', now)),
  );
  const clearings = await Clearings.read(facts.reader);
  // A grant that a clearing has not reached yet is listed as it will be recorded.
  const filter = and(between, or(wanted, status !== 'active' && clearings.mayEnd));
  const shown = shows && onShownResources(facts, shows);
  const keep = async (rows: Document[]): Promise<Document[]> => {
    const settled = clearings.mayEnd
      ? (await clearings.settle(facts, rows as GrantRecord[])).filter(matcherFor(toFilter(wanted)))
      : rows;
    return shown ? shown(settled) : settled;
  };
  const doubtful = shows ? true : wanted !== true && clearings.mayEnd;
  const page = await recordPage(
    facts,
    { collection: GRANTS, filter, keep, doubtful, ...NEWEST_FIRST },
    query,
  );
  return { ...page, nodes: page.nodes.map((row) => grantOf(row as GrantRecord, now.getTime())) };
}

export async function eventsPage(
  facts: Facts,
  entity: string | undefined,
  input: PageInput,
  since: Condition,
): Promise<Page<EntityEvent>> {
  const filter = and(!entity || { entityId: { $in: [entity] } }, since);
  const page = await recordPage(facts, { collection: EVENTS, filter, ...NEWEST_FIRST }, input);
  return { ...page, nodes: page.nodes.map((row) => eventOf(row as EventRecord)) };
}

/** With `inherited`, also the documents of the subject's ancestors and on the resource's. */
export async function documentsPage(
  visibility: Visibility,
  query: RecordQuery,
  inherited: boolean,
): Promise<Page<PermissionDocument>> {
  const { facts } = visibility;
  const { model } = facts;
  const [subjects, resources] = await facts.resolve(() =>
    (['subject', 'resource'] as const).map((side) => {
      const ref = query[side];
      const chain = ref && inherited ? visibility.chainOf(ref, side) : undefined;
      return ref ? spelledAs(model, chain?.levels.flat() ?? [ref]) : { $gt: '' };
    }),
  );
  const sequence: Sequence = {
    collection: PERMISSIONS,
    filter: { subjectId: subjects, resourceId: resources },
    keys: ['resourceId', 'subjectId'],
    direction: 1,
    keep: onShownResources(facts, query.shows),
  };
  const page = await recordPage(facts, sequence, query);
  const pairs = page.nodes.map((row): Pair => [
    refOfSpelling(model, row.subjectId)!,
    refOfSpelling(model, row.resourceId)!,
  ]);
  return {
    ...page,
    nodes: (await loadPairLedgers(facts, pairs, facts.now())).map((pair) => pair.toDocument()),
  };
}
