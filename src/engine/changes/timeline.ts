import { badInput, quote } from '../../core/errors.js';
import { and, type Condition, oneOfValues, or, toFilter } from '../../core/filter/logic.js';
import { decodeCursor, encodeCursor, type Order } from '../../core/filter/order.js';
import { unique } from '../../core/group.js';
import { compareValues } from '../../core/values/compare.js';
import type { Reader } from '../../store/store.js';
import { Clearings } from '../clearing/clearings.js';
import type { GrantRecord } from '../ledger.js';
import { Deadline } from '../reads/lists/deadline.js';
import { type Page, type PageInput, pageOf, pageSize } from '../reads/lists/page.js';
import type { Facts } from '../reads/load/facts.js';
import {
  type Change,
  type ChangeKind,
  EVENT_KINDS,
  type Line,
  lineOf,
  partsOfId,
  type Stream,
  STREAMS,
} from './change.js';

/** An entity to filter by. With `asParent`, what came to it or left it counts too. */
export interface Party {
  ref: string;
  asParent: boolean;
  /** What rows call it: its reference and its aliases. */
  names: readonly string[];
  /** Its reference, and any others whose changes count as its own. */
  refs: readonly string[];
}

export interface TimelineQuery extends PageInput {
  since?: Date;
  until?: Date;
  by?: string;
  subject?: Party;
  resource?: Party;
  kinds: readonly ChangeKind[];
  /** A creation with a role counts as a change of role. */
  showsRoles: boolean;
  /** Leaves out what the caller may not read, or did not ask for. */
  keep?: (lines: Line[]) => Promise<Change[]>;
}

type Position = Pick<Change, 'at' | 'id'>;

const LIST = 'changes';
const ORDER: Order = { path: 'at', direction: -1 };
const ROW_KINDS = ['granted', 'revoked'] as const;
const BATCH = 1_000;
const EARLIEST = new Date(-8.64e15);

const concerning = ({ refs, asParent }: Party): Condition =>
  or(...['entityId', ...(asParent ? ['from', 'to'] : [])].map((field) => oneOfValues(field, refs)));

function filterOf(stream: Stream, query: TimelineQuery): Condition {
  const { since, until, by, subject, resource, kinds, showsRoles } = query;
  const common = and(
    // Always bounded, since a grant that stands has no time of revocation.
    { [stream.at]: { $gte: since ?? EARLIEST, ...(until && { $lt: until }) } },
    by === undefined || { [stream.by]: by },
  );
  if (stream.name === 'row') {
    const wanted = ROW_KINDS.filter((kind) => kinds.includes(kind));
    return and(
      wanted.length === ROW_KINDS.length || oneOfValues('kind', wanted),
      common,
      !subject || oneOfValues('subjectId', subject.names),
      !resource || oneOfValues('resourceId', unique([...resource.names, ...resource.refs])),
    );
  }
  if (stream.name !== 'event') {
    return and(
      kinds.includes(stream.name),
      common,
      !subject || { subjectId: subject.ref },
      !resource || oneOfValues('resourceId', resource.refs),
    );
  }
  const wanted = EVENT_KINDS.filter((kind) => kinds.includes(kind));
  return and(
    wanted.length === EVENT_KINDS.length ||
      or(
        oneOfValues('kind', wanted),
        showsRoles && kinds.includes('roleChanged') && { role: { $exists: true } },
      ),
    common,
    !subject || concerning(subject),
    !resource || concerning(resource),
  );
}

/**
 * What follows a position, as two ranges of the index. An import gives all its grants one time, and
 * with a single `$or` MongoDB may walk through them again for each page.
 */
function rangesAfter(stream: Stream, position: Position | undefined): Condition[] {
  if (!position) return [true];
  const { rank, record } = partsOfId(position.id);
  const beyond = STREAMS.indexOf(stream) < rank ? '$lte' : '$lt';
  return [{ [stream.at]: position.at, _id: { [beyond]: record } }, { [stream.at]: { $lt: position.at } }];
}

function newestFirst(a: Position, b: Position): number {
  const byTime = b.at.getTime() - a.at.getTime();
  if (byTime !== 0) return byTime;
  const [first, second] = [partsOfId(a.id), partsOfId(b.id)];
  return compareValues(second.record, first.record) || second.rank - first.rank;
}

async function* batchesOf(
  facts: Facts,
  query: TimelineQuery,
  after: Position | undefined,
  firstBatch: number,
): AsyncIterable<Change[]> {
  const reader = timedReader(facts);
  const now = facts.now();
  const clearings = await Clearings.read(reader);
  const read = async (stream: Stream, range: Condition, limit: number): Promise<Line[]> => {
    const filter = and(filterOf(stream, query), range);
    if (filter === false) return [];
    const sort = [stream.at, '_id'].map((key) => [key, -1] as const);
    const rows = await reader.find(stream.collection, toFilter(filter), { sort, limit });
    const settled = stream.name === 'granted' ? await clearings.settle(facts, rows as GrantRecord[]) : rows;
    return settled.map((row) => lineOf(stream, row, now));
  };
  for (let last = after, limit = firstBatch; ; limit = BATCH) {
    const found = await Promise.all(
      STREAMS.flatMap((stream) => rangesAfter(stream, last).map((range) => read(stream, range, limit))),
    );
    const batch = found
      .flat()
      .sort((a, b) => newestFirst(a.change, b.change))
      .slice(0, limit);
    yield query.keep ? await query.keep(batch) : batch.map(({ change }) => change);
    if (batch.length < limit) return;
    last = batch.at(-1)!.change;
  }
}

const timedReader = ({ reader, limits }: Facts): Reader =>
  new Deadline(limits.listTimeoutMs, 'Narrow it by date, author, subject or resource.').bound(reader);

async function countOf(facts: Facts, query: TimelineQuery): Promise<number> {
  let total = 0;
  if (query.keep) {
    for await (const batch of batchesOf(facts, query, undefined, BATCH)) total += batch.length;
    return total;
  }
  const reader = timedReader(facts);
  for (const stream of STREAMS)
    total += await reader.count(stream.collection, toFilter(filterOf(stream, query)));
  return total;
}

function positionOf(cursor: string): Position {
  const [at, id] = decodeCursor(LIST, ORDER, cursor);
  if (at instanceof Date && typeof id === 'string' && partsOfId(id).rank >= 0) return { at, id };
  throw badInput(`after: ${quote(cursor)} is not a cursor of this list.`);
}

/** Merges grants, revocations, events and the changes to rows, newest first. */
export async function timelinePage(facts: Facts, query: TimelineQuery): Promise<Page<Change>> {
  const size = pageSize(query);
  const after = typeof query.after === 'string' ? positionOf(query.after) : undefined;
  const changes: Change[] = [];
  for await (const batch of batchesOf(facts, query, after, size + 1))
    if (changes.push(...batch) > size) break;
  return pageOf(changes, size, {
    node: (change) => change,
    cursor: ({ at, id }) => encodeCursor(LIST, ORDER, [at, id]),
    count: () => countOf(facts, query),
  });
}
