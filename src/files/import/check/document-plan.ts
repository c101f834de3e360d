import type { EntityNode } from '../../../core/decision/node.js';
import { append } from '../../../core/group.js';
import { type Model, pathsReadIn } from '../../../core/model/model.js';
import { whereAt, withoutLookup } from '../../../core/relations/halves.js';
import { joinedRows, rowsIn } from '../../../core/relations/rows.js';
import { atKey } from '../../../core/validate.js';
import type { Document } from '../../../core/values/bson.js';
import { pick, prefixesOf, valueAt } from '../../../core/values/paths.js';
import { storedId, typeOfRef } from '../../../core/values/refs.js';
import type { Source } from '../../../engine/reads/load/source.js';
import { requireShardKey } from '../../../engine/writes/guards/shard-keys.js';
import { requireKnownRole } from '../../../engine/writes/stages/entity-data.js';
import { describeDocument, documentKey, type FileDocument } from '../../data/file-document.js';
import {
  likelyTypoInId,
  likelyTypoInCollection,
  likelyTypoInFrom,
  likelyTyposIn,
} from '../../data/likely-typos.js';
import { errorAt, errorIn, within } from '../../read/location.js';
import type { Faults } from '../faults.js';
import { Batcher, type Job, refuseUnlessTolerated, slicesOf } from '../job.js';
import { RowExpiries } from './row-expiries.js';
import { ShapeCheck } from './shape.js';
import { TenantCheck } from './tenants.js';
import { deletedAmong, isEmpty, notFound, takenAmong, withoutStored } from '../stored.js';

/** The order of writing, so that an import that is cut short has given no access that its file denies. */
export const WRITE_PHASES = ['restricts', 'neutral', 'allows'] as const;
type WritePhase = (typeof WRITE_PHASES)[number];

function phaseOf({ entryRelations }: Model, { collection, document }: FileDocument): WritePhase {
  // Either document of a lookup counts for all that it could give with the other.
  const asRow = entryRelations
    .filter(({ from }) => from === collection)
    .map(withoutLookup)
    .flatMap((relation) => {
      const rows = rowsIn(relation, document);
      return relation.clauses.filter(({ where }) => rows.some(where.matches));
    });
  const asLookedUp = entryRelations
    .filter(({ lookup }) => lookup?.from === collection)
    .flatMap((relation) => {
      const rows = joinedRows(relation, {}, document);
      return relation.clauses.filter(({ where }) => rows.some(whereAt(relation, 'lookedUp', where).matches));
    });
  const effects = [...asRow, ...asLookedUp].map(({ effect }) => effect);
  if (effects.length === 0) return 'neutral';
  return effects.every((effect) => effect === 'allow') ? 'allows' : 'restricts';
}

/** Works out which of a file's documents are new, and checks those against the model. It keeps no whole document. */
export class DocumentPlan {
  /** The line of each entity to be added. */
  readonly added = new Map<string, number>();
  /** The keys of the documents to be added. */
  readonly phases: Record<WritePhase, Set<string>> = {
    restricts: new Set(),
    neutral: new Set(),
    allows: new Set(),
  };
  /** The new subjects, whose roles bound their grants. */
  readonly subjects = new Map<string, EntityNode>();
  /** The entities that were deleted, and the new ones beneath them. */
  readonly gone = new Set<string>();
  /** Under `rules.monotonic`, what decisions read of each new document, by its key. */
  readonly outlines = new Map<string, [collection: string, document: Document]>();
  readonly shape: ShapeCheck;
  private readonly lines = new Map<string, number>();
  private readonly collections = new Set<string>();
  private readonly children = new Map<string, string[]>();
  private otherDocuments = 0;
  private readonly expiries: RowExpiries;
  private readonly tenants: TenantCheck;
  private readonly pending: Batcher<FileDocument>;

  constructor(
    private readonly job: Job,
    private readonly store: Source,
    private readonly faults: Faults,
  ) {
    this.shape = new ShapeCheck(job, store);
    this.expiries = new RowExpiries(job, store);
    this.tenants = new TenantCheck(store);
    this.pending = new Batcher(job, (batch) => this.sort(batch));
  }

  /** How many documents are to be added. */
  get counts(): { entities: number; documents: number } {
    const all = WRITE_PHASES.reduce((sum, phase) => sum + this.phases[phase].size, 0);
    return { entities: all - this.otherDocuments, documents: this.otherDocuments };
  }

