// Servers and schema tools give fields other resolvers after guardSchema has returned: Mercurius
// assigns them, and graphql-tools puts them in a copy of the schema. Each of those is guarded too.
import { type GraphQLSchema, isObjectType } from 'graphql';
import { unique } from '../../../core/group.js';
import { after, mapAll } from '../../enforce/eventually.js';
import { deniedUntilGuarded, needsPlan, type OnAddedField } from './added-fields.js';
import { groupedMutations } from '../schema/grouped-mutations.js';
import { GuardedInputTypes } from '../schema/input-types.js';
import type { Field, Resolver } from '../schema/read-rules.js';

/** Guards a resolver, unless it is guarded already. `mayWrap` is false if it cannot call the one before it. */
export type Guard = (resolve: Resolver | undefined, mayWrap: boolean) => Resolver;

export interface FieldGuards {
  readonly resolve: Guard;
  readonly subscribe?: Guard;
  /** How many arguments and input fields had a rule when the field was guarded. */
  readonly guardedInputs?: number;
  readonly onAddedField?: OnAddedField;
}

/** Where a field's guards are found in its `extensions`, which copies of a schema keep. */
export const GUARDS_KEY = 'treegateGuards';

const seenSchemas = new WeakSet<GraphQLSchema>();

/** Guards each resolver that the schema's guarded fields have or get. Any other schema is left as it is. */
export function keepGuards(schema: GraphQLSchema): void {
  if (seenSchemas.has(schema)) return;
  seenSchemas.add(schema);
  const fields = Object.values(schema.getTypeMap())
    .filter(isObjectType)
    .flatMap((type) => Object.values(type.getFields()).map((field: Field) => ({ type, field })));
  const all = fields.flatMap(({ field }) => guardsOf(field) ?? []);
  if (all.length === 0) return;
  const onAdded = jointOnAddedField(all);
  const grouped = groupedMutations(schema);
  const inputTypes = new GuardedInputTypes(schema);
  for (const { type, field } of fields.filter((each) => !isIntercepted(each.field))) {
    const inputs = inputTypes.countIn(type, field);
    const guards =
      guardsFor(field, inputs) ??
      ((inputs > 0 || needsPlan(schema, type, field, grouped)) &&
        denial(type === schema.getSubscriptionType(), inputs, onAdded));
    // Mercurius replaces a subscription's whole field.
    if (guards) intercept(type.getFields(), field.name, (each: Field) => keepField(each, guards), true);
  }
}

export const hasGuards = (schema: GraphQLSchema): boolean =>
  Object.values(schema.getTypeMap())
    .filter(isObjectType)
    .some((type) => Object.values(type.getFields()).some((field: Field) => guardsOf(field)));

/** A schema may be merged from one that is shadowed and one that is not, so each must let the field run. */
function jointOnAddedField(guards: readonly FieldGuards[]): OnAddedField | undefined {
  const all = unique(guards.map(({ onAddedField }) => onAddedField));
  if (all.includes(undefined)) return undefined;
  return (...added) =>
    after(
      mapAll(all, (each) => each!(...added)),
      () => undefined,
    );
}

/** Read from the field itself, since another copy of this package may have done it. */
function isIntercepted(field: Field): boolean {
  const descriptor = Object.getOwnPropertyDescriptor(field, 'resolve');
  return descriptor?.configurable === false && 'set' in descriptor;
}

const guardsOf = ({ extensions }: Field): FieldGuards | undefined =>
  (extensions?.[GUARDS_KEY] as (() => FieldGuards) | undefined)?.();

/** None if the field has gained a guarded input, which its guards know nothing of. */
function guardsFor(field: Field, inputs: number): FieldGuards | undefined {
  const guards = guardsOf(field);
  return (guards?.guardedInputs ?? 0) < inputs ? undefined : guards;
}

function denial(isSubscription: boolean, inputs: number, onAdded?: OnAddedField): FieldGuards {
  const isGuarded = (field: Field): boolean => guardsFor(field, inputs) !== undefined;
  const change = inputs > 0 ? 'got a rule on its input' : 'was added';
  const deny: Guard = (resolve) => deniedUntilGuarded(resolve, isGuarded, change, onAdded);
  return { resolve: deny, subscribe: isSubscription ? deny : undefined };
}

function keepField(field: Field, { resolve, subscribe }: FieldGuards): Field {
  if (isIntercepted(field)) return field;
  intercept(field, 'resolve', resolve);
  if (subscribe) intercept(field, 'subscribe', subscribe);
  return field;
}

/** Passes a property's value, and each one that is assigned later, through `guard`. */
function intercept<Holder, Key extends keyof Holder>(
  holder: Holder,
  key: Key,
  guard: (value: Holder[Key], mayWrap: boolean) => Holder[Key],
  mayBeDeleted = false,
): void {
  let value = guard(holder[key], true);
  // Nobody can wrap a value that has never been read.
  let wasRead = false;
  Object.defineProperty(holder, key, {
    enumerable: true,
    configurable: mayBeDeleted,
    get() {
      wasRead = true;
      return value;
    },
    set: (assigned: Holder[Key]) => void (value = guard(assigned, wasRead)),
  });
}
