import { BUILT_IN_TYPE, collectionsOf, type Model } from '../../core/model/model.js';
import { EVERYTHING } from '../../core/values/refs.js';
import type { Engine } from '../engine.js';
import type { Conditionality } from './access-report.js';
import { idNeedsOf } from '../id-needs.js';
import { changedPlaces } from './changed-places.js';
import { type Difference, DiffJudge } from './diff-judge.js';
import { permissionsOn } from './labels.js';
import { narrowing, narrowingTo } from './narrowing.js';
import { reviewScopeOf, type ReviewScopeInput, settingsOf } from './review-scope.js';
import { type RuleChange, ruleChanges } from './rule-changes.js';
import { type Parties, partiesOf, type ReviewedEntity } from './sweep/entities.js';
import { gridsOf } from './sweep/layers.js';
import { factsUnder, Sweep, type SweepOptions, type Visit } from './sweep/sweep.js';

/** How many subjects each group of a summary names. */
const NAMED_SUBJECTS = 10;

export interface DiffOptions extends ReviewScopeInput, SweepOptions {}

/** One permission that one subject would gain or lose on one resource. */
export interface DiffRow extends Parties, Conditionality {
  change: 'gain' | 'loss';
  permission: string;
  /** Null for at once; otherwise the expiry after which the answers differ. */
  from: Date | null;
  /** Why each model answers as it does; for a conditional row, in one of the cases in which they differ. */
  before: string;
  after: string;
}

export interface DiffSample {
  /** On how many resources the subject's access changes in this way. */
  resourceCount: number;
  example: DiffRow;
}

/** The pairs of a subject and a resource that change in the same way. */
export interface DiffGroup extends Difference {
  subjectCount: number;
  pairCount: number;
  /** The first ten subjects. */
  samples: DiffSample[];
}

export interface DiffSummary {
  changed: boolean;
  rules: RuleChange[];
  /** Gains come first, and then the larger groups. */
  groups: DiffGroup[];
}

interface Tally {
  readonly group: DiffGroup;
  /** Both hold subjects of the present block only. */
  readonly counted: Set<ReviewedEntity>;
  readonly sampled: Map<ReviewedEntity, DiffSample>;
}

/** Gains before losses, then those that hold at once, then those of the public. */
const urgency = ({ gained, later, subjectType }: Difference): number =>
  4 * Number(gained.length > 0) + 2 * Number(!later) + Number(subjectType === BUILT_IN_TYPE.name);

/** Who would gain and lose what under another model. Each way of reading it reads the data afresh. */
export class ModelDiff {
  private constructor(
    readonly rules: RuleChange[],
    private readonly judge: DiffJudge,
    private readonly newSweep: () => Sweep<Difference>,
  ) {}

  /** Bad input is refused here, before anything is compared. */
  static async open(engine: Engine, next: Model, options: DiffOptions = {}): Promise<ModelDiff> {
    const models = [engine.model, next] as const;
    await engine.store.requirePlainNow(collectionsOf(next), idNeedsOf(next));
    const factsByModel = await factsUnder(engine, models);
    const judge = new DiffJudge(settingsOf(factsByModel, options));
    const scope = await reviewScopeOf(factsByModel, options);
    const newSweep = (): Sweep<Difference> => {
      const narrow =
        scope.subject !== undefined || (scope.resource ?? EVERYTHING) !== EVERYTHING
          ? narrowing(factsByModel, scope, permissionsOn)
          : narrowingTo(factsByModel[0]!, () => changedPlaces(engine.store, models, judge, options));
      return new Sweep(engine, factsByModel, { ...scope, narrow }, judge, options);
    };
    return new ModelDiff(ruleChanges(...models), judge, newSweep);
  }

  /** Every change, in batches. */
  rows(): AsyncIterable<DiffRow[]> {
    return this.newSweep().rows((visit) => this.rowsOn(visit));
  }

  /** Counts the changes without listing them, so an opened tenant costs no more than no change at all. */
  async summary(): Promise<DiffSummary> {
    const tallies = new Map<Difference, Tally>();
    let block;
    for await (const visit of this.newSweep().visits()) {
      if (block !== visit.block)
        for (const { counted, sampled } of tallies.values())
          [counted, sampled].forEach((each) => each.clear());
      block = visit.block;
      this.count(visit, tallies);
    }
    const groups = [...tallies.values()]
      .map(({ group }) => group)
      .sort((a, b) => urgency(b) - urgency(a) || b.pairCount - a.pairCount);
    return { changed: groups.length + this.rules.length > 0, rules: this.rules, groups };
  }

  private count(visit: Visit<Difference>, tallies: Map<Difference, Tally>): void {
    const { outcomes } = visit;
    for (const [difference, count] of outcomes.counts) {
      if (!tallies.has(difference)) {
        const group = { ...difference, subjectCount: 0, pairCount: 0, samples: [] };
        tallies.set(difference, { group, counted: new Set(), sampled: new Map() });
      }
      const { group, sampled } = tallies.get(difference)!;
      group.pairCount += count;
      for (const [subject, sample] of sampled)
        if (outcomes.of(subject) === difference) sample.resourceCount++;
    }
    for (const subject of outcomes.newSubjects()) {
      const { group, counted, sampled } = tallies.get(outcomes.of(subject)!)!;
      if (counted.has(subject)) continue;
      counted.add(subject);
      if (++group.subjectCount > NAMED_SUBJECTS) continue;
      const rows = this.rowsOn(visit)(subject);
      const sample = { resourceCount: 1, example: rows.find(({ change }) => change === 'gain') ?? rows[0]! };
      sampled.set(subject, sample);
      group.samples.push(sample);
    }
  }

  private rowsOn(visit: Visit<Difference>): (subject: ReviewedEntity) => DiffRow[] {
    const { judge } = this;
    const { resource } = visit;
    const readers = [gridsOf(visit, 0), gridsOf(visit, 1)];
    return (subject) => {
      const pair = judge.pairOf(
        subject,
        resource,
        readers.map((gridOf) => gridOf(subject)),
      );
      return judge.changes(pair).map((each) => ({
        change: each.change,
        ...partiesOf(subject, resource),
        permission: each.asked.label,
        from: each.moment > judge.now ? new Date(each.moment) : null,
        conditional: each.conditional,
        conditions: each.conditions,
        before: judge.reason(0, pair, each),
        after: judge.reason(1, pair, each),
      }));
    };
  }
}
