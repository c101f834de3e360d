import { readContext } from '../core/conditions/context.js';
import { keyOfValues, NO_VALUES, type Values } from '../core/conditions/values.js';
import { holdsAny, type ResourceChain } from '../core/decision/snapshot.js';
import { badInput, overLimit, quote } from '../core/errors.js';
import { MAX_NARROWING_NAMES, MAX_NEW_ID_LENGTH, MAX_REQUEST_ID_LENGTH } from '../core/limits.js';
import type { Context, ModelDefinition, PermissionName, ResourceRef } from '../core/model/definition.js';
import type { Model } from '../core/model/model.js';
import type { Permission } from '../core/model/permissions.js';
import { nearMiss, unknownName } from '../core/suggest.js';
import { atKey } from '../core/validate.js';
import { isList, isPlainObject } from '../core/values/bson.js';
import { resourceOrBuiltIn } from '../core/values/refs.js';

/** What a question or a write can say of its caller. */
export interface QuestionOptions<M extends ModelDefinition = ModelDefinition> {
  /** The values that conditions read as `context`. */
  context?: Context<M> | null;
  /** Refuses any resource that is not at or beneath one of these. An empty list allows nothing. */
  within?: readonly ResourceRef<M>[] | null;
  /** Refuses any other permission, even one that these imply. An empty list allows nothing. */
  only?: readonly PermissionName<M>[] | null;
}

export interface CallerOptions<M extends ModelDefinition = ModelDefinition> extends QuestionOptions<M> {
  /** Who is really there, such as a support agent. It is recorded, and gives nothing. */
  actor?: string | null;
  /** Your own id for the request, which its events carry. */
  requestId?: string | null;
}

export const QUESTION_KEYS = ['context', 'within', 'only'] as const;
export const CALLER_KEYS = [...QUESTION_KEYS, 'actor', 'requestId'] as const;

/** How much less than their full rights a caller has. */
export interface Narrowing {
  /** A resource's chain must hold a member of each. */
  readonly within: readonly ReadonlySet<string>[];
  readonly only?: ReadonlySet<Permission>;
}

/** A caller's options, checked against the model. */
export interface CallerTerms {
  readonly context: Values;
  readonly narrowing?: Narrowing;
  readonly actor?: string;
  readonly requestId?: string;
  /** The caller comes from a schema that is guarded in shadow mode. */
  readonly isShadowed?: boolean;
  /** Why a caller whom only shadow mode has let this far would be refused, and who they were said to be. */
  readonly refused?: { readonly error: unknown; readonly subject: string };
}

export const NO_TERMS: CallerTerms = { context: NO_VALUES };

const isGiven = <Value>(value: Value): value is NonNullable<Value> => value !== undefined && value !== null;

export const hasTerms = ({ context, within, only }: QuestionOptions): boolean =>
  isGiven(context) || isGiven(within) || isGiven(only);

/** The values and names that must be read. */
export const countOfTerms = ({ context, within, only }: QuestionOptions): number =>
  (isPlainObject(context) ? Object.values(context).flat().length : 0) +
  (within?.length ?? 0) +
  (only?.length ?? 0);

/** For a context that a user has sent. */
export function refuseVouching(model: Model, context: unknown): void {
  for (const name of isPlainObject(context) ? Object.keys(context) : []) {
    const declared = model.context.get(name);
    if (!declared || declared.fromCaller) continue;
    const source = declared.claim ? 'the token' : declared.clientAddress ? 'the connection' : 'a service';
    throw badInput(
      `context.${name} comes from ${source}. A user can give only the values that say fromCaller: true.`,
    );
  }
}

/** A misspelt `within` must not pass for a caller with full rights. */
export function requireKeys(options: unknown, keys: readonly string[], taker: string): void {
  if (!isPlainObject(options))
    throw badInput(`${taker} takes { ${keys.join(', ')} }, not ${quote(options)}.`);
  for (const key in options)
    if (!keys.includes(key)) throw badInput(`${taker}: ${unknownName('option', key, keys)}`);
}

