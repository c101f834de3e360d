// Which kinds of entry two models weigh differently. A pair with the same facts and none of these gets the same answers.
import { isDeepStrictEqual } from 'node:util';
import type { Entry } from '../../core/decision/entry.js';
import { bearsOn, planFor, rulesOf } from '../../core/decision/plan.js';
import { ALLOWS, type Force } from '../../core/decision/walk.js';
import { unique } from '../../core/group.js';
import type { Model } from '../../core/model/model.js';
import type { Permission } from '../../core/model/permissions.js';

type Kind = Pick<Entry, 'effect' | 'permission'>;

const neededFor = (permission: Permission): Permission[] => [permission, ...permission.prerequisites];

const forcesOf = (model: Model, permission: Permission, kind: Kind): Force[] =>
  unique(rulesOf(model, permission).flatMap((rule) => rule[kind.effect]?.get(kind.permission) ?? []));

/** One condition can then come out in two ways. */
const readContextDifferently = ([before, after]: readonly Model[]): boolean =>
  [...before!.context].some(([name, { type }]) => (after!.context.get(name)?.type ?? type) !== type);

/** `byModel` is what one permission is under each model that has it. */
export function weighDifferently(
  models: readonly Model[],
  byModel: readonly (Permission | undefined)[],
  kind: Kind,
): boolean {
  if (!byModel.some((permission, index) => permission && bearsOn(models[index]!, permission, kind)))
    return false;
  const [before, after] = byModel.map((permission) => (permission ? neededFor(permission) : []));
  const needSame = isDeepStrictEqual(
    ...([before!, after!].map((all) => all.map(({ name }) => name)) as [string[], string[]]),
  );
  if (!needSame || readContextDifferently(models)) return true;
  return before!.some((old, index) => {
    const next = after![index]!;
    if (isDeepStrictEqual(planFor(models[0]!, old), planFor(models[1]!, next))) return false;
    const forces = [forcesOf(models[0]!, old, kind), forcesOf(models[1]!, next, kind)];
    if (forces[0]!.length !== forces[1]!.length) return true;
    // Under any plan a forbid refuses, and where nothing refuses, one allow is enough.
    return kind.effect !== 'forbid' && forces.flat().some((force) => force !== ALLOWS);
  });
}
