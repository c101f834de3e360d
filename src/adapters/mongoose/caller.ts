import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { GraphQLResolveInfo } from 'graphql';
import { badInput, quote } from '../../core/errors.js';
import { unique } from '../../core/group.js';
import { type EntityType, relationsFrom, typeNamed } from '../../core/model/model.js';
import { isPlainObject } from '../../core/values/bson.js';
import { subjectOrBuiltIn } from '../../core/values/refs.js';
import {
  CALLER_KEYS,
  type CallerOptions,
  type CallerTerms,
  copyOfOptions,
  NO_TERMS,
  requireKeys,
  termsOf,
} from '../../engine/caller-terms.js';
import type { Engine } from '../../engine/engine.js';
import type { Questions } from '../../engine/questions.js';
import { refusedCaller } from '../../engine/shadow/refused-caller.js';
import type { Shadow } from '../../engine/shadow/shadow.js';
import { callerOf } from '../../guard/actor-of.js';
import { privateCallOf } from '../../guard/enforce/resolver-calls.js';
import { noteFiltered } from '../../guard/visible-filter.js';
import type { AccessArguments, AccessOptions, AnyModel } from './types.js';

export interface Caller {
  readonly engine: Engine;
  readonly subject: string;
  readonly terms: CallerTerms;
  /** All must hold. With none, the model's rules choose the documents. */
  readonly permissions: readonly string[];
  readonly type?: string;
  /** It reads what documents refer to, so the open collections too. */
  readonly populates?: boolean;
  /** It reads on the plugin's own behalf, and so makes no event. */
  readonly isInternal?: boolean;
  /** Told when a command is narrowed by those permissions. */
  readonly onNarrowed?: () => void;
}

export async function treegateOf({ treegate }: AccessOptions, model: AnyModel): Promise<Questions> {
  const given = (typeof treegate === 'function' ? await treegate(model.db) : treegate) as
    Questions | undefined;
  if (!given?.engine) throw badInput(`The "treegate" option of ${model.modelName} gave no open Treegate.`);
  return given;
}

/** The types that a Mongoose model's documents can have. */
export function typesOf(engine: Engine, model: AnyModel, name?: string): EntityType[] {
  const { name: collection } = model.collection;
  if (name === undefined)
    return [...engine.model.types.values()].filter((type) => type.collection === collection);
  const type = typeNamed(engine.model, name);
  if (type.collection === collection) return [type];
  throw badInput(
    `${model.modelName} reads the collection ${quote(collection)}, which the type "${name}" does not have.`,
  );
}

function resolversCaller({ type }: AccessOptions, model: AnyModel, info: GraphQLResolveInfo): Caller {
  const { engine, subject, terms, visible } = callerOf(info, 'accessibleBy');
  const listed = typesOf(engine, model, type).find(({ name }) => name === visible?.type.name);
  if (!visible || !listed) return { engine, subject, terms, permissions: [], type };
  return {
    engine,
    subject,
    terms,
    permissions: visible.permissions,
    type: listed.name,
    onNarrowed: () => noteFiltered(info),
  };
}

/** Nothing also when it cannot be told yet, because a function gives the instance. */
function shadowOf({ treegate }: AccessOptions, caller: unknown): Shadow | undefined {
  if (!isInfo(caller)) return (treegate as Partial<Questions>).engine?.shadow;
  const call = caller.path && privateCallOf(caller);
  return call && call.engine.shadowFor({ ...NO_TERMS, isShadowed: call.isShadowed });
}

const isInfo = (caller: unknown): caller is GraphQLResolveInfo =>
  typeof caller === 'object' && caller !== null && 'parentType' in caller;

function partsOf(
  [caller, ...others]: AccessArguments,
  mayBeMissing: boolean,
): [AccessArguments[0], string | undefined, CallerOptions?] {
  const given: unknown[] = others;
  const [permission, options, ...extra] = isPlainObject(given[0]) ? [undefined, ...given] : given;
  // A permission that is undefined by mistake must not fall back to a weaker one.
  const isComplete = given.length === 0 || isPlainObject(given[0]) || typeof permission === 'string';
  const isCaller = isInfo(caller) || typeof caller === 'string' || (mayBeMissing && !caller);
  if (!isComplete || extra.length > 0 || !isCaller)
    throw badInput(
      "accessibleBy takes a subject and a permission, a subject alone, or a resolver's info. Its options come last.",
    );
  if (options !== undefined) requireKeys(options, CALLER_KEYS, 'accessibleBy');
  return [caller, permission as string | undefined, options ? copyOfOptions(options) : undefined];
}

/** A function may give a scope on other terms each time. */
function mayAddTerms({ treegate }: AccessOptions): boolean {
  const { request } = treegate as Partial<Questions>;
  return !request || request.context.size > 0 || request.narrowing !== undefined;
}

