import { unique } from '../../../core/group.js';
import { isList, isPlainObject } from '../../../core/values/bson.js';
import { type Finding, unjudged } from '../../shadow/finding.js';
import { siteOn } from '../../shadow/site.js';
import type { Target } from '../target.js';

/** The key under which each stage names another collection. */
const NAMED_AT = new Map([
  ['$lookup', 'from'],
  ['$graphLookup', 'from'],
  ['$unionWith', 'coll'],
  ['$merge', 'into'],
  ['$out', 'coll'],
]);

/** Stands for a collection that is named in any other way, as with its database. No collection has this name. */
const ELSEWHERE = '$elsewhere';

function namedBy(stage: string, specification: unknown): string[] {
  const key = NAMED_AT.get(stage);
  if (!key) return [];
  if (isPlainObject(specification) && 'db' in specification) return [ELSEWHERE];
  const name = isPlainObject(specification) ? specification[key] : specification;
  return name === undefined ? [] : [typeof name === 'string' ? name : ELSEWHERE];
}

/** The other collections that a pipeline reads or writes, at any depth. It takes plain values, as `asSent` gives. */
export function joinedBy(value: unknown): string[] {
  if (isList(value)) return unique(value.flatMap(joinedBy));
  if (!isPlainObject(value)) return [];
  return Object.entries(value).flatMap(([key, inner]) => [...namedBy(key, inner), ...joinedBy(inner)]);
}

export const unjudgedJoins = ({ shadow, model }: Target, stages: unknown): Finding[] =>
  joinedBy(stages)
    .filter((name) => shadow?.coversCollection(name) && !model.rules.openCollections.includes(name))
    .map((name) => unjudged('row', `join of ${name}`, 'The documents that a join takes in are not judged.'));

/** For an enforced collection that joins shadowed ones. */
export function reportJoins(target: Target, stages: unknown): void {
  const { shadow, subject, name, choice } = target;
  if (!shadow || shadow.coversCollection(name)) return;
  const site = { ...siteOn(name, 'aggregate', subject, choice.terms), kind: 'row' } as const;
  shadow.observe(site, (findings) => findings.push(...unjudgedJoins(target, stages)));
}
