import { EVENTS } from '../../core/collections.js';
import { shownPartOf, type Viewpoint } from '../../core/decision/explain/explanation.js';
import { shownChain } from '../../core/decision/explain/paths.js';
import { type Chain, chainOf } from '../../core/decision/snapshot.js';
import { forbidden } from '../../core/errors.js';
import type { Condition } from '../../core/filter/logic.js';
import { unique } from '../../core/group.js';
import type { Hierarchy } from '../../core/model/definition.js';
import { relationsFrom, typesIn, yieldsEntries } from '../../core/model/model.js';
import { isAlias } from '../../core/values/aliases.js';
import { refOfStoredId } from '../../core/values/refs.js';
import type { Grant } from '../ledger.js';
import { knowsOf, manages, readsFields } from './checks.js';
import type { Entity } from './entity.js';
import type { Page } from './lists/page.js';
import type { Facts } from './load/facts.js';
import { type Happening, ReadableFields } from './readable-fields.js';

/** Stand-ins are numbered from 1. This one is the same for all, so that it does not show which entities share a value. */
const HIDDEN_BY_RULE = 'hidden:0';

/** What one caller may be shown. With no `user`, that is everything. */
export class Visibility {
  readonly fields: ReadableFields;
  /** For use inside `facts.resolve`, as is every method here that gives no promise. */
  readonly knows: (ref: string) => boolean;
  readonly manages: (ref: string) => boolean;

  constructor(
    readonly facts: Facts,
    readonly user: string | undefined,
  ) {
    this.fields = new ReadableFields(facts, user);
    this.knows = user ? facts.remembering((ref) => knowsOf(facts, user, ref)) : () => true;
    this.manages = user ? facts.remembering((ref) => manages(facts, user, ref)) : () => true;
  }

  /** A user may read the grants on what they manage, and their own. */
  readsGrant({ subject, resource }: Pick<Grant, 'subject' | 'resource'>): boolean {
    return this.manages(resource) || (subject === this.user && this.knows(resource));
  }

  /** Gives each hidden entity but `shown` a stand-in name. */
  masker(shown?: string): (ref: string) => string {
    const hidden: string[] = [];
    return (ref) => {
      if (ref === shown || this.knows(ref)) return ref;
      if (!hidden.includes(ref)) hidden.push(ref);
      return `hidden:${hidden.indexOf(ref) + 1}`;
    };
  }

  /** A row is shown only with the entity that it is, or else with both of the entities that it joins. */
  showsRow(collection: string, id: unknown, ends: readonly string[]): boolean {
    const types = typesIn(this.facts.model, collection);
    if (!this.user) return true;
    if (types.length === 0) {
      // A share link's id can be its secret.
      const isTested = relationsFrom(this.facts.model, collection).some(
        (relation) => yieldsEntries(relation) && relation.when?.reads.row.includes('_id'),
      );
      return !isTested && ends.every((end) => !isAlias(end) && this.knows(end));
    }
    return types.some((type) => {
      const ref = refOfStoredId(type, id);
      return ref !== undefined && this.knows(ref);
    });
  }

  viewpoint(shown?: string): Viewpoint {
    return {
      knows: (ref) => this.knows(ref),
      label: this.masker(shown),
      showsRow: ({ relation, id }, ends) => this.showsRow(relation.from, id, ends),
      fields: this.fields,
      readsModel: !this.user,
    };
  }

  /** An entity's ancestors, less those that only a hidden field leads to. */
  chainOf(ref: string, hierarchy: Hierarchy): Chain | undefined {
    const chain = chainOf(this.facts, ref, hierarchy);
    return chain && shownChain(shownPartOf(this.facts, this.fields), chain, hierarchy);
  }

  async isHidden(ref: string): Promise<boolean> {
    return this.facts.resolve(() => !this.knows(ref));
  }

  async requireManager(resource: string): Promise<void> {
    if (await this.facts.resolve(() => this.manages(resource))) return;
    throw forbidden(`This needs ${this.facts.model.rules.manage} on ${resource}.`);
  }

  /** The ledger lines since these entities last began. Whoever reuses an id must not read its earlier life. */
  async historyOf(refs: readonly (string | undefined)[]): Promise<Condition> {
    const entities = refs.filter((ref) => ref !== undefined);
    if (!this.user) return true;
    const filter = { entityId: { $in: entities }, kind: { $in: ['created', 'deleted'] } };
    const [latest] = await this.facts.reader.find(EVENTS, filter, { sort: [['_id', -1]], limit: 1 });
    return !latest || { _id: { [latest.kind === 'created' ? '$gte' : '$gt']: latest._id } };
  }

  async withReadableData(entities: readonly Entity[]): Promise<Entity[]> {
    const { facts, user } = this;
    return facts.resolve(() =>
      entities.map((entity) =>
        !user || readsFields(facts, user, entity.id)
          ? this.fields.shownEntity(entity)
          : { ...entity, data: {} },
      ),
    );
  }

  async withoutHiddenParentsOrRoles<Event extends Happening>(page: Page<Event>): Promise<Page<Event>> {
    if (!this.user) return page;
    const nodes = await this.facts.resolve(() => {
      const mask = this.masker();
      return page.nodes.map((event) => {
        const { kind, entity, grant, deleted } = event;
        const isNamed = (ref: string): boolean =>
          ref === grant?.subject || !!deleted?.some(({ id }) => id === ref);
        const nameOf = (ref: string): string => {
          if (entity && !this.fields.readsPastParent(entity, ref)) return HIDDEN_BY_RULE;
          return isNamed(ref) ? ref : mask(ref);
        };
        const [from, to] = [event.from, event.to].map((refs) =>
          kind === 'roleChanged' ? [] : unique(refs.map(nameOf)),
        );
        const author = this.fields.readsAuthor(event) ? {} : { by: HIDDEN_BY_RULE, actor: undefined };
        const shown: Event = { ...event, ...author, from, to };
        delete shown.role;
        // A hidden parent or author must not come back among the deleted.
        const named = [entity, shown.by, ...shown.from, ...shown.to];
        if (entity && deleted) shown.deleted = deleted.filter(({ id }) => named.includes(id));
        if (shown.deleted?.length === 0) delete shown.deleted;
        return shown;
      });
    });
    return { ...page, nodes };
  }
}
