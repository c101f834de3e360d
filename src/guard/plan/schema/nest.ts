// NestJS leaves some @Directive decorators out of the schema that it builds, and says nothing. Only its
// registry, which it keeps on `globalThis`, shows that a rule was written.
import { isDeepStrictEqual } from 'node:util';
import {
  type GraphQLSchema,
  isInputObjectType,
  isInterfaceType,
  isObjectType,
  type ObjectTypeDefinitionNode,
  parse,
} from 'graphql';
import { badInput } from '../../../core/errors.js';
import { type Annotated, type RuleDirective, ruleDirectivesOn } from './directives.js';

interface Directive {
  readonly sdl: string;
}

interface Located extends Directive {
  readonly target: { readonly name: string; readonly prototype: object };
}

interface NestField {
  readonly schemaName: string;
  readonly directives?: readonly Directive[];
  /** A parameter of the kind `args` takes a class of arguments. */
  readonly methodArgs?: readonly { readonly kind: string; readonly typeFn: () => object }[];
}

interface NestClass {
  readonly name: string;
  readonly target: { readonly name: string };
  readonly properties?: readonly NestField[];
}

interface Registry {
  getObjectTypesMetadata(): NestClass[];
  getInterfacesMetadata(): NestClass[];
  getInputTypesMetadata(): NestClass[];
  getArgumentsMetadata(): NestClass[];
  getQueriesMetadata(): NestField[];
  getMutationsMetadata(): NestField[];
  getSubscriptionsMetadata(): NestField[];
  readonly fieldResolvers: readonly (NestField & { objectTypeFn?: () => object })[];
  readonly metadataByTargetCollection: {
    readonly all: {
      /** Empty until Nest builds a code-first schema. */
      readonly resolver: readonly unknown[];
      readonly classDirectives: readonly Located[];
      readonly fieldDirectives: readonly (Located & { readonly fieldName: string })[];
    };
  };
}

const globals = globalThis as {
  GqlTypeMetadataStorage?: Registry;
  GqlLazyMetadataStorageHost?: { load(classes: [], options: { skipFieldLazyMetadata: true }): void };
};

const registry = (): Registry | undefined => globals.GqlTypeMetadataStorage;

/** The keys under which Nest's decorators note the type and the field that a class or a method resolves. */
const [TYPE_KEY, FIELD_KEY] = ['graphql:resolver_type', 'graphql:resolver_name'];

const nestTypes = (): NestClass[] => [
  ...(registry()?.getObjectTypesMetadata() ?? []),
  ...(registry()?.getInterfacesMetadata() ?? []),
];

const nestInputs = (): NestClass[] => [
  ...(registry()?.getInputTypesMetadata() ?? []),
  ...(registry()?.getArgumentsMetadata() ?? []),
];

const isOrExtends = (target: object, base: object): boolean =>
  target === base || Object.prototype.isPrototypeOf.call(base, target);

/** One of Nest's types or classes of arguments is this class, or extends it. */
export const isInNestType = (base: object): boolean =>
  [...nestTypes(), ...nestInputs()].some(({ target }) => isOrExtends(target, base));

