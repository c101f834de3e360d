import type { Explanation } from '../../core/decision/explain/explanation.js';
import { TreegateError } from '../../core/errors.js';
import { DEFAULT_LIMITS, MAX_PAGE_SIZE } from '../../core/limits.js';
import { termsOf } from '../../engine/caller-terms.js';
import { newMemory } from '../../engine/data/handle.js';
import { writeKnown } from '../../engine/data/writes/known-write.js';
import { Engine } from '../../engine/engine.js';
import type { Entity } from '../../engine/reads/entity.js';
import type { Page, PageInput } from '../../engine/reads/lists/page.js';
import { Treegate } from '../../engine/treegate.js';
import { EmbeddedStore } from '../../store/embedded/embedded-store.js';
import type { Store } from '../../store/store.js';
import { load } from '../import/load.js';
import { Marks } from '../import/marks.js';
import { ImportReport } from '../import/report.js';
import { errorAt, FileError } from '../read/location.js';
import { missingNames } from './missing-names.js';
import type { Case, Lined, Scenario, WriteAssertion } from './read.js';
import type { CheckAssertion, ListAssertion, MoveAssertion, WhoCanAssertion } from './schema.js';

const MOST_EXPLAINED = 5;

interface WrongAnswer {
  problem: string;
  explanations: Explanation[];
}

export type Failure = WrongAnswer & { line: number };

/** Runs a case on scratch storage. `warn` hears of the faults that an import would refuse and a test may want. */
export async function runCase(
  { file, model }: Scenario,
  testCase: Case,
  warn: (fault: Error) => void,
  openStore: () => Promise<Store> = () => EmbeddedStore.open(),
): Promise<Failure[]> {
  const { records, now, checks, lists, whoCan, moves, writes } = testCase;
  async function onFreshData(use: (treegate: Treegate) => Promise<void>): Promise<void> {
    const engine = await Engine.start(model, await openStore(), DEFAULT_LIMITS);
    if (now) engine.now = () => now.getTime();
    try {
      await load({
        engine,
        source: { file, records: () => records },
        report: new ImportReport(),
        marks: new Marks(),
        tolerate: warn,
        warn,
      });
      await use(new Treegate(engine));
    } finally {
      await engine.close();
    }
  }

  const failures: Failure[] = [];
  const note = (line: number, wrong: WrongAnswer | undefined): void =>
    void (wrong && failures.push({ ...wrong, line }));
  await onFreshData(async (treegate) => {
    for (const { line, problem } of await missingNames(treegate.engine, testCase))
      warn(errorAt(file, line, problem));
    for (const check of checks) note(check.line, await runCheck(treegate, check));
    for (const list of lists) note(list.line, await runList(treegate, list));
    for (const each of whoCan) note(each.line, await runWhoCan(treegate, each));
  });
  for (const move of moves)
    await onFreshData(async (treegate) => note(move.line, await runMove(treegate, move)));
  for (const write of writes)
    await onFreshData(async ({ engine }) =>
      note(write.line, await runWrite(engine, write, (line, problem) => warn(errorAt(file, line, problem)))),
    );
  return failures;
}

async function runCheck(treegate: Treegate, check: Lined<CheckAssertion>): Promise<WrongAnswer | undefined> {
  const { subject, permission, resource, options, allowed } = check;
  if ((await treegate.isAllowed(subject, permission, resource, options)) === allowed) return undefined;
  return {
    problem: `Expected ${subject} to be ${allowed ? 'allowed' : 'denied'} ${permission} on ${resource}.`,
    explanations: [await treegate.explain(subject, permission, resource, options)],
  };
}

export async function everyId(fetch: (page: PageInput) => Promise<Page<Entity>>): Promise<string[]> {
  const ids: string[] = [];
  for (let after: string | null | undefined, more = true; more;) {
    const { nodes, pageInfo } = await fetch({ first: MAX_PAGE_SIZE, after });
    for (const { id } of nodes) ids.push(id);
    [after, more] = [pageInfo.endCursor, pageInfo.hasNextPage];
  }
  return ids;
}

