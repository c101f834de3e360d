import { isDeepStrictEqual } from 'node:util';
import type { EntityNode } from '../../../core/decision/node.js';
import { type Chain, chainOf, type Snapshot } from '../../../core/decision/snapshot.js';
import { TreegateError } from '../../../core/errors.js';
import { hasIdOf, isOfType } from '../../../core/filter/link-filters.js';
import { and, type Condition, toFilter } from '../../../core/filter/logic.js';
import { BY_ID, sortOf } from '../../../core/filter/order.js';
import { unique } from '../../../core/group.js';
import { REVIEW_BATCH, REVIEW_LISTED_IDS, REVIEW_REMEMBERED } from '../../../core/limits.js';
import type { Hierarchy } from '../../../core/model/definition.js';
import { BUILT_IN_TYPE, type EntityType, NO_COLLECTION } from '../../../core/model/model.js';
import type { Document } from '../../../core/values/bson.js';
import { valueAt } from '../../../core/values/paths.js';
import { matcherFor } from '../../../core/values/match/matcher.js';
import { refOfStoredId, storedId } from '../../../core/values/refs.js';
import type { Facts } from '../../reads/load/facts.js';
import { nodesByRef, nodesOf } from '../../reads/load/nodes.js';
import { inTurns } from '../../turns.js';
import { namedRefs } from './named-ids.js';
import { findUnshared } from '../../reads/load/shared-ids.js';

/** The exposed fields that can name an entity to a reader, best first. */
const NAME_FIELDS = ['name', 'displayName', 'fullName', 'title', 'label', 'username', 'email'];
const CLIMBED_AT_ONCE = 1_000;

/** An entity or a built-in name, as each of the models sees it. */
export interface ReviewedEntity {
  readonly ref: string;
  readonly type: string;
  readonly name: string | null;
  /** One for each model; absent where it is no entity. */
  chains: readonly (Chain | undefined)[];
}

export type Narrow = (type: EntityType) => Condition | Promise<Condition>;

/** How to read the entities of one type. */
export interface Reading {
  readonly narrow: Narrow;
  /** Any that fails this need not be read. */
  readonly isWanted?: (ref: string) => boolean;
  /** Gives the function to call as documents are read or passed over. */
  readonly begin: (type: EntityType, isNarrowed: boolean) => Promise<(count: number) => void>;
}

/** Whom and what one row of a report is about. */
export interface Parties {
  subject: string;
  subjectName: string | null;
  resource: string;
  resourceName: string | null;
}

export const partiesOf = (subject: ReviewedEntity, resource: ReviewedEntity): Parties => ({
  subject: subject.ref,
  subjectName: subject.name,
  resource: resource.ref,
  resourceName: resource.name,
});

const nameFieldsOf = ({ fields }: EntityType): string[] =>
  NAME_FIELDS.filter((field) => fields.includes(field));

const holdSameEntities = (a: EntityType, b: EntityType): boolean =>
  a.collection === b.collection &&
  a.idKind === b.idKind &&
  isDeepStrictEqual(a.where.condition, b.where.condition);

const nests = (type: EntityType | undefined): boolean => type?.above.resource.has(type) ?? false;

/** Reads the entities of one hierarchy in batches. Only their ancestors are remembered, and only so many. */
export class EntityScan {
  private readonly ancestors = new Set<string>();

  constructor(
    /** One for each model. */
    private factsByModel: readonly Facts[],
    private readonly hierarchy: Hierarchy,
    /** The entity that the review is about, if any. */
    private readonly root?: string,
  ) {
    this.forget();
  }

  builtIn(ref: string): ReviewedEntity {
    const chains = this.factsByModel.map((facts) => chainOf(facts, ref, this.hierarchy));
    return { ref, type: BUILT_IN_TYPE.name, name: null, chains };
  }

  /** Each entity that any of the models has under this type's name, once. Batches can be empty. */
  async *batches(typeName: string, { narrow, isWanted, begin }: Reading): AsyncIterable<ReviewedEntity[]> {
    const types = this.factsByModel.map(({ model }) => {
      const type = model.types.get(typeName);
      return this.hierarchy === 'resource' || type?.isSubject ? type : undefined;
    });
    const named = new Set<string>();
    const isListedBefore = ({ ref, chains }: ReviewedEntity, modelIndex: number): boolean =>
      types
        .slice(0, modelIndex)
        .some((earlier, index) => (earlier?.collection === NO_COLLECTION ? named.has(ref) : chains[index]));
    for (const [modelIndex, type] of types.entries()) {
      if (!type || types.slice(0, modelIndex).some((earlier) => earlier && holdSameEntities(earlier, type)))
        continue;
      const fields = [...nameFieldsOf(type), ...types.flatMap((each) => each?.decisionFields ?? [])];
      const where = await narrow(type);
      if (where === false) continue;
      const hasDocuments = type.collection !== NO_COLLECTION;
      const step = await begin(type, where !== true);
      for await (const documents of hasDocuments
        ? this.documents(type, where, unique(fields), step, isWanted)
        : this.named(type, where)) {
        step(documents.length);
        const entities = await this.withChains(documents, type, types);
        if (!hasDocuments) for (const { ref } of entities) named.add(ref);
        yield entities.filter((each) => each.chains[modelIndex] && !isListedBefore(each, modelIndex));
      }
    }
  }