export function refuseRulesLostByNest(schema: GraphQLSchema): void {
  const nest = registry();
  if (!nest) return;
  const rulesIn = (directives: readonly Directive[] = []): RuleDirective[] =>
    directives.flatMap(({ sdl }) =>
      ruleDirectivesOn(schema, {
        astNode: parse(`type T ${sdl}`).definitions[0] as ObjectTypeDefinitionNode,
        extensions: {},
      }),
    );

  // Nest puts off registering a @Directive until it builds a code-first schema, which it may never do.
  globals.GqlLazyMetadataStorageHost?.load([], { skipFieldLazyMetadata: true });
  const { resolver, classDirectives, fieldDirectives } = nest.metadataByTargetCollection.all;
  const lostFrom = (field: Annotated, directives?: readonly Directive[]): RuleDirective | undefined =>
    rulesIn(directives).find(
      (rule) =>
        rule.name !== 'public' && !ruleDirectivesOn(schema, field).some((kept) => isDeepStrictEqual(kept, rule)),
    );
  const fieldsOf = (typeName: string): Record<string, Annotated | undefined> => {
    const type = schema.getType(typeName);
    return isObjectType(type) || isInterfaceType(type) ? type.getFields() : {};
  };

  for (const { target, sdl } of classDirectives) {
    const [rule] = rulesIn([{ sdl }]);
    if (rule && nest.getArgumentsMetadata().some((each) => each.target === target))
      throw badInput(`${target.name}: NestJS ignores @${rule.name} on a class of arguments. Put it on the fields.`);
    if (rule && Reflect.hasOwnMetadata(TYPE_KEY, target))
      throw badInput(
        `${target.name}: NestJS ignores @${rule.name} on a resolver class. Put it on the methods, or in your SDL.`,
      );
  }

  for (const { target, fieldName, sdl } of resolver.length === 0 ? fieldDirectives : []) {
    const method: unknown = Object.getOwnPropertyDescriptor(target.prototype, fieldName)?.value;
    if (typeof method !== 'function') continue;
    const typeName = String(Reflect.getMetadata(TYPE_KEY, method) ?? Reflect.getMetadata(TYPE_KEY, target));
    const name = String(Reflect.getMetadata(FIELD_KEY, method) ?? fieldName);
    const field = fieldsOf(typeName)[name];
    const lost = field && lostFrom(field, [{ sdl }]);
    if (lost)
      throw badInput(
        `${typeName}.${name}: a schema-first NestJS application ignores @Directive. Write its @${lost.name} in your SDL.`,
      );
  }

  const types = nestTypes();
  for (const { name, target, properties = [] } of types) {
    const fields = fieldsOf(name);
    // Another schema of this process may have a type of the same name.
    if (!properties.every(({ schemaName }) => fields[schemaName])) continue;
    const resolvers = nest.fieldResolvers.filter(
      ({ objectTypeFn }) => objectTypeFn && isOrExtends(target, objectTypeFn()),
    );
    const inherited = types
      .filter((base) => base.target !== target && isOrExtends(target, base.target))
      .flatMap((base) => base.properties ?? []);
    for (const declared of [...properties, ...resolvers, ...inherited]) {
      const field = fields[declared.schemaName];
      // A subclass may give a field other rules, but may not lose them by declaring it again.
      if (!field || (inherited.includes(declared) && ruleDirectivesOn(schema, field).length > 0)) continue;
      const lost = lostFrom(field, declared.directives);
      if (lost)
        throw badInput(
          `${name}.${declared.schemaName}: NestJS dropped its @${lost.name}, because the field is declared in two places. ` +
            `Put all of its directives on the property of ${target.name}, or on the @ResolveField if that has another name.`,
        );
    }
  }

  /** `inputs` are the input fields or the arguments that Nest made of this class and its bases. */
  function refuseLostFromInputs(place: string, target: object, inputs: readonly (Annotated & { name: string })[]): void {
    for (const base of nestInputs().filter((each) => isOrExtends(target, each.target))) {
      for (const { schemaName, directives } of base.properties ?? []) {
        const input = inputs.find(({ name }) => name === schemaName);
        const lost = input && ruleDirectivesOn(schema, input).length === 0 && lostFrom(input, directives);
        if (lost)
          throw badInput(
            `${place}: NestJS dropped the @${lost.name} of ${base.target.name}.${schemaName}, because a class ` +
              'declares that property again. Repeat the rule there.',
          );
      }
    }
  }

  for (const { name, target } of nest.getInputTypesMetadata()) {
    const type = schema.getType(name);
    if (isInputObjectType(type)) refuseLostFromInputs(name, target, Object.values(type.getFields()));
  }
  const takers = [
    { type: schema.getQueryType(), declared: nest.getQueriesMetadata() },
    { type: schema.getMutationType(), declared: nest.getMutationsMetadata() },
    { type: schema.getSubscriptionType(), declared: nest.getSubscriptionsMetadata() },
    ...types.map(({ name, properties = [] }) => ({ type: schema.getType(name), declared: properties })),
  ];
  for (const { type, declared } of takers) {
    if (!isObjectType(type) && !isInterfaceType(type)) continue;
    for (const { schemaName, methodArgs = [] } of declared) {
      const { args = [] } = type.getFields()[schemaName] ?? {};
      for (const { typeFn } of methodArgs.filter(({ kind }) => kind === 'args'))
        refuseLostFromInputs(`${type.name}.${schemaName}`, typeFn(), args);
    }
  }
}
