import type { GraphQLResolveInfo } from 'graphql';
import type { Engine } from '../../engine/engine.js';
import { viewerOf } from '../context.js';
import { Checker, type CheckerOptions } from './checks/checker.js';
import type { DecodeId } from './checks/ids.js';
import { executionKey } from './execution-key.js';

/**
 * The checkers of one guarded schema. They are kept for each execution, and not in the context, which may be
 * shared between requests and instances.
 */
export class Executions {
  private readonly byExecution = new WeakMap<object, { options?: CheckerOptions; checker?: Checker }>();

  constructor(
    private readonly engine: Engine,
    private readonly decodeId?: DecodeId,
  ) {}

  checkerOf(context: unknown, info: GraphQLResolveInfo): Checker {
    const viewer = viewerOf(context);
    const current = this.byExecution.get(executionKey(info));
    if (current?.checker?.viewer === viewer) return current.checker;
    const checker = new Checker(this.engine, viewer, current?.options, this.decodeId);
    this.byExecution.set(executionKey(info), { ...current, checker });
    return checker;
  }

  /** Forgets what this execution has read. */
  restart(info: GraphQLResolveInfo, options?: CheckerOptions): void {
    this.byExecution.set(executionKey(info), { options });
  }

  /** Each mutation starts afresh, since the one before it may have changed who can do what. */
  beforeMutation(info: GraphQLResolveInfo): void {
    const { strictly } = this.byExecution.get(executionKey(info))?.options ?? {};
    this.restart(info, { strictly, record: new Set() });
  }

  /** What follows a mutation sees its writes, and may still see what was allowed just before it. */
  afterMutation(info: GraphQLResolveInfo): void {
    const { record, allowedBefore = record } = this.byExecution.get(executionKey(info))?.options ?? {};
    this.restart(info, { strictly: true, allowedBefore });
  }

  /** Has this execution go on with what another has read. */
  resume(info: GraphQLResolveInfo, checker: Checker): void {
    this.byExecution.set(executionKey(info), { options: checker.options, checker });
  }
}
