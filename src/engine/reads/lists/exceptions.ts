// The listed documents for which a test of their own links is not enough. They are few, so the filter names them.
import type { EntityNode } from '../../../core/decision/node.js';
import type { ListInputs } from '../../../core/filter/access/compile.js';
import { ParentChains } from '../../../core/filter/access/parent-chains.js';
import { isChildOf, namesOf } from '../../../core/filter/children.js';
import { hasPassedOverLinkTo, isOneOf, mayHaveManyParents } from '../../../core/filter/link-filters.js';
import { and, type Condition, or } from '../../../core/filter/logic.js';
import { fallingThrough } from '../load/fall-through.js';
import { dependOnAll, findNodes } from '../load/nodes.js';
import type { Source } from '../load/source.js';
import type { Forbidden } from './containers/beneath-seeds.js';

export interface Exceptions {
  readonly refused: Condition;
  /** Those that only a check can decide. */
  readonly doubtful: readonly string[];
}

/** Those among `candidates` that a forbid on these containers reaches only by a later link. */
async function byLaterLink(
  source: Source,
  { type, hierarchy }: ListInputs,
  containers: readonly EntityNode[],
  candidates: Condition,
  limit: number,
): Promise<string[] | undefined> {
  const names = namesOf(containers);
  if (and(candidates, hasPassedOverLinkTo(type, hierarchy, names)) === false) return [];
  dependOnAll(source, type);
  return (await fallingThrough(source, type, hierarchy, names, candidates, limit))?.map(({ ref }) => ref);
}

/** Those whose tenants may come from another parent than the one that was read. */
async function withRivalParents(
  source: Source,
  { type, parentRelations }: ListInputs,
  { doubtful }: ParentChains,
  candidates: Condition,
  limit: number,
): Promise<string[] | undefined> {
  const beneath = (parents: EntityNode[]): Condition =>
    isChildOf(type, 'resource', namesOf(parents), parentRelations);
  const mayFallThrough = type.linksIn.resource.length > 1 && candidates;
  const condition = or(
    and(beneath(doubtful), mayHaveManyParents(type, 'resource')),
    and(beneath(doubtful.filter(({ excluded }) => excluded)), mayFallThrough),
  );
  if (condition === false) return [];
  dependOnAll(source, type);
  const nodes = await findNodes({ ...source, dependencies: undefined }, type, condition, limit + 1);
  const hasRival = ({ parents, passedOver }: EntityNode): boolean =>
    parents.resource.length > 1 || !!passedOver;
  return nodes.length > limit ? undefined : nodes.filter(hasRival).map(({ ref }) => ref);
}

/**
 * `candidates` are at least the documents that are allowed although none of their links names an entity.
 * Nothing when finding the exceptions takes over `limit` documents.
 */
export async function exceptionsOf(
  source: Source,
  inputs: ListInputs,
  forbidden: readonly Forbidden[],
  candidates: Condition,
  limit: number,
): Promise<Exceptions | undefined> {
  const { type, containers } = inputs;
  const fallen: string[][] = [];
  let left = limit;
  for (const { nodes } of forbidden) {
    const refs = await byLaterLink(source, inputs, nodes, candidates, left);
    if (!refs) return undefined;
    fallen.push(refs);
    left -= refs.length;
  }
  if (!(containers instanceof ParentChains))
    return {
      refused: or(...fallen.map((refs, at) => and(isOneOf(type, refs), forbidden[at]!.onlyIf))),
      doubtful: [],
    };
  const rivalled = await withRivalParents(source, inputs, containers, candidates, left);
  return rivalled && { refused: false, doubtful: [...fallen.flat(), ...rivalled] };
}
