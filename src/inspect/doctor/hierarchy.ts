import type { EntityNode } from '../../core/decision/node.js';
import { graphOf } from '../../core/decision/snapshot.js';
import { type Climb, withTenants } from '../../core/decision/tenants.js';
import { climb, type Graph, type ShapeFault, shapeFaults } from '../../core/graph.js';
import { HIERARCHIES, type Hierarchy } from '../../core/model/definition.js';
import type { EntityType } from '../../core/model/model.js';
import { type Report, Tally } from './finding.js';
import type { Examination } from './known/examination.js';
import type { Nodes } from './known/nodes.js';
import { ScratchMap } from './scratch/scratch.js';

const SHOWN_OF_A_LOOP = 20;

const graphIn = (nodes: Nodes, hierarchy: Hierarchy): Graph<EntityNode> =>
  graphOf({ node: (ref) => nodes.get(ref) }, hierarchy);

export function ancestorsOf(nodes: Nodes, ref: string, hierarchy: Hierarchy, maxDepth: number): EntityNode[] {
  const [start, graph] = [nodes.get(ref)!, graphIn(nodes, hierarchy)];
  const up: Climb = (part) => climb(part, start, maxDepth);
  return (hierarchy === 'resource' ? withTenants(start, graph, up).levels : up(graph)).slice(1).flat();
}

/** Reports loops and overlong chains, through links and relations alike. */
export function examineHierarchies({ model, limits, scratch, report }: Examination, nodes: Nodes): void {
  const { maxDepth } = limits;
  for (const hierarchy of HIERARCHIES) {
    function* refsAmong(isWanted: (type: EntityType) => boolean): Iterable<string> {
      const hasParents = (type: EntityType): boolean =>
        type.parentTypes[hierarchy].size > 0 && isWanted(type);
      for (const { ref } of nodes.each(`Climbing the ${hierarchy} hierarchy`, hasParents)) yield ref;
    }
    const faultsOf = (refs: Iterable<string>, depth: number): Generator<ShapeFault> =>
      shapeFaults(graphIn(nodes, hierarchy), refs, depth, () => new ScratchMap(scratch));
    // Most entities can be nobody's parent. They are on no loop, and at most one level beneath the others.
    const parentTypes = new Set(
      [...model.types.values()].flatMap((type) => [...type.parentTypes[hierarchy]]),
    );
    const containers = refsAmong((type) => parentTypes.has(type));
    if (maxDepth > 0 && faultsOf(containers, maxDepth - 1).next().done) continue;
    const tooDeep = new Tally();
    for (const fault of faultsOf(
      refsAmong(() => true),
      maxDepth,
    )) {
      if (fault.kind === 'too-deep') tooDeep.add(() => fault.ref);
      else reportLoop(nodes, hierarchy, new Set(fault.members), report);
    }
    if (tooDeep.count === 0) continue;
    const problem = `More than ${maxDepth} levels of ancestors, which is the limit maxDepth, stand above ${tooDeep.describe('document')}.`;
    report('too-deep', `${hierarchy} hierarchy`, `${problem} Questions about them fail.`);
  }
}

/** Shows one way round, of the several that there may be among the members. */
function reportLoop(nodes: Nodes, hierarchy: Hierarchy, members: ReadonlySet<string>, report: Report): void {
  const parentOf = (ref: string): string =>
    nodes.get(ref)!.parents[hierarchy].find((each) => members.has(each))!;
  const path = new Set([...members].slice(0, 1));
  for (const ref of path) path.add(parentOf(ref));
  const steps = [...path];
  const loop = steps.slice(steps.indexOf(parentOf(steps.at(-1)!)));
  const more = loop.length > SHOWN_OF_A_LOOP ? [`${loop.length - SHOWN_OF_A_LOOP} more`] : [];
  const shown = [...loop.slice(0, SHOWN_OF_A_LOOP), ...more, loop[0]];
  report('loop', loop[0]!, `It is its own ancestor: ${shown.join(' -> ')}.`);
}
