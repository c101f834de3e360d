import { GRANTS } from '../../core/collections.js';
import { decide } from '../../core/decision/decide.js';
import { bySubject, type Entry } from '../../core/decision/entry.js';
import { shownPartOf } from '../../core/decision/explain/explanation.js';
import { shownChain } from '../../core/decision/explain/paths.js';
import { gridOf } from '../../core/decision/grid.js';
import type { EntityNode } from '../../core/decision/node.js';
import { chainOf, resourceChain, type Snapshot } from '../../core/decision/snapshot.js';
import { getOrAdd, groupBy, unique } from '../../core/group.js';
import { readRulesIn } from '../../core/model/field-rules.js';
import type { EntityType } from '../../core/model/model.js';
import { ALL_PERMISSIONS } from '../../core/model/permissions.js';
import { isBuiltIn, refOfSpelling, typeOfRef } from '../../core/values/refs.js';
import { leavesOpen } from '../caller-terms.js';
import { type DeletedEntity, type EventRecord, expiryOf, type GrantRecord } from '../ledger.js';
import { readRulesOn } from '../reads/readable-fields.js';
import type { Visibility } from '../reads/visibility.js';
import { formerPlaces, Lives, type Moment } from './lives.js';

/**
 * What one caller may know of deleted entities. Each is judged as if it still lay where it did, with the
 * grants that went with it. Its methods are for use inside `facts.resolve`.
 */
export class Past {
  private constructor(
    private readonly visibility: Visibility,
    readonly lives: Lives,
    /** By resource: the grants to the user and their groups. */
    private readonly grants: ReadonlyMap<string, readonly GrantRecord[]>,
  ) {}

  static async of(visibility: Visibility, refs: readonly string[]): Promise<Past> {
    const { facts, user } = visibility;
    const chain = user ? await facts.resolve(() => facts.subjectChain(user)) : undefined;
    const holders = [...(chain?.reach.keys() ?? [])];
    const lives = await Lives.of(facts.reader, [...refs, ...(chain?.levels.flat() ?? [])]);
    const deleted = unique(lives.deletions.map(({ entityId }) => entityId));
    const filter = { resourceId: { $in: deleted }, subjectId: { $in: holders } };
    const grants = chain && deleted.length > 0 ? await facts.reader.find(GRANTS, filter) : [];
    return new Past(
      visibility,
      lives,
      groupBy(grants as GrantRecord[], ({ resourceId }) => resourceId),
    );
  }

  isEntity(ref: string): boolean {
    return !isBuiltIn(ref) && refOfSpelling(this.visibility.facts.model, ref) === ref;
  }

  /** Field rules are judged on the document that has the id today, which says nothing of an earlier one. */
  isMisjudged(ref: string): boolean {
    const { facts, user } = this.visibility;
    const { collection } = typeOfRef(facts.model, ref);
    return !!user && readRulesIn(facts.model, collection).length > 0 && !!facts.node(ref);
  }

  /** Whether the user could do this action to the deleted entity. */
  wouldAllow(action: string, deletion: EventRecord): boolean {
    const { facts, user } = this.visibility;
    const { model, request } = facts;
    if (!model.permissions.actions.includes(action)) return false;
    const { snapshot, isWhole } = this.restored(deletion);
    const [chain, places] = [facts.subjectChain(user!), resourceChain(snapshot, deletion.entityId)];
    if (!isWhole || !chain || !places) return false;
    const permission = model.permissions.asked(action, places.node.type.name);
    return (
      leavesOpen(request.narrowing, permission, places) &&
      decide(model, permission, chain, gridOf(chain, places, facts.circumstances()), facts.now())
    );
  }

  /** Whether it lies beneath `root`, or did when it was deleted, by parents that the caller may read. */
  liesBeneath(root: string, ref: string, moment: Moment): boolean {
    const { visibility } = this;
    if (!this.isEntity(ref)) return false;
    const end = this.lives.endOf(ref, moment);
    if (!end) return visibility.chainOf(ref, 'resource')?.members.has(root) ?? false;
    const { snapshot, nodes } = this.restored(end);
    const isShown = (node: EntityNode | undefined): boolean =>
      !node ||
      (!this.isMisjudged(node.ref) &&
        node.parents.resource.every((parent) => visibility.fields.readsPastParent(node.ref, parent)));
    const chain = [...nodes.values()].every(isShown) ? chainOf(snapshot, ref, 'resource') : undefined;
    return (
      !!chain && shownChain(shownPartOf(snapshot, visibility.fields), chain, 'resource').members.has(root)
    );
  }

