import { EVENTS, ROW_CHANGES } from '../../core/collections.js';
import { keyOfValues } from '../../core/conditions/values.js';
import { type BySubject, bySubject, type Entry } from '../../core/decision/entry.js';
import { builtInNode, type EntityNode, nodeOf, nodeOrExcludedOf } from '../../core/decision/node.js';
import type { Chain, Snapshot } from '../../core/decision/snapshot.js';
import { badInput, TreegateError } from '../../core/errors.js';
import { unique } from '../../core/group.js';
import { MAX_REACHED_ROWS } from '../../core/limits.js';
import { HIERARCHIES, type Hierarchy } from '../../core/model/definition.js';
import { type EntityType, type Model, type Origin, typesIn } from '../../core/model/model.js';
import type { Document } from '../../core/values/bson.js';
import { prefixesOf, valueAt } from '../../core/values/paths.js';
import { doesNotExist, isBuiltIn, pairKey } from '../../core/values/refs.js';
import { documentKey } from '../../store/operation.js';
import type { Commit, Operation } from '../../store/store.js';
import { tagsOfDocument } from '../cache/invalidation.js';
import { tagsOfPair } from '../cache/tags.js';
import { rowChangeOf } from '../changes/row-change.js';
import {
  type EventDetails,
  type EventKind,
  type EventRecord,
  type GrantRecord,
  newLedgerId,
  type Stamp,
} from '../ledger.js';
import { childrenOf } from '../reads/load/descendants.js';
import type { Facts } from '../reads/load/facts.js';
import { nodesByRef } from '../reads/load/nodes.js';
import { Visibility } from '../reads/visibility.js';
import {
  changedAliases,
  changedEntries,
  type DocumentChange,
  entitiesOf,
  linkedBy,
  type Lookups,
  lostEntries,
  NO_LOOKUPS,
  reparentedNames,
  rowEntriesOf,
  withChanges,
} from './document-change.js';
import { refsNamed, tooLargeToCheck } from './guards/bounds.js';
import { lookupChangesOf, type Rejoined } from './lookup-changes.js';
import { loadPairLedgers, type Pair, type PairLedger } from './pair-ledger.js';

/** An entity whose own document a write changes. */
export interface WrittenEntity {
  readonly ref: string;
  /** What happens to the document. An update can make it an entity of a type, or no longer one. */
  readonly kind: 'insert' | 'update' | 'delete';
  readonly change: DocumentChange;
  readonly old?: EntityNode;
  readonly node?: EntityNode;
  /** What the document's links name that they did not before, whether or not those links are in force. */
  readonly newlyLinked: readonly string[];
}

export const isMoved = ({ old, node }: Pick<WrittenEntity, 'old' | 'node'>): boolean =>
  !!old &&
  !!node &&
  (old.tenant !== node.tenant || JSON.stringify(old.parents) !== JSON.stringify(node.parents));

const standingOf = ({ names, parents, passedOver, role, tenant }: EntityNode): string =>
  JSON.stringify([names, parents, passedOver, role, tenant]);

/** Whether a field that conditions read differs. */
export const hasOtherValues = (old: EntityNode | undefined, node: EntityNode | undefined): boolean =>
  !!old && !!node && old !== node && keyOfValues(old.values) !== keyOfValues(node.values);

/** What is known of a write through a guarded collection, beside its changes. */
export interface DataWrite {
  /** The entities that the writer made earlier in the same transaction. */
  readonly created: ReadonlySet<string>;
  /** The references and aliases of those that they ended in it. */
  readonly ended: ReadonlySet<string>;
  /** Paths, such as the time of the last update, that may change along with anything else. */
  readonly bookkeeping: readonly string[];
  /** By type name. */
  readonly signInFields: ReadonlyMap<string, readonly string[]>;
}

