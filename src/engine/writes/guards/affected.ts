import type { Entry } from '../../../core/decision/entry.js';
import type { EntityNode } from '../../../core/decision/node.js';
import { type Chain, chainOf } from '../../../core/decision/snapshot.js';
import { namesOf } from '../../../core/filter/children.js';
import { mayHaveManyParents } from '../../../core/filter/link-filters.js';
import type { Condition } from '../../../core/filter/logic.js';
import { unique } from '../../../core/group.js';
import { SMALL_SUBTREE } from '../../../core/limits.js';
import { BUILT_IN_TYPE, type EntityType, isContainer, NO_COLLECTION } from '../../../core/model/model.js';
import { typeOfName } from '../../../core/values/aliases.js';
import { EVERYTHING, isBuiltIn, typeOfRef } from '../../../core/values/refs.js';
import { childrenOf, descendants, type Subtree } from '../../reads/load/descendants.js';
import { entriesFor } from '../../reads/load/entries.js';
import { findNodes } from '../../reads/load/nodes.js';
import { type Draft, hasOtherValues } from '../draft.js';
import { boundedEntries, refsNamed, tooLargeToCheck } from './bounds.js';
import { detouredBeneath } from './detoured.js';
import { isAboveTenants, standsAsTenant, straysAmong, typesAbove, withoutOwnTenant } from './strays.js';

/** The containers that the first searches for forks may read. */
const FORK_SEARCHES = [2_000, 20_000];

const mayFork = (type: EntityType): Condition => mayHaveManyParents(type, 'resource');
const forksAmong = (nodes: readonly EntityNode[]): string[] =>
  nodes.filter(({ parents }) => parents.resource.length > 1).map(({ ref }) => ref);

const rolesOf = (chain: Chain | undefined): string =>
  JSON.stringify(chain?.roleBearers.map(({ role }) => role) ?? []);

/**
 * Finds the resources on which a write's effect must be compared.
 *
 * The roots are the entities that the write changes, and those on which it changes the subject's
 * entries or their order. Access can differ only at and beneath a root, and a small subtree is taken
 * whole. In a large one, most entities need no look: one with at most one parent and no entry of the
 * subject's meets the same entries as its parent does, so a change there shows on the parent too.
 * That leaves:
 *
 * - the roots, and the entities with an entry;
 * - those with several parents, if something can refuse or two permissions must meet; otherwise an
 *   entity is allowed exactly when one of its parents is;
 * - those whose tenant is not their parent's, as their chains are not their parents' either. Where only allows
 *   change, and only on tenants, whatever these gain or lose their tenant does too;
 * - those that a changed forbid reaches past a deleted or missing parent;
 * - the children of an entity whose own answers they do not share, because it is new or bears an
 *   entry with `inherit: false`. The comparison finds those entities, and asks for `childrenOf`.
 *
 * Conditions that read the resource add none, since the comparison covers any document beneath a container.
 */
export class Affected {
  /** Whether some resource has so far stood for others. */
  abridged = false;
  private readonly subtrees = new Map<string, Promise<Subtree>>();
  private readonly types: readonly EntityType[];

  /** With `onlyGains`, a resource on which access can only be lost may be left out. */
  constructor(
    private readonly draft: Draft,
    private readonly onlyGains = false,
  ) {
    this.types = [...draft.model.types.values()];
  }

