import { LRUCache } from 'lru-cache';
import { type EntityNode, nodeOf, type PassedLink, withRowParents } from '../../../core/decision/node.js';
import { getOrAdd } from '../../../core/group.js';
import { SCRATCH_CACHED_NODES } from '../../../core/limits.js';
import {
  type EntityType,
  type Model,
  NO_COLLECTION,
  type ParentRelation,
} from '../../../core/model/model.js';
import { beginStage, type OnProgress } from '../../../core/progress.js';
import { storedId } from '../../../core/values/refs.js';
import { type PackedFields, packFields, unpackFields } from '../scratch/packing.js';
import { type Scratch, ScratchList, ScratchLists, ScratchMap } from '../scratch/scratch.js';

type PackedNode = [
  names: readonly string[],
  subjectParents: readonly string[],
  resourceParents: readonly string[],
  rest: { passedOver?: readonly PassedLink[]; tenant?: string; role?: string; values?: PackedFields },
];

const packNode = ({ names, parents, passedOver, tenant, role, values }: EntityNode): PackedNode => [
  names,
  parents.subject,
  parents.resource,
  { passedOver, tenant, role, values: values?.size ? packFields(values) : undefined },
];

/** Every entity. A type with no collection has one for every id, so each is added when something names it. */
export class Nodes {
  size = 0;
  private readonly byRef: ScratchMap<PackedNode>;
  private readonly byType = new Map<EntityType, ScratchList<PackedNode>>();
  private readonly rowParents: ScratchLists<[parent: string, relation: number]>;
  private readonly recent = new LRUCache<string, EntityNode>({ max: SCRATCH_CACHED_NODES });

  constructor(
    private readonly model: Model,
    private readonly scratch: Scratch,
    private readonly onProgress?: OnProgress,
  ) {
    this.byRef = new ScratchMap(scratch);
    this.rowParents = new ScratchLists(scratch);
  }

  add(node: EntityNode): void {
    const packed = packNode(node);
    this.byRef.set(node.ref, packed);
    getOrAdd(this.byType, node.type, () => new ScratchList(this.scratch)).push(packed);
    this.size++;
  }

  addRowParent(child: string, parent: string, relation: ParentRelation): void {
    this.rowParents.append(child, [parent, this.model.relations.indexOf(relation)]);
    this.recent.delete(child);
  }

  has(ref: string): boolean {
    if (this.byRef.has(ref)) return true;
    const type = this.typeOf(ref);
    const node = type?.collection === NO_COLLECTION ? nodeOf(type, { _id: storedId(type, ref) }) : undefined;
    if (node) this.add({ ...node, ref, names: [ref, ...node.names.slice(1)] });
    return node !== undefined;
  }

  /** With the parents that relations have given so far. */
  get(ref: string): EntityNode | undefined {
    const known = this.recent.get(ref);
    return known ?? (this.has(ref) ? this.unpack(this.typeOf(ref)!, this.byRef.get(ref)!) : undefined);
  }

  /** Those of some types, as one stage of the work. */
  *each(stage: string, isWanted: (type: EntityType) => boolean = () => true): Iterable<EntityNode> {
    const lists = [...this.byType].filter(([type]) => isWanted(type));
    if (lists.length === 0) return;
    const total = lists.reduce((sum, [, { length }]) => sum + length, 0);
    const step = beginStage(this.onProgress, stage, total);
    for (const [type, list] of lists)
      for (const packed of list) {
        yield this.unpack(type, packed);
        step();
      }
  }

  private typeOf(ref: string): EntityType | undefined {
    return this.model.types.get(ref.slice(0, Math.max(0, ref.indexOf(':'))));
  }

  private unpack(type: EntityType, [names, subject, resource, rest]: PackedNode): EntityNode {
    const [ref, { passedOver, tenant, role }] = [names[0]!, rest];
    const values = rest.values && unpackFields(rest.values);
    let node: EntityNode = {
      ref,
      type,
      names,
      parents: { subject, resource },
      passedOver,
      tenant,
      role,
      values,
    };
    if (this.rowParents.count(ref) > 0) {
      const found = [...this.rowParents.get(ref)].map(([parent, index]) => {
        const relation = this.model.relations[index] as ParentRelation;
        return { hierarchy: relation.hierarchy, parent, origin: { relation, id: undefined } };
      });
      node = withRowParents(node, found);
    }
    this.recent.set(ref, node);
    return node;
  }
}
