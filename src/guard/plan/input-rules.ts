import {
  getNamedType,
  type GraphQLArgument,
  type GraphQLInputField,
  type GraphQLInputObjectType,
  type GraphQLNamedType,
  type GraphQLSchema,
} from 'graphql';
import { badInput } from '../../core/errors.js';
import type { Model } from '../../core/model/model.js';
import { defaultOf } from '../graphql-versions.js';
import { inputOf, located, ruleDirectivesOn } from './schema/directives.js';
import { GuardedInputTypes } from './schema/input-types.js';
import {
  type ArgumentRule,
  type Field,
  type FieldRules,
  inputRule,
  modelNameOf,
  typesAlong,
} from './schema/read-rules.js';

/** An argument or an input field that has rules, or holds a value that has. */
export interface GuardedInput {
  readonly name: string;
  readonly defaultValue: unknown;
  readonly rules: readonly ArgumentRule[];
  readonly inner?: InputShape;
}

/** The guarded part of an input type. It may hold itself. */
export interface InputShape {
  readonly type: GraphQLNamedType;
  readonly inputs: GuardedInput[];
}

/** The rules of one field that are checked only when the caller gives a value. */
export interface InputPlan {
  readonly inputs: readonly GuardedInput[];
  /** For each rule, the type of what each step of its path reaches. */
  readonly pathTypes: ReadonlyMap<ArgumentRule, readonly GraphQLNamedType[]>;
}

/** Reads the rules on input fields, and holds each to every field that takes its type. */
export class InputRules {
  private readonly types: GuardedInputTypes;
  private readonly shapes: ReadonlyMap<GraphQLNamedType, InputShape>;

  constructor(schema: GraphQLSchema, model: Model) {
    this.types = new GuardedInputTypes(schema);
    this.shapes = new Map([...this.types.all].map((type) => [type, { type, inputs: [] }]));
    const rulesOf = (type: GraphQLInputObjectType, field: GraphQLInputField): ArgumentRule[] =>
      located(`${type.name}.${field.name}`, () =>
        ruleDirectivesOn(schema, inputOf(type, field)).map((use) => inputRule(model, use, modelNameOf(type))),
      );
    for (const type of this.types.all)
      for (const field of Object.values(type.getFields()))
        this.shapes.get(type)!.inputs.push(...this.guarded(field, rulesOf(type, field)));
    for (const { name, args } of schema.getDirectives()) {
      const [type] = this.types.within(args);
      if (type)
        throw badInput(
          `@${name}: the @auth within ${type.name} cannot be enforced on a directive's argument.`,
        );
    }
  }

  planOf(field: Field, { ifGiven }: FieldRules): InputPlan | undefined {
    const inputs = field.args.flatMap((arg) => this.guarded(arg, ifGiven.get(arg.name) ?? []));
    if (inputs.length === 0) return undefined;
    const pathTypes = new Map(
      [...ifGiven.values()].flat().map((rule) => [rule, typesAlong(field, rule.path)]),
    );
    for (const type of this.types.within(field.args))
      for (const { name, rules } of this.shapes.get(type)!.inputs)
        for (const rule of rules) {
          const place =
            `it takes ${type.name}.${name}, whose @auth needs "${rule.path.join('.')}" among the arguments ` +
            `of every field that takes ${type.name}`;
          pathTypes.set(
            rule,
            located(place, () => typesAlong(field, rule.path)),
          );
        }
    return { inputs, pathTypes };
  }

  private guarded(
    input: GraphQLArgument | GraphQLInputField,
    rules: readonly ArgumentRule[],
  ): GuardedInput[] {
    const inner = this.shapes.get(getNamedType(input.type));
    return inner || rules.length > 0
      ? [{ name: input.name, defaultValue: defaultOf(input), rules, inner }]
      : [];
  }
}
