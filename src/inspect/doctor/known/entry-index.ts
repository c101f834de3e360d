import { LRUCache } from 'lru-cache';
import { bySubject, type Entry, selfEntries } from '../../../core/decision/entry.js';
import type { Chain, EntriesOn } from '../../../core/decision/snapshot.js';
import { getOrAdd, unique } from '../../../core/group.js';
import { DOCTOR_FEW_ENTRIES, SCRATCH_CACHED_NODES } from '../../../core/limits.js';
import type { Effect, Hierarchy } from '../../../core/model/definition.js';
import type { EntityType, EntryRelation, Model } from '../../../core/model/model.js';
import { pairKey, typeOfRef } from '../../../core/values/refs.js';
import { type PackedFields, packFields, unpackFields } from '../scratch/packing.js';
import { type Scratch, ScratchLists, ScratchMap, ScratchSet } from '../scratch/scratch.js';

/** An entry is a new object each time that it is read back, so it is known by a number. */
export interface NumberedEntry extends Entry {
  readonly serial?: number;
}

type PackedEntry = [
  serial: number,
  subject: string,
  permission: string,
  effect: Effect,
  expiresAt: number | null,
  fromRow?: [relation: number, row: PackedFields],
];

/** What stands on one name. */
export interface Place {
  readonly count: number;
  readonly entries: EntriesOn;
  /** The documents that its conditions read. */
  readonly reads: readonly Hierarchy[];
  /** Its entries' subjects: at least those that are, or are in, the subject of one of these denies. */
  subjects(denies: Iterable<Entry>): Iterable<string>;
}

const readBy = ({ condition }: Entry): Hierarchy[] =>
  condition ? (['subject', 'resource'] as const).filter((side) => condition.when.reads[side].length > 0) : [];

/** Stored entries and those of rows, by resource. All are added before any is read. */
export class EntryIndex {
  private readonly byResource: ScratchLists<PackedEntry>;
  private readonly storedDenies: ScratchLists<PackedEntry>;
  private readonly denied: ScratchSet;
  /** These three are for the names that have too many entries to hold, and are filled when one is first read. */
  private readonly crowded: ScratchMap<Hierarchy[]>;
  private readonly byPair: ScratchLists<PackedEntry>;
  private readonly subjectsByDenied: ScratchLists<string>;
  private readonly recent = new LRUCache<string, Place>({
    maxSize: SCRATCH_CACHED_NODES,
    sizeCalculation: ({ count }) => (count > DOCTOR_FEW_ENTRIES ? 1 : count + 1),
  });
  private serial = 0;
  /** The types of the resources that bear a stored deny. */
  readonly typesWithDenies = new Set<EntityType>();

  constructor(
    private readonly model: Model,
    scratch: Scratch,
  ) {
    this.byResource = new ScratchLists(scratch);
    this.storedDenies = new ScratchLists(scratch);
    this.denied = new ScratchSet(scratch);
    this.crowded = new ScratchMap(scratch);
    this.byPair = new ScratchLists(scratch);
    this.subjectsByDenied = new ScratchLists(scratch);
  }

  add({ subject, resource, permission, effect, expiresAt, origin, condition }: Entry): void {
    const packed: PackedEntry = [this.serial++, subject, permission, effect, expiresAt];
    if (origin) packed[5] = [this.model.relations.indexOf(origin.relation), packFields(condition?.row)];
    this.byResource.append(resource, packed);
    if (effect !== 'deny' || origin) return;
    this.storedDenies.append(resource, packed);
    this.denied.add(subject);
    this.typesWithDenies.add(typeOfRef(this.model, resource));
  }

  /** Whether a stored deny is for this name. */
  isDenied(subject: string): boolean {
    return this.denied.has(subject);
  }

  hasDeniesOn(name: string): boolean {
    return this.storedDenies.count(name) > 0;
  }

  *deniesOn(name: string): Iterable<NumberedEntry> {
    for (const packed of this.storedDenies.get(name)) yield this.unpack(name, packed);
  }

  /** Its self entries count too, so the name must be of something that exists. */
  countOn(name: string): number {
    return this.byResource.count(name) + selfEntries(this.model, name).length;
  }

  on(name: string, chainOfSubject: (ref: string) => Chain | undefined): Place {
    return getOrAdd(this.recent, name, () =>
      this.countOn(name) > DOCTOR_FEW_ENTRIES ? this.crowdedPlace(name, chainOfSubject) : this.place(name),
    );
  }

  private place(name: string): Place {
    const stored = [...this.byResource.get(name)].map((packed) => this.unpack(name, packed));
    const all = [...stored, ...selfEntries(this.model, name)];
    const entries = bySubject(all);
    return { count: all.length, entries, reads: unique(all.flatMap(readBy)), subjects: () => entries.keys() };
  }

  private crowdedPlace(name: string, chainOfSubject: (ref: string) => Chain | undefined): Place {
    const { byPair, subjectsByDenied } = this;
    const self = selfEntries(this.model, name);
    const reads = getOrAdd(this.crowded, name, () => {
      const found = new Set<Hierarchy>();
      for (const packed of this.byResource.get(name)) {
        const entry = this.unpack(name, packed);
        for (const side of readBy(entry)) found.add(side);
        const isNew = byPair.count(pairKey(entry.subject, name)) === 0;
        byPair.append(pairKey(entry.subject, name), packed);
        for (const group of (isNew && chainOfSubject(entry.subject)?.members.keys()) || [])
          if (this.isDenied(group)) subjectsByDenied.append(pairKey(group, name), entry.subject);
      }
      return [...found];
    });
    const heldBy = (subject: string): Entry[] =>
      [...byPair.get(pairKey(subject, name))].map((packed) => this.unpack(name, packed));
    return {
      count: this.countOn(name),
      entries: ({ reach }) => bySubject([...[...reach.keys()].flatMap(heldBy), ...self]),
      reads,
      *subjects(denies) {
        for (const { subject } of denies) yield* subjectsByDenied.get(pairKey(subject, name));
        if (self.length > 0) yield name;
      },
    };
  }

  private unpack(resource: string, packed: PackedEntry): NumberedEntry {
    const [serial, subject, permission, effect, expiry, fromRow] = packed;
    // JSON writes Infinity as null.
    const entry = { serial, subject, resource, permission, effect, expiresAt: expiry ?? Infinity };
    if (!fromRow) return entry;
    const relation = this.model.relations[fromRow[0]] as EntryRelation;
    const { when, inherit } = relation;
    const condition = when && { when, row: unpackFields(fromRow[1]) };
    return { ...entry, inherit, condition, origin: { relation, id: undefined } };
  }
}
