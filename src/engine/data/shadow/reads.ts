import { MOST_CHECKED_IDS } from '../../../core/limits.js';
import { readRulesIn } from '../../../core/model/field-rules.js';
import { pathsInFilter } from '../../../core/query/filter.js';
import { type Document, type Filter, isPlainObject } from '../../../core/values/bson.js';
import { changesAt } from '../../../core/values/difference.js';
import { inClasses, OWN_CLASSES } from '../../../store/bson-classes.js';
import type { Engine } from '../../engine.js';
import { type Finding, unjudged } from '../../shadow/finding.js';
import { inTurns } from '../../turns.js';
import { matchingOptions, type Method, optionsFor } from '../options.js';
import { readPermissions } from '../reach/narrow.js';
import { PipelineGuard } from '../reads/pipeline.js';
import { pathsInOptions } from '../reads/read.js';
import { judgeDocuments, type Reached, tooMany } from './documents.js';
import { unjudgedJoins } from './joins.js';
import type { View } from './view.js';

/** These leave documents as they are stored. */
const CHOOSING = ['$match', '$geoNear', '$sort', '$skip', '$limit'];

/** What is judged of a document, taken before the application can change it. */
export function reachedIn({ model }: Engine, collection: string, document: unknown): Reached {
  if (!isPlainObject(document)) return { id: undefined };
  const paths = readRulesIn(model, collection).map(({ path }) => path);
  return { id: document._id, shown: paths.filter((path) => changesAt(path, {}, document).length > 0) };
}

export async function judgeRows(
  view: View,
  rows: readonly Reached[],
  paths: readonly string[],
  findings: Finding[],
): Promise<void> {
  const known = rows.flatMap(({ id, shown }) =>
    id === undefined ? [] : { id: inClasses(OWN_CLASSES, id), shown },
  );
  if (known.length < rows.length)
    findings.push(unjudged('row', 'no _id', 'Documents were read without their _id.'));
  if (known.length === 0) return;
  const [facts, wanted] = [await view.facts(), { permissions: readPermissions(view.handle), paths }];
  for await (const some of inTurns(known, MOST_CHECKED_IDS))
    findings.push(...(await judgeDocuments(view, facts, some, wanted)).flat());
}

/** Throws what a guarded read would refuse in its filter and options. Gives the paths that they test. */
export function pathsTestedBy({ handle }: View, method: Method, filter: unknown, given: unknown): string[] {
  const options = optionsFor(handle, method, given);
  return [...pathsInFilter(handle.copy<Filter>(filter ?? {}, options)), ...pathsInOptions(options)];
}

/** A count does not say which documents it took in, so they are read again. */
async function judgeChosen(
  view: View,
  stages: readonly Document[],
  options: Document,
  paths: readonly string[],
  findings: Finding[],
): Promise<void> {
  const { application, engine, name } = view.handle;
  const pipeline = [...stages, { $limit: MOST_CHECKED_IDS + 1 }, { $project: { _id: 1 } }];
  const sent = { ...matchingOptions(options), maxTimeMS: engine.limits.readTimeoutMs };
  const found = await (await application.open(undefined)).send<Document[]>('aggregate', [pipeline], sent);
  if (found.length > MOST_CHECKED_IDS) findings.push(tooMany('row'));
  const rows = found.slice(0, MOST_CHECKED_IDS).map((each) => reachedIn(engine, name, each));
  await judgeRows(view, rows, paths, findings);
}

export function judgeSummary(
  view: View,
  method: 'countDocuments' | 'distinct',
  args: readonly unknown[],
  findings: Finding[],
): Promise<void> {
  const [filter, given] = method === 'distinct' ? args.slice(1) : args;
  const paths = [
    ...pathsTestedBy(view, method, filter, given),
    ...(method === 'distinct' ? [String(args[0])] : []),
  ];
  const options = optionsFor(view.handle, method, given);
  const { skip, limit } = options;
  const stages = [
    { $match: view.handle.copy(filter ?? {}, options) },
    ...(skip ? [{ $skip: skip }] : []),
    ...(limit ? [{ $limit: limit }] : []),
  ];
  return judgeChosen(view, stages, options, paths, findings);
}

export async function judgeAggregation(
  view: View,
  pipeline: unknown,
  given: unknown,
  findings: Finding[],
): Promise<void> {
  const { handle } = view;
  const options = optionsFor(handle, 'aggregate', given);
  const stages = handle.copy<Document[]>(pipeline, options);
  const call = handle.callOn(await handle.application.open(undefined));
  // For what it would refuse.
  await new PipelineGuard(call, await call.facts(), options, () => false).guarded(stages);
  const end = stages.findIndex((stage) => !CHOOSING.includes(Object.keys(stage)[0]!));
  const leading = end < 0 ? stages : stages.slice(0, end);
  await judgeChosen(view, leading, options, [], findings);
  if (readRulesIn(handle.model, handle.name).length > 0)
    findings.push(unjudged('field', 'fieldRules', 'The fields that an aggregation reads are not judged.'));
  findings.push(...unjudgedJoins(handle, stages));
}
