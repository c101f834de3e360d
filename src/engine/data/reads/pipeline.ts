// Rewrites an aggregation so that each collection in it gives only what the caller may read.
import { badInput, quote } from '../../../core/errors.js';
import { and, type Condition, toFilter } from '../../../core/filter/logic.js';
import { collectionsOf } from '../../../core/model/model.js';
import { readRulesIn } from '../../../core/model/field-rules.js';
import {
  pathsInExpression,
  SEARCHED,
  touches,
  WHOLE,
  withoutPositions,
} from '../../../core/query/expression.js';
import { BARRIER, matchStages, pathsInFilter, pathsInSort, splitByRisk } from '../../../core/query/filter.js';
import { onlyEntryOf } from '../../../core/query/update.js';
import { type Document, type Filter, isList, isPlainObject } from '../../../core/values/bson.js';
import { isWithin } from '../../../core/values/paths.js';
import type { Facts } from '../../reads/load/facts.js';
import type { Call } from '../handle.js';
import { readPermissions, exactUnder, reachOf } from '../reach/narrow.js';
import { type Redaction, redactingStages, redactingStagesAt, redactionsOf } from './redaction.js';

type Stage = readonly [name: string, specification: unknown];

/** These leave documents as they are stored. */
const CHOOSING = ['$match', '$sort', '$skip', '$limit', '$sample'];
/** After one of these, a path no longer means the stored field of that name. */
const RESHAPING = '$group $bucket $bucketAuto $sortByCount $count $replaceRoot $replaceWith'.split(' ');
const STAGES = [
  ...CHOOSING,
  ...RESHAPING,
  ...'$project $addFields $set $unset $unwind $redact $setWindowFields $densify $fill $geoNear $documents'.split(
    ' ',
  ),
  ...'$lookup $graphLookup $unionWith $facet'.split(' '),
];
const JOIN_KEYS: Record<string, readonly string[]> = {
  $lookup: 'from as localField foreignField let pipeline'.split(' '),
  $unionWith: ['coll', 'pipeline'],
  $graphLookup:
    'from as startWith connectFromField connectToField maxDepth depthField restrictSearchWithMatch'.split(
      ' ',
    ),
};

function stagesOf(pipeline: unknown): Stage[] {
  if (!isList(pipeline)) throw badInput(`Expected a list of stages, not ${quote(pipeline)}.`);
  return pipeline.map((stage): Stage => {
    const [name, given] = onlyEntryOf(stage);
    if (!STAGES.includes(name)) throw badInput(`A guarded aggregation cannot have the stage ${quote(name)}.`);
    const specification = name === '$unionWith' && typeof given === 'string' ? { coll: given } : given;
    if ((name in JOIN_KEYS || name === '$facet' || name === '$geoNear') && !isPlainObject(specification))
      throw badInput(`${name} takes an object, not ${quote(specification)}.`);
    const stray =
      name in JOIN_KEYS &&
      Object.keys(specification as Document).find((key) => !JOIN_KEYS[name]!.includes(key));
    if (stray) throw badInput(`A guarded ${name} cannot have ${quote(stray)}.`);
    return [name, specification];
  });
}

/** The paths of its own input that a stage tests or copies. */
function pathsInStage([name, specification]: Stage): string[] {
  if (name === '$match') return pathsInFilter(specification);
  if (name === '$sort') return pathsInSort(specification);
  if (name === '$facet')
    return Object.values(specification as Document).flatMap((each) => pathsInStages(stagesOf(each)));
  if (name === '$unionWith' || name === '$unset' || name === '$count') return [];
  const {
    let: variables,
    localField,
    startWith,
    query = {},
    key = SEARCHED,
    near,
    sortBy,
  } = Object(specification) as Document;
  if (name === '$lookup')
    return [...pathsInExpression(variables), ...(typeof localField === 'string' ? [localField] : [])];
  if (name === '$graphLookup') return pathsInExpression(startWith);
  if (name === '$geoNear') return [...pathsInFilter(query), ...pathsInExpression(near), String(key)];
  return [
    ...pathsInExpression(specification),
    ...(name === '$setWindowFields' || name === '$fill' ? pathsInSort(sortBy) : []),
  ];
}

function pathsInStages(stages: readonly Stage[]): string[] {
  const paths = stages.map(pathsInStage);
  const last = stages.findIndex(([name]) => RESHAPING.includes(name) || name === '$facet');
  return paths.slice(0, last < 0 ? undefined : last + 1).flat();
}

export class PipelineGuard {
  constructor(
    private readonly call: Call,
    private readonly facts: Facts,
    private readonly options: Document,
    /** Such a collection is left whole, but what it joins is not. */
    private readonly isShadowed = (name: string) => call.handle.shadow?.coversCollection(name),
  ) {}

