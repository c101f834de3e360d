import { isDeepStrictEqual } from 'node:util';
import { overLimit, TreegateError } from '../../../core/errors.js';
import { isOneOf } from '../../../core/filter/link-filters.js';
import { unique } from '../../../core/group.js';
import { MAX_REVIEWS_AT_ONCE, REVIEW_SUBJECTS } from '../../../core/limits.js';
import { type Model, NO_COLLECTION } from '../../../core/model/model.js';
import { beginStage, type OnProgress } from '../../../core/progress.js';
import { ANYONE, EVERYTHING, SIGNED_IN } from '../../../core/values/refs.js';
import type { Reader } from '../../../store/store.js';
import type { Engine } from '../../engine.js';
import { Facts } from '../../reads/load/facts.js';
import { giveWay } from '../../turns.js';
import { BlockGuide, type Route } from './block-guide.js';
import { EntityScan, type Narrow, type Reading, type ReviewedEntity } from './entities.js';
import { OutcomeFinder, type Outcomes, type Judge } from './outcomes.js';
import { LayerReader, type LayeredResource } from './layers.js';
import { SubjectBlock } from './subject-block.js';

/** The pairs to look at. References are canonical, and each absent part sets no bound. */
export interface ReviewScope {
  readonly subject?: string;
  readonly subjectType?: string;
  /** With all that is beneath it, under any of the models. */
  readonly resource?: string;
  readonly type?: string;
  /** The resources of that type to read. Any that it leaves out get no outcome. */
  readonly narrow?: Narrow;
}

export interface SweepOptions {
  /** Stops the work, which then fails. */
  signal?: AbortSignal;
  /** Called now and then with how far the work has come. */
  onProgress?: OnProgress;
}

/** A resource on which some subject has an outcome. */
export interface Visit<Outcome> extends LayeredResource {
  readonly outcomes: Outcomes<Outcome>;
  readonly block: SubjectBlock;
}

export type RowsFor<Outcome, Row> = (subject: ReviewedEntity, outcome: Outcome) => Row[];

const ROWS_AT_ONCE = 1_000;

const running = new WeakMap<Engine, number>();

/** Two models ask for the same, at the same time, wherever they agree. */
function sharingReads(find: Reader['find']): Reader['find'] {
  const underWay: { query: Parameters<Reader['find']>; found: ReturnType<Reader['find']> }[] = [];
  return async (...query) => {
    const same = underWay.find((each) => isDeepStrictEqual(each.query, query));
    if (same) return [...(await same.found)];
    const read = { query, found: find(...query) };
    underWay.push(read);
    try {
      return [...(await read.found)];
    } finally {
      underWay.splice(underWay.indexOf(read), 1);
    }
  };
}

/** The stored data under each model, past the cache, with the clock stopped so that all rows are of one time. */
export async function factsUnder(engine: Engine, models: readonly Model[]): Promise<Facts[]> {
  await engine.store.requireUsable();
  const { store, limits } = engine;
  // Each read is for a whole batch, so it gets the time of a list and not that of a check.
  const find: Reader['find'] = (collection, filter, options) =>
    store.find(collection, filter, { ...options, timeoutMs: limits.listTimeoutMs });
  const reader: Reader = {
    find: models.length > 1 ? sharingReads(find) : find,
    count: (collection, filter) => store.count(collection, filter, limits.listTimeoutMs),
  };
  const now = engine.now();
  const request = { ...engine.request('STRICT'), now: (): number => now };
  return models.map((model) => new Facts(model, reader, limits, request));
}

/**
 * Judges every subject on every resource, at a cost that follows the entries and not the pairs.
 * Subjects are held a block at a time, and for each block the resources are read in batches:
 * all of them for the first, and for the others only those that the first pass found to concern them.
 */
export class Sweep<Outcome> {
  constructor(
    private readonly engine: Engine,
    private readonly factsByModel: readonly Facts[],
    private readonly scope: ReviewScope,
    private readonly judge: Judge<Outcome>,
    private readonly options: SweepOptions,
  ) {}

  async *visits(): AsyncIterable<Visit<Outcome>> {
    const { engine, factsByModel } = this;
    const others = running.get(engine) ?? 0;
    if (others >= MAX_REVIEWS_AT_ONCE)
      throw overLimit(
        `${others} reports are being made, which is the most at once. Try again when one has ended.`,
      );
    running.set(engine, others + 1);
    try {
      let guide: BlockGuide | undefined;
      let blockIndex = -1;
      for await (const { block, isLast } of this.blocks()) {
        blockIndex++;
        const route = guide?.routeFor(block.subjects(), blockIndex);
        guide ??= await this.guideFor(block, isLast);
        const reader = new LayerReader(factsByModel, block, blockIndex === 0 ? guide : undefined);
        const finder = new OutcomeFinder(this.judge);
        const pass =
          blockIndex === 0 && isLast
            ? ''
            : `, pass ${blockIndex + 1} of ${Math.max(guide.blockCount, blockIndex + 1)}`;
        for await (const resources of this.resources(pass, route)) {
          for await (const batch of reader.stack(resources)) {
            for (const layered of batch) {
              await this.pause();
              const outcomes = await finder.find(layered);
              if (outcomes.counts.size > 0) yield { ...layered, outcomes, block };
            }
          }
        }
        block.release();
      }
      // A member that lost an election meanwhile would have served old data.
      await engine.store.requireUsable();
    } finally {
      running.set(engine, running.get(engine)! - 1);
    }
  }