/** For options that are read later, when their owner may have changed them. It checks all that needs no model. */
export function copyOfOptions({ context, within, only, actor, requestId }: CallerOptions): CallerOptions {
  if (isGiven(context) && !isPlainObject(context))
    throw badInput(`context: expected an object, not ${quote(context)}.`);
  for (const [key, names] of Object.entries({ within, only }))
    if (isGiven(names) && !isList(names)) throw badInput(`${key}: expected a list, not ${quote(names)}.`);
  const copy = (value: unknown): unknown =>
    isList(value) ? [...value] : value instanceof Date ? new Date(value) : value;
  return {
    context:
      context && Object.fromEntries(Object.entries(context).map(([name, value]) => [name, copy(value)])),
    within: within && [...within],
    only: only && [...only],
    actor,
    requestId,
  };
}

/** An input has keys of its own, and callers spread further ones into it. So only a slip for a narrowing is refused. */
export function optionsIn(input: QuestionOptions): QuestionOptions {
  for (const key in input) {
    const meant =
      key !== 'within' && key !== 'only' && 'wWoO'.includes(key[0]!) && nearMiss(key, ['within', 'only'], 1);
    if (meant) throw badInput(`Unknown key ${quote(key)}. Did you mean "${meant}"?`);
  }
  const { context, within, only } = input;
  return { context, within, only };
}

function setOf<Member>(key: string, names: unknown, read: (name: string) => readonly Member[]): Set<Member> {
  if (!isList(names)) throw badInput(`${key}: expected a list, not ${quote(names)}.`);
  if (names.length > MAX_NARROWING_NAMES)
    throw overLimit(`${key} can hold at most ${MAX_NARROWING_NAMES} names.`);
  return new Set([...names].flatMap((name, index) => atKey([key, index], () => read(name as string))));
}

function narrowed(model: Model, { within, only }: QuestionOptions, base?: Narrowing): Narrowing | undefined {
  if (!isGiven(within) && !isGiven(only)) return base;
  const places = isGiven(within) ? [setOf('within', within, (ref) => [resourceOrBuiltIn(model, ref)])] : [];
  const isKept = (permission: Permission): boolean => base?.only?.has(permission) ?? true;
  return {
    within: [...(base?.within ?? []), ...places],
    only: isGiven(only)
      ? setOf('only', only, (name) => model.permissions.covered(name).filter(isKept))
      : base?.only,
  };
}

const isName = (value: unknown, longest: number): boolean =>
  typeof value === 'string' && value.length > 0 && value.length <= longest;

/** The context lies over that of `base`. `within` and `only` can only narrow it further. */
export function termsOf(model: Model, options: CallerOptions, base: CallerTerms = NO_TERMS): CallerTerms {
  const actor = options.actor ?? base.actor;
  if (actor !== undefined && !isName(actor, MAX_NEW_ID_LENGTH))
    throw badInput(`actor: expected a name such as "user:support7", not ${quote(actor)}.`);
  const requestId = options.requestId ?? base.requestId;
  if (requestId !== undefined && !isName(requestId, MAX_REQUEST_ID_LENGTH))
    throw badInput(`requestId: expected 1 to ${MAX_REQUEST_ID_LENGTH} characters, not ${quote(requestId)}.`);
  return {
    context: readContext(model.context, options.context, base.context),
    narrowing: narrowed(model, options, base.narrowing),
    actor,
    requestId,
    isShadowed: base.isShadowed,
  };
}

/** The same for two callers only if they may do the same. Nothing for one with full rights and no context. */
export function keyOfTerms({ context, narrowing }: CallerTerms = NO_TERMS): string | undefined {
  if (context.size === 0 && !narrowing) return undefined;
  const sorted = new Map([...context].sort(([a], [b]) => (a < b ? -1 : 1)));
  const within = narrowing?.within.map((refs) => [...refs].sort());
  const only = narrowing?.only && [...narrowing.only].map(({ name }) => name).sort();
  return JSON.stringify([keyOfValues(sorted), within, only]);
}

export const isWithin = ({ within }: Narrowing, resource: ResourceChain | undefined): boolean =>
  resource !== undefined && within.every((refs) => holdsAny(resource, refs));

/** Whether the caller may use this permission there at all. Its prerequisites are not held to `only`. */
export const leavesOpen = (
  narrowing: Narrowing | undefined,
  permission: Permission,
  resource: ResourceChain | undefined,
): boolean => !narrowing || ((narrowing.only?.has(permission) ?? true) && isWithin(narrowing, resource));
