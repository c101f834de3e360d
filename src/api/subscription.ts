import { GraphQLObjectType, GraphQLSchema } from 'graphql';
import { resolveWatched, watchAnswers } from '../engine/watch/watch.js';
import type { ApiContext } from './context.js';
import type { ChecksArgs } from './read-args.js';

/** The root value of a subscription. */
export interface StreamRoot {
  /** When the caller's token expires, by `Date.now()`. */
  endsAt?: number;
}

/** Adds `watchAllowed`, with the arguments of `areAllowed`. type-graphql's own subscriptions need a message bus. */
export function withSubscription(schema: GraphQLSchema): GraphQLSchema {
  const { type, args: all } = schema.getQueryType()!.toConfig().fields.areAllowed!;
  const { consistency, ...args } = all!;
  const subscription = new GraphQLObjectType<StreamRoot | undefined, ApiContext>({
    name: 'Subscription',
    fields: {
      watchAllowed: {
        description: 'The answers in order, at once and whenever one changes. An error ends the stream.',
        type,
        args,
        subscribe(root, input: ChecksArgs, context, info) {
          context.acceptTerms(input, info);
          return watchAnswers(context.asker.asker, input, root);
        },
        resolve: resolveWatched,
      },
    },
  });
  return new GraphQLSchema({ ...schema.toConfig(), subscription });
}
