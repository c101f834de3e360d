import { extendSchema, GraphQLSchema, isScalarType, parse } from 'graphql';
import { hasGuards } from '../plan/attach/keep-guards.js';
import { checkResolvers } from './resolvers.js';
import { CHECK_FIELDS, CHECK_TYPES, QUERY_FIELDS, SUBSCRIPTION_FIELDS } from './type-defs.js';

function rootTypeDefs(name: string | undefined, usual: string, fields: string): string {
  if (name) return `extend type ${name} ${fields}`;
  return `extend schema { ${usual.toLowerCase()}: ${usual} } type ${usual} ${fields}`;
}

/**
 * A copy of a built schema, with `isAllowed`, `areAllowed` and `watchAllowed`.
 *
 * @example
 * const schema = guardSchema(withChecks(await buildSchema({ resolvers })), treegate);
 */
export function withChecks(schema: GraphQLSchema): GraphQLSchema {
  if (!(schema instanceof GraphQLSchema))
    throw new TypeError('withChecks takes a GraphQLSchema from the copy of graphql that Treegate loads.');
  if (hasGuards(schema))
    throw new TypeError(
      'withChecks must come before guardSchema: guardSchema(withChecks(schema), treegate).',
    );
  const [query, subscription] = [schema.getQueryType(), schema.getSubscriptionType()];
  const { JSON: json, ...types } = CHECK_TYPES;
  const hasJson = isScalarType(schema.getType('JSON'));
  const added = [
    ...Object.keys(types),
    !hasJson && 'JSON',
    !query && 'Query',
    !subscription && 'Subscription',
  ];
  const taken =
    CHECK_FIELDS.find((name) => query?.getFields()[name] ?? subscription?.getFields()[name]) ??
    added.find((name) => name && schema.getType(name));
  if (taken) throw new TypeError(`withChecks adds "${taken}", and the schema already has that name.`);
  const typeDefs = [
    hasJson ? '' : json,
    ...Object.values(types),
    rootTypeDefs(query?.name, 'Query', QUERY_FIELDS),
    rootTypeDefs(subscription?.name, 'Subscription', SUBSCRIPTION_FIELDS),
  ];
  // A schema that is built from code need not declare @public.
  const extended = extendSchema(schema, parse(typeDefs.join('\n')), { assumeValidSDL: true });
  for (const [name, resolve] of Object.entries(checkResolvers.Query))
    Object.assign(extended.getQueryType()!.getFields()[name]!, { resolve });
  const { watchAllowed } = extended.getSubscriptionType()!.getFields();
  Object.assign(watchAllowed!, checkResolvers.Subscription.watchAllowed);
  return extended;
}
