import { LRUCache } from 'lru-cache';
import { getOrAdd } from '../../core/group.js';
import { SCRATCH_CACHED_NODES } from '../../core/limits.js';
import { HIERARCHIES, type Hierarchy } from '../../core/model/definition.js';
import type { EntityType, Link } from '../../core/model/model.js';
import { flow } from '../yaml-text.js';
import { Tally } from './finding.js';
import { isHazard } from './hazards.js';
import { ancestorsOf } from './hierarchy.js';
import type { Examination } from './known/examination.js';
import type { Nodes } from './known/nodes.js';

interface Passed {
  type: EntityType;
  hierarchies: Set<Hierarchy>;
  tally: Tally;
}

/** Finds the parents that a link names although an earlier link holds a value, and that no other path leads to. */
export function examinePassedLinks({ limits: { maxDepth }, report }: Examination, nodes: Nodes): void {
  // Siblings have the same ancestors.
  const known = new LRUCache<string, boolean>({ max: SCRATCH_CACHED_NODES });
  const reaches = (ref: string, hierarchy: Hierarchy, target: string): boolean => {
    const parents = nodes.get(ref)!.parents[hierarchy];
    if (ref === target || parents.includes(target)) return true;
    const key = JSON.stringify([hierarchy, target, parents, nodes.get(ref)!.tenant]);
    return getOrAdd(known, key, () =>
      ancestorsOf(nodes, ref, hierarchy, maxDepth).some((each) => each.ref === target),
    );
  };

  const found = new Map<Link, Passed>();
  for (const { ref, type, passedOver = [] } of nodes.each(
    'Checking later links',
    ({ links }) => links.length > 1,
  )) {
    const counted = new Set<Link>();
    for (const { hierarchy, field, parent, inFavourOf } of passedOver) {
      if (!nodes.has(parent) || reaches(ref, hierarchy, parent)) continue;
      const link = type.links.find((each) => each.field === field)!;
      // The tenant is an ancestor in any case, and no other of its type can be.
      if (hierarchy === 'resource' && link.target === type.tenant?.target) continue;
      const passed = getOrAdd(found, link, () => ({
        type,
        hierarchies: new Set<Hierarchy>(),
        tally: new Tally(),
      }));
      passed.hierarchies.add(hierarchy);
      if (!counted.has(link)) passed.tally.add(() => `${ref} follows "${inFavourOf}" and misses ${parent}`);
      counted.add(link);
    }
  }
  for (const [link, { type, hierarchies, tally }] of found) {
    // Making such a link count would open a hole.
    if (isHazard(type, link)) continue;
    const relations = HIERARCHIES.filter((each) => hierarchies.has(each)).map((hierarchy) =>
      flow({
        from: type.collection,
        [hierarchy]: { type: type.name, field: '_id' },
        [hierarchy === 'subject' ? 'memberOf' : 'under']: { type: link.target.name, field: link.field },
      }),
    );
    report(
      'passed-over-link',
      `${type.name}.${link.field}`,
      `An earlier link hides it in ${tally.describe('document')}, so an allow or a deny there is skipped. ` +
        `To make both count, add to relations: ${relations.join(', ')}`,
    );
  }
}