  /** `whole` when no resource stands for others. */
  async resourcesFor(
    oldChain: Chain | undefined,
    newChain: Chain,
  ): Promise<{ resources: string[]; whole: boolean }> {
    const { draft } = this;
    const { before, model } = draft;
    const names = new Set([...(oldChain?.reach.keys() ?? []), ...newChain.reach.keys()]);
    const changesRole = rolesOf(oldChain) !== rolesOf(newChain);
    // The built-in names come last in any chain, so their distances do not matter.
    const isShifted = (name: string): boolean =>
      changesRole ||
      (!isBuiltIn(name) &&
        JSON.stringify(oldChain?.reach.get(name)) !== JSON.stringify(newChain.reach.get(name)));
    const readingSubject = model.entryRelations.filter(({ when }) => when?.reads.subject.length);
    const revalued = hasOtherValues(oldChain?.node, newChain.node)
      ? await boundedEntries(before, 'subject', [...names], readingSubject)
      : [];
    // A group that the subject leaves may hold very many allows. Only under `levels` can one have held them down.
    const isOnlyLoss = ({ subject, effect }: Entry): boolean =>
      effect === 'allow' && model.precedence !== 'levels' && !newChain.reach.has(subject);
    const shifted = await boundedEntries(before, 'subject', [...names].filter(isShifted));
    const edits = [
      ...revalued.filter(({ condition }) => condition),
      ...draft.edits.filter(({ subject }) => names.has(subject)),
      ...shifted.filter((entry) => !(this.onlyGains && isOnlyLoss(entry))),
    ];
    const roots = await refsNamed(before, [
      ...[...draft.entities.keys()].filter((ref) => !draft.inPlace.has(ref)),
      ...edits.map(({ resource }) => resource),
    ]);
    const [small, detoured] = await Promise.all([
      this.smallSubtree(roots),
      detouredBeneath(draft, roots, oldChain, newChain),
    ]);
    if (small) return { resources: unique([...small, ...detoured, ...draft.inPlace]), whole: true };
    this.abridged = true;

    const rootTypes = unique(roots.map((ref) => typeOfRef(model, ref)));
    const isBeneath = (type: EntityType): boolean =>
      rootTypes.some((root) => root === BUILT_IN_TYPE || type.above.resource.has(root));
    const relations = model.entryRelations.filter(({ resource }) => isBeneath(resource.type));
    const entries = [
      ...(await boundedEntries(before, 'subject', [...names], relations)),
      ...draft.editedEntries,
    ];
    const withEntries = entries
      .map(({ resource }) => resource)
      .filter((name) => isBeneath(typeOfName(model, name)));
    const effects = [...entries, ...model.entryRelations.flatMap(({ clauses }) => clauses)].map(
      ({ effect }) => effect,
    );
    const hasTenants = this.types.some(({ tenant }) => tenant);
    const isUnmoved = (ref: string): boolean => !draft.entities.has(ref) || draft.inPlace.has(ref);
    const tops = roots.filter(
      (ref) => isUnmoved(ref) && (!hasTenants || standsAsTenant(model, typeOfRef(model, ref))),
    );
    const forksMatter =
      (hasTenants && tops.length < roots.length) ||
      model.precedence === 'levels' ||
      effects.some((effect) => effect !== 'allow') ||
      model.permissions.all.some(({ prerequisites }) => prerequisites.length > 0);
    const forks = forksMatter ? await this.forksFor(roots, tops, [...names]) : [];
    const strays = hasTenants && forksMatter ? await this.straysBeneath(roots, [...names]) : [];
    return {
      resources: await refsNamed(before, [
        ...roots,
        ...withEntries,
        ...forks,
        ...strays,
        ...detoured,
        ...draft.inPlace,
      ]),
      whole: false,
    };
  }

  /** The roots and all beneath them, unless that is many. */
  async smallSubtree(roots: readonly string[]): Promise<string[] | undefined> {
    if (roots.includes(EVERYTHING)) {
      // A type with no collection has an entity for every id.
      if (this.types.some(({ collection }) => collection === NO_COLLECTION)) return undefined;
      const all = await this.everyEntity(SMALL_SUBTREE, () => true);
      return all && unique([...roots, ...all.map(({ ref }) => ref)]);
    }
    const { nodes, complete } = await this.subtree(roots, this.types, SMALL_SUBTREE);
    return complete ? [...nodes.keys()] : undefined;
  }

  async childrenOf(refs: readonly string[]): Promise<string[]> {
    const { before } = this.draft;
    const limit = before.limits.expansionIds;
    const children = refs.includes(EVERYTHING)
      ? await this.everyEntity(limit, () => true)
      : await childrenOf(before, namesOf(await this.nodesOf(refs)), {
          hierarchy: 'resource',
          types: this.types,
          limit,
        });
    return this.bounded(children).map(({ ref }) => ref);
  }

  /**
   * A fork that meets the subject's entries at one place only has that place to stand for it. So those that matter
   * lie beneath the roots, and also beneath what is left of the roots and the places once a top is taken out.
   * Either may be huge, so the smaller is searched.
   */
  private async forksFor(
    roots: readonly string[],
    tops: readonly string[],
    names: readonly string[],
  ): Promise<string[]> {
    const { before, model } = this.draft;
    const { expansionIds } = before.limits;
    if (roots.includes(EVERYTHING))
      return forksAmong(this.bounded(await this.everyEntity(expansionIds, mayFork)));
    const depthOf = (ref: string): number => typeOfRef(model, ref).above.resource.size;
    const [top] = tops.toSorted((a, b) => depthOf(a) - depthOf(b));
    for (const limit of [...FORK_SEARCHES.filter((each) => each < expansionIds), expansionIds]) {
      const forks =
        (top && (await this.forksBeside(top, roots, names, limit))) ||
        (await this.forksBeneath(roots, this.types, limit));
      if (forks) return forks;
    }
    throw tooLargeToCheck(expansionIds);
  }

