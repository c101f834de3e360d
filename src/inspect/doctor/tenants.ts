import { LRUCache } from 'lru-cache';
import type { EntityNode } from '../../core/decision/node.js';
import { quote } from '../../core/errors.js';
import { getOrAdd } from '../../core/group.js';
import { SCRATCH_CACHED_NODES } from '../../core/limits.js';
import { Tally } from './finding.js';
import { ancestorsOf } from './hierarchy.js';
import type { Examination } from './known/examination.js';
import type { Nodes } from './known/nodes.js';

/** Finds the entities whose parents lie in another tenant than their own field names. */
export function examineTenants({ model, limits: { maxDepth }, report }: Examination, nodes: Nodes): void {
  const known = new LRUCache<string, string[]>({ max: SCRATCH_CACHED_NODES });
  for (const type of model.types.values()) {
    if (!type.tenant) continue;
    const { field, target } = type.tenant;
    const tenantsOf = (parent: EntityNode): string[] => {
      if (parent.tenant !== undefined || parent.type === target) return [parent.tenant ?? parent.ref];
      // An owner who has left for another tenant takes nothing along.
      if (parent.type.isSubject) return [];
      return ancestorsOf(nodes, parent.ref, 'resource', maxDepth).flatMap((above) =>
        above.type === target ? above.ref : [],
      );
    };
    const tally = new Tally();
    for (const { ref, tenant, parents } of nodes.each(
      `Checking the tenants of ${type.collection}`,
      (each) => each === type,
    )) {
      const [foreign] = parents.resource
        .flatMap((parent) => nodes.get(parent) ?? [])
        .map((parent) => ({ parent, tenants: getOrAdd(known, parent.ref, () => tenantsOf(parent)) }))
        .filter(({ tenants }) => tenants.length > 0 && !tenants.includes(tenant!));
      if (!foreign) continue;
      const where = foreign.parent.type === target ? '' : ` in ${foreign.tenants[0]}`;
      tally.add(() => `${ref} in ${tenant} is under ${foreign.parent.ref}${where}`);
    }
    if (tally.count === 0) continue;
    const problem = `A parent lies in another tenant for ${tally.describe('document')}.`;
    report(
      'wrong-tenant',
      type.name,
      `${problem} ${quote(field)} decides, so the other tenant's allows do not count.`,
    );
  }
}
