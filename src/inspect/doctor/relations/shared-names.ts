// A `by` value names every entity that has it. That is right for the holders of a role, and a leak for two tenants' roles.
import { quote } from '../../../core/errors.js';
import { getOrAdd } from '../../../core/group.js';
import { HIERARCHIES } from '../../../core/model/definition.js';
import type { Relation, Side } from '../../../core/model/model.js';
import { idNamed } from '../../../core/relations/references.js';
import { lastKey, lastWord, PERSON_TYPE, snake, TENANT_TYPE } from '../../names.js';
import type { KnownEntities } from '../entities.js';
import { Tally } from '../finding.js';
import { ancestorsOf } from '../hierarchy.js';
import type { Examination } from '../known/examination.js';
import { ScratchList, ScratchSet } from '../scratch/scratch.js';

/** Fields by which a row means one entity, unlike a role. */
const OWN_NAME = lastWord('(user|nick)?name title login handle e?mail address slug key uid uuid sub');
const SHOWN_HOLDERS = 3;

/** Keeps the `by` values in rows that name several entities. */
export class SharedNames {
  private readonly sides = new Map<string, { relation: Relation; side: Side }>();
  private readonly uses: ScratchList<[sideKey: string, name: string]>;
  private readonly noted: ScratchSet;

  constructor(
    private readonly examination: Examination,
    private readonly known: KnownEntities,
  ) {
    this.uses = new ScratchList(examination.scratch);
    this.noted = new ScratchSet(examination.scratch);
  }

  note(relation: Relation, side: Side, names: readonly string[]): void {
    for (const name of side.by ? names : []) {
      if (this.known.aliases.count(name) < 2 || !this.noted.add(`${side.key} ${name}`)) continue;
      this.sides.set(side.key, { relation, side });
      this.uses.push([side.key, name]);
    }
  }

  /** For when the relations have given all their parents. */
  report(): void {
    const { scratch, report } = this.examination;
    const counted = new ScratchSet(scratch);
    const byField = new Map<string, { side: Side; relations: Set<Relation>; tally: Tally }>();
    for (const [key, name] of this.uses) {
      const { relation, side } = this.sides.get(key)!;
      if (!this.isSuspect(relation, side, name)) continue;
      const { relations, tally } = getOrAdd(byField, `${side.type.name} ${side.by}`, () => ({
        side,
        relations: new Set<Relation>(),
        tally: new Tally(),
      }));
      relations.add(relation);
      if (counted.add(name))
        tally.add(() => `${quote(idNamed(side, name)!.text)} names ${this.holdersOf(name)}`);
    }
    for (const { side, relations, tally } of byField.values()) {
      const message = `A row names every ${side.type.name} with that "${side.by}", in any tenant, and several share one: ${tally.describe('value')}. If it means one of them, refer to it by _id or by a unique field, or find it with a lookup.`;
      for (const { name } of relations) report('shared-name', name, message);
    }
  }

  private isSuspect(relation: Relation, { type, by }: Side, name: string): boolean {
    const isGroup = type.isSubject && !PERSON_TYPE.test(snake(type.name));
    if (isGroup || OWN_NAME.test(snake(lastKey(by!)))) return true;
    // A role that holds on `everything` is meant for every tenant.
    return relation.sides.every(({ field }) => field) && this.spansTenants(name);
  }

  /** Whether no one tenant holds all those of the name's holders that are in any. */
  private spansTenants(name: string): boolean {
    const { nodes, aliases } = this.known;
    const tenantTypes = new Set([...this.sides.values()].map(({ side }) => side.type.tenantType));
    let common: string[] | undefined;
    for (const holder of aliases.get(name)) {
      const tenants = HIERARCHIES.flatMap((hierarchy) =>
        ancestorsOf(nodes, holder, hierarchy, this.examination.limits.maxDepth),
      ).flatMap(({ type, ref }) => (tenantTypes.has(type) || TENANT_TYPE.test(snake(type.name)) ? ref : []));
      if (tenants.length > 0) common = common?.filter((tenant) => tenants.includes(tenant)) ?? tenants;
      if (common?.length === 0) return true;
    }
    return false;
  }

  private holdersOf(name: string): string {
    const { aliases } = this.known;
    const shown: string[] = [];
    for (const holder of aliases.get(name)) if (shown.push(holder) === SHOWN_HOLDERS) break;
    const more = aliases.count(name) - shown.length;
    return shown.join(', ') + (more > 0 ? ` and ${more} more` : '');
  }
}
