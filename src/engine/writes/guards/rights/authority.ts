import { type EntityNode, withinCeiling } from '../../../../core/decision/node.js';
import type { Chain } from '../../../../core/decision/snapshot.js';
import { TreegateError } from '../../../../core/errors.js';
import { conferredOn, type EntityType, type Model } from '../../../../core/model/model.js';
import type { Permission } from '../../../../core/model/permissions.js';
import { EVERYTHING, isPublicName, typeOfRef } from '../../../../core/values/refs.js';
import { mayDo, refuseInternal } from '../../../reads/checks.js';
import type { Draft } from '../../draft.js';
import { causeOf } from './causes.js';
import { holdsToGive } from './held.js';
import { requireNeeds } from './needs.js';
import { operatorOnly, refuse } from '../../refusal.js';

/** Refuses a user who lacks the action on any of the resources. A missing resource reads the same as a hidden one. */
export async function requireAction(
  draft: Draft,
  action: string,
  resources: readonly string[],
): Promise<void> {
  const { before, writer, model } = draft;
  if (!writer) return;
  const [ref] = await before.resolve(() => resources.filter((ref) => !mayDo(before, writer, action, ref)));
  if (!ref) return;
  const permission = `${action}-${typeOfRef(model, ref).name}`;
  throw refuse(
    'FORBIDDEN',
    `This needs ${permission} on ${ref}.${await before.resolve(() => causeOf(draft, permission, ref))}`,
    { kind: 'needs', permission, resource: ref },
  );
}

/** What putting an entity beneath these parents needs. Conditions read its document, and not theirs. */
export const requireToPlace = (draft: Draft, placed: EntityNode, parents: readonly string[]): Promise<void> =>
  requireNeeds(draft, () =>
    parents.map((on) => ({ permission: draft.model.rules.manage, type: placed.type, on, placed })),
  );

export const requireManager = (draft: Draft, resource: string): Promise<void> =>
  requireAction(draft, draft.model.rules.manage, [resource]);

/** What a user needs in order to write any entry between these two. */
export async function requireEditor(draft: Draft, subject: string, resource: string): Promise<void> {
  const { writer, model } = draft;
  if (!writer) return;
  if (resource === EVERYTHING) throw operatorOnly(`Only the operator writes entries on ${EVERYTHING}.`);
  await requireManager(draft, resource);
  if (!isPublicName(subject)) return;
  if (!model.rules.publish)
    throw operatorOnly(`Only the operator writes entries for ${subject}, as the model has no rules.publish.`);
  await requireAction(draft, model.rules.publish, [resource]);
}

/** Only the operator writes the model's `internal` permissions. */
export function requireWritable({ writer, model }: Draft, names: readonly string[]): void {
  for (const name of writer ? names : []) refuseInternal(model, name);
}

/** Those of `needed` that the writer could not give to the subject. */
export const lacking = (
  draft: Draft,
  needed: readonly Permission[],
  resource: string,
  subject: string,
): Permission[] => needed.filter((permission) => !holdsToGive(draft, permission, resource, { subject }));

/** A user can allow, or stop denying, only what they hold there themselves. */
export async function requireHeld(
  draft: Draft,
  names: readonly string[],
  resource: string,
  subject: string,
): Promise<void> {
  const { model, writer } = draft;
  if (!writer) return;
  const type = typeOfRef(model, resource);
  const known = names.filter((name) => model.permissions.has(name));
  const needed = known.flatMap((name) => conferredOn(model, name, type));
  const missing = await draft.before.resolve(() => lacking(draft, needed, resource, subject));
  if (missing.length === 0) return;
  const permissions = missing.map(({ name }) => name);
  const hint = model.entryRelations.some(({ when }) => when)
    ? ' What a condition could take away does not count.'
    : '';
  throw refuse(
    'FORBIDDEN',
    `You can give only what you hold, and you do not hold ${permissions.join(', ')} on ${resource}.${hint}`,
    { kind: 'notHeld', permissions, resource },
  );
}

export function requireWithinRole(
  model: Model,
  subject: Pick<Chain, 'node' | 'roleBearers'>,
  name: string,
  resourceType: EntityType,
): void {
  const conferred = conferredOn(model, name, resourceType);
  const outside = conferred.filter((permission) => !withinCeiling(model, subject, permission));
  if (outside.length === 0) return;
  const hint =
    outside.length < conferred.length
      ? ` Grant the typed permissions within the role instead of "${name}".`
      : '';
  const list = outside.map((permission) => permission.name).join(', ');
  const { ref, type } = subject.node;
  const role = type.roleField
    ? `The role of ${ref}`
    : `${ref} is held to the role of the subject above it, which`;
  throw new TreegateError('ROLE_LIMIT', `${role} cannot hold ${list}.${hint}`);
}

const hasCeiling = (type: EntityType): boolean =>
  [type, ...type.above.subject].some(({ roleField }) => roleField);

/** Both sides exist, and the subject's role can hold what is to be allowed. */
export async function requireGrantable(
  draft: Draft,
  subject: string,
  resource: string,
  allowed: string[],
): Promise<void> {
  const { before, model } = draft;
  const [subjectNode, resourceNode] = await draft.existing([subject, resource]);
  if (allowed.length === 0 || !hasCeiling(subjectNode!.type)) return;
  const chain = await before.resolve(() => before.subjectChain(subject)!);
  for (const name of allowed) requireWithinRole(model, chain, name, resourceNode!.type);
}