  private async forksBeside(
    top: string,
    roots: readonly string[],
    names: readonly string[],
    limit: number,
  ): Promise<string[] | undefined> {
    const { before, model, editedEntries } = this.draft;
    const containers = typesAbove(this.types);
    const relations = model.entryRelations.filter(({ resource }) => containers.includes(resource.type));
    const entries = await entriesFor(before, { side: 'subject', names, limit }, relations);
    if (!entries) return undefined;
    const places = [...entries, ...editedEntries]
      .map(({ resource }) => resource)
      .filter((name) => containers.includes(typeOfName(model, name)));
    const starts = (await refsNamed(before, [...roots, ...places])).filter((ref) => ref !== top);
    const isTenant = (ref: string): boolean => standsAsTenant(model, typeOfRef(model, ref));
    const lower = starts.filter((ref) => !isTenant(ref));
    const aboveTop = await before.resolve(() => chainOf(before, top, 'resource')?.members);
    if (starts.length > limit || lower.some((ref) => aboveTop?.has(ref))) return undefined;
    const found = await Promise.all([
      this.forksBeneath(lower, this.types, limit),
      // One that names its tenant, and lies beneath no lower place, meets just what that tenant does.
      this.forksBeneath(starts.filter(isTenant), withoutOwnTenant(model), limit),
    ]);
    return found.every((forks) => forks !== undefined) ? found.flat() : undefined;
  }

  /** At least those of these types. Nothing when more than `limit` containers lie in the way. */
  private async forksBeneath(
    starts: readonly string[],
    wanted: readonly EntityType[],
    limit: number,
  ): Promise<string[] | undefined> {
    const { before } = this.draft;
    const containers = typesAbove(wanted);
    const { nodes, complete } = await this.subtree(starts, containers, limit);
    if (!complete) return undefined;
    const types = wanted.filter((type) => !containers.includes(type));
    const descent = { hierarchy: 'resource', types, limit: before.limits.expansionIds } as const;
    const leaves = await childrenOf(before, namesOf(nodes.values()), descent, mayFork);
    return forksAmong([...nodes.values(), ...this.bounded(leaves)]);
  }

  /** One that meets none of the subject's entries below its tenant has that tenant to stand for it. */
  private async straysBeneath(roots: readonly string[], names: readonly string[]): Promise<string[]> {
    const { before, model, editedEntries } = this.draft;
    const limit = before.limits.expansionIds;
    const isBelow = (type: EntityType): boolean => !standsAsTenant(model, type) && isContainer(model, type);
    const relations = model.entryRelations.filter(({ resource }) => isBelow(resource.type));
    const entries = roots.some((ref) => isAboveTenants(model, typeOfRef(model, ref)))
      ? [...(await boundedEntries(before, 'subject', names, relations)), ...editedEntries]
      : [];
    const starts = await refsNamed(
      before,
      [...roots, ...entries.map(({ resource }) => resource)].filter((name) =>
        isBelow(typeOfName(model, name)),
      ),
    );
    const { nodes, complete } = await this.subtree(starts, this.types.filter(isBelow), limit);
    if (!complete) throw tooLargeToCheck(limit);
    return this.bounded(await straysAmong(before, [...nodes.values()], limit)).map(({ ref }) => ref);
  }

  private async everyEntity(
    limit: number,
    where: (type: EntityType) => Condition,
  ): Promise<EntityNode[] | undefined> {
    const { before } = this.draft;
    const nodes = (
      await Promise.all(this.types.map((type) => findNodes(before, type, where(type), limit + 1)))
    ).flat();
    return nodes.length <= limit ? nodes : undefined;
  }

  private bounded(nodes: EntityNode[] | undefined): EntityNode[] {
    const limit = this.draft.before.limits.expansionIds;
    if (!nodes || nodes.length > limit) throw tooLargeToCheck(limit);
    return nodes;
  }

  private async nodesOf(refs: readonly string[]): Promise<EntityNode[]> {
    const { before, after } = this.draft;
    return before.resolve(() => refs.flatMap((ref) => before.node(ref) ?? after.node(ref) ?? []));
  }

  // Each entity whose parents change is a root, so what is beneath the roots is the same before and after.
  private subtree(roots: readonly string[], types: readonly EntityType[], limit: number): Promise<Subtree> {
    const load = async (): Promise<Subtree> =>
      descendants(this.draft.before, await this.nodesOf(roots), { hierarchy: 'resource', types, limit });
    const key = JSON.stringify([limit, types.map(({ name }) => name), roots]);
    if (!this.subtrees.has(key)) this.subtrees.set(key, load());
    return this.subtrees.get(key)!;
  }
}
