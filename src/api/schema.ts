import 'reflect-metadata';
import type { GraphQLField, GraphQLSchema } from 'graphql';
import { buildSchemaSync } from 'type-graphql';
import type { QuestionOptions } from '../engine/caller-terms.js';
import { CHANGE_RESOLVERS } from './changes/resolvers.js';
import type { ApiContext } from './context.js';
import { DecisionResolver } from './decision-resolver.js';
import { EntityResolver } from './entity-resolver.js';
import { LedgerResolver } from './ledger-resolver.js';
import { ModelResolver } from './model-resolver.js';
import { PEOPLE_RESOLVERS } from './people/resolvers.js';
import type { CheckArgs, ChecksArgs } from './read-args.js';
import { REVIEW_RESOLVERS } from './review/resolvers.js';
import { withSubscription } from './subscription.js';
import { WriteResolver } from './writes/resolver.js';

let schema: GraphQLSchema | undefined;

export const apiSchema = (): GraphQLSchema => (schema ??= build());

function build(): GraphQLSchema {
  const built = buildSchemaSync({
    resolvers: [
      DecisionResolver,
      EntityResolver,
      LedgerResolver,
      ModelResolver,
      WriteResolver,
      ...CHANGE_RESOLVERS,
      ...PEOPLE_RESOLVERS,
      ...REVIEW_RESOLVERS,
    ],
    validate: false,
  });
  // type-graphql copies arguments into class instances on each call, which costs more than a check does.
  const { isAllowed, areAllowed } = built.getQueryType()!.getFields();
  const decisions = new DecisionResolver();
  isAllowed!.resolve = (_, args: CheckArgs, context: ApiContext) => decisions.isAllowed(context, args);
  areAllowed!.resolve = (_, args: ChecksArgs, context: ApiContext) => decisions.areAllowed(context, args);
  for (const root of [built.getQueryType()!, built.getMutationType()!])
    Object.values(root.getFields()).forEach(acceptTermsFirst);
  return withSubscription(built);
}

/** On every root field, so that none can take a value that its caller may not give. */
function acceptTermsFirst(field: GraphQLField<unknown, ApiContext, QuestionOptions>): void {
  const resolve = field.resolve!;
  field.resolve = (root, args, context, info) => {
    context.acceptTerms(args, info);
    return resolve(root, args, context, info);
  };
}
