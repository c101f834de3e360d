import { parentsForForbids } from '../../../core/decision/detours.js';
import { type Entry, nextExpiry } from '../../../core/decision/entry.js';
import { withinCeiling } from '../../../core/decision/node.js';
import { planFor, rulesOf } from '../../../core/decision/plan.js';
import { type Chain, chainOf } from '../../../core/decision/snapshot.js';
import { allowedWithoutLinks, compileFilter } from '../../../core/filter/access/compile.js';
import { Containers } from '../../../core/filter/access/containers.js';
import { InlineEntries } from '../../../core/filter/access/inline-entries.js';
import { isOfType, roleCanHold } from '../../../core/filter/link-filters.js';
import { and, type Condition, idCount, not } from '../../../core/filter/logic.js';
import {
  canAllow,
  containersIn,
  otherSide,
  refusing,
  type Seeds,
  seedStages,
} from '../../../core/filter/access/seeds.js';
import { filterAt } from '../../../core/filter/until.js';
import { unique } from '../../../core/group.js';
import { SMALL_FILTER_IDS } from '../../../core/limits.js';
import type { Hierarchy } from '../../../core/model/definition.js';
import type { EntityType } from '../../../core/model/model.js';
import type { Permission } from '../../../core/model/permissions.js';
import type { Document } from '../../../core/values/bson.js';
import { isBuiltIn, isPublicName, typeOfRef } from '../../../core/values/refs.js';
import type { Reader } from '../../../store/store.js';
import { Dependencies } from '../../cache/dependencies.js';
import { giveWay } from '../../turns.js';
import { answerKeyOf } from '../../request.js';
import { allows, allowsWithout, knowsOf } from '../checks.js';
import { parentRelationsOf } from '../load/descendants.js';
import type { Facts } from '../load/facts.js';
import { dependOn } from '../load/nodes.js';
import type { Source } from '../load/source.js';
import { forbiddenByLaterLink } from './forbidden.js';
import { entriesForList } from './list-entries.js';
import { subtreesOf } from './subtrees.js';

export interface CompiledList {
  /** Pass it through `filterAt` before use. */
  readonly condition: Condition;
  readonly ids: number;
  /** When an entry that it rests on expires. */
  readonly validUntil: number;
}

/** Chooses a list's documents, by a filter or one at a time. */
export interface Selection {
  /** Otherwise the filter matches too much, and `admits` decides. */
  readonly filterIsExact: boolean;
  admits(facts: Facts, ref: string, document: Document): boolean;
  isKnownWithin(ids: number): boolean;
  compile(budget: number, reader: Reader): Promise<CompiledList | undefined>;
}

type Built = Omit<CompiledList, 'ids'>;

export interface ListQuestion {
  readonly listed: Hierarchy;
  readonly type: EntityType;
  readonly permission: Permission;
  /** The subject when resources are listed, and the other way round. */
  readonly fixed: string;
  /** A second permission that must hold too. */
  readonly also?: Permission;
  /** Leaves out the resources that are hidden from the subject. */
  readonly withoutHidden?: boolean;
}

const NOTHING: Built = { condition: false, validUntil: Infinity };
const BYTES_PER_ID = 72;
const BYTES_PER_RELATION = 2_000;

const isPublicAllow = ({ subject, effect }: Entry): boolean => effect === 'allow' && isPublicName(subject);

/**
 * The entities of one type that pass a check: the resources that a subject may act on, or the
 * subjects that may act on a resource. The two are the same problem with the hierarchies swapped.
 */
export class Listing implements Selection {
  private readonly key: string;
  /** Leaves out the subjects that only `signedIn` or `anyone` allow. */
  private readonly withoutPublic: boolean;

  constructor(
    readonly facts: Facts,
    readonly question: ListQuestion,
  ) {
    const { listed, type, permission, fixed, also } = question;
    this.key = answerKeyOf(
      facts.request,
      `${listed} ${type.name} ${permission.name} ${also?.name ?? ''} ${fixed}`,
    );
    this.withoutPublic = listed === 'subject' && facts.request.user !== undefined;
  }

  /** A filter tests neither what is hidden nor the roles of a subject's ancestors, so there each row needs a check. */
  get filterIsExact(): boolean {
    const { listed, type, withoutHidden } = this.question;
    if (withoutHidden) return false;
    return (
      listed === 'resource' ||
      type.roleField !== undefined ||
      ![...type.above.subject].some(({ roleField }) => roleField)
    );
  }

  /** For use inside `facts.resolve`. */
  admits(facts: Facts, ref: string): boolean {
    const { listed, fixed, permission, also, withoutHidden } = this.question;
    const [subject, resource] = listed === 'resource' ? [fixed, ref] : [ref, fixed];
    if (also && !allows(facts, subject, also, resource)) return false;
    if (withoutHidden && !knowsOf(facts, subject, resource)) return false;
    return this.withoutPublic
      ? allowsWithout(isPublicAllow, facts, subject, permission, resource)
      : allows(facts, subject, permission, resource);
  }

  /** Whether a filter of at most this many ids is cached. */
  isKnownWithin(ids: number): boolean {
    const cached = this.facts.cache?.get<CompiledList | number>(`L${this.key}`);
    return typeof cached === 'object' && cached.ids <= ids;
  }

