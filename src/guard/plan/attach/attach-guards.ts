import { MapperKind, mapSchema } from '@graphql-tools/utils';
import {
  defaultFieldResolver,
  GraphQLInterfaceType,
  type GraphQLSchema,
  GraphQLUnionType,
  isInterfaceType,
  GraphQLObjectType,
} from 'graphql';
import { typeResolverOf } from '../../enforce/checks/check-rows.js';
import type { Enforcers } from '../../enforce/enforcers.js';
import { skippingMercuriusCache } from '../../enforce/mercurius-cache.js';
import { guardEvents, guardSubscribe } from '../../enforce/subscription.js';
import { CHECKED_KEY } from './added-fields.js';
import { withZeroMaxAge } from './cache-hints.js';
import { type FieldGuards, type Guard, GUARDS_KEY, keepGuards } from './keep-guards.js';
import { GuardedInputTypes } from '../schema/input-types.js';
import { possibleTypesOf } from '../schema/list-shapes.js';
import type { SchemaPlan } from '../plan-schema.js';
import type { Resolver } from '../schema/read-rules.js';
import { watchCopies } from './watch-copies.js';

/** A copy of the schema in which each field that has a plan is guarded, and stays so. */
export function attachGuards(
  schema: GraphQLSchema,
  { fields, rows }: SchemaPlan,
  enforcers: Enforcers,
): GraphQLSchema {
  const implied = rows.implied.typeNames;
  const inputTypes = new GuardedInputTypes(schema);
  const isChecked = (type: GraphQLObjectType): boolean => {
    const { node } = type.getFields();
    // An edge is checked by its node.
    return [type, ...(node ? possibleTypesOf(schema, node) : [])].some((each) => implied.has(each.name));
  };
  const guarded = mapSchema(schema, {
    [MapperKind.OBJECT_TYPE]: (type) =>
      isChecked(type)
        ? new GraphQLObjectType({
            ...type.toConfig(),
            extensions: { ...type.extensions, [CHECKED_KEY]: true },
          })
        : type,
    // Pinned, so that an executor's own type resolver cannot disagree with the one that the check used.
    [MapperKind.ABSTRACT_TYPE]: (type) =>
      isInterfaceType(type)
        ? new GraphQLInterfaceType({ ...type.toConfig(), resolveType: typeResolverOf(type) })
        : new GraphQLUnionType({ ...type.toConfig(), resolveType: typeResolverOf(type) }),
    [MapperKind.INTERFACE_FIELD]: (field, fieldName, typeName) =>
      schema
        .getPossibleTypes(schema.getType(typeName) as GraphQLInterfaceType)
        .some(({ name }) => fields.get(`${name}.${fieldName}`)?.isPrivate)
        ? withZeroMaxAge(field, fieldName)
        : field,
    [MapperKind.OBJECT_FIELD]: (field, fieldName, typeName) => {
      const plan = fields.get(`${typeName}.${fieldName}`);
      if (!plan) return field;
      const isSubscription = typeName === schema.getSubscriptionType()?.name;
      const resolve = guardResolver(field.resolve, (each, isLate) =>
        enforcers.guarding(plan, each, (enforcer) =>
          isSubscription ? guardEvents(enforcer, plan, each, isLate) : enforcer.guard(plan, each, isLate),
        ),
      );
      const subscribe = isSubscription
        ? guardResolver(field.subscribe, (each, isLate) =>
            enforcers.guarding(plan, each, (enforcer) => guardSubscribe(enforcer, plan, each, isLate)),
          )
        : undefined;
      const type = schema.getType(typeName) as GraphQLObjectType;
      const guards: FieldGuards = {
        resolve: resolve.guardLater,
        subscribe: subscribe?.guardLater,
        guardedInputs: inputTypes.countIn(type, type.getFields()[fieldName]!),
        onAddedField: enforcers.onAddedField,
      };
      return {
        ...(plan.isPrivate ? withZeroMaxAge(field, fieldName) : field),
        resolve: resolve.guarded,
        subscribe: subscribe?.guarded,
        // A function, because tools that merge extensions copy objects deeply.
        extensions: { ...field.extensions, [GUARDS_KEY]: () => guards },
      };
    },
  });
  watchCopies(keepGuards);
  keepGuards(guarded);
  return guarded;
}

/** Guards the resolver that a field has now, and gives the way to guard those that it gets later. */
function guardResolver(
  original: Resolver | undefined,
  wrap: (resolve: Resolver, isLate: boolean) => Resolver,
): { guarded: Resolver; guardLater: Guard } {
  const guarded = wrap(original ?? defaultFieldResolver, false);
  const known = new WeakSet([guarded]);
  const guardLater: Guard = (given, mayWrap) => {
    const resolve = given ?? defaultFieldResolver;
    if (known.has(resolve)) return resolve;
    // Tracers mark the resolvers that they have wrapped, and would wrap an unmarked one for ever.
    const later = Object.assign(wrap(mayWrap ? skippingMercuriusCache(resolve) : resolve, true), resolve);
    known.add(later);
    return later;
  };
  return { guarded, guardLater };
}
