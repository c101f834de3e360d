import { Args, Ctx, Query, Resolver } from 'type-graphql';
import { overLimit } from '../../core/errors.js';
import { WORK } from '../../core/limits.js';
import type { ApiContext } from '../context.js';
import { AccessReportArgs, ModelDiffArgs } from './args.js';
import { reportPage } from './report-page.js';
import { AccessReport, ModelDiff } from './types.js';

/** A query gets the time of a list. The route that it names has no limit. */
function inTime<Result>(
  context: ApiContext,
  route: string,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const { listTimeoutMs } = context.actor.engine.limits;
  const late = `This was not complete after ${listTimeoutMs} ms, which is the limit listTimeoutMs.`;
  return context.spend(WORK.preview, () => {
    const stop = new AbortController();
    const timer = setTimeout(
      () => stop.abort(overLimit(`${late} Narrow it, or use POST ${route}.`)),
      listTimeoutMs,
    );
    return work(stop.signal).finally(() => clearTimeout(timer));
  });
}

@Resolver()
class ReviewResolver {
  @Query(() => AccessReport, {
    description: 'Who can do what, and why. For the operator and services.',
  })
  accessReport(
    @Ctx() context: ApiContext,
    @Args(() => AccessReportArgs) args: AccessReportArgs,
  ): Promise<AccessReport> {
    return inTime(context, '/reports/access', async (signal) =>
      reportPage(await context.actor.accessReport({ ...args, signal }), args),
    );
  }

  @Query(() => ModelDiff, {
    description: 'Who would gain and lose what under another model. For the operator.',
  })
  modelDiff(@Ctx() context: ApiContext, @Args(() => ModelDiffArgs) args: ModelDiffArgs): Promise<ModelDiff> {
    return inTime(context, '/reports/model-diff', async (signal) =>
      (await context.actor.modelDiff({ ...args, signal })).summary(),
    );
  }
}

export const REVIEW_RESOLVERS = [ReviewResolver] as const;
