/** The fields that answer for the caller, so that no cache may keep what they give. */
export const CHECK_FIELDS = ['isAllowed', 'areAllowed', 'watchAllowed'];

/** The names are the gateway's, so that one client's queries fit both. */
export const CHECK_TYPES = {
  JSON: 'scalar JSON',
  Consistency: 'enum Consistency { FRESH CACHED STRICT }',
  CheckInput: 'input CheckInput { permission: String!, resource: ID! }',
};

const TERMS = 'context: JSON, within: [ID!], only: [String!]';

export const QUERY_FIELDS = `{
  "Whether the caller holds the permission on a resource, such as item:plan."
  isAllowed(permission: String!, resource: ID!, ${TERMS}, consistency: Consistency): Boolean! @public
  "Answers in order."
  areAllowed(checks: [CheckInput!]!, ${TERMS}, consistency: Consistency): [Boolean!]! @public
}`;

export const SUBSCRIPTION_FIELDS = `{
  "The answers in order, at once and whenever one changes. An error ends the stream."
  watchAllowed(checks: [CheckInput!]!, ${TERMS}): [Boolean!]! @public
}`;

/**
 * `isAllowed`, `areAllowed` and `watchAllowed`, for `treegate/client` to ask your own server.
 *
 * @example
 * makeExecutableSchema({ typeDefs: [directiveTypeDefs, checkTypeDefs, typeDefs], resolvers: [checkResolvers, resolvers] });
 */
export const checkTypeDefs = [
  ...Object.values(CHECK_TYPES),
  `type Query ${QUERY_FIELDS}`,
  `type Subscription ${SUBSCRIPTION_FIELDS}\n`,
].join('\n\n');
