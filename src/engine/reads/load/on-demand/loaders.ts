import DataLoader from 'dataloader';
import { bytesOf } from '../../../../core/conditions/values.js';
import { type BySubject, bySubject, type Entry } from '../../../../core/decision/entry.js';
import { builtInNode, type EntityNode } from '../../../../core/decision/node.js';
import { groupBy, unique } from '../../../../core/group.js';
import type { Hierarchy } from '../../../../core/model/definition.js';
import { type EntryRelation, isContainer } from '../../../../core/model/model.js';
import { canName } from '../../../../core/relations/references.js';
import { typeOfName } from '../../../../core/values/aliases.js';
import { isBuiltIn } from '../../../../core/values/refs.js';
import { atMost } from '../../../../store/async/at-most.js';
import { Dependencies } from '../../../cache/dependencies.js';
import type { TaggedCache } from '../../../cache/tagged-cache.js';
import { tags } from '../../../cache/tags.js';
import { entriesBetween } from '../entries.js';
import type { NoteRows } from '../joins.js';
import { cacheKeyOf, type SubjectEntries } from './subject-entries.js';
import { dependenciesOf, nodesByRef } from '../nodes.js';
import { entriesOnEach } from './resource-entries.js';
import { type Source, withExcluded } from '../source.js';

/** All the entries on a resource, unless they are so many that each subject reads its own. */
export type ResourceEntries = BySubject | 'tooManyToCache';

/** For each subject, the resources on which its entries are wanted. */
type Wants = ReadonlyMap<Pick<SubjectEntries, 'names' | 'key'>, ReadonlySet<string>>;

const NODE_BYTES = 400;
const ENTRY_BYTES = 480;
const LARGEST_BATCH = 20_000;
/** How long a slow read can keep the next batch waiting. */
const GATHER_MS = 10;

const bytesOfRows = (entries: readonly Entry[]): number =>
  entries.reduce((sum, { condition }) => sum + bytesOf(condition?.row), 0);

/**
 * It remembers nothing, so each caller gets a read that began after it asked, and requests can share it.
 * A shared one gathers its next batch while a read is under way, so that more load makes larger batches.
 */
function batchedByRef<Value>(
  read: (refs: string[]) => Promise<Value[]>,
  isShared: boolean,
): DataLoader<string, Value> {
  let underWay: Promise<unknown> | undefined;
  const readOnce = async (asked: readonly string[]): Promise<Value[]> => {
    const refs = unique(asked);
    const reading = (underWay = read(refs));
    try {
      const values = new Map((await reading).map((value, index) => [refs[index], value]));
      return asked.map((ref) => values.get(ref) as Value);
    } finally {
      if (underWay === reading) underWay = undefined;
    }
  };
  const whenFree = (send: () => void): void => {
    const soon = (): void => void setImmediate(send);
    if (underWay) atMost(GATHER_MS, underWay).then(soon, soon);
    else soon();
  };
  return new DataLoader(readOnce, {
    cache: false,
    maxBatchSize: LARGEST_BATCH,
    ...(isShared && { batchScheduleFn: whenFree }),
  });
}

/** Batches reads, and offers each result to the cache. */
export class Loaders {
  readonly nodes: DataLoader<string, EntityNode | null>;
  readonly resources: DataLoader<string, ResourceEntries>;
  private readonly likelyNames?: Source['likelyNames'];

  /** By resource, at least the entries that each subject has on the resources that it wants. */
  readonly subjectEntries = new DataLoader((batch: readonly Wants[]) => this.readSubjectEntries(batch), {
    cache: false,
  });

  constructor(
    private readonly source: Source,
    private readonly cache?: TaggedCache,
    { isShared = false, hints }: { isShared?: boolean; hints?: TaggedCache } = {},
  ) {
    this.likelyNames = hints && ((ref) => hints.peek<EntityNode | null>(tags.node(ref))?.names ?? [ref]);
    this.nodes = batchedByRef((refs) => this.readNodes(refs), isShared);
    this.resources = batchedByRef((names) => this.readResources(names), isShared);
  }

