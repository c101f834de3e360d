import { badInput, quote } from './errors.js';
import { unknownName } from './suggest.js';

/** The limits that a deployment may change. */
export interface Limits {
  /** Estimated size of the cache, in megabytes. 0 turns it off. The instances on one client share the largest. */
  cacheMegabytes: number;
  /** Ids in a filter that is handed out by `accessFilter`. */
  accessFilterIds: number;
  /** Containers and entries that one list, or the check of one write, may load. */
  expansionIds: number;
  /** Levels of ancestors that one entity may have. */
  maxDepth: number;
  /** The work that one API request may ask for; see `WORK`. */
  requestWork: number;
  /** Checks that all callers together may watch. */
  watchedChecks: number;
  /** One database read. */
  readTimeoutMs: number;
  /** How long a read waits for a replica set to have a primary again. */
  electionTimeoutMs: number;
  /** One page of a list, or one count. */
  listTimeoutMs: number;
  /** One write, with its wait in line and its retries through an election. */
  writeTimeoutMs: number;
}

export const DEFAULT_LIMITS: Readonly<Limits> = {
  cacheMegabytes: 96,
  accessFilterIds: 50_000,
  expansionIds: 200_000,
  maxDepth: 1_000,
  requestWork: 100_000,
  watchedChecks: 250_000,
  readTimeoutMs: 5_000,
  electionTimeoutMs: 20_000,
  listTimeoutMs: 30_000,
  writeTimeoutMs: 20_000,
};

export function resolveLimits(overrides: Partial<Limits> = {}): Limits {
  const limits = { ...DEFAULT_LIMITS };
  for (const [name, value] of Object.entries(overrides)) {
    if (!Object.hasOwn(limits, name)) throw badInput(unknownName('limit', name, Object.keys(limits)));
    if (value === undefined) continue;
    const least = name === 'cacheMegabytes' ? 0 : 1;
    if (!Number.isSafeInteger(value) || value < least) {
      throw badInput(`The limit ${name} must be a whole number from ${least}, not ${quote(value)}.`);
    }
    limits[name as keyof Limits] = value;
  }
  return limits;
}

export const DEFAULT_PAGE_SIZE = 50;
export const MAX_PAGE_SIZE = 1_000;
export const MAX_BATCH_CHECKS = 10_000;
export const MAX_BATCH_CHANGES = 1_000;
/** The documents whose access one call to a guarded collection may change. */
export const MAX_JUDGED_DOCUMENTS = 1_000;
/** The documents that such a call may match, and the operations in one `bulkWrite`. */
export const MAX_COMPARED_DOCUMENTS = 10_000;
/** The documents whose rows a user's write may change without writing them, as by editing a role that they look up. */
export const MAX_REACHED_ROWS = 10_000;
/** The entries that one write may make rows start or stop giving. Each is a line of the timeline. */
export const MAX_ROW_ENTRIES = 50_000;
/** Up to this many documents that a query names are checked one by one, in place of building a list's filter. */
export const MOST_CHECKED_IDS = 1_000;
export const MAX_IDEMPOTENCY_KEY_LENGTH = 200;
/** How long the result of a write with an idempotency key is kept. */
export const RECEIPT_HOURS = 24;
export const MAX_NEW_ID_LENGTH = 512;
export const MAX_REASON_LENGTH = 2_000;
export const MAX_REQUEST_ID_LENGTH = 200;
/** A longer text is cut short in an event. */
export const MAX_EVENT_TEXT = 2_000;
export const EVENT_LIMITS = {
  /** For one listener. Further events are dropped, and counted. */
  waiting: 50_000,
  /** How long `close` waits for a listener. */
  closingMs: 2_000,
} as const;
export const MAX_PARENTS = 1_000;
export const MAX_DATA_DEPTH = 32;
/** Of the fields in one `resourceData` or `subjectData` that the model reads. */
export const MAX_DESCRIPTION_BYTES = 256 * 1024;
export const MAX_WHERE_DEPTH = 8;
export const MAX_WHERE_VALUES = 2_000;
/** One relation's `when`. */
export const CONDITION_LIMITS = { length: 20_000, nodes: 2_000, depth: 32, listElements: 1_000 } as const;
export const MAX_CONTEXT_TEXT = 4_000;
export const MAX_CONTEXT_STRINGS = 1_000;
/** The longest text that a filter tests with `startsWith` or `endsWith`. */
export const LONGEST_FILTERED_TEXT = 1_000;
/** The different conditions that one filter may hold, once the rows' values are filled in. */
export const MAX_FILTER_CONDITIONS = 1_000;
/** The names in one `within` or `only`. */
export const MAX_NARROWING_NAMES = 1_000;