  private forget(): void {
    this.factsByModel = this.factsByModel.map((facts) => facts.sibling());
    this.ancestors.clear();
  }

  private async *documents(
    type: EntityType,
    where: Condition,
    fields: string[],
    passOver: (count: number) => void,
    isWanted?: (ref: string) => boolean,
  ): AsyncIterable<Document[]> {
    const { reader } = this.factsByModel[0]!;
    const find = (condition: Condition, limit: number, paths: string[]): Promise<Document[]> =>
      findUnshared(reader, type, toFilter(condition), { sort: sortOf(BY_ID), limit, fields: paths });
    const after = (documents: readonly Document[], limit: number): Condition =>
      documents.length === limit && and(where, { _id: { $gt: documents.at(-1)!._id } });
    let rest = where;
    // A filter may cost the database as much for one batch as for many, so it gives only the first directly.
    while (rest !== false && !isWanted && (where === true || rest === where)) {
      const documents = await find(and(isOfType(type), rest), REVIEW_BATCH, fields);
      yield documents;
      rest = after(documents, REVIEW_BATCH);
    }
    while (rest !== false) {
      const listed = await find(and(hasIdOf(type), rest), REVIEW_LISTED_IDS, []);
      const ids = listed
        .map(({ _id }) => _id)
        .filter((id) => isWanted?.(refOfStoredId(type, id) ?? '') ?? true);
      passOver(listed.length - ids.length);
      rest = after(listed, REVIEW_LISTED_IDS);
      // Even with no ids there is a batch, so that the reader can stop.
      if (ids.length === 0) yield [];
      for await (const some of inTurns(ids, REVIEW_BATCH))
        yield await find(and(type.where.condition, { _id: { $in: some } }), REVIEW_BATCH, fields);
    }
  }

  /** Stand-ins for the documents of a type that has none. */
  private async *named(type: EntityType, where: Condition): AsyncIterable<Document[]> {
    const { root, hierarchy, factsByModel } = this;
    const own = root?.startsWith(`${type.name}:`) ? [root] : [];
    const isAlone =
      own.length > 0 &&
      (hierarchy === 'subject' || factsByModel.every(({ model }) => !nests(model.types.get(type.name))));
    const found = isAlone
      ? []
      : await Promise.all(factsByModel.map((facts) => namedRefs(facts, type, hierarchy)));
    const documents = unique([...own, ...found.flat()])
      .sort()
      .map((ref) => ({ _id: storedId(type, ref) }));
    for await (const slice of inTurns(documents, REVIEW_BATCH))
      yield slice.filter(matcherFor(toFilter(where)));
  }

  private async withChains(
    documents: readonly Document[],
    scanned: EntityType,
    types: readonly (EntityType | undefined)[],
  ): Promise<ReviewedEntity[]> {
    if (this.ancestors.size * this.factsByModel.length > REVIEW_REMEMBERED) this.forget();
    const byRef = new Map(documents.map((document) => [refOfStoredId(scanned, document._id), document]));
    const refs = [...byRef.keys()].filter((ref) => ref !== undefined);
    const chainsPerModel = await Promise.all(
      this.factsByModel.map(async (facts, modelIndex) => {
        const type = types[modelIndex];
        if (!type) return undefined;
        // One reading serves both models, so that a write in between cannot pass for a difference.
        if (type.collection === scanned.collection)
          return this.climb(facts, await nodesOf(facts, type, documents));
        return this.climb(facts, [...(await nodesByRef(facts, refs)).values()]);
      }),
    );
    const nameFields = nameFieldsOf(scanned);
    return refs.map((ref) => {
      const names = nameFields.map((field) => valueAt(byRef.get(ref)!, field));
      const name =
        names.find((value): value is string => typeof value === 'string' && value.trim() !== '') ?? null;
      return { ref, type: scanned.name, name, chains: chainsPerModel.map((chains) => chains?.get(ref)) };
    });
  }

  private async climb(facts: Facts, nodes: readonly EntityNode[]): Promise<Map<string, Chain>> {
    const chainFrom = (own: EntityNode): Chain => {
      const node: Snapshot['node'] = (ref, towards) => {
        if (ref === own.ref) return own;
        this.ancestors.add(ref);
        return facts.node(ref, towards);
      };
      const snapshot: Snapshot = {
        node,
        excludedNode: (ref, towards) => facts.excludedNode(ref, towards),
        isPending: (ref) => ref !== own.ref && facts.isPending(ref),
        entriesOn: (name) => facts.entriesOn(name),
        limits: facts.limits,
      };
      try {
        return chainOf(snapshot, own.ref, this.hierarchy)!;
      } catch (error) {
        // Among all the entities, the reader could not otherwise tell which one to mend.
        throw error instanceof TreegateError
          ? new TreegateError(error.code, `${own.ref}: ${error.message}`)
          : error;
      }
    };
    const chains = new Map<string, Chain>();
    for await (const slice of inTurns(nodes, CLIMBED_AT_ONCE))
      for (const chain of await facts.resolve(() => slice.map(chainFrom))) chains.set(chain.node.ref, chain);
    return chains;
  }
}
