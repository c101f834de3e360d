import { badInput } from '../../../core/errors.js';
import { isOfType, isOneOf } from '../../../core/filter/link-filters.js';
import { and, type Condition, not, oneOfValues, or } from '../../../core/filter/logic.js';
import { unique } from '../../../core/group.js';
import { MOST_CHECKED_IDS, TINY_FILTER_IDS } from '../../../core/limits.js';
import type { EntityType } from '../../../core/model/model.js';
import type { Permission } from '../../../core/model/permissions.js';
import { touches, WHOLE } from '../../../core/query/expression.js';
import { valuesRequiredAt } from '../../../core/query/filter.js';
import type { Filter } from '../../../core/values/bson.js';
import { refOfStoredId } from '../../../core/values/refs.js';
import { allows } from '../../reads/checks.js';
import { Listing } from '../../reads/lists/listing.js';
import { accessFilterOf } from '../../reads/lists/lists.js';
import type { Facts } from '../../reads/load/facts.js';
import { findUpTo } from '../../reads/load/source.js';
import type { Asking, Reach, Wanted } from './reach.js';

/** The entities of the type on which the subject holds the permission. */
export const entitiesAllowing = (
  facts: Facts,
  fixed: string,
  type: EntityType,
  permission: Permission,
): Promise<Filter> => accessFilterOf(new Listing(facts, { listed: 'resource', type, permission, fixed }));

/** In a collection that has types. A document of several must pass for each. */
export class EntityReach implements Reach {
  /** By type, what the call itself needs, and what the fields that it tests do. */
  private readonly needs: ReadonlyMap<EntityType, { own: Permission[]; fields: (Permission | 'never')[] }>;
  private readonly created: ReadonlySet<string>;

  constructor(
    private readonly call: Asking,
    { permissions, permissionsOn, paths, writes }: Wanted,
  ) {
    const { model, types } = call.handle;
    this.created = (writes && call.memory?.created) || new Set();
    this.needs = new Map(
      types.map((type) => {
        const names = [...(permissionsOn?.(type) ?? []), ...permissions];
        const own = unique(names.map((name) => model.permissions.asked(name, type.name)));
        const rules = type.fieldRules.filter(({ path, read }) => read && touches(paths, path));
        const unreadable = paths.includes(WHOLE) && rules.find(({ read }) => read === 'never');
        if (unreadable)
          throw badInput(
            `This reads whole documents, and no caller may read "${unreadable.path}". Name the fields.`,
          );
        return [type, { own, fields: unique(rules.map(({ read }) => read!)) }];
      }),
    );
  }

  async condition(facts: Facts): Promise<Condition> {
    const { subject, choice } = this.call.handle;
    const allowed = await Promise.all(
      [...this.needs].map(async ([type, { own, fields }]) => {
        const allOf = async (needed: (Permission | 'never')[]): Promise<Condition> =>
          and(
            ...(await Promise.all(
              needed.map(async (each) => each !== 'never' && entitiesAllowing(facts, subject, type, each)),
            )),
          );
        const isNew = isOneOf(type, [...this.created]);
        const further = fields.filter((each) => isNew !== false || !own.includes(each as Permission));
        return { type, passes: and(or(await allOf(own), isNew), await allOf(further)) };
      }),
    );
    const chosen = allowed.filter(({ type }) => (choice.type ?? type.name) === type.name);
    const isOnlyOne = (type: EntityType): boolean => chosen.length === 1 && chosen[0]!.type === type;
    return and(
      or(...chosen.map(({ passes }) => passes)),
      ...allowed.map(({ type, passes }) => isOnlyOne(type) || or(not(isOfType(type)), passes)),
    );
  }

  isKnown(facts: Facts): boolean {
    const fixed = this.call.handle.subject;
    return [...this.needs].every(([type, { own, fields }]) =>
      [...own, ...fields].every(
        (permission) =>
          permission !== 'never' &&
          new Listing(facts, { listed: 'resource', type, permission, fixed }).isKnownWithin(TINY_FILTER_IDS),
      ),
    );
  }

  async among(facts: Facts, filter: Filter): Promise<unknown[] | undefined> {
    const ids = valuesRequiredAt(filter, '_id') ?? (await this.childrenNamedBy(facts, filter));
    if (!ids || ids.length > MOST_CHECKED_IDS) return undefined;
    const { subject, choice } = this.call.handle;
    const passes = (id: unknown): boolean => {
      const entities = [...this.needs].flatMap(([type, { own, fields }]) => {
        const ref = refOfStoredId(type, id);
        return ref && facts.node(ref, 'resource')
          ? { type, ref, needed: this.created.has(ref) ? fields : [...own, ...fields] }
          : [];
      });
      return (
        entities.some(({ type }) => (choice.type ?? type.name) === type.name) &&
        entities.every(({ ref, needed }) =>
          needed.every((each) => each !== 'never' && allows(facts, subject, each, ref)),
        )
      );
    };
    return facts.resolve(() => ids.filter(passes));
  }

  /** A transaction has no cached filter, so there it pays to look at the children of the parents that are named. */
  private async childrenNamedBy(facts: Facts, filter: Filter): Promise<unknown[] | undefined> {
    const { handle, memory } = this.call;
    for (const { field } of memory ? handle.types.flatMap(({ links }) => links) : []) {
      const parents = valuesRequiredAt(filter, field);
      if (!parents) continue;
      const children = await findUpTo(
        facts,
        handle.name,
        oneOfValues(field, parents),
        [],
        MOST_CHECKED_IDS + 1,
      );
      return children.map(({ _id }) => _id);
    }
    return undefined;
  }
}