  async add(item: FileDocument): Promise<void> {
    const { model } = this.store;
    const { key, collection, located } = item;
    const earlier = this.lines.get(key);
    // Two equal rows with no id of their own say the same thing.
    if (earlier !== undefined && !item.hasId)
      return this.job.report.leave('documentExists', describeDocument(item));
    if (earlier !== undefined)
      return this.faults.add(
        errorIn(located, `${describeDocument(item)} is already defined on line ${earlier}.`),
      );
    this.lines.set(key, located.line);
    const misnamed = this.collections.has(collection) ? undefined : likelyTypoInCollection(model, collection);
    this.collections.add(collection);
    if (misnamed) this.job.warn?.(errorIn(located, misnamed));
    for (const typo of likelyTyposIn(model, item)) this.job.warn?.(errorIn(located, typo));
    this.expiries.add(item);
    return this.pending.add(item, item.bytes);
  }

  async finish(): Promise<void> {
    await this.pending.flush();
    await this.expiries.check(this.lines, this.faults);
    await this.warnOfMisnamedSources();
    await this.requireParents();
    for await (const { child, problem } of this.tenants.faults())
      this.fault(errorAt(this.job.source.file, this.added.get(child), problem));
    for (const ref of this.gone) {
      for (const child of this.children.get(ref) ?? []) this.gone.add(child);
      if (!this.added.delete(ref)) continue;
      this.job.report.leave('entityDeleted', ref);
      const key = this.keyOf(ref)!;
      for (const keys of [...Object.values(this.phases), this.outlines]) keys.delete(key);
    }
    await this.shape.finish();
    this.children.clear();
  }

  /** Whether the file has a document with this entity's id, be it an entity or not. */
  holds(ref: string): boolean {
    return this.lines.has(this.keyOf(ref) ?? '');
  }

  private fault(fault: Error): void {
    this.faults.attempt(() => refuseUnlessTolerated(this.job, fault));
  }

  private keyOf(ref: string): string | undefined {
    const type = typeOfRef(this.store.model, ref);
    const id = storedId(type, ref);
    return id === undefined ? undefined : documentKey(type.collection, id);
  }

  private async sort(batch: FileDocument[]): Promise<void> {
    const { model } = this.store;
    const fresh = await withoutStored(this.job, this.store, batch, this.gone);
    for (const item of fresh) {
      const { key, collection, document, nodes } = item;
      const shardKey = await this.job.engine.store.shardKeyOf(collection);
      this.faults.attempt(() => within(item.located, () => requireShardKey(collection, shardKey, document)));
      this.phases[phaseOf(model, item)].add(key);
      if (nodes.length === 0) this.otherDocuments++;
      for (const node of nodes) this.planEntity(node, item);
      if (!model.rules.monotonic) continue;
      const read = pathsReadIn(model, collection).map((path) => prefixesOf(path)[0]!);
      this.outlines.set(key, [collection, pick(document, ['_id', ...read])]);
    }
    await this.shape.add(fresh);
  }

  private planEntity(node: EntityNode, { document, located }: FileDocument): void {
    const { ref, type } = node;
    const { roleField } = type;
    try {
      if (roleField)
        atKey(roleField.split('.'), () =>
          requireKnownRole(this.store.model, valueAt(document, roleField) ?? null),
        );
    } catch (error) {
      this.fault(errorIn(located, error));
    }
    const typo = likelyTypoInId(ref);
    if (typo) this.job.warn?.(errorIn(located, typo));
    this.added.set(ref, located.line);
    if (type.isSubject) this.subjects.set(ref, node);
    const { resource, subject } = node.parents;
    for (const parent of [...resource, ...subject]) append(this.children, parent, ref);
    for (const { parent } of node.passedOver ?? []) append(this.children, parent, ref);
    if (node.tenant) append(this.children, node.tenant, ref);
    this.tenants.add(node);
  }

  private async warnOfMisnamedSources(): Promise<void> {
    const { store, job } = this;
    for (const relation of store.model.relations) {
      const typo = likelyTypoInFrom(store.model, relation, this.collections);
      if (typo && (await isEmpty(store, relation.from)))
        job.warn?.(errorAt(job.source.file, undefined, typo));
    }
  }

  /** A parent that its type's `where` excludes is no fault: soft deletion leaves such links behind. */
  private async requireParents(): Promise<void> {
    const { store, job } = this;
    for (const refs of slicesOf([...this.children.keys()].filter((ref) => !this.added.has(ref)))) {
      const taken = await takenAmong(store, refs);
      const absent = refs.filter((ref) => !taken.has(ref));
      const deleted = await deletedAmong(store, absent);
      for (const ref of absent) {
        const child = this.children.get(ref)![0]!;
        const problem = `${child} has a link to nothing: ${notFound(ref)}`;
        if (deleted.has(ref)) this.gone.add(ref);
        else if (!this.holds(ref)) this.fault(errorAt(job.source.file, this.added.get(child), problem));
      }
    }
  }
}
