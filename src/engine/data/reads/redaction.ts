// Stages that take hidden fields out of documents inside MongoDB, so that no later stage can see them.
import { isOfType } from '../../../core/filter/link-filters.js';
import { type Condition, not, or, toFilter } from '../../../core/filter/logic.js';
import { groupBy, unique } from '../../../core/group.js';
import { readRulesIn } from '../../../core/model/field-rules.js';
import type { Document } from '../../../core/values/bson.js';
import { isWithin } from '../../../core/values/paths.js';
import type { Facts } from '../../reads/load/facts.js';
import type { Handle } from '../handle.js';
import { entitiesAllowing } from '../reach/entity-reach.js';

/** Paths that are left out of each document that does not pass `shown`. */
export interface Redaction {
  readonly collection: string;
  readonly paths: readonly string[];
  readonly shown: Condition;
}

/** MongoDB refuses to remove a path and one beneath it together. */
const outermost = (paths: readonly string[]): string[] =>
  unique(paths).filter((path) => !paths.some((other) => other !== path && isWithin(path, other)));

/** `isShown` tells the paths that are readable in every document reached. */
export function redactionsOf(
  handle: Handle,
  facts: Facts,
  isShown: (path: string) => boolean,
): Promise<Redaction[]> {
  const { model, name: collection, subject, types } = handle;
  const rules = readRulesIn(model, collection).filter(({ path }) => !isShown(path));
  const groups = groupBy(
    rules,
    ({ type, permission }) => `${type.name} ${permission === 'never' ? '' : permission.name}`,
  );
  return Promise.all(
    [...groups.values()].map(async (group) => {
      const { type, permission } = group[0]!;
      const allowed = permission !== 'never' && (await entitiesAllowing(facts, subject, type, permission));
      const shown = or(types.length > 1 && not(isOfType(type)), allowed);
      return { collection, paths: outermost(group.map(({ path }) => path)), shown };
    }),
  );
}

/** An expression cannot hold a query, so the documents are looked up again by the one that shows their fields. */
const withCutCopy = (source: string, { collection, paths, shown }: Redaction): Document[] => [
  { $replaceWith: { whole: '$$ROOT', cut: source } },
  { $unset: paths.map((path) => `cut.${path}`) },
  {
    $lookup: {
      ...{ from: collection, localField: 'cut._id', foreignField: '_id', as: 'shown' },
      pipeline: [{ $match: toFilter(shown) }, { $project: { _id: 1 } }],
    },
  },
];

export const redactingStages = (redaction: Redaction): Document[] =>
  redaction.shown === false
    ? [{ $unset: redaction.paths }]
    : [
        ...withCutCopy('$$ROOT', redaction),
        { $replaceWith: { $cond: [{ $size: '$shown' }, '$whole', '$cut'] } },
      ];

/** For the documents that `$graphLookup` has put in the array at `path`. */
export function redactingStagesAt(path: string, redaction: Redaction): Document[] {
  if (redaction.shown === false) return [{ $unset: redaction.paths.map((each) => `${path}.${each}`) }];
  const from = (array: string): Document => ({ $arrayElemAt: [array, '$$this'] });
  const element = {
    $cond: [{ $in: [from('$cut._id'), '$shown._id'] }, from(`$whole.${path}`), from('$cut')],
  };
  return [
    ...withCutCopy(`$${path}`, redaction),
    { $set: { [`whole.${path}`]: { $map: { input: { $range: [0, { $size: '$cut' }] }, in: element } } } },
    { $replaceWith: '$whole' },
  ];
}