/** A write being prepared: the state before it, the state after it, and the operations between the two. */
export class Draft {
  readonly model: Model;
  readonly now: number;
  /** What the writer may be shown, before the write. */
  readonly visibility: Visibility;
  /**
   * The entities that the write changes, as they will be; `undefined` for one that it removes. `settle` adds
   * those whose own documents stay, but whose parents change through a relation.
   */
  readonly entities = new Map<string, EntityNode | undefined>();
  /** Those of `entities` in which only fields that conditions read change. Nothing beneath them does. Set by `settle`. */
  readonly inPlace = new Set<string>();
  /** The entries of relations that the write adds or takes away. Set by `settle`. */
  rowEdits: Entry[] = [];
  /** Those of `entities` whose own documents are written. Set by `settle`. */
  written: WrittenEntity[] = [];
  /** The entities whose stored entries go unread, as they are very many. They are in no `editedPairs`. */
  readonly cleared = new Set<string>();
  readonly events: EventRecord[] = [];
  /** For a batch's errors: where the input makes or revokes each grant, such as `grants[1]`, in the input's order. */
  readonly inputPaths = new Map<GrantRecord, string>();
  /** As in a move, any loss of the writer's own needs `acceptLoss`, even if the write updates no document. */
  countsAsMove = false;
  /** Set when the changes are those of the application's own command, which can change any field. */
  data?: DataWrite;
  /** To the application's documents. */
  readonly changes: DocumentChange[] = [];
  /** The documents whose rows change because they look up one that is written. Set by `settle`. */
  rejoined: readonly Rejoined[] = [];
  /** What the rows of those and of `changes` look up. Set by `settle`. */
  lookups: Lookups = NO_LOOKUPS;
  private readonly changedDocuments = new Set<string>();
  /** Those of `entities` that stay as documents which their type's `where` excludes. Forbids pass through them. */
  private readonly excluded = new Map<string, EntityNode>();
  private readonly made = new Set<string>();
  private readonly ended = new Set<string>();
  private settledChanges = 0;
  /** On each resource in `rowEdits`, the entries that the changed documents now give. */
  private newRowEntries = new Map<string, Entry[]>();
  /** By resource, and then by subject. */
  private readonly ledgers = new Map<string, Map<string, PairLedger>>();
  private readonly operations: Operation[] = [];

  /** The state after the write. Read it after `settle`, and inside `before.resolve`, which loads what it lacks. */
  readonly after: Snapshot;

  constructor(
    readonly before: Facts,
    readonly stamp: Stamp,
    /** The signed-in user whom the rules bind; absent for the operator. */
    readonly writer?: string,
    /** The writer passed `acceptLoss`. */
    readonly acceptsLoss = false,
  ) {
    this.model = before.model;
    this.now = stamp.at.getTime();
    this.visibility = new Visibility(before, writer);
    this.after = {
      limits: before.limits,
      node: (ref, towards) => (this.entities.has(ref) ? this.entities.get(ref) : before.node(ref, towards)),
      excludedNode: (ref, towards) =>
        this.entities.has(ref) ? this.excluded.get(ref) : before.excludedNode(ref, towards),
      isPending: (ref) => !this.entities.has(ref) && before.isPending(ref),
      entriesOn: (name) =>
        this.ledgers.has(name) || this.newRowEntries.has(name) || this.cleared.size > 0
          ? (chain) => this.entriesAfter(name, chain)
          : before.entriesOn(name),
    };
  }

  get editedPairs(): PairLedger[] {
    return [...this.ledgers.values()].flatMap((held) => [...held.values()].filter(({ changed }) => changed));
  }

  /** The subjects and resources between which the write changes an entry, stored or from a row. */
  get edits(): Pick<Entry, Hierarchy>[] {
    return [...this.editedPairs, ...this.rowEdits];
  }

  /** The entries that stand afterwards where the write makes a change, and some that it takes away. */
  get editedEntries(): Entry[] {
    return [...this.editedPairs.flatMap(({ entries }) => entries), ...this.rowEdits];
  }

  get lostRowEntries(): Entry[] {
    return [...this.changes, ...this.rejoined].flatMap((change) =>
      lostEntries(this.model, change, this.lookups),
    );
  }

  makes(ref: string): boolean {
    return this.made.has(ref);
  }

  /** This write makes it, or an earlier one in its transaction did. */
  isNew(ref: string): boolean {
    return this.made.has(ref) || this.data?.created.has(ref) === true;
  }

  /** This write ends the entity of that reference or alias, or an earlier one in its transaction did. */
  isEnded(name: string): boolean {
    return this.ended.has(name) || (this.data?.ended.has(name) === true && !this.made.has(name));
  }

  /** The ledgers of these pairs, in order. Editing one stages the edit. */
  async pairs(pairs: readonly Pair[]): Promise<PairLedger[]> {
    const known = ([subject, resource]: Pair): PairLedger | undefined =>
      this.ledgers.get(resource)?.get(subject);
    const unloaded = new Map(pairs.filter((pair) => !known(pair)).map((pair) => [pairKey(...pair), pair]));
    for (const ledger of await loadPairLedgers(this.before, [...unloaded.values()], this.now)) {
      const held = this.ledgers.get(ledger.resource) ?? new Map<string, PairLedger>();
      this.ledgers.set(ledger.resource, held.set(ledger.subject, ledger));
    }
    return pairs.map((pair) => known(pair)!);
  }