  /** The list as a filter, or nothing when that takes more than `budget` entries or containers. */
  async compile(budget: number, reader: Reader): Promise<CompiledList | undefined> {
    const { cache, since, model, limits } = this.facts;
    const cached = cache?.get<CompiledList | number>(`L${this.key}`);
    if (typeof cached === 'number' && cached >= budget) return undefined;
    if (typeof cached === 'object' && cached.validUntil > this.facts.now()) return cached;
    const dependencies = cache && new Dependencies();
    const built = await this.build({ model, reader, limits, dependencies }, budget);
    const compiled = built && { ...built, ids: idCount(built.condition) };
    // A budget that was too small is remembered too, so that each page does not find it out again.
    const bytes = BYTES_PER_ID * (compiled?.ids ?? 0) + BYTES_PER_RELATION * model.relations.length;
    cache?.put(`L${this.key}`, compiled ?? budget, {
      since,
      bytes,
      tags: dependencies?.tags,
      parts: dependencies?.parts,
      narrow: true,
    });
    return compiled;
  }

  private async build(source: Source, budget: number): Promise<Built | undefined> {
    const { model } = this.facts;
    const { listed, type, permission, also } = this.question;
    const chain = await this.chain(source);
    const needed = unique(
      [permission, ...(also ? [also] : [])].flatMap((each) => [each, ...each.prerequisites]),
    );
    if (!chain || (listed === 'resource' && !needed.every((each) => withinCeiling(model, chain, each))))
      return NOTHING;

    const inline = new InlineEntries(listed);
    const rules = needed.flatMap((each) => rulesOf(model, each));
    const entries = await entriesForList(source, { listed, type, chain }, rules, inline, budget);
    if (!entries) return undefined;
    const now = this.facts.now();
    const validUntil = nextExpiry([...entries.own, ...entries.inherited], now);
    const parts = needed.map((each) => {
      const own =
        this.withoutPublic && each === permission
          ? entries.own.filter((entry) => !isPublicAllow(entry))
          : entries.own;
      const plan = planFor(model, each);
      return { plan, stages: seedStages(plan, listed, chain, { ...entries, own }, now) };
    });
    if (!parts.every(({ stages }) => canAllow(stages))) return { ...NOTHING, validUntil };

    // A plan's first stage is its forbids, which reach further than the other entries.
    const descent = { hierarchy: listed, types: type.above[listed], limit: budget };
    const beneath = (walks: Seeds[], withDetours: boolean): ReturnType<typeof subtreesOf> =>
      subtreesOf(this.facts, source, containersIn(walks), { ...descent, withDetours });
    const forbids = parts.flatMap(({ stages }) => stages[0]!);
    const rest = parts.flatMap(({ stages }) => stages.slice(1).flat());
    const [forbidden, others] = await Promise.all([beneath(forbids, true), beneath(rest, false)]);
    if (!forbidden || !others) return undefined;
    const nodes = forbidden.size > 0 ? new Map([...others, ...forbidden]) : others;
    if (nodes.size > budget) return undefined;
    const asked = parts[0]!.stages;
    asked[0]!.push(refusing(forbidden.keys()));
    const containers = new Containers(nodes, type, listed);
    const parentRelations = await parentRelationsOf(source, type, listed, containers.parentNames, budget);
    if (!parentRelations) return undefined;
    const inputs = { type, hierarchy: listed, containers, parentRelations, inline };
    const candidates = forbidden.size > 0 && filterAt(allowedWithoutLinks(inputs, asked), now);
    const fallen = await forbiddenByLaterLink(source, inputs, forbidden.values(), candidates, budget);
    if (fallen === undefined) return undefined;
    await giveWay();
    const room = Math.min(SMALL_FILTER_IDS, this.facts.limits.accessFilterIds) / parts.length;
    const condition = and(
      ...parts.map(({ plan, stages }) => compileFilter(inputs, plan, stages, room)),
      ...needed.map((each) => listed === 'resource' || roleCanHold(model, type, each)),
      not(fallen),
      isOfType(type),
    );
    return { condition, validUntil };
  }

  private async chain({ dependencies, model }: Source): Promise<Chain | undefined> {
    const { facts } = this;
    const { fixed, listed } = this.question;
    const hierarchy = otherSide(listed);
    const chain = await facts.resolve(() => chainOf(facts, fixed, hierarchy));
    if (!dependencies || isBuiltIn(fixed)) return chain;
    // A parent that is missing counts too, since it may appear.
    const refs = unique([...(chain?.reach.values() ?? [])].flat().map(({ ref }) => ref));
    const { nodes, parents } = await facts.resolve(() => {
      const nodes = refs.flatMap((ref) => (isBuiltIn(ref) ? undefined : facts.nodeOrExcluded(ref)) ?? []);
      const isEntity = (ref: string): boolean => facts.node(ref) !== undefined;
      return { nodes, parents: nodes.flatMap((node) => parentsForForbids(node, hierarchy, isEntity)) };
    });
    for (const ref of [fixed, ...parents]) dependencies.onName(typeOfRef(model, ref), ref);
    for (const node of nodes) dependOn(dependencies, node);
    return chain;
  }
}
