import { type GraphQLSchema, isEnumType, isInputObjectType, isInterfaceType, isObjectType } from 'graphql';
import { badInput } from '../../../core/errors.js';
import { type Annotated, decoratorChecks, inputDecoratorsOn, inputOf, located, ruleDirectivesOn } from './directives.js';

/** A schema may declare the directives for more places than we enforce. A rule there must not pass in silence. */
export function refuseMisplacedRules(schema: GraphQLSchema): void {
  const refuse = (place: string, element: Annotated, except?: 'auth'): void =>
    located(place, () => {
      const use = ruleDirectivesOn(schema, element).find(({ name }) => name !== except);
      if (use)
        throw badInput(`@${use.name} cannot be enforced here. Rules go on object types and their fields.`);
    });
  for (const check of decoratorChecks) check();
  refuse('schema', schema);
  for (const directive of schema.getDirectives()) {
    refuse(`@${directive.name}`, directive);
    for (const arg of directive.args) refuse(`@${directive.name}(${arg.name}:)`, arg);
  }
  for (const type of Object.values(schema.getTypeMap())) {
    if (isObjectType(type) || isInterfaceType(type)) {
      for (const field of Object.values(type.getFields())) {
        const coordinate = `${type.name}.${field.name}`;
        for (const arg of field.args) refuse(`${coordinate}(${arg.name}:)`, arg, 'auth');
        for (const name of inputDecoratorsOn(field).map(({ nameOfInput }) => nameOfInput()))
          if (!field.args.some((arg) => arg.name === name))
            throw badInput(`${coordinate}: @auth cannot be enforced on "${name}", which is not among its arguments.`);
      }
      continue;
    }
    refuse(type.name, type);
    if (isEnumType(type)) for (const value of type.getValues()) refuse(`${type.name}.${value.name}`, value);
    if (isInputObjectType(type))
      for (const field of Object.values(type.getFields())) refuse(`${type.name}.${field.name}`, inputOf(type, field), 'auth');
  }
}