  async pair(subject: string, resource: string): Promise<PairLedger> {
    return (await this.pairs([[subject, resource]]))[0]!;
  }

  /** The nodes before the write, in order; NOT_FOUND if one is missing. */
  async existing(refs: readonly string[]): Promise<EntityNode[]> {
    const nodes = await this.before.resolve(() =>
      refs.map((ref) => (isBuiltIn(ref) ? builtInNode(ref) : this.before.node(ref))),
    );
    return nodes.map((node, index) => {
      if (!node) throw new TreegateError('NOT_FOUND', doesNotExist(refs[index]!));
      return node;
    });
  }

  insertDocument(collection: string, document: Document): void {
    this.stage({ collection, id: document._id, after: document }, { kind: 'insert', collection, document });
  }

  /** Only `values` are written, so the application's fields stay. `updated` is `document` with them applied. */
  updateEntity(type: EntityType, document: Document, updated: Document, values: Document): EntityNode {
    const node = nodeOf(type, updated);
    if (!node) throw badInput(`The document would no longer match the "where" of the type "${type.name}".`);
    // MongoDB cannot set a path beneath a null, so the null is replaced whole.
    const writable = Object.entries(values).map(([path, value]): [string, unknown] => {
      const outer = prefixesOf(path)
        .slice(0, -1)
        .find((prefix) => valueAt(document, prefix) === null);
      return outer ? [outer, valueAt(updated, outer)] : [path, value];
    });
    const target = { collection: type.collection, id: document._id };
    this.stage(
      { ...target, before: document, after: updated, overwritten: Object.keys(values) },
      { ...target, kind: 'update', values: Object.fromEntries(writable) },
    );
    return node;
  }

  deleteEntity({ collection }: EntityType, document: Document): void {
    const target = { collection, id: document._id };
    this.stage({ ...target, before: document }, { ...target, kind: 'delete' });
  }

  /** Works out what the staged documents change. Call it before `after` is read. */
  async settle(): Promise<void> {
    const { model, before, changes } = this;
    if (this.settledChanges === changes.length) return;
    this.settledChanges = changes.length;
    if (model.relations.length > 0) await this.settleRelations();
    this.written = await before.resolve(() => changes.flatMap((change) => this.writtenBy(change)));
    // Most of an application's updates leave their entity as it was, and then nothing beneath it needs comparing.
    this.inPlace.clear();
    for (const { ref, old, node } of this.data ? this.written : []) {
      if (!old || !node || standingOf(old) !== standingOf(node)) continue;
      if (hasOtherValues(old, node)) this.inPlace.add(ref);
      else this.entities.delete(ref);
    }
  }

  private writtenBy(change: DocumentChange): WrittenEntity[] {
    const { collection, before, after } = change;
    const kind = !before ? 'insert' : after ? 'update' : 'delete';
    const [olds, nodes] = [before, after].map((state) =>
      state ? entitiesOf(this.model, collection, state) : [],
    );
    const linked = new Set(olds!.flatMap(linkedBy));
    const newlyLinked = unique(nodes!.flatMap(linkedBy)).filter((parent) => !linked.has(parent));
    return unique([...olds!, ...nodes!].map(({ ref }) => ref)).map((ref) => {
      const old = olds!.find((each) => each.ref === ref);
      return {
        ref,
        kind,
        change,
        old: old && (this.before.node(ref) ?? old),
        node: this.entities.get(ref),
        newlyLinked,
      };
    });
  }

