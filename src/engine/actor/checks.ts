// A caller's checks. A user asks about themselves, and learns nothing of what is hidden from them.
import type { Explanation } from '../../core/decision/explain/explanation.js';
import { appliesOn } from '../../core/model/model.js';
import { resourceOrBuiltIn, typeOfRef } from '../../core/values/refs.js';
import { allows, allowsEach, questionOf } from '../reads/checks.js';
import { describes, descriptionsIn, notForUsers, refuseForBatch } from '../reads/described/description.js';
import { explanationOf, hiddenDenial } from '../reads/explain.js';
import { withoutOutsideGroups } from '../reads/outside-groups.js';
import { type Answer, isAllowing, type Judge, overruled } from '../reads/verdicts.js';
import type { Asker } from './asker.js';
import type { CheckInput, ChecksInput, ReadOptions, ResourceInput } from './inputs.js';

const HIDDEN = 'Denied: the permission is for another type, and the resource is hidden from the caller.';

export function isAllowed(asker: Asker, input: CheckInput): Promise<boolean> {
  if (!asker.engine.decisions.isHeard) return judgeOne(allowsEach, asker, input);
  const run = async (judge: Judge<Answer>): Promise<Answer[]> => [await judgeOne(judge, asker, input)];
  return reportChecks(asker, 'isAllowed', [input], run).then(([allowed]) => allowed!);
}

export function areAllowed(asker: Asker, input: ChecksInput): Promise<boolean[]> {
  if (!asker.engine.decisions.isHeard) return judgeAll(allowsEach, asker, input);
  return reportChecks(asker, 'areAllowed', input?.checks, (judge) => judgeAll(judge, asker, input));
}

const reportChecks = (
  { engine, origin }: Asker,
  operation: string,
  checks: unknown,
  run: (judge: Judge<Answer>) => Promise<Answer[]>,
): Promise<boolean[]> => Promise.resolve(engine.decisions.reportChecks(origin, { operation }, checks, run));

async function judgeOne<Kind extends Answer>(
  judge: Judge<Kind>,
  asker: Asker,
  input: CheckInput,
): Promise<Kind> {
  const { permission, resource } = input;
  const answers = await asker
    .scope(input)
    .judgeOne(judge, asker.subjectOf(input), asker.askable(permission), resource, descriptionsIn(input));
  const answer = answers[0]!;
  const isRefused =
    isAllowing(answer) && isOfAnotherType(asker, input) && (await isHidden(asker, input, resource));
  return isRefused ? overruled(answer, HIDDEN) : answer;
}

export async function judgeAll<Kind extends Answer>(
  judge: Judge<Kind>,
  asker: Asker,
  input: ChecksInput,
): Promise<Kind[]> {
  refuseForBatch(input);
  const answers = await asker.scope(input).judgeAll(
    judge,
    input.checks.map((check) => ({
      ...check,
      subject: asker.subjectOf(check),
      permission: asker.askable(check.permission),
    })),
  );
  const doubtful = input.checks.filter(
    (check, index) => isAllowing(answers[index]!) && isOfAnotherType(asker, check),
  );
  if (doubtful.length === 0) return answers;
  const hidden = await Promise.all(doubtful.map(({ resource }) => isHidden(asker, input, resource)));
  const refused = new Set(doubtful.filter((_, index) => hidden[index]));
  return answers.map((answer, index) =>
    isAllowing(answer) && refused.has(input.checks[index]!) ? overruled(answer, HIDDEN) : answer,
  );
}

export async function allowedPermissions(asker: Asker, input: ResourceInput): Promise<string[]> {
  const names = await asker
    .scope(input)
    .allowedPermissions(asker.subjectOf(input), input.resource, descriptionsIn(input));
  if (!asker.user) return names;
  const { resource } = input;
  const hidden = await isHidden(asker, input, resource);
  return names.filter(
    (permission) =>
      !asker.engine.model.permissions.isInternal(permission) &&
      !(hidden && isOfAnotherType(asker, { permission, resource })),
  );
}

/** The likes of `view-user` on an item. A user holds it on all of a tenant's items, so it would show that a hidden one exists. */
function isOfAnotherType(
  asker: Asker,
  { permission, resource }: { permission: string; resource: string },
): boolean {
  if (!asker.user) return false;
  const { model } = asker.engine;
  const type = typeOfRef(model, resource);
  return !appliesOn(model, model.permissions.asked(permission, type.name), type);
}

async function isHidden(asker: Asker, options: ReadOptions, resource: string): Promise<boolean> {
  return (await asker.visibility(options)).isHidden(resourceOrBuiltIn(asker.engine.model, resource));
}

export async function explain(asker: Asker, input: CheckInput): Promise<Explanation> {
  asker.requireSignedIn();
  const { user } = asker;
  if (!user)
    return asker
      .scope(input)
      .explain(asker.subjectOf(input), input.permission, input.resource, descriptionsIn(input));
  if (describes(input)) throw notForUsers();
  const question = questionOf(
    asker.engine.model,
    input.subject ?? user,
    asker.askable(input.permission),
    input.resource,
  );
  const { subject, permission, resource } = question;
  const visibility = await asker.visibility(input);
  const { facts } = visibility;
  if (subject !== user) await visibility.requireManager(resource);
  return facts.resolve(() => {
    if (
      !visibility.knows(resource) &&
      (isOfAnotherType(asker, input) || !allows(facts, user, permission, resource))
    )
      return hiddenDenial(facts, question);
    return withoutOutsideGroups(
      visibility,
      question,
      explanationOf(facts, question, visibility.viewpoint(resource)),
    );
  });
}
