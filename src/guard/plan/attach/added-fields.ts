// A field that is added to a guarded schema has no plan. If it needs one, it is denied.
import {
  defaultFieldResolver,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  type GraphQLSchema,
} from 'graphql';
import { forbidden } from '../../../core/errors.js';
import { after, type Eventually } from '../../enforce/eventually.js';
import { type Annotated, directivesOn } from '../schema/directives.js';
import { isFederationField } from '../schema/federation.js';
import { possibleTypesOf } from '../schema/list-shapes.js';
import { type Field, isRoot, type Resolver } from '../schema/read-rules.js';

/** Marks, in its `extensions`, a type that has an implied rule, or an edge of such a type. */
export const CHECKED_KEY = 'treegateChecked';

const namesOn = (elements: (Annotated | undefined)[]): string[] =>
  elements.flatMap((element) => (element ? directivesOn(element).map(({ name }) => name) : []));

/** `grouped` are the schema's mutations beneath the root. */
export function needsPlan(
  schema: GraphQLSchema,
  type: GraphQLObjectType,
  field: Field,
  grouped: ReadonlySet<Field>,
): boolean {
  const onField = namesOn([field, ...type.getInterfaces().map((each) => each.getFields()[field.name])]);
  const onResult = namesOn(possibleTypesOf(schema, field).flatMap((each) => [each, ...each.getInterfaces()]));
  if ([...onField, ...onResult].some((name) => ['auth', 'visible', 'authenticated'].includes(name)))
    return true;
  const isEdgeNode = field.name === 'node' && type.extensions[CHECKED_KEY];
  if (
    !onField.includes('public') &&
    !isEdgeNode &&
    possibleTypesOf(schema, field).some(({ extensions }) => extensions[CHECKED_KEY])
  )
    return true;
  const isOpen =
    onField.includes('public') || (field.name === '_service' && isFederationField(schema, type, field));
  return (isRoot(schema, type) || grouped.has(field)) && !isOpen;
}

/** Shadow mode takes the refusal, and the field runs. It throws the refusal where the request is not shadowed. */
export type OnAddedField = (context: unknown, info: GraphQLResolveInfo, refusal: Error) => Eventually<void>;

/** Refuses, unless the schema that runs has been guarded again since. */
export function deniedUntilGuarded(
  resolve: Resolver | undefined,
  isGuarded: (field: Field) => boolean,
  change: string,
  onAdded?: OnAddedField,
): Resolver {
  return (source, args, context, info) => {
    const { parentType, fieldName } = info;
    const run = (): unknown => (resolve ?? defaultFieldResolver)(source, args, context, info);
    if (isGuarded(parentType.getFields()[fieldName]!)) return run();
    const refusal = forbidden(
      `${parentType.name}.${fieldName} ${change} after guardSchema, so it is denied.`,
    );
    if (!onAdded) throw refusal;
    return after(onAdded(context, info, refusal), run);
  };
}