/** How old a cached fact may be. */
export const MAX_STALENESS_MS = 1_000;
/** For a client whose databases each need a change stream of their own. */
export const FEED_LIMITS = {
  /** For how long after a CACHED request its stream is read in the background. */
  awakeMs: 2_000,
  /** After this long without any request, the stream is closed and the cache is emptied. */
  longestRestMs: 60_000,
} as const;
/** How long it can go unnoticed that a collection was sharded or resharded. */
export const SHARD_KEY_MS = 3_000;
/** How long a FRESH request waits for the cache to catch up before it reads the database instead. */
export const CATCH_UP_MS = 25;
/** How long start-up waits for each write of its own, which then goes on in the background. */
export const START_UP_WRITE_MS = 3_000;
/** How long a gateway may be silent in the middle of a write before others abort that write. */
export const ABANDONED_WRITE_MS = 4_000;
/** A filter with more ids than this costs more to send than a page costs to scan. */
export const SMALL_FILTER_IDS = 2_000;
/** The most ranges of an index that MongoDB merges in order. A filter with more ids needs more care. */
export const TINY_FILTER_IDS = 200;
/** The most documents that are searched for one outside a tenant, and when a search that failed is made again. */
export const STRAY_SEARCH = { documents: 10_000, retryMs: 60_000 };
/** The tests of the context or the time that a write may change for one permission on one resource. */
export const MAX_OPEN_TESTS = 8;

/** A subtree up to this size is compared entity by entity when a write is checked. */
export const SMALL_SUBTREE = 500;
/** A resource with more permission documents than this is read one subject at a time. */
export const MOST_CACHED_ENTRIES = 1_000;
/** What each thing costs of a request's `requestWork`. */
export const WORK = { list: 250, preview: 10_000, field: 1, placement: 10 } as const;
/** How long a computation may run before other callers get a turn. */
export const TURN_MS = 10;
/** The checks that are answered before other callers get a turn. */
export const CHECKS_IN_TURN = 1_000;
/** The same for checks that may each read for themselves, as those with a description do. */
export const SEPARATE_CHECKS_IN_TURN = 100;
/** The most ids that a filter writes as patterns or keys, since each takes a clause of its own. */
export const MOST_SPELT_IDS = 1_000;
/** A group up to this size is looked at member by member when a forbid is written or lifted. */
export const MAX_COMPARED_SUBJECTS = 200;
export const MAX_PREVIEW_SUBJECTS = 200;
export const MAX_PREVIEW_CHANGES = 1_000;

/** What `doctor` holds in memory before it makes a temporary file. */
export const SCRATCH_BUFFER_BYTES = 8 * 2 ** 20;
/** How much of each of its maps, and how many nodes, it keeps at hand. */
export const SCRATCH_CACHED_BYTES = 2 ** 20;
export const SCRATCH_CACHED_NODES = 5_000;
/** The values of its lists that are written together. */
export const SCRATCH_CHUNK = 2_000;
/** With more entries on one name than this, it reads them for one subject at a time. */
export const DOCTOR_FEW_ENTRIES = 100;

/** Reports and comparisons of models that one instance makes at once. */
export const MAX_REVIEWS_AT_ONCE = 4;
/** The ways that the context and the time may leave one subject's entries for one permission on one resource. */
export const MAX_REVIEW_CASES = 1_024;
/** The documents of one relation that a report reads, to find the ids of a type that has no collection. */
export const MAX_REVIEW_NAMING_ROWS = 200_000;
/** The subjects that a report holds at once. It reads the resources once for each such block. */
export const REVIEW_SUBJECTS = 25_000;
/** The entities that a report reads at once. */
export const REVIEW_BATCH = 2_000;
/** About how many ancestors, and how many of their entries, a report keeps between batches. */
export const REVIEW_REMEMBERED = 50_000;
/** A group with more members than this is judged once for all the resources that give it the same entries. */
export const REVIEW_LARGE_GROUP = 20;
/** With this few subjects and groups, a report reads their entries in place of all those on the resources. */
export const REVIEW_FEW_NAMES = 100;
/** Past this many ids, a report on one subject reads all that lies beneath their allows, in place of what their lists show. */
export const REVIEW_FILTER_IDS = 10_000;
/** Past this many allows or containers, it reads every resource. */
export const REVIEW_NARROWING_IDS = 50_000;
/** The ids that a report lists at once, to choose from them or to spare a large filter a query for each batch. */
export const REVIEW_LISTED_IDS = 50_000;

export const LIST_LANES = {
  /** How many filters of each size one instance builds at once. */
  small: 32,
  medium: 2,
  large: 1,
  /** How many pages and counts with such filters it has the database work on at once. */
  mediumQueries: 32,
  largeQueries: 4,
  /** For how long after a page its count may use the same large filter. */
  keptForCountMs: 1_000,
  /** A medium one may load this many times `accessFilterIds`, which is enough to tell most that are too large. */
  mediumMargin: 1.2,
  /** The share of the list time-out for which a build waits, so that it is refused with the true cause. */
  waitShare: 0.8,
} as const;