  private async settleRelations(): Promise<void> {
    const { model, before, changes } = this;
    const limit = before.limits.expansionIds;
    // The guards judge each row of a user's write, and more would not end in time.
    const mostRows = this.writer ? Math.min(MAX_REACHED_ROWS, limit) : limit;
    const { lookups, rejoined } = await lookupChangesOf(before, changes, mostRows);
    Object.assign(this, { lookups, rejoined });
    for (const { collection, id } of rejoined) this.changedDocuments.add(documentKey(collection, id));
    const asRows = [...changes, ...rejoined];
    this.rowEdits = asRows.flatMap((change) => changedEntries(model, change, lookups));
    this.newRowEntries = new Map(this.rowEdits.map(({ resource }) => [resource, []]));
    for (const entry of asRows.flatMap(({ collection, after }) =>
      rowEntriesOf(model, collection, after, lookups.after),
    ))
      this.newRowEntries.get(entry.resource)?.push(entry);

    const aliases = changes.flatMap((change) => changedAliases(model, change));
    const names = unique(asRows.flatMap((change) => reparentedNames(model, change, lookups)));
    const [named, ...adopted] = await Promise.all([
      refsNamed(before, names),
      ...HIERARCHIES.map((hierarchy) =>
        childrenOf(before, aliases, { hierarchy, types: model.types.values(), limit }),
      ),
    ]);
    if (adopted.some((nodes) => !nodes || nodes.length > limit)) throw tooLargeToCheck(limit);
    const refs = unique([
      ...this.entities.keys(),
      ...named,
      ...adopted.flatMap((nodes) => nodes!.map(({ ref }) => ref)),
    ]);
    const nodes = await nodesByRef(
      { model, reader: withChanges(before.reader, changes), withExcluded: true },
      refs,
    );
    for (const ref of refs) if (nodes.has(ref) || this.entities.has(ref)) this.put(ref, nodes.get(ref));
  }

  recordEvent(kind: EventKind, entityId: string, from: string[], to: string[], details?: EventDetails): void {
    const document: EventRecord = { _id: newLedgerId(), kind, entityId, from, to, ...this.stamp, ...details };
    this.events.push(document);
    this.record({ kind: 'insert', collection: EVENTS, document });
  }

  /** For the timeline: a relation's row starts, or stops, giving this entry. */
  recordEntry(kind: 'granted' | 'revoked', entry: Entry): void {
    const document = rowChangeOf(this.model, kind, entry, this.stamp);
    this.record({ kind: 'insert', collection: ROW_CHANGES, document });
  }

  /** For Treegate's own records that no decision reads, and for the entries of `cleared`. */
  record(operation: Operation): void {
    this.operations.push(operation);
  }

  /** What the store is to apply. Nothing is written here. */
  commit<Result>(result: Result): Commit<Result> {
    const pairs = this.editedPairs;
    return {
      operations: [...this.operations, ...pairs.flatMap((pair) => pair.operations())],
      touched:
        this.cleared.size > 0
          ? undefined
          : unique([
              ...this.changes.flatMap(({ collection, id, after }) =>
                tagsOfDocument(this.model, { collection, id, document: after }),
              ),
              ...pairs.flatMap(({ subject, resource }) => tagsOfPair(subject, resource)),
            ]),
      result,
    };
  }

  /** Without an `operation`, the change is one that the transaction has already made. */
  stage(change: DocumentChange, operation?: Operation): void {
    const { collection, id, before, after } = change;
    this.changes.push(change);
    this.changedDocuments.add(documentKey(collection, id));
    if (operation) this.operations.push(operation);
    for (const type of typesIn(this.model, collection)) {
      const [old, node] = [before && nodeOf(type, before), after && nodeOrExcludedOf(type, after)];
      const isEntity = node && !node.excluded;
      if (old || isEntity) this.put((old ?? node)!.ref, node);
      if (isEntity && !old) this.made.add(node.ref);
      for (const name of old && !isEntity ? old.names : []) this.ended.add(name);
    }
  }

  private put(ref: string, node: EntityNode | undefined): void {
    this.entities.set(ref, node?.excluded ? undefined : node);
    if (node?.excluded) this.excluded.set(ref, node);
    else this.excluded.delete(ref);
  }

  private entriesAfter(resource: string, chain: Chain): BySubject {
    const source = this.before.entriesOn(resource);
    const old = typeof source === 'function' ? source(chain) : source;
    const ledgers = this.ledgers.get(resource);
    const added = this.newRowEntries.get(resource);
    const isChanged = ({ relation, id }: Origin): boolean =>
      this.changedDocuments.has(documentKey(relation.from, id));
    const isCleared = ({ subject, effect }: Entry): boolean =>
      this.cleared.has(subject) ? effect !== 'forbid' : this.cleared.has(resource);
    const stands = (entry: Entry): boolean =>
      entry.origin
        ? !(added && isChanged(entry.origin))
        : entry.self === true || !(ledgers?.has(entry.subject) || isCleared(entry));
    const kept = [...chain.reach.keys()].flatMap((name) => [
      ...(old.get(name) ?? []).filter(stands),
      ...(ledgers?.get(name)?.entries ?? []),
    ]);
    return bySubject([...kept, ...(added ?? [])]);
  }
}