  /** The rows of every pair that has an outcome, in batches. Subjects come in the order in which they were read. */
  async *rows<Row>(rowsOn: (visit: Visit<Outcome>) => RowsFor<Outcome, Row>): AsyncIterable<Row[]> {
    let rows: Row[] = [];
    for await (const visit of this.visits()) {
      const [{ outcomes, block }, rowsFor] = [visit, rowsOn(visit)];
      for (const subject of outcomes.subjects().sort((a, b) => block.positionOf(a) - block.positionOf(b))) {
        if (rows.push(...rowsFor(subject, outcomes.of(subject)!)) < ROWS_AT_ONCE) continue;
        yield rows;
        rows = [];
        await giveWay();
      }
    }
    if (rows.length > 0) yield rows;
  }

  private async pause(): Promise<void> {
    await giveWay();
    const { signal } = this.options;
    if (!signal?.aborted) return;
    const reason: unknown = signal.reason;
    throw reason instanceof TreegateError
      ? reason
      : new TreegateError('UNAVAILABLE', 'The report was stopped.');
  }

  private typeNames(only: string | undefined): string[] {
    return only ? [only] : unique(this.factsByModel.flatMap(({ model }) => [...model.types.keys()]));
  }

  /** Each type that is read is a stage. */
  private stages(describe: (name: string) => string): Reading['begin'] {
    const { onProgress } = this.options;
    return async ({ name, collection }, isNarrowed) => {
      const isCounted = onProgress && !isNarrowed && collection !== NO_COLLECTION;
      const total = isCounted ? await this.engine.store.estimatedCount(collection) : undefined;
      return beginStage(onProgress, describe(collection || name), total);
    };
  }

  private async *subjects(begin: Reading['begin']): AsyncIterable<ReviewedEntity[]> {
    const { subject, subjectType } = this.scope;
    const scan = new EntityScan(this.factsByModel, 'subject', subject);
    yield [ANYONE, SIGNED_IN].filter((ref) => (subject ?? ref) === ref).map((ref) => scan.builtIn(ref));
    const narrow: Narrow = (type) => !subject || isOneOf(type, [subject]);
    for (const typeName of this.typeNames(subjectType)) {
      for await (const batch of scan.batches(typeName, { narrow, begin })) {
        await this.pause();
        yield batch;
      }
    }
  }

  private async *blocks(): AsyncIterable<{ block: SubjectBlock; isLast: boolean }> {
    let block = new SubjectBlock();
    for await (const batch of this.subjects(this.stages((name) => `Reading ${name}`))) {
      for (const each of batch) {
        if (block.size >= REVIEW_SUBJECTS) {
          yield { block, isLast: false };
          block = new SubjectBlock();
        }
        block.add(each);
      }
    }
    if (block.size > 0) yield { block, isLast: true };
  }

  private async guideFor(first: SubjectBlock, isOnly: boolean): Promise<BlockGuide> {
    const models = this.factsByModel.map(({ model }) => model);
    const guide = new BlockGuide(models, this.judge, !isOnly);
    for (const subject of first.subjects()) guide.addSubject(subject, 0);
    if (isOnly) return guide;
    let position = 0;
    for await (const batch of this.subjects(this.stages((name) => `Sorting ${name} into passes`)))
      for (const subject of batch) guide.addSubject(subject, Math.floor(position++ / REVIEW_SUBJECTS));
    return guide;
  }

  private async *resources(pass: string, route?: Route): AsyncIterable<ReviewedEntity[]> {
    const { resource = EVERYTHING, type: only, narrow = () => true } = this.scope;
    const scan = new EntityScan(this.factsByModel, 'resource', resource);
    if (resource === EVERYTHING && !only) yield [scan.builtIn(EVERYTHING)];
    const isWithin = ({ chains }: ReviewedEntity): boolean =>
      chains.some((chain) => chain?.members.has(resource));
    const reading = { narrow, isWanted: route?.has, begin: this.stages((name) => `Judging ${name}${pass}`) };
    for (const typeName of this.typeNames(only).filter((name) => route?.hasType(name) ?? true)) {
      for await (const batch of scan.batches(typeName, reading)) {
        await this.pause();
        yield batch.filter(isWithin);
      }
    }
  }
}
