import { decide, decideWithout, holdsAlone, partFor } from '../../core/decision/decide.js';
import { Decider } from '../../core/decision/decider.js';
import type { Entry } from '../../core/decision/entry.js';
import { gridOf, inForce, wholeGridOf } from '../../core/decision/grid.js';
import { forbidden } from '../../core/errors.js';
import type { Model } from '../../core/model/model.js';
import type { Permission } from '../../core/model/permissions.js';
import {
  isBuiltIn,
  resourceOrBuiltIn,
  SIGNED_IN,
  subjectOrBuiltIn,
  typeOfRef,
} from '../../core/values/refs.js';
import { isWithin, leavesOpen } from '../caller-terms.js';
import { narrowingOf } from '../request.js';
import type { Facts } from './load/facts.js';

// Except for `questionOf`, these run inside `facts.resolve`, on canonical references.

export interface Question {
  readonly subject: string;
  readonly permission: Permission;
  readonly resource: string;
}

/** Validates a caller's words. An unknown type or permission is an error, whether or not the entities exist. */
export function questionOf(model: Model, subject: string, permission: string, resource: string): Question {
  const type = typeOfRef(model, resource);
  return {
    subject: subjectOrBuiltIn(model, subject),
    permission: model.permissions.asked(permission, type.name),
    resource: resourceOrBuiltIn(model, resource, type),
  };
}

export function allows(
  facts: Facts,
  subject: string,
  permission: Permission,
  resource: string,
  circumstances = facts.circumstances(),
): boolean {
  const [chain, places] = [facts.subjectChain(subject), facts.resourceChain(resource)];
  if (!chain || !places || !leavesOpen(narrowingOf(facts.request, subject), permission, places)) return false;
  const grid = partFor(facts.model, permission, wholeGridOf(chain, places));
  return decide(
    facts.model,
    permission,
    chain,
    inForce(grid, chain.node, places.node, circumstances),
    circumstances.now,
  );
}

/** In order. Questions share their work for as long as the subject and the permission stay the same. */
export function allowsEach(
  facts: Facts,
  questions: readonly Question[],
  circumstances = facts.circumstances(),
): boolean[] {
  let decider: Decider | undefined;
  return questions.map((question, index) => {
    const { subject, permission, resource } = question;
    if (!isAskedAlike(question, questions[index - 1])) {
      if (!isAskedAlike(question, questions[index + 1]))
        return allows(facts, subject, permission, resource, circumstances);
      const chain = facts.subjectChain(subject);
      decider = chain && new Decider(facts.model, permission, chain, circumstances);
    }
    const places = facts.resourceChain(resource);
    if (!places || !decider) return false;
    return leavesOpen(narrowingOf(facts.request, subject), permission, places) && decider.allows(places);
  });
}

const isAskedAlike = ({ subject, permission }: Question, other: Question | undefined): boolean =>
  other?.subject === subject && other.permission === permission;

/** Allowed, and not only through the allows that `isSetAside` picks. */
export function allowsWithout(
  isSetAside: (entry: Entry) => boolean,
  facts: Facts,
  subject: string,
  permission: Permission,
  resource: string,
): boolean {
  const [chain, places] = [facts.subjectChain(subject), facts.resourceChain(resource)];
  const grid = gridOf(chain, places, facts.circumstances());
  return (
    leavesOpen(narrowingOf(facts.request, subject), permission, places) &&
    decideWithout(isSetAside, facts.model, permission, chain, grid, facts.now())
  );
}

/** Whether an entry for `signedIn` or `anyone` allows it, to those who meet its prerequisites. */
export function isPublic(facts: Facts, permission: Permission, resource: string): boolean {
  const chain = facts.subjectChain(SIGNED_IN)!;
  const places = facts.resourceChain(resource);
  const grid = gridOf(chain, places, facts.circumstances());
  return (
    leavesOpen(narrowingOf(facts.request, SIGNED_IN), permission, places) &&
    holdsAlone(facts.model, permission, chain, grid, facts.now())
  );
}

/** Whether the subject may do `action` to the resource itself, or to a type beneath it. */
export function mayDo(
  facts: Facts,
  subject: string,
  action: string,
  resource: string,
  typeName?: string,
): boolean {
  const { model } = facts;
  if (!model.permissions.actions.includes(action) || isBuiltIn(resource)) return false;
  const permission = model.permissions.asked(action, typeName ?? typeOfRef(model, resource).name);
  return allows(facts, subject, permission, resource);
}

export const manages = (facts: Facts, subject: string, resource: string, typeName?: string): boolean =>
  mayDo(facts, subject, facts.model.rules.manage, resource, typeName);

/** An entity is hidden from a subject that may do nothing at all to it. */
export function sees(facts: Facts, subject: string, resource: string): boolean {
  const { actions, all } = facts.model.permissions;
  if (actions.length === 0)
    return all.some((each) => !each.internal && allows(facts, subject, each, resource));
  return actions.some((action) => mayDo(facts, subject, action, resource));
}

/** A subject also knows of itself, of its groups inside its `within`, and of the built-in names. */
export function knowsOf(facts: Facts, subject: string, ref: string): boolean {
  if (isBuiltIn(ref) || sees(facts, subject, ref)) return true;
  if (!facts.subjectChain(subject)?.members.has(ref)) return false;
  const narrowing = narrowingOf(facts.request, subject);
  return ref === subject || !narrowing || isWithin(narrowing, facts.resourceChain(ref));
}

/** Whether the subject may read the entity's fields. */
export function readsFields(facts: Facts, subject: string, ref: string): boolean {
  const { read } = facts.model.rules;
  return read ? mayDo(facts, subject, read, ref) : knowsOf(facts, subject, ref);
}

export function refuseInternal(model: Model, permission: string): void {
  if (model.permissions.isInternal(permission))
    throw forbidden(`${permission} is internal: it is only a prerequisite of other permissions.`);
}
