// The tenant field is what decisions go by, so no write may make it disagree with the parents.
import { type EntityNode, nodeOrExcludedOf } from '../../../../core/decision/node.js';
import { conflict, quote, TreegateError } from '../../../../core/errors.js';
import { unique } from '../../../../core/group.js';
import { type EntityType, isContainer, tenantTypeIn } from '../../../../core/model/model.js';
import { descendants } from '../../../reads/load/descendants.js';
import type { Draft } from '../../draft.js';
import { tenantsAt } from '../../tenants.js';
import { tooLargeToCheck } from '../bounds.js';
import { childrenOutside } from '../strays.js';

/** It tells nothing hidden, so it can come before the rights. Taking the field away would pass for a deletion. */
export function requireSameTenants({ writer, written }: Draft): void {
  for (const { old, change } of writer ? written : []) {
    if (!old?.tenant || !change.after || nodeOrExcludedOf(old.type, change.after)?.tenant === old.tenant)
      continue;
    const { field, target } = old.type.tenant!;
    throw new TreegateError(
      'FORBIDDEN',
      `${quote(field)} says which ${target.name} this is in, and only the application or the operator changes that.`,
      { details: { field } },
    );
  }
}

/** A link that is passed over counts too, since it may come into force. */
const placesOf = (node: EntityNode | undefined): string[] => [
  ...(node?.parents.resource ?? []),
  ...(node?.passedOver ?? []).flatMap(({ hierarchy, parent }) => (hierarchy === 'resource' ? parent : [])),
];

/** Why the entity may not stand where it does. For use inside `before.resolve`. */
function misplacement(draft: Draft, tenantType: EntityType, node: EntityNode): TreegateError | undefined {
  const { before, after, writer } = draft;
  const { ref, type, tenant } = node;
  const old = draft.makes(ref) ? undefined : before.node(ref);
  const { name } = tenantType;
  if (tenant) {
    const kept = old?.tenant === tenant ? [old.parents.resource, placesOf(old)] : [[], []];
    const gained = [
      ...node.parents.resource.filter((parent) => !kept[0]!.includes(parent)),
      ...placesOf(node).filter((parent) => !kept[1]!.includes(parent)),
    ];
    const isElsewhere = (parent: string): boolean => {
      const tenants = tenantsAt(after, tenantType, [parent]);
      return tenants.length > 0 && !tenants.includes(tenant);
    };
    if (!gained.some(isElsewhere)) return undefined;
    const cure = old && !writer ? ` To move it there, name that ${name} among the new parents.` : '';
    return new TreegateError(
      'BAD_USER_INPUT',
      `No ${type.name} can have a parent in another ${name}.${cure}`,
    );
  }

  // With no field of its own it takes its parents' tenants, so a move could carry it across.
  if (!writer || !type.tenantType || type.isSubject) return undefined;
  const oldParents = (old?.parents.resource ?? []).filter((parent) => !draft.isEnded(parent));
  const [from, to] = [
    tenantsAt(before, tenantType, oldParents),
    tenantsAt(after, tenantType, node.parents.resource),
  ];
  const stays = from.length > 0 ? to.length > 0 && to.every((each) => from.includes(each)) : to.length <= 1;
  if (stays) return undefined;
  return new TreegateError(
    'FORBIDDEN',
    `Only the application or the operator puts a ${type.name} in a second ${name}, or takes it out of its own.`,
  );
}

/** For a write whose rights have passed. */
export async function guardTenants(draft: Draft): Promise<void> {
  const { before, after, model, entities } = draft;
  const tenantType = tenantTypeIn(model);
  if (!tenantType) return;
  const nodes = [...entities.values()].flatMap((node) => (node && !draft.inPlace.has(node.ref) ? node : []));
  const [refusal] = await before.resolve(() =>
    nodes.flatMap((node) => misplacement(draft, tenantType, node) ?? []),
  );
  if (refusal) throw refusal;

  const carried = await before.resolve(() =>
    nodes.flatMap((node) => {
      if (draft.makes(node.ref) || !isContainer(model, node.type)) return [];
      const [from, to] = [before, after].map((state) => tenantsAt(state, tenantType, [node.ref]));
      return to!.length > 0 && to!.toSorted().join() !== from!.toSorted().join()
        ? { node, tenants: to! }
        : [];
    }),
  );
  const limit = before.limits.expansionIds;
  const types = unique(
    [...model.types.values()].flatMap(({ tenant, above }) => (tenant ? [...above.resource] : [])),
  ).filter((type) => !type.tenant && !type.isSubject && type !== tenantType);
  for (const { node, tenants } of carried) {
    const beneath = await descendants(before, [node], { hierarchy: 'resource', types, limit });
    const left =
      beneath.complete && (await childrenOutside(before, [...beneath.nodes.values()], tenants, limit));
    if (!left) throw tooLargeToCheck(limit);
    if (left.length > 0)
      throw conflict(
        `${node.ref} cannot be moved, because what lies beneath it would stay in another ${tenantType.name}. Move that out first.`,
      );
  }
}
