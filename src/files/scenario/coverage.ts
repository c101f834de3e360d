import type { Entry } from '../../core/decision/entry.js';
import { unique } from '../../core/group.js';
import { BUILT_IN_TYPE, conferredOn, type EntityType, type Model, typesIn } from '../../core/model/model.js';
import { ALL_PERMISSIONS, type Permission } from '../../core/model/permissions.js';
import { typeOfRef } from '../../core/values/refs.js';
import { wantedGrant } from '../data/grant.js';
import type { Case } from './read.js';

/** What the model names one by one, and what a relation, a `self` list or a case's grant bears on. */
function permissionsInUse(model: Model, cases: readonly Case[]): Set<Permission> {
  const { definition, permissions } = model;
  function reached(
    { permission, effect }: Pick<Entry, 'permission' | 'effect'>,
    on: EntityType,
  ): Permission[] {
    // These reach every type, and so say nothing of which pairs matter.
    if (permission === ALL_PERMISSIONS || (on === BUILT_IN_TYPE && permissions.actions.includes(permission)))
      return [];
    const conferred = conferredOn(model, permission, on);
    return conferred.flatMap((each) => (effect === 'allow' ? [each, ...each.weaker] : each));
  }
  const grants = unique(
    cases.flatMap(({ records }) => records.filter(({ section }) => section === 'grants')),
  ).map(({ located }) => wantedGrant(model, located.value, located.line));
  const named = new Set([
    ...Object.entries(definition.permissions).flatMap(([name, each]) => [
      name,
      ...(each?.impliedBy ?? []),
      ...(each?.requires ?? []),
    ]),
    ...Object.values(definition.roles ?? {}).flat(),
  ]);
  return new Set([
    ...permissions.all.filter(({ name }) => named.has(name)),
    ...grants.flatMap((grant) => reached(grant, typeOfRef(model, grant.resource))),
    ...model.entryRelations.flatMap(({ clauses, resource, inherit }) =>
      clauses
        .flatMap((clause) => reached(clause, resource.type))
        .filter(({ type }) => inherit || type === undefined || type === resource.type.name),
    ),
    ...[...model.types.values()].flatMap((type) =>
      type.self.flatMap((permission) => reached({ permission, effect: 'allow' }, type)),
    ),
  ]);
}

/** The permissions in use that no assertion asks about. An action stands for all its types when none is asked. */
export function untouchedPermissions(model: Model, cases: readonly Case[]): string[] {
  const { permissions, rules } = model;
  const on = (name: string, resource: string): string[] => [name, typeOfRef(model, resource).name];
  const questions = cases.flatMap(({ checks, lists, whoCan, moves, writes }) => [
    ...[...checks, ...whoCan].map(({ permission, resource }) => on(permission, resource)),
    ...lists.map(({ permission, type }) => [permission, type]),
    ...(permissions.has(rules.manage) ? moves.map(({ resource }) => on(rules.manage, resource)) : []),
    ...writes
      .flatMap(({ calls }) => calls)
      .flatMap(({ kind, collection }) => {
        const action = kind === 'insert' ? rules.create : rules[kind];
        return permissions.has(action) ? typesIn(model, collection).map(({ name }) => [action, name]) : [];
      }),
  ]);
  const asked = new Set(questions.map(([name, type]) => permissions.asked(name!, type!)));
  const inUse = permissionsInUse(model, cases);
  const whollyUntouched = (action: string): boolean =>
    !permissions.covered(action).some((each) => asked.has(each));
  return unique(
    permissions.all.flatMap((permission) => {
      const { action, name, internal } = permission;
      if (action && whollyUntouched(action)) return action;
      return asked.has(permission) || internal || !inUse.has(permission) ? [] : name;
    }),
  );
}