  /** Nothing if the entity that had the id then still has it, or if the caller may not know that it has gone. */
  deleted(ref: string, moment: Moment, { isKnown = false } = {}): DeletedEntity | undefined {
    const { facts, user, knows } = this.visibility;
    if (!this.isEntity(ref)) return undefined;
    const next = this.lives.endOf(ref, moment);
    const earlier = next?.kind !== 'deleted' && this.lives.endBefore(ref, moment.at);
    const end = earlier && (next || !facts.node(ref)) ? earlier : next;
    if (!end) return undefined;
    const name = end.remains?.name;
    if (!user) return { id: ref, name: name?.text ?? null };
    const { collection, fields } = typeOfRef(facts.model, ref);
    const { read, manage } = facts.model.rules;
    const [isOwn, reads] = [this.isOwn(end), this.wouldAllow(read ?? manage, end)];
    const isShown =
      name &&
      fields.includes(name.field) &&
      ((isOwn && name.authorRead) ||
        (reads && readRulesOn(facts.model, collection, [name.field]).length === 0));
    if (isShown) return { id: ref, name: name.text };
    return isKnown || (isOwn && end.kind === 'deleted') || reads || knows(ref)
      ? { id: ref, name: null }
      : undefined;
  }

  /** Whether the user wrote it, and not someone who had their id before. A narrowed token reads none of these. */
  isOwn({ by, at, _id: record }: Pick<EventRecord, 'by' | 'at' | '_id'>): boolean {
    const { facts, user } = this.visibility;
    return by === user && !facts.request.narrowing && !this.lives.endOf(by, { at, record });
  }

  /** Today's facts, with the entity put back, and those above it that were deleted too. */
  private restored(end: EventRecord): Restored {
    const { facts } = this.visibility;
    const nodes = new Map<string, EntityNode | undefined>();
    const ends = new Map<string, EventRecord>();
    let isWhole = true;
    const restore = (mark: EventRecord): void => {
      const { entityId: ref, at, _id: record, remains } = mark;
      const node = mark.kind === 'deleted' && this.isEntity(ref) ? this.nodeOf(mark) : undefined;
      nodes.set(ref, node);
      ends.set(ref, mark);
      isWhole &&= !!node && !!remains && !this.lostRefusals(node.type);
      for (const place of node ? formerPlaces(mark) : []) {
        const along = this.lives.endBefore(place, at);
        const above = along?.at.getTime() === at.getTime() ? along : this.lives.endOf(place, { at, record });
        if (above && !nodes.has(place)) restore(above);
      }
    };
    restore(end);
    const entries = new Map<string, ReturnType<typeof bySubject>>();
    const snapshot: Snapshot = {
      limits: facts.limits,
      node: (ref, towards) => (nodes.has(ref) ? nodes.get(ref) : facts.node(ref, towards)),
      excludedNode: (ref, towards) => (nodes.has(ref) ? undefined : facts.excludedNode(ref, towards)),
      isPending: (ref) => !nodes.has(ref) && facts.isPending(ref),
      entriesOn: (name) =>
        ends.has(name)
          ? getOrAdd(entries, name, () => bySubject(this.entriesEndedBy(ends.get(name)!)))
          : facts.entriesOn(name),
    };
    return { snapshot, nodes, isWhole };
  }

  private nodeOf({ entityId: ref, from, remains }: EventRecord): EntityNode {
    const { model } = this.visibility.facts;
    const type = typeOfRef(model, ref);
    const resource = (remains?.parents ?? from).filter(
      (parent) => this.isEntity(parent) && type.above.resource.has(typeOfRef(model, parent)),
    );
    const tenant = remains?.tenant && this.isEntity(remains.tenant) ? remains.tenant : undefined;
    return { ref, type, names: [ref], parents: { subject: [], resource }, tenant };
  }

  /** Its fields, or rows, may have kept the user out, and those are gone. */
  private lostRefusals(type: EntityType): boolean {
    const { entryRelations, precedence } = this.visibility.facts.model;
    return (
      type.conditionFields.length > 0 ||
      entryRelations.some(
        ({ sides, clauses }) =>
          sides[1].type === type &&
          clauses.some(({ effect }) => effect !== 'allow' || precedence === 'levels'),
      )
    );
  }

  private entriesEndedBy({ entityId: resource, at }: EventRecord): Entry[] {
    const { permissions } = this.visibility.facts.model;
    return (this.grants.get(resource) ?? [])
      .filter(({ grantedAt, revokedAt = at }) => grantedAt <= at && revokedAt.getTime() === at.getTime())
      .filter(({ permission }) => permission === ALL_PERMISSIONS || permissions.has(permission))
      .filter(
        ({ effect, subjectId, grantedAt, _id: record }) =>
          effect !== 'allow' || !this.lives.endOf(subjectId, { at: grantedAt, record }),
      )
      .map((record) => {
        const { subjectId: subject, permission, effect } = record;
        return { subject, resource, permission, effect, expiresAt: expiryOf(record) };
      });
  }
}

interface Restored {
  snapshot: Snapshot;
  nodes: ReadonlyMap<string, EntityNode | undefined>;
  /** All that could have refused the user is known. */
  isWhole: boolean;
}
