import { type ConstDirectiveNode, type GraphQLSchema, valueFromASTUntyped } from 'graphql';
import { z } from 'zod';
import { isList, isPlainObject } from '../../../core/values/bson.js';
import { badInput, TreegateError } from '../../../core/errors.js';
import { exactObject, validate } from '../../../core/validate.js';
import { defaultOf, invalidDefault } from '../../graphql-versions.js';
import { processWide } from '../../process-wide.js';

/** The definitions of the four directives, to put beside your own type definitions. */
export const directiveTypeDefs = `"""
On an object type: the object, identified by its field \`from\`, wherever it appears.
On a field: before the resolver runs, the resource named by \`arg\` (a path into the arguments), else the parent object.
On an argument or an input field: only when the caller gives that value, the resource named by \`arg\`.
\`type\` defaults to the enclosing GraphQL type's name with a lower-case first letter. Repeated rules must all pass.
With \`optional\`, a call that leaves \`arg\` out, or passes null, passes this rule.
"""
directive @auth(
  permission: String!
  type: String
  arg: String
  from: String = "id"
  optional: Boolean = false
) repeatable on OBJECT | FIELD_DEFINITION | ARGUMENT_DEFINITION | INPUT_FIELD_DEFINITION

"""
On a list or a connection: the resolver can ask for the MongoDB filter, and rows that are not allowed never leave.
"""
directive @visible(type: String!, permission: String = "view") on FIELD_DEFINITION

"""
Anyone who is signed in.
"""
directive @authenticated on FIELD_DEFINITION

"""
Anyone. A root field with none of these four directives is denied.
"""
directive @public on FIELD_DEFINITION
`;

const ARGUMENTS = {
  auth: exactObject({
    permission: z.string(),
    type: z.string().nullish(),
    arg: z.string().nullish(),
    from: z.string().default('id'),
    optional: z.boolean().default(false),
  }),
  visible: exactObject({ type: z.string(), permission: z.string().default('view') }),
  authenticated: exactObject({}),
  public: exactObject({}),
};

export type DirectiveName = keyof typeof ARGUMENTS;
export type RuleDirective = {
  [Name in DirectiveName]: { name: Name } & z.output<(typeof ARGUMENTS)[Name]>;
}[DirectiveName];
export type AuthDirective = Extract<RuleDirective, { name: 'auth' }>;

interface AppliedDirective {
  name: string;
  args?: object;
}

type Node = { readonly directives?: readonly ConstDirectiveNode[] } | null | undefined;

/** A type, field, argument, enum value or schema. */
export interface Annotated {
  readonly astNode?: Node;
  readonly extensionASTNodes?: readonly Node[];
  readonly extensions: Readonly<Record<string, unknown>>;
}

/** Each decorator is kept in `extensions`, under a key of its own that starts with this. */
export const DECORATOR_KEY = 'treegate:';

/** Under a key that starts with this, a field holds a decorator for an argument, or an input type for a field. */
export const INPUT_DECORATOR_KEY = 'treegateInput:';

export interface InputDecorator {
  /** The name of the argument or the input field. */
  readonly nameOfInput: () => string;
  /** As it would stand in the `extensions` of that input. */
  readonly extensions: Annotated['extensions'];
}

/** An argument or an input field, with the decorators that its field or its type holds for it. */
export function inputOf(holder: Annotated, input: Annotated & { readonly name: string }): Annotated {
  const held = inputDecoratorsOn(holder).filter(({ nameOfInput }) => nameOfInput() === input.name);
  return held.reduce<Annotated>(
    (all, { extensions }) => ({ astNode: all.astNode, extensions: { ...all.extensions, ...extensions } }),
    input,
  );
}

export const inputDecoratorsOn = ({ extensions }: Annotated): InputDecorator[] =>
  Object.entries(extensions ?? {}).flatMap(([key, value]) =>
    key.startsWith(INPUT_DECORATOR_KEY) ? (value as InputDecorator) : [],
  );

/** Run whenever a schema is guarded. They refuse decorators that a schema builder would drop without a word. */
export const decoratorChecks = processWide<(() => void)[]>('decoratorChecks', []);

/** Says where in the schema a mistake is. */
export function located<Result>(place: string, build: () => Result): Result {
  try {
    return build();
  } catch (error) {
    throw error instanceof TreegateError ? badInput(`${place}: ${error.message}`) : error;
  }
}

/** Our directives on one element, whether written in SDL, in `extensions.directives` or as decorators. */
export function ruleDirectivesOn(schema: GraphQLSchema, element: Annotated): RuleDirective[] {
  return directivesOn(element)
    .filter(({ name }) => Object.hasOwn(ARGUMENTS, name))
    .map(({ name, args }) => {
      const defaults = located(`@${name}`, () => declaredDefaults(schema, name));
      const shape: z.ZodType<object> = ARGUMENTS[name as DirectiveName];
      return { ...located(`@${name}`, () => validate(shape, { ...defaults, ...args })), name } as RuleDirective;
    });
}

function declaredDefaults(schema: GraphQLSchema, directive: string): Record<string, unknown> {
  const defaults: Record<string, unknown> = {};
  for (const arg of schema.getDirective(directive)?.args ?? []) {
    const value = defaultOf(arg);
    if (value !== undefined) defaults[arg.name] = value;
    // graphql 16 drops such a default without a word, and ours may be weaker.
    else if (arg.astNode?.defaultValue) throw invalidDefault(arg);
  }
  return defaults;
}

/** Every directive on one element, ours or not. */
export function directivesOn({ astNode, extensionASTNodes = [], extensions }: Annotated): AppliedDirective[] {
  const inSdl = [astNode, ...extensionASTNodes]
    .flatMap((node) => node?.directives ?? [])
    .map(({ name, arguments: args = [] }) => ({
      name: name.value,
      args: Object.fromEntries(args.map((arg) => [arg.name.value, valueFromASTUntyped(arg.value)])),
    }));
  const decorators = Object.keys(extensions).filter((key) => key.startsWith(DECORATOR_KEY));
  return [...inSdl, ...listed(extensions.directives), ...decorators.map((key) => extensions[key] as AppliedDirective)];
}

/** Code-first builders write either `[{ name, args }]` or `{ name: args }`, where `args` may be a list. */
function listed(directives: unknown): AppliedDirective[] {
  if (isList(directives)) return directives as AppliedDirective[];
  if (!isPlainObject(directives)) return [];
  return Object.entries(directives).flatMap(([name, uses]) =>
    [uses].flat().map((args) => ({ name, args: args as object })),
  );
}
