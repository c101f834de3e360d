// type-graphql needs it, and so do the decorators below, as soon as a class is defined.
import 'reflect-metadata';
import { randomUUID } from 'node:crypto';
import { createParameterDecorator, Extensions, getMetadataStorage } from 'type-graphql';
import { badInput } from '../core/errors.js';
import type { ModelDefinition, PermissionName, TypeName } from '../core/model/definition.js';
import {
  DECORATOR_KEY,
  decoratorChecks,
  type DirectiveName,
  INPUT_DECORATOR_KEY,
  type InputDecorator,
} from '../guard/plan/schema/directives.js';
import { isInNestType } from '../guard/plan/schema/nest.js';
import { visibleFilter } from '../guard/visible-filter.js';

/** For a class, a property or a method. */
export type RuleDecorator = (
  target: object,
  property?: string | symbol,
  descriptor?: PropertyDescriptor,
) => void;

/** For a class, a property, a method or an `@Arg` parameter. */
export type AuthDecorator = (
  target: object,
  property?: string | symbol,
  descriptorOrIndex?: PropertyDescriptor | number,
) => void;

export interface AuthOptions<M extends ModelDefinition = ModelDefinition> {
  /** The model's type. By default, the GraphQL type's name with a lower-case first letter. */
  type?: TypeName<M>;
  /** A path into the arguments, to the id or ids to check. */
  arg?: string;
  /** The field that identifies the object. `id` by default. */
  from?: string;
  /** With `arg`: a call that leaves it out, or passes null, passes this rule. */
  optional?: boolean;
}

type Class = abstract new (...args: never[]) => unknown;

const placed: { name: DirectiveName; target: Class; property?: string | symbol }[] = [];

// Extensions, because type-graphql loses a directive on a subclass, and on the resolver of a declared field.
function rule(name: DirectiveName, args: object = {}): AuthDecorator {
  return (target, property, index) => {
    const isParameter = typeof index === 'number';
    if (isParameter && (name !== 'auth' || !property))
      throw badInput(`@${name} cannot be enforced on a parameter.`);
    const owner = (property ? target.constructor : target) as Class;
    placed.push({ name, target: owner, property });
    const id = randomUUID();
    const extensions = { [`${DECORATOR_KEY}${id}`]: { name, args } };
    const forInput = (nameOfInput: () => string): Record<string, InputDecorator> => ({
      [`${INPUT_DECORATOR_KEY}${id}`]: { nameOfInput, extensions },
    });
    // A parameter can have no extensions, so its method holds the rule. Its @Arg may not have run yet.
    if (isParameter) Extensions(forInput(() => argumentAt(owner, property!, index)))(target, property!);
    // type-graphql takes a missing property to mean the class.
    else Extensions(extensions)(target, property!);
    // An input type inherits its fields without their extensions, so the class holds the rule too.
    if (property && !isParameter) Extensions(forInput(() => String(property)))(owner);
  };
}

function argumentAt(target: Class, method: string | symbol, index: number): string {
  for (const param of getMetadataStorage().params) {
    if (param.target !== target || param.methodName !== method || param.index !== index) continue;
    if (param.kind === 'arg') return param.name;
    if (param.kind === 'custom' && param.options.arg) return param.options.arg.name;
  }
  throw badInput(
    `${target.name}.${String(method)}: @auth cannot be enforced on a parameter that is no @Arg. ` +
      'For @Args, put it on the fields of the class.',
  );
}

/** Nest marks its classes and its resolvers' methods with metadata, in schema-first applications too. */
function belongsToNest(target: Class, property?: string | symbol): boolean {
  const prototype = target.prototype as object;
  const member: unknown = property && Object.getOwnPropertyDescriptor(prototype, property)?.value;
  const isMarked = (each: unknown): boolean =>
    typeof each === 'function' &&
    Reflect.getMetadataKeys(each).some((key) => String(key).startsWith('graphql:'));
  return isMarked(target) || isMarked(member) || isInNestType(target);
}

decoratorChecks.push(() => {
  const { resolverClasses, objectTypes, interfaceTypes, argumentTypes, fieldResolvers } =
    getMetadataStorage();
  const isAmong = (classes: readonly { target: unknown }[], target: unknown): boolean =>
    classes.some((each) => each.target === target);
  for (const { name, target, property } of placed) {
    const place = property ? `${target.name}.${String(property)}` : target.name;
    const refuse = (why: string): Error => badInput(`${place}: @${name} cannot be enforced ${why}`);
    if (belongsToNest(target, property))
      throw refuse(
        `with this decorator, which is for type-graphql. Under NestJS, write it in Nest's @Directive.`,
      );
    if (isAmong(objectTypes, target) || isAmong(interfaceTypes, target)) continue;
    if (isAmong(argumentTypes, target) && !property)
      throw refuse('on a class of arguments. Put it on the fields.');
    const resolverClass = resolverClasses.find((each) => each.target === target);
    if (resolverClass && !property) throw refuse('on a resolver class. Put it on the methods.');
    const isFieldResolver = fieldResolvers.some(
      (each) => each.target === target && each.methodName === property,
    );
    if (isFieldResolver && isAmong(interfaceTypes, resolverClass?.getObjectType()))
      throw refuse("on the resolver of an interface's field. Put it on the interface's own @Field.");
  }
});

/**
 * `@auth`: on an object type, a field or a resolver, or on an `@Arg` or a field of an input or arguments class.
 * `Auth<typeof model>` checks the names as it compiles.
 */
export function Auth<M extends ModelDefinition = ModelDefinition>(
  permission: PermissionName<M>,
  options: AuthOptions<M> = {},
): AuthDecorator {
  return rule('auth', { ...options, permission });
}

/** `@visible`: on a list or a connection. Rows that are not allowed never leave. */
export function Visible<M extends ModelDefinition = ModelDefinition>(
  type: TypeName<M>,
  permission?: PermissionName<M>,
): RuleDecorator {
  return rule('visible', { type, permission });
}

/** `@authenticated`: anyone who is signed in. */
export const Authenticated = (): RuleDecorator => rule('authenticated');

/** `@public`: anyone. A root field with no rule at all is denied. */
export const Public = (): RuleDecorator => rule('public');

/** Gives a parameter the MongoDB filter of the resolver's `@Visible` rule. */
export const VisibleFilter = (): ((target: object, property: string | symbol, index: number) => void) =>
  createParameterDecorator(({ info }) => visibleFilter(info));