export const WRITE_LIMITS = {
  /** How many of one author's writes are judged at once. */
  judgedAtOnce: 32,
  /** Under load, a write waits this long for up to this many others to be judged with. */
  cohortWaitMs: 25,
  cohortSize: 16,
  /** In all, a cohort waits this long for its members to reach the same look-up. */
  inStepMs: 60,
  /** A write that takes longer to judge is slow. Its author's revocations then go ahead of it. */
  quickMs: 250,
  /** How often a slow write is judged outside the lock before it is judged inside, or fails if it is too slow for that. */
  slowTries: 3,
  /** How long a user's write may be judged inside the lock. */
  longestLockedMs: 2_000,
  /** After a slow transaction, or large ones that were as slow together, a gateway leaves the lock to the others for this long. */
  restMs: 40,
  /** A transaction takes no further write once it has this many operations. */
  operationsAtOnce: 2_000,
  /** A write that asks for this many changes is large. */
  largeWrite: 50,
  /** No further large write starts while those under way ask for this many changes. Each counts for this long at most. */
  changesAtOnce: 2_000,
  longestAdmittedMs: 2_000,
} as const;

export const CLEARING_LIMITS = {
  /** The grants that a deletion revokes in its own transaction, and that each later part does. */
  grantsAtOnce: 500,
  /** The reads of the ledger in one part, where many entities have a few grants each. */
  readsAtOnce: 20,
  /** How often an instance looks for a clearing that nobody works on. */
  lookMs: 60_000,
  /** The looks that all the instances on one client make in that time. */
  mostLooks: 30,
  /** How often it looks after it has staged one, which may yet wait for the application's commit. */
  eagerLookMs: 250,
  /** For how long it looks that often. MongoDB ends a transaction after a minute. */
  eagerMs: 60_000,
  /** After this long without a part, another instance takes over. */
  abandonedMs: 10_000,
} as const;

export const WATCH_LIMITS = {
  /** In one watch. The characters are those of its arguments, as JSON. */
  checks: 2_000,
  characters: 400_000,
  /** A watch with fewer checks counts as this many. */
  leastChecks: 25,
  ofUser: { watches: 50, checks: 10_000 },
  /** Of `watchedChecks`, for all the callers with no credentials. */
  anonymousShare: 0.1,
  /** The pause between looks at the cache. */
  roundMs: 100,
  /** How often a database that reports no changes is read. */
  pollMs: 600,
  /** A cache that was last confirmed longer ago than this could let an answer grow a second old. */
  longestLagMs: 500,
  /** How long a watch waits for the database, or for its turn, before it ends. */
  patienceMs: 2_000,
  /** The checks that are worked out together, and so share their reads. */
  checksAtOnce: 2_000,
} as const;

export const SIGN_IN_LIMITS = {
  rememberedTokens: 10_000,
  /** Callers and addresses whose rates are counted at once. */
  countedCallers: 100_000,
  /** How often one token's subject is named in the log. */
  repeatedWarningMs: 60_000,
  clockToleranceSeconds: 5,
  keyMaxAgeSeconds: 60,
  keyOutageSeconds: 3_600,
  /** The most that the clock tolerance and the keys' age can be set to. */
  mostSeconds: 300,
  /** The least time between fetches that unknown keys cause. */
  keyFetchGapMs: 2_000,
  keyFetchTimeoutMs: 5_000,
  firstKeyRetryMs: 500,
  longestKeyRetryMs: 10_000,
} as const;

export const HTTP_LIMITS = {
  bodyBytes: 2 * 1024 * 1024,
  queryDepth: 20,
  aliases: 200,
  /** Fields and spreads in one document, with fragments expanded. */
  selections: 1_000,
  /** Selections of one response key; validating them takes quadratic time. */
  repeats: 50,
  /** Brackets open at once, in selections and values alike. */
  nesting: 100,
  /** Tokens in the text of a query; enough for a full batch written inline. */
  queryTokens: 150_000,
  /** The text of the queries that are kept parsed. */
  rememberedQueryBytes: 1024 * 1024,
  /** The text of the queries that can be asked for by their hash. */
  persistedQueryBytes: 4 * 1024 * 1024,
  /** How long a report waits for a client that has stopped reading it. */
  stalledReportMs: 60_000,
  /** What may wait for a stream's reader, beyond what the network holds, before it is cut off. */
  unreadStreamBytes: 64 * 1024,
  /** How often a stream's token is verified again. */
  streamSignInMs: 30_000,
  drainMs: 25_000,
} as const;