  private async readSubjectEntries(batch: readonly Wants[]): Promise<Map<string, BySubject>[]> {
    const wanted = batch.flatMap((wants) => [...wants]);
    const since = this.cache?.clock ?? 0;
    const subjects = unique(unique(wanted.map(([subject]) => subject)).flatMap(({ names }) => names));
    const resources = unique(wanted.flatMap(([, names]) => [...names]));
    const notes = new Map<EntryRelation, NoteRows>();
    const entries = groupBy(
      await entriesBetween(this.source, subjects, resources, notes),
      ({ resource }) => resource,
    );
    const found = new Map([...entries].map(([resource, list]) => [resource, bySubject(list)]));
    for (const [subject, names] of this.cache ? wanted : []) {
      for (const resource of names) {
        const own = subject.names.flatMap((name) => found.get(resource)?.get(name) ?? []);
        const pairs = subject.names.map((name) => tags.pair(name, resource));
        const options = {
          since,
          narrow: true,
          bytes: ENTRY_BYTES * own.length + bytesOfRows(own),
          tags: [...pairs, ...this.rowTags(own, 'subject', subject.names, resource, notes)],
        };
        this.cache!.put(cacheKeyOf(subject, resource), bySubject(own), options);
      }
    }
    return batch.map(() => found);
  }

  private async readNodes(refs: readonly string[]): Promise<(EntityNode | null)[]> {
    const since = this.cache?.clock ?? 0;
    const found = await nodesByRef({ ...withExcluded(this.source), likelyNames: this.likelyNames }, refs);
    return refs.map((ref) => {
      const node = found.get(ref) ?? null;
      const { parents, names, passedOver = [], rowParents = [] } = node ?? builtInNode(ref);
      const parts =
        parents.resource.length +
        parents.subject.length +
        names.length +
        2 * (passedOver.length + rowParents.length);
      this.cache?.put(tags.node(ref), node, {
        since,
        bytes: NODE_BYTES + 80 * parts + bytesOf(node?.values),
        tags: dependenciesOf(node ?? undefined)?.tags,
        narrow: !node || this.isLeaf(ref),
      });
      return node;
    });
  }

  private async readResources(names: readonly string[]): Promise<ResourceEntries[]> {
    const since = this.cache?.clock ?? 0;
    return (await entriesOnEach(this.source, names)).map((found, index) => {
      const name = names[index]!;
      if (found === 'tooManyToCache') {
        this.cache?.put(tags.entriesOn(name), found, { since, bytes: 0 });
        return found;
      }
      const entries = bySubject(found);
      const bytes = (ENTRY_BYTES * (found.length + entries.size)) / 2 + bytesOfRows(found);
      this.cache?.put(tags.entriesOn(name), entries, {
        since,
        bytes,
        tags: this.rowTags(found, 'resource', [name], name),
        narrow: this.isLeaf(name),
      });
      return entries;
    });
  }

  private isLeaf(name: string): boolean {
    const { model } = this.source;
    const type = typeOfName(model, name);
    return !isBuiltIn(name) && !type.isSubject && !isContainer(model, type);
  }

  /** The tags of the rows behind entries on `resource`, which were looked for by `names` on one side. */
  private rowTags(
    entries: readonly Entry[],
    side: Hierarchy,
    names: readonly string[],
    resource: string,
    notes?: ReadonlyMap<EntryRelation, NoteRows>,
  ): string[] {
    const dependencies = new Dependencies();
    for (const relation of this.source.model.entryRelations) {
      if (!canName(relation.resource, resource)) continue;
      const note = notes?.get(relation);
      if (!note) dependencies.onNaming(relation, relation[side], names);
      note?.(dependencies, [
        [relation.resource, [resource]],
        [relation.subject, names],
      ]);
    }
    for (const { origin } of entries) if (origin) dependencies.onRow(origin);
    return dependencies.tags;
  }
}