  /**
   * The pipeline, on a guarded collection. `tested` are the paths that a join matches on. The stages that only choose
   * documents go before hidden fields are taken out, so that they can use indexes.
   */
  async guarded(pipeline: unknown, call = this.call, tested: readonly string[] = []): Promise<Document[]> {
    const { model, name } = call.handle;
    const stages = stagesOf(pipeline);
    if (this.isShadowed(name)) return this.rewritten(stages);
    const found = stages.findIndex(
      ([each], index) => !CHOOSING.includes(each) && !(each === '$geoNear' && index === 0),
    );
    const [leading, rest] = found < 0 ? [stages, []] : [stages.slice(0, found), stages.slice(found)];
    // Later stages find the fields gone, so one that copies a whole document need not lose it.
    const isProtected = (path: string): boolean =>
      readRulesIn(model, name).some((rule) => path !== WHOLE && isWithin(withoutPositions(path), rule.path));
    const paths = [...tested, ...leading.flatMap(pathsInStage), ...pathsInStages(rest).filter(isProtected)];
    const { access, redactions } = await this.readOf(call, paths);
    const [first, specification] = leading[0] ?? [];
    if (first === '$geoNear') requireIdKept(specification as Document, ['distanceField', 'includeLocs']);
    const opening =
      first === '$geoNear'
        ? [
            {
              $geoNear: {
                ...(specification as Document),
                query: beside(access, (specification as Document).query),
              },
            },
          ]
        : matchStages(access, first === '$match' ? (specification as Filter) : {});
    const following = first === '$geoNear' || first === '$match' ? leading.slice(1) : leading;
    return [
      ...opening,
      ...(await this.rewritten(following)),
      ...redactions.flatMap(redactingStages),
      ...(await this.rewritten(rest)),
    ];
  }

  private async readOf(
    call: Call,
    paths: readonly string[],
  ): Promise<{ access: Condition; redactions: Redaction[] }> {
    const { facts, options } = this;
    const { handle } = call;
    const permissions = readPermissions(handle);
    const access = await (await reachOf(call, { permissions, paths })).condition(facts);
    const redactions = await redactionsOf(handle, facts, (path) => touches(paths, path));
    for (const condition of [access, ...redactions.map(({ shown }) => shown)]) exactUnder(options, condition);
    return { access, redactions };
  }

  private async rewritten(stages: readonly Stage[]): Promise<Document[]> {
    return (await Promise.all(stages.map((stage) => this.rewrittenStage(stage)))).flat();
  }

  private async rewrittenStage(stage: Stage): Promise<Document[]> {
    const [name, specification] = stage;
    const parts = specification as Document;
    // For what it refuses.
    pathsInStage(stage);
    if (name === '$match')
      return [...(splitByRisk(parts).fallible === true ? [] : [BARRIER]), { $match: parts }];
    if (name === '$graphLookup') return this.graphLookup(parts);
    if (name === '$facet') {
      const facets = Object.entries(parts).map(
        async ([key, each]) => [key, await this.rewritten(stagesOf(each))] as const,
      );
      return [{ $facet: Object.fromEntries(await Promise.all(facets)) }];
    }
    if (!(name in JOIN_KEYS)) return [{ [name]: specification }];
    const { from, coll = from, pipeline = [], foreignField } = parts;
    // With no collection, MongoDB takes only a pipeline that starts with `$documents`.
    const call = coll === undefined ? undefined : this.callOn(coll);
    const joined = call
      ? await this.guarded(pipeline, call, typeof foreignField === 'string' ? [foreignField] : [])
      : await this.rewritten(stagesOf(pipeline));
    return [{ [name]: { ...parts, pipeline: joined } }];
  }

  private async graphLookup(parts: Document): Promise<Document[]> {
    const { from, as, connectFromField, connectToField, restrictSearchWithMatch: restriction = {} } = parts;
    const paths = [String(connectFromField), String(connectToField), ...pathsInFilter(restriction)];
    const call = this.callOn(from);
    if (!call || this.isShadowed(call.handle.name)) return [{ $graphLookup: parts }];
    requireIdKept(parts, ['depthField']);
    const { access, redactions } = await this.readOf(call, paths);
    return [
      { $graphLookup: { ...parts, restrictSearchWithMatch: beside(access, restriction) } },
      ...redactions.flatMap((redaction) => redactingStagesAt(String(as), redaction)),
    ];
  }

  /** Nothing for a collection that is open. */
  private callOn(name: unknown): Call | undefined {
    const { handle } = this.call;
    const { model } = handle;
    if (typeof name === 'string' && model.rules.openCollections.includes(name)) return undefined;
    if (typeof name === 'string' && collectionsOf(model).includes(name))
      return { ...this.call, handle: handle.on(name) };
    throw badInput(
      `A guarded query cannot join ${quote(name)}. Add it to the model, or if anyone may read it, to rules.openCollections.`,
    );
  }
}

/** Hidden fields are taken out by each document's `_id`, so nothing may be put in its place before that. */
function requireIdKept(specification: Document, keys: readonly string[]): void {
  const key = keys.find((each) => String(specification[each]).split('.')[0] === '_id');
  if (key) throw badInput(`In a guarded aggregation, ${key} cannot be _id.`);
}

/** For the stages whose filter cannot be split in two. */
function beside(access: Condition, filter: unknown = {}): Filter {
  if (splitByRisk(filter as Filter).fallible !== true)
    throw badInput(
      'An $expr that can fail is refused in $geoNear and $graphLookup. Put it in a $match afterwards.',
    );
  return toFilter(and(access, filter as Filter));
}
