// find, findOne, countDocuments and distinct.
import type { Condition } from '../../../core/filter/logic.js';
import { pathsInFilter, pathsInProjection, pathsInSort } from '../../../core/query/filter.js';
import type { Document, Filter } from '../../../core/values/bson.js';
import { keyOf } from '../../../core/values/compare.js';
import type { Facts } from '../../reads/load/facts.js';
import type { Call, Runner } from '../handle.js';
import { readPermissions, byIds, namedIn, reachOf, withoutRisk } from '../reach/narrow.js';
import type { Reach } from '../reach/reach.js';
import { hasReadRules, hiddenPathsOf, shown, withId } from './hidden-fields.js';

const TRIES = 3;
/** The most documents that MongoDB sends in a first batch, and so that a cursor would hold anyway. */
const FIRST_BATCH = 101;

export interface Query {
  readonly filter: Filter;
  readonly options: Document;
  /** The paths that it reads beside those in its filter and options. */
  readonly paths?: readonly string[];
}

export const pathsInOptions = ({ sort, projection = {} }: Document): string[] => [
  ...pathsInSort(sort),
  ...pathsInProjection(projection as Document),
];

function reachFor(call: Call, { filter, options, paths = [] }: Query): Promise<Reach> {
  return reachOf(call, {
    permissions: readPermissions(call.handle),
    paths: [...pathsInFilter(filter), ...pathsInOptions(options), ...paths],
  });
}

/**
 * Runs a query that names its documents, without building a list's filter. They are checked before it, by the cache
 * as it is, and again afterwards, FRESH. The result counts only if the two agree, so it holds nothing that was written
 * after a revocation. Nothing, if the query names no documents, or their access keeps changing.
 */
async function readNamed<Result>(
  call: Call,
  reach: Reach,
  { filter, options }: Query,
  run: (access: Condition) => Promise<Result>,
): Promise<{ result: Result; facts: Facts } | undefined> {
  let facts = await call.facts('CACHED');
  let ids = await namedIn(reach, facts, filter, options);
  for (let tries = 0; ids && tries < TRIES; tries++) {
    const running = run(byIds(ids));
    if (call.memory) return { result: await running, facts };
    await Promise.allSettled([running]);
    const used = ids.map(keyOf).sort().join('\0');
    facts = await call.facts();
    ids = await namedIn(reach, facts, filter, options);
    if (ids?.map(keyOf).sort().join('\0') === used) return { result: await running, facts };
  }
  return undefined;
}

/**
 * Runs a query by a cached filter, during the round trip that tells whether the cache is current. The result counts
 * only if the filter is then the same. Nothing, if no small filter is cached.
 */
async function readEarly<Result>(
  call: Call,
  reach: Reach,
  run: (access: Condition) => Promise<Result>,
): Promise<{ result: Result; facts: Facts } | undefined> {
  const { handle } = call;
  const provisional = !call.memory && handle.engine.provisionalFacts(handle.request('FRESH'));
  if (!provisional || !reach.isKnown?.(provisional)) return undefined;
  const [opening, used] = [call.facts(), reach.condition(provisional)];
  const running = used.then(run);
  await Promise.allSettled([opening, running]);
  const facts = await opening;
  // A cache that was emptied may mean an election, and so a read from a node that had lost it.
  const isRecent = facts.cache?.remembers(provisional.since) === true;
  if (isRecent && facts.since === provisional.since) return { result: await running, facts };
  const access = await reach.condition(facts);
  const isSame =
    isRecent &&
    (await used.then(
      (early) => keyOf(early) === keyOf(access),
      () => false,
    ));
  return { result: await (isSame ? running : run(access)), facts };
}

/** For `countDocuments` and `distinct`, whose filter is their last argument. */
export async function summarize<Result>(
  call: Call,
  method: string,
  first: unknown[],
  query: Query,
): Promise<Result> {
  const { filter, options } = query;
  const reach = await reachFor(call, query);
  const run = async (access: Condition): Promise<Result> =>
    call.channel.send(method, [...first, await withoutRisk(call, access, filter, options)], options);
  return (
    (await readNamed(call, reach, query, run)) ?? {
      result: await run(await reach.condition(await call.facts())),
    }
  ).result;
}

/** Gives the documents in batches, each without the fields that the caller may not read. */
export async function* find(inCall: Runner, query: Query): AsyncGenerator<Document[]> {
  const { filter, options } = query;
  const { sort, skip = 0, limit = 0 } = options;
  const enough = sort === undefined && limit !== 0 ? Math.abs(Number(limit)) + Number(skip) : undefined;
  const redact = async ({ handle }: Call, facts: Facts, documents: Document[]): Promise<Document[]> => {
    const hidden = await hiddenPathsOf(
      handle,
      facts,
      documents.map(({ _id }) => _id),
    );
    return documents.map((document, index) => shown(document, hidden[index]!, options));
  };

  const opened = await inCall(async (call) => {
    const { handle, channel } = call;
    const sent = hasReadRules(handle) ? withId(options) : options;
    const narrow = (access: Condition): Promise<Filter> => withoutRisk(call, access, filter, options, enough);
    const reach = await reachFor(call, query);
    const readAll = async (access: Condition): Promise<Document[]> =>
      channel.send<Document[]>('find', [await narrow(access)], sent);
    const isPage = Number(limit) > 0 && Number(limit) <= FIRST_BATCH && options.batchSize === undefined;
    const whole =
      (await readNamed(call, reach, query, readAll)) ?? (isPage && (await readEarly(call, reach, readAll)));
    if (whole) return hasReadRules(handle) ? redact(call, whole.facts, whole.result) : whole.result;
    return channel.batches('find', await narrow(await reach.condition(await call.facts())), sent);
  });
  if (Array.isArray(opened)) yield opened;
  else
    yield* inBatches(inCall, opened, async (call, batch) =>
      hasReadRules(call.handle) ? redact(call, await call.facts(), batch) : batch,
    );
}

/** In a transaction, other calls can take their turns between batches. */
export async function* inBatches(
  inCall: Runner,
  batches: AsyncGenerator<Document[]>,
  finish: (call: Call, batch: Document[]) => Document[] | Promise<Document[]> = (_, batch) => batch,
): AsyncGenerator<Document[]> {
  const next = async (call: Call): Promise<Document[] | undefined> => {
    const step = await batches.next();
    return step.done ? undefined : finish(call, step.value);
  };
  try {
    for (let batch = await inCall(next); batch; batch = await inCall(next)) yield batch;
  } finally {
    await batches.return(undefined);
  }
}