async function runList(treegate: Treegate, list: Lined<ListAssertion>): Promise<WrongAnswer | undefined> {
  const { subject, permission, type, options } = list;
  return compareLists(
    `each ${type} that ${subject} may ${permission}`,
    list.resources,
    await everyId((page) => treegate.findAll({ subject, permission, type, ...options, ...page })),
    (resource) => treegate.explain(subject, permission, resource, options),
  );
}

async function runWhoCan(
  treegate: Treegate,
  whoCan: Lined<WhoCanAssertion>,
): Promise<WrongAnswer | undefined> {
  const { permission, resource, type, options } = whoCan;
  return compareLists(
    `each ${type} that may ${permission} ${resource}`,
    whoCan.subjects,
    await everyId((page) => treegate.whoCan({ permission, resource, type, ...options, ...page })),
    (subject) => treegate.explain(subject, permission, resource, options),
  );
}

async function compareLists(
  what: string,
  expected: readonly string[],
  actual: readonly string[],
  explain: (ref: string) => Promise<Explanation>,
): Promise<WrongAnswer | undefined> {
  const missing = new Set(expected);
  const extra = actual.filter((id) => !missing.delete(id));
  const wrong = [...missing, ...extra];
  if (wrong.length === 0) return undefined;
  const faults = [
    ...(missing.size > 0 ? [`lacks ${[...missing].join(', ')}`] : []),
    ...(extra.length > 0 ? [`should not have ${extra.join(', ')}`] : []),
  ];
  return {
    problem: `The list of ${what} ${faults.join(', and ')}.`,
    explanations: await Promise.all(wrong.slice(0, MOST_EXPLAINED).map(explain)),
  };
}

async function runMove(
  treegate: Treegate,
  assertion: Lined<MoveAssertion>,
): Promise<WrongAnswer | undefined> {
  const { subject, resource, to, acceptLoss, options, outcome } = assertion;
  let refusal: TreegateError | undefined;
  try {
    await treegate.as(subject, options).move({ resource, to, acceptLoss });
  } catch (error) {
    if (!(error instanceof TreegateError)) throw error;
    refusal = error;
  }
  if ((refusal?.code ?? 'OK') === outcome) return undefined;
  const actual = refusal ? `${refusal.code}: ${refusal.message}` : 'OK.';
  const move = `${subject} moves ${resource} to ${to.join(', ') || 'no parent'}`;
  return { problem: `Expected ${outcome} when ${move}, but got ${actual}`, explanations: [] };
}

/** Stops at the first call that is refused or matches nothing. */
async function runWrite(
  engine: Engine,
  { subject, calls, options, outcome }: Lined<WriteAssertion>,
  warn: (line: number, problem: string) => void,
): Promise<WrongAnswer | undefined> {
  const memory = newMemory();
  const terms = termsOf(engine.model, options);
  let [code, told, last] = ['OK', 'OK.', calls[0]!];
  for (const call of calls) {
    last = call;
    // A mistyped filter would pass for a document that is out of reach.
    if (call.kind !== 'insert' && (await engine.store.count(call.collection, call.filter)) === 0)
      warn(call.line, `No document in ${call.collection} matches this filter, whoever asks.`);
    try {
      if ((await writeKnown(engine, subject, call, memory, terms)) > 0) continue;
      [code, told] = ['NO_MATCH', 'NO_MATCH: it reaches no document.'];
    } catch (error) {
      if (!(error instanceof TreegateError) || error instanceof FileError) throw error;
      [code, told] = [error.code, `${error.code}: ${error.message}`];
    }
    break;
  }
  if (code === outcome) return undefined;
  const verb = { insert: 'inserts into', update: 'updates', delete: 'deletes from' }[last.kind];
  return {
    problem: `Expected ${outcome} when ${subject} ${verb} ${last.collection}, but got ${told}`,
    explanations: [],
  };
}
