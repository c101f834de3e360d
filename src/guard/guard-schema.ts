import { GraphQLSchema } from 'graphql';
import type { ModelDefinition, TypeName } from '../core/model/definition.js';
import { unknownName } from '../core/suggest.js';
import type { Treegate } from '../engine/treegate.js';
import { resolverReader } from './enforce/checks/field-reader.js';
import { attachGuards } from './plan/attach/attach-guards.js';
import { withCacheControlDeclared } from './plan/attach/cache-hints.js';
import { refuseRulesLostByNest } from './plan/schema/nest.js';
import { planSchema } from './plan/plan-schema.js';
import { enforcerFor } from './shadow/shadow-enforcer.js';

const MODES = ['enforce', 'shadow'];

export interface GuardOptions<M extends ModelDefinition = ModelDefinition> {
  /** Hears of each field and entity that needs a rule and has none. `console.warn` by default. */
  onWarning?: (message: string) => void;
  /**
   * Turns each id, from a row or an argument, into the stored one. `type` is the model's type in the
   * rule. Return nothing for a value that is no id of that type.
   *
   * @example
   * decodeId: (value, type) => {
   *   const globalId = fromGlobalId(String(value));
   *   return globalId.type.toLowerCase() === type ? globalId.id : undefined;
   * }
   */
  decodeId?(this: void, value: unknown, type: TypeName<M>): unknown;
  /**
   * Lets a browser and Apollo's response cache keep a viewer's own answers for their `maxAge`. The cache's
   * `sessionId` must then differ for each `context`, `within` and `only` that a user can have.
   */
  privateCaching?: boolean;
  /**
   * With `shadow`, this schema and what its resolvers do as their caller refuse nothing. What they would have
   * refused goes to `onDecision` and `onEvent`, with `enforced: false`.
   */
  mode?: 'enforce' | 'shadow';
}

/**
 * A copy of the schema that enforces `@auth`, `@visible`, `@authenticated` and `@public`, or their
 * decorators. It throws on a misspelt name, and on a rule that cannot be enforced where it stands.
 *
 * @example
 * const schema = guardSchema(makeExecutableSchema({ typeDefs: [directiveTypeDefs, typeDefs], resolvers }), treegate);
 * await graphql({ schema, source, contextValue: guardContext({ subject: 'user:ann' }) });
 */
export function guardSchema<M extends ModelDefinition>(
  schema: GraphQLSchema,
  treegate: Treegate<M>,
  {
    onWarning = (message) => console.warn(`treegate: ${message}`),
    decodeId,
    privateCaching = false,
    mode,
    ...others
  }: GuardOptions<M> = {},
): GraphQLSchema {
  const { engine } = treegate;
  if (!engine) throw new TypeError('guardSchema takes a schema and the awaited result of createTreegate.');
  // To one copy of graphql, the types of another have no fields to guard.
  if (!(schema instanceof GraphQLSchema))
    throw new TypeError(
      'guardSchema takes a GraphQLSchema from the copy of graphql that Treegate loads. If this is a schema, ' +
        'there are two copies: see `npm ls graphql`, and how your bundler or test runner resolves it.',
    );
  if (decodeId !== undefined && typeof decodeId !== 'function')
    throw new TypeError('decodeId must be a function of an id and the name of its type.');
  if (typeof privateCaching !== 'boolean') throw new TypeError('privateCaching must be true or false.');
  const [stray] = Object.keys(others);
  if (mode !== undefined && !MODES.includes(mode))
    throw new TypeError(`guardSchema: ${unknownName('mode', mode, MODES)}`);
  if (stray === 'shadow')
    throw new TypeError(
      `guardSchema: write { mode: 'shadow' }, or give "shadow" to createTreegate to choose types.`,
    );
  if (stray)
    throw new TypeError(
      `guardSchema: ${unknownName('option', stray, ['onWarning', 'decodeId', 'privateCaching', 'mode'])}`,
    );
  refuseRulesLostByNest(schema);
  const plan = planSchema(schema, engine.model, resolverReader);
  for (const warning of plan.warnings) onWarning(warning);
  const enforcer = enforcerFor(engine, schema, plan, { decodeId, privateCaching, mode });
  return withCacheControlDeclared(attachGuards(schema, plan, enforcer));
}
