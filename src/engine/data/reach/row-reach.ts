import { overLimit } from '../../../core/errors.js';
import { and, type Condition, oneOfValues, or } from '../../../core/filter/logic.js';
import { documentsWithRow, naming, type RowTest } from '../../../core/filter/row-filters.js';
import { getOrAdd, unique } from '../../../core/group.js';
import { MOST_CHECKED_IDS } from '../../../core/limits.js';
import {
  BUILT_IN_TYPE,
  type EntityType,
  isLookedUp,
  pathsReadIn,
  type Relation,
  relationsFrom,
  placesChild,
  type Side,
} from '../../../core/model/model.js';
import { valuesRequiredAt } from '../../../core/query/filter.js';
import { withoutLookup } from '../../../core/relations/halves.js';
import { lookedUpAmong } from '../../../core/relations/lookups.js';
import { kindOf, pairingsIn, targetsIn } from '../../../core/relations/pairings.js';
import { NO_WHERE } from '../../../core/model/where.js';
import { aliasesOf, isAlias } from '../../../core/values/aliases.js';
import type { Document, Filter } from '../../../core/values/bson.js';
import { refOfStoredId } from '../../../core/values/refs.js';
import { findSoleHolders } from '../../../store/shard-key.js';
import { manages } from '../../reads/checks.js';
import type { Facts } from '../../reads/load/facts.js';
import { documentsNaming, findLookedUp } from '../../reads/load/looked-up.js';
import { holdersOf } from '../../reads/load/nodes.js';
import { findOfType, findUpTo } from '../../reads/load/source.js';
import { isShutOut } from '../../reads/shut-out.js';
import { entitiesAllowing } from './entity-reach.js';
import { isInScope } from './own-rows.js';
import type { Asking, Reach, Wanted } from './reach.js';

/** A subject that only the looked-up document names is named as through a group. */
const hasOwnHolder = (relation: Relation): boolean => {
  const { field } = relation.sides[0];
  return field !== undefined && (placesChild(relation) || !isLookedUp(relation, field));
};

/** In a collection that only relations read: the rows about what the caller manages, and those that name them alone. */
export class RowReach implements Reach {
  private readonly relations: readonly Relation[];
  /** The rows of what the writer made or ended in this transaction are theirs too. */
  private readonly recent: readonly string[];
  private readonly writes: boolean;

  constructor(
    private readonly call: Asking,
    { writes }: Wanted,
  ) {
    const { handle, memory } = call;
    this.relations = relationsFrom(handle.model, handle.name);
    this.writes = writes === true;
    this.recent = writes && memory ? [...memory.created, ...memory.ended] : [];
  }

  async condition(facts: Facts): Promise<Condition> {
    const personal = await this.personalNames(facts);
    if (!personal) return false;
    const managed = new Map<EntityType, Promise<string[]>>();
    const managedOf = (type: EntityType): Promise<string[]> =>
      getOrAdd(managed, type, () => this.managedNames(facts, type));
    const tests: RowTest[] = [];
    for (const relation of this.relations) {
      const [holder, target] = relation.sides;
      const names = await managedOf(target.type);
      const ofKind = {
        ...withoutLookup(relation),
        documents: NO_WHERE,
        where: kindOf(facts.model, relation),
      };
      const about = (side: Side, named: readonly string[]): RowTest =>
        documentsWithRow(ofKind, [naming(side, [...named, ...this.recent])]);
      const atLeast = async (side: Side, named: readonly string[]): Promise<RowTest> => ({
        condition: await documentsNaming(facts, relation, side, [...named, ...this.recent]),
        exact: false,
      });
      // Others may answer to the same name, and a row whose array is empty is about its target too.
      const isPlain =
        !target.by && ofKind.arrays.length === 0 && !ofKind.eachKey && !isLookedUp(relation, target.field);
      tests.push(isPlain ? about(target, names) : await atLeast(target, names));
      if (!hasOwnHolder(relation)) continue;
      const held = placesChild(relation) ? await managedOf(holder.type) : personal;
      const own = isLookedUp(relation, holder.field) ? await atLeast(holder, held) : about(holder, held);
      const isShared = placesChild(relation) && !!holder.by;
      tests.push({
        ...own,
        exact: own.exact && !isShared && this.recent.length === 0 && !facts.request.narrowing,
      });
    }
    const inexact = or(...tests.filter(({ exact }) => !exact).map(({ condition }) => condition));
    const limit = facts.limits.accessFilterIds;
    const candidates = await this.read(facts, inexact, limit);
    if (candidates.length > limit) throw this.tooMany(limit);
    const exact = tests.filter((test) => test.exact).map(({ condition }) => condition);
    return or(...exact, oneOfValues('_id', await this.chosenOf(facts, candidates, personal)));
  }

