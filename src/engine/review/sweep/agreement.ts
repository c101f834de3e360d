// Where the models of a review see the same facts. With one model, that is everywhere.
// A diff skips those pairs, so whatever is added to the inputs of a decision must be compared here too.
import { keyOfValues } from '../../../core/conditions/values.js';
import type { Entry } from '../../../core/decision/entry.js';
import { type EntityNode, withinCeiling } from '../../../core/decision/node.js';
import type { Chain, Member } from '../../../core/decision/snapshot.js';
import { missingFrom } from '../../../core/group.js';
import type { Model } from '../../../core/model/model.js';
import { keyOf } from '../../../core/values/compare.js';
import type { ReviewedEntity } from './entities.js';

const standAlike = (a: Member, b: Member): boolean =>
  a.ref === b.ref &&
  a.distance === b.distance &&
  a.forbidsOnly === b.forbidsOnly &&
  a.isForeign === b.isForeign;

function reachAlike(a: Chain, b: Chain): boolean {
  if (a.reach.size !== b.reach.size) return false;
  for (const [name, members] of a.reach) {
    const others = b.reach.get(name);
    if (
      others?.length !== members.length ||
      !members.every((each, index) => standAlike(each, others[index]!))
    )
      return false;
  }
  return true;
}

/** The chains, which share their maps where those are alike. A block of subjects then takes little more room for two models. */
export function sharingMaps(chains: ReviewedEntity['chains']): ReviewedEntity['chains'] {
  const [a, b] = chains;
  return a && b && reachAlike(a, b) ? [a, { ...b, members: a.members, reach: a.reach }] : chains;
}

/** A path that only one model reads is read by no entry that both have. */
const valuesAlike = (a: EntityNode, b: EntityNode): boolean =>
  a.type.conditionFields.every((path) => {
    if (!b.type.conditionFields.includes(path) || a.values?.get(path) === b.values?.get(path)) return true;
    const keyAt = ({ values }: EntityNode): string =>
      values?.has(path) ? keyOfValues(new Map([[path, values.get(path)]])) : '';
    return keyAt(a) === keyAt(b);
  });

/** The same entries would give it the same grids. */
export function isPlacedAlike({ chains }: ReviewedEntity): boolean {
  const [a, b] = chains;
  return chains.length === 1 || (!!a && !!b && reachAlike(a, b) && valuesAlike(a.node, b.node));
}

/** Gives a test of whether a subject is placed alike, and its role allows the same. */
export function subjectAgreement([before, after]: readonly Model[]): (subject: ReviewedEntity) => boolean {
  if (!after) return () => true;
  const inBoth = before!.permissions.all.flatMap((old) =>
    after.permissions.all.filter(({ name }) => name === old.name).map((next) => [old, next] as const),
  );
  return (subject) => {
    const [a, b] = subject.chains as [Chain, Chain];
    return (
      isPlacedAlike(subject) &&
      inBoth.every(([old, next]) => withinCeiling(before!, a, old) === withinCeiling(after, b, next))
    );
  };
}

function keyOfEntry({ subject, permission, effect, expiresAt, inherit, condition, origin }: Entry): string {
  const row = condition?.when.reads.row.length
    ? JSON.stringify([origin!.relation.from, keyOf(origin!.id), keyOfValues(condition.row)])
    : '';
  const when = condition ? JSON.stringify(condition.when.text) : '-';
  return `${effect} ${expiresAt} ${inherit !== false} ${JSON.stringify(permission)} ${when} ${row} ${subject}`;
}

/** Of the entries on one name under each model, those that the other lacks. */
export function unmatchedEntries([a, b]: readonly (readonly Entry[])[]): Entry[] {
  if (!b) return [];
  if (a!.length === b.length && a!.every((entry, index) => keyOfEntry(entry) === keyOfEntry(b[index]!)))
    return [];
  return [...missingFrom(a!, b, keyOfEntry), ...missingFrom(b, a!, keyOfEntry)];
}
