import { LRUCache } from 'lru-cache';
import { keyOfValues } from '../../../core/conditions/values.js';
import type { Grid } from '../../../core/decision/grid.js';
import { REVIEW_REMEMBERED } from '../../../core/limits.js';
import { giveWay } from '../../turns.js';
import type { Weigher } from './block-guide.js';
import type { ReviewedEntity } from './entities.js';
import { gridsOf, type Layer, type LayeredResource } from './layers.js';

const JUDGED_AT_ONCE = 500;
/** A layer with no more holders than this is judged faster than it is remembered. */
const FEW_HOLDERS = 2;

/** What a sweep looks for. */
export interface Judge<Outcome> extends Weigher {
  /** Resources of one kind are judged alike when their entries are. */
  kindOf(resource: ReviewedEntity): string;
  /**
   * From the subject and its whole grid under each model. Nothing when there is nothing to report, as must be
   * so for grids with no allow. Equal outcomes are one object.
   */
  judge(subject: ReviewedEntity, resource: ReviewedEntity, grids: readonly Grid[]): Outcome | undefined;
}

/** Every subject's outcome on a resource, kept as the differences from `base`, which lacks the layer with the fewest holders. */
export class Outcomes<Outcome> {
  /** How many subjects have each outcome. */
  readonly counts: ReadonlyMap<Outcome, number>;
  private readonly found: ReviewedEntity[] = [];
  private unreported: readonly ReviewedEntity[] = this.found;

  constructor(
    readonly id: number,
    private readonly amended: ReadonlyMap<ReviewedEntity, Outcome | undefined> = new Map(),
    private readonly base?: Outcomes<Outcome>,
  ) {
    const counts = new Map(base?.counts);
    const add = (outcome: Outcome | undefined, step: number): void => {
      if (outcome === undefined) return;
      const count = (counts.get(outcome) ?? 0) + step;
      if (count > 0) counts.set(outcome, count);
      else counts.delete(outcome);
    };
    for (const [subject, outcome] of amended) {
      add(base?.of(subject), -1);
      add(outcome, 1);
      if (outcome !== undefined) this.found.push(subject);
    }
    this.counts = counts;
  }

  get weight(): number {
    return this.amended.size + this.counts.size + 10;
  }

  of(subject: ReviewedEntity): Outcome | undefined {
    return this.deciding(subject)?.amended.get(subject);
  }

  /** Those that have an outcome. */
  subjects(): ReviewedEntity[] {
    return this.withBases().flatMap((each) =>
      each.found.filter((subject) => this.deciding(subject) === each),
    );
  }

  /** Like `subjects`, for counting: those that a shared `base` gave for an earlier resource do not come again. */
  newSubjects(): ReviewedEntity[] {
    return this.withBases().flatMap((each) => {
      const met = each.unreported.filter((subject) => this.deciding(subject) === each);
      if (met.length > 0)
        each.unreported = each.unreported.filter((subject) => this.deciding(subject) !== each);
      return met;
    });
  }

  private withBases(): Outcomes<Outcome>[] {
    const withBases: Outcomes<Outcome>[] = this.counts.size > 0 ? [this] : [];
    for (const { base } of withBases) if (base) withBases.push(base);
    return withBases;
  }

  private deciding(subject: ReviewedEntity): Outcomes<Outcome> | undefined {
    if (this.amended.has(subject)) return this;
    let each = this.base;
    while (each && !each.amended.has(subject)) each = each.base;
    return each;
  }
}

/**
 * A subject's outcome rests only on the layers that it holds. So each layer, from the widest, amends
 * the outcomes of its own holders, and resources that begin with like layers share that work: a grant
 * to an organization is judged once for all the items beneath it.
 */
export class OutcomeFinder<Outcome> {
  private readonly none = new Outcomes<Outcome>(0);
  private readonly remembered = new LRUCache<string, Outcomes<Outcome>>({
    maxSize: 5 * REVIEW_REMEMBERED,
    sizeCalculation: ({ weight }, key) => weight + (key.length >> 5),
  });
  private serial = 0;

  constructor(private readonly judge: Judge<Outcome>) {}

  async find({ resource, layers }: LayeredResource): Promise<Outcomes<Outcome>> {
    let outcomes = this.none;
    for (const [index, layer] of layers.entries()) {
      const key =
        layer.holders.size > FEW_HOLDERS && `${outcomes.id} ${this.placeOf(resource, layer)} ${layer.key}`;
      const known = key && this.remembered.get(key);
      outcomes = known || (await this.amend(outcomes, { resource, layers: layers.slice(0, index + 1) }));
      if (key && !known) this.remembered.set(key, outcomes);
    }
    return outcomes;
  }

  /** All that the layer's effect takes from the resource. */
  private placeOf(resource: ReviewedEntity, { on, resourcePaths }: Layer): string {
    const places = resource.chains.map((chain) => {
      const distances = chain?.reach
        .get(on)
        ?.map(({ distance, forbidsOnly, isForeign }) =>
          forbidsOnly ? -1 : isForeign ? `${distance}f` : distance,
        );
      if (resourcePaths.length === 0) return distances;
      const read = [...(chain?.node.values ?? [])].filter(([path]) => resourcePaths.includes(path));
      return [distances, keyOfValues(new Map(read))];
    });
    return `${this.judge.kindOf(resource)} ${places.join(';')}`;
  }

  private async amend(base: Outcomes<Outcome>, layered: LayeredResource): Promise<Outcomes<Outcome>> {
    const { resource, layers } = layered;
    const readers = resource.chains.map((_, modelIndex) => gridsOf(layered, modelIndex));
    const amended = new Map<ReviewedEntity, Outcome | undefined>();
    for (const subject of subjectsToAmend(layers)) {
      const grids = readers.map((gridOf) => gridOf(subject));
      amended.set(subject, this.judge.judge(subject, resource, grids));
      if (amended.size % JUDGED_AT_ONCE === 0) await giveWay();
    }
    return new Outcomes(++this.serial, amended, base);
  }
}

/** A forbid for `anyone` that reads the resource is judged on each one, so it is kept to those whom something allows. */
function subjectsToAmend(layers: readonly Layer[]): Iterable<ReviewedEntity> {
  const { holders, allows } = layers.at(-1)!;
  if (allows) return holders;
  const allowed = layers.filter((layer) => layer.allows).map((layer) => layer.holders);
  if (allowed.reduce((sum, { size }) => sum + size, 0) >= holders.size) return holders;
  return new Set(allowed.flatMap((each) => [...each]).filter((subject) => holders.has(subject)));
}
