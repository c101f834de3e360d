import type { GraphQLResolveInfo } from 'graphql';
import { overLimit } from '../../core/errors.js';
import { getOrAdd } from '../../core/group.js';
import { MAX_BATCH_CHECKS, WATCH_LIMITS, WORK } from '../../core/limits.js';
import type { Model } from '../../core/model/model.js';
import { idOfRef, isBuiltIn, typeOfRef } from '../../core/values/refs.js';
import type { Actor } from '../../engine/actor/actor.js';
import type { ChecksInput, ReadOptions } from '../../engine/actor/inputs.js';
import { countOfTerms, refuseVouching } from '../../engine/caller-terms.js';
import { resolveWatched, watchAnswers } from '../../engine/watch/watch.js';
import { actorOf } from '../actor-of.js';
import { viewerOf } from '../context.js';
import { type DecodeId, referrer } from '../enforce/checks/ids.js';
import { executionKey } from '../enforce/execution-key.js';
import { privateCallOf } from '../enforce/resolver-calls.js';

interface Check {
  permission: string;
  resource: string;
}

type ChecksArgs = ReadOptions & { checks: readonly Check[] };

interface Asking {
  actor: Actor;
  input: ChecksInput;
  /** Puts back the checks that named nothing. */
  shown: (answers: boolean[]) => boolean[];
  endsAt?: number;
}

/** By execution, so that aliases cannot multiply a limit. */
const spent = new WeakMap<object, { checks: number; work: number }>();

function charge({ engine }: Actor, args: ChecksArgs, info: GraphQLResolveInfo, mostChecks: number): void {
  const sum = getOrAdd(spent, executionKey(info), () => ({ checks: 0, work: 0 }));
  if ((sum.checks += args.checks.length) > mostChecks)
    throw overLimit(`This request can hold at most ${mostChecks} checks.`);
  const { requestWork } = engine.limits;
  if ((sum.work += countOfTerms(args) * WORK.field) > requestWork)
    throw overLimit(`This request asks for more than ${requestWork} units of work. Split it.`);
}

/** Nothing for an id that the decoder refuses. */
function decoded(model: Model, ref: string, decodeId?: DecodeId): string | undefined {
  if (!decodeId || isBuiltIn(ref)) return ref;
  const type = typeOfRef(model, ref);
  try {
    return referrer(type)(decodeId(idOfRef(ref), type.name));
  } catch {
    return undefined;
  }
}

/** The subject is never taken from the arguments, even if the application has added one to `CheckInput`. */
function askingOf(args: ChecksArgs, info: GraphQLResolveInfo, mostChecks = MAX_BATCH_CHECKS): Asking {
  const call = privateCallOf(info);
  if (!call)
    throw new Error(
      `${info.fieldName} needs the guard. Add the checks first, then call guardSchema, and serve the schema that it ` +
        'returns. No cache hint may let this field be shared.',
    );
  const actor = actorOf(info);
  const { context, decodeId } = call;
  const { model, decisions } = actor.engine;
  const { consistency, expiresAt } = viewerOf(context);
  try {
    charge(actor, args, info, mostChecks);
    refuseVouching(model, args.context);
    const refs = args.checks.map(({ resource }) => decoded(model, resource, decodeId));
    const checks = args.checks.flatMap(({ permission, resource }, index) => {
      if (refs[index]) return { permission, resource: refs[index] };
      // A wrong name is an error here too, as it is for a resource that is missing.
      model.permissions.asked(actor.asker.askable(permission), typeOfRef(model, resource).name);
      return [];
    });
    const within = args.within?.flatMap((ref) => decoded(model, ref, decodeId) ?? []);
    return {
      actor,
      input: {
        checks,
        context: args.context,
        within,
        only: args.only,
        consistency: args.consistency ?? consistency,
      },
      shown(answers) {
        let next = 0;
        return refs.map((ref) => ref !== undefined && answers[next++]!);
      },
      endsAt: expiresAt?.getTime(),
    };
  } catch (error) {
    decisions.note(actor.asker.origin, { kind: 'admission', operation: info.fieldName }, error);
    throw error;
  }
}

type Resolver<Args, Result> = (
  source: unknown,
  args: Args,
  context: unknown,
  info: GraphQLResolveInfo,
) => Promise<Result>;

const isAllowed: Resolver<ReadOptions & Check, boolean> = async (_source, args, _context, info) => {
  const { actor, input } = askingOf({ ...args, checks: [args] }, info);
  const { checks, ...options } = input;
  return checks[0] !== undefined && actor.isAllowed({ ...checks[0], ...options });
};

const areAllowed: Resolver<ChecksArgs, boolean[]> = async (_source, args, _context, info) => {
  const { actor, input, shown } = askingOf(args, info);
  return shown(await actor.areAllowed(input));
};

const subscribe: Resolver<ChecksArgs, AsyncIterable<unknown>> = async (_source, args, _context, info) => {
  const { actor, input, ...options } = askingOf(args, info, WATCH_LIMITS.checks);
  return watchAnswers(actor.asker, input, options);
};

/** The resolvers of `checkTypeDefs`. They answer only for the caller in the guard's context. */
export const checkResolvers = {
  Query: { isAllowed, areAllowed },
  Subscription: { watchAllowed: { subscribe, resolve: resolveWatched } },
};
