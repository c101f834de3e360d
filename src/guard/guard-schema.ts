import { GraphQLSchema } from 'graphql';
import type { ModelDefinition, TypeName } from '../core/model/definition.js';
import type { Model } from '../core/model/model.js';
import { sharedModel } from '../core/model/shared.js';
import { unknownName } from '../core/suggest.js';
import type { Engine } from '../engine/engine.js';
import type { Treegate } from '../engine/treegate.js';
import { Warnings } from '../store/warnings.js';
import { ChosenInstances } from './chosen-instances.js';
import { resolverReader } from './enforce/checks/field-reader.js';
import type { Enforcer, EnforcerOptions } from './enforce/enforcer.js';
import { always } from './enforce/enforcers.js';
import { attachGuards } from './plan/attach/attach-guards.js';
import { withCacheControlDeclared } from './plan/attach/cache-hints.js';
import { refuseRulesLostByNest } from './plan/schema/nest.js';
import { planSchema } from './plan/plan-schema.js';
import { enforcerFor, onceEnforced } from './shadow/shadow-enforcer.js';

const MODES = ['enforce', 'shadow'];

/** Gives the instance for one request, from its GraphQL context. Without one, the request's guarded fields fail. */
export type ChooseTreegate<M extends ModelDefinition = ModelDefinition, Context = unknown> = (
  context: Context,
) => Treegate<M> | null | undefined | PromiseLike<Treegate<M> | null | undefined>;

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
  options?: GuardOptions<M>,
): GraphQLSchema;
/**
 * The same for a database for each tenant. `choose` is called once for a request, and each instance must have `model`.
 *
 * @example
 * const schema = guardSchema(plain, (context: Context) => treegateOf(context.tenant), { model });
 */
export function guardSchema<const M extends ModelDefinition, Context = unknown>(
  schema: GraphQLSchema,
  choose: ChooseTreegate<M, Context>,
  options: GuardOptions<M> & { model: M },
): GraphQLSchema;
export function guardSchema<M extends ModelDefinition>(
  schema: GraphQLSchema,
  treegate: Treegate<M> | ChooseTreegate<M>,
  {
    onWarning = (message) => console.warn(`treegate: ${message}`),
    decodeId,
    privateCaching = false,
    mode,
    model: definition,
    ...others
  }: GuardOptions<M> & { model?: M } = {},
): GraphQLSchema {
  const model = modelOf(treegate, definition);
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
      `guardSchema: ${unknownName('option', stray, ['onWarning', 'decodeId', 'privateCaching', 'mode', 'model'])}`,
    );
  refuseRulesLostByNest(schema);
  const plan = planSchema(schema, model, resolverReader);
  const isShadowed = mode === 'shadow' || (typeof treegate !== 'function' && treegate.engine.shadow?.isWhole);
  for (const warning of plan.warnings) onWarning(isShadowed ? onceEnforced(warning) : warning);
  const enforcerOf = (engine: Engine, more?: EnforcerOptions): Enforcer =>
    enforcerFor(engine, schema, plan, { decodeId, privateCaching, mode, ...more });
  const enforcers =
    typeof treegate === 'function'
      ? new ChosenInstances({
          model,
          choose: treegate,
          enforcerFor: enforcerOf,
          onUnchecked: mode === 'shadow' ? seldomWarning(onWarning) : undefined,
        })
      : always(enforcerOf(treegate.engine));
  return withCacheControlDeclared(attachGuards(schema, plan, enforcers));
}

function modelOf<M extends ModelDefinition>(
  treegate: Treegate<M> | ChooseTreegate<M>,
  definition?: M,
): Model {
  if (typeof treegate === 'function') {
    if (definition) return sharedModel(definition);
    throw new TypeError(
      'guardSchema: a function that chooses the instance needs { model }, to check the rules against.',
    );
  }
  if (!treegate?.engine)
    throw new TypeError('guardSchema takes a schema and the awaited result of createTreegate.');
  if (definition === undefined) return treegate.engine.model;
  throw new TypeError(
    'guardSchema: "model" goes with a function that chooses the instance. An instance has its own.',
  );
}

function seldomWarning(onWarning: (message: string) => void): (fault: Error) => void {
  const warnings = new Warnings();
  warnings.sendTo(({ message }) => onWarning(message));
  return warnings.seldom('Shadow mode could not judge a request.');
}