/** Treegate is looked up for each command, so a query can be made before it is open. */
export function callerFor(
  options: AccessOptions,
  model: AnyModel,
  accessArguments: AccessArguments,
): { label: string; loader: () => () => Promise<Caller>; shadow?: Shadow } {
  const shadow = shadowOf(options, accessArguments[0]);
  const mayBeShadowed = accessArguments.length > 0 && (!!shadow || typeof options.treegate === 'function');
  const [subjectOrInfo, permission, own] = partsOf(accessArguments, mayBeShadowed);
  const namedFor = (engine: Engine): string[] => {
    if (permission === undefined) return [];
    const holdsOnlyRows =
      typesOf(engine, model).length === 0 && relationsFrom(engine.model, model.collection.name).length > 0;
    if (!holdsOnlyRows) return [permission];
    throw badInput(
      `${model.modelName} reads the collection ${quote(model.collection.name)}, which no type has, so no permission can choose its documents.`,
    );
  };
  /** `base` is the caller before the call's own options and permission. */
  const completed = (base: Caller): Caller => {
    const { engine, terms } = base;
    if (terms.refused) return base;
    try {
      return {
        ...base,
        subject: subjectOrBuiltIn(engine.model, base.subject),
        terms: termsOf(engine.model, own ?? {}, terms),
        permissions: unique([...base.permissions, ...namedFor(engine)]),
      };
    } catch (error) {
      const names = { actor: own?.actor ?? terms.actor, requestId: own?.requestId ?? terms.requestId };
      return { ...base, ...refusedCaller(engine, error, { ...terms, ...names, subject: base.subject }) };
    }
  };
  if (isInfo(subjectOrInfo)) {
    const load = async (): Promise<Caller> => completed(resolversCaller(options, model, subjectOrInfo));
    return { label: randomUUID(), loader: () => load, shadow };
  }
  const loader = (): (() => Promise<Caller>) => {
    // A document keeps the terms of the scope that read it, wherever it is saved.
    let first: Questions['request'] | undefined;
    return async () => {
      const { engine, request } = await treegateOf(options, model);
      const type = options.type && typesOf(engine, model, options.type)[0]!.name;
      return completed({ engine, subject: subjectOrInfo, terms: (first ??= request), permissions: [], type });
    };
  };
  const label = own || mayAddTerms(options) ? randomUUID() : JSON.stringify([subjectOrInfo, permission]);
  return { label, loader, shadow };
}

/** Both narrowings hold. Neither context can stand in for the other. */
function jointTerms(one: CallerTerms, other: CallerTerms): CallerTerms {
  if (!isDeepStrictEqual(one.context, other.context) || one.actor !== other.actor)
    throw badInput(
      'One call cannot be made under two contexts or two actors. Give each its own query, or its own documents.',
    );
  const [a, b] = [one.narrowing, other.narrowing];
  const isShadowed = one.isShadowed && other.isShadowed;
  if (!a || !b) return { ...(a ? one : other), isShadowed };
  const more = b.within.filter((refs) => !a.within.some((each) => isDeepStrictEqual(each, refs)));
  const only = a.only ? new Set([...a.only].filter((each) => b.only?.has(each) ?? true)) : b.only;
  return { ...one, isShadowed, narrowing: { within: [...a.within, ...more], only } };
}

/** For a command that was narrowed more than once. */
export function jointCaller(callers: readonly Caller[]): Caller {
  const [first] = callers as [Caller];
  try {
    return asOne(first, callers);
  } catch (error) {
    const { engine, subject, terms } = first;
    if (callers.some((each) => each.engine !== engine)) throw error;
    const isShadowed = callers.every((each) => each.terms.isShadowed);
    const claim = { ...terms, subject: terms.refused?.subject ?? subject, isShadowed };
    return { ...first, ...refusedCaller(engine, error, claim) };
  }
}

function asOne(first: Caller, callers: readonly Caller[]): Caller {
  if (callers.some(({ engine, subject }) => engine !== first.engine || subject !== first.subject))
    throw badInput(
      'One call cannot be made as two callers. Give each their own query, or their own documents.',
    );
  const types = unique(callers.flatMap(({ type }) => type ?? []));
  if (types.length > 1) throw badInput(`One call cannot be narrowed to the types ${types.join(' and ')}.`);
  return {
    ...first,
    terms: callers.map(({ terms }) => terms).reduce(jointTerms),
    permissions: unique(callers.flatMap(({ permissions }) => permissions)),
    type: types[0],
    isInternal: callers.some(({ isInternal }) => isInternal),
    onNarrowed: () => callers.forEach(({ onNarrowed }) => onNarrowed?.()),
  };
}
