import {
  getNamedType,
  type GraphQLInputObjectType,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLSchema,
  isInputObjectType,
} from 'graphql';
import { append, getOrAdd, reachable } from '../../../core/group.js';
import { type Annotated, directivesOn, inputOf } from './directives.js';
import { declaredArguments, type Field } from './read-rules.js';

const hasAuth = (input: Annotated): boolean => directivesOn(input).some(({ name }) => name === 'auth');

const typesIn = (type: GraphQLInputObjectType): GraphQLNamedType[] =>
  Object.values(type.getFields()).map((field) => getNamedType(field.type));

const guardedFieldsIn = (type: GraphQLInputObjectType): number =>
  Object.values(type.getFields()).filter((field) => hasAuth(inputOf(type, field))).length;

/** Finds the input types that hold an `@auth`, at any depth. A generated schema can have thousands that do not. */
export class GuardedInputTypes {
  readonly all: ReadonlySet<GraphQLInputObjectType>;
  /** How many of each type's own fields have one. */
  private readonly counts: ReadonlyMap<GraphQLInputObjectType, number>;
  private readonly beneath = new Map<GraphQLInputObjectType, GraphQLInputObjectType[]>();

  constructor(schema: GraphQLSchema) {
    const types = Object.values(schema.getTypeMap()).filter(isInputObjectType);
    const holders = new Map<GraphQLNamedType, GraphQLInputObjectType[]>();
    for (const type of types) for (const inner of typesIn(type)) append(holders, inner, type);
    this.counts = new Map(types.map((type) => [type, guardedFieldsIn(type)]));
    const all = new Set(types.filter((type) => this.counts.get(type)! > 0));
    for (const type of all) for (const holder of holders.get(type) ?? []) all.add(holder);
    this.all = all;
  }

  /** Those that a value for one of these arguments can hold. */
  within(args: Field['args']): Set<GraphQLInputObjectType> {
    const guarded = (types: GraphQLNamedType[]): GraphQLInputObjectType[] =>
      types.filter(isInputObjectType).filter((type) => this.all.has(type));
    return new Set(
      guarded(args.map(({ type }) => getNamedType(type))).flatMap((type) =>
        getOrAdd(this.beneath, type, () => [type, ...reachable(type, (each) => guarded(typesIn(each)))]),
      ),
    );
  }

  /** How many of a field's arguments, and of the input fields within them, have an `@auth`. */
  countIn(type: GraphQLObjectType, field: Field): number {
    const own = field.args.filter(({ name }) =>
      declaredArguments(type, field, name).some(({ argument }) => hasAuth(argument)),
    );
    return [...this.within(field.args)].reduce((sum, each) => sum + this.counts.get(each)!, own.length);
  }
}
