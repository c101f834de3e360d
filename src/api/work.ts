import { setImmediate as nextTurn } from 'node:timers/promises';
import { type GraphQLResolveInfo, Kind, type SelectionSetNode } from 'graphql';
import { overLimit } from '../core/errors.js';
import { type Limits, WORK } from '../core/limits.js';
import { Queue } from '../store/async/queue.js';

/** Fields of an entity that each take a check or two. */
const PLACEMENT_FIELDS = new Set(['parents', 'subjectParents', 'parentSources', 'tenant', 'role']);

/** The work of showing one object with the fields that are selected on it. */
export function workOfSelection({ fieldNodes, fragments }: GraphQLResolveInfo): number {
  const workOf = (set: SelectionSetNode | undefined): number =>
    (set?.selections ?? []).reduce((sum, node) => {
      if (node.kind === Kind.FRAGMENT_SPREAD) return sum + workOf(fragments[node.name.value]?.selectionSet);
      const own =
        node.kind !== Kind.FIELD ? 0 : PLACEMENT_FIELDS.has(node.name.value) ? WORK.placement : WORK.field;
      return sum + own + workOf(node.selectionSet);
    }, 0);
  return fieldNodes.reduce((sum, { selectionSet }) => sum + workOf(selectionSet), 0);
}

/** What one request may cost. Its heavy steps take turns, with each other and with other callers. */
export class WorkBudget {
  private readonly steps = new Queue();
  private readonly began = performance.now();
  private spent = 0;

  constructor(private readonly limits: Limits) {}

  async spend<Result>(work: number, step: () => Result | Promise<Result>): Promise<Result> {
    this.spent += work;
    return this.steps.run(async () => {
      this.requireWithinLimits();
      await nextTurn();
      return step();
    });
  }

  /** For work that is done at once. */
  charge(work: number): void {
    this.spent += work;
    this.requireWithinLimits();
  }

  /** Asked just before each step, so that a request that is over its budget does no more work. */
  private requireWithinLimits(): void {
    const { requestWork, listTimeoutMs } = this.limits;
    if (this.spent > requestWork)
      throw overLimit(
        `This request asks for more than ${requestWork} units of work, which is the limit requestWork. Split it.`,
      );
    if (performance.now() - this.began > listTimeoutMs)
      throw overLimit(`This request was not complete after ${listTimeoutMs} ms. Split it.`);
  }
}
