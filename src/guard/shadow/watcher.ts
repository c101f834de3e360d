import type { EntityType } from '../../core/model/model.js';
import { isList } from '../../core/values/bson.js';
import type { Question } from '../../engine/reads/checks.js';
import { type Finding, findingOfCheck, findingOfError } from '../../engine/shadow/finding.js';
import type { ShadowKind } from '../../engine/shadow/report.js';
import type { Checker } from '../enforce/checks/checker.js';
import type { Eventually } from '../enforce/eventually.js';

/** It gives a verdict for each row, or throws a refusal. */
export type Check = (checker: Checker) => unknown;

/** Takes over the checks of shadowed types. They count as passed. */
export interface Watcher {
  covers(type: EntityType): boolean;
  watch(type: EntityType, checker: Checker, check: Check): Eventually<void>;
}

/** For checks that are made again, or ahead of time, and that are reported elsewhere. */
export const silent = (watcher?: Watcher): Watcher | undefined =>
  watcher && { covers: (type) => watcher.covers(type), watch: () => undefined };

/** Makes the check as the guard would, and gives a finding for each entity that it asked about. */
export async function findingsOf(
  kind: ShadowKind,
  type: EntityType,
  checker: Checker,
  check: Check,
): Promise<Finding[]> {
  const answers = new Map<string, { question: Question; allowed: boolean }>();
  const overhearing = checker.overheardBy((question, allowed) => {
    if (!answers.get(question.resource)?.allowed) answers.set(question.resource, { question, allowed });
  });
  let other: Finding | undefined;
  try {
    const verdicts = await check(overhearing);
    const reason = checker.hasSubject ? `It has no ${type.name} id.` : 'The caller has not signed in.';
    const rule = checker.hasSubject ? 'FORBIDDEN' : 'UNAUTHENTICATED';
    if (isList(verdicts) && verdicts.includes(false)) other = { kind, rule, treegate: 'refuses', reason };
  } catch (error) {
    other = findingOfError(kind, error);
  }
  if (answers.size === 0) return other ? [other] : [];
  const facts = await checker.facts();
  const findings = [...answers.values()].map(({ question, allowed }) =>
    findingOfCheck(kind, facts, question, allowed),
  );
  const isExplained =
    other?.treegate === 'refuses' && findings.some(({ treegate }) => treegate === 'refuses');
  return other && !isExplained ? [...findings, other] : findings;
}