  async among(facts: Facts, filter: Filter): Promise<unknown[] | undefined> {
    const fields = unique([
      '_id',
      ...this.relations.flatMap(({ sides }) => sides.flatMap(({ field }) => field ?? [])),
    ]);
    const named = and(
      ...fields.map((field) => {
        const values = valuesRequiredAt(filter, field);
        return !values || oneOfValues(field, values);
      }),
    );
    if (named === true) return undefined;
    const [candidates, personal] = await Promise.all([
      this.read(facts, named, MOST_CHECKED_IDS),
      this.personalNames(facts),
    ]);
    if (candidates.length > MOST_CHECKED_IDS) return undefined;
    return personal ? this.chosenOf(facts, candidates, personal) : [];
  }

  private read(facts: Facts, condition: Condition, limit: number): Promise<Document[]> {
    const { model, name } = this.call.handle;
    return findUpTo(facts, name, condition, pathsReadIn(model, name), limit + 1);
  }

  private async chosenOf(
    facts: Facts,
    documents: readonly Document[],
    personal: readonly string[],
  ): Promise<unknown[]> {
    const { model, name, subject } = this.call.handle;
    // Only a side that lies in the other document makes it worth reading.
    const joined = this.relations.filter((each) => each.sides.some(({ field }) => isLookedUp(each, field)));
    const others = await findLookedUp(facts, joined, () => documents);
    const lookedUp = lookedUpAmong((lookup) => others.get(lookup) ?? []);
    const rows = documents.map((document) => ({
      id: document._id,
      // A row that places a child is about that child too.
      targets: this.relations.flatMap((relation) => [
        ...targetsIn(model, relation, document, lookedUp),
        ...(placesChild(relation) ? pairingsIn(model, relation, document, lookedUp) : []).flatMap(
          ({ holder }) => holder ?? [],
        ),
      ]),
      holders: this.relations
        .filter(hasOwnHolder)
        .flatMap((relation) =>
          pairingsIn(model, relation, document, lookedUp).flatMap(({ holder }) =>
            holder?.field ? { relation, names: holder.names } : [],
          ),
        ),
    }));
    const recent = new Set(this.recent);
    const aliases = rows.flatMap(({ targets, holders }) => [
      ...targets.flatMap(({ names }) => names),
      ...holders.flatMap(({ names }) => names.filter((name) => recent.has(name))),
    ]);
    const holdersByAlias = await holdersOf(facts, unique(aliases.filter(isAlias)));
    const refsOf = (names: readonly string[]): string[] =>
      names.flatMap((name) => (isAlias(name) ? (holdersByAlias.get(name) ?? []) : name));
    // A name that several answer to is the caller's only if all of them are.
    const isEach = (names: readonly string[], test: (ref: string) => boolean): boolean =>
      refsOf(names).length > 0 ? refsOf(names).every(test) : names.some((name) => recent.has(name));
    const ids = await facts.resolve(() =>
      rows
        .filter(
          ({ targets, holders }) =>
            holders.some(
              ({ relation, names }) =>
                (!placesChild(relation) &&
                  names.some((name) => personal.includes(name)) &&
                  isInScope(
                    facts,
                    targets.flatMap((each) => refsOf(each.names)),
                    this.writes,
                  )) ||
                isEach(names, (ref) => recent.has(ref)),
            ) ||
            targets.some(({ names }) =>
              isEach(names, (ref) => recent.has(ref) || manages(facts, subject, ref)),
            ),
        )
        .map(({ id }) => id),
    );
    // The command will name them by these ids, which another tenant's rows may hold too.
    if ((await facts.shardKeyOf(name)).length > 0) await findSoleHolders(facts.reader, name, ids);
    return ids;
  }

  /** The names that stand for the caller and nobody else. Nothing, for one who is shut out or does not exist. */
  private async personalNames(facts: Facts): Promise<string[] | undefined> {
    const { subject } = this.call.handle;
    const chain = await facts.resolve(() =>
      isShutOut(facts, subject) ? undefined : facts.subjectChain(subject),
    );
    if (!chain || chain.node.type === BUILT_IN_TYPE) return chain && [];
    const isUsed = this.relations.some(({ sides }) => sides[0].by);
    const shared = await Promise.all(
      chain.node.names
        .slice(1, isUsed ? undefined : 1)
        .map(async (alias) => ({ alias, holders: (await holdersOf(facts, [alias], 2)).get(alias)! })),
    );
    return [subject, ...shared.filter(({ holders }) => holders.join() === subject).map(({ alias }) => alias)];
  }

  private async managedNames(facts: Facts, type: EntityType): Promise<string[]> {
    const { model, subject } = this.call.handle;
    const { manage } = model.rules;
    if (type === BUILT_IN_TYPE || !model.permissions.actions.includes(manage)) return [];
    const limit = facts.limits.accessFilterIds;
    const filter = await entitiesAllowing(facts, subject, type, model.permissions.asked(manage, type.name));
    const documents = await findOfType(facts, type, filter, type.aliasFields, limit + 1);
    if (documents.length > limit) throw this.tooMany(limit);
    return documents.flatMap((document) => [
      refOfStoredId(type, document._id)!,
      ...aliasesOf(type, document),
    ]);
  }

  private tooMany(limit: number): Error {
    return overLimit(
      `Choosing the rows of ${this.call.handle.name} would take more than ${limit} ids, which is the limit accessFilterIds. Filter by what they name.`,
    );
  }
}
